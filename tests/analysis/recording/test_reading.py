import shutil

import mne
import numpy as np
import pytest
from edfio import Edf, EdfSignal

from motorlab import UserError
from motorlab.analysis.recording.channels import infer_types
from motorlab.analysis.recording.lines import code_steps, decode, find_edges
from motorlab.analysis.recording.marks import list_marks
from motorlab.analysis.recording.reading import read_recording
from motorlab.protocols.options.recording import RecordingOptions

from support.amplifier import saved


def kinds(raw):
    types = raw.get_channel_types()
    return {kind: types.count(kind) for kind in types}


def copied(data, name, folder):
    for file in (data / name).parent.iterdir():
        shutil.copyfile(file, folder / file.name)
    return folder / (data / name).name


def test_4d(data):
    raw = read_recording(data / "meg-4d/test_pdf_linux")
    assert kinds(raw) == {"mag": 248, "ref_meg": 23, "stim": 2, "misc": 7}
    assert raw.info["sfreq"] == pytest.approx(1017.25)
    assert list_marks(raw)["code"].tolist() == [768] * 15
    assert list_marks(raw, RecordingOptions(mask=0x200, shift=9))["code"].tolist() == [1] * 15
    assert {"ecg", "eog"} < kinds(read_recording(data / "meg-4d/test_pdf_solaris")).keys()


def test_4d_under_the_scanners_own_names(data, tmp_path):
    shutil.copyfile(data / "meg-4d/test_pdf_linux", tmp_path / "c,rfDC")
    with pytest.raises(UserError, match=r"'config'.* is missing"):
        read_recording(tmp_path)
    shutil.copyfile(data / "meg-4d/test_config_linux", tmp_path / "config")
    assert kinds(read_recording(tmp_path))["mag"] == 248


def test_clinical_seeg(data):
    raw = read_recording(data / "seeg/sample_seeg.edf")
    assert kinds(raw) == {"seeg": 88, "misc": 8, "ecg": 2}
    assert (raw.info["sfreq"], raw.n_times, raw.info["subject_info"]) == (1000, 20_000, None)
    options = RecordingOptions(types={"g'*": "ecog", "DC01": "emg"}, bad="L'1")
    raw = read_recording(data / "seeg", options)
    assert (kinds(raw)["ecog"], kinds(raw)["emg"], raw.info["bads"]) == (16, 1, ["L'1"])
    with pytest.raises(UserError, match="did you mean 'EKG1'"):
        read_recording(data / "seeg", RecordingOptions(bad=["EKGG1"]))


def test_eeglab(data):
    raw = read_recording(data / "eeg-visual-rt/eeglab_data.fdt")
    assert kinds(raw) == {"eeg": 30, "eog": 2}
    assert list_marks(raw)["name"].value_counts().to_dict() == {"square": 80, "rt": 74}


def test_brainvision_bdf_and_ecog(data):
    marks = list_marks(read_recording(data / "eeg-formats/test.vhdr"))
    assert marks["code"][marks["name"] == "Stimulus/S253"].tolist() == [253, 253]
    assert "Response/R255" in set(marks["name"])
    raw = read_recording(data / "eeg-formats/test_bdf_stim_channel.bdf")
    events = mne.find_events(raw, shortest_event=1, verbose="error")
    assert len(events) == 9
    assert list_marks(raw)["code"].tolist() == events[:, 2].tolist()
    assert list_marks(raw)["time"].tolist() == pytest.approx(events[:, 0] / raw.info["sfreq"])
    assert kinds(read_recording(data / "ecog-grip")) == {"dbs": 3, "ecog": 6, "misc": 1}


@pytest.mark.parametrize(
    ("name", "shape", "marks"),
    [("minimal", (3, 9), 9), ("empty_streams", (1, 10), 1), ("clock_resets", (8, 27815), 175)],
)
def test_xdf(data, name, shape, marks):
    raw = read_recording(data / f"xdf/{name}.xdf")
    assert raw.get_data().shape == shape
    assert len(list_marks(raw)) == marks


@pytest.mark.parametrize("share", [0, 0.001, 0.6137])
@pytest.mark.parametrize(
    "name",
    [
        "seeg/sample_seeg.edf",
        "eeg-formats/test.eeg",
        "eeg-formats/test_bdf_stim_channel.bdf",
        "eeg-visual-rt/eeglab_data.fdt",
        "eeg-visual-rt/eeglab_data.set",
        "meg-4d/test_pdf_linux",
        "xdf/minimal.xdf",
    ],
)
def test_a_truncated_file_is_called_so(data, tmp_path, name, share):
    path = copied(data, name, tmp_path)
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    with pytest.raises(UserError, match=r"truncated|empty"):
        read_recording(path)


def test_what_is_left_of_a_truncated_file_can_be_read(tmp_path):
    values = np.random.default_rng(0).normal(size=(2, 5000))
    raw = mne.io.RawArray(values, mne.create_info(2, 500.0, "eeg"), verbose="error")
    path = saved(raw, tmp_path)
    path.write_bytes(path.read_bytes()[:30_001])
    with pytest.raises(UserError, match=r"truncated.*allow_truncated"):
        read_recording(path)
    kept = read_recording(path, RecordingOptions(allow_truncated=True)).get_data()
    assert kept == pytest.approx(values[:, :3500], abs=1e-6)


@pytest.mark.parametrize(
    ("name", "gone"),
    [
        ("eeg-formats/test.vhdr", "test.vmrk"),
        ("eeg-formats/test.vhdr", "test.eeg"),
        ("eeg-formats/test.eeg", "test.vhdr"),
        ("eeg-visual-rt/eeglab_data.set", "eeglab_data.fdt"),
        ("meg-4d/test_pdf_linux", "test_config_linux"),
    ],
)
def test_a_missing_sidecar_is_named(data, tmp_path, name, gone):
    path = copied(data, name, tmp_path)
    (tmp_path / gone).unlink()
    with pytest.raises(UserError, match=f"'{gone}'.* is missing"):
        read_recording(path)


def test_unknown_and_foreign_files(tmp_path):
    for path, message in ((tmp_path, "holds no recording"), (tmp_path / "x.edf", "does not exist")):
        with pytest.raises(UserError, match=message):
            read_recording(path)
    (tmp_path / "a.ds").mkdir()
    with pytest.raises(UserError, match=r"'a\.res4'.* is missing"):
        read_recording(tmp_path / "a.ds")
    for name, message in {
        "a.docx": "unknown format", "a.con": "as KIT", "a.fif": "as FIF", "a.edf": "as EDF",
        "a.EEG": "Nihon Kohden", "a.xdf": "XDF", "a.set": "EEGLAB", "a.vhdr": "BrainVision",
    }.items():  # fmt: skip
        (tmp_path / name).write_bytes(b"EEG-1100A V01.00" + bytes(range(256)))
        with pytest.raises(UserError, match=message):
            read_recording(tmp_path / name)


def shaft(stem, count=8):
    return [f"{stem}{n}" for n in range(1, count + 1)]


@pytest.mark.parametrize(
    "expected",
    [
        {"seeg": shaft("F") + shaft("C", 6) + shaft("E") + shaft("POL A'"), "ecg": ["POL EKG1"]},
        {
            "seeg": [f"EEG {name}-Ref" for name in shaft("LH") + shaft("TP", 12)],
            "eeg": ["Fz", "Cz"],
            "misc": ["POL DC09", "POL E", "POL $A1", "SpO2", "Photodiode"],
            "emg": ["EMG1", "R_EMG"],
        },
        {"eeg": [*shaft("F"), *shaft("C", 6), "Fz", "Cz", "Fp1.", "odd"], "eog": ["VEOG"]},
        {"eeg": shaft("A", 32) + shaft("B", 32), "misc": shaft("EXG"), "stim": ["Status"]},
        {"eeg": shaft("E", 128)},
        {"eeg": [name for stem in ("Z", "L", "R", "LL", "RR", "LA", "RA") for name in shaft(stem)]},
        {"eeg": shaft("FC", 6) + shaft("C", 6) + shaft("CP", 6)},
        {"eeg": shaft("A", 16), "misc": shaft("EXG")},
        {"seeg": shaft("LA") + shaft("RA") + shaft("L HIP ") + shaft("TEMP"), "misc": ["Temp"]},
        {"seeg": [f"EEG LHIPPO{n}-Ref"[:16] for n in range(1, 13)] + shaft("B")},
        {"seeg": [*shaft("EEG RHIPPOCAMP"), "EEG RHIPPOCAMP1-0", "EEG RHIPPOCAMP_"]},
        {"eeg": shaft("EEG 00")},
        {"ecog": shaft("G", 64), "seeg": shaft("AD", 4)},
    ],
)
def test_types_from_names(expected):
    types = {name: kind for kind, names in expected.items() for name in names}
    assert dict(zip(types, infer_types(list(types)), strict=True)) == types


def test_positions_and_types_from_names_sidecars_and_settings(tmp_path):
    names = ["EEG FP1-Ref", "Cz", "O2", "T7", "C4"]
    path = tmp_path / "sub-1_task-a_eeg.edf"
    Edf([EdfSignal(np.arange(100.0), 100, label=name) for name in names]).write(path)

    def place(index, **options):
        return read_recording(path, RecordingOptions(**options)).info["chs"][index]["loc"][:3]

    assert np.sign(place(0)[:2]).tolist() == [-1, 1]
    assert np.sign(place(2)[:2]).tolist() == [1, -1]
    rows = "name\tx\ty\tz\nO2\t-90\t-30\t10\nT7\t0\t80\t0\nCz\tn/a\tn/a\tn/a\n"  # mm, x to the nose
    (tmp_path / "sub-1_electrodes.tsv").write_text(rows, encoding="utf-8")
    assert place(2) == pytest.approx([0.03, -0.09, 0.01])
    assert place(1, positions="biosemi64")[2] > 0.09
    with pytest.raises(UserError, match="did you mean 'biosemi64'"):
        place(1, positions="biosemi64x")
    rows = "name\ttype\tstatus\nC4\tEMG\tgood\nCz\tEEG\tbad\n"
    (tmp_path / "sub-1_task-a_channels.tsv").write_text(rows, encoding="utf-8")
    raw = read_recording(path)
    assert (raw.get_channel_types()[4], raw.info["bads"]) == ("emg", ["Cz"])


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ([0, 16, 17, 17, 1, 0], {1: 17}),
        ([0, 9, 9, 2, 2, 0, 5, 0], {1: 9, 3: 2, 6: 5}),
        ([0, 6, 6, 7, 3, 3, 0], {1: 6, 3: 3}),
        ([0, -32765, -32765, 0], {1: 32771}),
        ([256, 256, 768, 768, 256], {2: 768}),
        ([4, 4, 0, 0], {}),
    ],
)
def test_codes(line, expected):
    assert dict(zip(*decode(*code_steps(np.array(line, float))), strict=True)) == expected


@pytest.mark.parametrize("height", [3.0, -2e-4])
def test_edges_in_hum_and_beside_an_artefact(height):
    rng, samples = np.random.default_rng(0), np.arange(60_000)
    starts = np.cumsum(rng.integers(500, 2500, 25))
    noise = 0.1 * np.sin(samples * 0.314) + rng.normal(0, 0.02, len(samples))
    line = noise + np.isin(samples, starts[:, None] + np.arange(10))
    line[-900:-100] = -30
    edges = find_edges(height * (line + 7), 1000.0)
    assert edges.times[edges.codes == 1] == pytest.approx((starts - 0.5) / 1000, abs=2e-4)
    assert find_edges(noise, 1000.0) is None

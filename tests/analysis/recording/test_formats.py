import bz2
import shutil

import mne
import numpy as np
import pytest

from motorlab import UserError
from motorlab.analysis.recording.marks import breaks, list_marks, unbroken
from motorlab.analysis.recording.reading import read_recording
from motorlab.analysis.recording.stated import stated
from motorlab.analysis.recording.streamed import stream_runs
from motorlab.protocols.options.recording import RecordingOptions
from motorlab.session.storage.streams import Stream

from support import formats
from support.amplifier import saved

NAMES = ["FZ", "CZ", "PZ", "C3"]
SIGNALS = np.rint(np.random.default_rng(0).normal(0, 30, (4, 2500)))
SAMPLES = np.array([100, 420, 777, 1300, 1650, 2222])


def made(signals=SIGNALS, sfreq=250.0):
    info = mne.create_info(NAMES, sfreq, "eeg")
    return mne.io.RawArray(signals * 1e-6, info, verbose="error")


@pytest.mark.parametrize(
    ("write", "form", "marked"),
    [
        (formats.ant, "ANT", False),
        (formats.bci2000, "BCI2000", True),
        (formats.blackrock, "Blackrock", True),
        (formats.curry, "Curry", True),
        (formats.eeglab_73, "EEGLAB", True),
        (formats.egi_binary, "EGI simple binary", True),
        (formats.egi_mff, "EGI", True),
        (formats.fieldtrip, "FieldTrip", True),
        (formats.fil, "FIL OPM", True),
        (formats.gdf, "GDF", True),
        (formats.nedf, "NEDF", True),
        (formats.neuralynx, "Neuralynx", False),
        (formats.neuroscan, "Neuroscan", True),
        (lambda *given: formats.neuroscan(*given, "<i2"), "Neuroscan", True),
        (formats.nicolet, "Nicolet", True),
        (formats.nihon_kohden, "Nihon Kohden", False),
        (formats.persyst, "Persyst", True),
    ],
)
def test_signals_and_markers_of_each_format(cli, tmp_path, write, form, marked):
    path = write(tmp_path, NAMES, SIGNALS, SAMPLES)
    for given in (path, tmp_path):
        raw = read_recording(given)
        picks = [raw.ch_names.index(n) for n in NAMES] if "CZ" in raw.ch_names else [0, 1, 2, 3]
        assert raw.info["sfreq"] == 250
        assert np.abs(raw.get_data(picks) * 1e6 - SIGNALS).max() < 0.11
        assert np.abs(raw.get_data(picks, 513, 1031) * 1e6 - SIGNALS[:, 513:1031]).max() < 0.11
        assert set(raw.get_channel_types(picks)) <= {"eeg", "seeg"}
    for _, marks in list_marks(raw).groupby("source") if marked else ():
        assert (marks["time"] * 250).tolist() == pytest.approx(SAMPLES)
    assert bool(len(list_marks(raw))) == marked
    assert cli("inspect", path)[1].startswith(f"{form}: ")
    for given in (path, tmp_path):
        said = cli("import", given, "--participant", "P1", "--out", tmp_path / "out")[2]
        assert "which of the recording's markers" in said


def test_eximia(tmp_path):
    counts = np.resize(SIGNALS, (64, 2500))
    counts.T.astype("<i2").tofile(tmp_path / "a.nxe")
    assert read_recording(tmp_path).get_data("Cz").std() == pytest.approx(30 * 0.0763e-6, rel=0.1)


@pytest.mark.parametrize(
    ("unit", "encoding", "volts"),
    [
        *((unit, "utf-8", 1e-6) for unit in ("uv", "UV", "µV", "μV", "uVolt", "?V", "мкВ")),
        ("µV", "latin1", 1e-6), ("µV", "cp437", 1e-6), ("μV", "shift_jis", 1e-6),
        ("MV", "utf-8", 1e-3), ("nV", "utf-8", 1e-9), ("Volts", "utf-8", 1),
    ],
)  # fmt: skip
def test_units_in_any_spelling(tmp_path, unit, encoding, volts):
    channels = [(name, unit, 250, 1, x) for name, x in zip(NAMES, SIGNALS, strict=True)]
    for path in (
        formats.edf(tmp_path / "a.edf", channels, range(10), unit_encoding=encoding),
        formats.brainvision(tmp_path / "a.vhdr", NAMES, 250, SIGNALS, (), unit, encoding),
    ):
        raw = read_recording(path)
        assert np.allclose(raw.get_data("eeg"), SIGNALS * volts, 1e-6, 0)
        assert not stated(raw).notes


def test_a_missing_unit_is_guessed_aloud(tmp_path, caplog):
    channels = [(name, "", 250, 1, x) for name, x in zip(NAMES, SIGNALS, strict=True)]
    raw = read_recording(formats.edf(tmp_path / "a.edf", channels, range(10)))
    assert np.allclose(raw.get_data(), SIGNALS * 1e-6, 1e-6, 0)
    assert "no known unit for 4" in caplog.text


@pytest.mark.parametrize("name", ["seeg/sample_seeg.edf", "eeg-formats/test_bdf_stim_channel.bdf"])
def test_real_edf_files_are_read_as_mne_reads_them(data, name):
    ours, theirs = read_recording(data / name), mne.io.read_raw(data / name, verbose="error")
    assert np.allclose(ours.get_data(), theirs.get_data(), 1e-9, 0)
    assert ours.annotations.onset == pytest.approx(theirs.annotations.onset)
    assert ours.info["meas_date"] == theirs.info["meas_date"]


def test_edf_with_a_gap_slower_channels_and_utf8_notes(tmp_path):
    def wave(rate):
        return 2000 * np.sin(2 * np.pi * 17 * np.arange(10 * rate) / rate)

    channels = [("Cz", "uV", 200, 1, wave(200)), ("DC01", "mV", 500, 1, wave(500))]
    notes = [(1.5, "Réponse"), (7.25, "後")]
    path = formats.edf(tmp_path / "a.edf", channels, [0, 1, 2, 3, 6, 7, 8, 9], notes)
    packed = tmp_path / "a.edf.bz2"
    packed.write_bytes(bz2.compress(path.read_bytes()))
    raw = read_recording(packed)
    assert list_marks(raw)[["time", "name"]].values.tolist() == [[1.5, "Réponse"], [5.25, "後"]]
    assert unbroken(raw) == [(0, 2000, 0), (2000, 4000, 2)]
    assert raw.get_data("Cz", 777, 1013)[0] * 1e6 == pytest.approx(wave(500)[777:1013], abs=1.5)
    assert stated(raw).rates == {"Cz": 200}


def test_an_edf_that_was_never_closed_is_whole(tmp_path):
    path = formats.edf(tmp_path / "a.edf", [("Cz", "uV", 250, 1, SIGNALS[0])], range(10))
    content = path.read_bytes()
    path.write_bytes(content[:236] + b"-1      " + content[244:])
    assert "1 x 2500" in repr(read_recording(path))


def test_edf_notes_that_follow_the_records_time_with_no_zero_byte(tmp_path):
    channels = [("Cz", "uV", 250, 1, SIGNALS[0])]
    path = formats.edf(tmp_path / "a.edf", channels, range(10), [(3.5, "go")])
    note = b"+3.50000\x14go\x14"
    path.write_bytes(path.read_bytes().replace(b"\0" + note, note + b"\0"))
    assert list_marks(read_recording(path))[["time", "name"]].values.tolist() == [[3.5, "go"]]


def test_renamed_brainvision_files_beside_others_of_the_old_name(tmp_path):
    marks = [(100, "Comment", "Réponse")]
    formats.brainvision(tmp_path / "old.vhdr", NAMES, 250, SIGNALS, marks, encoding="cp1252")
    for file in list(tmp_path.iterdir()):
        file.rename(tmp_path / f"P01{file.suffix.upper()}")
    formats.brainvision(tmp_path / "old.vhdr", NAMES, 250, -SIGNALS)
    raw = read_recording(tmp_path / "P01.EEG")
    assert np.allclose(raw.get_data(), SIGNALS * 1e-6, 1e-6, 0)
    assert list_marks(raw)["name"].tolist() == ["Comment/Réponse"]


def test_a_renamed_split_fif_never_goes_on_in_its_original(tmp_path):
    signals = np.random.default_rng(0).normal(0, 30, (4, 150_000))
    for sign, ending in ((-1, "_tsss.fif"), (1, ".fif")):
        raw = made(sign * signals).set_meas_date(1e9)
        raw.set_annotations(mne.Annotations([3, 590], 0, ["a", "b"]))
        parts = raw.save(tmp_path / "x_raw.fif", split_size="2MB", verbose="error")
        for part in parts:
            part.rename(part.with_name(part.stem + ending))
    for _ in ("beside the original", "alone"):
        raw = read_recording(tmp_path / "x_raw_tsss.fif")
        assert np.allclose(raw.get_data(), signals * -1e-6, 1e-6, 0)
        assert (list_marks(raw)["time"].tolist(), len(breaks(raw))) == ([3, 590], 2)
        for part in parts:
            part.unlink(missing_ok=True)
    assert read_recording(tmp_path).n_times == 150_000
    (tmp_path / "x_raw-1_tsss.fif").unlink()
    with pytest.raises(UserError, match="next part"):
        read_recording(tmp_path / "x_raw_tsss.fif")


@pytest.mark.parametrize("date", [None, 1e9])
@pytest.mark.parametrize("start", [0, 3])
def test_a_run_is_never_joined_to_its_copy(tmp_path, date, start):
    raw = made().set_meas_date(date)
    saved(raw, tmp_path, "a")
    saved(raw.filter(1, 20, verbose="error").crop(start, 9), tmp_path, "b")
    with pytest.raises(UserError, match=r"a_raw.*b_raw.*same time"):
        read_recording(tmp_path)
    saved(made(SIGNALS[::-1, :2000]).set_meas_date(date), tmp_path, "b")
    assert read_recording(tmp_path).n_times == 4500


def test_what_is_no_run_is_passed_over_and_not_called_damaged(data, tmp_path):
    for name in ("test.sqd", "test_mrk_pre.sqd"):
        shutil.copyfile(data / "meg-kit-ctf" / name, tmp_path / name)
    shutil.copyfile(data / "vectorview-head/sample-trans.fif", tmp_path / "sample-trans.fif")
    marks = list_marks(read_recording(tmp_path))
    assert marks[["time", "code"]].values.tolist() == [[0.269, 1], [1.552, 1]]
    for name, holds in (("test_mrk_pre.sqd", "marker coils"), ("sample-trans.fif", "coregistr")):
        with pytest.raises(UserError, match=f"holds .*{holds}"):
            read_recording(tmp_path / name)


@pytest.mark.parametrize("jitter", [0, 0.001, 0.004])
@pytest.mark.parametrize("packet", [1, 10])
def test_dropouts_among_jittery_stamps(jitter, packet):
    rng, times = np.random.default_rng(0), np.arange(150_000) / 500.03
    stamps = times + np.repeat(rng.exponential(jitter, len(times) // packet), packet) - jitter
    for lost in ([], [*range(20_000, 20_040), *range(90_000, 90_010)]):
        kept = np.delete(np.arange(len(times)), np.array(lost, int))
        runs = stream_runs(Stream("", "EEG", ("",), ("",), 500, stamps[kept], np.zeros((1, 0))))
        fitted = np.concatenate([r.time + r.step * np.arange(r.stop - r.start) for r in runs])
        assert len(runs) == (3 if lost else 1)
        assert (np.abs(fitted - times[kept]) > 0.001).sum() <= (packet if jitter > 0.001 else 0)


def test_xdf_with_a_restart_and_misstated_rates(tmp_path):
    times = np.arange(2500) / 250 + 2.0 * (np.arange(2500) >= 1000)
    path = formats.xdf(
        tmp_path / "a.xdf",
        *(("Amp", "EEG", 0, NAMES, times[p], SIGNALS[:, p]) for p in (np.s_[:1000], np.s_[1000:])),
        ("Codes", "Stim", 1000, ["code"], np.insert(times[SAMPLES], 3, 5), np.full((1, 7), 9)),
    )
    raw = read_recording(path)
    assert (raw.n_times, raw.info["sfreq"]) == (2500, pytest.approx(250))
    assert (list_marks(raw)["time"] * 250).tolist() == pytest.approx(SAMPLES, abs=0.01)
    assert "left out (1)" in stated(raw).notes[-1]


@pytest.mark.parametrize("rest", [0, 5])
def test_a_line_for_each_bit_gives_the_codes_once(tmp_path, rest):
    codes, port = [1, 2, 5, 3, 8, 5], np.zeros(2500, int)
    port[SAMPLES[:, None] + np.arange(3)] = np.array(codes)[:, None]
    lines = {f"STI00{bit + 1}": rest ^ 5 * (port >> bit & 1) for bit in range(6)}
    for more in ({}, {"STI101": port}):
        info = mne.create_info([*lines, *more], 250.0, "stim")
        raw = mne.io.RawArray([*lines.values(), *more.values()], info, verbose="error")
        marks = list_marks(raw)
        assert marks["code"].tolist() == codes
        assert (marks["time"] * 250).tolist() == pytest.approx(SAMPLES)


@pytest.mark.parametrize("gain", [1, 0.0977])
@pytest.mark.parametrize("name", ["TRIG", "Marker", "Ch5"])
def test_codes_under_any_name_and_unit(tmp_path, name, gain):
    codes, port = [1, 2, 5, 3, 128, 5], np.zeros(2500)
    port[SAMPLES[:, None] + np.arange(3)] = np.array(codes)[:, None]
    channels = [(n, "uV", 250, 1, x) for n, x in zip(NAMES, SIGNALS, strict=True)]
    path = formats.edf(
        tmp_path / "a.edf", [*channels, (name, "uV", 250, gain, port * gain)], range(10)
    )
    raw = read_recording(path)
    assert list_marks(raw)["code"].tolist() == codes
    assert raw.get_channel_types(name) != ["eeg"]
    assert list_marks(raw, RecordingOptions(mask=1))["code"].tolist() == [1] * 4


def test_inspect_reads_each_real_recording(cli, data):
    endings = ".vhdr", "S001R03.edf.bz2", ".edf", ".bdf", ".set", ".sqd", ".fif", ".fif.gz", ".xdf"
    paths = [p for p in data.rglob("*") if p.name.endswith(endings) or "_linux" in p.name]
    said = {path.name: cli("inspect", path) for path in paths}
    assert [name for name, (code, *_) in said.items() if code] == []
    assert "88 seeg, stored in 'uV'" in said["sample_seeg.edf"][1]
    assert "Status: 9 pulses" in said["test_bdf_stim_channel.bdf"][1]
    assert "'T1' × 8" in said["S001R03.edf.bz2"][1]
    assert "273.5" in said["clock_resets.xdf"][1]
    changed = cli("inspect", data / "seeg", "--set", "recording.types={'G*': ecog}")
    assert "16 ecog" in changed[1]
    assert "hand_theta_maxradv" in cli("inspect", data / "clamp-adaptation/e1_trials.csv.gz")[1]

"""Files that edfio and MNE's export wrote."""

import datetime
import gzip
from types import SimpleNamespace

import edfio
import mne
import numpy as np
import pytest
from scipy import signal

from motorlab import UserError
from motorlab.analysis.recording.channels import infer_types
from motorlab.analysis.recording.known import describe_alignment, known_runs
from motorlab.analysis.recording.marks import list_marks
from motorlab.analysis.recording.reading import read_recording

from support.amplifier import made_session, opened, saved

NAMES = ["C3", "Cz", "C4"]
AT = np.arange(100, 14_500, 300)


def noise(samples, seed=0):
    return signal.lfilter([1], [1, -0.9], np.random.default_rng(seed).normal(0, 10, (3, samples)))


def written(path, more=(), rate=250, seconds=60, **header):
    file, kind = edfio.Edf, edfio.EdfSignal
    if path.suffix == ".bdf":
        file, kind = edfio.Bdf, edfio.BdfSignal
    rows = zip(NAMES, noise(round(rate * seconds)), strict=True)
    scalp = [
        kind(x, rate, label=name, physical_dimension="uV", physical_range=(-300, 500))
        for name, x in rows
    ]
    file([*scalp, *more], **header).write(path)
    return path


def port(codes):
    line = np.zeros(15_000, np.int32)
    line[AT[:, None] + np.arange(3)] = np.resize(codes, len(AT))[:, None]
    return line


@pytest.mark.parametrize("name", ["a.rec", "a.bdf"])
@pytest.mark.parametrize(("rate", "record"), [(500, 0.1), (1000 / 3, 0.3), (199.5, 2)])
def test_odd_records_and_a_start_within_a_second(tmp_path, name, rate, record):
    onsets = [0, 0.0123, 7.5, 29.99]
    path = written(
        tmp_path / name, (), rate, 30, data_record_duration=record,
        starttime=datetime.time(10, 0, 1, 394_500),
        annotations=[edfio.EdfAnnotation(onset, None, "é") for onset in onsets],
    )  # fmt: skip
    raw = read_recording(path)
    assert raw.info["sfreq"] == pytest.approx(rate)
    assert np.abs(raw.get_data() * 1e6 - noise(raw.n_times)).max() < 0.01
    assert raw.annotations.onset == pytest.approx(onsets, abs=1e-5)


@pytest.mark.parametrize("records", [b"60", b"-1", b""])
@pytest.mark.parametrize("padding", [0, 256])
def test_a_header_that_is_padded_or_misstates_its_length(tmp_path, records, padding):
    content = bytearray((path := written(tmp_path / "a.edf")).read_bytes())
    content[184:188], content[236:244] = b"1280", records.ljust(8)
    path.write_bytes(content[:1024] + b" " * padding + content[1024:])
    assert np.abs(read_recording(path).get_data() * 1e6 - noise(15_000)).max() < 0.01


def test_a_negative_physical_range_inverts(tmp_path):
    content = bytearray((path := written(tmp_path / "a.edf")).read_bytes())
    content[568:592], content[592:616] = content[592:616], content[568:592]
    path.write_bytes(content)
    assert np.abs(read_recording(path).get_data() * 1e6 - 200 + noise(15_000)).max() < 0.01


def test_several_signals_of_annotations(tmp_path):
    text = np.zeros((60, 40), "u1")
    text[7, :10] = list(b"+7.25\x14two\x14")
    second = edfio.EdfSignal.from_digital(text.view("<i2").ravel(), 20, label="EDF Annotation_")
    path = written(tmp_path / "a.edf", [second], annotations=[edfio.EdfAnnotation(3, None, "one")])
    path.write_bytes(path.read_bytes().replace(b"Annotation_", b"Annotations"))
    marks = list_marks(read_recording(path))
    assert marks[["time", "name"]].values.tolist() == [[3, "one"], [7.25, "two"]]


def test_the_status_channel_of_a_bdf(tmp_path):
    codes = [1, 2, 7]
    word = port(codes) | 0x1C0000 | 0x10000 * (np.arange(15_000) < 250)  # a new epoch
    biosemi = edfio.BdfSignal.from_digital(
        word.astype(np.int32), 250, label="Status", physical_dimension="Boolean",
        physical_range=(-262144, 262143),
    )  # fmt: skip
    for status in (biosemi, edfio.BdfSignal(65535.0 - port(codes), 250, label="Status")):
        marks = list_marks(read_recording(written(tmp_path / "a.bdf", [status])))
        assert marks["code"].tolist() == codes * 16


@pytest.mark.parametrize(("stem", "spread"), [("D", 0), ("DC", 0.02)])
def test_a_line_of_a_port_that_rises_only_once(tmp_path, stem, spread):
    codes, rng = [1, 2, 3] * 15 + [5, 1, 2], np.random.default_rng(0)
    lines = [5 * (port(codes) >> bit & 1) + rng.normal(0, spread, 15_000) for bit in range(6)]
    more = [
        edfio.EdfSignal(x, 250, label=f"{stem}{n}", physical_dimension="V", physical_range=(-1, 6))
        for n, x in enumerate(lines, 1)
    ]
    raw = read_recording(written(tmp_path / "a.edf", more))
    assert list_marks(raw)["code"].tolist() == codes
    assert "seeg" not in raw.get_channel_types()


def test_an_ac_coupled_input_that_clips_the_start_of_a_pulse(tmp_path):
    line = np.diff(port([1]), prepend=0).clip(max=0.4) + noise(15_000)[0] / 4000
    path = written(tmp_path / "a.edf", [edfio.EdfSignal(line, 250, label="DC1")])
    assert (list_marks(read_recording(path))["time"] * 250).tolist() == pytest.approx(AT)


def test_low_pulses_that_last_longer_than_their_pauses(tmp_path):
    starts, line = AT + np.random.default_rng(0).integers(0, 60, len(AT)), np.full(15_000, 5.0)
    line[starts[:, None] + np.arange(200)] = 0
    path = written(tmp_path / "a.edf", [edfio.EdfSignal(line, 250, label="Trigger")])
    assert (list_marks(read_recording(path))["time"] * 250).tolist() == pytest.approx(starts)


def test_codes_that_stay_until_the_next(tmp_path):
    held = np.array([0, *[1, 2, 7] * 16], float)[np.searchsorted(AT, np.arange(15_000), "right")]
    path = written(tmp_path / "a.edf", [edfio.EdfSignal(held, 250, label="Event")])
    assert (list_marks(read_recording(path))["time"] * 250).tolist() == pytest.approx(AT)


@pytest.mark.parametrize(
    ("start", "end"), [("TTL up", "TTL down"), ("S1{:03}", "S1000"), ("rise {}", "drop {}")]
)
def test_notes_of_the_pulses_ends_are_not_their_starts(tmp_path, start, end):
    session = made_session(tmp_path, seconds=55)
    times = session.triggers["time"].to_numpy() + 2.3217
    sent = list(zip(times, session.triggers["code"], strict=True))
    notes = [edfio.EdfAnnotation(time, None, start.format(code)) for time, code in sent[4:]]
    notes += [edfio.EdfAnnotation(time + 0.01, None, end.format(code)) for time, code in sent]
    recording = opened(session, written(tmp_path / "a.edf", annotations=notes))[0]
    assert recording.sample_at(30.0) / 250 == pytest.approx(32.3217, abs=0.001)


@pytest.mark.parametrize("ending", [".vhdr", ".edf", ".set"])
@pytest.mark.parametrize("band", [(8, 30), (None, 4)])
def test_a_copy_that_forgot_where_it_was_cropped(tmp_path, ending, band):
    def run(seed):
        info = mne.create_info(NAMES, 250.0, "eeg")
        return mne.io.RawArray(noise(15_000, seed) * 1e-6, info, verbose="error")

    run(0).export(tmp_path / f"a{ending}", verbose="error")
    copy = run(0).filter(*band, method="iir", phase="forward", verbose="error")
    copy.crop(7, 52, False).export(tmp_path / f"b{ending}", verbose="error")
    with pytest.raises(UserError, match="same time"):
        read_recording(tmp_path)
    run(1).export(tmp_path / f"b{ending}", overwrite=True, verbose="error")
    assert read_recording(tmp_path).n_times == 30_000


def test_a_copy_of_a_very_short_run(tmp_path):
    info = mne.create_info(NAMES, 250.0, "eeg")
    raw = mne.io.RawArray(noise(600) * 1e-6, info, verbose="error")
    saved(raw, tmp_path, "a")
    saved(raw.filter(None, 40, verbose="error"), tmp_path, "b")
    with pytest.raises(UserError, match="same time"):
        read_recording(tmp_path)


def test_a_recording_is_known_again_though_its_unit_was_once_misread(tmp_path):
    path = written(tmp_path / "a.edf")
    path.write_bytes(path.read_bytes().replace(b"uV      ", b"uv      "))
    known = describe_alignment(mne.io.read_raw_edf(path, verbose="error"), [], "import")
    session = SimpleNamespace(meta={"alignment": known}, folder=tmp_path)
    assert known_runs(session, read_recording(path)) == []
    with pytest.raises(UserError, match="another recording"):
        known_runs(session, read_recording(path).load_data().apply_function(lambda x: 2 * x))


def test_two_depth_electrodes_beside_a_larger_cap():
    cap = [row + place for row in "FCP" for place in "123456z"]
    depth = [f"{stem}{n}" for stem in ("LA", "LH") for n in range(1, 9)]
    assert infer_types(depth + cap) == ["seeg"] * 16 + ["eeg"] * 21
    assert set(infer_types([f"EXG Channel {n}" for n in range(8)])) == {"eeg"}


def test_import_tells_of_held_buttons_and_gaps_and_takes_its_own_advice(cli, tmp_path):
    info = mne.create_info([*NAMES, "STI101"], 250.0, ["eeg"] * 3 + ["stim"])
    raw = mne.io.RawArray([*noise(15_000) * 1e-6, port([1, 2, 257])], info, verbose="error")
    raw.annotations.append(30, 0, "EDGE boundary")
    words = "import", saved(raw, tmp_path), "--marker", "1=go", "--out", tmp_path, "--participant"
    said = cli(*words, "P1")[2]
    assert all(part in said for part in ("16 events", "16 more codes", "mask=255", "gaps or joins"))
    assert "32 events" in cli(*words, "P2", "--set", "recording.mask=255")[2]


def test_a_file_that_is_neither_table_nor_recording(cli, tmp_path):
    (tmp_path / "T1.mgz").write_bytes(gzip.compress(b"\0\0\0\1" + b"\0,\0\n\0\0" * 99))
    for words in (["inspect"], ["import", "--participant", "P1", "--out", tmp_path]):
        assert "nor a workbook or a recording" in cli(*words, tmp_path / "T1.mgz")[2]

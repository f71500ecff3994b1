import shutil
import sqlite3
import struct
from contextlib import closing

import mne
import numpy as np
import pytest
from edfio import Edf, EdfAnnotation, EdfSignal, Patient
from scipy import signal

from motorlab import UserError
from motorlab.analysis.report import write_report
from motorlab.session.storage.stored import Session
from motorlab.session.storage.streams import Stream
from motorlab.simulation.recording.meg import Meg
from motorlab.simulation.recording.seeg import Seeg

from support.amplifier import Bench, made_session, opened, saved


def edited(session, folder, script):
    """Return a copy of a session whose record some SQL has changed."""
    copy = shutil.copytree(session.folder, folder / "edited")
    with closing(sqlite3.connect(copy / "record.sqlite")) as record:
        record.executescript(script)
    return Session(copy)


@pytest.fixture(scope="module")
def session(tmp_path_factory):
    return made_session(tmp_path_factory.mktemp("session"))


@pytest.fixture
def bench(session):
    return Bench(session)


def check(bench, path, by, keep=slice(None), share=1.0, session=None, **options):
    recording, results, _ = opened(session or bench.session, path, **options)
    error, timed = bench.error(recording, keep)
    assert results["alignment"]["by"] == by
    assert error < 0.0005
    assert timed >= share
    return recording, results


def test_thirty_minutes_with_missing_and_stray_codes(tmp_path):
    bench = Bench(made_session(tmp_path, seconds=1800))
    sent = bench.session.triggers
    kept, strays = sent.sample(frac=0.9, random_state=0), sent.sample(frac=0.1, random_state=1)
    times = np.r_[kept["time"], bench.rng.uniform(0, 1800, len(strays))]
    line = bench.place(times, np.ones_like, (0, 0.01), np.r_[kept["code"], strays["code"]])
    found = check(bench, bench.write(tmp_path, STI=line), "codes", share=0.999)[1]["alignment"]
    assert found["drift_ppm"] == pytest.approx(100, abs=0.1)
    assert found["missing"] == pytest.approx(0.1 * len(sent), rel=0.15)


def test_simulated_meg(session, tmp_path):
    meg = Meg(session, np.random.default_rng(0), sensors=122, sfreq=203.45, display_latency=0.03)
    hand = {"channels": ["EXT 001", "EXT 002"]}
    recording, results, report = opened(session, meg.write(tmp_path), hand=hand)
    assert Bench.error(meg, recording)[0] < 0.0005
    assert recording.display_latency == pytest.approx(0.03, abs=0.001)
    assert results["hand"]["gain_cm_per_v"] == pytest.approx(10 * np.eye(2), abs=0.05)
    assert np.abs(recording.hand[["x", "y"]].to_numpy() - meg.hand()).max() < 0.05
    assert list(recording.hand) == list(session.samples)
    assert (report.banners[0][0], report.results["simulated"]) == ("Simulated recording", True)


def test_simulated_seeg_is_found_in_the_session(session, tmp_path):
    copy = edited(session, tmp_path, "")
    assert opened(copy)[0] is None
    (copy.folder / "recording").mkdir()
    seeg = Seeg(copy, np.random.default_rng(0), sfreq=1000, electrodes=("C",))
    seeg.write(copy.folder / "recording")
    recording, results, _ = opened(copy)
    assert Bench.error(seeg, recording)[0] < 0.0005
    assert results["channels"] == {"seeg": 10, "ecg": 2, "misc": 1}
    with pytest.raises(UserError, match="sampled at 1000 Hz"):
        recording.require_rate(2000, "this")


@pytest.mark.parametrize("options", [{}, {"mask": 0xFF0, "shift": 4}])
def test_shifted_codes_among_foreign_bits(bench, tmp_path, options):
    codes = bench.trigger_line().astype(int)
    codes = (codes & ~1) | (np.roll(codes, 1) & 1)  # one line is a sample late
    foreign = (bench.times % 0.77 < 0.3) * 2 + (bench.times % 3.1 < 1) * 0x8000 + 0x1000
    path = bench.write(tmp_path, STI=(codes << 4 | foreign).astype(np.int16))
    found = check(bench, path, "codes", **options)[1]["alignment"]
    assert (found["shift"], found["missing"], found["stray"]) == (4, 0, 0)
    assert found["drift_ppm"] == pytest.approx(100, abs=3)


@pytest.mark.parametrize("carried", ["all", "sync", "bit"])
def test_one_line_with_missing_and_stray_pulses(bench, tmp_path, carried):
    sent = bench.session.triggers
    times = sent["time"][sent["code"] & {"all": 255, "sync": 128, "bit": 2}[carried] > 0].to_numpy()
    gaps = np.flatnonzero(np.diff(times) > 0.4)[::9]
    kept = np.r_[np.delete(times, np.s_[5::10]), times[gaps] + 0.2137]
    line = bench.analog(-bench.place(kept, np.ones_like, (0, 0.01)))
    found = check(bench, bench.write(tmp_path, DC03=line), "pulses")[1]["alignment"]
    assert (found["missing"], found["stray"]) == (len(times[5::10]), len(gaps))


def test_codes_in_annotations_and_no_name_in_the_report(bench, tmp_path):
    sent, count = bench.session.triggers, len(bench.times) // 1000 * 1000
    onsets = np.searchsorted(bench.times, sent["time"]) / 1000
    notes = [EdfAnnotation(t, None, f"S{c:3}") for t, c in zip(onsets, sent["code"], strict=True)]
    noise = EdfSignal(bench.rng.normal(size=count), 1000, label="Cz")
    notes.append(EdfAnnotation(1, None, "Quixote wakes"))
    Edf([noise], patient=Patient(name="Quixote"), annotations=notes).write(tmp_path / "Quixote.edf")
    check(bench, tmp_path / "Quixote.edf", "annotations", slice(count))
    page = write_report(opened(bench.session, tmp_path / "Quixote.edf")[2], tmp_path / "out")
    assert all(b"Quixote" not in file.read_bytes() for file in page.parent.iterdir())


def test_a_photodiode_alone(bench, tmp_path):
    path = bench.write(tmp_path, DC01=bench.analog(-bench.photodiode()))
    check(bench, path, "photodiode", display_latency="20 ms")
    recording = opened(bench.session, path)[0]
    seen = recording.sample_at(recording.event_times("target_on"))
    truth = np.interp(
        bench.session.event_times("target_on") + 0.02, bench.times, range(len(bench.times))
    )
    assert seen == pytest.approx(truth, abs=0.5)


def test_latency_from_a_flickering_photodiode_beside_a_pulse_line(bench, tmp_path):
    lit = bench.photodiode()
    since = np.arange(len(lit)) - np.maximum.accumulate(np.arange(len(lit)) * (lit == 0))
    lines = {"DC01": lit * (since % 5 != 4), "DC02": bench.trigger_line() > 0, "DC03": 0 * lit}
    path = bench.write(tmp_path, **{name: bench.analog(x) for name, x in lines.items()})
    recording, results = check(bench, path, "pulses")
    assert recording.display_latency == pytest.approx(0.02, abs=0.0005)
    assert (results["photodiode"]["channel"], results["alignment"]["channel"]) == ("DC01", "DC02")
    assert opened(bench.session, path, display_latency="5 ms")[0].display_latency == 0.005
    with pytest.raises(UserError, match="'DC03' does not follow"):
        opened(bench.session, path, photodiode="DC03")


def test_late_start_pause_and_early_stop(bench, tmp_path):
    times = bench.times
    keep = (times > 10) & (times < 100) & ((times < 50) | (times > 57.3))
    path = bench.write(tmp_path, keep, STI=bench.trigger_line())
    recording, results = check(bench, path, "codes", keep, share=0.95)
    assert len(recording.runs) == 2
    assert np.isnan(recording.sample_at([5, 53, 105])).all()
    assert results["trials_not_covered"] > 3


def test_several_files_are_one_recording(bench, tmp_path):
    parts, line = (bench.times < 50, bench.times > 53), bench.trigger_line()
    paths = [bench.write(tmp_path, part, f"run{n}", STI=line) for n, part in enumerate(parts)]
    error, timed = bench.error(opened(bench.session, *paths)[0], parts[0] | parts[1])
    assert (error < 0.0005, timed) == (True, 1)
    with pytest.raises(UserError, match="different channels"):
        opened(bench.session, paths[0], bench.write(tmp_path))


def test_each_sitting_is_aligned_on_its_own(session, tmp_path):
    later = "".join(
        f"UPDATE {table} SET time = time + 600.123 WHERE time > 60;"
        for table in ("flips", "events", "triggers", "samples")
    )
    bench = Bench(edited(session, tmp_path, later + "INSERT INTO parts VALUES (2, 660, 0, '{}')"))
    path = bench.write(tmp_path, DC01=bench.analog(bench.sync_line()))
    recording = check(bench, path, "pulses", share=0.95)[0]
    assert np.isfinite(recording.sample_at(bench.session.flips["time"])).all()
    report = opened(
        bench.session, bench.write(tmp_path, bench.times > 600, STI=bench.trigger_line())
    )[2]
    assert any("Sitting 1" in block.text for block in report.sections[0].blocks)


def test_the_output_that_is_wired_is_used(session, tmp_path):
    slow = (
        "INSERT INTO triggers SELECT time + (3 + event % 5) * 4e-4, event, code, 'a' FROM triggers"
    )
    bench = Bench(session)
    path = bench.write(tmp_path, STI=bench.trigger_line())
    check(bench, path, "codes", session=edited(session, tmp_path, slow))


def test_a_session_with_no_triggers_aligns_by_its_events(bench, tmp_path):
    imported = edited(bench.session, tmp_path, "DELETE FROM triggers")
    shown = imported.events.query("trial_type == 'target_on'")["onset"].to_numpy()
    path = bench.write(tmp_path, STI=bench.place(shown, np.ones_like, (0, 0.01), 33))
    check(bench, path, "pulses", session=imported)
    check(bench, path, "pulses", session=imported, events="target_on")


@pytest.mark.parametrize("line", ["STI", "DC01"])
@pytest.mark.parametrize("seed", [1, 2])
def test_another_session_is_refused_even_with_the_same_seed(session, tmp_path, line, seed):
    other = Bench(made_session(tmp_path, seed, pace=1))
    codes = other.trigger_line()
    path = other.write(tmp_path, **{line: codes if line == "STI" else other.analog(codes > 0)})
    with pytest.raises(UserError, match="does not match the session"):
        opened(session, path)


def test_a_line_that_fits_two_events_is_refused_until_one_is_named(tmp_path):
    bench = Bench(made_session(tmp_path, cued=True))
    sent = bench.session.triggers
    line = bench.place(sent["time"][sent["code"] == 3], np.ones_like, (0, 0.01))
    for lines in ({"DC01": bench.analog(line)}, {"STI": line}):
        path = bench.write(tmp_path, **lines)
        with pytest.raises(UserError, match=r"(?s)20\.\d ms apart.*recording.events=\[target_on\]"):
            opened(bench.session, path)
        check(bench, path, "pulses", events="target_on")


def test_two_lines_that_disagree_are_refused_until_one_is_named(bench, tmp_path):
    line = bench.sync_line()
    path = bench.write(tmp_path, DC01=bench.analog(line), AUX5=bench.analog(np.roll(line, 9)))
    with pytest.raises(UserError, match=r"recording\.trigger_channel=DC01"):
        opened(bench.session, path)
    check(bench, path, "pulses", trigger_channel="DC01")


def test_a_port_on_analog_inputs_beside_a_photodiode(bench, tmp_path):
    codes = bench.trigger_line().astype(int)
    lines = {f"DC0{bit + 1}": bench.analog(codes >> bit & 1) for bit in range(3)}
    path = bench.write(tmp_path, **lines, DC04=bench.analog(bench.photodiode()))
    for options in ({}, {"trigger_channel": "DC01 to DC03"}):
        results = check(bench, path, "codes", **options)[1]
        assert (results["alignment"]["stray"], results["photodiode"]["channel"]) == (0, "DC04")


@pytest.mark.parametrize("wired", [True, False])
def test_the_cable_is_trusted_before_markers_and_markers_before_a_sound(bench, tmp_path, wired):
    sent = bench.session.triggers
    sound = bench.place(sent["time"][sent["code"] == 2] + 0.03, np.ones_like, (0, 0.05))
    raw = bench.raw(AUX1=bench.analog(bench.sync_line() if wired else sound))
    onsets = np.searchsorted(bench.times, sent["time"] + 0.02 * wired) / 1000
    raw.set_annotations(mne.Annotations(onsets, 0, sent["code"].astype(str).tolist()))
    check(bench, saved(raw, tmp_path), "pulses" if wired else "annotations")


@pytest.mark.parametrize("shape", ["long", "inverted and long", "AC-coupled", "quiet", "drift"])
def test_a_pulse_is_timed_by_its_start(bench, tmp_path, shape):
    starts = bench.session.triggers.query("code == 128")["time"]
    line = bench.place(starts, np.ones_like, (0, 0.4 if "long" in shape else 0.02))
    if shape == "AC-coupled":
        line = signal.lfilter([1, -1], [1, -0.7], line)
    line = bench.analog(line if shape == "long" else -line)
    line += np.sin(bench.times / 9) * (shape == "drift")
    lines = {"STI": np.rint(line * 40) / 8 + 5} if shape == "quiet" else {"DC01": line}
    check(bench, bench.write(tmp_path, **lines), "pulses")


@pytest.mark.parametrize("lost", [4, 6, 9])
def test_a_few_lost_samples_are_not_hidden_in_the_drift(bench, tmp_path, lost):
    keep = np.delete(np.arange(len(bench.times)), np.arange(90_000, 90_000 + lost))
    check(bench, bench.write(tmp_path, keep, STI=bench.trigger_line()), "codes", keep, share=0.97)


def test_events_on_samples_that_only_fill_a_gap_are_left_out(bench, tmp_path):
    raw = bench.raw(STI=bench.trigger_line())
    raw.annotations.append(40, 5, "BAD_ACQ_SKIP")
    results = check(bench, saved(raw, tmp_path), "codes", share=0.95)[1]
    inside = bench.session.events["onset"].between(*bench.times[[40_000, 45_000]]).sum()
    assert results["events_not_covered"] == inside > 0


def test_a_recording_with_no_pulses_is_refused(bench, tmp_path):
    with pytest.raises(UserError, match="cannot be aligned"):
        opened(bench.session, bench.write(tmp_path, STI=0 * bench.times))


def test_dead_channels_are_left_out_and_listed(bench, tmp_path):
    noise = bench.analog(0 * bench.times)
    holed, dying = np.where(bench.times // 0.002 == 9000, np.nan, noise), noise * (bench.times < 20)
    raw = bench.raw(STI=bench.trigger_line(), Fz=0 * noise + 1, Pz=holed, Oz=dying)
    raw.info["bads"] = ["C3"]
    recording, results, report = opened(bench.session, saved(raw, tmp_path), bad="C4")
    assert results["left_out"] == {"marked": ["C3", "C4"], "flat": ["Fz", "Oz"], "nan": ["Pz"]}
    assert recording.names() == ["Cz"]
    assert [row["count"] for row in report.left_out] == [2, 2, 1]


def test_the_hand_with_a_given_gain_and_from_the_wrong_channels(bench, tmp_path):
    x, y = bench.hand().T
    path = bench.write(tmp_path, STI=bench.trigger_line(), X=(x - 1) / -4, Y=y / 5)
    hand = {"channels": ["X", "Y"], "gain": ["-4 cm", "5 cm"], "offset": ["1 cm", "0 cm"]}
    assert opened(bench.session, path, hand=hand)[0].hand["x"].to_numpy() == pytest.approx(
        x, abs=1e-4
    )
    with pytest.raises(UserError, match="do not follow the logged hand"):
        opened(bench.session, path, hand={"channels": ["X", "C3"]})


def stream(kind, rate, rng):
    """A 3 Hz sine of 1 mV on a drifting clock, with jittery stamps and one gap."""
    times = np.arange(-1, 115, 1.0002 / rate)
    times = times[(times < 40) | (times > 42)]
    values = 1000 * np.sin(6 * np.pi * times)[None]
    stamps = times + rng.normal(0, 0.001, len(times))
    return Stream(kind, kind, (f"{kind} 1",), ("microvolts",), rate, stamps, values)


def follows_the_sine(recording, name):
    samples = recording.span(50, 100)
    times = recording.time_at(np.arange(samples.start, samples.stop))
    values = recording.read([name], samples.start, samples.stop)[0]
    return np.abs(values * 1e3 - np.sin(6 * np.pi * times)).max() < 0.01  # 0.5 ms


def test_streams_in_the_session(bench, tmp_path):
    own = Session(bench.session.folder)
    own.streams = {"EEG": stream("EEG", 250, bench.rng), "EMG": stream("EMG", 2000, bench.rng)}
    recording = opened(own)[0]
    assert (len(recording.runs), recording.names()) == (2, ["EEG 1"])
    assert follows_the_sine(recording, "EEG 1")
    assert follows_the_sine(recording, "EMG 1")
    path = bench.write(tmp_path, STI=bench.trigger_line())
    recording = opened(own, path)[0]
    assert (recording.names(), recording.names("emg")) == (["C3", "Cz", "C4"], ["EMG 1"])
    assert follows_the_sine(recording, "EMG 1")
    stored = mne.io.read_raw(path, verbose="error").get_data([2, 0], 5, 99)
    assert recording.read(["C4", "C3"], 5, 99, float) == pytest.approx(stored)


def test_lsl_markers_in_an_xdf(session, tmp_path):
    def chunk(tag, content):
        return b"\x04" + struct.pack("<IH", len(content) + 2, tag) + content

    def written(number, kind, rate, form, stamps, values):
        fields = {"name": kind, "type": kind, "channel_count": 1, "nominal_srate": rate}
        xml = "".join(f"<{k}>{v}</{k}>" for k, v in (fields | {"channel_format": form}).items())
        rows = [
            b"\x08" + struct.pack("<d", t + 5e4) + v for t, v in zip(stamps, values, strict=True)
        ]
        head = chunk(2, struct.pack("<I", number) + f"<info>{xml}</info>".encode())
        return head + chunk(3, struct.pack("<IBI", number, 4, len(rows)) + b"".join(rows))

    eeg, events = stream("EEG", 100, np.random.default_rng(0)), session.events
    names = [bytes([1, len(name)]) + name.encode() for name in events["trial_type"]]
    (tmp_path / "a.xdf").write_bytes(
        b"XDF:"
        + chunk(1, b"<info><version>1.0</version></info>")
        + written(1, "EEG", 100, "double64", eeg.times, [v.tobytes() for v in eeg.values[0]])
        + written(2, "Markers", 0, "string", events["onset"], names)
    )
    recording, results, _ = opened(session, tmp_path / "a.xdf")
    assert follows_the_sine(recording, "EEG 001")
    assert (len(recording.runs), results["alignment"]["missing"]) == (2, 0)


def test_settings_from_the_command_line(cli, bench, tmp_path):
    path = bench.write(tmp_path, STI=0 * bench.times)
    command = "analyze", bench.session.folder, "--recording", path, "--out", tmp_path, "--set"
    for setting, message in {
        "recording.types={'Q*': ecog}": "no channel 'Q*'",
        "recording.types.C3=brain": "ecog",
        "recording.hand.channels=[C3]": "two channels",
        "recording.events=target_onn": "did you mean 'target_on'",
        "recording.mask=0xFF": "cannot be aligned",
    }.items():
        code, _, errors = cli(*command, setting)
        assert code
        assert message in errors

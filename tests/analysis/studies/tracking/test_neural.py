import copy
import json
import re
import shutil
from dataclasses import replace

import mne
import nibabel
import numpy as np
import pytest
from mne.transforms import apply_trans
from pydantic import ValidationError
from scipy import signal

from motorlab import UserError
from motorlab.analysis.cleaning.stage import clean
from motorlab.analysis.pipeline import build_report
from motorlab.analysis.recording.opening import open_recording
from motorlab.analysis.report import Report, write_report
from motorlab.analysis.report.group import start_group_report
from motorlab.analysis.report.members import Member
from motorlab.analysis.studies.tracking.conditions import measure_conditions
from motorlab.analysis.studies.tracking.group import add_group
from motorlab.analysis.studies.tracking.muscles import measure_muscles
from motorlab.analysis.studies.tracking.neural import _finding, add_neural
from motorlab.analysis.studies.tracking.periods import find_periods
from motorlab.analysis.studies.tracking.signals import Signals, read_signals
from motorlab.protocols.options.general import CleaningOptions
from motorlab.protocols.options.tracking import Options
from motorlab.simulation.recording import simulate_recording
from motorlab.simulation.tracking.recording import LINKS, loop_phases
from motorlab.simulation.tracking.recovered import describe

from support import motor_network as motor
from support.sessions import simulate

OPTIONS = Options(surrogates=19)
UNCLEANED = CleaningOptions(leave_out=["marked"], blinks="keep", heartbeat="keep")


@pytest.fixture(scope="module")
def session(tmp_path_factory):
    short = "periods=1", "rest=0 s", "calibration_time=2 s", "duration=120 s"
    return simulate(tmp_path_factory.mktemp("tracking"), "tracking", *short, rate=125)


@pytest.fixture(scope="module")
def conditions(session):
    return measure_conditions(find_periods(session, OPTIONS)[0], OPTIONS, 1)


def record(session, folder, effect=1.0, **traits):
    path = simulate_recording(session, effect, folder=folder, sfreq=254.3, **traits)
    truth = json.loads((folder / "truth.json").read_text(encoding="utf-8"))
    return path, {name: np.array(each["mni"]) for name, each in truth["sources"].items()}


def opened(session, path):
    return open_recording(session, [path], OPTIONS.recording).recording


def network_of(recording, conditions, options=OPTIONS):
    return motor.network_of(clean(recording, UNCLEANED), conditions, options)


@pytest.fixture(scope="module")
def planted(session, tmp_path_factory):
    return record(session, tmp_path_factory.mktemp("planted"), irregular=0)


@pytest.fixture(scope="module")
def loaded(session, planted):
    recording = opened(session, planted[0])
    recording.raw.load_data(verbose="error")
    return recording


@pytest.fixture
def recording(loaded):
    return replace(loaded, raw=loaded.raw.copy())


@pytest.fixture(scope="module")
def member(session, planted, tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    write_report(build_report(session, OPTIONS, [planted[0]]), folder)
    return Member(folder)


def test_the_simulated_drivers_lead_and_the_finger_is_kept():
    rng, kept = np.random.default_rng(0), np.exp(-0.01 / 0.15)
    pitch = signal.lfilter([np.sqrt(1 - kept**2)], [1, -kept], rng.normal(size=60_000))
    finger = np.cumsum(2 * np.pi * 8 * (1 + 0.07 * pitch)) / 100
    phases, frequency = loop_phases(finger, np.ones(len(finger), bool), 100.0, rng)
    assert frequency == pytest.approx(8, abs=0.05)
    np.testing.assert_allclose(np.cos(phases["finger"] - finger), 1)
    for driver, follower, *_ in LINKS[:5]:
        # Only the follower's pace answers to the gap between them.
        gap = (phases[driver] - phases[follower])[:-8]
        one, two = (np.polyfit(gap, np.diff(phases[n])[7:] * 100, 1)[0] for n in (driver, follower))
        assert two > 3 > 1.5 > abs(one), (driver, follower)


def test_the_report_finds_the_loop(member, planted):
    neural, truth = member.results["neural"], planted[1]
    assert neural["reference"] == "EMG EDC"
    for row in neural["emg"]:
        assert row["peak"] == pytest.approx(8, abs=0.4)
        assert row["size"] > 2 * row["size_chance"]
    areas = neural["sources"]["areas"]
    assert np.linalg.norm([areas["M1"][axis] for axis in "xyz"] - truth["M1"]) < 10
    di = member.table("coupling_muscle").set_index("second")["di"]
    assert di["M1"] < 0
    assert "cerebellum drove the muscle" not in member.results["finding"]
    assert "9 mm at M1" in (member.folder / "report.html").read_text(encoding="utf-8")
    assert "10 to 20 mm off" in member.results["finding"]
    assert len(member.table("coherence_conditions")) == 3
    assert "coherent with EMG EDC at 8 Hz" in member.results["finding"]
    image = nibabel.load(member.folder / "coherence_muscle.nii.gz")
    top = apply_trans(image.affine, np.unravel_index(image.get_fdata().argmax(), image.shape))
    assert min(np.linalg.norm(top - truth[name]) for name in ("M1", "S1")) < 10


def test_s1_is_told_from_m1(member):
    assert member.table("coupling_muscle").set_index("second")["di"]["S1"] > 0
    assert {"M1", "S1"} <= member.results["neural"]["sources"]["areas"].keys()
    assert "M1 drove the muscle" in member.results["finding"]
    assert "S1 followed the muscle" in member.results["finding"]


def test_the_report_says_what_it_did_not_find(member):
    sources = member.results["neural"]["sources"]
    page, held = (member.folder / "report.html").read_text(encoding="utf-8"), sources["held_out_di"]
    assert ("does not tell M1 from S1" in page) != (held["M1"] < 0 < held["S1"])
    assert "were not found: thalamus" in page


def test_the_demo_sets_what_was_found_against_what_was_planted(member, planted):
    truth = json.loads(planted[0].with_name("truth.json").read_text(encoding="utf-8"))
    results = copy.deepcopy(member.results)
    sources = results["neural"]["sources"]
    sources["areas"]["M1"] |= dict(zip("xyz", planted[1]["M1"] + [3, 0, 4], strict=True))
    words = describe(truth, results)
    assert "M1 5 mm off" in words
    assert "Areas missed: thalamus" in words
    assert re.search(r"Links drawn: [^.]*M1 → muscle", words)
    for row in sources["coupling"]:
        row["di"] *= -1
    assert re.search(r"not planted: [^.]*muscle → M1", describe(truth, results))
    assert describe(truth, {}).startswith("Areas missed: cerebellum, thalamus, premotor, M1, S1.")


def test_a_direction_that_the_two_measures_do_not_share_is_undecided(member):
    neural = copy.deepcopy(member.results["neural"])
    for row in neural["sources"]["coupling"]:
        row["directed"] = False
    finding = _finding(neural, Signals([], 100.0, 100, [], ["EMG EDC"], 0), OPTIONS)
    assert "undecided between" in finding
    assert "M1 and the muscle" in finding
    assert "drove" not in finding


def test_an_unnamed_sources_place_is_not_given_to_a_named_one(member):
    neural, place = copy.deepcopy(member.results["neural"]), {"x": 7, "y": 28, "z": 28}
    neural["sources"]["fitted"] = [place | {"area": name} for name in ("M1", "S1", "other")]
    finding = _finding(neural, Signals([], 100.0, 100, [], ["EMG EDC"], 0), OPTIONS)
    assert "2 further sources: near S1 and at (7, 28, 28) mm." in finding


def test_m1_is_found_on_the_real_4d_helmet(session, conditions, data, tmp_path):
    files = (data / "meg-4d" / f"test_{part}_linux" for part in ("pdf", "config", "hs"))
    real = mne.io.read_raw_bti(*files, verbose="error").info
    path, truth = record(session, tmp_path, sensors=real, irregular=0)
    network = network_of(opened(session, path), conditions)
    assert np.linalg.norm(network.areas["M1"].place - truth["M1"]) < 10


def test_nothing_planted_gives_nothing_and_named_regions_are_used(session, conditions, tmp_path):
    regions = {"m1": ["-35 mm", "-27 mm", "53 mm"], "SMA": ["0 mm", "-5 mm", "55 mm"]}
    options = Options(surrogates=99, alpha=0.01, grid="12 mm", regions=regions)
    network = network_of(
        opened(session, record(session, tmp_path, 0, sensors=122)[0]), conditions[2:], options
    )
    assert network.peaks == {"muscle": [], "M1": []}
    assert network.areas["SMA"].place == pytest.approx([0, -5, 55])
    assert list(network.areas) == ["M1", "SMA"]
    assert not any(row["directed"] for row in network.coupling if row["first"] == "muscle")


@pytest.mark.parametrize("lacks", ["MEG", "head's position"])
def test_what_cannot_be_had_is_said(recording, conditions, lacks):
    raw = recording.raw
    if lacks == "MEG":
        kinds = dict.fromkeys(recording.names(), "eeg") | dict.fromkeys(
            recording.names("emg"), "misc"
        )
        raw.set_channel_types(kinds, on_unit_change="ignore")
    else:
        raw.info["dev_head_t"] = None
    add_neural(report := Report(""), clean(recording, UNCLEANED), conditions[2:], OPTIONS)
    neural, banners = report.results["neural"], dict(report.banners)
    assert neural["sources"] is None
    assert lacks in banners["Sensors only"]
    assert ("No EMG" in banners) == (lacks == "MEG") == ("finger" in neural["reference"])
    assert neural["sensors"]["all"]["p"] <= 0.05


def test_faults_and_unrecorded_time_are_left_out(recording, conditions):
    whole = read_signals(recording, conditions, OPTIONS).segments
    first, second, third = (int(recording.sample_at(c.periods[0].times[2100])) for c in conditions)
    recording.raw[3, first : first + 10] = np.nan
    recording.raw[5, second : second + 10] = 1e-9
    recording.raw[recording.raw.ch_names.index("EMG FDI"), first + 2000 : first + 2100] = np.nan
    recording.runs = [replace(recording.runs[0], stop=third)]
    signals = read_signals(recording, conditions, OPTIONS)
    lost = {reason.split()[1]: count for _, count, reason in signals.left_out if count}
    assert lost["signal"] == 1
    assert 1 <= lost["channel's"] <= 3
    assert signals.segments + sum(lost.values()) == pytest.approx(whole, abs=2)
    assert all(np.isfinite(stretch.brain).all() for stretch in signals.stretches)
    rows = measure_muscles(signals, conditions[:1], OPTIONS, np.random.default_rng(0)).rows
    assert [row["size_p"] for row in rows] == [0.05] * 3
    recording.runs = [replace(recording.runs[0], stop=100)]
    add_neural(report := Report(""), recording, conditions, OPTIONS)
    assert "0 usable segments" in report.finding
    assert [row["reason"] for row in report.left_out] == ["The recording does not cover them."]


def test_wrong_settings_are_named(recording, conditions):
    with pytest.raises(UserError, match="did you mean 'EMG EDC'"):
        read_signals(recording, conditions, Options(muscle="EMG ECD"))
    with pytest.raises(UserError, match=r"regions\.M1 lies outside"):
        network_of(recording, conditions[2:], Options(regions={"M1": ["-35 cm", "0 cm", "5 cm"]}))
    with pytest.raises(ValidationError, match="needs `trans`"):
        Options(head={"bem": "p-bem.fif"})


def test_the_group_report_takes_unlike_members(member, planted, tmp_path):
    """Its members are noisy copies of one. Independent ones are in the recovery benchmark."""
    rng, members = np.random.default_rng(0), []
    for n in range(9):
        folder = shutil.copytree(member.folder, tmp_path / str(n))
        results = copy.deepcopy(member.results) | {"participant": f"P{n}"}
        if n == 0:
            del results["neural"]
        elif n == 1:
            results["neural"]["sources"] = None
        else:  # only one of them needed a source in the thalamus
            fitted = results["neural"]["sources"]["fitted"]
            fitted[:] = [row for row in fitted if row["area"] in ("M1", "S1")]
            fitted += [fitted[0] | {"area": "thalamus"}] * (n == 2)
        (folder / "results.json").write_text(json.dumps(results), encoding="utf-8")
        with np.load(folder / "arrays.npz") as stored:
            arrays = dict(stored)
        for name in ("muscle_rank", "M1_rank"):
            arrays[name] = arrays[name] + rng.normal(0, 0.02, arrays[name].shape)
        np.savez(folder / "arrays.npz", **arrays)
        members.append(Member(folder))
    add_group(report := start_group_report(members), members, OPTIONS)
    write_report(report, tmp_path / "group")
    neural = report.results["neural"]
    assert [row["count"] for row in report.left_out] == [1, 1]
    assert neural["maps"]["muscle"]["participants"] == 7
    assert neural["coherent_in"]["M1/S1"] == 7
    assert list(neural["areas"]) == ["M1", "S1"]
    assert {row["area"] for row in neural["maps"]["muscle"]["peaks"]} <= {"M1/S1", "other"}
    assert {row["second"] for row in neural["coupling"]} == {"M1", "S1"}
    top = neural["maps"]["muscle"]["peaks"][0]
    assert top["area"] == "M1/S1"
    assert min(np.linalg.norm([top[k] for k in "xyz"] - planted[1][n]) for n in ("M1", "S1")) < 10
    assert neural["m1_against_s1"]["extremes"]["p"] == pytest.approx(2 / 2**7)
    assert "9 mm at M1" in (tmp_path / "group" / "report.html").read_text(encoding="utf-8")
    assert (tmp_path / "group" / "t_m1.nii.gz").is_file()
    add_group(alone := start_group_report(members[:1]), members[:1], OPTIONS)
    assert "Velocity had a peak in 1 of 1" in alone.finding

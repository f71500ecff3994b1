import json
import shutil
from dataclasses import replace

import mne
import numpy as np
import pandas as pd
import pytest

from motorlab import UserError
from motorlab.analysis import high_frequency_activity
from motorlab.analysis.pipeline import read_options
from motorlab.analysis.recording.aligned import Recording, Run
from motorlab.analysis.recording.opening import open_recording
from motorlab.analysis.report import Report
from motorlab.analysis.report.members import Member
from motorlab.analysis.studies.center_out import contacts, effects
from motorlab.analysis.studies.center_out.activity import measure_activity
from motorlab.analysis.studies.center_out.group import add_group
from motorlab.analysis.studies.center_out.neural import add_neural
from motorlab.analysis.studies.center_out.reaches import find_reaches
from motorlab.cli import main
from motorlab.protocols.options.center_out import Options
from motorlab.simulation.recording import simulate_recording

from support.center_out import quick_session

OPTIONS = Options.model_validate({"permutations": 499})
REGIONS = (
    "regions={left precuneus: [P'3, P1/P'4, P2/Z9], left hippocampus: [C'1, C'2, C'3], "
    "motor: [X'7, X'8]}"
)


@pytest.fixture(scope="module")
def session(tmp_path_factory):
    folder = tmp_path_factory.mktemp("center-out")
    session = quick_session(folder, "trials=72", "perturbation_rate=0.5", rate=125)
    simulate_recording(session, sfreq=1024, electrodes=("C'", "P'", "X'"))
    return session


@pytest.fixture(scope="module")
def analysed(session):
    settings = [f"--set={setting}" for setting in (REGIONS, "resamples=100", "permutations=499")]
    assert main(["analyze", str(session.folder), *settings]) == 0
    return Member(session.folder / "analysis")


@pytest.fixture(scope="module")
def recording(session):
    return open_recording(session, [], OPTIONS.recording).recording


@pytest.fixture(scope="module")
def table(session):
    return find_reaches(session, OPTIONS)[0]


def activity_of(recording, table, options=OPTIONS):
    chosen, unused = contacts.choose_contacts(recording, options)
    activity, lost = measure_activity(recording, table.query("reached"), chosen, options)
    return activity, [row for row in unused + lost if row[1]]


def responsive(activity):
    blocks = activity.trials["block"].to_numpy()
    found = effects.find_effects(
        activity.epochs, activity.times, activity.perturbed, blocks, OPTIONS
    )
    return {activity.contacts[n].name for n in np.flatnonzero(found.strongest["significant"])}


def in_memory(recording, names, change=lambda data: None, kind="seeg"):
    data = recording.raw.get_data(names)
    change(data)
    info = mne.create_info(names, recording.sfreq, kind)
    return replace(recording, raw=mne.io.RawArray(data, info, verbose="error"))


def warnings_of(report):
    return " ".join(b.text for s in report.sections for b in s.blocks if b.kind == "warning")


def test_the_planted_contacts_are_found_at_the_planted_latency(session, analysed):
    truth = json.loads((session.folder / "recording" / "truth.json").read_text(encoding="utf-8"))
    planted = {name: r for name, r in truth["regions"].items() if r["after"] == "perturbation"}
    found = analysed.table("contacts").query("significant == 1").set_index("channel")
    assert set(found.index) == {name for region in planted.values() for name in region["contacts"]}
    regions = analysed.table("regions").set_index("region")
    for name, region in planted.items():
        assert regions["peak_time"][name] == pytest.approx(region["peak"], abs=0.06)
        assert list(found["peak_time"][region["contacts"]]) == pytest.approx(
            [region["peak"]] * len(region["contacts"]), abs=0.1
        )
    assert regions["duration"]["left precuneus"] > regions["duration"]["left hippocampus"]
    assert list(regions["significant"]) == [True, True, False]
    assert "raised high-frequency activity at 5 of 30 contacts" in analysed.results["finding"]
    assert analysed.results["neural"]["chance_contacts"] == pytest.approx(0.05, abs=0.01)


def test_movement_raises_both_conditions_in_motor_cortex(analysed):
    at = np.abs(analysed.array("hfa_times") - 0.1).argmin()
    assert (analysed.array("region_means")[:, 2, at] > 0.4).all()


def test_the_response_grows_with_force_and_ignores_direction(analysed):
    fits = analysed.table("tuning").query("p <= 0.01")
    assert set(fits["feature"]) == {"force"}
    assert set(fits["region"]) == {"left precuneus", "left hippocampus"}
    assert (fits["size"] > 0).all()


@pytest.mark.parametrize("tuned", ["direction", "relative_direction"])
def test_absolute_and_relative_tuning_are_told_apart(tuned):
    rng = np.random.default_rng(0)
    reach, push = np.tile([0, 90, 180, 270], 20), rng.uniform(0, 360, 80)
    pushes = pd.DataFrame(
        {"direction": reach, "perturbation_direction": push, "perturbation_size": 5.0}
    )
    angle = push if tuned == "direction" else push - reach
    responses = (np.cos(np.radians(angle - 120)) + rng.normal(0, 0.2, 80))[:, None]
    features = effects.push_features(pushes)
    assert list(features) == ["direction", "relative_direction"]
    for feature, values in features.items():
        fit = effects.fit_tuning(responses, feature, values, np.ones(80), OPTIONS).iloc[0]
        assert (fit["p"] < 0.01) == (feature == tuned)
        if feature == tuned:
            assert (fit["size"], fit["preferred"]) == pytest.approx((1, 120), rel=0.08)


def test_nothing_is_found_where_nothing_is_planted(session, table, tmp_path):
    path = simulate_recording(session, 0, folder=tmp_path, sfreq=512, electrodes=("C'", "P'"))
    recording = open_recording(session, [path], OPTIONS.recording).recording
    assert not responsive(activity_of(recording, table)[0])


def test_epochs_are_the_array_functions_hfa_at_each_onset(recording, table):
    activity, _ = activity_of(in_memory(recording, ["P'3"]), table)
    (run,) = recording.runs
    hfa, times = high_frequency_activity(recording.read(["P'3"], run.start, run.stop), 1024)
    times = recording.time_at(run.start + times * 1024)
    expected = np.interp(
        activity.trials["movement_onset"].to_numpy()[:, None] + activity.times, times, hfa[0]
    )
    np.testing.assert_allclose(activity.epochs[:, 0], expected, atol=0.02)


def test_a_bipolar_reference_removes_what_neighbours_share(recording, table):
    def share(data):
        data[4:] += recording.raw.get_data(["P'3"])

    names = ["P'2", "P'3", "P'5", "X'10", "C'7", "C'8"]
    shared = in_memory(recording, names, share)
    assert responsive(activity_of(shared, table)[0]) == {"P'3", "C'7", "C'8"}
    activity, left_out = activity_of(shared, table, OPTIONS.model_copy(update={"bipolar": True}))
    assert [contact.name for contact in activity.contacts] == ["P'2-P'3", "C'7-C'8"]
    assert responsive(activity) == {"P'2-P'3"}
    assert "P'5, X'10" in left_out[0][2]


def test_pauses_and_damage_cost_only_what_they_touch(recording, table):
    def damage(data):
        data[1, 40_000:] = 1e-3
        data[2, 20_000:20_100] = np.nan

    (run,) = recording.runs
    later = Run(100_000, run.stop, float(recording.time_at(100_000)), run.step)
    broken = in_memory(recording, ["P'3", "P'6", "P'7", "P'8"], damage)
    broken.runs = [replace(run, stop=80_000), replace(later, start=90_000, stop=90_050), later]
    activity, left_out = activity_of(broken, table)
    assert responsive(activity) == {"P'3"}
    lost = {what: {"count": count, "reason": reason} for what, count, reason in left_out}
    onsets = recording.sample_at(table.query("reached")["movement_onset"])
    near = (onsets > 80_000 - 2.15 * 1024) & (onsets < 100_000 + 1.15 * 1024)
    assert not set(table.query("reached")["trial"][near]) & set(activity.trials["trial"])
    assert lost["Reaches"]["count"] == len(onsets) - len(activity.trials) <= near.sum() + 2
    assert "P'6" in lost["Contacts"]["reason"]
    assert lost["Parts of one contact's epoch"]["count"] in (1, 2)


def test_too_few_perturbed_trials_on_the_scalp_still_give_means_and_reasons(recording, table):
    few = table.drop(table.index[table["perturbation"] != "none"][1:])
    report, options = Report(""), OPTIONS.model_copy(update={"line_frequency": 50})
    add_neural(report, in_memory(recording, ["X'7", "X'8"], kind="eeg"), few, options)
    assert report.finding.startswith("Too few trials to compare")
    assert not report.results["neural"]["tested"]
    assert "line_frequency=60Hz" in warnings_of(report)
    assert "outside the skull" in warnings_of(report)


def test_perturbation_by_block_is_tested_with_a_warning(recording, table):
    blocked = table.assign(block=table["perturbation"] == "none").replace({"force": "curl"})
    report = Report("")
    add_neural(report, in_memory(recording, ["P'3", "P'4", "P'9"]), blocked, OPTIONS)
    assert "by block" in warnings_of(report)
    assert list(report.results["neural"]["sites"]["region"]) == ["P'3 to P'4"]


def test_mistakes_get_plain_messages(session, recording, table):
    slow = mne.io.RawArray(np.ones((1, 9)), mne.create_info(["A1"], 256, "seeg"), verbose="error")
    brief = replace(recording, runs=[replace(recording.runs[0], stop=9000)])
    for given, change, message in (
        (Recording(session, slow, recording.runs), "bipolar=false", "sampled at 256 Hz"),
        (brief, "bipolar=false", "Too few trials"),
        (recording, "regions={a: P3}", "did you mean 'P'3'"),
        (in_memory(recording, ["P'1", "P'3"]), "bipolar=true", "numbered along"),
        (recording, "hfa.band=[50 Hz, 300 Hz]", "low_pass"),
        (recording, "test_window=[0 s, 3 s]", "inside `epoch`"),
    ):
        with pytest.raises(UserError, match=message):
            add_neural(Report(""), given, table, read_options(session, [change]))


def test_a_group_is_pooled_by_region(analysed, tmp_path):
    rng, members = np.random.default_rng(0), []
    times, means = analysed.array("hfa_times"), analysed.array("region_means")
    for n in range(9):
        folder = tmp_path / str(n)
        folder.mkdir()
        shutil.copy(analysed.folder / "results.json", folder)
        own = means.copy()
        own[:, 2] = 0
        own += rng.normal(0, 0.05, own.shape)
        np.savez(
            folder / "arrays.npz",
            hfa_times=times,
            region_means=own,
            region_names=analysed.array("region_names"),
        )
        members.append(Member(folder))
    del members[0].results["neural"]
    report = Report("")
    add_group(report, members, OPTIONS)
    regions = report.results["neural"]["regions"]
    assert list(regions["participants"]) == [8, 8, 8]
    assert list(regions["p"] <= 0.05) == [True, True, False]
    assert list(regions["peak_time"][:2]) == pytest.approx([0.5, 0.3], abs=0.06)
    assert report.results["neural"]["p"] == pytest.approx(0.05**8)
    assert report.left_out[0]["count"] == 1
    alone = Report("")
    add_group(alone, members[:1], OPTIONS)
    assert alone.finding.startswith("Success averaged")

"""From a simulated session and its recording to the reports."""

import json

import numpy as np
import pandas as pd
import pytest

from motorlab.analysis import analyze
from motorlab.analysis.recording.opening import open_recording
from motorlab.analysis.report import write_report
from motorlab.analysis.report.group import start_group_report
from motorlab.analysis.report.members import Member
from motorlab.analysis.studies.pattern_rt.comparison import verdict
from motorlab.analysis.studies.pattern_rt.components import classify_components
from motorlab.analysis.studies.pattern_rt.group import add_group
from motorlab.analysis.studies.pattern_rt.responses import find_responses
from motorlab.analysis.studies.pattern_rt.separation import separate
from motorlab.protocols.options.pattern_rt import Options
from motorlab.simulation.pattern_rt.recovered import describe
from motorlab.simulation.recording import simulate_recording

from support.sessions import simulate

SHORT = ("trials=30", "foreperiod=[0.5 s, 0.8 s]", "interval=400 ms", "rest=1 s")
VISUAL = ("early", "late_parietal", "late_temporal")


@pytest.fixture(scope="module")
def session(tmp_path_factory):
    return simulate(tmp_path_factory.mktemp("sessions"), "pattern-rt", *SHORT)


@pytest.fixture(scope="module")
def member(session):
    simulate_recording(session, visual=70e-9)  # so that a threshold can follow single trials
    return Member(analyze([session.folder], assignments=["surrogates=39", "gallery=0"]).parent)


@pytest.fixture(scope="module")
def planted(session, member):
    """Each source's truth, with the component that its field drives most."""
    truth = json.loads((session.folder / "recording/truth.json").read_text("utf-8"))["sources"]
    for source in truth.values():
        source["component"] = 1 + np.abs(member.array("unmixing") @ source["field"]).argmax()
    return truth


def test_planted_sources_are_named_for_what_they_are(member, planted):
    found = member.results["neural"]["components"]
    early, *late = (planted[name]["component"] for name in VISUAL)
    assert (found["early visual"], found["late visual"]) == ([early], sorted(late))
    assert found["motor"] == [planted["motor"]["component"]]
    assert found["blink"]


def test_jitters_come_back_in_order_and_trial_by_trial(member, planted):
    single, spreads = member.table("single_trials"), []
    floors = member.table("latencies").groupby("component")["sd_no_jitter"].mean()
    for source in (planted[name] for name in VISUAL):
        found = single[single["component"] == source["component"]].set_index("trial")["latency"]
        wanted = 1000 * pd.Series(source["latencies"], source["trials"])
        assert found.corr(wanted) > 0.4
        assert 5 < (wanted - found).mean() < 45  # the leading edge comes before the peak
        spreads.append(found.std())
        # Noise adds its variance to the jitter's, by no more than the surrogates say.
        floor = floors[source["component"]]
        error = 3 * found.std() / np.sqrt(2 * (found.count() - 1))
        assert wanted.std() - error < found.std() < np.hypot(wanted.std(), floor) + error
    assert spreads == sorted(spreads)
    test = member.results["neural"]["test"]
    assert test["df"] == 10
    assert max(test["p"], test["p_no_jitter"]) < 0.05
    assert "The difference exceeds" in verdict(test, 0.05)


def test_the_report_leads_with_jitter_that_is_free_of_noise(member, planted):
    jitter, each = member.results["neural"]["jitter"], member.table("jitter").set_index("component")
    for source in (planted[name] for name in VISUAL):
        wanted = 1000 * np.std(source["latencies"])
        assert each["sd"][source["component"]] == pytest.approx(wanted, rel=0.3)
    assert jitter["early"] < 8 < 12 < jitter["late"]
    assert member.results["finding"].startswith("Visual latency varied more at the late stage")


def test_the_demo_says_what_it_found_and_what_it_did_not(member, planted):
    late = member.results["neural"]["jitter"]["late"]
    words = describe({"sources": planted}, member.results)
    assert f"15 and 25 ms planted, {late:.1f} ms found" in words
    assert describe({"sources": planted}, {}).count("not timed") == 2


def test_with_nothing_planted_nothing_is_proposed_and_the_user_can_overrule(session, tmp_path):
    path = simulate_recording(session, effect=0, folder=tmp_path, sfreq=400.25)
    options = Options(surrogates=39, early_components=7, late_components=[8, 9])
    recording = open_recording(session, [path], options.recording).recording
    separation, _ = separate(recording, find_responses(session), options)
    table = classify_components(separation, options, np.random.default_rng(0))
    assert separation.rate == pytest.approx(300, rel=4e-4)
    assert not table["proposed"].isin(["early visual", "late visual", "motor"]).any()
    # Each event's test may call something locked in 5% of recordings; both do in 0.25%.
    assert (table[["stimulus_p", "response_p"]].min() < 0.05).sum() <= 1
    assert table["kind"][6:9].tolist() == ["early visual", "late visual", "late visual"]


def test_the_group_pairs_participants_and_keeps_those_without_a_recording(member, tmp_path):
    stages, members = member.table("stages"), []
    for name, extra in (("A", 0), ("B", 2), ("C", 7), ("D", None)):
        other = Member(member.folder)
        other.results = member.results | {"participant": name}
        other.table = lambda _, extra=extra: stages.assign(late=stages["late"] + extra)
        if extra is None:
            del other.results["neural"]
        members.append(other)
    report = start_group_report(members)
    add_group(report, members, Options())
    write_report(report, tmp_path)
    differences = member.results["neural"]["test"]["difference"] + np.array([0, 2, 7])
    t = differences.mean() / differences.std(ddof=1) * 3**0.5
    assert report.results["neural"]["test"]["t"] == pytest.approx(t, rel=1e-4)
    assert report.finding.startswith("In 3 participants, visual latency varied more")
    assert report.sections[0].title == "Jitter of latency"
    assert report.left_out[0]["reason"].endswith("D.")
    assert report.results["behaviour"]["tasks"]["participants"].tolist() == [4] * 4

import mne
import numpy as np
import pytest

from motorlab.analysis.methods import shared_sources
from motorlab.analysis.pipeline import build_report, read_options
from motorlab.analysis.report import Report, write_report
from motorlab.analysis.report.group import start_group_report
from motorlab.analysis.report.members import Member
from motorlab.analysis.studies.pentagon import stages
from motorlab.analysis.studies.pentagon.controls import gather_evidence
from motorlab.analysis.studies.pentagon.drawings import find_drawings
from motorlab.analysis.studies.pentagon.group import add_group
from motorlab.analysis.studies.pentagon.neural import add_neural
from motorlab.protocols.options.pentagon import Options

from support.real_signals import LEAD, Background, pink, seconds_for
from support.sessions import simulate
from support.turning import ARTEFACTS, Scene

OPTIONS = Options(cleaning={"blinks": "keep"})


@pytest.fixture(scope="module")
def session(tmp_path_factory):
    return simulate(tmp_path_factory.mktemp("drawn"), "pentagon")


@pytest.fixture(scope="module")
def drawings(session):
    return find_drawings(session, OPTIONS)


def scene_of(session, seed=0, rate=160, kind="eeg"):
    """Twenty channels that share five sources."""
    rng, count = np.random.default_rng(seed), round(rate * seconds_for(session))
    signals = pink((20, count), rate, rng) + rng.normal(0, 0.5, (20, 5)) @ pink(
        (5, count), rate, rng
    )
    info = mne.create_info([f"A{n + 1}" for n in range(20)], rate, kind)
    return Scene(session, Background(1e-5 * signals, info), rng)


def report_of(scene, session, drawings, annotations=None, report=None):
    report = report or Report("Pentagon")
    add_neural(report, scene.background.cleaned(session, OPTIONS, annotations), drawings, OPTIONS)
    return report


def pairs_of(report):
    tables = (b.content for s in report.sections for b in s.blocks if b.kind == "table")
    return next(table.data for table in tables if table.name == "pairs")


def links_of(report, column="q"):
    pairs = pairs_of(report).query(f"{column} < 0.05")
    return [set(ends) for ends in zip(pairs["first"], pairs["second"], strict=True)]


def test_muscle_on_the_reference_links_pairs_only_by_the_papers_method(session, drawings):
    scene = scene_of(session, rate=500)
    scene.x += 2 * scene.usual * scene.turning * scene.noise()
    report = report_of(scene, session, drawings)
    found = report.results["neural"]
    assert found["links"]["paper_corrected"] > 50
    assert (found["links"]["corrected"], found["curved"]["corrected"]) == (0, 0)
    assert found["exceeds_chance"] is False
    assert "can come from a shared reference" in report.finding


@pytest.mark.parametrize("artefact", ARTEFACTS)
def test_the_true_link_is_the_only_one(session, drawings, artefact):
    scene = scene_of(session, seed := ARTEFACTS.index(artefact))
    getattr(scene, artefact)()
    ends = scene.couple(-0.1, steady=seed % 2)
    report = report_of(scene, session, drawings)
    assert links_of(report) == [ends]
    assert report.results["neural"]["feedforward"]["corrected"] == 1


def test_a_strong_link_has_no_echo_in_the_average_reference(session, drawings):
    scene = scene_of(session)
    ends = scene.couple(0.1, size=10)
    report = report_of(scene, session, drawings)
    assert links_of(report) == [ends]
    assert report.results["neural"]["feedback"]["corrected"] == 1


def test_a_coupling_in_the_turns_is_stronger_in_curved_bins(session, drawings):
    scene = scene_of(session, rate=250)
    scene.reference_muscle()
    ends = scene.couple()
    report = report_of(scene, session, drawings)
    assert links_of(report, "curved_q") == [ends]
    assert report.results["neural"]["curved"]["stronger_when_curved"]["corrected"] == 1


@pytest.mark.parametrize("change", ["noise", "gain", "gain in half"])
def test_a_steady_coupling_does_not_follow_the_hand_when_power_does(session, drawings, change):
    scene = scene_of(session)
    (source,) = scene.noise()
    scene.x[:4] += 2 * scene.usual[0] * [np.roll(source, delay) for delay in range(4)]
    if change == "noise":
        scene.x += 3 * scene.usual * scene.turning * scene.noise(rows=20)
    else:
        scene.x[:: 1 + (change != "gain")] *= 1 + 2 * scene.turning
    assert not links_of(report_of(scene, session, drawings))


def test_a_delay_of_microseconds_is_no_link(session, drawings):
    scene = scene_of(session, rate=500)
    delays = 2e-4 * (np.arange(20) < 2)[:, None]
    weights = 2 * np.where(np.arange(20) % 2, 1, -1)[:, None]
    scene.filtered_muscle(weights * np.exp(-2j * np.pi * scene.frequencies() * delays))
    assert not links_of(report_of(scene, session, drawings))


def test_a_short_delay_is_no_link_where_the_reference_cancels_the_rest(session, drawings):
    scene = scene_of(session, rate=500)
    weights = np.array([0, 0, *[3, -3] * 9])[:, None] + 3
    delays = 3e-4 * (np.arange(20) < 2)[:, None]
    scene.filtered_muscle(weights * np.exp(-2j * np.pi * scene.frequencies() * delays))
    scene.sound = np.arange(2, 20)
    ends = scene.couple(size=3)
    assert links_of(report_of(scene, session, drawings)) == [ends]


def test_a_tremor_is_linked_only_without_its_control(session, drawings, monkeypatch):
    scene = scene_of(session, 1)
    scene.tremor()
    ends = scene.couple()
    assert links_of(report_of(scene, session, drawings)) == [ends]
    monkeypatch.setattr(shared_sources, "FOLLOWING", np.inf)
    assert len(links_of(report_of(scene, session, drawings))) > 5


def test_the_headline_says_what_becomes_of_coupling_with_no_delay(session, drawings):
    scene = scene_of(session)
    scene.x[:2] += 4 * scene.usual[0] * scene.turning * scene.noise()
    report = report_of(scene, session, drawings)
    assert not links_of(report)
    assert "coupling with no delay cannot be told from a shared source" in report.finding
    assert "Left open" not in report.finding


def test_a_waxing_source_that_is_always_locked_in_phase_is_a_link(session, drawings):
    scene = scene_of(session)
    (source,) = 6 * scene.usual[0] * (1 + scene.turning) * scene.noise()
    scene.x[:2] += [source, np.roll(source, 1)]
    report = report_of(scene, session, drawings)
    assert links_of(report) == [{"A1", "A2"}]
    assert "Left open" not in report.finding


@pytest.mark.parametrize("reached", [[0], [0, 1]])
def test_a_gain_on_a_pair_that_is_locked_in_phase_is_left_open(session, drawings, reached):
    scene = scene_of(session)
    (source,) = 5 * scene.usual[0] * scene.noise()
    scene.x[:2] += [source, np.roll(source, 1)]
    scene.x[reached] *= 1 + scene.turning
    report = report_of(scene, session, drawings)
    assert not links_of(report)
    assert set(pairs_of(report).iloc[0][["first", "second"]]) == {"A1", "A2"}
    assert report.results["neural"]["size_only"] == len(links_of(report, "size_q"))
    assert "Left open" in report.finding


def test_a_muscle_and_a_gain_on_a_locked_pair_add_nothing_to_a_groups_link(
    session, drawings, monkeypatch
):
    scene, gathered = scene_of(session, 100, 250), []
    (source,) = 4 * scene.usual[0] * scene.noise(20, None)
    scene.x[:2] += [source, np.roll(source, 2)]
    scene.x *= 1 + scene.turning
    scene.x[:2] += 15 * scene.usual[:2] * scene.turning * scene.noise(20, None)

    def gather(*arguments):
        gathered.append(gather_evidence(*arguments))
        return gathered[0]

    monkeypatch.setattr(stages, "gather_evidence", gather)
    assert not links_of(report_of(scene, session, drawings))
    _, phase, size, _ = gathered[0].against["links"][:, OPTIONS.max_bin_lag, 0]
    assert phase < -3 and size > 3


def test_what_is_marked_bad_changes_nothing_however_short_the_rest(session, drawings):
    reports, starts = [], np.arange(4, 50, 1.6)
    for size in (0, 1e-2):
        scene = scene_of(session)
        ends = scene.couple()
        for start in starts:
            bad = np.abs(scene.times + LEAD - start - 0.1) < 0.09
            scene.x[:, bad] += size * scene.rng.normal(size=(20, bad.sum()))
        reports.append(report_of(scene, session, drawings, mne.Annotations(starts, 0.2, "BAD_x")))
    assert pairs_of(reports[0]).equals(pairs_of(reports[1]))
    assert links_of(reports[1]) == [ends]
    assert any("Cleaning left out" in entry["reason"] for entry in reports[1].left_out)


def test_contacts_are_linked_as_bipolar_pairs(session, drawings):
    scene = scene_of(session, rate=250, kind="seeg")
    scene.reference_muscle()
    scene.sound = np.array([4, 14])
    scene.couple()
    links = links_of(report_of(scene, session, drawings))
    assert links
    assert all(link & {"A4-A5", "A5-A6"} and link & {"A14-A15", "A15-A16"} for link in links)


def test_a_group_keeps_the_shared_link_and_not_the_shared_muscle(session, drawings, tmp_path):
    members, base = [], build_report(session, read_options(session))
    for seed in range(3):
        scene = scene_of(session, seed, rate=250)
        scene.x += 3 * scene.usual * scene.turning * scene.noise()
        scene.sound = np.array([2, 11])
        ends = scene.couple(0.1, size=1)
        report = Report("Pentagon")
        report.results |= base.results
        report.sections += [s for s in base.sections if any(b.kind == "table" for b in s.blocks)]
        report_of(scene, session, drawings, report=report)
        members.append(Member(write_report(report, tmp_path / str(seed)).parent))
    report = start_group_report(members)
    add_group(report, members, OPTIONS)
    assert links_of(report) == [ends]
    found = report.results["neural"]
    assert found["links"]["paper_corrected"] > 50
    assert found["links"]["corrected"] == found["feedback"]["corrected"] == 1

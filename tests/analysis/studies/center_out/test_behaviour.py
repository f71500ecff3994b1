from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from motorlab.analysis.pipeline import build_report
from motorlab.analysis.studies.center_out.latency import find_correction
from motorlab.analysis.studies.center_out.reaches import Reach, find_reaches, response_times
from motorlab.protocols.options.center_out import Options

from support.center_out import quick_session
from support.sessions import orders_at

OPTIONS = Options(resamples=100)
TIMES = response_times(OPTIONS)
BLANK = Reach(1, "force", "fast", *[np.zeros(2)] * 4, 0.0, 0 * TIMES, 0 * TIMES, 1.0)


def answer_to_a_push(latency, gain):
    """An arm unlike the simulated one, solved by SciPy one delay at a time: cm for 1 N."""
    past, state = lambda time: [0.0], [0.0, 0.0]
    response = np.zeros_like(TIMES)
    for start in np.arange(0, TIMES[-1], latency):

        def slope(time, now, past=past):
            pull = 20 * now[1] + 150 * now[0] + gain * past(time - latency)[0]
            return now[1], (100 * min(time / 0.05, 1) - pull) / 2

        past = solve_ivp(slope, (start, start + latency), state, dense_output=True, rtol=1e-8).sol
        state, later = past(start + latency), start <= TIMES
        response[later] = past(TIMES[later])[0]
    return response


def made_up(response, count=40, seed=0):
    """Reaches that curve at random, and answer pushes of random size and side."""
    rng, reaches = np.random.default_rng(seed), []
    for drive in rng.uniform(2, 8, count) * rng.choice([-1, 1], count):
        phase = np.clip((TIMES + 0.05) / rng.uniform(0.3, 0.9), 0, 1)
        curve = rng.normal(0, 0.2) * np.sin(np.pi * phase) ** 4
        force = drive * np.clip(TIMES / 0.05, 0, 1)
        reaches.append(
            replace(BLANK, sideways=drive * response + curve, sideways_force=force, drive=drive)
        )
    return reaches


@pytest.mark.parametrize("latency", [0.08, 0.15, 0.25])
def test_a_delay_equation_gives_back_its_delay(latency):
    found = find_correction("force", made_up(answer_to_a_push(latency, 100)), OPTIONS)
    assert found.latency == pytest.approx(latency, abs=0.015)
    assert found.low <= latency <= found.high
    assert found.turning_time > latency + 0.05


def test_a_passive_arm_turns_but_has_no_latency():
    for seed in range(3):
        found = find_correction("force", made_up(answer_to_a_push(0.2, 0), seed=seed), OPTIONS)
        assert np.isnan(found.latency)
        assert found.turning_time == pytest.approx(np.pi / 50**0.5 + 0.025, abs=0.02)


@pytest.mark.parametrize("kind", ["force", "jump"])
def test_noise_alone_has_no_latency(kind):
    found = [find_correction(kind, made_up(0 * TIMES, 20, seed), OPTIONS) for seed in range(100)]
    assert sum(one.p <= 0.05 for one in found) <= 10  # 99% of binomial(100, 0.05)
    assert sum(np.isfinite(one.latency) for one in found) <= 2


@pytest.mark.parametrize(("kind", "latency"), [("force", 0.2), ("jump", 0.12), ("jump", 0.22)])
def test_the_report_recovers_what_the_participant_was_given(tmp_path, kind, latency):
    changes = f"perturbation={kind}", "perturbation_rate=1", "trials=20", "speeds=[medium]"
    session = quick_session(tmp_path, *changes, rt=0.35, rt_sd=0.01, correction_latency=latency)
    table, reaches = find_reaches(session, OPTIONS)
    found = find_correction(kind, reaches, OPTIONS)
    assert found.latency == pytest.approx(latency, abs=0.025)
    assert found.low <= latency <= found.high
    # A minimum-jerk reach covers its first 3 mm of 8 cm in 17% of its time.
    duration = 1.875 * 8 / (0.525 * 60)
    assert table["rt"].median() == pytest.approx(0.35 + 0.17 * duration, abs=0.015)
    if kind == "jump":
        assert table["deviation"].median() == pytest.approx(3, abs=0.3)
    else:
        assert list(table["peak_force"]) == pytest.approx(list(table["perturbation_size"]))


def test_the_report_has_every_kind_and_says_where_there_is_no_latency(tmp_path):
    kinds = ["force", "curl", "viscous", "rotation"]
    blocks = [f"{{settings: {{perturbation: {kind}}}}}" for kind in kinds]
    blocks.append("{settings: {instead_of_force: jump}}")
    changes = f"blocks=[{', '.join(blocks)}]", "trials=2", "perturbation_rate=0.5", "speeds=[fast]"
    session = quick_session(tmp_path, *changes, "top_speed=null", "calibration_reaches=2")
    report = build_report(session, OPTIONS)
    results = report.results["behaviour"]
    assert results["median_rt"] == session.trials["rt"].median()
    assert results["calibration"]["top_speed"] == pytest.approx(60, rel=0.25)
    rows = {row["perturbation"]: row for row in results["conditions"] if row["speed"] == "all"}
    assert list(rows) == ["none", *kinds, "jump"]
    assert rows["none"]["deviation"] < 1 < 3 < rows["rotation"]["deviation"]
    notes = {row["perturbation"]: row["note"] for row in results["corrections"]}
    assert notes["force"] == notes["jump"] == "Too few reaches: 1, of the 8 needed."
    assert all(kind in notes[kind] for kind in kinds[1:])
    banner = dict(report.banners)["Visual perturbation in place of force"]
    assert "In 1 trial a target jump stood in for the push" in banner
    assert "Commanded force" in [section.title for section in report.sections]

    gap = session.event_times("movement_onset")[0]
    session.samples = session.samples[~session.samples["time"].between(gap, gap + 0.1)]
    table, _ = find_reaches(session, OPTIONS)
    assert list(table["deviation"].isna()) == [True] + [False] * 9

    # The hand came back at the moment that the task took for the second reach's onset.
    onset = session.event_times("movement_onset")[1]
    session.samples = session.samples[~session.samples["time"].between(onset - 0.2, onset - 1e-4)]
    table, _ = find_reaches(session, OPTIONS)
    assert list(table["rt"].isna()) == list(table["outcome"] == "lost") == [1, 1] + [0] * 8
    assert table["peak_speed"][:2].isna().all()


def test_a_session_with_no_reach_still_has_a_report(tmp_path):
    stop = orders_at({0.5: "stop"})
    stopped = quick_session(tmp_path, "top_speed=null", attend=stop, status="stopped")
    still = quick_session(tmp_path, "trials=2", "response_time=0.2 s", rt=5)
    for session, count in ((stopped, 0), (still, 2)):
        report = build_report(session, OPTIONS)
        assert report.finding.startswith("No reach")
        assert report.results["behaviour"]["outcomes"]["no_response"] == count

"""Proposals and jitter in a real head, the separation's runs and rank, and what a report claims."""

import mne
import numpy as np
import pytest
from scipy import stats

from motorlab.analysis.studies.pattern_rt.components import EARLY, LATE
from motorlab.analysis.studies.pattern_rt.findings import measure_recording
from motorlab.analysis.studies.pattern_rt.headline import jitter_verdict
from motorlab.analysis.studies.pattern_rt.jitter import pool_jitter, varying
from motorlab.analysis.studies.pattern_rt.responses import find_responses
from motorlab.analysis.studies.pattern_rt.separation import separate
from motorlab.protocols.options.pattern_rt import Options

from support.real_signals import Background, pink, seconds_for
from support.sessions import simulate
from support.visual_runs import VisualRun

OPTIONS = Options(surrogates=39, gallery=0, cleaning={"heartbeat": "keep"})


@pytest.fixture(scope="module")
def session(tmp_path_factory):
    short = ("trials=30", "foreperiod=[0.5 s, 0.8 s]", "interval=400 ms", "rest=1 s")
    return simulate(tmp_path_factory.mktemp("sessions"), "pattern-rt", *short)


@pytest.fixture(scope="module")
def run(data, session):
    return VisualRun(data, session, 3, mimic="alpha")


def measure(run, *jitters):
    recording = run.recorded(*jitters).cleaned(run.session, OPTIONS)
    return measure_recording(recording, find_responses(run.session), OPTIONS)[0]


def test_a_real_head_gives_each_source_its_component_and_its_jitter(run):
    found = measure(run, 0.005, 0.015, 0.025)
    separation, jitter = found.separation, found.jitter
    assert (
        len(separation.sources)
        == mne.compute_rank(
            mne.io.RawArray(np.zeros((306, 1)), run.recorded(0, 0, 0).info, verbose="error"),
            "info",
            verbose="error",
        )["meg"]
    )
    each = jitter.table.set_index("component")
    for name, stage, wanted in (
        ("early", EARLY, 5),
        ("parietal", LATE, 15),
        ("temporal", LATE, 25),
    ):
        own = each.loc[1 + np.abs(separation.unmixing @ run.fields[name]).argmax()]
        assert (own["stage"], own["sd"]) == (stage, pytest.approx(wanted, rel=0.3))
    assert jitter.summary["p"] < 0.01


def test_a_real_head_with_no_jitter_is_called_so(run):
    found = measure(run, 0, 0, 0)
    assert found.jitter.stages == ["early", "late"]
    assert jitter_verdict(found.jitter.summary, 0.05).startswith("no jitter")
    assert found.jitter.summary["late"] < 5 < found.comparison.test["late"]


def test_on_real_eeg_a_late_source_keeps_its_field_and_is_proposed_and_timed(data, session):
    run = VisualRun(data, session, 6, "S003")
    found = measure(run, 0.005, 0.015, 0.025)
    separation, names = found.separation, run.background.info["ch_names"]
    field = run.fields["temporal"][[names.index(name) for name in separation.sensors.names]]
    own = np.abs(separation.unmixing @ field).argmax()
    assert abs(np.corrcoef(separation.fields[own], field)[0, 1]) > 0.95
    assert found.components["kind"][own] == LATE
    assert found.jitter.table.set_index("component")["sd"][own + 1] == pytest.approx(25, rel=0.3)
    assert found.jitter.summary["p"] < 0.01


def test_no_lag_or_trial_crosses_a_bad_span_and_rounding_adds_no_component(session):
    rng, rate = np.random.default_rng(0), 150.0
    signals = rng.normal(size=(20, 8)) @ pink((8, round(rate * seconds_for(session))), rate, rng)
    signals = 1e-6 * np.round(signals, 3)  # as in a file of 16 bits
    signals[:, round(50 * rate) : round(52 * rate)] *= 1000
    background = Background(signals, mne.create_info(20, rate, "eeg"))
    recording = background.cleaned(session, OPTIONS, mne.Annotations(49.5, 3, "BAD_movement"))
    separation, left_out = separate(recording, find_responses(session), OPTIONS)
    assert len(separation.sources) == 8
    assert np.abs(separation.sources).max() < 7
    still = np.flatnonzero(np.abs(np.diff(separation.sources)).max(axis=0) == 0)
    gaps = np.split(still, 1 + np.flatnonzero(np.diff(still) > 1))
    assert [len(gap) + 1 for gap in gaps] == [separation.lags.max()] * 2
    assert not separation.usable[still].any()
    ((count, reason),) = [(n, why) for what, n, why in left_out if what == "Trials"]
    assert 2 <= count <= 4
    assert reason.startswith("No neural measure. They hold")


def summary(**changes):
    plain = {"early": 5.0, "late": 15.0, "p": 0.5, "p_uncontrolled": 0.5, "excess": 0.0}
    for name in ("early", "late"):
        plain |= {f"{name}_{key}": 1.0 for key in ("low", "high", "p", "excess")}
    return plain | changes


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"p": 0.01}, "varied more at the late stage"),
        ({"late_p": 0.04}, "no jitter"),
        ({"late_p": 0.01}, "at the late stage, but was not shown to vary more"),
        ({"late_p": 0.01, "early_p": 0.01}, "at both stages, but"),
        ({"p_uncontrolled": 0.01}, "may come from noise that the stimulus changes"),
        ({"early": np.nan, "p": np.nan, "late_p": 0.01}, "varied at the late stage. With"),
        ({"late": np.nan, "p": np.nan}, "no jitter of visual latency was shown at the early stage"),
    ],
)
def test_the_finding_says_only_what_survived(changes, words):
    assert words in jitter_verdict(summary(**changes), 0.05)


def test_a_group_tests_what_the_controls_left_of_each_participant():
    excesses = [4.0, -3.0, 1.0, 2.0]
    each = {str(n): summary(excess=own, late=15 + own / 9) for n, own in enumerate(excesses)}
    pooled = pool_jitter(each, 0.05).summary
    wanted = stats.ttest_1samp(excesses, 0, alternative="greater").pvalue
    assert pooled["p_uncontrolled"] < 0.05 < pooled["p"] == pytest.approx(wanted)
    assert pool_jitter({"A": summary(p=0.01)}, 0.05).summary["p"] == 0.01
    assert varying(pooled, 0.05) == ["early", "late"]

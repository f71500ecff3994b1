import json
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from statsmodels.stats.multitest import multipletests
from statsmodels.stats.proportion import binom_test, proportion_confint

from motorlab.analysis.cohort import analyze
from motorlab.analysis.report import Report, write_report
from motorlab.analysis.studies.pattern_rt.behaviour import add_behaviour
from motorlab.analysis.studies.pattern_rt.responses import (
    find_responses,
    learning_curves,
    summarise_tasks,
)
from motorlab.protocols.options.pattern_rt import Options
from motorlab.session.storage.stored import load_session

from support.sessions import simulate

QUICK = "foreperiod=[0.25 s, 0.3 s]", "interval=50 ms", "max_rt=1 s", "rest=0 s"


@pytest.fixture(scope="module")
def rig(tmp_path_factory):
    path = tmp_path_factory.mktemp("rig") / "rig.yaml"
    path.write_text("input: {kind: mouse, rate: 100 Hz}", encoding="utf-8")
    return path


@pytest.fixture(scope="module")
def session(tmp_path_factory, rig):
    traits = {"rt": 0.35, "rt_sd": 0.05, "early": 0.05, "misses": 0.05}
    out = tmp_path_factory.mktemp("pattern-rt")
    return simulate(out, "pattern-rt", "trials=48", *QUICK, rig=rig, **traits)


def results_of(report):
    return json.loads(report.with_name("results.json").read_text(encoding="utf-8"))["behaviour"]


def test_the_report_recovers_what_the_participant_was_given(session):
    found = results_of(analyze([session.folder]))
    assert found["rt_mean"] == pytest.approx(0.35, abs=3 * 0.05 / found["correct"] ** 0.5)
    assert found["rt_sd"] == pytest.approx(0.05, rel=0.2)
    assert 2 <= found["early"] <= 19  # 99.8% of binomial(192, 0.05)
    assert 2 <= found["no_response"] <= 19
    assert found["wrong"] > 0
    tasks = {task["task"]: task["above_chance"] for task in found["tasks"]}
    assert tasks == dict.fromkeys(["colour", "fixed", "pairs", "cycle"], True)
    curves = learning_curves(find_responses(session), 8).groupby("first")["accuracy"].mean()
    assert curves.iloc[0] < 0.85 < curves.iloc[-3:].mean()


def test_the_record_agrees_with_itself(session):
    table = pd.read_csv(session.folder / "trials.tsv", sep="\t")
    lag = session.event_times("response") - session.event_times("stimulus_on")
    assert table["rt"].to_numpy() == pytest.approx(lag.to_numpy(), abs=1e-9, nan_ok=True)
    answered = table.dropna(subset="rt")
    assert list(answered["correct"]) == list(answered["button"] == answered["target_side"])
    assert table["correct"].isna().equals(table["rt"].isna())
    delay = (session.events["trigger_time"] - session.events["onset"]).groupby(
        session.events["trial_type"]
    )
    assert delay.max()["stimulus_on"] == 0
    assert delay.max()["response"] <= 1 / 60 + 0.01  # the next frame, after the next sample


def test_a_participant_who_guesses_is_not_above_chance(tmp_path, rig):
    session = simulate(tmp_path, "pattern-rt", "trials=24", *QUICK, rig=rig, rt=0.2, learning=0)
    tasks = summarise_tasks(find_responses(session), 0.05)
    assert list(tasks["above_chance"]) == [False] * 4


def answers(*blocks):
    rows = [
        {"block": block, "block_name": "main", "practice": False, "correct": correct, "rt": 0.4}
        for block, values in enumerate(blocks, 1)
        for correct in values
    ]
    return find_responses(SimpleNamespace(trials=pd.DataFrame(rows)))


def test_accuracy_statistics_match_statsmodels():
    right = [54, 45, 58, 55]
    tasks = summarise_tasks(answers(*([1] * n + [0] * (90 - n) + [None] for n in right)), 0.05)
    p = [binom_test(n, 90, 0.5, "larger") for n in right]
    rejected, corrected, *_ = multipletests(p, 0.05, "holm")
    assert list(tasks["p"]) == pytest.approx(p)
    assert list(tasks["p_corrected"]) == pytest.approx(corrected)
    assert list(tasks["above_chance"]) == list(rejected) == [False, False, True, False]
    interval = np.transpose(proportion_confint(right, 90, method="beta"))
    assert tasks[["accuracy_low", "accuracy_high"]].to_numpy() == pytest.approx(interval)
    assert tasks["task"][3] == "main (block 4)"


def test_coin_tosses_are_seldom_called_above_chance():
    tosses = np.random.default_rng(0).integers(2, size=(60, 4, 90))
    calls = [summarise_tasks(answers(*blocks), 0.05)["above_chance"].any() for blocks in tosses]
    assert sum(calls) <= 7  # 99% of binomial(60, 0.05)


@pytest.mark.parametrize("kept", [0, 30])
def test_a_session_of_events_alone_gets_its_times_and_no_accuracy(session, tmp_path, kept):
    bare = load_session(session.folder)
    columns = ["trial", "block", "block_name", "practice", "attempt"]
    bare.trials, bare.samples = session.trials[columns].head(kept), None
    report = Report("")
    add_behaviour(report, bare, Options())
    found = results_of(write_report(report, tmp_path))
    assert found["accuracy"] is None
    assert found["unscored"] == session.trials["rt"].head(kept).count()
    if kept:
        assert found["rt_median"] == pytest.approx(session.trials["rt"].head(kept).median())
        assert found["tasks"][0]["above_chance"] is None
    else:
        assert "No trial" in report.finding

"""A lost hand is no stillness, and a still hand is not lost."""

import numpy as np
import pandas as pd
import pytest

from motorlab import UserError
from motorlab.analysis.exchange.importing import import_session
from motorlab.analysis.pipeline import read_options
from motorlab.analysis.studies.center_out.performance import measure_performance

GO = 1 + 3.0 * np.arange(6)
TIME = np.arange(0, 17.9, 0.005)
MEASURES = {"rt": 0.031, "movement_time": 0.062, "peak_speed": 1.5}


def reaches(noise=0.0):
    """Six reaches of 8 cm, from 0.25 to 0.75 s after `go`. The table ends in the last hold."""

    def stroke(start):
        return (1 - np.cos(np.pi * np.clip((TIME - start) / 0.5, 0, 1))) / 2

    hand = sum(8 * 1j**n * (stroke(go + 0.25) - stroke(go + 2.1)) for n, go in enumerate(GO))
    table = pd.DataFrame({"x": hand.real, "y": hand.imag})
    table += np.random.default_rng(0).normal(0, noise, table.shape)
    return table.round(4).assign(time=TIME.round(3))


def measure(folder, samples, *keys):
    samples.to_csv(folder / "hand.csv", index=False)
    events = [(go + wait, name) for go in GO for wait, name in ((0, "go"), (1.8, "feedback_on"))]
    pd.DataFrame(events, columns=["onset", "trial_type"]).to_csv(folder / "e.csv", index=False)
    keys = "task=center-out", "time_unit=s", "length_unit=cm", "settings.cursor_gain=1", *keys
    session = import_session("P", folder, folder / "hand.csv", folder / "e.csv", assignments=keys)
    return session, measure_performance(session, read_options(session))


@pytest.mark.parametrize("form", ["empty", "dropped", "frozen", "zeros"])
def test_a_measure_is_right_or_missing_wherever_the_gap_falls(tmp_path, form):
    whole, rng = reaches(0.004), np.random.default_rng(1)
    truth, missing = measure(tmp_path, whole)[1].table, 0
    assert truth["success"].all()
    for _ in range(4):
        lost = np.zeros(len(TIME), bool)
        for go in GO[1:]:
            start = go + rng.uniform(-0.2, 1.0)
            lost |= (start < TIME) & (start + rng.uniform(0.06, 0.7) > TIME)
        samples = whole.copy()
        samples.loc[lost, ["x", "y"]] = 0 if form == "zeros" else np.nan
        samples = {"dropped": samples.dropna(), "frozen": samples.ffill()}.get(form, samples)
        results = measure(tmp_path, samples)[1]
        assert set(results.table["outcome"]) <= {"success", "lost"} and results.success == 1
        for name, room in MEASURES.items():
            assert not ((results.table[name] - truth[name]).abs() > room).any()
        assert results.table.loc[0, list(MEASURES)].equals(truth.loc[0, list(MEASURES)])
        missing += results.table["movement_time"].isna().sum()
    assert 0 < missing < 20


@pytest.mark.parametrize("pixel", [0.001, 0.027])
def test_a_log_of_movement_alone_gives_what_the_whole_log_gives(tmp_path, pixel):
    whole = reaches()
    whole[["x", "y"]] = (whole[["x", "y"]] / pixel).round() * pixel
    moves = whole[(whole[["x", "y"]].diff() != 0).any(axis=1)][1:]
    session, results = measure(tmp_path, moves)
    names = [*MEASURES, "deviation"]
    truth = measure(tmp_path, whole)[1].table
    assert results.table["success"].all() and np.diff(session.samples["time"]).max() < 0.011
    np.testing.assert_allclose(results.table[names], truth[names], atol=0.011, rtol=0.02)
    with pytest.raises(UserError, match=r"6 lost.*samples\.gaps to still"):
        measure(tmp_path, moves, "samples.gaps=lost")


def test_a_tracker_that_misses_a_whole_reach_was_not_still(tmp_path):
    samples = reaches(0.004)
    results = measure(tmp_path, samples[~samples["time"].between(GO[2] + 0.1, GO[2] + 2.8)])[1]
    assert results.table["outcome"].tolist() == ["success"] * 2 + ["lost"] + ["success"] * 3


def test_reaches_that_all_fail_point_to_the_mapping(tmp_path):
    with pytest.raises(
        UserError, match=r"Every trial would be a failure \(6 timeout\).*length_unit"
    ):
        measure(tmp_path, reaches(), "length_unit=mm")
    assert measure(tmp_path, reaches(), "length_unit=mm", "trials.all_failed=true")[1].success == 0

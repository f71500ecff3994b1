import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats
from statsmodels.stats.multitest import multipletests

from motorlab.analysis.methods.differences import holm, people_test, trend_test, trial_tests

BLOCKS = np.repeat([0, 1, 2], 40)


def test_the_plain_test_is_the_f_test_of_ranks_and_holm_is_statsmodels():
    rng = np.random.default_rng(0)
    values = rng.normal(size=120) + 0.3 * BLOCKS
    ranks = stats.rankdata(values).reshape(3, 40)
    assert trial_tests(values, BLOCKS)[0] == pytest.approx(stats.f_oneway(*ranks).pvalue)
    p = rng.uniform(0, 0.2, 7)
    assert holm(np.r_[np.nan, p])[1:] == pytest.approx(multipletests(p, method="holm")[1])


def test_drift_fools_the_plain_test_alone_and_a_true_step_is_still_found():
    noise = signal.lfilter([1], [1, -0.6], np.random.default_rng(1).normal(size=(200, 120)))
    practice = 3 * np.exp(-np.arange(120) / 40)
    plain, controlled = (np.array([trial_tests(n + practice, BLOCKS) for n in noise]) < 0.05).mean(
        0
    )
    assert plain > 0.9 and controlled <= 0.07
    assert np.mean([trial_tests(n + 3 * (BLOCKS == 1), BLOCKS)[1] < 0.05 for n in noise]) > 0.9
    assert np.mean([trend_test(n) < 0.05 for n in noise]) <= 0.07
    assert np.mean([trend_test(n + practice) < 0.05 for n in noise]) > 0.6


def test_made_up_blocks_on_real_reaction_times_are_seldom_found(data):
    table = pd.read_csv(data / "serial-rt/trials.csv.gz").dropna(subset="firstRT")
    runs = (
        run.to_numpy(float) for _, run in table.groupby(["file_subject", "file_run"])["firstRT"]
    )
    stretches = [run[at : at + 120] for run in runs for at in (0, 240, 480) if len(run) >= at + 120]
    plain, controlled = (np.array([trial_tests(s, BLOCKS) for s in stretches]) < 0.05).mean(axis=0)
    assert 2 / 3 * controlled <= 0.05 < plain  # a report gives these tests two thirds of its 5%


def test_people_are_compared_within_or_between_as_the_design_has_it():
    means = np.random.default_rng(2).normal(size=(10, 3))
    assert people_test(means[:, :2]) == pytest.approx(stats.ttest_rel(*means.T[:2]).pvalue)
    assert people_test(means) == pytest.approx(stats.friedmanchisquare(*means.T).pvalue)
    apart = np.where(np.arange(10)[:, None] % 2 == [0, 1], means[:, :2], np.nan)
    assert people_test(apart) == pytest.approx(stats.kruskal(means[::2, 0], means[1::2, 1]).pvalue)

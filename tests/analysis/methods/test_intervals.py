import numpy as np
import pytest
from scipy import stats

from motorlab.analysis.methods.intervals import (
    circular_interval,
    mean_interval,
    proportion_interval,
    wrapped,
)


def test_a_mean_and_a_proportion_have_scipys_intervals():
    values = np.random.default_rng(0).normal(size=9)
    assert mean_interval(values)[1:3] == pytest.approx(
        stats.ttest_1samp(values, 0).confidence_interval()
    )
    for hits in (0, 3, 12):
        expected = stats.binomtest(hits, 12).proportion_ci(method="wilson")
        assert proportion_interval(np.arange(12) < hits)[1:3] == pytest.approx(expected, abs=1e-6)


def test_angles_across_the_cut_have_scipys_mean_and_an_interval_that_covers():
    samples = np.degrees(np.random.default_rng(1).vonmises(np.radians(175), 3, (1000, 20)))
    found = circular_interval(samples[0])
    assert found.mean == pytest.approx(stats.circmean(samples[0], 180, -180))
    assert found.sd == pytest.approx(stats.circstd(samples[0], 180, -180))
    each = map(circular_interval, samples)
    covered = [one.low <= wrapped(np.array(175), one.mean) <= one.high for one in each]
    assert 0.93 < np.mean(covered) < 0.97


def test_angles_all_round_have_no_mean():
    assert np.isnan(circular_interval(np.arange(0, 360, 45.0)).mean)

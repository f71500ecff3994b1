import numpy as np
import pytest
from scipy import stats
from scipy.signal import lfilter
from statsmodels.tsa.stattools import ccf

from motorlab.analysis import binned_peak_xcorr
from motorlab.analysis.studies.pentagon.census import Census
from motorlab.analysis.studies.pentagon.shifts import Correlator, choose_shifts, find_links

MOST_FALSE = 3
"""Beside two true discoveries or none, an FDR of 5% lets more through in under 1 seed of 1000."""


def correlate(behaviour, coupling, max_lag=3):
    """Return the correlograms and the links of lists of stretches."""
    shifts = choose_shifts(np.isfinite(np.concatenate(behaviour)).sum(), 3, 10, 99)
    sums = Correlator(behaviour, shifts, max_lag, coupling[0].shape[1])
    for index, part in enumerate(coupling):
        sums.add(index, np.float32(part))
    r = sums.correlograms()
    return r, find_links(r, sums.bins)


@pytest.mark.parametrize("bins", [0, 19, 20, 100, 713, 9000])
def test_no_two_shifts_share_a_lag(bins):
    shifts = choose_shifts(bins, 3, 10, 99)
    assert len(shifts) == {0: 1, 19: 1, 20: 2, 100: 13, 713: 100, 9000: 100}[bins]
    assert (np.diff(shifts) >= 7).all()
    assert ((shifts[1:] >= 10) & (shifts[1:] <= bins - 10)).all()


def test_correlograms_equal_statsmodels_and_so_do_the_surrogates():
    y, z = np.random.default_rng(0).normal(5, 1, (2, 300))
    r, _ = correlate([y], [z[:, None]])
    for found, shift in zip(r[:, :, 0], choose_shifts(300, 3, 10, 99), strict=True):
        shifted = np.roll(y, shift)
        assert found[3:] == pytest.approx(ccf(z, shifted, adjusted=False)[:4], abs=1e-5)
        assert found[3::-1] == pytest.approx(ccf(shifted, z, adjusted=False)[:4], abs=1e-5)


def test_planted_pairs_keep_their_side_across_still_bins_and_stretches():
    rng = np.random.default_rng(1)
    y, z = rng.normal(size=900), rng.normal(size=(900, 45))
    z[:, 0] += 0.5 * np.roll(y, -2)
    z[:, 1] -= 0.5 * np.roll(y, 3)
    z[400:] += 100
    z[:, 2], z[:50, 0] = np.nan, np.nan
    y[rng.random(900) < 0.3] = np.nan
    _, links = correlate(np.split(y, [400]), np.split(z, [400]))
    assert links.q[:2].max() < 0.05
    assert (links.q[2:] < 0.05).sum() <= MOST_FALSE
    assert links.lag[0, :2].tolist() == [-2, 3]
    assert links.r[0, :2] == pytest.approx([0.447, -0.447], abs=0.08)
    assert links.bins[:3].tolist() == [np.isfinite(y[50:]).sum(), np.isfinite(y).sum(), 0]
    square = np.zeros((10, 10))
    square[np.triu_indices(10, 1)] = -np.sign(links.lag[0])
    assert np.array_equal(Census.of(links, 10, 3).balance[0], (square + square.T).sum(axis=0))


def test_two_groups_give_scipys_t_test():
    rng = np.random.default_rng(2)
    curved = np.where(rng.random(500) < 0.1, np.nan, rng.random(500) < 0.7)
    z = rng.normal(size=(500, 20)) + np.outer(curved == 1, np.linspace(-1, 1, 20))
    _, links = correlate([curved], [z], 0)
    expected = stats.ttest_ind(z[curved == 1], z[curved == 0])
    assert links.t()[0] == pytest.approx(expected.statistic, abs=1e-3)
    assert links.minus_log_p() == pytest.approx(-np.log(expected.pvalue), abs=1e-2)
    assert np.array_equal(links.below(0.0005)[0], expected.pvalue < 0.0005)


def test_straight_against_curved_errs_no_more_often_than_its_level():
    # Corners that come round again, and skewed, autocorrelated pairs that share a few sources.
    rng, p = np.random.default_rng(5), []
    for _ in range(200):
        curved = np.sin(np.cumsum(rng.normal(0.4, 0.1, 400))) > -0.5
        z = lfilter([1], [1, -0.5], rng.lognormal(0, 0.5, (15, 400)))
        _, links = correlate([1.0 * curved], [(z[3:] + 2 * z[rng.integers(3, size=12)]).T], 0)
        p.append((links.q.min(), links.p[0]))
    alarms, single = (np.array(p) < 0.05).sum(axis=0)
    assert max(alarms, single) <= stats.binom.isf(0.001, 200, 0.05)
    assert single >= stats.binom.ppf(0.001, 200, 0.05)


def test_white_noise_gives_the_papers_second_stage():
    rng = np.random.default_rng(3)
    r, _ = binned_peak_xcorr(rng.normal(size=(120, 846 * 51)))
    _, links = correlate([rng.normal(size=846)], [np.abs(np.arctanh(r))])
    assert Census.of(links, 120, 3).summary()["mean_abs_z"] == pytest.approx(0.0594, abs=5e-4)
    # The pick of the best of seven lags passes seven times as many pairs as the P value says.
    assert links.below(0.0005).mean() == pytest.approx(7 * 0.0005, rel=0.1)
    assert stats.kstest(links.p, "uniform").pvalue > 0.001
    assert (links.q < 0.05).sum() <= MOST_FALSE


def test_p_values_hold_for_skewed_autocorrelated_series_where_the_papers_do_not():
    rng, ours, papers, alarms = np.random.default_rng(4), [], [], 0
    for _ in range(60):
        y, *z = lfilter([1], [1, -0.7], rng.lognormal(size=(101, 800)))
        _, links = correlate([y], [np.transpose(z) + z[0][:, None]])
        ours.append(np.mean(links.p <= 0.01))
        papers.append(links.below(0.01 / 7)[0].mean())
        alarms += links.q.min() < 0.05
    assert np.mean(ours) < 0.02 < 0.1 < np.mean(papers)
    assert alarms <= stats.binom.isf(0.01, 60, 0.05)

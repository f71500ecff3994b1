"""Whether a measure differs between conditions."""

import numpy as np
from scipy import stats
from scipy.fft import dct
from scipy.special import softmax

KNEES = 2.0 ** np.arange(10)
"""Half cycles in a session, below which wandering noise may outweigh white noise."""


def trial_tests(values: np.ndarray, levels: np.ndarray) -> tuple[float, float]:
    """Return the P of a difference between levels: plain, and beyond drift.

    Both are F tests of ranks. Trials are not independent, as practice and tiredness move whole
    stretches of them. So the second test allows for a trend that is fast at first and then slow,
    and for noise that wanders, as 1/f or as a random walk.

    Parameters
    ----------
    values, levels : (trials,), in the order in which the trials ran
    """
    ranks, trend = stats.rankdata(values), _trend(len(values))
    groups = (levels[:, None] == np.unique(levels)[1:]).astype(float)
    cycles = np.maximum(np.arange(len(values)), 0.5)
    spectra = [1 + (knee / cycles) ** power for power in (1, 2) for knee in KNEES]
    return _f_test(ranks, trend[:, :1], groups)[0], _coloured_test(ranks, trend, groups, spectra)


def trend_test(values: np.ndarray) -> float:
    """Return the P of a slowing trend in the ranks of (trials,), each perhaps like the last."""
    trend, turn = _trend(len(values)), np.cos(np.pi * np.arange(len(values)) / len(values))
    spectra = [1 / (1 + rho**2 - 2 * rho * turn) for rho in np.arange(0, 1, 0.1)]
    return _coloured_test(stats.rankdata(values), trend[:, :1], trend[:, 2:], spectra)


def _trend(count: int) -> np.ndarray:
    order = np.arange(1, count + 1)
    return np.column_stack([np.ones(count), order / max(count, 1), np.log(order)])


def _coloured_test(
    values: np.ndarray, known: np.ndarray, added: np.ndarray, spectra: list[np.ndarray]
) -> float:
    """As `_f_test`, in noise of any of these spectra: the mean P, by how likely each is.

    After a cosine transform such noise is independent, and weights make it even.
    """
    if np.isnan(_f_test(values, known, added)[0]):
        return np.nan
    waves = [dct(part, axis=0, norm="ortho") for part in (values, known, added)]
    p, likely = np.array([_f_test(*((w.T / np.sqrt(s)).T for w in waves)) for s in spectra]).T
    return float(softmax(likely - np.log(spectra).sum(axis=1) / 2) @ p)


def _f_test(values: np.ndarray, known: np.ndarray, added: np.ndarray) -> tuple[float, float]:
    """Return the P of the `added` columns, and the whole model's restricted log likelihood."""
    if len(values) < 4:
        return np.nan, np.nan
    errors, ranks = [], []
    for design in (known, np.hstack([known, added])):
        weights, _, rank, sizes = np.linalg.lstsq(design, values, rcond=1e-10)
        errors.append(max(((values - design @ weights) ** 2).sum(), 1e-18))
        ranks.append(rank)
    more, freedom = ranks[1] - ranks[0], len(values) - ranks[1]
    if more < 1 or freedom < 2 or errors[0] < 1e-12:
        return np.nan, np.nan
    f = (errors[0] - errors[1]) / more / (errors[1] / freedom)
    likely = -freedom / 2 * np.log(errors[1]) - np.log(sizes[:rank]).sum()
    return float(stats.f.sf(f, more, freedom)), float(likely)


def people_test(means: np.ndarray) -> float:
    """Return the P of a difference between the columns of people × levels, NaN where absent.

    Where each person has one level, it is Kruskal and Wallis's test. Otherwise it takes those who
    have every level: a paired t test for two, and Friedman's for more.
    """
    known = np.isfinite(means)
    means, known = means[:, known.any(axis=0)], known[:, known.any(axis=0)]
    if means.shape[1] < 2 or not np.ptp(means[known]):
        return np.nan
    if known.sum(axis=1).max() == 1:
        return float(stats.kruskal(*(level[np.isfinite(level)] for level in means.T)).pvalue)
    whole = means[known.all(axis=1)]
    changes = whole - whole[:, :1]
    if len(whole) < 2 or np.ptp(changes, axis=0).max() < 1e-9 * np.abs(whole).max():
        return np.nan
    test = stats.ttest_rel if whole.shape[1] == 2 else stats.friedmanchisquare
    return float(test(*whole.T).pvalue)


def holm(p: np.ndarray) -> np.ndarray:
    """Return P values corrected for their number, by Holm's steps. NaN is no test."""
    order = np.argsort(p)[: np.isfinite(p).sum()]
    corrected = np.full(len(p), np.nan)
    corrected[order] = np.maximum.accumulate(p[order] * np.arange(len(order), 0, -1)).clip(max=1)
    return corrected

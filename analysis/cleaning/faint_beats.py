"""Follows a heart by its rhythm, where single beats hardly rise above the noise."""

import numpy as np
from scipy.signal import find_peaks

SHORTEST = 40.0
"""Seconds. In less, noise can be fitted into a rhythm."""
PERIODS = np.geomspace(0.45, 1.5, 14)
"""Seconds from beat to beat that are tried."""
VARIATION = 0.08
"""The SD of an interval's logarithm."""
USUAL = 3.5
"""A faint beat's height, in robust SDs."""
PIECE, SHUFFLES = 0.2, 20
"""Seconds in a shuffled piece, which keeps a peak whole but no interval, and how many shuffles."""


def robust_z(trace: np.ndarray) -> np.ndarray:
    """Return a band-passed trace in robust SDs."""
    return np.asarray(trace / max(np.median(np.abs(trace)) / 0.6745, 1e-6 * np.abs(trace).max()))


def rhythm_over_chance(z: np.ndarray, sfreq: float, intervals: tuple[float, float]) -> float:
    """Return by how many SDs the best chain outscores those of the trace in shuffled pieces."""
    width, rng = round(PIECE * sfreq), np.random.default_rng(0)
    pieces = z[: len(z) // width * width].reshape(-1, width)
    chance = [
        follow_rhythm(rng.permutation(pieces).ravel(), sfreq, intervals)[1] for _ in range(SHUFFLES)
    ]
    return float((follow_rhythm(z, sfreq, intervals)[1] - np.mean(chance)) / np.std(chance, ddof=1))


def follow_rhythm(
    z: np.ndarray, sfreq: float, intervals: tuple[float, float]
) -> tuple[np.ndarray, float]:
    """Return the likeliest chain of upward peaks that are `intervals` (s) apart, and its score.

    It is found by dynamic programming, and noise has one too: the caller must judge it.
    """
    peaks = find_peaks(z, 1.0, distance=max(1, 0.04 * sfreq))[0]
    if not peaks.size:
        return peaks, 0.0
    times, each = peaks / sfreq, np.arange(len(PERIODS))
    # Log likelihood ratios. Both caps keep one spike, or one early beat, from ruling the chain.
    gains = USUAL * (np.minimum(z[peaks], USUAL + 1) - USUAL / 2)
    scores = np.tile(gains, (len(PERIODS), 1))
    before = np.full(scores.shape, -1)
    firsts, lasts = (np.searchsorted(times, times - gap) for gap in intervals[::-1])
    for n in np.flatnonzero(lasts > 0):
        first = min(firsts[n], lasts[n] - 1)  # across a silence, from the last peak before it
        off = np.log((times[n] - times[first : lasts[n]]) / PERIODS[:, None]) / VARIATION
        options = scores[:, first : lasts[n]] - np.minimum(off**2 / 2, 8)
        best = options.argmax(axis=1)
        scores[:, n] += np.maximum(options[each, best], 0)
        before[:, n] = np.where(options[each, best] > 0, first + best, -1)
    period, last = np.unravel_index(scores.argmax(), scores.shape)
    chain = [last]
    while before[period, chain[-1]] >= 0:
        chain.append(before[period, chain[-1]])
    return peaks[chain[::-1]], float(scores.max())

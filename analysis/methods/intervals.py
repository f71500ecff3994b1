"""Means with their 95% intervals: of numbers, of angles, and of yes/no outcomes."""

from typing import NamedTuple

import numpy as np
from scipy import stats

Z = 1.959964


class Estimate(NamedTuple):
    """What cannot be estimated, as an interval from one value, is NaN."""

    mean: float
    low: float
    high: float
    sd: float


def mean_interval(values: np.ndarray) -> Estimate:
    """By Student's t."""
    if len(values) < 2:
        return Estimate(values[0] if len(values) else np.nan, np.nan, np.nan, np.nan)
    mean, sd = float(values.mean()), float(values.std(ddof=1))
    half = stats.t.ppf(0.975, len(values) - 1) * sd / np.sqrt(len(values))
    return Estimate(mean, mean - half, mean + half, sd)


def proportion_interval(values: np.ndarray) -> Estimate:
    """Of zeros and ones, by Wilson's score, which holds near 0 and 1 too."""
    if not len(values):
        return mean_interval(values)
    n, share = len(values), float(values.mean())
    middle = (share + Z**2 / (2 * n)) / (1 + Z**2 / n)
    half = Z * np.sqrt(share * (1 - share) / n + Z**2 / (4 * n**2)) / (1 + Z**2 / n)
    low, high = np.clip([middle - half, middle + half], [0, share], [share, 1])
    return Estimate(share, low, high, np.nan)


def circular_interval(degrees: np.ndarray) -> Estimate:
    """The mean direction in (-180, 180], by its circular standard error, and the circular SD.

    The limits count from the mean, so they may pass ±180. Angles that point all round, by
    Rayleigh's test, have no mean.
    """
    if len(degrees) < 2:
        return mean_interval(wrapped(degrees))
    n, resultant = len(degrees), np.exp(1j * np.radians(degrees)).mean()
    mean, length = float(np.angle(resultant, deg=True)), min(abs(resultant), 1.0)
    sd = float(np.degrees(np.sqrt(-2 * np.log(max(length, 1e-12)))))
    if n * length**2 < -np.log(0.05) and length < 0.8:
        return Estimate(np.nan, np.nan, np.nan, sd)
    across = np.sin(np.radians(degrees - mean))
    reach = stats.t.ppf(0.975, n - 1) * np.sqrt((across**2).sum() / (n - 1) / n) / length
    half = float(np.degrees(np.arcsin(reach))) if reach < 1 else np.nan
    return Estimate(mean, mean - half, mean + half, sd)


def wrapped(degrees: np.ndarray, about: float = 0.0) -> np.ndarray:
    """Return the same angles, within 180° of `about`."""
    return about + 180 - (180 - (degrees - about)) % 360

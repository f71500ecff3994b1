"""Checks and reductions of channels × samples, shared by the methods that clean or unmix them."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from motorlab import UserError

BLOCK = 1 << 13


def as_channels(signals: ArrayLike, name: str = "signals", fewest: int = 2) -> np.ndarray:
    """Return finite floats, channels × samples, or say what is wrong. Float32 is not copied."""
    try:
        array = np.atleast_2d(np.asarray(signals))
    except ValueError:
        raise UserError(f"{name} must be channels × samples, all of one length.") from None
    if array.ndim != 2 or not len(array) or array.dtype.kind not in "fiub":
        raise UserError(
            f"{name} must be real numbers, channels × samples; got {array.dtype} of shape "
            f"{array.shape}."
        )
    if array.shape[1] < fewest:
        raise UserError(
            f"{name} must be channels × samples, with {fewest} samples or more; got shape "
            f"{array.shape}. If it is samples × channels, transpose it."
        )
    if array.dtype not in (np.float32, np.float64):
        array = array.astype(float)
    if bad := [n for n, row in enumerate(array) if not np.isfinite(row).all()]:
        raise UserError(
            f"{name} has NaN or infinite values in row {bad[0]} ({len(bad)} of {len(array)} rows "
            "do). Leave out those channels or samples."
        )
    return array


def check_rate(sfreq: float, least: float, purpose: str) -> None:
    """Refuse a sampling rate under `least` Hz."""
    if not least <= sfreq < np.inf:
        raise UserError(f"sfreq must be {least:g} Hz or more to {purpose}; got {sfreq:g}.")


def thin(signals: np.ndarray, factor: int) -> np.ndarray:
    """Return the mean of every `factor` samples. Those left over at the end are dropped."""
    count, weights = signals.shape[1] // factor, np.full(factor, 1 / factor, signals.dtype)
    return np.array([row[: count * factor].reshape(count, factor) @ weights for row in signals])


def whitener(signals: np.ndarray, most: int, scale: Any = 1.0) -> np.ndarray:
    """Return the matrix that gives the largest principal components unit variance.

    Each channel is first divided by its `scale`. There are `most` rows, largest component first,
    or as many as the signals' rank.
    """
    mean = signals.mean(axis=1, keepdims=True, dtype=float)
    scale = np.broadcast_to(np.where(np.asarray(scale) > 0, scale, np.inf), len(signals))
    covariance = np.zeros((len(signals), len(signals)))
    for start in range(0, signals.shape[1], BLOCK):
        block = signals[:, start : start + BLOCK] - mean
        covariance += block @ block.T
    live = np.ptp(signals, axis=1) > 0  # a constant's mean is not exact
    covariance *= np.outer(live / scale, live / scale) / signals.shape[1]
    variances, axes = np.linalg.eigh(covariance)
    rounding = max(100 * np.finfo(signals.dtype).eps ** 2, 1e-14) * variances[-1]
    kept = np.flatnonzero(variances > max(rounding, 0))[::-1][:most]
    return (axes[:, kept] / np.sqrt(variances[kept])).T / scale

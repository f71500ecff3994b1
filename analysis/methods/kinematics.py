"""Measures of one movement. `position` is samples × 2 or 3, and any units will do."""

import numpy as np
from numpy.typing import ArrayLike

from motorlab import UserError
from motorlab.analysis.methods.sampling import as_path, changed, drop_repeats, interpolate, tracked

FEWEST_STEPS = 3
"""Fewer changes of position than this are a flicker of the device, and have no speed profile."""


def velocity(times: ArrayLike, position: ArrayLike) -> np.ndarray:
    """Return velocity (samples × axes) by central differences, which add no delay."""
    times, position = as_path(times, position)
    if len(times) < 2:
        return np.full_like(position, np.nan)
    if np.any(np.diff(times) == 0):
        raise UserError("Two samples share a time, so they have no velocity. Use `resample` first.")
    return np.gradient(position, times, axis=0)


def speed(times: ArrayLike, position: ArrayLike) -> np.ndarray:
    """Return the speed along the path at each sample."""
    return np.linalg.norm(velocity(times, position), axis=1)


def movement_bounds(
    times: ArrayLike, position: ArrayLike, share: float = 0.1, min_amplitude: float = 0.0
) -> tuple[float, float]:
    """Return when speed rises above a share of its peak, and when it next falls below.

    Of several movements, that with the highest peak is taken. Samples with NaN, a polled device's
    repeats and lone jumps are skipped. Nothing is smoothed: `low_pass` a noisy path first.

    Parameters
    ----------
    times : (samples,), in any unit, evenly spaced or not
    position : (samples, 2 or 3)
    share : of peak speed
    min_amplitude : in the unit of `position`. A movement must get further than this from its start.

    Returns
    -------
    onset, end : float
        In the unit of `times`, interpolated between samples. Both are NaN if there is no movement.
        A movement that is under way at the first or last sample is cut there.
    """
    if not 0 < share < 1:
        raise UserError(f"share must lie between 0 and 1, as 0.1 for 10%; got {share}.")
    times, position = drop_repeats(*tracked(*as_path(times, position)))
    moved = changed(position)
    if moved[1:].sum() < FEWEST_STEPS:
        return np.nan, np.nan
    # A late sample and the prompt one after it would give a false peak.
    steps = np.diff(times, prepend=-np.inf)
    apart = ~moved | (steps > np.median(steps[moved]) / 4)
    times, position = times[apart], position[apart]
    speeds = speed(times, position)
    rounding = 100 * np.spacing(np.abs(position).max())
    while speeds.max() > 0 and np.ptp(position, axis=0).max() > rounding:
        onset, end = bounds_of_peak(times, speeds, int(speeds.argmax()), share)
        onset, end = float(np.fmax(onset, times[0])), float(np.fmin(end, times[-1]))
        _, path = clip(times, position, onset, end)
        if changed(path)[1:].sum() >= FEWEST_STEPS:
            far = np.linalg.norm(path - path[0], axis=1).max() > min_amplitude
            return (onset, end) if far else (np.nan, np.nan)
        # A jump, as when a cursor is put back at the centre, must not hide the movement.
        speeds[(times >= onset) & (times <= end)] = 0
    return np.nan, np.nan


def bounds_of_peak(
    times: np.ndarray, speeds: np.ndarray, peak: int, share: float
) -> tuple[float, float]:
    """Return the nearest crossings of `share` × `speeds[peak]` on each side of it, or NaN."""
    level = share * speeds[peak]
    below = np.flatnonzero(speeds < level)
    before, after = below[below < peak], below[below > peak]

    def crossing(slow: int, fast: int) -> float:
        return float(np.interp(level, speeds[[slow, fast]], times[[slow, fast]]))

    return (
        crossing(before[-1], before[-1] + 1) if before.size else np.nan,
        crossing(after[0], after[0] - 1) if after.size else np.nan,
    )


def clip(
    times: np.ndarray, position: np.ndarray, start: float, end: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return the path between two times, with a sample at exactly each."""
    inside = np.concatenate([[start], times[(times > start) & (times < end)], [end]])
    return inside, interpolate(inside, times, position)


def linearity(position: ArrayLike) -> float:
    """Return the greatest distance from the start-end line, over that line's length.

    It is 0 for a straight path, 0.5 for a semicircle, and NaN for one that ends where it began.
    """
    position = np.atleast_1d(np.asarray(position, float))
    _, path = tracked(*as_path(np.arange(len(position)), position))
    if len(path) < 2 or np.array_equal(path[0], path[-1]):
        return np.nan
    path = path - path[0]
    length = np.linalg.norm(path[-1])
    along = path[-1] / length
    return float(np.linalg.norm(path - np.outer(path @ along, along), axis=1).max() / length)


def tau(
    times: ArrayLike, position: ArrayLike, target: ArrayLike, min_rate: float = 0.0
) -> np.ndarray:
    """Return, at each sample, the distance to `target` over the rate at which it closes.

    Tau is in the unit of `times` and positive. It is NaN where the gap closes at `min_rate` or
    less, or opens.
    """
    times, position = as_path(times, position)
    target = np.asarray(target, float)
    if target.shape != position.shape[1:]:
        raise UserError(f"target must have {position.shape[1]} coordinates; got {target}.")
    gap = target - position
    squared = (gap**2).sum(axis=1)
    closing = (gap * velocity(times, position)).sum(axis=1)  # the rate, times the distance
    valid = closing > max(min_rate, 0) * np.sqrt(squared)
    return np.divide(squared, closing, out=np.full(len(times), np.nan), where=valid)

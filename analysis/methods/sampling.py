"""From samples as a device gave them to a smooth path on an even grid."""

from functools import cache

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import newton
from scipy.signal import oaconvolve, remez

from motorlab import UserError

TRANSITION = 5 / 6
"""The width of the filter's transition band, over its cutoff: 4 to 9 Hz for 6 Hz."""
BREAK = 60.0
"""Seconds. A longer gap, such as the days between two sittings, is not filled with samples."""


def as_path(times: ArrayLike, position: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """Return times (samples) and position (samples × 2 or 3) as floats, or say what is wrong."""
    times, position = np.asarray(times, float), np.asarray(position, float)
    if times.ndim != 1 or position.shape not in ((times.size, 2), (times.size, 3)):
        raise UserError(
            "position must be samples × 2 or 3, with one time for each sample; "
            f"got times of shape {times.shape} and position of shape {position.shape}."
        )
    if np.any(np.diff(times[np.isfinite(times)]) < 0):
        raise UserError("times must not run backwards. Sort the samples, or split the trials.")
    return times, position


def tracked(times: np.ndarray, position: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the samples that saw the hand; of those that share a time, the last."""
    seen = np.isfinite(times) & np.isfinite(position).all(axis=1)
    times, position = times[seen], position[seen]
    last = np.diff(times, append=np.inf) > 0
    return times[last], position[last]


def changed(position: np.ndarray) -> np.ndarray:
    """Return which samples differ from the one before. The first does."""
    return np.count_nonzero(np.diff(position, axis=0, prepend=np.nan), axis=1) > 0


def drop_repeats(
    times: np.ndarray, position: np.ndarray, longest: float = np.inf
) -> tuple[np.ndarray, np.ndarray]:
    """Drop the copies that polling makes of a device's last report, and keep real standstills.

    Left in, they make speed a train of spikes and delay the path by half a report. A value is a
    copy if it is held for under 2.5 usual reports (one may be missed), and under `longest`.
    """
    fresh = changed(position)
    held = np.diff(times[fresh], append=np.inf)
    if len(held) < 5:
        return times, position
    brief = held < min(2.5 * np.median(held[:-1]), longest)
    keep = fresh | ~brief[np.cumsum(fresh) - 1]
    return times[keep], position[keep]


def resample(
    times: ArrayLike, position: ArrayLike, rate: float, max_gap: float = 0.05
) -> tuple[np.ndarray, np.ndarray]:
    """Put a path on an even grid, by linear interpolation between the device's reports.

    Parameters
    ----------
    times : (samples,), in seconds, evenly spaced or not
    position : (samples, 2 or 3), NaN where the hand was lost
    rate : Hz
    max_gap : s. The result is NaN inside any longer gap.

    Returns
    -------
    times : multiples of 1 / `rate`, without the middle of a gap of over a minute
    position : (len(times), 2 or 3)
    """
    times, position = tracked(*as_path(times, position))
    if len(times) < 2:
        return times[:0], position[:0]
    breaks = np.flatnonzero(np.diff(times) > max(BREAK, max_gap))
    starts = np.ceil(np.append(times[0], times[breaks + 1] - BREAK / 3) * rate)
    ends = np.floor(np.append(times[breaks] + BREAK / 3, times[-1]) * rate) + 1
    grid = np.concatenate([np.arange(*span) for span in zip(starts, ends, strict=True)]) / rate
    even = interpolate(grid, *drop_repeats(times, position, max_gap))
    for gap in np.flatnonzero(np.diff(times) > max_gap):
        first = np.searchsorted(grid, times[gap], side="right")
        even[first : np.searchsorted(grid, times[gap + 1])] = np.nan
    return grid, even


def interpolate(at: ArrayLike, times: np.ndarray, position: np.ndarray) -> np.ndarray:
    """Return the position at other times."""
    return np.column_stack([np.interp(np.asarray(at), times, axis) for axis in position.T])


@cache
def low_pass_taps(rate: float, cutoff: float) -> np.ndarray:
    """Return a symmetric Parks-McClellan filter with gain 1 at 0 Hz and 1/√2 at `cutoff`."""
    if not 0 < rate / 1000 <= cutoff <= rate / 4:
        raise UserError(
            f"A cutoff of {cutoff:g} Hz does not suit a rate of {rate:g} Hz. "
            "Resample to between 4 and 1000 times the cutoff."
        )
    width = TRANSITION * cutoff
    length = int(3.6 * rate / width) | 1  # for a ripple near 0.1%; odd, so the delay is whole
    wave = np.cos(2 * np.pi * cutoff / rate * (np.arange(length) - length // 2))

    def design(edge: float) -> np.ndarray:
        taps = remez(length, [0, edge, edge + width, rate / 2], [1, 0], fs=rate)
        return taps / taps.sum()

    # The design takes band edges, so slide them until the 3 dB point is where it was asked for.
    guesses = {"x0": cutoff - 0.4 * width, "x1": cutoff - 0.39 * width}
    taps = design(newton(lambda e: design(e) @ wave - 0.5**0.5, **guesses, tol=1e-3 * cutoff))
    taps.flags.writeable = False
    return taps


def low_pass(position: ArrayLike, rate: float, cutoff: float = 6.0) -> np.ndarray:
    """Filter an evenly sampled path (samples × axes), 3 dB down at `cutoff` Hz, with no delay.

    The filter is applied once, centred: a forward and backward pass would be 6 dB down. Gaps are
    bridged by a straight line for the filter, and stay NaN.
    """
    position = np.asarray(position, float)
    if position.ndim != 2:
        raise UserError(f"position must be samples × axes; got shape {position.shape}.")
    taps = low_pass_taps(float(rate), float(cutoff))
    seen = np.isfinite(position).all(axis=1)
    if not seen.any():
        return np.full_like(position, np.nan)
    bridged = interpolate(np.arange(len(seen)), np.flatnonzero(seen), position[seen])
    half = len(taps) // 2
    padded = np.pad(bridged, ((half, half), (0, 0)), "reflect", reflect_type="odd")
    smooth = oaconvolve(padded, taps[:, None], "valid", axes=0)
    smooth[~seen] = np.nan
    return smooth

"""Cuts a drawing into laps, however the shape drifts and the pace changes."""

from itertools import pairwise

import numpy as np
import pandas as pd

COLUMNS = ("onset", "lap_time", "length", "width", "counter_clockwise", "gap")
POINTS = 1 << 14
"""Even steps along the path at which it is judged."""
ROUNDNESS = 0.25
"""The least 4π area / length² of a lap. A circle has 1, a pentagon 0.86, a to-and-fro 0."""
RETURN = 0.25
"""The hand is back at a point when it is within this share of the furthest that it went."""


def find_laps(times: np.ndarray, position: np.ndarray, moving: np.ndarray) -> pd.DataFrame:
    """Return a row for each whole turn of the hand round the middle of what it draws.

    Parameters
    ----------
    times : (samples,), s
    position : (samples, 2), cm, smoothed; NaN where the hand was lost
    moving : (samples,), bool. Only these samples count, so that noise draws no laps.

    Returns
    -------
    `onset` and `lap_time` (s), `length` and `width` (cm), `counter_clockwise`, and `gap`:
    whether the hand was lost in it, so that it may hide more than one lap.
    """
    lost = times[np.isnan(position[:, 0])]
    times, path = times[moving], position[moving] @ [1, 1j]
    rows = []
    if len(path) > 2:
        travelled = np.append(0, np.cumsum(np.abs(np.diff(path))))
        steps = np.linspace(0, travelled[-1], POINTS)
        times, path = np.interp(steps, travelled, times), np.interp(steps, travelled, path)
        start = _lead_in(path)  # the way to the shape is no part of it
        for first, last in pairwise(start + mark for mark in _turns(path[start:])):
            lap, length = path[first : last + 1], steps[last] - steps[first]
            area = (lap.conj() * np.roll(lap, -1)).imag.sum() / 2
            if 4 * np.pi * abs(area) > ROUNDNESS * length**2:
                onset, end = times[first], times[last]
                gap = bool(np.any((lost > onset) & (lost < end)))
                rows.append((onset, end - onset, length, np.ptp(lap.real), area > 0, gap))
    types = dict(zip(COLUMNS, [float] * 4 + [bool] * 2, strict=True))
    return pd.DataFrame(rows, columns=COLUMNS).astype(types)


def _lead_in(path: np.ndarray) -> int:
    """Return the first point that the hand passes again, heading the same way to within 45°."""
    heading = np.exp(1j * np.angle(np.gradient(path)))
    for index in range(0, len(path) - 2, 16):
        away = np.abs(path[index:] - path[index])
        along = (heading[index:] / heading[index]).real > np.sqrt(0.5)
        if np.any(along & (away < RETURN * np.maximum.accumulate(away))):
            return index
    return 0


def _turns(path: np.ndarray) -> list[int]:
    """Return the points of an evenly stepped path at which it starts each turn, either way."""
    # The heading repeats once a lap, and the mean over one lap is the shape's middle just then.
    padded = 16 * len(path)
    strongest = np.abs(np.fft.fft(np.diff(path), padded)).argmax()
    cycles = max(abs(np.fft.fftfreq(padded)[strongest]), 1 / len(path))
    window = min(round(1 / cycles), len(path))
    sums = np.append(0, np.cumsum(path))
    middle = (sums[window:] - sums[:-window]) / window
    offset = path - np.pad(middle, (window // 2, (window - 1) // 2), "edge")
    turned = np.unwrap(np.angle(offset)) / (2 * np.pi)
    # Near the middle the angle means little, so counting starts away from it.
    marks = [int(np.argmax(np.abs(offset) >= np.percentile(np.abs(offset), 25)))]
    while (whole := np.abs(turned[marks[-1] :] - turned[marks[-1]]) >= 1).any():
        marks.append(marks[-1] + int(whole.argmax()))
    return marks

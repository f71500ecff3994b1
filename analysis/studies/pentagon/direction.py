"""How much the direction of a movement varies from bin to bin, on plain arrays."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline
from scipy.linalg import solveh_banded

from motorlab import UserError
from motorlab.analysis.methods.masks import true_spans
from motorlab.analysis.methods.sampling import as_path, interpolate, resample

KNOT_RATE = 1000.0
"""Knots of the spline in a second, whatever the rates of the device and the recording."""


def circular_sd(angles: ArrayLike, axis: int = -1) -> np.ndarray:
    """Return S = sqrt(-2 ln R) in degrees, R being the mean resultant of `angles` (radians)."""
    resultant = np.abs(np.exp(1j * np.asarray(angles, float)).mean(axis=axis))
    return np.degrees(np.sqrt(2 * np.log(1 / np.clip(resultant, np.finfo(float).eps, 1))))


def _fit(values: np.ndarray, penalty: float) -> np.ndarray:
    """Return a cubic smoothing spline at knots one unit apart, by Reinsch's banded system.

    SciPy's `make_smoothing_spline` gives the same, but loops over the knots in Python.
    """
    bands = np.array([penalty, 1 / 6 - 4 * penalty, 2 / 3 + 6 * penalty])
    bend = solveh_banded(np.tile(bands[:, None], len(values) - 2), np.diff(values, 2, axis=0))
    return values - penalty * np.diff(np.pad(bend, ((2, 2), (0, 0))), 2, axis=0)


def smooth_path(
    times: ArrayLike, position: ArrayLike, at: ArrayLike, cutoff: float = 6.0, max_gap: float = 0.05
) -> tuple[np.ndarray, np.ndarray]:
    """Fit a cubic smoothing spline to a path, and return it and its velocity at other times.

    Parameters
    ----------
    times : (samples,), s, evenly spaced or not
    position : (samples, 2), NaN where the hand was lost
    at : (n,), s
    cutoff : Hz. A sine of this frequency comes out 3 dB down.
    max_gap : s. Each stretch between longer gaps has its own spline.

    Returns
    -------
    position, velocity : (n, 2), NaN in a gap and outside `times`
    """
    times, position = as_path(times, position)
    at = np.asarray(at, float)
    if position.shape[1] != 2 or at.ndim != 1:
        raise UserError(
            "position must be samples × 2, and `at` a list of times; "
            f"got shapes {position.shape} and {at.shape}."
        )
    if not 1 <= cutoff <= KNOT_RATE / 10:
        raise UserError(f"cutoff must lie between 1 and {KNOT_RATE / 10:g} Hz; got {cutoff:g}.")
    # The spline passes a share 1 / (1 + penalty ω⁴) of a sine of ω radians a knot.
    penalty = (np.sqrt(2) - 1) * (KNOT_RATE / (2 * np.pi * cutoff)) ** 4
    knots, even = resample(times, position, KNOT_RATE, max_gap)
    smooth, velocity = np.full((2, len(at), 2), np.nan)
    for first, last in true_spans(np.isfinite(even[:, 0])):
        if last - first < 5:
            continue
        spline = CubicSpline(knots[first:last], _fit(even[first:last], penalty), bc_type="natural")
        # The first and last samples lie up to a knot outside the grid.
        inside = (at > knots[first] - 1 / KNOT_RATE) & (at < knots[last - 1] + 1 / KNOT_RATE)
        smooth[inside], velocity[inside] = spline(at[inside]), spline(at[inside], 1)
    return smooth, velocity


@dataclass(frozen=True)
class Bins:
    """Consecutive bins. None is dropped: bin k holds the samples from k × `bin_size` on.

    Attributes
    ----------
    time : (bins,), s, the middle of each
    position : (bins, 2), the hand's mean
    speed : (bins,), the mean; NaN where `missing`
    s : (bins,), the circular SD of direction in degrees; NaN where `still` or `missing`
    still, missing : (bins,), bool: the hand stood still, or was not seen throughout
    """

    time: np.ndarray
    position: np.ndarray
    speed: np.ndarray
    s: np.ndarray
    still: np.ndarray
    missing: np.ndarray

    def log_s(self, floor: float = 0.01, fill: bool = False) -> np.ndarray:
        """Return ln S, with S no less than `floor` degrees.

        `fill` interpolates the bins that have no S, for a model that needs an unbroken series.
        """
        values = np.log(np.maximum(self.s, floor))
        known = np.isfinite(values)
        if fill and known.any():
            return interpolate(self.time, self.time[known], values[known, None])[:, 0]
        return values


def direction_bins(
    times: ArrayLike,
    position: ArrayLike,
    at: ArrayLike | None = None,
    bin_size: int = 51,
    *,
    cutoff: float = 6.0,
    still_speed: float = 0.2,
    max_gap: float = 0.05,
) -> Bins:
    """Return the circular SD of a movement's direction in bins of given sample times.

    Parameters
    ----------
    times : (samples,), s
    position : (samples, 2), cm, NaN where the hand was lost
    at : (n,), s on the clock of `times`, such as a recording's samples. By default, `times`.
    bin_size : samples of `at` in a bin. Those left over at the end are not used.
    cutoff, max_gap : as in `smooth_path`
    still_speed : in the units of `position` a second. A slower bin has no direction.
    """
    if not isinstance(bin_size, int | np.integer) or bin_size < 2:
        raise UserError(f"bin_size must be a whole number of samples, 2 or more; got {bin_size}.")
    at = np.asarray(times if at is None else at, float)
    path = smooth_path(times, position, at, cutoff, max_gap)
    count = len(at) // bin_size
    smooth, velocity = (part[: count * bin_size].reshape(count, bin_size, 2) for part in path)
    speed = np.linalg.norm(velocity, axis=2).mean(axis=1)
    still = speed < still_speed
    s = np.where(still, np.nan, circular_sd(np.arctan2(velocity[..., 1], velocity[..., 0])))
    time = at[: count * bin_size].reshape(count, bin_size).mean(axis=1)
    return Bins(time, smooth.mean(axis=1), speed, s, still, np.isnan(speed))


def straight_bins(s: ArrayLike, share: float = 0.2) -> np.ndarray:
    """Return which bins have an S under `share` of the mean. One with no S is not straight."""
    s = np.asarray(s, float)
    return s < share * np.nanmean(s) if np.isfinite(s).any() else np.zeros(s.shape, bool)

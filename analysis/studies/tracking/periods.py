"""The periods of a tracking session: the finger's position and velocity, and how it followed."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from motorlab.analysis.methods.sampling import as_path, drop_repeats, low_pass, resample, tracked
from motorlab.protocols.options.tracking import Options
from motorlab.session.storage.stored import Session, analysed_trials
from motorlab.tasks.tracking import finger_view

FINE_RATE = 1000.0
"""No input is read faster (Hz), so a grid this fine folds no noise down before the filter."""
MARGIN = 0.5
"""Seconds of samples taken beyond each end of a period, for the filter to run in."""


@dataclass(frozen=True)
class Period:
    """One period of movement, less its first `settle` seconds.

    Attributes
    ----------
    onset : session time of the flip that began it, at which the target's phase is zero
    frequency : the target's, in Hz
    reach : half the calibrated range, in cm of the finger
    input_rate : how often the device gave a new position, in Hz
    times : (samples,), session seconds, evenly spaced
    position, velocity : (samples,), cm and cm/s to the right of the range's middle; NaN in gaps
    """

    trial: int
    condition: str
    onset: float
    frequency: float
    reach: float
    input_rate: float
    times: np.ndarray
    position: np.ndarray
    velocity: np.ndarray

    @property
    def paced(self) -> bool:
        return self.condition != "self_paced"

    @property
    def phase(self) -> np.ndarray:
        """The target's phase in radians. The finger should be at `reach * sin(phase)`."""
        return 2 * np.pi * self.frequency * (self.times - self.onset)


def finger_velocity(
    times: ArrayLike, position: ArrayLike, left: ArrayLike, right: ArrayLike, options: Options
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return even times (s), position (cm) and velocity (cm/s) along the calibrated line.

    Parameters
    ----------
    times : (samples,), in seconds
    position : (samples, 2), in cm, NaN where the finger was lost
    left, right : (2,), the ends of the range. The result counts from their middle.
    """
    step = math.ceil(FINE_RATE / options.rate)
    fine = step * options.rate
    grid, even = resample(times, position, fine, options.max_gap)
    if len(grid) < 2:
        return grid[:0], grid[:0], grid[:0]
    (x1, y1), (x2, y2) = np.asarray(left, float), np.asarray(right, float)
    view = finger_view((x1, y1), (x2, y2), math.hypot(x2 - x1, y2 - y1) / 2)
    along = low_pass((even @ view.to_x + view.shift[0])[:, None], fine, options.cutoff)[:, 0]
    velocity = np.gradient(along, 1 / fine)
    along[np.isnan(velocity)] = np.nan
    velocity[np.isnan(along)] = np.nan
    return grid[::step].copy(), along[::step].copy(), velocity[::step].copy()


def find_periods(session: Session, options: Options) -> tuple[list[Period], dict[int, str]]:
    """Return the finished periods in which the finger moved, and why each other trial is not."""
    periods: list[Period] = []
    left_out: dict[int, str] = {}
    trials = analysed_trials(session)
    if trials.empty:
        return periods, left_out
    left, right = (session.meta["calibration"][side] for side in ("left", "right"))
    reach = math.dist(left, right) / 2
    for trial in trials.itertuples():
        settings = session.block_settings(trial.block)
        onset = session.event_times(f"{trial.condition}_on")[trial.Index]
        end = onset + settings["duration"]
        near = session.samples[session.samples["time"].between(onset - MARGIN, end + MARGIN)]
        raw = tracked(*as_path(near["time"], near[["x", "y"]]))
        series = finger_velocity(*raw, left, right, options)
        inside = (series[0] >= onset + options.settle) & (series[0] < end)
        times, position, velocity = (values[inside] for values in series)
        if settings["duration"] - options.settle < 1 / settings["frequency"]:
            left_out[trial.trial] = "Shorter than one swing, once `settle` is taken off."
        elif np.isfinite(position).sum() < options.rate / settings["frequency"]:
            left_out[trial.trial] = "The finger was seen for less than one swing."
        elif math.sqrt(2) * np.nanstd(position) < options.min_gain * reach:
            left_out[trial.trial] = "The finger did not move."
        else:
            input_rate = 1 / np.median(np.diff(drop_repeats(*raw, options.max_gap)[0]))
            facts = trial.trial, trial.condition, onset, settings["frequency"], reach, input_rate
            periods.append(Period(*facts, times, position, velocity))
    return periods, left_out


def swing_rate(times: np.ndarray, position: np.ndarray) -> float:
    """Return the finger's own swings per second, or NaN if it made no whole one."""
    middle, spread = np.nanmean(position), np.nanstd(position)
    # A side counts only well past the middle, so that pulses there add no swing.
    beyond = np.abs(position - middle) > spread / 2
    turns = times[beyond][1:][np.diff(position[beyond] > middle)]
    cycles = turns[2:] - turns[:-2]
    if not cycles.size:
        return math.nan
    return float(1 / cycles[cycles < 1.5 * np.median(cycles)].mean())  # the rest span a gap


def following(periods: Sequence[Period], min_fit: float) -> dict[str, float]:
    """Return how the finger moved over some periods of one condition.

    Returns
    -------
    gain : the amplitude at the target's frequency, over `reach`; self-paced, √2 SD over `reach`
    lag, phase_lag : s and degrees, positive where the finger is behind; NaN under `min_fit`
    error : RMS distance from the target, over `reach`
    fit : the share of the finger's variance that the sine explains
    swing_rate : the finger's own, in Hz
    """
    position = np.concatenate([p.position / p.reach for p in periods])
    seen = np.isfinite(position)
    position, phase = position[seen], np.concatenate([p.phase for p in periods])[seen]
    rates = [rate for p in periods if (rate := swing_rate(p.times, p.position)) > 0]
    result = dict.fromkeys(["gain", "lag", "phase_lag", "error", "fit"], math.nan)
    result["swing_rate"] = float(np.mean(rates)) if rates else math.nan
    if not periods[0].paced:
        return result | {"gain": math.sqrt(2) * position.std()}
    design = np.column_stack([np.sin(phase), -np.cos(phase), np.ones_like(phase)])
    weights = np.linalg.lstsq(design, position, rcond=None)[0]
    fit = 1 - np.var(position - design @ weights) / position.var()
    behind = math.atan2(weights[1], weights[0]) if fit >= min_fit else math.nan
    frequencies = {p.frequency for p in periods}
    return result | {
        "gain": math.hypot(*weights[:2]),
        "lag": behind / (2 * math.pi * frequencies.pop()) if len(frequencies) == 1 else math.nan,
        "phase_lag": math.degrees(behind),
        "error": math.sqrt(np.mean((position - np.sin(phase)) ** 2)),
        "fit": fit,
    }

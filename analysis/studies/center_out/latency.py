"""When the answer to a perturbation begins, from the sideways movement of many reaches."""

from dataclasses import dataclass, replace

import numpy as np

from motorlab.analysis.methods.chance import rank_p
from motorlab.analysis.studies.center_out.reaches import RATE, Reach, response_times
from motorlab.protocols.options.center_out import Options

ALPHA = 0.05
STEP = 2
"""Samples between two latencies that are tried."""
THIN = 8
"""Samples between two points of a push's fit. The filtered path has nothing finer."""
FLOOR = 0.01
"""Added to the noise in every pattern of that fit, as a share of the noisiest pattern's."""
LEAST_ANSWER = 0.05
"""A correction must take up this share of the push's impulse."""
RISE = 0.25
"""The share of its peak at which the sideways velocity after a jump has clearly risen."""
DURATIONS = np.geomspace(0.12, 1.2, 28)
"""Seconds that the answer to a jump may take."""
NO_LATENCY = {
    "curl": "A curl field grows with the hand's own speed, so it has no moment to time from.",
    "viscous": "A viscous field acts along the path, and grows with the hand's own speed.",
    "rotation": "A rotation's error grows with the reach, so it has no moment to time from.",
}
NO_RESPONSE = "The hand's sideways movement does not follow the perturbation more than by chance."
NO_CORRECTION = "No delayed correction stands out."


@dataclass(frozen=True)
class Correction:
    """The answer to one kind of perturbation. Times are seconds from it, and NaN if unknown.

    Attributes
    ----------
    latency, low, high
        The fitted latency and its 95% bootstrap interval.
    turning_time
        Needs no model: when the mean path turns back or, after a jump, when the mean sideways
        velocity reaches a quarter of its peak.
    p
        Of a sideways response as large as this, with each perturbation's side flipped at random.
    note
        Why there is no latency.
    response
        The mean sideways path at `response_times`, in cm or, for a push, cm/N.
    """

    trials: int
    latency: float = np.nan
    low: float = np.nan
    high: float = np.nan
    turning_time: float = np.nan
    p: float = np.nan
    note: str = ""
    response: np.ndarray | None = None


def find_correction(kind: str, reaches: list[Reach], options: Options) -> Correction:
    """Estimate the correction to one kind of perturbation, from the reaches that had it."""
    if kind == "viscous":
        return Correction(len(reaches), note=NO_LATENCY[kind])
    reaches = [r for r in reaches if abs(r.drive) > 1e-6 and np.isfinite(r.sideways).all()]
    count, times = len(reaches), response_times(options)
    if count < options.fewest_trials:
        few = f"Too few reaches: {count}, of the {options.fewest_trials} needed."
        return Correction(count, note=NO_LATENCY.get(kind, few))

    # Each row is one trial's part of the least-squares response to a unit perturbation.
    drive = np.array([reach.drive for reach in reaches])
    weights = (drive / (drive @ drive))[:, None]
    paths = weights * [reach.sideways for reach in reaches]
    rng = np.random.default_rng(0)
    after = times >= 0
    p = _chance(paths[:, after] - paths[:, after][:, :1], options.resamples, rng)
    found = Correction(count, p=p, response=paths.sum(axis=0))
    if p > ALPHA:
        return replace(found, note=NO_LATENCY.get(kind, NO_RESPONSE))
    found = replace(found, turning_time=_turning_time(kind, times[after], paths.sum(0)[after]))
    if kind in NO_LATENCY:
        return replace(found, note=NO_LATENCY[kind])

    # The first row takes every trial once. The others are bootstrap samples.
    draws = rng.multinomial(count, np.full(count, 1 / count), options.resamples)
    draws = np.vstack([np.ones(count), draws])
    first, last = round(options.shortest_latency * RATE), round(options.longest_latency * RATE)
    lags = np.arange(max(first, 1), last + 1, STEP)
    if kind == "force":
        forces = weights * [reach.sideways_force for reach in reaches]
        errors, corrects = _fit_push(paths, forces, drive * weights[:, 0], draws, lags)
    else:
        errors, corrects = _fit_jump(times, draws @ paths, lags)
    best = errors.argmin(axis=1)
    sound = corrects[np.arange(len(best)), best] & (best > 0) & (best < len(lags) - 1)
    latencies = lags[best] / RATE
    low, high = np.quantile(latencies[1:], [ALPHA / 2, 1 - ALPHA / 2])
    if not sound[0] or sound[1:].mean() < 1 - ALPHA:
        return replace(found, note=NO_CORRECTION)
    if high - low > options.widest_interval:
        spread = f"The reaches do not fix it: {1000 * low:.0f} to {1000 * high:.0f} ms would fit."
        return replace(found, note=spread)
    half = STEP / RATE / 2  # no interval is finer than the scan
    return replace(found, latency=latencies[0], low=low - half, high=high + half)


def _chance(parts: np.ndarray, flips: int, rng: np.random.Generator) -> float:
    """Return the one-sided P of the peak of the summed rows, against rows of random sign."""
    peaks = (rng.choice([-1, 1], (flips, len(parts))) @ parts).max(axis=1)
    return float(rank_p(parts.sum(axis=0).max(), peaks))


def _turning_time(kind: str, times: np.ndarray, response: np.ndarray) -> float:
    if kind != "jump":
        peak = response.argmax()
        return float(times[peak]) if 0 < peak < len(times) - 1 else np.nan
    velocity = np.gradient(response)
    slow = np.flatnonzero(velocity[: velocity.argmax()] < RISE * velocity.max())
    return float(times[slow[-1] + 1]) if slow.size else np.nan


def _fit_push(
    paths: np.ndarray, forces: np.ndarray, shares: np.ndarray, draws: np.ndarray, lags: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Fit force = m x'' + b x' + k x + g x(t - lag) + h ∫x(t - lag) to each draw, at each lag.

    The force's slope is a further term, for a robot that gives its force a little late. A reach's
    own curve is smooth, and would pass for a correction, so the fit is by generalised least
    squares, with the covariance of what single trials leave over in a first, passive fit.

    Parameters
    ----------
    paths, forces : (trials, samples), each trial's part of the response
    shares : (trials,), the part that each would have without noise
    draws : (draws, trials), how often each trial counts. The first takes each once.

    Returns
    -------
    errors, corrects : (draws, lags)
        The squared error, and whether the delayed terms oppose the push.
    """
    paths = paths - paths[:, :1]
    velocity = np.gradient(paths, axis=1) * RATE
    terms = [np.gradient(velocity, axis=1) * RATE, velocity, paths, np.gradient(forces, axis=1)]
    passive, force = np.stack(terms, axis=2)[:, ::THIN], forces[:, ::THIN]
    misfit = force - passive @ np.linalg.lstsq(passive.sum(axis=0), force.sum(axis=0))[0]
    misfit -= np.outer(shares, misfit.sum(axis=0))
    power, patterns = np.linalg.eigh((draws[:, None] * misfit.T) @ misfit)
    floor = FLOOR * power[:, -1:] + 1e-30
    whiten = (patterns / np.sqrt(np.maximum(power, 0) + floor)[:, None]).transpose(0, 2, 1)
    basis = np.linalg.qr(whiten @ np.tensordot(draws, passive, 1)).Q
    beyond_passive = whiten - basis @ (basis.transpose(0, 2, 1) @ whiten)

    left = beyond_passive @ (draws @ force)[..., None]
    mean = draws @ paths
    history = np.stack([mean, mean.cumsum(axis=1) / RATE], axis=2)
    history = np.pad(history, ((0, 0), (lags[-1], 0), (0, 0)))
    errors, corrects = [], []
    for lag in lags:
        late = history[:, lags[-1] - lag : -lag : THIN].copy()
        own = beyond_passive @ late
        across = own.transpose(0, 2, 1)
        gains = np.linalg.pinv(across @ own, hermitian=True) @ (across @ left)
        errors.append(((left - own @ gains) ** 2).sum(axis=(1, 2)))
        answer = (late @ gains).sum(axis=(1, 2))
        corrects.append(answer > LEAST_ANSWER * (draws @ force).sum(axis=1))
    return np.transpose(errors), np.transpose(corrects)


def _fit_jump(
    times: np.ndarray, paths: np.ndarray, lags: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Fit a minimum-jerk submovement that starts at each lag to each row's velocity.

    The fit ends at the mean's peak velocity, before any second correction. Return the squared
    errors of the best duration, and whether it goes toward the target (rows × lags).
    """
    velocity = np.gradient(paths, axis=1) * RATE
    used = (times >= 0) & (times <= times[np.where(times > 0, velocity[0], -np.inf).argmax()])
    velocity = velocity[:, used]
    phase = np.clip((times[used] - lags[:, None, None] / RATE) / DURATIONS[:, None], 0, 1)
    shapes = (phase * (1 - phase)) ** 2
    shapes /= np.maximum(np.linalg.norm(shapes, axis=2, keepdims=True), 1e-12)
    explained = np.stack([(velocity @ shape.T).max(axis=1) for shape in shapes], axis=1)
    errors = (velocity**2).sum(axis=1, keepdims=True) - np.maximum(explained, 0) ** 2
    return errors, explained > 0

"""How smooth a movement is, and how its speed follows its curvature.

`position` is samples × 2, evenly sampled at `rate` and low-passed.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy.signal import find_peaks

from motorlab.analysis.methods.masks import true_spans

SHARE = 0.1
"""Of peak speed: where a movement starts and ends."""
MAIN = 0.3
"""Of the greatest speed: what a burst must reach to be the movement, and no twitch before it."""
PAUSE = 0.3
"""Seconds of rest after which the next burst is another movement, and no correction."""


def first_movement(
    position: np.ndarray, speed: np.ndarray, rate: float, cues: ArrayLike = ()
) -> tuple[int, int]:
    """Return the first movement's first sample and the one after its last, as in a slice.

    Corrections belong to it. A way back to where it began does not, nor does what follows one
    of the `cues` (samples) that comes after the first burst.
    """
    first = int(np.argmax(speed >= MAIN * speed.max()))
    rest = np.flatnonzero(speed[first:] < SHARE * speed.max())
    peak = speed[first : first + rest[0] if rest.size else None].max()
    bursts = true_spans(speed >= SHARE * peak)
    (start, stop), *later = bursts[bursts[:, 1] > first]
    away = np.linalg.norm(position - position[start], axis=1)
    limit = np.min(cues, where=np.greater(cues, stop), initial=len(speed))
    for begin, end in later:
        if begin > min(stop + PAUSE * rate, limit) or away[end - 1] < away[start:stop].max() / 2:
            break
        stop = end
    return int(start), int(stop)


def sparc(speed: np.ndarray, rate: float, cutoff: float = 10.0, floor: float = 0.05) -> float:
    """Return the spectral arc length (Balasubramanian et al. 2015). Nearer zero is smoother."""
    size = 2 ** (int(np.ceil(np.log2(len(speed)))) + 4)
    spectrum = np.abs(np.fft.rfft(speed, size))[: int(cutoff * size / rate) + 1]
    spectrum /= spectrum.max()
    spectrum = spectrum[: np.flatnonzero(spectrum >= floor)[-1] + 1]
    return -float(np.hypot(1 / max(len(spectrum) - 1, 1), np.diff(spectrum)).sum())


def log_jerk(velocity: np.ndarray, rate: float) -> float:
    """Return the log dimensionless jerk of a velocity (samples × axes). Nearer zero is smoother."""
    jerk = np.diff(velocity, 2, axis=0) * rate**2
    peak = np.linalg.norm(velocity, axis=1).max()
    dimensionless = (len(velocity) / rate) ** 3 / peak**2 * (jerk**2).sum() / rate
    return -float(np.log(dimensionless)) if dimensionless else np.nan


def submovements(speed: np.ndarray) -> int:
    """Return how many peaks of speed stand out by a twentieth of the greatest."""
    return len(find_peaks(np.pad(speed, 1), SHARE * speed.max(), prominence=speed.max() / 20)[0])


def turns(velocity: np.ndarray) -> float:
    """Return how many whole turns, either way, the heading makes while the hand moves briskly."""
    heading = velocity[:, 0] + 1j * velocity[:, 1]
    brisk = np.abs(heading) > MAIN * np.percentile(np.abs(heading), 95)
    steps = np.angle(heading[1:] * heading[:-1].conj())[brisk[1:] & brisk[:-1]]
    return float(np.abs(steps).sum() / (2 * np.pi))


def log_curvature_and_speed(position: np.ndarray, rate: float) -> np.ndarray:
    """Return both, to base 10 (2 × samples), wherever the hand moves along a bend."""
    velocity = np.gradient(position, axis=0) * rate
    (vx, vy), (ax, ay) = velocity.T, np.gradient(velocity, axis=0).T * rate
    speed, bend = np.hypot(vx, vy), np.abs(vx * ay - vy * ax)
    moving = (speed > SHARE * np.nanmedian(speed)) & (bend > 0)
    return np.log10([bend[moving] / speed[moving] ** 3, speed[moving]])


def power_law(position: np.ndarray, rate: float) -> tuple[float, float]:
    """Return the slope of log speed on log curvature, and r². The two-thirds law gives -1/3."""
    curvature, speed = log_curvature_and_speed(position, rate)
    if len(speed) < 3 or not (curvature.std() and speed.std()):
        return np.nan, np.nan
    r = np.corrcoef(curvature, speed)[0, 1]
    return float(r * speed.std() / curvature.std()), float(r**2)

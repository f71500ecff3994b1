"""The paper's detection of a response in single trials, on arrays."""

from typing import NamedTuple

import numpy as np

from motorlab.analysis.methods.masks import true_spans
from motorlab.protocols.options.pattern_rt import Options


class Window(NamedTuple):
    """The detection window holds the samples from `start` up to `stop` of the average."""

    start: int
    stop: int
    sign: int
    """Of the response: 1 or -1."""
    peak: float
    """The size of the average, from the middle of the baseline."""
    half_way: float
    """Seconds at which the average is half way to its peak."""
    rise: float
    """Seconds that it takes from a quarter to three quarters of the way."""


def find_window(
    average: np.ndarray,
    times: np.ndarray,
    options: Options,
    sign: int | None = None,
    at: float | None = None,
) -> Window | None:
    """Return where the average first leaves the baseline's range, up to where it returns.

    Noise alone soon leaves a range that so few samples have set. So a departure counts only if
    it reaches `least_peak` of the largest that begins within `visual_range`.

    Parameters
    ----------
    average, times : (samples,), the latter in s from the stimulus
    sign : the only polarity to accept. By default, either.
    at : the time of a peak that is known. A departure that holds it is taken before any other.
    """
    baseline = average[(times > -1e-9) & (times < options.baseline + 1e-9)]
    found = []
    for polarity in (sign,) if sign else (1, -1):
        trace = polarity * (average - baseline.mean())
        level = (polarity * baseline).max() - polarity * baseline.mean()
        outside = (trace > level) & (times > options.visual_range[0] - 1e-9)
        for start, stop in true_spans(outside).tolist():
            if times[start] <= options.visual_range[1]:
                found.append((start, stop, polarity, float(trace[start:stop].max()), trace))
    if not found:
        return None
    if at is not None:
        found = [d for d in found if times[d[0]] <= at <= times[d[1] - 1]] or found
    least = options.least_peak * max(departure[3] for departure in found)
    start, stop, sign, peak, trace = min((d for d in found if d[3] >= least), key=lambda d: d[0])
    climb = np.maximum.accumulate(trace[start - 1 : stop])
    low, half, high = (
        _first_reaching(climb, times[start - 1 : stop], share * peak) for share in (0.25, 0.5, 0.75)
    )
    if at is not None:  # an earlier response can share the window, so count back from the peak
        back = slice(start + int(trace[start:stop].argmax()), None, -1)
        half = _first_reaching(np.maximum.accumulate(-trace[back]), times[back], -peak / 2)
    return Window(start, stop, sign, peak, half, high - low)


def _first_reaching(climb: np.ndarray, times: np.ndarray, level: float) -> float:
    at = max(int(np.searchsorted(climb, level)), 1)
    return float(np.interp(level, climb[at - 1 : at + 1], times[at - 1 : at + 1]))


class Detections(NamedTuple):
    threshold: np.ndarray
    false: np.ndarray
    """How many control windows rise above it."""
    crossing: np.ndarray
    """(..., trials): samples after the detection window's first, with a fraction, or NaN."""


def detect(trials: np.ndarray, options: Options) -> Detections:
    """Find each trial's first upward crossing of the lowest threshold that the controls allow.

    Parameters
    ----------
    trials : (..., trials, 2 × width)
        The control window and then the detection window, with the response upward. Each leading
        index is a set of its own, with its own threshold.
    """
    count, width = trials.shape[-2], trials.shape[-1] // 2
    allowed = count * options.false_detections // options.false_detections_per
    highest = trials[..., :width].max(axis=-1)
    threshold = np.sort(highest, axis=-1)[..., -1 - allowed]
    excess = trials[..., width - 1 :] - threshold[..., None, None]
    # A trial that is above the threshold as the window opens has no leading edge there.
    crosses = (excess[..., :-1] <= 0) & (excess[..., 1:] > 0)
    first = crosses.argmax(axis=-1)
    below, above = (np.take_along_axis(excess, first[..., None] + n, -1)[..., 0] for n in (0, 1))
    step = np.where(crosses.any(axis=-1), above - below, np.nan)
    false = (highest > threshold[..., None]).sum(axis=-1)
    return Detections(threshold, false, first - above / step)

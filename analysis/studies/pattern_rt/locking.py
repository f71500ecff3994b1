"""Whether a component is locked to an event, against surrogate times of that event."""

import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter1d

from motorlab.analysis.methods.chance import rank_p
from motorlab.analysis.methods.threads import in_threads
from motorlab.analysis.studies.pattern_rt.separation import FEWEST_TRIALS, Separation

SMOOTHING = 0.01
"""SD in s. It removes the mains, which a 60 Hz screen can lock to the stimulus."""
SHIFTS = (1.0, 5.0)
"""Limits, in s, of the greatest shift of a surrogate time: half the usual trial."""


def surrogate_times(
    separation: Separation, events: np.ndarray, count: int, rng: np.random.Generator
) -> np.ndarray:
    """Return `count` sets of samples, in which each event has moved by its own random time.

    They stay near their trials, so that slow changes in the noise are the same in every set.
    """
    usual = np.median(np.diff(separation.trials["stimulus"])) / separation.rate
    reach = np.clip(usual / 2, *SHIFTS) * separation.rate
    usable = np.flatnonzero(separation.usable)
    nearest = np.rint(events)
    low, high = (np.searchsorted(usable, nearest + side * reach) for side in (-1, 1))
    return np.asarray(usable[rng.integers(low, high, (count, len(events)))])


def measure_locking(
    separation: Separation,
    events: np.ndarray,
    span: tuple[float, float],
    surrogates: int,
    rng: np.random.Generator,
) -> pd.DataFrame:
    """Return a row for each component, for events given as samples and a `span` (s) round them.

    Returns
    -------
    DataFrame
        `t`, the greatest |t| over trials within the span; `p`, the share of surrogate sets in
        which any component reached it; `t_chance`, the median of those sets' greatest; and `peak`,
        the size of the average.
    """
    table = pd.DataFrame(np.nan, range(len(separation.sources)), ["t", "p", "t_chance", "peak"])
    if len(events) < FEWEST_TRIALS:
        return table
    factor = max(1, int(SMOOTHING * separation.rate))
    # Samples × components, so that a trial of all components is one piece of memory.
    slow = np.empty((len(separation.usable[::factor]), len(table)), np.float32)
    for column, source in zip(slow.T, separation.sources, strict=True):
        column[:] = gaussian_filter1d(source, SMOOTHING * separation.rate)[::factor]
    first, last = (int(time * separation.rate / factor) for time in span)
    sets = np.vstack([np.rint(events), surrogate_times(separation, events, surrogates, rng)])
    steps, count = np.arange(first, last + 1), len(events)

    def measure(index: int) -> np.ndarray:
        sums, squares = np.zeros((2, len(steps), len(table)))
        for part in np.array_split(np.rint(sets[index] / factor).astype(int), -(-count // 30)):
            trials = slow.take(part[:, None] + steps, axis=0, mode="clip")
            sums += trials.sum(axis=0)
            squares += np.einsum("ijk,ijk->jk", trials, trials)
        mean = sums / count
        error = np.sqrt(np.maximum(squares / count - mean**2, 1e-12) / (count - 1))
        return np.asarray(np.abs([mean / error, mean]).max(axis=1))

    t, peak = np.transpose(in_threads(measure, range(len(sets))), (1, 0, 2))
    greatest = t.max(axis=1)
    p = rank_p(t[0], greatest[1:])
    return table.assign(t=t[0], p=p, t_chance=np.median(greatest[1:]), peak=peak[0])

"""Whether signals change after events, against the same events put at other times nearby.

Signs cannot be flipped in enough ways where there are only a few events, and a textbook test
would trust the signals to be Gaussian. Here the recording itself says what chance gives.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

POOL = 1500
"""About how many other times are drawn, in all."""
PRIOR = 10
"""The weight, in events, of the variance at the other times beside that of the events."""


@dataclass(frozen=True)
class Shifts:
    """Events at their own times and at others. Those that overlap move as one unit.

    Attributes
    ----------
    onsets : (events, places), samples; the first place is the true one
    units : (units, events), which averages the events of each unit
    draws : (1 + surrogates, units × places), which takes one place of each unit; first the true
    """

    onsets: np.ndarray
    units: sparse.csr_array
    draws: sparse.csr_array

    def z(self, changes: np.ndarray) -> np.ndarray:
        """Return (1 + surrogates, features) for changes (events, places, features) of mean zero."""
        count = self.units.shape[0]
        pool = (self.units @ changes.reshape(len(changes), -1)).reshape(-1, changes.shape[2])
        spread = np.sqrt((pool**2).mean(axis=0))
        pool = (pool / np.where(spread > 0, spread, np.inf)).astype(np.float32)
        total, squares = self.draws @ pool, self.draws @ pool**2
        variance = (PRIOR + squares - total**2 / count) / (PRIOR + count - 1)
        return np.asarray(total / np.sqrt(count * variance))


def overlapping(onsets: np.ndarray, span: int) -> list[np.ndarray]:
    """Return the numbers of ascending events, in groups that each lie within `span` samples."""
    firsts = [0]
    for number, onset in enumerate(onsets):
        if onset - onsets[firsts[-1]] >= span:
            firsts.append(number)
    return np.split(np.arange(len(onsets)), firsts[1:])


def shift_events(
    onsets: np.ndarray, usable: np.ndarray, span: int, reach: int, count: int, seed: int = 0
) -> Shifts:
    """Draw `count` surrogates of the events.

    Parameters
    ----------
    onsets : (events,), ascending samples
    usable : (samples,), whether an event could be put there
    span : samples within which events overlap
    reach : samples by which a unit may move, to either side
    """
    rng, groups = np.random.default_rng(seed), overlapping(onsets, span)
    places = 1 + max(15, POOL // len(groups))
    moved, steps = np.empty((len(onsets), places), int), np.arange(-reach, reach + 1)
    padded = np.pad(usable, reach)
    for group in groups:
        allowed = steps[padded[onsets[group, None] + reach + steps].all(axis=0)]
        moved[group] = onsets[group, None] + np.append(0, rng.choice(allowed, places - 1))
    sizes = np.array(list(map(len, groups)))
    owner = np.repeat(np.arange(len(groups)), sizes)
    units = sparse.csr_array((1 / sizes[owner], (owner, np.arange(len(onsets)))))
    # The true place is among those drawn, which makes this a permutation test.
    chosen = (
        rng.integers(places, size=(1 + count, len(groups))) * (np.arange(1 + count) > 0)[:, None]
    )
    columns = (chosen + places * np.arange(len(groups))).ravel()
    rows = np.arange(0, columns.size + 1, len(groups))
    shape = 1 + count, places * len(groups)
    return Shifts(
        moved, units, sparse.csr_array((np.ones(columns.size, "f"), columns, rows), shape)
    )


def window_means(series: np.ndarray, onsets: np.ndarray, windows: np.ndarray) -> np.ndarray:
    """Return a series' mean in each of windows (n, 2), in samples from each onset: (..., n)."""
    sums = np.append(0, np.cumsum(series, dtype=float))
    at = onsets[..., None]
    return np.asarray(
        (sums[at + windows[:, 1]] - sums[at + windows[:, 0]]) / np.diff(windows)[:, 0]
    )

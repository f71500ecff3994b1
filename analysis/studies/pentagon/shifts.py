"""Correlates every pair's coupling with behaviour, as it was and shifted in time, on plain arrays.

Shift 0, the first along every axis of shifts, is the behaviour as it was. The others are the
surrogates. They keep the autocorrelation and the distribution of both series, and the dependence
between pairs, so P values taken from them need no assumption about those.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import stats
from scipy.linalg.blas import sgemm


def choose_shifts(bins: int, max_lag: int, least: int, most: int) -> np.ndarray:
    """Return 0 and up to `most` circular shifts, evenly spread and at least `least` bins from it.

    No two of their windows of ±`max_lag` overlap, so none counts the same peak again.
    """
    width = 2 * max_lag + 1
    least = max(least, width)
    count = min(most, max((bins - 2 * least) // width + 1, 0))
    return np.append(0, np.linspace(least, bins - least, count)).astype(int)


class Correlator:
    """Sums the products one stretch at a time, so that memory does not grow with the recording.

    Parameters
    ----------
    behaviour : (bins,) for each stretch
        NaN where a bin has no value. Such a bin keeps its place: shifted values step over it.
    shifts : (shifts,), bins
    max_lag : bins. No lag reaches from one stretch into another.
    """

    def __init__(
        self, behaviour: list[np.ndarray], shifts: np.ndarray, max_lag: int, pairs: int
    ) -> None:
        self._known = [np.isfinite(part) for part in behaviour]
        kept = [part[known] for part, known in zip(behaviour, self._known, strict=True)]
        self._values = np.concatenate([part - part.sum() / max(part.size, 1) for part in kept])
        self._firsts = np.cumsum([0, *map(len, kept)])
        self._shifts, self._max_lag = shifts, max_lag
        self._sums = np.zeros((len(shifts) * (2 * max_lag + 1), pairs), np.float32)
        self._power, self._spread = np.zeros(pairs), np.zeros(len(shifts))
        self.bins = np.zeros(pairs, int)
        """For each pair, the bins in which both it and the behaviour have a value."""

    def add(self, stretch: int, coupling: np.ndarray) -> None:
        """Add a stretch's coupling (bins × pairs, float32, NaN where a sensor was flat)."""
        known, reach = self._known[stretch], self._max_lag
        if not known.any():
            return
        at = np.arange(*self._firsts[stretch : stretch + 2])
        values = self._values[(at - self._shifts[:, None]) % len(self._values)]
        values -= values.mean(axis=1, keepdims=True)
        self._spread += (values**2).sum(axis=1)
        design = np.zeros((len(values), 2 * reach + 1, len(known) + 2 * reach), np.float32)
        for lag in range(2 * reach + 1):
            design[:, lag, lag + np.flatnonzero(known)] = values
        rows = np.ascontiguousarray(design[..., reach : reach + len(known)]).reshape(-1, len(known))

        flat = np.isnan(coupling)
        used = known[:, None] & ~flat
        bins = used.sum(axis=0)
        mean = coupling.sum(axis=0, dtype=float, where=used) / np.maximum(bins, 1)
        centred = coupling - mean.astype(np.float32)
        centred[flat] = 0
        self.bins += bins
        self._power += np.einsum("b,bp,bp->p", known.astype(np.float32), centred, centred)
        sgemm(1, centred.T, rows.T, 1, self._sums.T, overwrite_c=True)

    def correlograms(self) -> np.ndarray:
        """Return r (shifts × lags × pairs), 0 where either series never varies. Call it once.

        Lags run from −`max_lag`. At a negative one, the coupling comes before the behaviour.
        """
        r = self._sums.reshape(len(self._shifts), 2 * self._max_lag + 1, -1)
        r /= np.sqrt(np.where(self._power > 0, self._power, np.inf)).astype(np.float32)
        r /= np.sqrt(np.where(self._spread > 0, self._spread, np.inf))[:, None, None]
        return np.clip(r, -0.999, 0.999, out=r)  # Fisher's z stays finite


@dataclass(frozen=True)
class Links:
    """Each pair's peak against behaviour.

    Attributes
    ----------
    r, lag : (shifts, pairs), the signed value of greatest magnitude, and its lag in bins
    bins : (pairs,), behind each r. A pair that cannot be tested has 0.
    p : (pairs,), from the surrogates: it allows for the pick of the peak
    q : (pairs,), `p` corrected for the false discovery rate over the pairs
    """

    r: np.ndarray
    lag: np.ndarray
    bins: np.ndarray
    p: np.ndarray
    q: np.ndarray

    @property
    def tested(self) -> np.ndarray:
        return self.bins > 0

    @property
    def surrogates(self) -> int:
        return len(self.r) - 1

    @property
    def _freedom(self) -> np.ndarray:
        return np.maximum(self.bins - 2, 1)

    def t(self) -> np.ndarray:
        """Return Student's t (shifts × pairs). For two groups, that of the two-sample test."""
        return self.r * np.sqrt(self._freedom / (1 - self.r**2))

    def minus_log_p(self, shift: Any = 0, pair: Any = slice(None)) -> np.ndarray:
        """Return −ln P of some peaks by the paper's test: one correlation of independent bins."""
        r, freedom = np.abs(self.r[shift, pair], dtype=float), self._freedom[pair]
        tail = stats.t.logsf(r * np.sqrt(freedom / (1 - r**2)), freedom)
        # Where the tail underflows, its leading term.
        tail = np.where(np.isfinite(tail), tail, freedom / 2 * np.log1p(-(r**2)))
        return np.maximum(-tail - np.log(2), 0)

    def below(self, p: float) -> np.ndarray:
        """Return which peaks (shifts × pairs) pass the paper's test at this P."""
        freedom, which = np.unique(self._freedom, return_inverse=True)
        return np.abs(self.t()) > stats.t.isf(p / 2, freedom)[which]


def find_links(correlograms: np.ndarray, bins: np.ndarray) -> Links:
    """Pick and test the peak of each correlogram (shifts × lags × pairs, of r).

    Each pair's peaks are scaled by its own spread over all shifts and lags, and ranked among those
    of all pairs and shifts. That reaches the tiny P values that 30,628 tests need. The real peaks
    are ranked with the rest, so q is never less than 1 / shifts.
    """
    shifts, width, pairs = correlograms.shape
    r, lag = np.empty((shifts, pairs), np.float32), np.empty((shifts, pairs), np.int16)
    power = np.zeros(pairs)
    for shift, values in enumerate(correlograms):
        best = np.abs(values).argmax(axis=0)
        r[shift], lag[shift] = values[best, np.arange(pairs)], best - width // 2
        power += (values**2).sum(axis=0)
    tested = (bins > 3) & (power > 0)
    r[:, ~tested], lag[:, ~tested] = 0, 0
    p, q = np.ones((2, pairs))
    if tested.any():
        sizes = np.abs(r[:, tested]) / np.sqrt(power[tested]).astype(np.float32)
        ranked = np.sort(sizes, axis=None)
        p[tested] = (ranked.size - np.searchsorted(ranked, sizes[0])) / ranked.size
        q[tested] = stats.false_discovery_control(p[tested])
    return Links(r, lag, bins * tested, p, q)


def over_pairs(values: np.ndarray, sensors: int, how: np.ufunc = np.add) -> np.ndarray:
    """Reduce values (…, pairs), by sum or maximum, over each sensor's pairs: (…, sensors)."""
    index = pair_index(sensors)
    return np.stack(
        [how.reduce(values[..., np.delete(row, n)], axis=-1) for n, row in enumerate(index)], -1
    )


def pair_index(sensors: int) -> np.ndarray:
    """Return where each two sensors (sensors × sensors) stand among the pairs, in either order."""
    index = np.zeros((sensors, sensors), int)
    index[np.triu_indices(sensors, 1)] = np.arange(sensors * (sensors - 1) // 2)
    return index + index.T

"""The headline's test: whether a pair's lagged coupling follows the hand, in phase and in size."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import linalg, stats

from motorlab.analysis.cleaning.stage import Cleaned
from motorlab.analysis.methods.lagged import Spectra, bin_spectra, lagged_coupling, locked_coupling
from motorlab.analysis.methods.progress import progress
from motorlab.analysis.methods.threads import in_threads
from motorlab.analysis.recording.aligned import Recording
from motorlab.analysis.studies.pentagon.stretches import Stretch
from motorlab.protocols.options.pentagon import Options

BLOCK = 8
"""Bins that give one observation. Neighbouring bins are not independent."""
SPARED = 0.2
"""The greatest share of the channels that is spared."""
MAIN_SOURCE = 1 / 3
"""A channel that is so much of a correction, as one by the eyes, is spared with the links' ends.
Its own link may show only in the channels that it was copied into."""
WORTH_LEVELLING = 2.0
"""The z from which a pair could add to a link, if only to a group's."""
OPPOSED = 3.0
"""The z by which phase must go against size, or with it until levelled, for a pair to get no finer
measure."""
UNLEVELLED = 0.5
"""The share of what levelling took from a z that it may have left. It only estimates each gain."""
PAIRS_A_JOB, TILE = 256, 4
"""Pairs are taken for a few first channels at once, whose spectra then stay in the cache."""
FAMILIES = {"links": slice(-1), "curved": slice(-1, None)}
"""Their columns of the design."""
Measure = Callable[[Spectra, np.ndarray, np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Controlled:
    """Each pair's lagged coupling against the behaviour, at its best lag. All are (pairs,).

    Attributes
    ----------
    r, lag : the correlation of greatest magnitude, and its lag in bins
    p : the greatest of the tests', times the number of lags; 1 if they disagree in sign
    q : `p` corrected for the number of pairs (Bonferroni)
    size_q : the same of the test of size alone, at its own best lag. A gain can pass it.
    """

    r: np.ndarray
    lag: np.ndarray
    p: np.ndarray
    q: np.ndarray
    size_q: np.ndarray

    @classmethod
    def of(cls, evidence: np.ndarray) -> "Controlled":
        """`evidence` is 4 × lags × pairs: r, then the z of phase, of size, and of phase with the
        channels' power levelled.
        """
        best = np.abs(evidence[0]).argmax(axis=0)
        r, *z = np.take_along_axis(evidence, best[None, None], axis=1)[:, 0]
        lags, tested = evidence.shape[1], r != 0
        p = np.minimum(2 * lags * stats.norm.sf(np.min(z * np.sign(r), axis=0)), 1)
        size_p = 2 * lags * stats.norm.sf(np.abs(evidence[2]).max(axis=0))
        q, size_q = np.minimum(np.array([p, size_p]) * max(tested.sum(), 1), 1)
        return cls(r, (best - lags // 2) * tested, p, q, size_q)

    def left_open(self, alpha: float) -> np.ndarray:
        """Return which pairs pass the test of size, and not those of phase."""
        return np.asarray((self.size_q < alpha) & (self.q >= alpha))


@dataclass(frozen=True)
class Evidence:
    """What one recording says of each pair.

    Attributes
    ----------
    against : what `Controlled.of` takes, against S (`links`) and against being `curved`
    lines : Hz that were cut out of some stretch
    spoiled : bins of single channels that held a spike
    """

    against: dict[str, np.ndarray]
    lines: list[int]
    spoiled: int


def gather_evidence(
    recording: Cleaned, stretches: list[Stretch], curves: list[np.ndarray], options: Options
) -> Evidence:
    """Test every pair. `curves` is 1 or 0 for each bin of each stretch, and NaN with no S.

    Taking out what channels share copies a little of each into the others, so that a strong link
    has echoes. The channels of the strongest are therefore tested again, and that time spared.
    Whatever might be a link is then tested with the power levelled. A pair that passes in size
    alone may be too strongly coupled for the sign of its phase to change, and gets a finer measure.
    """
    names = recording.names()
    fields, every = _removed_fields(recording, names), np.array(np.triu_indices(len(names), 1))
    lines, spoiled = set[int](), {}

    def test(
        chosen: np.ndarray,
        spared: np.ndarray,
        level: bool = False,
        measure: Measure = lagged_coupling,
    ) -> np.ndarray:
        sums = _Sums(every[:, chosen], 2 * options.max_bin_lag + 2, measure)
        for stretch, curved in zip(progress(stretches, "Testing links"), curves, strict=True):
            design = _design(stretch, curved, options.max_bin_lag)
            signals = (
                _levelled(recording, stretch, design) if level else _read(recording, names, stretch)
            )
            live = np.ptp(signals.reshape(len(names), len(design), -1), axis=2) > 0
            spikes = (
                recording.spoiled(names, stretch.start, stretch.stop)
                .reshape(*live.shape, -1)
                .any(axis=2)
            )
            band, course = options.lagged_band, design[:, FAMILIES["links"]].mean(axis=1)
            spectra = bin_spectra(
                signals, live & ~spikes, recording.sfreq, band, fields, spared, course
            )
            del signals
            sums.add(spectra, design)
            if not level:
                lines.update(map(round, spectra.lines))
                spoiled[stretch.start] = int((live & spikes).sum())
            del spectra  # before the next are made
        return sums.evidence()

    found = test(np.ones(every.shape[1], bool), np.zeros(len(names), bool))[[0, 1, 2, 1]]
    links = Controlled.of(found[:, :-1])
    order = np.argsort(-np.abs(links.r))
    ends = pd.unique(every.T[order[links.q[order] < 1]].ravel())
    spared = np.isin(np.arange(len(names)), ends[: max(round(SPARED * len(names)), 2)])
    spared |= spared.any() & ((fields**2).sum(axis=1) > MAIN_SOURCE)
    if (again := spared[every[0]] | spared[every[1]]).any():
        found[..., again] = test(again, spared)[[0, 1, 2, 1]]
    if (again := (np.abs(found[1:]) > WORTH_LEVELLING).all(axis=0).any(axis=0)).any():
        found[3][:, again] = _discounted(test(again, spared, level=True)[1], found[1][:, again])
    against = {name: found[:, columns] for name, columns in FAMILIES.items()}
    left = {
        name: Controlled.of(own).left_open(options.alpha) & ~_told_by_phase(own)
        for name, own in against.items()
    }
    if (again := left["links"] | left["curved"]).any():
        finer, (r, *z) = found.copy(), test(again, spared, measure=locked_coupling)
        finer[:2, :, again] = r, np.sign(r) * np.min(z * np.sign(r), axis=0).clip(0)
        again[again] = r.any(axis=0)
        if again.any():
            finer[3][:, again] = test(again, spared, True, locked_coupling)[1]
        for name, columns in FAMILIES.items():
            np.copyto(against[name], finer[:, columns], where=left[name] & again)
    return Evidence(against, sorted(lines), sum(spoiled.values()))


def _discounted(levelled: np.ndarray, plain: np.ndarray) -> np.ndarray:
    """Return the z of levelled signals, nearer to 0 by what levelling may have left of a gain."""
    taken = (np.abs(plain) - np.abs(levelled)).clip(0)
    return np.asarray(np.sign(levelled) * (np.abs(levelled) - UNLEVELLED * taken).clip(0))


def _told_by_phase(evidence: np.ndarray) -> np.ndarray:
    """Return the pairs whose phase goes against their size or with a gain, and so is not locked.

    A muscle that drowns their coupling makes the phase more exact too, at no delay.
    """
    best = np.abs(evidence[2]).argmax(axis=0)
    _, phase, size, levelled = np.take_along_axis(evidence, best[None, None], axis=1)[:, 0]
    phase, levelled = np.sign(size) * (phase, levelled)
    return np.asarray((phase < -OPPOSED) | ((phase > OPPOSED) & (levelled <= 0)))


def _read(recording: Recording, names: list[str], stretch: Stretch) -> np.ndarray:
    """Return channels × samples, with zeros between the parts."""
    signals = np.zeros((len(names), stretch.stop - stretch.start), np.float32)
    for start, stop in stretch.parts:
        own = slice(start - stretch.start, stop - stretch.start)
        signals[:, own] = recording.read(names, start, stop)
    return signals


def _levelled(recording: Cleaned, stretch: Stretch, design: np.ndarray) -> np.ndarray:
    """Return the channels as cleaning mixes them, from ones whose power does not follow the hand.

    A gain in one channel leaves its own phase alone, but not that of a mixture that it is in.
    """
    weights, kept = recording.weights(recording.names()), stretch.kept
    signals = _read(recording.recorded, list(weights.columns), stretch)
    size = signals.shape[1] // len(design)
    fit, at = np.linalg.pinv(design[kept]), (np.arange(signals.shape[1]) + 0.5) / size - 0.5
    within = np.repeat(kept, size)
    within &= np.roll(within, 1)
    for row in signals:
        sizes = np.abs(np.diff(row.reshape(-1, size)[kept])).mean(axis=1, dtype=float)
        if sizes.any():
            gain = design @ (fit @ np.log(sizes.clip(sizes.mean() / 100)))
            # It acts on the steps: an offset or a drift would take on the shape of the gain.
            steps = np.diff(row, prepend=row[0]) * within
            row[:] = np.cumsum(steps * np.exp(-np.interp(at, np.arange(len(gain)), gain)))
    return weights.to_numpy(np.float32) @ signals


class _Sums:
    """Sums the products of coupling and behaviour, one stretch at a time.

    Their spread between blocks gives the error. That holds where power follows the hand, and
    unlike shifts in time it loses nothing to a drawing that repeats itself.
    """

    def __init__(self, pairs: np.ndarray, columns: int, measure: Measure) -> None:
        self._measure = measure
        self._first, self._second = np.ascontiguousarray(pairs)
        rows = 3 if measure is locked_coupling else 2
        self._sums, self._squares = np.zeros((2, rows, len(self._first), columns))
        self._power, self._blocks = np.zeros((2, len(self._first)))
        self._spread = np.zeros(columns)

    def add(self, spectra: Spectra, design: np.ndarray) -> None:
        self._spread += (design**2).sum(axis=0)
        blocks = _in_blocks(design.T).transpose(1, 2, 0)
        live = np.sign(_in_blocks(spectra.scales[0] * design.any(axis=1)).sum(axis=2))
        self._blocks += (live @ live.T)[self._first, self._second]
        order = np.lexsort((self._second, self._first // TILE))

        def work(start: int) -> None:
            pairs = order[start : start + PAIRS_A_JOB]
            coupling = self._measure(spectra, self._first[pairs], self._second[pairs])
            products = _in_blocks(coupling).swapaxes(1, 2) @ blocks
            self._sums[:, pairs] += products.sum(axis=1)
            self._squares[:, pairs] += (products**2).sum(axis=1)
            self._power[pairs] += (coupling[0] ** 2).sum(axis=1)

        in_threads(work, range(0, len(order), PAIRS_A_JOB))

    def evidence(self) -> np.ndarray:
        """Return the first measure's r, and then the z of each (… × columns × pairs)."""
        blocks = self._blocks[:, None].clip(2)
        scatter = (self._squares - self._sums**2 / blocks) * blocks / (blocks - 1)
        t = self._sums / np.sqrt(np.where(scatter > 0, scatter, np.inf))
        z = np.sign(t) * stats.norm.isf(stats.t.sf(np.abs(t), blocks - 1).clip(1e-300))
        scale = np.sqrt(self._power[:, None] * self._spread)
        r = self._sums[0] / np.where(scale > 0, scale, np.inf)
        return np.array([r, *z], np.float32).swapaxes(1, 2)


def _design(stretch: Stretch, curved: np.ndarray, reach: int) -> np.ndarray:
    """Return bins × columns: the rank of S at each lag, then `curved`; centred, 0 if unknown."""
    ranks = stats.rankdata(stretch.bins.s, nan_policy="omit")
    padded = np.pad(ranks / np.nanmax(ranks), reach, constant_values=np.nan)
    lagged = [padded[2 * reach - step :][: len(ranks)] for step in range(2 * reach + 1)]
    design = np.ma.masked_invalid(np.where(stretch.kept, [*lagged, curved], np.nan)).T
    return np.asarray((design - design.mean(axis=0)).filled(0), np.float32)


def _in_blocks(series: np.ndarray) -> np.ndarray:
    """Return (…, bins) as (…, blocks, `BLOCK`), filled up with zeros."""
    padded = np.pad(series, [(0, 0)] * (series.ndim - 1) + [(0, -series.shape[-1] % BLOCK)])
    return padded.reshape(*series.shape[:-1], -1, BLOCK)


def _removed_fields(recording: Cleaned, names: list[str]) -> np.ndarray:
    """Return the fields (channels × sources) along which cleaning copied channels into others.

    An average reference is one, and a blink another. A local reference has as many as there are
    channels, and its copies reach only the neighbours.
    """
    weights = recording.weights(names).reindex(columns=names, fill_value=0.0).to_numpy()
    same = np.isin(names, recording.recorded.raw.ch_names)
    change = np.diag(same) - weights * same[:, None]
    fields = linalg.orth(change, 1e-8) if np.abs(change).max() > 1e-8 else change[:, :0]
    return fields if fields.shape[1] < len(names) / 2 else fields[:, :0]

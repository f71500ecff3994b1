"""Lays the slow signals against speed, tau and their rivals, over each movement's whole trial."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from scipy import linalg, sparse

from motorlab.analysis.cleaning.stage import Cleaned
from motorlab.analysis.methods.partial import PartialFit, Scores
from motorlab.analysis.methods.reduced_rank import Components, find_components
from motorlab.analysis.recording.layout import SensorLayout
from motorlab.analysis.studies.hexagon.causes import Causes, Columns
from motorlab.analysis.studies.hexagon.epochs import WINDOW, Epochs, Slow
from motorlab.analysis.studies.hexagon.movements import Kinematics
from motorlab.analysis.studies.hexagon.spread import Spread

ORDER = 4
"""Of the filter that whitens the noise. It only adds power: no test relies on it."""
FLOOR = 0.05
"""White noise that the filter assumes, as a share of the variance from one sample to the next.
It would otherwise undo the smoothing."""


class Evidence(NamedTuple):
    """One regressor's scores in each channel as it is, and once quieted by the others."""

    own: Scores
    quiet: Scores


@dataclass(frozen=True)
class Model:
    """The whitened regressors and signals.

    Attributes
    ----------
    columns : those of each named set of regressors
    responses : the size of each channel's response to the movements, as a root sum of squares
    weights : (2, movements, channels), for `Evidence`: under 1 in noise, and 0 with a spike
    peak_speed : the movements' median
    """

    fit: PartialFit
    columns: dict[str, np.ndarray]
    components: Components
    responses: np.ndarray
    weights: np.ndarray
    spread: Spread
    peak_speed: float

    def named(self, start: str) -> list[str]:
        return [name for name in self.columns if name.startswith(start)]

    def with_eyes(self) -> Self:
        """Return the model whose `evidence` keeps the eyes' fields."""
        return replace(self, spread=replace(self.spread, eyes=self.spread.eyes[:, :0]))

    def whole_slope(self, name: str) -> np.ndarray:
        """Return the slope that would give each channel's whole response, from this regressor."""
        return np.asarray(self.responses / self.fit.sizes[self.columns[name]].mean())

    def evidence(self, tested: str, *given: str) -> list[Evidence]:
        """Return that for each column of the set `tested`, beyond the sets `given`."""
        others = np.concatenate([self.columns[name] for name in given])
        return [
            Evidence(
                self.spread.local(own).weighted(self.weights[0]),
                self.spread.local(self.components.quiet(own)).weighted(self.weights[1]),
            )
            for own in self.fit.beyond(others, self.columns[tested])
        ]


def build_model(
    recording: Cleaned,
    kinematics: Kinematics,
    epochs: Epochs,
    slow: Slow,
    layout: SensorLayout,
    blinks: np.ndarray,
    lag: float,
    lags: dict[str, np.ndarray],
) -> Model:
    """Return the model of the channels in `layout`, without the samples in `blinks` (n × 2).

    Speed is a set of columns for each entry of `lags`, and tau is at `lag`.
    """
    channels = np.array([epochs.names.index(name) for name in layout.names])
    times = recording.time_at(slow.samples)
    order = np.argsort(times, kind="stable")
    times, samples = times[order], slow.samples[order]
    signals = slow.signals[np.ix_(order, channels)]
    causes = Causes(kinematics, times, WINDOW * slow.step / recording.sfreq)
    sets: dict[str, list[Columns]] = {name: [causes.speed(own)] for name, own in lags.items()}
    sets |= {
        "tau": [causes.tau(lag)],
        "like speed": [causes.like_speed(lag)],
        "waiting": [causes.waiting(lag)],
        "like tau": [causes.like_tau(lag)],
        "level": [np.ones((len(times), 1))],
        "shared": list(causes.shared()),
        "acceleration": [causes.acceleration()],
        "speed now": [causes.speed(np.zeros(1))],
        "in step": [causes.in_step()],
        **{f"distance {n}": [own] for n, own in enumerate(causes.by_distance())},
    }
    parts = [part for own in sets.values() for part in own]
    usable = ~np.any([np.isnan(part.sum(axis=1)) for part in parts], axis=0)
    for first, last in blinks:
        usable[(samples >= first) & (samples <= last)] = False
    trial = _trials(times, epochs)
    rows = np.flatnonzero(trial >= 0)
    rows = rows[rows >= ORDER]
    behind = rows[:, None] - np.arange(ORDER + 1)
    whole = (samples[rows] - samples[rows - ORDER] == ORDER * slow.step) & usable[behind].all(
        axis=1
    )
    rows, behind = rows[whole], behind[whole]
    groups = np.unique(trial[rows], return_inverse=True)[1]

    taps = np.tile(_whitening(signals, behind), len(rows))
    starts = np.arange(0, behind.size + 1, ORDER + 1)
    whiten = sparse.csr_array((taps, behind.ravel(), starts), (len(rows), len(times)))
    # A burst of noise in many channels would otherwise rule every fit.
    noisy = np.mean(_relative_power(whiten @ signals, groups), axis=1)
    whiten = sparse.diags_array(np.maximum(noisy / np.median(noisy), 1)[groups] ** -0.5) @ whiten
    widths = np.cumsum([0, *(part.shape[1] for part in parts)])
    design = np.empty((len(rows), widths[-1]), np.float32)
    for part, first, last in zip(parts, widths, widths[1:], strict=False):
        white = whiten @ part
        design[:, first:last] = white.toarray() if sparse.issparse(white) else white
    signals = whiten @ signals
    signals -= signals.mean(axis=0)
    ends = widths[np.cumsum([len(own) for own in sets.values()])]
    columns = dict(zip(sets, np.split(np.arange(ends[-1]), ends[:-1]), strict=True))
    fit = PartialFit(design, signals, groups)
    shared, spoiled = columns["shared"], slow.spoiled[np.ix_(order[rows], channels)]
    like = np.concatenate([columns[name] for name in ("like speed", "like tau", "acceleration")])
    noise, responses = fit.residuals(shared), fit.responses(shared, like)
    # Sources with one mean waveform are told apart by all the ways in which their responses vary.
    components = find_components(responses, _slow_covariance(noise), fit.responses(shared))
    # A great effect beside the eyes must not pass for them.
    rest = fit.residuals(np.concatenate([shared, like, columns["speed"]]))
    spread = Spread.of(layout, _slow_covariance(rest))
    quiet = spread.less_eyes(components.filters @ components.fields)
    return Model(
        fit,
        columns,
        components,
        np.linalg.norm(responses @ quiet, axis=0),
        np.array([_weights(n, spoiled, groups) for n in (spread.less_eyes(noise), noise @ quiet)]),
        spread,
        causes.peak_speed,
    )


def _trials(times: np.ndarray, epochs: Epochs) -> np.ndarray:
    """Return the movement whose target shows at each time, counted in time's order, or -1."""
    spans = np.array(sorted((e.movement.target_on, e.movement.held) for e in epochs.epochs))
    trial = np.searchsorted(spans[:, 0], times, "right") - 1
    return np.where(times < spans[trial, 1] + 0.05, trial, -1)


def _whitening(signals: np.ndarray, behind: np.ndarray) -> np.ndarray:
    """Return the taps that whiten the channels on the whole, by linear prediction."""
    behind, total = behind[:: 1 + len(behind) // 5000], np.eye(ORDER + 1) * 1e-9
    for signal in signals.T:
        own = signal[behind].astype(float)
        own -= np.median(own)
        sizes = np.diff(own).var(axis=1) + np.diff(own).mean(axis=1) ** 2
        # A few great artefacts must not choose the filter.
        own = own[sizes <= np.percentile(sizes, 95)]
        total += own.T @ own / len(own) / (np.mean((own[:, 0] - own[:, 1]) ** 2) or np.inf)
    total += FLOOR * signals.shape[1] * np.eye(ORDER + 1)
    return np.append(1, -linalg.solve(total[1:, 1:], total[0, 1:]))


def _slow_covariance(noise: np.ndarray) -> np.ndarray:
    """Return the covariance under some 5 Hz, where the regressors lie."""
    sums = np.add(noise[2:], noise[1:-1] + noise[:-2], dtype=float)
    return np.asarray(sums.T @ sums / (3 * len(sums)))


def _relative_power(signals: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """Return movements × channels: the variance, over the channel's usual one."""
    starts, counts = np.flatnonzero(np.diff(groups, prepend=-1)), np.bincount(groups)[:, None]
    power = np.add.reduceat(np.square(signals - signals.mean(axis=0), dtype=float), starts) / counts
    usual = np.median(power, axis=0)
    return np.asarray(np.divide(power, usual, out=np.ones_like(power), where=usual > 0))


def _weights(noise: np.ndarray, spoiled: np.ndarray, groups: np.ndarray) -> np.ndarray:
    clear = ~np.logical_or.reduceat(spoiled, np.flatnonzero(np.diff(groups, prepend=-1)))
    return np.asarray(clear / np.maximum(_relative_power(noise, groups), 1))

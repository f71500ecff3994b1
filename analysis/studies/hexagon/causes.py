"""Speed and tau as regressors, and the ordinary causes that could pass for them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from typing import TypeAlias

import numpy as np
from scipy import sparse
from scipy.interpolate import BSpline
from scipy.signal import convolve
from scipy.signal.windows import hann

from motorlab.analysis.methods.kinematics import velocity
from motorlab.analysis.studies.hexagon.movements import Kinematics

KNOTS = 0.05
"""Seconds between the knots of a response's waveform, where trials last up to a second."""
SEEING = 0.35
"""Seconds in which a new target is seen, and the eyes jump to it."""
NEARBY = np.arange(-4, 5) * 0.05
"""The lags (s) at which a cause that follows the hand is fitted."""
MOVING = (0.03, 0.1, 0.2)
"""The shares of the usual peak speed above which the hand may be said to move."""
STRETCH, MOST_STRETCHES = 30, 12
"""Movements between the knots of a slow change in the response, and how many such at most."""
Columns: TypeAlias = np.ndarray | sparse.sparray


@dataclass(frozen=True)
class Hand:
    """The hand's series on one grid of `times`, which is even within a block.

    Attributes
    ----------
    gap : (samples, 2), from the hand to the target that shows
    smoothing : the seconds of the Hann window that the signals went through
    """

    times: np.ndarray
    position: np.ndarray
    velocity: np.ndarray
    gap: np.ndarray
    smoothing: float

    @property
    def speed(self) -> np.ndarray:
        return np.asarray(np.linalg.norm(self.velocity, axis=1))

    def nearness(self, scale: float) -> np.ndarray:
        """Return scale / (scale + tau), and 0 where the gap does not close.

        Tau itself has no value there, and grows without bound on the way.
        """
        closing = scale * np.maximum((self.gap * self.velocity).sum(axis=1), 0)
        return np.asarray(closing / (closing + (self.gap**2).sum(axis=1) + 1e-12))

    def at(self, times: np.ndarray, series: np.ndarray, lags: np.ndarray | float = 0) -> np.ndarray:
        """Return samples × columns: each of the series, smoothed as the signals, at each lag."""
        window = hann(2 * round(self.smoothing / np.median(np.diff(self.times[:99])) / 2) + 1)
        rows = (convolve(s, window / window.sum(), "same", "direct") for s in np.atleast_2d(series))
        return np.column_stack(
            [np.interp(times - lag, self.times, row) for row in rows for lag in np.ravel(lags)]
        )


class Causes:
    """Gives regressors at `times` (s), which ascend. A column is NaN where the hand was lost."""

    def __init__(self, kinematics: Kinematics, times: np.ndarray, smoothing: float) -> None:
        self._times = times
        self._movements = movements = sorted(kinematics.movements, key=lambda m: m.onset)
        self._events = {
            "target": np.array([m.target_on for m in movements]),
            "onset": np.array([m.onset for m in movements]),
            "peak": np.array([m.times[m.speed.argmax()] for m in movements]),
            "end": np.array([m.end for m in movements]),
            "held": np.array([m.held for m in movements]),
        }
        self.peak_speed = float(np.median([m.peak_speed for m in movements]))
        self._duration = float(np.median([m.movement_time for m in movements]))
        self._trial = max(1.0, float(np.median(self._events["held"] - self._events["target"])))
        grid, position = kinematics.path()
        shown = np.maximum(np.searchsorted(self._events["target"], grid, "right") - 1, 0)
        gap = np.array([m.target for m in movements])[shown] - position
        gap[grid > self._events["held"][shown] + 0.1] = 0  # no analysed target shows
        self._hand = Hand(grid, position, velocity(grid, position), gap, smoothing)
        self._steps = np.array([m.target - m.position[0] for m in movements]) @ [1, 1j]

    def speed(self, lags: np.ndarray) -> np.ndarray:
        return self._hand.at(self._times, self._hand.speed, lags)

    def tau(self, lag: float) -> np.ndarray:
        """Rises as tau falls."""
        return self._hand.at(self._times, self._hand.nearness(self._duration), lag)

    def like_tau(self, lag: float) -> np.ndarray:
        """What a signal that follows tau, by any of several curves, could lend to speed."""
        series = np.array([self._hand.nearness(k * self._duration) for k in (0.3, 1, 3)])
        return self._hand.at(self._times, series, lag)

    def like_speed(self, lag: float) -> np.ndarray:
        """What a signal that follows speed, at any lag or by a curve, could lend to tau."""
        speed, lags = self._hand.speed, lag + NEARBY
        bent = self._hand.at(self._times, np.array([speed**0.5, speed**2]), lags[::2])
        return np.hstack([self.speed(lags), bent])

    def waiting(self, lag: float) -> np.ndarray:
        """Ramps that climb with time alone, as expectancy does, and so could pass for tau."""
        times, events, ramps = self._hand.times, self._events, []
        for first, last in product(("target", "onset"), ("end", "held")):
            own = np.maximum(np.searchsorted(events[first], times, "right") - 1, 0)
            ramps.append((times - events[first][own]).clip(0) * (times < events[last][own]))
        return self._hand.at(self._times, np.array(ramps), lag + NEARBY[::2])

    def shared(self) -> Iterator[Columns]:
        """Yield the causes that every test is fitted beside."""
        hand, times, events = self._hand, self._times, self._events
        yield np.ones((len(times), 1))
        for name in events:  # a waveform of any shape, the same in every movement
            yield self._locked(name)
        yield self._stretched(10)
        yield hand.at(times, hand.speed > np.array(MOVING)[:, None] * self.peak_speed, NEARBY[1:-1])
        moves = np.diff(1 * (hand.speed > MOVING[1] * self.peak_speed)) > 0  # corrections too
        yield self._waves(hand.times[1:][moves], -0.1, SEEING, KNOTS, [])
        # The eyes follow the hand or jump to the target, and either may have a preferred side.
        yield hand.at(times, np.vstack([hand.position.T, hand.velocity.T]))
        yield hand.at(times, (hand.position + hand.gap).T, np.arange(3, 7) * KNOTS)
        way = self._steps / np.abs(self._steps)
        sizes = [np.abs(self._steps), self._steps.real, self._steps.imag]
        yield self._waves(events["target"], 0, SEEING, KNOTS, sizes)
        heights = self._stretches()[1:]  # as the hand tires or learns, so may the response
        yield self._stretched(4, way.real, way.imag, (way**2).real, (way**2).imag, *heights)

    def by_distance(self) -> Iterator[Columns]:
        """Yield, for one event at a time, a response whose size the target's distance sets.

        Together they could draw any movement's speed, so each is a rival to it on its own.
        """
        size = np.abs(self._steps) - np.abs(self._steps).mean()
        for name in self._events:  # any three heights, for the three distances
            yield self._locked(name, size, size**2)
        yield self._stretched(10, size, size**2)

    def acceleration(self) -> np.ndarray:
        """What shakes a cable: the acceleration's size, and its part along the path."""
        hand = self._hand
        size = np.linalg.norm(np.gradient(hand.velocity, hand.times, axis=0), axis=1)
        return hand.at(self._times, np.array([size, np.gradient(hand.speed, hand.times)]))

    def in_step(self) -> np.ndarray:
        """A motion artefact: speed at no lag, with a gain that may come and go, and the shaking."""
        gains = [np.interp(self._times, self._events["peak"], own) for own in self._stretches()]
        return np.hstack(
            [self.speed(np.zeros(1)) * np.transpose(gains), self.acceleration()[:, :1]]
        )

    def _stretches(self) -> np.ndarray:
        """Return knots × movements: heights whose weighted sums are any slow change."""
        count = len(self._movements)
        knots = np.linspace(0, count - 1, np.clip(count // STRETCH, 1, MOST_STRETCHES) + 1)
        return np.array([np.interp(np.arange(count), knots, own) for own in np.eye(len(knots))])

    def _locked(self, event: str, *sizes: np.ndarray) -> Columns:
        reach = {"target": (0, 1.2), "onset": (-0.5, 1), "peak": (-0.5, 0.5)}.get(event, (-1, 0.6))
        before, after, step = np.multiply((*reach, KNOTS), self._trial)
        return self._waves(self._events[event], before, after, step, sizes)

    def _stretched(self, knots: int, *sizes: np.ndarray) -> Columns:
        """A waveform that lasts as long as each movement, and half as long again round it."""
        onsets = self._events["onset"]
        return self._waves(onsets, -0.25, 1.25, 1.5 / knots, sizes, self._events["end"] - onsets)

    def _waves(
        self,
        events: np.ndarray,
        before: float,
        after: float,
        step: float,
        sizes: Sequence[np.ndarray],
        units: np.ndarray | None = None,
    ) -> Columns:
        """Return cubic splines centred from `before` to `after` each event, in its `units`.

        There is a set for each of `sizes`, which give its height at each event.
        """
        ones = np.ones(len(events))
        sizes, units = sizes or [ones], ones if units is None else units
        knots = before + step * np.arange(-5, round((after - before) / step) + 6)
        first, last = (np.searchsorted(self._times, events + units * knots[k]) for k in (3, -4))
        which = np.repeat(np.arange(len(events)), last - first)
        rows = np.arange(len(which)) - (np.cumsum(last - first) - last)[which]
        if not len(rows):
            return sparse.csr_array((len(self._times), len(sizes) * (len(knots) - 10)))
        phase = (self._times[rows] - events[which]) / units[which]
        splines = BSpline.design_matrix(phase.clip(knots[3], knots[-4]), knots, 3, True)[:, 3:-3]
        where, shape = (rows, np.arange(len(rows))), (len(self._times), len(rows))
        sets = [sparse.csr_array((own[which], where), shape) @ splines for own in sizes]
        return sparse.hstack(sets, "csr")

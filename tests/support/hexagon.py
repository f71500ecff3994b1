"""A hexagon session's real background, with a true effect and artefacts laid over it.

The hand's speed is worked out here, with another filter than the analysis has.
"""

from functools import cached_property

import numpy as np
from scipy import signal

from motorlab.analysis.recording.layout import SensorLayout
from motorlab.simulation.pointing import Pointer

from support.real_signals import bells

USUAL = 12.3
"""The peak speed (cm/s) at which an effect has its stated size."""


class Tiring(Pointer):
    """Its movements come to take half as long again, over 360 of them."""

    def time_for(self, distance):
        self.duration += 0.2 / 400
        return super().time_for(distance)


class Hand:
    """The time courses that can be planted, at `times`. Each peaks near 1."""

    def __init__(self, session, movements, times):
        self.times, self.movements = times, movements
        self._grid = np.arange(times[0], times[-1], 0.002)
        samples = session.samples
        path = [np.interp(self._grid, samples["time"], samples[axis]) for axis in "xy"]
        self._path = signal.sosfiltfilt(signal.butter(4, 6, fs=500, output="sos"), path)
        self._velocity = np.gradient(self._path, 0.002, axis=1)
        self.events = {
            "target": np.array([m.target_on for m in movements]) + 0.15,
            "onset": np.array([m.onset for m in movements]),
            "peak": np.array([m.times[m.speed.argmax()] for m in movements]),
            "end": np.array([m.end for m in movements]),
            "entry": np.array([m.held for m in movements]) - 0.2,
        }
        self.distances = np.array([1, 3**0.5, 2])[[m.steps - 1 for m in movements]] / 1.5

    def _at(self, series, lead=0.0):
        return np.interp(self.times + lead, self._grid, series)

    def speed(self, lead=0.0):
        return self._at(np.hypot(*self._velocity), lead) / USUAL

    def ramp(self, horizon):
        """1 - tau / horizon while that is positive and the gap to the target closes, or else 0."""
        shown = np.searchsorted(self.events["target"] - 0.15, self._grid).clip(1) - 1
        gap = np.array([m.target for m in self.movements])[shown].T - self._path
        closing = np.maximum((gap * self._velocity).sum(axis=0), 1e-12)
        ramp = np.maximum(1 - (gap**2).sum(axis=0) / closing / horizon, 0)
        ramp[self._grid > self.events["entry"][shown] + 0.2] = 0
        return self._at(signal.sosfiltfilt(signal.butter(2, 12, fs=500, output="sos"), ramp))

    def smooth(self, series, cutoff=8):
        rate = 1 / (self.times[1] - self.times[0])
        return signal.sosfiltfilt(signal.butter(2, cutoff, fs=rate, output="sos"), 1.0 * series)

    @cached_property
    def position(self):
        return np.array([self._at(axis) for axis in self._path]) / 2.3

    @cached_property
    def acceleration(self):
        return self._at(np.hypot(*np.gradient(self._velocity, 0.002, axis=1))) / 70

    @cached_property
    def gaze(self):
        """It jumps to each target 200 ms after that appears."""
        shown = np.searchsorted(self.events["target"] + 0.05, self.times).clip(1) - 1
        return self.smooth(np.array([m.target for m in self.movements])[shown].T / 2.3, 20)

    def response(self, event, delay, width, sizes=1.0):
        wave, centres = np.zeros(len(self.times)), self.events[event] + delay
        for centre, size in zip(centres, np.broadcast_to(sizes, len(centres)), strict=True):
            own = slice(*np.searchsorted(self.times, (centre - width, centre + width)))
            wave[own] += size * bells(self.times[own], [centre], width)
        return wave

    def starts(self, delay, width, share=0.08):
        """A fixed response whenever the hand starts to move, as it does to correct itself too."""
        return bells(
            self.times, self.times[1:][np.diff(1 * (self.speed() > share)) > 0] + delay, width
        )

    def expectancy(self):
        """The seconds since the target showed, until the movement ends."""
        shown = self.events["target"] - 0.15
        own = np.searchsorted(shown, self.times).clip(1) - 1
        return self.smooth(
            (self.times - shown[own]).clip(0) * (self.times < self.events["end"][own])
        )

    def stretched(self, sizes=1.0):
        """A bell that lasts as long as each movement."""
        wave = np.zeros(len(self.times))
        for m, size in zip(
            self.movements, np.broadcast_to(sizes, len(self.movements)), strict=True
        ):
            own = slice(*np.searchsorted(self.times, (m.onset, m.end)))
            wave[own] += size * np.sin(np.pi * (self.times[own] - m.onset) / m.movement_time) ** 2
        return wave


class Scene:
    """Plants into a `Background`. Sizes are in units of the true effect: 20 µV, or 300 fT.

    With `fields` (channels × dipoles) a source is a dipole, and otherwise two electrodes.
    """

    def __init__(self, background, hand, rng, fields=None):
        self.signals, self.hand, self.rng, self.fields = background.signals, hand, rng, fields
        info = background.info
        self.names, kinds = np.array(info["ch_names"]), np.array(info.get_channel_types())
        self.places = SensorLayout.from_info(info, info["ch_names"]).positions
        self.unit = np.select([kinds == "grad", kinds == "mag"], [6e-12, 3e-13], 2e-5)
        self.unit[kinds == "ref_meg"] = 0
        self.true = np.zeros(len(kinds))
        """The size of the true effect in each channel."""
        radius = np.hypot(*self.places.T)
        self._inner = list(rng.permutation(np.flatnonzero(radius < 0.62 * np.nanmax(radius))))
        self._outer = np.flatnonzero(radius > 0.85 * np.nanmax(radius))

    def source(self):
        """Return the field of a new source in the brain."""
        if self.fields is not None:
            fields = self.fields / np.where(self.unit, self.unit, 1)[:, None] * 3e-13
            inner = np.flatnonzero(np.isin(np.abs(fields).argmax(axis=0), self._inner))
            return fields[:, self.rng.choice(inner)]
        return np.isin(np.arange(len(self.names)), [self._inner.pop(), self._inner.pop()]) * 1.0

    def rim(self):
        return np.isin(np.arange(len(self.names)), self.rng.choice(self._outer, 2, False)) * 1.0

    def eyes(self):
        """Return the fields of a sideways and an upward turn of the eyes."""
        ahead = np.nan_to_num(self.places / np.nanmax(np.hypot(*self.places.T)))
        near = np.exp(-((ahead - (0, 1)) ** 2).sum(axis=1) / 0.5)
        eog = np.char.startswith(self.names, "EOG")
        return np.where(eog, 1.5, 2 * near * ahead[:, 0]), np.where(eog, -1.5, near)

    def add(self, field, series):
        self.signals += np.outer(field * self.unit, series)

    def add_true(self, lead=0.05):
        self.true = self.source()
        self.add(self.true, self.hand.speed(lead))

    def add_true_tau(self, size=1.0):
        """A ramp that climbs as tau falls to zero, from a horizon of 0.5 to 1.5 s."""
        self.true = self.source()
        self.add(self.true, size * self.hand.ramp(self.rng.uniform(0.5, 1.5)))

    def wrongly(self, found):
        """Return those of the channels `found` in which the true effect is a tenth or less."""
        return sorted(set(found) - set(self.names[np.abs(self.true) > 0.1]))


def fixed_responses(scene):
    """At each of the task's events, of any width and delay."""
    for event in scene.hand.events:
        delay, width = scene.rng.uniform((-0.1, 0.15), (0.2, 0.5))
        scene.add(scene.source(), 1.5 * scene.hand.response(event, delay, width))


def merely_moving(scene):
    """On while the hand moves, and a bell of one height that lasts as long as the movement."""
    hand = scene.hand
    scene.add(scene.source(), 1.5 * hand.smooth(hand.speed() > scene.rng.uniform(0.05, 0.15)))
    scene.add(scene.source(), 1.5 * hand.stretched())


def distance_and_direction(scene):
    hand, rng = scene.hand, scene.rng
    event, (delay, width) = rng.choice(list(hand.events)), rng.uniform((-0.1, 0.2), (0.2, 0.5))
    scene.add(scene.source(), 1.5 * hand.response(event, delay, width, hand.distances))
    scene.add(scene.source(), 1.5 * hand.stretched(hand.distances))
    angles = np.array([np.arctan2(*(m.target - m.position[0])[::-1]) for m in hand.movements])
    scene.add(scene.source(), hand.stretched(1 + np.cos(angles - rng.uniform(0, 7))))


def eyes(scene):
    """Saccades or pursuit, the response to each saccade, and blinks after the faster movements."""
    hand, (sideways, upward) = scene.hand, scene.eyes()
    gaze = hand.gaze if scene.rng.random() < 0.5 else hand.position
    scene.add(sideways, 3 * gaze[0])
    scene.add(upward, 3 * gaze[1])
    scene.add(scene.source(), hand.response("target", 0.15, 0.1, hand.distances))
    peaks = np.array([m.peak_speed for m in hand.movements])
    blinked = scene.rng.random(len(peaks)) < 0.4 * (peaks > np.median(peaks))
    scene.add(upward, 10 * hand.response("end", 0.05, 0.3, blinked))


def cable(scene):
    """In step with speed: small at the rim, or great anywhere for a minute. And acceleration."""
    hand, rng = scene.hand, scene.rng
    if rng.random() < 0.5:
        scene.add(scene.rim(), rng.uniform(1, 3) * hand.speed())
    else:
        start = rng.uniform(0, hand.times[-1] - 60)
        size = 7.5 if scene.fields is None else 20
        during = (hand.times > start) & (hand.times < start + 60)
        scene.add(scene.source(), size * hand.speed() * during)
    scene.add(scene.source(), hand.acceleration)


def starts_and_expectancy(scene):
    hand, rng = scene.hand, scene.rng
    scene.add(scene.source(), 1.5 * hand.starts(*rng.uniform((0, 0.15, 0.05), (0.2, 0.4, 0.15))))
    scene.add(scene.source(), 1.5 * hand.expectancy())


def drift(scene):
    """A fixed response that grows threefold, and one that waxes and wanes. See `Tiring`."""
    hand = scene.hand
    part = np.linspace(0, 1, len(hand.movements))
    scene.add(scene.source(), hand.response("onset", 0.2, 0.4, 1 + 2 * part))
    scene.add(scene.source(), hand.response("peak", 0, 0.4, 1.5 + np.sin(9 * part)))


def jumps(scene):
    """Steps of some 300 times the true effect, three in each of three channels."""
    for channel in scene.rng.choice(len(scene.names), 3):
        for at in scene.rng.integers(scene.signals.shape[1], size=3):
            scene.signals[channel, at:] += scene.rng.choice([-300, 300]) * scene.unit[channel]

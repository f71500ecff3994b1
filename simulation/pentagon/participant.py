"""A simulated participant who copies an outline, round and round, without seeing the hand."""

import cmath
import math
from typing import Any

import numpy as np

from motorlab.protocols.protocol import Protocol
from motorlab.protocols.rig import Rig
from motorlab.simulation.participant import Participant, sample_rate
from motorlab.tasks import Outline, Point, Shape

APPROACH = 0.6
"""Seconds from the middle to the shape, and back."""
STEPS = 4000
"""Points in the table of one lap."""


class Copier(Participant):
    """Draws whatever outline is on the screen, and returns to the middle when it goes.

    Parameters
    ----------
    lap_time, pace_sd
        Mean seconds for a lap, and the SD of the slow changes of pace, as a share of it.
    size
        Width in cm of the copy, before its corners are rounded.
    rounding
        The share of each side that is given to the curves at its two ends.
    slowing
        The share of its speed that the hand has lost in the middle of a corner.
    drift, wobble
        SD in cm, on each axis, of the slow wander of the whole copy and of unsteadiness (1-5 Hz).
    clockwise
        Goes the wrong way round.
    rt
        Seconds from the outline's coming or going to the hand's answer.
    """

    def __init__(
        self,
        seed: int,
        rate: float = 1000.0,
        lap_time: float = 4.0,
        pace_sd: float = 0.06,
        size: float = 3.5,
        rounding: float = 0.3,
        slowing: float = 0.6,
        drift: float = 0.12,
        wobble: float = 0.008,
        clockwise: bool = False,
        rt: float = 0.35,
        noise: float = 0.003,
    ) -> None:
        super().__init__(seed, rate, noise)
        self.lap_time, self.size, self.rounding, self.slowing = lap_time, size, rounding, slowing
        self.clockwise, self.rt = clockwise, rt
        self._pace = self._waves(pace_sd, 0.05, 0.2)
        self._errors = self._waves(drift, 0.005, 0.04) + self._waves(wobble, 1, 5)
        self._outline: Outline | None = None
        self._laps: dict[Outline, list[complex]] = {}
        self._bouts: list[tuple[float, float, list[complex]]] = []
        """When each spell of drawing starts and ends, and its lap."""

    def _waves(self, sd: float, low: float, high: float) -> list[tuple[complex, float]]:
        """Return the amplitudes and rad/s of circular motions whose sum has `sd` on each axis."""
        rng, count = self.rng, 6
        return [
            (
                cmath.rect(sd * math.sqrt(2 / count), rng.uniform(0, math.tau)),
                rng.choice((-1, 1)) * math.tau * low * (high / low) ** rng.random(),
            )
            for _ in range(count)
        ]

    def look(self, time: float, shapes: tuple[Shape, ...]) -> None:
        outline = next((shape for shape in shapes if isinstance(shape, Outline)), None)
        if outline == self._outline:
            return
        if self._outline:
            start, _, lap = self._bouts.pop()
            self._bouts.append((start, time + self.rt, lap))
        self._bouts = [bout for bout in self._bouts if bout[1] + APPROACH > time]
        self._outline = outline
        if outline:
            if outline not in self._laps:
                self._laps[outline] = self._lap(outline)
            self._bouts.append((time + self.rt, math.inf, self._laps[outline]))

    def _lap(self, outline: Outline) -> list[complex]:
        """Return one lap at even steps of time. Each corner is cut by a parabola."""
        corners = np.array([complex(*point) for point in outline.points])
        corners = (corners - corners.mean()) * self.size / np.ptp(corners.real)
        if ((corners.conj() * np.roll(corners, -1)).imag.sum() < 0) != self.clockwise:
            corners = corners[::-1]
        u = np.linspace(0, 1, 400, endpoint=False)
        pieces, pace = [], []
        for before, corner, after in zip(
            np.roll(corners, 1), corners, np.roll(corners, -1), strict=True
        ):
            into, out = ((other - corner) * self.rounding / 2 for other in (before, after))
            pieces += [corner + (1 - u) ** 2 * into + u**2 * out]
            pieces += [(1 - u) * (corner + out) + u * (after - out)]
            pace += [1 - self.slowing * np.sin(np.pi * u) ** 2, np.ones_like(u)]
        path = np.concatenate([*pieces, pieces[0][:1]])
        times = np.append(0, np.cumsum(np.abs(np.diff(path)) / np.concatenate(pace)))
        return list(np.interp(np.linspace(0, times[-1], STEPS + 1), times, path).tolist())

    def hand_at(self, now: float) -> Point:
        hand = 0j
        for start, end, lap in self._bouts:
            out = _ease((now - start) / APPROACH) * (1 - _ease((now - end) / APPROACH))
            drawn = max(now - start - APPROACH, 0)
            # The integral of a pace that varies about 1.
            drawn += sum((a * (cmath.rect(1, w * drawn) - 1) / w).imag for a, w in self._pace)
            step, part = divmod(drawn / self.lap_time * STEPS, 1)
            index = int(step) % STEPS
            error = sum(a * cmath.rect(1, w * now) for a, w in self._errors)
            hand += out * ((1 - part) * lap[index] + part * lap[index + 1] + error)
        return hand.real, hand.imag


def _ease(share: float) -> float:
    return math.sin(math.pi / 2 * min(max(share, 0), 1)) ** 2


def participant(protocol: Protocol, rig: Rig, seed: int, **traits: Any) -> Copier:
    return Copier(seed, sample_rate(rig), **traits)

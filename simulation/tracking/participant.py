"""A simulated participant who follows a swinging bar with a finger."""

import math
from collections import deque
from typing import Any

from motorlab.protocols.protocol import Protocol
from motorlab.protocols.rig import Rig
from motorlab.simulation.participant import Participant, sample_rate
from motorlab.tasks import Box, Disc, Point, Shape, polar

CATCH_UP = 0.12
"""Time constant (s) with which it gets to a bar that has appeared somewhere else."""


class Follower(Participant):
    """Copies the first bar on the screen, late. With the dot alone, it keeps the swing going.

    Parameters
    ----------
    amplitude, frequency
        The swing that it has got used to, in screen cm and Hz.
    lag
        Seconds behind the bar; at least one frame.
    gain
        The share of its calibrated range that it uses while it swings.
    tremor_frequency, tremor_size
        Mean rate (Hz) and RMS (cm/s) of the velocity pulses. Both wander.
    drift
        SD of the self-paced rate, as a share of it.
    wander
        SD of the slow error of position, as a share of half the range.
    travel, direction, middle
        The finger's range (cm), the way its right lies (deg) and its middle, as the input has them.
    """

    def __init__(
        self,
        seed: int,
        amplitude: float,
        frequency: float,
        rate: float = 1000.0,
        lag: float = 0.08,
        gain: float = 0.95,
        tremor_frequency: float = 8.0,
        tremor_size: float = 1.2,
        drift: float = 0.04,
        wander: float = 0.06,
        travel: float = 4.0,
        direction: float = 0.0,
        middle: Point = (0.0, 0.0),
        noise: float = 0.003,
    ) -> None:
        super().__init__(seed, rate, noise)
        self.amplitude, self.frequency, self.lag, self.gain = amplitude, frequency, lag, gain
        self.tremor_frequency, self.tremor_size = tremor_frequency, tremor_size
        self.drift, self.wander, self.travel, self.middle = drift, wander, travel, middle
        self._axis = polar(1, direction)
        self._plans: deque[tuple[float, float, float]] = deque([(-math.inf, 0.0, 0.0)])
        """A time, where it means the finger to be then (cm), and the pulses' height (cm)."""
        self._noises = dict.fromkeys(["pace", "error", "pitch", "strength"], 0.0)
        self._kinds: list[type] = []
        self._seen = self._moved = self._swing = self._pulse = 0.0
        self._aim = self._behind = self._error = self._height = 0.0

    def _wandering(self, name: str, step: float, memory: float) -> float:
        """Advance a noise of SD 1 that forgets itself in `memory` seconds."""
        kept = math.exp(-step / memory)
        self._noises[name] = kept * self._noises[name] + self.rng.gauss(0, math.sqrt(1 - kept**2))
        return self._noises[name]

    def look(self, time: float, shapes: tuple[Shape, ...]) -> None:
        step, self._seen = max(time - self._seen, 0.0), time
        kinds: list[type] = [type(shape) for shape in shapes]
        bar = next((shape for shape in shapes if isinstance(shape, Box)), None)
        swinging = Disc in kinds
        if swinging and not bar:
            pace = self.frequency * (1 + self.drift * self._wandering("pace", step, 10))
            self._swing += 2 * math.pi * pace * step
            aim = math.sin(self._swing)
        else:
            self._swing, aim = 0.0, bar.at[0] / self.amplitude if bar else 0.0
        aim *= self.gain if swinging else 1
        if not swinging or Disc not in self._kinds:
            self._behind += self._aim - aim
        self._aim, self._kinds = aim, kinds

        ease = 1 - math.exp(-step / CATCH_UP)
        self._behind *= 1 - ease
        error = swinging * self.wander * self._wandering("error", step, 1)
        self._error += ease * (error - self._error)
        # Log-normal, with a mean square of 1.
        strength = math.exp(0.35 * self._wandering("strength", step, 0.6) - 0.35**2)
        height = self.tremor_size * math.sqrt(2) / (2 * math.pi * self.tremor_frequency)
        self._height += ease * (swinging * height * strength - self._height)
        self._wandering("pitch", step, 0.15)
        place = (aim + self._behind + self._error) * self.travel / 2
        self._plans.append((time + self.lag, place, self._height))

    def hand_at(self, now: float) -> Point:
        plans = self._plans
        while len(plans) > 1 and plans[1][0] <= now:
            plans.popleft()
        start, place, height = plans[0]
        if len(plans) > 1 and math.isfinite(start):
            share = (now - start) / (plans[1][0] - start)
            place += share * (plans[1][1] - place)
            height += share * (plans[1][2] - height)
        pitch = self.tremor_frequency * (1 + 0.07 * self._noises["pitch"])
        self._pulse += 2 * math.pi * pitch * (now - self._moved)
        self._moved = now
        place += height * math.sin(self._pulse)
        return self.middle[0] + place * self._axis[0], self.middle[1] + place * self._axis[1]


def participant(protocol: Protocol, rig: Rig, seed: int, **traits: Any) -> Follower:
    settings = protocol.settings.plain()
    traits.setdefault("rate", sample_rate(rig))
    return Follower(seed, settings["amplitude"], settings["frequency"], **traits)

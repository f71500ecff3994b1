"""A simulated participant who picks one of two pictures, and learns from the tones."""

from collections import Counter, deque
from collections.abc import Collection, Hashable
from typing import Any

from motorlab.protocols.protocol import Protocol
from motorlab.protocols.rig import Rig
from motorlab.simulation.participant import Participant, sample_rate
from motorlab.tasks import Disc, Picture, Shape, Tone

Look = tuple[Hashable, bool]
"""What a picture looks like wherever it is, and whether it has colour."""
JUMP = 0.2
"""Seconds from the fixation spot to an early press."""


def _look(picture: Picture) -> Look:
    coloured = any(not c[1:3] == c[3:5] == c[5:7] for row in picture.cells for c in row)
    return picture.file or picture.cells, coloured


class Chooser(Participant):
    """Is told no rule, only which tone means correct.

    It picks the remembered winner of a pair; failing that, the picture that has won more often;
    failing that, the coloured or the grey one, whichever has; failing that, it guesses.

    Parameters
    ----------
    correct_tones
        The frequencies in Hz that mean correct.
    rt, rt_sd
        Mean and SD of the reaction time, in s, whatever the rule.
    lapses, early, misses
        The shares of trials on which it guesses, presses before the pictures, and does not press.
    learning
        The share of tones that it learns from.
    """

    def __init__(
        self,
        seed: int,
        correct_tones: Collection[float],
        rate: float = 1000.0,
        rt: float = 0.5,
        rt_sd: float = 0.1,
        lapses: float = 0.06,
        early: float = 0.01,
        misses: float = 0.01,
        learning: float = 0.3,
    ) -> None:
        super().__init__(seed, rate)
        self.correct_tones, self.rt, self.rt_sd = correct_tones, rt, rt_sd
        self.lapses, self.early, self.misses, self.learning = lapses, early, misses, learning
        self._tones: deque[Tone] = deque()  # `hear` is called from another thread than `look`
        self._scene: tuple[Shape, ...] = ()
        self._choice: tuple[Look, Look] | None = None
        """The picture that it last picked, and the other."""
        self._winners: dict[frozenset[Look], Look] = {}
        self._wins: Counter[Look] = Counter()
        self._colour_wins: Counter[bool] = Counter()

    def hear(self, time: float, tone: Tone) -> None:
        self._tones.append(tone)

    def look(self, time: float, shapes: tuple[Shape, ...]) -> None:
        while self._tones:
            self._learn(self._tones.popleft().frequency in self.correct_tones)
        if shapes == self._scene:
            return
        self._scene = shapes
        pictures = sorted((s for s in shapes if isinstance(s, Picture)), key=lambda s: s.at)
        if len(pictures) == 2:
            if self.rng.random() >= self.misses:
                left, right = map(_look, pictures)
                side = self._pick(left, right)
                self._choice = (left, right) if side == "left" else (right, left)
                self.press(time + self.reaction_time(self.rt, self.rt_sd), side)
        elif [type(shape) for shape in shapes] == [Disc] and self.rng.random() < self.early:
            self.press(time + JUMP, self.rng.choice(("left", "right")))

    def _pick(self, left: Look, right: Look) -> str:
        winner = self._winners.get(frozenset((left, right)))
        merits = [(x == winner, self._wins[x], self._colour_wins[x[1]]) for x in (left, right)]
        if merits[0] == merits[1] or self.rng.random() < self.lapses:
            return self.rng.choice(("left", "right"))
        return "left" if merits[0] > merits[1] else "right"

    def _learn(self, correct: bool) -> None:
        if self._choice and self.rng.random() < self.learning:
            winner, loser = self._choice if correct else self._choice[::-1]
            self._winners[frozenset(self._choice)] = winner
            self._wins[winner] += 1
            self._colour_wins[winner[1]] += winner[1] != loser[1]
        self._choice = None


def participant(protocol: Protocol, rig: Rig, seed: int, **traits: Any) -> Chooser:
    tones = {settings.plain()["correct_tone"] for settings in protocol.block_settings}
    return Chooser(seed, tones, sample_rate(rig), **traits)

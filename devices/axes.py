"""A robot's axes, and the hand's."""

from collections.abc import Sequence

from motorlab.protocols import robots
from motorlab.tasks import Point


class Axes:
    """Converts between the robot's axes and the hand's, alike for position and for force."""

    def __init__(self, settings: robots.Robot) -> None:
        self._centre = settings.centre
        self._axes = [("xyz".index(name[-1]), -1 if "-" in name else 1) for name in settings.axes]

    def to_hand(self, vector: Sequence[float], scale: float = 1.0) -> Point:
        x, y = (scale * sign * vector[index] for index, sign in self._axes)
        return x, y

    def position(self, metres: Sequence[float]) -> Point:
        """Return the hand's place in cm from the centre."""
        x, y = self.to_hand(metres, 100)
        return x - self._centre[0], y - self._centre[1]

    def to_robot(self, vector: Point) -> list[float]:
        """Return the vector along the robot's x, y and z."""
        result = [0.0, 0.0, 0.0]
        for (index, sign), value in zip(self._axes, vector, strict=True):
            result[index] += sign * value
        return result

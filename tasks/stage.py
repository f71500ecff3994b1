"""Where a script and the engine meet: what has happened so far, and what the script asks for."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from motorlab.tasks.shapes import CENTRE, Item, Point, Shape, polar

Sample = tuple[float, float, float]
"""Time (s), and the hand's x and y (cm). NaN where a tracker has lost the hand."""
Reading = tuple[float, ...]
"""A `Sample`, and after it each of the study's `channels`."""
BOUNCE = 0.03
"""Seconds within which a second press of a button is its contact bouncing."""


class Moment(NamedTuple):
    """When something that a script waited for happened."""

    time: float
    button: str = ""


class Press(NamedTuple):
    """`released` is None while the button is down, and for one that never tells."""

    time: float
    button: str
    released: float | None


@dataclass(frozen=True)
class Wall:
    """A line through `at` (hand cm) that pushes a hand behind it back in the `facing` direction.

    `stiffness` is in N/cm, and `damping` in N s/cm.
    """

    at: Point
    facing: float
    stiffness: float
    damping: float = 0.0


def channel(
    start: Point, end: Point, stiffness: float, damping: float, width: float = 0.0
) -> tuple[Wall, Wall]:
    """Return the two walls that keep the hand on the line through `start` and `end`."""
    if not (width >= 0 and math.dist(start, end) > 0):
        raise ValueError("a channel needs two different points, and a width of 0 or more")
    along = math.degrees(math.atan2(end[1] - start[1], end[0] - start[0]))
    x, y = polar(width / 2, along + 90)
    return (
        Wall((start[0] + x, start[1] + y), along - 90, stiffness, damping),
        Wall((start[0] - x, start[1] - y), along + 90, stiffness, damping),
    )


@dataclass(frozen=True)
class Force:
    """A force on the hand: constant (N), plus terms in the hand's velocity (N s/cm), and walls.

    A positive `curl` pushes counter-clockwise of the movement, and a positive `viscosity` resists
    it. The whole grows from nothing over `ramp` seconds.
    """

    push: Point = CENTRE
    curl: float = 0.0
    viscosity: float = 0.0
    ramp: float = 0.0
    walls: tuple[Wall, ...] = ()


@dataclass(frozen=True)
class Tone:
    """A pure tone, in Hz and s."""

    frequency: float
    duration: float


Sound = Tone | str
"""A tone, or the path of a sound file."""


@dataclass(frozen=True)
class Scene:
    """Items to show, the event that their first flip marks, and the one that their last does."""

    items: tuple[Item, ...] = ()
    event: str | None = None
    ends: str | None = None


@dataclass(frozen=True)
class Mark:
    event: str
    time: float


@dataclass(frozen=True)
class Later:
    """Ask for an event at a time that is still to come."""

    event: str
    time: float


@dataclass(frozen=True)
class Listen:
    """Ask that `event` go out with the first press of one of `buttons` (none named: any)."""

    buttons: tuple[str, ...]
    event: str
    since: float
    deadline: float


@dataclass(frozen=True)
class Answer(Mark):
    """The press that the last `Listen` waited for."""


@dataclass(frozen=True)
class Spoil:
    """Say that this attempt cannot be trusted, through no fault of the participant's."""

    reason: str


@dataclass(frozen=True)
class Play:
    tone: Sound
    event: str | None


@dataclass(frozen=True)
class Watch:
    """Ask for the first sample at which the hand is `distance` from `origin`.

    `force` starts on that very sample, unless it comes before `earliest`. With `since`, the watch
    counts from that time however late it is asked for, and the origin is where the hand was then.
    `then` gives further events, each with its seconds after that sample.
    """

    origin: Point
    distance: float
    event: str
    force: Force | None
    earliest: float
    deadline: float
    since: float | None = None
    then: tuple[tuple[str, float], ...] = ()


@dataclass(frozen=True)
class Release:
    """Ask for any force to end, and for any watch to be dropped."""


@dataclass(frozen=True)
class Prepare:
    shapes: tuple[Shape, ...]


@dataclass(frozen=True)
class Forget:
    """Ask that the `Watch` or `Listen` for this event be dropped."""

    event: str


@dataclass(frozen=True)
class Recall:
    """Ask that the codes which this very request scheduled be cancelled, unless they have gone."""

    request: Later | Watch


@dataclass(frozen=True)
class Want:
    """Ask that these buttons be heard from now on. A key's name stands for that key."""

    buttons: tuple[str, ...]


Request = (
    Mark
    | Later
    | Listen
    | Spoil
    | Play
    | Prepare
    | Watch
    | Release
    | Force
    | Forget
    | Recall
    | Want
)


@dataclass
class Stage:
    """The state of a running session that scripts read and write. Times are session seconds."""

    frame: float = 1 / 60
    time: float = 0.0
    last_flip: float = 0.0
    next_flip: float = 0.0
    heard_until: float = -math.inf
    """Every sample and press up to this time has arrived."""
    hand: Point = CENTRE
    channels: tuple[str, ...] = ()
    """What a reading holds after the time, x and y."""
    latest: Reading = ()
    """The last value of each column that was not missing."""
    samples: list[Reading] = field(default_factory=list)
    presses: list[Moment] = field(default_factory=list)
    releases: list[Moment] = field(default_factory=list)
    wanted: set[str] = field(default_factory=set)
    momentary: set[str] = field(default_factory=set)
    """The buttons whose last press came from a device that tells no release."""
    onset: float | None = None
    scene: Scene = field(default_factory=Scene)
    requests: list[Request] = field(default_factory=list)
    blind_until: float = -math.inf
    """When the hand was last missing from the samples for too long."""
    gap_ended: float = -math.inf
    """When it last came back after any gap. What seems to happen then may have happened in it."""

    def column(self, channel: str) -> int:
        """Return where a channel stands in a reading."""
        names = ("x", "y", *self.channels)
        if channel not in names:
            raise LookupError(f"'{channel}' is not among the `channels` of the task's Study")
        return 1 + names.index(channel)

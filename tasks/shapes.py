"""What a task can put on the screen.

Places and sizes are in screen cm from the middle, x to the right and y up. Colours are CSS names
or `#rrggbb`. A scene is a tuple of items; `place` turns its moving items into plain shapes.
"""

import json
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, get_args

Point = tuple[float, float]
CENTRE: Point = (0.0, 0.0)
Channels = tuple[str, str]
HAND, SECOND_HAND = ("x", "y"), ("x2", "y2")
"""The channels that hold each hand's place."""
LONGEST_DELAY = 5.0


def polar(radius: float, degrees: float) -> Point:
    """Return the point at an angle counted counter-clockwise from the right."""
    angle = math.radians(degrees)
    return round(radius * math.cos(angle), 9) + 0.0, round(radius * math.sin(angle), 9) + 0.0


@dataclass(frozen=True)
class Disc:
    """A filled circle. As in every shape, places and sizes are screen cm from the middle, y up."""

    at: Point
    diameter: float
    colour: str = "white"

    def contains(self, point: Point) -> bool:
        return math.dist(point, self.at) <= self.diameter / 2


@dataclass(frozen=True)
class Ring:
    at: Point
    diameter: float
    thickness: float = 0.1
    colour: str = "white"


@dataclass(frozen=True)
class Box:
    at: Point
    width: float
    height: float
    colour: str = "white"

    def contains(self, point: Point) -> bool:
        dx, dy = point[0] - self.at[0], point[1] - self.at[1]
        return abs(dx) <= self.width / 2 and abs(dy) <= self.height / 2


@dataclass(frozen=True)
class Outline:
    """Straight lines through `points`, which count from `at`."""

    at: Point
    points: tuple[Point, ...]
    thickness: float
    colour: str = "white"
    closed: bool = True


@dataclass(frozen=True)
class Text:
    at: Point
    text: str
    height: float = 0.8
    colour: str = "white"


@dataclass(frozen=True)
class Picture:
    """A square image: rows of coloured `cells` from the top, or else the image in `file`."""

    at: Point
    width: float
    cells: tuple[tuple[str, ...], ...] = ()
    file: str = ""


@dataclass(frozen=True)
class Stimulus:
    """One of the classes of `psychopy.visual`. `stimulus` makes it, with two fields of JSON."""

    at: Point
    name: str
    options: str = "{}"
    per_second: str = "{}"


def stimulus(
    name: str, at: Point = CENTRE, per_second: dict[str, float] | None = None, **options: Any
) -> Stimulus:
    """Return any PsychoPy stimulus, in cm: `stimulus("GratingStim", size=4, sf=2, mask="gauss")`.

    `per_second` gives attributes that change steadily once it is shown, such as a grating's
    `phase`. Some classes, such as `RadialStim`, need PsychoPy's plugins. A replay and the
    operator's mirror show its name in its place.
    """
    if ours := options.keys() & {"win", "units", "pos", "fieldPos"}:
        raise ValueError(
            f"a stimulus takes no '{min(ours)}'; it is placed by `at`, and all is in cm"
        )
    return Stimulus(at, name, json.dumps(options, default=_listed), json.dumps(per_second or {}))


def _listed(value: Any) -> Any:
    if not hasattr(value, "tolist"):
        raise TypeError(f"{value!r} cannot be stored; use numbers, text, lists and arrays")
    return value.tolist()


Shape = Disc | Ring | Box | Outline | Text | Picture | Stimulus


@dataclass(frozen=True)
class View:
    """The linear map from the hand (cm) to the screen (cm)."""

    to_x: Point = (1.0, 0.0)
    to_y: Point = (0.0, 1.0)
    shift: Point = CENTRE

    @classmethod
    def scaled(cls, gain: float, rotation: float = 0.0) -> "View":
        """Magnify by `gain` and turn counter-clockwise by `rotation` degrees."""
        cos, sin = polar(gain, rotation)
        return cls((cos, -sin), (sin, cos))

    def __call__(self, x: float, y: float) -> Point:
        return (
            self.to_x[0] * x + self.to_x[1] * y + self.shift[0],
            self.to_y[0] * x + self.to_y[1] * y + self.shift[1],
        )


@dataclass(frozen=True)
class Follow:
    """A shape that moves with a hand, or with any two channels. Its methods return another.

    Distances and directions count from `origin`, on the screen.
    """

    shape: Shape
    view: View
    channels: Channels = HAND
    delay: float = 0.0
    origin: Point = CENTRE
    clamp: float | None = None
    near: float = 0.0
    far: float | None = None

    def delayed(self, seconds: float) -> "Follow":
        """Show where the hand was so much earlier (5 s at most), on top of the rig's own lag."""
        if not 0 <= seconds <= LONGEST_DELAY:
            raise ValueError(f"a cursor's delay is from 0 to {LONGEST_DELAY:g} s, not {seconds!r}")
        return replace(self, delay=seconds)

    def around(self, origin: Point) -> "Follow":
        """Count distances and directions from this point, and not from the screen's middle."""
        return replace(self, origin=origin)

    def clamped(self, direction: float) -> "Follow":
        """Keep the hand's distance, and lie in this direction whatever the hand's own."""
        return replace(self, clamp=direction)

    def between(self, near: float, far: float | None = None) -> "Follow":
        """Hide it while it is nearer than `near`, or further than `far`."""
        return replace(self, near=near, far=None if far == math.inf else far)

    def ring(self, thickness: float = 0.1) -> "Follow":
        """Show only the hand's distance, as a ring round the origin."""
        return replace(
            self, shape=Ring(CENTRE, 0, thickness, getattr(self.shape, "colour", "white"))
        )

    def at(self, hand: Point) -> Shape | None:
        """Return it as it is drawn with the hand there, or None if it is hidden there."""
        shape, (x, y) = self.shape, self.view(*hand)
        distance = math.dist((x, y), self.origin)
        if distance < self.near or (self.far is not None and distance > self.far):
            return None
        if isinstance(shape, Ring) and not shape.diameter:
            return replace(shape, at=self.origin, diameter=2 * distance)
        if self.clamp is not None:
            x, y = polar(distance, self.clamp)
            x, y = x + self.origin[0], y + self.origin[1]
        return replace(shape, at=(shape.at[0] + x, shape.at[1] + y))

    def endpoint(self, hand: Point, radius: float | None = None) -> Shape:
        """Return it standing still where the hand put it or, in that direction, at `radius`."""
        shape = replace(self, near=0.0, far=None).at(hand)
        assert shape
        if radius is None:
            return shape
        (x, y), (left, below) = shape.at, self.origin
        x, y = polar(radius, math.degrees(math.atan2(y - below, x - left)))
        return replace(shape, at=(left + x, below + y))


@dataclass(frozen=True)
class Swing:
    """A shape that swings as a sine of the time since it appeared, first in `direction`."""

    shape: Shape
    amplitude: float
    frequency: float
    direction: float = 0.0


Item = Shape | Follow | Swing
Hand = Point | Callable[[Follow], Point]
"""Where the hand is, or else a function that gives the two numbers which an item follows."""
_KINDS = {kind.__name__: kind for kind in get_args(Item)}


def placed(item: Item, elapsed: float, hand: Hand) -> Shape | None:
    """Return an item as it is `elapsed` seconds after its scene appeared, unless it is hidden."""
    if isinstance(item, Follow):
        return item.at(hand(item) if callable(hand) else hand)
    if not isinstance(item, Swing):
        return item
    out = item.amplitude * math.sin(2 * math.pi * item.frequency * elapsed)
    (x, y), (right, up) = item.shape.at, polar(1, item.direction)
    return replace(item.shape, at=(x + out * right, y + out * up))


def position(item: Item, elapsed: float, hand: Hand) -> Point:
    """Return where an item is `elapsed` seconds after its scene appeared. A hidden one has NaN."""
    shape = placed(item, elapsed, hand)
    return shape.at if shape else (math.nan, math.nan)


def shape_of(item: Item) -> Shape:
    return item.shape if isinstance(item, Follow | Swing) else item


def place(scene: tuple[Item, ...], elapsed: float, hand: Hand) -> tuple[Shape, ...]:
    """Return a scene as the eye gets it: plain shapes, with no word of what moves them."""
    return tuple(shape for item in scene if (shape := placed(item, elapsed, hand)))


def extent(shape: Shape) -> Point:
    """Return how far a shape reaches from the middle of the screen, sideways and vertically."""
    if isinstance(shape, Outline):
        xs, ys = zip(*((shape.at[0] + x, shape.at[1] + y) for x, y in shape.points), strict=True)
        return max(map(abs, xs)), max(map(abs, ys))
    if isinstance(shape, Box):
        width, height = shape.width, shape.height
    elif isinstance(shape, Text):
        width, height = 0.0, shape.height
    elif isinstance(shape, Stimulus):
        width = height = 0.0
    else:
        width = height = shape.width if isinstance(shape, Picture) else shape.diameter
    return abs(shape.at[0]) + width / 2, abs(shape.at[1]) + height / 2


def to_data(item: Item) -> dict[str, Any]:
    """Return an item in the JSON form that the record stores."""
    data: dict[str, Any] = {"kind": type(item).__name__}
    for name, value in vars(item).items():
        if name in ("shape", "view"):
            data[name] = to_data(value) if name == "shape" else vars(value).copy()
        elif not isinstance(item, Follow | Swing) or value != getattr(type(item), name, ()):
            data[name] = value
    return data


def from_data(data: dict[str, Any]) -> Item:
    """Undo `to_data`."""
    fields = {key: _frozen(value) for key, value in data.items() if key != "kind"}
    if "shape" in fields:
        fields["shape"] = from_data(fields["shape"])
    if "view" in fields:
        fields["view"] = View(**{key: _frozen(value) for key, value in data["view"].items()})
    item: Item = _KINDS[data["kind"]](**fields)
    return item


def _frozen(value: Any) -> Any:
    return tuple(map(_frozen, value)) if isinstance(value, list) else value

"""A rig: one lab's screen, input, triggers and streams."""

from os import PathLike
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, model_validator

from motorlab import UserError
from motorlab.protocols.document import Document, dump, read_extending
from motorlab.protocols.inputs import (
    AnyButtons,
    AnyInput,
    Button,
    Calibration,
    Column,
    KeyName,
    Mouse,
    Named,
    NiInput,
)
from motorlab.protocols.outputs import AnyTriggers, LabJackTriggers, ParallelTriggers
from motorlab.protocols.pixel_mode import PixelTriggers
from motorlab.protocols.robots import AnyRobot, InMotion, Robot
from motorlab.protocols.streams import RecordedStream
from motorlab.tasks.shapes import Point, View
from motorlab.tasks.units import (
    DEFAULT_DISTANCE,
    Coordinate,
    Count,
    Frequency,
    Length,
    Model,
    Period,
    Share,
    Time,
    refuse,
    setting,
    suggest,
)

EXAMPLES = {path.stem: path for path in sorted(Path(__file__).parent.glob("rigs/*.yaml"))}
RELATIVE_INPUTS = ("keyboard", "joystick")
"""Inputs that steer the cursor, and have no place of their own in the picture."""


def _as_list(value: Any) -> Any:
    return [] if value is None else [value] if isinstance(value, dict) else value


ByKind = Field(discriminator="kind")


class Screen(Model):
    width: Length = setting("53 cm", "Width of the whole picture, as the participant sees it.")
    height: Length | None = setting(None, "Its height, for `check`. By default 9/16 of the width.")
    distance: Length = setting(f"{DEFAULT_DISTANCE:g} cm", "From the eye to the screen.")
    index: int = setting(0, "Which screen, counted from 0.", ge=0)
    window: tuple[Count, Count] | None = setting(
        None, "A window of [width, height] pixels, in place of the full screen."
    )
    refresh_rate: Frequency | None = setting(
        None, "The rate to expect. With no vertical sync, frames are paced at it (or at 60 Hz)."
    )
    font: str = setting("", "The font of all text. Choose one that has your language's letters.")
    mirror: Literal["none", "left-right", "top-bottom", "both"] = setting(
        "none",
        "What a mirror or projector reverses. All is drawn reversed, so that it looks right.",
    )

    @property
    def signs(self) -> Point:
        """What takes x and y from the participant's view to the panel, and back."""
        return (
            -1 if self.mirror in ("left-right", "both") else 1,
            -1 if self.mirror in ("top-bottom", "both") else 1,
        )


class Alignment(Model):
    x: tuple[float, float] = setting([1, 0], "How much of the input's x and y goes to the right.")
    y: tuple[float, float] = setting([0, 1], "How much of the input's x and y goes up.")
    shift: tuple[Coordinate, Coordinate] = setting(["0 cm", "0 cm"], "What is then added.")

    @model_validator(mode="after")
    def _flat(self) -> "Alignment":
        if abs(self.x[0] * self.y[1] - self.x[1] * self.y[0]) < 1e-6:
            raise refuse("y", "leaves the hand only one line to move on; run `motorlab rig align`")
        return self

    @property
    def view(self) -> View:
        return View(self.x, self.y, self.shift)


class Photodiode(Model):
    enabled: bool = setting(True, "Draw a patch that changes with every visual event.")
    corner: Literal["top-left", "top-right", "bottom-left", "bottom-right"] = setting(
        "top-left", "Where it is on the panel, whose bottom is drawn 5 to 15 ms after its top."
    )
    size: Length = setting("1.5 cm", "The side of the patch.")


class Keys(Model):
    left: KeyName = setting("left", "The key that serves as the left button.")
    right: KeyName = setting("right", "The key that serves as the right button.")
    start: KeyName | None = setting(None, "The key that the scanner's trigger types, such as 5.")
    named: dict[Button, KeyName] = setting({}, "The key for each further button: {index: j}.")

    @model_validator(mode="after")
    def _distinct(self) -> "Keys":
        if self.right == self.left:
            raise refuse("right", f"'{self.left}' is already the left button")
        if self.start in (self.left, self.right):
            raise refuse("start", f"'{self.start}' is already a response button")
        keys = [self.left, self.right, self.start, *self.named.values()]
        if twice := [key for key in self.named.values() if keys.count(key) > 1]:
            raise refuse("named", f"'{twice[0]}' is already another button")
        return self


class Sound(Model):
    silent: bool = setting(False, "Run a task that has tones without them. The session records it.")
    device: str = setting("", "Part of the audio device's name. By default, the system's choice.")
    volume: Share = setting(0.5, "Loudness, from 0 to 1.")


class Lsl(Model):
    markers: bool = setting(True, "Offer every event on the stream `motorlab-markers`.")
    kinematics: bool = setting(True, "Offer the hand on the stream `motorlab-kinematics`.")
    network: bool = setting(
        False, "Find and be found on the lab's network, not just this computer."
    )
    wait_for_recorder: Time = setting(
        "0 s",
        "Wait this long for a program to subscribe to the markers, and refuse to run without.",
    )

    @model_validator(mode="after")
    def _offered(self) -> "Lsl":
        if self.wait_for_recorder and not self.markers:
            raise refuse("wait_for_recorder", "waits for a reader of the markers, which are off")
        return self


class Tolerate(Model):
    stall: Period = setting("250 ms", "A longer stall of the computer spoils the trial.")
    input_gap: Period = setting(
        "100 ms", "So does a longer gap in the input, if it is also over four samples long."
    )


def _place(device: Any) -> str | None:
    """Return what a device holds for itself alone."""
    if isinstance(device, RecordedStream):
        return f"the stream '{device.label}'"
    if isinstance(device, LabJackTriggers):
        return f"the LabJack {device.serial_number or 'with no serial_number'}"
    if device.kind in ("mouse", "keyboard"):
        return f"the {device.kind}"
    if isinstance(device, NiInput):
        return f"the analog input of the card {device.device}"
    if isinstance(device, PixelTriggers):
        return "the frame's top left pixel"
    if isinstance(device, ParallelTriggers):
        return f"the port {device.address}"
    if device.kind == "serial":
        return (
            f"the port {device.port.upper() if device.port[:3].lower() == 'com' else device.port}"
        )
    return None


class Rig(Model):
    screen: Screen = setting({}, "The participant's screen.")
    photodiode: Photodiode = setting({}, "The patch for a photodiode.")
    input: Annotated[AnyInput | AnyRobot, ByKind] = setting(
        {"kind": "mouse"}, "What the hand moves."
    )
    second_input: Annotated[AnyInput, ByKind] | None = setting(
        None, "A second hand (the channels `x2` and `y2`) or a sensor, with the keys of `input`."
    )
    analog: dict[Column, Calibration] = setting(
        {}, "Channels that are logged, and given to the task, in their own units: {grip: {...}}."
    )
    alignment: Alignment | None = setting(
        None, "The map from the input to the picture, which `motorlab rig align` measures."
    )
    keys: Keys = setting({}, "Keys that serve as buttons, beside those of the input.")
    buttons: Annotated[list[Annotated[AnyButtons, ByKind]], BeforeValidator(_as_list)] = setting(
        [], "A response box, or a list of them, beside any input.", max_length=8
    )
    triggers: Annotated[
        list[Annotated[AnyTriggers | PixelTriggers, ByKind]], BeforeValidator(_as_list)
    ] = setting([], "A trigger output, or a list of them.", max_length=8)
    record: Annotated[list[RecordedStream], BeforeValidator(_as_list)] = setting(
        [], "An LSL stream to store in the session, or a list of them.", max_length=16
    )
    wait_for_scanner: bool = setting(
        False, "After the instructions, wait for the `start` button: the scanner's trigger."
    )
    sound: Sound = setting({}, "Where tones are played.")
    lsl: Lsl = setting({}, "Lab Streaming Layer.")
    tolerate: Tolerate = setting({}, "What a trial may meet and still count.")

    @model_validator(mode="after")
    def _consistent(self) -> "Rig":
        taken = set()
        groups: dict[str, list[Any]] = {
            "input": [self.input],
            "second_input": [self.second_input] if self.second_input else [],
            "buttons": self.buttons,
            "triggers": self.triggers,
            "record": self.record,
        }
        for key, devices in groups.items():
            for place in filter(None, map(_place, devices)):
                if place in taken:
                    raise refuse(key, f"{place} is named twice; each device needs its own")
                taken.add(place)
        pair = self.input, self.second_input
        if all(isinstance(one, Named) for one in pair):
            first, second = ((one.kind, one.name.lower(), one.index or 0) for one in pair)  # type: ignore[union-attr]
            if first == second:
                raise refuse("second_input", "is the input again; tell them apart by `index`")
        if self.wait_for_scanner and "start" not in self.button_names:
            raise refuse(
                "wait_for_scanner",
                "nothing here gives the scanner's trigger; set keys.start, or give `start` to a "
                "button of the input or of `buttons`",
            )
        if self.alignment and isinstance(self.input, Robot):
            raise refuse("alignment", "would not turn a robot's forces; use its axes and centre")
        if self.alignment and self.input.kind in RELATIVE_INPUTS:
            raise refuse("alignment", f"a {self.input.kind} has no place in the picture")
        if self.pixel_triggers and self.screen.window:
            raise refuse(
                "triggers",
                "a VPixx device reads the corner of the whole screen; remove screen.window",
            )
        return self

    @property
    def key_meanings(self) -> dict[str, str]:
        """The button that each key serves as."""
        keys = self.keys
        meant = ("left", keys.left), ("right", keys.right), ("start", keys.start)
        return {key: button for button, key in (*meant, *keys.named.items()) if key}

    @property
    def button_names(self) -> set[str]:
        """Every button that something here gives, apart from keys under their own names."""
        sources = self.input, self.second_input, *self.buttons
        meanings = [self.key_meanings, *(getattr(source, "buttons", {}) for source in sources)]
        return {button for meaning in meanings for button in meaning.values()}

    @property
    def to_picture(self) -> View | None:
        """The map from the input's cm to the picture's, where they differ."""
        if self.alignment:
            return self.alignment.view
        if self.input.kind == "touch" and self.screen.mirror != "none":  # it is on the panel too
            return View((self.screen.signs[0], 0), (0, self.screen.signs[1]))
        return None

    @property
    def mouse(self) -> Mouse | None:
        return next(
            (one for one in (self.input, self.second_input) if isinstance(one, Mouse)), None
        )

    @property
    def pixel_triggers(self) -> PixelTriggers | None:
        return next((output for output in self.triggers if isinstance(output, PixelTriggers)), None)

    def assumptions(self) -> list[str]:
        """Return what motorlab has had to assume about this rig, in sentences."""
        assumed = {
            "width": f"is {self.screen.width:g} cm wide",
            "distance": f"stands {self.screen.distance:g} cm from the eye",
        }
        missing = [text for key, text in assumed.items() if key not in self.screen.model_fields_set]
        found = []
        if missing:
            found.append(
                f"The screen was not measured: sizes assume that it {' and '.join(missing)}. "
                "Give screen.width and screen.distance in a rig file."
            )
        if self.input.kind == "tablet" and self.screen.mirror != "none" and not self.alignment:
            found.append(
                "The tablet is taken to lie squarely under the mirrored picture. To put the cursor "
                "on the hand, run `motorlab rig align`."
            )
        robot = self.input
        if isinstance(robot, InMotion) and robot.command and not robot.calibration_check:
            found.append(
                "The InMotion is taken to be calibrated. If it has a PLC, give "
                "input.calibration_check so that it is asked."
            )
        return found

    def to_yaml(self) -> str:
        return dump(self.written())


def load_rig(name: str | PathLike[str] | None = None) -> Rig:
    """Load a rig file or an example rig. With none, the mouse and keyboard serve."""
    if name is None:
        return Rig()
    path = EXAMPLES.get(str(name), Path(name))
    if not path.is_file():
        hint = f"; {suggest(str(name), EXAMPLES)}" if EXAMPLES and not path.suffix else "."
        raise UserError(f"There is no rig file '{name}'{hint}")
    return check_rig(read_extending(path, EXAMPLES))


def check_rig(document: Document) -> Rig:
    """Return the rig that a parsed file describes."""
    return document.validate(Rig, document.data)

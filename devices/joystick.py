"""Joysticks, through SDL. It needs no window, and reads true before the stick is first moved."""

import warnings
from functools import cache
from typing import Any

from motorlab.devices.base import Buttoned, DeviceError, Edges, Row, choose
from motorlab.protocols import inputs
from motorlab.tasks import Moment


@cache
def sdl() -> Any:
    """Return SDL, started for joysticks alone."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Using SDL2 binaries")
        import sdl2
    sdl2.SDL_SetHint(sdl2.SDL_HINT_JOYSTICK_ALLOW_BACKGROUND_EVENTS, b"1")
    sdl2.SDL_SetHint(sdl2.SDL_HINT_NO_SIGNAL_HANDLERS, b"1")
    # On Windows, only a thread of SDL's own notices a stick that is plugged in again.
    sdl2.SDL_SetHint(sdl2.SDL_HINT_JOYSTICK_THREAD, b"1")
    if sdl2.SDL_Init(sdl2.SDL_INIT_JOYSTICK):
        raise DeviceError(f"SDL could not start: {sdl2.SDL_GetError().decode(errors='replace')}")
    sdl2.SDL_JoystickEventState(sdl2.SDL_IGNORE)
    return sdl2


def joystick_names() -> list[str]:
    """Return the names of the joysticks that are plugged in."""
    sdl().SDL_JoystickUpdate()
    names = map(sdl().SDL_JoystickNameForIndex, range(sdl().SDL_NumJoysticks()))
    return [(name or b"").decode(errors="replace") for name in names]


class JoystickButtons(Buttoned):
    """A joystick's buttons alone, as a response box."""

    name = _role = "response box"

    def __init__(self, settings: inputs.JoystickButtons | inputs.Joystick) -> None:
        self._wanted, self._meanings = settings, settings.buttons
        self._stick: Any = None
        self._edges = Edges()
        self._model, self._place, self._twins = "", 0, 0
        self._stayed: set[int] = set()
        """SDL's IDs of the twins that were still there when this one was unplugged."""

    def open(self) -> None:
        names = joystick_names()
        if not names:
            raise DeviceError(f"No {self._role} was found. Plug it in, or change the rig.")
        if self._twins:
            number = self._again(names)
        else:
            number = choose("joystick", names, self._wanted)
            self._model, self._place = names[number], names[:number].count(names[number])
            self._twins = names.count(self._model) - 1
        self._stick = sdl().SDL_JoystickOpen(number)
        self.name = f"{self._role} '{self._model}'" + f" (index {self._place})" * bool(self._twins)
        if not self._stick:
            raise DeviceError(f"The {self.name} cannot be opened. Check that you may read it.")
        self._edges = Edges()
        if problem := self._misfit():
            self.close()
            raise DeviceError(f"The {self.name} {problem} in the rig.")

    def _of_its_model(self, names: list[str]) -> dict[int, int]:
        """Return SDL's ID of each, which lasts while it is plugged in, and its number just now."""
        identify = sdl().SDL_JoystickGetDeviceInstanceID
        return {identify(i): i for i, name in enumerate(names) if name == self._model}

    def _again(self, names: list[str]) -> int:
        """Find it among its twins. Unplugging renumbers them, so `index` may now mean another."""
        found = self._of_its_model(names)
        if len(found) <= self._twins:
            raise DeviceError(f"The {self.name}, or its twin, is still unplugged.")
        new = [number for identity, number in found.items() if identity not in self._stayed]
        return new[0] if len(new) == 1 else list(found.values())[self._place]

    def _misfit(self) -> str | None:
        count = sdl().SDL_JoystickNumButtons(self._stick)
        if count <= max(self._meanings, default=-1):
            return f"has {count} buttons, counted from 0. Correct `buttons`"
        return None

    def read(self, now: float) -> list[Row]:
        sdl().SDL_JoystickUpdate()
        if not sdl().SDL_JoystickGetAttached(self._stick):
            self._stayed = set(self._of_its_model(joystick_names()))
            also = ", with the others of its model" * (len(self._stayed) < self._twins)
            raise DeviceError(f"The {self.name} was unplugged. Plug it in again{also}.")
        return []

    def presses(self, now: float) -> list[Moment]:
        pressed = sdl().SDL_JoystickGetButton
        buttons = self._meanings.items()
        return self._edges(now, {name for index, name in buttons if pressed(self._stick, index)})

    def close(self) -> None:
        if self._stick:
            sdl().SDL_JoystickClose(self._stick)
            self._stick = None


class Joystick(JoystickButtons):
    """Gives the hand in cm, and each axis as SDL reads it, so that a calibration can be redone."""

    name = _role = "joystick"
    channels = ("raw_x", "raw_y")

    def __init__(self, settings: inputs.Joystick) -> None:
        super().__init__(settings)
        self._settings, self.rate = settings, settings.rate

    def _misfit(self) -> str | None:
        # Its buttons are not checked: a stick that has none still serves as the hand.
        count = sdl().SDL_JoystickNumAxes(self._stick)
        return f"has {count} axes. Correct `axes`" if count <= max(self._settings.axes) else None

    def read(self, now: float) -> list[Row]:
        super().read(now)
        x, y = (sdl().SDL_JoystickGetAxis(self._stick, a) / 32768 for a in self._settings.axes)
        return [(now, self._to_cm(x, 0), self._to_cm(y, 1), x, y)]

    def _to_cm(self, reading: float, axis: int) -> float:
        settings = self._settings
        offset = reading - settings.centre[axis]
        end = settings.high[axis] if offset > 0 else settings.low[axis]
        cm = offset / abs(end - settings.centre[axis]) * settings.travel / 2
        return -cm if settings.invert[axis] else cm

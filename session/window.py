"""The participant's window, in PsychoPy."""

import ctypes
import os
import sys
import time
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

from motorlab import UserError
from motorlab.devices.base import DeviceError
from motorlab.devices.desktop import open_desktop, use_true_pixels
from motorlab.protocols.pixel_mode import Rgb
from motorlab.protocols.rig import Rig
from motorlab.session.display import DEFAULT_REFRESH_RATE, Geometry
from motorlab.session.pacing import Pacer
from motorlab.session.painter import Painter
from motorlab.session.window_keys import key_name, name_keys_alike
from motorlab.tasks import CENTRE, Box, Disc, Outline, Picture, Shape, Text
from motorlab.tasks.shapes import Follow, Hand, Item, placed, shape_of

CORNER = 2
"""The side in pixels of the corner that carries VPixx codes."""


def has_display() -> bool:
    """Return whether a window can be opened, without loading PsychoPy."""
    if sys.platform in ("win32", "darwin"):
        return True
    try:
        open_desktop().close()
    except DeviceError:
        return False
    return True


def screens() -> list[Any]:
    """Return pyglet's screens, in the order that `screen.index` counts."""
    use_true_pixels()
    import pyglet

    pyglet.options["shadow_window"] = False
    return list(pyglet.canvas.get_display().get_screens())


class Window:
    def __init__(self, rig: Rig) -> None:
        if not has_display():
            where = os.environ.get("DISPLAY")
            cause = f"{where} does not answer" if where else "DISPLAY is not set"
            raise UserError(
                f"There is no display ({cause}). Run this at the stimulus PC's screen, or add "
                "--simulate --fast for no window."
            )
        self._rig = rig
        self._keys: list[str] = []
        self._items: tuple[Item, ...] = ()
        self._late: list[Shape] = []
        self.corner: Rgb | None = (0, 0, 0) if rig.pixel_triggers else None
        self.focused = True
        self._window = _open(rig)
        try:
            self._set_up()
        except BaseException:
            self.close()
            raise

    def _set_up(self) -> None:
        rig, handle = self._rig, self._window.winHandle
        handle.on_key_press, handle.on_mouse_press = self._on_key, self._on_click
        handle.on_close = self._on_close
        handle.on_activate = lambda: setattr(self, "focused", True)
        handle.on_deactivate = lambda: setattr(self, "focused", False)
        name_keys_alike(handle)
        self._window.mouseVisible = False
        pixels = tuple(map(int, self._window.frameBufferSize))
        desktop_per_cm = handle.screen.width / rig.screen.width
        size = handle.width / desktop_per_cm, handle.height / desktop_per_cm
        # On a Retina screen PsychoPy doubles `pix`. Without that, they are the frame buffer's.
        self._window.useRetina = False
        pixels_per_cm = pixels[0] / size[0]
        signs = rig.screen.signs
        self._painter = Painter(self._window, pixels_per_cm, size[0], rig.screen.font, signs)
        self._background = "black"
        # The photodiode is on the panel, so a mirror does not move its patch.
        side, corner = round(rig.photodiode.size * pixels_per_cm), rig.photodiode.corner
        right, bottom = "right" in corner, "bottom" in corner
        self._patch = (pixels[0] - side) * right, (pixels[1] - side) * bottom, side
        # The first shape of each kind compiles its shaders, which takes many frames.
        line, cells = ((0.0, 0.0), (1.0, 1.0)), (("black",),)
        samples = Disc(CENTRE, 1), Text(CENTRE, "Aa"), Outline(CENTRE, line, 0.1, closed=False)
        fill(self._window, *self._patch, (0, 0, 0))
        self.prepare([Box(CENTRE, 1, 1), *samples, Picture(CENTRE, 1, cells)])
        rate = rig.screen.refresh_rate or DEFAULT_REFRESH_RATE
        pacer = self._pacer = Pacer(self._window.flip, rate, finish=_finish_drawing)
        left, top = handle.get_location()
        self.geometry = Geometry(
            size,
            1 / pacer.period,
            vsync=pacer.vsync,
            pixels=(pixels[0], pixels[1]),
            pixels_per_cm=pixels_per_cm,
            centre=(left + handle.width / 2, top + handle.height / 2),
            desktop_per_cm=desktop_per_cm,
            queued=pacer.queued,
        )
        if sys.platform == "win32":  # a window that never had the focus is not told so
            self.focused = _in_front(handle._hwnd)

    @property
    def native(self) -> Any:
        """PsychoPy's window."""
        return self._window

    def take_focus(self) -> None:
        """Ask for the keyboard's focus. The system may refuse."""
        if not self.focused:
            self._window.winHandle.activate()

    def prepare(self, shapes: Iterable[Shape]) -> None:
        for shape in shapes:
            self._painter.draw(shape, shape.at)
        self._window.clearBuffer()

    def draw(
        self,
        items: tuple[Item, ...],
        elapsed: float,
        hand: Hand,
        background: str,
        patch: bool,
        latch: Callable[[], Hand] | None = None,
    ) -> None:
        first = next(
            (n for n, i in enumerate(items) if latch and isinstance(i, Follow)), len(items)
        )
        rehearsed = 0.0
        if items is not self._items:
            self._items = items
            rehearsed = self._rehearse([replace(shape_of(i), at=CENTRE) for i in items[first:]])
        if background != self._background:
            self._background = background
            self._painter.clear_to(background)
        for number, item in enumerate(items):
            if latch and number == first:
                self._pacer.wait(len(items) - first + 1, rehearsed)
                hand = latch()
            if shape := placed(item, elapsed, hand):
                self._painter.draw(shape, shape.at, elapsed)
        if self._rig.photodiode.enabled:
            fill(self._window, *self._patch, (255, 255, 255) if patch else (0, 0, 0))
        if self.corner:
            fill(self._window, 0, 0, CORNER, self.corner)

    def _rehearse(self, late: list[Shape]) -> float:
        """Draw new shapes once, and return the seconds that it took.

        A shape's first drawing takes milliseconds, which are not there after the wait.
        """
        known, self._late = self._late, late or self._late
        if all(shape in known for shape in late):
            return 0.0
        began = time.perf_counter()
        self.prepare(late)
        _finish_drawing()
        return time.perf_counter() - began

    def flip(self, on_flip: Callable[[], None]) -> None:
        self._window.callOnFlip(on_flip)
        self._pacer.flip()

    def keys(self) -> list[str]:
        self._window.winHandle.dispatch_events()
        keys, self._keys = self._keys, []
        return keys

    def _on_key(self, symbol: int, modifiers: int) -> None:
        self._keys.append(key_name(symbol, modifiers))

    def _on_click(self, x: int, y: int, button: int, modifiers: int) -> None:
        self._keys.append({1: "mouse left", 4: "mouse right"}.get(button, "mouse middle"))

    def _on_close(self) -> bool:
        self._keys.append("close")
        return True  # handled: the session closes the window once the data are safe

    def close(self) -> None:
        self._window.close()


def fill(native: Any, left: int, top: int, side: int, colour: Rgb) -> None:
    """Give a square of the panel's pixels an exact colour. It is also quicker than any stimulus."""
    from pyglet import gl

    gl.glPushAttrib(gl.GL_COLOR_BUFFER_BIT | gl.GL_SCISSOR_BIT)
    gl.glDisable(gl.GL_DITHER)
    gl.glEnable(gl.GL_SCISSOR_TEST)
    gl.glScissor(left, int(native.frameBufferSize[1]) - top - side, side, side)
    gl.glClearColor(colour[0] / 255, colour[1] / 255, colour[2] / 255, 1)
    gl.glClear(gl.GL_COLOR_BUFFER_BIT)
    gl.glPopAttrib()


def _in_front(handle: int) -> bool:
    front = ctypes.windll.user32.GetForegroundWindow()  # type: ignore[attr-defined,unused-ignore]
    return bool((front - handle) % 2**32 == 0)  # only 32 bits of a handle count


def _finish_drawing() -> None:
    """Have the graphics card do what it was given now, and not at the flip."""
    from pyglet import gl

    gl.glFinish()


def _open(rig: Rig) -> Any:
    screen = rig.screen
    use_true_pixels()  # first: loading PsychoPy already makes a hidden window
    try:
        from psychopy import logging

        logging.console.setLevel(logging.CRITICAL)
        from psychopy import visual

        found = screens()
        if screen.index >= len(found):
            raise UserError(
                f"The rig asks for screen {screen.index}, and this computer has {len(found)}, "
                "counted from 0. Connect the screen, or correct screen.index."
            )
        return visual.Window(
            size=screen.window or (found[screen.index].width, found[screen.index].height),
            fullscr=screen.window is None,
            screen=screen.index,
            allowGUI=screen.window is not None,
            title="motorlab",
            units="pix",
            color="black",
            winType="pyglet",
            checkTiming=False,
            autoLog=False,
        )
    except UserError:
        raise
    except Exception as error:
        raise UserError(
            f"The window could not be opened ({error}). It needs OpenGL: install the graphics "
            "driver or, on Debian, libgl1-mesa-dri and libglu1-mesa."
        ) from error

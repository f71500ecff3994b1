"""Checks of what the system does to the window, which the program cannot mend."""

import ctypes
import sys
from collections.abc import Iterable
from contextlib import closing
from typing import Any

import numpy as np

from motorlab.devices.base import DeviceError
from motorlab.devices.desktop import use_true_pixels
from motorlab.devices.vpixx import VPixx
from motorlab.protocols.inputs import NUMBER_PAD
from motorlab.protocols.pixel_mode import PixelTriggers
from motorlab.protocols.rig import Rig
from motorlab.session.checks import Check
from motorlab.session.display import UNFOCUSED
from motorlab.session.window import CORNER, Window, fill
from motorlab.tasks import CENTRE

VPIXX_SIZE = (1920, 1080)
RAMP_FRAMES = 3
"""Frames for the test row to reach the device, and then as many that are read."""
CLEAN = (
    "Turn off night light, colour profiles and HDR. In the graphics driver, set full-range RGB at "
    "8 bits, with no dithering."
)


def check_screen(rig: Rig, window: Window, buttons: Iterable[str] = ()) -> list[Check]:
    """Return the checks that apply to this system, rig and task's buttons. No trigger is sent."""
    keys = {*rig.key_meanings, *buttons}
    checks = _check_windows(keys, window.native.winHandle._hwnd) if sys.platform == "win32" else []
    if not window.focused:
        checks.append(Check("focus", None, "warn", UNFOCUSED))
    if pixel := rig.pixel_triggers:
        checks.append(_ask_device(pixel, window) if pixel.usb else _check_signal(pixel, window))
    return checks


def _check_windows(keys: set[str], handle: int) -> list[Check]:
    user = ctypes.windll.user32  # type: ignore[attr-defined,unused-ignore]
    scale = round(100 * user.GetDpiForWindow(ctypes.c_void_p(handle)) / 96)
    if not use_true_pixels():  # and then Windows does not tell the true scale
        message = (
            "Windows may stretch motorlab's window, which blurs it and can add a frame of lag. In "
            "the properties of python.exe, under Compatibility, clear the high DPI override."
        )
        checks = [Check("scale_percent", None, "warn", message)]
    elif scale != 100:
        message = (
            f"Windows scales this screen to {scale}%. Sizes are right, but pictures may come a "
            "frame later than they are logged. Set Scale to 100% in Settings, under Display."
        )
        checks = [Check("scale_percent", scale, "warn", message)]
    else:
        checks = [Check("scale_percent", scale, "pass", "Windows does not scale this screen.")]
    if keys & set(NUMBER_PAD) and not user.GetKeyState(0x90) & 1:
        message = (
            "Num Lock is off, so the number pad's keys are timed only to a frame, and only while "
            "the participant's window has the focus. Press Num Lock."
        )
        checks.append(Check("num_lock", None, "warn", message))
    return checks


def _ask_device(settings: PixelTriggers, window: Window) -> Check:
    """Draw every level in the top row, clear of the corner, and ask the device what arrives."""
    levels, wrong = np.arange(256), 0
    try:
        with closing(VPixx(settings)) as device:
            device.connect()
            for frame in range(2 * RAMP_FRAMES):
                window.draw((), 0.0, CENTRE, "black", False)
                for level in range(256):
                    fill(window.native, CORNER + level, 0, 1, (level, level, level))
                window.flip(lambda: None)
                if frame >= RAMP_FRAMES:
                    seen = np.asarray(device.top_line())[:, CORNER : CORNER + 256]
                    same = seen.shape == (3, 256) and (seen == levels).all(axis=0)
                    wrong = max(wrong, 256 - int(np.sum(same)))
    except DeviceError as error:
        return Check("pixel_levels_changed", None, "fail", str(error))
    finally:
        window.draw((), 0.0, CENTRE, "black", False)
        window.flip(lambda: None)
    if wrong:
        message = (
            f"{wrong} of 256 levels reach the VPixx device changed, so its codes would be wrong. "
            f"Check that screen.index is its screen, at its own resolution. {CLEAN}"
        )
        return Check("pixel_levels_changed", wrong, "fail", message)
    return Check(
        "pixel_levels_changed", 0, "pass", "Every level reaches the VPixx device as drawn."
    )


def _check_signal(settings: PixelTriggers, window: Window) -> Check:
    """A VIEWPixx /EEG cannot be asked, so judge what this computer knows of its signal."""
    doubts, table, wrong = [], _colour_table(window.native), None
    if (size := window.geometry.pixels) and size != VPIXX_SIZE:
        doubts.append(
            f"This screen has {size[0]} x {size[1]} pixels, and a VIEWPixx /EEG has 1920 x 1080, "
            "so no trigger may come. Plug it in, turn it on, and check screen.index."
        )
    if table is None:
        doubts.append(
            "The graphics card's colour table cannot be read, and it may change the VPixx codes. "
            "Compare the codes of `motorlab rig test` with the amplifier's."
        )
    elif wrong := _changed_levels(table[sorted({line // 8 for line in settings.lines})]):
        doubts.append(
            f"The graphics card's colour table changes {wrong} of 256 levels, so the VPixx codes "
            f"would be wrong. {CLEAN}"
        )
    found = "The colour table leaves the VPixx codes alone. Only the amplifier can show dithering."
    return Check(
        "pixel_levels_changed", wrong, "warn" if doubts else "pass", " ".join(doubts) or found
    )


def _colour_table(native: Any) -> np.ndarray | None:
    """Return the card's table for red, green and blue (3 x entries, from 0 to 1), if it tells."""
    if sys.platform == "win32":  # PsychoPy's reading is right only where the low bytes are zero
        table, screen = (ctypes.c_uint16 * 768)(), ctypes.c_void_p(native.winHandle._dc)
        told = ctypes.windll.gdi32.GetDeviceGammaRamp(screen, table)
        return np.reshape(table, (3, 256)) / 65535 if told else None
    try:
        found = np.asarray(native.backend.getGammaRamp(), float)
    except Exception:  # PsychoPy raises several kinds
        return None
    return found if found.ndim == 2 and found.shape[1] >= 256 else None


def _changed_levels(table: np.ndarray) -> int:
    """Cards store a table that changes nothing in two ways: to be rounded, and to be cut off."""
    levels = np.arange(256)
    out = table[:, np.rint(levels * (table.shape[1] - 1) / 255).astype(int)]
    ways = np.rint(out * 255), np.rint(out * 65535) // 256
    return min(int((way != levels).any(axis=0).sum()) for way in ways)

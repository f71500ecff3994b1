"""Pre-flight checks of the computer: what motorlab cannot mend, and the operator can.

Each gives a warning, or nothing.
"""

import re
import subprocess
import sys
from pathlib import Path

from motorlab.devices import win32
from motorlab.protocols.inputs import Mouse
from motorlab.protocols.protocol import Protocol
from motorlab.protocols.rig import Rig
from motorlab.session import windows
from motorlab.session.checks import Check
from motorlab.session.storage.folder import held_open
from motorlab.tasks import SECOND_HAND, CursorSettings

MONITOR = re.compile(r"HDMI|Display ?(Port|Audio)|\bDP\b|(NVIDIA|AMD) High Definition", re.I)
"""How systems name the audio output of a graphics card."""


def _warning(name: str, message: str) -> list[Check]:
    return [Check(name, None, "warn", message)]


def _said(*command: str) -> str:
    try:
        done = subprocess.run(command, capture_output=True, timeout=2, check=False)
    except (OSError, subprocess.TimeoutExpired):
        return ""
    return done.stdout.decode(errors="replace").strip()


def _acceleration() -> str:
    """Return how to turn the pointer's acceleration off, if it is known to be on."""
    if win32.dll("user32"):
        remedy = "Turn 'Enhance pointer precision' off in the mouse's settings."
        return remedy * windows.pointer_is_accelerated()
    if sys.platform == "darwin":
        linear, scaling = (
            _said("defaults", "read", "-g", f"com.apple.mouse.{key}")
            for key in ("linear", "scaling")
        )
        remedy = "Turn 'Pointer acceleration' off in System Settings, under Mouse, Advanced."
        return remedy * (linear != "1" and not scaling.startswith("-"))
    devices = _said("xinput", "list", "--id-only").split()
    properties = _said("xinput", "list-props", *devices) if devices else ""
    remedy = "Choose the flat acceleration profile in the mouse's settings."
    return remedy * bool(re.search(r"Accel Profile Enabled \(\d+\):\s*1", properties))


def check_pointer(mouse: Mouse, screens: int) -> list[Check]:
    """Judge a mouse that is the hand, once motorlab has done what it can for it."""
    checks = []
    if not mouse.accelerated and (remedy := _acceleration()):
        message = f"The system accelerates the pointer, which bends recorded speeds. {remedy}"
        checks += _warning("pointer_acceleration", message)
    if mouse.confine and screens > 1 and not win32.dll("user32"):
        checks += _warning(
            "pointer_confinement",
            "The pointer can leave the participant's screen, and click on another. Arrange the "
            "screens so that they meet only at a corner, and then set `input.confine: false`.",
        )
    return checks


def check_surface(protocol: Protocol, rig: Rig, reach: float | None) -> list[Check]:
    """Judge a tablet or touch screen, on which the hand can go `reach` cm every way."""
    checks, blocks = [], protocol.block_settings
    if reach is not None and (needed := max(map(protocol.study.reach, blocks))) > reach:
        checks += _warning(
            "input_reach",
            f"The hand must go {needed:.1f} cm from the centre, and the input's nearest edge is "
            f"{reach:.1f} cm away. Raise cursor_gain, unless no target lies that way.",
        )
    gains = {block.cursor_gain for block in blocks if isinstance(block, CursorSettings)} - {1}
    if rig.input.kind == "touch" and gains:
        checks += _warning(
            "touch_gain",
            f"With a cursor_gain of {max(gains):g}, the cursor will not be under the finger, and "
            "touching a target will not reach it. Set cursor_gain to 1.",
        )
    return checks


def check_second_hand(channels: tuple[str, ...], rig: Rig) -> list[Check]:
    """Warn a task that reads these channels if only its first hand is mapped to the picture."""
    if rig.to_picture and set(channels) & set(SECOND_HAND):
        return _warning(
            "second_hand",
            "Only the first hand is lined up with the picture. Unless `analog` in the rig gives x2 "
            "and y2 their own `zero` and `scale`, the second cursor may be shifted or reversed.",
        )
    return []


def check_speaker(chosen: str, wanted: str, found: list[str]) -> list[Check]:
    """Judge the audio device that was chosen among those found, for the rig's `wanted`."""
    if chosen and not wanted and MONITOR.search(chosen):
        return _warning(
            "audio_device",
            f"Tones will play on '{chosen}', which seems to be a monitor. Name the participant's "
            f"device as sound.device in the rig; the devices here are: {', '.join(found)}.",
        )
    return []


def check_tables(folder: Path) -> list[Check]:
    """Find the tables of a resumed session that could not be replaced at its end."""
    if held := held_open(folder):
        message = f"Another program, such as Excel, has {held} open. Close it there."
        return _warning("open_tables", message)
    return []

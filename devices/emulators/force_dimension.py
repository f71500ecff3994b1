"""An emulated Force Dimension: its firmware, and a stand-in for the vendor's C library.

The real forcedimension-core runs on top, so the driver meets its real signatures.
"""

import ctypes
import math
import os
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from unittest import mock

from motorlab.devices import ownership
from motorlab.devices.emulators.robot import EmulatedRobot, Memory

NAMES = [
    *("x", "y", "z", "fx", "fy", "fz", "enabled", "renewed_at", "watchdog", "strongest"),
    *("unplugged", "uncalibrated", "no_watchdog", "timeguard", "off_cause"),
]
BUTTON, VELOCITY, WATCHDOG, SOFTWARE, DEADMAN = 1, 2, 3, 4, 6


class EmulatedForceDimension(EmulatedRobot):
    """It holds its last force until its watchdog, if set, turns the forces off."""

    def __init__(self, path: Path) -> None:
        super().__init__(path, NAMES, 500)
        self.memory["strongest"] = 20
        self.install = InstallLibrary(path)
        """Call this in the process that will open the driver, as `Setup.emulate` does."""

    def switch_off(self, cause: int = BUTTON) -> None:
        """Turn the forces off and brake, as the device does by itself. Some give 0 as the cause."""
        self.memory["off_cause"], self.memory["enabled"] = cause, 0

    def tick(self) -> tuple[float, ...]:
        memory = self.memory
        memory["x"], memory["y"], memory["z"] = self.hand
        if 0 < memory["watchdog"] * 125e-6 < time.monotonic() - memory["renewed_at"]:
            self.switch_off(WATCHDOG)
        return tuple(memory[name] * memory["enabled"] for name in ("fx", "fy", "fz"))


@dataclass(frozen=True)
class InstallLibrary:
    path: Path

    def __call__(self) -> None:
        # The package's own switch for loading with no SDK. The mock keeps each C signature.
        with mock.patch.dict(os.environ, {"__fdsdkpy_unittest__": "True"}):
            from forcedimension_core import runtime
        if not isinstance(runtime._libdrd, mock.Mock):
            raise RuntimeError("The vendor's library is loaded already, and cannot be emulated.")
        ownership.FOLDER = self.path.parent  # it is not the real device of the same index
        runtime._libdhd = _Library(Memory(self.path, NAMES), runtime._libdrd)


class _Library:
    """Each `dhdName` is served by `_Name`. A failure returns -1, and never raises."""

    def __init__(self, memory: Memory, signatures: Any) -> None:
        self._memory, self._open, self._expert, self._limit = memory, False, False, math.inf
        self.dhdErrorGetLastStr = lambda: b"communication error"
        for name in dir(self):
            if name[0] == "_" and name[1].isupper():
                types = getattr(signatures, f"dhd{name[1:]}").argtypes
                setattr(self, f"dhd{name[1:]}", self._as_c(getattr(self, name), types))

    def _as_c(self, function: Callable[..., int], types: Any) -> Callable[..., int]:
        def call(*arguments: Any) -> int:
            if self._memory["unplugged"] or not (self._open or function == self._OpenID):
                self._open = False
                return -1
            # As in C, a number that is too big for its type wraps round.
            return function(
                *(
                    kind(value).value if isinstance(value, int | float) else value
                    for kind, value in zip(types if arguments else (), arguments, strict=True)
                )
            )

        return call

    def _OpenID(self, index: int) -> int:
        self._open = index == 0
        return 0 if self._open else -1

    def _Close(self, device: int) -> int:
        self._open = False
        return 0

    def _Stop(self, device: int) -> int:
        return self._EnableForce(False, device)

    def _EnableForce(self, enable: bool, device: int) -> int:
        self._memory["off_cause"], self._memory["enabled"] = 0 if enable else SOFTWARE, enable
        return 0

    def _EnableExpertMode(self) -> int:
        self._expert = True
        return 0

    def _SetMaxForce(self, limit: float, device: int) -> int:
        self._limit = limit if limit >= 0 else math.inf
        return 0

    def _SetWatchdog(self, steps: int, device: int) -> int:
        if not self._expert or self._memory["no_watchdog"]:
            return -1
        self._memory["watchdog"] = steps
        return 0

    def _GetWatchdog(self, steps: ctypes.c_ubyte, device: int) -> int:
        steps.value = int(self._memory["watchdog"])
        return -1 if self._memory["no_watchdog"] else 0

    def _GetStatus(self, status: Any, device: int) -> int:
        status[3], status[5] = int(self._memory["uncalibrated"]), int(self._memory["enabled"])
        status[6], status[14] = 1 - status[5], int(self._memory["off_cause"])
        return 0

    def _GetPosition(self, x: Any, y: Any, z: Any, device: int) -> int:
        x.value, y.value, z.value = (self._memory[name] for name in "xyz")
        return int(self._memory["timeguard"])

    def _SetForce(self, x: float, y: float, z: float, device: int) -> int:
        memory, size = self._memory, math.hypot(x, y, z)
        most = min(self._limit, memory["strongest"])
        share = most / size if size > most else 1
        memory["fx"], memory["fy"], memory["fz"] = share * x, share * y, share * z
        memory["renewed_at"] = time.monotonic()
        return 2 if min(size, self._limit) > memory["strongest"] else 0

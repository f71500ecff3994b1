"""A LabJack U3, in the place of `u3.U3`. It decodes the bytes of LabJackPython's own commands."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any
from unittest.mock import patch

from motorlab.devices.base import Clock
from motorlab.devices.emulators.lines import Lines
from motorlab.devices.labjack import u3_library

PORT_STATE_WRITE, PORT_DIR_WRITE = 27, 29
USB_TIMEOUT = 1.0
"""Seconds that the vendor's driver waits for a device that does not answer."""


class U3:
    """`lines` are the EIO bank. They start as analog inputs, and drive nothing until digital."""

    def __init__(self, clock: Clock, model: str = "U3-HV", serial_number: int = 320012345) -> None:
        self.deviceName, self.serial_number, self.lines = model, serial_number, Lines()
        self._clock, self._u3 = clock, u3_library()
        self.plug()

    def plug(self) -> None:
        self.plugged, self._claimed, self.hangs = True, False, False
        self.digital = self.direction = 0
        self.state = 0xFFFFFF
        """Bits 0 to 7 are FIO, 8 to 15 EIO, and the rest CIO."""

    def unplug(self) -> None:
        self.plugged = self._claimed = False

    def U3(self, debug: bool = False, autoOpen: bool = True, **kargs: Any) -> "U3":
        meant = kargs.get("firstFound", True) or kargs["serial"] == self.serial_number
        if self._claimed or not (self.plugged and meant):
            raise self._u3.LabJackException(1007, "Couldn't open device.")
        self._claimed = True
        return self

    def configDigital(self, *args: int) -> None:
        self.digital |= sum(1 << line for line in args)

    def getFeedback(self, *commandlist: Any) -> list[None]:
        if self.hangs:
            time.sleep(USB_TIMEOUT)
        if self.hangs or not self._claimed:
            raise self._u3.LabJackException(-1, "Could only write 0 of 14 bytes.")
        for command in commandlist:
            number, *rest = command.cmdBytes
            mask, bits = (int.from_bytes(bytes(part), "little") for part in (rest[:3], rest[3:]))
            if number == PORT_STATE_WRITE:
                self.state = self.state & ~mask | bits & mask
            elif number == PORT_DIR_WRITE:
                self.direction = self.direction & ~mask | bits & mask
            self.lines.set(self._clock(), (self.state & self.direction & self.digital) >> 8 & 255)
        return [None] * len(commandlist)

    def close(self) -> None:
        self._claimed = False

    @contextmanager
    def installed(self) -> Iterator[Any]:
        with patch.object(self._u3, "U3", self.U3):
            yield self

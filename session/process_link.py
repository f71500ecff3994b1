"""Starts the device process, and talks to it from the frame loop."""

import math
import multiprocessing
import os
import pickle
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any

import psutil

from motorlab.devices.base import Device, DeviceError
from motorlab.devices.lsl import library, lsl_clock
from motorlab.devices.messages import Command, Failed, Notice, Relocate, Signal
from motorlab.devices.outputs import make_output
from motorlab.devices.ownership import owning
from motorlab.devices.robots import make_robot
from motorlab.devices.wiring import Wiring
from motorlab.protocols.robots import Robot
from motorlab.session.device_process import (
    HEARD_UNTIL,
    HEARTBEAT,
    NOTICES,
    RELOCATED,
    SAMPLES,
    Shared,
    serve,
)
from motorlab.session.link import Hardware, News
from motorlab.session.storage.writer import Writer
from motorlab.tasks.stage import Reading

OPEN_TIMEOUT = 60.0
SILENCE = 2.0
"""Seconds with no sign of life after which the device process is given up."""
DIED = "The device process ended without being asked."
LONGEST_FRAME = 0.25
"""A longer wait between polls is not held against the device process: it may have shared it."""
REST_TIMEOUT = 5.0


def _give_way() -> None:
    if sys.platform == "linux":
        os.sched_yield()
    else:  # on macOS that call would put this thread behind every other
        time.sleep(0)


class ProcessLink:
    def __init__(self, wiring: Wiring) -> None:
        library(wiring.rig.lsl.network)
        self._clock = lsl_clock()
        self._wiring = wiring
        self._shared = Shared(3 + len(wiring.channels))
        self._shared.numbers[HEARD_UNTIL] = -math.inf
        self._samples_read = self._notices_read = 0
        self._heard_until, self._polled_at, self._silent_for = -math.inf, math.inf, 0.0
        self._given_up = self._runs_first = False
        self._writer: Writer | None = None
        self._wall_ahead = time.time() - self._clock()
        context = multiprocessing.get_context("spawn")
        their_commands, self._commands = context.Pipe(duplex=False)
        self._notices, their_notices = context.Pipe(duplex=False)
        self._process = context.Process(
            target=serve,
            args=(wiring, self._shared, their_commands, their_notices),
            name="motorlab devices",
        )
        self._process.start()
        their_commands.close()
        their_notices.close()
        try:
            first = self._receive(OPEN_TIMEOUT + wiring.rig.lsl.wait_for_recorder)
            if isinstance(first, Failed):
                raise DeviceError(first.message)
        except BaseException:
            self._end()
            raise
        self.hardware: Hardware = first
        with suppress(psutil.Error):
            self._runs_first = psutil.Process(self.pid).nice() != psutil.Process().nice()

    @property
    def pid(self) -> int | None:
        return self._process.pid

    def clock(self) -> float:
        return self._clock()

    def begin(self, record: Path, zero: float) -> Writer:
        writer = self._writer = Writer(record, self.hardware.channels, second=self.hardware.second)
        self._shared.numbers[HEARTBEAT] = self._clock()
        self._commands.send((record, zero))
        return writer

    def send(self, command: Command | Relocate | None) -> None:
        # A trigger travels as a bare tuple, which is quicker to pack and unpack.
        plain = tuple(command) if isinstance(command, Signal) else command
        with suppress(OSError):  # `poll` reports a dead process
            self._commands.send_bytes(pickle.dumps(plain))
        if plain is not command and not self._runs_first:
            # Woken on this core with no priority, it would wait behind the next frame's drawing.
            _give_way()

    def relocate(self, record: Path | None) -> None:
        before, give_up = self._shared.numbers[RELOCATED], time.monotonic() + REST_TIMEOUT
        self.send(Relocate(record))
        while self._shared.numbers[RELOCATED] == before and time.monotonic() < give_up:
            time.sleep(0.005)

    def poll(self) -> News:
        numbers = self._shared.numbers
        now = numbers[HEARTBEAT] = self._clock()
        # On Linux and macOS the monotonic clock stands still in a suspend, and the date does not.
        before, self._wall_ahead = self._wall_ahead, time.time() - now
        # Read first: whatever happened before this time is then among the counts.
        heard_until = numbers[HEARD_UNTIL]
        last, posted = int(numbers[SAMPLES]), int(numbers[NOTICES])
        samples = self._shared.samples(self._samples_read, last)
        self._samples_read = last
        notices: list[Notice] = [self._receive(SILENCE) for _ in range(posted - self._notices_read)]
        self._notices_read = posted
        waited = max(0.0, min(now - self._polled_at, LONGEST_FRAME))
        self._silent_for = 0.0 if heard_until > self._heard_until else self._silent_for + waited
        self._heard_until, self._polled_at = heard_until, now
        if self._silent_for and not self._given_up:
            alive = self._process.is_alive()
            if not alive or self._silent_for > SILENCE:
                cause = "The device process stopped answering." if alive else DIED
                notices = [notice for notice in notices if notice != Failed(DIED)]
                notices.append(Failed(" ".join([cause, *self._give_up()])))
        return News(samples, notices, heard_until, self._wall_ahead - before)

    def latest(self, by: float = math.inf) -> Reading | None:
        for count in range(int(self._shared.numbers[SAMPLES]), self._samples_read, -1):
            if (sample := self._shared.samples(count - 1, count)[0])[0] <= by:
                return sample
        return None

    def _give_up(self) -> list[str]:
        """End the device process. Return a warning for each device that may not be at rest."""
        if self._given_up:
            return []
        self._given_up = True
        self._process.kill()  # first: it holds the ports, and must never wake and push again
        self._process.join(2)
        return [] if self._process.exitcode == 0 else _put_at_rest(self._wiring)

    def _receive(self, timeout: float) -> Any:
        try:
            if self._notices.poll(timeout):
                return self._notices.recv()
        except (EOFError, OSError):
            return Failed(DIED)
        return Failed(f"The devices did not answer within {timeout:g} s.")

    def close(self) -> dict[str, Any]:
        self.send(None)
        counts = {}
        with suppress(EOFError, OSError):
            while self._notices.poll(10):
                if isinstance(message := self._notices.recv(), dict):
                    counts = message
                elif isinstance(message, list) and self._writer:
                    self._writer.unwritten += message
        if warnings := self._end():
            raise DeviceError(" ".join(warnings))
        return counts

    def _end(self) -> list[str]:
        self._commands.close()
        self._notices.close()
        self._process.join(2)
        return self._give_up()


@contextmanager
def _unarmed_robot(settings: Robot) -> Iterator[Device]:
    with owning(settings), closing(make_robot(settings)) as robot:
        robot.armed = False
        yield robot


def _put_at_rest(wiring: Wiring) -> list[str]:
    """Open and close the robot and each trigger output, which a dead process left as they were.

    Each has a thread, since the device that hung that process may hang this one.
    """
    rig = wiring.rig
    left: dict[int, tuple[Any, Any, str]] = {
        index: (
            lambda settings: closing(make_output(settings)),
            settings,
            f"Trigger output {index + 1} may still be high.",
        )
        for index, settings in enumerate(rig.triggers)
    }
    if isinstance(rig.input, Robot) and not wiring.stand_in:
        warning = "The robot may still be pushing: use its hardware stop."
        left = {-1: (_unarmed_robot, rig.input, warning)} | left
    if left and wiring.emulate:
        wiring.emulate()

    def rest(index: int) -> None:
        make, settings, _ = left[index]
        with suppress(Exception):  # its warning stays
            with make(settings) as device:
                device.open()
            del left[index]

    threads = [threading.Thread(target=rest, args=(index,), daemon=True) for index in left]
    for thread in threads:
        thread.start()
    deadline = time.monotonic() + REST_TIMEOUT
    for thread in threads:
        thread.join(max(0.0, deadline - time.monotonic()))
    return [warning for *_, warning in left.copy().values()]

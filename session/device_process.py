"""The device process: serves the hardware in real time, whatever the frame loop is doing."""

import ctypes
import gc
import math
import os
import pickle
import queue
import signal
import sys
import threading
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from multiprocessing.sharedctypes import RawArray
from pathlib import Path
from typing import Any

from motorlab import UserError
from motorlab.devices.desktop import use_true_pixels
from motorlab.devices.hub import STREAM_DELAY, Hub
from motorlab.devices.lsl import lsl_clock
from motorlab.devices.messages import Failed, Halt, Notice, Relocate, Signal, Unwritten
from motorlab.devices.pulses import Pulser
from motorlab.devices.wiring import Devices, Wiring
from motorlab.session.link import Hardware
from motorlab.session.priority import serve_first
from motorlab.session.storage.record import seal_record
from motorlab.session.storage.writer import Writer
from motorlab.session.windows import leave_console, switch_threads_quickly
from motorlab.tasks.stage import Reading

RING = 1 << 16
"""Samples that can wait for the frame loop. The record has them all, however long it stalls."""
SAMPLES, NOTICES, HEARD_UNTIL, HEARTBEAT, RELOCATED = range(5)
STREAM_INTERVAL = 0.04
"""Seconds of a recorded stream in each stored chunk."""
LINGER = 0.5
"""Seconds that the outlets outlive the session, so that their last samples arrive."""
HANDOVER = 60.0
"""Seconds for the frame loop to take unwritten rows, which a long lock makes millions of."""
DEAF = 0.003
"""Seconds for which writing a code may keep the next command, such as a halt, waiting."""
NEAR = 0.02 if sys.platform == "win32" else 0.0
"""Seconds before a code at which waiting turns to short sleeps: Windows wakes a waiter late."""


class Shared:
    """Memory that both processes see. Each number has one writer, so neither ever waits."""

    def __init__(self, width: int = 3) -> None:
        self._width = width
        self.numbers: Any = RawArray(ctypes.c_double, 5)
        self.ring: Any = RawArray(ctypes.c_double, width * RING)

    def keep(self, sample: Reading) -> None:
        count = int(self.numbers[SAMPLES])
        at = self._width * (count % RING)
        self.ring[at : at + self._width] = sample
        self.numbers[SAMPLES] = count + 1

    def samples(self, first: int, last: int) -> list[Reading]:
        width, first = self._width, max(first, last - RING // 2)
        start, end = width * (first % RING), width * (first % RING + last - first)
        numbers = self.ring[start:end] + self.ring[: max(0, end - width * RING)]
        return list(zip(*[iter(numbers)] * width, strict=True))


def serve(wiring: Wiring, shared: Shared, commands: Any, notices: Any) -> None:
    """Open the devices, and serve them until the frame loop says stop or is gone."""
    # A terminal signals both processes. The frame loop decides; if it dies, its pipe closes.
    # Ctrl-Z must not freeze this process too, or nothing would remove the force.
    for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK", "SIGTSTP"):
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), signal.SIG_IGN)
    leave_console()
    serve_first()
    use_true_pixels()  # as the window does, or the two would count the desktop differently
    try:
        devices = Devices(wiring)
        devices.open()
    except Exception as error:
        with suppress(OSError):
            notices.send(Failed(_explain(error)))
        return
    try:
        notices.send(Hardware.of(devices))
        if start := commands.recv():
            _Server(devices, shared, commands, notices, *start).run()
    except (EOFError, OSError):
        pass  # the frame loop left before the session began
    finally:
        devices.close()
    sys.stdout.flush()
    os._exit(0)  # a thread may still be waiting on the pipe or on a device


def _explain(error: Exception) -> str:
    if isinstance(error, UserError):
        return str(error)
    where = traceback.extract_tb(error.__traceback__)[-1]
    return f"The device process failed at {Path(where.filename).name}:{where.lineno}: {error!r}"


class _Server:
    def __init__(
        self, devices: Devices, shared: Shared, commands: Any, pipe: Any, record: Path, zero: float
    ) -> None:
        self._devices, self._shared, self._commands, self._pipe = devices, shared, commands, pipe
        self._clock = lsl_clock()
        self._writer = Writer(record, devices.channels, second=devices.columns.second)
        self._outbox: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._counting = threading.Lock()
        self._stopping, self._receiving = threading.Event(), threading.Lock()
        self._unwritten, self._orphaned, self._deaf_since = "", False, -math.inf
        self._hub = Hub(
            devices,
            self._clock,
            zero,
            self._writer.add,
            shared.keep,
            self._post,
            lambda: shared.numbers[HEARTBEAT],
        )
        self._wakers = {pulser: threading.Event() for pulser in self._hub.pulsers}
        self._planned = dict.fromkeys(self._hub.pulsers, math.inf)
        """When each output's thread will wake by itself."""

    def run(self) -> None:
        gc.freeze()
        switch_threads_quickly()
        sender = self._start(self._send)
        self._relieve()
        for pulser in self._hub.pulsers:
            self._start(partial(self._pulse, pulser))
        helpers = [
            self._start(lambda: self._repeat(self._hub.read_buttons, 0.001)),
            self._start(lambda: self._repeat(self._look_after, 0.05)),
        ]
        for pulser in self._hub.pulsers:
            check = partial(self._hub.check, pulser)
            helpers.append(self._start(partial(self._repeat, check, 0.05)))
        # One each, so that the search for a stream never keeps another device from coming back.
        for device in self._devices.all:
            reopen = partial(self._hub.reopen, device)
            helpers.append(self._start(partial(self._repeat, reopen, 0.1)))
        if self._devices.recorders:
            helpers.append(self._start(self._record))
        self._guarded(lambda: self._repeat(self._tick, 1 / self._devices.hand.rate))
        self._hub.halt()
        give_up = self._clock() + 1
        while self._hub.outputs_due < math.inf and self._clock() < give_up:
            time.sleep(0.001)
        give_up = self._clock() + 1
        for helper in helpers:
            helper.join(max(0.0, give_up - self._clock()))
        self._writer.close()
        if self._orphaned:
            seal_record(self._writer.path)
        self._outbox.put(self._writer.unwritten)  # the frame loop finds them a place
        outlets = self._devices.outlets
        for device in self._devices.all:
            if device is not outlets:
                device.close()
        if outlets and outlets.in_use():
            time.sleep(LINGER)
        self._outbox.put(self._devices.counts())
        sender.join(HANDOVER if self._writer.unwritten else 1)

    def _start(self, work: Callable[[], None]) -> threading.Thread:
        thread = threading.Thread(target=self._guarded, args=(work,), daemon=True)
        thread.start()
        return thread

    def _guarded(self, work: Callable[[], None]) -> None:
        try:
            work()
        except (EOFError, ConnectionError):
            self._orphaned = True  # the frame loop is gone
            self._stop()
        except Exception as error:
            self._post(Failed(_explain(error)))
            self._stop()

    def _stop(self) -> None:
        self._hub.take(Halt())
        self._stopping.set()

    def _repeat(self, work: Callable[[], None], period: float) -> None:
        due = self._clock()
        while not self._stopping.is_set():
            work()
            now = self._clock()
            # After a stall, carry on from now: a burst of reads would all say the same.
            due = max(due + period, now + period / 10)
            time.sleep(due - now)

    def _tick(self) -> None:
        self._hub.read_hand()
        self._shared.numbers[HEARD_UNTIL] = self._hub.heard_until
        self._wake_pulses()
        self._relieve()
        if 0.002 < self._clock() - self._shared.numbers[HEARTBEAT] < 0.004:
            self._writer.lull.set()  # the frame loop beats just after each flip

    def _record(self) -> None:
        self._repeat(self._hub.read_streams, STREAM_INTERVAL)
        time.sleep(STREAM_DELAY)  # the samples of the session's last moment are on their way
        self._hub.read_streams()

    def _look_after(self) -> None:
        self._relieve()  # the hand's own driver may hang too
        self._hub.notice_hangs()
        if (trouble := self._writer.trouble()) != self._unwritten:
            self._unwritten = trouble
            self._post(Unwritten(trouble))

    def _receive(self) -> None:
        """Take each command and write its code, until relieved. It starts with `_receiving`."""
        while (command := pickle.loads(self._commands.recv_bytes())) is not None:
            if type(command) is tuple:
                self._hub.take(Signal(*command))
                self._deaf_since = self._clock()
                self._receiving.release()
                self._hub.serve_outputs()
                if not self._receiving.acquire(blocking=False):
                    return self._wake_pulses()
            elif isinstance(command, Relocate):
                self._relocate(command.record)
            else:
                self._hub.take(command)
            self._wake_pulses()
        self._stopping.set()

    def _relieve(self) -> None:
        """Start another listener if an output holds this one up.

        One that stood by would be woken by every code, and delay it by a tenth of a millisecond.
        """
        waiting = not self._receiving.locked() and self._clock() - self._deaf_since > DEAF
        if waiting and self._receiving.acquire(blocking=False):
            self._start(self._receive)

    def _relocate(self, record: Path | None) -> None:
        self._writer.stop()
        if record:
            self._writer.move(record)
        self._shared.numbers[RELOCATED] += 1

    def _wake_pulses(self) -> None:
        if self._hub.outputs_due == math.inf:
            return
        for pulser, waker in self._wakers.items():
            if self._hub.due(pulser) < self._planned[pulser]:
                waker.set()

    def _pulse(self, pulser: Pulser) -> None:
        waker = self._wakers[pulser]
        while True:
            self._planned[pulser] = math.inf
            waker.clear()
            self._planned[pulser] = due = self._hub.due(pulser)
            left = due - self._clock()
            if left > NEAR:
                waker.wait(None if left == math.inf else left - NEAR)
            elif left > 0 or pulser.turn.locked():
                time.sleep(0.0003)
            else:
                self._hub.serve(pulser)

    def _post(self, notice: Notice) -> None:
        with self._counting:
            self._outbox.put(notice)
            self._shared.numbers[NOTICES] += 1

    def _send(self) -> None:
        """Write to the pipe from a thread of its own, since a frozen frame loop lets it fill."""
        while True:
            message = self._outbox.get()
            self._pipe.send(message)
            if isinstance(message, dict):
                return

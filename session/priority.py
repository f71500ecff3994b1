"""Asks the system to run the devices first, and the frame loop next.

Where it says no, timing is merely less even.
"""

import ctypes
import gc
import platform
import struct
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

import psutil

_SCHED_SETATTR = {"x86_64": 314, "aarch64": 274}
"""Linux's number for that call, which older C libraries do not wrap."""
_KEEP_POLICY = 0x08
"""So that a lab that runs motorlab in real time, with `chrt`, keeps that."""


def serve_first() -> None:
    """Put this process, which serves the devices, ahead of the frame loop."""
    _ask(getattr(psutil, "HIGH_PRIORITY_CLASS", -10), turn=0.0001)


@contextmanager
def even_frames(real_time: bool = True) -> Iterator[None]:
    """Keep Python's collector, and in real time other programs, from taking much of a frame."""
    with ExitStack() as undo:
        undo.callback(gc.unfreeze)
        undo.callback(gc.set_threshold, *gc.get_threshold())
        gc.freeze()  # a full collection of all that PsychoPy loaded would drop frames
        gc.set_threshold(100, 10, 100)  # by default, half a second's samples are gone through
        if real_time:
            undo.callback(_ask, psutil.Process().nice(), turn=0.0)
            _ask(getattr(psutil, "ABOVE_NORMAL_PRIORITY_CLASS", -5), turn=0.001)
        yield


def _ask(priority: int, turn: float) -> None:
    """Ask for a priority and, on Linux, for turns of so many seconds; 0 is the usual length.

    From Linux 6.12 a thread with shorter turns interrupts the others when it wakes. That needs no
    privilege, which a priority does.
    """
    linux = sys.platform == "linux"
    call = _SCHED_SETATTR.get(platform.machine()) if linux else None
    # There each thread has its own priority, and a frame also waits for the graphics driver's.
    for number in [thread.id for thread in psutil.Process().threads()] if linux else [None]:
        with suppress(psutil.Error, OSError):
            psutil.Process(number).nice(priority)
        with suppress(psutil.Error, OSError):
            if call:  # struct sched_attr: size, policy, flags, nice, rank, turn, deadline, period
                nice = psutil.Process(number).nice()
                asked = struct.pack(
                    "IIQiIQQQ", 48, 0, _KEEP_POLICY, nice, 0, round(turn * 1e9), 0, 0
                )
                ctypes.CDLL(None).syscall(call, number, asked, 0)

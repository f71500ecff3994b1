"""Asks the system to run the devices first, and the frame loop next.

Where it says no, timing is merely less even.
"""

import ctypes
import gc
import platform
import struct
import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress

import psutil

_SCHED_SETATTR = {"x86_64": 314, "aarch64": 274}
"""Linux's number for that call, which older C libraries do not wrap."""
_KEEP_POLICY = 0x08
"""So that a lab that runs motorlab in real time, with `chrt`, keeps that."""


def serve_first() -> None:
    """Put this process, which serves the devices, ahead of the frame loop."""
    _ask(_toward("HIGH_PRIORITY_CLASS", -10), turn=0.0001)


@contextmanager
def even_frames(real_time: bool = True) -> Iterator[None]:
    """Keep Python's collector, and in real time other programs, from taking much of a frame."""
    with ExitStack() as undo:
        undo.callback(gc.unfreeze)
        undo.callback(gc.set_threshold, *gc.get_threshold())
        gc.freeze()  # a full collection of all that PsychoPy loaded would drop frames
        gc.set_threshold(100, 10, 100)  # by default, half a second's samples are gone through
        if real_time:
            undo.callback(_ask, [psutil.Process().nice()], turn=0.0)
            _ask(_toward("ABOVE_NORMAL_PRIORITY_CLASS", -5), turn=0.001)
        yield


def _toward(windows_class: str, nice: int) -> Sequence[int]:
    """Return the priorities to ask for, best first.

    Where a limit allows only part, the devices must get that part, or the frame loop would outrank
    them. None is worse than the present one, which an ordinary user could not take back.
    """
    if hasattr(psutil, windows_class):
        return [getattr(psutil, windows_class)]
    return range(nice, psutil.Process().nice())


def _ask(priorities: Sequence[int], turn: float) -> None:
    """Take the first priority that is granted and, on Linux, turns of so many seconds (0: usual).

    From Linux 6.12 a thread with shorter turns interrupts the others when it wakes. That needs no
    privilege, which a priority does.
    """
    process, linux = psutil.Process(), sys.platform == "linux"
    usual, call = process.nice(), _SCHED_SETATTR.get(platform.machine()) if linux else None
    # There each thread has its own priority, and a frame also waits for the graphics driver's.
    for number in [thread.id for thread in process.threads()] if linux else [None]:
        with suppress(psutil.Error, OSError):  # it may have ended
            thread = psutil.Process(number)
            if thread.nice() != usual:
                continue  # it chose its own, as one for background work does
            for priority in priorities:
                with suppress(psutil.AccessDenied):
                    thread.nice(priority)
                    break
            if call:  # struct sched_attr: size, policy, flags, nice, rank, turn, deadline, period
                asked = 48, 0, _KEEP_POLICY, thread.nice(), 0, round(turn * 1e9), 0, 0
                ctypes.CDLL(None).syscall(call, number, struct.pack("IIQiIQQQ", *asked), 0)

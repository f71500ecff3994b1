"""Gives a robot one owner on this computer. The system frees the lock of a process that dies."""

import hashlib
import json
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from motorlab.devices.base import DeviceError
from motorlab.protocols import robots

FOLDER = Path(tempfile.gettempdir())
TAKEN = "The robot is in use by another motorlab session{}. End that one first."


def robot_id(settings: robots.Robot) -> str:
    which = [settings.written().get(key) for key in ("kind", "index", "command")]
    return hashlib.sha256(json.dumps(which).encode("ascii")).hexdigest()[:16]


@contextmanager
def owning(settings: robots.Robot) -> Iterator[None]:
    """Hold the robot, or refuse before anything has been said to it."""
    path = FOLDER / f"motorlab-robot-{robot_id(settings)}.lock"
    lock = FileLock(path, mode=0o666, thread_local=False)
    try:
        lock.acquire(timeout=1)
    except Timeout:
        raise DeviceError(TAKEN.format("")) from None
    except OSError as error:
        raise DeviceError(
            f"The robot's lock '{path}' cannot be taken ({error.strerror}). If no other user has "
            "a session running, delete it."
        ) from error
    try:
        yield
    finally:
        lock.release()

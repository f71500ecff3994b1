"""Pauses an InMotion whose force is not renewed: `python inmotion_watchdog.py PATH/TO/shm`.

The robot has no watchdog, and its controllers never expire. This file runs on the robot's own
computer, between motorlab and `shm`, so it still acts when the cable is pulled. It imports
nothing of motorlab, and keeps to the syntax of Python 2.7 as well, since those computers are old.

It passes every line on. Three are meant for it, and `shm` takes them for comments: `# watch 0.03`
says that a force may be on and will be renewed within so many seconds, `# rest` that none is, and
`# own NAME` claims the robot. While one name's connection lasts, any other is turned away.
"""

import os
import select
import signal
import subprocess
import sys
import tempfile
import time
import zlib

WATCH, REST, OWN = "# watch", "# rest", "# own"
READY, EXPIRED, TAKEN = "watchdog ready", "watchdog expired", "watchdog taken by"
PAUSE = b"s paused 1\ns const_force_x 0\ns const_force_y 0\n"


def _now():  # type: () -> float
    # Python 2 has only the coarser clock, whose steps of 10 ms can make the pause that early.
    return time.monotonic() if hasattr(time, "monotonic") else os.times()[4]


def _tell(descriptor, data):  # type: (int, bytes) -> bool
    try:
        os.write(descriptor, data)
    except OSError:
        return False
    return True


def _claim(path, name):  # type: (str, str) -> str
    """Return who owns the robot: `name`, unless another's watchdog still runs."""
    descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o600)
    try:
        words = os.read(descriptor, 4096).decode("ascii", "replace").split()
        if len(words) == 2 and words[0] != name and _runs(int(words[1])):
            return words[0]
        os.ftruncate(descriptor, 0)
        os.lseek(descriptor, 0, 0)
        os.write(descriptor, (name + " " + str(os.getpid())).encode("ascii"))
    finally:
        os.close(descriptor)
    return name


def _runs(process):  # type: (int) -> bool
    """Return whether this process is a watchdog. Numbers are used again, and the dead linger."""
    try:
        descriptor = os.open("/proc/" + str(process) + "/cmdline", os.O_RDONLY)
    except OSError:
        return False
    try:
        return b"watchdog" in os.read(descriptor, 4096)
    finally:
        os.close(descriptor)


def _owner_file(command):  # type: (list[str]) -> str
    robot = zlib.crc32(
        repr([os.environ.get("USER"), list(map(os.path.realpath, command))]).encode(
            "ascii", "replace"
        )
    )
    return tempfile.gettempdir() + "/motorlab-owner-" + str(robot & 0xFFFFFFFF)


def main(command):  # type: (list[str]) -> None
    for name in ("SIGHUP", "SIGINT", "SIGTERM"):
        signal.signal(getattr(signal, name), lambda *_: sys.exit(1))
    # A second `shm` is kept for the pause, since it may be the first that has hung.
    nowhere = os.open(os.devnull, os.O_WRONLY)
    spare = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=nowhere, close_fds=True)
    shm = subprocess.Popen(command, stdin=subprocess.PIPE, close_fds=True)
    assert spare.stdin and shm.stdin
    _tell(1, (READY + "\n").encode("ascii"))
    deadline, partial = None, b""
    try:
        while spare.poll() is None and shm.poll() is None:
            if deadline is not None and _now() > deadline:
                break
            if not select.select([0], [], [], 0.002 if deadline else 0.05)[0]:
                continue
            data = os.read(0, 4096)
            if not data:
                break
            # Whole lines only: half of `12.5` is a force too.
            lines, end, partial = (partial + data).rpartition(b"\n")
            for line in lines.decode("ascii", "replace").splitlines():
                if line.startswith(WATCH):
                    deadline = _now() + float(line[len(WATCH) :])
                elif line == REST:
                    deadline = None
                elif line.startswith(OWN):
                    name = line[len(OWN) :].strip()
                    owner = _claim(_owner_file(command), name)
                    if owner != name:
                        _tell(1, (TAKEN + " " + owner + "\n").encode("ascii"))
                        return
            _tell(shm.stdin.fileno(), lines + end)
    finally:
        # With no force on, the robot is left alone: a newer connection may have it by now.
        if deadline is not None:
            if select.select([], [1], [], 0)[1]:
                _tell(1, (EXPIRED + "\n").encode("ascii"))
            _tell(spare.stdin.fileno(), PAUSE)
            _tell(shm.stdin.fileno(), PAUSE)
        spare.stdin.close()
        shm.stdin.close()
        spare.wait()
        give_up = _now() + 0.1
        while shm.poll() is None and _now() < give_up:
            select.select([], [], [], 0.002)
        if shm.poll() is None:
            shm.kill()  # it must not wake later and set the forces that it still holds


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit("Give the path of the robot's shm program.")
    main(sys.argv[1:])

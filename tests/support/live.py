"""Sessions in the real window, on a virtual screen, driven from outside as a person would."""

import json
import math
import os
import sqlite3
import subprocess
import sys
import time
from contextlib import closing, suppress
from pathlib import Path

import numpy as np
import psutil
from PIL import ImageGrab

from motorlab.session.storage.stored import load_session
from motorlab.tasks.shapes import from_data

WIDTH, HEIGHT = 1280, 720
SCREEN = "screen: {width: 40 cm, distance: 60 cm}\n"
PIXELS_PER_CM = WIDTH / 40


def wait_for(condition, timeout=60, what="a condition"):
    deadline = time.monotonic() + timeout
    while not (result := condition()):
        assert time.monotonic() < deadline, f"timed out waiting for {what}"
        time.sleep(0.01)
    return result


def to_pixels(point):
    return WIDTH / 2 + point[0] * PIXELS_PER_CM, HEIGHT / 2 - point[1] * PIXELS_PER_CM


class Screen:
    def __enter__(self):
        read, write = os.pipe()
        options = f"-displayfd {write} -screen 0 {WIDTH}x{HEIGHT}x24 -nolisten tcp -noreset"
        self._server = subprocess.Popen(
            ["Xvfb", *options.split()], pass_fds=[write], stderr=subprocess.DEVNULL
        )
        os.close(write)
        with os.fdopen(read) as pipe:
            self.name = ":" + pipe.readline().strip()
        self.environment = os.environ | {"DISPLAY": self.name}
        self.pointer = (0.0, 0.0)
        return self

    def __exit__(self, *exception):
        self._server.terminate()
        self._server.wait()

    def xdotool(self, *arguments):
        command = ["xdotool", *map(str, arguments)]
        return subprocess.check_output(command, env=self.environment, text=True)

    def glide(self, *points, duration=0.3):
        """Move the mouse smoothly through points on the screen (cm), `duration` to each."""
        steps, commands = max(1, round(duration / 0.01)), []
        for point in points:
            start = np.array(self.pointer)
            for step in range(1, steps + 1):
                share = (1 - math.cos(math.pi * step / steps)) / 2
                x, y = to_pixels(start + share * (np.array(point) - start))
                commands += ["mousemove", round(x), round(y), "sleep", 0.01]
            self.pointer = point
        self.xdotool(*commands[:-2])

    def picture(self, name=None):
        """Return the screen as an array. With MOTORLAB_SCREENSHOTS set, keep it there too."""
        image = ImageGrab.grab(xdisplay=self.name).convert("RGB")
        if name and (folder := os.environ.get("MOTORLAB_SCREENSHOTS")):
            image.save(Path(folder, f"{name}.png"))
        return np.asarray(image).astype(int)


def blob(picture, colour):
    """Return the middle, width and height in pixels of what has a colour, the patch aside."""
    found = np.abs(picture - colour).max(axis=2) < 30
    found[:60, :60] = False
    rows, columns = np.nonzero(found)
    assert rows.size, f"nothing on the screen is {colour}"
    middle = (columns.min() + columns.max() + 1) / 2, (rows.min() + rows.max() + 1) / 2
    return middle, np.ptp(columns) + 1, np.ptp(rows) + 1


class LiveRun:
    """A `motorlab run` in a process of its own, followed through its record as it is written."""

    def __init__(self, screen, folder, protocol, *arguments, rig="", joystick=None, command=None):
        self.screen, self.out = screen, folder / "sessions"
        folder.mkdir()
        self.rig = folder / "rig.yaml"
        self.rig.write_text(SCREEN + rig, encoding="utf-8")
        self._logs = folder / "stdout", folder / "stderr"
        program = ["-m", "motorlab"]
        if joystick:
            program = [Path(__file__).with_name("with_joystick.py"), joystick.file]
        command = command or [
            *("run", protocol, "--participant", "P1", "--seed", 1),
            *("--rig", self.rig, "--out", self.out, *arguments),
        ]
        with self._logs[0].open("wb") as stdout, self._logs[1].open("wb") as stderr:
            self.process = psutil.Popen(
                [sys.executable, *map(str, [*program, *command])],
                env=screen.environment,
                cwd=folder,
                stdout=stdout,
                stderr=stderr,
                start_new_session=True,
            )
        self._children = []
        self.seen = 0

    @property
    def errors(self):
        return self._logs[1].read_text(encoding="utf-8")

    def rows(self, sql, *values):
        for record in self.out.glob("*/record.sqlite"):
            with (
                suppress(sqlite3.OperationalError),
                closing(sqlite3.connect(f"file:{record}?mode=ro", uri=True)) as connection,
            ):
                return connection.execute(sql, values).fetchall()
        return []

    def next_event(self, *names):
        """Wait for the next event with one of these names; return its name and the scene then."""
        sql = f"SELECT event, name, time FROM events WHERE event > ? AND name IN {(*names, '')}"

        def found():
            ended = self.process.poll() is not None
            rows = self.rows(sql, self.seen)
            assert rows or not ended, f"the run ended before {names}: {self.errors}"
            return rows

        self.seen, name, when = wait_for(found, what=names)[0]
        with suppress(psutil.NoSuchProcess):
            self._children = self.process.children(recursive=True) or self._children
        sql = "SELECT items FROM scenes WHERE time <= ? ORDER BY time DESC LIMIT 1"
        scenes = wait_for(lambda: self.rows(sql, when))
        return name, [from_data(item) for item in json.loads(scenes[0][0])]

    def begin(self, picture=None):
        """Go past the instructions."""
        self.next_event("instructions_on")
        if picture:
            self.screen.picture(picture)
        self.screen.xdotool("key", "space")

    @property
    def device_process(self):
        return next(child for child in self._children if "spawn_main" in " ".join(child.cmdline()))

    def leftovers(self):
        def alive(process):
            with suppress(psutil.NoSuchProcess):
                return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
            return False

        return [child for child in self._children if alive(child)]

    def finish(self, code=0):
        """Wait for the end, and return the session whose folder was printed last."""
        assert self.process.wait(60) == code, self.errors
        assert "Traceback" not in self.errors, self.errors
        wait_for(lambda: not self.leftovers(), 5, "the child processes to end")
        return load_session(self._logs[0].read_text(encoding="utf-8").splitlines()[-1])

    def clean_up(self):
        for process in (self.process, *self.leftovers()):
            with suppress(psutil.NoSuchProcess):
                process.kill()
        self.process.wait()

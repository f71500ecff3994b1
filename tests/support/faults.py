"""Seeded faults in a real-time session with no window, on an emulated robot and LabJack.

The emulator's handle makes each reach, so the true onsets and forces are known.
"""

import math
import shutil
import sqlite3
import threading
import time
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass
from pathlib import Path
from random import Random
from unittest.mock import patch

import psutil

from motorlab.devices.base import DeviceError
from motorlab.devices.emulators.force_dimension import EmulatedForceDimension
from motorlab.devices.emulators.labjack import U3
from motorlab.devices.lsl import lsl_clock
from motorlab.devices.wiring import Devices, Wiring
from motorlab.protocols.protocol import load_protocol
from motorlab.session import rescue
from motorlab.session.display import VirtualDisplay
from motorlab.session.runner import Setup, Sitting, run_session
from motorlab.session.storage.stored import load_session

from support.live import wait_for
from support.robots import rig_of, strength

TASK = """
from motorlab.tasks import *
def trial(task, settings, conditions):
    yield task.show(event="home")
    yield task.until(lambda time, x, y: abs(y) < 0.1)
    yield task.wait(0.05)
    go = yield task.show(Disc(CENTRE, 1), event="go")
    onset = yield task.move_off(0.3, 1, "onset", Force((5, 0)))
    if onset:
        yield task.wait(0.05)
        task.mark("pulse")
        yield task.wait(0.2)
    return {"go": go, "onset": onset and onset.time}
STUDY = Study(TaskSettings, lambda s, rng: [{}] * 5000, trial, {"go": 1, "onset": 2, "pulse": 3})
"""
ONSET_ERROR = 0.03
"""Seconds: the longest gap before an onset that a rig tolerates, and the emulator's own tick."""


@dataclass(frozen=True)
class Emulate:
    """Sets up the device process. Its LabJack hangs while the file `flag` is there."""

    robot: object
    flag: Path

    def __call__(self):
        flag = self.flag

        class Hanging(U3):
            hangs = property(lambda self: flag.exists(), lambda self, value: None)

        self.robot()
        box = Hanging(time.monotonic)
        box._u3.U3 = box.U3


class Display(VirtualDisplay):
    """Its next frame stalls for `stall` seconds: before the flip, or after it."""

    stall, after = 0.0, False

    def _hold(self, after):
        if self.stall and self.after == after:
            time.sleep(self.stall)
            self.stall = 0.0

    def draw(self, *arguments):
        self._hold(False)

    def keys(self):
        self._hold(True)
        return []


class Bench:
    """Each method in `KINDS` makes one fault, and takes it away again.

    It returns the seconds within which a force must then be gone, if that is the fault's due.
    """

    def __init__(self, folder, seed):
        self.folder, self.rng, self.clock = folder, Random(seed), lsl_clock()
        self.robot = EmulatedForceDimension(folder / "robot")
        self.rig = rig_of(self.robot, [{"kind": "labjack"}])
        self.display = Display(self.rig, lambda _: time.sleep(1 / 60))
        self.emulate = Emulate(self.robot.install, folder / "hang")
        self.problems, self.removals, self.pauses, self.moves, self.told = [], [], [], [], []
        self.over = threading.Event()

    def pause(self):
        self.loop.orders.append(("pause", ""))
        return 0.05

    def hung_box(self):
        self.emulate.flag.touch()
        self.loop.orders.append(("note", "this has a code, on which the box hangs"))
        time.sleep(0.03)
        self.began = time.monotonic()
        self.pause()
        time.sleep(0.7)
        self.emulate.flag.unlink()
        return 0.05

    def stall(self):
        self.display.after, self.display.stall = self.rng.random() < 0.5, self.rng.uniform(0.1, 0.6)
        wait_for(lambda: not self.display.stall)
        return 0.1

    def frozen_devices(self):
        process = psutil.Process(self.loop.link.pid)
        process.suspend()
        time.sleep(self.rng.uniform(0.06, 0.5))
        process.resume()
        return 0.05

    def suspend(self):
        self.loop.link._wall_ahead -= 60  # the date has run on, and the monotonic clock has not
        return 0.05

    def input_gap(self):
        self.robot.memory["timeguard"] = 1
        time.sleep(self.rng.uniform(0.06, 0.4))
        self.robot.memory["timeguard"] = 0
        return 0.05

    def forces_off(self):
        self.robot.switch_off(self.rng.choice([0, 1, 2, 6]))
        return self._stays_off()

    def unplugged_robot(self):
        self.robot.unplug()
        time.sleep(0.2)
        self.robot.plug()
        wait_for(lambda: self.progress.tripped and not self.loop.lost)
        return None if not self.robot.memory["off_cause"] else self._stays_off(0.1)

    def _stays_off(self, seconds=0.8):
        time.sleep(seconds)
        if self.robot.memory["enabled"] or not self.progress.tripped:
            self.problems.append("the forces came on again without the operator")
        return 0.05

    def second_session(self):
        with (
            suppress(DeviceError),
            closing(Devices(Wiring(self.rig, emulate=self.robot.install))) as it,
        ):
            it.open()
            self.problems.append("a second session took the robot")

    def locked_record(self):
        with closing(sqlite3.connect(self.loop.writer.path, timeout=30)) as editor:
            editor.execute("BEGIN IMMEDIATE")
            self._pauses()

    def moved_folder(self):
        folder = self.loop.writer.path.parent
        away = folder.rename(self.folder / "away")
        self._pauses()
        away.rename(folder)

    def deleted_folder(self):
        old = self.loop.writer.path
        with patch.object(rescue, "PATIENCE", 0.3):
            shutil.rmtree(old.parent)
            self._pauses()
            wait_for(lambda: self.loop.writer.path.exists())

    def dead_writer(self):
        writer = self.loop.writer
        thread = writer._thread
        writer._stopping.set()
        thread.join()

    def _pauses(self):
        began = time.monotonic()
        wait_for(lambda: "record cannot be written" in self.progress.message, 10, "the pause")
        self.pauses.append(time.monotonic() - began)

    def _hand(self):
        answered, rng = None, Random(self.rng.random())
        while not self.over.wait(0.002):
            scene = self.loop.shown
            if scene.event != "go":
                self.robot.hand = (0, 0, 0)
            elif scene is not answered:
                answered = scene
                time.sleep(rng.uniform(0.05, 0.15))
                before = self.loop.now()
                self.robot.memory["x"], self.robot.hand = -0.004, (-0.004, 0, 0)
                self.moves.append((before, self.loop.now()))

    def _go_on(self):
        """Be the operator, until one more trial is finished."""
        goal, progress = len(self.progress.done) + 1, self.progress

        def finished():
            if progress.held and not self.loop.lost:
                self.loop.orders.append(("rearm" if progress.tripped else "resume", ""))
                time.sleep(0.05)
            return len(progress.done) >= goal

        wait_for(finished, 20, "the session to go on")

    def _inject(self, kinds):
        try:
            for kind in kinds:
                self._go_on()
                time.sleep(self.rng.uniform(0, 0.4))
                pushed, self.began = strength(self.robot) > 1, time.monotonic()
                allowed = getattr(self, kind)()
                time.sleep(0.15)
                if pushed and allowed:
                    self.removals.append((kind, self._time_to_zero(), allowed))
            self._go_on()
        except Exception as error:
            self.problems.append(f"{error!r}, while {self.progress.state}: {self.progress.message}")
        self.loop.orders.append(("stop", "every fault has been made"))

    def _time_to_zero(self):
        zeros = (t for t, *force in self.robot.forces if t > self.began and not any(force))
        return next(zeros, math.inf) - self.began

    def run(self, kinds):
        """Make these faults in one session, and return it. `problems` says what went wrong."""
        (self.folder / "task.py").write_text(TASK, encoding="utf-8")
        (self.folder / "task.yaml").write_text("task: task.py\ntriggers: {note: 9}", "utf-8")

        def attend(loop, progress):
            self.loop, self.progress = loop, progress
            threading.Thread(target=self._hand, daemon=True).start()
            threading.Thread(target=self._inject, args=(kinds,), daemon=True).start()

        setup = Setup(self.rig, tell=self.told.append, attend=attend, emulate=self.emulate)
        with self.robot, ExitStack() as stack:
            stack.callback(self.over.set)
            stack.enter_context(patch.object(Sitting, "_open_checked", lambda _: self.display))
            stack.enter_context(patch.object(rescue, "places", lambda: [self.folder / "rescued"]))
            stack.enter_context(patch("motorlab.session.conductor.SETTLE", 0.1))
            stack.enter_context(patch("motorlab.session.conductor.RECOVERY", 0.1))
            protocol = load_protocol(self.folder / "task.yaml")
            result = run_session(protocol, "P1", setup, self.folder / "out", 1)
            if strength(self.robot):
                self.problems.append("a force outlasted the session")
        session = load_session(result.folder)
        self._judge(session, result)
        return session

    def _judge(self, session, result):
        problems, trials, events = self.problems, session.trials, session.events
        if result.status != "stopped":
            problems.append(result.reason)
        if list(trials["trial"]) != list(range(1, len(self.progress.outcomes) + 1)):
            problems.append("a finished trial was lost")
        if not session.samples["time"].diff().dropna().gt(0).all():
            problems.append("samples are out of order, or there twice")
        pulses = events[events["trial_type"] == "pulse"].set_index("attempt")
        times = session.samples["time"]
        for trial in trials.itertuples():
            onset = trial.onset if trial.onset else math.nan
            if not any(a - 0.002 <= onset <= b + ONSET_ERROR for a, b in self.moves):
                problems.append(f"trial {trial.trial} has a wrong onset, or none")
                continue
            pulse = pulses.loc[trial.attempt]
            if abs(pulse["onset"] - onset - 0.05) > 0.0015 and "late" not in str(pulse["detail"]):
                problems.append(f"trial {trial.trial} has a late pulse that is not marked")
            if times[times.between(trial.go, trial.end)].diff().max() > 0.1:
                problems.append(f"trial {trial.trial} lacks samples")


KINDS = [
    "pause", "hung_box", "stall", "frozen_devices", "suspend", "input_gap", "forces_off",
    "unplugged_robot", "second_session", "locked_record", "moved_folder", "deleted_folder",
    "dead_writer",
]  # fmt: skip

"""The InMotion2 and InMotion ARM. The robot runs its constant-force controller, and is told
each force by the safety layer."""

import math
import platform
import subprocess
import time
from collections import deque
from contextlib import closing, suppress
from typing import Any
from urllib.parse import quote

from motorlab.devices import inmotion_watchdog
from motorlab.devices.axes import Axes
from motorlab.devices.base import DeviceError, ForcesOff, Robot, Row
from motorlab.devices.inmotion_shm import Shm
from motorlab.devices.lsl import lsl_clock
from motorlab.devices.ownership import robot_id
from motorlab.protocols import robots
from motorlab.tasks import CENTRE, Point

CONNECT_TIMEOUT = 10.0
LOST_AFTER = 0.5
"""Seconds with no new position after which a robot that is not pushing counts as gone."""
PROBE = 0.01
"""The force (N), too small to feel, that shows whether the controller is the right one."""
FORCES = ("const_force_x", "const_force_y")
CHECKS = ("paused", "no_safety_check", "slot0_running", "slot0_fnid", *FORCES)
PAUSED_ITSELF = (
    "The InMotion was paused on its own computer, as it is after an encoder fault, and motorlab "
    "will not undo that. Press Escape, check the robot and calibrate it anew, and only then "
    "use `motorlab resume`."
)
SHORT = 0.1
"""The share, and also the newtons, by which a force may fall short before it counts as cut."""
OFF = 0.02
"""The share of a force of 1 N or more below which the motors count as off."""


class InMotion(Robot):
    name = "InMotion robot"
    given = CENTRE

    def __init__(self, settings: robots.InMotion) -> None:
        self._settings, self._axes = settings, Axes(settings)
        self.limits, self.rate, self.dynamics = settings.limits, settings.rate, settings.dynamics
        sensor = ("ft_xworld", "ft_yworld") if settings.force_sensor else ()
        self.channels = ("measured_x", "measured_y") if sensor else ()
        # The tick and its `busy` flag come before and after, to show that one tick gave them all.
        state = "x", "y", "xvel", "yvel", "x_force", "y_force", *sensor
        self._names = ("i", "busy", *state, "busy", "i", *CHECKS)
        self._told: deque[float] = deque([0.0], maxlen=3)
        """The size of the force at the last few samples: `x_force` follows a tick behind."""
        self._shm: Shm | None = None
        self._force = CENTRE
        self._pushing = self._paused_itself = False
        """`_pushing` holds until a zero has been read back."""
        self._asked: tuple[float, Point] | None = None
        """When the sample that is on its way was asked for, and the force that it must show."""
        self._missed = 0

    def open(self) -> None:
        command, controller = self._settings.command, self._settings.constant_force_controller
        if command is None or controller is None:
            raise DeviceError(
                "This rig cannot drive an InMotion yet. Give your own robot's input.command and "
                "input.constant_force_controller: they differ between sites (see docs/robots.md)."
            )
        if self._paused_itself:
            raise DeviceError(PAUSED_ITSELF)
        self.close()
        self._check_calibration()
        shm = Shm(command)
        try:
            shm.send(f"{inmotion_watchdog.OWN} {self._owner()}")
            shm.greet(CONNECT_TIMEOUT)
        except BaseException:
            shm.close()
            raise
        self._shm = shm
        try:
            _rest(shm)
            self._pushing = False
            self._check_robot(shm)
            if self.armed:
                self._start(shm, controller)
        except BaseException:
            self.close()
            raise
        self._clock = lsl_clock()
        self._restart()

    def _restart(self) -> None:
        self._force = CENTRE
        self._told.append(0.0)
        self._asked = None
        self._tick: float | None = None
        self._read_at, self._waited = math.inf, 0.0

    def rearm(self) -> None:
        if not self.armed:
            shm, controller = self._connected(), self._settings.constant_force_controller
            assert controller is not None
            self._start(shm, controller)
            self._restart()
            self.armed = True

    def _owner(self) -> str:
        return f"{quote(platform.node())}/{robot_id(self._settings)}"

    def _check_calibration(self) -> None:
        if not (command := self._settings.calibration_check):
            return
        try:
            done = subprocess.run(
                command, input=b"", capture_output=True, timeout=CONNECT_TIMEOUT, check=False
            )
        except (OSError, subprocess.TimeoutExpired) as error:
            raise DeviceError(f"The InMotion's calibration_check did not run ({error}).") from error
        if done.returncode:
            said = done.stderr.decode("ascii", "replace").strip()[-200:]
            raise DeviceError(
                "The InMotion is not calibrated, by its calibration_check. Calibrate it as its "
                f"manual says. {said}".strip()
            )

    def _check_robot(self, shm: Shm) -> None:
        if self._settings.watchdog and not shm.guarded:
            raise DeviceError(
                "The InMotion has no watchdog, so a force could outlast motorlab. Copy "
                f"{inmotion_watchdog.__file__} to its computer, and put `python "
                "inmotion_watchdog.py` before `shm` in input.command (see docs/robots.md)."
            )
        if self._settings.force_sensor and shm.get("have_ft") == [0]:
            raise DeviceError("This InMotion has no force transducer. Remove input.force_sensor.")
        if (rate := shm.get("Hz")[0]) * self.limits.stale < 2:
            raise DeviceError(
                f"The InMotion runs at {rate:g} Hz. Raise input.limits.stale to two of its ticks."
            )
        self.own_rate, self.dynamics = min(rate, self.rate), self._settings.dynamics_at(rate)

    def _start(self, shm: Shm, controller: int) -> None:
        _await_tick(shm)  # a paused tick clears every slot, and any that waited to be copied
        shm.set(no_safety_check=0)  # some sites start with the safety zone off
        size = min(PROBE, self.limits.force / 2)
        probe = [size, -size / 2]
        shm.set(paused=0, slot_max=4, const_force_x=probe[0], const_force_y=probe[1])
        # An increment of 0 never reaches the term. Reaching it would not end the force either:
        # `do_slot` in the vendor's slot.c then stops counting, and goes on pushing.
        shm.set(slot_id=0, slot_fnid=controller, slot_i=0, slot_term=1, slot_incr=0, slot_running=1)
        shm.send("s slot_go 1")
        _await_tick(shm)
        *slot, x, y = shm.get("slot_go", "slot0_running", "slot0_fnid", "x_force", "y_force")
        if slot != [0, 1, controller] or not math.dist((x, y), probe) < 1e-5:
            raise DeviceError(
                f"Controller {controller} of this InMotion does not give the force that it is set "
                "to. Check input.constant_force_controller against init_slot_fns in the robot's "
                "pl_uslot.c, and that the handle is near the middle of the table."
            )
        shm.set(const_force_x=0, const_force_y=0)
        _await_tick(shm)

    def read(self, now: float) -> list[Row]:
        shm = self._connected()
        # A long gap between two reads is this computer's stall, and not the robot's.
        self._waited += max(0.0, min(now - self._read_at, self.limits.stale))
        self._read_at = now
        if self._asked is None:
            self._asked = self._clock(), self._force
            shm.send(*(f"g {name}" for name in self._names))
        rows = []
        if values := shm.take(len(self._names), self.limits.stale / 5):
            (asked_at, force), self._asked = self._asked, None
            if self.armed:
                self._check_control(shm, values[-len(CHECKS) :], force)
            rows = self._sample((asked_at + shm.answered_at) / 2, values[: -len(CHECKS)])
            if rows:
                self._check_given(math.hypot(*force))
        if rows:
            self._waited = 0.0
        elif self._waited > (self.limits.stale if self._pushing else LOST_AFTER):
            raise DeviceError(
                "The InMotion stopped giving positions. If it still pushes, use its hardware "
                "stop. Check its cable, and that its control program is running."
            )
        return rows

    def _check_control(self, shm: Shm, values: list[float], force: Point) -> None:
        paused, unguarded, running, controller, *held = values
        if paused:
            self._paused_itself = True
            raise DeviceError(PAUSED_ITSELF)
        if unguarded:
            raise DeviceError(
                "The InMotion's safety zone was turned off (no_safety_check). Close any other "
                "program that controls the robot."
            )
        ours = running and controller == self._settings.constant_force_controller
        if not ours or not math.dist(held, force) < 1e-6:
            raise DeviceError(
                "The InMotion does not hold the controller and force that it was given. Close "
                "any other program that controls the robot."
            )
        if self._pushing and force is self._force and force == CENTRE:
            self._pushing = False
            shm.send(inmotion_watchdog.REST)

    def _check_given(self, told: float) -> None:
        """The robot cuts its force for heat and voltage, and in its safety zone and 2 s after."""
        self._told.append(told)
        least, given = min(self._told), math.hypot(*self.given)
        self.cut = "reduced by the robot itself" if given < (1 - SHORT) * least - SHORT else ""
        if least >= 1 and given < OFF * least:
            raise ForcesOff("the robot gave no force, as in and after its own safety zone")

    def _sample(self, when: float, values: list[float]) -> list[Row]:
        tick, busy, x, y, vx, vy, fx, fy, *measured, busy_after, tick_after = values
        if busy or busy_after or tick != tick_after or tick == self._tick:
            return []
        if self._tick is not None:
            self._missed += max(0, int(tick - self._tick) - 1)
        self._tick, self.velocity = tick, self._axes.to_hand((vx, vy), 100)
        self.given = self._axes.to_hand((fx, fy))
        sensor = self._axes.to_hand(measured) if measured else ()
        return [(when, *self._axes.position((x, y)), *sensor)]

    def push(self, force: Point) -> None:
        shm, old = self._connected(), self._force
        # Cut to the digits that `shm` prints, and never rounded up past the limit.
        x, y, _ = (math.trunc(value * 1e6) / 1e6 for value in self._axes.to_robot(force))
        new, requests = (x, y), []
        if new != CENTRE:
            # Renewed only while `shm` answers, or a hung one would keep its force for longer.
            answering, self._pushing = self._asked is None or not self._pushing, True
            if self._settings.watchdog and answering:
                requests.append(f"{inmotion_watchdog.WATCH} {self._settings.watchdog:g}")
        if new != old:
            # A tick may fall between the two sets. With the one that shrinks first, the mixture
            # is no greater than the old force or the new.
            order = sorted((0, 1), key=lambda axis: abs(new[axis]) - abs(old[axis]))
            requests += [f"s {FORCES[axis]} {new[axis]:.6f}" for axis in order]
            self._force = new
        if requests:
            shm.send(*requests)

    def close(self) -> None:
        shm, self._shm = self._shm, None
        if shm is None:
            return
        with closing(shm), suppress(DeviceError):
            _rest(shm, 0.1)
            self._pushing = False
        if self._pushing and self._settings.command:  # that link is dead; a new one may not be
            with suppress(DeviceError), closing(Shm(self._settings.command)) as shm:
                shm.greet(0.7)
                _rest(shm, 0.1)
                self._pushing = False

    def counts(self) -> dict[str, Any]:
        return {"missed_ticks": self._missed} if self._missed else {}

    def _connected(self) -> Shm:
        if self._shm is None:
            raise DeviceError("The InMotion is not connected.")
        return self._shm


def _rest(shm: Shm, timeout: float = 1.0) -> None:
    shm.set(timeout, paused=1, const_force_x=0, const_force_y=0)
    shm.send(inmotion_watchdog.REST)


def _await_tick(shm: Shm) -> None:
    """Wait until the robot has run one whole tick from now."""
    (first,), deadline = shm.get("i"), time.monotonic() + LOST_AFTER
    while abs(shm.get("i")[0] - first) < 2:
        if time.monotonic() > deadline:
            raise DeviceError(
                "The InMotion's control loop is not running. Start it on its computer."
            )
        time.sleep(0.001)

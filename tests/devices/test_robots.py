"""The robots' drivers against their emulators, and the contract that they share."""

import math
import subprocess
import sys
import time
from contextlib import ExitStack, closing

import pytest
from pydantic import ValidationError

from motorlab.devices.base import DeviceError
from motorlab.devices.emulators.inmotion import EmulatedInMotion
from motorlab.devices.lsl import lsl_clock
from motorlab.devices.robots import make_robot
from motorlab.protocols.rig import Rig, load_rig
from motorlab.simulation.center_out.participant import USUAL_LIMITS, Reacher

from support.live import wait_for
from support.robots import KINDS, emulator_of, rig_of, strength

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="the emulators need POSIX")


@pytest.fixture
def build(tmp_path):
    """Return an emulator and its driver, with limits that a busy test machine can keep."""
    with ExitStack() as stack:

        def make(kind, **settings):
            emulator = stack.enter_context(emulator_of(kind, tmp_path))
            slack = {"limits": {"force": "8 N", "stale": "250 ms"}, "watchdog": None}
            driver = make_robot(rig_of(emulator, **slack | settings).input)
            if kind == "force-dimension":
                emulator.install()
            return emulator, stack.enter_context(closing(driver))

        yield make


def read_until(driver, condition):
    clock, rows = lsl_clock(), []

    def done():
        rows.extend(driver.read(clock()))
        return rows and condition(rows)

    wait_for(done, 5)
    return rows


@pytest.mark.parametrize("kind", ["simulated", *KINDS])
def test_contract(kind, build):
    if kind == "simulated":
        robot = Reacher(1, USUAL_LIMITS)
    else:
        emulator, robot = build(kind, axes=["x", "y"])

    def gives(*force):
        if kind == "simulated":
            return robot.arm.push == complex(*force)
        return emulator.forces and emulator.forces[-1][1:] == (*force, 0)

    robot.close()
    for _ in range(2):
        robot.open()
        began = lsl_clock()()
        rows = read_until(robot, lambda rows: len(rows) > 3)
        times = [row[0] for row in rows]
        assert times == sorted(set(times))
        assert began <= times[0] < times[-1] <= lsl_clock()()
        assert {len(row) for row in rows} == {3 + len(robot.channels)}
        assert gives(0, 0)
        for force in (3, -4), (0, 0), (-1, 2):
            robot.push(force)
            read_until(robot, lambda rows, force=force: gives(*force))
        robot.close()
        wait_for(lambda: gives(0, 0), 5)
    robot.close()


@pytest.mark.parametrize(
    ("kind", "axes", "place", "force"),
    [
        ("inmotion", ["-y", "x"], (-6, 3), (2, -1, 0)),
        ("force-dimension", ["y", "-x"], (4, 1), (-2, 1, 0)),
        ("force-dimension", ["y", "z"], (4, 9), (0, 1, 2)),
    ],
)
def test_position_and_force_turn_alike(kind, axes, place, force, build):
    emulator, robot = build(kind, axes=axes, centre=["1 cm", "-2 cm"])
    emulator.hand = (0.01, 0.05, 0.07)
    robot.open()
    robot.push((1, 2))
    rows = read_until(robot, lambda rows: len(rows) > 2 and strength(emulator) > 2.1)
    assert rows[-1][1:] == pytest.approx(place)
    assert emulator.forces[-1][1:] == force


@pytest.mark.parametrize("kind", KINDS)
def test_an_unplugged_robot_is_an_error_and_can_be_opened_again(kind, build):
    emulator, robot = build(kind)
    robot.open()
    emulator.unplug()
    with pytest.raises(DeviceError, match="cable"):
        read_until(robot, lambda rows: False)
    with pytest.raises(DeviceError, match=r"No route|USB"):
        robot.open()
    emulator.plug()
    robot.open()
    assert read_until(robot, len)[0][1:] == (0, 0)


@pytest.mark.realtime
def test_inmotion_never_mixes_two_ticks_and_records_its_sensor(build):
    emulator, robot = build("inmotion", force_sensor=True)
    with pytest.raises(DeviceError, match="no force transducer"):
        robot.open()
    emulator.memory["have_ft"], emulator.velocity = 1, (0.1, -0.2)
    tick = emulator.tick

    def moving_tick():
        emulator.hand = (emulator.memory["i"] * 1e-4,) * 3
        return tick()

    emulator.tick = moving_tick
    robot.open()
    robot.push((1, 2))
    # A sample now takes a third of a tick to read. Near a whole tick, no read could be whole.
    emulator.memory["reply_delay"] = 1e-4
    rows = read_until(robot, lambda rows: len(rows) > 80)
    assert all(row[1] == row[2] for row in rows)
    assert len({row[1] for row in rows}) == len(rows)
    assert (robot.channels, rows[-1][3:]) == (("measured_x", "measured_y"), (-1, -2))
    assert robot.velocity == pytest.approx((10, -20))


def test_inmotion_stays_within_the_limit_between_two_sets(build):
    emulator, robot = build("inmotion")
    robot.open()
    emulator.memory["reply_delay"] = 0.012
    for force in (0, 8), (8, 0), (0, -8):
        robot.push(force)
    wait_for(lambda: emulator.forces[-1][2] == -8, 5)
    assert max(math.hypot(*force[1:]) for force in emulator.forces) == 8


@pytest.mark.parametrize(
    ("fault", "settings", "message"),
    [
        ({"last_shm_val": 7}, {}, "another version"),
        ({"ignores_sets": 1}, {}, "reads 0 after being set to 1|reads 1 after being set to 0"),
        ({}, {"constant_force_controller": 4}, "Controller 4 of this InMotion"),
        ({}, {"constant_force_controller": None}, "differ between sites"),
    ],
)
def test_inmotion_refuses_and_stays_paused(fault, settings, message, build):
    emulator, robot = build("inmotion", **settings)
    for name, value in fault.items():
        emulator.memory[name] = value
    with pytest.raises(DeviceError, match=message):
        robot.open()
    assert emulator.memory["paused"] == 1


def test_inmotion_needs_its_watchdog_and_a_command_that_starts(tmp_path):
    with EmulatedInMotion(tmp_path / "robot") as emulator:
        for command, message in [
            (emulator.command(watchdog=False), "no watchdog"),
            ([str(tmp_path / "missing")], "cannot be started"),
        ]:
            with pytest.raises(DeviceError, match=message):
                make_robot(rig_of(emulator, command=command).input).open()


def test_inmotion_notices_a_lost_set_and_never_undoes_the_robots_own_pause(build):
    emulator, robot = build("inmotion")
    robot.open()
    emulator.memory["ignores_sets"] = 1
    robot.push((1, 0))
    with pytest.raises(DeviceError, match="does not hold"):
        read_until(robot, lambda rows: False)
    emulator.memory["ignores_sets"] = 0
    robot.open()
    emulator.memory["paused"] = 1
    for action in lambda: read_until(robot, lambda rows: False), robot.open:
        with pytest.raises(DeviceError, match="paused on its own computer"):
            action()


def test_the_emulated_shm_has_the_quirks_and_a_force_outlives_its_client_and_term(tmp_path):
    with EmulatedInMotion(tmp_path / "robot") as emulator:
        program = emulator.command()[:4]
        sets = "paused 0,slot_max 4,const_force_x 2,slot_fnid 14,slot_term 1,slot_incr 1"
        start = "".join(f"s {pair}\n" for pair in f"{sets},slot_running 1,slot_go 1".split(","))
        lines = f"g x\ns x\ng nothing\n# remark\nwhat\nok\n{start}q\ng x\n"
        replies = subprocess.check_output(program, input=lines, text=True).splitlines()
        assert [reply[:17] for reply in replies[:2]] == ["get x 0, 0.000000", "ok"]
        assert [reply[0] for reply in replies[2:]] == ["?", "?"]
        ticks = len(emulator.forces)
        wait_for(lambda: len(emulator.forces) > ticks + 10, 5)
        assert strength(emulator) == 2


def test_force_dimension_return_codes(build):
    emulator, robot = build("force-dimension")
    robot.open()
    emulator.memory["timeguard"], emulator.memory["strongest"] = 1, 2
    assert robot.read(0) == []
    robot.push((3, 0))
    assert robot.counts() == {"saturated_forces": 1}
    emulator.memory["enabled"] = 0
    with pytest.raises(DeviceError, match="forces were off"):
        robot.read(0)


def test_force_dimension_watchdog_runs_only_under_a_force(build):
    emulator, robot = build("force-dimension", watchdog="30 ms")
    for fault, message in ("uncalibrated", "not calibrated"), ("no_watchdog", "no watchdog"):
        emulator.memory[fault] = 1
        with pytest.raises(DeviceError, match=message):
            robot.open()
        emulator.memory[fault] = 0
    robot.open()
    time.sleep(0.06)
    assert emulator.memory["enabled"]
    robot.push((1, 0))
    assert emulator.memory["watchdog"] == 240
    wait_for(lambda: not emulator.memory["enabled"], 5)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"kind": "inmotion", "command": ["shm"]}, "constant_force_controller"),
        ({"limits": {}}, "force"),
        ({"axes": ["x", "-x"]}, "two different"),
        ({"rate": "50 Hz"}, "200 Hz"),
        ({"watchdog": "32 ms"}, "31.875"),
    ],
)
def test_unsafe_rigs_are_refused(settings, message):
    usual = {"kind": "force-dimension", "limits": {"force": "5 N"}}
    with pytest.raises(ValidationError, match=message):
        Rig.model_validate({"input": usual | settings})


def test_the_example_rig_drives_no_robot_unedited():
    rig = load_rig("seeg-robot")
    assert rig.triggers[0].single_line == 1
    assert (rig.input.command, rig.input.constant_force_controller) == (None, None)
    with pytest.raises(DeviceError, match="differ between sites"):
        make_robot(rig.input).open()

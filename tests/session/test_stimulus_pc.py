"""Windows' console, timer, pointer and file locks, emulated; and the checks of the computer."""

import json
import subprocess
import sys
import threading
import time
from pathlib import Path

import pandas as pd
import pytest

from motorlab.devices.emulators.windows import Console, Pointer, libraries
from motorlab.protocols.inputs import Mouse
from motorlab.protocols.rig import Rig
from motorlab.session import pc_checks, windows
from motorlab.session.display import Geometry
from motorlab.session.storage.stored import load_session

from support.sessions import orders_at, simulate

SHORT = "hexagon", "blocks=[{max_trials: 8}]"


def test_closing_the_console_ends_the_session_whole_before_windows_ends_the_process(tmp_path):
    console, closing, at_the_kill = Console(), [], []

    def kill():
        at_the_kill.extend(path.name for path in tmp_path.glob("*/*"))

    def attend(loop, progress):
        def watch():
            if len(progress.done) == 2 and not closing:
                closing.append(console.close(kill))
                give_up = time.monotonic() + 5
                while not loop.orders and time.monotonic() < give_up:
                    time.sleep(0.001)

        loop.watchers.append(watch)

    with libraries(console):
        session = simulate(tmp_path, *SHORT, attend=attend, status="stopped")
    closing[0].join()
    assert session.meta["reason"] == "the terminal was closed"
    assert {"trials.tsv", "events.tsv", "samples.tsv.gz"} <= set(at_the_kill)
    assert len(session.trials) == 2


def test_the_device_process_outlives_the_console():
    console, killed = Console(), threading.Event()
    with libraries(console):
        windows.leave_console()
    console.close(killed.set).join()
    assert not killed.is_set()


def test_the_switch_interval_is_never_a_wait_of_zero_on_windows():
    before = sys.getswitchinterval()
    try:
        with libraries():
            windows.switch_threads_quickly()
        assert round(sys.getswitchinterval() * 1e6) // 1000 == 1  # as CPython's condvar.h divides
    finally:
        sys.setswitchinterval(before)


def test_acceleration_is_off_for_the_session_alone():
    with libraries(pointer := Pointer()):
        with windows.plain_pointer():
            assert (pointer.mouse, pointer.profile) == ([0, 0, 0], [6, 10, 1])
            assert pc_checks.check_pointer(Mouse(), screens=2) == []
        assert pointer.mouse == [6, 10, 1]


def test_a_second_hand_is_not_forgotten():
    pair = {"input": {"kind": "touch"}, "second_input": {"kind": "mouse"}}
    rig = Rig.model_validate(pair)
    assert rig.mouse is rig.second_input and not pc_checks.check_second_hand(("x2", "y2"), rig)
    mirrored = Rig.model_validate(pair | {"screen": {"mirror": "left-right"}})
    assert "reversed" in pc_checks.check_second_hand(("x2", "y2"), mirrored)[0].message
    assert not pc_checks.check_second_hand(("grip",), mirrored)


def test_acceleration_that_stays_on_is_found():
    with libraries(Pointer(policy=True)), windows.plain_pointer():
        (check,) = pc_checks.check_pointer(Mouse(), screens=1)
        assert pc_checks.check_pointer(Mouse(accelerated=True), screens=1) == []
    assert "Enhance pointer precision" in check.message


@pytest.mark.parametrize(
    ("system", "answers", "accelerated"),
    [
        ("darwin", {}, True),
        ("darwin", {"com.apple.mouse.linear": "1"}, False),
        ("darwin", {"com.apple.mouse.scaling": "-1"}, False),
        ("linux", {"--id-only": "9", "9": "libinput Accel Profile Enabled (301):\t1, 0"}, True),
        ("linux", {"--id-only": "9", "9": "libinput Accel Profile Enabled (301):\t0, 1"}, False),
    ],
)
def test_elsewhere_the_operator_is_told(monkeypatch, system, answers, accelerated):
    monkeypatch.setattr(pc_checks, "_said", lambda *command: answers.get(command[-1], ""))
    monkeypatch.setattr(sys, "platform", system)
    names = [check.name for check in pc_checks.check_pointer(Mouse(), screens=2)]
    assert names == ["pointer_acceleration"] * accelerated + ["pointer_confinement"]


def test_the_pointer_stays_on_a_second_screen_and_is_freed_in_a_pause():
    with libraries(pointer := Pointer()):
        fence = windows.Fence(Geometry((48, 27), 60, centre=(-960, 540), desktop_per_cm=40))
    fence.keep(True)
    pointer.move_focus()
    fence.keep(True)
    assert pointer.box == [-1920, 0, 0, 1080]
    fence.keep(False)
    assert pointer.box is None


@pytest.mark.realtime
def test_a_session_holds_the_pointer_in_trials_and_gives_it_back(screen, tmp_path):
    command = sys.executable, Path(__file__).parents[1] / "support" / "on_windows.py"
    printed = subprocess.check_output(command, cwd=tmp_path, env=screen.environment, timeout=120)
    seen = json.loads(printed.splitlines()[-1])
    assert seen["running"] == [0, [0, 0, 1280, 720]]
    assert (seen["paused"], seen["afterwards"]) == ([0, None], [1, None])


def test_tones_that_would_go_to_a_monitor_are_found():
    found = [
        "DELL U2412 (NVIDIA High Definition Audio)",
        "Speakers (Realtek High Definition Audio)",
    ]
    (check,) = pc_checks.check_speaker(found[0], "", found)
    assert found[1] in check.message
    assert not pc_checks.check_speaker(found[0], "DELL", found)
    assert not pc_checks.check_speaker(found[1], "", found)


@pytest.fixture
def excel(monkeypatch):
    """The files in this set can be read, but neither written nor replaced."""
    held, opening, replacing = set(), Path.open, Path.replace

    def refuse(path):
        if Path(path) in held:
            raise PermissionError(13, "Permission denied", str(path))

    def open_(path, mode="r", *more, **named):
        if set(mode) & set("wa+"):
            refuse(path)
        return opening(path, mode, *more, **named)

    monkeypatch.setattr(Path, "open", open_)
    monkeypatch.setattr(Path, "replace", lambda path, to: refuse(to) or replacing(path, to))
    return held


def test_a_table_that_is_open_in_excel_costs_nothing(tmp_path, cli, excel):
    folder = simulate(tmp_path, *SHORT, attend=orders_at({6: "stop"}), status="stopped").folder
    excel.add(trials := folder / "trials.tsv")
    assert "trials.tsv open" in pc_checks.check_tables(folder)[0].message
    code, _, errors = cli("resume", folder, "--simulate", "--fast")
    assert (code, load_session(folder).meta["status"]) == (0, "completed")
    assert "has trials.tsv open" in errors
    assert len(pd.read_csv(trials, sep="\t")) < 8
    excel.clear()
    assert cli("analyze", folder)[0] == 0
    assert len(pd.read_csv(trials, sep="\t")) == 8

    excel.add(table := max(folder.glob("analysis/*.tsv")))
    before = {path: path.stat().st_mtime_ns for path in table.parent.iterdir()}
    code, _, errors = cli("analyze", folder)
    assert code
    assert f"Excel, has {table.name} open" in errors
    assert {path: path.stat().st_mtime_ns for path in table.parent.iterdir()} == before

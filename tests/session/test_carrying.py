"""Memory, trials that run again, criteria and the operator's changes: over pauses and resumes."""

import json
import sqlite3
from contextlib import closing

import pytest

from motorlab.session.storage.shared import Shared
from motorlab.session.storage.shared_record import write_shared_record
from motorlab.session.storage.stored import load_session

from support.sessions import QUICK_REACHES, orders_at, own_task, simulate

ADAPTIVE = """
    stairs, seen = task.staircase("level", 5, 1), task.memory.setdefault("seen", {})
    level, passed = stairs.value, task.rng.random() < 0.4
    stairs.update(passed)
    seen[conditions["n"]] = seen.get(conditions["n"], 0) + 1
    yield task.wait(0.2)
    if not passed:
        task.again(later=conditions["n"] % 2)
    return {"level": level, "passed": passed, "seen": seen[conditions["n"]]}
"""
COLUMNS = ["trial", "n", "try_number", "level", "passed", "seen"]


def test_an_adaptive_session_is_the_same_however_it_was_interrupted(tmp_path, cli):
    task = own_task(tmp_path, ADAPTIVE, 6)
    whole = simulate(tmp_path, task).trials[COLUMNS]
    assert len(whole) > 7
    assert list(whole["trial"]) == list(range(1, len(whole) + 1))
    assert sorted(whole["n"][whole["passed"]]) == list(range(6))
    assert list(whole["seen"]) == list(whole["try_number"])
    assert list(whole["level"].diff()[1:]) == [2 * passed - 1 for passed in whole["passed"][:-1]]
    for stop in (0.5, 0.9, 1.3):
        orders = orders_at({0.1: "repeat", 0.4: "pause", 0.45: "resume", stop: "stop"})
        folder = simulate(tmp_path, task, attend=orders, status="stopped").folder
        with closing(sqlite3.connect(folder / "record.sqlite")) as record, record:
            # As if it had been killed between the last trial's memory and its end.
            last = "SELECT MAX(attempt) FROM attempts WHERE status = 'finished'"
            record.execute(f"UPDATE attempts SET status = 'running' WHERE attempt = ({last})")
        (folder / "trials.tsv").unlink()
        assert cli("resume", folder)[0] == 0
        assert load_session(folder).trials[COLUMNS].equals(whole)
    (tmp_path / "shared").mkdir()
    shared = write_shared_record(Shared(load_session(folder)), tmp_path / "shared", [])
    assert shared.trials[COLUMNS].equals(whole)


def test_a_protocol_repeats_failures_and_ends_a_block_on_its_criterion(tmp_path, cli):
    body = "yield task.wait(0.02); return {'ok': conditions['n'] != 1, 'rt': 0.1 * conditions['n']}"
    blocks = [
        {"name": "train", "repeat": 5, "success": {"ok": True}, "until": [4, 5]},
        {"name": "test", "success": {"rt": ["0 ms", "150 ms"]}, "tries": 3},
        {"name": "last", "success": {"ok": True}, "tries": 2, "retry": "later"},
    ]
    session = simulate(tmp_path, own_task(tmp_path, body, 3), f"blocks={json.dumps(blocks)}")
    ran = {name: list(rows["n"]) for name, rows in session.trials.groupby("block_name")}
    assert ran == {"train": [0, 1, 2, 0, 1, 2, 0], "test": [0, 1, 2, 2, 2], "last": [0, 1, 2, 1]}
    assert len(session.meta["plan"]) == 16
    assert cli("analyze", session.folder)[0] == 0


def test_a_change_holds_from_the_next_trial_and_over_a_resume(tmp_path, cli):
    def attend(loop, progress):
        orders = {1: [("adjust", "target_diameter=3 cm")], 3: [("stop", "")]}
        loop.watchers.append(lambda: loop.orders.extend(orders.pop(len(progress.done), ())))

    stop = {"attend": attend, "status": "stopped"}
    folder = simulate(tmp_path, "hexagon", "blocks=[{max_trials: 5}]", **stop).folder
    assert cli("resume", folder)[0] == 0
    session = load_session(folder)
    assert list(session.trials["adjusted"].fillna("")) == ["", "", *["target_diameter=3"] * 3]
    scenes = session.table("scenes").set_index("time")["items"][session.event_times("target_on")]
    assert [json.loads(items)[0]["diameter"] for items in scenes] == [1.8, 1.8, 3, 3, 3]
    assert cli("analyze", folder)[0] == 0
    results = json.loads((folder / "analysis/results.json").read_text("utf-8"))
    assert "Trials 3 to 5" in results["banners"]["Settings were changed"]


@pytest.mark.parametrize(
    ("order", "why"),
    [
        ("target_diameter=3", "has no unit"),
        ("target_diameter=40 cm", "targets overlap"),
        ("force=[9 N, 9 N]", "not one of the task's adjustable"),
        ("limits=99 N", "not one of the task's adjustable"),
    ],
)
def test_a_wrong_change_is_refused_and_the_session_goes_on(tmp_path, order, why):
    seen = []

    def attend(loop, progress):
        loop.orders.append(("adjust", order))
        seen.append(progress)

    session = simulate(tmp_path, "center-out", *QUICK_REACHES, "trials=1", attend=attend)
    assert why in seen[0].adjuster.refusal
    assert "adjusted" not in session.trials


def test_a_task_cannot_make_its_force_adjustable(tmp_path):
    task, seen = own_task(tmp_path, "yield task.wait(0.2)", 2), []
    code = (tmp_path / "own.py").read_text("utf-8").partition("STUDY")[0] + (
        "class Own(TaskSettings):\n    level: int = 1\n"
        "from motorlab.simulation.center_out.participant import participant\n"
        "STUDY = Study(Own, plan, trial, adjustable=('level',), participant=participant,"
        " peak_force=lambda settings: settings.level)"
    )
    (tmp_path / "own.py").write_text(code, encoding="utf-8")

    def attend(loop, progress):
        loop.orders.append(("adjust", "level=2"))
        seen.append(progress)

    simulate(tmp_path, task, attend=attend)
    assert "would change a force" in seen[0].adjuster.refusal


RACE = """
    def stimulate():
        task.mark("pulse", after=0.05)
        task.mark("pulse", after=0.3)
        yield task.move_off(0, event="onset", then={"echo": 0.3})
        yield task.wait(1)

    task.mark("pulse", after=0.4)
    yield task.first(time=task.wait(0.1), other=stimulate())
"""


def test_the_codes_that_a_loser_had_scheduled_are_cancelled(tmp_path):
    events = simulate(tmp_path, own_task(tmp_path, RACE, 1, {"pulse": 1, "echo": 2})).events
    assert list(events["trigger_time"].dropna()) == pytest.approx([0.05, 0.4])
    assert sorted(events.query("trial_type == 'code_cancelled'")["detail"]) == ["echo", "pulse"]


def test_on_a_robot_an_undeclared_force_is_not_adjustable_either(tmp_path):
    body = "task.push(Force((settings.level, 0))); yield task.wait(0.2)"
    task, seen = own_task(tmp_path, body, 2), []
    code = (tmp_path / "own.py").read_text("utf-8").partition("STUDY")[0] + (
        "class Own(TaskSettings):\n    level: Newtons = setting('1 N', 'The push.')\n"
        "STUDY = Study(Own, plan, trial, adjustable=('level',))"
    )
    (tmp_path / "own.py").write_text(code, encoding="utf-8")

    def attend(loop, progress):
        loop.orders.append(("adjust", "level=9 N"))
        seen.append(progress)

    (tmp_path / "rig.yaml").write_text("extends: seeg-robot\ntriggers: []", encoding="utf-8")
    session = simulate(tmp_path, task, attend=attend, rig=tmp_path / "rig.yaml")
    assert "would change a force" in seen[0].adjuster.refusal
    assert session.samples["force_x"].max() == pytest.approx(1)

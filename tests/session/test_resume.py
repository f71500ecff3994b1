"""A session goes on after a stop, a crash, a reboot or a full disk."""

import json
import random
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from motorlab.session.storage.folder import locked
from motorlab.session.storage.stored import load_session

from support.sessions import orders_at, simulate

ROOT = Path(__file__).parents[2]
SHORT = {
    "hexagon": ["sets=1", "sequences=1"],
    "pentagon": ["duration=14 s"],
    "tracking": ["periods=1", "duration=12 s", "rest=1 s"],
    "pattern-rt": ["trials=6"],
    "center-out": ["trials=4", "calibration_reaches=1"],
}


def with_mishap(*arguments):
    command = [sys.executable, ROOT / "tests/support/killed.py", *arguments]
    return subprocess.run(list(map(str, command)), capture_output=True, text=True, check=False)


def kill_after(frames, *command):
    run = with_mishap("kill", frames, *command)
    assert abs(run.returncode) in (9, 15), run.stderr


def start(out, task="hexagon"):
    changes = [word for change in SHORT[task] for word in ("--set", change)]
    return "run", task, "--participant", "P1", "--simulate", "--fast", "--out", out, *changes


def assert_whole(session):
    assert session.meta["status"] == "completed"
    finished = session.attempts[session.attempts["status"] == "finished"]
    assert list(finished["trial"]) == list(range(1, len(session.meta["plan"]) + 1))
    assert set(session.attempts["status"]) <= {"finished", "interrupted"}
    assert (np.diff(session.samples["time"]) > 0).all()
    assert len(pd.read_csv(session.folder / "trials.tsv", sep="\t")) == len(finished)
    assert len(pd.read_csv(session.folder / "samples.tsv.gz", sep="\t")) == len(session.samples)


def set_start(session, ago):
    started = json.dumps((datetime.now(UTC) - ago).isoformat())
    with closing(sqlite3.connect(session.folder / "record.sqlite")) as connection, connection:
        connection.execute("UPDATE meta SET value = ? WHERE key = 'started'", [started])


@pytest.mark.parametrize("seed", range(3))
def test_killed_at_random_points_each_trial_is_finished_exactly_once(tmp_path, cli, seed):
    rng = random.Random(seed)
    task = ("hexagon", "center-out", "pattern-rt")[seed]
    kill_after(rng.randrange(700), *start(tmp_path, task), "--seed", seed)
    (folder,) = tmp_path.iterdir()
    plan = load_session(folder).meta["plan"]
    for _ in range(2):
        before = load_session(folder)
        trials, calibration = before.trials, before.meta.get("calibration")
        kill_after(rng.randrange(600), "resume", folder)
        after = load_session(folder)
        assert list(after.trials["end"][: len(trials)]) == list(trials["end"])
        assert calibration in (None, after.meta.get("calibration"))
    code, out, errors = cli("resume", folder)
    assert (code, out.splitlines()[-1:]) == (0, [str(folder)]), errors
    session = load_session(folder)
    assert_whole(session)
    assert session.meta["plan"] == plan
    sent = session.events.dropna(subset="trigger_time")
    assert (sent["trigger_time"] - sent["onset"]).between(0, 0.1).all()


@pytest.mark.parametrize("task", SHORT)
def test_a_session_resumed_a_month_later_is_analysed_as_one(tmp_path, cli, task):
    stop = orders_at({8 if task == "pentagon" else 20: "stop"})
    session = simulate(tmp_path, task, *SHORT[task], attend=stop, status="stopped")
    set_start(session, timedelta(days=30))
    assert cli("resume", session.folder)[0] == 0
    session = load_session(session.folder)
    assert_whole(session)
    assert session.parts["start"][1] == pytest.approx(30 * 86400, abs=60)
    assert cli("analyze", session.folder)[0] == 0
    results = json.loads((session.folder / "analysis/results.json").read_text(encoding="utf-8"))
    assert results["trials"]["finished"] == results["trials"]["planned"]
    assert results["facts"]["Sittings"] == "2"
    assert results["facts"]["Length"].startswith(("0 min", "1 min"))


def test_time_never_runs_backwards_when_the_computers_clock_does(tmp_path, cli):
    stop = orders_at({5: "stop"})
    session = simulate(tmp_path, "hexagon", *SHORT["hexagon"], attend=stop, status="stopped")
    set_start(session, timedelta(days=-400))
    assert cli("resume", session.folder)[0] == 0
    assert_whole(load_session(session.folder))


def test_a_labs_own_task_resumes_with_the_code_that_it_began_with(tmp_path, cli):
    lab = shutil.copytree(ROOT / "examples", tmp_path / "lab")
    arguments = lab / "rotation.yaml", "blocks=[{max_trials: 4}]"
    session = simulate(tmp_path, *arguments, attend=orders_at({4: "stop"}), status="stopped")
    shutil.rmtree(lab)
    (session.folder / "rotation.py").write_text("raise SystemExit", encoding="utf-8")
    assert cli("resume", session.folder)[0] == 0
    assert_whole(load_session(session.folder))


def test_what_cannot_be_resumed_is_refused_and_left_as_it_was(tmp_path, cli):
    stop = orders_at({3: "stop"})
    session = simulate(
        tmp_path, "hexagon", "blocks=[{max_trials: 3}]", attend=stop, status="stopped"
    )
    rig = tmp_path / "rig.yaml"
    rig.write_text("screen: {distance: 90 cm}", encoding="utf-8")
    record = (session.folder / "record.sqlite").read_bytes()
    assert "began with screen.distance 60 cm" in cli("resume", session.folder, "--rig", rig)[2]
    with locked(session.folder):
        assert "still running" in cli("resume", session.folder)[2]
    assert (session.folder / "record.sqlite").read_bytes() == record
    assert cli("resume", session.folder)[0] == 0
    assert "is complete" in cli("resume", session.folder)[2]


@pytest.mark.skipif(sys.platform == "win32", reason="a limit on file size stands in for the disk")
def test_a_full_disk_stops_the_session_in_order_and_it_resumes(tmp_path, cli, monkeypatch):
    for name in ("HOME", "TMPDIR"):  # where it tries to save instead; the limit holds there too
        monkeypatch.setenv(name, str(tmp_path))
    run = with_mishap("full", 1_500_000, *start(tmp_path), "--set", "sequences=3")
    assert run.returncode == 1
    assert "could not all be written" in run.stderr
    assert "Traceback" not in run.stderr
    session = load_session(run.stdout.splitlines()[-1])
    assert 5 < len(session.trials) < 93
    assert cli("analyze", session.folder)[::2] == (0, "")
    assert cli("resume", session.folder)[0] == 0
    assert_whole(load_session(session.folder))

"""Every study comes through one door, whether it is built in or a lab's own."""

import ast
import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import motorlab
from motorlab.protocols.studies import BUILT_IN

ROOT = Path(__file__).parents[1]
SIXTH = ROOT / "tests/fixtures/sixth"
EVENTS = "onset,trial_type\n1,disc_on\n1.25,tap\n3,disc_on\n3.35,tap\n"


def results(folder):
    return json.loads((folder / "results.json").read_text("utf-8"))


def use_every_part(command, folder, protocol, *analysis):
    sessions, out = folder / "sessions", folder / "out"
    run = "run", protocol, "--participant", "P1", "--seed", 1, "--simulate", "--fast", "--record"
    command(*run, "--set", "latency=200 ms", "--out", sessions)
    (folder / "events.csv").write_text(EVENTS, "utf-8")
    table = "--events", folder / "events.csv", "--time-unit", "s"
    command("import", *table, "--task", protocol, "--participant", "P2", "--out", sessions)
    command("analyze", sessions, "--jobs", 1, "--out", out, *analysis)
    assert results(out / "group-tapping")["lateness"] == pytest.approx([0.321, 0.3], abs=0.002)

    (simulated,) = sessions.glob("P1_*")
    command("analyze", simulated, "--set", "latency=0 ms", *analysis)
    before = results(simulated / "analysis")["field"]
    assert results(out / simulated.name)["field"] > 5 * before
    return simulated


def test_a_sixth_study_is_built_in_by_new_files_alone(tmp_path):
    package = tmp_path / "site/motorlab"
    shutil.copytree(
        Path(motorlab.__file__).parent, package, ignore=shutil.ignore_patterns("__py*__")
    )
    for file in (path for path in SIXTH.rglob("*.*") if path.suffix in (".py", ".yaml")):
        with (package / file.relative_to(SIXTH)).open("xb") as new:
            new.write(file.read_bytes())

    def command(*words):
        call = [sys.executable, "-m", "motorlab", *map(str, words)]
        environment = os.environ | {"PYTHONPATH": str(package.parent)}
        subprocess.run(call, check=True, cwd=tmp_path, env=environment)

    use_every_part(command, tmp_path, "tapping")
    command("init", "tapping")
    assert "latency: 100 ms" in (tmp_path / "my-protocol.yaml").read_text("utf-8")


def test_a_labs_own_file_can_have_all_that_a_built_in_study_has(tmp_path, cli):
    parts = "protocols/options", "simulation", "analysis/studies", "tasks"
    source = "".join((SIXTH / part / "tapping.py").read_text("utf-8") for part in parts)
    file, protocol = tmp_path / "tapping.py", tmp_path / "tapping.yaml"
    file.write_text(re.sub(r'"motorlab[\w.]+:(\w+)"', r"\1", source), "utf-8")
    protocol.write_text("task: tapping.py\nsettings: {taps: 12}\n", "utf-8")

    def command(*words):
        code, _, errors = cli(*words)
        assert not code, errors

    session = use_every_part(command, tmp_path, protocol, "--analysis", file)
    command("analyze", session, "--set", "recording.use=false")
    assert "lateness" not in results(session / "analysis")  # its file was not named


@pytest.mark.parametrize("task", BUILT_IN)
def test_nothing_outside_a_study_knows_its_name(task):
    name = task.replace("-", "_")
    word = re.compile(rf"\b{name.replace('_', '[-_]')}\b")
    folders = "analysis", "app", "devices", "protocols", "session", "simulation", "tasks"
    for path in (path for folder in folders for path in (ROOT / folder).rglob("*.py")):
        if name in path.relative_to(ROOT).as_posix() or path == ROOT / "app/moved.py":
            continue
        assert not word.search(ast.unparse(ast.parse(path.read_text("utf-8")))), path

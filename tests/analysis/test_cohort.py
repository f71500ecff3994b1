"""Many sessions at once: found, cached, run in parallel, and pooled."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from motorlab.analysis.report.members import Member

from support.sessions import simulate

SHORT = "sets=1", "sequences=1", "blocks=[{max_trials: 12}]"


@pytest.fixture(scope="module")
def _study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    for seed, participant in enumerate(("010", "P2", "P3")):
        simulate(folder / f"week {seed % 2}", "hexagon", *SHORT, seed=seed, participant=participant)
    return folder


@pytest.fixture
def study(_study, tmp_path):
    return Path(shutil.copytree(_study, tmp_path / "study"))


def results(folder):
    found = folder.glob("*/results.json")
    return {path.parent.name: json.loads(path.read_text(encoding="utf-8")) for path in found}


def written(folder):
    return {path.parent.name: path.stat().st_mtime_ns for path in folder.glob("*_*/report.html")}


def test_a_bad_session_is_reported_and_the_rest_make_a_group(study, cli):
    (bad,) = study.glob("*/P3_*")
    (bad / "record.sqlite").write_bytes(b"not a record" * 100)
    simulate(study, "hexagon", *SHORT[:2], "blocks=[{max_trials: 4}]", participant="P2")
    code, out, errors = cli("analyze", study, "--jobs", 1)

    assert (code, out.splitlines()[-1]) == (1, str(study / "analysis/index.html"))
    assert f"{bad.name} was not analysed: The record" in errors
    assert bad.name in (study / "analysis/index.html").read_text(encoding="utf-8")
    found = results(study / "analysis")
    group = found.pop("group-hexagon")
    assert sorted(result["participant"] for result in found.values()) == ["010", "P2", "P2"]
    assert group["participants"] == ["010", "P2"]
    assert "Simulated data" in group["banners"]
    assert "Protocol settings differ" not in group["banners"]  # P2's fuller session was taken
    assert [entry["count"] for entry in group["left_out"] if entry["what"] == "Sessions"] == [1, 1]


def test_a_report_is_made_again_only_when_its_inputs_or_settings_change(study, cli):
    shutil.rmtree(next(study.glob("*/P3_*")))

    def remade(*arguments):
        before = written(study / "analysis")
        assert cli("analyze", study, "--jobs", 1, *arguments)[0] == 0
        after = written(study / "analysis")
        return sorted(name.split("_")[0] for name in after if after[name] != before.get(name))

    assert remade() == ["010", "P2"]
    assert remade() == []
    next(study.glob("*/P2_*/record.sqlite")).touch()
    assert remade() == ["P2"]
    next(study.glob("analysis/010_*/results.json")).unlink()
    assert remade() == ["010"]
    assert remade("--set", "cutoff=8Hz") == ["010", "P2"]


def test_a_wrong_setting_or_an_empty_folder_is_refused(study, tmp_path, cli):
    assert "did you mean 'cutoff'" in cli("analyze", study, "--set", "cutof=8Hz")[2]
    (tmp_path / "empty").mkdir()
    assert "has no record.sqlite" in cli("analyze", tmp_path / "empty")[2]


def test_a_folder_that_the_lab_renamed_does_not_name_its_report(study, cli):
    shutil.rmtree(study / "week 0")
    old = next(study.glob("*/P2_*"))
    old.rename(old.with_name("Quixote"))
    assert cli("analyze", study)[0] == 0
    assert [name.rpartition("_")[0] for name in results(study / "analysis")] == ["P2_hexagon"]


FATAL = """
import os
def analyze(session, recording, report):
    if session.participant == "P3" and os.path.exists(__file__ + ".fatal"):
        os._exit(137)
"""
ON_A_CLUSTER = """
import sys
from distributed import LocalCluster
from motorlab.cli import main

if __name__ == "__main__":
    options = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_port": 0}
    options |= {"scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"}}
    with LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster:
        code = main([*sys.argv[1:], "--scheduler", cluster.scheduler_address])
        print("tasks:", cluster.scheduler.n_tasks)
    sys.exit(code)
"""


def test_the_client_reads_no_ones_results_for_the_group(study, cli, monkeypatch):
    monkeypatch.setattr(Member, "results", property(lambda _: pytest.fail("the client read them")))
    assert cli("analyze", study, "--jobs", 1)[0] == 0
    assert len((study / "analysis/all_trials.tsv").read_bytes().splitlines()) == 1 + 3 * 12
    assert len(results(study / "analysis")["group-hexagon"]["participants"]) == 3

    # Nor with nothing to analyse; and a table that cannot be written costs no page.
    (study / "analysis/summary.tsv.part").mkdir()
    (study / "exclusions.tsv").write_text("participant,reason\nP3,asleep", encoding="utf-8")
    for _ in range(2):
        code, _, errors = cli("analyze", study, "--jobs", 1)
        assert code == 1 and "summary.tsv was not written" in errors
    index = (study / "analysis/index.html").read_text(encoding="utf-8")
    assert "may be out of date" in index and "group-hexagon/report.html" in index
    assert results(study / "analysis")["group-hexagon"]["participants"] == ["010", "P2"]


def test_a_session_that_kills_its_process_stops_no_other_here_or_on_a_cluster(study, tmp_path, cli):
    pytest.importorskip("distributed")
    for name, text in {"own.py": FATAL, "own.py.fatal": "", "dask_run.py": ON_A_CLUSTER}.items():
        (tmp_path / name).write_text(text, encoding="utf-8")
    analyze = "analyze", study, "--analysis", tmp_path / "own.py", "--out"
    code, _, errors = cli(*analyze, tmp_path / "two", "--jobs", 2)
    dask = [sys.executable, tmp_path / "dask_run.py", *analyze, tmp_path / "dask"]
    done = subprocess.run(dask, text=True, timeout=300, capture_output=True, check=False)
    assert code == done.returncode == 1 and int(done.stdout.split()[-1]) >= 3
    name = next(study.glob("*/P3_*")).name
    for out, said in (("two", errors), ("dask", done.stderr)):
        assert f"{name} was not analysed: Its process was killed" in said
        assert name in (tmp_path / out / "index.html").read_text(encoding="utf-8")
    assert len(results(tmp_path / "two")) == 3
    assert results(tmp_path / "two") == results(tmp_path / "dask")

    (tmp_path / "own.py.fatal").unlink()
    before = written(tmp_path / "dask")
    assert cli(*analyze, tmp_path / "dask", "--jobs", 1)[0] == 0
    assert before.items() < written(tmp_path / "dask").items()

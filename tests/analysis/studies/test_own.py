"""A lab's own analysis runs when it is named, and only then."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from motorlab.simulation.recording import simulate_recording

from support.marked import analysed, background, imported, raw_of
from support.sessions import simulate

EXAMPLES = Path(__file__).parents[3] / "examples"
SHORT = "blocks=[{settings: {rotation: 30 deg, cycles: 2}}]", "hold_time=50 ms"


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    for seed in (1, 2):
        protocol, brief = str(EXAMPLES / "rotation.yaml"), "blocks=[{max_trials: 1}]"
        simulate(folder, protocol, brief, "kinematics.min_amplitude=1 m", participant=f"P{seed}")
    return folder


def test_the_example_runs_on_a_recording_and_in_a_group(cli, study, tmp_path):
    folder = shutil.copytree(study, tmp_path / "study")
    session = simulate(folder, str(EXAMPLES / "rotation.yaml"), *SHORT, participant="P3")
    simulate_recording(session, sensors=122, sfreq=250)
    flags = ["--analysis", EXAMPLES / "rotation.py", "--jobs", 1]
    results, _ = analysed(cli, folder, flags=flags)
    assert results["finding"].startswith("People made up for")
    sizes = pd.read_csv(folder / "analysis" / session.folder.name / "response_size.tsv", sep="\t")
    assert list(sizes["trial"]) == list(range(1, 17))


def test_code_in_a_session_never_runs_and_a_changed_file_is_run_again(cli, study, tmp_path):
    folder, file = shutil.copytree(study, tmp_path / "study"), tmp_path / "mine.py"
    trap = f"open({str(tmp_path / 'ran')!r}, 'w').close()"
    for session in folder.glob("P*"):
        for name in ("rotation.py", "analysis.py", "mine.py"):
            (session / name).write_text(trap, "utf-8")
    analysed(cli, folder, flags=["--jobs", 1])
    for answer in (1, 2):
        code = f"def analyze(session, recording, report): report.results['a'] = {answer}\n"
        code += "def analyze_group(members, report): report.results['a'] = members[0].results['a']"
        file.write_text(code, "utf-8")
        assert analysed(cli, folder, flags=["--analysis", file, "--jobs", 1])[0]["a"] == answer
    assert not (tmp_path / "ran").exists()


def test_the_recording_comes_cleaned(cli, tmp_path):
    session = imported(cli, tmp_path, raw_of(background(np.random.default_rng(0))))
    code = """
from motorlab.analysis import event_epochs
def analyze(session, recording, report):
    epochs = event_epochs(recording, "left", -0.5, 1)
    report.results["got"] = [len(epochs), abs(epochs.get_data().mean(axis=1)).max()]
"""
    (tmp_path / "mine.py").write_text(code, "utf-8")
    results, _ = analysed(cli, session, flags=["--analysis", tmp_path / "mine.py"])
    assert results["got"] == pytest.approx([12, 0], abs=1e-12)


@pytest.mark.parametrize(
    ("code", "words"),
    [
        (
            "def analyze(session, recording, report):\n  session.trials['nope']",
            "mine.py, line 2: KeyError",
        ),
        ("def analyse(session, recording, report): pass", "needs a function `analyze("),
        ("def analyze(session): pass", "takes 1 positional argument"),
        ("def analyze(:", "mine.py, line 1"),
        (
            "def analyze(s, r, report): report.section('').table('../x', s.trials, '')",
            "cannot name a file",
        ),
        ("from motorlab.tasks.hexagon import STUDY", "this is a session of 'rotation'"),
    ],
)
def test_a_mistake_in_the_file_is_told_in_words(cli, study, tmp_path, code, words):
    (tmp_path / "mine.py").write_text(code, "utf-8")
    flags = "--analysis", tmp_path / "mine.py", "--out", tmp_path / "out"
    status, _, errors = cli("analyze", next(study.glob("P1_*")), *flags)
    assert status == 1 and words in errors


def test_a_built_in_study_gets_the_general_parts_that_are_asked_for(cli, tmp_path):
    session = simulate(tmp_path, "hexagon", "sets=1", "sequences=1")
    results, read = analysed(cli, session.folder, "measures=time_to_hold", "by=to_vertex")
    assert results["behaviour"]["movements"] == 30
    assert read("measures").query("measure == 'time_to_hold'")["n"].sum() == 32

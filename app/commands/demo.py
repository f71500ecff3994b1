"""`motorlab demo`: the built-in studies, shortened, and two groups in a lab's own."""

import json
import shutil
import sys
import tempfile
from argparse import ArgumentParser
from collections.abc import Sequence
from pathlib import Path

from motorlab import UserError
from motorlab.protocols.protocol import load_protocol
from motorlab.protocols.rig import Rig
from motorlab.protocols.starter import EXAMPLE_TASKS
from motorlab.protocols.studies import BUILT_IN, built_in_study, first_task
from motorlab.session.runner import Setup, run_session
from motorlab.session.storage.folder import RECORDING, check_writable
from motorlab.session.window import has_display
from motorlab.simulation.cast import simulated_participant

SEED = 1
PREVIEW = ["blocks=[{max_trials: 8}]"]
OWN = "stop-signal"
STOP_TIMES, PEOPLE = {"control": 200, "patient": 280}, 5
"""What is planted in each group of that study, in ms, and the size of a group."""


def _say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def _simulate(
    name: str | Path,
    changes: Sequence[str],
    rig: Rig,
    out: Path,
    who: str = "demo",
    seed: int = SEED,
    info: dict[str, str] | None = None,
) -> Path:
    protocol = load_protocol(name, changes, rig.screen.distance)
    fast = rig.screen.window is None
    setup = Setup(rig, simulated_participant(protocol, rig, seed), fast, tell=lambda message: None)
    result = run_session(protocol, who, setup, out, seed, info)
    if fast and result.status != "completed":
        raise UserError(f"The demo of {name} ended early: {result.reason}")
    return result.folder


def _preview(scratch: Path) -> None:
    if not has_display():
        _say("There is no screen, so the task is not shown in a window. The demo goes on.")
        return
    _say("A simulated participant does a task in a window. Escape skips this.")
    rig = Rig.model_validate({"screen": {"window": [900, 640]}})
    try:
        _simulate(first_task(), PREVIEW, rig, scratch)
    except UserError as error:
        _say(f"{error} The demo goes on with no window.")


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--out", type=Path, default=Path("demo"), metavar="DIR", help="default: demo"
    )


def _study(name: str, out: Path, scratch: Path) -> tuple[Path, str]:
    """Take one study to its report, and return that with what it found of the planted truth."""
    from motorlab.analysis.cohort import analyze
    from motorlab.analysis.report.files import ARRAYS, RESULTS
    from motorlab.session.storage.stored import Session
    from motorlab.simulation.recording import simulate_recording

    folder = _simulate(name, built_in_study(name).demo or (), Rig(), scratch)
    simulate_recording(Session(folder))
    report = analyze([folder], out=out / name)
    report.with_name(ARRAYS).unlink(missing_ok=True)  # large, and only for a group's report
    words = ""
    if describe := built_in_study(name).part("recovered"):
        files = folder / RECORDING / "truth.json", report.with_name(RESULTS)
        words = describe(*(json.loads(file.read_text(encoding="utf-8")) for file in files))
    shutil.rmtree(folder, ignore_errors=True)  # so that the disk never holds all the recordings
    return report, words


def _own_study(name: str, out: Path, scratch: Path) -> tuple[Path, str]:
    """Run an example for two groups, as a lab would its own study, and compare them."""
    from motorlab.analysis.cohort import analyze

    protocol, sessions = EXAMPLE_TASKS[name], scratch / name
    rig = Rig.model_validate({"input": {"kind": "mouse", "rate": "100 Hz"}})  # it takes only keys
    for n, group in enumerate([*STOP_TIMES] * PEOPLE, 1):
        planted = f"simulation.stop_time={STOP_TIMES[group]} ms"
        _simulate(protocol, [planted], rig, sessions, f"P{n:02}", SEED + n, {"group": group})
    code = protocol.with_suffix(".py")
    reports = analyze([sessions], jobs=1, analysis=code).parent
    shutil.copytree(reports / f"group-{code.stem}", out / name, dirs_exist_ok=True)
    for file in code, reports / "summary.tsv":
        shutil.copyfile(file, out / name / file.name)
    times = " and ".join(f"{time} ms in each {group}" for group, time in STOP_TIMES.items())
    words = (
        f"Stopping took {times}. This task and its analysis are one Python file, beside its report."
    )
    return out / name / "report.html", words


def main(out: Path) -> None:
    import joblib

    from motorlab.analysis.report import write_index

    check_writable(out)
    out = out.resolve()
    names = [name for name in BUILT_IN if built_in_study(name).demo is not None]
    names.sort(key=lambda name: name != first_task())
    steps = [*((_study, name) for name in names), (_own_study, OWN)]
    with tempfile.TemporaryDirectory(prefix="sessions-", dir=out, ignore_cleanup_errors=True) as at:
        _preview(Path(at))
        _say(f"Simulating and analysing {len(steps)} studies. This takes a few minutes.")
        parallel = joblib.Parallel(2, return_as="generator")
        planted = {}
        for report, words in parallel(joblib.delayed(f)(name, out, Path(at)) for f, name in steps):
            planted[report] = words
            _say(f"Done: {report}")
    title = f"motorlab demo: {len(steps)} simulated studies"
    print(write_index(list(planted), out, title, planted=planted))

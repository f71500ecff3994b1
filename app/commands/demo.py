"""`motorlab demo`: all five studies, shortened, from a simulated participant to the report."""

import sys
from argparse import ArgumentParser
from pathlib import Path

from motorlab import UserError
from motorlab.protocols.protocol import load_protocol
from motorlab.protocols.rig import Rig
from motorlab.session.runner import Result, Setup, run_session
from motorlab.session.storage.folder import check_writable
from motorlab.session.window import has_display
from motorlab.simulation.cast import simulated_participant

SEED = 1
SHORTENED = {
    "hexagon": ["sets=1", "sequences=4", "rest=1 s"],
    "pentagon": [],
    "tracking": ["periods=1", "rest=2 s", "surrogates=39"],
    "pattern-rt": ["trials=45", "interval=400 ms", "rest=1 s", "gallery=6"],
    "center-out": [
        *("trials=48", "perturbation_rate=0.5", "instruction_time=300 ms"),
        *("feedback_time=300 ms", "reward_time=300 ms"),
    ],
}
PREVIEW = ["blocks=[{max_trials: 8}]"]


def _say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def _simulate(name: str, changes: list[str], rig: Rig, out: Path, fast: bool) -> Result:
    protocol = load_protocol(name, changes, rig.screen.distance)
    setup = Setup(rig, simulated_participant(protocol, rig, SEED), fast, tell=lambda message: None)
    return run_session(protocol, "demo", setup, out, SEED)


def _preview(out: Path) -> None:
    if not has_display():
        _say("There is no screen, so the task is not shown in a window. The demo goes on.")
        return
    _say("A simulated participant points at targets in a window. Escape skips this.")
    rig = Rig.model_validate({"screen": {"window": [900, 640]}})
    try:
        _simulate("hexagon", PREVIEW, rig, out / "preview", fast=False)
    except UserError as error:
        _say(f"{error} The demo goes on with no window.")


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--out", type=Path, default=Path("demo"), metavar="DIR", help="default: demo"
    )


def _study(name: str, out: Path) -> Path:
    """Take one study from its simulated participant to its report."""
    from motorlab.analysis.pipeline import analyze
    from motorlab.session.storage.stored import Session
    from motorlab.simulation.recording import simulate_recording

    result = _simulate(name, SHORTENED[name], Rig(), out / "sessions", fast=True)
    if result.status != "completed":
        raise UserError(f"The demo of {name} ended early: {result.reason}")
    simulate_recording(Session(result.folder))
    return analyze([result.folder], out=out / name)


def main(out: Path) -> None:
    import joblib

    from motorlab.analysis.report import write_index

    check_writable(out)
    out = out.resolve()
    _preview(out)
    _say("Simulating, recording and analysing five short studies. This takes a few minutes.")
    parallel = joblib.Parallel(2, return_as="generator_unordered")
    for report in parallel(joblib.delayed(_study)(name, out) for name in SHORTENED):
        _say(f"Done: {report}")
    reports = [out / name / "report.html" for name in SHORTENED]
    print(write_index(reports, out, "motorlab demo: five simulated studies"))

"""Simulated MEG and SEEG of a stored session, with a planted truth.

A study's module here has `simulate(session, rng, effect, **traits)`, which returns a `Meg` or a
`Seeg`. Any other task gets MEG with nothing planted.
"""

import json
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from motorlab import UserError
from motorlab.session.storage.folder import RECORDING
from motorlab.session.storage.stored import Session
from motorlab.simulation.recording.amplifier import Amplifier
from motorlab.simulation.recording.meg import Meg

_STUDIES = ("hexagon", "pentagon", "tracking", "pattern-rt", "center-out")


def simulate_recording(
    session: Session,
    effect: float = 1.0,
    seed: int | None = None,
    folder: Path | None = None,
    **traits: Any,
) -> Path:
    """Write a simulated recording, with `truth.json` beside it, and return its path.

    Parameters
    ----------
    effect
        Scales what is planted. At 0, the brain has nothing to do with the task.
    seed, folder
        By default the session's seed, and its folder `recording`.
    traits
        Go to the study's `simulate`, and from there to `Meg` or `Seeg`.
    """
    if len(session.flips) < 2:
        raise UserError(f"The session in '{session.folder}' is empty, so it has no recording.")
    rng = np.random.default_rng(abs(session.meta["seed"] if seed is None else seed))
    amplifier: Amplifier
    if session.task in _STUDIES and not session.meta.get("task_source"):
        module = import_module(f"motorlab.simulation.{session.task.replace('-', '_')}.recording")
        amplifier = module.simulate(session, rng, effect, **traits)
    else:
        amplifier = Meg(session, rng, **traits)
    folder = folder or session.folder / RECORDING
    folder.mkdir(parents=True, exist_ok=True)
    path = amplifier.write(folder)
    truth = {"simulated": True, "effect": effect} | amplifier.truth
    text = json.dumps(truth, indent=1, default=lambda value: value.tolist())
    (folder / "truth.json").write_text(text + "\n", encoding="utf-8")
    return path

"""Simulated MEG and SEEG of a stored session, with a planted truth.

A study's `recording` returns a `Meg` or a `Seeg`. One with none gets MEG with nothing planted.
"""

import json
from pathlib import Path
from typing import Any

import numpy as np

from motorlab import UserError
from motorlab.protocols.studies import study_of
from motorlab.session.storage.folder import RECORDING
from motorlab.session.storage.stored import Session
from motorlab.simulation.recording.amplifier import Amplifier
from motorlab.simulation.recording.meg import Meg
from motorlab.tasks import Study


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
        Go to the study's `recording`, and from there to `Meg` or `Seeg`.
    """
    return plant_recording(session, study_of(session.meta), effect, seed, folder, **traits)


def plant_recording(
    session: Session,
    study: Study | None,
    effect: float = 1.0,
    seed: int | None = None,
    folder: Path | None = None,
    **traits: Any,
) -> Path:
    """As `simulate_recording`, for a study that is given, such as a lab's own."""
    if len(session.flips) < 2:
        raise UserError(f"The session in '{session.folder}' is empty, so it has no recording.")
    rng = np.random.default_rng(abs(session.meta["seed"] if seed is None else seed))
    plant = study and study.part("recording")
    amplifier: Amplifier = (
        plant(session, rng, effect, **traits) if plant else Meg(session, rng, **traits)
    )
    folder = folder or session.folder / RECORDING
    folder.mkdir(parents=True, exist_ok=True)
    path = amplifier.write(folder)
    truth = {"simulated": True, "effect": effect} | amplifier.truth
    text = json.dumps(truth, indent=1, default=lambda value: value.tolist())
    (folder / "truth.json").write_text(text + "\n", encoding="utf-8")
    return path

"""Gives imported trials what the analysis of finger tracking reads."""

import math
from typing import Any

import numpy as np

from motorlab import UserError
from motorlab.analysis.studies.importing import Imported, Importer, words

CONDITIONS = ("feedback", "no_feedback", "self_paced")


def complete(data: Imported) -> None:
    trials, settings = data.trials, data.settings
    for trial in trials:
        marked = [name for name in CONDITIONS if f"{name}_on" in trial.events]
        condition = [*marked, trial.conditions.get("condition") or settings["condition"]][0]
        onset = trial.ensure(f"{condition}_on", trial.start)
        trial.ensure("period_off", trial.end)
        trial.conditions["condition"] = condition
        trial.settings |= {"condition": condition, "duration": round(trial.end - onset, 6)}
    data.calibration = _finger_range(data)


def _finger_range(data: Imported) -> dict[str, Any]:
    data.notes.append("The target is taken to leave the middle to the right as a period begins.")
    if data.mapping.finger_range:
        left, right = (list(map(float, end)) for end in data.mapping.finger_range)
    else:
        hand = data.samples[["x", "y"]].dropna().to_numpy()
        middle, axis = hand.mean(axis=0), np.linalg.eigh(np.cov(hand.T))[1][:, -1]
        axis *= np.sign(axis[np.abs(axis).argmax()])
        ends = np.percentile((hand - middle) @ axis, [2, 98])
        left, right = ((middle + end * axis).tolist() for end in ends)
        data.notes.append(
            "With no finger_range, the range was taken from the movement itself, so the gain is "
            "near 1 whatever the participant did."
        )
    if not math.dist(left, right):
        raise UserError("The finger's range is empty. Check its column, and finger_range.")
    return {"left": left, "right": right}


IMPORTER = Importer(
    tuple(f"{name}_on" for name in CONDITIONS),
    ("period_off",),
    complete,
    needs_hand=True,
    continuous=True,
    words={"condition": words(*CONDITIONS)},
)

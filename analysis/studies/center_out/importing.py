"""Gives imported trials what the analysis of center-out reaching reads."""

import math
from typing import Any

import numpy as np

from motorlab import UserError
from motorlab.analysis.methods.masks import true_spans
from motorlab.analysis.studies.importing import Imported, Importer, Trial, words
from motorlab.tasks.center_out import peak_speed

UNINSTRUCTED = "free"


def complete(data: Imported) -> None:
    trials, settings = data.trials, data.settings
    reach, guessed = settings["distance"] / settings["cursor_gain"], 0
    ways = np.exp(1j * np.radians(settings["directions"]))
    if any(trial.conditions.get("speed") is None for trial in trials):
        data.notes.append(f"A reach with no instructed speed is listed as {UNINSTRUCTED}.")
    for number, trial in enumerate(trials, 1):
        known = trial.conditions
        times, hand = data.path(trial.events["go"], trial.end)
        if (target := trial.target) is not None:
            data.check_distance(abs(target), "distance")
            known["direction"] = round(math.degrees(np.angle(target)), 3) % 360
        elif known.get("direction") is None:
            furthest = hand[np.abs(hand).argmax()] if len(hand) else 0
            known["direction"] = settings["directions"][np.abs(reach * ways - furthest).argmin()]
            guessed += 1
        kind = known.get("perturbation") or "none"
        needs = ["perturbation_size"] * (kind != "none")
        needs += ["perturbation_direction"] * (kind in ("force", "jump"))
        absent = [name for name in needs if known.get(name) is None]
        if absent:
            raise UserError(f"Trial {number} has a {kind} but no {absent[0]} among its conditions.")
        known |= {"speed": known.get("speed") or UNINSTRUCTED, "perturbation": kind}
        known["perturbed"] = kind != "none"
        known |= dict.fromkeys(["rt", "movement_time", "peak_speed"])
        known |= _judge(trial, times, hand, settings)
        known["success"] = known["outcome"] == "success"
        trial.ensure("feedback_on", times[-1] if len(times) else trial.end)
    settings["directions"] = sorted({trial.conditions["direction"] for trial in trials})
    data.written["directions"] = [f"{angle:g} deg" for angle in settings["directions"]]
    if guessed:
        data.notes.append("Each target was taken to be the one nearest to the reach's far end.")
    data.notes.append(
        "Onset, arrival and outcome were worked out from the path by the task's settings, unless "
        "the data had these events. A reach succeeded if it held the target, at whatever speed."
    )


def _judge(
    trial: Trial, times: np.ndarray, hand: np.ndarray, settings: dict[str, Any]
) -> dict[str, Any]:
    """Return a reach's outcome and times, as the task would have judged them on each sample."""
    go, gain, known = trial.events["go"], settings["cursor_gain"], trial.conditions
    away = times[np.abs(hand - hand[:1]) * gain >= settings["onset_distance"]]
    onset = trial.events.get("movement_onset", away[0] if len(away) else np.inf)
    if "early_start" in trial.events:
        return {"outcome": "early_start"}
    if onset - go > settings["response_time"] or not len(times):
        return {"outcome": "no_response"}
    if onset - go < settings["anticipation"]:
        return {"outcome": "early_start", "rt": onset - go}
    trial.ensure("movement_onset", onset)
    target = settings["distance"] * np.exp(1j * np.radians(known["direction"]))
    cursor = gain * hand
    if known["perturbation"] == "jump":
        trial.ensure("target_jump", onset)
        way = np.exp(1j * np.radians(known["perturbation_direction"]))
        target += known["perturbation_size"] * way
    elif known["perturbation"] == "rotation":
        turn = np.exp(1j * np.radians(known["perturbation_size"]))
        cursor = cursor[0] + (cursor - cursor[0]) * turn
    inside = (np.abs(cursor - target) <= settings["target_diameter"] / 2) & (times >= onset)
    arrival = trial.events.get("arrival", times[inside][0] if inside.any() else np.inf)
    until = min(arrival, onset + settings["reach_time"])
    moving = np.column_stack([times, hand.real, hand.imag])[times <= until]
    result = {"rt": onset - go, "peak_speed": peak_speed(moving.tolist())}
    if arrival > until:
        trial.ensure("feedback_on", min(until, times[-1]))
        return result | {"outcome": "timeout"}
    trial.ensure("arrival", arrival)
    result["movement_time"] = arrival - onset
    for first, last in true_spans(inside):
        held = times[first] + settings["hold_time"]
        if times[first] <= arrival + settings["settle_time"] and times[last - 1] >= held:
            trial.ensure("feedback_on", held)
            return result | {"outcome": "success"}
    given_up = arrival + settings["settle_time"] + settings["hold_time"]
    trial.ensure("feedback_on", min(given_up, times[-1]))
    return result | {"outcome": "broken_hold"}


IMPORTER = Importer(
    ("go",),
    ("feedback_on",),
    complete,
    needs_hand=True,
    visual=("target_jump",),
    times=("delay",),
    numbers=("perturbation_size", "perturbation_direction"),
    words={
        "speed": words("slow", "medium", "fast"),
        "perturbation": words("none", "force", "curl", "viscous", "rotation", "jump"),
    },
)

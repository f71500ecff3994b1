"""Gives imported trials what the analysis of center-out reaching reads."""

import math
from typing import Any, NamedTuple

import numpy as np

from motorlab import UserError
from motorlab.analysis.methods.masks import true_spans
from motorlab.analysis.studies.importing import Imported, Importer, Trial, words
from motorlab.tasks.center_out import peak_speed

UNINSTRUCTED = "free"
LOST = {"outcome": "lost"}
BLINK = 0.03
"""Seconds without a sample within which an event still has its time, or else 2.5 intervals."""
PAUSE = 0.05
"""Seconds without a sample that can hide a reach's peak speed, or its touch of the target."""
ROUND_TRIP = 0.3
"""Seconds without a sample in which the hand could leave a place and return."""
ASTRAY = 60
"""Degrees from its target beyond which a reach was hardly aimed at it."""
MOST_TARGETS = 24
"""Directions that all lie within this many degrees may be radians, or the targets' numbers."""
SCALE = "Check length_unit, origin and y_down, and under settings distance, cursor_gain and "
CAUSES = {
    "no_response": f"{SCALE}response_time.",
    "timeout": f"{SCALE}reach_time.",
    "early_start": "Check which event is `go`, that the tables share a clock, and length_unit.",
    "broken_hold": "Check the settings hold_time and target_diameter, and length_unit.",
    "lost": "Check samples.lost or, if a row was written only when the hand moved, set "
    "samples.gaps to still.",
}


def complete(data: Imported) -> None:
    trials, settings = data.trials, data.settings
    reach, guessed = settings["distance"] / settings["cursor_gain"], 0
    ways = np.exp(1j * np.radians(settings["directions"]))
    steps = np.diff(data.samples["time"])
    blink = max(BLINK, 2.5 * float(np.median(steps[steps > 0])))
    clock = data.samples["time"].to_numpy()
    if any(trial.conditions.get("speed") is None for trial in trials):
        data.notes.append(f"A reach with no instructed speed is listed as {UNINSTRUCTED}.")
    _check_directions(data, reach)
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
        # A table that stops in the middle of a trial has lost the hand.
        cut = trial.end >= clock[-1] and "feedback_on" not in trial.events
        last = np.inf if cut and not data.mapping.samples.separate else trial.end
        before = data.path(trial.events["go"] - 1, trial.events["go"])[1]
        known |= _judge(trial, times, hand, settings, _Seen(blink, last, before))
        known["success"] = known["outcome"] == "success"
        trial.ensure("feedback_on", times[-1] if len(times) else trial.end)
    # Targets that lie where they should vouch for the scale, so a hand that misses them did miss.
    vouched = all(trial.target is not None for trial in trials)
    excused = ("no_response", "timeout") * vouched
    data.check_outcomes({name: cause for name, cause in CAUSES.items() if name not in excused})
    if not any(trial.conditions["success"] for trial in trials):
        data.notes.append("No reach succeeded: check that the task's settings are yours.")
    settings["directions"] = sorted({trial.conditions["direction"] for trial in trials})
    data.written["directions"] = [f"{angle:g} deg" for angle in settings["directions"]]
    if guessed:
        data.notes.append("Each target was taken to be the one nearest to the reach's far end.")
    data.notes.append(
        "Onset, arrival and outcome were worked out from the path by the task's settings, unless "
        "the data had these events. A reach succeeded if it held the target, at whatever speed."
    )


def _check_directions(data: Imported, reach: float) -> None:
    """Doubt the directions where a third of the unperturbed reaches go quite another way."""
    given, errors = [], []
    for trial in data.trials:
        known, hand = trial.conditions, data.path(trial.events["go"], trial.end)[1]
        end = hand[np.abs(hand).argmax()] if len(hand) else 0
        target = trial.target
        way = known.get("direction") if target is None else np.angle(target, deg=True)
        if way is not None and abs(end) > reach / 2 and known.get("perturbation") in (None, "none"):
            given.append(way)
            errors.append(abs(np.angle(end / np.exp(1j * np.radians(way)), deg=True)))
    if (astray := sum(error > ASTRAY for error in errors)) <= max(2, len(errors) / 3):
        return
    problem = f"{astray} of {len(errors)} reaches go over {ASTRAY} deg away from their target."
    if not 0 < np.ptp(given) <= MOST_TARGETS:
        data.notes.append(f"{problem} Directions count anticlockwise from the right: check y_down.")
        return
    problem += f" The directions, {min(given):.3g} to {max(given):.3g}, seem not to be degrees"
    if "direction" in data.mapping.trials.conditions:
        raise UserError(f"{problem}. Convert them, or leave them out to take them from the path.")
    data.notes.append(f"{problem}, and are kept as table_direction.")
    for trial in data.trials:
        trial.conditions["table_direction"] = trial.conditions.pop("direction", None)


class _Seen(NamedTuple):
    """The longest wait that hides nothing, when the trial ends, and the hand before `go`."""

    blink: float
    last: float
    before: np.ndarray


def _judge(
    trial: Trial, times: np.ndarray, hand: np.ndarray, settings: dict[str, Any], seen: _Seen
) -> dict[str, Any]:
    """Return a reach's outcome and times, as the task would have judged them on each sample.

    A time that falls in a gap is missing, and a failure that a gap could explain is `lost`.
    """
    go, gain, known = trial.events["go"], settings["cursor_gain"], trial.conditions
    if "early_start" in trial.events:
        return {"outcome": "early_start"}
    if not len(times):
        return LOST
    edges = np.concatenate([[go], times, [seen.last]])
    long = np.diff(edges) > seen.blink
    opens, closes = edges[:-1][long], edges[1:][long]

    def hidden(first: float, last: float, least: float = 0) -> bool:
        return bool(((opens < last) & (closes >= first) & (closes - opens > least)).any())

    home = (seen.before[-1] if len(seen.before) else 0) if long[0] else hand[0]
    away = times[np.abs(hand - home) * gain >= settings["onset_distance"]]
    onset = trial.events.get("movement_onset", away[0] if len(away) else np.inf)
    if "movement_onset" not in trial.events:
        limit = go + settings["response_time"]
        # In a long gap, the hand may have gone out and come back.
        unseen = hidden(go, min(onset, limit), ROUND_TRIP)
        if unseen or opens[closes == onset].min(initial=np.inf) < limit:
            return LOST
        if onset > limit and hidden(limit, limit):
            return LOST
    if onset - go > settings["response_time"]:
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
        cursor = gain * home + (cursor - gain * home) * turn
    inside = (np.abs(cursor - target) <= settings["target_diameter"] / 2) & (times >= onset)
    arrival = trial.events.get("arrival", times[inside][0] if inside.any() else np.inf)
    until = min(arrival, onset + settings["reach_time"])
    moving = np.column_stack([times, hand.real, hand.imag])[times <= until]
    result: dict[str, Any] = {"rt": onset - go}
    if not (broken := hidden(np.nextafter(onset, np.inf), until, PAUSE)):
        result["peak_speed"] = peak_speed(moving.tolist())
    if arrival > until:
        trial.ensure("feedback_on", min(until, times[-1]))
        return result | (LOST if broken else {"outcome": "timeout"})
    if "arrival" in trial.events or arrival not in closes:
        trial.ensure("arrival", arrival)
        result["movement_time"] = arrival - onset
    for first, last in true_spans(inside):
        held = times[first] + settings["hold_time"]
        if times[first] <= arrival + settings["settle_time"] and times[last - 1] >= held:
            trial.ensure("feedback_on", held)
            unsure = hidden(np.nextafter(times[first], np.inf), held, ROUND_TRIP)
            return result | (LOST if unsure else {"outcome": "success"})
    given_up = arrival + settings["settle_time"] + settings["hold_time"]
    trial.ensure("feedback_on", min(given_up, times[-1]))
    return result | (LOST if hidden(arrival, given_up) else {"outcome": "broken_hold"})


IMPORTER = Importer(
    ("go",),
    ("feedback_on",),
    complete,
    needs_hand=True,
    visual=("target_jump",),
    times=("delay",),
    judged=("rt", "movement_time", "peak_speed", "outcome", "success", "perturbed"),
    numbers=("perturbation_size", "perturbation_direction"),
    words={
        "speed": words("slow", "medium", "fast"),
        "perturbation": words("none", "force", "curl", "viscous", "rotation", "jump"),
    },
)

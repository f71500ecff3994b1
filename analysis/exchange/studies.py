"""Gives imported trials what each study's analysis reads, by that task's own rules."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from motorlab import UserError
from motorlab.analysis.exchange.foreign import Foreign
from motorlab.analysis.exchange.trials import STARTS, Trial
from motorlab.analysis.methods.masks import true_spans
from motorlab.protocols.mapping import Mapping
from motorlab.tasks.center_out import peak_speed

UNINSTRUCTED = "free"
OFF_TARGET = 0.1
"""The share by which a target's distance may differ from the task's setting."""
Settings = dict[str, Any]


def complete(
    task: str, trials: list[Trial], data: Foreign, settings: Settings, mapping: Mapping
) -> dict[str, Any] | None:
    """Add events, conditions and outcomes to the trials. Return the calibration, if any."""
    if task != "pattern-rt" and data.samples.empty:
        raise UserError(
            f"The task {task} needs the hand. Give a table of samples, or name the recording's "
            "channels with --x and --y."
        )
    unmarked = [trial for trial in trials if not trial.events.keys() & set(STARTS[task])]
    if task == "tracking":
        _tracking(trials, settings)
    else:
        for trial in unmarked:
            trial.ensure(STARTS[task][0], trial.start)
        _STUDIES[task](trials, data, settings)
    if unmarked:
        data.notes.append(
            f"A trial's start stands for its event {' or '.join(STARTS[task])} in "
            f"{len(unmarked)} of {len(trials)} trials."
        )
    return _finger_range(data, mapping) if task == "tracking" else None


def _path(data: Foreign, start: float, end: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the times at which the hand was seen, and its positions as complex numbers."""
    times = data.samples["time"].to_numpy()
    rows = data.samples.iloc[np.searchsorted(times, start) : np.searchsorted(times, end, "right")]
    rows = rows.dropna(subset=["x", "y"])
    return rows["time"].to_numpy(), rows["x"].to_numpy() + 1j * rows["y"].to_numpy()


def _target(trial: Trial) -> complex | None:
    x, y = (trial.conditions.get(name) for name in ("target_x", "target_y"))
    return None if x is None or y is None else complex(x, y)


def _check_distance(found: float, settings: Settings, key: str, tolerance: float) -> None:
    expected = settings[key] / settings["cursor_gain"]
    if abs(found - expected) > tolerance * expected:
        raise UserError(
            f"The data's targets lie {found:.3g} cm from the centre, and the task's {expected:.3g} "
            f"cm ({key} over cursor_gain). Check length_unit and origin, or give `{key}` and "
            "`cursor_gain` under `settings` in the mapping."
        )


def _hexagon(trials: list[Trial], data: Foreign, settings: Settings) -> None:
    places = np.append(0, np.exp(1j * np.radians(60 * np.arange(6))))
    places *= settings["radius"] / settings["cursor_gain"]
    guessed, far = 0, []
    for number, trial in enumerate(trials, 1):
        hand = _path(data, trial.events["target_on"], trial.end)[1]
        hand = hand if len(hand) else np.zeros(1)  # the analysis reports it as a gap
        far.append(np.abs(hand).max())
        target = _target(trial)
        guessed += trial.conditions.get("to_vertex") is None and target is None
        ends = {"from_vertex": hand[0], "to_vertex": hand[-1] if target is None else target}
        for name, place in ends.items():
            given = trial.conditions.get(name)
            if given is not None and given not in range(7):
                raise UserError(f"Trial {number}: {name} is {given:g}. Give 1 to 6, or 0.")
            trial.conditions[name] = int(
                np.abs(places - place).argmin() if given is None else given
            )
    _check_distance(float(np.median(far)), settings, "radius", 3 * OFF_TARGET)
    if guessed:
        data.notes.append("Each target was taken to be the vertex nearest to where the hand ended.")


def _pentagon(trials: list[Trial], data: Foreign, settings: Settings) -> None:
    for trial in trials:
        trial.ensure("pentagon_off", trial.end)
        trial.settings["duration"] = round(trial.end - trial.events["pentagon_on"], 6)


def _tracking(trials: list[Trial], settings: Settings) -> None:
    for trial in trials:
        marked = [name.removesuffix("_on") for name in STARTS["tracking"] if name in trial.events]
        condition = [*marked, trial.conditions.get("condition") or settings["condition"]][0]
        onset = trial.ensure(f"{condition}_on", trial.start)
        trial.ensure("period_off", trial.end)
        trial.conditions["condition"] = condition
        trial.settings |= {"condition": condition, "duration": round(trial.end - onset, 6)}


def _finger_range(data: Foreign, mapping: Mapping) -> dict[str, Any]:
    data.notes.append("The target is taken to leave the middle to the right as a period begins.")
    if mapping.finger_range:
        left, right = (list(map(float, end)) for end in mapping.finger_range)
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


def _pattern_rt(trials: list[Trial], data: Foreign, settings: Settings) -> None:
    for trial in trials:
        shown, rt = trial.events["stimulus_on"], trial.conditions.get("rt")
        if "response" in trial.events:
            rt = trial.events["response"] - shown if rt is None else rt
        elif rt is not None and rt > 0:
            trial.end = max(trial.end, trial.ensure("response", shown + rt))
        early = "early_press" in trial.events or (rt is not None and rt <= settings["min_rt"])
        late = rt is None or rt > settings["max_rt"]
        correct = None if early or late else trial.conditions.get("correct")
        scored = {True: "correct", False: "wrong", None: "unscored"}[correct]
        trial.conditions |= {
            "outcome": "early" if early else "no_response" if late else scored,
            "correct": correct,
            "rt": None if early or late else rt,
        }
    data.notes.append(
        f"A press counts as a response from {1000 * settings['min_rt']:g} ms to "
        f"{settings['max_rt']:g} s after its stimulus."
    )


def _center_out(trials: list[Trial], data: Foreign, settings: Settings) -> None:
    reach, guessed = settings["distance"] / settings["cursor_gain"], 0
    ways = np.exp(1j * np.radians(settings["directions"]))
    if any(trial.conditions.get("speed") is None for trial in trials):
        data.notes.append(f"A reach with no instructed speed is listed as {UNINSTRUCTED}.")
    for number, trial in enumerate(trials, 1):
        known = trial.conditions
        times, hand = _path(data, trial.events["go"], trial.end)
        if (target := _target(trial)) is not None:
            _check_distance(abs(target), settings, "distance", OFF_TARGET)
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
    if guessed:
        data.notes.append("Each target was taken to be the one nearest to the reach's far end.")
    data.notes.append(
        "Onset, arrival and outcome were worked out from the path by the task's settings, unless "
        "the data had these events. A reach succeeded if it held the target, at whatever speed."
    )


def _judge(trial: Trial, times: np.ndarray, hand: np.ndarray, settings: Settings) -> dict[str, Any]:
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


_STUDIES: dict[str, Callable[[list[Trial], Foreign, Settings], None]] = {
    "hexagon": _hexagon,
    "pentagon": _pentagon,
    "pattern-rt": _pattern_rt,
    "center-out": _center_out,
}

"""Finds and measures the movement of each trial of any task."""

import json
import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from motorlab import UserError
from motorlab.analysis.methods import movement
from motorlab.analysis.methods.intervals import wrapped
from motorlab.analysis.methods.sampling import interpolate, low_pass, resample
from motorlab.analysis.studies import LeftOut
from motorlab.protocols.options.general import KinematicsOptions
from motorlab.protocols.schema import SESSION_EVENTS
from motorlab.session.storage.stored import Session
from motorlab.tasks.shapes import Box, Disc, Follow, View, from_data
from motorlab.tasks.units import suggest

RATE = 200.0
CUES = (
    r"(?!.*no_?go)(.*_)?go(_.*)?",
    r"target(_(on|onset|left|right|up|down|\d+))*",
    r"(.*_)?(target|stim|stimulus|cue)(_(on|onset|left|right|up|down|\d+))*",
)
"""Names of an event that asks for a movement, the likeliest first."""
AIMING = 0.1
"""Seconds after onset at which the initial direction is taken, unless speed peaks sooner."""
DRAWING = 3.0
"""Whole turns of the heading, from which a movement is continuous drawing."""
COLUMNS = {
    "onset": ("Onset", "s"),
    "reaction_time": ("Reaction time", "s"),
    "movement_time": ("Movement time", "s"),
    "peak_speed": ("Peak speed", "cm/s"),
    "time_to_peak": ("Time to peak speed", "s"),
    "path_length": ("Path length", "cm"),
    "straightness": ("Straightness", ""),
    "initial_direction": ("Initial direction", "deg"),
    "direction_error": ("Initial direction error", "deg"),
    "end_error": ("End-point error", "cm"),
    "sparc": ("SPARC", ""),
    "log_jerk": ("Log dimensionless jerk", ""),
    "submovements": ("Submovements", ""),
    "power_law_slope": ("Power-law slope", ""),
    "power_law_r2": ("Power-law r²", ""),
    "power_law_slope_smoothed": ("Slope at half the cutoff", ""),
}
"""Each measure's label and unit."""
NO_CUE = "They lack the event that asks for the movement."
LOST = "The hand was lost before the movement had ended."
STILL = "The hand did not move."


@dataclass(frozen=True)
class Movements:
    """A row of `table`, `paths` and `speeds` for each trial, NaN where none was measured.

    Attributes
    ----------
    cue : the event that reaction time counts from; None for the trial's start
    paths, speeds : (trials, points, 2) in cm and (trials, points) in cm/s, from onset to end
    law : log curvature and log speed (2 × samples) of the longest drawing, if there is one
    """

    table: pd.DataFrame
    cue: str | None
    paths: np.ndarray
    speeds: np.ndarray
    law: np.ndarray | None


def find_movements(
    session: Session, trials: pd.DataFrame, options: KinematicsOptions
) -> tuple[Movements | None, LeftOut]:
    """Return None where few trials hold a movement. A task that asks for none leaves none out."""
    cue, starts, ends = _windows(session, trials, options)
    samples = session.samples
    steps = np.diff(samples["time"])
    gap = max(0.05, 3 * np.median(steps[steps > 0])) if steps.any() else 0.05
    times, raw = resample(samples["time"], samples[["x", "y"]], RATE, gap)
    if len(times) < 3:
        return None, []
    position = low_pass(raw, RATE, options.cutoff)
    velocity, scenes = np.gradient(position, axis=0) * RATE, session.table("scenes")
    cues = np.searchsorted(times, session.events["onset"][session.events["visual"]])
    rows, spans, reasons = {}, {}, []
    for index, trial in trials.iterrows():
        bounds = np.searchsorted(times, [starts[index], ends[index]])
        found = (
            NO_CUE
            if np.isnan(starts[index])
            else _locate(position, velocity, cues, bounds, options)
        )
        if isinstance(found, str):
            reasons.append(found)
            continue
        span, under_way = found
        row = _measure(times[span], position[span], velocity[span])
        if "straightness" in row:
            row["reaction_time"] = np.nan if under_way else row["onset"] - starts[index]
            row["reaction_time"] += options.trim[0]
            row |= _errors(trial, scenes, times[span], position[span], row["initial_direction"])
        else:
            smoother = low_pass(raw[span], RATE, options.cutoff / 2)
            row["power_law_slope_smoothed"] = movement.power_law(smoother, RATE)[0]
        rows[index], spans[index] = row, span
    left_out = [("Trials, from the kinematics", reasons.count(r), r) for r in (NO_CUE, LOST, STILL)]
    asked = options != KinematicsOptions()
    if not rows or (len(rows) < reasons.count(STILL) / 4 and not asked):
        return None, left_out if asked or reasons.count(STILL) < len(trials) / 2 else []
    table = pd.DataFrame.from_dict(rows, "index").reindex(trials.index, columns=list(COLUMNS))
    points = int(np.clip(40 * table["movement_time"].quantile(0.9), 60, 1000))
    courses = np.full((len(trials), points, 3), np.nan, np.float32)
    for index, span in spans.items():
        series = np.column_stack([position[span], np.linalg.norm(velocity[span], axis=1)])
        at = np.linspace(times[span][0], times[span][-1], points)
        courses[trials.index.get_loc(index)] = interpolate(at, times[span], series)
    drawn, law = table["movement_time"][table["power_law_slope"].notna()], None
    if len(drawn):
        law = movement.log_curvature_and_speed(position[spans[drawn.idxmax()]], RATE)
    table = table.dropna(axis=1, how="all")
    return Movements(table, cue, courses[..., :2], courses[..., 2], law), left_out


def _windows(
    session: Session, trials: pd.DataFrame, options: KinematicsOptions
) -> tuple[str | None, pd.Series, pd.Series]:
    """Return the cue's name, and from when to when each trial's movement is sought."""
    inside = session.events[session.events["attempt"].isin(trials["attempt"])]
    names = [name for name in inside["trial_type"].unique() if name not in SESSION_EVENTS]
    for key, name in (*(("start", name) for name in options.start), ("end", options.end)):
        if name and name not in names:
            raise UserError(
                f"kinematics.{key}: no trial has an event '{name}'; {suggest(name, names)}"
            )
    likely = ([name for name in names if re.fullmatch(cue, name, re.IGNORECASE)] for cue in CUES)
    cues = list(options.start) or sorted(next(filter(None, likely), []))
    cue, starts = " or ".join(cues) or None, trials["start"]
    if cues:
        starts = pd.concat(map(session.event_times, cues), axis=1).min(axis=1)[trials.index]
    ends = trials["end"]
    if options.end:
        ends = session.event_times(options.end)[trials.index].fillna(ends)
    return cue, starts + options.trim[0], ends - options.trim[1]


def _locate(
    position: np.ndarray,
    velocity: np.ndarray,
    cues: np.ndarray,
    bounds: np.ndarray,
    options: KinematicsOptions,
) -> tuple[slice, bool] | str:
    """Return a movement's samples and whether it was already under way, or else why not."""
    first, last = bounds
    seen = np.isfinite(velocity[first:last]).all(axis=1)
    stop = last if seen.all() else first + int(seen.argmin())
    path, speed = position[first:stop], np.linalg.norm(velocity[first:stop], axis=1)
    if len(path) < 5 or np.linalg.norm(path - path[0], axis=1).max() <= options.min_amplitude:
        return STILL if stop >= last else LOST
    if _is_drawing(velocity[first:stop]):
        moving = np.flatnonzero(speed >= movement.SHARE * np.percentile(speed, 95))
        begin, finish = moving[0], moving[-1] + 1
    else:
        begin, finish = movement.first_movement(path, speed, RATE, cues - first)
        if stop < last and len(path) - finish < movement.PAUSE * RATE:
            return LOST
    return (slice(first + begin, first + finish), begin == 0) if finish - begin > 4 else STILL


def _is_drawing(velocity: np.ndarray) -> bool:
    """Whether the hand goes on for seconds, hardly rests, and turns again and again."""
    speed = np.linalg.norm(velocity, axis=1)
    moving = np.flatnonzero(speed >= movement.SHARE * np.percentile(speed, 95))
    busy = len(moving) >= max(2 * RATE, 0.8 * np.ptp(moving))
    return bool(busy and movement.turns(velocity) >= DRAWING)


def _measure(times: np.ndarray, position: np.ndarray, velocity: np.ndarray) -> dict[str, float]:
    speed = np.linalg.norm(velocity, axis=1)
    length = np.linalg.norm(np.diff(position, axis=0), axis=1).sum()
    # The threshold is crossed, on average, half a sample outside each end.
    onset = times[0] - 0.5 / RATE
    row = {
        "onset": onset,
        "movement_time": len(times) / RATE,
        "peak_speed": speed.max(),
        "time_to_peak": times[speed.argmax()] - onset,
        "path_length": length,
        "sparc": movement.sparc(speed, RATE),
        "log_jerk": movement.log_jerk(velocity, RATE),
        "submovements": movement.submovements(speed),
    }
    if _is_drawing(velocity):
        slope, r2 = movement.power_law(position, RATE)
        return row | {"power_law_slope": slope, "power_law_r2": r2}
    x, y = position[max(min(round(AIMING * RATE), int(speed.argmax())), 1)] - position[0]
    straightness = np.linalg.norm(position[-1] - position[0]) / length
    return row | {"straightness": straightness, "initial_direction": np.degrees(np.arctan2(y, x))}


def _errors(
    trial: pd.Series, scenes: pd.DataFrame, times: np.ndarray, hand: np.ndarray, direction: float
) -> dict[str, float]:
    """Return the cursor's errors at the start and the end, where the trial's target is known.

    It is the disc or box on the screen at onset that the cursor ended nearest to, or else
    `target_x` and `target_y`.
    """
    shown = int(scenes["time"].searchsorted(times[0], "right"))
    items = list(map(from_data, json.loads(scenes["items"].iloc[shown - 1]))) if shown else []
    view = next((item.view for item in items if isinstance(item, Follow)), None)
    places = [item.at for item in items if view and isinstance(item, Disc | Box)]
    given = pd.to_numeric(trial.reindex(["target_x", "target_y"]), errors="coerce")
    if not places and not len(scenes) and given.notna().all():
        places = [tuple(given)]
    view = view or View()
    ahead = hand[0] + [np.cos(np.radians(direction)), np.sin(np.radians(direction))]
    start, heading, end = (complex(*view(*point)) for point in (hand[0], ahead, hand[-1]))
    # A shape at the start is the home, however short the reach fell.
    targets = [complex(*p) for p in places if abs(complex(*p) - start) > abs(end - start) / 2]
    if not targets:
        return {}
    target = min(targets, key=lambda place: abs(place - end))
    turn = np.angle([(heading - start) / (target - start)], deg=True)
    return {"end_error": abs(end - target), "direction_error": wrapped(turn)[0]}

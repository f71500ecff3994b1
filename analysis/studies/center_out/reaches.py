"""Cuts each reach out of a center-out session, and measures it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from motorlab.analysis.methods.kinematics import speed
from motorlab.analysis.methods.sampling import interpolate, low_pass, resample
from motorlab.protocols.options.center_out import Options
from motorlab.session.storage.stored import Session, analysed_trials

RATE = 500.0
"""Hz, of every series here."""
LEAD = 0.1
"""Seconds of each response that come before its perturbation."""
MARGIN = 0.3
"""Seconds on each side of a reach that keep the filter's edges off it."""
REACHED = ("success", "too_slow", "too_fast", "broken_hold", "timeout")
"""The outcomes of trials in which a reach began, and so any perturbation was given."""
SPEEDS = ("slow", "medium", "fast", "free")
KINDS = {
    "none": "Unperturbed",
    "force": "Push",
    "curl": "Curl field",
    "viscous": "Viscous field",
    "rotation": "Rotation",
    "jump": "Target jump",
}
COLUMNS = (
    "trial", "block", "direction", "speed", "perturbed", "perturbation", "perturbation_size",
    "perturbation_direction", "in_place_of", "outcome", "success", "rt", "movement_time",
    "peak_speed",
)  # fmt: skip


@dataclass(frozen=True)
class Reach:
    """One reach. Points are complex numbers, in cm of the hand.

    Attributes
    ----------
    times, path, speeds, force
        From movement onset (0 s) to the end of the hold: the cursor's path over the cursor gain,
        the hand's speed (cm/s) and the size of the commanded force (N).
    deviation
        The path's greatest distance from the line between its start and the target as first shown.
    sideways, sideways_force
        Counter-clockwise of that line, at `response_times`. NaN where the record has none.
    drive
        The sideways part of the perturbation: N for a push, and otherwise its sign.
    """

    trial: int
    kind: str
    speed: str
    times: np.ndarray
    path: np.ndarray
    speeds: np.ndarray
    force: np.ndarray
    deviation: float
    sideways: np.ndarray
    sideways_force: np.ndarray
    drive: float


def response_times(options: Options) -> np.ndarray:
    """Return the seconds from a perturbation at which a reach's response is given."""
    return np.arange(-round(LEAD * RATE), round(options.response_window * RATE) + 1) / RATE


def find_reaches(session: Session, options: Options) -> tuple[pd.DataFrame, list[Reach]]:
    """Return a row for each analysed trial, and each reach whose samples are whole."""
    table = analysed_trials(session).reindex(columns=list(COLUMNS))
    numbers = ["perturbation_size", "perturbation_direction", "rt", "movement_time", "peak_speed"]
    table = table.astype(dict.fromkeys(numbers, float) | {"success": bool})
    table["reached"] = False
    for event in ("go", "movement_onset", "target_jump", "feedback_on"):
        table[event] = session.event_times(event).reindex(table.index)
    samples = session.samples.reindex(columns=["time", "x", "y", "force_x", "force_y"]).to_numpy()
    clock = np.ascontiguousarray(samples[:, 0])
    if not session.meta.get("imported"):  # an import has judged its gaps
        _blank_hidden(table, clock[np.isfinite(samples[:, 1:3]).all(axis=1)], options.max_gap)
    table["reached"] = table["outcome"].isin(REACHED)
    reaches = []
    for trial in table[table["reached"]].itertuples():
        end = max(trial.feedback_on, np.fmax(trial.movement_onset, trial.target_jump))
        span = trial.go - MARGIN, end + options.response_window + MARGIN
        near = samples[slice(*np.searchsorted(clock, span))]
        if reach := _measure(trial, near, session.block_settings(trial.block), options):
            reaches.append(reach)
    table["deviation"] = table["trial"].map({r.trial: r.deviation for r in reaches}).astype(float)
    table["peak_force"] = table["trial"].map({r.trial: r.force.max() for r in reaches})
    return table.astype({"peak_force": float}), reaches


def _blank_hidden(table: pd.DataFrame, seen: np.ndarray, max_gap: float) -> None:
    """Take out what the task measured across a gap: the hand's return is no onset or arrival."""
    waits = np.diff(seen)
    long = np.flatnonzero(waits > max(max_gap, 2.5 * np.median(waits) if len(waits) else 0))

    def hidden(first: pd.Series, last: pd.Series) -> pd.Series:
        ended = np.searchsorted(seen[long + 1], first - 1e-6)
        return (np.searchsorted(seen[long], last - 1e-6) > ended) & (first + last).notna()

    onset, arrival = table["movement_onset"], table["movement_onset"] + table["movement_time"]
    unseen = hidden(onset, onset)
    table.loc[unseen, "rt"] = np.nan
    table.loc[unseen | hidden(arrival, arrival), "movement_time"] = np.nan
    table.loc[hidden(onset, arrival.fillna(table["feedback_on"])), "peak_speed"] = np.nan
    blamed = table["outcome"].isin(["no_response", "timeout", "broken_hold"])
    lost = unseen | (blamed & hidden(table["go"], table["feedback_on"]))
    table.loc[lost, ["outcome", "success"]] = "lost", False


def _measure(
    trial: Any, samples: np.ndarray, settings: dict[str, Any], options: Options
) -> Reach | None:
    times, hand = resample(samples[:, 0], samples[:, 1:3], RATE, options.max_gap)
    onset, end = trial.movement_onset, trial.feedback_on
    during = (times >= onset) & (times <= end)
    if during.sum() < 2 or times[0] > trial.go or times[-1] < end - options.max_gap:
        return None
    if np.isnan(hand[(times >= trial.go - 1 / RATE) & (times <= end)]).any():
        return None
    hand = low_pass(hand, RATE, options.cutoff)
    force = interpolate(times, samples[:, 0], np.nan_to_num(samples[:, 3:]))

    start = complex(*hand[np.searchsorted(times, trial.go)])
    moved = hand @ [1, 1j] - start
    if trial.perturbation == "rotation":
        moved *= np.exp(1j * np.radians(trial.perturbation_size))
    target = (
        settings["distance"] / settings["cursor_gain"] * np.exp(1j * np.radians(trial.direction))
    )
    heading = np.angle(target - start)
    sideways = (moved * np.exp(-1j * heading)).imag
    # Filtered as the hand is, so that the two still obey the same equation of motion.
    pushed = (low_pass(force, RATE, options.cutoff) @ [1, 1j] * np.exp(-1j * heading)).imag
    across = np.sin(np.radians(trial.perturbation_direction) - heading)
    drive = {
        "force": trial.perturbation_size * across,
        "jump": np.sign(across),
        "curl": np.sign(trial.perturbation_size),
        "rotation": np.sign(trial.perturbation_size),
    }.get(trial.perturbation, 0.0)
    at = response_times(options) + (trial.target_jump if trial.perturbation == "jump" else onset)
    return Reach(
        trial=trial.trial,
        kind=trial.perturbation,
        speed=trial.speed,
        times=times[during] - onset,
        path=start + moved[during],
        speeds=speed(times, hand)[during],
        force=np.hypot(*force[during].T),
        deviation=float(np.abs(sideways[during]).max()),
        sideways=np.interp(at, times, sideways, np.nan, np.nan),
        sideways_force=np.interp(at, times, pushed, np.nan, np.nan),
        drive=float(drive),
    )

"""Sums up a session's movements: each measure, each distance, and the course of speed and tau."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from motorlab.analysis.studies.hexagon.movements import Kinematics, Movement

COLUMNS = ["reaction_time", "movement_time", "amplitude", "peak_speed", "linearity"]
STATISTICS = ("mean", "sem", "median", "min", "max")
PHASE = np.linspace(0, 1, 81)


class Profile(NamedTuple):
    """Movements × `PHASE`, in seconds from onset, and the medians over the movements."""

    times: np.ndarray
    values: np.ndarray
    median_times: np.ndarray
    median: np.ndarray


class Profiles(NamedTuple):
    """By `Movement.steps`, with the 99th percentile of movement time and the 90th of tau (s)."""

    speed: dict[int, Profile]
    tau: dict[int, Profile]
    long_time: float
    high_tau: float | None


@dataclass(frozen=True)
class Summary:
    """A session's behaviour.

    Attributes
    ----------
    table : a row for each movement
    measures : the `STATISTICS` of each of `COLUMNS`
    distances : their means and `n`, by `Movement.steps`
    samples, tau_left_out : of all movements together
    profiles : None if there is no movement
    """

    table: pd.DataFrame
    measures: dict[str, dict[str, float]]
    distances: pd.DataFrame
    samples: int
    tau_left_out: int
    profiles: Profiles | None


def summarise(kinematics: Kinematics) -> Summary:
    table, movements = kinematics.table(), kinematics.movements
    values = table[COLUMNS].astype(float)
    groups = values.groupby(pd.Series([movement.steps for movement in movements], dtype=int))
    return Summary(
        table=table,
        measures={name: {key: values[name].agg(key) for key in STATISTICS} for name in COLUMNS},
        distances=groups.mean().assign(n=groups.size()),
        samples=table["samples"].sum(),
        tau_left_out=table["tau_left_out"].sum(),
        profiles=_profiles(movements) if movements else None,
    )


def _profiles(movements: list[Movement]) -> Profiles:
    groups = {n: [m for m in movements if m.steps == n] for n in {m.steps for m in movements}}
    taus = np.concatenate([m.tau for m in movements])
    return Profiles(
        speed={steps: _profile(group, "speed") for steps, group in groups.items()},
        tau={steps: _profile(group, "tau") for steps, group in groups.items()},
        long_time=float(np.percentile([m.movement_time for m in movements], 99)),
        high_tau=float(np.nanpercentile(taus, 90)) if np.isfinite(taus).any() else None,
    )


def _profile(group: list[Movement], name: str) -> Profile:
    times = np.outer([m.movement_time for m in group], PHASE)
    values = np.array(
        [np.interp(m.onset + PHASE * m.movement_time, m.times, getattr(m, name)) for m in group]
    )
    # A median of the few movements that are left would mislead.
    median = pd.DataFrame(values).median().where(np.isfinite(values).mean(axis=0) >= 0.5)
    return Profile(times, values, np.median(times, axis=0), median.to_numpy())

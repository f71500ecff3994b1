"""How the participant reached: outcomes, medians, corrections and the forces that were given."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from motorlab.analysis.studies.center_out.latency import Correction, find_correction
from motorlab.analysis.studies.center_out.reaches import KINDS, SPEEDS, Reach, find_reaches
from motorlab.protocols.options.center_out import Options
from motorlab.session.storage.stored import Session

OUTCOMES = (
    "success",
    "too_slow",
    "too_fast",
    "broken_hold",
    "timeout",
    "no_response",
    "early_start",
    "lost",
)
MEASURES = ("rt", "movement_time", "peak_speed", "deviation")
CONDITION = ("perturbation", "speed")
FORCES = ("force", "curl", "viscous")


class Swarm(NamedTuple):
    """One measure in one condition. `jitter` sets the values apart, in widths of a column."""

    speed: str
    kind: str
    values: pd.Series
    median: float
    jitter: np.ndarray


class Forces(NamedTuple):
    """The `reaches` that called for a force, of which `missed` had none; `stray` others had one."""

    reaches: list[Reach]
    recorded: bool
    missed: int
    stray: int
    greatest: float
    reported: bool = False
    """Whether the forces are the robot's own account, and not what it was told."""


@dataclass(frozen=True)
class Performance:
    """A session's behaviour.

    Attributes
    ----------
    table, reached : a row for each trial, and for each in which a reach began
    reaches : those whose samples are whole
    success : the share of all trials, but those whose outcome a gap in the samples hid
    conditions, latencies : a row for each perturbation, and for each of its speeds
    corrections : of each perturbation, over all speeds
    stand_ins : how many trials had one perturbation in place of another
    """

    table: pd.DataFrame
    reached: pd.DataFrame
    reaches: list[Reach]
    outcomes: dict[str, int]
    success: float
    medians: dict[str, float]
    swarms: dict[str, list[Swarm]]
    conditions: pd.DataFrame
    latencies: pd.DataFrame
    corrections: dict[str, Correction]
    stand_ins: dict[tuple[str, str], int]
    forces: Forces


def measure_performance(session: Session, options: Options) -> Performance:
    table, reaches = find_reaches(session, options)
    reached = table[table["reached"]]
    corrections = _corrections(reached, reaches, options)
    rows = [dict(zip(CONDITION, key, strict=True)) | vars(c) for key, c in corrections.items()]
    columns = [*CONDITION, "trials", "latency", "low", "high", "turning_time", "p", "note"]
    pair = ["perturbation", "in_place_of"]
    stand_ins = table[pair].dropna().groupby(pair)
    counts = {name: int((table["outcome"] == name).sum()) for name in OUTCOMES}
    return Performance(
        table=table,
        reached=reached,
        reaches=reaches,
        outcomes={name: count for name, count in counts.items() if count or name != "lost"},
        success=table["success"][table["outcome"] != "lost"].mean(),
        medians={name: reached[name].median() for name in MEASURES},
        swarms=_swarms(reached),
        conditions=_by_condition(reached),
        latencies=pd.DataFrame(rows, columns=columns),
        corrections={kind: c for (kind, speed), c in corrections.items() if speed == "all"},
        stand_ins={(str(given), str(asked)): len(own) for (given, asked), own in stand_ins},
        forces=_forces(session, reached, reaches),
    )


def _groups(table: pd.DataFrame) -> dict[tuple[str, str], pd.DataFrame]:
    """Split reaches by perturbation, and each of those by speed."""
    groups = {}
    for kind in KINDS:
        own = table[table["perturbation"] == kind]
        groups[kind, "all"] = own
        groups |= {(kind, speed): own[own["speed"] == speed] for speed in SPEEDS}
    return {key: group for key, group in groups.items() if len(group)}


def _by_condition(reached: pd.DataFrame) -> pd.DataFrame:
    rows = [
        (*key, len(group), group["success"].mean(), *(group[name].median() for name in MEASURES))
        for key, group in _groups(reached).items()
    ]
    return pd.DataFrame(rows, columns=[*CONDITION, "reaches", "success", *MEASURES])


def _corrections(
    reached: pd.DataFrame, reaches: list[Reach], options: Options
) -> dict[tuple[str, str], Correction]:
    return {
        (kind, speed): find_correction(
            kind, [r for r in reaches if r.kind == kind and speed in ("all", r.speed)], options
        )
        for kind, speed in _groups(reached)
        if kind != "none"
    }


def _swarms(reached: pd.DataFrame) -> dict[str, list[Swarm]]:
    groups, rng = reached.groupby(["speed", "perturbation"]), np.random.default_rng(0)
    return {
        name: [
            Swarm(str(speed), str(kind), own, own.median(), rng.uniform(-0.3, 0.3, len(own)))
            for (speed, kind), own in groups[name]
        ]
        for name in MEASURES
    }


def _forces(session: Session, reached: pd.DataFrame, reaches: list[Reach]) -> Forces:
    forced, peaks = [reach for reach in reaches if reach.kind in FORCES], reached["peak_force"]
    missed = sum(not reach.force.any() for reach in forced)
    stray = int((peaks[~reached["perturbation"].isin(FORCES)] > 0).sum())
    return Forces(
        forced,
        "force_x" in session.samples,
        missed,
        stray,
        peaks.max(),
        "commanded_x" in session.samples,
    )

"""Center-out reaching in a group. Implantations differ, so people are pooled by named region."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from mne import use_log_level
from mne.stats import permutation_cluster_1samp_test
from scipy import stats

from motorlab.analysis.methods.spread import known_mean
from motorlab.analysis.report.members import Member
from motorlab.analysis.studies.center_out.activity import searched
from motorlab.analysis.studies.center_out.controls import CAUSES, FAILURES, remains
from motorlab.analysis.studies.center_out.effects import Spans, peak_of
from motorlab.analysis.studies.center_out.performance import MEASURES
from motorlab.protocols.options.center_out import Options

REGION_COLUMNS = [
    "participants", "peak", "peak_time", "half_from", "half_to", "duration", "p", "explained_by",
]  # fmt: skip


@dataclass(frozen=True)
class Responders:
    """How many participants have a responsive contact, and their median `latency` (s)."""

    table: pd.DataFrame
    count: int
    chance: float
    p: float
    latency: float


@dataclass(frozen=True)
class RegionMeans:
    """Means are 2 × regions × times. Under `needed` participants, P cannot reach alpha."""

    table: pd.DataFrame
    times: np.ndarray
    means: np.ndarray
    sems: np.ndarray
    spans: Spans
    needed: int


@dataclass(frozen=True)
class Behaviour:
    """A row for each participant, and each measure's mean and SEM over them."""

    table: pd.DataFrame
    means: dict[str, float]
    sems: dict[str, float]


@dataclass(frozen=True)
class Pooled:
    """`untested` names those with no neural test, in a group where anyone has a recording.

    Those of the paper's method have had no controls. `lacking` names, for each cause, those whose
    recording allowed no control for it.
    """

    untested: list[str]
    responders: Responders | None
    regions: RegionMeans | None
    paper_responders: Responders | None
    paper_regions: RegionMeans | None
    behaviour: Behaviour
    lacking: dict[str, list[str]]


def pool(members: Sequence[Member], options: Options) -> Pooled:
    # Results of a release that had no controls lack this key.
    tested = [m for m in members if "controlled_for" in m.results.get("neural", ())]
    untested = [m.participant for m in members if m not in tested] * any(
        m.has_neural for m in members
    )
    papers = [m for m in tested if m.results["neural"]["paper"]["tested"]]
    lacking: dict[str, list[str]] = {}
    for member in tested:
        for cause in member.results["neural"].get("not_controlled_for", ()):
            lacking.setdefault(cause, []).append(member.participant)
    return Pooled(
        untested,
        _responders(tested, paper=False) if tested else None,
        _region_means(tested, options, paper=False),
        _responders(papers, paper=True) if papers else None,
        _region_means(papers, options, paper=True),
        _behaviour(members),
        lacking,
    )


def _responders(members: list[Member], paper: bool) -> Responders:
    results = [member.results["neural"] for member in members]
    results = [own | own["paper"] if paper else own for own in results]
    table = pd.DataFrame(results)[["contacts", "perturbed", "unperturbed", "p"]]
    table.insert(0, "participant", [member.participant for member in members])
    table["responsive"] = [len(own["responsive"]) for own in results]
    table["peak_time"] = [
        next((c["peak_time"] for c in own["responsive"]), np.nan) for own in results
    ]
    alpha, count = max(own["alpha"] for own in results), int((table["responsive"] > 0).sum())
    p, chance = stats.binom.sf(count - 1, len(table), alpha), alpha * len(table)
    latency = table["peak_time"].median() if count else np.nan
    return Responders(table, count, chance, p, latency)


def _curves(members: list[Member], key: str, axis: str, times: np.ndarray) -> dict[str, np.ndarray]:
    """Return participants × … × `times` of an array, for each region that two of them have."""
    curves: dict[str, list[np.ndarray]] = {}
    for member in members:
        own, values = member.array(axis), member.array(key)
        names = member.array("paper_region_names" if key.startswith("paper") else "region_names")
        values = values.swapaxes(0, 1) if key.endswith("means") else values
        for name, curve in zip(names, values, strict=True):
            shifted = np.apply_along_axis(partial(np.interp, times, own), -1, curve)
            curves.setdefault(str(name), []).append(shifted)
    return {name: np.array(own) for name, own in curves.items() if len(own) > 1}


def _region_means(members: list[Member], options: Options, paper: bool) -> RegionMeans | None:
    members = [member for member in members if "regions" in member.results["neural"]]
    own_times = [member.array("hfa_times") for member in members]
    times = own_times[0] if members else np.empty(0)
    for own in own_times:
        times = times[(times > own[0] - 1e-3) & (times < own[-1] + 1e-3)]
    curves = _curves(members, "paper_" * paper + "region_means", "hfa_times", times)
    if not curves or not searched(times, options).any():
        return None
    if paper:
        differences, controls = {name: c[:, 1] - c[:, 0] for name, c in curves.items()}, {}
    else:
        differences = _curves(members, "region_differences", "hfa_times", times)
        controls = _curves(members, "region_controls", "control_times", times)
    tests = [
        _test_region(differences[name], controls.get(name), times, len(curves), options)
        for name in curves
    ]
    table = pd.DataFrame([row for row, _ in tests], columns=REGION_COLUMNS)
    table.insert(0, "region", list(curves))
    means = np.stack([known_mean(pairs, 0) for pairs in curves.values()], axis=1)
    sems = np.stack([stats.sem(pairs) for pairs in curves.values()], axis=1)
    needed = int(np.ceil(np.log2(2 * len(curves) / options.alpha)))
    return RegionMeans(table, times, means, sems, [spans for _, spans in tests], needed)


def _test_region(
    differences: np.ndarray,
    controls: np.ndarray | None,
    times: np.ndarray,
    regions: int,
    options: Options,
) -> tuple[dict[str, Any], list[tuple[float, float]]]:
    """Return a region's row and its significant spans, from the times that every participant has.

    Its peak is in the cluster of least P that failed no control.
    """
    inside = searched(times, options) & np.isfinite(differences).all(axis=0)
    row = {"participants": len(differences), "p": 1.0, "explained_by": ""}
    if not inside.any():
        return row, []
    mean, kept = differences.mean(axis=0), []
    for span, p in _sign_flips(differences[:, inside], times[inside], options):
        during, p = inside & (times >= span[0]) & (times <= span[1]), min(p * regions, 1.0)
        sign, cause = np.sign(mean[during].sum()), ""
        if controls is not None and p <= options.alpha:
            cause = _cause(sign * known_mean(controls[..., during], -1), options.alpha / regions)
        if cause:
            row["explained_by"] = cause
        else:
            kept.append((p, -abs(mean[during].sum()), span, sign, np.flatnonzero(during)))
    if kept:
        p, _, _, sign, during = min(kept, key=lambda cluster: cluster[:2])
        row |= peak_of(mean, times, during, sign) | {"p": p}
    return row, [span for p, _, span, _, _ in kept if p <= options.alpha]


def _cause(sizes: np.ndarray, level: float) -> str:
    """Return the first control that fails, given participants × causes × (before, after)."""
    sizes = np.nan_to_num(sizes)
    means = sizes.mean(axis=0)
    for cause, (before, after) in zip(CAUSES.values(), means, strict=True):
        if not remains(before, after):
            return cause
    t = means[:, 1] / np.maximum(stats.sem(sizes[..., 1]), 1e-12)
    return FAILURES["chance"] if stats.t.sf(t.min(), len(sizes) - 1) > level else ""


def _sign_flips(
    differences: np.ndarray, times: np.ndarray, options: Options
) -> list[tuple[tuple[float, float], float]]:
    """Return the span and P of each cluster of participants × times."""
    least = stats.t.isf(options.cluster_threshold / 2, len(differences) - 1)
    # Copies of one session do not vary.
    with use_log_level("error"), np.errstate(divide="ignore", invalid="ignore"):
        _, clusters, p, _ = permutation_cluster_1samp_test(
            differences, least, options.permutations, seed=0, out_type="indices"
        )
    return [((times[at][0], times[at][-1]), own) for at, own in zip(clusters, p, strict=True)]


def _behaviour(members: Sequence[Member]) -> Behaviour:
    rows = []
    for member in members:
        own = member.results["behaviour"]
        latencies = [
            c["latency"] for c in own["corrections"] if c["speed"] == "all" and c["latency"]
        ]
        rows.append(
            {
                "participant": member.participant,
                "trials": own["trials"],
                "success": own["outcomes"]["success"]
                / (own["trials"] - own["outcomes"].get("lost", 0) or np.nan),
                **{name: own[f"median_{name}"] for name in MEASURES},
                "latency": latencies[0] if len(latencies) == 1 else None,
            }
        )
    measures = ["success", *MEASURES, "latency"]
    table = pd.DataFrame(rows).astype(dict.fromkeys(measures, float))
    return Behaviour(table, dict(table[measures].mean()), dict(table[measures].sem()))

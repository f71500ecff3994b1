"""Center-out reaching in a group. Implantations differ, so people are pooled by named region."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from mne import use_log_level
from mne.stats import permutation_cluster_1samp_test
from scipy import stats

from motorlab.analysis.report.members import Member
from motorlab.analysis.studies.center_out.effects import Spans, peak_of, searched
from motorlab.analysis.studies.center_out.performance import MEASURES
from motorlab.protocols.options.center_out import Options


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
    """`untested` counts those with no neural test, in a group where anyone has a recording."""

    untested: int
    responders: Responders | None
    regions: RegionMeans | None
    behaviour: Behaviour


def pool(members: Sequence[Member], options: Options) -> Pooled:
    tested = [m for m in members if m.has_neural and m.results["neural"]["tested"]]
    untested = len(members) - len(tested) if any(m.has_neural for m in members) else 0
    responders = _responders(tested) if tested else None
    return Pooled(untested, responders, _region_means(tested, options), _behaviour(members))


def _responders(members: list[Member]) -> Responders:
    results = [member.results["neural"] for member in members]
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


def _region_curves(members: list[Member]) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """Return the times that all share, and each region's participants × 2 × times."""
    members = [member for member in members if "regions" in member.results["neural"]]
    own_times = [member.array("hfa_times") for member in members]
    times = own_times[0] if members else np.empty(0)
    for own in own_times:
        times = times[(times > own[0] - 1e-3) & (times < own[-1] + 1e-3)]
    curves: dict[str, list[list[np.ndarray]]] = {}
    for member, own in zip(members, own_times, strict=True):
        means = member.array("region_means").swapaxes(0, 1)
        for name, pair in zip(member.array("region_names"), means, strict=True):
            curves.setdefault(str(name), []).append([np.interp(times, own, mean) for mean in pair])
    return times, {name: np.array(pairs) for name, pairs in curves.items() if len(pairs) > 1}


def _region_means(members: list[Member], options: Options) -> RegionMeans | None:
    times, curves = _region_curves(members)
    inside = np.flatnonzero(searched(times, options))
    if not curves or not inside.size:
        return None
    rows, spans = [], []
    for name, pairs in curves.items():
        differences = pairs[:, 1] - pairs[:, 0]
        clusters = _sign_flips(differences[:, inside], times[inside], options)
        clusters = [(span, min(p * len(curves), 1.0)) for span, p in clusters]
        spans.append([span for span, p in clusters if p <= options.alpha])
        mean = differences.mean(axis=0)
        peak = peak_of(mean, times, inside, np.sign(max(mean[inside], key=abs)))
        least = min((p for _, p in clusters), default=1.0)
        rows.append({"region": name, "participants": len(pairs), **peak, "p": least})
    means = np.stack([pairs.mean(axis=0) for pairs in curves.values()], axis=1)
    sems = np.stack([stats.sem(pairs) for pairs in curves.values()], axis=1)
    needed = int(np.ceil(np.log2(2 * len(curves) / options.alpha)))
    return RegionMeans(pd.DataFrame(rows), times, means, sems, spans, needed)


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

"""Center-out reaching in a group. Implantations differ, so people are pooled by named region."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from mne import use_log_level
from mne.stats import permutation_cluster_1samp_test
from scipy import stats

from motorlab.analysis.report import KeyFigure, Report, counted, milliseconds, number
from motorlab.analysis.report.members import Member
from motorlab.analysis.studies.center_out import neural_figures as figures
from motorlab.analysis.studies.center_out.behaviour import DIGITS, MEASURES
from motorlab.analysis.studies.center_out.effects import peak_of, searched
from motorlab.analysis.studies.center_out.neural import CITATION, PAPER_LATENCY
from motorlab.protocols.options.center_out import Options


def add_group(report: Report, members: Sequence[Member], options: Options) -> None:
    """Add who has responsive contacts, each named region's mean, and the behaviour."""
    report.paper = CITATION
    tested = [m for m in members if m.has_neural and m.results["neural"]["tested"]]
    if any(member.has_neural for member in members):
        reason = "No recording, or too few trials in it: only their behaviour is here."
        report.leave_out("Participants", len(members) - len(tested), reason)
    if tested:
        _add_contacts(report, tested)
        _add_regions(report, tested, options)
    _add_behaviour(report, members)


def _add_contacts(report: Report, members: list[Member]) -> None:
    results = [member.results["neural"] for member in members]
    table = pd.DataFrame(results)[["contacts", "perturbed", "unperturbed", "p"]]
    table.insert(0, "participant", [member.participant for member in members])
    table["responsive"] = [len(own["responsive"]) for own in results]
    table["peak_time"] = [
        next((c["peak_time"] for c in own["responsive"]), np.nan) for own in results
    ]
    alpha, count = max(own["alpha"] for own in results), int((table["responsive"] > 0).sum())
    p, chance = stats.binom.sf(count - 1, len(table), alpha), alpha * len(table)
    report.results["neural"] = {
        "responders": count,
        "chance": chance,
        "p": p,
        "participants": table,
    }
    report.finding = (
        f"A perturbation changed high-frequency activity at some contact in {count} of "
        f"{counted(len(table), 'participant')} ({chance:.2g} by chance; P = {p:.2g})."
    )
    report.methods.append(
        "The number of participants with a responsive contact had a binomial test."
    )
    section = report.section("High-frequency activity")
    keys = [
        KeyFigure(
            "Participants who respond",
            str(count),
            f"of {len(table)}",
            paper="1 of 1, untested",
            chance=f"{chance:.2g}",
        )
    ]
    if count:
        latency = milliseconds(table["peak_time"].median())
        keys.append(
            KeyFigure(
                "Peak latency",
                latency,
                "ms",
                "median, at each one's clearest contact",
                PAPER_LATENCY,
            )
        )
    section.key_figures(*keys)
    labels = {"participant": "Participant", "contacts": "Contacts", "responsive": "Responsive"}
    labels |= {"perturbed": "Perturbed reaches", "p": "Least P", "peak_time": "Peak at (s)"}
    section.table("participants", table, "Each one's own test.", labels, {"p": 4, "peak_time": 2})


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


def _add_regions(report: Report, members: list[Member], options: Options) -> None:
    section = report.section("Regions")
    times, curves = _region_curves(members)
    inside = np.flatnonzero(searched(times, options))
    if not curves or not inside.size:
        section.text(
            "No region is named in two participants with a common epoch, so none is averaged. "
            'Name them with --set "regions={precuneus: [P01/A3, P02/B4]}".'
        )
        return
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
    report.results["neural"]["regions"] = table = pd.DataFrame(rows)
    means = np.stack([pairs.mean(axis=0) for pairs in curves.values()], axis=1)
    sems = np.stack([stats.sem(pairs) for pairs in curves.values()], axis=1)
    caption = "Mean ± 2 SEM over participants. A bar marks a significant cluster."
    with section.figure(caption, 0.4 + 2.6 * figures.rows_for(len(curves))) as figure:
        figures.draw_means(figure, list(curves), times, means, sems, spans)
    needed = int(np.ceil(np.log2(2 * len(curves) / options.alpha)))
    if table["participants"].min() < needed:
        section.warn(
            f"A region needs {needed} participants before its P can reach {options.alpha:g}."
        )
    labels = {"region": "Region", "participants": "Participants", "peak": "Peak (SD)"}
    labels |= {"peak_time": "Peak at (s)", "duration": "Duration (s)", "p": "P"}
    digits = {"peak": 2, "peak_time": 2, "duration": 2, "p": 4}
    section.table("regions", table, "Perturbed less unperturbed.", labels, digits)
    report.methods.append(
        "Each region's difference between perturbed and unperturbed reaches had a cluster test "
        "over participants, by flipping its sign, with Bonferroni's correction over regions."
    )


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


def _add_behaviour(report: Report, members: Sequence[Member]) -> None:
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
                "success": own["outcomes"]["success"] / (own["trials"] or np.nan),
                **{name: own[f"median_{name}"] for name in MEASURES},
                "latency": latencies[0] if len(latencies) == 1 else None,
            }
        )
    measures = ["success", *MEASURES, "latency"]
    table = pd.DataFrame(rows).astype(dict.fromkeys(measures, float))
    means = table[measures].mean()
    report.results["behaviour"] = {"mean": dict(means), "sem": dict(table[measures].sem())}
    success, rt = number(100 * means["success"], 0), milliseconds(means["rt"])
    report.finding = (
        f"{report.finding} Success averaged {success}% of trials, and reaction time {rt} ms."
    ).strip()
    section = report.section("Behaviour")
    section.key_figures(
        KeyFigure("Success", success, "%", "mean over participants"),
        KeyFigure("Reaction time", rt, "ms", "mean of their medians"),
        KeyFigure(
            "Correction latency",
            milliseconds(means["latency"]),
            "ms",
            f"mean of {table['latency'].count()}",
        ),
    )
    labels = {"participant": "Participant", "trials": "Trials", "success": "Success (share)"}
    labels |= MEASURES | {"latency": "Correction latency (s)"}
    caption = "Medians. No latency is given where there was one for each of several perturbations."
    section.table("behaviour", table, caption, labels, DIGITS | {"success": 2, "latency": 3})

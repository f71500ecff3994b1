"""The group report of finger tracking: the paper's maps, tables and loop, over participants."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from motorlab.analysis.report import KeyFigure, Report, counted, number
from motorlab.analysis.report.members import Member
from motorlab.analysis.studies.tracking import behaviour, paper
from motorlab.analysis.studies.tracking.conditions import NAMES, PAPER_PEAK, PAPER_PEAK_SD
from motorlab.analysis.studies.tracking.group_maps import add_group_map, add_group_plane, sources_of
from motorlab.analysis.studies.tracking.loop import add_loop, add_tables
from motorlab.protocols.options.tracking import Options

PAIR = ["first", "second"]
COUPLING = {
    "participants": "People",
    "rho": "Rho",
    "rho_chance": "Chance",
    "coupled_in": "Above it",
    "di": "DI",
    "same_sign": "Same sign",
    "di_p": "P",
}


def add_group(report: Report, members: Sequence[Member], options: Options) -> None:
    """Add the maps and the coupling of those who have them, and everyone's behaviour."""
    report.paper = behaviour.CITATION
    recorded = [member for member in members if member.has_neural]
    by_emg = [member for member in recorded if member.results["neural"]["emg"]]
    located = [member for member in by_emg or recorded if sources_of(member)]
    in_mni = [member for member in located if sources_of(member)["space"] == "MNI"]
    for whole, part, reason in (
        (members, recorded, "No neural analysis, so only in the behavioural means"),
        (recorded, by_emg or recorded, "No EMG, unlike the others, so not in the sources"),
        (by_emg or recorded, located, "Sensors only, so not in the sources"),
        (located, in_mni, "A spherical head model has no MNI space, so not in the maps"),
    ):
        missing = [member.participant for member in whole if member not in part]
        report.leave_out("Participants", len(missing), f"{reason}: {', '.join(missing)}.")
    results: dict[str, Any] = {"participants": len(recorded), "maps": {}}
    if recorded:
        report.results["neural"] = results
        results["sensors"] = _add_sensors(report, recorded, options)
    if located:
        results["coherent_in"] = _add_own_peaks(report, located)
    with_m1 = [member for member in in_mni if "M1" in sources_of(member)["peaks"]]
    for reference, own in (("muscle", in_mni), ("M1", with_m1)):
        whom = "M1" if reference == "M1" else "the muscle" if by_emg else "the finger"
        if len(own) > 1:
            results["maps"][reference] = add_group_map(report, own, reference, whom, options)
    lacking = len(in_mni) - len(with_m1)
    report.leave_out("Participants", lacking, "M1 was not found, so they have no map of it.")
    if planes := [member for member in located if sources_of(member)["held_out_di"]]:
        results["m1_against_s1"] = _add_m1_and_s1(report, planes, in_mni, options)
    if any(sources_of(member)["coupling"] for member in located):
        results["coupling"] = _add_coupling(report, located, options)
        results["conditions"] = _add_conditions(report, located)
    _add_behaviour(report, members)
    if recorded:
        report.finding = _finding(results, options)


def wilcoxon_p(differences: Any) -> float:
    """Return the two-sided P of the signed-rank test, or NaN where there is nothing to rank."""
    values = np.asarray(differences, float)
    values = values[np.isfinite(values) & (values != 0)]
    return float(stats.wilcoxon(values).pvalue) if len(values) > 1 else math.nan


def _mean_sd(values: pd.Series, digits: int) -> str:
    return f"{number(values.mean(), digits)} ± {number(values.std(), digits)}"


def _add_sensors(report: Report, members: Sequence[Member], options: Options) -> dict[str, Any]:
    rows = []
    for member in members:
        neural = member.results["neural"]
        peaks = [row["peak"] for row in neural["emg"] if row["muscle"] == neural["reference"]]
        own = {"participant": member.participant, "emg_peak": pd.Series(peaks, dtype=float).mean()}
        rows.append(own | neural["sensors"]["all"])
    table = pd.DataFrame(rows)
    coherent = table[table["p"] <= options.alpha]
    section = report.section("Muscles and sensors")
    section.key_figures(
        KeyFigure(
            "EMG peak, mean ± SD",
            _mean_sd(table["emg_peak"], 1),
            "Hz",
            f"in {counted(table['emg_peak'].count(), 'participant')}",
            f"{PAPER_PEAK} ± {PAPER_PEAK_SD} Hz",
        ),
        KeyFigure(
            "People with a coherent sensor",
            f"{len(coherent)} of {len(table)}",
            chance=f"{options.alpha * len(table):.1f}",
        ),
        KeyFigure(
            "Its frequency, mean ± SD",
            _mean_sd(coherent["frequency"], 1),
            "Hz",
            "",
            paper.COHERENCE_PEAK,
        ),
    )
    labels = {"participant": "Participant", "emg_peak": "EMG peak (Hz)", "channel": "Best sensor"}
    labels |= {"coherence": "Coherence", "chance": "Chance", "frequency": "At (Hz)", "p": "P"}
    digits = {"emg_peak": 1, "coherence": 3, "chance": 3, "frequency": 1, "p": 3}
    section.table("sensors", table, "All conditions pooled.", labels, digits)
    return {"coherent": len(coherent), "emg_peak": table["emg_peak"].mean()}


def _add_own_peaks(report: Report, members: Sequence[Member]) -> dict[str, int]:
    """Count those whose own map of the muscle has a peak above chance near each area."""
    names = [{row["area"] for row in sources_of(m)["peaks"]["muscle"]} for m in members]
    counts = {area: sum(area in own for own in names) for area in paper.COHERENT_IN}
    report.section("Each person's own map").key_figures(
        *(
            KeyFigure(
                f"People with a coherent peak near {area}",
                f"{counts[area]} of {len(members)}",
                note="above chance, corrected over the brain",
                paper=f"{theirs} of 9",
            )
            for area, theirs in paper.COHERENT_IN.items()
        )
    )
    return counts


def _add_m1_and_s1(
    report: Report, members: Sequence[Member], in_mni: Sequence[Member], options: Options
) -> dict[str, Any]:
    section, results = report.section("M1 and S1"), {}
    own = [member.array("plane_di") for member in members]
    tests: dict[str, tuple[str, Any]] = {
        "extremes": ("As in the paper", [(np.nanmin(di), np.nanmax(di)) for di in own]),
        "held_out": (
            "In held-out data",
            [list(sources_of(m)["held_out_di"].values()) for m in members],
        ),
    }
    figures = []
    for key, (label, pairs) in tests.items():
        m1, s1 = np.transpose(pairs)
        results[key] = {"M1": m1.mean(), "S1": s1.mean(), "p": (p := wilcoxon_p(s1 - m1))}
        figures.append(
            KeyFigure(
                f"{label}: DI at M1 and S1",
                f"{number(m1.mean(), 2)}, {number(s1.mean(), 2)}",
                note=f"Wilcoxon P = {number(p, 3)}, {counted(len(pairs), 'participant')}",
                paper="−0.16, 0.20; P < 0.01" if key == "extremes" else "",
            )
        )
    section.key_figures(*figures)
    section.text(
        "The paper's test compares each map's minimum with its maximum, which differ in noise too. "
        "The second test can fail: points are chosen in half of the data, and DI is "
        "read in the other."
    )
    if placed := [member for member in members if member in in_mni]:
        add_group_plane(section, placed, options)
    report.methods.append(
        "DI at M1 and S1 was compared by Wilcoxon's signed-rank test, both at each map's extremes "
        "and with the points chosen in one half of the data and read in the other."
    )
    return results


def _rows(members: Sequence[Member], key: str) -> pd.DataFrame:
    return pd.DataFrame(
        row | {"participant": member.participant}
        for member in members
        for row in sources_of(member)[key]
    )


def _add_coupling(report: Report, members: Sequence[Member], options: Options) -> list[Any]:
    rows = []
    for pair, own in _rows(members, "coupling").groupby(PAIR, sort=False):
        coupled, p = int((own["rho_p"] <= options.alpha).sum()), wilcoxon_p(own["di"])
        beyond = stats.binom.sf(coupled - 1, len(own), options.alpha) <= options.alpha
        rows.append(
            dict(zip(PAIR, pair, strict=True))
            | {"participants": len(own), **own[["rho", "rho_chance", "di"]].mean()}
            | {"coupled_in": coupled, "coupled": beyond, "directed": beyond and p <= options.alpha}
            | {"same_sign": int((own["di"] * own["di"].mean() > 0).sum()), "di_p": p}
        )
    section = report.section("The loop")
    solid = "more people are coupled than by chance, and DI differs from zero by Wilcoxon's test"
    add_loop(section, rows, solid)
    section.text(
        "Of two signals, the one measured with more noise tends to look driven. That is so in "
        "every participant, and a group test does not remove it. M1 and S1 were chosen by their DI "
        "with the muscle, which favours those two links: go by the held-out test above."
    )
    note = "Means over those in whom both were located. P is Wilcoxon's, and not corrected."
    add_tables(section, pd.DataFrame(rows), COUPLING, note)
    report.methods.append(
        "Rho and DI were averaged over the participants in whom both areas were located, and DI "
        "was tested against zero by Wilcoxon's test. Conditions were compared by Friedman's test, "
        "or by Wilcoxon's where there were two."
    )
    return rows


def _add_conditions(report: Report, members: Sequence[Member]) -> list[dict[str, Any]]:
    every, rows = _rows(members, "coupling_by_condition"), list[dict[str, Any]]()
    if every.empty or every["condition"].nunique() < 2:
        return rows
    names = [name for name in NAMES if name in set(every["condition"])]
    for pair, own in every.groupby(PAIR, sort=False):
        for measure, label in (("rho", "rho"), ("di", "DI")):
            wide = own.pivot_table(measure, "participant", "condition").reindex(columns=names)
            values, p = wide.dropna().to_numpy().T, math.nan
            if len(names) == 2:
                p = wilcoxon_p(values[1] - values[0])
            elif values.shape[1] > 1 and np.ptp(values, axis=0).any():
                p = stats.friedmanchisquare(*values).pvalue
            row = {"pair": " to ".join(map(str, pair)), "measure": label}
            rows.append(row | {"participants": values.shape[1], **wide.dropna().mean(), "p": p})
    labels = {"pair": "Pair", "measure": "Measure", "participants": "People"}
    labels |= {name: NAMES[name] for name in names} | {"p": "P"}
    caption = (
        "Means over those who have every condition; P is not corrected. The paper found the same "
        "directions in all, and the strongest coupling in self-paced movement."
    )
    report.section("Conditions compared").table(
        "coupling_conditions", pd.DataFrame(rows), caption, labels, dict.fromkeys(labels, 3)
    )
    return rows


def _add_behaviour(report: Report, members: Sequence[Member]) -> None:
    labels = behaviour.FOLLOWING | {"peak_frequency": "Velocity's peak (Hz)"}
    table = pd.DataFrame(
        {"participant": member.participant} | row
        for member in members
        for row in member.results["behaviour"]["conditions"].values()
    )
    if table.empty:
        report.finding = "No period of tracking could be measured in any participant."
        return
    table[list(labels)] = table[list(labels)].astype(float)
    means = table.groupby("condition", sort=False)[list(labels)].mean()
    report.results["behaviour"] = means.to_dict("index")
    peaks = table.groupby("participant")["peak_frequency"].mean()
    report.finding = f"Velocity had a peak in {peaks.count()} of {len(peaks)} participants" + (
        f", on average at {peaks.mean():.1f} Hz." if peaks.count() else "."
    )
    report.methods.append("Behaviour was measured in each participant, and then averaged.")
    section, digits = (
        report.section("Following the target"),
        behaviour.DIGITS | {"peak_frequency": 1},
    )
    labels = {"condition": "Condition"} | labels
    section.table("conditions", means.reset_index(), "Means over participants.", labels, digits)
    labels = {"participant": "Participant"} | labels
    section.table("participants", table, "Each participant.", labels, digits)


def _finding(results: dict[str, Any], options: Options) -> str:
    text = (
        f"A sensor was coherent with the movement's pulses in {results['sensors']['coherent']} of "
        f"{counted(results['participants'], 'participant')}."
    )
    for found in results["maps"].values():
        names = [peak["area"] for peak in found["peaks"] if peak["area"] != "other"]
        kind = "lagged coherence" if found["with"] == "M1" else "coherence"
        if not found["testable"]:
            text += f" Too few have a map of coherence with {found['with']} for a corrected test."
        elif names:
            text += f" Group {kind} with {found['with']} peaked near {', '.join(names)}."
        else:
            passed = counted(found["voxels"], "voxel") if found["voxels"] else "no voxel"
            text += f" In the group map of {kind} with {found['with']}, {passed} passed."
    held = results.get("m1_against_s1", {}).get("held_out")
    if held and held["p"] <= options.alpha:
        text += (
            f" DI was {number(held['M1'], 2)} at M1 and {number(held['S1'], 2)} at S1 in held-out "
            f"data (P = {held['p']:.2g})."
        )
    return text

"""The group report of hexagon pointing: means over participants, as in the paper's Figure 3."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from motorlab.analysis.report import KeyFigure, Report, counted
from motorlab.analysis.report.members import Member
from motorlab.analysis.report.sensors import SensorMap
from motorlab.analysis.studies.hexagon import behaviour, maps
from motorlab.analysis.studies.hexagon.relations import REGRESSORS, both_tests
from motorlab.analysis.studies.hexagon.surrogates import surrogate_p
from motorlab.protocols.options.hexagon import Options

SHARES = ("share", "share_swapped", "share_noise")


def add_group(report: Report, members: Sequence[Member], options: Options) -> None:
    """Add the group's mean maps, where members have recordings, and its mean kinematics."""
    report.paper = behaviour.CITATION
    recorded = [member for member in members if member.has_neural]
    if missing := [member.participant for member in members if not member.has_neural]:
        reason = f"No recording, so only in the behavioural means: {', '.join(missing)}."
        report.leave_out("Participants", len(missing), reason)
    _add_behaviour(report, members)
    if recorded:
        _add_neural(report, recorded, options)
        report.sections.reverse()


def _add_behaviour(report: Report, members: Sequence[Member]) -> None:
    results = [member.results["behaviour"] for member in members]
    table = pd.DataFrame(
        [{name: result[name]["mean"] for name in behaviour.LABELS} for result in results],
        dtype=float,
    )
    report.results["behaviour"] = table.agg(["mean", "sem"]).to_dict()
    table.insert(0, "movements", [result["movements"] for result in results])
    table.insert(0, "participant", [member.participant for member in members])
    measured, measures = int((table["movements"] > 0).sum()), behaviour.MEASURES
    report.leave_out("Participants", len(members) - measured, "No movement could be measured.")
    mean = {name: measure.show(table[name].mean()) for name, measure in measures.items()}
    report.finding = (
        f"In {counted(measured, 'participant')}, the hand covered on average {mean['amplitude']} "
        f"cm in {mean['movement_time']} ms, and peaked at {mean['peak_speed']} cm/s."
    )
    report.methods.append("Kinematics were averaged within each participant, and then over them.")
    section = report.section("Movements")
    section.key_figures(
        *(
            KeyFigure(
                measure.label,
                mean[name],
                measure.unit,
                f"SEM over participants {measure.show(table[name].sem())}",
                paper=f"{measure.show(measure.paper_mean)} {measure.unit}",
            )
            for name, measure in measures.items()
        )
    )
    labels = {"participant": "Participant", "movements": "Movements"} | behaviour.LABELS
    section.table("participants", table, "Each participant's means.", labels, behaviour.DIGITS)


def _add_neural(report: Report, members: Sequence[Member], options: Options) -> None:
    tables = [member.table("sensors") for member in members]
    results = [member.results["neural"] for member in members]
    every = pd.concat(tables)
    columns = [f"{name}_{key}" for name in REGRESSORS for key in maps.MEASURES]
    sizes = {f"{name}_abs_coef": every[f"{name}_coef"].abs() for name in REGRESSORS}
    groups = every[["channel", *columns]].assign(**sizes).groupby("channel", sort=False)
    table = groups.mean().assign(participants=groups.size())
    for test in ("swap", "flip"):
        _add_test(table, test, members, tables)
    summary: dict[str, Any] = {}
    for name in REGRESSORS:
        shares = [[result[name][key] for key in SHARES] for result in results]
        pooled = np.average(shares, axis=0, weights=[len(own) for own in tables])
        table[f"{name}_surrogate_p"] = both_tests(table, name)
        found = table.index[table[f"{name}_surrogate_p"] < options.alpha].tolist()
        summary[name] = dict(zip(SHARES, pooled, strict=True)) | {"sensors_found": found}
    report.results["neural"] = {"participants": len(members), "sensors": len(every)} | summary
    speed, tau = summary["speed"], summary["tau"]
    report.finding = (
        f"In {counted(len(members), 'participant')}, the paper's test related {speed['share']:.0%} "
        f"of sensors to speed and {tau['share']:.0%} to tau, against {speed['share_swapped']:.0%} "
        f"and {tau['share_swapped']:.0%} with kinematics swapped. Both surrogate tests passed "
        f"{counted(len(speed['sensors_found']), 'sensor')} for speed and "
        f"{len(tau['sensors_found'])} for tau."
    )
    report.methods.append(
        "Standardised coefficients, their standard errors and −ln P were averaged over the "
        "participants who had each sensor, and shares were pooled over all their sensors. Each "
        "surrogate test took a sensor's RMS z over participants, against that of their surrogates, "
        "corrected by the maximum over sensors. As in the paper, effects are fixed: they describe "
        "these participants, and one of them can carry a result."
    )
    section = report.section("Speed and tau in the sensors: group means")
    for key in ("alpha", "lag"):
        if len(values := sorted({result[key] for result in results})) > 1:
            section.warn(
                f"The sessions were analysed with different values of {key} ({values}). Give them "
                f"one with --set {key}=VALUE."
            )
    if partial := int((table["participants"] < len(members)).sum()):
        section.text(f"Some participants lack {partial} of the {len(table)} sensors.")
    maps.add_shares(section, summary, options.alpha)
    sensors, table = _mean_map(members, table.index), table.reset_index()
    maps.add_maps(section, sensors, table, summary, "flip_rms")
    maps.add_table(section, table, "Means over participants.")
    own = pd.DataFrame({"participant": [member.participant for member in members]})
    labels = {"participant": "Participant"}
    for name in REGRESSORS:
        for key, label in zip(SHARES, ("(%)", "swapped (%)", "on noise (%)"), strict=True):
            own[f"{name}_{key}"] = [100 * result[name][key] for result in results]
            labels[f"{name}_{key}"] = f"{name.capitalize()} {label}"
    caption = "Sensors that pass the paper's test."
    section.table("shares", own, caption, labels, dict.fromkeys(labels, 0))


def _add_test(
    table: pd.DataFrame, test: str, members: Sequence[Member], tables: list[pd.DataFrame]
) -> None:
    """Test z², since a field's sign at one sensor depends on how each cortex is folded."""
    swaps = min(len(member.array(f"{test}_z")) for member in members)
    squares = np.zeros((swaps, len(table), len(REGRESSORS)))
    rng = np.random.default_rng(0)
    for member, own in zip(members, tables, strict=True):
        z = member.array(f"{test}_z")[:swaps]
        rng.shuffle(z[1:])  # sessions with one seed have the same surrogates
        squares[:, table.index.get_indexer(pd.Index(own["channel"]))] += z**2
    counts = table["participants"].to_numpy()[:, None]
    table[[f"{name}_{test}_rms" for name in REGRESSORS]] = np.sqrt(squares[0] / counts)
    # On one scale, however many participants have the sensor.
    excess = np.maximum(squares - counts, 0) / np.sqrt(counts)
    table[[f"{name}_{test}_p_corrected" for name in REGRESSORS]] = surrogate_p(excess)[1]


def _mean_map(members: Sequence[Member], names: pd.Index) -> SensorMap:
    own = (member.sensors() for member in members)
    frames = [pd.DataFrame(one.positions, one.names).assign(type=one.types) for one in own]
    groups = pd.concat(frames).groupby(level=0)
    types, places = groups["type"].first().loc[names], groups.mean(numeric_only=True).loc[names]
    return SensorMap(names.tolist(), types.tolist(), places.to_numpy())

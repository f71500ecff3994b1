"""The group report of hexagon pointing: means over participants, as in the paper's Figure 3."""

from collections.abc import Sequence

from motorlab.analysis.report import KeyFigure, Report, counted
from motorlab.analysis.report.members import Member
from motorlab.analysis.report.sensors import SensorMap
from motorlab.analysis.studies.hexagon import behaviour, maps
from motorlab.analysis.studies.hexagon.pooling import (
    SHARES,
    Movements,
    Sensors,
    pool_movements,
    pool_sensors,
)
from motorlab.analysis.studies.hexagon.relations import REGRESSORS
from motorlab.protocols.options.hexagon import Options


def add_group(report: Report, members: Sequence[Member], options: Options) -> None:
    """Add the group's mean maps, where members have recordings, and its mean kinematics."""
    recorded = [member for member in members if member.has_neural]
    movements = pool_movements(members)
    sensors = pool_sensors(recorded, options) if recorded else None

    report.paper = behaviour.CITATION
    if missing := [member.participant for member in members if not member.has_neural]:
        reason = f"No recording, so only in the behavioural means: {', '.join(missing)}."
        report.leave_out("Participants", len(missing), reason)
    _add_behaviour(report, movements)
    if sensors:
        _add_neural(report, sensors, options)
        report.sections.reverse()


def _add_behaviour(report: Report, movements: Movements) -> None:
    table, measured, measures = movements.table, movements.measured, behaviour.MEASURES
    report.results["behaviour"] = ours = movements.measures
    report.leave_out("Participants", len(table) - measured, "No movement could be measured.")
    mean = {name: measure.show(ours[name]["mean"]) for name, measure in measures.items()}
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
                f"SEM over participants {measure.show(ours[name]['sem'])}",
                paper=f"{measure.show(measure.paper_mean)} {measure.unit}",
            )
            for name, measure in measures.items()
        )
    )
    labels = {"participant": "Participant", "movements": "Movements"} | behaviour.LABELS
    section.table("participants", table, "Each participant's means.", labels, behaviour.DIGITS)


def _add_neural(report: Report, sensors: Sensors, options: Options) -> None:
    table, summary, count = sensors.table, sensors.summary, len(sensors.shares)
    report.results["neural"] = {"participants": count, "sensors": sensors.total} | summary
    speed, tau = summary["speed"], summary["tau"]
    report.finding = (
        f"In {counted(count, 'participant')}, the paper's test related {speed['share']:.0%} "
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
    for key, values in sensors.settings.items():
        if len(values) > 1:
            section.warn(
                f"The sessions were analysed with different values of {key} ({values}). Give them "
                f"one with --set {key}=VALUE."
            )
    if sensors.partial:
        section.text(f"Some participants lack {sensors.partial} of the {len(table)} sensors.")
    maps.add_shares(section, summary, options.alpha)
    maps.add_maps(section, SensorMap.of(sensors.layout), table, summary, "flip_rms")
    maps.add_table(section, table, "Means over participants.")
    labels = {"participant": "Participant"}
    for name in REGRESSORS:
        for key, label in zip(SHARES, ("(%)", "swapped (%)", "on noise (%)"), strict=True):
            labels[f"{name}_{key}"] = f"{name.capitalize()} {label}"
    caption = "Sensors that pass the paper's test."
    section.table("shares", sensors.shares, caption, labels, dict.fromkeys(labels, 0))

"""The group report of finger tracking: the paper's maps, tables and loop, over participants."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from motorlab.analysis.report import KeyFigure, Report, counted, number, p_value
from motorlab.analysis.report.members import Member
from motorlab.analysis.report.slices import draw_places
from motorlab.analysis.studies.tracking import behaviour, paper
from motorlab.analysis.studies.tracking.conditions import NAMES, PAPER_PEAK, PAPER_PEAK_SD
from motorlab.analysis.studies.tracking.group_maps import places_of
from motorlab.analysis.studies.tracking.group_maps_report import add_group_map, add_group_plane
from motorlab.analysis.studies.tracking.group_results import (
    Directions,
    Group,
    GroupBehaviour,
    GroupSensors,
    Spread,
    measure_group,
)
from motorlab.analysis.studies.tracking.loop import add_loop, add_tables
from motorlab.protocols.options.tracking import Options

COUPLING = {
    "participants": "People",
    "rho": "Rho",
    "rho_chance": "Chance",
    "coupled_in": "Coupled",
    "di": "DI",
    "same_sign": "Same sign",
    "di_p": "P",
    "slope": "Phase slope",
    "slope_p": "P",
}


def add_group(report: Report, members: Sequence[Member], options: Options) -> None:
    """Add the maps and the coupling of those who have them, and everyone's behaviour."""
    _describe(report, measure_group(members, options), options)


def _describe(report: Report, group: Group, options: Options) -> None:
    report.paper = behaviour.CITATION
    for reason, missing in group.left_out.items():
        report.leave_out("Participants", len(missing), f"{reason}: {', '.join(missing)}.")
    results: dict[str, Any] = {"participants": group.recorded, "maps": {}}
    if sensors := group.sensors:
        report.results["neural"] = results
        results["sensors"] = {"coherent": sensors.coherent, "emg_peak": sensors.emg_peak.mean}
        _add_sensors(report, sensors)
    if group.located:
        results |= {"coherent_in": group.coherent_in, "areas": group.areas}
        _add_own_peaks(report, group)
    for reference, found in group.maps.items():
        whom = "M1" if reference == "M1" else "the muscle" if group.by_emg else "the finger"
        results["maps"][reference] = add_group_map(report, found, reference, whom, options)
    if group.directions:
        results["m1_against_s1"] = group.directions.tests
        _add_m1_and_s1(report, group.directions, "S1" in group.areas)
    if group.coupling:
        results |= {"coupling": group.coupling, "conditions": group.conditions}
        _add_coupling(report, group.coupling)
    if group.conditions:
        _add_conditions(report, group.conditions)
    if group.behaviour:
        _add_behaviour(report, group.behaviour)
    else:
        report.finding = "No period of tracking could be measured in any participant."
    if group.recorded:
        report.finding = _finding(results, options)


def _mean_sd(values: Spread, digits: int) -> str:
    return f"{number(values.mean, digits)} ± {number(values.sd, digits)}"


def _add_sensors(report: Report, sensors: GroupSensors) -> None:
    section = report.section("Muscles and sensors")
    section.key_figures(
        KeyFigure(
            "EMG peak, mean ± SD",
            _mean_sd(sensors.emg_peak, 1),
            "Hz",
            f"in {counted(sensors.emg_peak.people, 'participant')}",
            f"{PAPER_PEAK} ± {PAPER_PEAK_SD} Hz",
        ),
        KeyFigure(
            "People with a coherent sensor",
            f"{sensors.coherent} of {len(sensors.table)}",
            chance=f"{sensors.chance:.1f}",
        ),
        KeyFigure(
            "Its frequency, mean ± SD",
            _mean_sd(sensors.frequency, 1),
            "Hz",
            "",
            paper.COHERENCE_PEAK,
        ),
    )
    labels = {"participant": "Participant", "emg_peak": "EMG peak (Hz)", "channel": "Best sensor"}
    labels |= {"coherence": "Coherence", "chance": "Chance", "frequency": "At (Hz)", "p": "P"}
    digits = {"emg_peak": 1, "coherence": 3, "chance": 3, "frequency": 1, "p": 3}
    section.table("sensors", sensors.table, "All conditions pooled.", labels, digits)


def _add_own_peaks(report: Report, group: Group) -> None:
    section = report.section("Sources that the data need")
    section.key_figures(
        *(
            KeyFigure(
                f"People with a coherent peak near {area}",
                f"{group.coherent_in[area]} of {group.located}",
                note="above chance, with a source of its own",
                paper=f"{theirs} of 9",
            )
            for area, theirs in paper.COHERENT_IN.items()
        )
    )
    for error, people in group.errors.items():
        section.warn(f"For {', '.join(people)}: {error}")
    if places := places_of(group.areas):
        with section.figure("Mean places, on the outline of the MNI152 brain.", 2.8) as figure:
            draw_places(figure, list(places.items()))
    if not group.areas:
        section.text("No area had a source in more people than by chance.")
        return
    table = pd.DataFrame({"area": name} | row for name, row in group.areas.items())
    labels = {"area": "Near", **{axis: f"MNI {axis} (mm)" for axis in "xyz"}}
    labels |= {"people": f"People, of {group.located}", "p": "P"}
    caption = "Areas for which more people needed a source than would by chance (binomial test)."
    section.table("areas", table, caption, labels, dict.fromkeys("xyz", 0) | {"p": 3})


def _add_m1_and_s1(report: Report, directions: Directions, two: bool) -> None:
    section = report.section("M1 and S1")
    labels = {"extremes": "As in the paper", "held_out": "In held-out data"}
    people = counted(directions.participants, "participant")
    section.key_figures(
        *(
            KeyFigure(
                f"{labels[key]}: lowest and highest DI",
                f"{number(test['M1'], 2)}, {number(test['S1'], 2)}",
                note=f"Wilcoxon {p_value(test['p'])}, {people}",
                paper="−0.16, 0.20; P < 0.01" if key == "extremes" else "",
            )
            for key, test in directions.tests.items()
        )
    )
    section.text(
        "The paper's test compares each map's minimum with its maximum, which differ in noise too. "
        "The second test can fail: points are chosen in half of the data, and DI is "
        "read in the other."
    )
    if not two:
        section.warn(
            "Too few people needed two sources here, so S1 is not named. One source alone gives "
            "each map a lowest and a highest point too."
        )
    if directions.plane:
        add_group_plane(section, directions.plane)
    report.methods.append(
        "DI at M1 and S1 was compared by Wilcoxon's signed-rank test, both at each map's extremes "
        "and with the points chosen in one half of the data and read in the other."
    )


def _add_coupling(report: Report, rows: list[dict[str, Any]]) -> None:
    section = report.section("The loop")
    solid = (
        "more people are coupled than by chance, the phase slope differs from zero by Wilcoxon's "
        "test, and the mean DI agrees with it"
    )
    add_loop(section, rows, solid)
    section.text(
        "Of two signals, the noisier tends to look driven by DI. That is so in every participant, "
        "and a group test does not remove it. The slope of phase over frequency is not so fooled. "
        "Both give the net lead by every path, and not a direct link."
    )
    note = "Means over those in whom both were located. P is Wilcoxon's, and not corrected."
    add_tables(section, pd.DataFrame(rows), COUPLING, note)
    report.methods.append(
        "Rho, DI and the phase slope index were averaged over the participants in whom both areas "
        "were located, and the last two were tested against zero by Wilcoxon's test. Conditions "
        "were compared by Friedman's test, or by Wilcoxon's where there were two."
    )


def _add_conditions(report: Report, rows: list[dict[str, Any]]) -> None:
    labels = {"pair": "Pair", "measure": "Measure", "participants": "People"}
    labels |= {name: label for name, label in NAMES.items() if name in rows[0]} | {"p": "P"}
    caption = (
        "Means over those who have every condition; P is not corrected. The paper found the same "
        "directions in all, and the strongest coupling in self-paced movement."
    )
    report.section("Conditions compared").table(
        "coupling_conditions", pd.DataFrame(rows), caption, labels, dict.fromkeys(labels, 3)
    )


def _add_behaviour(report: Report, found: GroupBehaviour) -> None:
    report.results["behaviour"] = found.means.to_dict("index")
    peak = found.peak
    report.finding = f"Velocity had a peak in {peak.people} of {found.participants} participants"
    report.finding += f", on average at {peak.mean:.1f} Hz." if peak.people else "."
    report.methods.append("Behaviour was measured in each participant, and then averaged.")
    section = report.section("Following the target")
    digits = behaviour.DIGITS | {"peak_frequency": 1}
    labels = {"condition": "Condition"} | behaviour.FOLLOWING
    labels["peak_frequency"] = "Velocity's peak (Hz)"
    means = found.means.reset_index()
    section.table("conditions", means, "Means over participants.", labels, digits)
    labels = {"participant": "Participant"} | labels
    section.table("participants", found.table, "Each participant.", labels, digits)


def _finding(results: dict[str, Any], options: Options) -> str:
    text = (
        f"A sensor was coherent with the movement's pulses in {results['sensors']['coherent']} of "
        f"{counted(results['participants'], 'participant')}."
    )
    if areas := results.get("areas", {}):
        counts = ", ".join(f"{name} (in {area['people']})" for name, area in areas.items())
        text += f" The data needed a source near {counts}."
    if few := [found["with"] for found in results["maps"].values() if not found["testable"]]:
        text += f" Too few have a map of coherence with {' or '.join(few)} for a corrected test."
    for found in (found for found in results["maps"].values() if found["testable"]):
        names = [peak["area"] for peak in found["peaks"] if peak["area"] != "other"]
        kind = "lagged coherence" if found["with"] == "M1" else "coherence"
        if names:
            text += f" Group {kind} with {found['with']} peaked near {', '.join(names)}."
        else:
            passed = counted(found["voxels"], "voxel") if found["voxels"] else "no voxel"
            text += f" In the group map of {kind} with {found['with']}, {passed} passed."
    held = results.get("m1_against_s1", {}).get("held_out")
    if held and "S1" in areas and held["p"] <= options.alpha:
        text += (
            f" DI was {number(held['M1'], 2)} at M1 and {number(held['S1'], 2)} at S1 in held-out "
            f"data ({p_value(held['p'])})."
        )
    return text

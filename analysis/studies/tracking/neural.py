"""The neural report of finger tracking."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from motorlab.analysis.cleaning.stage import Cleaned
from motorlab.analysis.report import Report, counted, number
from motorlab.analysis.report.sensors import SensorMap
from motorlab.analysis.report.style import FAINT
from motorlab.analysis.studies.tracking.conditions import NAMES, Condition
from motorlab.analysis.studies.tracking.head_report import add_head
from motorlab.analysis.studies.tracking.loop import ENDS, in_loop
from motorlab.analysis.studies.tracking.muscles_report import add_muscles
from motorlab.analysis.studies.tracking.network import NAMED, Network
from motorlab.analysis.studies.tracking.network_report import add_network
from motorlab.analysis.studies.tracking.neural_results import Neural, measure_neural
from motorlab.analysis.studies.tracking.pulses import FEW_SEGMENTS
from motorlab.analysis.studies.tracking.sensors_report import add_sensors
from motorlab.analysis.studies.tracking.signals import Signals, read_signals
from motorlab.protocols.options.tracking import Options

COMPARED = {
    "condition": ("Condition", 0),
    "segments": ("Segments", 0),
    "coherence": ("Best sensor", 3),
    "chance": ("Chance", 3),
    "frequency": ("At (Hz)", 1),
    "map_coherence": ("M1/S1 peak", 3),
    "map_chance": ("Chance", 3),
    "map_shift": ("Moved by (mm)", 0),
}


def add_neural(
    report: Report, recording: Cleaned, behaviour: Sequence[Condition], options: Options
) -> None:
    """Add the muscles, the sensors and the sources, ahead of the behaviour."""
    signals = read_signals(recording, behaviour, options)
    neural = measure_neural(recording, signals, behaviour, options)
    _describe(report, neural, signals, behaviour, options)


def _describe(
    report: Report,
    neural: Neural | None,
    signals: Signals,
    behaviour: Sequence[Condition],
    options: Options,
) -> None:
    for what, count, reason in signals.left_out:
        report.leave_out(what, count, reason)
    if not neural:
        text = (
            f"The recording holds {signals.segments} usable segments of movement, and coherence "
            f"needs {FEW_SEGMENTS}."
        )
        report.banners.append(("No neural analysis", text))
        report.finding = f"{text} {report.finding}"
        return
    earlier, report.sections = report.sections, []
    results: dict[str, Any] = {
        "reference": signals.reference_name,
        "emg": neural.muscles.rows,
        "sources": None,
        "sensors": {name: each.summary for name, each in neural.sensors.items()},
    }
    if signals.muscles:
        add_muscles(report, neural.muscles, signals, behaviour, options)
    else:
        text = (
            "The finger's velocity stands in for the muscle, and there are no EMG spectra or "
            "averages. The finger follows the muscle late, so its DI is not the paper's. If the "
            "recording has an EMG, name it: --set \"recording.types={'NAME': emg}\"."
        )
        report.banners.append(("No EMG", text))
    add_sensors(report, neural.sensors, SensorMap.of(neural.layout), signals, options)
    network = neural.network
    if isinstance(network, str):
        text = f"There are no source maps, DI map or loop: {network}."
        report.banners.append(("Sensors only", text))
        results["no_sources"] = network
    else:
        add_network(report, network, signals, options)
        results["sources"] = network.summary(options)
    _add_conditions(report, results["sensors"], None if isinstance(network, str) else network)
    if "mag" in neural.layout.types or "grad" in neural.layout.types:
        results["head_movement"] = add_head(report, neural, signals)
    report.sections += earlier
    report.results["neural"] = results
    best = results["sensors"]["all"]
    report.measure("coherence", best["coherence"], label="Coherence at the best sensor")
    frequency = best["frequency"] if best["p"] <= options.alpha else None
    report.measure("coherence_frequency", frequency, "Hz")
    report.finding = _finding(results, signals, options)
    report.paper += " Its coherence and coupling are of self-paced movement."


def _add_conditions(
    report: Report, sensors: dict[str, dict[str, Any]], network: Network | None
) -> None:
    maps = {row["condition"]: row for row in network.conditions} if network else {}
    rows = [
        {"condition": name} | sensors[name] | maps.get(name, {})
        for name in NAMES
        if name in sensors
    ]
    if len(rows) < 2:
        return
    section = report.section("Conditions compared")
    section.text(
        "The paper found the same frequency, places and directions in all conditions, and the "
        "strongest coupling in self-paced movement. One session describes such differences; a "
        "group report tests them. Rho grows a little as data get shorter."
    )
    table = pd.DataFrame(rows)
    labels = {name: label for name, (label, _) in COMPARED.items() if name in table}
    digits = {name: places for name, (_, places) in COMPARED.items()}
    caption = "Coherence with the reference, each condition analysed on its own."
    section.table("coherence_conditions", table, caption, labels, digits)
    if network and (coupling := [row for row in network.coupling if row["condition"] != "all"]):
        table = pd.DataFrame(coupling)
        table["pair"] = table["first"] + " to " + table["second"]
        pairs = list(dict.fromkeys(table["pair"]))
        caption = "Coupling at the same places, in each condition. Positive DI is first to second."
        with section.figure(caption, 1.2 + 0.36 * len(pairs)) as figure:
            left, right = figure.subplots(1, 2, sharey=True)
            for step, (name, own) in enumerate(table.groupby("condition", sort=False)):
                y = np.arange(len(pairs)) + 0.22 * (step - 1)
                left.plot(own["rho"], y, "o", ms=4, label=NAMES[str(name)])
                left.plot(own["rho_chance"], y, "k|", ms=4, label="" if step else "Chance")
                right.errorbar(own["di"], y, xerr=own["di_margin"], fmt="o", ms=4, lw=0.8)
            left.set_yticks(range(len(pairs)), pairs)
            for line in np.arange(len(pairs) - 1) + 0.5:
                for axes in (left, right):
                    axes.axhline(line, color=FAINT, lw=0.5)
            left.set(xlabel="Rho", xlim=(0, None), ylim=(len(pairs) - 0.4, -0.6))
            right.set(xlabel="DI, with its interval", xlim=(-1, 1))
            right.axvline(0, color="k", lw=0.5)
            figure.legend(loc="outside upper right", ncols=4)
        labels = {"condition": "Condition", "pair": "Pair", "rho": "Rho", "rho_p": "P", "di": "DI"}
        digits = {"rho": 3, "rho_p": 3, "di": 2, "di_margin": 2}
        caption = "The same, in figures."
        section.table("coupling_conditions", table, caption, labels | {"di_margin": "±"}, digits)


def _finding(results: dict[str, Any], signals: Signals, options: Options) -> str:
    best, sources, whom = results["sensors"]["all"], results["sources"], signals.reference_name
    sizes = f"{best['coherence']:.2g} at {best['channel']}, chance {best['chance']:.2g}"
    if best["p"] <= options.alpha:
        text = f"The brain was coherent with {whom} at {best['frequency']:.0f} Hz ({sizes})."
    else:
        text = f"No sensor was coherent with {whom} beyond chance (at most {sizes})."
    if not sources:
        return f"{text} Sources were not sought."
    return " ".join([text, *_source_findings(sources, signals.periphery)])


def _source_findings(sources: dict[str, Any], periphery: str) -> Iterator[str]:
    areas, fitted = sources["areas"], sources["fitted"]

    def place(row: dict[str, Any]) -> str:
        return f"({number([float(row[axis]) for axis in 'xyz'], 0)}) mm"

    if "M1" in areas:
        found = "was set" if areas["M1"]["origin"] == NAMED else "was placed"
        model = {
            "template": ", by a template head, which can put it 10 to 20 mm off",
            "sphere": ", by a sphere, which can put it 30 mm off",
        }
        where = f"{sources['space']} coordinates{model.get(sources['head_model'], '')}"
        yield f"M1 {found} at {place(areas['M1'])} in {where}."
    others = [
        f"near {row['area']}" if row["area"] != "other" else f"at {place(row)}"
        for row in fitted
        if row["area"] != "M1"
    ]
    listed = " and ".join(others)  # a comma would give one's name to the next one's place
    if not fitted:
        yield "No source stood above chance."
    elif not others:
        yield "The data needed no further source."
    elif len(others) < len(fitted):
        yield f"The data needed {counted(len(others), 'further source')}: {listed}."
    else:
        yield f"No source lay near M1, and {len(others)} elsewhere: {listed}."
    arrows, undecided = [], []
    for row in (row for row in sources["coupling"] if row["coupled"] and in_loop(row)):
        ends = [f"the {row[end]}" if row[end] == periphery else row[end] for end in ENDS]
        if not row["directed"]:
            undecided.append(" and ".join(ends[::-1]))
        elif row["di"] > 0 and row["first"] == periphery:
            arrows.append(f"{ends[1]} followed {ends[0]}")
        else:
            arrows.append(" drove ".join(ends if row["di"] > 0 else ends[::-1]))
    if arrows:
        yield f"By DI and phase slope alike, {', '.join(arrows)}."
    if undecided:
        yield f"The direction was undecided between {'; '.join(undecided)}."

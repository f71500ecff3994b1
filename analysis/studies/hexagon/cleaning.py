"""What the report says of how the signals were cleaned."""

import numpy as np
from matplotlib.figure import Figure

from motorlab.analysis.cleaning.blinks import BAND, WIDER, Blinks
from motorlab.analysis.report import Report, Section, counted
from motorlab.analysis.report.cleaning import describe_heartbeat
from motorlab.analysis.report.style import COLOURS, MUTED, OURS
from motorlab.analysis.studies.hexagon.artefacts import BlinkSearch
from motorlab.analysis.studies.hexagon.encoding import Encoding
from motorlab.protocols.options.hexagon import Options


def describe_cleaning(report: Report, results: Encoding, options: Options) -> Section:
    """Add the Methods and results of each step, and return their section."""
    section = Section("Cleaning")
    if results.references:
        text = f"The fit by {counted(results.references, 'reference sensor')} was subtracted."
        report.methods.append(text)
        section.text(text)
    if results.heartbeat:
        section.text(describe_heartbeat(report, results.heartbeat))
    if results.blinks:
        _add_blinks(report, section, results.blinks, options)
    return section


def _add_blinks(report: Report, section: Section, search: BlinkSearch, options: Options) -> None:
    blinks = search.found
    report.results["blinks"] = {
        "component": None if blinks.component is None else blinks.component + 1,
        "times": search.times.round(3).tolist(),
    }
    count = min(len(blinks.sources), options.components)
    text = (
        f"{counted(count, 'independent component')} of the signals between "
        f"{BAND[0]:g} and {BAND[1]:g} Hz were taken with CuBICA34. "
    )
    if blinks.component is None:
        text += "None looked like blinks, so no movement was left out for one."
    else:
        if blinks.component == count:
            text += f"None looked like blinks, so one was added from a search of up to {WIDER}. "
        text += (
            f"Component {blinks.component + 1}, sharpened by a spatial filter matched to its "
            f"peaks, held {counted(len(blinks.spans), 'blink')} over {options.blink_threshold:g} "
            "robust SDs. Movements that overlapped one were left out."
        )
    report.methods.append(text)
    section.text(text)
    caption = (
        "The components, largest first, each scaled to its own range. Dots mark the blinks. To "
        "choose another component, set blink_component."
    )
    with section.figure(caption, 0.8 + 0.4 * len(blinks.sources)) as figure:
        _draw_components(figure, blinks, search.rate)


def _draw_components(figure: Figure, blinks: Blinks, rate: float) -> None:
    axes = figure.subplots()
    times = np.arange(blinks.sources.shape[1]) / rate
    for n, source in enumerate(blinks.sources):
        trace = 0.9 * source / np.ptp(source) - n
        axes.plot(times, trace, lw=0.5, color=OURS if n == blinks.component else MUTED)
        if n == blinks.component:
            peaks = blinks.spans[:, 1]
            axes.plot(times[peaks], trace[peaks], ".", color=COLOURS[2], ms=5)
    numbers = np.arange(len(blinks.sources))
    axes.set_yticks(-numbers, [str(n + 1) for n in numbers])
    axes.set(xlabel="Time analysed (s)", ylabel="Component", xlim=(0, times[-1]))

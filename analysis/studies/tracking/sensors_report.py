"""The report on each sensor's coherence with the muscle."""

from matplotlib.figure import Figure

from motorlab.analysis.report import KeyFigure, Report, number
from motorlab.analysis.report.sensors import SensorMap
from motorlab.analysis.report.style import COLOURS, FAINT, INK, MUTED
from motorlab.analysis.studies.tracking import paper
from motorlab.analysis.studies.tracking.conditions import NAMES
from motorlab.analysis.studies.tracking.sensors import SensorCoherence
from motorlab.analysis.studies.tracking.signals import Signals
from motorlab.protocols.options.tracking import Options


def add_sensors(
    report: Report,
    found: dict[str, SensorCoherence],
    layout: SensorMap,
    signals: Signals,
    options: Options,
) -> None:
    """Add the section on the sensors."""
    whole, best = found["all"], found["all"].summary
    section = report.section(f"Sensors' coherence with {signals.reference_name}")
    passed = best["p"] <= options.alpha
    section.key_figures(
        KeyFigure(
            "Greatest coherence",
            number(best["coherence"], 3),
            note=f"{best['channel']}, over {best['segments']:,} segments of all conditions",
            chance=f"up to {best['chance']:.3f} in any sensor, {best['limit']:.3f} in one bin",
        ),
        KeyFigure(
            "Its frequency",
            *((number(best["frequency"], 0), "Hz") if passed else ("no peak", "")),
            paper=paper.COHERENCE_PEAK,
        ),
        KeyFigure(
            "Sensors above chance",
            f"{best['sensors_found']} of {len(signals.sensors)}",
            chance=f"none in {1 - options.alpha:.0%} of recordings",
        ),
    )
    caption = (
        f"The most coherent sensor, with the {1 - options.alpha:.0%} limit of each line dotted."
    )
    if layout.has_positions:
        caption += " The map has each sensor's peak in the band; those above chance are ringed."
    with section.figure(caption, 3.0) as figure:
        _draw(figure, found, layout, options)
    labels = {"channel": "Channel", "coherence": "Coherence", "frequency": "At (Hz)"}
    section.table(
        "sensors",
        whole.table.sort_values("coherence", ascending=False),
        "Each sensor's peak in the band.",
        labels | {"p": "P, corrected"},
        {"coherence": 3, "frequency": 1, "p": 3},
    )
    report.methods.append(
        f"Brain signals and {signals.reference_name} were resampled to {signals.rate:.4g} Hz. "
        f"Cross-spectra were means over {best['segments']:,} disjoint {options.segment:g} s Hann "
        f"segments. Coherence was set against the limit 1 − {options.alpha:g}^(1/(L − 1)) for L "
        f"segments, and corrected over sensors and frequencies by {options.surrogates} shuffles of "
        "the reference's segments."
    )


def _draw(
    figure: Figure, found: dict[str, SensorCoherence], layout: SensorMap, options: Options
) -> None:
    table = found["all"].table
    best = layout.names.index(found["all"].summary["channel"])
    axes = figure.add_subplot(1, 5, (1, 3)) if layout.has_positions else figure.add_subplot()
    axes.axvspan(*options.band, color=FAINT, alpha=0.35, lw=0)
    for (name, each), colour in zip(found.items(), (INK, *COLOURS), strict=False):
        label, width = NAMES.get(name, "All"), 1.8 if name == "all" else 1
        axes.plot(each.frequencies, each.spectra[:, best], color=colour, lw=width, label=label)
        axes.axhline(
            each.summary["limit"], color=colour if name == "all" else MUTED, lw=0.8, ls=":"
        )
    axes.set(title=layout.names[best], xlabel="Frequency (Hz)", ylabel="Coherence", ylim=(0, None))
    axes.legend()
    if layout.has_positions:
        head = figure.add_subplot(1, 5, (4, 5))
        image = layout.draw(head, table["coherence"], False, list(table["p"] <= options.alpha))
        figure.colorbar(image, ax=head, label="Coherence", shrink=0.8)

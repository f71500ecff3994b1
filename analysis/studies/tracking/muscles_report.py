"""The report on the EMG: its spectra, and its averages on the finger's velocity maxima."""

from collections.abc import Sequence

import pandas as pd
from matplotlib.figure import Figure

from motorlab.analysis.report import KeyFigure, Report, number
from motorlab.analysis.report.style import COLOURS, FAINT, MUTED, OURS, PAPER
from motorlab.analysis.studies.tracking import pulses
from motorlab.analysis.studies.tracking.conditions import (
    NAMES,
    PAPER_PEAK,
    PAPER_PEAK_SD,
    Condition,
)
from motorlab.analysis.studies.tracking.muscles import Muscles
from motorlab.analysis.studies.tracking.signals import Signals
from motorlab.protocols.options.tracking import Options

MOST_DRAWN = 4


def add_muscles(
    report: Report,
    found: Muscles,
    signals: Signals,
    conditions: Sequence[Condition],
    options: Options,
) -> None:
    """Add the section on the muscles."""
    rows, spectra, averages = found.rows, found.spectra, found.averages
    section = report.section("The muscles")
    section.key_figures(
        *(
            KeyFigure(
                f"{row['muscle']}, {NAMES[row['condition']].lower()}",
                *((number(row["peak"], 1), "Hz") if row["peak"] > 0 else ("no peak", "")),
                paper=f"{PAPER_PEAK} ± {PAPER_PEAK_SD} Hz",
            )
            for row in rows
            if row["muscle"] == signals.reference_name
        )
    )
    if spectra:
        with section.figure("Spectra of the rectified EMG, with the band shaded.", 2.6) as figure:
            _draw_spectra(figure, spectra, options)
    if averages:
        shown = [c for c in conditions if any(name == c.name for name, _ in averages)]
        muscles = list(dict.fromkeys([signals.reference_name, *signals.muscles]))[:MOST_DRAWN]
        caption = (
            "Velocity and rectified EMG averaged on the velocity's maxima, as in the paper's "
            f"Figure 1. Grey holds {1 - options.alpha:.0%} of averages on random times."
        )
        with section.figure(caption, 1.7 + 1.05 * len(muscles)) as figure:
            _draw_averages(figure, shown, muscles, averages, options)
    labels = {"condition": "Condition", "muscle": "Muscle", "peak": "Peak (Hz)"}
    labels |= {"size": "Average, top to foot (µV)", "size_chance": "Chance (µV)", "size_p": "P"}
    digits = {"peak": 1, "size": 1, "size_chance": 1, "size_p": 3}
    section.table("emg", pd.DataFrame(rows), "Each muscle's peak and average.", labels, digits)
    report.methods.append(
        f"EMG was high-pass filtered at {options.emg_high_pass:g} Hz and rectified. Its spectra "
        "and peaks were found as the velocity's were, and it was averaged on the same maxima, "
        f"against {options.surrogates} averages on random times."
    )


def _draw_spectra(
    figure: Figure, spectra: dict[tuple[str, str], pulses.Spectrum], options: Options
) -> None:
    conditions, muscles = (list(dict.fromkeys(part)) for part in zip(*spectra, strict=True))
    panels = figure.subplots(1, len(conditions), sharey=True, squeeze=False)[0]
    for (condition, muscle), spectrum in spectra.items():
        shown = spectrum.between(options.band[0] - options.flank, options.cutoff)
        colour = COLOURS[muscles.index(muscle) % len(COLOURS)]
        panels[conditions.index(condition)].semilogy(
            spectrum.frequencies[shown], spectrum.power[shown], color=colour, lw=1.2, label=muscle
        )
    for axes, condition in zip(panels, conditions, strict=True):
        axes.axvspan(*options.band, color=FAINT, alpha=0.35, lw=0)
        axes.axvline(PAPER_PEAK, color=PAPER, ls="--", lw=1, label="The paper's peak")
        axes.set(title=NAMES[condition], xlabel="Frequency (Hz)")
    panels[0].set_ylabel("Power (µV²/Hz)")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper right", ncols=5)


def _draw_averages(
    figure: Figure,
    conditions: Sequence[Condition],
    muscles: Sequence[str],
    averages: dict[tuple[str, str], pulses.LockedAverage],
    options: Options,
) -> None:
    panels = figure.subplots(
        1 + len(muscles), len(conditions), sharex=True, sharey="row", squeeze=False
    )
    for column, condition in zip(panels.T, conditions, strict=True):
        own = [condition.average, *(averages.get((condition.name, name)) for name in muscles)]
        for axes, average in zip(column, own, strict=True):
            if average:
                axes.plot(1000 * average.lags, average.mean, color=OURS, lw=1.2)
                axes.axvline(0, color=FAINT, lw=0.7, zorder=0)
            if average and average is not condition.average:
                axes.fill_between(
                    1000 * average.lags, *average.limits, color=MUTED, alpha=0.4, lw=0
                )
        column[0].set_title(NAMES[condition.name])
        column[-1].set_xlabel("From the maximum (ms)")
    labels = ["Velocity\n(cm/s)", *(f"{name}\n(µV)" for name in muscles)]
    for axes, label in zip(panels[:, 0], labels, strict=True):
        axes.set_ylabel(label)

"""The report on the EMG: its spectra, and its averages on the finger's velocity maxima."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from motorlab.analysis.methods.chance import chance_level, rank_p
from motorlab.analysis.report import KeyFigure, Report, number
from motorlab.analysis.report.style import COLOURS, FAINT, MUTED, OURS, PAPER
from motorlab.analysis.studies.tracking import pulses
from motorlab.analysis.studies.tracking.conditions import (
    NAMES,
    PAPER_PEAK,
    PAPER_PEAK_SD,
    Condition,
)
from motorlab.analysis.studies.tracking.signals import Signals
from motorlab.protocols.options.tracking import Options

MICRO = 1e6
MOST_DRAWN = 4


def add_muscles(
    report: Report,
    signals: Signals,
    conditions: Sequence[Condition],
    options: Options,
    rng: np.random.Generator,
) -> list[dict[str, Any]]:
    """Add the section, and return a row for each muscle in each condition."""
    rows: list[dict[str, Any]] = []
    spectra, averages = {}, {}
    for condition in (each for each in conditions if each.name in signals.conditions):
        for index, muscle in enumerate(signals.muscles):
            stretches = signals.of(condition.name).stretches
            traces = [(each.times, MICRO * each.body[index].astype(float)) for each in stretches]
            key = condition.name, muscle
            spectrum = pulses.spectrum(traces, signals.rate, options.segment, options.cutoff)
            peak = pulses.spectral_peak(spectrum, options) or (math.nan,) * 3
            row = {
                "condition": condition.name,
                "muscle": muscle,
                "peak": peak[0],
                "peak_p": peak[2],
            }
            row |= dict.fromkeys(["size", "size_chance", "size_p"], math.nan)
            if len(spectrum.segments):
                spectra[key] = spectrum
            if condition.average and (average := _locked(traces, condition.average, options, rng)):
                averages[key] = average
                chance = np.ptp(average.chance, axis=1)
                row["size"], row["size_p"] = average.size, float(rank_p(average.size, chance))
                row["size_chance"] = chance_level(chance, options.alpha)
            rows.append(row)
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
    return rows


def _locked(
    traces: list[pulses.Trace],
    velocity: pulses.LockedAverage,
    options: Options,
    rng: np.random.Generator,
) -> pulses.LockedAverage | None:
    """Average on those maxima whose whole window was recorded, and on the same moved in time."""
    traces = list(pulses.unbroken(traces, 2))
    if not traces:
        return None
    starts = np.array([times[0] for times, _ in traces]) + options.window
    lengths = np.array([times[-1] for times, _ in traces]) - options.window - starts
    home = np.searchsorted(starts, velocity.maxima) - 1
    kept = (home >= 0) & (velocity.maxima < (starts + lengths)[home])
    if not kept.any():
        return None
    maxima, home, lags = velocity.maxima[kept], home[kept], velocity.lags
    times, values = map(np.concatenate, zip(*traces, strict=True))
    joined = [(times, values)]
    chance = []
    for _ in range(options.surrogates):
        # Neighbouring maxima move together, since their windows overlap and share their noise.
        moved = maxima - starts[home] + (rng.uniform(0.1, 0.9, len(starts)) * lengths)[home]
        chance.append(pulses.average_at(joined, starts[home] + moved % lengths[home], lags))
    return pulses.LockedAverage(
        maxima, lags, pulses.average_at(joined, maxima, lags), np.array(chance)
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
                tails = np.quantile(average.chance, [options.alpha / 2, 1 - options.alpha / 2], 0)
                axes.fill_between(1000 * average.lags, *tails, color=MUTED, alpha=0.4, lw=0)
        column[0].set_title(NAMES[condition.name])
        column[-1].set_xlabel("From the maximum (ms)")
    labels = ["Velocity\n(cm/s)", *(f"{name}\n(µV)" for name in muscles)]
    for axes, label in zip(panels[:, 0], labels, strict=True):
        axes.set_ylabel(label)

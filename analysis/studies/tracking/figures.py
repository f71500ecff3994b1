"""The figures of tracking behaviour. Each has a panel for each condition."""

from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogFormatter

from motorlab.analysis.report.style import FAINT, INK, MUTED, OURS, PAPER
from motorlab.analysis.studies.tracking.conditions import NAMES, PAPER_PEAK, Condition
from motorlab.protocols.options.tracking import Options

SWINGS_SHOWN = 3


def _panels(
    figure: Figure, conditions: Sequence[Condition], x: str, y: str
) -> Iterator[tuple[Axes, Condition]]:
    panels = figure.subplots(1, len(conditions), sharey=True, squeeze=False)[0]
    panels[0].set_ylabel(y)
    entries: dict[str, Artist] = {}
    for axes, condition in zip(panels, conditions, strict=True):
        axes.set(title=NAMES[condition.name], xlabel=x)
        yield axes, condition
        entries |= {
            label: line for line, label in zip(*axes.get_legend_handles_labels(), strict=True)
        }
    if entries:
        figure.legend(list(entries.values()), list(entries), loc="outside upper right", ncols=4)


def draw_excerpts(figure: Figure, conditions: Sequence[Condition], name: str, label: str) -> None:
    """Draw the first swings of `position` or `velocity`, with the target's where there is one."""
    for axes, condition in _panels(figure, conditions, "Time in the period (s)", label):
        period = condition.periods[0]
        shown = period.times < period.times[0] + SWINGS_SHOWN / period.frequency
        times, target = period.times[shown] - period.onset, period.reach * np.sin(period.phase)
        if name == "velocity":
            target = np.gradient(target, period.times)
        axes.plot(times, getattr(period, name)[shown], color=OURS, lw=0.9, label="Finger")
        if period.paced:
            axes.plot(times, target[shown], color=INK, lw=0.8, ls="--", label="Target")


def draw_spectra(figure: Figure, conditions: Sequence[Condition], options: Options) -> None:
    """Draw each velocity spectrum, its peak, and the background that chance is drawn from."""
    for axes, condition in _panels(figure, conditions, "Frequency (Hz)", "Power ((cm/s)²/Hz)"):
        spectra, peak = condition.spectrum, condition.peak
        shown = spectra.between(2 / options.segment, options.band[1] + 2 * options.flank)
        at, background = spectra.frequencies[shown], condition.background
        axes.axvspan(*options.band, color=FAINT, alpha=0.35, lw=0)
        axes.semilogy(at, spectra.power[shown], color=OURS, label="Finger", zorder=3)
        axes.semilogy(at, background[shown], color=MUTED, lw=1, ls=":", label="Background")
        axes.yaxis.set_major_formatter("{x:g}")  # the default needs mathtext, which is off
        axes.yaxis.set_minor_formatter(LogFormatter())
        axes.axvline(PAPER_PEAK, color=PAPER, ls="--", lw=1, label="The paper's EMG peak")
        note = f"peak at {peak.frequency:.1f} Hz" if peak else "no peak"
        axes.text(1, 0.97, note, ha="right", va="top", transform=axes.transAxes)


def draw_averages(figure: Figure, conditions: Sequence[Condition], options: Options) -> None:
    """Draw each locked average over the range of the same average of noise."""
    for axes, condition in _panels(figure, conditions, "From the maximum (ms)", "Velocity (cm/s)"):
        if average := condition.average:
            lags, (low, high) = 1000 * average.lags, average.limits
            label = f"Noise with no peak ({1 - options.alpha:.0%} of averages)"
            axes.plot(lags, average.mean, color=OURS, label="Finger")
            axes.fill_between(lags, low, high, color=MUTED, alpha=0.55, lw=0, label=label)

"""The figures of pentagon behaviour."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import FormatStrFormatter, LogLocator

from motorlab.analysis.report.style import COLOURS, FAINT, INK, OURS, PAPER, histogram
from motorlab.analysis.studies.pentagon.drawings import Drawing

PAPER_EXAMPLES = (4.9848, 35.4538)
"""S in degrees of the two bins that the paper marks in its Fig. 1."""


def draw_shape(
    figure: Figure, drawings: Sequence[Drawing], bins: pd.DataFrame, s_range: tuple[float, float]
) -> None:
    """Draw the path, and the bins on it by their S and by their speed."""
    panels = figure.subplots(1, 3, sharex=True, sharey=True)
    for drawing in drawings:
        panels[0].plot(*drawing.position.T, color=OURS, lw=0.7, alpha=0.7)
    moving = bins.dropna(subset="s").sort_values("s")
    s = np.exp(moving["log_s"])
    low, high = s_range
    scales = (s, LogNorm(low, max(high, 10 * low)), "S (deg)"), (moving["speed"], None, "cm/s")
    for axes, (values, norm, label) in zip(panels[1:], scales, strict=True):
        dots = axes.scatter(moving["x"], moving["y"], c=values, norm=norm, s=7, lw=0)
        bar = figure.colorbar(dots, location="bottom", label=label, shrink=0.8)
        bar.formatter = FormatStrFormatter("%g")
        if norm:
            bar.locator = LogLocator(subs=(1, 3))
        bar.minorticks_off()
    for axes, title in zip(panels, ("Path", "Variability of direction", "Speed"), strict=True):
        axes.set(title=title, xlabel="Hand x (cm)", aspect="equal", anchor="N")
    # Room on both axes, so that a drawing along one line still has a panel.
    places = np.concatenate([drawing.position for drawing in drawings])
    least, most = np.nanmin(places, axis=0), np.nanmax(places, axis=0)
    (x, y), half = (least + most) / 2, 0.55 * max(most - least)
    panels[0].set(ylabel="Hand y (cm)", xlim=(x - half, x + half), ylim=(y - half, y + half))


def draw_distributions(figure: Figure, bins: pd.DataFrame, threshold: float) -> None:
    """Draw S and ln S, as in the paper's Fig. 3."""
    left, right = figure.subplots(1, 2)
    histogram(left, bins["s"], "S (deg)", "Bins", span=1)
    histogram(right, bins["log_s"], "ln S", "", span=1)
    threshold = max(threshold, np.exp(bins["log_s"].min()))
    for axes, scale in ((left, np.asarray), (right, np.log)):
        ours = axes.axvline(float(scale(threshold)), color=INK, lw=1.2)
        theirs = [axes.axvline(s, color=PAPER, ls="--") for s in scale(PAPER_EXAMPLES)]
    labels = ["Straight below this", "The paper's two example bins"]
    figure.legend([ours, theirs[0]], labels, loc="outside upper right", ncols=2)


def draw_course(figure: Figure, drawing: Drawing) -> None:
    """Draw one trial's speed and S against time, with the start of each lap."""
    top, bottom = figure.subplots(2, 1, sharex=True)
    bins, laps, zero = drawing.bins, drawing.laps, drawing.spell.onset
    for axes, values, colour, label in (
        (top, bins.speed, OURS, "Speed (cm/s)"),
        (bottom, bins.s, COLOURS[1], "S (deg)"),
    ):
        for edge in {*laps["onset"], *(laps["onset"] + laps["lap_time"])}:
            axes.axvline(edge - zero, color=FAINT, lw=0.8)
        axes.plot(bins.time - zero, values, color=colour, lw=0.9)
        axes.set(ylabel=label, ylim=(0, None))
    bottom.set(xlabel="Time from the pentagon's onset (s)", xlim=(0, drawing.spell.end - zero))

"""The figures of hexagon behaviour."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from motorlab.analysis.report.style import COLOURS, INK, MUTED
from motorlab.analysis.studies.hexagon.movements import Movement, target_position

DISTANCES = {1: "Side", 2: "Short diagonal", 3: "Long diagonal"}
PHASE = np.linspace(0, 1, 81)


def _opacity(count: int) -> float:
    return float(np.clip(2.5 / np.sqrt(count), 0.1, 0.7))


def draw_paths(figure: Figure, movements: Sequence[Movement], settings: dict[str, Any]) -> None:
    """Draw the paths among the targets, in one panel for each distance."""
    radius = settings["target_diameter"] / settings["cursor_gain"] / 2
    panels = figure.subplots(1, 3, sharex=True, sharey=True)
    for axes, (steps, name), colour in zip(panels, DISTANCES.items(), COLOURS, strict=False):
        paths = [m.position[:: m.samples // 80 + 1] for m in movements if m.steps == steps]
        for vertex in range(1, 7):
            centre = target_position(settings, vertex)
            axes.add_patch(Circle(tuple(centre), radius, fc="#f0f2f5", ec=MUTED, lw=0.6))
            label = centre * (1 + 2 * radius / np.linalg.norm(centre))
            axes.text(*label, str(vertex), color=MUTED, ha="center", va="center", size=8.5)
            axes.update_datalim([1.06 * label])
        if paths:
            lines = LineCollection(paths, colors=colour, lw=0.7, alpha=1.4 * _opacity(len(paths)))
            axes.add_collection(lines)
            axes.scatter(*np.transpose([path[-1] for path in paths]), s=3, c=INK, lw=0, zorder=3)
        axes.set(title=f"{name} (n = {len(paths)})", xlabel="Hand x (cm)", aspect="equal")
        axes.autoscale_view()
    panels[0].set_ylabel("Hand y (cm)")


def draw_profiles(figure: Figure, movements: Sequence[Movement]) -> None:
    """Draw speed and tau against time: each movement, and the median for each distance."""
    left, right = figure.subplots(1, 2, sharex=True)
    _draw_series(left, movements, "speed", 1)
    _draw_series(right, movements, "tau", 1000)
    left.set(title="Speed", ylabel="Speed (cm/s)", ylim=(0, None))
    longest = 1000 * np.percentile([m.movement_time for m in movements], 99)
    left.set_xlim(0, 1.03 * longest)
    taus = 1000 * np.concatenate([m.tau for m in movements])
    top = np.nanpercentile(taus, 90) if np.isfinite(taus).any() else 1000
    right.set(title="Tau", ylabel="Tau (ms)", ylim=(0, top))
    right.legend(loc="upper right")


def _draw_series(axes: Axes, movements: Sequence[Movement], name: str, scale: float) -> None:
    for (steps, label), colour in zip(DISTANCES.items(), COLOURS, strict=False):
        group = [m for m in movements if m.steps == steps]
        if not group:
            continue
        times = 1000 * np.outer([m.movement_time for m in group], PHASE)
        values = scale * np.array(
            [np.interp(m.onset + PHASE * m.movement_time, m.times, getattr(m, name)) for m in group]
        )
        lines = list(np.stack([times, values], axis=2))
        alpha = _opacity(len(movements))
        axes.add_collection(LineCollection(lines, colors=colour, lw=0.6, alpha=alpha))
        # A median of the few movements that are left would mislead.
        median = pd.DataFrame(values).median().where(np.isfinite(values).mean(axis=0) >= 0.5)
        axes.plot(np.median(times, axis=0), median, color="white", lw=4, zorder=3)
        axes.plot(np.median(times, axis=0), median, color=colour, lw=2.2, label=label, zorder=4)
    axes.set_xlabel("Time from movement onset (ms)")

"""The figures of hexagon behaviour."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from motorlab.analysis.report.style import COLOURS, INK, MUTED
from motorlab.analysis.studies.hexagon.movements import Movement, target_position
from motorlab.analysis.studies.hexagon.summary import Profile, Profiles

DISTANCES = {1: "Side", 2: "Short diagonal", 3: "Long diagonal"}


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


def draw_profiles(figure: Figure, profiles: Profiles) -> None:
    """Draw speed and tau against time: each movement, and the median for each distance."""
    left, right = figure.subplots(1, 2, sharex=True)
    _draw_series(left, profiles.speed, 1)
    _draw_series(right, profiles.tau, 1000)
    left.set(title="Speed", ylabel="Speed (cm/s)", ylim=(0, None))
    left.set_xlim(0, 1030 * profiles.long_time)
    top = 1000 if profiles.high_tau is None else 1000 * profiles.high_tau
    right.set(title="Tau", ylabel="Tau (ms)", ylim=(0, top))
    right.legend(loc="upper right")


def _draw_series(axes: Axes, profiles: dict[int, Profile], scale: float) -> None:
    alpha = _opacity(sum(len(profile.times) for profile in profiles.values()))
    for (steps, label), colour in zip(DISTANCES.items(), COLOURS, strict=False):
        if (own := profiles.get(steps)) is None:
            continue
        lines = list(np.stack([1000 * own.times, scale * own.values], axis=2))
        axes.add_collection(LineCollection(lines, colors=colour, lw=0.6, alpha=alpha))
        median = 1000 * own.median_times, scale * own.median
        axes.plot(*median, color="white", lw=4, zorder=3)
        axes.plot(*median, color=colour, lw=2.2, label=label, zorder=4)
    axes.set_xlabel("Time from movement onset (ms)")

"""The figures of any task's behaviour."""

from textwrap import shorten

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from motorlab.analysis.report.style import COLOURS, FAINT, INK, OURS, histogram, panel_grid
from motorlab.analysis.studies.general.measures import Behaviour, Series, Traces

MOST_POINTS = 400


def colours(count: int) -> list:
    """Return a colour for each of some conditions."""
    many = colormaps["viridis"](np.linspace(0, 0.9, count))
    return list(COLOURS[:count] if count <= len(COLOURS) else many)


def axis_label(series: Series) -> str:
    measure = series.measure
    return f"{measure.label} ({measure.unit})" if measure.unit else measure.label


def draw_measures(figure: Figure, series: list[Series], by: list[str], group: bool) -> None:
    """A row for each measure: a panel for each condition, and then its course over trials."""
    ratios = [1.0] * len(by) + [1.6 if len(by) < 3 else 1.2]
    rows = figure.subplots(len(series), len(ratios), squeeze=False, width_ratios=ratios)
    for one, (*panels, last) in zip(series, rows, strict=True):
        for axes, name in zip(panels, by, strict=True):
            draw_levels(axes, one, name, group)
            axes.set_xlabel(axes.get_xlabel() or name)
        panels[0].set_title(axis_label(one))
        course = one.course
        if group or one.measure.kind != "proportion":
            last.plot(course["trial"], course["value"], ".", color=FAINT, ms=4)
        for _, block in course.groupby("block"):
            last.plot(block["trial"], block["smooth"], color=OURS)
        last.set_xlabel("Trial")
        last.locator_params(axis="x", integer=True)


def draw_levels(axes: Axes, series: Series, by: str, group: bool) -> None:
    """Each level's distribution, with its mean and that mean's interval."""
    points, means = series.points[by], series.means[by]
    shares = series.measure.kind == "proportion" and not group
    if len(points) == 1 and not (shares or group):
        histogram(axes, next(iter(points.values())), axis_label(series), "Trials")
        return
    for place, ((key, values), colour) in enumerate(
        zip(points.items(), colours(len(points)), strict=True)
    ):
        mean, low, high, _ = means[key]
        if shares:
            axes.bar(place, mean, 0.6, color=colour, alpha=0.5)
        else:
            values = values[:: len(values) // MOST_POINTS + 1]
            spread = (
                np.arange(len(values)) * 0.618 % 1 - 0.5
            ) * 0.5  # even, and the same each time
            size, alpha = (7, 0.7) if max(map(len, points.values())) < 30 else (4, 0.4)
            axes.plot(place + spread, values, ".", color=colour, alpha=alpha, ms=size, mew=0)
        axes.plot([place] * 2, [low, high], color=INK, lw=1.4)
        axes.plot(place, mean, "o", color=INK, mfc="white", ms=4.5)
    names = [shorten(key, 24, placeholder="…") if " " in key else key[:24] for key in points]
    width = 11 * axes.get_position().width * 9
    crowded = len(names) * max(map(len, names), default=0) > width
    axes.set_xticks(
        range(len(names)), names, rotation=40 * crowded, ha="right" if crowded else "center"
    )
    axes.set_xlim(-0.6, len(names) - 0.4)


def draw_kinematics(figure: Figure, series: list[Series], by: str, group: bool) -> None:
    for axes, one in zip(panel_grid(figure, len(series), 4), series, strict=True):
        draw_levels(axes, one, by, group)
        axes.set_title(axis_label(one), fontsize=8.5)


def draw_traces(figure: Figure, found: Behaviour) -> None:
    """The paths, and beside them each condition's mean speed or else the power law."""
    traces: dict[str, Traces] = found.traces
    left, right = figure.subfigures(1, 2, False, width_ratios=[min(len(traces), 3), 1.3])[0]
    panels = panel_grid(left, len(traces), 3 if len(traces) < 7 else 4, sharex=True, sharey=True)
    last = right.subplots()
    for axes, (key, own), colour in zip(panels, traces.items(), colours(len(traces)), strict=True):
        axes.add_collection(LineCollection(own.paths, colors=colour, linewidths=0.6, alpha=0.6))
        axes.set(title=key[:24] if len(traces) > 1 else "Paths", aspect="equal")
        axes.autoscale_view()
        if found.law is None:
            last.plot(own.times, own.speed, color=colour)
    (x0, x1), (y0, y1) = panels[0].get_xlim(), panels[0].get_ylim()
    wide, tall = (
        max(own, other / 2) / 2 for own, other in ((x1 - x0, y1 - y0), (y1 - y0, x1 - x0))
    )
    x, y = (x0 + x1) / 2, (y0 + y1) / 2
    panels[0].set(xlim=(x - wide, x + wide), ylim=(y - tall, y + tall))  # a line gets room too
    left.supxlabel("Hand x (cm)", size=9.5)
    left.supylabel("Hand y (cm)", size=9.5)
    if found.law is None:
        last.set(title="Mean speed", xlabel="From onset (s)", ylabel="cm/s", ylim=(0, None))
    else:
        last.plot(*found.law[:, :: found.law.shape[1] // 4000 + 1], ".", ms=2, alpha=0.4, mew=0)
        last.set(title="Power law", xlabel="Log curvature (1/cm)", ylabel="Log speed (cm/s)")

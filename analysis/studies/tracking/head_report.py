"""The section on where the head was in the helmet."""

from typing import Any

from motorlab.analysis.recording.anatomy.positions import SAME
from motorlab.analysis.report import KeyFigure, Report, number
from motorlab.analysis.report.style import FAINT
from motorlab.analysis.studies.tracking.neural_results import Neural
from motorlab.analysis.studies.tracking.signals import Signals

RESTLESS = 5.0
"""Mm of movement, from which places and coherence suffer."""


def add_head(report: Report, neural: Neural, signals: Signals) -> dict[str, Any] | None:
    """Add the section, and return what `results.json` holds of the movement within the files."""
    section, movement = report.section("Head position"), neural.movement
    if not isinstance(neural.network, str) and max(moved := neural.network.moved) >= SAME:
        text = (
            f"The head of each file lay {number(moved, 0)} mm from the position with the most "
            "data. For the sources, each file's signals were carried to that position through its "
            "own lead fields. The sensors' coherence is of the signals as recorded."
        )
        section.text(text)
        report.methods.append(text)
    if not movement:
        section.text("No record of the head's movement was found, so it is taken to be still.")
        return None
    section.key_figures(
        KeyFigure("Median distance", number(movement.median, 1), "mm", "while the finger moved"),
        KeyFigure("Greatest distance", number(movement.greatest, 1), "mm"),
    )
    caption = (
        f"How far the head lay from the position in its file's header, by {movement.source}. The "
        "shaded times were analysed."
    )
    with section.figure(caption, 2.2) as figure:
        axes = figure.subplots()
        for stretch in signals.stretches:
            axes.axvspan(*stretch.times[[0, -1]], color=FAINT, alpha=0.35, lw=0)
        axes.plot(movement.times, movement.distances, ".-", ms=3, lw=1)
        axes.set(xlabel="Session time (s)", ylabel="Distance (mm)", ylim=(0, None))
    if movement.greatest > RESTLESS:
        text = f"It lay up to {movement.greatest:.0f} mm from the position that the model assumes. "
        text += (
            "Unless the Maxwell filter compensated for that, sources may be off by as much."
            if movement.filtered
            else "Sources may be off by as much. Compensate for it first, as MaxFilter does."
        )
        report.banners.append(("The head moved", text))
    return {"median_mm": movement.median, "greatest_mm": movement.greatest}

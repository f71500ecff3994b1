"""The report of a task that has no analysis of its own: its trials and the hand's paths."""

import numpy as np
from matplotlib.collections import LineCollection

from motorlab.analysis.report import Report, counted
from motorlab.analysis.report.style import histogram
from motorlab.analysis.studies.general.measures import durations
from motorlab.session.storage.stored import Session, analysed_trials
from motorlab.tasks.units import Model

PATH_POINTS = 500


def add_behaviour(report: Report, session: Session, options: Model) -> None:
    trials = analysed_trials(session)
    report.methods.append(
        f"The task '{session.task}' has no analysis of its own. Trials and hand positions are "
        "shown as they were recorded, without filtering."
    )
    if trials.empty:
        report.finding = "No trial was finished outside practice, so there is nothing to show."
        return
    seconds, median = durations(trials)
    report.finding = (
        f"The participant finished {counted(len(trials), 'trial')}, "
        f"in a median of {median:.2f} s each."
    )
    times, hand = session.samples["time"].to_numpy(), session.samples[["x", "y"]].to_numpy()
    spans = np.searchsorted(times, trials[["start", "end"]].to_numpy(float))
    paths = [hand[first : last : (last - first) // PATH_POINTS + 1] for first, last in spans]
    section = report.section("Trials")
    with section.figure("The hand's path in each trial, and how long each took.", 4) as figure:
        left, right = figure.subplots(1, 2)
        left.add_collection(LineCollection(paths, linewidths=0.7, alpha=0.5))
        left.set(xlabel="Hand x (cm)", ylabel="Hand y (cm)")
        left.axis("equal")
        histogram(right, seconds, "Trial duration (s)", "Trials")
    # Not `trials`: with --out the session's folder, that would replace the session's own table.
    section.table("analysed_trials", trials.drop(columns="practice"), "Every finished trial.")

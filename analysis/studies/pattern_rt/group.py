"""The group report of pattern reaction time. Each participant counts once."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from motorlab.analysis.report import Report, counted
from motorlab.analysis.report.members import Member
from motorlab.analysis.report.style import FAINT, OURS
from motorlab.analysis.studies.pattern_rt import behaviour, figures
from motorlab.analysis.studies.pattern_rt.components import STAGES
from motorlab.analysis.studies.pattern_rt.neural import add_stage_table, add_test
from motorlab.analysis.studies.pattern_rt.variability import (
    MEASURES,
    against_no_jitter,
    t_test,
    verdict,
)
from motorlab.protocols.options.pattern_rt import Options


def add_group(report: Report, members: Sequence[Member], options: Options) -> None:
    """Add the test of early against late over participants, and each task's mean behaviour."""
    report.title, report.paper = f"{behaviour.TITLE}: group of {len(members)}", behaviour.CITATION
    recorded = [member for member in members if member.has_neural]
    compared = [member for member in recorded if member.results["neural"]["test"]]
    for among, kept, reason in (
        (members, recorded, "No neural analysis"),
        (recorded, compared, "Early and late components were not both measured"),
    ):
        names = [member.participant for member in among if member not in kept]
        text = f"{reason}, so only in the behavioural means: {', '.join(names)}."
        report.leave_out("Participants", len(names), text)
    _add_behaviour(report, members)
    if compared:
        _add_neural(report, compared, options)
        report.sections.reverse()


def _add_behaviour(report: Report, members: Sequence[Member]) -> None:
    measures = {"accuracy": (100, "Correct (%)"), "rt_median": (1000, "Median RT (ms)")}
    rows = [
        {"participant": member.participant} | task
        for member in members
        for task in member.results["behaviour"]["tasks"]
    ]
    table = pd.DataFrame(rows, columns=["participant", "task", *measures])
    table = table.astype(dict.fromkeys(measures, float))
    if table["rt_median"].isna().all():
        report.finding = "No participant has a reaction time to analyse."
        return
    groups = table.groupby("task", sort=False)
    tasks = groups[list(measures)].mean().join(groups[list(measures)].sem().add_suffix("_sem"))
    tasks = tasks.assign(participants=groups.size()).reset_index()
    report.results["behaviour"] = {"units": {"time": "s"}, "tasks": tasks}
    times = table.groupby("participant")["rt_median"].mean().dropna()
    report.finding = (
        f"In {counted(len(times), 'participant')}, the median reaction time was on average "
        f"{1000 * times.mean():.0f} ms."
    )
    report.methods.append("Each task's accuracy and median RT were averaged over participants.")
    section = report.section("Behaviour")
    known = [name for name in measures if table[name].notna().any()]
    with section.figure("Each participant, and their mean ± SEM.", 2.8) as figure:
        for axes, name in zip(figure.subplots(1, len(known), squeeze=False)[0], known, strict=True):
            scale, label = measures[name]
            each = table.pivot(index="task", columns="participant", values=name)
            axes.plot(tasks["task"], scale * each.loc[tasks["task"]], ".-", color=FAINT, lw=1)
            mean, error = scale * tasks[name], scale * tasks[f"{name}_sem"].fillna(0)
            axes.errorbar(tasks["task"], mean, error, fmt="o-", color=OURS)
            axes.set_ylabel(label)
    labels = {"task": "Task", "participants": "Participants"}
    for name in known:
        labels |= {name: behaviour.TASK_LABELS[name], f"{name}_sem": "SEM"}
    section.table("tasks", tasks, "Means over participants.", labels, dict.fromkeys(labels, 3))


def _add_neural(report: Report, members: Sequence[Member], options: Options) -> None:
    names = [member.participant for member in members]
    own = [member.table("stages").set_index("measure") for member in members]
    early, late = (pd.DataFrame([t[stage] for t in own], names) for stage in ("early", "late"))
    rows: list[dict[str, Any]] = [
        {"measure": name, "early": early[name].mean(), "late": late[name].mean()}
        | t_test(late[name], early[name], paired=True)
        for name in MEASURES
    ]
    stages, test = pd.DataFrame(rows), {k: v for k, v in rows[0].items() if k != "measure"}
    nulls = [member.array("difference_no_jitter") for member in members]
    count, rng = min(map(len, nulls)), np.random.default_rng(0)
    null = np.mean([rng.permutation(values)[:count] for values in nulls], axis=0)
    test |= against_no_jitter(test["late"] - test["early"], null)
    report.results["neural"] = {"participants": len(members), "test": test, "stages": stages}
    report.finding = f"In {counted(len(members), 'participant')}, {verdict(test, options.alpha)}"
    report.methods.append(
        "Measures were averaged over each participant's early and late components and tasks, and "
        "compared by a two-sided paired t test over participants. The mean difference in SD was "
        "also tested against the mean of their surrogates without jitter, a fixed-effects test."
    )
    section = report.section("Variability of latency")
    add_test(section, stages, test, bool(options.smoothing))
    table = pd.concat(
        [means.assign(stage=stage) for means, stage in zip((early, late), STAGES, strict=True)]
    ).reset_index(names="participant")
    caption = (
        "A line joins each participant's early and late means. Crosses show what the same "
        "responses give with no jitter. The bars at the sides are the paper's ranges."
    )
    with section.figure(caption, 3.6) as figure:
        figures.draw_variability(figure, table, "participant")
    add_stage_table(section, stages, "Late against early, paired over participants.")
    tests = pd.DataFrame([member.results["neural"]["test"] for member in members], dtype=float)
    labels = {"participant": "Participant", "early": "Early SD (ms)", "late": "Late SD (ms)"}
    labels |= {"t": "t", "p": "P", "difference_no_jitter": "Difference with no jitter (ms)"}
    labels |= {"p_no_jitter": "P against that"}
    digits = dict.fromkeys(labels, 1) | {"t": 2, "p": 4, "p_no_jitter": 3}
    tests.insert(0, "participant", names)
    section.table("participants", tests, "Each participant's own test.", labels, digits)

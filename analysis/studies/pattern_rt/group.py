"""The group report of pattern reaction time. Each participant counts once."""

from collections.abc import Sequence

from motorlab.analysis.report import Report, counted
from motorlab.analysis.report.members import Member
from motorlab.analysis.report.style import FAINT, OURS
from motorlab.analysis.studies.pattern_rt import behaviour, figures
from motorlab.analysis.studies.pattern_rt.comparison import add_stage_table, add_test, verdict
from motorlab.analysis.studies.pattern_rt.pooling import GroupBehaviour, GroupNeural, pool_members
from motorlab.protocols.options.pattern_rt import Options


def add_group(report: Report, members: Sequence[Member], options: Options) -> None:
    """Add the test of early against late over participants, and each task's mean behaviour."""
    pooled = pool_members(members)
    report.title, report.paper = f"{behaviour.TITLE}: group of {len(members)}", behaviour.CITATION
    for names, reason in (
        (pooled.unrecorded, "No neural analysis"),
        (pooled.uncompared, "Early and late components were not both measured"),
    ):
        text = f"{reason}, so only in the behavioural means: {', '.join(names)}."
        report.leave_out("Participants", len(names), text)
    if pooled.behaviour:
        _add_behaviour(report, pooled.behaviour)
    else:
        report.finding = "No participant has a reaction time to analyse."
    if pooled.neural:
        _add_neural(report, pooled.neural, options)
        report.sections.reverse()


def _add_behaviour(report: Report, found: GroupBehaviour) -> None:
    measures = {"accuracy": (100, "Correct (%)"), "rt_median": (1000, "Median RT (ms)")}
    table, tasks = found.each, found.tasks
    report.results["behaviour"] = {"units": {"time": "s"}, "tasks": tasks}
    report.finding = (
        f"In {counted(found.timed, 'participant')}, the median reaction time was on average "
        f"{1000 * found.rt:.0f} ms."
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


def _add_neural(report: Report, found: GroupNeural, options: Options) -> None:
    stages, test, count = found.comparison.stages, found.comparison.test, len(found.tests)
    report.results["neural"] = {"participants": count, "test": test, "stages": stages}
    report.finding = f"In {counted(count, 'participant')}, {verdict(test, options.alpha)}"
    report.methods.append(
        "Measures were averaged over each participant's early and late components and tasks, and "
        "compared by a two-sided paired t test over participants. The mean difference in SD was "
        "also tested against the mean of their surrogates without jitter, a fixed-effects test."
    )
    section = report.section("Variability of latency")
    add_test(section, found.comparison, bool(options.smoothing))
    caption = (
        "A line joins each participant's early and late means. Crosses show what the same "
        "responses give with no jitter. The bars at the sides are the paper's ranges."
    )
    with section.figure(caption, 3.6) as figure:
        figures.draw_variability(figure, found.means, "participant")
    add_stage_table(section, stages, "Late against early, paired over participants.")
    labels = {"participant": "Participant", "early": "Early SD (ms)", "late": "Late SD (ms)"}
    labels |= {"t": "t", "p": "P", "difference_no_jitter": "Difference with no jitter (ms)"}
    labels |= {"p_no_jitter": "P against that"}
    digits = dict.fromkeys(labels, 1) | {"t": 2, "p": 4, "p_no_jitter": 3}
    section.table("participants", found.tests, "Each participant's own test.", labels, digits)

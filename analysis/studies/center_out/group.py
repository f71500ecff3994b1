"""The group report of center-out reaching."""

from collections.abc import Sequence

from motorlab.analysis.report import KeyFigure, Report, counted, milliseconds, number
from motorlab.analysis.report.members import Member
from motorlab.analysis.studies.center_out import neural_figures as figures
from motorlab.analysis.studies.center_out.behaviour import DIGITS, LABELS
from motorlab.analysis.studies.center_out.neural import CITATION, PAPER_LATENCY
from motorlab.analysis.studies.center_out.pooling import (
    Behaviour,
    Pooled,
    RegionMeans,
    Responders,
    pool,
)
from motorlab.analysis.studies.center_out.survival import CAUSE, what_lacks
from motorlab.protocols.options.center_out import Options

REGION = {"region": "Region", "participants": "Participants", "peak": "Peak (SD)"}
REGION |= {"peak_time": "Peak at (s)", "duration": "Duration (s)", "p": "P"}
REGION_DIGITS = {"peak": 2, "peak_time": 2, "duration": 2, "p": 4}


def add_group(report: Report, members: Sequence[Member], options: Options) -> None:
    """Add who has responsive contacts, each named region's mean, and the behaviour."""
    results = pool(members, options)
    report.paper = CITATION
    names = ", ".join(results.untested)
    reason = f"No recording, or too few trials in it, so only their behaviour is here: {names}."
    report.leave_out("Participants", len(results.untested), reason)
    if results.responders:
        _add_contacts(report, results.responders)
        report.results["neural"]["not_controlled_for"] = results.lacking
        report.add_finding(what_lacks(results.lacking, "participant"))
        _add_regions(report, results.regions, options)
        _add_paper(report, results)
    _add_behaviour(report, results.behaviour)


def _add_contacts(report: Report, responders: Responders) -> None:
    table, count, chance, p = responders.table, responders.count, responders.chance, responders.p
    report.results["neural"] = {
        "responders": count,
        "chance": chance,
        "p": p,
        "participants": table,
    }
    report.finding = (
        f"A perturbation changed high-frequency activity at some contact in {count} of "
        f"{counted(len(table), 'participant')} after the controls "
        f"({chance:.2g} by chance; P = {p:.2g})."
    )
    report.methods.append(
        "The number of participants with a responsive contact had a binomial test."
    )
    section = report.section("High-frequency activity")
    keys = [
        KeyFigure(
            "Participants who respond",
            str(count),
            f"of {len(table)}",
            paper="1 of 1, untested",
            chance=f"{chance:.2g}",
        )
    ]
    if count:
        latency = milliseconds(responders.latency)
        keys.append(
            KeyFigure(
                "Peak latency",
                latency,
                "ms",
                "median, at each one's clearest contact",
                PAPER_LATENCY,
            )
        )
    section.key_figures(*keys)
    labels = {"participant": "Participant", "contacts": "Contacts", "responsive": "Responsive"}
    labels |= {"perturbed": "Perturbed reaches", "p": "Least P", "peak_time": "Peak at (s)"}
    section.table(
        "participants", table, "Each one's own test, controlled.", labels, {"p": 4, "peak_time": 2}
    )


def _add_regions(report: Report, regions: RegionMeans | None, options: Options) -> None:
    section = report.section("Regions")
    if regions is None:
        section.text(
            "No region is named in two participants with a common epoch, so none is averaged. "
            'Name them with --set "regions={precuneus: [P01/A3, P02/B4]}".'
        )
        return
    report.results["neural"]["regions"] = table = regions.table
    names, needed = list(table["region"]), regions.needed
    caption = "Mean ± 2 SEM over participants. A bar marks a cluster that passed the controls."
    with section.figure(caption, 0.4 + 2.6 * figures.rows_for(len(names))) as figure:
        figures.draw_means(figure, names, regions.times, regions.means, regions.sems, regions.spans)
    if table["participants"].min() < needed:
        section.warn(
            f"A region needs {needed} participants before its P can reach {options.alpha:g}."
        )
    caption = "Perturbed less unperturbed, at the times that every participant's test holds."
    section.table("regions", table, caption, REGION | CAUSE, REGION_DIGITS)
    report.methods.append(
        "Each region's difference between perturbed and unperturbed reaches had a cluster test "
        "over participants, by flipping its sign, with Bonferroni's correction over regions. "
        "A cluster then had to pass each control, by a t test over participants."
    )


def _add_paper(report: Report, results: Pooled) -> None:
    if not (responders := results.paper_responders):
        return
    section, table = report.section("The paper's method, uncontrolled"), responders.table
    own = {"responders": responders.count, "p": responders.p, "participants": table}
    section.text(
        f"With no controls, {responders.count} of {counted(len(table), 'participant')} have a "
        "responsive contact. This is for comparison with the paper, and is no finding."
    )
    if regions := results.paper_regions:
        own["regions"] = table = regions.table.drop(columns="explained_by")
        names, caption = list(table["region"]), "Mean ± 2 SEM over participants."
        with section.figure(caption, 0.4 + 2.6 * figures.rows_for(len(names))) as figure:
            figures.draw_means(
                figure, names, regions.times, regions.means, regions.sems, regions.spans
            )
        section.table("paper_regions", table, "Perturbed less unperturbed.", REGION, REGION_DIGITS)
    report.results["neural"]["paper"] = own


def _add_behaviour(report: Report, behaviour: Behaviour) -> None:
    table, means = behaviour.table, behaviour.means
    report.results["behaviour"] = {"mean": means, "sem": behaviour.sems}
    success, rt = number(100 * means["success"], 0), milliseconds(means["rt"])
    report.finding = (
        f"{report.finding} Success averaged {success}% of trials, and reaction time {rt} ms."
    ).strip()
    report.methods.append("Each participant's median over reaches was averaged over participants.")
    section = report.section("Behaviour")
    section.key_figures(
        KeyFigure("Success", success, "%", "mean over participants"),
        KeyFigure("Reaction time", rt, "ms", "mean of their medians"),
        KeyFigure(
            "Correction latency",
            milliseconds(means["latency"]),
            "ms",
            f"mean over {counted(table['latency'].count(), 'participant')}",
        ),
    )
    labels = {"participant": "Participant", "trials": "Trials", "success": "Success (share)"}
    labels |= LABELS | {"latency": "Correction latency (s)"}
    caption = "Medians. A latency is missing where none could be fitted, or several were."
    section.table("behaviour", table, caption, labels, DIGITS | {"success": 2, "latency": 3})

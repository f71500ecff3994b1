"""What the report says of the controls, and of the paper's own method, which has none."""

import numpy as np
import pandas as pd

from motorlab.analysis.report import Report, counted
from motorlab.analysis.studies.center_out import neural_figures as figures
from motorlab.analysis.studies.center_out.comparison import Comparison
from motorlab.analysis.studies.center_out.confounds import LEAKY
from motorlab.analysis.studies.center_out.controls import CAUSES, KEPT
from motorlab.analysis.studies.center_out.effects import Spans
from motorlab.protocols.options.center_out import Options

CLUSTER = {"start": "From (s)", "end": "To (s)", "mass": "Mass", "p": "P"}
PEAK = {"peak": "Peak (SD)", "peak_time": "Peak at (s)", "duration": "Duration (s)"}
DIGITS = dict.fromkeys(["start", "end", *PEAK], 2) | {"mass": 0, "p": 4}
CAUSE = {"explained_by": "Failed the control for"}
METHODS = {"cleaned": "Ours", "paper": "The paper's"}


def what_lacks(lacking: dict[str, list[str]], noun: str = "contact") -> str:
    """Return the headline's sentence on controls that could not be made, by their causes' text."""
    if not lacking:
        return ""
    names = list(dict.fromkeys(name for own in lacking.values() for name in own))
    where = ", ".join(names) if len(names) <= 4 else counted(len(names), noun)
    return f"For {where}, too few contacts lie far enough away to rule out {', or '.join(lacking)}."


def what_failed(results: Comparison) -> str:
    """Return the headline's sentences on the effects that the controls took away."""
    explained, sentences = results.explained, []
    found = results.contacts["channel"][results.contacts["significant"]]
    ours = explained[(explained["method"] == "cleaned") & ~explained["channel"].isin(found)]
    if len(ours := ours.drop_duplicates("channel")):
        noun = "other" if len(found) else "contact"
        sentences.append(f"A difference at {counted(len(ours), noun)} {_failed(ours)}.")
    if len(papers := explained[explained["method"] == "paper"]):
        sentences.append(
            f"The paper's uncontrolled method also finds {counted(len(papers), 'contact')} that "
            f"ours does not{_among(papers)}."
        )
    return " ".join(sentences)


def _failed(rows: pd.DataFrame) -> str:
    causes = [cause for cause in rows["explained_by"].value_counts().index if cause]
    return f"failed the control for {', or for '.join(causes[:3])}"


def _among(rows: pd.DataFrame) -> str:
    failed = rows[rows["explained_by"] != ""]
    if not len(failed):
        return ""
    which = "which" if len(failed) == len(rows) else f"of which {len(failed)}"
    return f", {which} {_failed(failed)}"


def add_controls(report: Report, results: Comparison, options: Options) -> None:
    section = report.section("Controls")
    causes = [text for text in CAUSES.values() if text not in results.lacking]
    report.results["neural"] |= {
        "controlled_for": causes,
        "not_controlled_for": results.lacking,
        "explained": results.explained,
    }
    listed = "; ".join(causes)
    section.text(
        f"Each significant cluster was measured again, with one more cause taken out each time: "
        f"{listed}. A finding passed them all. A difference that fails a control may be due to "
        "that cause, or too weak to be told from it."
    )
    if results.lacking:
        section.warn(what_lacks(results.lacking))
    table = results.explained
    if len(table):
        labels = {"shown": "Method", "channel": "Contact"} | CLUSTER | CAUSE
        caption = (
            "Differences that are no findings. One of the paper's method with no cause was not "
            "significant in the cleaned signals."
        )
        shown = table.assign(shown=table["method"].map(METHODS))
        section.table("explained", shown, caption, labels, DIGITS)
    else:
        section.text("No difference failed a control.")
    report.methods.append(
        "A cluster counted only if it stayed significant (one-sided, Bonferroni-corrected), "
        f"and either kept {KEPT:.0%} of its size or stayed large, through each control: "
        f"for {listed}."
    )
    if not options.until_feedback:
        section.warn("Times after the feedback were tested, and rest on a model of its response.")


def add_paper(report: Report, results: Comparison, options: Options) -> None:
    paper, section = results.paper, report.section("The paper's method, uncontrolled")
    activity, table, names = paper.activity, paper.contacts, [r.name for r in paper.regions]
    report.results["neural"]["paper"] = own = {"contacts": len(table), "tested": "p" in table}
    report.arrays |= {
        "paper_hfa": activity.epochs,
        "paper_hfa_trials": activity.trials["trial"].to_numpy(int),
        "paper_hfa_channels": np.array(table["channel"], str),
    }
    if results.regions.named:
        report.arrays |= {"paper_region_names": np.array(names), "paper_region_means": paper.means}
    section.text(
        "With the reference as recorded, spikes and slow waves left in, the paper's filters and "
        "the whole test window. It is shown for comparison with the paper, and is no finding."
    )
    if (r := paper.confounds.correlation) is not None:
        report.results["neural"]["leak_free_correlation"] = r
        if r < LEAKY:
            section.text(
                "Slow waves leak through its tapers in this recording: at the median contact, its "
                f"HFA correlates only {r:.2f} with HFA of the same signal without them."
            )
    caption = "Mean ± 2 SEM over trials, as in the paper's Figures 5 and 7."
    if options.hfa.high_pass:
        caption += " The high-pass filter puts a dip before and after every rise."
    if names:
        with section.figure(caption, 0.4 + 2.6 * figures.rows_for(len(names))) as figure:
            spans: Spans = [[] for _ in names]
            figures.draw_means(figure, names, activity.times, paper.means, paper.sems, spans)
    if own["tested"]:
        found = table[table["significant"]].sort_values("mass", key=abs, ascending=False)
        report.results["neural"]["paper"] |= {
            "p": table["p"].min(),
            "responsive": found.drop(columns="significant"),
        }
        section.text(f"The cluster test finds {len(found)} of {counted(len(table), 'contact')}.")
        labels = {"channel": "Contact", "region": "Region"} | CLUSTER | PEAK
        table = table.sort_values("mass", key=abs, ascending=False)
        section.table("paper_contacts", table, "Each one's strongest cluster.", labels, DIGITS)

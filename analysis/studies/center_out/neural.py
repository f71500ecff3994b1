"""The neural report of center-out reaching: high-frequency activity after a perturbation."""

import numpy as np
import pandas as pd

from motorlab.analysis.cleaning.stage import Cleaned
from motorlab.analysis.report import KeyFigure, Report, Section, counted, milliseconds, number
from motorlab.analysis.studies.center_out import neural_figures as figures
from motorlab.analysis.studies.center_out.activity import hfa_settings
from motorlab.analysis.studies.center_out.comparison import Comparison, compare_reaches
from motorlab.analysis.studies.center_out.confounds import Confounds
from motorlab.analysis.studies.center_out.dependence import add_dependence
from motorlab.analysis.studies.center_out.effects import Effects
from motorlab.analysis.studies.center_out.survival import (
    CAUSE,
    CLUSTER,
    DIGITS,
    PEAK,
    add_controls,
    add_paper,
    what_failed,
    what_lacks,
)
from motorlab.protocols.options.center_out import Options

CITATION = (
    "Kerr et al. (2014), High frequency activity correlates of robust movement in humans. It is of "
    "one patient, and gives no statistical test and no behavioural figures."
)
PAPER_LATENCY = "about 500 ms, in precuneus"


def add_neural(
    report: Report, recording: Cleaned, behaviour: pd.DataFrame, options: Options
) -> None:
    """Add the activity of each contact and region, ahead of the behaviour."""
    results = compare_reaches(recording, behaviour[behaviour["reached"]], options)
    _describe(report, results, recording.sfreq, options)


def _describe(report: Report, results: Comparison, sfreq: float, options: Options) -> None:
    for row in results.left_out:
        report.leave_out(*row)
    later, report.sections, report.paper = report.sections, [], CITATION
    section = report.section("High-frequency activity")
    report.methods += _methods(sfreq, options)
    _store(report, results)
    _add_confounds(section, results.paper.confounds)
    if effects := results.effects:
        _add_finding(report, section, results, effects, options)
        _add_regions(report, section, results, options)
        add_controls(report, results, options)
        _add_test(report, results.contacts, effects, options)
        if results.pushes:
            add_dependence(report, results.pushes, results.tuning, options)
    else:
        text = (
            f"Too few trials to compare: the recording holds {results.perturbed} perturbed and "
            f"{results.unperturbed} unperturbed reaches, and the test needs "
            f"{options.fewest_trials} of each."
        )
        section.warn(text)
        report.finding = f"{text} {report.finding}"
        _add_regions(report, section, results, options)
    _add_contacts(report, results)
    add_paper(report, results, options)
    for old in later:
        old.title = "Behaviour" if old.title == "Summary" else old.title
    report.sections += later


def _store(report: Report, results: Comparison) -> None:
    activity = results.activity
    report.results["neural"] = {
        "units": {"time": "s", "hfa": "SD", "force": "N", "direction": "deg"},
        "contacts": len(activity.contacts),
        "perturbed": results.perturbed,
        "unperturbed": results.unperturbed,
        "tested": False,
    }
    report.arrays |= {
        "hfa": activity.epochs,
        "hfa_trials": activity.trials["trial"].to_numpy(int),
        "hfa_channels": np.array([contact.name for contact in activity.contacts]),
        "hfa_times": activity.times,
        "hfa_means": results.means,
        "hfa_sems": results.sems,
    }


def _add_confounds(section: Section, confounds: Confounds) -> None:
    if confounds.scalp:
        section.warn(
            "These sensors are outside the skull, where the muscles that resist a push can give "
            "more power in this band than the brain does."
        )
    if mains := confounds.mains:
        section.warn(
            f"The recording hums at {mains} Hz, which was not rejected. Analyse it again with "
            f"--set line_frequency={mains}Hz."
        )


def _add_finding(
    report: Report, section: Section, results: Comparison, effects: Effects, options: Options
) -> None:
    table = results.contacts
    paired = all(len(contact.ends) > 1 for contact in results.activity.contacts)
    found = table[table["significant"]].sort_values("mass", key=abs, ascending=False)
    chance, alpha = effects.chance_channels, options.alpha
    report.results["neural"] |= {
        "tested": True,
        "tested_until": results.tested_until,
        "alpha": alpha,
        "p": effects.p,
        "responsive": found.drop(columns="significant"),
        "chance_contacts": chance,
        "chance_mass": effects.chance_mass,
        "shuffled_within_blocks": effects.by_block,
    }
    report.measure("responsive_contacts", 100 * len(found) / len(table), "%")
    latency = next(iter(found["peak_time"]), None)
    report.measure("hfa_latency", latency, "s", "Peak latency of HFA", compare=False)
    total = counted(len(table), "bipolar contact" if paired else "contact")
    level = f"P ≤ {alpha:g}, corrected and {'partly ' * bool(results.lacking)}controlled"
    keys = [
        KeyFigure("Responsive contacts", str(len(found)), f"of {len(table)}", level,
                  paper="2 in precuneus, 3 in hippocampus; untested", chance=f"{chance:.2f}"),
    ]  # fmt: skip
    finding = (
        f"No effect of a perturbation on high-frequency activity was found in {total}, up to "
        f"{milliseconds(results.tested_until)} ms after movement onset ({level})."
    )
    if len(found):
        best, rises = found.iloc[0], int((found["mass"] > 0).sum())
        verb = {len(found): "raised", 0: "lowered"}.get(rises, "changed")
        at, peak = milliseconds(best["peak_time"]), number(best["peak"], 2)
        where = best["channel"] + (f" ({best['region']})" if best["region"] else "")
        finding = (
            f"A perturbation {verb} high-frequency activity at {len(found)} of {total} ({level}), "
            f"most clearly at {where}, where the effect peaked {at} ms after movement onset."
        )
        keys += [
            KeyFigure("Peak latency", at, "ms", f"at {where}", paper=PAPER_LATENCY),
            KeyFigure("Peak difference", peak, "SD", "perturbed less unperturbed"),
        ]
    counts = report.results["neural"]
    keys.append(
        KeyFigure(
            "Perturbed reaches", str(counts["perturbed"]), note=f"against {counts['unperturbed']}"
        )
    )
    report.finding = finding
    if len(found) and results.paper.confounds.scalp:
        report.add_finding("These sensors are outside the skull, so it may well be muscle.")
    elif len(found):
        report.add_finding(what_lacks(results.lacking))
    if len(found) and not effects.by_block:
        report.add_finding("Perturbations came by block, so it may be a slow change instead.")
    report.add_finding(what_failed(results))
    section.key_figures(*keys)
    if not effects.by_block:
        section.warn(
            "Perturbations were given by block, and not at random. Any slow change in the brain's "
            "response would pass for their effect, so the P values may be too small."
        )


def _add_regions(report: Report, section: Section, results: Comparison, options: Options) -> None:
    """Add each region's means and trials, and their peaks if the contacts could be tested."""
    activity, own = results.activity, results.regions
    names, named, table = [region.name for region in own.regions], own.named, own.table
    labels = {"region": "Region", "contacts": "Contacts"}
    caption = "Mean ± 2 SEM over trials, cleaned."
    if options.until_feedback:
        caption += " Each trial is tested only until its feedback."
    if results.effects:
        labels |= PEAK
        if named:
            labels |= CLUSTER | CAUSE
            caption += " A bar marks a cluster that passed the controls, corrected over regions."
    if named:
        report.arrays |= {"region_names": np.array(names), "region_means": own.means}
        report.arrays |= {
            "region_differences": own.differences,
            "region_controls": results.region_controls,
            "control_times": results.control_times,
        }
    else:
        section.text(
            "No regions are named, so the contacts with the strongest effects are shown. They were "
            "chosen from these same trials, which flatters them. Name regions from the "
            'implantation with --set "regions={precuneus: [A3, A4]}".'
        )
    report.results["neural"]["regions" if named else "sites"] = table
    rows = figures.rows_for(len(names))
    with section.figure(caption, 0.4 + 2.6 * rows) as figure:
        figures.draw_means(figure, names, activity.times, own.means, own.sems, own.spans)
    caption = (
        "Each row is one trial at one contact, as in the paper's Figures 4 and 6. Within a "
        "contact, perturbed trials run from the strongest push down, and others in order of time."
    )
    with section.figure(caption, 4.2 * rows) as figure:
        figures.draw_trials(figure, activity, own.regions, own.extreme)
    caption = (
        "Perturbed less unperturbed, in the strongest cluster. Duration is the width at half the "
        "peak, to which the spectrogram's window adds."
    )
    section.table("regions", table, caption, labels, DIGITS)


def _add_test(report: Report, table: pd.DataFrame, effects: Effects, options: Options) -> None:
    section, names = report.section("Cluster test"), list(table["channel"])
    section.text(
        "A cluster shows that a contact responds, but its edges are not the response's own: each "
        f"window spreads activity {500 * options.hfa.window:g} ms to either side. The response may "
        "be to the effort of correcting as well as to the perturbation itself."
    )
    caption = (
        "Chance is the mass that the greatest cluster of all contacts exceeds in "
        f"{100 * options.alpha:g}% of {options.permutations:,} shuffles of the trials. "
        "Blank times were not tested: too few trials of a kind were still before their feedback."
    )
    with section.figure(caption, 4.2) as figure:
        figures.draw_test(figure, names, effects, options.alpha)
    found = effects.clusters[effects.clusters["p"] <= options.alpha]
    found = found.assign(channel=[names[n] for n in found["channel"]])
    caption = "Clusters that passed the controls. A positive mass is more activity when perturbed."
    section.table("clusters", found, caption, {"channel": "Contact"} | CLUSTER, DIGITS)
    start, end = options.test_window
    until = ", each until its feedback," * options.until_feedback
    report.methods.append(
        f"Perturbed and unperturbed reaches were compared from {start:g} to {end:g} s"
        f"{until} by a two-sided cluster permutation test, adjusted for each one's baseline: t "
        f"beyond P = {options.cluster_threshold:g} was summed over adjacent windows, and set "
        "against the greatest sum at any contact in "
        f"{options.permutations:,} shuffles of the trials{' within blocks' * effects.by_block}."
    )


def _add_contacts(report: Report, results: Comparison) -> None:
    activity, table = results.activity, results.contacts
    section, tested = report.section("Every contact"), "p" in table
    caption = "Mean ± 2 SEM. The upright line is movement onset; responsive contacts are in bold."
    with section.figure(
        caption, 0.5 + 0.7 * (figures.contact_cells(activity)[-1][0] + 1)
    ) as figure:
        marked = np.asarray(table["significant"]) if tested else np.zeros(len(table), bool)
        figures.draw_contacts(figure, activity, results.means, results.sems, marked)
    labels = {"channel": "Contact", "region": "Region"} | (CLUSTER | PEAK if tested else {})
    section.table("contacts", table, "Each contact's strongest cluster.", labels, DIGITS)


def _methods(sfreq: float, options: Options) -> list[str]:
    s, steps = hfa_settings(options, paper=False), []
    stops = s.stop_bands
    if s.low_pass < sfreq / 2:
        steps.append(f"low-pass filtered at {s.low_pass:g} Hz (Chebyshev type I, order 8)")
    if s.reject_below:
        steps.append(f"high-pass filtered at {s.reject_below:g} Hz")
    if stops:
        steps.append(f"rid of {' and '.join(f'{low:g}–{high:g}' for low, high in stops)} Hz")
    steps.append(f"resampled from {sfreq:g} to {s.rate:g} Hz")
    return [
        f"Signals were {', '.join(steps)}, all without delay.",
        f"Power was estimated in {1000 * s.window:g} ms windows every {1000 * s.step:g} ms, with "
        f"{s.tapers} Slepian tapers of time-bandwidth {s.time_bandwidth:g}.",
        f"Log power in {s.bands} bands from {s.band[0]:g} to {s.band[1]:g} Hz was z-scored over "
        f"the session, by a mean and SD without the lowest {100 * s.trim[0]:g}% and highest "
        f"{100 * s.trim[1]:g}%, and averaged into high-frequency activity (HFA).",
        "HFA was locked to movement onset.",
    ]

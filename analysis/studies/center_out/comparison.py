"""Compares the activity of perturbed and unperturbed reaches, at each contact and region."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from motorlab.analysis.cleaning.stage import Cleaned
from motorlab.analysis.studies import LeftOut
from motorlab.analysis.studies.center_out.activity import Activity, measure_activity, searched
from motorlab.analysis.studies.center_out.contacts import (
    Region,
    as_recorded,
    choose_contacts,
    named_regions,
    neighbouring,
    region_channels,
    region_labels,
)
from motorlab.analysis.studies.center_out.controls import CAUSES, FAILURES, Controls, Signal
from motorlab.analysis.studies.center_out.effects import (
    Effects,
    Spans,
    controlled,
    difference_of,
    find_effects,
    mean_and_sem,
    measure_peaks,
    region_epochs,
)
from motorlab.analysis.studies.center_out.paper import Uncontrolled, follow_paper
from motorlab.analysis.studies.center_out.tuning import Tuning, measure_tuning
from motorlab.protocols.options.center_out import Options

MOST_SITES = 6


@dataclass(frozen=True)
class Regions:
    """The regions that the settings have `named`, or else the sites of the strongest effects.

    Attributes
    ----------
    extreme : the size (SD) that all but 0.5% of each one's single trials stay under
    differences : (regions, times), perturbed less unperturbed where they were compared
    """

    regions: list[Region]
    named: bool
    table: pd.DataFrame
    means: np.ndarray
    sems: np.ndarray
    spans: Spans
    extreme: float
    differences: np.ndarray


@dataclass(frozen=True)
class Comparison:
    """A recording's results.

    Attributes
    ----------
    perturbed, unperturbed, pushes : counts of reaches
    tested_until : the last time (s) at which enough reaches of both kinds are compared
    contacts : a row for each, with its strongest cluster if it was tested
    means, sems : (2, contacts, times), unperturbed and then perturbed
    effects, tuning : None where the reaches are too few
    explained : the effects that failed a control, by the `method` that found them
    lacking : by each cause's text, the contacts of findings at which it could have no control.
        With no finding, all contacts count.
    control_times, region_controls : for a group, each named region's difference in log power
        before and after each control: (regions, causes, 2, times)
    """

    activity: Activity
    perturbed: int
    unperturbed: int
    pushes: int
    tested_until: float
    contacts: pd.DataFrame
    means: np.ndarray
    sems: np.ndarray
    effects: Effects | None
    regions: Regions
    tuning: Tuning | None
    paper: Uncontrolled
    explained: pd.DataFrame
    lacking: dict[str, list[str]]
    control_times: np.ndarray
    region_controls: np.ndarray
    left_out: LeftOut


def compare_reaches(recording: Cleaned, reaches: pd.DataFrame, options: Options) -> Comparison:
    contacts, unused = choose_contacts(recording)
    channels = region_channels(recording, contacts, options)
    activity, lost = measure_activity(recording, reaches, contacts, options)
    named, empty = named_regions(channels, activity.contacts)
    controls = Controls(recording, activity, options)

    means, sems = mean_and_sem(activity.epochs, activity.perturbed)
    table, effects = region_labels(activity.contacts, named), None
    if activity.enough(options):
        effects, peaks = compare(activity, None, controls, options)
        table = table.join(peaks)
        chosen = named or _sites(activity, table)
    else:
        chosen = named or [Region(table["channel"][n], [n]) for n in _most_active(means)]
    regions = _measure_regions(activity, chosen, bool(named), controls, options)
    if not named:
        channels = {r.name: {activity.contacts[n].name for n in r.contacts} for r in chosen}
    paper = follow_paper(recording, reaches, as_recorded(channels, contacts), options)
    tuning = measure_tuning(activity, chosen, regions.table, controls, options) if effects else None
    compared = activity.compared.any(axis=0) & searched(activity.times, options)
    return Comparison(
        activity=activity,
        perturbed=int(activity.perturbed.sum()),
        unperturbed=int((~activity.perturbed).sum()),
        pushes=int(activity.pushed.sum()),
        tested_until=activity.times[compared].max(initial=options.test_window[0]),
        contacts=table,
        means=means,
        sems=sems,
        effects=effects,
        regions=regions,
        tuning=tuning,
        paper=paper,
        explained=_explained(activity, effects, paper, controls, options),
        lacking=_lacking(activity, table, regions, controls),
        control_times=controls.times,
        region_controls=_region_controls(regions, controls, options),
        left_out=unused + lost + empty,
    )


def compare(
    activity: Activity, regions: list[Region] | None, controls: Controls, options: Options
) -> tuple[Effects, pd.DataFrame]:
    """Test some regions, or else every contact. Also return each one's strongest cluster."""
    epochs = region_epochs(activity.tested, regions) if regions else activity.tested
    blocks = activity.trials["block"].to_numpy()
    effects = find_effects(epochs, activity.times, activity.perturbed, blocks, options)
    count = epochs.shape[1]
    own = [controls.signals(regions[n].contacts if regions else [n]) for n in range(count)]
    level = options.alpha / count
    effects = controlled(
        effects, lambda n, span, sign: controls.judge(own[n], span, sign, level), options
    )
    difference = difference_of(epochs, activity.perturbed)
    return effects, measure_peaks(effects, difference, activity.times)


def _explained(
    activity: Activity,
    effects: Effects | None,
    paper: Uncontrolled,
    controls: Controls,
    options: Options,
) -> pd.DataFrame:
    """List our clusters that failed, and the paper's contacts that we do not find."""
    columns = ["method", "channel", "start", "end", "mass", "p", "explained_by"]
    if not effects:
        return pd.DataFrame(columns=columns)
    rows = [
        {**row, "method": "cleaned", "channel": activity.contacts[row["channel"]].name}
        for row in effects.explained.to_dict("records")
    ]
    found = effects.strongest.index[effects.strongest["significant"]]
    ends = {end for n in found for end in activity.contacts[n].ends}
    level = options.alpha / len(paper.contacts)
    for contact, row in zip(
        paper.activity.contacts, paper.contacts.to_dict("records"), strict=True
    ):
        if row.get("significant") and contact.name not in ends:
            span, sign = (row["start"], row["end"]), np.sign(row["mass"])
            cause = controls.judge([Signal(contact)], span, sign, level).cause
            rows.append({**row, "method": "paper", "explained_by": cause})
    table = pd.DataFrame(rows, columns=columns)
    return table.assign(explained_by=[FAILURES.get(cause, "") for cause in table["explained_by"]])


def _lacking(
    activity: Activity, table: pd.DataFrame, regions: Regions, controls: Controls
) -> dict[str, list[str]]:
    found = set(np.flatnonzero(table.get("significant", [])).tolist())
    for n in np.flatnonzero(regions.table.get("significant", [])):
        found.update(regions.regions[n].contacts)
    lacking: dict[str, list[str]] = {}
    for contact in [activity.contacts[n] for n in sorted(found)] or activity.contacts:
        for cause in controls.lacking(contact):
            lacking.setdefault(CAUSES[cause], []).append(contact.name)
    return lacking


def _region_controls(regions: Regions, controls: Controls, options: Options) -> np.ndarray:
    """An artefact too weak for one participant's test may still add up in a group."""
    curves = []
    if regions.named and "mass" in regions.table:
        for region in regions.regions:
            each = controls.each(controls.signals(region.contacts), options.test_window, 1)
            curves.append([(control.before.curve, control.after.curve) for control in each])
    return np.reshape(curves, (-1, len(CAUSES), 2, len(controls.times)))


def _sites(activity: Activity, table: pd.DataFrame) -> list[Region]:
    """Return the strongest runs of responsive contacts, or else the one nearest to being so."""
    mass = table["mass"].abs()
    runs = [
        run
        for rising in (True, False)
        for run in neighbouring(
            activity.contacts,
            list(table.index[table["significant"] & ((table["mass"] > 0) == rising)]),
        )
    ] or neighbouring(activity.contacts, [int(mass.argmax())])
    return sorted(runs, key=lambda run: -mass[run.contacts].max())[:MOST_SITES]


def _most_active(means: np.ndarray) -> list[int]:
    return list(np.argsort(-np.nanmax(np.abs(means), axis=(0, 2)))[:3])


def _measure_regions(
    activity: Activity, regions: list[Region], named: bool, controls: Controls, options: Options
) -> Regions:
    epochs = region_epochs(activity.epochs, regions)
    means, sems = mean_and_sem(epochs, activity.perturbed)
    table = pd.DataFrame({"region": [region.name for region in regions]})
    table["contacts"] = [", ".join(activity.contacts[n].name for n in r.contacts) for r in regions]
    spans: Spans = [[] for _ in regions]
    if activity.enough(options):
        effects, peaks = compare(activity, regions, controls, options)
        table = table.join(peaks)
        if named:
            for cluster in effects.clusters[effects.clusters["p"] <= options.alpha].itertuples():
                spans[cluster.channel].append((cluster.start, cluster.end))
            failed = effects.explained.drop_duplicates("channel").set_index("channel")
            table["explained_by"] = [
                FAILURES.get(failed["explained_by"].get(n), "") for n in table.index
            ]
        else:  # chosen by the test, so they cannot be tested again
            table = table.drop(columns=["p", "significant"])
    extreme = max(np.nanquantile(np.abs(activity.epochs[:, r.contacts]), 0.995) for r in regions)
    differences = difference_of(region_epochs(activity.tested, regions), activity.perturbed)
    return Regions(regions, named, table, means, sems, spans, extreme, differences)

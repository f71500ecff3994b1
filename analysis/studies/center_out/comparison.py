"""Compares the activity of perturbed and unperturbed reaches, at each contact and region."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from motorlab.analysis.recording.aligned import Recording
from motorlab.analysis.studies import LeftOut
from motorlab.analysis.studies.center_out.activity import Activity, measure_activity
from motorlab.analysis.studies.center_out.confounds import Confounds, find_confounds
from motorlab.analysis.studies.center_out.contacts import (
    Region,
    choose_contacts,
    named_regions,
    neighbouring,
    region_channels,
)
from motorlab.analysis.studies.center_out.effects import (
    Effects,
    Spans,
    find_effects,
    mean_and_sem,
    measure_peaks,
    region_epochs,
)
from motorlab.analysis.studies.center_out.tuning import Tuning, measure_tuning
from motorlab.protocols.options.center_out import Options

MOST_SITES = 6


@dataclass(frozen=True)
class Regions:
    """The regions that the settings have `named`, or else the sites of the strongest effects.

    `extreme` is the size (SD) that all but 0.5% of each one's single trials stay under.
    """

    regions: list[Region]
    named: bool
    table: pd.DataFrame
    means: np.ndarray
    sems: np.ndarray
    spans: Spans
    extreme: float


@dataclass(frozen=True)
class Comparison:
    """A recording's results.

    Attributes
    ----------
    perturbed, unperturbed, pushes : counts of reaches
    contacts : a row for each, with its strongest cluster if it was tested
    means, sems : (2, contacts, times), unperturbed and then perturbed
    effects, tuning : None where the reaches are too few
    """

    activity: Activity
    perturbed: int
    unperturbed: int
    pushes: int
    contacts: pd.DataFrame
    means: np.ndarray
    sems: np.ndarray
    effects: Effects | None
    regions: Regions
    tuning: Tuning | None
    confounds: Confounds
    left_out: LeftOut


def compare_reaches(recording: Recording, reaches: pd.DataFrame, options: Options) -> Comparison:
    contacts, unused = choose_contacts(recording, options)
    channels = region_channels(recording, options)
    activity, lost = measure_activity(recording, reaches, contacts, options)
    named, empty = named_regions(channels, activity.contacts)
    confounds = find_confounds(recording, activity.contacts, options)

    means, sems = mean_and_sem(activity.epochs, activity.perturbed)
    table = pd.DataFrame({"channel": [contact.name for contact in activity.contacts]})
    table["region"] = [", ".join(r.name for r in named if n in r.contacts) for n in table.index]
    perturbed, unperturbed = int(activity.perturbed.sum()), int((~activity.perturbed).sum())
    effects = None
    if tested := min(perturbed, unperturbed) >= options.fewest_trials:
        effects = _test(activity.epochs, activity, options)
        table = table.join(measure_peaks(effects, means[1] - means[0], activity.times))
        chosen = named or _sites(activity, table)
    else:
        chosen = named or [Region(table["channel"][n], [n]) for n in _most_active(means)]
    regions = _measure_regions(activity, chosen, bool(named), tested, options)
    return Comparison(
        activity=activity,
        perturbed=perturbed,
        unperturbed=unperturbed,
        pushes=int(activity.pushed.sum()),
        contacts=table,
        means=means,
        sems=sems,
        effects=effects,
        regions=regions,
        tuning=measure_tuning(activity, chosen, regions.table, options) if tested else None,
        confounds=confounds,
        left_out=unused + lost + empty,
    )


def _test(epochs: np.ndarray, activity: Activity, options: Options) -> Effects:
    blocks = activity.trials["block"].to_numpy()
    return find_effects(epochs, activity.times, activity.perturbed, blocks, options)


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
    activity: Activity, regions: list[Region], named: bool, tested: bool, options: Options
) -> Regions:
    epochs = region_epochs(activity, regions)
    means, sems = mean_and_sem(epochs, activity.perturbed)
    table = pd.DataFrame({"region": [region.name for region in regions]})
    table["contacts"] = [", ".join(activity.contacts[n].name for n in r.contacts) for r in regions]
    spans: Spans = [[] for _ in regions]
    if tested:
        effects = _test(epochs, activity, options)
        table = table.join(measure_peaks(effects, means[1] - means[0], activity.times))
        if named:
            for cluster in effects.clusters[effects.clusters["p"] <= options.alpha].itertuples():
                spans[cluster.channel].append((cluster.start, cluster.end))
        else:  # chosen by the test, so they cannot be tested again
            table = table.drop(columns=["p", "significant"])
    extreme = max(np.quantile(np.abs(activity.epochs[:, r.contacts]), 0.995) for r in regions)
    return Regions(regions, named, table, means, sems, spans, extreme)

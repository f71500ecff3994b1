"""Whether high-frequency activity depends on the size or the direction of a push."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from motorlab.analysis.studies.center_out.activity import Activity
from motorlab.analysis.studies.center_out.contacts import Region
from motorlab.analysis.studies.center_out.effects import (
    FEATURES,
    find_effects,
    fit_tuning,
    push_features,
    region_epochs,
    regressors_of,
)
from motorlab.protocols.options.center_out import Options


@dataclass(frozen=True)
class Tuning:
    """The pushed reaches, against each of the `features` in which they differ.

    Attributes
    ----------
    responses : (pushes, regions), the mean activity while a response is over half its peak
    fits : a row for each feature and region
    contacts : for each feature, what the search of every contact found
    """

    features: dict[str, np.ndarray]
    responses: np.ndarray
    fits: pd.DataFrame
    contacts: list[dict[str, Any]]


def measure_tuning(
    activity: Activity, regions: list[Region], peaks: pd.DataFrame, options: Options
) -> Tuning | None:
    """Return None if pushes are too few. `peaks` has a row for each region."""
    pushed = activity.pushed
    if pushed.sum() < options.fewest_trials:
        return None
    pushes = Activity(
        activity.epochs[pushed], activity.times, activity.trials[pushed], activity.contacts
    )
    features = push_features(pushes.trials)
    # A region with no cluster at all has no peak, and is measured over the whole test window.
    starts = peaks["half_from"].fillna(options.test_window[0]).to_numpy()[:, None]
    ends = peaks["half_to"].fillna(options.test_window[1]).to_numpy()[:, None]
    inside = (pushes.times >= starts) & (pushes.times <= ends)
    responses = region_epochs(pushes, regions).mean(axis=2, where=inside)
    blocks, names = pushes.trials["block"].to_numpy(), [region.name for region in regions]
    fits = pd.concat(
        fit_tuning(responses, feature, values, blocks, options).assign(region=names)
        for feature, values in features.items()
    )
    return Tuning(features, responses, fits, _search_contacts(pushes, features, options))


def _search_contacts(
    pushes: Activity, features: dict[str, np.ndarray], options: Options
) -> list[dict[str, Any]]:
    rows, blocks = [], pushes.trials["block"].to_numpy()
    for feature, values in features.items():
        regressors = regressors_of(feature, values)
        effects = find_effects(pushes.epochs, pushes.times, regressors, blocks, options)
        found = effects.strongest.index[effects.strongest["significant"]]
        rows.append(
            {
                "feature": feature,
                "question": FEATURES[feature],
                "found": len(found),
                "chance": effects.chance_channels,
                "p": effects.p,
                "contacts": ", ".join(pushes.contacts[n].name for n in found),
            }
        )
    return rows

"""Whether high-frequency activity depends on the size or the direction of a push."""

import numpy as np
import pandas as pd

from motorlab.analysis.report import Report, Section, counted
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
from motorlab.analysis.studies.center_out.neural_figures import draw_tuning
from motorlab.protocols.options.center_out import Options


def add_dependence(
    report: Report, activity: Activity, regions: list[Region], peaks: pd.DataFrame, options: Options
) -> None:
    """Search every contact, and fit each region's response. `peaks` has a row for each region."""
    pushed = np.asarray(activity.trials["perturbation"] == "force")
    if not pushed.any():
        return
    section = report.section("Force size and direction")
    if pushed.sum() < options.fewest_trials:
        section.warn(
            f"Too few trials: {pushed.sum()} had a push, and {options.fewest_trials} are needed."
        )
        return
    pushes = Activity(
        activity.epochs[pushed], activity.times, activity.trials[pushed], activity.contacts
    )
    features = push_features(pushes.trials)
    section.text(
        f"The paper leaves this open. Only the {counted(pushed.sum(), 'trial')} with a push are "
        "used. Directions are those in which it acts, counter-clockwise from the right or from "
        "the reach: 0° from the reach helps it, and 180° resists it. Each question is corrected "
        "by itself."
    )
    if "force" not in features:
        section.warn("Every push was of one size, so size was not tested.")
    _add_regions(report, section, pushes, regions, peaks, features, options)
    _add_contacts(report, section, pushes, features, options)
    report.methods.append(
        "Among pushed reaches, the same test was applied to a line in the push's size, and to a "
        "cosine of its direction, absolute and from the reach."
    )


def _add_regions(
    report: Report,
    section: Section,
    pushes: Activity,
    regions: list[Region],
    peaks: pd.DataFrame,
    features: dict[str, np.ndarray],
    options: Options,
) -> None:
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
    report.results["neural"]["tuning"] = fits
    caption = (
        "Each push's mean activity while the region's response is over half its peak. P is from "
        "shuffled trials, corrected over the regions."
    )
    with section.figure(caption, 0.6 + 1.7 * len(regions)) as figure:
        draw_tuning(figure, responses, features, fits)
    labels = {
        "region": "Region",
        "question": "Depends on",
        "size": "Slope (SD/N) or amplitude (SD)",
    }
    labels |= {"preferred": "Preferred (deg)", "p": "P"}
    shown = fits.assign(question=fits["feature"].map(FEATURES))
    section.table("tuning", shown, "The fits.", labels, {"size": 3, "preferred": 0, "p": 4})


def _add_contacts(
    report: Report,
    section: Section,
    pushes: Activity,
    features: dict[str, np.ndarray],
    options: Options,
) -> None:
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
                "chance": effects.test.chance_channels(options.alpha),
                "p": effects.strongest["p"].min(),
                "contacts": ", ".join(pushes.contacts[n].name for n in found),
            }
        )
    report.results["neural"]["dependence"] = {row["feature"]: row for row in rows}
    labels = {"question": "Depends on", "found": "Contacts", "chance": "By chance"}
    labels |= {"p": "Least P", "contacts": "Which"}
    caption = "The cluster test of every contact, corrected over all of them."
    section.table("dependence", pd.DataFrame(rows), caption, labels, {"chance": 2, "p": 4})

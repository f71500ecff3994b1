"""Each trial's response, and what the responses of each task come to."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import stats

from motorlab.protocols.options.pattern_rt import Options
from motorlab.session.storage.stored import Session, analysed_trials

CHANCE = 0.5
COLUMNS = ["trial", "block", "task", "position", "target_side", "outcome", "correct", "rt"]


@dataclass(frozen=True)
class Performance:
    """Each trial's response, with the summary of the `whole` session and of its `tasks`.

    Attributes
    ----------
    curves : the learning curves; None if no trial has a response
    coarse : how many presses only the window saw, which times them to a frame
    """

    responses: pd.DataFrame
    whole: dict[str, float]
    tasks: pd.DataFrame
    curves: pd.DataFrame | None
    coarse: int


def measure_performance(session: Session, options: Options) -> Performance:
    """Return the accuracy, reaction times and learning of a session."""
    responses, curves, coarse = find_responses(session), None, 0
    whole, tasks = summarise(responses), summarise_tasks(responses, options.accuracy_alpha)
    if whole["correct"] + whole["wrong"] + whole["unscored"]:
        curves = learning_curves(responses, options.learning_bin)
    if responses["rt"].notna().any():
        seen = session.table("buttons").query("source == 'window'")["time"]
        coarse = int(session.event_times("response")[responses.index].isin(seen).sum())
    return Performance(responses, whole, tasks, curves, coarse)


def find_responses(session: Session) -> pd.DataFrame:
    """Return a row for each analysed trial, from the trials and events alone.

    Returns
    -------
    DataFrame
        `trial`, `block`, `task` (a name that no other block has), `position` in the block from 1,
        `target_side`, `outcome`, `correct` (1, 0 or NaN) and `rt` (s). A response that nobody
        scored, as in an imported session, has the outcome `unscored`.
    """
    trials = analysed_trials(session)
    table = trials.reindex(columns=COLUMNS).astype({"correct": float, "rt": float})
    if table.empty:
        return table
    if "rt" not in trials:
        table["rt"] = session.event_times("response") - session.event_times("stimulus_on")
    table["outcome"] = np.select(
        [
            table["outcome"].eq("early") | (table["rt"] <= 0),
            table["correct"] == 1,
            table["correct"] == 0,
            table["rt"].notna(),
        ],
        ["early", "correct", "wrong", "unscored"],
        "no_response",
    )
    table.loc[table["outcome"] == "early", ["correct", "rt"]] = np.nan
    names = trials["block_name"].astype(str)
    shared = trials.groupby("block_name")["block"].transform("nunique") > 1
    table["task"] = names.where(~shared, names + " (block " + trials["block"].astype(str) + ")")
    table["position"] = table.groupby("block").cumcount() + 1
    return table


def counted_rts(responses: pd.DataFrame) -> pd.Series:
    """Return the reaction times (s) that the statistics use: all but those known to be wrong."""
    return responses["rt"][responses["outcome"] != "wrong"].dropna()


def summarise(responses: pd.DataFrame) -> dict[str, float]:
    """Return counts, accuracy with its exact 95% interval and one-sided P, and RTs (s)."""
    outcomes = ("correct", "wrong", "unscored", "early", "no_response")
    counts = {name: int((responses["outcome"] == name).sum()) for name in outcomes}
    right, scored = counts["correct"], counts["correct"] + counts["wrong"]
    accuracy = low = high = p = np.nan
    if scored:
        accuracy = right / scored
        low, high = stats.binomtest(right, scored).proportion_ci()
        p = stats.binomtest(right, scored, CHANCE, "greater").pvalue
    rts = counted_rts(responses)
    quartiles = rts.quantile([0.25, 0.5, 0.75]).to_numpy()
    return (
        {"trials": len(responses), **counts}
        | {"accuracy": accuracy, "accuracy_low": low, "accuracy_high": high, "p": p}
        | {"rt_mean": rts.mean(), "rt_sd": rts.std()}
        | dict(zip(("rt_q1", "rt_median", "rt_q3"), quartiles, strict=True))
    )


def summarise_tasks(responses: pd.DataFrame, alpha: float) -> pd.DataFrame:
    """Return `summarise` for each task, with P corrected over the scored tasks by Holm's method."""
    groups = responses.groupby("task", sort=False)
    rows = [{"task": task} | summarise(group) for task, group in groups]
    table = pd.DataFrame(rows, columns=["task", *summarise(responses)])
    ordered = table["p"].astype(float).dropna().sort_values()
    table["p_corrected"] = (ordered * np.arange(len(ordered), 0, -1)).cummax().clip(upper=1)
    table["above_chance"] = [None if np.isnan(p) else p < alpha for p in table["p_corrected"]]
    return table


def learning_curves(responses: pd.DataFrame, size: int) -> pd.DataFrame:
    """Return accuracy and median RT (s) in each run of `size` trials of each task."""
    runs = responses.assign(bin=(responses["position"] - 1) // size, rt=counted_rts(responses))
    curves = runs.groupby(["task", "bin"], sort=False).agg(
        first=("position", "min"),
        last=("position", "max"),
        scored=("correct", "count"),
        accuracy=("correct", "mean"),
        rt_median=("rt", "median"),
    )
    return curves.reset_index().drop(columns="bin")

"""Whether latency varies more in late components than in early ones, and what could mimic that."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from motorlab.analysis.methods.chance import rank_p
from motorlab.analysis.studies.pattern_rt.components import EARLY, LATE, STAGES
from motorlab.analysis.studies.pattern_rt.latencies import Latencies

MEASURES = {
    "sd": "SD of latency (ms)",
    "sd_no_jitter": "SD with no jitter (ms)",
    "sd_chance": "SD of chance detections (ms)",
    "mean": "Mean latency (ms)",
    "snr": "Signal-to-noise ratio",
    "window": "Window length (ms)",
    "rise": "Rise time (ms)",
    "rate": "Detected (%)",
    "rate_chance": "Detected by chance (%)",
}


class Comparison(NamedTuple):
    """Late against early components, in one person or over a group."""

    stages: pd.DataFrame
    """A row for each of `MEASURES`."""
    test: dict[str, Any]
    """The row of the SD, with `against_no_jitter`."""
    null: np.ndarray
    """Each surrogate's late minus early SD."""

    def overall(self, measure: str) -> float:
        """Return a measure's mean over the two stages."""
        return float(
            self.stages.set_index("measure").loc[measure, ["early", "late"]].to_numpy().mean()
        )


def t_test(late: Any, early: Any, paired: bool) -> dict[str, float]:
    """Return Student's `t` of late minus early, `df` and the two-sided `p`, or NaN for each."""
    late, early = np.asarray(late, float), np.asarray(early, float)
    groups = [late - early] if paired else [late, early]
    groups = [group[np.isfinite(group)] for group in groups]
    # SciPy warns of equal values, which windows of whole samples often have.
    if min(map(len, groups)) < 2 or max(map(np.ptp, groups)) < 1e-9:
        return dict.fromkeys(("t", "df", "p"), np.nan)
    summaries = [(group.mean(), group.std(ddof=1), len(group)) for group in groups]
    if paired:
        result = stats.ttest_1samp(groups[0], 0)
    else:
        result = stats.ttest_ind_from_stats(*summaries[0], *summaries[1])
    df = sum(len(group) - 1 for group in groups)
    return {"t": float(result.statistic), "df": df, "p": float(result.pvalue)}


def compare_stages(latencies: Latencies) -> Comparison | None:
    """Compare one person's late components with their early ones.

    Only tasks with both stages count. If there is none, the result is None.
    """
    table = latencies.table.dropna(subset="sd")
    table = table[table.groupby("task")["stage"].transform("nunique") == len(STAGES)]
    if table.empty:
        return None
    early, late = (table[table["stage"] == stage] for stage in (EARLY, LATE))
    rows = []
    for name in MEASURES:
        by_task = [stage.groupby("task")[name].mean() for stage in (late, early)]
        paired = t_test(by_task[0], by_task[1], paired=True)
        rows.append(
            {"measure": name, "early": early[name].mean(), "late": late[name].mean()}
            | t_test(late[name], early[name], paired=False)
            | {f"paired_{key}": value for key, value in paired.items()}
        )
    floors = pd.DataFrame(latencies.no_jitter)
    null = (floors.loc[late.index].mean() - floors.loc[early.index].mean()).to_numpy()
    stages = pd.DataFrame(rows)
    test: dict[str, Any] = stages.set_index("measure").loc["sd"].to_dict()
    return Comparison(stages, test | against_no_jitter(test["late"] - test["early"], null), null)


def against_no_jitter(difference: float, null: np.ndarray) -> dict[str, float]:
    """Return the late minus early SD, what no jitter gives, and the one-sided P between them."""
    null = null[np.isfinite(null)]
    return {
        "difference": difference,
        "difference_no_jitter": float(null.mean()) if null.size else np.nan,
        "p_no_jitter": float(rank_p(difference, null)),
    }

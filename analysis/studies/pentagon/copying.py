"""What the drawings of a session come to: their bins, laps and summary."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from motorlab.analysis.studies.pentagon.direction import straight_bins
from motorlab.analysis.studies.pentagon.drawings import Drawing
from motorlab.protocols.options.pentagon import Options


@dataclass(frozen=True)
class Copying:
    """The drawings, with a table row for each of their `trials`, `laps` and `bins`.

    Attributes
    ----------
    s_range : degrees, the 2nd and 99th percentiles of S; None if the hand never moved
    """

    drawings: list[Drawing]
    trials: pd.DataFrame
    laps: pd.DataFrame
    bins: pd.DataFrame
    summary: dict[str, Any]
    s_range: tuple[float, float] | None


def measure_copying(drawings: list[Drawing], options: Options) -> Copying:
    """Summarise one or more drawings, together and each on its own."""
    bins = pd.concat([_bin_table(drawing, options) for drawing in drawings], ignore_index=True)
    straight = pd.Series(straight_bins(bins["s"], options.straight_share), dtype="boolean")
    bins["straight"] = straight.mask(bins["s"].isna())
    laps = pd.concat([d.laps.assign(trial=d.spell.trial) for d in drawings], ignore_index=True)
    trials = [
        vars(spell)
        | {"duration": spell.end - spell.onset}
        | _summary(bins[bins["trial"] == spell.trial], laps[laps["trial"] == spell.trial])
        for spell in (drawing.spell for drawing in drawings)
    ]
    summary = _summary(bins, laps) | {
        "straight_below": options.straight_share * bins["s"].mean(),
        "floored_bins": int((bins["s"] < options.s_floor).sum()),
        "bin_size": options.bin_size(options.rate),
    }
    s = np.exp(bins["log_s"].dropna())
    s_range = tuple(np.percentile(s, [2, 99])) if len(s) else None
    return Copying(drawings, pd.DataFrame(trials), laps, bins, summary, s_range)


def _bin_table(drawing: Drawing, options: Options) -> pd.DataFrame:
    bins = drawing.bins
    return pd.DataFrame(
        {"trial": drawing.spell.trial, "time": bins.time}
        | {"x": bins.position[:, 0], "y": bins.position[:, 1], "speed": bins.speed}
        | {"s": bins.s, "log_s": bins.log_s(options.s_floor)}
        | {"still": bins.still, "missing": bins.missing}
    )


def _summary(bins: pd.DataFrame, laps: pd.DataFrame) -> dict[str, Any]:
    whole, moving = laps[~laps["gap"]], bins.dropna(subset="s")
    return {
        "bins": len(bins),
        **{f"{kind}_bins": int(bins[kind].sum()) for kind in ("still", "missing", "straight")},
        "curved_bins": int((~bins["straight"]).sum()),
        "laps": len(laps),
        "clockwise_laps": int((~laps["counter_clockwise"]).sum()),
        "laps_with_gap": len(laps) - len(whole),
        **{f"median_{name}": whole[name].median() for name in ("lap_time", "length", "width")},
        "mean_speed": moving["speed"].mean(),
        **{
            f"{how}_{name}": moving[name].agg(how)
            for name in ("s", "log_s")
            for how in ("mean", "median", "std", "skew")
        },
    }

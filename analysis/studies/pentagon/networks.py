"""The networks, the sensors' balance and straight against curved: of one person or of a group."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from motorlab.analysis.methods.chance import rank_p
from motorlab.analysis.recording.layout import SensorLayout
from motorlab.analysis.studies.pentagon.census import Census, Shares, shares_of
from motorlab.analysis.studies.pentagon.controls import Controlled
from motorlab.analysis.studies.pentagon.shifts import Links, over_pairs
from motorlab.protocols.options.pentagon import Options

SIDES = {"feedforward": -1, "feedback": 1, "simultaneous": 0}


@dataclass(frozen=True)
class Networks:
    """Every pair against the change in ln S (`links`), and against being curved.

    Attributes
    ----------
    links, controlled : by the paper's method, and as the headline has them
    testable : whether there are enough surrogates to reach `alpha`
    summary : the counts of links with their chance levels. Its `curved` is None if not tested.
    passed, survived : (pairs,), the links that pass the paper's test, and the controls
    pair_table, sensor_table : a row for each tested pair, and for each sensor
    r_shares, lag_shares : the distributions of all peaks
    chance_imbalance : the surrogates' mean of the greatest |n − p| of any sensor
    curved_sensors : (sensors,), whether in a pair whose curved against straight survives
    curved_greatest : (shifts,), the greatest −ln P of all pairs
    """

    sensors: SensorLayout
    links: Links
    controlled: Controlled
    testable: bool
    summary: dict[str, Any]
    passed: np.ndarray
    survived: np.ndarray
    pair_table: pd.DataFrame
    sensor_table: pd.DataFrame
    r_shares: Shares
    lag_shares: Shares
    chance_imbalance: float
    curved_sensors: np.ndarray
    curved_greatest: np.ndarray


def measure_networks(
    sensors: SensorLayout,
    links: Links,
    curved: Links,
    controlled: dict[str, Controlled],
    census: Census,
    bin_time: float,
    options: Options,
) -> Networks:
    """Count the links against chance, over all pairs and for each sensor."""
    testable, side = (links.surrogates + 1) * options.alpha > 1, np.sign(links.lag)
    lagged, bends = controlled["links"], controlled["curved"]
    survived = (lagged.q < options.alpha) & links.tested & testable
    differs = (bends.q < options.alpha) & curved.tested & testable
    every = _count(links, survived, options)
    greatest = curved.minus_log_p(np.arange(len(curved.r)), np.abs(curved.t()).argmax(axis=1))
    summary = {
        "sensors": len(sensors.names),
        "pairs": int(links.tested.sum()),
        "bin_time": bin_time,
        "surrogates": links.surrogates,
        "links": every,
        "size_only": int(lagged.left_open(options.alpha).sum()) * testable,
        **{
            name: _count(links, survived & (np.sign(lagged.lag) == sign), options, side == sign)
            for name, sign in SIDES.items()
        },
        "exceeds_chance": bool(every["corrected"]) if testable else None,
        "second_stage": census.summary(),
        "curved": _count_curved(curved, differs * np.sign(bends.r), greatest, options)
        if curved.tested.any()
        else None,
    }
    return Networks(
        sensors,
        links,
        lagged,
        testable,
        summary,
        passed=links.below(options.link_p)[0],
        survived=survived,
        pair_table=_pair_table(np.array(sensors.names), links, curved, lagged, bends, testable),
        sensor_table=_sensor_table(sensors.names, lagged.lag * survived, curved, census),
        r_shares=shares_of(census.r),
        lag_shares=shares_of(census.lags),
        chance_imbalance=_others(np.abs(census.balance).max(axis=1)),
        curved_sensors=over_pairs(differs, len(sensors.names)) > 0,
        curved_greatest=greatest,
    )


def _count(
    links: Links, survived: np.ndarray, options: Options, among: np.ndarray | bool = True
) -> dict[str, Any]:
    """Count the pairs that pass the paper's test, of those chosen (shifts × pairs).

    `corrected` alone is of the controlled test: it counts `survived` (pairs,).
    """
    among = np.broadcast_to(among, links.r.shape)
    counts = (links.below(options.link_p) & among).sum(axis=1)
    others = counts[1:] if links.surrogates else np.full(1, np.nan)
    return {
        "count": int(counts[0]),
        "chance": others.mean(),
        "chance_range": np.percentile(others, [2.5, 97.5]),
        "count_p": float(rank_p(counts[0], counts[1:])),
        "corrected": int(np.count_nonzero(survived)),
        "paper_corrected": int(((links.q < options.alpha) & among[0]).sum()),
    }


def _count_curved(
    curved: Links, signs: np.ndarray, greatest: np.ndarray, options: Options
) -> dict[str, Any]:
    """`signs` (pairs,) is that of each difference that survived, and 0 for the other pairs."""
    return _count(curved, signs != 0, options) | {
        "stronger_when_curved": _count(curved, signs > 0, options, curved.r > 0),
        "stronger_when_straight": _count(curved, signs < 0, options, curved.r < 0),
        "greatest_minus_log_p": greatest[0],
        "chance_greatest_minus_log_p": _others(greatest),
    }


def _pair_table(
    names: np.ndarray,
    links: Links,
    curved: Links,
    lagged: Controlled,
    bends: Controlled,
    testable: bool,
) -> pd.DataFrame:
    first, second = np.triu_indices(len(names), 1)
    pairs = pd.DataFrame(
        {"first": names[first], "second": names[second], "bins": links.bins}
        | {"r": lagged.r, "lag": lagged.lag, "p": lagged.p, "q": lagged.q, "size_q": lagged.size_q}
        | {"r_paper": links.r[0], "lag_paper": links.lag[0]}
        | {"p_paper": np.exp(-links.minus_log_p()), "p_shifts": links.p, "q_paper": links.q}
        | {"curved_r": bends.r, "curved_p": bends.p, "curved_q": bends.q}
        | {"curved_t": curved.t()[0], "curved_p_paper": np.exp(-curved.minus_log_p())}
        | {"curved_p_shifts": curved.p, "curved_q_paper": curved.q}
    )
    if not testable:
        pairs[["p", "q", "size_q", "curved_p", "curved_q"]] = 1.0
    pairs.loc[~curved.tested, pairs.columns.str.startswith("curved")] = np.nan
    return pairs[links.tested].sort_values(["q", "size_q", "p", "p_paper"])


def _sensor_table(names: list[str], lag: np.ndarray, curved: Links, census: Census) -> pd.DataFrame:
    """`lag` (pairs,) is that of each corrected link, and 0 for the other pairs."""
    ahead, behind = over_pairs(np.array([lag < 0, lag > 0]), len(names))
    greatest = over_pairs(curved.minus_log_p(), len(names), np.maximum)
    return pd.DataFrame(
        {"channel": names, "balance": census.balance[0], "balance_p": census.balance_p()}
        | {"feedforward_links": ahead, "feedback_links": behind}
        | {"curved_minus_log_p": np.where(curved.tested.any(), greatest, np.nan)}
    )


def _others(values: np.ndarray) -> float:
    """Return the surrogates' mean."""
    return float(values[1:].mean()) if len(values) > 1 else np.nan

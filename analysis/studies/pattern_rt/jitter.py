"""The SD of latency at each stage with the noise's share taken out, and late against early."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import stats
from scipy.linalg import null_space
from scipy.ndimage import map_coordinates

from motorlab.analysis.methods.cancelling import cancel_noise, margin
from motorlab.analysis.methods.jitter import GREATEST, Variances, read_shifts
from motorlab.analysis.studies.pattern_rt.components import STAGES
from motorlab.analysis.studies.pattern_rt.focusing import can_focus
from motorlab.analysis.studies.pattern_rt.separation import REACH, Separation, cut
from motorlab.protocols.options.pattern_rt import Options

NAMES = ("early", "late")
STEP = 0.004
"""Seconds between the samples of a trial, which are counted from the stimulus itself."""
RESAMPLES = 1999
REFERENCES = 64
"""The noise is predicted from so many components, the largest."""
USUAL = 0.015
"""An SD (s) of latency. Components whose noise is well under it count alike in their stage."""
COLUMNS = ["component", "stage", "peak", "trials", "sd", "low", "high", "noise", "weight"]


class Jitter(NamedTuple):
    """Times are in ms."""

    summary: dict[str, Any]
    """For each of `NAMES`: its SD, `_low` and `_high` of the interval, and `_p`, that it has any
    jitter. `p` is that late exceeds early, and `excess` is by how much at the least favourable
    noise. `p_uncontrolled` allows for the usual noise and nothing else. NaN without a stage."""
    table: pd.DataFrame
    """A row for each component or, in a group, each participant. One too weak to time has NaN."""

    @property
    def stages(self) -> list[str]:
        """Those of `NAMES` that were timed."""
        return [name for name in NAMES if np.isfinite(self.summary[name])]


def varying(summary: dict[str, Any], alpha: float) -> list[str]:
    """Return those of `NAMES` that are shown to have jitter. The two tests share `alpha`."""
    return [name for name in NAMES if summary[f"{name}_p"] < alpha / len(NAMES)]


def measure_jitter(
    separation: Separation, components: pd.DataFrame, options: Options, rng: np.random.Generator
) -> Jitter | None:
    """Measure the early and late components, which must point upward. None if there is none."""
    visual: Any = components[components["kind"].isin(STAGES)].dropna(subset="peak")
    if visual.empty:
        return None
    events, tasks = separation.trials["stimulus"].to_numpy(), separation.trials["task"].to_numpy()
    times, steps = np.arange(-REACH, REACH, STEP), separation.steps(-REACH, REACH)
    averages = [cut(source, events, steps).mean(axis=0) for source in separation.sources]
    averages = [np.interp(times, steps / separation.rate, average) for average in averages]
    drawn = rng.multinomial(len(events), np.full(len(events), 1 / len(events)), RESAMPLES)
    weights, rows, found = np.vstack([np.ones(len(events)), drawn]), [], []
    visual = visual.sort_values(["kind", "peak"])
    every = _quiet_trials(separation, components, visual["component"].to_numpy() - 1, times)
    for row, trials in zip(visual.itertuples(), every, strict=True):
        readings = read_shifts(trials, times, row.peak / 1000, tasks, np.array(averages))
        found.append(own := readings.variances(weights))
        rows.append([row.component, row.kind, row.peak, readings.kept.sum()])
        if (noise := float(own.noise[0])) < GREATEST**2:
            rows[-1] += [*_interval(own.both, options), 1000 * noise**0.5, (noise + USUAL**2) ** -2]
        else:
            rows[-1] += [np.nan] * 5
    table = pd.DataFrame(rows, columns=COLUMNS)
    table["weight"] /= table.groupby("stage")["weight"].transform("sum")
    shares = ((table["weight"] * table["stage"].eq(stage)).fillna(0) for stage in STAGES)
    early, late = (Variances(*np.tensordot(own, found, 1)) if own.any() else None for own in shares)
    return Jitter(_summarise(early, late, options), table)


def _quiet_trials(
    separation: Separation, components: pd.DataFrame, chosen: np.ndarray, times: np.ndarray
) -> np.ndarray:
    """Return the `chosen` components' trials, in EEG less the noise that the others predict."""
    events, sources = separation.trials["stimulus"].to_numpy()[:, None], separation.sources
    places = events + times * separation.rate
    trials = np.array([map_coordinates(sources[n], [places], float, order=5) for n in chosen])
    responses = np.union1d(np.flatnonzero(components["gathered"]), chosen)
    used = np.union1d(responses, np.arange(len(sources))[:REFERENCES])
    blind = null_space(separation.fields[responses] @ separation.unmixing[used].T).T
    # Unless their whole fields are known, the responses would be mixed in again with the noise.
    if not (len(blind) and can_focus(separation) and components["gathered"].any()):
        return trials
    wide = times[0] + STEP * np.arange(-margin(STEP), len(times) + margin(STEP))
    places, samples = events + wide * separation.rate, np.arange(sources.shape[1])
    others = np.array([np.interp(places, samples, sources[n]) for n in used], np.float32)
    return cancel_noise(trials, np.tensordot(blind.astype(np.float32), others, 1), STEP)


def _summarise(early: Variances | None, late: Variances | None, options: Options) -> dict[str, Any]:
    summary, least = _unknown(), options.least_jitter**2
    for name, own in zip(NAMES, (early, late), strict=True):
        if own:
            beyond = np.array([own.before, own.after]) - own.mimicked - least
            values = *_interval(own.both, options), _p(beyond)
            summary |= dict(zip(_keys(name), values, strict=True))
            summary[f"{name}_excess"] = float(_root(beyond[:, 0].min()))
    if early and late:
        # The stimulus can change the noise, as it does alpha, so the test must pass with either.
        lates = np.array([late.before, late.after]) - late.mimicked - least
        earlies = np.array([early.before, early.after])
        # Noise that reads the early variance below zero is no sign of a difference.
        summary["p"] = _p(lates - earlies.clip(0))
        summary["excess"] = float((_root(lates[:, 0]) - _root(earlies[:, 0])).min())
        summary["p_uncontrolled"] = _p((late.both - early.both)[None])
    return summary


def pool_jitter(summaries: Mapping[str, dict[str, Any]], alpha: float) -> Jitter:
    """Return the means over participants who have both stages, with one-sided t tests."""
    table = pd.DataFrame(list(summaries.values()), list(summaries), dtype=float)
    table.index.name = "participant"
    if len(table) == 1:
        return Jitter(dict(zip(table, table.to_numpy()[0], strict=True)), table.reset_index())

    def p(values: pd.Series) -> float:
        return float(stats.t.sf(values.mean() / max(values.sem(), 1e-9), len(values) - 1))

    summary = {"p": p(table["excess"]), "excess": table["excess"].mean()}
    summary["p_uncontrolled"] = p(table["late"] - table["early"])
    for name in NAMES:
        mean, half = table[name].mean(), stats.t.isf(alpha / 2, len(table) - 1) * table[name].sem()
        values = mean, max(mean - half, 0), mean + half, p(table[f"{name}_excess"])
        summary |= dict(zip(_keys(name), values, strict=True))
        summary[f"{name}_excess"] = table[f"{name}_excess"].mean()
    return Jitter(_unknown() | summary, table.reset_index())


def _keys(name: str) -> list[str]:
    return [name, f"{name}_low", f"{name}_high", f"{name}_p"]


def _unknown() -> dict[str, Any]:
    keys = [*NAMES, "p", "excess", "p_uncontrolled"]
    keys += [key for name in NAMES for key in (*_keys(name), f"{name}_excess")]
    return dict.fromkeys(keys, np.nan)


def _root(variances: Any) -> Any:
    """Return SDs in ms, negative where the variance is."""
    return 1000 * np.sign(variances) * np.sqrt(np.abs(variances))


def _interval(variances: np.ndarray, options: Options) -> list[float]:
    """Return the SD (ms) and its limits, from the variance and then its bootstrap's."""
    limits = np.quantile(variances[1:], [options.alpha / 2, 1 - options.alpha / 2])
    return [max(float(_root(value)), 0.0) for value in (variances[0], *limits)]


def _p(differences: np.ndarray) -> float:
    """Return the greatest, over the rows, of the bootstrap's P that a row is above zero."""
    return float((1 + (differences[:, 1:] <= 0).sum(axis=1).max()) / (1 + RESAMPLES))

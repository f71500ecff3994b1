"""Single-trial latencies of each visual component in each task, and their chance levels.

A window is chosen on the trials that are then counted in it, which flatters the detection rate of
a component with no clear response. Real jitter blurs the average, which raises `sd_no_jitter`.
"""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter1d

from motorlab.analysis.methods.chance import rank_p
from motorlab.analysis.studies import LeftOut
from motorlab.analysis.studies.pattern_rt.components import STAGES
from motorlab.analysis.studies.pattern_rt.detection import Window, detect, find_window
from motorlab.analysis.studies.pattern_rt.locking import surrogate_times
from motorlab.analysis.studies.pattern_rt.separation import FEWEST_TRIALS, Separation, cut
from motorlab.protocols.options.pattern_rt import Options

COLUMNS = [
    "component", "stage", "task", "trials", "window_start", "window_end", "window", "threshold",
    "false_detections", "detected", "rate", "rate_chance", "rate_p", "mean", "mean_se", "sd",
    "sd_se", "sd_no_jitter", "sd_chance", "snr", "rise",
]  # fmt: skip


class Latencies(NamedTuple):
    """Times are in ms, rates in per cent, and sizes in SDs of the component."""

    table: pd.DataFrame
    """A row for each component and task."""
    single: pd.DataFrame
    """`component`, `stage`, `task`, `trial`, `rt` (s) and `latency`, which is NaN if undetected."""
    no_jitter: np.ndarray
    """Rows of `table` × surrogates: the SD that the same response gives with no jitter at all."""
    averages: np.ndarray
    """Rows of `table` × samples from `before` to `after`."""
    left_out: LeftOut


def measure_latencies(
    separation: Separation, components: pd.DataFrame, options: Options, rng: np.random.Generator
) -> Latencies:
    """Detect the responses of the early and late components, which must point upward."""
    trials, rate = separation.trials, separation.rate
    tasks = [(name, own) for name, own in trials.groupby("task", sort=False)]
    short = sum(len(own) for _, own in tasks if len(own) < FEWEST_TRIALS)
    left_out = [("Trials", short, f"Their task has under {FEWEST_TRIALS}, too few for latencies.")]
    tasks = [(name, own) for name, own in tasks if len(own) >= FEWEST_TRIALS]
    elsewhere = surrogate_times(separation, trials["stimulus"].to_numpy(), options.surrogates, rng)
    steps = separation.steps(-options.before, options.after)
    rows, singles, floors, averages, missing = [], [], [], [], []
    visual: Any = components[components["kind"].isin(STAGES)].sort_values(["kind", "latency"])
    for component in visual.itertuples():
        source = separation.sources[component.component - 1]
        if options.smoothing:
            source = gaussian_filter1d(source, options.smoothing * rate)
        for task, own in tasks:
            events = own["stimulus"].to_numpy()
            average = cut(source, events, steps).mean(axis=0, dtype=float)
            if not (window := find_window(average, steps / rate, options, sign=1)):
                missing.append(f"component {component.component} in {task}")
                continue
            row, latency, floor = _measure(
                source, events, elsewhere[:, own.index], steps, window, rate, options, rng
            )
            names = {"component": component.component, "stage": component.kind, "task": task}
            rows.append(names | row)
            singles.append(own[["trial", "rt"]].assign(**names, latency=latency))
            floors.append(floor)
            averages.append(average)
    reason = f"The average never left its baseline: {', '.join(missing)}."
    left_out.append(("Responses", len(missing), reason))
    table = pd.DataFrame(rows, columns=COLUMNS)
    reason = f"Under {options.least_detections} detections in the task, too few for a mean and SD."
    left_out.append(("Responses", int(table["sd"].isna().sum()), reason))
    single = pd.concat(singles, ignore_index=True) if singles else pd.DataFrame()
    return Latencies(
        table,
        single.reindex(columns=["component", "stage", "task", "trial", "rt", "latency"]),
        np.reshape(floors, (len(table), options.surrogates)),
        np.reshape(averages, (len(table), len(steps))),
        left_out,
    )


def _measure(
    source: np.ndarray,
    events: np.ndarray,
    elsewhere: np.ndarray,
    steps: np.ndarray,
    window: Window,
    rate: float,
    options: Options,
    rng: np.random.Generator,
) -> tuple[dict[str, float], np.ndarray, np.ndarray]:
    """Return one row of the table, each trial's latency, and each surrogate's SD with no jitter."""
    opens, width, ms = steps[window.start], window.stop - window.start, 1000 / rate
    both = opens + np.arange(-width, width)
    trials = cut(source, events, both)
    found = detect(trials, options)
    # The stimulus fell between two samples.
    latency = ms * (opens + found.crossing + np.rint(events) - events)
    count, sd = _spread(latency, options)

    # With the average taken out, surrogate times meet noise and hardly any response.
    noise, after = source.copy(), steps[steps >= 0]
    response = cut(source, events, after).mean(axis=0)
    for event in np.rint(events).astype(int):
        noise[event + after] -= response
    chance, fixed = np.empty((2, *elsewhere.shape))
    # Trials differ in size too, by as much as their fits to the average vary beyond noise's.
    average = trials.mean(axis=0)
    fit = average / (average @ average)
    varying = np.var(trials @ fit) - np.var(cut(noise, elsewhere[:20], both) @ fit)
    sizes = rng.normal(1, np.sqrt(max(varying, 0)), (*elsewhere.shape, 1))
    for n, times in enumerate(elsewhere):
        surrogate = cut(noise, times, both)
        chance[n] = ms * detect(surrogate, options).crossing
        fixed[n] = ms * detect(surrogate + sizes[n] * average, options).crossing
    # Chance detections are pooled, since one set has too few for an SD.
    by_chance, floor = chance[np.isfinite(chance)], _spread(fixed, options)[1]
    row = {
        "trials": len(events),
        "window_start": ms * opens,
        "window_end": ms * (opens + width),
        "window": ms * width,
        "threshold": float(found.threshold),
        "false_detections": int(found.false),
        "detected": int(count),
        "rate": 100 * float(count) / len(events),
        "rate_chance": 100 * by_chance.size / chance.size,
        "rate_p": float(rank_p(count, _spread(chance, options)[0])),
        "mean": float(np.nanmean(latency)) if np.isfinite(sd) else np.nan,
        "mean_se": float(sd / np.sqrt(max(count, 1))),
        "sd": float(sd),
        "sd_se": float(sd / np.sqrt(2 * max(count - 1, 1))),
        "sd_no_jitter": float(pd.Series(floor).mean()),
        "sd_chance": float(pd.Series(by_chance).std()),
        "snr": window.peak / max(float((trials - average)[:, :width].std()), 1e-9),
        "rise": 1000 * window.rise,
    }
    return row, latency, floor


def _spread(latencies: np.ndarray, options: Options) -> tuple[Any, Any]:
    """Return the number of detections along the last axis, and their SD if there are enough."""
    count = np.isfinite(latencies).sum(axis=-1)
    enough = np.where(count >= options.least_detections, count, np.nan)
    mean = np.nansum(latencies, axis=-1) / enough
    return count, np.sqrt(np.nansum((latencies - mean[..., None]) ** 2, axis=-1) / (enough - 1))

"""The EMG: its spectra, and its averages on the finger's velocity maxima."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from motorlab.analysis.methods.chance import chance_level, rank_p
from motorlab.analysis.studies.tracking import pulses
from motorlab.analysis.studies.tracking.conditions import Condition
from motorlab.analysis.studies.tracking.signals import Signals
from motorlab.protocols.options.tracking import Options

MICRO = 1e6


@dataclass(frozen=True)
class Muscles:
    """A row for each muscle in each condition, and its curves in µV by (condition, muscle)."""

    rows: list[dict[str, Any]]
    spectra: dict[tuple[str, str], pulses.Spectrum]
    averages: dict[tuple[str, str], pulses.LockedAverage]


def measure_muscles(
    signals: Signals, conditions: Sequence[Condition], options: Options, rng: np.random.Generator
) -> Muscles:
    """Seek each muscle's spectral peak, and test its average against averages on random times."""
    rows: list[dict[str, Any]] = []
    spectra, averages = {}, {}
    for condition in (each for each in conditions if each.name in signals.conditions):
        for index, muscle in enumerate(signals.muscles):
            stretches = signals.of(condition.name).stretches
            traces = [(each.times, MICRO * each.body[index].astype(float)) for each in stretches]
            key = condition.name, muscle
            spectrum = pulses.spectrum(traces, signals.rate, options.segment, options.cutoff)
            peak = pulses.spectral_peak(spectrum, options) or (math.nan,) * 3
            row = {
                "condition": condition.name,
                "muscle": muscle,
                "peak": peak[0],
                "peak_p": peak[2],
            }
            row |= dict.fromkeys(["size", "size_chance", "size_p"], math.nan)
            if len(spectrum.segments):
                spectra[key] = spectrum
            if condition.average and (average := _locked(traces, condition.average, options, rng)):
                averages[key] = average
                chance = np.ptp(average.chance, axis=1)
                row["size"], row["size_p"] = average.size, float(rank_p(average.size, chance))
                row["size_chance"] = chance_level(chance, options.alpha)
            rows.append(row)
    return Muscles(rows, spectra, averages)


def _locked(
    traces: list[pulses.Trace],
    velocity: pulses.LockedAverage,
    options: Options,
    rng: np.random.Generator,
) -> pulses.LockedAverage | None:
    """Average on those maxima whose whole window was recorded, and on the same moved in time."""
    traces = list(pulses.unbroken(traces, 2))
    if not traces:
        return None
    starts = np.array([times[0] for times, _ in traces]) + options.window
    lengths = np.array([times[-1] for times, _ in traces]) - options.window - starts
    home = np.searchsorted(starts, velocity.maxima) - 1
    kept = (home >= 0) & (velocity.maxima < (starts + lengths)[home])
    if not kept.any():
        return None
    maxima, home, lags = velocity.maxima[kept], home[kept], velocity.lags
    times, values = map(np.concatenate, zip(*traces, strict=True))
    joined = [(times, values)]
    chance = []
    for _ in range(options.surrogates):
        # Neighbouring maxima move together, since their windows overlap and share their noise.
        moved = maxima - starts[home] + (rng.uniform(0.1, 0.9, len(starts)) * lengths)[home]
        chance.append(pulses.average_at(joined, starts[home] + moved % lengths[home], lags))
    return pulses.LockedAverage(
        maxima, lags, pulses.average_at(joined, maxima, lags), np.array(chance), options.alpha
    )

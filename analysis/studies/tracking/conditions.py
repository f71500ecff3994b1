"""The behaviour of each condition of finger tracking."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from motorlab.analysis.studies.tracking import pulses
from motorlab.analysis.studies.tracking.periods import Period, following
from motorlab.protocols.options.tracking import Options

NAMES = {"feedback": "With feedback", "no_feedback": "Without feedback", "self_paced": "Self-paced"}
PAPER_PEAK, PAPER_PEAK_SD = 7.9, 1.1
"""Of the EMG's spectrum, in Hz."""
SAMPLES_A_CYCLE = 4
"""With fewer, joining the samples by lines makes a hump of its own in the band."""


@dataclass(frozen=True)
class Condition:
    """One condition's periods and results. `untested` says why no pulses were sought, if so."""

    name: str
    periods: list[Period]
    following: dict[str, float]
    spectrum: pulses.Spectrum
    peak: pulses.Peak | None
    average: pulses.LockedAverage | None
    untested: str

    def row(self, options: Options) -> dict[str, Any]:
        """Return its results in s, Hz, degrees and cm/s, with NaN for what was not measured."""
        peak, average = self.peak or pulses.Peak(math.nan, math.nan, math.nan), self.average
        sizes = np.ptp(average.chance, axis=1) if average else [math.nan]
        return {
            "condition": self.name,
            "periods": len(self.periods),
            **self.following,
            "segments": len(self.spectrum.segments),
            "band_rms": pulses.band_rms(self.spectrum, options.band),
            **{f"peak_{name}": value for name, value in peak._asdict().items()},
            "maxima": len(average.maxima) if average else 0,
            "pulse_size": average.size if average else math.nan,
            "pulse_chance": np.quantile(sizes, 1 - options.alpha),
            "pulse_p": average.p if average else math.nan,
        }


def measure_conditions(periods: Sequence[Period], options: Options, seed: int) -> list[Condition]:
    """Return the results of each condition that has a period. `seed` draws the surrogates."""
    conditions = []
    for index, name in enumerate(NAMES):
        own = [period for period in periods if period.condition == name]
        if not own:
            continue
        traces = [(period.times, period.velocity) for period in own]
        spectra = pulses.spectrum(traces, options.rate, options.segment, options.cutoff)
        rate, needed = min(p.input_rate for p in own), SAMPLES_A_CYCLE * options.band[1]
        peak, average, untested = None, None, ""
        if rate < needed:
            untested = f"the input reported at {rate:.0f} Hz, and {needed:g} Hz are needed"
        elif len(spectra.segments) < pulses.FEW_SEGMENTS:
            untested = f"under {pulses.FEW_SEGMENTS} segments of {options.segment:g} s had no gap"
        else:
            peak = pulses.spectral_peak(spectra, options)
            rng = np.random.default_rng([abs(seed), index])
            average = pulses.locked_average(traces, spectra, options, rng)
        followed = following(own, options.min_fit)
        conditions.append(Condition(name, own, followed, spectra, peak, average, untested))
    return conditions

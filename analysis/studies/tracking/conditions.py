"""The behaviour of each condition of finger tracking."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from motorlab.analysis.studies.tracking import pulses
from motorlab.analysis.studies.tracking.periods import Period, find_periods, following
from motorlab.protocols.options.tracking import Options
from motorlab.session.storage.stored import Session, analysed_trials

NAMES = {"feedback": "With feedback", "no_feedback": "Without feedback", "self_paced": "Self-paced"}
PAPER_PEAK, PAPER_PEAK_SD = 7.9, 1.1
"""Of the EMG's spectrum, in Hz."""
SAMPLES_A_CYCLE = 4
"""With fewer, joining the samples by lines makes a hump of its own in the band. Even at 66 Hz it
takes 5% off the size of 8 Hz pulses."""


@dataclass(frozen=True)
class Condition:
    """One condition's periods and results.

    Attributes
    ----------
    background : the spectrum's power with the band bridged; empty if no pulses were sought
    untested : why none were sought, if so
    """

    name: str
    periods: list[Period]
    following: dict[str, float]
    spectrum: pulses.Spectrum
    background: np.ndarray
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


@dataclass(frozen=True)
class Behaviour:
    """The behaviour of a session.

    Attributes
    ----------
    rows, periods : the measures of each condition by its name, and of each period
    travel : the calibrated range in cm, or NaN if there is none
    left_out : the reason, for each trial that gave no period
    blocks : the task's settings in each block that was analysed
    """

    conditions: list[Condition]
    rows: dict[str, dict[str, Any]]
    periods: pd.DataFrame
    travel: float
    left_out: dict[int, str]
    lost_samples: int
    failed_calibrations: int
    blocks: list[dict[str, Any]]


def measure_behaviour(session: Session, options: Options) -> Behaviour:
    """Return how the finger followed, and its velocity pulses."""
    periods, left_out = find_periods(session, options)
    conditions = measure_conditions(periods, options, session.meta["seed"])
    ends, blocks = session.meta.get("calibration"), analysed_trials(session)["block"].unique()
    return Behaviour(
        conditions,
        rows={condition.name: condition.row(options) for condition in conditions},
        periods=pd.DataFrame(
            {"trial": period.trial, "condition": period.condition, "onset": period.onset}
            | {"seconds": np.isfinite(period.position).sum() / options.rate}
            | following([period], options.min_fit)
            for period in periods
        ),
        travel=math.dist(ends["left"], ends["right"]) if ends else math.nan,
        left_out=left_out,
        lost_samples=sum(np.isnan(period.position).sum() for period in periods),
        failed_calibrations=(session.events["trial_type"] == "calibration_failed").sum(),
        blocks=[session.block_settings(int(block)) for block in blocks] or [session.settings],
    )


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
        background, peak, average, untested = np.empty(0), None, None, ""
        if rate < needed:
            untested = f"the input reported at {rate:.0f} Hz, and {needed:g} Hz are needed"
        elif len(spectra.segments) < pulses.FEW_SEGMENTS:
            untested = f"under {pulses.FEW_SEGMENTS} segments of {options.segment:g} s had no gap"
        else:
            background = pulses.without_peak(spectra, spectra.power, options)
            peak = pulses.spectral_peak(spectra, options)
            rng = np.random.default_rng([abs(seed), index])
            average = pulses.locked_average(traces, spectra, options, rng)
        followed = following(own, options.min_fit)
        conditions.append(
            Condition(name, own, followed, spectra, background, peak, average, untested)
        )
    return conditions

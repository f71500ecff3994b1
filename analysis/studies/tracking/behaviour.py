"""The behavioural report of finger tracking."""

import math
from collections import Counter
from typing import Any

import pandas as pd

from motorlab.analysis.report import KeyFigure, Report, counted, number, p_value
from motorlab.analysis.studies.tracking.conditions import (
    NAMES,
    PAPER_PEAK,
    PAPER_PEAK_SD,
    Behaviour,
    Condition,
    measure_behaviour,
)
from motorlab.analysis.studies.tracking.figures import draw_averages, draw_excerpts, draw_spectra
from motorlab.protocols.options.tracking import Options
from motorlab.session.storage.stored import Session

CITATION = (
    "Gross et al. (2002), The neural basis of intermittent motor control in humans. Its peak is "
    "that of the EMG, as mean ± SD of 9 people. It gives no error, gain or lag."
)
FOLLOWING = {
    "error": "RMS error",
    "gain": "Gain",
    "lag": "Lag (s)",
    "phase_lag": "Phase lag (deg)",
    "swing_rate": "Finger's rate (Hz)",
}
DIGITS = dict.fromkeys(FOLLOWING, 3) | {"phase_lag": 1, "onset": 1, "seconds": 1}
HEADLINE = {"error": ("RMS error", ""), "gain": ("Gain", ""), "lag": ("Lag", "s")}
HEADLINE |= {"peak_frequency": ("Velocity's peak", "Hz")}
Rows = dict[str, dict[str, Any]]


def add_behaviour(report: Report, session: Session, options: Options) -> list[Condition]:
    """Add how the finger followed, and its velocity pulses, to a report, and return them."""
    behaviour = measure_behaviour(session, options)
    _describe(report, behaviour, options)
    periods = [period for one in behaviour.conditions for period in one.periods]
    onsets, ends = ([period.times[n] for period in periods] for n in (0, -1))
    report.mark_trials([p.trial for p in periods], onsets, ends, "Analysed", options.cutoff)
    return behaviour.conditions


def _describe(report: Report, behaviour: Behaviour, options: Options) -> None:
    conditions, rows, left_out = behaviour.conditions, behaviour.rows, behaviour.left_out
    report.title, report.paper = "Finger tracking", CITATION
    report.methods += _methods(behaviour.blocks, options)
    for reason, count in Counter(left_out.values()).items():
        report.leave_out("Periods", count, reason)
    report.leave_out(
        f"Samples at {options.rate:g} Hz",
        behaviour.lost_samples,
        f"The finger was lost for over {1000 * options.max_gap:g} ms.",
    )
    failed = behaviour.failed_calibrations
    report.leave_out("Calibrations", failed, "The finger was not seen to move and hold still.")
    report.results["behaviour"] = {
        "conditions": rows,
        "range": behaviour.travel,
        "trials_left_out": left_out,
        "units": {"time": "s", "length": "cm", "velocity": "cm/s", "phase": "deg"},
        "paper": {"emg_peak": PAPER_PEAK, "emg_peak_sd": PAPER_PEAK_SD},
    }
    for name, row in rows.items():
        for key, (label, unit) in HEADLINE.items():
            label = f"{label}, {NAMES[name].lower()}"
            report.measure(f"{key}_{name}", row[key], unit, label, compare=key != "gain")
    if not conditions:
        why = dict.fromkeys(left_out.values()) or [
            "The range was never calibrated."
            if math.isnan(behaviour.travel)
            else "None was finished."
        ]
        report.finding = f"No period of tracking could be measured. {' '.join(why)}"
        return
    report.facts["Finger's range"] = f"{behaviour.travel:.1f} cm"
    report.finding = _finding(conditions, options)
    _add_following(report, conditions, rows)
    _add_spectra(report, conditions, rows, options)
    _add_averages(report, conditions, rows, options)
    labels = {"trial": "Trial", "condition": "Condition", "seconds": "Analysed (s)"} | FOLLOWING
    report.section("Periods").table("periods", behaviour.periods, "Every period.", labels, DIGITS)


def _band(options: Options) -> str:
    return "{:g}-{:g} Hz".format(*options.band)


def _finding(conditions: list[Condition], options: Options) -> str:
    lags = [
        f"{abs(lag) * 1000:.0f} ms {'behind' if lag >= 0 else 'ahead of'} the target "
        f"{NAMES[c.name].lower()}"
        for c in conditions
        if math.isfinite(lag := c.following["lag"])
    ]
    followed = f"The finger ran {' and '.join(lags)}. " if lags else ""
    tested = [c for c in conditions if not c.untested]
    if not tested:
        return f"{followed}Velocity pulses could not be sought: {conditions[0].untested}."
    peaks = [
        f"{f'{c.peak.frequency:.1f} Hz' if c.peak else 'none'} {NAMES[c.name].lower()}"
        for c in tested
    ]
    if not any(c.peak for c in tested):
        return f"{followed}Velocity had no peak at {_band(options)}."
    return f"{followed}Velocity had a {_band(options)} peak: {', '.join(peaks)}."


def _add_following(report: Report, conditions: list[Condition], rows: Rows) -> None:
    section = report.section("Following the target")
    for name, row in rows.items():
        if math.isfinite(row["fit"]) and math.isnan(row["phase_lag"]):
            section.warn(
                f"{NAMES[name]}, the target explains only {row['fit']:.0%} of the finger's "
                "movement, so no lag is given."
            )
        elif abs(row["phase_lag"]) > 90:
            section.warn(
                f"{NAMES[name]}, the finger moved against the target more than with it. Left "
                "and right may have been swapped at calibration."
            )
    caption = (
        "Error and gain are shares of the target's amplitude. A positive lag means that the finger "
        "is behind. Self-paced movement has no target: its gain is the share of the range used."
    )
    labels = {"condition": "Condition", "periods": "Periods"} | FOLLOWING
    section.table("conditions", pd.DataFrame(rows.values()), caption, labels, DIGITS)
    with section.figure("The first swings analysed, at the finger's scale.", 2.3) as figure:
        draw_excerpts(figure, conditions, "position", "Position (cm)")
    with section.figure("Velocity in the same swings.", 2.3) as figure:
        draw_excerpts(figure, conditions, "velocity", "Velocity (cm/s)")


def _add_spectra(report: Report, conditions: list[Condition], rows: Rows, options: Options) -> None:
    section = report.section("Velocity spectra")
    figures = []
    for condition in conditions:
        name, peak = NAMES[condition.name], condition.peak
        if condition.untested:
            section.warn(f"{name}, no pulses were sought: {condition.untested}.")
            continue
        note = f"{number(rows[condition.name]['band_rms'], 2)} cm/s RMS at {_band(options)}"
        paper = f"{PAPER_PEAK} ± {PAPER_PEAK_SD} Hz (EMG)"
        if peak:
            note += f"; {p_value(peak.p)}"
        value, unit = (number(peak.frequency, 1), "Hz") if peak else ("no peak", "")
        figures.append(KeyFigure(name, value, unit, note, paper))
    if not (tested := [condition for condition in conditions if not condition.untested]):
        return
    section.key_figures(*figures)
    caption = (
        f"The mean over segments of {options.segment:g} s, with {_band(options)} shaded. The "
        "background bridges that band, and is the spectrum of the noise in the next section."
    )
    with section.figure(caption, 2.8) as figure:
        draw_spectra(figure, tested, options)
    table = pd.DataFrame(
        {"frequency": tested[0].spectrum.frequencies} | {c.name: c.spectrum.power for c in tested}
    )
    section.table("spectra", table, "Velocity power in (cm/s)²/Hz, at each frequency in Hz.")


def _add_averages(
    report: Report, conditions: list[Condition], rows: Rows, options: Options
) -> None:
    averages = {c.name: c.average for c in conditions if c.average}
    if not averages:
        return
    section = report.section("Velocity round its maxima")
    section.text(
        f"Any signal rings when it is averaged on the maxima of its own {_band(options)} "
        "component, noise too. Only what exceeds chance speaks for pulses. Sizes run from the "
        "average's highest point to its lowest. The paper shows one person, whose peaks were about "
        "120 ms apart, and found the strongest pulses in self-paced movement."
    )
    section.key_figures(
        *(
            KeyFigure(
                NAMES[name],
                number(average.size, 2),
                "cm/s",
                f"{len(average.maxima)} maxima; {p_value(average.p)}"
                + ("" if average.p <= options.alpha else ", not above chance"),
                chance=f"up to {number(rows[name]['pulse_chance'], 2)} cm/s",
            )
            for name, average in averages.items()
        )
    )
    with section.figure("Velocity averaged on the maxima, less its slow trend.", 2.8) as figure:
        draw_averages(figure, [c for c in conditions if c.average], options)
    lags = next(iter(averages.values())).lags
    table = pd.DataFrame({"lag": lags} | {name: each.mean for name, each in averages.items()})
    section.table("averages", table, "The averages in cm/s, at each lag in s.")


def _methods(blocks: list[dict[str, Any]], options: Options) -> list[str]:
    def task(key: str) -> str:
        return " or ".join(dict.fromkeys(f"{block[key]:.4g}" for block in blocks))

    way = "" if options.direction == "both" else f" during movement to the {options.direction}"
    return [
        f"The finger moved from side to side in periods of {task('duration')} s, paced by or "
        f"continuing a bar that swung {task('amplitude')} cm each way at {task('frequency')} Hz.",
        "Position was projected on the calibrated range, low-pass filtered without delay (−3 dB at "
        f"{options.cutoff:g} Hz), differentiated and resampled to {options.rate:g} Hz. The first "
        f"{options.settle:g} s of each period and gaps of over {1000 * options.max_gap:g} ms were "
        "left out. Gain and lag came from a least-squares sine at the target's frequency.",
        f"Velocity spectra were means over disjoint {options.segment:g} s Hann segments, each less "
        f"a cubic trend. A local maximum at {_band(options)} was a peak if its log power exceeded "
        f"the lowest within {options.flank:g} Hz on both sides (paired t tests over segments, "
        f"Bonferroni-corrected P < {options.alpha:g}).",
        f"Velocity was averaged on up to {options.maxima} maxima of its {_band(options)} component"
        f"{way}, found by Hilbert phase and spread evenly over each condition. Chance was the same "
        f"average of {counted(options.surrogates, 'Gaussian noise signal')} with the finger's "
        "spectrum, the band bridged by a power law.",
    ]

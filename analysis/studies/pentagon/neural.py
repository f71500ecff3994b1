"""The neural report of pentagon copying."""

from typing import Any

import numpy as np

from motorlab import UserError
from motorlab.analysis.methods.arima import whiteness
from motorlab.analysis.methods.progress import progress
from motorlab.analysis.recording.aligned import Recording
from motorlab.analysis.report import KeyFigure, Report, counted, number
from motorlab.analysis.report.cleaning import describe_heartbeat
from motorlab.analysis.report.sensors import SensorMap
from motorlab.analysis.studies.pentagon.census import Census
from motorlab.analysis.studies.pentagon.coupling import FirstStage
from motorlab.analysis.studies.pentagon.direction import straight_bins
from motorlab.analysis.studies.pentagon.drawings import Drawing
from motorlab.analysis.studies.pentagon.network_figures import draw_first_lags, draw_whiteness
from motorlab.analysis.studies.pentagon.networks import Networks
from motorlab.analysis.studies.pentagon.shifts import Correlator, choose_shifts, find_links
from motorlab.analysis.studies.pentagon.stretches import Stretch, find_stretches
from motorlab.protocols.options.pentagon import Options

LEAST_BIN = 5
"""Samples. In fewer, nearly every pair has a peak near 1."""
MOST_SUMS = 1e9
"""Shifts × lags × pairs. Each takes four bytes."""
PAPER = {
    "mean_positive_z": 0.3235,
    "mean_negative_z": -0.3222,
    "positive_share": 0.5056,
    "zero_lag_share": 0.0481,
}


def add_neural(
    report: Report, recording: Recording, behaviour: list[Drawing], options: Options
) -> None:
    """Add the networks whose coupling leads or follows the hand's changes of direction."""
    recording.require_rate(LEAST_BIN / options.bin_time, "cross-correlation within a bin")
    names = recording.names()
    if len(names) < 2:
        return _give_up(report, "It has fewer than two good channels from the brain.")
    stretches = find_stretches(report, recording, behaviour, options)
    if not stretches:
        return _give_up(report, "It covers too little of the time in which the hand was drawing.")

    first = FirstStage(recording, names, options)
    turning, curving = _correlators(stretches, first, options)
    for index, stretch in enumerate(progress(stretches, "Cross-correlating")):
        coupling = first.coupling(stretch)
        turning.add(index, coupling)
        curving.add(index, coupling)
        del coupling  # before the next is made
    against = {"links": turning.correlograms(), "curved": curving.correlograms()}
    links = find_links(against["links"], turning.bins)
    curved = find_links(against["curved"], curving.bins)
    if not links.tested.any():
        return _give_up(report, "No pair of its channels varies while the hand's direction does.")
    report.leave_out("Pairs", (~links.tested).sum(), "One of the two sensors was flat throughout.")
    flat = links.tested.sum() * turning.bins.max() - links.bins.sum()
    report.leave_out("Bins of single pairs", flat, "One of the two sensors was flat in the bin.")

    sensors = SensorMap.from_info(recording.raw.info, names)
    census = Census.of(links, len(names), options.max_bin_lag)
    behavioural, report.sections = report.sections, []
    if options.remove_heartbeat:
        describe_heartbeat(report, first.heart.summary())
    report.methods += _methods(first, len(stretches), options)
    bin_time = first.size / recording.sfreq
    results = Networks(sensors, links, curved, census, bin_time, options).add_to(report)
    report.results["neural"] = results | {
        "bins": int(links.bins.max()),
        "bin_size": first.size,
        "max_lag": first.max_lag,
        "first_stage": _add_coupling(report, first),
        "whiteness": _add_whiteness(report, first, stretches, options),
    }
    report.sections += behavioural
    # Half precision keeps three figures of r, which is ample for a group's mean.
    report.arrays |= {name: r.astype(np.float16) for name, r in against.items()}
    report.arrays |= {"links_bins": links.bins, "curved_bins": curved.bins}
    report.arrays |= sensors.to_arrays() | census.to_arrays()


def _give_up(report: Report, reason: str) -> None:
    report.banners.append(("The recording was not analysed", reason))


def _correlators(
    stretches: list[Stretch], first: FirstStage, options: Options
) -> tuple[Correlator, Correlator]:
    """Return the sums against the change in ln S, and against a bin's being curved."""
    change = [stretch.change for stretch in stretches]
    s = np.concatenate([stretch.bins.s for stretch in stretches])
    curved = np.where(np.isfinite(s), ~straight_bins(s, options.straight_share), np.nan)
    least = int(np.ceil(options.least_shift * first.recording.sfreq / first.size))
    known = int(np.isfinite(np.concatenate(change)).sum())
    shifts = choose_shifts(known, options.max_bin_lag, least, options.surrogates)
    pairs = len(first.names) * (len(first.names) - 1) // 2
    if (sums := len(shifts) * (2 * options.max_bin_lag + 1) * pairs) > MOST_SUMS:
        raise UserError(
            f"{pairs:,} pairs of channels would need {4e-9 * sums:.0f} GB. Lower `surrogates` or "
            "`max_bin_lag`, or leave out some channels."
        )
    curves = np.split(curved, np.cumsum([len(part) for part in change[:-1]], dtype=int))
    return (
        Correlator(change, shifts, options.max_bin_lag, pairs),
        Correlator(curves, shifts, 0, pairs),
    )


def _add_coupling(report: Report, first: FirstStage) -> dict[str, Any]:
    noise = first.chance()
    ours, chance = first.tally.summary(), noise.summary()
    section = report.section("Coupling within a bin")
    section.key_figures(*coupling_figures(ours, chance))
    section.text(
        f"Over {ours['peaks']:,} peaks, r ran from {number(ours['least_r'], 2)} to "
        f"{number(ours['greatest_r'], 2)} (paper: −0.75 to 0.90). Chance is white noise "
        "in the same bins: the best of many lags in a short bin is large even then. An excess at "
        "lag zero is what one source seen by two sensors gives, or a shared reference electrode, "
        "and needs no interaction."
    )
    with section.figure("The lag of each pair's peak in each bin.", 2.2) as figure:
        draw_first_lags(figure, first.tally.lags, noise.lags, first.recording.sfreq)
    return ours | {"chance": chance, "paper": PAPER}


def coupling_figures(ours: dict[str, float], chance: dict[str, float]) -> list[KeyFigure]:
    """Return the first stage's figures, beside the paper's and white noise's."""
    figures = []
    labels = "Mean positive z", "Mean negative z", "Positive peaks", "Peaks at lag zero"
    for key, label in zip(PAPER, labels, strict=True):
        value, paper, noise = (
            f"{source[key]:.1%}" if key.endswith("share") else number(source[key], 4)
            for source in (ours, PAPER, chance)
        )
        figures.append(KeyFigure(label, value, paper=paper, chance=noise))
    return figures


def _add_whiteness(
    report: Report, first: FirstStage, stretches: list[Stretch], options: Options
) -> dict[str, Any]:
    acf = np.abs(np.concatenate([found.acf[np.isfinite(found.q)] for found in first.after]))
    p = np.concatenate([found.p[np.isfinite(found.q)] for found in first.after])
    live = [index for index, found in enumerate(first.after) if np.isfinite(found.q).any()]
    fullest = max(live, key=lambda index: np.isfinite(stretches[index].change).sum())
    change = stretches[fullest].change[np.isfinite(stretches[fullest].change)]
    fitted = options.s_order[0] + options.s_order[2]
    of_s = whiteness(change, min(max(2 * fitted, 20), len(change) - 1), fitted)
    results = {
        "lags": acf.shape[1],
        "median_greatest_acf": np.median(acf.max(axis=1)),
        "greatest_acf": acf.max(),
        "ljung_box_white_share": np.mean(p >= options.alpha),
        "log_s_ljung_box_p": of_s.p[0],
    }
    small = results["median_greatest_acf"] < 0.5 / np.sqrt(first.size)
    section = report.section("Prewhitening")
    section.text(
        f"Over {acf.shape[1]} lags, the greatest autocorrelation left in a sensor's residuals is "
        f"{results['median_greatest_acf']:.3f} in the median sensor and {acf.max():.3f} in the "
        f"worst. Beside the {1 / np.sqrt(first.size):.2f} by which r varies by chance in "
        f"one bin, the median is {'small' if small else 'not small: consider a higher `order`'}. "
        f"The Ljung-Box test, which at this length notices even a trace of the mains, passes "
        f"{results['ljung_box_white_share']:.0%} of the sensors as white (white noise: "
        f"{1 - options.alpha:.0%}). For the residuals of ln S it gives P = {of_s.p[0]:.2g}. "
        "The surrogates keep what autocorrelation is left, so the corrected results allow for it."
    )
    caption = (
        "The median and the middle 95% of the sensors, in the longest stretch. White noise stays "
        "between the dotted lines 95% of the time."
    )
    with section.figure(caption, 2.7) as figure:
        before, after = first.before[fullest], first.after[fullest]
        draw_whiteness(figure, before, after, first.recording.sfreq, of_s)
    return results


def _methods(first: FirstStage, stretches: int, options: Options) -> list[str]:
    order, s_order = ("ARIMA({},{},{})".format(*o) for o in (options.order, options.s_order))
    sfreq = first.recording.sfreq
    return [
        f"In {stretches} unbroken stretch{'es' * (stretches > 1)} of drawing, each of "
        f"{counted(len(first.names), 'sensor')} was prewhitened by an {order} model. In bins of "
        f"{first.size} samples at {sfreq:g} Hz, every pair was cross-correlated over "
        f"±{first.max_lag} samples, and the peak of greatest magnitude was turned into Fisher's z.",
        f"S was measured again in those bins, and ln S was prewhitened by an {s_order} model. Bins "
        "with no S were interpolated for that model and kept their place, but were in no test.",
    ]

"""The neural report of hexagon pointing: which sensors follow speed and tau."""

from tempfile import SpooledTemporaryFile
from typing import Any

import numpy as np
import pandas as pd

from motorlab import UserError
from motorlab.analysis.cleaning.beats import LEAST_RATE
from motorlab.analysis.recording.aligned import Recording
from motorlab.analysis.report import Report, Section, counted, milliseconds
from motorlab.analysis.report.cleaning import describe_heartbeat
from motorlab.analysis.report.sensors import SensorMap
from motorlab.analysis.report.style import INK, MUTED, histogram
from motorlab.analysis.studies.hexagon.artefacts import without_blinks
from motorlab.analysis.studies.hexagon.epochs import (
    Epochs,
    place_movements,
    read_epochs,
    reference_names,
)
from motorlab.analysis.studies.hexagon.maps import add_maps, add_shares, add_table
from motorlab.analysis.studies.hexagon.movements import Kinematics
from motorlab.analysis.studies.hexagon.relations import (
    REGRESSORS,
    STRONGEST,
    Relations,
    relate,
    scan_lags,
)
from motorlab.analysis.studies.hexagon.surrogates import standardise
from motorlab.protocols.options.hexagon import Options

FEWEST = 10
IN_MEMORY = 1 << 29
"""Bytes of epochs. More go to a temporary file."""


def add_neural(
    report: Report, recording: Recording, behaviour: Kinematics, options: Options
) -> None:
    """Add the paper's regression, its chance levels and its maps to a report."""
    recording.require_rate(LEAST_RATE, "relating the signals to speed and tau")
    if not recording.names():
        raise UserError("The recording has no good MEG, EEG or intracranial channel.")
    cleaning = Section("Cleaning")
    with SpooledTemporaryFile(IN_MEMORY) as file:
        epochs = place_movements(recording, behaviour.movements, options, file)
        total, covered = len(behaviour.movements), len(epochs.epochs)
        report.leave_out("Movements", total - covered, "The recording does not cover them.")
        _require(covered, f"the session has {total}, and the recording covers {covered}")
        _clean(report, cleaning, recording, epochs, options)
        kept, swappable = without_blinks(report, cleaning, recording, epochs, options)
        report.leave_out("Movements", covered - kept.sum(), "They hold a blink.")
        report.leave_out(
            "Movements, from the surrogate tests only",
            kept.sum() - swappable.sum(),
            "A blink follows so soon that longer kinematics, swapped in, would reach it.",
        )
        why = f"of {covered}, only {swappable.sum()} are clear of blinks (see `drop_blinks`)"
        _require(swappable.sum(), why)
        relations = relate(epochs, kept, swappable, options, abs(recording.session.meta["seed"]))
        summary = {name: relations.summary(name, options.alpha) for name in REGRESSORS}
        lags = scan_lags(epochs, kept, relations.sensors, options, recording.sfreq)
    table = relations.sensors
    if flat := sorted(set(epochs.names) - set(table["channel"])):
        report.leave_out("Channels", len(flat), f"Flat during the movements: {', '.join(flat)}.")
    latency = summary["speed"]["latency"] = _latency(lags)
    counts = {"movements": int(kept.sum()), "sensors": len(table), "df": relations.df}
    report.results["neural"] = counts | {"alpha": options.alpha, "lag": options.lag} | summary
    sensors = SensorMap.from_info(recording.raw.info, table["channel"].tolist())
    report.arrays |= sensors.to_arrays()
    report.arrays["swap_z"] = standardise(relations.chance.swapped).astype(np.float32)
    report.arrays["flip_z"] = relations.chance.flipped.astype(np.float32)
    report.finding = _finding(report.results["neural"])
    report.methods += _methods(options, counts, epochs.common / recording.sfreq)

    main = Section("Speed and tau in the sensors")
    add_shares(main, summary, options.alpha)
    add_maps(main, sensors, table, summary, "flip_z")
    add_table(main, table, "Every sensor.")
    sections = [main, _chance(relations, summary, options), _lags(lags, latency, options), cleaning]
    report.sections[:0] = [section for section in sections if section.blocks]


def _require(count: int, why: str) -> None:
    if count < FEWEST:
        raise UserError(
            f"Too few trials for the neural analysis. It needs {FEWEST} movements between targets; "
            f"{why}. Check that the recording is complete, or run more sequences."
        )


def _clean(
    report: Report, section: Section, recording: Recording, epochs: Epochs, options: Options
) -> None:
    heart = read_epochs(recording, epochs, options)
    if references := reference_names(recording, options):
        text = f"The fit by {counted(len(references), 'reference sensor')} was subtracted."
        report.methods.append(text)
        section.text(text)
    if options.subtract_heartbeat:
        section.text(describe_heartbeat(report, heart.summary()))


def _latency(lags: pd.DataFrame) -> float | None:
    """Return the best lag, unless it lies at an end of the search and so may lie beyond."""
    best = 0 if lags.empty else int(lags["t"].argmax())
    return float(lags["lag"].iloc[best]) if 0 < best < len(lags) - 1 else None


def _finding(neural: dict[str, Any]) -> str:
    speed, tau = (neural[name] for name in REGRESSORS)
    return (
        f"Over {counted(neural['movements'], 'movement')}, {len(speed['sensors_found'])} of "
        f"{counted(neural['sensors'], 'sensor')} followed each movement's own speed and "
        f"{len(tau['sensors_found'])} its own tau (surrogate tests, corrected). The paper's test "
        f"passed {speed['share']:.0%} for speed and {tau['share']:.0%} for tau, against "
        f"{speed['share_swapped']:.0%} and {tau['share_swapped']:.0%} with kinematics swapped."
    )


def _chance(relations: Relations, summary: dict[str, Any], options: Options) -> Section:
    section = Section("Chance")
    section.text(
        "All movements have much the same profile, so any response that is locked to them still "
        "fits when the kinematics are swapped, and the share of sensors changes little. The swap "
        "test asks for more: that the signal follow how each movement differs from the others. "
        "The sign-flip test asks the paper's own question, without trusting the AR(1) model, and "
        "cannot tell speed or tau from anything else that happens in every movement. A "
        "sensor is said to follow speed or tau only if it passes both."
    )
    rows = {
        "share": "The paper's test",
        "share_swapped": "The paper's test, with kinematics swapped",
        "share_noise": "The paper's test, on noise alone",
        "share_flip_test": "Sign-flip test",
        "share_swap_test": "Swap test",
    }
    shares = {name: [100 * summary[name][key] for key in rows] for name in REGRESSORS}
    section.table(
        "shares",
        pd.DataFrame({"test": list(rows.values()), **shares}),
        f"Sensors at P < {options.alpha:g}, uncorrected. By chance, a surrogate test passes "
        f"{100 * options.alpha:g}% on average.",
        {"test": "Test", "speed": "Speed (%)", "tau": "Tau (%)"},
        dict.fromkeys(REGRESSORS, 1),
    )
    largest = np.abs(standardise(relations.chance.swapped)).max(axis=1)
    caption = "The swap test's largest |z| over sensors: in each swap, and in the data (line)."
    with section.figure(caption, 2.2) as figure:
        for axes, name, values in zip(figure.subplots(1, 2), REGRESSORS, largest.T, strict=True):
            histogram(axes, values[1:], "Largest |z|", "Swaps")
            axes.axvline(values[0], color=INK)
            axes.set_title(name.capitalize())
    return section


def _lags(lags: pd.DataFrame, best: float | None, options: Options) -> Section:
    section = Section("Latency")
    if lags.empty:
        return section
    caption = (
        f"Speed alone, fitted at other lags in up to {STRONGEST} sensors that follow it. The "
        "dashed line is the lag of every other result; the paper's is zero. The peak describes "
        "these sensors, and is not a test. A sensor that follows speed at another lag can seem to "
        "follow tau too: to check, analyse again with lag set to the peak."
    )
    with section.figure(caption, 2.5) as figure:
        peak = "no peak in this range" if best is None else f"best at {milliseconds(best)} ms"
        axes = figure.subplots()
        axes.plot(1000 * lags["lag"], lags["t"])
        axes.axvline(1000 * options.lag, color=MUTED, ls="--", lw=1)
        axes.set(title=f"Speed: {peak}", ylabel="RMS t", ylim=(0, None))
        axes.set_xlabel("Lag (ms); negative where the brain leads")
    labels = {"lag": "Lag (s)", "t": "RMS t"}
    section.table("lags", lags, "The fit at each lag.", labels, {"lag": 3, "t": 2})
    return section


def _methods(options: Options, counts: dict[str, int], common: float) -> list[str]:
    return [
        f"Over {counted(counts['movements'], 'movement')}, each of "
        f"{counted(counts['sensors'], 'sensor')} was regressed on speed and tau at a lag of "
        f"{1000 * options.lag:g} ms, with AR(1) errors (iterated Cochrane-Orcutt) that were never "
        "lagged across movements or across samples without tau.",
        f"Chance levels came from {options.surrogates:,} swaps of the kinematics among about "
        f"{options.swap_among} successive movements, aligned at onset, and from as many random "
        f"flips of each movement's sign. Both used the first {1000 * common:.0f} ms of each "
        "movement at most, and the fit's rho and residual variance. P was corrected by the "
        "maximum over sensors, for speed and for tau separately; a sensor had to pass both tests.",
    ]

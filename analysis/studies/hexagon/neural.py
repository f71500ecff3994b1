"""The neural report of hexagon pointing: which sensors follow speed and tau."""

from typing import Any

import pandas as pd

from motorlab.analysis.cleaning.stage import Cleaned
from motorlab.analysis.report import Report, Section, counted, milliseconds
from motorlab.analysis.report.sensors import SensorMap
from motorlab.analysis.report.style import INK, MUTED, histogram
from motorlab.analysis.studies.hexagon import maps
from motorlab.analysis.studies.hexagon.controls import KEPT, MECHANICAL, STRONGEST, TRIED
from motorlab.analysis.studies.hexagon.encoding import Encoding, measure_encoding
from motorlab.analysis.studies.hexagon.movements import Kinematics
from motorlab.analysis.studies.hexagon.relations import REGRESSORS
from motorlab.protocols.options.hexagon import Options

CAUSES = {
    "shared": "a response that all movements share",
    "distance": "a response to the target's distance",
    "motion": "a motion artefact",
}
FEW = 120
"""Movements under which an effect of ordinary size is likely to be missed."""


def add_neural(report: Report, recording: Cleaned, behaviour: Kinematics, options: Options) -> None:
    """Add the sensors that follow speed and tau, and beside them the paper's regression."""
    results = measure_encoding(recording, behaviour, options)
    for row in results.left_out:
        report.leave_out(*row)
    table, summary, sensors = results.sensors, results.summary, SensorMap.of(results.layout)
    counts = {"movements": results.movements, "sensors": len(table), "df": results.df}
    counts["movements_controlled"] = results.controlled_movements
    report.results["neural"] = counts | {"alpha": options.alpha, "lag": options.lag} | summary
    for name in ("speed", "tau"):
        followers = len(summary[name]["sensors_found"])
        report.measure(f"{name}_sensors", followers, label=f"Sensors that follow {name}")
    if options.drop_blinks:
        searches = (fit.search for fit in recording.blinks.values() if fit.search)
        number = next((s.component + 1 for s in searches if s.component is not None), None)
        report.results["blinks"] = {"component": number, "times": results.blinks.round(3).tolist()}
    report.arrays |= sensors.to_arrays() | {"swap_z": results.swap_z, "flip_z": results.flip_z}
    report.finding = _finding(report.results["neural"])
    report.methods += _methods(options, counts, results.common)

    main = Section("Speed and tau in the sensors")
    maps.add_found(main, sensors, table, summary, options.alpha, "beyond_t")
    _add_controls(main, results)
    maps.add_table(main, table, "Every sensor.")
    paper = Section("The paper's method, without controls")
    maps.add_shares(paper, summary, options.alpha)
    maps.add_maps(paper, sensors, table, "flip_z")
    _add_chance(paper, results, options)
    sections = [main, _lags(results.controlled.lags, summary["speed"], options), paper]
    report.sections[:0] = [section for section in sections if section.blocks]


def _finding(neural: dict[str, Any]) -> str:
    speed, tau = (neural[name] for name in REGRESSORS)
    movements, found = neural["movements_controlled"], speed["sensors_found"] + tau["sensors_found"]
    text = (
        f"Over {counted(movements, 'movement')}, {len(speed['sensors_found'])} of "
        f"{counted(neural['sensors'], 'sensor')} followed each movement's own speed and "
        f"{len(tau['sensors_found'])} its own tau, beyond the controls (corrected)."
    )
    if movements < FEW and not found:
        text += " So few movements can show only a great effect."
    if speed["latency"] is not None and MECHANICAL[0] <= speed["latency"] <= MECHANICAL[1]:
        text += " Those for speed do not lead the hand, so a small motion artefact could pass too."
    parts: list[str] = []
    seen = set(found)
    for cause, words in reversed(CAUSES.items()):
        if new := {*speed["explained_by"][cause], *tau["explained_by"][cause]} - seen:
            parts.insert(0, f"{words} in {counted(len(new), 'sensor')}")
        seen |= new
    if parts:
        text += f" What only seems a relation could be {', and '.join(parts)}."
    return (
        f"{text} The paper's test, which has no control, passed {speed['share']:.0%} of sensors "
        f"for speed and {tau['share']:.0%} for tau."
    )


def _add_controls(section: Section, results: Encoding) -> None:
    def listed(channels: list[str]) -> str:
        more = ", …" * (len(channels) > 5)
        return f"{len(channels)} ({', '.join(channels[:5])}{more})" if channels else "0"

    rows = {"verdict": ["Follows", *(f"Could be {words}" for words in CAUSES.values())]}
    for name in REGRESSORS:
        own = results.summary[name]
        rows[name] = [listed(c) for c in (own["sensors_found"], *own["explained_by"].values())]
    caption = "Each sensor that seems related, under the first cause that could not be ruled out."
    labels = {"verdict": "Verdict", "speed": "Speed", "tau": "Tau"}
    section.table("controls", pd.DataFrame(rows), caption, labels)
    if results.controlled.shaken:
        section.warn(
            "A signal in step with the hand's speed is greatest at the rim of the head, or too "
            "great for the brain, as that of a moving cable or head is. So no sensor counts for "
            "speed unless it leads the hand, or lags it by more than such an artefact does."
        )
    caption = "The largest |t| of all: with signs flipped at random, and in the data (line)."
    with section.figure(caption, 1.8) as figure:
        axes, largest = figure.subplots(), results.controlled.largest
        histogram(axes, largest[1:], "Largest |t|", "Flips")
        axes.axvline(largest[0], color=INK)


def _add_chance(section: Section, results: Encoding, options: Options) -> None:
    summary = results.summary
    section.text(
        "All movements have much the same profile, so any response that is locked to them still "
        "fits when the kinematics are swapped, and the share of sensors changes little. The "
        "sign-flip test asks the paper's own question, without trusting the AR(1) model. The swap "
        "test asks that the signal differ as the movements do. A fixed response passes both, if "
        "it comes later in the longer movements."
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


def _lags(lags: pd.DataFrame, speed: dict[str, Any], options: Options) -> Section:
    section, best = Section("Latency"), speed["latency"]
    if lags.empty:
        return section
    caption = (
        f"Speed beyond the shared causes, at each lag, in up to {STRONGEST} sensors that follow "
        "it. The dashed line is the setting lag; the paper's is zero. Shading marks the lags that "
        "fit as well as the peak, within chance. The latency is the one among them at which speed "
        "fits the whole response best. It describes these sensors, and is not a test."
    )
    with section.figure(caption, 2.5) as figure:
        peak = "no peak in this range" if best is None else f"best at {milliseconds(best)} ms"
        axes = figure.subplots()
        axes.plot(1000 * lags["lag"], lags["t"])
        axes.axvspan(*(1000 * lag for lag in speed["latency_range"]), color=MUTED, alpha=0.15)
        axes.axvline(1000 * options.lag, color=MUTED, ls="--", lw=1)
        axes.set(title=f"Speed: {peak}", ylabel="RMS t", ylim=(0, None))
        axes.set_xlabel("Lag (ms); negative where the brain leads")
    labels = {"lag": "Lag (s)", "t": "RMS t"}
    section.table("lags", lags, "The fit at each lag.", labels, {"lag": 3, "t": 2})
    return section


def _methods(options: Options, counts: dict[str, int], common: float) -> list[str]:
    return [
        f"The trials of {counted(counts['movements_controlled'], 'movement')} were smoothed, taken "
        "at about 40 Hz and whitened, and each sensor was taken both as it is and less its fit by "
        "the components that held no response (reduced-rank regression). Speed was tested at "
        f"{len(TRIED)} lags within {1000 * TRIED[-1]:g} ms of {1000 * options.lag:g} ms, and tau, "
        "as T / (T + tau) for the median movement time T, at that lag. Each was fitted beside the "
        "other, and beside responses of any waveform to the target, movement onset, peak speed, "
        "the movement's end, the hold and each start of the hand; moving at all; position, "
        "velocity and direction; slow changes in the response; and, for tau, ramps in time. P came "
        f"from {options.surrogates:,} random flips of each movement's sign, and was corrected by "
        "the maximum over sensors, lags and both regressors.",
        "Electrodes lost what their middle half shared and, with 16 or more placed on the scalp, "
        "the great principal components of their noise that peaked beside the eyes. In an "
        "electrode, a relation had to show without the reduced-rank fit too. It then had "
        f"to keep {KEPT:.0%} of its slope, at one-sided P < {options.alpha:g}, beside responses "
        "scaled by the target's distance, and beside acceleration (corrected over the related "
        "sensors, by Benjamini-Hochberg or their greatest t).",
        f"For the paper's method, over {counted(counts['movements'], 'movement')}, each of "
        f"{counted(counts['sensors'], 'sensor')} was regressed on speed and tau at a lag of "
        f"{1000 * options.lag:g} ms, with AR(1) errors (iterated Cochrane-Orcutt) that were never "
        "lagged across movements or across samples without tau.",
        f"Its chance levels came from {options.surrogates:,} swaps of the kinematics among about "
        f"{options.swap_among} successive movements, aligned at onset, and from as many random "
        f"flips of each movement's sign. Both used the first {1000 * common:.0f} ms of each "
        "movement at most, and the fit's rho and residual variance. P was corrected by the "
        "maximum over sensors, for speed and for tau separately.",
    ]

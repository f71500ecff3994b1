"""The neural report of hexagon pointing: which sensors follow speed and tau."""

from typing import Any

import pandas as pd

from motorlab.analysis.recording.aligned import Recording
from motorlab.analysis.report import Report, Section, counted, milliseconds
from motorlab.analysis.report.sensors import SensorMap
from motorlab.analysis.report.style import INK, MUTED, histogram
from motorlab.analysis.studies.hexagon.cleaning import describe_cleaning
from motorlab.analysis.studies.hexagon.encoding import Encoding, measure_encoding
from motorlab.analysis.studies.hexagon.maps import add_maps, add_shares, add_table
from motorlab.analysis.studies.hexagon.movements import Kinematics
from motorlab.analysis.studies.hexagon.relations import REGRESSORS, STRONGEST
from motorlab.protocols.options.hexagon import Options


def add_neural(
    report: Report, recording: Recording, behaviour: Kinematics, options: Options
) -> None:
    """Add the paper's regression, its chance levels and its maps to a report."""
    results = measure_encoding(recording, behaviour.movements, options)
    _describe(report, results, options)


def _describe(report: Report, results: Encoding, options: Options) -> None:
    for row in results.left_out:
        report.leave_out(*row)
    cleaning = describe_cleaning(report, results, options)
    table, summary, sensors = results.sensors, results.summary, SensorMap.of(results.layout)
    counts = {"movements": results.movements, "sensors": len(table), "df": results.df}
    report.results["neural"] = counts | {"alpha": options.alpha, "lag": options.lag} | summary
    report.arrays |= sensors.to_arrays() | {"swap_z": results.swap_z, "flip_z": results.flip_z}
    report.finding = _finding(report.results["neural"])
    report.methods += _methods(options, counts, results.common)

    main = Section("Speed and tau in the sensors")
    add_shares(main, summary, options.alpha)
    add_maps(main, sensors, table, summary, "flip_z")
    add_table(main, table, "Every sensor.")
    lags = _lags(results.lags, summary["speed"]["latency"], options)
    sections = [main, _chance(results, options), lags, cleaning]
    report.sections[:0] = [section for section in sections if section.blocks]


def _finding(neural: dict[str, Any]) -> str:
    speed, tau = (neural[name] for name in REGRESSORS)
    return (
        f"Over {counted(neural['movements'], 'movement')}, {len(speed['sensors_found'])} of "
        f"{counted(neural['sensors'], 'sensor')} followed each movement's own speed and "
        f"{len(tau['sensors_found'])} its own tau (surrogate tests, corrected). The paper's test "
        f"passed {speed['share']:.0%} for speed and {tau['share']:.0%} for tau, against "
        f"{speed['share_swapped']:.0%} and {tau['share_swapped']:.0%} with kinematics swapped."
    )


def _chance(results: Encoding, options: Options) -> Section:
    section, summary, largest = Section("Chance"), results.summary, results.largest_swap_z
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

"""The neural report of pattern reaction time: how much visual latencies vary over trials."""

import pandas as pd

from motorlab.analysis.methods.cancelling import LAG, LAGS
from motorlab.analysis.recording.aligned import Recording
from motorlab.analysis.report import Report, counted
from motorlab.analysis.report.sensors import SensorMap
from motorlab.analysis.studies.pattern_rt import figures
from motorlab.analysis.studies.pattern_rt.comparison import PAPER_METHOD, add_stage_table, add_test
from motorlab.analysis.studies.pattern_rt.components import KINDS, STAGES
from motorlab.analysis.studies.pattern_rt.findings import Findings, measure_recording
from motorlab.analysis.studies.pattern_rt.focusing import can_focus
from motorlab.analysis.studies.pattern_rt.gallery import SMALL_TRIALS
from motorlab.analysis.studies.pattern_rt.headline import add_jitter, jitter_verdict, paper_sentence
from motorlab.analysis.studies.pattern_rt.separation import FEWEST_TRIALS, Separation
from motorlab.protocols.options.pattern_rt import Options

PAGE = 18
"""Components in one figure of the gallery."""
NO_PRESSES = (
    f"Under {FEWEST_TRIALS} trials have a press, so a late component may be one that follows the "
    "movement, and its jitter that of the reaction time."
)
LATENCY_LABELS = {
    "component": "Component", "stage": "Stage", "task": "Task", "window_start": "From (ms)",
    "window_end": "To (ms)", "threshold": "Threshold (SD)", "false_detections": "False",
    "rate": "Detected (%)", "rate_chance": "Chance (%)", "mean": "Mean (ms)", "mean_se": "SE",
    "sd": "SD (ms)", "sd_se": "SE", "sd_no_jitter": "No jitter", "snr": "SNR",
}  # fmt: skip
JITTER_LABELS = {
    "component": "Component", "stage": "Stage", "peak": "Peak (ms)", "trials": "Trials",
    "sd": "Jitter (ms)", "low": "From", "high": "To", "noise": "Noise, taken out (ms)",
    "weight": "Weight",
}  # fmt: skip
COMPONENT_LABELS = {
    "component": "Component", "kind": "Kind", "proposed": "Proposed", "gathered": "Gathered",
    "region": "Field", "latency": "Half way up (ms)", "snr": "SNR", "stimulus_t": "Stimulus |t|",
    "stimulus_p": "P", "response_t": "Response |t|", "response_p": "P",
}  # fmt: skip


def add_neural(
    report: Report, recording: Recording, behaviour: pd.DataFrame, options: Options
) -> None:
    """Add the components, their single-trial latencies, and the test of early against late."""
    found, left_out = measure_recording(recording, behaviour, options)
    for entry in left_out:
        report.leave_out(*entry)
    if found:
        _describe(report, found, options)
    else:
        text = (
            f"The recording holds under {FEWEST_TRIALS} whole trials with a `stimulus_on` event, "
            "too few to average. Only the behaviour was analysed."
        )
        report.banners.append(("No neural analysis", text))


def _describe(report: Report, found: Findings, options: Options) -> None:
    _add_results(report, found.separation, found.components)
    with report.leading():
        _add_jitter(report, found, options)
        _add_rate_note(report, found.separation, options)
        _add_variability(report, found, options)
        _add_latencies(report, found, options)
        _add_components(report, found, options)
    report.methods += _methods(found.separation, options)


def _add_results(report: Report, separation: Separation, components: pd.DataFrame) -> None:
    report.results["neural"] = {
        "units": {"time": "ms", "rate": "%", "sampling_rate": "Hz", "lags": "samples"},
        "sampling_rate": separation.rate,
        "lags": separation.lags,
        "sensors": len(separation.sensors.names),
        "trials": len(separation.trials),
        "components": {
            kind: components["component"][components["kind"] == kind].tolist() for kind in KINDS
        },
        "jitter": None,
        "test": None,
    }
    report.arrays |= separation.sensors.to_arrays()
    report.arrays |= {"unmixing": separation.unmixing, "fields": separation.fields}


def _add_jitter(report: Report, found: Findings, options: Options) -> None:
    section, neural = report.section("Jitter of latency"), report.results["neural"]
    jitter, words = found.jitter, []
    if not jitter or len(jitter.stages) < len(STAGES):
        early, late = (len(neural["components"][stage]) for stage in STAGES)
        gave = f"SOBI gave {early} early and {counted(late, 'late visual component')}"
        gave += ", but a stage was too weak to time" * bool(early and late)
        words.append(f"{gave}, so the stages were not compared.{_near_misses(found.near_misses)}")
        section.warn(
            f"{gave}. To compare the stages, look at the components below and name them, as in "
            '--set early_components=3 --set "late_components=[5, 8]".'
        )
    if jitter and jitter.stages:
        neural["jitter"], finding = jitter.summary, jitter_verdict(jitter.summary, options.alpha)
        words.append(finding[0].upper() + finding[1:])
        if "late" in jitter.stages and found.separation.trials["response"].count() < FEWEST_TRIALS:
            words.append(NO_PRESSES)
            section.warn(NO_PRESSES)
        words.append(paper_sentence(found.comparison.test if found.comparison else None))
        add_jitter(section, jitter.summary, options)
        for stage in ("early", "late"):
            report.measure(f"{stage}_jitter", jitter.summary[stage], "ms")
    if jitter:
        caption = (
            "Each visual component, within tasks. A stage's variance is the weighted mean of its "
            "components'. A component with no values is too weak to time."
        )
        shown = "Each component's jitter, less the noise's share, with its 95% interval."
        with section.figure(shown, 2.6) as figure:
            figures.draw_component_jitter(figure, jitter.table)
        digits = dict.fromkeys(JITTER_LABELS, 1) | {"peak": 0, "weight": 2}
        section.table("jitter", jitter.table, caption, JITTER_LABELS, digits)
    report.add_finding(*words, first=True)


def _add_variability(report: Report, found: Findings, options: Options) -> None:
    table, compared = found.latencies.table.dropna(subset="sd"), found.comparison
    if table.empty:
        return
    section = report.section(PAPER_METHOD)
    if compared:
        report.results["neural"] |= {"test": compared.test, "stages": compared.stages}
        report.arrays["difference_no_jitter"] = compared.null
        add_test(section, compared, options)
    else:
        section.text("No task had enough detections in both stages for the paper's test.")
    caption = (
        "Each point is a component in a task, ± 1 SE; a line joins those of one task. Crosses "
        "show what the same response gives with no jitter. The bars at the sides are the "
        "paper's early and late ranges. Lower signal-to-noise and longer windows raise the SD."
    )
    with section.figure(caption, 3.6) as figure:
        figures.draw_variability(figure, table, "task")
    if compared:
        caption = (
            "Late against early. t takes each component in each task as one value; the paired t "
            "takes each task's means. Tasks share their components, so both describe this person."
        )
        add_stage_table(section, compared.stages, caption)


def _near_misses(count: int) -> str:
    if not count:
        return ""
    return (
        f" {counted(count, 'posterior component')} {'was' if count == 1 else 'were'} locked to "
        "the stimulus, but did not meet the other criteria for a visual one."
    )


def _add_rate_note(report: Report, separation: Separation, options: Options) -> None:
    if separation.rate < 0.99 * options.rate:
        report.sections[0].warn(
            f"The recording is slower than {options.rate:g} Hz, so it was analysed at its own "
            f"{separation.rate:g} Hz, up to {_top(separation, options):g} Hz, and the lags were "
            f"scaled to that. Samples lie {1000 / separation.rate:.1f} ms apart; crossings are "
            "interpolated between them."
        )


def _top(separation: Separation, options: Options) -> float:
    return min(options.band[1], separation.rate / 2)


def _add_latencies(report: Report, found: Findings, options: Options) -> None:
    separation, latencies, table = found.separation, found.latencies, found.latencies.table
    if table.empty:
        return
    section = report.section("Single-trial latencies")
    if weak := found.weak:
        section.warn(
            f"In {counted(weak, 'response')} of {len(table)}, no more trials were detected than at "
            "surrogate times, so their latencies may be those of noise. Smoothing, as in "
            "--set smoothing=8ms, gives more detections."
        )
    times = 1000 * separation.steps(-options.before, options.after) / separation.rate
    caption = (
        "Detected latencies, scaled to the height of the average (line). The darker band is the "
        "detection window, the lighter one its control, and the dotted line the threshold."
    )
    for _, rows in table.groupby(pd.factorize(table["task"])[0] // 4):
        with section.figure(caption, 0.7 + 1.3 * rows["component"].nunique()) as figure:
            figures.draw_histograms(figure, latencies, rows, times, separation.rate)
    digits = dict.fromkeys(LATENCY_LABELS, 1) | {"threshold": 2}
    digits |= dict.fromkeys(("window_start", "window_end", "rate", "rate_chance"), 0)
    section.table("latencies", table, "Each visual component in each task.", LATENCY_LABELS, digits)
    labels = {key: key.capitalize() for key in ("component", "task", "trial")}
    labels |= {"latency": "Latency (ms)", "rt": "RT (s)"}
    digits = {"latency": 1, "rt": 3}
    section.table("single_trials", latencies.single, "Every trial.", labels, digits)


def _add_components(report: Report, found: Findings, options: Options) -> None:
    separation, components, locked = found.separation, found.components, found.locked
    section = report.section("Components")
    section.text(
        f"Of {counted(len(components), 'component')}, {locked} were locked to the stimulus at P < "
        f"{options.alpha:g}, corrected over components and times. The greatest |t| was "
        f"{components['stimulus_t'].max():.1f}, against {components['stimulus_t_chance'][0]:.1f} "
        "at surrogate times. The kinds are proposals by rule: check each against its pictures, and "
        "overrule with the settings early_components and late_components."
    )
    if not separation.sensors.has_positions:
        section.warn(
            "The channels have no positions on the head, so there are no field maps, and no "
            "component is proposed as visual or motor. For EEG, set recording.positions."
        )
    sensors, (table, large, small) = SensorMap.of(separation.sensors), found.gallery
    steps = separation.steps(-options.before, options.after)
    for picture in large:
        row, single = picture.row, found.latencies.single
        single = single[single["component"] == row.component]
        chosen = "" if row.kind == row.proposed else f", by setting (proposed: {row.proposed})"
        caption = f"Component {row.component}: {row.kind}{chosen}. Trials are not smoothed."
        caption += " Dots mark the detections." * bool(len(single))
        with section.figure(caption, 3.7 if row.kind in STAGES else 2.8) as figure:
            figures.draw_component(figure, sensors, picture, single, 1000 * steps / separation.rate)
    rest = len(table) - len(large)
    for start in range(0, len(small), PAGE):
        page = small[start : start + PAGE]
        caption = (
            f"Further components ({start + 1} to {start + len(page)} of {rest}; the setting "
            f"gallery shows more): the field, and up to {SMALL_TRIALS} evenly spaced "
            "trials round the stimulus and round the response."
        )
        with section.figure(caption, 1.1 * -(-len(page) // figures.ACROSS)) as figure:
            figures.draw_gallery(figure, sensors, page, steps)
    digits = {"latency": 0, "snr": 2, "stimulus_t": 1, "response_t": 1}
    table = table.drop(columns="sign")
    section.table("components", table, "Every component.", COMPONENT_LABELS, digits)


def _methods(separation: Separation, options: Options) -> list[str]:
    def ms(seconds: float) -> str:
        return f"{1000 * seconds:.0f} ms"

    lags, given = (
        separation.lags / separation.rate,
        (options.early_components, options.late_components),
    )
    chosen = [stage for stage, own in zip(STAGES, given, strict=True) if own is not None]
    smoothed = f", after a Gaussian filter of SD {ms(options.smoothing)}" * bool(options.smoothing)
    gathered = (
        " Those that were no artefacts were then rotated, so that each peak of the averages that "
        "exceeded sign-flipped trials lay in one component. Round a peak, each trial was read with "
        "weights from the other trials."
    )
    if can_focus(separation):
        gathered += (
            " Each response's field was then shrunk towards that of the best dipole in a sphere, "
            "which placed it if it explained most of it, and was read with weights that shunned "
            "the responses active with it. Before jitter was measured, the noise that other "
            f"components predicted within {1000 * LAG * LAGS:.0f} ms was taken out, by filters "
            "fitted to other trials."
        )
    return [
        f"{counted(len(separation.sensors.names), 'sensor')} were filtered from "
        f"{options.band[0]:g} to {_top(separation, options):g} Hz without delay and taken at "
        f"{separation.rate:g} Hz. SOBI, on all tasks together, with {counted(len(lags), 'lag')} "
        f"from {ms(lags[0])} to {ms(lags[-1])}, gave "
        f"{counted(len(separation.sources), 'component')}." + gathered * options.gather,
        "A component was locked to an event if its greatest |t| over trials exceeded that of all "
        f"components in {options.surrogates} sets of surrogate times, at P < {options.alpha:g}. "
        f"Stimulus-locked components with a signal-to-noise ratio of {options.least_snr:g} or more "
        "were visual if their field was posterior. Of those with a pole over the occiput that were "
        f"half way up by {ms(options.early_limit)}, the clearest within {ms(options.stage_gap)} of "
        f"the first was early. Focal ones over {ms(options.stage_gap)} later than it, or with no "
        f"early one after {ms(options.early_limit)}, were late."
        + f" The {' and '.join(chosen)} components were instead chosen by the user."
        * bool(chosen),
        "Each trial's shift of latency was read by a linear filter, matched to the slope of the "
        "average and blind to its size. Jitter was the SD of those shifts within tasks, less the "
        "variance that the filter gave before and after the response. Intervals and the one-sided "
        "test of late against early came from a bootstrap of the trials. The test had to pass with "
        "the noise of either time, and beyond what other components' responses could mimic.",
        f"By the paper's method, in each task{smoothed}, the detection window opened where the "
        "average first left the "
        f"range of its first {ms(options.baseline)}, not before {ms(options.visual_range[0])}, on "
        f"a departure that reached {options.least_peak:.0%} of the largest, and closed where it "
        f"returned. The threshold was the lowest with at most {options.false_detections} false "
        f"detections per {options.false_detections_per} trials in an equal window just before. "
        "Latency was the first upward crossing.",
        "SDs of latency were compared by Student's two-sided t test, and their difference, one-"
        "sidedly, with that of each average response added without jitter at surrogate times.",
    ]

"""What a report says of the cleaning of its recording."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from motorlab.analysis.cleaning import comparison
from motorlab.analysis.cleaning.cardiac import Heartbeat
from motorlab.analysis.cleaning.eyes import FEWEST_CHANNELS, BlinkFit
from motorlab.analysis.cleaning.spans import sample_count
from motorlab.analysis.cleaning.stage import Cleaned
from motorlab.analysis.recording.layout import shown_name
from motorlab.analysis.report import Report, Section, counted
from motorlab.analysis.report.style import COLOURS, FAINT, MUTED, OURS, panel_grid, unit_of
from motorlab.protocols.options.general import CleaningOptions

MUCH = 0.2
"""The share of a recording whose loss is told at the top of the report."""
FAULTS = {
    "marked": "marked bad",
    "jump": "jumps",
    "saturation": "saturation",
    "flat": "flat stretches",
    "lost": "lost stretches",
    "seizure": "seizure-like activity",
    "noise": "noise far above the others'",
    "spikes": "spikes for much of the time",
}
MAXSHIELD = (
    "These data were recorded with active shielding (MaxShield), and have not been through "
    "MaxFilter. Their fields are distorted, so trust no neural result below. Run MaxFilter or "
    "mne.preprocessing.maxwell_filter, and analyse its output."
)
REFERENCES = {
    "as-recorded": "kept the reference that it was recorded with",
    "average": "was referenced to the average of its good channels",
    "bipolar": "was taken between neighbouring electrodes (bipolar)",
    "laplacian": "was referenced by a Laplacian",
}
LEFT_IN = {
    "asked": "as the settings ask",
    "few": f"correcting them takes {FEWEST_CHANNELS} channels or more",
    "unplaced": "with no positions of the channels, they cannot be told from the brain's responses",
    "none": "too few were found to fit a correction to",
}


def add_cleaning(report: Report, cleaned: Cleaned, options: CleaningOptions) -> None:
    """Say what was left out, what was taken out and what the reference is, and show it."""
    section, spans = report.section("Cleaning"), comparison.span_table(cleaned)
    info, share = (
        cleaned.recorded.raw.info,
        1 - sample_count(cleaned) / sample_count(cleaned.recorded),
    )
    if info.get("maxshield") and not any(step.get("max_info") for step in info["proc_history"]):
        report.banners.insert(0, ("MaxShield without MaxFilter", MAXSHIELD))
    if share > MUCH:
        text = f"Cleaning left out {share:.0%} of the recording. The section Cleaning says why."
        report.banners.append(("Much left out", text))
    sentences = _sentences(cleaned, spans, share)
    report.methods += sentences
    heart = [describe_heartbeat(report, cleaned.heartbeat)] if cleaned.heartbeat else []
    section.text(" ".join(sentences + heart))
    if not cleaned.references and options.reference not in (("auto",), ("as-recorded",)):
        section.warn("cleaning.reference changed nothing: the recording has no electrodes.")
    _add_results(report, cleaned, spans, share)
    _add_figures(section, cleaned, report.results["cleaning"]["reference"])
    if len(spans):
        labels = {
            "cause": "Cause",
            "time": "From (s)",
            "seconds": "Length (s)",
            "channels": "Seen in",
        }
        spans["channels"] = [
            ", ".join(own[:6]) + " …" * (len(own) > 6) for own in spans["channels"]
        ]
        caption = "The spans that are left out of every channel."
        section.table("spans_left_out", spans, caption, labels, {"time": 2, "seconds": 2}, True)


def _sentences(cleaned: Cleaned, spans: pd.DataFrame, share: float) -> list[str]:
    counts = (f"{FAULTS[str(k)]}: {n:,}" for k, n in spans["cause"].value_counts().items())
    sentences = [
        f"{counted(len(spans), 'span')} ({', '.join(counts)}), {share:.1%} of the recording, "
        f"{'was' if len(spans) == 1 else 'were'} left out of every filter and test."
        if len(spans)
        else "No span of the recording was left out."
    ]
    if cleaned.projectors:
        sentences.append(f"The MEG lost the field of {counted(cleaned.projectors, 'projector')}.")
    if cleaned.reference_sensors:
        sensors = counted(cleaned.reference_sensors, "reference sensor")
        sentences.append(f"The fit by {sensors} was subtracted.")
    sentences += [_blink_sentence(group, fit) for group, fit in cleaned.blinks.items()]
    for kind, choice in cleaned.references.items():
        how = REFERENCES.get(choice[0]) or f"was referenced to {' and '.join(choice)}"
        sentences.append(f"The {kind.upper()} {how}.")
    if peaks := cleaned.spikes.peaks:
        most = sorted(peaks, key=lambda name: -len(peaks[name]))[:4]
        sentences.append(
            f"{counted(sum(map(len, peaks.values())), 'spike')} in {counted(len(peaks), 'channel')}"
            f", most in {', '.join(most)}, were left out of their own channel with the slow wave "
            "that follows. For filtering, each was bridged with the signal beside it."
        )
    if evoked := cleaned.spikes.evoked:
        sentences.append(
            f"Those in {', '.join(evoked)} keep time with the task, as a response does, and so "
            "were not bridged."
        )
    return sentences


def _add_results(report: Report, cleaned: Cleaned, spans: pd.DataFrame, share: float) -> None:
    references = {kind: ", ".join(choice) for kind, choice in cleaned.references.items()}
    blinks = {group: fit.outcome == "corrected" for group, fit in cleaned.blinks.items()}
    if references:
        report.facts["Reference"] = " and ".join(dict.fromkeys(references.values()))
    if blinks:
        states = {"corrected": "corrected", "marked": "marked"}
        own = (states.get(fit.outcome, "left in") for fit in cleaned.blinks.values())
        report.facts["Blinks"] = " and ".join(dict.fromkeys(own))
    report.results["cleaning"] = {
        "reference": references,
        "blinks_corrected": blinks,
        "share_left_out": share,
        "spans": spans["cause"].value_counts().to_dict(),
        "faulty_channels": cleaned.faulty,
        "spikes": {name: len(peaks) for name, peaks in cleaned.spikes.peaks.items()},
    }
    for cause in dict.fromkeys(cleaned.faulty.values()):
        names = [name for name in cleaned.faulty if cleaned.faulty[name] == cause]
        report.leave_out("Channels", len(names), f"They have {FAULTS[cause]}: {', '.join(names)}.")
    reason = f"Nothing is left of them under this reference: {', '.join(cleaned.dropped)}."
    report.leave_out("Channels", len(cleaned.dropped), reason)


def _add_figures(section: Section, cleaned: Cleaned, references: dict[str, str]) -> None:
    kind, shown = comparison.commonest_kind(cleaned), comparison.examples(cleaned)
    caption = (
        "Each channel's spectrum as recorded and as cleaned: one that stands apart may be bad."
    )
    caption += (
        " Then one example of each thing that was taken out: grey before, blue after." * bool(shown)
    )
    columns = 3 if len(shown) in (1, 3, 4) else 4
    with section.figure(caption, 2.0 * -(-(2 + len(shown)) // columns)) as figure:
        first, second, *others = panel_grid(figure, 2 + len(shown), columns)
        for axes, recording, own in ((first, cleaned.recorded, {}), (second, cleaned, references)):
            frequencies, sizes = comparison.spectra(recording, kind)
            unit, scale = unit_of(kind, own)
            colour, title = (OURS, "Cleaned") if axes is second else (MUTED, "As recorded")
            axes.semilogy(frequencies, scale * sizes.T, color=colour, lw=0.4, alpha=0.6)
            axes.set(title=title, xlabel="Frequency (Hz)", ylabel=f"{unit} per √Hz")
        if first.get_ylabel() == second.get_ylabel():
            limits = first.get_ylim() + second.get_ylim()
            for axes in (first, second):
                axes.set_ylim(min(limits), max(limits))
        for axes, example in zip(others, shown, strict=True):
            _draw_example(axes, example)
    for fit in cleaned.blinks.values():
        if fit.outcome == "marked" and fit.search:
            caption = (
                "The components among which blinks were sought, each scaled to its own range. Dots "
                "mark the blinks. To choose among the sensors' own, set cleaning.blink_component."
            )
            with section.figure(caption, 0.8 + 0.3 * len(fit.search.sources)) as figure:
                _draw_components(figure.subplots(), fit)


def _draw_example(axes: Axes, example: comparison.Example) -> None:
    unit, scale = unit_of(example.kind, {})
    level = np.nan_to_num(example.before[0]), np.nan_to_num(example.after[0])
    level = level if example.cause in ("blink", "heartbeat") else (level[0], level[0])
    axes.plot(example.times, scale * (example.before - level[0]), c=FAINT, lw=1)
    axes.plot(example.times, scale * (example.after - level[1]), c=OURS, lw=0.6)
    title = f"{example.cause.capitalize()}: {shown_name(example.channel)}"
    axes.set(title=title, xlabel="Time (s)", ylabel=unit)


def _draw_components(axes: Axes, fit: BlinkFit) -> None:
    assert fit.search
    sources, chosen, spans = fit.search
    times = np.arange(sources.shape[1]) / fit.rate
    for n, source in enumerate(sources):
        trace = 0.9 * source / (np.ptp(source) or 1) - n
        axes.plot(times, trace, lw=0.5, color=OURS if n == chosen else MUTED)
        if n == chosen:
            axes.plot(times[spans[:, 1]], trace[spans[:, 1]], ".", color=COLOURS[2], ms=5)
    axes.set_yticks(-np.arange(len(sources)), [str(n + 1) for n in range(len(sources))])
    axes.set(xlabel="Time searched (s)", ylabel="Component", xlim=(0, times[-1]))


def _blink_sentence(group: str, fit: BlinkFit) -> str:
    found = f"{counted(fit.count, 'blink')}, found in the {'EOG' if fit.in_eog else 'sensors'}"
    if fit.outcome == "marked":
        return f"The {group} was not corrected for the eyes; {found}, were marked."
    more = " Eye movements were regressed out by the EOG." * fit.regressed
    if fit.weakened:
        shares = [f"{share:.0%} at {shown_name(name)}" for name, share in fit.weakened.items()]
        others = f", and under half at {len(shares) - 6} more" * (len(shares) > 6)
        more += (
            " The brain's activity beside the eyes went with them: of its size, a response some "
            f"7 cm across would keep {', '.join(shares[:6])}{others}."
        )
    if fit.outcome != "corrected":
        return f"Blinks were left in the {group}: {LEFT_IN[fit.outcome]}.{more}"
    return (
        f"Blinks were corrected in the {group}: the field of {found}, was taken out by a spatial "
        f"filter.{more}"
    )


def describe_heartbeat(report: Report, heart: Heartbeat) -> str:
    """Add the Methods sentence and `results["heartbeat"]`, and return the sentence."""
    text = "No heartbeat was found, so none was subtracted."
    if not heart.has_ecg:
        text += " With no ECG channel, a faint one can be missed."
    if heart.beats:
        text = (
            f"{heart.beats:,} heartbeats ({heart.per_minute:.0f} a minute) were found in "
            f"{' and '.join(heart.found_in)}, and each sensor's average beat was subtracted there."
        )
        if heart.seconds_without:
            text += f" In {heart.seconds_without:.0f} s none was found or subtracted."
    report.methods.append(text)
    report.results["heartbeat"] = {
        key: getattr(heart, key) for key in ("beats", "per_minute", "found_in")
    }
    return text

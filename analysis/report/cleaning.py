"""What a report says of the cleaning of its recording."""

import numpy as np

from motorlab.analysis.cleaning.cardiac import Heartbeat
from motorlab.analysis.cleaning.eyes import AROUND, FEWEST_CHANNELS, BlinkFit
from motorlab.analysis.cleaning.stage import Cleaned
from motorlab.analysis.recording.layout import shown_name
from motorlab.analysis.report import Report, counted
from motorlab.analysis.report.style import MUTED, OURS, unit_of
from motorlab.protocols.options.general import CleaningOptions

REFERENCES = {
    "as-recorded": "kept the reference that it was recorded with",
    "average": "was referenced to the average of its good channels",
    "bipolar": "was taken between neighbouring electrodes (bipolar)",
    "laplacian": "was referenced by a Laplacian",
}
LEFT_IN = {
    "asked": "as cleaning.blinks asks",
    "few": f"correcting them takes {FEWEST_CHANNELS} channels or more",
    "unplaced": "with no positions of the channels, they cannot be told from the brain's responses",
    "none": "too few were found to fit a correction to",
}


def add_cleaning(
    report: Report, cleaned: Cleaned, options: CleaningOptions, scope: str = ""
) -> None:
    """Say what the reference is and what became of the blinks. `scope` says where that holds."""
    section = report.section("Cleaning")
    sentences = [scope] * bool(scope)
    for kind, choice in cleaned.references.items():
        how = REFERENCES.get(choice[0]) or f"was referenced to {' and '.join(choice)}"
        sentences.append(f"The {kind.upper()} {how}.")
    sentences += [_blink_sentence(group, fit) for group, fit in cleaned.blinks.items()]
    section.text(" ".join(sentences) or "Nothing was changed.")
    report.methods += sentences
    if not cleaned.references and options.reference != ("auto",):
        section.warn("cleaning.reference changed nothing: the recording has no electrodes.")
    references = {kind: ", ".join(choice) for kind, choice in cleaned.references.items()}
    blinks = {group: fit.outcome == "corrected" for group, fit in cleaned.blinks.items()}
    if references:
        report.facts["Reference"] = " and ".join(dict.fromkeys(references.values()))
    if blinks:
        states = ("corrected" if done else "left in" for done in blinks.values())
        report.facts["Blinks"] = " and ".join(dict.fromkeys(states))
    report.results["cleaning"] = {"reference": references, "blinks_corrected": blinks}
    reason = f"Nothing is left of them under this reference: {', '.join(cleaned.dropped)}."
    report.leave_out("Channels", len(cleaned.dropped), reason)
    fits = [fit for fit in cleaned.blinks.values() if fit.traces is not None]
    caption = "Each channel's spectrum after cleaning: one that stands apart may be bad."
    caption += " Then the mean blink, where it is greatest." * bool(fits)
    with section.figure(caption, 2.0) as figure:
        first, *others = figure.subplots(1, 1 + len(fits), squeeze=False)[0]
        kind, frequencies, sizes = cleaned.spectra()
        unit, scale = unit_of(kind, references)
        first.semilogy(frequencies, scale * sizes.T, color=MUTED, lw=0.4, alpha=0.6)
        first.set(title="Spectra", xlabel="Frequency (Hz)", ylabel=f"{unit} per √Hz")
        for axes, fit in zip(others, fits, strict=True):
            assert fit.traces is not None
            unit, scale = unit_of(fit.kind, {})
            times = np.linspace(-AROUND, AROUND, fit.traces.shape[1])
            axes.plot(times, scale * fit.traces[0], color=MUTED, label="before")
            axes.plot(times, scale * fit.traces[1], color=OURS, label="after")
            axes.set(title=shown_name(fit.channel), xlabel="From the peak (s)", ylabel=unit)
            axes.legend()


def _blink_sentence(group: str, fit: BlinkFit) -> str:
    if fit.outcome != "corrected":
        return f"Blinks were left in the {group}: {LEFT_IN[fit.outcome]}."
    return (
        f"Blinks were corrected in the {group}: the field of {counted(fit.count, 'blink')} in "
        f"{fit.seconds:.0f} s was taken out by a spatial filter."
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

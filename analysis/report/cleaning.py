"""What a report says of the cleaning of its recording."""

from motorlab.analysis.cleaning.cardiac import Heartbeat
from motorlab.analysis.report import Report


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

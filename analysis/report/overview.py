"""What every session's report says of the session itself, whatever its task."""

from datetime import datetime
from typing import Any

import numpy as np

from motorlab.analysis.report import Report, counted
from motorlab.protocols.document import parse_document
from motorlab.session.storage.exclusions import EXCLUDED
from motorlab.session.storage.record import LOG
from motorlab.session.storage.stored import Session, analysed_trials
from motorlab.tasks.units import Model

UNFINISHED = {
    "stopped": ("Stopped early", "The session was stopped"),
    "failed": ("Failed", "An error ended the session"),
    "crashed": ("Crashed", "The session was cut off without being closed"),
    "running": ("Still running", "This report was made"),
}


def _length(session: Session) -> float:
    """Return the seconds that the sittings took, without the time between them."""
    times = np.sort(np.concatenate([session.samples["time"], session.events["onset"]]))
    sittings = np.split(times, np.searchsorted(times, session.parts["start"][1:]))
    return sum(float(np.ptp(sitting)) for sitting in sittings if sitting.size)


def _add_origin(report: Report, imported: dict[str, Any]) -> None:
    """Say where imported data came from. When they were recorded is not known."""
    report.facts["Imported"] = report.facts.pop("Started")
    del report.facts["Seed"]
    if imported["mapping"].get("samples", {}).get("separate") or not imported.get("timed", True):
        del report.facts["Length"]
    parts = [
        f"the {file['holds']} of a table"
        + (f" (SHA-256 {file['sha256'][:12]})" if file["sha256"] else "")
        for file in imported["files"]
    ]
    parts += [f"the recording's {what}" for what in imported["from_recording"]]
    source = f"{imported['source'].rstrip('.')}. " if imported["source"] else ""
    text = f"{source}Other software ran this session. It was made from {' and '.join(parts)}."
    report.banners.append(("Imported data", text))
    report.methods.append("The data were recorded by other software, and imported into motorlab.")
    report.list_settings("Import", imported["mapping"])


def _add_mishaps(report: Report, session: Session) -> None:
    """Head the report with whatever makes the session other than its protocol says."""
    meta, events, banners = session.meta, session.events, report.banners
    if meta.get("changes"):
        banners.append(("Changed between sittings", " ".join(meta["changes"])))
    if session.shortfall:
        banners.append(("Not whole", session.shortfall))
    elif session.lacks_log:
        text = (
            f"The record has no {LOG} beside it. If this is a copy, its last trials may be "
            "missing: copy the whole folder again."
        )
        banners.append(("Perhaps not whole", text))
    if not meta.get("rescued", {}).get("whole", True):
        text = "Its folder was lost while it ran. Samples and events from before that are not here."
        banners.append(("Saved elsewhere", text))
    cuts = events[events["trial_type"] == "force_cut"]
    cuts = cuts[cuts["attempt"].isin(session.trials["attempt"])]
    if len(cuts):
        report.results["trials"]["force_cut"] = count = cuts["attempt"].nunique()
        text = (
            f"In {counted(count, 'trial')} the hand got less force than the task asked for: it was "
            f"{', or '.join(cuts['detail'].unique())}. See force_cut in trials.tsv."
        )
        banners.append(("Force cut off", text))


def start_report(session: Session, options: Model) -> Report:
    """Return a report with the session's facts, banners and settings."""
    meta, finished, planned = session.meta, len(session.trials), len(session.meta["plan"])
    minutes, seconds = divmod(round(_length(session)), 60)
    report = Report(session.task)
    report.facts = {
        "Participant": session.participant,
        "Started": f"{datetime.fromisoformat(meta['started']):%Y-%m-%d %H:%M} UTC",
        "Length": f"{minutes} min {seconds} s",
        "Trials": f"{finished} of {planned}",
        "Seed": str(meta["seed"]),
    }
    if meta.get("imported"):
        _add_origin(report, meta["imported"])
    reason = "They may name or date the person. To use one, name it in `by` or `measures`."
    withheld = (meta.get("imported") or meta).get("withheld", 0)
    report.leave_out("Columns of the table", withheld, reason)
    if len(session.parts) > 1:
        report.facts["Sittings"] = str(len(session.parts))
    given = meta.get("info") or {}
    # A cohort's participants.tsv can overrule these.
    report.facts |= {f"Stored {key}": given[key] for key in ("group", "visit") if key in given}
    keys = ("participant", "seed", "started", "status", "simulated")
    report.results |= {"task": session.task} | {key: meta.get(key) for key in keys}
    report.results["trials"] = {"planned": planned, "finished": finished}

    if meta.get("simulated"):
        text = "A simulated participant made this session. Nothing here is a finding about people."
        report.banners.append(("Simulated data", text))
        report.methods.append("The participant was simulated.")
    if meta["status"] in UNFINISHED:
        heading, what = UNFINISHED[meta["status"]]
        reason = f" ({str(meta['reason']).rstrip('.')})" if meta.get("reason") else ""
        text = f"{what} after {finished} of {counted(planned, 'trial')}{reason}."
        text += " The session's own session.json has the error." * (meta["status"] == "failed")
        report.banners.append((heading, f"{text} The report covers what was recorded."))
    if meta.get("assumptions"):
        report.banners.append(("Assumptions", " ".join(meta["assumptions"])))
    _add_mishaps(report, session)

    protocol = parse_document(meta["protocol_yaml"], "protocol.yaml").data
    protocol.pop("analysis", None)
    report.list_settings("Analysis", options)
    report.list_settings("Protocol", protocol)
    report.list_settings("Rig", parse_document(meta["rig_yaml"], "rig.yaml").data)
    report.list_settings("Software", meta.get("software") or {})
    return report


def note_unanalysed_trials(report: Report, session: Session) -> None:
    """Head the list of what was left out with the trials that the study's analysis never took."""
    finished, used = len(session.trials), report.unfinished_analysed
    excluded = session.attempts["status"] == EXCLUDED
    unfinished = (
        len(session.meta["plan"]) - finished - session.attempts["trial"][excluded].nunique()
    )
    spoiled = (session.attempts["status"] == "spoiled").sum()
    cut_short = (session.attempts["status"] != "finished").sum() - spoiled - excluded.sum()
    others, report.left_out = report.left_out, []
    report.leave_out("Trials", unfinished - used, "Planned, but not finished.")
    report.leave_out("Trials", finished - len(analysed_trials(session)), "Practice.")
    report.leave_out("Attempts at a trial", cut_short - used, "Interrupted or skipped.")
    report.leave_out("Attempts at a trial", spoiled, "Spoiled by the computer or the input.")
    report.left_out += others

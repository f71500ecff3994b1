"""A recording's epochs as MNE's own object, for a lab's analysis."""

from typing import Any

import mne
import numpy as np

from motorlab import UserError
from motorlab.analysis.recording.aligned import Recording
from motorlab.session.storage.stored import analysed_trials
from motorlab.tasks.units import suggest


def event_epochs(recording: Recording, event: str, start: float, end: float) -> Any:
    """Return `mne.Epochs` of the brain's good channels round an event, with no baseline taken.

    Each epoch's `metadata` is its trial's row. Practice, unfinished trials, spans that are marked
    bad and epochs that the recording does not cover are left out.

    Parameters
    ----------
    start, end : seconds from the event, or from its light on the screen if it is a visual one
    """
    events, trials = recording.session.events, analysed_trials(recording.session)
    if event not in set(events["trial_type"]):
        known = events["trial_type"].unique()
        raise UserError(f"The session has no event '{event}'; {suggest(event, known)}")
    events = events[events["trial_type"] == event]
    events = events[events["attempt"].isna() | events["attempt"].isin(trials["attempt"])]
    times = events["onset"] + recording.display_latency * events["visual"]
    covered = [recording.span(time + start, time + end) is not None for time in times]
    samples = np.rint(recording.sample_at(times[covered])).astype(int) + recording.raw.first_samp
    if not samples.size:
        raise UserError(f"The recording covers no epoch of '{event}' from {start:g} to {end:g} s.")
    marks = np.column_stack([samples, np.zeros_like(samples), np.ones_like(samples)])
    rows = trials.set_index("attempt").reindex(events["attempt"][covered]).reset_index()
    how = {"picks": recording.names(), "metadata": rows, "event_repeated": "drop", "proj": False}
    with mne.use_log_level("error"):
        return mne.Epochs(recording.raw, marks, {event: 1}, start, end, None, **how).load_data()

"""High-frequency activity around each movement, from one pass over the recording."""

from dataclasses import dataclass
from functools import partial
from tempfile import TemporaryFile, gettempdir
from threading import Lock
from typing import IO

import numpy as np
import pandas as pd

from motorlab import UserError
from motorlab.analysis.methods.hfa import Hfa, HfaSettings
from motorlab.analysis.methods.progress import progress
from motorlab.analysis.methods.threads import by_channel
from motorlab.analysis.recording.aligned import Recording, Run
from motorlab.analysis.studies import LeftOut
from motorlab.analysis.studies.center_out.contacts import Contact
from motorlab.protocols.options.center_out import Options

MOST_DAMAGED = 0.2
"""The share of trials in which a contact may be dead for a moment, and still be analysed."""


@dataclass(frozen=True)
class Activity:
    """HFA (trials × contacts × times, in SD) at `times` (s) from each trial's movement onset."""

    epochs: np.ndarray
    times: np.ndarray
    trials: pd.DataFrame
    contacts: list[Contact]

    @property
    def perturbed(self) -> np.ndarray:
        return np.asarray(self.trials["perturbation"] != "none")

    @property
    def pushed(self) -> np.ndarray:
        return np.asarray(self.trials["perturbation"] == "force")


def hfa_settings(options: Options) -> HfaSettings:
    return HfaSettings(line_frequency=options.line_frequency, **dict(options.hfa))


def measure_activity(
    recording: Recording, reaches: pd.DataFrame, contacts: list[Contact], options: Options
) -> tuple[Activity, LeftOut]:
    """Return the activity of the reaches that the recording covers."""
    settings = hfa_settings(options)
    purpose = f"high-frequency activity up to {settings.band[1]:g} Hz"
    recording.require_rate(np.ceil(2 * settings.highest), purpose)
    method = Hfa(recording.sfreq, settings)
    first, last = (round(time * method.window_rate) for time in options.epoch)
    times = np.arange(first, last + 1) / method.window_rate

    runs, centres, wanted = [], [], []
    onsets = recording.sample_at(reaches["movement_onset"])
    for run in recording.runs:
        own = method.multitaper.centres(method.downsampler.length(run.stop - run.start))
        if len(own) > 1:
            at = (onsets[:, None] - run.start) / recording.sfreq + times
            runs.append(run)
            centres.append(own)
            wanted.append((at, (at[:, 0] >= own[0]) & (at[:, -1] <= own[-1])))
    covered = sum((inside for _, inside in wanted), np.zeros(len(reaches))) > 0
    _require_trials(int(covered.sum()), len(reaches), options)
    uncovered = "Reaches", (~covered).sum(), "The recording does not cover their whole epoch."

    # The downsampled signals wait on disk, so that memory does not grow with the recording.
    edges = np.cumsum([0, *(method.downsampler.length(run.stop - run.start) for run in runs)])
    epochs = np.full((len(reaches), len(contacts), len(times)), np.nan, np.float32)
    with TemporaryFile() as store:
        _downsample(recording, contacts, method, runs, edges, store)
        lock = Lock()

        def cut(contact: int) -> None:
            with lock:
                store.seek(4 * contact * int(edges[-1]))
                signal = np.frombuffer(store.read(4 * int(edges[-1])), np.float32)
            series = method.of_channel(np.split(signal, edges[1:-1]))
            for (at, inside), own, values in zip(wanted, centres, series, strict=True):
                epochs[inside, contact] = np.interp(at[inside], own, values)

        list(progress(by_channel(cut, len(contacts)), "High-frequency activity", len(contacts)))
    activity = Activity(epochs[covered], times, reaches[covered], contacts)
    activity, damaged = _without_damage(activity, options)
    return activity, [uncovered, *damaged]


def read_contacts(
    recording: Recording, contacts: list[Contact], run: Run, start: int, stop: int
) -> np.ndarray:
    """Return contacts × samples, which are counted from the start of a run."""
    ends = [[c.channel for c in contacts], [c.reference for c in contacts if c.reference]]
    names = list(dict.fromkeys(ends[0] + ends[1]))
    data = recording.read(names, run.start + start, run.start + stop)
    if not ends[1]:
        return data
    own, reference = (data[[names.index(name) for name in end]] for end in ends)
    return own - reference


def _downsample(
    recording: Recording,
    contacts: list[Contact],
    method: Hfa,
    runs: list[Run],
    edges: np.ndarray,
    store: IO[bytes],
) -> None:
    """Write each contact's runs one after another, as float32."""
    for run, edge in zip(runs, edges, strict=False):
        samples = run.stop - run.start
        blocks = method.downsampler.blocks(
            partial(read_contacts, recording, contacts, run), samples
        )
        for first, block in progress(blocks, "Filtering", method.downsampler.count(samples)):
            try:
                for contact, row in enumerate(block):
                    store.seek(4 * (contact * int(edges[-1]) + int(edge) + first))
                    store.write(row.tobytes())
                store.flush()
            except OSError as error:
                raise UserError(
                    f"The analysis needs {4e-9 * len(contacts) * edges[-1]:.1f} GB in "
                    f"'{gettempdir()}' ({error.strerror}). Make room, or set TMPDIR elsewhere."
                ) from error


def _without_damage(activity: Activity, options: Options) -> tuple[Activity, LeftOut]:
    damaged = np.isnan(activity.epochs).any(axis=2)
    dead = damaged.all(axis=0)
    trials = damaged[:, ~dead].sum(axis=1) <= (~dead).sum() / 2
    good = damaged[trials].sum(axis=0) <= MOST_DAMAGED * trials.sum()
    if not good.any():
        raise UserError(
            "Every contact is flat, saturated or NaN during the reaches. Check the file."
        )
    _require_trials(int(trials.sum()), len(trials), options)
    state = "flat, saturated or NaN"
    left_out = [("Reaches", (~trials).sum(), f"Most contacts were {state} in their epoch.")]
    names = ", ".join(c.name for c, kept in zip(activity.contacts, good, strict=True) if not kept)
    reason = f"They were {state} in over {MOST_DAMAGED:.0%} of epochs: {names}."
    left_out.append(("Contacts", (~good).sum(), reason))
    reason = f"The contact was {state}, and counts as at its mean for that time."
    left_out.append(("Parts of one contact's epoch", damaged[trials][:, good].sum(), reason))
    return Activity(
        np.nan_to_num(activity.epochs[np.ix_(trials, good)], copy=False),
        activity.times,
        activity.trials[trials],
        [contact for contact, kept in zip(activity.contacts, good, strict=True) if kept],
    ), left_out


def _require_trials(usable: int, total: int, options: Options) -> None:
    if usable < options.fewest_trials:
        trials = "1 trial" if total == 1 else f"{total:,} trials"
        raise UserError(
            f"Too few trials: the recording holds {usable} of {trials} with a "
            f"reach, and high-frequency activity needs {options.fewest_trials}. Give the whole "
            "recording, or analyse the session without it."
        )

"""Cleans a recording as the settings under `cleaning` say: blinks first, then the reference."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.signal import periodogram

from motorlab.analysis.cleaning.eyes import BlinkFit, fit_blinks
from motorlab.analysis.cleaning.mixing import MixedRaw
from motorlab.analysis.cleaning.reference import ELECTRODES, default_reference, reference_weights
from motorlab.analysis.recording.aligned import NEURAL, Recording
from motorlab.protocols.options.general import CleaningOptions

SECONDS, HIGHEST = 40, 130.0
"""How many single seconds a spectrum is taken from, and its end in Hz."""
SCALP = {"EEG": ("eeg",), "MEG": ("mag", "grad")}


@dataclass(frozen=True)
class Cleaned:
    """The cleaned recording, and what was done to it.

    Attributes
    ----------
    references : for each type of electrode, a reference's name or else its channels
    blinks : for `EEG` and `MEG`, where the recording has them
    dropped : the channels that the reference left nothing of
    """

    recording: Recording
    references: dict[str, tuple[str, ...]]
    blinks: dict[str, BlinkFit]
    dropped: list[str]

    def spectra(self) -> tuple[str, np.ndarray, np.ndarray]:
        """Return the commonest type of channel, frequencies, and each one's amplitude per √Hz."""
        recording = self.recording
        kind = max(NEURAL, key=lambda kind: len(recording.names(kind)))
        run = max(recording.runs, key=lambda run: run.stop - run.start)
        size = min(round(recording.sfreq), run.stop - run.start)
        power: Any = 0.0
        starts = np.unique(np.linspace(run.start, run.stop - size, SECONDS).astype(int)).tolist()
        for start in starts:
            second = recording.read(recording.names(kind), start, start + size, float)
            frequencies, own = periodogram(second, recording.sfreq, "hann", detrend="linear")
            power = power + own / len(starts)
        shown = (frequencies > 0) & (frequencies <= HIGHEST)
        return kind, frequencies[shown], np.sqrt(power[:, shown])


def clean(recording: Recording, options: CleaningOptions, only_asked: bool = False) -> Cleaned:
    """Return the recording cleaned, and still on disk. With `only_asked`, `auto` does nothing."""
    blinks, references, dropped = {}, {}, []
    for group, kinds in SCALP.items():
        if (names := recording.names(*kinds)) and not (only_asked and options.blinks == "auto"):
            fit = BlinkFit("asked") if options.blinks == "keep" else fit_blinks(recording, names)
            blinks[group] = fit
            if fit.weights is not None:
                recording = replace(recording, raw=MixedRaw(recording.raw, fit.weights, names))
    for kind in (kind for kind in ELECTRODES if recording.names(kind)):
        names, choice = recording.names(kind), options.reference
        if choice == ("auto",):
            choice = ("as-recorded" if only_asked else default_reference(names, kind),)
        references[kind] = choice
    parts = [
        reference_weights(recording, k, c) for k, c in references.items() if c != ("as-recorded",)
    ]
    if parts:
        weights = pd.concat(parts).fillna(0.0)
        names = recording.names(*(k for k, c in references.items() if c != ("as-recorded",)))
        paired = weights.columns[weights[~weights.index.isin(names)].any()]
        dropped = [name for name in names if name not in weights.index and name not in paired]
        recording = replace(recording, raw=MixedRaw(recording.raw, weights, names))
    return Cleaned(recording, references, blinks, dropped)

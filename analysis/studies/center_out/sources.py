"""The band's part of every channel in each reach, from which the controls measure."""

from functools import cached_property

import numpy as np
import pandas as pd

from motorlab.analysis.cleaning.derived import Mixing
from motorlab.analysis.cleaning.stage import Cleaned
from motorlab.analysis.methods.band_power import FOLDS, Band, far_weights
from motorlab.analysis.methods.progress import progress
from motorlab.analysis.studies.center_out.contacts import INTRACRANIAL, Contact, far_from

MOST_FITTED = 64
"""Trials of each kind from which the relations between channels are taken."""


class Sources:
    """The channels as recorded, where a muscle is far stronger than in a bipolar pair.

    They are read once, when first needed. Spectra are trials × frequencies.
    """

    def __init__(
        self, recording: Cleaned, onsets: pd.Series, perturbed: np.ndarray, band: Band, below: Band
    ) -> None:
        self._below = below
        self._recording, self._onsets, self._band = recording.unreferenced, onsets, band
        inside = self._recording.names(*INTRACRANIAL)
        self.scalp = not inside
        others = self._recording.names(*(("eeg", "emg", "eog", "ecg") if inside else ()))
        steps = [step.weights for step in recording.spatial_steps if isinstance(step, Mixing)]
        self._reference = steps[0] if steps else pd.DataFrame()
        self._names = list(dict.fromkeys([*inside, *others, *self._reference.columns]))
        self._inside = np.isin(self._names, inside)
        self._perturbed, self._folds = perturbed, np.empty(len(perturbed), int)
        kinds = np.flatnonzero(perturbed), np.flatnonzero(~perturbed)
        for trials in kinds:
            self._folds[trials] = np.arange(len(trials)) % FOLDS
        self._fitted = np.concatenate([evenly(trials, MOST_FITTED) for trials in kinds])

    def spectra(self, contact: Contact, referenced: bool) -> np.ndarray:
        """Return a contact's, with the recording's reference or as recorded."""
        return _mixed(self._spectra, self._weights(contact, referenced))

    def sharp_waves(self, contact: Contact, referenced: bool) -> np.ndarray:
        """Return trials × the band's times, true in a contact's great waves below the band."""
        weights = self._weights(contact, referenced)
        own, below = (_mixed(spectra, weights) for spectra in self._read)
        # Under a band that starts above the mains, their hum would hide any spike.
        return self._band.sharp_waves(own, below * self._below.off_steady_lines(below))

    def far(self, contact: Contact) -> np.ndarray:
        """Return which channels are far from a contact. On the scalp all see every source."""
        return np.asarray(far_from(contact, self._names, self._recording) & (not self.scalp))

    def far_inside(self, contact: Contact) -> np.ndarray:
        """Return which of the `far` channels are intracranial."""
        return np.asarray(self.far(contact) & self._inside)

    def local(
        self, contact: Contact, referenced: bool, cut: np.ndarray, span: tuple[float, float]
    ) -> np.ndarray:
        """Return a contact's spectra, less what far channels predict of them.

        The prediction is fitted in a `span` (s), but for what is `cut`.
        """
        if not (far := self.far(contact)).any():
            return self.spectra(contact, referenced)
        # An average reference copies in its neighbours too, which no far channel can cancel.
        own = self._weights(contact, referenced)
        if own[far].any():
            own *= far | np.isin(self._names, contact.ends)
        spectra = _mixed(self._spectra, own)
        band, folds, rows = self._band, self._folds, self._fitted
        during = slice(*np.searchsorted(band.times, span))
        whole = ~cut[rows, during]
        own = band.waves(spectra[rows] * self.off_lines)[:, during] * whole
        others = self._waves[:, far, during] * whole[:, None]
        # A contact of high impedance filters what all share, which no plain weight can match.
        common = self.far_inside(contact).astype(np.float32) @ self._spectra
        filtered = band.waves((common[rows] * self.off_lines)[:, None] * band.filters)
        others = np.concatenate([others, filtered[..., during] * whole[:, None]], axis=1)
        weights = np.zeros((FOLDS, len(far)), np.float32)
        fit = far_weights(own, others, self._perturbed[rows], folds[rows])
        weights[:, far], gains = np.split(fit, [far.sum()], 1)
        common *= (gains @ band.filters)[folds]
        return np.asarray(spectra - ((weights[folds, None] @ self._spectra)[:, 0] + common))

    def _weights(self, contact: Contact, referenced: bool) -> np.ndarray:
        weights = pd.Series({contact.name: 1.0})
        if referenced and contact.name in self._reference.index:
            weights = self._reference.loc[contact.name]
        return np.array(weights.reindex(self._names, fill_value=0.0), np.float32)

    @cached_property
    def off_lines(self) -> np.ndarray:
        """The gain that takes out the lines that a quarter of the channels have, as the mains."""
        gains = self._band.off_steady_lines(evenly(self._spectra, MOST_FITTED))
        return np.asarray(np.quantile(gains, 0.25, axis=0), np.float32)

    @cached_property
    def _waves(self) -> np.ndarray:
        return self._band.waves(self._spectra[self._fitted] * self.off_lines)

    @property
    def _spectra(self) -> np.ndarray:
        return self._read[0]

    @cached_property
    def _read(self) -> list[np.ndarray]:
        """Trials × channels × frequencies, in the band and below it."""
        band, recording = self._band, self._recording
        onsets = recording.sample_at(self._onsets)
        bands, shape = (band, self._below), (len(onsets), len(self._names))
        spectra = [np.empty((*shape, len(own.frequencies)), np.complex64) for own in bands]
        for row, onset in progress(list(enumerate(onsets)), "Controls"):
            run = next(run for run in recording.runs if run.start <= onset < run.stop)
            first = round(onset + band.start * recording.sfreq)
            start, stop = max(first, run.start), min(first + band.samples, run.stop)
            edges = (0, 0), (start - first, first + band.samples - stop)
            epoch = recording.read(self._names, start, stop)
            epoch = np.pad(epoch, edges, "reflect", reflect_type="odd")
            for own, values in zip(bands, spectra, strict=True):
                values[row] = own.spectra(epoch)
        for own, values in zip(bands, spectra, strict=True):
            values *= own.whitening(evenly(values, 16))
        return spectra


def _mixed(spectra: np.ndarray, weights: np.ndarray) -> np.ndarray:
    return np.asarray(weights[weights != 0] @ spectra[:, weights != 0])


def evenly(values: np.ndarray, most: int) -> np.ndarray:
    """Return at most so many of the values, spread over them all."""
    at = np.linspace(0, len(values) - 1, min(len(values), most))
    return np.asarray(values[at.round().astype(int)])

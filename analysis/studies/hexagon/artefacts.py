"""Finds the movements that hold a blink."""

from dataclasses import dataclass

import numpy as np

from motorlab import UserError
from motorlab.analysis.cleaning.blinks import Blinks, find_blinks
from motorlab.analysis.recording.aligned import Recording
from motorlab.analysis.studies.hexagon.epochs import Epochs
from motorlab.protocols.options.hexagon import Options


@dataclass(frozen=True)
class BlinkSearch:
    """What was `found` in components sampled at `rate` Hz, and each blink's session time (s)."""

    found: Blinks
    rate: float
    times: np.ndarray


def without_blinks(
    recording: Recording, epochs: Epochs, options: Options
) -> tuple[np.ndarray, np.ndarray, BlinkSearch | None]:
    """Return which epochs are clear in the movement, which in the common length, and the search."""
    starts = np.array([epoch.start for epoch in epochs.epochs])[:, None]
    lengths = np.array([epoch.length for epoch in epochs.epochs])[:, None]
    spans, search = np.empty((0, 3)), None
    if options.drop_blinks:
        samples = np.concatenate(epochs.band_samples)
        blinks = _find(recording, epochs, options)
        spans = samples[blinks.spans]
        search = BlinkSearch(blinks, epochs.band_rate, recording.time_at(spans[:, 1]))

    def clear(length: np.ndarray) -> np.ndarray:
        return np.asarray(~((spans[:, 0] < starts + length) & (spans[:, 2] > starts)).any(axis=1))

    return clear(lengths), clear(np.maximum(lengths, epochs.common)), search


def _find(recording: Recording, epochs: Epochs, options: Options) -> Blinks:
    band = np.hstack(epochs.band)
    epochs.band.clear()
    kinds, sizes = np.array(recording.raw.get_channel_types(epochs.names)), band.std(axis=1)
    if not sizes.any():
        raise UserError("Every sensor is flat during the movements. Check the recording.")
    for kind in set(kinds[sizes > 0]):  # types differ in unit
        band[kinds == kind] /= np.median(sizes[(kinds == kind) & (sizes > 0)])
    chosen = options.blink_component and options.blink_component - 1
    blinks = find_blinks(
        band, epochs.band_rate, options.components, options.blink_threshold, chosen
    )
    if chosen is not None and blinks.component is None:
        count = len(blinks.sources)
        raise UserError(
            f"blink_component is {chosen + 1}, but these sensors give only "
            f"{count} component{'s' * (count != 1)}. Choose one of those."
        )
    return blinks

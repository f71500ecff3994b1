"""Finds blinks and eye movements, and the spatial filter that takes them out."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np
import pandas as pd

from motorlab import UserError
from motorlab.analysis.cleaning.blinks import Blinks, blink_band, blink_field, find_blinks
from motorlab.analysis.cleaning.derived import Subtraction
from motorlab.analysis.cleaning.spans import events_in, pieces, read_piece, sample_count, samples_of
from motorlab.analysis.methods.channels import thin, whitener
from motorlab.analysis.methods.progress import progress
from motorlab.analysis.recording.aligned import Recording
from motorlab.analysis.recording.layout import SensorLayout
from motorlab.protocols.options.general import CleaningOptions

RATE = 100.0
PIECE, LONGEST = 60.0, 600.0
"""Seconds that are read at once, and that one search and the filter are fitted to."""
FEWEST_CHANNELS = 16
"""With fewer and no EOG, a blink's field cannot be taken out without much of the brain's."""
FEWEST_BLINKS = 3
EXPLAINED = 0.2
"""The share of some channel's slow signal that the EOG must explain, to be regressed out."""
REACH = 0.3
"""The most of an eye movement's size in the EOG that reaches most electrodes."""
PATCH, WEAKENED = 0.2, 0.5
"""The SD, in head radii, of a response on the scalp, and the share of its size under which its
loss to the correction is told."""


@dataclass(frozen=True)
class BlinkFit:
    """What became of the eyes' signals in one group of sensors.

    Attributes
    ----------
    outcome : `corrected`, or why blinks were left in: as `asked`, only `marked`, too `few`
        channels, `unplaced` channels, or `none` found
    spans : blinks × 3, the recording's first, peak and last sample of each
    in_eog, regressed : whether the EOG showed them, and whether eye movements were taken out by it
    search : the components among which they were first sought, at `rate` Hz
    step, channel : the correction, and where it is greatest
    weakened : the share that a response would keep round each electrode where it loses much
    """

    outcome: Literal["corrected", "asked", "marked", "few", "unplaced", "none"]
    spans: np.ndarray = field(default_factory=lambda: np.empty((0, 3), int))
    in_eog: bool = False
    regressed: bool = False
    search: Blinks | None = None
    rate: float = 0.0
    step: Subtraction | None = None
    channel: str = ""
    weakened: dict[str, float] = field(default_factory=dict)

    @property
    def count(self) -> int:
        return len(self.spans)


def fit_eyes(recording: Recording, names: list[str], options: CleaningOptions) -> BlinkFit:
    """Find the blinks in these sensors or in the EOG, and how to remove them and eye movements."""
    if options.blinks == "keep":
        return BlinkFit("asked")
    eog, marking = recording.names("eog"), options.blinks == "mark"
    layout = SensorLayout.from_info(recording.raw.info, [*names, *eog])
    if not (eog or marking):
        if len(names) < FEWEST_CHANNELS:
            return BlinkFit("few")
        if not layout.has_positions:
            return BlinkFit("unplaced")
    if sample_count(recording) < 10 * recording.sfreq:
        return BlinkFit("none")
    parts = pieces(recording, PIECE)
    groups = np.array_split(np.arange(len(parts)), np.ceil(len(parts) * PIECE / LONGEST))
    looks: list[_Look] = []
    spans = []
    for group in progress(groups, "Seeking blinks"):
        look = _Look(recording, layout, [parts[n] for n in group], options)
        spans.append(look.samples[look.spans])
        looks = sorted([*looks, look], key=lambda look: -len(look.spans))[:1]
    best, every = looks[0], np.concatenate(spans)
    if marking:
        return BlinkFit("marked", every, best.in_eog, False, best.search, best.band_rate)
    return best.correction(len(names), every, recording.event_samples())


class _Look:
    """Some minutes of the sensors and the EOG, and the blinks in them."""

    def __init__(
        self,
        recording: Recording,
        layout: SensorLayout,
        parts: list[list[tuple[int, int]]],
        options: CleaningOptions,
    ) -> None:
        self.layout, kinds = layout, np.array(layout.types)
        step, samples = max(1, int(recording.sfreq // RATE)), []
        blocks: list[np.ndarray] = []
        for piece in parts:
            slow = np.nan_to_num(thin(read_piece(recording, layout.names, piece), step))
            blocks.append(slow + (blocks[-1][:, -1:] if blocks else 0))
            samples.append(samples_of(piece)[step // 2 :: step][: slow.shape[1]])
        self.signals, self.samples = np.hstack(blocks), np.concatenate(samples)
        self.rate = recording.sfreq / step
        self.band, self.factor = blink_band(self.signals, self.rate)
        self.band_rate, sizes = self.rate / self.factor, self.band.std(axis=1)
        self.scale = np.array([[np.median(sizes[kinds == k]) or 1.0] for k in kinds], np.float32)
        self.signals /= self.scale  # types differ in unit
        self.band /= self.scale
        self.eog, ahead = kinds == "eog", np.nan_to_num(layout.positions[:, 1])
        # An EOG against the EEG's reference shows a blink best beside the forehead's channels.
        self.ocular = self.eog | (kinds == "eeg") & (ahead > max(0.5, 0.85 * ahead.max()))
        self.few = np.sum(~self.eog) < FEWEST_CHANNELS
        self.search, self.in_eog = self._search(options)
        self.spans = self.search.spans * self.factor

    def _search(self, options: CleaningOptions) -> tuple[Blinks, bool]:
        how = self.band_rate, options.blink_components, options.blink_threshold
        if options.blink_component:
            found = find_blinks(self.band[~self.eog], *how, options.blink_component - 1)
            if found.component is None:
                raise UserError(
                    f"blink_component is {options.blink_component}, but these sensors give only "
                    f"{len(found.sources)} component{'s' * (len(found.sources) != 1)}. Choose one "
                    "of those."
                )
            return found, False
        if self.eog.any():
            found = find_blinks(self.band[self.ocular], *how)
            if len(found.spans) >= FEWEST_BLINKS:
                return found, True
        found = find_blinks(self.band[~self.eog], *how)
        if len(found.spans) and self.layout.has_positions:
            field = np.abs(self.band[:, found.spans[:, 1]].mean(axis=1)) * ~self.eog
            # A slow response of the brain's can have a blink's shape.
            if not self.layout.near_eyes[field.argmax()]:
                return Blinks(found.sources, None, found.spans[:0]), False
        return found, False

    def correction(self, count: int, spans: np.ndarray, events: list[np.ndarray]) -> BlinkFit:
        """The first `count` channels are the brain's."""
        clear = np.ones(self.signals.shape[1], bool)
        for first, _, last in self.spans:
            clear[first:last] = False
        sure = self.in_eog or (count >= FEWEST_CHANNELS and self.layout.has_positions)
        blinked, sources = sure and len(self.spans) >= FEWEST_BLINKS, []
        left = np.eye(len(self.signals))
        if blinked:
            sources.append(self._blink(clear, events))
            left = left - sources[0][0] @ sources[0][1]
        if movements := self._movements(left, clear[:: self.factor][: self.band.shape[1]]):
            sources.append(movements)
        if not sources:
            return BlinkFit("none")
        fields, filters = np.hstack([s[0] for s in sources]), np.vstack([s[1] for s in sources])
        names = self.layout.names
        step = Subtraction(
            pd.DataFrame((fields * self.scale)[:count], names[:count]),
            pd.DataFrame(filters / self.scale.T, columns=names),
        )
        if not blinked:
            return BlinkFit("none", regressed=True, step=step, weakened=self._weakened(step))
        top = names[np.abs(fields[:count, 0]).argmax()]
        found = spans, self.in_eog, bool(movements), self.search, self.band_rate
        return BlinkFit("corrected", *found, step, top, self._weakened(step))

    def _weakened(self, step: Subtraction) -> dict[str, float]:
        """No spatial filter can tell the eyes from a response that has their field."""
        own, places = np.array(self.layout.types) == "eeg", self.layout.positions
        if not own.any():
            return {}
        patches = np.exp(-((places[own, None] - places[own]) ** 2).sum(axis=2) / 2 / PATCH**2)
        patches = np.where(np.isnan(patches), np.eye(len(patches)), patches)
        lost = step.fields @ step.filters.loc[:, own].to_numpy() @ patches
        kept = pd.Series(1 - np.diag(lost), step.fields.index).clip(0).sort_values()
        return {str(name): share for name, share in kept.items() if share < WEAKENED}

    def _blink(self, clear: np.ndarray, events: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        """Return the blinks' field, and the filter that passes it at least cost to the rest."""
        events = events_in(self.samples[:: self.factor], events)
        field = blink_field(self.band, self.band_rate, self.search, events)
        # Fitted between the blinks: among them, a small error in the field would hide them.
        # Differences give the fast rhythms their weight, so that they are disturbed least.
        # Among few channels, such a filter would take the brain's responses for blinks.
        used, sought = self.ocular | (not self.few), np.zeros(len(field))
        noise = np.atleast_2d(np.cov(np.diff(self.signals)[np.ix_(used, clear[1:])]))
        noise += 1e-3 * np.trace(noise) / len(noise) * np.eye(len(noise))
        sought[used] = np.linalg.solve(noise, field[used])
        return field[:, None], sought[None] / (sought @ field)

    def _movements(
        self, left: np.ndarray, clear: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray] | None:
        """Regress what the blink filter has `left` on the EOG, where that has the eyes' field."""
        if not self.eog.any():
            return None
        band, electrodes = left @ self.band[:, clear], np.array(self.layout.types) == "eeg"
        filters = np.eye(len(band))[self.eog]
        if electrodes.sum() >= FEWEST_CHANNELS:  # or the EEG's reference would pass for the eyes
            less = filters - electrodes / electrodes.sum() * self.scale.T / self.scale[self.eog]
            shared = (less @ band).var(axis=1) < (filters @ band).var(axis=1)
            filters[shared] = less[shared]
        traces = filters @ band
        # What the blink filter leaves of a vertical EOG may be nothing.
        strong = traces.var(axis=1) > 0.01 * self.band[self.eog][:, clear].var(axis=1)
        if not strong.any():
            return None
        filters = whitener(traces[strong], strong.sum()) @ filters[strong]
        fields = band @ (filters @ band).T / band.shape[1]
        turn = np.linalg.svd(fields[~self.eog], full_matrices=False)[2]
        fields, filters = fields @ turn.T, turn @ filters
        shares = fields[~self.eog] ** 2 / band[~self.eog].var(axis=1)[:, None].clip(1e-12)
        kept = shares.max(axis=0) > EXPLAINED
        if self.few and electrodes.any():  # what the EOG shares with them may be the reference
            volts = np.abs(fields * self.scale)
            kept &= np.median(volts[electrodes], axis=0) < REACH * volts[self.eog].max(axis=0)
        if self.layout.has_positions:
            kept &= self.layout.near_eyes[np.abs(fields[~self.eog]).argmax(axis=0)]
        return (fields[:, kept], filters[kept] @ left) if kept.any() else None

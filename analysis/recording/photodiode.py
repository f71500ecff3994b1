"""Compares a photodiode's edges with the flips that changed its patch."""

from dataclasses import dataclass

import numpy as np

from motorlab.analysis.methods.clocks import FEWEST, Pulses
from motorlab.analysis.recording.aligned import Recording
from motorlab.session.storage.stored import Session

LATENCIES = (-0.02, 0.2)
"""The range that is searched (s). Triggers through a slow port can come after the light."""
SPREAD = 0.025
"""How far from the usual latency an edge may lie: a late frame still counts."""
FLICKER = 0.012
"""Shorter dark spells are a backlight's or a projector's own."""
SHARE = 0.7


@dataclass(frozen=True)
class Light:
    """The `latencies` (s) of the patch's changes that were seen, and which `brightened` it."""

    channel: str
    latencies: np.ndarray
    brightened: np.ndarray
    changes: int

    @property
    def latency(self) -> float:
        """Midway between the medians of the two directions, which differ on most screens."""
        sides = self.latencies[self.brightened], self.latencies[~self.brightened]
        return float(np.mean([np.median(side) for side in sides if len(side)]))

    @property
    def spread(self) -> float:
        return float(self.latencies.std())


def patch_changes(session: Session) -> Pulses:
    """Return the flips at which the patch turned bright (code 1) or dark (code 0)."""
    times, patch = session.flips["time"].to_numpy(float), session.flips["patch"].to_numpy(int)
    changed = np.diff(patch, prepend=0) != 0
    return Pulses.of(times[changed], patch[changed])


def readings(edges: Pulses) -> list[Pulses]:
    """Return the edges with 1 for light, for each way round that the diode could be wired."""
    ways = []
    for codes in (edges.codes, 1 - edges.codes):
        dips = np.flatnonzero((codes[:-1] == 0) & (np.diff(edges.times) < FLICKER))
        kept = np.ones(len(edges), bool)
        kept[dips] = kept[dips + 1] = False
        ways.append(Pulses(edges.times, codes)[kept])
    return ways


def measure_light(recording: Recording, channel: str, edges: Pulses) -> Light | None:
    """Return the display's latencies, or None if this line does not follow the patch."""
    flips = patch_changes(recording.session)
    flips = flips[np.isfinite(recording.sample_at(flips.times))]
    if len(flips) < FEWEST - 2:
        return None
    for way in readings(edges):
        times = recording.time_at(way.times * recording.sfreq)
        during = (times >= flips.times[0] + LATENCIES[0]) & (
            times <= flips.times[-1] + LATENCIES[1]
        )
        seen = Pulses.of(times[during], way.codes[during])
        if not len(seen):
            continue
        lags = np.full(len(flips), np.inf)
        for code in (0, 1):
            ours, theirs = flips.times[flips.codes == code], seen.times[seen.codes == code]
            following = np.append(theirs, np.inf)[np.searchsorted(theirs, ours + LATENCIES[0])]
            lags[flips.codes == code] = following - ours
        if (near := lags <= LATENCIES[1]).any():
            near &= np.abs(lags - np.median(lags[near])) <= SPREAD
        if near.sum() >= SHARE * max(len(flips), len(seen)):
            return Light(channel, lags[near], flips.codes[near] == 1, len(flips))
    return None

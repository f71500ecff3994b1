"""Simulated MEG of pentagon copying: two pairs of sources that couple as the hand turns."""

from typing import Any

import numpy as np
from scipy.ndimage import gaussian_filter1d

from motorlab.session.storage.stored import Session
from motorlab.simulation.recording.meg import Meg
from motorlab.simulation.recording.noise import shaped_noise

NETWORKS = {
    "feedforward": (-0.1, {"left frontal": (-55, 10, 25), "right temporal": (55, -62, 0)}),
    "feedback": (0.1, {"right parietal": (30, -50, 62), "left cerebellum": (-40, -72, -25)}),
}
"""Seconds from a turn to the coupling, and each source's place (MNI, mm) in the paper's areas."""
MOMENT = 20e-9
"""RMS of each source in A m, as of an evoked response. Real fast activity is far weaker, but a
bin of 51 samples cannot show a correlation under about 0.3."""
CONDUCTION = 0.008
"""Seconds from a pair's first source to its second."""
MOST_SHARED = 0.9
"""The share of their variance that two sources have in common in the sharpest turn."""
TURN_SMOOTHING, HALF_TURN, LEAST_SPEED = 0.02, 1.5, 0.5
"""The hand is smoothed over this many seconds; at this many rad/s the coupling is half its
greatest; and under this many cm/s the hand does not count as turning."""


def simulate(session: Session, rng: np.random.Generator, effect: float, **traits: Any) -> Meg:
    """Plant the networks. Only the sources' coupling follows the hand: their power is constant."""
    meg = Meg(session, rng, **traits)
    turning, delay = _turning(meg), round(CONDUCTION * meg.sfreq)
    for network, (lag, sources) in NETWORKS.items():
        turned = np.interp(meg.times - lag, meg.times, turning)
        shared = np.clip(effect * MOST_SHARED * turned, 0, 1)
        first, own = shaped_noise(meg, _fast, 2)
        second = np.sqrt(shared) * np.roll(first, delay) + np.sqrt(1 - shared) * own
        fields = [
            meg.add_source(name, place, MOMENT * moment)
            for (name, place), moment in zip(sources.items(), (first, second), strict=True)
        ]
        meg.truth[network] = {
            "lag": lag,
            "sources": list(sources),
            "strongest_pair": [meg.names[np.abs(field).argmax()] for field in fields],
        }
    return meg


def _turning(meg: Meg) -> np.ndarray:
    """Return how fast the hand turns at each sample, from 0 towards 1."""
    velocity = gaussian_filter1d(meg.hand(), TURN_SMOOTHING * meg.sfreq, axis=0, order=1)
    heading = velocity @ [meg.sfreq, 1j * meg.sfreq]
    rate = np.abs(np.angle(heading * np.roll(heading, 1).conj())) * meg.sfreq
    return rate / (rate + HALF_TURN) * (np.abs(heading) > LEAST_SPEED)


def _fast(frequency: np.ndarray) -> np.ndarray:
    """Return a power spectrum that is level from 30 to 300 Hz."""
    return frequency**4 / (frequency**4 + 30**4) / (1 + (frequency / 300) ** 4)

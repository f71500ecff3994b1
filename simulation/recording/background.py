"""The ongoing activity of a whole cortex, as MEG sees it.

Its level is set from MNE's Vectorview sample (2.8 s of averages of 3 to 6 trials), not by any
analysis.
"""

from collections.abc import Iterator
from functools import partial
from typing import Any

import mne
import numpy as np

from motorlab.simulation.recording import noise
from motorlab.simulation.recording.amplifier import Amplifier
from motorlab.simulation.recording.head import Head

DIPOLES = 600
APERIODIC, APERIODIC_MODES = 120e-9, 80
"""The root of the summed power of all dipoles (A m), and how many patterns carry it."""
EXPONENTS = (1.1, 1.5)
"""The range, over people, of the power of 1/f."""
RHYTHMS = (
    ((0, -80, 20), 1.0, 40e-9, 10),
    ((-38, -24, 52), 1.05, 12e-9, 2),
    ((38, -24, 52), 1.05, 12e-9, 2),
    ((-38, -18, 52), 2.0, 9e-9, 2),
    ((38, -18, 52), 2.0, 9e-9, 2),
    ((0, 35, 35), 0.6, 12e-9, 2),
)
"""Alpha, mu, beta and theta: the middle (MNI, mm), the frequency as a multiple of the person's
alpha, the moment as for `APERIODIC`, and the number of patterns."""
ALPHA = (9.0, 11.5)
"""The range, over people, in Hz."""
REACH = 10.0
"""A rhythm of n patterns fades over this × √n mm."""
BATCH = 20
"""Signals that are drawn at once, which bounds the memory."""


def brain_background(
    amplifier: Amplifier, head: Head, info: Any
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield fields (MEG sensors × n) and their signals (n × samples).

    Independent dipoles of one spectrum give the same covariance as their principal patterns do,
    so only those get a signal.
    """
    rng, mni = amplifier.rng, head.cortex(DIPOLES)
    places = head.from_mni(mni)
    fields = head.fields(info, places, head.tangents(places)) * rng.lognormal(-0.16, 0.4, DIPOLES)
    kinds = np.array(info.get_channel_types(mne.pick_types(info, meg=True, ref_meg=False)))
    scale = np.array([fields[kinds == kind].std() for kind in kinds])[:, None]

    def patterns(shares: np.ndarray, moment: float, count: int) -> np.ndarray:
        scaled = fields / scale * shares * moment / np.linalg.norm(shares)
        powers, axes = np.linalg.eigh(scaled @ scaled.T)
        return np.asarray(scale * axes[:, -count:] * np.sqrt(np.abs(powers[-count:])))

    spectrum = partial(_aperiodic, rng.uniform(*EXPONENTS))
    broad = patterns(np.ones(DIPOLES), APERIODIC, APERIODIC_MODES)
    for part in np.array_split(broad, -(-broad.shape[1] // BATCH), axis=1):
        yield part, noise.shaped_noise(amplifier, spectrum, part.shape[1])
    alpha = amplifier.truth["alpha"] = rng.uniform(*ALPHA)
    for middle, multiple, moment, count in RHYTHMS:
        shares = np.exp(-((mni - middle) ** 2).sum(axis=1) / (2 * count * REACH**2))
        part = patterns(shares, moment * rng.lognormal(0, 0.25), count)
        signals = noise.shaped_noise(amplifier, partial(_peak, multiple * alpha), part.shape[1])
        signals *= noise.waxing(amplifier, 0.4, 2.0)
        yield part, signals


def _aperiodic(exponent: float, frequency: np.ndarray) -> np.ndarray:
    return np.asarray(np.hypot(frequency, 1.5) ** -exponent)


def _peak(centre: float, frequency: np.ndarray) -> np.ndarray:
    return 1 / (1 + ((frequency - centre) / (0.15 * centre)) ** 2) ** 2

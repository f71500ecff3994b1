"""Noise that other signals predict, on trials with a known answer."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from motorlab.analysis.methods.cancelling import cancel_noise, margin

STEP, LENGTH = 0.004, 200
EDGE = margin(STEP)


def noise(rng, *shape):
    return gaussian_filter1d(rng.normal(size=(*shape, LENGTH + 2 * EDGE)), 6)


def test_noise_that_another_signal_holds_sooner_goes_and_each_response_stays():
    rng = np.random.default_rng(0)
    references = noise(rng, 5, 60)
    peaks = rng.normal(100, 5, (60, 1))
    responses = 0.3 * np.exp(-(((np.arange(LENGTH) - peaks) / 8) ** 2) / 2)
    delayed = references[2, :, EDGE - 12 :][:, :LENGTH]
    (cleaned,) = cancel_noise((responses + delayed)[None], references, STEP)
    assert (cleaned - responses).std() < 0.15 * delayed.std()


def test_many_unrelated_references_neither_learn_the_trials_nor_add_noise():
    rng = np.random.default_rng(1)
    signals = noise(rng, 2, 12)[..., :LENGTH]
    cleaned = cancel_noise(signals, noise(rng, 40, 12), STEP)
    assert abs(cleaned.std() / signals.std() - 1) < 0.02

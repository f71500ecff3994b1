"""MEG of hexagon pointing: a motor source follows speed, and a parietal one follows tau."""

from typing import Any

import numpy as np
from scipy.ndimage import gaussian_filter1d

from motorlab.session.storage.stored import Session
from motorlab.simulation.recording.meg import Meg

BRISK = 15.0
"""The speed, in cm/s, at which the motor source has its stated moment."""
HORIZON = 1.5
"""The tau, in s, under which the parietal ramp begins to climb."""
SMOOTHING = 0.015
"""The SD, in s, of the window through which the brain is taken to follow the hand."""


def simulate(
    session: Session,
    rng: np.random.Generator,
    effect: float,
    speed: float = 20e-9,
    tau: float = 15e-9,
    visual: float = 20e-9,
    lead: float = 0.05,
    **traits: Any,
) -> Meg:
    """Plant three dipoles, of the size that movement and visual evoked fields usually have.

    Parameters
    ----------
    speed
        A m in the left motor cortex, at a brisk speed. It is proportional to speed.
    tau
        A m in the right parietal cortex, at the top of a ramp that climbs as tau falls to zero.
    visual
        A m in the visual cortex, after each target. It knows nothing of the movement.
    lead
        Seconds by which the motor source runs ahead of the hand.
    """
    meg = Meg(session, rng, **traits)
    hand = gaussian_filter1d(meg.hand(), SMOOTHING * meg.sfreq, axis=0)
    velocity = np.gradient(hand, axis=0) * meg.sfreq
    ahead = np.interp(meg.times + lead, meg.times, np.linalg.norm(velocity, axis=1))
    meg.add_source("speed", (-38, -22, 56), effect * speed * ahead / BRISK)
    meg.add_source("tau", (38, -56, 50), effect * tau * _ramp(meg, hand, velocity))

    def evoked(t: np.ndarray) -> np.ndarray:
        return np.exp(-(((t - 0.1) / 0.015) ** 2) / 2) - np.exp(-(((t - 0.16) / 0.03) ** 2) / 2) / 2

    seen = session.event_times("target_on").dropna().to_numpy() + meg.display_latency
    meg.add_source("visual", (6, -88, 6), effect * visual * meg.place(seen, evoked, (0, 0.3)))
    meg.truth["sources"]["speed"]["latency"] = -lead
    meg.truth["sources"]["tau"]["latency"] = 0.0
    return meg


def _ramp(meg: Meg, hand: np.ndarray, velocity: np.ndarray) -> np.ndarray:
    """Return 1 - tau / HORIZON while that is positive and the gap closes, and otherwise 0."""
    ramp = np.zeros(len(hand))
    trials: Any = meg.session.trials.dropna(subset=["start", "end", "to_vertex"])
    for block, rows in trials.groupby("block"):
        settings = meg.session.block_settings(int(block))
        for trial in rows.itertuples():
            during = slice(*np.searchsorted(meg.times, [trial.start, trial.end]))
            angle = np.radians(60 * (trial.to_vertex - 1))
            reach = (trial.to_vertex > 0) * settings["radius"] / settings["cursor_gain"]
            gap = reach * np.array([np.cos(angle), np.sin(angle)]) - hand[during]
            closing = np.maximum(np.sum(gap * velocity[during], axis=1), 1e-12)
            ramp[during] = np.maximum(0, 1 - np.sum(gap**2, axis=1) / closing / HORIZON)
    return np.asarray(gaussian_filter1d(ramp, SMOOTHING * meg.sfreq))

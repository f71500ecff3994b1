"""MEG and EMG of finger tracking: a loop of noisy phase oscillators that ends in the finger.

Each oscillator's phase is pulled towards the delayed phases of those that drive it, in proportion
to the difference, and diffuses by a noise of its own. The finger is the last of the chain, but its
pulses are already in the session. So the whole system is run forward, and then conditioned on the
finger's true phase. Being linear and Gaussian, it allows that in closed form, and the draw keeps
the directions and delays of the forward model.
"""

from typing import Any

import numpy as np
from scipy import fft, signal

from motorlab.session.storage.stored import Session
from motorlab.simulation.recording import noise
from motorlab.simulation.recording.meg import Meg

AREAS = {
    "cerebellum": ((20, -61, -27), 8e-9),
    "thalamus": ((-13, -25, 6), 4e-9),
    "premotor": ((-40, 20, 32), 4e-9),
    "M1": ((-35, -27, 53), 5e-9),
    "S1": ((-42, -42, 53), 4e-9),
}
"""MNI place (mm) and RMS moment (A m). Both S1's place and the moments are ours: a few nA m
give a rho with the muscle near 0.1, where the paper has 0.17. Against the noise, the thalamus's
field is a twentieth of S1's.
"""
SCATTER = 2.0
"""SD of each place between people, in mm along each axis."""
LINKS = (
    ("cerebellum", "thalamus", 8.0, 0.006),
    ("thalamus", "premotor", 8.0, 0.008),
    ("premotor", "M1", 8.0, 0.010),
    ("M1", "muscle", 8.0, 0.020),
    ("muscle", "S1", 8.0, 0.025),
    ("muscle", "cerebellum", 1.5, 0.025),
    ("M1", "cerebellum", 1.5, 0.012),
    ("muscle", "finger", 7.0, 0.030),
)
"""Driver, follower, strength (1/s) and delay (s). The cerebellum sets the pace."""
DIFFUSION = dict.fromkeys([*AREAS, "muscle"], 5.0) | {"finger": 0.2}
"""In rad²/s. With it, the model's finger wanders about as the simulated participant's does."""
MUSCLES = {"EMG FDI": (0.9 * np.pi, -1), "EMG FDS": (np.pi, -1), "EMG EDC": (0.0, 1)}
"""The phase of each muscle's bursts, and the way in which it pulls. The extensor leads."""
EMG_RMS, EMG_DEPTH = 50e-6, 0.6
"""In volts, and how deeply the rhythm modulates it."""
PULSES = (4.0, 13.0)
"""The band (Hz) in which the finger's pulses are read."""
RATE = 100.0
"""About the rate (Hz) at which phases are drawn."""


def simulate(
    session: Session, rng: np.random.Generator, effect: float, emg: bool = True, **traits: Any
) -> Meg:
    """Return MEG with the loop's five areas and, with `emg`, three muscles.

    At an `effect` of 0 the areas are silent. The muscles still pulse with the finger.
    """
    traits = {"sensors": 306, "sfreq": 500.0} | traits
    meg = Meg(session, rng, **traits)
    velocity = _velocity(meg)
    sos = signal.butter(3, PULSES, "bandpass", fs=meg.sfreq, output="sos")
    length = fft.next_fast_len(len(velocity))
    pulses = signal.hilbert(signal.sosfiltfilt(sos, velocity), length)[: len(velocity)]
    moving = _moving(meg)
    phases, frequency = loop_phases(np.angle(pulses), moving, meg.sfreq, rng)
    active = signal.oaconvolve(moving, np.ones(int(meg.sfreq / 4)) / int(meg.sfreq / 4), "same")
    sizes = np.exp(0.3 * noise.shaped_noise(meg, lambda f: 1 / (1 + (f / 0.3) ** 4), len(AREAS)))
    for (name, (place, moment)), size in zip(AREAS.items(), sizes, strict=True):
        wave = active * size / np.exp(0.3**2) * np.sqrt(2) * np.cos(phases[name])
        meg.add_source(name, rng.normal(place, SCATTER), effect * moment * wave)
    swing = np.tanh(velocity / (velocity.std() or 1.0))
    for name, (phase, way) in MUSCLES.items() if emg else ():
        units = noise.shaped_noise(meg, lambda f: f**4 / (f**2 + 60**2) / (f**2 + 120**2) ** 2)[0]
        bursts = (1 + EMG_DEPTH * np.cos(phases["muscle"] - phase)) * (1 + 0.3 * way * swing)
        meg.add_channel(name, "emg", EMG_RMS * units * (0.1 + active * bursts))
    links = [dict(zip(("from", "to", "strength", "delay"), link, strict=True)) for link in LINKS]
    meg.truth |= {"frequency": frequency, "links": links}
    return meg


def loop_phases(
    finger: np.ndarray, moving: np.ndarray, sfreq: float, rng: np.random.Generator
) -> tuple[dict[str, np.ndarray], float]:
    """Return each oscillator's phase (samples,) given the finger's, and their frequency (Hz)."""
    steps = np.diff(np.unwrap(finger), prepend=finger[0])
    pace = steps[moving].mean() if moving.any() else 2 * np.pi * np.mean(PULSES) / sfreq
    samples, hop = np.arange(len(finger)), max(1, round(sfreq / RATE))
    # At rest the finger has no pulses. Whole turns made there are dropped, and the rest is kept.
    wander = np.unwrap((finger - pace * samples)[moving]) if moving.any() else np.zeros(1)
    wander = np.interp(samples[::hop], samples[moving] if moving.any() else [0], wander)
    count = fft.next_fast_len(len(wander) + round(20 * RATE), real=True)
    given = fft.rfft(np.diff(wander, prepend=wander[0]), count)

    names = list(DIFFUSION)
    s = 2j * np.pi * np.maximum(fft.rfftfreq(count, hop / sfreq), 1e-6)
    system = s[:, None, None] * np.eye(len(names))
    for driver, follower, strength, delay in LINKS:
        row = names.index(follower)
        system[:, row, row] += strength
        system[:, row, names.index(driver)] -= strength * np.exp(-s * delay)
    # From each oscillator's unit noise to each one's steps of phase.
    spread = np.sqrt(np.array(list(DIFFUSION.values())) * hop / sfreq)
    response = s[:, None, None] * np.linalg.inv(system) * spread
    kicks, to_finger = fft.rfft(rng.standard_normal((count, len(names))), axis=0), response[:, -1]
    # The least change to the noises that makes the model's finger the true one.
    missing = (given - (to_finger * kicks).sum(axis=1)) / (np.abs(to_finger) ** 2).sum(axis=1)
    kicks += to_finger.conj() * missing[:, None]
    drawn = fft.irfft(np.einsum("fij,fj->if", response, kicks), count).cumsum(axis=1)
    drawn = drawn[:, : len(wander)]
    drawn += (wander - drawn).mean(axis=1, keepdims=True)

    lead = {"finger": 0.0}
    for driver, follower, _, delay in (LINKS[-1], *LINKS[3::-1]):
        lead[driver] = lead[follower] + delay
    lead["S1"] = lead["muscle"] - LINKS[4][3]
    phases = {
        name: pace * (samples + lead[name] * sfreq) + np.interp(samples, samples[::hop], own)
        for name, own in zip(names, drawn, strict=True)
    }
    return phases, float(pace * sfreq / (2 * np.pi))


def _velocity(meg: Meg) -> np.ndarray:
    """Return the finger's velocity to the right, in arbitrary units."""
    ends = meg.session.meta.get("calibration") or {"left": (0, 0), "right": (1, 0)}
    return np.asarray(np.gradient(meg.hand() @ np.subtract(ends["right"], ends["left"])))


def _moving(meg: Meg) -> np.ndarray:
    """Return whether each sample lies between a period's start and whatever followed it."""
    events = meg.session.events
    kinds = "feedback_on", "no_feedback_on", "self_paced_on", "pacing_on"
    events = events[events["trial_type"].isin([*kinds, "period_off", "ready_on"])]
    started = np.append(False, events["trial_type"].isin(kinds))
    return np.asarray(started[np.searchsorted(events["onset"], meg.times)])

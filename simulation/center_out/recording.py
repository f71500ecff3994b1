"""Simulated SEEG of center-out reaching, with the responses that Kerr et al. (2014) describe."""

from typing import Any, NamedTuple

import numpy as np

from motorlab.session.storage.stored import Session
from motorlab.simulation.recording import noise
from motorlab.simulation.recording.seeg import Seeg

USUAL_FORCE = 6.0
"""N. The power of a response is in proportion to the push, and has its stated size at this one."""


class Region(NamedTuple):
    """Contacts with a burst of broadband noise, whose power rises and falls as a raised cosine."""

    contacts: tuple[str, ...]
    after: str
    peak: float
    """Seconds after the movement's onset, or after a target is seen to jump."""
    duration: float
    size: float
    """RMS at the peak, in µV. 7 µV about doubles the power between 50 and 150 Hz."""


REGIONS = {
    "left precuneus": Region(("P'3", "P'4"), "perturbation", 0.5, 0.8, 8.0),
    "left hippocampus": Region(("C'1", "C'2", "C'3"), "perturbation", 0.3, 0.4, 6.0),
    "left motor cortex": Region(("X'7", "X'8", "X'9"), "movement", 0.1, 0.7, 8.0),
}


def simulate(session: Session, rng: np.random.Generator, effect: float, **traits: Any) -> Seeg:
    """Plant each region whose electrode is there. `effect` scales the bursts' power."""
    seeg = Seeg(session, rng, **traits)
    events = session.events
    movements = events["onset"][events["trial_type"] == "movement_onset"].to_numpy(float)
    bursts = {"movement": (movements, 1.0), "perturbation": _perturbations(seeg)}
    seeg.truth |= {"regions": {}, "usual_force": USUAL_FORCE}
    for name, region in REGIONS.items():
        if not effect or not set(region.contacts) <= set(seeg.names):
            continue
        amplitude = region.size * np.sqrt(effect * _power(seeg, region, *bursts[region.after]))
        for contact in region.contacts:
            seeg.add(contact, amplitude * noise.shaped_noise(seeg, _broadband)[0])
        seeg.truth["regions"][name] = region._asdict()
    return seeg


def _perturbations(seeg: Seeg) -> tuple[np.ndarray, np.ndarray]:
    """Return when each perturbation was given, and its strength."""
    session = seeg.session
    trials = session.trials.reindex(columns=["perturbation", "perturbation_size", "peak_speed"])
    kind = trials["perturbation"]
    seen = session.event_times("target_jump") + seeg.display_latency
    times = session.event_times("movement_onset").where(kind != "jump", seen).to_numpy(float)
    given = ((kind != "none") & trials["peak_speed"].notna()).to_numpy() & np.isfinite(times)
    force = trials["perturbation_size"].to_numpy(float, na_value=np.nan)
    return times[given], np.where(kind == "force", force / USUAL_FORCE, 1.0)[given]


def _power(seeg: Seeg, region: Region, times: np.ndarray, sizes: Any) -> np.ndarray:
    half = region.duration / 2
    return seeg.place(
        times + region.peak, lambda t: np.cos(np.pi * t / 2 / half) ** 2, (-half, half), sizes
    )


def _broadband(frequency: np.ndarray) -> np.ndarray:
    """As from neurons that fire more: no rhythm, but a spectrum that falls as 1/f² above 50 Hz."""
    return frequency**6 / (frequency**8 + 50.0**8)

"""Real SEEG under a simulated center-out session, with a response to the push and artefacts.

Each artefact is a function of a `Scene`. One that is local goes to the scene's `other` contact.
"""

import mne
import numpy as np
from scipy import signal

from support import real_signals
from support.real_signals import band_noise, bells

RATE = 500
SESSION = ("trials=80", "instruction_time=100 ms", "feedback_time=600 ms", "reward_time=200 ms")
SESSION += ("delay=400 ms", "jitter=200 ms", "top_speed=60 cm/s", "trials_per_set=80")
"""16 pushes, and a reward that is soon enough to fall in the test's window."""


class Scene:
    """Successive contacts. `true` answers the push, and `other` is at least four from it."""

    def __init__(self, data, session, options, rng, reaches, contacts=12):
        self.session, self.options, self.rng, self.marks = session, options, rng, None
        self.reaches = reaches[reaches["reached"]]
        seconds = real_signals.seconds_for(session)
        self.background = real_signals.seeg(data, seconds, rng, RATE, contacts)
        self.signals, self.times = self.background.signals, self.background.times
        self.names = self.background.info["ch_names"]
        self.onsets = self.reaches["movement_onset"].to_numpy()
        pushed = (self.reaches["perturbation"] == "force").to_numpy()
        self.pushes = self.onsets[pushed]
        self.forces = self.reaches["perturbation_size"].to_numpy()[pushed]
        self.true = int(rng.integers(1, len(self.names) - 1))
        self.other = self.true
        sos = signal.butter(4, (65, 115), "bandpass", fs=RATE, output="sos")
        self.rms = signal.sosfiltfilt(sos, self.signals[:, : 30 * RATE]).std(axis=1)

    def noise(self, band=(50, 160), rows=()):
        return band_noise((*rows, len(self.times)), band, RATE, self.rng)

    def after(self, events, delay, width):
        return bells(self.times, np.asarray(events, float) + delay, width)

    def during(self, starts, ends, sizes=1.0):
        steps = np.zeros(len(self.times))
        np.add.at(steps, np.searchsorted(self.times, starts), sizes)
        np.add.at(steps, np.searchsorted(self.times, ends), -np.asarray(sizes))
        return np.cumsum(steps)

    def event(self, name):
        return self.session.event_times(name).reindex(self.reaches.index).dropna().to_numpy()

    def burst(self, contact, size, envelope):
        """Add broadband activity, of `size` times the contact's RMS at 65 to 115 Hz."""
        self.signals[contact] += size * self.rms[contact] * envelope * self.noise()

    def play(self, *artefacts, apart=True, size=2.0):
        """Add the artefacts and the true response, at one contact unless they are `apart`."""
        far = [n for n in range(len(self.names)) if abs(n - self.true) >= 4]
        for artefact in artefacts:
            self.other = int(self.rng.choice(far)) if apart and far else self.true
            artefact(self)
        self.burst(self.true, size, self.after(self.pushes, 0.35, 0.6))
        return self

    def spikes(self, at, width=0.03):
        wave = np.zeros(len(self.times))
        for time in at:
            own = slice(*np.searchsorted(self.times, (time - width / 2, time + width / 2)))
            wave[own] += 1 - np.abs(self.times[own] - time) / (width / 2)
        return wave

    def cleaned(self):
        return self.background.cleaned(self.session, self.options, self.marks)


def nothing(scene):
    pass


def muscle_on_the_reference(s):
    s.signals += s.rng.uniform(1.5e-6, 6e-6) * s.noise((30, 200)) * s.after(s.pushes, 0.4, 0.7)


def muscle_through_a_poor_contact(s):
    """On the reference. One contact's impedance filters it, so that its pairs do not cancel it."""
    muscle = s.rng.uniform(3e-6, 10e-6) * s.noise((30, 200)) * s.after(s.pushes, 0.4, 0.7)
    gain = 1 / (1 + 1j * np.fft.rfftfreq(len(muscle), 1 / RATE) / s.rng.uniform(150, 1000))
    s.signals += muscle
    s.signals[s.other] += np.fft.irfft(np.fft.rfft(muscle) * (gain - 1), len(muscle))


def two_far_muscles(s):
    """One reaches each contact by chance, and one falls off along them and follows the force."""
    count, size = len(s.names), s.rng.uniform(3e-6, 15e-6)
    first = s.noise((30, 200)) * s.after(s.pushes, 0.4, 0.7)
    second = s.noise((30, 200)) * s.during(s.pushes + 0.1, s.pushes + 0.8, s.forces / 6)
    weights = np.column_stack([s.rng.uniform(0.2, 1.5, count), np.exp(-np.arange(count) / 6)])
    s.signals += size * weights @ np.stack([first, second])


def noise_at_every_contact(s):
    """Of one size, or in proportion to each contact's background."""
    sizes = s.rms[:, None] if s.rng.random() < 0.5 else np.median(s.rms)
    noise = s.noise((20, 200), (len(s.names),)) * s.after(s.pushes, 0.4, 0.7)
    s.signals += s.rng.uniform(0.5, 1.0) * sizes * noise


def slow_potential(s):
    s.signals += 2e-6 * s.rng.standard_normal(s.signals.shape)
    s.rms = np.hypot(s.rms, 2e-6 * np.sqrt(50 / (RATE / 2)))
    s.signals[s.other] += s.rng.uniform(150e-6, 600e-6) * s.after(s.pushes, 0.35, 0.4)


def _focus(s, size, at, width=0.03):
    wave = s.spikes(at, width) - 0.3 * s.after(at, 0.15, 0.25)
    s.signals[s.other] -= size * wave
    s.signals[s.other + (1 if s.other == 0 else -1)] -= size / 2 * wave


def interictal_spikes(s):
    always = s.rng.uniform(0, s.times[-1], int(s.times[-1] / 3))
    _focus(s, 500e-6, np.r_[always, s.pushes[:12] + s.rng.uniform(0.25, 0.45, 12)])


def small_spikes(s):
    at = s.pushes + s.rng.uniform(0.25, 0.45, len(s.pushes))
    _focus(s, s.rng.uniform(10, 40) * s.rms[s.other], at, s.rng.uniform(0.01, 0.03))


def spike_trains(s):
    """Five in every push, so close that none stands out from its surroundings."""
    at = s.pushes[:, None] + 0.2 + np.cumsum(s.rng.uniform(0.04, 0.09, (len(s.pushes), 5)), axis=1)
    s.signals[s.other] -= s.rng.uniform(60e-6, 400e-6) * s.spikes(at.ravel(), 0.025)


def sharp_evoked_potential(s):
    wave = s.spikes(s.pushes + 0.15, s.rng.uniform(0.01, 0.03))
    s.signals[s.other] += s.rng.uniform(30e-6, 400e-6) * wave


def ripples(s):
    envelope = s.after(s.pushes + s.rng.uniform(0, 0.3, len(s.pushes)), 0.2, 0.06)
    wave = np.sin(2 * np.pi * s.rng.uniform(90, 140) * s.times)
    s.signals[s.other] += s.rng.uniform(5, 15) * s.rms[s.other] * envelope * wave


def sharp_rhythm(s):
    """Its harmonics reach far into the band."""
    wave = signal.sawtooth(2 * np.pi * s.rng.uniform(6, 25) * s.times, 0.1)
    s.signals[s.other] += (
        s.rng.uniform(20, 100) * s.rms[s.other] * wave * s.after(s.pushes, 0.4, 0.8)
    )


def electrode_pops(s):
    steps = np.diff(s.during(s.pushes + 0.05, s.pushes + 0.45), prepend=0)
    s.signals[s.other] += s.rng.uniform(20e-6, 150e-6) * signal.lfilter([1], [1, -0.98], steps)


def mains_during_the_push(s):
    hum = sum(np.sin(2 * np.pi * 50 * n * s.times) / n for n in (1, 2, 3))
    on = s.during(s.pushes, s.event("feedback_on")[np.isin(s.onsets, s.pushes)])
    s.signals[s.other] += s.rng.uniform(2, 15) * s.rms[s.other] * on * hum


def robot_motor(s):
    """Its pitch follows the force."""
    pitch = s.during(s.pushes, s.pushes + 0.8, 70 + 6 * s.forces)
    hum = np.sin(2 * np.pi * np.cumsum(pitch) / RATE) * (pitch > 1)
    s.signals[s.other] += s.rng.uniform(1.5, 10) * s.rms[s.other] * hum


def gliding_motor(s):
    """Its pitch rises all through each push."""
    since = s.times - s.during(s.pushes, s.pushes + 0.7, s.pushes)
    pitch = s.rng.uniform(60, 80) + s.rng.uniform(50, 90) * since.clip(0, 0.7)
    hum = np.sin(2 * np.pi * np.cumsum(pitch) / RATE) * s.after(s.pushes, 0.35, 0.7)
    s.signals[s.other] += s.rng.uniform(3, 15) * s.rms[s.other] * hum


def response_to_feedback(s):
    s.burst(s.other, 3, s.after(s.event("feedback_on"), 0.2, 0.4))


def response_to_failure(s):
    s.burst(s.other, 4, s.after(s.event("failure_on"), 0.2, 0.4))
    failed = s.event("feedback_on")[~s.reaches["success"].to_numpy()]
    s.burst(s.other, 4, s.after(failed, 0.2, 0.4))


def response_to_arrival(s):
    s.burst(s.other, s.rng.uniform(2, 4), s.after(s.event("arrival"), s.rng.uniform(0, 0.25), 0.4))


def longer_movement(s):
    """Active for as long as the reach lasts."""
    ends = s.onsets + s.reaches["movement_time"].fillna(2.5).to_numpy()
    s.burst(s.other, s.rng.uniform(1.5, 4), s.during(s.onsets, ends))


def following_speed(s):
    samples = s.session.samples.dropna(subset=["x", "y"])
    hand = np.interp(s.times, samples["time"], samples["x"] + 1j * samples["y"])
    speed = np.abs(np.roll(hand, -10) - np.roll(hand, 10)) * RATE / 20
    s.burst(s.other, s.rng.uniform(2, 4), np.sqrt(speed / 30))


def outlying_trials(s):
    s.burst(s.other, s.rng.uniform(4, 20), s.after(s.rng.choice(s.pushes, 4, False), 0.4, 1.0))


def marked_cable_artefacts(s):
    hit = s.pushes[::3]
    s.signals[s.other] += 20e-6 * s.noise((20, 200)) * s.after(hit, 0.4, 0.7)
    s.marks = mne.Annotations(hit + real_signals.LEAD - 0.1, 1.0, "BAD_cable")


ARTEFACTS = (
    (nothing,),
    (muscle_on_the_reference,),
    (two_far_muscles,),
    (noise_at_every_contact,),
    (slow_potential, marked_cable_artefacts),
    (interictal_spikes, response_to_failure),
    (small_spikes, sharp_evoked_potential),
    (ripples, sharp_rhythm),
    (electrode_pops,),
    (mains_during_the_push, robot_motor),
    (response_to_feedback, response_to_arrival),
    (longer_movement, following_speed),
    (outlying_trials,),
    (muscle_through_a_poor_contact,),
    (gliding_motor,),
    (spike_trains,),
)
"""Local ones share a run, each at a contact of its own choosing, to halve the benchmark's time."""

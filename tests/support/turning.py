"""Artefacts that follow the turning of a drawing hand, and a true coupling that does."""

import numpy as np
from scipy import ndimage, signal, stats

from support.real_signals import band_noise, bells


class Scene:
    """A `Background` under a pentagon session. Each artefact is a method that changes it in place.

    Sizes are drawn at random, in units of a channel's own RMS above 20 Hz.
    """

    def __init__(self, session, background, rng):
        self.background, self.rng, self.rate = background, rng, background.info["sfreq"]
        self.kinds = np.array(background.info.get_channel_types())
        self.count = int(np.isin(self.kinds, ("eeg", "seeg", "mag", "grad")).sum())
        assert not np.isin(self.kinds[: self.count], ("eog", "ref_meg")).any()
        self.x, self.times = background.signals[: self.count], background.times
        self.sound = np.arange(self.count)
        self.fast = min(0.47 * self.rate, 150)
        self.rms = self.filtered(20, self.fast).std(axis=1, keepdims=True)
        self.usual = np.ones_like(self.rms)
        for kind in set(self.kinds[: self.count]):
            own = self.kinds[: self.count] == kind
            self.usual[own] = np.median(self.rms[own])

        # The hand is smoothed here, and not by the code under test.
        samples, grid = session.samples, np.arange(self.times[0], self.times[-1], 0.001)
        path = np.interp(grid, samples["time"], samples["x"] + 1j * samples["y"])
        velocity = np.gradient(signal.sosfiltfilt(signal.butter(4, 6, fs=1e3, output="sos"), path))
        turn = ndimage.uniform_filter1d(np.abs(np.gradient(np.unwrap(np.angle(velocity)))), 50)
        self.velocity = np.interp(self.times, grid, velocity / np.abs(velocity).max())
        self.turning = stats.rankdata(np.interp(self.times, grid, turn)) / len(self.times)
        peaks = signal.find_peaks(ndimage.gaussian_filter1d(turn, 60), distance=500)[0]
        self.corners = grid[peaks[(peaks > 1000) & (peaks < len(grid) - 1000)]]

    def filtered(self, low, high):
        sos = signal.butter(4, (low, high), "bandpass", fs=self.rate, output="sos")
        return signal.sosfiltfilt(sos, self.x)

    def noise(self, low=20, high=None, rows=1):
        return band_noise((rows, len(self.times)), (low, high or self.fast), self.rate, self.rng)

    def size(self, least, most):
        return self.usual * least * (most / least) ** self.rng.random()

    def field(self, share=1.0):
        reached = self.rng.permutation(self.count)[:, None] < max(share * self.count, 3)
        return self.rng.normal(size=(self.count, 1)) * reached

    def couple(self, lag=0.0, size=2.0, steady=False):
        """Have one channel lead another by 8 to 16 ms as the hand turns, `lag` s after it.

        The coupled source waxes, or with `steady` neither channel's power changes. Returns their
        names. Call it last: no artefact should pass the source on to other channels.
        """
        ends = self.rng.choice(self.sound, 2, replace=False)
        delay = max(round(self.rng.uniform(0.008, 0.016) * self.rate), 1)
        source, own = self.noise(20, self.rng.choice([45, self.fast]), 2)
        share = np.interp(self.times - lag, self.times, self.turning)
        if steady:
            pair = source, share * np.roll(source, delay) + np.sqrt(1 - share**2) * own
        else:
            pair = share * source, np.roll(share * source, delay)
        self.x[ends] += size * self.rms[ends] * pair
        return {self.background.info["ch_names"][end] for end in ends}

    def nothing(self):
        pass

    def reference_muscle(self):
        self.x += self.size(0.5, 4) * self.turning * self.noise()

    def wide_muscle(self):
        self.x += self.size(0.5, 4) * self.field() * self.turning * self.noise()

    def local_muscles(self):
        """Three, of different spectra, each a little before or after the turn."""
        for low in (15, 25, 35):
            envelope = np.roll(self.turning, round(self.rng.uniform(-0.1, 0.1) * self.rate))
            self.x += self.size(1, 3) * self.field(0.3) * envelope * self.noise(low)

    def poor_contacts(self):
        """Muscle on the reference, which two contacts of high impedance filter."""
        gains = np.ones((self.count, len(hz := self.frequencies())), complex)
        for contact in self.rng.choice(self.count, 2, replace=False):
            gains[contact] /= 1 + 1j * hz / self.rng.uniform(400, 4000)
        self.filtered_muscle(gains)

    def sampled_in_turn(self):
        """A wide muscle, and each channel sampled 10 µs after the last."""
        delays = 1e-5 * np.arange(self.count)[:, None]
        self.filtered_muscle(self.field() * np.exp(-2j * np.pi * self.frequencies() * delays))

    def frequencies(self):
        return np.fft.rfftfreq(len(self.times), 1 / self.rate)

    def filtered_muscle(self, gains):
        muscle = np.fft.rfft(self.turning * self.noise())
        self.x += self.size(1, 4) * np.fft.irfft(gains * muscle, len(self.times))

    def locked_pair(self):
        """A strong and steady coupling, under a gain or under rhythms and a muscle."""
        self.steady_coupling(self.rng.uniform(4, 8))
        self.sound = np.setdiff1d(self.sound, self.steady)
        (self.gain, self.rhythms_and_muscle)[self.rng.integers(2)]()

    def one_rhythm(self):
        """One source of beta, which fades in the turns."""
        self.x += self.size(1, 4) * self.field() * (1 - self.turning) * self.noise(16, 24)

    def gain(self):
        """Of all channels, or of half."""
        reached = self.field(self.rng.choice([0.5, 1])) != 0
        self.x += reached * self.rng.uniform(0.5, 2) * self.turning * self.filtered(1, self.fast)

    def own_noise(self):
        """Each channel's own, which dilutes a steady lagged coupling between two of them."""
        self.steady_coupling()
        self.x += self.size(0.5, 2) * self.turning * self.noise(rows=self.count)

    def steady_coupling(self, size=1.5):
        ends, (source,) = self.rng.choice(self.count, 2, replace=False), self.noise()
        self.steady = ends
        self.x[ends] += size * self.rms[ends] * [source, np.roll(source, round(0.01 * self.rate))]

    def spectrum(self):
        """The background's own alpha or beta falls or rises."""
        band = [(8, 13), (14, 30), (8, 30)][self.rng.integers(3)]
        self.x += self.rng.choice([-0.7, 1.5]) * self.turning * self.filtered(*band)

    def rhythms_and_muscle(self):
        self.x -= 0.5 * self.turning * self.filtered(8, 30)
        self.wide_muscle()

    def mains(self):
        """With harmonics, at a phase of its own in each channel."""
        line, size = self.rng.choice([50, 60]) + self.rng.normal(0, 0.02), self.size(1, 20)
        for harmonic in (n for n in (1, 2, 3) if n * line < self.rate / 2):
            phases = 2 * np.pi * (harmonic * line * self.times + self.rng.random((self.count, 1)))
            envelope = self.rng.random((self.count, 1)) + self.turning
            self.x += size / harmonic * self.field() * envelope * np.sin(phases)

    def eyes(self):
        """A saccade to each corner, with the spike of the eyes' muscles, and some blinks."""
        at = np.searchsorted(self.times, self.corners - 0.05)
        gaze = np.exp(0.4j * np.pi * np.searchsorted(at, np.arange(len(self.times))))
        gaze = ndimage.uniform_filter1d([gaze.real, gaze.imag], round(0.03 * self.rate))
        spikes = bells(self.times, self.times[at] - 0.015, 0.025)
        blinks = bells(self.times, self.corners[self.rng.random(len(at)) < 0.2], 0.3)
        sources = np.array([*(6 * gaze), 3 * spikes, 20 * blinks])
        self.x += self.usual * np.hstack([self.field(0.5) for _ in sources]) @ sources
        if len(eog := np.flatnonzero(self.kinds == "eog")):
            self.background.signals[eog] += self.usual[0] * [[3, 0, 1, 0], [0, 3, 1, 3]] @ sources

    def jumps(self):
        """At a third of the corners, in a third of the channels. Cleaning may drop those."""
        field = self.field(1 / 3)
        self.sound = np.flatnonzero(field == 0)
        for corner in self.corners[self.rng.random(len(self.corners)) < 1 / 3]:
            after = self.times - corner
            self.x += self.size(5, 100) * field * (after > 0) * np.exp(-np.abs(after))

    def sway(self):
        """Head and leads move with the hand, so one field leads another in every turn."""
        parts = np.array([self.velocity.real, self.velocity.imag])
        self.x += self.size(10, 50) * np.hstack([self.field(), self.field()]) @ parts

    def tremor(self):
        """Of 4 to 12 Hz, at a phase of its own in each channel. It waxes or wanes in the turns."""
        low, shift = self.rng.uniform(4, 9), round(self.rng.uniform(-0.1, 0.1) * self.rate)
        envelope = np.roll(self.rng.choice([self.turning, 1 - self.turning]), shift)
        wave = envelope * signal.hilbert(self.noise(low, low + 3)[0])
        self.x += self.size(3, 15) * (self.field() * wave.real + self.field() * wave.imag)

    def evoked(self):
        """A response to each corner, in two fields 40 ms apart."""
        for delay in (0.06, 0.1):
            self.x += self.size(1, 3) * self.field() * bells(self.times, self.corners + delay, 0.1)

    def heart(self):
        """A turning dipole, at about the pace of the corners."""
        beats = self.times[0] + np.cumsum(
            self.rng.normal(0.8, 0.03, round(len(self.times) / self.rate * 2))
        )
        for delay in (0, 0.02):
            self.x += self.size(2, 6) * self.field() * bells(self.times, beats + delay, 0.05)


ARTEFACTS = (
    "nothing", "reference_muscle", "wide_muscle", "local_muscles", "one_rhythm", "gain",
    "own_noise", "spectrum", "rhythms_and_muscle", "mains", "eyes", "jumps", "sway", "evoked",
    "heart", "locked_pair", "poor_contacts", "sampled_in_turn", "tremor",
)  # fmt: skip

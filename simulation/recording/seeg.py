"""A simulated clinical SEEG recording: 13 electrodes of 10 contacts, an ECG and one sync line."""

from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np
from edfio import Edf, EdfAnnotation, EdfSignal

from motorlab.session.storage.folder import SIMULATED
from motorlab.session.storage.stored import Session
from motorlab.simulation.recording import noise
from motorlab.simulation.recording.amplifier import Amplifier

ELECTRODES = ("A", "B", "C", "F", "G", "H", "I", "A'", "B'", "C'", "P'", "Q'", "X'")
CONTACTS = 10
BACKGROUND = 40.0
"""RMS of a contact, in µV."""
RANGE = 3276.8
"""The amplifier's, in µV: 0.1 µV a step."""


class Seeg(Amplifier):
    """Written as EDF, in which every channel looks like EEG. See `Amplifier` for `clock`."""

    def __init__(
        self,
        session: Session,
        rng: np.random.Generator,
        sfreq: int = 2000,
        electrodes: tuple[str, ...] = ELECTRODES,
        heart: bool = True,
        **clock: Any,
    ) -> None:
        super().__init__(session, rng, sfreq, **clock)
        self.times = self.times[: len(self.times) // sfreq * sfreq]  # EDF holds whole seconds
        self._heart = heart
        self.names = [f"{name}{n}" for name in electrodes for n in range(1, CONTACTS + 1)]
        self._added: dict[str, list[np.ndarray]] = defaultdict(list)

    def add(self, contact: str, microvolts: np.ndarray) -> None:
        """Add a signal (samples,) to one contact."""
        self._added[self.names[self.names.index(contact)]].append(microvolts)

    def write(self, folder: Path) -> Path:
        rng, hum = self.rng, noise.mains(self)
        beats = noise.heartbeat(self) if self._heart else np.zeros_like(hum)
        reference = 0.3 * self._background()
        signals = []
        for number, name in enumerate(self.names):
            # Neighbours on an electrode share some of their background.
            if number % CONTACTS == 0:
                shared = self._background()
            shared = 0.5 * shared + 0.75**0.5 * self._background()
            data = shared + reference + rng.normal(8, 3) * hum + rng.normal(0, 8) * beats
            signals.append(self._signal(name, data + sum(self._added[name])))
        for name, size in (("EKG1", 700), ("EKG2", -300)):
            signals.append(self._signal(name, size * beats + 10 * hum + reference))
        line = 3000 * self.sync_line() + rng.normal(0, 5, len(hum))
        signals.append(self._signal("DC01", line, "mV"))
        self.truth["sync_channel"] = "DC01"
        path = folder / "simulated_seeg.edf"
        Edf(signals, annotations=[EdfAnnotation(0, None, SIMULATED)]).write(path)
        return path

    def _background(self) -> np.ndarray:
        return BACKGROUND * noise.shaped_noise(self, _spectrum)[0]

    def _signal(self, name: str, data: np.ndarray, unit: str = "uV") -> EdfSignal:
        span = (-RANGE, RANGE - 0.1)
        return EdfSignal(
            np.clip(data.astype(float), *span),
            self.sfreq,
            label=name,
            physical_dimension=unit,
            physical_range=span,
        )


def _spectrum(frequency: np.ndarray) -> np.ndarray:
    """1/f, steeper above 20 Hz as it is inside the brain, down to the amplifier's own noise."""
    return noise.one_over_f(frequency) / np.hypot(1, frequency / 20) ** 1.5 + 4e-6

"""What every simulated amplifier has: a drifting clock, and the session's lines."""

from abc import ABC, abstractmethod
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from motorlab.session.storage.stored import Session

PULSE = 0.01


class Amplifier(ABC):
    """Runs from a little before each sitting to a little after it, and is paused between them.

    Parameters
    ----------
    drift
        How fast its clock runs against the session's, in parts per million. By default, random.
    display_latency
        Seconds from a flip to light on the screen.
    line_frequency
        Of the mains, in Hz.

    Attributes
    ----------
    times : (samples,)
        The session time of each sample.
    truth : dict
        What was planted, for `truth.json`.
    """

    def __init__(
        self,
        session: Session,
        rng: np.random.Generator,
        sfreq: float,
        drift: float | None = None,
        display_latency: float = 0.02,
        line_frequency: float = 60.0,
    ) -> None:
        self.session, self.rng, self.sfreq = session, rng, sfreq
        self.display_latency, self.line_frequency = display_latency, line_frequency
        drift = rng.uniform(-60, 60) if drift is None else drift
        step = 1 / sfreq / (1 + drift * 1e-6)
        flips = session.flips["time"].to_numpy()
        spans: list[list[float]] = []
        for sitting in np.split(flips, np.searchsorted(flips, session.parts["start"][1:])):
            if sitting.size:
                start, end = sitting[0] - rng.uniform(1, 3), sitting[-1] + rng.uniform(2, 3)
                if spans and start < spans[-1][1]:
                    start = spans.pop()[0]
                spans.append([start, end])
        runs = [start + step * np.arange(int((end - start) / step)) for start, end in spans]
        self.times = np.concatenate(runs)
        firsts = np.cumsum([0, *map(len, runs)])
        self.truth: dict[str, Any] = {
            "sfreq": sfreq,
            "drift_ppm": drift,
            "display_latency": display_latency,
            "runs": [
                {"first_sample": n, "session_time": run[0]}
                for n, run in zip(firsts, runs, strict=False)
            ],
        }

    @abstractmethod
    def write(self, folder: Path) -> Path:
        """Add the background and the artefacts, write the file, and return its path."""

    def hand(self) -> np.ndarray:
        """Return the hand (samples × 2, cm) at each sample."""
        samples = self.session.samples.dropna(subset=["x", "y"])
        if samples.empty:
            return np.zeros((len(self.times), 2))
        return np.column_stack([np.interp(self.times, samples["time"], samples[a]) for a in "xy"])

    def place(
        self, times: ArrayLike, shape: Any, span: tuple[float, float], sizes: ArrayLike = 1.0
    ) -> np.ndarray:
        """Return the sum of `sizes` × `shape(t)` after each of `times`, for t within `span`."""
        signal = np.zeros(len(self.times), np.float32)
        for time, size in np.broadcast(times, sizes):
            window = slice(*np.searchsorted(self.times, np.add(time, span)))
            signal[window] += size * shape(self.times[window] - time)
        return signal

    def trigger_line(self) -> np.ndarray:
        """Return the code on the first output that carried any, at each sample."""
        sent = self.session.triggers
        outputs = sent.groupby("output", sort=False)
        first = max((rows for _, rows in outputs), key=len, default=sent)
        return self._pulses(first)

    def sync_line(self) -> np.ndarray:
        """Return 1 during each `sync` pulse or, in a session with none, during every code."""
        events = self.session.events.dropna(subset="trigger_time")
        sync = events[events["trial_type"] == "sync"]
        sent = sync if len(sync) else events
        return self._pulses(pd.DataFrame({"time": sent["trigger_time"], "code": 1}))

    def photodiode(self) -> np.ndarray:
        """Return the patch's brightness, from 0 to 1, at each sample."""
        flips = self.session.flips
        shown = np.searchsorted(flips["time"] + self.display_latency, self.times, side="right")
        return np.append(0, flips["patch"])[shown].astype(np.float32)

    def _pulses(self, sent: pd.DataFrame) -> np.ndarray:
        return self.place(
            sent["time"].to_numpy(float), np.ones_like, (0, PULSE), sent["code"].to_numpy(float)
        )

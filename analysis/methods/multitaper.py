"""The multitaper spectrogram."""

from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike
from scipy import signal

from motorlab import UserError
from motorlab.analysis.methods.channels import as_channels, check_rate

CHUNK = 1024
"""Windows in one matrix product: few enough to stay in the processor's cache."""


class Multitaper:
    """Power in sliding windows, at the frequencies of one band alone.

    Each window loses its mean, is tapered and is transformed in one matrix product. Tapers and
    waves are even or odd about the window's centre, so folding it there halves the work.
    """

    def __init__(
        self,
        sfreq: float,
        window: float,
        step: float,
        time_bandwidth: float,
        tapers: int,
        frequencies: np.ndarray,
    ) -> None:
        self.sfreq, self.length, self.step = sfreq, round(window * sfreq), round(step * sfreq)
        if self.step < 1 or not 1 <= tapers <= 2 * time_bandwidth < self.length:
            raise UserError(
                f"{tapers} tapers of time-bandwidth {time_bandwidth:g}, in windows of {window:g} s "
                f"every {step:g} s, do not suit {sfreq:g} Hz. Use at most twice as many tapers as "
                "the time-bandwidth, a longer window, or a step of at least one sample."
            )
        self.frequencies, self._half = frequencies, (self.length + 1) // 2
        times = (np.arange(self.length) - (self.length - 1) / 2) / sfreq
        phase = 2 * np.pi * np.outer(frequencies, times)
        slepians = signal.windows.dpss(self.length, time_bandwidth, tapers)
        waves = (slepians[:, None] * (np.cos(phase) + np.sin(phase))).reshape(-1, self.length)
        waves = (waves - waves.mean(axis=1, keepdims=True)) * np.sqrt(2 / sfreq / tapers)
        folded = np.stack([waves + waves[:, ::-1], waves - waves[:, ::-1]])[..., : self._half] / 2
        folded[..., -1] /= 1 + self.length % 2  # folding counts a middle sample twice
        self._basis = folded

    def centres(self, samples: int) -> np.ndarray:
        """Return the centre of each window, in seconds from the first sample."""
        starts = np.arange(0, samples - self.length + 1, self.step)
        return (starts + (self.length - 1) / 2) / self.sfreq

    def power(self, channel: np.ndarray) -> Iterator[tuple[slice, np.ndarray]]:
        """Yield some of a channel's windows, and their spectral density (frequencies × windows)."""
        basis = self._basis.astype(channel.dtype)
        count = (len(channel) - self.length) // self.step + 1
        heads = sliding_window_view(channel, self.length)[:: self.step, : self._half]
        tails = sliding_window_view(channel[::-1].copy(), self.length)[:: -self.step, : self._half]
        for first in range(0, count, CHUNK):
            some = slice(first, min(first + CHUNK, count))
            folded = np.empty((2, some.stop - first, self._half), channel.dtype)
            np.add(heads[some], tails[some], out=folded[0])
            np.subtract(heads[some], tails[some], out=folded[1])
            parts = (basis @ folded.transpose(0, 2, 1)).reshape(
                -1, len(self.frequencies), len(folded[0])
            )
            yield some, np.einsum("kfw,kfw->fw", parts, parts)


def spectrogram(
    signals: ArrayLike,
    sfreq: float,
    band: tuple[float, float] = (50.0, 150.0),
    window: float = 0.3,
    step: float = 0.01,
    time_bandwidth: float = 2.0,
    tapers: int = 3,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the multitaper spectrogram of signals as they are, with tapers of equal weight.

    Parameters
    ----------
    signals : (channels, samples)
    band : Hz, from the first frequency up to but not including the second
    window, step : s, each rounded to whole samples

    Returns
    -------
    power : (channels, frequencies, windows), one-sided, in the signals' units squared per Hz
    frequencies : Hz, those of the window's Fourier transform
    times : each window's centre, in seconds from the first sample
    """
    signals = checked_signals(signals, sfreq, window, band[1])
    frequencies = np.fft.rfftfreq(max(round(window * sfreq), 1), 1 / sfreq)
    frequencies = frequencies[(frequencies > band[0] - 1e-9) & (frequencies < band[1] - 1e-9)]
    if not frequencies.size:
        raise UserError(
            f"A window of {window:g} s has no frequency within {band} Hz. Widen either."
        )
    method = Multitaper(sfreq, window, step, time_bandwidth, tapers, frequencies)
    times = method.centres(signals.shape[1])
    power = np.empty((len(signals), len(frequencies), len(times)))
    for channel, result in zip(signals, power, strict=True):
        for some, values in method.power(channel.astype(float)):
            result[:, some] = values
    return power, frequencies, times


def checked_signals(signals: ArrayLike, sfreq: float, seconds: float, highest: float) -> np.ndarray:
    """Return channels × samples that last `seconds` and can hold `highest` Hz, or refuse them."""
    check_rate(sfreq, 2 * highest, f"measure power up to {highest:.0f} Hz")
    return as_channels(signals, fewest=max(round(seconds * sfreq), 2))

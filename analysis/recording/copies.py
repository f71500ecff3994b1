"""Tells a run's filtered or cropped copy from another run."""

from functools import cache
from itertools import combinations
from typing import Any

import numpy as np
from scipy import signal

from motorlab.analysis.recording.aligned import NEURAL
from motorlab.analysis.recording.lines import read_lines

OVERLAP = 2.0
"""Seconds by which two runs may seem to overlap, since headers round their start."""
PIECE = 20.0
BANDS = ((1, 4), (4, 13), (13, 40), (40, 120))
"""Hz. A filter leaves at least one of them."""


def start_of(raw: Any) -> float:
    date = raw.info["meas_date"]
    return float((date.timestamp() if date else 0) + raw.first_time)


def find_copy(raws: list[Any]) -> tuple[int, int] | None:
    """Return two files that hold the same time, by their headers or else by their signals."""
    picks = [n for n, kind in enumerate(raws[0].get_channel_types()) if kind in NEURAL] or [0]
    picks = picks[:: -(-len(picks) // 8)]

    @cache
    def slopes(number: int) -> np.ndarray:
        raw = raws[number]
        line = np.nan_to_num(next(read_lines(raw, [raw.ch_names[picks[0]]]))[1])
        lag = max(1, round(raw.info["sfreq"] / 50))  # a whole period of the mains, or nearly
        return np.sign(line[lag:] - line[:-lag])

    for pair in combinations(range(len(raws)), 2):
        short, long = sorted(pair, key=lambda number: raws[number].n_times)
        one, other = raws[short], raws[long]
        apart = start_of(other) - start_of(one)
        dated = one.info["meas_date"] and other.info["meas_date"]
        # One start tells nothing: anonymised runs share theirs, and often their length too.
        if dated and apart and min(one.duration, apart + other.duration) - max(0, apart) > OVERLAP:
            return pair
        shifts = {0, one.first_samp - other.first_samp}
        if not (dated and apart) and other.n_times > one.n_times > 2 * one.info["sfreq"]:
            # Most formats forget where a copy was cropped, so look for its middle.
            size = min(len(slopes(short)), int(PIECE * one.info["sfreq"]))
            first = (len(slopes(short)) - size) // 2
            likeness = signal.oaconvolve(slopes(long), slopes(short)[first:][:size][::-1], "valid")
            shifts.add(int(np.abs(likeness).argmax()) - first)
        if any(_same_signals(one, other, picks, shift) for shift in shifts):
            return pair
    return None


def _same_signals(one: Any, other: Any, picks: list[int], shift: int) -> bool:
    """A filter turns neighbouring frequencies by the same angle. The mains are too narrow to
    feign that, and an artefact too brief to do so in each of several pieces."""
    sfreq, first = one.info["sfreq"], max(0, -shift)
    shared = min(one.n_times, other.n_times - shift) - first
    pieces = int(np.clip(shared // (2 * sfreq), 1, 3))
    if (count := min(shared // pieces, int(PIECE * sfreq))) < sfreq:
        return False
    agreeing = np.ones(len(BANDS), bool)
    for start in first + (2 * np.arange(pieces) + 1) * shared // (2 * pieces) - count // 2:
        spectra = []
        for raw, at in ((one, start), (other, start + shift)):
            data = np.nan_to_num(raw.get_data(picks, at, at + count, verbose="error"))
            spectra.append(np.fft.rfft(signal.detrend(data) * np.hanning(count)))
        cross = spectra[0] * spectra[1].conj()
        turns = cross[:, 3:] * cross[:, :-3].conj()  # the window ties nearer ones together
        for number, (low, high) in enumerate(BANDS):
            band = turns[:, int(low * count / sfreq) : int(high * count / sfreq)]
            agreeing[number] &= band.any() and (
                np.cos(np.angle(band[band != 0])).mean() > max(0.3, 3 / np.sqrt(band.shape[1]))
            )
    return bool(agreeing.any())

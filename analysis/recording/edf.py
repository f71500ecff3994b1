"""Reads EDF, EDF+ and BDF.

MNE's reader takes the records of an EDF+D file to follow without a pause, and resamples a slower
channel anew for each piece that is asked for, which moves its samples. So this one is our own.
"""

import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import mne
import numpy as np
from scipy import ndimage

from motorlab.analysis.recording.stated import (
    NoRunError,
    add_gaps,
    set_notes,
    si_scale,
    stated,
    text_of,
)

FIELDS = {
    "label": 16, "transducer": 80, "unit": 8, "low": 8, "high": 8, "digital_low": 8,
    "digital_high": 8, "filters": 80, "count": 8,
}  # fmt: skip
NOTES = ("EDF Annotations", "BDF Annotations")
NOTE = re.compile(rb"([+-]\d+\.?\d*)(?:\x15(\d*\.?\d*))?\x14([^\0]*)")
"""An onset, perhaps a duration, and texts that each end in 0x14."""
MARGIN = 32
"""Samples on either side of a piece, beyond which they have no weight in its spline."""
MAPPED_BYTES = 1 << 25


@dataclass
class Signal:
    """A channel: `count` samples from byte `first` of each record."""

    first: int
    count: int
    gain: float
    offset: float
    scale: float = 1.0
    mask: int = 0
    stepped: bool = False


@dataclass(frozen=True)
class Records:
    """`count` records of `size` bytes from byte `first`, with `width` bytes to a sample."""

    path: Path
    first: int
    size: int
    count: int
    width: int

    def mapped(self, start: int, stop: int) -> np.ndarray:
        shape = (min(stop, self.count) - start, self.size)
        return np.asarray(np.memmap(self.path, "u1", "r", self.first + start * self.size, shape))

    def values(self, mapped: np.ndarray, signal: Signal) -> np.ndarray:
        packed = mapped[:, signal.first : signal.first + signal.count * self.width]
        if self.width == 2:
            digital = packed.view("<i2").ravel()
        else:
            padded = np.zeros((len(mapped) * signal.count, 4), "u1")
            padded[:, 1:] = packed.reshape(-1, 3)
            digital = padded.view("<i4").ravel() >> 8
        values = (digital * signal.gain + signal.offset) * signal.scale
        return np.rint(values).astype(int) & signal.mask if signal.mask else values


class RawEdf(mne.io.BaseRaw):
    """Every channel at the rate of the fastest, which has `count` samples in a record."""

    def __init__(self, info: Any, records: Records, signals: list[Signal], count: int) -> None:
        super().__init__(
            info,
            last_samps=[records.count * count - 1],
            filenames=[records.path],
            raw_extras=[{"layout": (records, signals, count)}],
            verbose="error",
        )

    def _read_segment_file(
        self, data: np.ndarray, idx: Any, fi: int, start: int, stop: int, cals: Any, mult: Any
    ) -> None:
        records, signals, count = self._raw_extras[fi]["layout"]
        picked = [signals[n] for n in np.arange(len(signals))[idx]]
        block = data if mult is None else np.empty((len(picked), stop - start))
        margin = max((-(-MARGIN // s.count) for s in picked if s.count < count), default=0)
        step = max(1, MAPPED_BYTES // records.size) * count
        for begin in range(start, stop, step):
            end, first = min(begin + step, stop), max(0, begin // count - margin)
            mapped = records.mapped(first, -(-end // count) + margin)
            wanted = np.arange(begin, end) - first * count
            for row, signal in zip(block[:, begin - start : end - start], picked, strict=True):
                values = records.values(mapped, signal)
                if signal.count == count:
                    row[:] = values[wanted[0] : wanted[-1] + 1]
                elif signal.stepped:  # the nearest sample, since a value between codes is no code
                    nearest = (2 * wanted * signal.count + count) // (2 * count)
                    row[:] = values[nearest.clip(max=len(values) - 1)]
                else:
                    at = [wanted * (signal.count / count)]
                    row[:] = ndimage.map_coordinates(values, at, float, order=5, mode="mirror")
        if mult is None:
            data *= cals
        else:
            data[:] = mult @ block


def read_edf(path: Path) -> tuple[Any, bool]:
    """Return the recording, and whether the file holds all that its header promises."""
    with path.open("rb") as file:
        head = file.read(256)
        number = int(_number(head[252:256]))
        fields = {key: [file.read(size) for _ in range(number)] for key, size in FIELDS.items()}
    first, width = 256 * (number + 1), 3 if head[0] == 0xFF else 2
    if (size := path.stat().st_size) < first:
        raise EOFError("it ends within its header")
    labels, units = ([_text(field) for field in fields[key]] for key in ("label", "unit"))
    counts = np.array([_number(field) for field in fields["count"]])
    low, high, least, most = (
        np.array(
            [0 if n in NOTES else _number(x) for n, x in zip(labels, fields[key], strict=True)]
        )
        for key in ("low", "high", "digital_low", "digital_high")
    )
    gains = np.where(high == low, 1, high - low) / np.where(most == least, 1, most - least)
    places = np.append(0, np.cumsum(counts) * width).astype(int).tolist()
    signals = [
        Signal(places[n], int(counts[n]), gains[n], low[n] - least[n] * gains[n])
        for n in range(number)
    ]
    kept = [n for n in range(number) if labels[n] not in NOTES and counts[n]]
    if not kept:
        raise NoRunError(path, "only annotations")
    said = int(_number(head[184:192].strip() or b"0"))
    promised = _number(head[236:244].strip() or b"-1")  # -1 where the file was never closed
    # Some programs pad the header, and others misstate its length. The file's size tells which.
    if said > first and size - first != promised * places[-1]:
        first = said if promised > 0 or (size - first) % places[-1] else first
    held = max(0, size - first)
    records = Records(path.resolve(), first, places[-1], held // places[-1], width)
    if not records.count:
        raise EOFError("it holds no samples")
    seconds, count = _number(head[244:252]) or 1.0, int(counts[kept].max())

    voltages = sum(bool(si_scale(units[n])) for n in kept)
    types = []
    for n in kept:
        signal, coded = signals[n], labels[n].lower() in ("status", "trigger")
        signal.scale = 1.0 if coded else si_scale(units[n]) or 1.0
        if coded or signal.count < count:
            starts = np.linspace(0, records.count - 1, 9).astype(int).tolist()
            seen = np.hstack([records.values(records.mapped(at, at + 2), signal) for at in starts])
            signal.stepped = bool(2 * np.count_nonzero(np.diff(seen)) < len(seen))
            if coded and signal.stepped and width == 3:
                copied = units[n] == "Boolean" or np.count_nonzero(gains[kept] == gains[n]) > 1
                if copied and np.abs(seen).min() > 255:  # status bits, under the EEG's gain
                    signal.gain, signal.offset = 1.0, 0.0
                if np.isclose(signal.gain, 1):
                    signal.mask = 2**16 - 1  # BioSemi's higher bits tell the amplifier's state
        other = units[n] and not si_scale(units[n]) and 2 * voltages > len(kept)
        types.append("stim" if coded else "misc" if other else "eeg")
    names = [labels[n] or f"Channel {n + 1}" for n in kept]
    info = mne.create_info(names, count / seconds, types, verbose="error")
    _set_header(info, head, [_text(fields["filters"][n]) for n in kept])
    raw = RawEdf(info, records, [signals[n] for n in kept], count)
    for name, n in zip(raw.ch_names, kept, strict=True):
        stated(raw).units[name] = units[n]
        if counts[n] < count:
            stated(raw).rates[name] = counts[n] / seconds
    lists = [signals[n] for n in range(number) if labels[n] in NOTES]
    _set_time(raw, *_read_notes(records, lists), seconds, head[196:197] == b"D")
    return raw, records.count >= promised if promised > 0 else not held % records.size


def _text(field: bytes) -> str:
    return text_of(field.partition(b"\0")[0]).strip()


def _number(field: bytes) -> float:
    return float(_text(field).replace(",", "."))


def _set_header(info: Any, head: bytes, filters: list[str]) -> None:
    with suppress(ValueError):  # anonymisers leave all sorts of things here
        day, month, year, hour, minute, second = (int(head[n : n + 2]) for n in (
            168, 171, 174, 176, 179, 182))  # fmt: skip
        year += 2000 if year < 85 else 1900
        info.set_meas_date(datetime(year, month, day, hour, minute, second, tzinfo=UTC))
    high, low = (
        [float(hz) for hz in re.findall(rf"{key}: *(\d+\.?\d*)(?![\d.]| *[sk])", " ".join(filters))]
        for key in ("HP", "LP")
    )
    band = max(high, default=0.0), min([info["lowpass"], *filter(None, low)])
    if band[0] < band[1]:
        with info._unlock():
            info["highpass"], info["lowpass"] = band


def _read_notes(
    records: Records, lists: list[Signal]
) -> tuple[np.ndarray, list[tuple[float, float, str]]]:
    """Return the time at which each record starts, NaN if it does not say, and the annotations."""
    starts, notes = np.full(records.count, np.nan), []
    together = max(1, MAPPED_BYTES // records.size)
    for first in range(0, records.count, together) if lists else ():
        for number, record in enumerate(records.mapped(first, first + together), first):
            content = b"\0".join(
                record[s.first : s.first + s.count * records.width].tobytes() for s in lists
            )
            # Nihon Kohden's export leaves out the zero byte after a record's own time.
            content = re.sub(rb"^([^\x14]*\x14\x14)(?=[+-]\d+\.\d+[\x14\x15])", b"\\1\0", content)
            for place, (onset, duration, texts) in enumerate(NOTE.findall(content)):
                if not place and texts[:1] in (b"\x14", b""):
                    starts[number] = float(onset)
                # MNE's export names a note's channels after `@@`, and repeats it for each.
                notes += [
                    (float(onset), float(duration or 0), text_of(text).partition("@@")[0])
                    for text in filter(None, texts.split(b"\x14"))
                ]
    return starts, list(dict.fromkeys(notes))


def _set_time(
    raw: Any, starts: np.ndarray, notes: list[tuple[float, float, str]], seconds: float, gaps: bool
) -> None:
    """Mark where the records do not follow each other, and put each note on its sample."""
    sfreq, steady = raw.info["sfreq"], np.arange(len(starts)) * seconds
    slack = min(max(0.5 / sfreq, 1e-3), seconds / 2)
    if not (np.diff(starts) > seconds / 2).all() or np.isnan(starts[0]):
        if gaps:
            raise NotImplementedError("it is EDF+D, and its records do not say when each began")
        starts = np.nan_to_num(starts[0]) + steady
    lost = np.diff(starts) - seconds
    after = np.flatnonzero(np.abs(lost) > slack + 1e-9) + 1
    placed = []
    for onset, duration, text in notes:
        record = max(0, int(np.searchsorted(starts, onset + 1e-9, "right")) - 1)
        if -slack <= (within := onset - starts[record]) <= seconds + slack:
            placed.append((max(0.0, steady[record] + within), duration, text))
    set_notes(raw, placed, len(notes) - len(placed))
    add_gaps(raw, np.rint(steady[after] * sfreq).tolist(), lost[after - 1].tolist())

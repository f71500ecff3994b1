"""Makes a recording of LSL streams: those of an XDF file, or those that a session stored."""

import gzip
import logging
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

import mne
import numpy as np
from scipy import signal

from motorlab import UserError
from motorlab.analysis.recording.aligned import Run
from motorlab.session.storage.streams import Stream
from motorlab.tasks.units import suggest

BRAIN = {"eeg": "eeg", "exg": "eeg", "ieeg": "seeg", "seeg": "seeg", "ecog": "ecog", "lfp": "dbs"}
BRAIN |= {"meg": "mag"}
BODY = {"emg": "emg", "ecg": "ecg", "ekg": "ecg", "eog": "eog"}
SCALES = {"v": 1.0, "volt": 1.0, "mv": 1e-3, "millivolt": 1e-3, "uv": 1e-6, "μv": 1e-6}
SCALES |= {"microvolt": 1e-6, "ft": 1e-15, "femtotesla": 1e-15, "pt": 1e-12, "picotesla": 1e-12}
GAP = 0.1
"""Seconds without a sample, beyond two periods, that are a pause and not the network's jitter."""
BREAK = "EDGE boundary"


def is_sampled(stream: Stream) -> bool:
    return stream.rate > 0 and len(stream.times) > 1 and stream.values.dtype.kind in "iuf"


def main_stream(streams: Sequence[Stream], name: str | None) -> Stream | None:
    """Return the stream of this name, or else the largest that is of the brain."""
    sampled = {stream.name: stream for stream in streams if is_sampled(stream)}
    if name and name not in sampled:
        raise UserError(
            f"recording.stream: no stream '{name}' has samples; {suggest(name, sampled)}"
        )
    brain = [stream for stream in sampled.values() if stream.kind.lower() in BRAIN]
    return sampled[name] if name else max(brain, key=lambda s: s.values.size, default=None)


def stream_runs(stream: Stream) -> list[Run]:
    """Return a stream's unbroken parts, each on the straight line through its jittery stamps."""
    gaps = np.flatnonzero(np.abs(np.diff(stream.times)) > GAP + 2 / stream.rate) + 1
    runs = []
    for start, stop in pairwise([0, *gaps.tolist(), len(stream.times)]):
        times, step = stream.times[start:stop], 1 / stream.rate
        counts = np.arange(len(times)) - (len(times) - 1) / 2
        if times[-1] - times[0] > 10 * GAP:
            step = float(counts @ (times - times.mean()) / (counts @ counts))
        runs.append(Run(start, stop, float(times.mean() + step * counts[0]), step))
    return runs


def stream_raw(main: Stream, others: Sequence[Stream]) -> tuple[Any, list[Run]]:
    """Return one stream as a recording, with the others as further channels and annotations."""
    runs = stream_runs(main)
    times = _times(runs)
    rate = 1 / max(runs, key=lambda run: run.stop - run.start).step
    sfreq = main.rate if abs(rate / main.rate - 1) < 5e-4 else rate  # senders misstate their rate
    info = mne.create_info(_unique(main.channels, []), sfreq, _kind(main), verbose="error")
    raw = ExtendedRaw(info, None, main.values, _scales(main))
    raw = add_streams(raw, times, [stream for stream in others if is_sampled(stream)])
    notes = [(run.start / sfreq, BREAK) for run in runs[1:]]
    for stream in others:
        if not is_sampled(stream) and len(stream.times) and len(stream.values) == 1:
            for run in runs:
                at = run.start + (stream.times - run.time) / run.step
                inside = (at >= run.start - 0.5) & (at < run.stop)
                onsets = at[inside].clip(0) / sfreq
                notes += zip(onsets, map(str, stream.values[0, inside]), strict=True)
    if notes:
        onsets, texts = zip(*notes, strict=True)
        raw.set_annotations(mne.Annotations(onsets, 0, texts), verbose="error")
    return raw, runs


def add_streams(raw: Any, times: np.ndarray, streams: Sequence[Stream]) -> Any:
    """Return the recording with the streams' channels, resampled to `times` (one for each sample).

    Where a stream has no samples, its channels are zero.
    """
    if not streams:
        return raw
    names = _unique([name for stream in streams for name in stream.channels], raw.ch_names)
    kinds = [_kind(stream) for stream in streams for _ in stream.channels]
    values, sfreq = np.zeros((len(names), len(times)), np.float32), raw.info["sfreq"]
    rows = iter(values)
    for stream in streams:
        runs = stream_runs(stream)
        for source, scale, row in zip(stream.values, _scales(stream), rows, strict=False):
            for run in runs:
                piece = source[run.start : run.stop] * scale
                if run.step * sfreq < 0.95 and len(piece) > 50:  # against aliasing
                    sos = signal.butter(8, 0.4 * sfreq, fs=1 / run.step, output="sos")
                    piece = signal.sosfiltfilt(sos, piece)
                at = (times - run.time) / run.step
                inside = (at >= 0) & (at <= len(piece) - 1)
                row[inside] = np.interp(at[inside], np.arange(len(piece)), piece)
    stubs = [
        mne.io.RawArray(np.zeros((info["nchan"], 1)), info, verbose="error")
        for info in (raw.info.copy(), mne.create_info(names, sfreq, kinds))
    ]
    info = stubs[0].add_channels(stubs[1:], force_update_info=True).info
    extended = ExtendedRaw(info, raw, values, np.ones(len(values)))
    notes = raw.annotations
    moved = mne.Annotations(notes.onset - raw.first_time, notes.duration, notes.description)
    return extended.set_annotations(moved, verbose="error")


def read_xdf(path: Path, name: str | None) -> tuple[Any, bool]:
    """Return an XDF file as a recording, and whether the file is whole."""
    import pyxdf

    logger = logging.getLogger("pyxdf")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        with (open if path.suffix.lower() == ".xdf" else gzip.open)(path, "rb") as file:
            whole = _chunks_whole(file)
            file.seek(0)
            loaded = pyxdf.load_xdf(file, dejitter_timestamps=False)[0]
    finally:
        logger.setLevel(level)
    streams = [_from_xdf(stream) for stream in loaded if len(stream["time_stamps"])]
    main = main_stream(streams, name)
    main = main or max(filter(is_sampled, streams), key=lambda s: s.values.size, default=None)
    if main is None:
        raise UserError(
            f"'{path}' holds no stream of samples: it is truncated, or only markers were recorded."
        )
    others = [s for s in streams if s is not main and s.name != "motorlab-kinematics"]
    return stream_raw(main, others)[0], whole


def _from_xdf(stream: dict[str, Any]) -> Stream:
    info, values = stream["info"], stream["time_series"]
    values = np.array(values, object) if isinstance(values, list) else values
    try:
        described = info["desc"][0]["channels"][0]["channel"]
    except (KeyError, IndexError, TypeError):
        described = []
    if len(described) != values.shape[1]:
        described = [{}] * values.shape[1]

    def field(entry: Any, key: str) -> str:
        return str(((entry or {}).get(key) or [""])[0] or "")

    kind = field(info, "type")
    labels = [field(c, "label") or f"{kind or 'Ch'} {n:03}" for n, c in enumerate(described, 1)]
    units = tuple(field(channel, "unit") for channel in described)
    rate, times = float(field(info, "nominal_srate")), stream["time_stamps"]
    return Stream(field(info, "name"), kind, tuple(labels), units, rate, times, values.T)


def _chunks_whole(file: Any) -> bool:
    """Return whether the file ends where a chunk does. pyxdf reads a cut file without a word."""
    file.seek(4)
    while width := file.read(1):
        if width[0] not in (1, 4, 8):
            return False
        file.seek(max(int.from_bytes(file.read(width[0]), "little") - 1, 0), 1)
        if not file.read(1):
            return False
    return True


def _times(runs: list[Run]) -> np.ndarray:
    return np.concatenate([run.time + run.step * np.arange(run.stop - run.start) for run in runs])


def _kind(stream: Stream) -> str:
    return (BRAIN | BODY).get(stream.kind.lower(), "misc")


def _scales(stream: Stream) -> np.ndarray:
    """To SI units. Voltages with no unit are in microvolts, as is LSL's convention."""
    usual = 1.0 if _kind(stream) in ("misc", "mag") else 1e-6
    return np.array([SCALES.get(unit.casefold().rstrip("s"), usual) for unit in stream.units])


def _unique(names: Sequence[str], taken: Sequence[str]) -> list[str]:
    result = list(taken)
    for name in names:
        while name in result:
            name += "+"
        result.append(name)
    return result[len(taken) :]


class ExtendedRaw(mne.io.BaseRaw):
    """A recording that stays on disk, if any, and after its channels those of an array."""

    def __init__(self, info: Any, base: Any, values: np.ndarray, scales: np.ndarray) -> None:
        info = info.copy()
        for channel in info["chs"]:  # both sources give SI units already
            channel["cal"] = channel["range"] = 1.0
        extras = [{"base": base, "values": values, "scales": scales}]
        super().__init__(info, last_samps=[values.shape[1] - 1], raw_extras=extras, verbose="error")

    def _read_segment_file(
        self, data: np.ndarray, idx: Any, fi: int, start: int, stop: int, cals: Any, mult: Any
    ) -> None:
        base, values, scales = (self._raw_extras[fi][key] for key in ("base", "values", "scales"))
        first = 0 if base is None else len(base.ch_names)
        picks = np.arange(first + len(values))[idx]
        block, rows = np.empty((len(picks), stop - start)), picks[picks >= first] - first
        block[picks >= first] = values[rows, start:stop] * scales[rows, None]
        if (picks < first).any():
            block[picks < first] = base.get_data(picks[picks < first], start, stop, verbose="error")
        data[:] = block if mult is None else mult @ block

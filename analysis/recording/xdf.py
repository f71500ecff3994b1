"""Reads an XDF file through pyxdf."""

import gzip
import logging
from pathlib import Path
from typing import Any

import numpy as np

from motorlab.analysis.recording.stated import NoRunError
from motorlab.analysis.recording.streamed import GAP, is_sampled, main_stream, stream_raw
from motorlab.session.storage.streams import Stream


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
    streams = _rejoined([_from_xdf(stream) for stream in loaded if len(stream["time_stamps"])])
    main = main_stream(streams, name)
    main = main or max(filter(is_sampled, streams), key=lambda s: s.values.size, default=None)
    if main is None:
        if not whole or not loaded:
            raise EOFError("it holds no samples")
        raise NoRunError(path, "only markers or empty streams")
    others = [s for s in streams if s is not main and s.name != "motorlab-kinematics"]
    return stream_raw(main, others)[0], whole


def _rejoined(streams: list[Stream]) -> list[Stream]:
    """A sender that was restarted comes back as a further stream, with the same description."""
    joined: list[Stream] = []
    for stream in sorted(streams, key=lambda stream: stream.times[0]):
        for place, earlier in enumerate(joined):
            if earlier[:5] == stream[:5] and stream.times[0] > earlier.times[-1] - GAP:
                times = np.append(earlier.times, stream.times)
                values = np.hstack([earlier.values, stream.values])
                joined[place] = earlier._replace(times=times, values=values)
                break
        else:
            joined.append(stream)
    order = [stream.name for stream in streams]
    return sorted(joined, key=lambda stream: order.index(stream.name))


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

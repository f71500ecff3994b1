"""Reads the further LSL streams that a session recorded.

`streams` has a row for each connection to a stream: a resumed session, or a stream that came back,
has several. `chunks` holds the sender's own stamps (float64) and the values (samples x channels, in
the row's NumPy `format`, or as JSON where that is `string`). `corrections` holds each measured
`offset` of the sender's clock, so that a sample's session time is `stamp + offset - zero`.
"""

import json
import sqlite3
from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

SMOOTHING = 9
"""Clock offsets in a running median. One slow round trip must not bend the time axis."""


class Stream(NamedTuple):
    """A recorded LSL stream.

    Attributes
    ----------
    name, kind : str
        Its name and type in LSL, such as `EMG`.
    channels, units : tuple of str
        A label and a unit for each channel. A unit that the sender did not give is empty.
    rate : float
        The rate that the sender stated (Hz), or 0 for an irregular stream. Trust `times` instead.
    times : ndarray, shape (samples,)
        Seconds from the session's start, corrected for the sender's clock, in order of arrival.
        They keep the sender's jitter, and have gaps where the stream or the session stopped.
    values : ndarray, shape (channels, samples)
        In the sender's number format. A stream of strings has an object array.
    """

    name: str
    kind: str
    channels: tuple[str, ...]
    units: tuple[str, ...]
    rate: float
    times: NDArray[np.float64]
    values: NDArray[Any]


def read_streams(connection: sqlite3.Connection) -> dict[str, Stream]:
    """Return every stream of a record. One that came back with other channels is `name (2)`."""
    pieces: dict[str, dict[tuple[Any, ...], list[Stream]]] = defaultdict(lambda: defaultdict(list))
    for row in connection.execute("SELECT * FROM streams ORDER BY stream").fetchall():
        piece = _read_piece(connection, *row)
        layout = piece.kind, piece.channels, piece.units, piece.rate, piece.values.dtype
        pieces[piece.name][layout].append(piece)
    streams = {}
    for name, layouts in pieces.items():
        for number, same in enumerate(layouts.values(), 1):
            streams[name if number == 1 else f"{name} ({number})"] = _joined(same)
    return streams


def _joined(pieces: list[Stream]) -> Stream:
    if len(pieces) == 1:
        return pieces[0]
    return pieces[0]._replace(
        times=np.concatenate([piece.times for piece in pieces]),
        values=np.concatenate([piece.values for piece in pieces], axis=1),
    )


def _read_piece(
    connection: sqlite3.Connection,
    stream: int,
    name: str,
    kind: str,
    channels: str,
    units: str,
    rate: float,
    form: str,
    zero: float,
) -> Stream:
    labels = tuple(json.loads(channels))
    stamps, numbers, texts = bytearray(), bytearray(), []
    sql = "SELECT stamps, data FROM chunks WHERE stream = ? ORDER BY rowid"
    for stamp_bytes, data in connection.execute(sql, (stream,)):
        stamps += stamp_bytes
        if form == "string":
            texts += json.loads(data)
        else:
            numbers += data
    values = np.array(texts, object) if form == "string" else np.frombuffer(numbers, form)
    sql = "SELECT stamp, offset FROM corrections WHERE stream = ? ORDER BY stamp"
    corrections = np.array(connection.execute(sql, (stream,)).fetchall()).reshape(-1, 2)
    raw = np.frombuffer(stamps, "<f8")
    times = raw + _offsets(raw, corrections) - zero
    return Stream(
        name, kind, labels, tuple(json.loads(units)), rate, times, values.reshape(-1, len(labels)).T
    )


def _offsets(stamps: NDArray[np.float64], corrections: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return the clock offset at each stamp. The window shrinks at the ends, so drift is kept."""
    if not len(corrections):
        return np.zeros_like(stamps)
    at, offsets = corrections.T
    reaches = [min(i, len(at) - 1 - i, SMOOTHING // 2) for i in range(len(at))]
    smooth = [np.median(offsets[i - reach : i + reach + 1]) for i, reach in enumerate(reaches)]
    return np.asarray(np.interp(stamps, at, smooth))

"""Stores a further LSL stream in the record. `motorlab.session.storage.streams` reads it back."""

import json
import math
import time
from collections.abc import Callable, Sequence
from typing import Any

from motorlab.devices.base import Device, DeviceError
from motorlab.devices.lsl import lsl_clock
from motorlab.devices.lsl_inlet import Inlet
from motorlab.protocols.streams import RecordedStream

CORRECTION_INTERVAL = 2.0
"""Seconds between stored clock offsets. liblsl measures one about this often."""
MOST_STREAMS = 16


class Recorder(Device):
    """`index` is its place in the rig's `record`."""

    def __init__(self, settings: RecordedStream, index: int) -> None:
        self.name, self.essential = f"recorded stream '{settings.label}'", settings.pause_if_lost
        self._settings, self._index, self._clock = settings, index, lsl_clock()
        self._inlet: Inlet | None = None
        self._number: int | None = None
        self._early: list[tuple[Any, Any]] = []
        self._heard = self._corrected = -math.inf
        self._interruptions = 0

    def open(self) -> None:
        inlet = self._inlet = Inlet(self._settings, whole=True)
        self._number, self._early, self._corrected = None, [], -math.inf
        give_up = self._clock() + self._settings.wait
        # An irregular stream, such as one of markers, may rightly have nothing to say.
        while inlet.rate and not self._early:
            if self._clock() > give_up:
                raise DeviceError(f"The {self.name} is there and sends nothing. Start the device.")
            time.sleep(0.002)
            self._early = inlet.pull()

    def store(self, log: Callable[[str, Sequence[Any]], None], zero: float) -> None:
        """Give `log` the rows for all that has come. `zero` is the clock at the session's start."""
        inlet, now = self._inlet, self._clock()
        assert inlet
        if self._number is None:
            # Numbered by time, so that no sitting of a session repeats a number of another.
            self._number = round((now - zero) * 1000) * MOST_STREAMS + self._index
            self._heard = now
            log("streams", (self._number, *self._description(inlet), zero))
        if now - self._corrected >= CORRECTION_INTERVAL:
            self._corrected, offset = now, inlet.offset()
            log("corrections", (self._number, now - offset, offset))
        try:
            chunks, self._early = self._early or inlet.pull(), []
            if not chunks and inlet.rate:
                self._check_silence(now - self._heard - 1 / inlet.rate)
        except DeviceError:
            self._interruptions += 1
            raise
        for stamps, values in chunks:
            self._heard = now
            data = _as_json(values) if inlet.is_text else values.tobytes()
            log("chunks", (self._number, stamps.astype("<f8").tobytes(), data))

    def _check_silence(self, overdue: float) -> None:
        if overdue > self._settings.silence:
            raise DeviceError(
                f"The {self.name} has sent nothing for {self._settings.silence:g} s. Check the "
                "amplifier and its program."
            )

    def _description(self, inlet: Inlet) -> tuple[Any, ...]:
        name = f"{inlet.name} {self._settings.source_id}".strip()
        labels = [label or f"{name} {number}" for number, label in enumerate(inlet.labels, 1)]
        return (
            name,
            inlet.kind,
            json.dumps(labels),
            json.dumps(inlet.units),
            inlet.rate,
            inlet.format,
        )

    def counts(self) -> dict[str, Any]:
        return {"interruptions": self._interruptions} if self._interruptions else {}

    def close(self) -> None:
        inlet, self._inlet = self._inlet, None
        if inlet:
            inlet.close()


def _as_json(values: Any) -> bytes:
    texts = [[text.decode("utf-8", "backslashreplace") for text in row] for row in values]
    return json.dumps(texts).encode("ascii")

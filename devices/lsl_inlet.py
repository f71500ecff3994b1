"""Finds an LSL stream and subscribes to it. Only the subscribing ever waits."""

import threading
from collections import deque
from contextlib import suppress
from typing import Any

import numpy as np

from motorlab.devices.base import DeviceError
from motorlab.devices.lsl import confined, library
from motorlab.protocols.streams import NamedStream

LOOK = 0.7
"""Seconds that a search lasts. Only one of a computer's streams answers in the first 0.5 s."""
CHUNK = 1024


def _find(settings: NamedStream) -> Any:
    lsl = library()
    give_up, look = lsl.local_clock() + settings.wait, LOOK
    wanted = {key: getattr(settings, key) for key in ("name", "type", "source_id")}
    # A source ID is one stream's alone, so there is no need to wait for a second answer.
    unique = settings.source_id
    streams = lsl.resolve_byprop("source_id", unique, 1, look) if unique else []
    while True:
        streams = streams or lsl.resolve_streams(look)
        matches = [
            info
            for info in streams
            if all(getattr(info, key)() == value for key, value in wanted.items() if value)
        ]
        if len(matches) == 1:
            return matches[0]
        if matches:
            found = "; ".join(f"{info.name()}, source_id '{info.source_id()}'" for info in matches)
            raise DeviceError(
                f"Several LSL streams fit '{settings.label}': {found}. Close the others, or give "
                "`name` or `source_id` in the rig."
            )
        if (left := give_up - lsl.local_clock()) <= 0:
            found = ", ".join(sorted(f"{info.name()} ({info.type()})" for info in streams))
            elsewhere = " For one on another computer, set lsl.network." if confined() else ""
            raise DeviceError(
                f"The LSL stream '{settings.label}' was not found (streams here: "
                f"{found or 'none'}). Start its program, or correct the rig.{elsewhere}"
            )
        streams, look = [], max(LOOK, min(2 * look, left))  # a busy network answers slowly


def _described(info: Any, field: str) -> list[str]:
    """Return a field of each channel. Senders describe too few channels, too many, or none."""
    values, channel = [], info.desc().child("channels").child("channel")
    for _ in range(info.channel_count()):
        values.append("" if channel.empty() else channel.child_value(field))
        channel = channel if channel.empty() else channel.next_sibling()
    return values


class Inlet:
    """One connection to a stream. Once it is lost, make another.

    liblsl gives up what it still holds of a stream that has closed. With `whole`, that is saved.

    Attributes
    ----------
    rate : float
        The rate that the sender states (Hz), or 0.
    """

    def __init__(self, settings: NamedStream, whole: bool = False) -> None:
        self._label = settings.label
        found = _find(settings)
        try:
            # No silent recovery: a sender that has restarted may have another clock.
            inlet = library().StreamInlet(found, max_buflen=60, recover=False, as_numpy=True)
            patience = max(settings.wait, 3.0)
            info = inlet.info(patience)  # else the first pull asks for it, and may wait for ever
            self._offset: float = inlet.time_correction(patience)  # only the first call waits
            self._held = [inlet]
            if whole and found.source_id():
                # One that may recover never counts as lost, and so can be drained. The first then
                # serves only to tell of the end.
                self._held.append(library().StreamInlet(found, max_buflen=60, as_numpy=True))
                self._held[1].info(patience)
            for each in self._held:
                each.open_stream(patience)
        except RuntimeError as error:
            raise DeviceError(
                f"The LSL stream '{self._label}' was found and does not answer. Check its program "
                "and the firewall."
            ) from error
        self.name, self.kind, self.rate = info.name(), info.type(), info.nominal_srate()
        self.labels, self.units = _described(info, "label"), _described(info, "unit")
        self.is_text = info.channel_format() == library().cf_string
        self.format = "string" if self.is_text else np.dtype(inlet.np_dtype).str
        self._closed = False
        self._caught: deque[tuple[Any, Any]] = deque()
        # With no source ID none may recover, so each marker is taken the moment that it comes.
        self._catching = whole and len(self._held) == 1 and not self.rate
        if self._catching:
            threading.Thread(target=self._catch, args=(inlet,), daemon=True).start()

    def _catch(self, inlet: Any) -> None:
        with suppress(RuntimeError):
            while self._held:
                values, stamps = inlet.pull_chunk(0.1, 1)
                if len(stamps):
                    self._caught.append((stamps, values))
        self._closed = True

    def pull(self) -> list[tuple[Any, Any]]:
        """Return all that has come: chunks of stamps (samples) and values (samples x channels)."""
        closed = self._closed  # by now, all that came before the end is there to be taken
        if self._catching:
            chunks = [self._caught.popleft() for _ in range(len(self._caught))]
        else:
            chunks = [self._drain(inlet) for inlet in self._held][-1]
        if closed and not chunks:
            raise DeviceError(
                f"The LSL stream '{self._label}' has closed. Start its program again."
            )
        return chunks

    def _drain(self, inlet: Any) -> list[tuple[Any, Any]]:
        chunks: list[tuple[Any, Any]] = []
        try:
            while not chunks or len(chunks[-1][0]) == CHUNK:
                values, stamps = inlet.pull_chunk(0.0, CHUNK)
                if not len(stamps):
                    break
                chunks.append((stamps, values))
        except RuntimeError:
            self._closed = True
        return chunks

    def offset(self) -> float:
        """Return what to add to the sender's stamps for this computer's clock (s)."""
        with suppress(RuntimeError):
            self._offset = self._held[0].time_correction(0.0)
        return self._offset

    def close(self) -> None:
        # Destroying an inlet waits for liblsl's threads, which the hand's thread must not.
        threading.Thread(target=self._held.clear).start()

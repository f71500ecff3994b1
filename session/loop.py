"""The frame loop: runs one script at a time, and logs what it showed and when."""

import json
import math
import time
from collections import deque
from collections.abc import Callable
from functools import lru_cache
from random import Random
from typing import Any

from motorlab.devices.messages import (
    Arm,
    Back,
    Failed,
    Hear,
    Lost,
    Moved,
    Notice,
    Pressed,
    See,
    Signal,
    Tripped,
)
from motorlab.session.display import Display
from motorlab.session.link import Link
from motorlab.session.presses import Presses
from motorlab.session.storage.record import Writer
from motorlab.tasks import Script, Tone
from motorlab.tasks.script import frames
from motorlab.tasks.shapes import Item, place, to_data
from motorlab.tasks.stage import Mark, Play, Prepare, Release, Scene, Stage, Watch

OPERATOR_KEYS = {
    "escape": ("stop", "Escape was pressed"),
    "ctrl-c": ("stop", "Ctrl-C was pressed"),
    "close": ("stop", "the window was closed"),
    "p": ("pause", ""),
    "space": ("resume", ""),
    "r": ("rearm", ""),
}

Order = tuple[str, str]
"""Something that the session must act on, and a detail: `("stop", "Escape was pressed")`."""


@lru_cache(maxsize=256)
def _as_json(item: Item) -> str:
    return json.dumps(to_data(item))


class Loop:
    """Draws, flips and listens, once for each frame that a script asks for.

    Attributes
    ----------
    orders
        From the operator, the devices and signal handlers. Any thread may append.
    attempt
        The attempt that new events belong to.
    lost
        The devices that are gone just now, each with its message.
    watchers
        Called once a frame. They must be quick.
    stopwatch
        Times the work on each frame. It runs on while the system serves another process.
    deaf_until
        No press up to this time reaches a script. It is infinite while the operator types.
    heard, seen_at
        How many samples have come, and when the last one with a position did.
    """

    stopwatch = staticmethod(time.perf_counter)

    def __init__(
        self,
        display: Display,
        link: Link,
        writer: Writer,
        zero: float,
        codes: dict[str, int],
        keys: dict[str, str],
        play: Callable[[Tone], None],
        show_to_stand_in: bool = False,
        first_event: int = 1,
    ) -> None:
        self.link, self.writer = link, writer
        self._display, self._zero, self._codes, self._play = display, zero, codes, play
        self._stand_in = show_to_stand_in
        now, frame = self.now(), 1 / display.geometry.refresh_rate
        self.stage = Stage(frame, now, now, now + frame)
        self.orders: deque[Order] = deque()
        self.watchers: list[Callable[[], None]] = []
        self.attempt: int | None = None
        self.lost: dict[str, str] = {}
        self.background = "black"
        self.geometry = display.geometry
        self.dropped = self.heard = 0
        self.deaf_until, self.seen_at = -math.inf, now
        self.shown, self.shown_at = Scene(), now
        self._shown_by: int | None = None
        self._presses = Presses(keys, writer)
        self._next_event = first_event
        self._tones: list[Play] = []
        self._armed: tuple[Signal, int | None] | None = None
        self._patch = False
        self._flipped = False
        self._woke = self.stopwatch()
        self._sync: tuple[Random, tuple[float, float]] | None = None
        self._sync_at = math.inf

    def now(self) -> float:
        return self.link.clock() - self._zero

    def start_sync(self, interval: tuple[float, float], rng: Random) -> None:
        """Mark `sync` at random intervals, whose pattern identifies each pulse in a recording."""
        self._sync, self._sync_at = (rng, interval), self.now() + rng.uniform(*interval)

    def run(self, script: Script, act: Callable[[Order], None]) -> Any:
        """Run a script to its end and return its result. `act` gets each order, and may raise."""
        self.stage.samples.clear()
        self.stage.presses.clear()
        steps = frames(script)
        try:
            while True:
                try:
                    next(steps)
                except StopIteration as end:
                    return end.value
                self._serve_requests()
                self._frame()
                self._listen()
                while self.orders:
                    act(self.orders.popleft())
        finally:
            steps.close()
            self._serve_requests()

    def mark(self, name: str, time: float | None = None, detail: str | None = None) -> None:
        """Log an event that is no flip, and send its code and marker."""
        signal = self._signal(name, self.now() if time is None else time)
        self.link.send(signal)
        self._log(signal, self.attempt, detail=detail)

    def _signal(self, name: str, time: float = 0.0, urgent: bool = False) -> Signal:
        self._next_event += 1
        return Signal(self._next_event - 1, name, time, self._codes.get(name), urgent)

    def _log(
        self, signal: Signal, attempt: int | None, visual: bool = False, detail: str | None = None
    ) -> None:
        self.writer.add("events", (signal.event, signal.time, signal.name, attempt, visual, detail))

    def _serve_requests(self) -> None:
        for request in self.stage.requests:
            if isinstance(request, Mark):
                self.mark(request.event, request.time)
            elif isinstance(request, Play):
                self._tones.append(request)
            elif isinstance(request, Prepare):
                self._display.prepare(request.shapes)
            elif isinstance(request, Watch):
                signal = self._signal(request.event, urgent=True)
                self._armed = signal, self.attempt
                self.link.send(Arm(request, signal))
            elif isinstance(request, Release):
                self.link.send(request)
        self.stage.requests.clear()

    def _frame(self) -> None:
        stage, scene = self.stage, self.stage.scene
        changed = scene is not self.shown
        # The onset goes first, so that the offset of the same flip never makes it wait.
        visual = [
            (self._signal(name, urgent=urgent), attempt)
            for name, urgent, attempt in (
                (scene.event, True, self.attempt),
                (self.shown.ends, False, self._shown_by),
            )
            if changed and name
        ]
        tones, self._tones = self._tones, []
        self._patch ^= bool(visual)
        elapsed = 0.0 if changed else stage.next_flip - self.shown_at
        previous, hand = stage.last_flip, stage.hand

        def on_flip() -> None:
            stage.last_flip = self.now()
            self._woke = self.stopwatch()  # sending counts as our work too
            for signal, _ in visual:
                self.link.send(signal._replace(time=stage.last_flip))
            for request in tones:
                self._play(request.tone)
            if visual:
                # The system may wake the device process on this core, where it would wait for
                # milliseconds behind the next frame's drawing.
                time.sleep(0)

        work = self.stopwatch() - self._woke
        self._display.draw(scene.items, elapsed, hand, self.background, self._patch)
        self._display.flip(on_flip)

        flip = stage.last_flip
        dropped = max(0, round((flip - previous) / stage.frame) - 1) if self._flipped else 0
        self._flipped = True
        self.dropped += dropped
        self.writer.add("flips", (flip, dropped, work, self._patch))
        for signal, attempt in visual:
            self._log(signal._replace(time=flip), attempt, visual=True)
        if changed:
            self.shown, self.shown_at, self._shown_by = scene, flip, self.attempt
            items = f"[{', '.join(map(_as_json, scene.items))}]"
            self.writer.add("scenes", (flip, self.background, items))
        for request in tones:
            if request.event:
                self.mark(request.event, flip)
            if self._stand_in:
                self.link.send(Hear(flip, request.tone))
        if self._stand_in:
            self.link.send(See(flip, place(scene.items, elapsed, hand)))

    def _listen(self) -> None:
        stage = self.stage
        keys = self._display.keys()
        samples, notices, stage.heard_until = self.link.poll()
        stage.time = self.now()
        # Counted in whole frames, so that a stall shifts nothing that is a function of time.
        frames_ahead = math.floor((stage.time - stage.last_flip) / stage.frame) + 1
        stage.next_flip = stage.last_flip + frames_ahead * stage.frame
        stage.samples += samples
        self.heard += len(samples)
        seen = (sample for sample in reversed(samples) if math.isfinite(sample[1] + sample[2]))
        if last := next(seen, None):
            stage.hand, self.seen_at = last[1:], stage.time
        for notice in notices:
            self._take(notice)
        self.orders.extend(OPERATOR_KEYS[key] for key in keys if key in OPERATOR_KEYS)
        stage.presses += self._presses.collect(keys, stage.time)
        if self.writer.error:
            self.orders.append(("fail", f"The record could not be written ({self.writer.error})."))
        if self._sync and stage.time >= self._sync_at:
            self.mark("sync")
            self._sync_at = stage.time + self._sync[0].uniform(*self._sync[1])
        for watcher in self.watchers:
            watcher()

    def _take(self, notice: Notice) -> None:
        if isinstance(notice, Pressed):
            if notice.time > self.deaf_until:
                self._presses.from_device(notice.time, notice.button)
        elif isinstance(notice, Moved):
            if self._armed and self._armed[0].event == notice.event:
                signal, attempt = self._armed
                self._log(signal._replace(time=notice.time), attempt)
                self.stage.onset = notice.time
        elif isinstance(notice, Lost):
            self.mark("device_lost", detail=notice.message)
            self.lost[notice.device] = notice.message
            self.orders.append(("lost", notice.message))
        elif isinstance(notice, Back):
            self.mark("device_back", detail=notice.device)
            self.lost.pop(notice.device, None)
        elif isinstance(notice, Tripped):
            self.mark("safety_stop", detail=notice.reason)
            self.orders.append(("tripped", notice.reason))
        elif isinstance(notice, Failed):
            self.orders.append(("fail", notice.message))

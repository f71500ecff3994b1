"""The frame loop: runs one script at a time, and logs what it showed and when."""

import json
import math
import time
from collections import deque
from collections.abc import Callable, Collection
from functools import lru_cache
from itertools import count
from random import Random
from typing import Any

from motorlab.devices.messages import (
    Back,
    Cancelled,
    Cut,
    Failed,
    Fired,
    Hear,
    Lost,
    Moved,
    Notice,
    Pressed,
    Released,
    See,
    Silent,
    Tripped,
    Unwritten,
    Withheld,
)
from motorlab.protocols.inputs import HOW_TO_NAME, is_key
from motorlab.protocols.pixel_mode import PixelTriggers
from motorlab.protocols.rig import Tolerate
from motorlab.session.display import UNFOCUSED, Display
from motorlab.session.events import Events
from motorlab.session.following import Following
from motorlab.session.link import Link
from motorlab.session.pixel_codes import PixelCodes
from motorlab.session.presses import Presses
from motorlab.session.spoilage import Spoilage
from motorlab.session.storage.writer import Writer
from motorlab.tasks import Force, Script
from motorlab.tasks.script import frames
from motorlab.tasks.shapes import Item, place, to_data
from motorlab.tasks.stage import (
    Answer,
    Forget,
    Later,
    Listen,
    Mark,
    Play,
    Prepare,
    Recall,
    Release,
    Scene,
    Sound,
    Spoil,
    Stage,
    Want,
    Watch,
)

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

    Parameters
    ----------
    channels, buttons
        What each sample holds beside the hand, and what the rig's devices can press, if that is
        known.

    Attributes
    ----------
    orders
        From the operator, the devices and signal handlers. Any thread may append.
    attempt
        The attempt that new events belong to.
    lost
        The devices that are gone just now, each with its message.
    unwritten
        Why rows are not reaching the disk, while they are not. The record then counts as lost.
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
        play: Callable[[Sound], None],
        show_to_stand_in: bool = False,
        first_event: int = 1,
        tolerate: Tolerate | None = None,
        pixel: PixelTriggers | None = None,
        channels: tuple[str, ...] = (),
        buttons: Collection[str] | None = None,
    ) -> None:
        self.link, self.writer = link, writer
        self._display, self._zero, self._play = display, zero, play
        self._stand_in = show_to_stand_in
        now, frame = self.now(), 1 / display.geometry.refresh_rate
        self.stage = Stage(frame, now, now, now + frame, channels=channels)
        self.following, self._buttons = Following(self.stage, link), buttons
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
        tolerate = tolerate or Tolerate()
        self._presses = Presses(keys, writer, tolerate.input_gap)
        self._longest_gap = tolerate.input_gap
        self._tones: list[Play] = []
        self._spoilage = Spoilage(
            self.stage, tolerate, link.hardware.input_rate, link.hardware.lifts
        )
        self.unwritten = self._devices_unwritten = ""
        self._pixel = PixelCodes(pixel, frame, writer) if pixel else None
        self._events = Events(link, writer, self.now, codes, first_event, self._pixel)
        self._focused = True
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
        self.stage.releases.clear()
        steps = frames(script)
        try:
            for frame in count():
                try:
                    next(steps)
                except StopIteration as end:
                    return end.value
                self._serve_requests()
                if not frame:
                    self._spoilage.begin(self.now())
                self._frame()
                self._listen()
                while self.orders:
                    act(self.orders.popleft())
        finally:
            steps.close()
            self._serve_requests()

    def see_through(self, script: Script) -> Script:
        """Run a script, and on until its last code has gone and its last verb has been judged."""
        result = yield script
        requests = self.stage.requests
        requests.append(Release())
        while self._events.scheduled or any(isinstance(r, Later | Spoil) for r in requests):
            yield
        for _ in range(2 * bool(self.link.hardware.stimulators)):
            yield  # the last may have been withheld
        return result

    def finish_codes(self) -> None:
        """Go on drawing until the codes that travel in the picture have all gone."""
        while self._pixel and self._pixel.active:
            self._frame()

    def mark(self, name: str, time: float | None = None, detail: str | None = None) -> None:
        """Log an event that is no flip, and send its code and marker."""
        self._events.mark(self.attempt, name, self.now() if time is None else time, detail)

    def _serve_requests(self) -> None:
        requests, self.stage.requests[:] = self.stage.requests[:], []
        for request in requests:
            if isinstance(request, Answer) and self._events.expects(request.event):
                self._events.answer(request.time, self.attempt)
            elif isinstance(request, Mark):
                self.mark(request.event, request.time)
            elif isinstance(request, Later):
                self._events.schedule(request, self.attempt)
            elif isinstance(request, Listen):
                self._events.expect(request, self.attempt, self.deaf_until)
            elif isinstance(request, Spoil):
                self.orders.append(("spoiled", request.reason))
            elif isinstance(request, Play):
                self._tones.append(request)
            elif isinstance(request, Prepare):
                began = self.now()
                self._display.prepare(request.shapes)
                self._spoilage.excuse(self.now() - began)
            elif isinstance(request, Watch):
                self._events.watch(request, self.attempt)
            elif isinstance(request, Recall):
                self._events.recall(request.request)
            elif isinstance(request, Want):
                self._want(request)
            elif isinstance(request, Release | Force | Forget):
                self.link.send(request)

    def _want(self, want: Want) -> None:
        names, known = want.buttons, self._buttons
        if known is not None and not any(name in known or is_key(name) for name in names):
            raise LookupError(f"nothing in the rig gives the button '{names[0]}'. {HOW_TO_NAME}")
        self.stage.wanted.update(names)
        self._presses.want(names)
        self.link.send(want)

    def _frame(self) -> None:
        stage, scene = self.stage, self.stage.scene
        changed = scene is not self.shown
        # The onset goes first, so that the offset of the same flip never makes it wait.
        visual = [
            (self._events.signal(name, urgent=urgent), attempt)
            for name, urgent, attempt in (
                (scene.event, True, self.attempt),
                (self.shown.ends, False, self._shown_by),
            )
            if changed and name
        ]
        tones, self._tones = self._tones, []
        self._patch ^= bool(visual)
        elapsed = 0.0 if changed else stage.next_flip - self.shown_at
        previous, following = stage.last_flip, self.following
        following.sampled = None

        def on_flip() -> None:
            stage.last_flip = self.now()
            self._woke = self.stopwatch()  # sending counts as our work too
            for signal, _ in visual:
                self.link.send(signal.at(stage.last_flip))
            for request in tones:
                self._play(request.tone)

        if self._pixel:
            self._display.corner = self._pixel.colour(signal for signal, _ in visual)
        work = self.stopwatch() - self._woke
        self.writer.lull.set()
        self._display.draw(
            scene.items, elapsed, following, self.background, self._patch, following.latch
        )
        self._display.flip(on_flip)

        flip = stage.last_flip
        dropped = max(0, round((flip - previous) / stage.frame) - 1) if self._flipped else 0
        self._flipped = True
        self.dropped += dropped
        self.writer.add("flips", (flip, dropped, work, self._patch))
        if self._pixel:
            self._pixel.shown(flip)
        if following.sampled is not None:
            self.writer.add("cursors", (flip, following.sampled))
        for signal, attempt in visual:
            self._events.log(signal._replace(time=flip), attempt, visual=True)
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
            self.link.send(See(flip, place(scene.items, elapsed, following)))

    def _listen(self) -> None:
        stage = self.stage
        keys = self._display.keys()
        samples, notices, stage.heard_until, slept = self.link.poll()
        stage.time = self.now()
        # Counted in whole frames, so that a stall shifts nothing that is a function of time.
        frames_ahead = math.floor((stage.time - stage.last_flip) / stage.frame) + 1
        stage.next_flip = stage.last_flip + frames_ahead * stage.frame
        stage.samples += samples
        self.heard += len(samples)
        if self.following.take(samples):
            self.seen_at = stage.time
        for notice in notices:
            self._take(notice)
        self.orders.extend(OPERATOR_KEYS[key] for key in keys if key in OPERATOR_KEYS)
        stage.presses += self._presses.collect(keys, stage.time)
        stage.releases += self._presses.releases(stage.time)
        stage.gap_ended = max(stage.gap_ended, self._presses.vague)
        if self._display.focused != self._focused:
            self._focused = self._display.focused
            self.mark("focus_back" if self._focused else "focus_lost")
            if not self._focused:
                self.orders.append(("unfocused", UNFOCUSED))
        self._mind_record()
        spoiled = self._spoilage.look(samples)
        if slept > self._spoilage.stall:
            spoiled = f"the computer was suspended, or its date set on, for {slept:.1f} s"
            self.mark("suspended", detail=f"{slept:.3f} s")
        if spoiled:
            self.orders.append(("spoiled", spoiled))
        if self._sync and stage.time >= self._sync_at:
            self.mark("sync")
            self._sync_at = stage.time + self._sync[0].uniform(*self._sync[1])
        for watcher in self.watchers:
            watcher()

    def _mind_record(self) -> None:
        before, self.unwritten = self.unwritten, self.writer.trouble() or self._devices_unwritten
        if self.unwritten and not before:
            message = (
                f"The record cannot be written: {self.unwritten}. All data are kept in memory, so "
                "do not close motorlab."
            )
            self._take(Lost("record", message))
        elif before and not self.unwritten:
            self._take(Back("record"))

    def _take(self, notice: Notice) -> None:
        if isinstance(notice, Pressed):
            if notice.time > self.deaf_until:
                self._presses.from_device(notice.time, notice.button)
            momentary = self.stage.momentary
            (momentary.add if notice.momentary else momentary.discard)(notice.button)
        elif isinstance(notice, Released):
            if notice.time > self.deaf_until:
                self._presses.released(notice.time, notice.button)
        elif isinstance(notice, Moved):
            if self._events.take_onset(notice):
                self.stage.onset = notice.time
                if notice.unseen > self._spoilage.fine:
                    self.orders.append(("spoiled", "the movement began in a gap in the input"))
        elif isinstance(notice, Fired | Cancelled):
            self._events.settle(notice)
        elif isinstance(notice, Withheld):
            self.mark("code_withheld", detail=notice.reason)
            self.orders.append(("spent" if notice.spent else "doubt", notice.reason))
        elif isinstance(notice, Cut):
            attempt = self._events.armed[1] if self._events.armed else self.attempt
            self._events.mark(attempt, "force_cut", notice.time, notice.reason)
        elif isinstance(notice, Silent):
            if notice.seconds > self._longest_gap:
                self.orders.append(("spoiled", "the second input fell silent"))
        elif isinstance(notice, Unwritten):
            self._devices_unwritten = notice.reason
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

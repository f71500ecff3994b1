"""Gives each item that follows a hand or a channel the freshest numbers that it may have."""

import math
from bisect import bisect_right
from collections import deque
from operator import itemgetter

from motorlab.session.link import Link
from motorlab.tasks import CENTRE, Follow, Point
from motorlab.tasks.shapes import HAND, LONGEST_DELAY, Channels
from motorlab.tasks.stage import Reading, Stage


class Following:
    """Call it with an item, after `latch`. Where a reading lacks its numbers, it stays put.

    Attributes
    ----------
    sampled
        The time of the reading that was latched. Where only the hand is followed, and was not
        seen in that, of the last that saw it.
    shown
        What each pair of channels, at each delay, was last shown as.
    """

    def __init__(self, stage: Stage, link: Link) -> None:
        self._stage, self._link = stage, link
        kept = math.ceil(1.2 * LONGEST_DELAY * link.hardware.input_rate)
        self._past: deque[Reading] = deque(maxlen=kept)
        self._newest: Reading | None = None
        self._seen: Reading | None = None
        self.sampled: float | None = None
        self.shown: dict[tuple[Channels, float], Point] = {}

    def take(self, samples: list[Reading]) -> bool:
        """Take a frame's samples, and return whether any saw the hand."""
        stage = self._stage
        self._past += samples
        if samples and math.isfinite(sum(samples[-1])):
            stage.latest = samples[-1]
        elif samples:
            columns = zip(*samples[::-1], stage.latest or samples[0], strict=True)
            stage.latest = tuple(next(filter(math.isfinite, own), math.nan) for own in columns)
        if seen := next((s for s in reversed(samples) if math.isfinite(s[1] + s[2])), None):
            stage.hand, self._seen = (seen[1], seen[2]), seen
        return bool(seen)

    def latch(self) -> "Following":
        newest = self._newest = self._link.latest() or (self._past[-1] if self._past else None)
        if newest and math.isfinite(newest[1] + newest[2]):
            self._seen = newest
        self.sampled = self._seen[0] if self._seen else None
        return self

    def __call__(self, item: Follow) -> Point:
        key, reading = (item.channels, item.delay), self._newest
        if reading and key != (HAND, 0):
            self.sampled = reading[0]
        if reading and item.delay:
            then = reading[0] - item.delay
            earlier = bisect_right(self._past, then, key=itemgetter(0))
            reading = (
                self._link.latest(then) or self._past[max(0, earlier - 1)]
                if self._past
                else reading
            )
        elif item.channels == HAND:
            reading = self._seen
        if reading:
            x, y = (reading[self._stage.column(channel)] for channel in item.channels)
            if math.isfinite(x + y):
                self.shown[key] = x, y
        return self.shown.get(key, CENTRE)

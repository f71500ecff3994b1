"""Learns the screen's refresh, and how late a frame can be finished and still make it."""

import math
import statistics
import time
from collections import deque
from collections.abc import Callable
from itertools import pairwise
from random import Random

SPARE = 0.0005
"""Seconds that are kept in hand, beyond all that was measured."""
REMEMBERED, RECENT, FREAKS = 240, 15, 120
"""A frame allows for the slowest of so many before it. Of those that are not recent, the slowest
one in `FREAKS` is passed over: no wait would leave time for it."""
HICCUP = 0.001
"""The most that is added for the scatter of those frames, in seconds."""
CALMING = 0.9999
"""What is left, after each frame, of the caution that a dropped one taught."""


def _slowest_likely(costs: list[float]) -> float:
    ranked = sorted(costs)
    usual, slow = ranked[len(ranked) // 2], ranked[-1 - len(ranked) // FREAKS]
    # A computer whose frames scatter will soon have a slower one than any so far.
    return slow + min(slow - usual, HICCUP)


class Pacer:
    """Times the flips of one window. Making it flips for up to three seconds, with nothing drawn.

    Parameters
    ----------
    swap : shows what was drawn, and returns when the driver lets it
    rate : Hz, at which frames are paced where flips do not wait for a refresh
    finish : returns when the graphics card has drawn all that it was given

    Attributes
    ----------
    vsync, period : whether flips wait for the refresh, and the seconds between two
    queued : whether the driver holds a frame back, so that it appears a refresh after its flip
    """

    def __init__(
        self,
        swap: Callable[[], object],
        rate: float,
        clock: Callable[[], float] = time.perf_counter,
        sleep: Callable[[float], None] = time.sleep,
        finish: Callable[[], None] = lambda: None,
    ) -> None:
        self._swap, self._clock, self._sleep, self._finish = swap, clock, sleep, finish
        period = self._interval(0, 45)
        # With vertical sync, a little work in each frame leaves its length unchanged.
        self.vsync = period > 0.002 and abs(self._interval(period / 3, 20) / period - 1) < 0.03
        self.period = period if self.vsync else 1 / rate
        self.queued = self.vsync and self._returns_at_once()
        self._needed = self._least_lead() if self.vsync else 0.0
        self._costs: deque[tuple[float, float]] = deque([(0.001, 0.0005)], REMEMBERED)
        """Of late frames: how much too late the wait ended, and the drawing of one item."""
        self._caution, self._locked = 0.0, False
        self._due, self._flipped, self._missed = clock(), -math.inf, -math.inf
        self._late: tuple[float, float, int, float] | None = None

    def wait(self, items: int, rehearsed: float = 0.0) -> None:
        """Sleep until there is just time to draw so many items, and flip.

        If some are new, `rehearsed` is the seconds that a trial drawing of them took.
        """
        self._finish()
        wake, lately = self._due, rehearsed
        if self.vsync:
            costs = [overslept + each * items for overslept, each in self._costs]
            lately = max(rehearsed, *costs[-RECENT:])
            wake -= self._needed + self._caution + max(lately, _slowest_likely(costs)) + SPARE
        # Out of step, as after a stall, a frame goes at once: its flip finds the refresh again.
        wake = max(wake if self._locked else -math.inf, self._clock())
        self._sleep_until(wake)
        self._late = wake, self._clock(), items, lately

    def flip(self) -> None:
        if not self.vsync:
            self._sleep_until(self._due)
            late = self._clock() > self._due + self.period / 2
            self._due, self._locked = (self._clock() if late else self._due) + self.period, True
            self._swap()
            return
        if self._late:
            self._finish()  # or the card's share of the cost would hide in the flip
        began = self._clock()
        self._swap()
        now = self._clock()
        error = now - self._due
        if self._late:
            wake, woke, items, lately = self._late
            # One long stall says nothing of the next frame, and would cost them all their wait.
            # Drawing that stays slow raises this limit, frame by frame.
            most = max(self.period / 4, 2 * lately)
            self._costs.append((min(woke - wake, most), min(began - woke, most) / items))
            if self._locked and error > self.period / 2 and began < self._due - self._needed:
                # In time by all that we knew. If that happens twice, the driver needs more now.
                if now - self._missed < REMEMBERED * self.period:
                    self._caution = min(self.period, 2 * self._caution + 0.15 * self.period)
                self._missed = now
        self._late, self._caution = None, self._caution * CALMING
        # A flip can return late, and so a late one moves the refresh only a little.
        self._locked = abs(now - self._flipped - self.period) < self.period / 4
        if self._locked and -SPARE < error < self.period / 4:
            self.period += 0.005 * (now - self._flipped - self.period)
            self._due += min(error, 0.2 * error) + self.period
        else:
            self._locked &= error > 0 or not self.queued
            self._due = now + self.period
        self._flipped = now

    def _sleep_until(self, moment: float) -> None:
        if (left := moment - self._clock()) > 0:
            self._sleep(left)

    def _flip_after(self, seconds: float) -> float:
        until = self._clock() + seconds
        self._finish()
        self._sleep_until(until)
        self._swap()
        return self._clock()

    def _interval(self, work: float, count: int) -> float:
        times = []
        for _ in range(count):
            self._finish()  # first, or a slow card's own work would hide ours, as a sync does
            times.append(self._flip_after(work))
        return statistics.median(b - a for a, b in pairwise(times[4:]))

    def _returns_at_once(self) -> bool:
        """After a rest a queue is empty, and takes a frame without waiting for the refresh."""
        rng, took = Random(0), []
        for _ in range(5):
            self._sleep(self.period * rng.uniform(2.1, 2.5))
            began = self._clock()
            took.append(self._flip_after(0) - began)
            for _ in range(2):
                self._swap()
        return statistics.median(took) < self.period / 4

    def _least_lead(self) -> float:
        """Return how long before the refresh a flip must begin. A compositor can need half."""
        if self.queued:
            # Early enough that the flip always blocks. A queue that drained would show some frames
            # a refresh sooner than others, and no logged time could say which.
            return self.period / 3
        short, enough = 0.0, self.period
        while enough - short > SPARE + 0.0001:
            lead = (short + enough) / 2
            # A second try, since one hiccup must not age every cursor of the session.
            made = self._makes_it(lead) or self._makes_it(lead)
            short, enough = (short, lead) if made else (lead, enough)
        return enough

    def _makes_it(self, lead: float) -> bool:
        times = (self._flip_after((self.period - lead) * bool(flip)) for flip in range(6))
        # Too short a lead misses every time. One miss is the computer's, busy with the devices.
        return sum(b - a > 1.5 * self.period for a, b in pairwise(times)) <= 1

"""The verbs that a task is written in.

A script is a generator. It yields a verb, or another script, and gets the result back when that
is over. Each verb starts at `task.now`, the moment at which the last one ended, and judges every
sample from then on: no result depends on when a frame happened to look.
"""

import math
from bisect import bisect_right
from collections.abc import Callable, Mapping, Sequence
from operator import itemgetter
from random import Random
from typing import Any

from motorlab.tasks.memory import Staircase
from motorlab.tasks.race import Script, frames, race
from motorlab.tasks.shapes import (
    CENTRE,
    HAND,
    SECOND_HAND,
    Box,
    Disc,
    Follow,
    Item,
    Point,
    Shape,
    View,
    polar,
)
from motorlab.tasks.stage import (
    Answer,
    Force,
    Forget,
    Later,
    Listen,
    Mark,
    Moment,
    Play,
    Prepare,
    Press,
    Reading,
    Release,
    Scene,
    Sound,
    Spoil,
    Stage,
    Want,
    Watch,
)

__all__ = ["Region", "Script", "Task", "frames"]

Region = Disc | Box
_time_of = itemgetter(0)


class Task:
    """A script's handle on the session, for one trial.

    Attributes
    ----------
    now : float
        When the last verb ended, in session seconds.
    view : View
        The map from hand to cursor. Set it before showing `cursor`.
    fresh : bool
        True unless this trial directly follows the one planned before it. After a rest or a pause
        the hand may be anywhere.
    calibration : dict
        What the study's calibration returned.
    memory : dict
        Lasts from trial to trial, and over a resume. An interrupted trial's changes are undone.
    rng : Random
        This trial's own random numbers: the same whenever it runs with the same seed.
    detour : str
        What the script has asked to follow this trial, through `again` or `end_block`.
    """

    def __init__(
        self,
        stage: Stage,
        view: View | None = None,
        cursor: Disc | None = None,
        fresh: bool = True,
        calibration: dict[str, Any] | None = None,
        memory: dict[Any, Any] | None = None,
        rng: Random | None = None,
    ) -> None:
        self._stage = stage
        self.memory = {} if memory is None else memory
        self.rng, self.detour = rng or Random(0), ""
        self._watching = False
        self._cursor = cursor or Disc(CENTRE, 0.4)
        self.now = stage.time
        self._waited_until = math.nan
        self.view = view or View()
        self.fresh = fresh
        self.calibration = calibration or {}

    @property
    def cursor(self) -> Follow:
        """The hand's cursor, to give to `show`."""
        return Follow(self._cursor, self.view)

    @property
    def second_cursor(self) -> Follow:
        """The cursor of the second hand, whose channels are `x2` and `y2`."""
        return Follow(self._cursor, self.view, SECOND_HAND)

    def gauge(self, channel: str, shape: Shape, scale: float, direction: float = 90) -> Follow:
        """Return a shape that moves from its place by `scale` cm for each unit of a channel."""
        right, up = polar(scale, direction)
        return Follow(shape, View((right, 0.0), (up, 0.0)), (channel, channel))

    def read(self, channel: str) -> float:
        """Return a channel's latest value, or NaN before its first."""
        column, latest = self._stage.column(channel), self._stage.latest
        return latest[column] if latest else math.nan

    @property
    def hand(self) -> Point:
        """Where the hand was last seen, in hand cm."""
        return self._stage.hand

    def show(self, *items: Item, event: str | None = None, ends: str | None = None) -> Script:
        """Replace what is on the screen, and return the time of the flip that did it.

        `event` marks that flip, and `ends` the flip that takes these items away.
        """
        for item in items:
            for channel in item.channels if isinstance(item, Follow) else ():
                self._stage.column(channel)
        self._stage.scene = Scene(items, event, ends)
        yield
        self.now = self._stage.last_flip
        return self.now

    def prepare(self, *shapes: Shape) -> None:
        """Make new pictures or texts ready now, so that the frame that shows them is not late."""
        self._stage.requests.append(Prepare(shapes))

    def wait(self, duration: float) -> Script:
        """Let time pass, so that what is shown next appears on the flip nearest to its end."""
        deadline = self.now + duration
        while self._stage.next_flip + self._stage.frame / 2 < deadline:
            yield
        self.now = self._waited_until = deadline

    def first(self, **scripts: Script) -> Script:
        """Run verbs or scripts side by side. Return the name and result of the one that ends first.

        `task.now` is when it ended, and of a tie the one named first wins. The others are dropped
        with their scheduled codes, and the screen stays as it is. If one of them asked for the last
        force, all force ends. Only one branch may use `move_off`. Of several presses with events,
        only the last one named has its code sent with the press; the others wait for a frame.
        """
        if not scripts:
            raise ValueError("task.first needs something to wait for, as in press=task.press()")
        start = self.now, self._waited_until

        def clock(state: tuple[float, float] | None = None) -> tuple[float, float]:
            self.now, self._waited_until = state or (self.now, self._waited_until)
            return self.now, self._waited_until

        return (yield from race(self._stage, scripts, start, clock))

    def enter(
        self,
        region: Region,
        timeout: float = math.inf,
        event: str | None = None,
        cursor: Follow | None = None,
    ) -> Script:
        """Return the `Moment` at which the cursor is first in `region`, or None on a time-out.

        Another `cursor` is judged by its view and channels alone: never clamped, delayed or hidden.
        """
        return self._judge(lambda _, point: region.contains(point), timeout, event, cursor)

    def leave(
        self,
        region: Region,
        timeout: float = math.inf,
        event: str | None = None,
        cursor: Follow | None = None,
    ) -> Script:
        """Return the `Moment` at which the cursor is first seen outside `region`, or None."""

        def outside(_: float, point: Point) -> bool:
            return math.isfinite(sum(point)) and not region.contains(point)

        return self._judge(outside, timeout, event, cursor)

    def hold(
        self,
        region: Region,
        duration: float,
        timeout: float = math.inf,
        event: str | None = None,
        cursor: Follow | None = None,
    ) -> Script:
        """Return the `Moment` at which the cursor has stayed in `region` for `duration`, or None.

        Leaving the region, for even one sample, starts the hold again.
        """
        since = math.inf

        def held(time: float, point: Point) -> bool:
            nonlocal since
            since = min(since, time) if region.contains(point) else math.inf
            return time - since >= duration - 1e-9

        return self._judge(held, timeout, event, cursor)

    def _judge(
        self,
        test: Callable[[float, Point], bool],
        timeout: float,
        event: str | None,
        cursor: Follow | None,
    ) -> Script:
        if cursor is None:
            return self.until(lambda time, x, y: test(time, self.view(x, y)), timeout, event)
        view, (right, up) = cursor.view, cursor.shape.at

        def seen(time: float, first: float, second: float) -> bool:
            x, y = view(first, second)
            return test(time, (x + right, y + up))

        return self.until(seen, timeout, event, cursor.channels)

    def until(
        self,
        test: Callable[..., bool],
        timeout: float = math.inf,
        event: str | None = None,
        channels: str | Sequence[str] = HAND,
    ) -> Script:
        """Return the `Moment` of the first sample for which `test(time, x, y)` holds, or None.

        With other `channels`, the test gets those in place of x and y.
        """
        start, pick = self.now, self._picker(channels)
        sample = yield from self._first(self._stage.samples, lambda s: test(*pick(s)), timeout)
        if sample and event:
            self._stage.requests.append(Mark(event, self.now))
        self._check_seen(start)
        self._check_exact(sample)
        return sample and Moment(sample[0])

    def _picker(self, channels: str | Sequence[str]) -> Callable[[Reading], Any]:
        names = [channels] if isinstance(channels, str) else channels
        return itemgetter(0, *map(self._stage.column, names))

    def press(self, *buttons: str, timeout: float = math.inf, event: str | None = None) -> Script:
        """Return the `Moment` of the next press of one of `buttons` (none named: any), or None.

        The device process sends the event's code with the press itself.
        """
        stage = self._stage
        self._want(buttons)
        if event:
            stage.requests.append(Listen(buttons, event, self.now, self.now + timeout))
        try:
            press = yield from self._first(
                stage.presses, lambda p: not buttons or p.button in buttons, timeout
            )
        except GeneratorExit:
            stage.requests += [Forget(event)] if event else []
            raise
        if press and event:
            stage.requests.append(Answer(event, press.time))
        self._check_exact(press)
        return press

    def let_go(self, *buttons: str, timeout: float = math.inf, event: str | None = None) -> Script:
        """Return the `Moment` at which one of `buttons` (none named: any) comes up, or None.

        The event's code follows within two frames.
        """
        stage = self._stage
        self._want(buttons)
        if mute := stage.momentary.intersection(buttons):
            raise ValueError(f"the button '{min(mute)}' is on a device that tells no release")
        release = yield from self._first(
            stage.releases, lambda r: not buttons or r.button in buttons, timeout
        )
        if release and event:
            stage.requests.append(Mark(event, release.time))
        return release

    def presses(self, start: float, end: float = math.inf) -> list[Press]:
        """Return this trial's presses after `start` and up to `end`, each with its release."""
        releases = self._stage.releases
        return [
            Press(at, button, next((t for t, b in releases if b == button and t >= at), None))
            for at, button in self._stage.presses
            if start < at <= end
        ]

    def _want(self, buttons: tuple[str, ...]) -> None:
        if not all(isinstance(button, str) for button in buttons):
            raise TypeError(f"buttons are named by text, as in press('1', 'f'), not {buttons!r}")
        if not self._stage.wanted.issuperset(buttons):
            self._stage.requests.append(Want(buttons))

    def move_off(
        self,
        distance: float,
        timeout: float = math.inf,
        event: str = "movement_onset",
        force: Force | None = None,
        force_after: float = 0.0,
        then: Mapping[str, float] | None = None,
    ) -> Script:
        """Return the `Moment` at which the hand has gone `distance` cm from where it was, or None.

        The device process judges this one, so that the trigger and `force` start on the sample
        itself. A force lasts until `release` or the end of the trial. `then` gives further events,
        each with its seconds after the onset. A start within `force_after` seconds gets neither,
        nor does one that a lift of the pen hid.
        """
        stage, start, deadline = self._stage, self.now, self.now + timeout
        later = tuple((name, _delay(after)) for name, after in (then or {}).items())
        if self._watching:
            raise ValueError("only one task.move_off can wait at a time; use task.leave beside it")
        stage.onset, self._watching = None, True
        stage.requests.append(
            Watch(self.hand, distance, event, force, start + force_after, deadline, start, later)
        )
        try:
            while stage.onset is None and stage.heard_until < deadline:
                yield
        except GeneratorExit:
            stage.requests.append(Forget(event))
            raise
        finally:
            self._watching = False
        self.now = deadline if stage.onset is None else stage.onset
        self._check_seen(start)
        return None if stage.onset is None else Moment(stage.onset)

    def push(self, force: Force) -> None:
        """Start a force now. It lasts until `release`, another force, or the end of the trial."""
        self._stage.requests.append(force)

    def release(self) -> None:
        """Ramp any force down to nothing."""
        self._stage.requests.append(Release())

    def play(self, tone: Sound, event: str | None = None) -> None:
        """Start one of the study's tones or sound files with the next flip."""
        self._stage.requests.append(Play(tone, event))

    def mark(self, event: str, after: float | None = None) -> None:
        """Log an event and send its code: at once, or `after` seconds from the last verb's end.

        Straight after `wait`, its time is the end of that wait. The device process keeps these
        times, so they do not depend on the frames. A time that has passed is marked as late.
        Later codes keep out of a scheduled one's way, but it waits for a pulse that had begun. The
        script goes on at once, and the trial lasts until its last code has gone.
        """
        stage = self._stage
        planned = after is not None or self.now == self._waited_until
        time = self.now + _delay(after or 0.0) if planned else stage.time
        stage.requests.append(Later(event, time) if planned else Mark(event, time))

    def path(
        self, start: float, end: float = math.inf, channels: str | Sequence[str] = HAND
    ) -> list[Any]:
        """Return this trial's `(time, x, y)` between two times, without those that lost the hand.

        With other `channels`, those stand in place of x and y.
        """
        samples = self._stage.samples
        first, last = (bisect_right(samples, time, key=_time_of) for time in (start, end))
        picked = map(self._picker(channels), samples[first:last])
        return [sample for sample in picked if math.isfinite(sum(sample))]

    def staircase(
        self,
        name: Any,
        start: float,
        step: float | Sequence[float],
        limits: tuple[float, float] = (-math.inf, math.inf),
        up: int = 1,
        down: int = 1,
    ) -> Staircase:
        """Return the staircase that `memory` keeps under a name. It begins at `start`."""
        steps = step if isinstance(step, Sequence) else [step]
        return Staircase(self.memory.setdefault(name, {}), start, steps, limits, up, down)

    def again(self, later: bool = False) -> None:
        """Have these conditions run once more, as a further trial: next, or last in the block."""
        self.detour = "later" if later else "again"

    def end_block(self) -> None:
        """Make this trial the last of its block and its repeats. Trial numbers keep no gap."""
        self.detour = "end"

    def _check_seen(self, start: float) -> None:
        if self._stage.blind_until > start:
            self._stage.requests.append(Spoil("the input lost the hand"))

    def _check_exact(self, found: Any) -> None:
        if found and abs(self.now - self._stage.gap_ended) < 0.002:
            self._stage.requests.append(Spoil("a response fell into a gap in the input"))

    def _first(self, items: list[Any], test: Callable[[Any], bool], timeout: float) -> Script:
        deadline = self.now + timeout
        index = bisect_right(items, self.now, key=_time_of)
        while True:
            while index < len(items) and items[index][0] <= deadline:
                item = items[index]
                index += 1
                if test(item):
                    self.now = item[0]
                    return item
            if self._stage.heard_until >= deadline:
                self.now = deadline
                return None
            yield


def _delay(seconds: float) -> float:
    if not 0 <= seconds < math.inf:
        raise ValueError(f"an event can be scheduled 0 s or more ahead, not {seconds!r}")
    return seconds

"""The late cursor: on a virtual clock against emulated drivers, and in a session's record."""

from itertools import count, repeat
from random import Random
from types import SimpleNamespace

import numpy as np
import pytest

from motorlab.analysis.recording.timing import cursor_ages
from motorlab.session.checks import check_refresh
from motorlab.session.display import Geometry
from motorlab.session.following import Following
from motorlab.session.pacing import Pacer
from motorlab.tasks import CENTRE, SECOND_HAND, Disc, Follow, View
from motorlab.tasks.stage import Stage

from support.refresh import Refresh
from support.sessions import simulate


class Bench:
    def __init__(self, **screen):
        self.now, self.rng = 100.0, Random(0)
        self.screen = Refresh(**screen, clock=lambda: self.now, sleep=self.sleep)
        self.pacer = Pacer(self.screen.swap, 60, lambda: self.now, self.sleep)

    def sleep(self, seconds):
        self.now += seconds + self.rng.uniform(0.00005, 0.0002)

    def frames(self, count, items=2, each=lambda frame: 0.0002, rehearsed=0.0):
        """Return the cursor's true ages, and how many frames were dropped."""
        latched = []
        for frame in range(count):
            self.now += 0.001
            self.pacer.wait(items, 0.0 if frame else rehearsed)
            latched.append(self.now)
            self.now += items * each(frame)
            self.pacer.flip()
        shown = np.array(self.screen.shown[-count - 1 :])
        return shown[1:] - latched, int((np.rint(np.diff(shown) / self.screen.period) - 1).sum())


@pytest.mark.parametrize("rate", [59.94, 144])
@pytest.mark.parametrize("needs", [0.0002, 0.002])
def test_the_cursor_is_fresh_and_no_frame_is_dropped(rate, needs):
    bench = Bench(rate=rate, needs=needs)
    bench.frames(3)
    ages, dropped = bench.frames(3000)
    assert bench.pacer.vsync and not bench.pacer.queued
    assert bench.pacer.period == pytest.approx(1 / rate, rel=1e-3)
    assert not dropped and np.median(ages) < needs + 0.0025


def test_it_backs_off_before_slower_drawing_or_a_fuller_scene_drops_a_frame():
    bench = Bench()
    bench.frames(300)
    assert not bench.frames(600, each=lambda frame: 0.0002 + frame * 2e-6)[1]
    ages, _ = bench.frames(600)
    assert ages[-1] < 0.003 < ages[0]
    assert not bench.frames(100, items=40)[1]


@pytest.mark.parametrize(("rate", "cost"), [(60, 0.006), (60, 0.011), (144, 0.003), (240, 0.002)])
def test_drawing_that_takes_much_of_every_frame_is_learnt(rate, cost):
    for rehearsed, allowed in ((0.0, 2), (cost, 0)):
        bench = Bench(rate=rate, needs=0.0002)
        bench.frames(300)
        assert bench.frames(500, each=lambda frame: cost / 2, rehearsed=rehearsed)[1] <= allowed
        assert bench.frames(300)[0][-1] < 0.003


@pytest.mark.parametrize("clearing", [0.0015, 0.004])
def test_a_slow_card_is_not_taken_for_a_vertical_sync(clearing):
    bench, owed = Bench(), [0.0]

    def finish():
        bench.now, owed[0] = bench.now + owed[0], 0.0

    def swap():
        finish()
        bench.now, owed[0] = bench.now + 0.003, clearing

    assert not Pacer(swap, 60, lambda: bench.now, bench.sleep, finish).vsync


def test_a_computer_whose_frames_scatter_keeps_more_in_hand():
    bench, rng = Bench(), Random(1)
    ages, dropped = bench.frames(6000, each=lambda frame: 0.0002 + rng.expovariate(1 / 0.0002))
    assert not dropped and np.median(ages) < 0.005


@pytest.mark.parametrize("every", [4, 5])
def test_stalls_while_the_screen_is_measured_age_no_later_cursor(every):
    bench, calls = Bench(), count()

    def sleep(seconds):
        bench.sleep(seconds + 0.006 * (next(calls) % every == 0))

    bench.pacer = Pacer(bench.screen.swap, 60, lambda: bench.now, sleep)
    calls = repeat(1)
    bench.frames(3)
    ages, dropped = bench.frames(600)
    assert not dropped and np.median(ages) < 0.003


def test_what_the_graphics_card_puts_off_counts_as_drawing():
    bench, owed = Bench(), [0.0]

    def finish():
        bench.now, owed[0] = bench.now + owed[0], 0.0

    def draw(frame):
        owed[0] = min(frame * 4e-6, 0.003)
        return 0.0

    def swap():
        finish()
        bench.screen.swap()

    bench.pacer = Pacer(swap, 60, lambda: bench.now, bench.sleep, finish)
    assert not bench.frames(1000, each=draw)[1]


def test_a_compositor_that_sets_in_costs_a_few_frames():
    bench = Bench()
    bench.frames(300)
    bench.screen.needs = 0.007
    ages, dropped = bench.frames(1800)
    assert dropped <= 4 and np.median(ages) < 0.013


def test_a_stall_costs_its_own_frames_alone():
    bench = Bench()
    bench.frames(300)
    bench.now += 0.1
    ages, dropped = bench.frames(100)
    assert dropped == 6 and np.median(ages) < 0.003


@pytest.mark.parametrize("stall", [0, 0.1])
def test_a_queue_is_noticed_and_stays_one_frame_long(stall):
    bench = Bench(queue=True)
    assert bench.pacer.vsync and bench.pacer.queued
    bench.frames(300)
    bench.now += stall
    bench.frames(3)
    ages, dropped = bench.frames(600)
    assert not dropped and np.all((ages > 1 / 60) & (ages < 2 / 60)) and np.median(ages) < 0.025
    check = check_refresh(Geometry((40, 30), 60, vsync=True, queued=True), None)
    assert check.verdict == "fail" and "triple buffering" in check.message


def test_with_no_sync_frames_keep_their_pace_and_wait_to_the_end():
    bench, flips = Bench(), []
    pacer = Pacer(lambda: flips.append(bench.now), 100, lambda: bench.now, bench.sleep)
    for _ in range(101):
        pacer.wait(2)
        latched = bench.now
        pacer.flip()
    assert not pacer.vsync and flips[-1] == latched
    assert flips[-1] - flips[-101] == pytest.approx(1, abs=0.001)


def test_while_the_hand_is_unseen_other_cursors_name_their_own_sample():
    link = SimpleNamespace(hardware=SimpleNamespace(input_rate=1000), latest=lambda: None)
    following = Following(Stage(1 / 60, 0, 0, 0, channels=SECOND_HAND), link)
    following.take([(1.0, 1, 1, 2, 2), (2.0, np.nan, np.nan, 3, 3)])
    first, second = (Follow(Disc(CENTRE, 1), View(), pair) for pair in (("x", "y"), SECOND_HAND))
    assert (following.latch()(first), following.sampled) == ((1, 1), 1.0)
    assert (following(second), following.sampled) == ((3, 3), 2.0)


def test_the_record_names_the_sample_that_placed_each_cursor(tmp_path):
    session = simulate(tmp_path, "hexagon", "sets=1")
    cursors = session.cursors
    assert 60 < len(cursors) <= len(session.flips)
    assert cursors["time"].isin(session.flips["time"]).all()
    assert cursors["sampled"].isin(session.samples["time"]).all()
    # The virtual clock moves only at a flip, so the newest sample is that of the flip before.
    assert np.median(cursor_ages(session)) == pytest.approx(1 / 60, abs=0.001)

"""The devices run before the frame loop, and a session leaves its process as it found it."""

import gc
import sys
from types import SimpleNamespace

import psutil
import pytest

from motorlab.session import priority


@pytest.fixture
def system(monkeypatch):
    """Stand in for the system, with two usual threads and a limit on their priority."""
    system = SimpleNamespace(levels={1: 0, 2: 0}, limit=-20)

    class Process:
        def __init__(self, number=None):
            self.number = number or 1

        def threads(self):
            return [SimpleNamespace(id=number) for number in system.levels]

        def nice(self, level=None):
            if level is not None and level < min(system.limit, system.levels[self.number]):
                raise psutil.AccessDenied
            if level is not None:
                system.levels[self.number] = level
            return system.levels[self.number]

    errors = {"Error": psutil.Error, "AccessDenied": psutil.AccessDenied}
    monkeypatch.setattr(priority, "psutil", SimpleNamespace(Process=Process, **errors))
    monkeypatch.setattr(priority, "_SCHED_SETATTR", {})
    return system


def test_the_frame_loop_is_raised_less_than_the_devices_and_only_while_it_runs(system):
    thresholds = gc.get_threshold()
    with pytest.raises(KeyError), priority.even_frames():
        during = dict(system.levels)
        raise KeyError
    assert system.levels == {1: 0, 2: 0}
    assert (gc.get_threshold(), gc.get_freeze_count()) == (thresholds, 0)
    assert during[2] == (during[1] if sys.platform == "linux" else 0)
    priority.serve_first()
    assert system.levels[1] < during[1] < 0


@pytest.mark.parametrize(("limit", "real_time"), [(0, True), (-20, False)])
def test_a_refusal_or_a_virtual_clock_leaves_the_priority(system, limit, real_time):
    system.limit = limit
    with priority.even_frames(real_time):
        assert system.levels == {1: 0, 2: 0} and gc.get_freeze_count()


@pytest.mark.parametrize("start", [5, 0, -7, -15])
@pytest.mark.parametrize("limit", [0, -3, -5, -9, -20])
def test_under_any_limit_the_frame_loop_never_outranks_the_devices(system, start, limit):
    system.levels, system.limit = {1: start, 2: 19}, limit
    with priority.even_frames():
        frames, background = system.levels.values()
    assert system.levels == {1: start, 2: 19} and background == 19
    priority.serve_first()
    assert min(start, max(limit, -10)) == system.levels[1] <= frames <= start


def test_on_windows_the_process_takes_a_class(system, monkeypatch):
    monkeypatch.setattr(priority, "sys", SimpleNamespace(platform="win32"))
    vars(priority.psutil).update(HIGH_PRIORITY_CLASS=0x80, ABOVE_NORMAL_PRIORITY_CLASS=0x8000)
    system.levels = {1: 0x20}
    with priority.even_frames():
        assert system.levels == {1: 0x8000}
    assert system.levels == {1: 0x20}
    priority.serve_first()
    assert system.levels == {1: 0x80}

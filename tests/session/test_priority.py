"""The devices run before the frame loop, and a session leaves its process as it found it."""

import gc
import sys
from types import SimpleNamespace

import psutil
import pytest

from motorlab.session import priority


@pytest.fixture
def system(monkeypatch):
    """Stand in for the system, with two threads at the usual priority."""
    system = SimpleNamespace(levels={1: 0, 2: 0}, allowed=True)

    class Process:
        def __init__(self, number=None):
            self.number = number or 1

        def threads(self):
            return [SimpleNamespace(id=number) for number in system.levels]

        def nice(self, level=None):
            if level is not None and not system.allowed:
                raise psutil.AccessDenied
            if level is not None:
                system.levels[self.number] = level
            return system.levels[self.number]

    monkeypatch.setattr(priority, "psutil", SimpleNamespace(Process=Process, Error=psutil.Error))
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


@pytest.mark.parametrize(("allowed", "real_time"), [(False, True), (True, False)])
def test_a_refusal_or_a_virtual_clock_leaves_the_priority(system, allowed, real_time):
    system.allowed = allowed
    with priority.even_frames(real_time):
        assert system.levels == {1: 0, 2: 0} and gc.get_freeze_count()

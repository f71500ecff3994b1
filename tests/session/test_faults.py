"""A few of the faults that benchmarks/faults.py makes 200 of."""

import sys

import pytest

from support.faults import Bench

pytestmark = [
    pytest.mark.realtime,
    pytest.mark.skipif(sys.platform == "win32", reason="the emulators need POSIX"),
]


def test_faults_at_random_moments_lose_nothing_and_leave_no_force_on(tmp_path, screen, monkeypatch):
    monkeypatch.setenv("DISPLAY", screen.name)
    bench = Bench(tmp_path, 1)
    kinds = ["hung_box", "forces_off", "stall", "locked_record", "dead_writer", "deleted_folder"]
    session = bench.run(kinds)
    assert not bench.problems
    assert len(session.trials) > len(kinds)
    assert any(f"saved in '{session.folder}'" in line for line in bench.told)

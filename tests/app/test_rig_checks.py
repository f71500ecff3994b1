import numpy as np
import pytest

from motorlab.protocols.rig import Rig
from motorlab.rig_report import verdict_line
from motorlab.session import preflight as short_form
from motorlab.session.checks import (
    Check,
    check_frames,
    check_input,
    check_refresh,
    check_triggers,
    worst,
)
from motorlab.session.display import Geometry, VirtualDisplay
from motorlab.session.link import Hardware, News
from motorlab.session.storage.writer import Writer


def samples(times):
    return np.column_stack([times, np.zeros((len(times), 2))])


def judged(rows, rate=1000, until=0):
    return {check.name: check for check in check_input(rows, "tracker", rate, until)}


@pytest.mark.parametrize(
    ("rate", "vsync", "expected", "verdict"),
    [
        (59.94, True, 60, "pass"),
        (144, True, None, "pass"),
        (58.8, True, 60, "warn"),
        (60, True, 120, "fail"),
        (60, False, 60, "fail"),
    ],
)
def test_the_refresh_rate_is_held_to_the_rigs(rate, vsync, expected, verdict):
    check = check_refresh(Geometry((40, 30), rate, vsync), expected)
    assert (check.verdict, check.value) == (verdict, rate if vsync else None)


@pytest.mark.parametrize(
    ("missing", "verdict"), [([], "pass"), ([5, 6, 500], "warn"), (range(10, 900, 20), "fail")]
)
def test_planted_dropped_frames_are_counted(missing, verdict):
    flips = np.arange(1000) / 120 + np.random.default_rng(1).normal(0, 3e-4, 1000)
    check = check_frames(np.delete(flips, list(missing)), 120)
    assert (check.value, check.verdict) == (len(missing), verdict)


def test_rate_and_jitter_match_their_closed_forms():
    steps = np.random.default_rng(1).normal(0.005, 2e-4, 50_000)
    checks = judged(samples(np.cumsum(steps)), 200)
    assert checks["input_rate_hz"].value == pytest.approx(200, rel=1e-3)
    assert checks["input_jitter_ms"].value == pytest.approx(2.576 * 0.2, rel=0.03)
    assert worst(checks.values()) == "pass"


def test_each_fault_of_an_input_is_named():
    even = samples(np.arange(2000) / 1000)
    assert judged(even[::3])["input_rate_hz"].verdict == "fail"
    gap = judged(np.delete(even, slice(100, 149), axis=0))["input_gap_ms"]
    assert (gap.verdict, gap.value) == ("warn", pytest.approx(50))
    assert judged(even, until=5)["input_gap_ms"].verdict == "fail"
    even[:5, 1] = np.nan
    assert judged(even)["input_samples"].verdict == "warn"
    even[:, 2] = np.nan
    assert judged(even)["input_samples"].verdict == "fail"
    assert [check.verdict for check in judged([]).values()] == ["fail"]


def test_missing_changed_and_late_codes_fail():
    def verdicts(sent, delay):
        return [c.verdict for c in check_triggers("box", [1, 2], sent, [delay] * len(sent))]

    assert verdicts([1, 2], 2e-4) == ["pass", "pass"]
    assert verdicts([1, 2], 0.002) == ["pass", "warn"]
    assert verdicts([2, 1], 0.01) == ["fail", "fail"]
    assert verdicts([], 0) == ["fail"]


def test_the_verdict_is_that_of_the_worst_check():
    good, doubtful, bad = (Check("x", 0, verdict, "") for verdict in ("pass", "warn", "fail"))
    assert verdict_line([good, good]) == "The rig passed all 2 checks."
    assert verdict_line([good, doubtful]) == "The rig passed, with 1 warning."
    assert verdict_line([bad, doubtful, good]).startswith("The rig failed 1 of 3")


class Tracker:
    """A link on a virtual clock, to an input that starts late and misstates its rate."""

    hardware = Hardware("tracker", 1000.0, (), [])

    def __init__(self, starts, rate):
        self.now, self.closed = 0.0, False
        self._due, self._rate = starts, rate

    def advance(self, time):
        self.now = time

    def begin(self, record, zero):
        return Writer(record, background=False)

    def poll(self):
        rows = []
        while self._due <= self.now:
            rows.append((self._due, 0.0, 0.0))
            self._due += 1 / self._rate
        return News(rows, [], self.now)

    def close(self):
        self.closed = True


@pytest.mark.parametrize(
    ("starts", "rate", "verdict", "longest"),
    [(0, 1000, "pass", 0.5), (0, 100, "warn", 0.5), (2, 1000, "pass", 2.5), (99, 1, "fail", 3.1)],
)
def test_the_short_form_fails_only_a_silent_input(monkeypatch, starts, rate, verdict, longest):
    link = Tracker(starts, rate)
    monkeypatch.setattr(short_form, "lsl_clock", lambda: lambda: link.now)
    checks = short_form.preflight(Rig(), VirtualDisplay(Rig(), link.advance), link)
    assert [check.verdict for check in checks[:2]] == ["warn", "pass"]  # there is no vertical sync
    assert worst(checks[2:]) == verdict
    assert link.now < longest
    assert link.closed
    assert short_form.summary(checks).count("Warning") == 1 + (verdict != "pass")

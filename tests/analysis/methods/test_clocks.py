import numpy as np
import pytest

from motorlab.analysis import align_clocks


def train(rng, seconds, intervals=(0.5, 2.5)):
    times = np.cumsum(rng.uniform(*intervals, int(seconds / intervals[0])))
    return np.round(times[times < seconds] * 60) / 60  # pulses go out on frames


def recorded(rng, times, missing=0.1, stray=0.1, sfreq=1000.0):
    kept = times[rng.random(len(times)) >= missing]
    strays = rng.uniform(times[0], times[-1], int(stray * len(times)))
    return np.round(np.sort(np.r_[kept, strays]) * sfreq) / sfreq


@pytest.mark.parametrize("seed", range(6))
def test_half_a_millisecond_over_thirty_minutes(seed):
    rng = np.random.default_rng(seed)
    log, slope, offset = train(rng, 1800), 1 + (-1) ** seed * 1e-4, rng.uniform(-1e4, 1e4)
    clock = align_clocks(log, recorded(rng, offset + slope * log))
    times = np.linspace(0, 1800, 500)
    assert np.abs(clock(times) - offset - slope * times).max() < 0.0005
    assert clock.stretches[0].drift == pytest.approx((slope - 1) * 1e6, abs=0.2)
    assert isinstance(clock(3.0), float)


@pytest.mark.parametrize(
    "spoil", [{"missing": 0.4}, {"stray": 1.0}, {"sfreq": 128.0}, {"missing": 0.2, "stray": 0.2}]
)
def test_poor_lines_still_align(spoil):
    rng = np.random.default_rng(1)
    log = train(rng, 600)
    clock = align_clocks(log, recorded(rng, 7 + 1.0001 * log, **spoil))
    assert np.abs(clock(log) - 7 - 1.0001 * log).max() < 0.001


def test_late_start_early_stop_pause_and_other_runs():
    rng = np.random.default_rng(2)
    log = train(rng, 900)
    truth = np.where(log < 400, log + 200, log + 150.1234) * 1.00005
    kept = (log > 100) & (log < 800) & ((log < 400) | (log > 450))
    others = np.r_[train(rng, 290), 960 + train(rng, 300)]
    clock = align_clocks(log[kept], np.r_[recorded(rng, truth[kept]), others])
    assert len(clock.stretches) == 2
    clock = align_clocks(log, recorded(rng, truth[kept]))
    assert np.nanmax(np.abs(clock(log) - truth)[kept]) < 0.0005
    assert np.isnan(clock(log)[kept]).sum() < 8
    assert np.isnan(clock(425.0))


def test_a_few_exact_pulses_are_enough():
    log = np.array([0.3, 1.9, 2.6, 4.8, 5.5, 7.7, 8.31])
    assert align_clocks(log, 5 + 1.0002 * log)(100.0) == pytest.approx(105.02, abs=1e-5)


def test_regular_trials_align_by_their_breaks():
    rng = np.random.default_rng(3)
    log = np.concatenate([70 * n + rng.uniform(0, 20) + 2.0 * np.arange(20) for n in range(10)])
    assert align_clocks(log, recorded(rng, log + 3, 0, 0))(log) == pytest.approx(log + 3, abs=5e-4)


def other_sessions(rng):
    """Pairs of trains from two sessions, each pair alike in another way."""
    yield train(rng, 60), train(rng, 60)
    yield train(rng, 200, (1.9, 2.1)), train(rng, 200, (1.9, 2.1))
    yield 2.0 * np.arange(60), 2.0 * np.arange(rng.integers(50, 70)) + rng.uniform(0, 9)
    blocks = [rng.uniform(0, 9, (4, 1)) + 50 * np.arange(4)[:, None] for _ in "ab"]
    yield [(starts + 2.0 * np.arange(15)).ravel() for starts in blocks]
    # One seed: the same waits inside each trial, and another participant's pace between them.
    inside = np.cumsum(rng.uniform(0.2, 0.8, (20, rng.integers(5, 12))), axis=1)
    yield [(train(rng, 300, (9, 10))[:20, None] + inside).ravel() for _ in "ab"]
    sync = train(rng, 100)
    yield [np.unique(np.r_[sync, train(rng, 100, (0.3, 1.5))]) for _ in "ab"]


@pytest.mark.parametrize("seed", range(4))
def test_another_session_is_refused(seed):
    rng = np.random.default_rng(seed)
    for ours, theirs in other_sessions(rng):
        with pytest.raises(ValueError, match="match"):
            align_clocks(ours, recorded(rng, theirs + 4, *[0.1 * (seed % 2)] * 2))


@pytest.mark.parametrize(
    ("log", "message"),
    [([], "too few"), ([1, 2, 4], "too few"), ([1, np.nan], "finite"), ([[1, 2]], "one row")],
)
def test_bad_input(log, message):
    with pytest.raises(ValueError, match=message):
        align_clocks(log, np.arange(9.0))

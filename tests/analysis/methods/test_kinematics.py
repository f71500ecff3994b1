import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.signal import freqz

from motorlab import UserError
from motorlab.analysis import linearity, low_pass, movement_bounds, resample, speed, tau
from motorlab.analysis.methods.sampling import low_pass_taps

TIMES = np.arange(2001) / 1000
# Minimum-jerk speed is 16 u²(1 - u)² of its peak, which is a tenth at this u.
EDGE = (1 - np.sqrt(1 - np.sqrt(0.1))) / 2
BOUNDS = (0.6 + 0.8 * EDGE, 1.4 - 0.8 * EDGE)


def reach(times, start=0.6, duration=0.8, to=(3, 4)):
    u = np.clip((times - start) / duration, 0, 1)
    return np.outer(10 * u**3 - 15 * u**4 + 6 * u**5, to)


@pytest.mark.parametrize("to", [(3, 4), (1, -2, 2), (3e-9, 0)])
@pytest.mark.parametrize("unit", [1, 1000, 1 / 60])
def test_bounds_are_exact_in_any_unit(to, unit):
    bounds = movement_bounds(TIMES * unit, reach(TIMES, to=to))
    assert_allclose(np.divide(bounds, unit), BOUNDS, atol=1e-5)


@pytest.mark.parametrize("seed", range(5))
def test_bounds_survive_uneven_times_lost_samples_and_shared_times(seed):
    rng = np.random.default_rng(seed)
    times = np.sort(rng.uniform(0, 2, 2000)).round(4)
    position = reach(times)
    position[rng.random(2000) < 0.1] = np.nan
    assert_allclose(movement_bounds(times, position), BOUNDS, atol=5e-4)


def test_a_polled_device_is_neither_delayed_nor_spiky():
    held = reach(np.arange(2001) // 8 * 0.008)
    assert_allclose(movement_bounds(TIMES, held), BOUNDS, atol=5e-4)
    times, even = resample(TIMES, held, 1000)
    assert_allclose(even, reach(times), atol=1e-3)


def test_the_fastest_of_several_movements_is_taken():
    position = reach(TIMES) + reach(TIMES, 0.1, 0.3, (0.5, 0)) + reach(TIMES, 1.5, 0.3, (0, -0.5))
    assert_allclose(movement_bounds(TIMES, position), BOUNDS, atol=1e-5)


def test_a_jump_of_the_cursor_does_not_hide_the_movement():
    position = reach(TIMES) + np.outer(TIMES > 0.2, [1, 0])
    assert_allclose(movement_bounds(TIMES, position), BOUNDS, atol=1e-5)


def test_a_movement_under_way_is_cut_at_the_last_sample():
    assert_allclose(movement_bounds(TIMES[:1201], reach(TIMES[:1201])), [BOUNDS[0], 1.2], atol=1e-5)


@pytest.mark.parametrize(
    "position",
    [
        np.ones((2001, 2)),
        np.full((2001, 3), np.nan),
        np.outer(TIMES > 1, [0.01, 0]),
        low_pass(np.full((2001, 2), 3.3), 1000),
        np.zeros((0, 2)),
        np.zeros((1, 2)),
    ],
    ids=["still", "lost", "one pixel", "rounding", "empty", "one sample"],
)
def test_no_movement_has_no_bounds(position):
    assert np.isnan(movement_bounds(TIMES[: len(position)], position)).all()


def test_bad_arrays_are_refused():
    with pytest.raises(UserError, match=r"\(2, 2001\)"):
        movement_bounds(TIMES, reach(TIMES).T)
    with pytest.raises(UserError, match="backwards"):
        movement_bounds(TIMES[::-1], reach(TIMES))
    with pytest.raises(UserError, match="share"):
        movement_bounds(TIMES, reach(TIMES), share=10)


def test_speed_linearity_and_tau_equal_their_closed_forms():
    assert speed(TIMES, reach(TIMES)).max() == pytest.approx(1.875 * 5 / 0.8, rel=1e-5)
    arc = np.linspace(0, np.pi, 101)
    assert linearity(np.column_stack([np.cos(arc), np.sin(arc), 0 * arc])) == pytest.approx(0.5)
    assert linearity(reach(TIMES)) == pytest.approx(0, abs=1e-12)
    assert np.isnan(linearity([[0, 0], [1, 1], [0, 0]]))
    assert_allclose(tau(TIMES, np.outer(TIMES, [3, 4]), [9, 12]), 3 - TIMES)
    decay = np.outer(np.exp(-TIMES / 0.3), [3, 4])
    assert_allclose(tau(TIMES, decay, [0, 0])[1:-1], 0.3, rtol=1e-5)


def test_tau_is_left_out_where_the_gap_hardly_closes_or_opens():
    # Passing 1 cm from the target at 1 cm/s, the gap closes at 0.6 cm/s with 0.75 s to go.
    found = tau(TIMES, np.outer(TIMES, [1, 0]), [1.0005, 1], min_rate=0.6)
    assert np.array_equal(np.isfinite(found), TIMES < 0.2505)


@pytest.mark.parametrize(
    ("rate", "cutoff"), [(1000, 6), (1017.25, 6), (60, 6), (60, 15), (1000, 2)]
)
def test_the_filter_is_3_db_down_at_the_cutoff_as_applied_and_has_no_delay(rate, cutoff):
    times = np.arange(int(20 * rate / cutoff)) / rate
    waves = np.sin(2 * np.pi * cutoff * np.outer(times, [0.3, 1, 1.7]))
    middle = slice(len(times) // 4, -len(times) // 4)
    expected = waves * [1, 0.5**0.5, 0]
    assert_allclose(low_pass(waves, rate, cutoff)[middle], expected[middle], atol=2e-3)
    frequencies, response = freqz(low_pass_taps(rate, cutoff), worN=4096, fs=rate)
    assert np.abs(response[frequencies > 1.6 * cutoff]).max() < 2e-3


def test_a_long_gap_stays_missing_and_a_short_one_is_bridged():
    keep = np.ones(2001, bool)
    keep[200:400] = keep[1000:1010] = False
    times, even = resample(TIMES[keep], reach(TIMES[keep]), 1000)
    smooth = low_pass(even, 1000)
    assert np.array_equal(np.flatnonzero(np.isnan(smooth[:, 0])), np.arange(200, 400))
    assert_allclose(smooth[400:], reach(times)[400:], atol=5e-3)


def human_reaches(data, name):
    table = pd.read_csv(data / "reaches" / f"{name}.csv").query("phase == 'to_target'")
    for _, trial in table.groupby(["condition", "rep", "target"]):
        target = trial[["target_x", "target_y"]].to_numpy()[0]
        yield trial["t"].to_numpy(), trial[["x", "y"]].to_numpy(), target


def test_human_reaches_cover_most_of_the_way_to_their_targets(data):
    shares = []
    for times, position, target in human_reaches(data, "example"):
        onset, end = movement_bounds(times, position)
        assert times[0] <= onset < end <= times[-1]
        assert 0.08 < end - onset < 1
        start, stop = np.linalg.norm(
            position[np.searchsorted(times, [onset, end])] - target, axis=1
        )
        shares.append(1 - stop / start)
    assert np.median(shares) > 0.8


def test_a_human_who_did_not_move_has_no_bounds(data):
    bounds = [movement_bounds(t, xy) for t, xy, _ in human_reaches(data, "example_no_movement")]
    assert len(bounds) == 8
    assert np.isnan(bounds).all()


@pytest.mark.parametrize("name", ["example_target_not_reached", "example_over_movement"])
def test_missed_and_wild_reaches_have_bounds_and_a_positive_tau(data, name):
    for times, position, target in human_reaches(data, name):
        onset, end = movement_bounds(times, position)
        if np.ptp(position, axis=0).max() < 0.01:
            assert np.isnan(onset)
            continue
        steps = np.linalg.norm(np.diff(position, axis=0), axis=1)
        inside = (times[1:] > onset) & (times[:-1] < end)
        assert end - onset > 0.05
        assert steps[inside].mean() > 2 * steps[~inside].mean()
        taus = tau(times, position, target)
        assert 0 < np.nanmin(taus) <= np.nanmax(taus) < np.inf

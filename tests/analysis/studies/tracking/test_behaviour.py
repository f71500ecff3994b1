import json
import math

import numpy as np
import pytest
from scipy import signal

from motorlab import UserError
from motorlab.analysis.pipeline import analyze, read_options
from motorlab.analysis.report import Report
from motorlab.analysis.studies.tracking import pulses
from motorlab.analysis.studies.tracking.behaviour import add_behaviour
from motorlab.analysis.studies.tracking.conditions import measure_conditions
from motorlab.analysis.studies.tracking.periods import (
    Period,
    find_periods,
    finger_velocity,
    following,
)
from motorlab.protocols.options.tracking import Options
from motorlab.session.storage.stored import load_session

from support.sessions import orders_at, simulate

OPTIONS = Options(surrogates=19)
SHORT = "periods=1", "rest=0 s", "calibration_time=2 s"
TRAITS = {"lag": 0.13, "gain": 0.8, "tremor_frequency": 7.2, "direction": 250, "middle": (9, -4)}


@pytest.fixture(scope="module")
def session(tmp_path_factory):
    out = tmp_path_factory.mktemp("tracking")
    return simulate(out, "tracking", *SHORT, "duration=50 s", rate=66, **TRAITS)


def behaviour(session):
    report = Report("tracking")
    add_behaviour(report, session, OPTIONS)
    return report, report.results["behaviour"]["conditions"]


def period(times, along, condition="feedback", input_rate=66):
    """A period of a finger whose range is 4 cm, from samples of its position."""
    series = finger_velocity(times, np.c_[along, 0 * along], (-2, 0), (2, 0), OPTIONS)
    return Period(1, condition, 0.0, 0.5, 2.0, input_rate, *series)


def assert_recovered(rows):
    for name in ("feedback", "no_feedback"):
        assert rows[name]["lag"] == pytest.approx(0.13, abs=0.01)
        assert rows[name]["gain"] == pytest.approx(0.8, abs=0.03)
    assert rows["self_paced"]["swing_rate"] == pytest.approx(0.5, rel=0.08)
    for row in rows.values():
        assert row["peak_frequency"] == pytest.approx(7.2, abs=0.25)
        assert row["pulse_size"] > 2 * row["pulse_chance"]


def test_the_report_recovers_what_the_participant_was_given(session):
    page = analyze([session.folder], assignments=["surrogates=19"])
    results = json.loads(page.with_name("results.json").read_text(encoding="utf-8"))["behaviour"]
    assert_recovered(results["conditions"])
    assert results["range"] == pytest.approx(4, abs=0.02)
    assert results["conditions"]["self_paced"]["lag"] is None
    assert results["conditions"]["feedback"]["maxima"] == 300
    assert results["conditions"]["feedback"]["band_rms"] == pytest.approx(1.2, rel=0.2)


def test_a_tracker_that_loses_the_finger_gives_the_same(session):
    gappy = load_session(session.folder)
    times = gappy.samples["time"]
    lost = (times % 5.3 < 0.4) | (np.random.default_rng(0).random(len(times)) < 0.03)
    gappy.samples.loc[lost, ["x", "y"]] = np.nan
    periods, _ = find_periods(gappy, OPTIONS)
    assert np.isnan(periods[0].velocity).mean() == pytest.approx(0.4 / 5.3, abs=0.02)
    assert_recovered({c.name: c.row(OPTIONS) for c in measure_conditions(periods, OPTIONS, 1)})


@pytest.mark.parametrize(("value", "reason"), [(1.0, "did not move"), (np.nan, "was seen for")])
def test_a_finger_that_is_still_or_unseen_gives_no_result(session, value, reason):
    broken = load_session(session.folder)
    broken.samples[["x", "y"]] = value
    report, rows = behaviour(broken)
    assert not rows
    assert reason in report.finding


@pytest.mark.parametrize(
    ("travel", "finding"), [(0, "never calibrated"), (4, "could not be sought: under 8 segments")]
)
def test_a_stopped_session_says_what_it_lacks(tmp_path, travel, finding):
    stop = {"attend": orders_at({20: "stop"}), "status": "stopped"}
    stopped = simulate(tmp_path, "tracking", *SHORT, "duration=7 s", rate=66, travel=travel, **stop)
    assert finding in behaviour(stopped)[0].finding


@pytest.mark.parametrize(
    "change", ["band=[8Hz,8Hz]", "band=[1Hz,9Hz]", "cutoff=90Hz", "segment=0.1s", "surrogates=5"]
)
def test_settings_that_cannot_work_are_refused(session, change):
    with pytest.raises(UserError, match=change.split("=")[0]):
        read_options(session, [change])


@pytest.mark.parametrize("lag", [0.1, -0.05, 0.9])
def test_error_gain_and_lag_match_their_closed_form(lag):
    times = np.arange(0, 40, 1 / 66)
    result = following([period(times, 1.4 * np.sin(np.pi * (times - lag)) + 0.2)], 0.25)
    error = math.sqrt((1 + 0.7**2 - 1.4 * math.cos(math.pi * lag)) / 2 + 0.1**2)
    expected = {"gain": 0.7, "lag": lag, "phase_lag": 180 * lag, "error": error, "swing_rate": 0.5}
    assert result == pytest.approx(expected | {"fit": 1}, rel=0.005)


def test_a_finger_at_another_rate_has_no_lag():
    times = np.arange(0, 40, 1 / 66)
    result = following([period(times, np.sin(2 * np.pi * 0.7 * times))], 0.25)
    assert math.isnan(result["lag"])
    assert result["swing_rate"] == pytest.approx(0.7, rel=0.005)


def test_a_polled_mouse_shows_the_planted_pulses_at_their_times():
    times = np.arange(0, 60, 0.001)
    reported = np.floor(times * 125 + 1e-6) / 125
    along = 2 * np.sin(np.pi * reported) + 2 / (14 * np.pi) * np.sin(14 * np.pi * reported)
    [result] = measure_conditions([period(times, np.round(along * 100) / 100)], OPTIONS, 1)
    assert result.peak.frequency == pytest.approx(7)
    assert result.row(OPTIONS)["band_rms"] == pytest.approx(math.sqrt(2), rel=0.05)
    cycles = 7 * result.average.maxima
    assert np.abs(cycles - cycles.round()).max() / 7 < 0.004
    assert result.average.mean == pytest.approx(
        2 * np.cos(14 * np.pi * result.average.lags), abs=0.2
    )


def test_maxima_can_be_taken_from_one_direction():
    times = np.arange(0, 20, 1 / 200)
    trace = times, 6 * np.cos(np.pi * times) + np.cos(16 * np.pi * times)
    maxima = pulses.velocity_maxima([trace], Options(direction="left"))
    assert len(maxima) > 60
    assert np.cos(np.pi * maxima).max() < 0.05


def test_the_spectrum_is_welchs():
    noise = np.random.default_rng(1).standard_normal(20_000)
    ours = pulses.spectrum([(np.arange(20_000) / 200, noise)], 200, 1, 25)
    _, theirs = signal.welch(noise, 200, "hann", 200, noverlap=0, nfft=2000)
    above = ours.between(5, 25)
    assert ours.power[above] == pytest.approx(theirs[above], rel=0.01)


@pytest.mark.parametrize("integrations", [0, 1, 2])
def test_noise_alone_has_no_peak_and_rings_only_at_chance(integrations):
    rng, times, peaks, p = np.random.default_rng(integrations), np.arange(0, 20, 1 / 66), 0, []
    for seed in range(20):
        noise = rng.standard_normal(len(times))
        for _ in range(integrations):
            noise = signal.lfilter([1], [1, -0.95], noise)
        along = 2 * np.sin(np.pi * times) + 0.01 * noise
        [result] = measure_conditions([period(times, along)], OPTIONS, seed)
        peaks += result.peak is not None
        p.append(result.average.p)
    # 4 or more of 20 would happen under 2% of the time at the 5% level.
    assert peaks < 4
    assert sum(value <= 0.05 for value in p) < 4


def test_a_smooth_swing_has_no_peak_and_a_slow_input_is_not_tested():
    times = np.arange(0, 60, 1 / 66)
    swing = 2 * np.sin(np.pi * times)
    assert measure_conditions([period(times, swing)], OPTIONS, 1)[0].peak is None
    [slow] = measure_conditions([period(times[::3], swing[::3], input_rate=22)], OPTIONS, 1)
    assert "22 Hz" in slow.untested

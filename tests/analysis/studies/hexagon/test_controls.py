"""Each ordinary cause is told from a true effect, in simulated noise and in real EEG."""

import mne
import numpy as np
import pandas as pd
import pytest

from motorlab.analysis.methods.partial import PartialFit
from motorlab.analysis.methods.reduced_rank import find_components
from motorlab.analysis.studies.hexagon.encoding import measure_encoding
from motorlab.analysis.studies.hexagon.movements import find_movements
from motorlab.analysis.studies.hexagon.pooling import add_controls
from motorlab.protocols.options.hexagon import Options

from support import hexagon, real_signals
from support.sessions import simulate

CAP = "Fp1 Fp2 F3 Fz F4 FC1 FC2 T7 C3 Cz C4 T8 CP1 CP2 P3 Pz P4 O1 O2 F7"
NAMES = CAP.split()
QUICK = {"surrogates": 199, "lag_range": "100 ms", "subtract_heartbeat": False}


@pytest.fixture(scope="module")
def session(tmp_path_factory):
    folder, tiring = tmp_path_factory.mktemp("hexagon"), hexagon.Tiring(1, 2.7, duration=0.4)
    return simulate(folder, "hexagon", "sets=1", "rest=1 s", stand_in=tiring)


@pytest.fixture(scope="module")
def kinematics(session):
    return find_movements(session, Options())


@pytest.fixture(scope="module")
def hand(session, kinematics):
    times = np.arange(0, real_signals.seconds_for(session), 0.01) - real_signals.LEAD
    return hexagon.Hand(session, kinematics.movements, times)


@pytest.fixture
def analyse(session, kinematics, hand):
    def run(planted, annotations=None, **settings):
        """Each planted series is in units of 20 µV, over noise of 5 µV."""
        info = mne.create_info(NAMES, 100, "eeg")
        known = mne.channels.get_builtin_montages()
        info.set_montage("colin27_1005" if "colin27_1005" in known else "standard_1005")
        signals = 5e-6 * real_signals.pink(
            (len(NAMES), len(hand.times)), 100, np.random.default_rng(0)
        )
        for name, series in planted.items():
            signals[NAMES.index(name)] += 20e-6 * series
        options = Options(**QUICK | {"drop_blinks": False} | settings)
        cleaned = real_signals.Background(signals, info).cleaned(session, options, annotations)
        return measure_encoding(cleaned, kinematics, options)

    return run


def found(results):
    return [sorted(results.summary[name]["sensors_found"]) for name in ("speed", "tau")]


def test_only_the_sensor_that_follows_speed_is_found_and_each_other_gets_its_cause(analyse, hand):
    shared = {
        "P4": hand.response("entry", 0, 0.3),
        "P3": hand.response("end", -0.1, 0.4),
        "Pz": hand.response("peak", 0, 0.4),
        "C4": 1.5 * hand.smooth(hand.speed() > 0.1),
        "Cz": hand.stretched(),
        "F4": hand.response("onset", 0.2, 0.4, np.linspace(3, 0.5, len(hand.distances))),
    }
    others = {
        "CP1": hand.response("onset", 0.2, 0.4, hand.distances),
        "CP2": hand.stretched(hand.distances),
        "FC2": hand.acceleration,
        "Fp1": 3 * hand.gaze[1],
    }
    results = analyse({"FC1": hand.speed(0.05), **shared, **others})
    speed = results.summary["speed"]
    assert found(results) == [["FC1"], []]
    assert speed["latency"] == pytest.approx(-0.05, abs=0.011)
    assert set(results.sensors.set_index("channel").loc[list(shared), "speed_verdict"]) == {
        "shared"
    }
    assert {"P4", "Cz"} <= set(speed["explained_by"]["shared"])
    assert {"CP1", "CP2"} <= set(speed["explained_by"]["distance"])
    assert {"FC1", "P4"} <= set(speed["sensors_paper"])
    assert len(speed["sensors_uncontrolled"]) > 3


def test_a_true_effect_is_found_under_a_fixed_response_and_spreads_to_no_other(analyse, hand):
    planted = {
        "C3": hand.speed(0.08) + 1.5 * hand.response("end", 0, 0.3),
        "F3": 3 * hand.speed(0.05),
    }
    assert found(analyse(planted)) == [["C3", "F3"], []]


def test_an_effect_is_found_under_blinks_that_were_left_in_and_lent_to_no_other(analyse, hand):
    peaks = np.array([m.peak_speed for m in hand.movements])
    blinked = np.random.default_rng(0).random(len(peaks)) < 0.4 * (peaks > np.median(peaks))
    blinks = 10 * hand.response("end", 0.05, 0.3, blinked)
    reach = {"Fp1": 1, "Fp2": 1, "F7": 0.5, "F3": 0.5, "Fz": 0.5, "F4": 0.5, "FC1": 0.2, "FC2": 0.2}
    planted = {name: share * blinks for name, share in reach.items()}
    planted["Fz"] += 2 * hand.speed(0.05)
    assert found(analyse(planted)) == [["Fz"], []]


def test_a_slip_at_the_forehead_does_not_hide_behind_the_eyes_fields(data, session, kinematics):
    seconds, options = real_signals.seconds_for(session), Options(**QUICK)
    person, rng = real_signals.fists_people(data)[1], np.random.default_rng(0)
    background = real_signals.fists_eeg(data, person, seconds, rng)
    places = np.array([channel["loc"][:3] for channel in background.info["chs"]])
    apart = np.linalg.norm(places - places[background.info["ch_names"].index("Fp1.")], axis=1)
    speed = hexagon.Hand(session, kinematics.movements, background.times).speed()
    background.signals[:] += 40e-6 * np.outer(np.exp(-((apart / 0.05) ** 2) / 2), speed)
    results = measure_encoding(background.cleaned(session, options), kinematics, options)
    assert found(results) == [[], []]
    assert results.controlled.shaken


def test_tau_is_found_and_not_taken_for_speed(analyse, hand):
    ramp = np.zeros(len(hand.times))
    for m in hand.movements:
        ramp += np.interp(hand.times, m.times, np.nan_to_num(1 - m.tau.clip(0, 1)), 0, 0)
    results = analyse({"P4": hand.smooth(ramp, 15), "C3": hand.speed(0.05)})
    assert found(results) == [["C3"], ["P4"]]
    assert results.sensors.set_index("channel").loc["P4", "tau_beyond_t"] < 0


def test_a_response_to_each_correction_and_a_ramp_of_expectancy_are_neither(analyse, hand):
    planted = {"C3": 10 * hand.starts(0.1, 0.3), "Cz": 10 * hand.expectancy()}
    assert found(analyse(planted)) == [[], []]


def test_a_clear_lead_is_timed_to_the_nearest_lag_and_not_taken_for_a_cable(analyse, hand):
    """So great an effect has much the same t at several lags."""
    leads = {"T7": 0.04, "T8": 0.04, "F7": 0.06, "O1": 0.08}
    results = analyse({name: 2.5 * hand.speed(lead) for name, lead in leads.items()})
    assert found(results) == [sorted(leads), []] and not results.controlled.shaken
    lags = results.sensors.set_index("channel").loc[list(leads), "speed_lag"]
    assert (-lags).to_dict() == leads


def test_a_signal_in_step_with_the_hand_counts_until_there_is_a_sign_of_motion(analyse, hand):
    planted = {"C3": hand.speed(), "FC1": hand.speed(0.05)}
    assert found(analyse(planted))[0] == ["C3", "FC1"]
    assert found(analyse(planted, motion_control="always"))[0] == ["FC1"]
    for cable in {"T7": 2 * hand.speed()}, {"C4": 7 * hand.speed() * (hand.times < 60)}:
        results = analyse(planted | cable)
        assert results.controlled.shaken
        assert found(results) == [["FC1"], []]
        assert "C3" in results.summary["speed"]["explained_by"]["motion"]


FAINT = pytest.mark.xfail(strict=True, reason="With a fifth left out, C3 keeps 59% of its slope.")


@pytest.mark.parametrize("effect", [pytest.param(1, marks=FAINT), 2])
def test_what_lies_in_marked_spans_changes_nothing(analyse, hand, effect):
    starts = np.arange(10, 160, 15.0)
    marks = mne.Annotations(starts + real_signals.LEAD, 3, "BAD_cable")
    inside = (np.abs(hand.times[:, None] - starts - 1.5) < 1.45).any(axis=1)
    plain, spoiled = (
        analyse({"C3": effect * hand.speed(0.05), "C4": size * inside * hand.speed(0.05)}, marks)
        for size in (0, 30)
    )
    assert found(spoiled) == [["C3"], []]
    pd.testing.assert_frame_equal(plain.sensors, spoiled.sensors)
    assert 20 <= spoiled.left_out[0][1] == 180 - spoiled.movements


def test_fixed_responses_in_real_eeg(session, kinematics, data):
    rng, options = np.random.default_rng(0), Options(**QUICK)
    background = real_signals.visual_eeg(data, real_signals.seconds_for(session), rng)
    hand = hexagon.Hand(session, kinematics.movements, background.times)
    scene = hexagon.Scene(background, hand, rng)
    scene.add_true()
    hexagon.merely_moving(scene)
    scene.add(scene.source(), hand.response("entry", 0, 0.3))
    speed, tau = found(measure_encoding(background.cleaned(session, options), kinematics, options))
    assert (speed, tau) == (sorted(scene.names[scene.true > 0]), [])


def test_sources_of_one_mean_waveform_are_told_apart_by_how_they_vary():
    """Quieting must leave a source in its own channel, though another shares its mean waveform."""
    rng, fields = np.random.default_rng(0), np.eye(12)[:2]
    design = np.column_stack([np.ones(4000), rng.normal(size=(4000, 2))])
    signals = design[:, :2] @ [[1, 1], [0, 1]] @ fields + rng.normal(size=(4000, 12))
    fit = PartialFit(design, signals, np.arange(4000) // 40)
    first, every = fit.responses(np.arange(2), np.arange(1)), fit.responses(np.arange(2))
    parts = find_components(first, np.eye(12), every)
    assert fields @ parts.filters @ parts.fields == pytest.approx(fields, abs=0.08)


def test_a_group_pools_weak_effects_but_not_what_a_rival_explains():
    """`weak` reaches significance in nobody, and `rival` is explained in everybody."""
    own = {
        "channel": ["weak", "rival", "none"],
        "speed_beyond_t": [2.5, 9, 0.5],
        "speed_beyond_p": [0.06, 1e-12, 0.6],
        "speed_rivals_p": [0.1, 0.5, 0.01],
    }
    every, table = (
        pd.concat([pd.DataFrame(own)] * 6, ignore_index=True),
        pd.DataFrame(index=own["channel"]),
    )
    assert add_controls(table, "speed", every, 0.05) == ["weak"]


def test_released_settings_reach_the_cleaning_stage():
    steps = Options(components=8, blink_component=7, subtract_references=False).cleaning_steps()
    assert (steps.blinks, steps.blink_components, steps.blink_component) == ("mark", 8, 7)
    assert (steps.reference_sensors, steps.heartbeat) == ("keep", "correct")
    assert Options(drop_blinks=False).cleaning_steps().blinks == "keep"
    assert Options(cleaning={"blinks": "correct"}).cleaning_steps().blinks == "correct"

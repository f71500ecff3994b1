import json
import sqlite3
from contextlib import closing

import numpy as np
import pandas as pd
import pytest
from scipy.interpolate import make_smoothing_spline
from scipy.stats import circstd

from motorlab import UserError
from motorlab.analysis.pipeline import build_report, read_options
from motorlab.analysis.studies.pentagon.direction import (
    circular_sd,
    direction_bins,
    smooth_path,
    straight_bins,
)
from motorlab.analysis.studies.pentagon.drawings import find_spells
from motorlab.analysis.studies.pentagon.laps import find_laps
from motorlab.protocols.options.pentagon import Options
from motorlab.session.storage.stored import load_session
from motorlab.simulation.pentagon.participant import Copier
from motorlab.tasks import CENTRE, Outline, polar

from support.sessions import orders_at, simulate

TIMES = np.arange(10_000) / 1000
MEG = np.arange(1, 9, 1 / 1017.25)


def xy(path):
    return np.column_stack([path.real, path.imag])


def circle(times, lap_time=2.0):
    return xy(2 * np.exp(2j * np.pi * times / lap_time))


def report_of(session, *assignments):
    report = build_report(session, read_options(session, assignments))
    return report, report.results["behaviour"]


def edited(session, *statements):
    with closing(sqlite3.connect(session.folder / "record.sqlite")) as connection, connection:
        for statement in statements:
            connection.execute(statement)
    return load_session(session.folder)


def test_s_agrees_with_scipy_and_with_the_wrapped_normal():
    rng = np.random.default_rng(1)
    angles = rng.vonmises(np.pi, np.geomspace(0.1, 1e4, 40)[:, None], (40, 51))
    assert circular_sd(angles) == pytest.approx(np.degrees(circstd(angles, axis=1)))
    assert circular_sd(rng.normal(3, np.radians(40), 100_000)) == pytest.approx(40, rel=0.01)
    assert circular_sd([0.3] * 51) == pytest.approx(0, abs=1e-5)
    assert np.isfinite(circular_sd([0, np.pi]))


def test_the_spline_is_scipys_and_is_3_db_down_at_its_cutoff():
    times, noise = TIMES[:600], np.random.default_rng(2).normal(size=(600, 2))
    penalty = 1000 * (np.sqrt(2) - 1) / (2 * np.pi * 6) ** 4
    reference, at = make_smoothing_spline(times, noise[:, 0], lam=penalty), times[:-1] + 0.0004
    position, velocity = smooth_path(times, noise, at)
    assert position[:, 0] == pytest.approx(reference(at), abs=1e-6)
    assert velocity[:, 0] == pytest.approx(reference(at, 1), abs=1e-5)
    for cutoff in (1, 6, 30):
        at = TIMES[4000:6000]
        position, _ = smooth_path(TIMES, circle(TIMES, 1 / cutoff), at, cutoff)
        assert position == pytest.approx(circle(at, 1 / cutoff) / np.sqrt(2), abs=1e-3)


@pytest.mark.parametrize(("rate", "size"), [(1017.25, 51), (600, 30), (2000, 100)])
def test_s_on_a_circle_has_its_closed_form_at_any_recordings_rate(rate, size):
    assert Options().bin_size(rate) == size
    at, step = np.arange(1, 9, 1 / rate), np.pi / rate
    resultant = np.sin(size * step / 2) / (size * np.sin(step / 2))
    bins = direction_bins(TIMES, circle(TIMES), at, size)
    assert len(bins.s) == len(at) // size
    assert bins.s == pytest.approx(np.degrees(np.sqrt(-2 * np.log(resultant))), rel=1e-4)
    assert bins.speed == pytest.approx(2 * np.pi, rel=1e-4)
    assert bins.time[3] == pytest.approx(1 + (3.5 * size - 0.5) / rate)


def test_a_recordings_own_channels_give_every_bin_and_a_corner_is_not_delayed():
    corner = MEG[51 * 70 + 25]
    bins = direction_bins(MEG, np.column_stack([3 * MEG, 2 * np.abs(MEG - corner)]))
    assert not bins.missing.any()
    assert bins.s.argmax() == 70
    assert bins.s[69] == pytest.approx(bins.s[71], rel=0.01)
    assert bins.log_s()[10] == np.log(0.01)
    assert list(straight_bins([1, 2.1, 26.9, np.nan])) == [True, False, False, False]


def test_a_ten_bit_joystick_polled_faster_than_it_reports_gives_the_same_s():
    copier = Copier(3)
    copier.look(-2, (Outline(CENTRE, tuple(polar(5, 72 * i) for i in range(5)), 0.1),))
    true = np.array([copier.hand_at(time) for time in TIMES])
    coarse = np.round(true[np.arange(len(true)) // 8 * 8] * 1024 / 5) * 5 / 1024
    exact, got = (direction_bins(TIMES, hand, MEG) for hand in (true, coarse))
    assert not got.still.any()
    assert got.s.mean() == pytest.approx(exact.s.mean(), rel=0.03)
    assert np.corrcoef(got.s, exact.s)[0, 1] > 0.98


def test_noise_alone_has_no_direction():
    noise = np.random.default_rng(4).normal(0, 0.01, (len(TIMES), 2))
    for hand in (noise, np.round(noise * 30) * 5 / 1024, 0 * noise):
        bins = direction_bins(TIMES, hand, MEG)
        assert bins.still.all()
        assert np.isnan(bins.log_s(fill=True)).all()
        assert not straight_bins(bins.s).any()


def test_a_gap_costs_only_its_bins_and_keeps_the_others_in_place():
    hand = circle(TIMES)
    hand[3000:3500] = hand[6000:6010] = np.nan
    bins = direction_bins(TIMES, hand, bin_size=50)
    assert list(np.flatnonzero(bins.missing)) == list(range(60, 70))
    assert np.array_equal(np.isnan(bins.s), bins.missing)
    assert np.isfinite(bins.log_s(fill=True)).all()
    assert direction_bins(TIMES, np.nan * hand).missing.all()
    assert direction_bins(TIMES, hand, TIMES + 20).missing.all()
    assert not direction_bins(TIMES[:9], hand[:9]).s.size


@pytest.mark.parametrize("bad", [{"bin_size": 1}, {"bin_size": 50.9}, {"cutoff": 0}, {"at": 3}])
def test_a_bad_argument_is_named(bad):
    with pytest.raises(UserError, match=next(iter(bad))):
        direction_bins(TIMES, circle(TIMES), **bad)


def test_laps_survive_drift_and_a_pause_and_a_scribble_has_none():
    times = np.arange(0, 30, 0.005)
    drawn = times - np.clip(times - 11, 0, 5)
    moving = np.diff(drawn, prepend=-1) > 1e-6
    laps = find_laps(times, circle(drawn) + np.outer(drawn, [0.4, 0]), moving)
    assert len(laps) == 12
    assert sorted(laps["lap_time"]) == pytest.approx([2] * 11 + [7], abs=0.1)
    assert laps["counter_clockwise"].all()
    to_and_fro = circle(times) * [1, 0.01]
    assert find_laps(times, to_and_fro, times >= 0).empty
    assert find_laps(times, circle(times, 40), times >= 0).empty


@pytest.mark.parametrize("parked", [0, 20 - 11j, -15, 9j])
def test_the_way_from_a_parked_mouse_to_the_shape_is_no_lap(parked):
    times = np.arange(-1, 5.4, 0.005)
    hand = circle(times.clip(0)) + xy((2 - parked) * times.clip(None, 0))
    laps = find_laps(times, hand, times > -2)
    assert list(laps["counter_clockwise"]) == [True, True]
    assert list(laps["lap_time"]) == pytest.approx([2, 2], rel=0.05)


def test_the_report_recovers_what_the_participant_was_given(tmp_path, cli):
    traits = {"lap_time": 3, "size": 4, "rounding": 0.4, "pace_sd": 0, "wobble": 0, "drift": 0.03}
    session = simulate(tmp_path, "pentagon", "duration=14s", "fixation_time=0s", **traits)
    assert cli("analyze", session.folder)[0] == 0
    folder = session.folder / "analysis"
    found = json.loads((folder / "results.json").read_text(encoding="utf-8"))["behaviour"]
    assert (found["laps"], found["clockwise_laps"], found["bin_size"]) == (4, 0, 51)
    assert found["bins"] == int(14 * 1017.25 / 51)
    assert found["median_lap_time"] == pytest.approx(3, rel=0.005)
    assert found["still_bins"] == pytest.approx(0.35 / 0.05, abs=1)
    bins = pd.read_csv(folder / "bins.tsv", sep="\t")
    assert bins["straight"].isna().equals(bins["still"] == 1)
    lap = bins[40:]
    # A steady turn by d within a bin gives S = d / √12, and a lap turns by 360°.
    assert lap["s"].sum() * np.sqrt(12) / (len(lap) * 0.05014 / 3) == pytest.approx(360, rel=0.15)
    off_corner = np.abs((np.degrees(np.arctan2(lap["y"], lap["x"])) - 90 + 36) % 72 - 36)
    assert lap["s"][off_corner < 6].min() > lap["s"][off_corner > 24].max()
    assert lap["speed"].min() / lap["speed"].max() == pytest.approx(0.4, abs=0.05)
    # A parabola over 40% of the sides cuts 5% of each side's run off the corner.
    side, run = 4 / 1.618, np.cos(np.radians([36, 72]))
    cut = 0.2 * side * run.prod() / run.sum()
    assert found["median_width"] == pytest.approx(4 - 2 * cut, rel=0.01)


def test_blocks_practice_gaps_and_the_wrong_way_round(tmp_path):
    blocks = "blocks=[{practice: true, settings: {duration: 1s}}, {settings: {trials: 2}}]"
    changes = blocks, "duration=5s", "fixation_time=0.5s"
    session = simulate(tmp_path, "pentagon", *changes, lap_time=1.5, clockwise=True)
    lost = session.event_times("pentagon_on").iloc[-1] + 1.5
    gap = f"DELETE FROM samples WHERE time BETWEEN {lost} AND {lost + 0.3}"
    report, found = report_of(edited(session, gap))
    assert found["bins"] == 2 * 99
    assert found["missing_bins"] == 7
    assert (found["laps"], found["clockwise_laps"], found["laps_with_gap"]) == (4, 4, 1)
    assert any("went clockwise" in block.text for block in report.sections[0].blocks)


def test_a_stopped_or_crashed_trial_is_analysed_and_a_still_hand_is_named(tmp_path):
    stop = {"attend": orders_at({6: "stop"}), "status": "stopped"}
    session = simulate(tmp_path, "pentagon", rt=99, **stop)
    (spell,) = find_spells(session)
    assert spell.end == pytest.approx(6, abs=0.05)
    report, found = report_of(session)
    assert found["bins"] == found["still_bins"] == int((spell.end - spell.onset) * 1017.25 / 51)
    assert found["laps"] == 0
    assert "No movement" in report.finding
    assert "Unfinished trial" in dict(report.banners)
    assert [entry["what"] for entry in report.left_out] == ["Bins"]
    crashed = edited(
        session,
        "DELETE FROM events WHERE time > 5",
        "DELETE FROM samples WHERE time > 5",
        "UPDATE attempts SET end = NULL, status = 'running'",
    )
    assert find_spells(crashed)[0].end == pytest.approx(5, abs=0.002)
    assert report_of(edited(session, "DELETE FROM events WHERE time > 2"))[1]["bins"] == 0


def test_a_repeated_trial_counts_once_and_a_skipped_one_never(tmp_path):
    changes = "duration=2s", "fixation_time=0s", "trials=2"
    session = simulate(tmp_path, "pentagon", *changes, attend=orders_at({2: "repeat", 5: "skip"}))
    (spell,) = find_spells(session)
    assert (spell.trial, spell.finished) == (1, True)
    assert spell.end - spell.onset == pytest.approx(2)

"""A trial that the computer or the input spoils runs again, on the virtual clock."""

import math

import numpy as np
import pytest

from motorlab.protocols.protocol import load_protocol
from motorlab.protocols.rig import Rig
from motorlab.session.display import VirtualDisplay
from motorlab.session.link import VirtualLink
from motorlab.simulation.cast import simulated_participant

from support.sessions import QUICK_REACHES, own_task, simulate

REACHES = ("center-out", *QUICK_REACHES, "trials=2", "perturbation_rate=1")


def at_go(act):
    """Return an `attend` that calls `act(loop)` just after the first go cue's flip."""

    def attend(loop, progress):
        flip, done = loop._display.flip, []

        def flip_and_act(on_flip):
            flip(on_flip)
            if loop.stage.scene.event == "go" and not done:
                done.append(act(loop))

        loop._display.flip = flip_and_act

    return attend


def stall(seconds):
    def act(loop):
        for _ in range(round(60 * seconds)):
            VirtualDisplay.flip(loop._display, lambda: None)

    return at_go(act)


def assert_true_onsets(session):
    assert len(session.trials) == 2
    for go, rt in zip(session.event_times("go"), session.trials["rt"], strict=True):
        after = session.samples[session.samples["time"] > go - 0.001].dropna()
        away = np.hypot(after["x"] - after["x"].iloc[0], after["y"] - after["y"].iloc[0])
        assert after["time"][away >= 0.3].iloc[0] - go == pytest.approx(rt, abs=0.0021)


def reasons(session):
    assert set(session.attempts["status"]) <= {"finished", "spoiled"}
    return list(session.events.query("trial_type == 'trial_spoiled'")["detail"])


@pytest.mark.parametrize(("seconds", "spoils"), [(0.22, False), (0.5, True), (5, True)])
def test_a_stall_at_the_go_cue_never_moves_the_onset(tmp_path, seconds, spoils):
    session = simulate(tmp_path, *REACHES, attend=stall(seconds), rt=0.12, rt_sd=0.001)
    assert_true_onsets(session)
    assert reasons(session) == [f"the computer stalled for {seconds:.2f} s"] * spoils


def test_the_rig_says_how_long_a_stall_may_be(tmp_path):
    (tmp_path / "rig.yaml").write_text("tolerate: {stall: 100 ms}", encoding="utf-8")
    assert reasons(simulate(tmp_path, *REACHES, attend=stall(0.2), rig=tmp_path / "rig.yaml"))


def test_a_press_that_only_the_window_saw_is_not_timed_by_a_stalled_frame(tmp_path):
    def attend(loop, progress):
        stall(0.2)(loop, progress)
        loop._display.keys = lambda: ["space"] * (loop.shown.event == "go")

    body = "yield task.wait(0.1); go = yield task.show(event='go')\n    "
    body += "press = yield task.press(); yield task.show(); return {'rt': press.time - go}"
    session = simulate(tmp_path, own_task(tmp_path, body, 1), attend=attend)
    assert reasons(session) == ["a response fell into a gap in the input"]
    assert session.trials["rt"][0] < 0.02


def test_a_suspend_that_the_clock_did_not_count_is_marked(tmp_path):
    def act(loop):
        def poll():
            del loop.link.poll
            return VirtualLink.poll(loop.link)._replace(slept=90)

        loop.link.poll = poll

    session = simulate(tmp_path, *REACHES, attend=at_go(act))
    assert "suspended" in reasons(session)[0]
    assert list(session.events.query("trial_type == 'suspended'")["detail"]) == ["90.000 s"]


def with_gap(lost, during):
    """Return a participant whose samples are missing, or have no position, `during(time)`."""
    hand = simulated_participant(load_protocol("center-out"), Rig(), 1, rt_sd=0.001)
    read = hand.read

    def read_badly(now):
        rows = read(now)
        return ([(now, math.nan, math.nan)] if lost else []) if during(now) else rows

    hand.read = read_badly
    return hand


@pytest.mark.parametrize("lost", [False, True])
@pytest.mark.parametrize("span", [(-0.04, 0.03), (-0.2, 2.5)])
def test_a_gap_in_the_input_is_never_the_participants_failure(tmp_path, lost, span):
    reaches = *REACHES, "perturbation=none"
    clean = simulate(tmp_path, *reaches, stand_in=with_gap(lost, lambda now: False))
    onset = clean.event_times("movement_onset")[0]
    hand = with_gap(lost, lambda now: span[0] < now - onset < span[1])
    session = simulate(tmp_path, *reaches, stand_in=hand)
    assert "input" in reasons(session)[0]
    assert_true_onsets(session)


def test_an_input_that_spoils_every_attempt_does_not_loop_for_ever(tmp_path):
    hand = with_gap(False, lambda now: now > 1.5 and now % 0.5 < 0.2)
    session = simulate(tmp_path, *REACHES, stand_in=hand, status="failed")
    assert "3 attempts in a row" in session.meta["reason"]
    assert session.trials.empty

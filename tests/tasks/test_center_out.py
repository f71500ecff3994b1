import cmath
import math
from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from motorlab import UserError
from motorlab.devices.base import Robot
from motorlab.protocols.fit import check_fit
from motorlab.protocols.plan import make_plan
from motorlab.protocols.protocol import load_protocol
from motorlab.protocols.rig import load_rig
from motorlab.simulation.center_out.participant import USUAL_LIMITS
from motorlab.simulation.participant import Participant
from motorlab.tasks import CENTRE, Disc, Task, View
from motorlab.tasks.center_out import STUDY, peak_speed, rotated
from motorlab.tasks.stage import Stage

from support.center_out import quick_session

PROTOCOL = load_protocol("center-out")
SEEDS = st.integers(0, 2**31)


def conditions(seed, protocol=PROTOCOL):
    return [trial.conditions for trial in make_plan(protocol, "P1", seed).trials]


@given(SEEDS)
def test_each_target_and_speed_is_as_frequent_and_as_often_perturbed(seed):
    trials = conditions(seed)
    cells = Counter((t["direction"], t["speed"], t["perturbed"]) for t in trials)
    assert len(cells) == 24
    assert all(count == (4 if cell[2] else 16) for cell, count in cells.items())
    assert all(0.75 <= t["delay"] <= 1.25 for t in trials)
    assert all(2.5 <= t["perturbation_size"] <= 10 for t in trials if t["perturbed"])
    assert trials == conditions(seed) != conditions(seed + 1)


@given(SEEDS, st.integers(1, 100), st.integers(0, 100))
def test_any_count_keeps_the_rate_and_the_balance(seed, count, percent):
    changes = f"trials={count}", f"perturbation_rate={percent / 100}"
    trials = conditions(seed, load_protocol("center-out", changes))
    assert len(trials) == count
    assert abs(sum(t["perturbed"] for t in trials) - count * percent / 100) <= 0.5 + 1e-9
    assert all(t["perturbed"] == (t["perturbation"] == "force") for t in trials)
    cells = Counter((t["direction"], t["speed"]) for t in trials)
    assert set(cells.values()) <= {count // 12, count // 12 + 1}


def test_pushes_come_from_any_direction_at_any_point_of_the_session():
    pushes = [
        (i, t) for seed in range(20) for i, t in enumerate(conditions(seed)) if t["perturbed"]
    ]
    uniform = (
        [t["perturbation_direction"] / 360 for _, t in pushes],
        [(t["perturbation_direction"] - t["direction"]) % 360 / 360 for _, t in pushes],
        [(t["perturbation_size"] - 2.5) / 7.5 for _, t in pushes],
        [(i + 0.5) / 240 for i, _ in pushes],
    )
    assert all(stats.kstest(values, "uniform").pvalue > 0.01 for values in uniform)


class Scripted(Participant, Robot):
    """Each script gives the cm gone toward the target, at a time from the grey target's onset."""

    limits = USUAL_LIMITS

    def __init__(self, scripts):
        super().__init__(0, noise=0)
        self.scripts, self.script, self.since, self.towards = iter(scripts), None, 0, 0

    def look(self, time, shapes):
        discs = [shape for shape in shapes if isinstance(shape, Disc)]
        if len(discs) == 2 and discs[0].at == CENTRE:
            self.script = None
        elif len(discs) == 3 and not self.script:
            self.script, self.since = next(self.scripts), time
            self.towards = complex(*discs[1].at) / 8

    def hand_at(self, now):
        place = self.script(now - self.since) * self.towards if self.script else 0j
        return place.real, place.imag

    def push(self, force):
        return None


def moving(after, speed=30, far=8, back=math.inf):
    """Start `after` seconds from the go cue, which comes 300 ms after the target."""

    def script(time):
        time -= 0.3 + after
        return min(max(speed * time, 0), far) - min(max(speed * (time - back), 0), 3)

    return script


SCRIPTS = [
    ("success", moving(0.25)),
    ("early_start", moving(-0.15)),
    ("early_start", moving(0.05)),
    ("no_response", moving(9)),
    ("timeout", moving(0.25, far=4)),
    ("broken_hold", moving(0.25, back=0.4)),
    ("too_slow", moving(0.25, speed=20)),
    ("too_fast", moving(0.25, speed=45)),
]


@pytest.fixture(scope="module")
def scripted(tmp_path_factory):
    changes = (
        "trials=8", "perturbation_rate=1", "speeds=[medium]", "delay=300 ms", "reward_time=0.2 s",
        "response_time=0.5 s", "reach_time=0.6 s",
    )  # fmt: skip
    stand_in = Scripted([script for _, script in SCRIPTS])
    return quick_session(tmp_path_factory.mktemp("s"), *changes, rate=1000, stand_in=stand_in)


def test_scripts_reach_every_outcome(scripted):
    trials = scripted.trials
    assert list(trials["outcome"]) == [outcome for outcome, _ in SCRIPTS]
    assert list(trials["success"]) == list(scripted.event_times("reward_on").notna())
    assert list(trials["success"]) == [True] + [False] * 7
    assert list(scripted.event_times("go").isna()) == [False, True] + [False] * 6
    assert list(trials.index[scripted.event_times("early_start").notna()]) == [1, 2]
    delays = (scripted.event_times("go") - scripted.event_times("target_on")).dropna()
    assert list(delays) == pytest.approx([0.3] * 7)
    first = trials.iloc[0]
    assert first["rt"] == pytest.approx(0.25 + 0.3 / 30, abs=0.0015)
    assert first["movement_time"] == pytest.approx((8 - 1.2 - 0.3) / 30, abs=0.0015)
    assert list(trials["peak_speed"].iloc[[0, 6, 7]]) == pytest.approx([30, 20, 45])


def test_the_force_starts_on_the_sample_of_onset_and_never_without_a_reach(scripted):
    cues, onsets = scripted.event_times("go"), scripted.event_times("movement_onset")
    for trial, go, onset in zip(scripted.trials.itertuples(), cues, onsets, strict=True):
        own = scripted.samples.query(f"{trial.start} <= time <= {trial.end}")
        force = own["force_x"] + 1j * own["force_y"]
        if trial.outcome in ("early_start", "no_response"):
            assert not force.any()
            continue
        first = own[force != 0].iloc[0]
        away = own["time"][(np.hypot(own["x"], own["y"]) >= 0.3) & (own["time"] > go)]
        assert first["time"] == onset == away.iloc[0]
        planned = cmath.rect(trial.perturbation_size, math.radians(trial.perturbation_direction))
        assert force[own["time"] > onset + 0.1].iloc[0] == pytest.approx(planned)
        assert force.iloc[-1] == 0


def test_calibration_takes_the_median_of_the_reaches_that_arrive(tmp_path):
    scripts = [moving(0.2, 50), moving(-0.15), moving(0.2, 90), moving(0.2, 60), moving(0.2, 30)]
    changes = "top_speed=null", "calibration_reaches=3", "trials=1", "speeds=[medium]"
    session = quick_session(tmp_path, *changes, "delay=300 ms", stand_in=Scripted(scripts))
    assert session.meta["calibration"]["peak_speeds"] == pytest.approx([50, 90, 60])
    assert session.meta["calibration"]["top_speed"] == pytest.approx(60)
    assert list(session.trials["outcome"]) == ["success"]


def test_peak_speed_evens_out_the_steps_of_a_mouse():
    path = [(ms / 1000, 30 * (ms // 8 * 8) / 1000, 0.0) for ms in range(300)]
    assert peak_speed(path) == pytest.approx(30, rel=0.2)


def test_each_kind_by_block_bends_the_path_its_own_way_and_only_when_drawn(tmp_path):
    kinds = ["force", "curl", "viscous", "rotation", "jump"]
    blocks = ", ".join(f"{{settings: {{perturbation: {kind}}}}}" for kind in kinds)
    changes = f"blocks=[{blocks}]", "trials=4", "perturbation_rate=0.5", "random_sign=true"
    still = {"aim_sd": 0, "bow_sd": 0, "learning": 0, "noise": 0}
    session = quick_session(tmp_path, *changes, "speeds=[medium]", "reward_time=0.2 s", **still)
    trials = session.trials.assign(
        onset=session.event_times("movement_onset"), over=session.event_times("feedback_on")
    )
    assert list(trials.query("perturbed")["perturbation"]) == list(np.repeat(kinds, 2))
    assert list(session.event_times("target_jump").notna()) == list(
        trials["perturbation"] == "jump"
    )
    for trial in trials.itertuples():
        own = session.samples.query(f"{trial.onset} <= time <= {trial.over}")
        ahead = cmath.rect(1, math.radians(trial.direction))
        path = (own["x"] + 1j * own["y"]).to_numpy() / ahead
        force = (own["force_x"] + 1j * own["force_y"]).to_numpy() / ahead
        soon, sign = 50, np.sign(trial.perturbation_size)  # 200 ms after onset
        side = math.sin(math.radians(trial.perturbation_direction - trial.direction))
        assert force.any() == (trial.perturbation in kinds[:3])
        if trial.perturbation == "force":
            assert 0.15 < path[soon].imag / (side * trial.perturbation_size) < 0.5
        elif trial.perturbation == "curl":
            assert sign * path[soon].imag > 0.3
        elif trial.perturbation == "viscous":
            assert force[:soon].real.max() < 0
            assert force.real.min() == pytest.approx(-0.15 * trial.peak_speed, rel=0.05)
        elif trial.perturbation == "rotation":  # the hand must end on the other side
            assert math.degrees(cmath.phase(path[-1])) == pytest.approx(-30 * sign, abs=10)
        elif trial.perturbation == "jump":
            assert abs(path[-1] - (8 + 3j * side)) < 1.2
        else:
            assert abs(path[-1] - 8) < 1.2
            assert abs(path[soon].imag) < 0.8


def test_a_rotation_does_not_move_a_resting_cursor():
    task = Task(Stage(hand=(0.3, -0.2)), View.scaled(2))
    view = rotated(task, 2, 90)
    assert view(0.3, -0.2) == pytest.approx((0.6, -0.4))
    assert view(1.3, -0.2) == pytest.approx((0.6, 1.6))


def test_the_hand_must_be_able_to_reach_a_target_that_has_jumped():
    assert STUDY.reach(PROTOCOL.settings) == pytest.approx(8)
    jumping = load_protocol("center-out", ["perturbation=jump"]).settings
    assert STUDY.reach(jumping) == pytest.approx(math.hypot(8, 3))


@pytest.mark.parametrize("kind", ["force", "curl", "viscous"])
def test_with_no_robot_a_force_is_refused_unless_something_stands_in(kind):
    with pytest.raises(UserError, match=r"no robot.*instead_of_force=jump"):
        check_fit(load_protocol("center-out", [f"perturbation={kind}"]), load_rig(None))
    protocol = load_protocol("center-out", [f"perturbation={kind}", "instead_of_force=rotation"])
    check_fit(protocol, load_rig(None))
    given = Counter((t["perturbation"], t["in_place_of"]) for t in conditions(1, protocol))
    assert given == {("rotation", kind): 48, ("none", None): 192}


def test_run_refuses_before_it_makes_a_session(cli, tmp_path):
    code, _, errors = cli("run", "center-out", "--participant", "P1", "--out", tmp_path)
    assert code != 0
    assert "instead_of_force" in errors
    assert not list(tmp_path.iterdir())

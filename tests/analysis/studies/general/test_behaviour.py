import gzip
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from motorlab.session.storage.stored import Session

from support.marked import analysed
from support.sessions import simulate

ROTATION = Path(__file__).parents[4] / "examples/rotation.yaml"
UNITS = "--time-unit", "s", "--length-unit", "cm"
EDGE = (1 - np.sqrt(1 - np.sqrt(0.1))) / 2
"""The share of a minimum-jerk reach that passes before it has 10% of its peak speed."""


def imported(cli, folder, table, *settings, participant="1"):
    table.to_csv(folder / "table.csv", index=False)
    flags = [*UNITS, "--participant", participant, *(f"--set={text}" for text in settings)]
    code, out, errors = cli("import", folder / "table.csv", *flags, "--out", folder / "s")
    assert not code, errors
    return out.strip()


def reaches(rng, count=40):
    """Minimum-jerk reaches of 10 cm to the left, out and back, which start later when `hard`."""
    times, trials = np.arange(0, 3, 0.005), []
    for number in range(count):
        hard, aim = rng.random() < 0.5, 180 + rng.normal(0, 8)
        start = 0.3 + 0.2 * hard + rng.normal(0, 0.02)
        out, back = (np.clip((times - at) / 0.6, 0, 1) for at in (start, 2.0))
        far = sum(s * (10 * u**3 - 15 * u**4 + 6 * u**5) for s, u in ((10, out), (-10, back)))
        hand = far * np.exp(1j * np.radians(aim))
        own = {
            "n": number,
            "kind": "hard" if hard else "easy",
            "planned": start,
            "tx": -10,
            "ty": 0,
        }
        own |= {"aimed": (aim + 180) % 360 - 180, "hit": int(number % 4 > 0)}
        trials.append(
            pd.DataFrame({"time": 3 * number + times, "x": hand.real, "y": hand.imag} | own)
        )
    return pd.concat(trials, ignore_index=True)


CUT = (
    "trials={by: n, conditions: "
    "{kind: kind, planned: planned, aimed: aimed, hit: hit, target_x: tx, target_y: ty}}"
)


def test_planted_reaches_give_their_closed_forms(cli, tmp_path):
    table = reaches(np.random.default_rng(0))
    table.loc[table["time"].between(3.2, 3.9), ["x", "y"]] = np.nan
    results, read = analysed(cli, imported(cli, tmp_path, table, CUT))
    found = read("analysed_trials")
    assert found.loc[1, ["reaction_time", "peak_speed", "end_error"]].isna().all()
    found = found.drop(1)
    assert_allclose(found["reaction_time"], found["planned"] + 0.6 * EDGE, atol=0.004)
    assert_allclose(found["movement_time"], 0.6 * (1 - 2 * EDGE), atol=0.006)
    assert_allclose(found["peak_speed"], 1.875 * 10 / 0.6, rtol=0.005)
    assert_allclose(found["time_to_peak"], 0.6 * (0.5 - EDGE), atol=0.006)
    assert_allclose(found[["straightness", "submovements"]], 1, atol=1e-3)
    assert_allclose(found["path_length"], 9.87, atol=0.04)
    assert_allclose(found["initial_direction"], found["aimed"], atol=0.01)
    off = found["aimed"] % 360 - 180
    assert_allclose(found["direction_error"], off, atol=0.2)
    assert_allclose(found["end_error"], 20 * np.abs(np.sin(np.radians(off / 2))), atol=0.08)

    measures = {one["column"]: one for one in results["general"]["measures"]}
    assert measures["aimed"]["kind"] == "angle" and abs(measures["aimed"]["mean"]) > 175
    assert (measures["hit"]["kind"], measures["hit"]["mean"]) == ("proportion", 75)
    tests = read("differences").set_index("measure")["p"]
    assert set(tests.index[tests < 0.05]) == {"planned", "reaction_time"}
    assert "differed by kind" in results["finding"]


def test_a_group_counts_each_person_once(cli, tmp_path):
    for person, count in enumerate((8, 8, 8, 30)):
        table = reaches(np.random.default_rng(person), count).assign(hit=int(person == 3))
        imported(cli, tmp_path, table, CUT, participant=f"P{person}")
    results, read = analysed(
        cli, tmp_path / "s", "by=kind", "measures=[reaction_time, hit]", flags=["--jobs", 1]
    )
    summary = read("measures").set_index(["measure", "level"])
    assert list(summary.loc[("hit", "easy"), ["n", "mean"]]) == [4, 25]
    slowing = summary.loc["reaction_time", "mean"].diff()["hard"]
    assert slowing == pytest.approx(0.2, abs=0.02)
    assert "Reaction time differed by kind" in results["finding"]


def test_practice_is_not_taken_for_a_difference_between_blocks(cli, tmp_path):
    numbers = np.arange(120)
    score = 5 * np.exp(-numbers / 50) + np.random.default_rng(0).normal(0, 0.5, 120)
    table = pd.DataFrame({"time": numbers / 10, "x": 0, "y": 0, "n": numbers, "score": score})
    cut = "trials={by: n, block: part, conditions: {score: score}}"
    results, _ = analysed(cli, imported(cli, tmp_path, table.assign(part=numbers // 40), cut))
    assert "differed" not in results["finding"] and "no more than drift" in results["finding"]


def trials_of(cli, folder, participant="1", **columns):
    table = pd.DataFrame(columns)
    table = table.assign(time=table.index / 10, x=0, y=0, n=table.index)
    cut = f"trials={{by: n, conditions: {{{', '.join(f'{name}: {name}' for name in columns)}}}}}"
    return imported(cli, folder, table, cut, participant=participant)


def test_the_quoted_figures_point_the_way_that_the_test_does(cli, tmp_path):
    rng, slow = np.random.default_rng(0), np.arange(80) % 2
    for person in range(7):
        own = slow * (person > 1)  # two slow people did only A
        rt = 0.5 + 0.06 * own + 0.5 * (person < 2) + rng.normal(0, 0.002, 80)
        rt[[2, 4]] += 3 * (person == 6)  # two lapses, which outweigh the effect in the mean
        last = trials_of(cli, tmp_path, f"P{person}", rt=rt, cond=np.array(["A", "B"])[own])
    assert "(medians, A: 0.50 s; B: 0.56 s;" in analysed(cli, last)[0]["finding"]
    shutil.rmtree(last)
    finding = analysed(cli, tmp_path / "s", flags=["--jobs", 1])[0]["finding"]
    assert "in the 4 who had every level (A: 0.50 s; B: 0.56 s;" in finding


def test_a_share_of_successes_is_named_by_its_word(cli, tmp_path):
    session = trials_of(cli, tmp_path, outcome=["Hit", "Hit", "Miss", "Hit"] * 10)
    assert "outcome: Hit averaged 75%" in analysed(cli, session)[0]["finding"]


def test_columns_are_told_apart_by_name_and_by_value(cli, tmp_path):
    rng = np.random.default_rng(0)
    session = trials_of(
        cli,
        tmp_path,
        hand_ang=rng.vonmises(np.pi - 0.1, 10, 60),
        total_rotation=rng.uniform(100, 350, 60),
        delay=rng.choice([5, 355], 60) + rng.normal(0, 1, 60),
        clock=rng.uniform(1, 2, 60).cumsum(),
        n_errors=rng.integers(0, 4, 60),
    )
    found = {one["column"]: one for one in analysed(cli, session)[0]["general"]["measures"]}
    kinds = {name: one["kind"] for name, one in found.items()}
    assert kinds == dict.fromkeys(["total_rotation", "delay", "n_errors"], "number") | {
        "hand_ang": "angle"
    }
    assert found["hand_ang"]["mean"] == pytest.approx(174, abs=6)


@pytest.fixture(scope="module")
def rotation(tmp_path_factory):
    blocks = "blocks=[{name: before}, {name: turned, settings: {rotation: 40 deg, cycles: 4}}]"
    return simulate(tmp_path_factory.mktemp("rotation"), str(ROTATION), blocks).folder


def test_a_labs_task_gets_its_measures_and_errors_with_no_code(cli, rotation):
    results, read = analysed(cli, rotation)
    trials = read("analysed_trials")
    assert results["general"]["by"] == ["block"] and "Own analysis not run" in results["banners"]
    assert trials["direction_error"].corr(trials["error"]) > 0.9  # the task's own, taken later
    held = trials["outcome"] == "held"
    assert trials["end_error"][held].max() < 0.7  # on a target 1.2 cm across
    ended = trials["onset"] + trials["movement_time"] - Session(rotation).event_times("half_way")
    assert (~held).sum() > 0 and ended.max() < 3.5  # after 3 s, the way home is no part of it
    assert "Over block turned, ‘error’ went from" in results["finding"]


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("measures=[eror]", "did you mean 'error'"),
        ("by=[directoin]", "did you mean 'direction'"),
        ("kinematics.start=target", "did you mean 'target_on'"),
    ],
)
def test_a_wrong_column_or_event_is_named(cli, rotation, setting, words):
    assert words in cli("analyze", rotation, "--set", setting)[2]


def test_real_drawing_gives_the_published_power_law(cli, data, tmp_path):
    with gzip.open(data / "pen-ellipses/P1_beta1.00_speed19.csv.gz") as file:
        pen = pd.read_csv(file)
    table = pd.DataFrame({"time": pen["t"], "x": pen["cx"] / 108, "y": pen["cy"] / 108})
    session = imported(cli, tmp_path, table)
    for settings in ([], ["kinematics.trim=[4 s, 1 s]"]):
        results, read = analysed(cli, session, *settings)
        assert read("analysed_trials")["power_law_slope"][0] == pytest.approx(-0.318, abs=0.02)
        assert "noise" not in results["finding"]


def test_a_power_law_that_noise_made_is_called_so(cli, tmp_path):
    times = np.arange(0, 20, 0.005)
    noise = np.random.default_rng(0).normal(0, 0.3, (2, len(times)))
    hand = 3 * np.array([np.cos(2 * times), np.sin(2 * times)]) + noise  # a circle, at one speed
    table = pd.DataFrame({"time": times, "x": hand[0], "y": hand[1]})
    assert "which noise may explain" in analysed(cli, imported(cli, tmp_path, table))[0]["finding"]

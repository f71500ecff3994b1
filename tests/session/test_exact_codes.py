"""Scheduled codes, responses and stimulators, on the virtual clock."""

import pytest

from motorlab import UserError
from motorlab.session.storage.stored import load_session

from support.rigs import rig_from
from support.sessions import orders_at, own_task, simulate

REACH = """
    home, target = Disc(CENTRE, 1), Disc(polar(6, 90), 2)
    yield task.show(home, task.cursor)
    yield task.hold(home, 0.3)
    yield task.show(target, task.cursor, event="go")
"""
CODES = {"go": 1, "onset": 2, "pulse": 64, "other": 3}


def run(tmp_path, body, *changes, trials=6, **options):
    return simulate(tmp_path, own_task(tmp_path, body, trials, CODES), *changes, **options)


def sent(session, name):
    events = session.events[session.events["attempt"].isin(session.trials["attempt"])]
    return events[events["trial_type"] == name].set_index("trial")


@pytest.mark.parametrize(
    ("steps", "anchor", "delay"),
    [
        (
            "yield task.move_off(0.3, 2, 'onset'); yield task.wait(0.043); task.mark('pulse')",
            "onset",
            0.043,
        ),
        ("yield task.move_off(0.3, 2, 'onset'); task.mark('pulse', after=0.3)", "onset", 0.3),
        ("yield task.move_off(0.3, 2, 'silent', then={'pulse': 0.003})", "silent", 0.003),
        ("yield task.wait(0.1071); task.mark('pulse')", "go", 0.1071),
        (
            "task.mark('pulse', 0.06); yield task.wait(0.04); yield task.show(event='other')",
            "go",
            0.06,
        ),
    ],
)
def test_a_code_goes_at_its_time_even_as_a_trials_last_step(tmp_path, steps, anchor, delay):
    session = run(tmp_path, f"{REACH}    {steps}")
    pulses = sent(session, "pulse")
    assert len(pulses) == 6
    for column in "onset", "trigger_time":
        assert list(pulses[column] - sent(session, anchor)["onset"]) == pytest.approx([delay] * 6)


def test_a_time_that_has_passed_is_stored_as_it_was_and_marked(tmp_path, cli):
    session = run(
        tmp_path, f"{REACH}    yield task.move_off(0.3, 2, 'silent'); task.mark('pulse', 0)"
    )
    pulses = sent(session, "pulse")
    late = pulses["onset"] - sent(session, "silent")["onset"]
    assert list(pulses["detail"].notna()) == list(late > 0.0015)
    assert list(pulses["trigger_time"]) == pytest.approx(list(pulses["onset"]))
    cli("analyze", session.folder)
    assert "after the time that the task" in (session.folder / "analysis/report.html").read_text(
        "utf-8"
    )


def test_a_responses_code_goes_with_the_press_and_only_once(tmp_path):
    session = simulate(tmp_path, "pattern-rt", "trials=12", "blocks=[{}]")
    responses = sent(session, "response")
    assert len(responses) > 8
    assert (responses["trigger_time"] - responses["onset"]).between(0, 0.0011).all()
    assert session.triggers["event"].is_unique


@pytest.mark.parametrize("ending", ["pause", "stop", "error"])
def test_an_ending_cancels_what_is_scheduled(tmp_path, ending):
    body = "task.mark('pulse', 1.0); yield task.wait(0.3); " + (
        "1 / 0" if ending == "error" else "pass"
    )
    orders = {"pause": {0.5: "pause", 3: "stop"}, "stop": {0.5: "stop"}, "error": {}}[ending]
    status = "failed" if ending == "error" else "stopped"
    session = run(tmp_path, body, attend=orders_at(orders), status=status)
    assert session.triggers.empty
    assert session.trials.empty
    assert "pulse" not in set(session.events["trial_type"])
    assert list(session.events.query("trial_type == 'code_cancelled'")["detail"]) == ["pulse"]


def stimulator(tmp_path, port="A", events="pulse"):
    limits = f"{{events: [{events}], least_interval: 2 s, greatest_count: 4}}"
    rig_from(tmp_path, f"triggers: {{kind: serial, port: {port}, stimulator: {limits}}}")
    return tmp_path / "rig.yaml"


def test_a_stimulator_keeps_its_count_over_a_resume_and_gets_no_other_code(tmp_path, cli):
    body = "yield task.show(event='go'); yield task.wait(2.5); task.mark('pulse')"
    options = {"attend": orders_at({6: "stop"}), "status": "stopped"}
    folder = run(tmp_path, body, rig=stimulator(tmp_path), **options).folder
    assert "greatest_count of 4" in cli("resume", folder, "--rig", stimulator(tmp_path, "B"))[2]
    session = load_session(folder)
    assert list(session.triggers["code"]) == [64] * 4
    assert (len(session.trials), session.meta["status"]) == (4, "stopped")


def test_a_pulse_that_comes_too_soon_is_withheld_and_its_trial_is_not_finished(tmp_path):
    body = "yield task.wait(1); yield task.show(); task.mark('pulse')"
    session = run(tmp_path, body, rig=stimulator(tmp_path), status="failed")
    assert "least_interval is 2 s" in session.meta["reason"]
    assert (len(session.triggers), len(session.trials)) == (1, 1)


@pytest.mark.parametrize(
    ("event", "problem"), [("puls", "did you mean 'pulse'"), ("sync", "own event")]
)
def test_a_stimulator_must_name_an_event_of_the_task(tmp_path, event, problem):
    with pytest.raises(UserError, match=problem):
        run(tmp_path, "yield", rig=stimulator(tmp_path, events=event))

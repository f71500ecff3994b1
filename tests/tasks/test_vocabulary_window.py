"""Keys, a second input, a ring and PsychoPy's own stimuli, in the real window."""

import time

import numpy as np
import pytest
from PIL import Image

from support.live import PIXELS_PER_CM, blob, to_pixels
from support.sessions import own_task

pytestmark = pytest.mark.realtime
TRIAL = """
    patch = stimulus("GratingStim", (-10, 5), {"phase": 0.5}, tex=None, size=4, color="red")
    dots = stimulus("DotStim", (10, 5), nDots=300, fieldSize=3, fieldShape="sqr", color="lime")
    ring = Follow(Disc(CENTRE, 1, "cyan"), task.view).ring(0.5)
    bar = task.gauge("grip", Box((15, -8), 2, 0.5, "magenta"), 0.5)
    task.prepare(patch, dots)
    yield task.show(patch, dots, ring, bar, task.second_cursor, event="on")
    down = yield task.press("j", "space")
    up = yield task.let_go(down.button)
    return {"key": down.button, "held": up.time - down.time, "x2": task.read("x2")}
"""
RIG = "second_input: {kind: keyboard}\nanalog: {grip: {channel: x, zero: 1, scale: 2}}\n"


def test_a_task_shows_what_it_names_and_hears_any_key(launch, screen, tmp_path):
    task = own_task(tmp_path, TRIAL, 1, "{'on': 1}, channels=('x2', 'y2', 'grip')")
    run = launch(task, rig=RIG)
    run.next_event("on")
    screen.glide((3, -4))
    screen.xdotool("keydown", "Right", "sleep", 0.3, "keyup", "Right", "key", "k")
    time.sleep(0.2)
    picture = screen.picture("vocabulary")
    screen.xdotool("keydown", "j", "sleep", 0.25, "keyup", "j")
    session = run.finish()
    [trial] = session.trials.itertuples()
    expected = {
        (255, 0, 0): ((-10, 5), 4),
        (0, 255, 0): ((10, 5), 3),
        (0, 255, 255): ((0, 0), 10.5),
        (255, 0, 255): ((15, -6), 2),
        (255, 255, 0): ((trial.x2, 0), 0.4),
    }
    for colour, (at, width) in expected.items():
        middle, wide, _ = blob(picture, colour)
        assert (*middle, wide) == pytest.approx((*to_pixels(at), width * PIXELS_PER_CM), abs=6)
    assert (trial.key, trial.x2 > 2.5) == ("j", True)
    assert trial.held == pytest.approx(0.25, abs=0.08)
    assert list(session.presses["button"]) == ["right", "j"]  # and no key that nobody asked for
    assert session.samples["grip"].to_numpy() == pytest.approx(2 * (session.samples["x"] - 1))
    assert np.isin(session.samples["x2"].dropna(), session.second_samples["x2"]).all()


def test_psychopys_own_stimuli_are_mirrored_and_get_true_images(
    launch, screen, tmp_path, monkeypatch
):
    monkeypatch.setattr("support.live.SCREEN", "screen: {width: 40 cm, mirror: left-right}\n")
    Image.fromarray(np.full((8, 8), 100 * 257, "u2")).save(deep := tmp_path / "deep.png")
    body = f"""
    grey = stimulus("ImageStim", image={str(deep)!r}, size=4)
    text = stimulus("TextStim", (10, 0), text="HHH", height=2, color="red")
    yield task.show(grey, text, event="on")
    yield task.wait(60)
    """
    launch(own_task(tmp_path, body, 1, "{'on': 1}")).next_event("on")
    picture = screen.picture()
    assert blob(picture, (255, 0, 0))[0][0] == pytest.approx(to_pixels((-10, 0))[0], abs=6)
    assert picture[len(picture) // 2, picture.shape[1] // 2] == pytest.approx(100, abs=1)


def test_a_stimulus_that_makes_psychopy_quit_fails_the_session_in_order(launch, tmp_path):
    body = """
    yield task.show(stimulus("Aperture", size=4), event="on")
    """
    session = launch(own_task(tmp_path, body, 1, "{'on': 1}")).finish(1)
    assert session.meta["status"] == "failed" and "Aperture" in session.meta["reason"]

"""What the real window shows and hears, on a virtual screen."""

import shutil
import subprocess
import sys
import time

import numpy as np
import pytest
from PIL import Image

from motorlab.analysis.report import Report, write_report
from motorlab.analysis.report.timing import add_timing
from motorlab.protocols.rig import load_rig
from motorlab.session.storage.stored import load_session

from support.live import Screen, blob, to_pixels, wait_for
from support.window_probe import LAYOUTS, probe

pytestmark = pytest.mark.realtime


@pytest.fixture(scope="module")
def shown(_xvfb, tmp_path_factory):
    folder = tmp_path_factory.mktemp("pictures")
    geometry = probe(_xvfb, "pictures", folder)
    files = {file.stem: np.asarray(Image.open(file)).astype(int) for file in folder.glob("*.png")}
    return files | {"geometry": geometry}


def test_an_image_is_shown_pixel_for_pixel_over_the_background(shown):
    noise, (x, y) = shown["noise"], to_pixels((-10, -5))
    expected = np.where(noise[..., 3:], noise[..., :3], 64)
    places = (shown["none"][top : top + 63, int(x) - 64 : int(x) + 64] for top in (488, 489))
    assert y == 520
    assert any(np.array_equal(place[..., :3], expected) for place in places)


def test_an_image_wider_than_any_texture_is_shrunk_by_averaging(shown):
    row = shown["none"][519:521, 870:1180, 0].max(axis=0)
    assert row == pytest.approx(127.5, abs=3)


@pytest.mark.parametrize(
    ("mirror", "axes"), [("left-right", 1), ("top-bottom", 0), ("both", (0, 1))]
)
def test_a_mirrored_picture_looks_right_in_its_mirror(shown, mirror, axes):
    plain, panel = shown["none"].copy(), shown[mirror].copy()
    assert (panel[:48, :48, :3] == 255).all()  # the photodiode's patch stays where it was
    plain[:48, :48] = panel[:48, :48] = plain[100, 0]
    differs = np.abs(np.flip(panel, axes) - plain).max(axis=2) > 30
    differs[485:555, 250:390] = False  # an image of odd height may lie one row off
    assert differs.sum() < 700
    assert differs[120:220, 640:1040].sum() < 0.05 * (plain[120:220, 640:1040, 0] > 200).sum()
    red = np.flip(panel, axes)[485:555, 250:390, 0]
    assert (
        max(np.mean(red[n : n + 63, 6:134] == plain[488:551, 256:384, 0]) for n in (2, 3, 4)) > 0.95
    )


def test_the_patch_fills_its_corner_over_all_else(shown):
    white = (shown["patch"][..., :3] == 255).all(axis=2)
    assert white[-32:, -32:].all() and white.sum() == 32 * 32


def test_sizes_are_true_on_a_retina_screen(shown):
    assert blob(shown["retina"][:400, :, :3], (255, 0, 0)) == (to_pixels((-10, 5)), 128, 128)
    assert np.array_equal(shown["retina"], shown["none"])
    geometry = shown["geometry"]["retina"]
    assert (geometry["pixels_per_cm"], geometry["desktop_per_cm"]) == (32, 16)


def test_the_window_and_the_device_process_name_keys_alike_on_every_layout(_xvfb, tmp_path):
    if not shutil.which("setxkbmap"):
        pytest.skip("needs setxkbmap")
    with Screen() as screen:
        heard = probe(screen, "keys", tmp_path)
    assert heard == {
        layout: [[[name], [name]] for name in names.values()] * 2
        for layout, names in LAYOUTS.items()
    }


def test_a_vpixx_device_gets_each_logged_code_in_its_logged_frame(screen, tmp_path):
    found = probe(screen, "vpixx", tmp_path)
    verdicts = [found[name][2] for name in ("clean", "gamma", "dither", "unplugged")]
    assert verdicts == ["pass", "fail", "fail", "fail"]
    assert "dithering" in found["dither"][3]
    assert "USB" in found["unplugged"][3]
    assert found["corner"] == [5, 130, 255]
    session = load_session(found["folder"])
    flips, sent = session.flips["time"].to_numpy(), session.triggers
    before, codes = np.split(found["codes"], [-len(flips)])
    assert not before.any()
    assert list(zip(flips[codes > 0], codes[codes > 0], strict=True)) == list(
        zip(sent["time"], sent["code"], strict=True)
    )
    assert list(sent["code"]) == [3, 1, 4, 1, 2, 2, 255]
    assert codes[-1] == 0


def test_a_loss_of_focus_is_logged_told_and_reported(launch, screen, tmp_path):
    run = launch("hexagon", "--set", "blocks=[{max_trials: 1}]")
    run.begin()
    window = screen.xdotool("search", "--name", "^motorlab$").split()[-1]
    screen.xdotool("windowfocus", window)
    root = screen.xdotool("search", "--maxdepth", 0, "--name", "").split()[0]
    screen.xdotool("mousemove", 5, 700, "windowfocus", root)
    run.next_event("focus_lost")
    wait_for(lambda: "Click in it" in run.errors)
    screen.xdotool("windowfocus", window)
    run.next_event("focus_back")
    screen.xdotool("key", "Escape")
    add_timing(report := Report("", "", {}), run.finish(run.process.wait(60)))
    assert "focus 1 time" in write_report(report, tmp_path).read_text(encoding="utf-8")


def test_the_hand_is_lined_up_with_the_picture(launch, screen, tmp_path):
    """The hand is the pointer, on a surface that lies reversed, shrunk and off the centre."""

    def hand_on(x, y):
        screen.xdotool("mousemove", *np.round(to_pixels((1 - 0.5 * x, 0.75 * y - 2))).astype(int))

    def yellow():
        return (screen.picture() == (255, 255, 0)).all(axis=2).any()

    def spot():
        picture = screen.picture()
        picture[:130] = 0  # the words
        return blob(picture, (255, 255, 255))[0] if (picture == 255).all(axis=2).any() else None

    (rig := tmp_path / "rig.yaml").write_text("screen: {width: 40 cm}\n", encoding="utf-8")
    command = [sys.executable, "-m", "motorlab", "rig", "align", rig, "--reach", "5"]
    with subprocess.Popen(command, env=screen.environment, stdout=subprocess.PIPE) as process:
        try:
            for y in (0, 5, -5):
                for x in (0, 5, -5):
                    wait_for(lambda at=(x, y): spot() == to_pixels(at))
                    hand_on(x, y)
                    time.sleep(0.5)
                    screen.xdotool("key", "space")
            wait_for(yellow)
            screen.xdotool("key", "Return")
            assert b"Check screen.width" in process.communicate(timeout=60)[0]
        finally:
            process.kill()
    assert load_rig(rig).alignment.view(0, 1) == pytest.approx((2, 4), abs=0.05)
    alignment = rig.read_text(encoding="utf-8").split("\n", 1)[1]
    run = launch("hexagon", "--set", "cursor_gain=1", rig=alignment)
    run.next_event("instructions_on")
    hand_on(7, 3)
    screen.xdotool("key", "space")
    run.next_event("start_on")
    assert blob(screen.picture(), (0, 191, 255))[0] == pytest.approx(to_pixels((7, 3)), abs=2)
    screen.xdotool("key", "Escape")
    last = run.finish(run.process.wait(60)).samples.iloc[-1]
    assert (last["x"], last["y"]) == pytest.approx((7, 3), abs=0.05)

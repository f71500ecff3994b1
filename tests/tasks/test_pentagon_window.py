"""Pentagon copying in the real window, with the real mouse."""

import numpy as np
import pytest

from motorlab.analysis.studies.pentagon.drawings import find_drawings
from motorlab.protocols.options.pentagon import Options

from support.live import PIXELS_PER_CM, blob, to_pixels

pytestmark = pytest.mark.realtime


def test_the_mouse_copies_a_pentagon_whose_size_is_true(launch, screen):
    run = launch("pentagon", "--set", "duration=3.5s", "--set", "fixation_time=0.8s")
    run.begin("pentagon-instructions")
    run.next_event("fixation_on")
    alone = screen.picture("pentagon-fixation")
    _, (pentagon, _) = run.next_event("pentagon_on")
    before = screen.picture("pentagon-outline")
    corners = [(x / 2, y / 2) for x, y in pentagon.points]
    screen.glide(corners[0], duration=0.01)
    screen.glide(*corners[1:], *corners, *corners[:3], duration=0.12)
    after = screen.picture()
    session = run.finish()

    middle, width, height = blob(alone, (0, 255, 0))
    assert middle == pytest.approx((640, 360), abs=1)
    assert (width, height) == pytest.approx([0.4 * PIXELS_PER_CM] * 2, abs=1.5)
    wide, line = 2 * 60 * np.tan(np.radians(5)) * PIXELS_PER_CM, 0.15 * PIXELS_PER_CM
    middle, width, height = blob(before, (255, 255, 255))
    assert middle[0] == pytest.approx(640, abs=1)
    assert width == pytest.approx(wide + line, abs=1.5)
    assert height == pytest.approx(wide * np.sin(np.radians(72)) + line, abs=1.5)
    assert (before[360:, 640, 0] > 127).sum() == pytest.approx(line, abs=1)
    for x, y in map(to_pixels, pentagon.points):
        assert before[int(y), int(x)].min() > 200
    assert {alone[20, 20, 0], before[20, 20, 0]} == {0, 255}
    assert np.array_equal(before, after), "the hand must leave no cursor and no trace"

    (drawing,) = find_drawings(session, Options())
    assert drawing.spell.end - drawing.spell.onset == pytest.approx(3.5, abs=0.05)
    assert drawing.laps["counter_clockwise"].all()
    assert drawing.laps["width"].iloc[-1] == pytest.approx(wide / PIXELS_PER_CM / 2, rel=0.06)

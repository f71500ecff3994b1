import numpy as np
import pytest

from motorlab.protocols.protocol import load_protocol
from motorlab.simulation.pentagon.participant import Copier
from motorlab.tasks import Outline

from support.sessions import simulate


def test_the_pentagon_is_regular_upright_and_ten_degrees_wide():
    settings = load_protocol("pentagon", distance=62).settings
    corners = np.array(settings.pentagon().points) @ [1, 1j]
    assert np.degrees(2 * np.arctan(np.ptp(corners.real) / 2 / 62)) == pytest.approx(10)
    assert np.angle(np.roll(corners, -1) / corners, deg=True) == pytest.approx([72] * 5)
    assert np.angle(corners[0], deg=True) == pytest.approx(90)
    assert settings.duration == 45


def test_a_session_shows_no_cursor_and_sends_enough_triggers_to_align_by(tmp_path):
    session = simulate(tmp_path, "pentagon", "duration=10s")
    sent = session.events.dropna(subset="value")
    visual = sent[sent["visual"]]
    assert list(visual["value"]) == [3, 1, 2]
    assert np.diff(visual["onset"]) == pytest.approx([2, 10], abs=1e-6)
    assert session.trials["time_shown"][0] == pytest.approx(10)
    changes = session.flips[session.flips["patch"].diff().fillna(1) != 0]
    assert set(visual["onset"]) <= set(changes["time"])
    assert (sent["value"] == 8).sum() >= 12 / 2.5
    assert not session.table("scenes")["items"].str.contains("Follow").any()


def test_a_pentagon_too_large_for_the_screen_is_refused(cli, tmp_path):
    arguments = "--participant", "P1", "--simulate", "--fast", "--out", tmp_path
    code, _, errors = cli("run", "pentagon", *arguments, "--set", "width=50deg")
    assert code
    assert "width" in errors
    assert "off the screen" in errors


def test_the_simulated_participant_copies_what_it_sees_counter_clockwise():
    clockwise_box = Outline((3, 3), ((-4, -2), (-4, 2), (4, 2), (4, -2)), 0.1)
    copier = Copier(1, lap_time=2, size=4, pace_sd=0, drift=0, wobble=0)
    assert copier.hand_at(0.5) == (0, 0)
    copier.look(1, (clockwise_box,))
    path = np.array([copier.hand_at(time) for time in np.linspace(3, 5, 500)]) @ [1, 1j]
    assert (np.ptp(path.real), np.ptp(path.imag)) == pytest.approx((4, 2))
    assert np.diff(np.unwrap(np.angle(path))).sum() == pytest.approx(2 * np.pi)
    speed = np.abs(np.diff(path))
    assert speed.min() / speed.max() == pytest.approx(1 - copier.slowing, abs=0.01)
    copier.look(5, ())
    assert copier.hand_at(7) == (0, 0)

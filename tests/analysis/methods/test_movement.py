import numpy as np
import pytest

from motorlab.analysis.methods import movement

RATE = 200


def reach(seconds=0.5):
    """Return the speed of a minimum-jerk reach of 1 cm."""
    u = np.linspace(0, 1, round(seconds * RATE) + 1)
    return 30 * u**2 * (1 - u) ** 2 / seconds


def test_sparc_gives_its_authors_figure():
    """Their own example: a Gaussian speed profile at 100 Hz (siva82kb/SPARC)."""
    speed = np.exp(-5 * np.arange(-1, 1, 0.01) ** 2)
    assert movement.sparc(speed, 100) == pytest.approx(-1.41403, abs=1e-4)


@pytest.mark.parametrize("seconds", [0.5, 3])
def test_log_jerk_of_a_minimum_jerk_reach_has_its_closed_form(seconds):
    velocity = np.outer(reach(seconds), [6, 8])
    assert movement.log_jerk(velocity, RATE) == pytest.approx(-np.log(720 / 1.875**2), abs=0.03)


def test_a_second_stroke_is_counted_and_is_less_smooth():
    one, two = reach(), np.r_[reach(), np.zeros(60)] + np.r_[np.zeros(60), 0.7 * reach()]
    assert [movement.submovements(one), movement.submovements(two)] == [1, 2]
    assert movement.sparc(two, RATE) < movement.sparc(one, RATE) - 0.2


def test_a_correction_belongs_to_a_movement_and_the_way_back_does_not():
    rest = np.zeros(20)
    velocity = np.r_[
        rest, 0.1 * reach(0.4), rest, 10 * reach(), rest, reach(0.25), rest, -11 * reach()
    ]
    position = np.outer(velocity.cumsum() / RATE, [1, 0])
    start, stop = movement.first_movement(position, np.abs(velocity), RATE)
    assert position[start, 0] < 0.3 and position[stop, 0] == pytest.approx(11, abs=0.2)


def test_the_power_law_is_exact_for_a_harmonic_ellipse_and_absent_at_one_speed():
    angle = np.linspace(0, 20 * np.pi, 4000)
    ellipse = np.column_stack([6 * np.cos(angle), 2 * np.sin(angle)])
    assert movement.power_law(ellipse, RATE) == pytest.approx((-1 / 3, 1), abs=2e-3)
    along = np.append(0, np.linalg.norm(np.diff(ellipse, axis=0), axis=1).cumsum())
    even = np.interp(np.linspace(0, along[-1], 2000), along, angle)
    steady = np.column_stack([6 * np.cos(even), 2 * np.sin(even)])
    assert movement.power_law(steady, RATE)[0] == pytest.approx(0, abs=0.01)

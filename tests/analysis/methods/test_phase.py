import numpy as np
import pytest
from scipy import stats

from motorlab import UserError
from motorlab.analysis import directionality_index, sync_index
from motorlab.analysis.methods.chance import rank_p
from motorlab.analysis.methods.phase import BLOCKS, band_phase, phase_coupling


def oscillators(on_first, on_second, runs=6, steps=20_000, step=0.2):
    """Noisy phase oscillators too far apart in frequency to lock, as (2, runs, steps)."""
    rng = np.random.default_rng(0)
    phases = rng.normal(0, 0.03 * step**0.5, (steps, 2, runs))
    pull, pace = np.array([[-on_first], [on_second]]), np.array([[1.0], [1.3]])
    for n in range(1, steps):
        before = phases[n - 1]
        phases[n] += before + step * (pace + pull * np.sin(before[0] - before[1]))
    return phases.transpose(1, 2, 0)


@pytest.mark.parametrize(
    ("on_first", "on_second", "expected"), [(0.01, 0.04, 0.6), (0.03, 0.03, 0), (0.04, 0, -1)]
)
def test_direction_is_that_of_the_couplings(on_first, on_second, expected):
    for first, second in zip(*oscillators(on_first, on_second), strict=True):
        found = directionality_index(first, second)
        assert found == pytest.approx(expected, abs=0.1 if abs(expected) < 1 else 0.25)
        assert directionality_index(second, first) == pytest.approx(-found)
        assert directionality_index(first % (2 * np.pi), np.angle(np.exp(1j * second))) == (
            pytest.approx(found)
        )


def test_no_increment_spans_a_break():
    first, second = oscillators(0.01, 0.04, runs=100, steps=300)
    jumps = np.random.default_rng(1).uniform(0, 7, (2, 100, 1))
    jumps[1] = jumps[0]
    pair = [(phase + jump).ravel() for phase, jump in zip((first, second), jumps, strict=True)]
    assert directionality_index(*pair, np.repeat(range(100), 300)) == pytest.approx(0.6, abs=0.1)


def test_rho_of_locked_free_and_von_mises_phases():
    rng = np.random.default_rng(0)
    phase = np.cumsum(rng.normal(0.5, 0.1, 100_000))
    for offset in (0, 1, np.pi):
        assert sync_index(phase % (2 * np.pi), phase + offset) == pytest.approx(1)
    assert sync_index(phase, np.cumsum(rng.normal(0.6, 0.1, len(phase)))) < 0.002
    bins = round(np.exp(0.626 + 0.4 * np.log(len(phase) - 1)))
    exact = (np.log(2 * np.pi) - stats.vonmises(3).entropy()) / np.log(bins)
    assert sync_index(phase, phase + rng.vonmises(2, 3, len(phase))) == pytest.approx(exact, 0.02)


def test_surrogates_hold_their_level_after_the_narrow_filter():
    rng, runs, found = np.random.default_rng(0), 200, []
    for first, second in band_phase(rng.normal(size=(runs, 2, 1500)), 50.0, (6, 10)):
        own = phase_coupling(first, second, list(rng.uniform(0.07, 0.93, 9)))
        p = [rank_p(abs(values[0]), np.abs(values[1:])) for values in (own.rho, own.di)]
        found.append([*p, 2 * stats.t.sf(abs(own.di[0]) / own.di_error, BLOCKS - 1)])
    low, high = stats.binom.interval(0.99, runs, 0.1)
    rho, di, interval = (np.array(found) <= 0.1).sum(axis=0)
    assert low <= rho <= high
    assert low <= di <= high
    assert interval <= high


@pytest.mark.parametrize("index", [sync_index, directionality_index])
@pytest.mark.parametrize(
    ("second", "words"),
    [
        (np.arange(5.0), "one length"),
        (np.full(900, np.nan), "NaN"),
        (np.ones(900, complex), "numpy.angle"),
    ],
)
def test_bad_phases_are_refused(index, second, words):
    with pytest.raises(UserError, match=words):
        index(np.arange(900.0), second)


@pytest.mark.parametrize("pair", [(np.arange(900.0), np.zeros(900)), (np.arange(30.0),) * 2])
def test_a_direction_needs_cycles(pair):
    with pytest.raises(UserError, match="advance"):
        directionality_index(*pair)

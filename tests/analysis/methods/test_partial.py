import numpy as np
import pytest
from scipy.signal import lfilter
from statsmodels.api import OLS

from motorlab.analysis.methods.partial import PartialFit
from motorlab.analysis.methods.reduced_rank import find_components

GROUPS, GIVEN, TESTED = np.repeat(np.arange(100), 30), np.arange(5), np.array([5])


@pytest.fixture
def design():
    rng = np.random.default_rng(0)
    columns = lfilter([1], [1, -0.8], rng.normal(size=(len(GROUPS), 6)), axis=0)
    columns[:, 5] = columns[:, 0] + 0.3 * columns[:, 5]
    return columns


def test_slope_and_t_are_those_of_a_fit_with_clustered_errors(design):
    signal = design @ [1, 2, 0, 0, 0, 0.2] + np.random.default_rng(1).normal(size=len(design))
    (scores,) = PartialFit(design, signal[:, None], GROUPS).beyond(GIVEN, TESTED)
    known = OLS(signal, design).fit(cov_type="cluster", cov_kwds={"groups": GROUPS})
    assert scores.slope[0] == pytest.approx(known.params[5], rel=1e-3)
    assert scores.t[0] == pytest.approx(known.tvalues[5], rel=0.02)


def test_flips_hold_their_level_in_slow_noise_of_uneven_size(design):
    rng = np.random.default_rng(2)
    noise = lfilter([1], [1, -0.8], rng.normal(size=(len(design), 800)), axis=0)
    signals = noise * rng.lognormal(0, 0.7, (100, 1))[GROUPS] + 5 * design[:, :1]
    (scores,) = PartialFit(design, signals, GROUPS).beyond(GIVEN, TESTED)
    chance = np.abs(scores.flipped(rng.choice([-1.0, 1.0], (199, 100))))
    assert np.mean((chance >= np.abs(scores.t)).mean(axis=0) < 0.05) == pytest.approx(
        0.05, abs=0.02
    )


def test_a_column_that_the_others_repeat_has_no_evidence(design):
    design[:, 5] = design[:, 4] = design[:, 1] - design[:, 2]
    (scores,) = PartialFit(design, design[:, 5:], GROUPS).beyond(GIVEN, TESTED)
    assert scores.t[0] == scores.slope[0] == 0


def test_quieting_raises_t_and_lends_it_to_no_other_channel(design):
    rng = np.random.default_rng(3)
    signals = rng.normal(size=(len(design), 8)) @ rng.normal(size=(8, 40))
    signals += 0.5 * rng.normal(size=signals.shape)
    signals[:, 0] += design[:, 5]
    signals[:, 1] += design[:, 1] + design[:, 0]
    fit = PartialFit(design, signals, GROUPS)
    components = find_components(fit.responses(GIVEN, GIVEN), np.cov(fit.residuals(GIVEN).T))
    (own,) = fit.beyond(GIVEN, TESTED)
    quiet = components.quiet(own)
    assert quiet.t[0] > 1.3 * own.t[0]
    assert quiet.slope[0] == pytest.approx(1, abs=0.15)
    assert np.abs(quiet.t[1:]).max() < 3.5

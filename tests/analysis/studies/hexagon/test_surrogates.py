import numpy as np
import pytest
from scipy import signal
from statsmodels.api import OLS, add_constant

from motorlab.analysis import ar1_regression
from motorlab.analysis.studies.hexagon.surrogates import Surrogates, standardise, surrogate_p

MOVEMENTS, SAMPLES = 60, 50


@pytest.fixture(scope="module")
def regressors():
    """Speed and tau of minimum-jerk movements, NaN once each has ended."""
    rng = np.random.default_rng(0)
    time = rng.uniform(32, SAMPLES, (MOVEMENTS, 1))
    u = 0.08 + 0.84 * np.arange(SAMPLES) / time
    u[u > 0.92] = np.nan
    rate = 30 * u**2 * (1 - u) ** 2 / time
    left = 1 - 10 * u**3 + 15 * u**4 - 6 * u**5
    return np.array([rng.choice([1, 1.7, 2], (MOVEMENTS, 1)) * rate * 20, left / rate / 100])


def noise(channels):
    """Slow noise under white noise, which is not AR(1)."""
    slow, white = np.random.default_rng(1).normal(size=(2, channels, MOVEMENTS, 2 * SAMPLES))
    slow = signal.lfilter([0.05], [1, -1.8, 0.81], slow.reshape(channels, -1)).reshape(slow.shape)
    return (slow + white)[..., :SAMPLES]


def fit_and_chance(signals, regressors):
    labels = np.repeat(np.arange(MOVEMENTS), SAMPLES)
    fit = ar1_regression(signals.reshape(len(signals), -1), regressors.reshape(2, -1), labels)
    surrogates = Surrogates(regressors, 199, 30, np.random.default_rng(2))
    each = map(surrogates.of, signals, fit.rho, fit.sigma)
    return fit, *(np.stack(arrays, axis=1) for arrays in zip(*each, strict=True))


def test_a_swap_equals_a_fit_of_the_swapped_data(regressors):
    signals = noise(3) + 0.5 * np.nan_to_num(regressors[0])
    fit, swapped, *_ = fit_and_chance(signals, regressors)
    assert swapped[0] == pytest.approx(fit.t)
    rng = np.random.default_rng(2)
    first, second = (rng.permuted(np.tile(np.arange(30), (199, 1)), axis=1)[0] for _ in range(2))
    series = np.array([signals[0, np.r_[first, 30 + second]], *regressors])
    white = series[..., 1:] - fit.rho[0] * series[..., :-1]
    y, *x = white[:, ~np.isnan(white).any(axis=0)]
    known = OLS(y, add_constant(np.transpose(x))).fit()
    assert swapped[1, 0] == pytest.approx(known.tvalues[1:] * known.scale**0.5 / fit.sigma[0])


def test_surrogates_hold_their_level_where_the_papers_test_does_not(regressors):
    fit, swapped, flipped, alone = fit_and_chance(noise(600), regressors)
    assert np.mean(fit.p < 0.05) > 0.15
    assert np.mean(np.abs(alone[1:]) > 1.96) == pytest.approx(np.mean(fit.p < 0.05), abs=0.04)
    for z in (standardise(swapped), flipped):
        assert np.mean(surrogate_p(z)[0] < 0.05) == pytest.approx(0.05, abs=0.02)
        families = [surrogate_p(part)[1].min(axis=0) for part in np.split(z, 100, axis=1)]
        assert np.mean(np.less(families, 0.05)) < 0.095


def test_the_swap_ignores_a_response_that_every_movement_shares(regressors):
    shared = 3 * np.nan_to_num(regressors[0]).mean(axis=0)
    fit, swapped, flipped, _ = fit_and_chance(noise(400) + shared, regressors)
    assert np.mean(fit.p[:, 0] < 0.05) > 0.99
    assert np.mean(surrogate_p(flipped)[0][:, 0] < 0.05) > 0.99
    assert np.mean(surrogate_p(standardise(swapped))[0] < 0.05) == pytest.approx(0.05, abs=0.025)


def test_a_sensor_of_speed_alone_does_not_pass_both_tests_for_tau(regressors):
    _, swapped, flipped, _ = fit_and_chance(
        noise(200) + 2 * np.nan_to_num(regressors[0]), regressors
    )
    both = np.maximum(surrogate_p(standardise(swapped))[0], surrogate_p(flipped)[0])
    speed, tau = np.mean(both < 0.05, axis=0)
    assert speed > 0.95
    assert tau < 0.08

import warnings

import mne
import numpy as np
import pytest
from scipy.signal import butter, lfilter, sosfilt
from statsmodels.stats.diagnostic import acorr_ljungbox
from statsmodels.tsa.arima.model import ARIMA
from statsmodels.tsa.stattools import acf, pacf
from threadpoolctl import threadpool_limits

from motorlab import UserError
from motorlab.analysis import binned_peak_xcorr, prewhiten
from motorlab.analysis.methods.arima import fit_arima, whiteness

NOISE = np.random.default_rng(0).normal(size=20_000)


def arima(ar, d, ma, count=None):
    return lfilter([1, *ma], np.convolve([1, *-np.array(ar)], np.poly([1] * d)), NOISE[:count])


def invertible(ma):
    return np.abs(np.roots([1, *ma])).max(initial=0) < 1


@pytest.mark.parametrize(
    ("ar", "d", "ma"),
    [
        ([], 0, []),
        ([0.5, -0.3], 1, []),
        ([], 1, [-0.95]),
        ([0.6], 1, [0.8]),
        ([0.7], 2, [-0.3]),
        ([1.2, -0.7], 0, [-0.5, 0.6]),
        ([0.9], 1, [0.3, -0.4, 0.15]),
    ],
)
def test_a_planted_model_and_its_innovations_come_back_in_their_own_samples(ar, d, ma):
    fit = fit_arima(arima(ar, d, ma) + 50, (len(ar), d, len(ma)))
    assert fit.ar[0] == pytest.approx(ar, abs=0.03)
    assert fit.ma[0] == pytest.approx(ma, abs=0.03)
    lost = len(ar) + d
    assert fit.residuals.shape == NOISE.shape
    assert not fit.residuals[:lost].any()
    assert np.std(fit.residuals[lost:] - NOISE[lost:]) < 0.04


@pytest.mark.parametrize("order", [(3, 1, 0), (1, 1, 1), (0, 1, 2), (2, 1, 2)])
def test_residuals_agree_with_statsmodels_maximum_likelihood(order):
    signal = arima([0.9, -0.5], 1, [0.4, 0.3], 1500)
    with warnings.catch_warnings(action="ignore"), threadpool_limits(1):
        theirs = ARIMA(signal, order=order, trend="t").fit(cov_type="none").resid[50:]
    assert np.std(prewhiten(signal, order)[50:] - theirs) < 0.01 * theirs.std()


def test_the_moving_average_does_what_25_autoregressive_terms_cannot():
    # Differencing white noise puts the root on the unit circle.
    fit = fit_arima(NOISE)
    assert invertible(fit.ma[0])
    assert fit.residuals[26:].var() == pytest.approx(NOISE.var(), rel=0.003)
    assert prewhiten(NOISE, (25, 1, 0))[26:].var() > 1.03 * NOISE.var()


@pytest.mark.parametrize("order", [(25, 1, 1), (4, 1, 4)])
def test_roots_that_nearly_cancel_leave_white_residuals(order):
    fit = fit_arima(arima([0.95], 1, [-0.94]), order)
    assert invertible(fit.ma[0])
    assert fit.residuals[26:].var() == pytest.approx(NOISE.var(), rel=0.003)
    assert whiteness(fit.residuals[26:], fitted=order[0] + order[2]).p > 0.01


def test_mains_steep_filters_trends_and_flat_channels_are_survived():
    hum = np.sin(2 * np.pi * 60 / 1017.25 * np.arange(len(NOISE)))
    steep = sosfilt(butter(12, 0.1, output="sos"), NOISE)
    ramp = np.arange(len(NOISE))
    fit = fit_arima([NOISE + 1e3 * hum, hum, steep, NOISE + 1e6 + 5 * ramp, 0 * hum + 0.1, ramp])
    assert all(map(invertible, fit.ma))
    noisy, pure, filtered, trend, *flat = fit.residuals[:, 26:].std(axis=1)
    assert 1 < noisy < 1.15
    assert max(pure, filtered) < 1e-4
    assert trend == pytest.approx(NOISE.std(), rel=0.003)
    assert flat == [0, 0]


def test_tesla_in_single_precision_give_the_same_residuals():
    signal = arima([0.5], 1, [-0.7], 5000)
    residuals = prewhiten(np.float32([1e-13 * signal]))
    assert residuals.dtype == np.float32
    assert 1e13 * residuals[0] == pytest.approx(prewhiten(signal), abs=1e-3)


def test_on_real_seeg_statsmodels_can_do_no_better(data):
    raw = mne.io.read_raw(data / "seeg" / "sample_seeg.edf", verbose="error")
    signal = raw.get_data([50], stop=2000)[0]
    signal /= np.diff(signal).std()
    fit, model = fit_arima(signal), ARIMA(signal, order=(25, 1, 1))
    ours = fit.residuals[100:]
    with warnings.catch_warnings(action="ignore"), threadpool_limits(1):
        # From its own start, its optimiser needs minutes. See benchmarks/prewhitening.py.
        start = [*fit.ar[0], *fit.ma[0], ours.var()]
        theirs = model.fit(start, method_kwargs={"maxiter": 1}, cov_type="none").resid[100:]
        quick = model.fit(method="hannan_rissanen", cov_type="none").resid[100:]
    assert ours.var() == pytest.approx(theirs.var(), rel=0.01)
    assert np.corrcoef(ours, theirs)[0, 1] > 0.999
    assert ours.var() < 1.01 * quick.var()


def test_the_zeros_that_residuals_start_with_bias_nothing_unseen():
    residuals = prewhiten(50 + NOISE[:600].reshape(2, -1))
    assert np.array_equal(whiteness(residuals).q, whiteness(residuals[:, 26:]).q)
    assert whiteness(residuals).bound == pytest.approx(1.96 / 274**0.5, rel=1e-4)
    with pytest.warns(UserWarning, match=r"peaks of bin 0.*signals\[:, 26:\]"):
        binned_peak_xcorr(residuals)
    assert np.isfinite(binned_peak_xcorr(residuals[:, 26:]).r).all()
    assert np.isnan(binned_peak_xcorr(residuals, 13, 5).r[:2]).all()


def test_whiteness_agrees_with_statsmodels():
    signal = arima([0.05], 0, [], 3000)
    found = whiteness([signal, np.ones(3000)], 21, 2)
    theirs = acorr_ljungbox(signal, [21], model_df=2).iloc[0]
    assert (found.q[0], found.p[0]) == pytest.approx(tuple(theirs))
    assert found.acf[0] == pytest.approx(acf(signal, nlags=21)[1:])
    assert found.pacf(0) == pytest.approx(pacf(signal, 21, "ywm")[1:])
    assert np.isnan(found.p[1])


@pytest.mark.parametrize(
    ("signals", "order", "words"),
    [
        (NOISE, (25, 1), "three whole numbers"),
        (NOISE, 25, "three whole numbers"),
        (NOISE, (2.5, 1, 1), "three whole numbers"),
        (NOISE, (2, -1, 1), "three whole numbers"),
        (NOISE[:60], (25, 1, 1), "107 samples or more"),
        (np.append(NOISE, np.inf), (25, 1, 1), "NaN or infinite"),
    ],
)
def test_bad_input_is_named(signals, order, words):
    with pytest.raises(UserError, match=words):
        prewhiten(signals, order)

import numpy as np
import pytest
from scipy import integrate, signal, stats
from statsmodels.api import GLSAR, add_constant

from motorlab import UserError
from motorlab.analysis import ar1_regression
from motorlab.analysis.methods.regression import neg_log_p


def ar1(rng, shape, rho):
    noise = signal.lfilter([1], [1, -rho], rng.normal(size=(*shape[:-1], shape[-1] + 500)))
    return noise[..., 500:]


@pytest.mark.parametrize(("rho", "unit"), [(0.0, 1), (-0.5, 1e6), (0.8, 1e-13), (0.995, 1e-13)])
def test_agrees_with_glsar(rho, unit):
    rng = np.random.default_rng(0)
    x = ar1(rng, (2, 9000), 0.9) * [[1], [1e-3]] + 5
    y = rng.normal(size=(18, 2)) * [0.05, 50] @ x + ar1(rng, (18, 9000), rho) + 1e3
    fit = ar1_regression(y * unit, x)
    for n in (0, 17):
        model = GLSAR(y[n], add_constant(x.T), rho=1)
        known = model.iterative_fit(50, rtol=1e-11)
        assert fit.coef[n] / unit == pytest.approx(known.params[1:], rel=1e-5)
        assert fit.se[n] / unit == pytest.approx(known.bse[1:], rel=1e-5)
        assert fit.p[n] == pytest.approx(known.pvalues[1:], rel=1e-3, abs=1e-300)
        assert fit.rho[n] == pytest.approx(model.rho[0], abs=1e-7)
        assert fit.scale[n] * unit == pytest.approx(x.std(axis=1) / y[n].std())


def test_segments_and_left_out_samples_agree_with_explicit_rows():
    rng = np.random.default_rng(1)
    x, y = ar1(rng, (2, 9000), 0.9), ar1(rng, (1, 9000), 0.9).astype(np.float32)
    labels = np.cumsum(rng.random(9000) < 0.05) % 3
    x[1, rng.random(9000) < 0.1] = x[0, 0] = np.nan
    kept = ~np.isnan(x).any(axis=0)
    y[:, ~kept] = np.nan
    fit = ar1_regression(y, x, labels.astype(str))
    now = 1 + np.flatnonzero(kept[1:] & kept[:-1] & (np.diff(labels) == 0))
    rho, y = fit.rho[0], y[0].astype(float)
    known = GLSAR(y[now] - rho * y[now - 1], add_constant((x[:, now] - rho * x[:, now - 1]).T), 0)
    known = known.fit()
    assert fit.coef[0] == pytest.approx(known.params[1:])
    assert fit.se[0] == pytest.approx(known.bse[1:])
    error = y - fit.coef[0] @ x
    error -= np.nanmean(error)
    assert rho == pytest.approx(np.mean(error[now] * error[now - 1]) / np.nanmean(error**2))


def test_holds_its_level_on_ar1_noise_in_segments():
    rng = np.random.default_rng(2)
    x = ar1(rng, (2, 40, 100), 0.95).reshape(2, -1)
    y = ar1(rng, (500, 40, 100), 0.9).reshape(500, -1)
    fit = ar1_regression(y, x, np.repeat(np.arange(40), 100))
    assert stats.kstest(fit.p.ravel(), "uniform").pvalue > 0.01
    assert fit.rho.mean() == pytest.approx(0.9, abs=0.003)


@pytest.mark.parametrize(("t", "df"), [(3, 10), (30, 1e5), (40, 1e5), (500, 1e5), (1e4, 200)])
def test_the_log_of_the_tail_is_exact_where_p_underflows(t, df):
    top = stats.t.logpdf(t, df)
    width = (df + t * t) / (df + 1) / t
    area = integrate.quad(lambda u: np.exp(stats.t.logpdf(t + u * width, df) - top), 0, np.inf)[0]
    assert neg_log_p(-t, df) == pytest.approx(-top - np.log(2 * area * width), rel=1e-9)


def test_a_perfect_fit_stays_finite_and_a_flat_channel_is_nan():
    x = np.random.default_rng(3).normal(size=(2, 500))
    fit = ar1_regression([2 * x[0] - x[1], np.full(500, 0.1)], x)
    assert fit.coef[0] == pytest.approx([2, -1])
    assert np.isfinite(fit.neg_log_p[0]).all()
    assert np.isnan([*fit.coef[1], *fit.p[1], fit.rho[1]]).all()


def test_bad_input_is_named():
    y, x = np.random.default_rng(4).normal(size=(2, 2, 50))
    for arguments, words in [
        ((y, x.T), "shapes"),
        ((y, x, [1, 2]), "label for each"),
        ((y, x, np.arange(50)), "Too few"),
        ((y * [[1], [np.nan]], x), "row 1"),
        ((y, x * np.inf), "infinite"),
        ((y, [x[0], np.ones(50)]), "constant"),
        ((y, [x[0], 2 * x[0] + 1]), "weighted sum"),
    ]:
        with pytest.raises(UserError, match=words):
            ar1_regression(*arguments)

import numpy as np
import pytest
from pyriemann.geometry.ajd import rjd
from scipy.signal import lfilter

from motorlab import UserError
from motorlab.analysis import sobi
from motorlab.analysis.methods.kernels.second_order import joint_diagonaliser
from motorlab.analysis.methods.second_order import lagged_covariances

LAGS = [*range(1, 11), *range(12, 21, 2), *range(25, 101, 5)]


def resonators(count, samples=12_000):
    rng = np.random.default_rng(count)
    sources = [
        lfilter([1], [1, -1.8 * np.cos(pitch), 0.81], rng.standard_normal(samples))
        for pitch in np.linspace(0.3, 2.8, count)
    ]
    return np.array(sources), rng


def worst_match(found, wanted):
    return np.abs(np.corrcoef(found, wanted)[: len(found), len(found) :]).max(axis=0).min()


def direct(white, lags):
    lagged = np.array([white[:, :-k] @ white[:, k:].T / (white.shape[1] - k) for k in lags])
    return (lagged + lagged.transpose(0, 2, 1)) / 2


@pytest.mark.parametrize(
    ("samples", "lags"), [(9, [1, 4]), (70_001, LAGS), (600, [1, 2]), (40_000, [3, 20_000])]
)
def test_lagged_covariances_equal_direct_products(samples, lags):
    sources, rng = resonators(3, samples)
    white = rng.normal(size=(2, 3)) / 5
    expected = direct(white @ (sources - sources.mean(axis=1, keepdims=True)), lags)
    found = lagged_covariances(sources + 7, white, np.array(lags))
    np.testing.assert_allclose(found, expected, atol=1e-5)


@pytest.mark.parametrize(("count", "lags"), [(2, [1]), (7, LAGS), (12, range(1, 71))])
def test_it_agrees_with_pyriemann(count, lags):
    sources, rng = resonators(count)
    signals = rng.normal(size=(count, count)) @ sources
    centred = signals - signals.mean(axis=1, keepdims=True)
    white = np.linalg.inv(np.linalg.cholesky(np.cov(centred, bias=True))) @ centred
    theirs = rjd(direct(white, lags))[0].T @ white
    ours = sobi(signals, lags) @ signals
    assert worst_match(ours, theirs) > 1 - 1e-6
    assert worst_match(ours, sources) > 0.98
    np.testing.assert_allclose(np.cov(ours, bias=True), np.eye(count), atol=1e-6)


@pytest.mark.parametrize("size", [1, 2, 5, 248])
def test_matrices_with_common_axes_become_diagonal(size):
    rng = np.random.default_rng(size)
    axes = np.linalg.qr(rng.normal(size=(size, size)))[0]
    matrices = axes * rng.uniform(-1, 1, (8, 1, size)) @ axes.T
    rotation, sweeps = joint_diagonaliser(matrices, 1e-5, 50)
    assert sweeps < 50
    assert np.abs(rotation @ axes).max(axis=0).min() > 1 - 1e-8


DAMAGE = {
    "average reference": (lambda x: x - x.mean(axis=0), 5),
    "duplicated": (lambda x: np.vstack([x, x[:2]]), 6),
    "flat": (lambda x: np.vstack([0 * x[0], x, 0 * x[0] + 0.1]), 6),
    "tesla": (lambda x: 1e-13 * x, 6),
    "mixed types": (lambda x: x * np.array([1e-13, 1e-13, 1e-11, 1e-11, 1e-5, 1e-5])[:, None], 6),
    "offset": (lambda x: x + 1e3, 6),
}


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("name", DAMAGE)
def test_rank_and_scale_do_not_matter(name, dtype):
    damage, rank = DAMAGE[name]
    sources, rng = resonators(rank)
    signals = damage(rng.normal(size=(6, rank)) @ sources).astype(dtype)
    unmixing = sobi(signals, LAGS)
    assert unmixing.shape == (rank, len(signals))
    assert worst_match(unmixing @ signals, sources) > 0.98


def test_the_largest_comes_first_and_fewer_can_be_asked_for():
    sources, rng = resonators(3)
    sources /= sources.std(axis=1, keepdims=True)
    signals = rng.uniform(0.5, 1, (9, 3)) * [1, -9, 3] @ sources
    found = sobi(signals, range(12)) @ signals
    assert np.mean(found * sources[[1, 2, 0]], axis=1) == pytest.approx([-1, 1, 1], abs=0.01)
    assert sobi(signals, LAGS, n_components=2).shape == (2, 9)


@pytest.mark.parametrize(
    ("change", "lags", "words"),
    [
        (np.transpose, [1], "transpose"),
        (lambda x: x * np.nan, [1], "NaN"),
        (np.ones_like, [1], "flat"),
        (np.copy, [400], "over half"),
        *((np.copy, lags, "whole numbers") for lags in ([], [0], [-1, 2], [1.5], 5, ["a"])),
    ],
)
def test_bad_input_is_named(change, lags, words):
    with pytest.raises(UserError, match=words):
        sobi(change(resonators(3, 500)[0]), lags)

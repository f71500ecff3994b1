import os
import subprocess
import sys

import numpy as np
import pytest
from statsmodels.tsa.stattools import ccf

from motorlab import UserError
from motorlab.analysis import binned_peak_xcorr


def direct(signals, size, max_lag):
    """Return every correlogram: bins × pairs × lags."""
    first, second = np.triu_indices(len(signals), 1)
    x = signals[:, : signals.shape[1] // size * size].reshape(len(signals), -1, size)
    x = (x - x.mean(axis=2, keepdims=True)) / x.std(axis=2, keepdims=True)
    padded = np.pad(x, ((0, 0), (0, 0), (max_lag, max_lag)))
    sums = [
        (x[first] * padded[second, :, k : k + size]).mean(axis=2) for k in range(2 * max_lag + 1)
    ]
    return np.transpose(sums)


@pytest.mark.parametrize(
    ("channels", "size", "max_lag", "bins"),
    [
        (2, 51, 25, 70),
        (5, 7, 6, 33),
        (16, 20, 0, 3),
        (33, 51, 25, 2),
        (64, 10, 3, 2),
        (99, 100, 50, 1),
    ],
)
def test_peaks_equal_a_direct_computation(channels, size, max_lag, bins):
    signals = np.random.default_rng(channels).normal(3, 1, (channels, bins * size + size // 2))
    r, lag = binned_peak_xcorr(signals, size, max_lag)
    expected = direct(signals, size, max_lag)
    best = np.abs(expected).argmax(axis=2)
    assert np.array_equal(lag, best - max_lag)
    assert np.abs(r - np.take_along_axis(expected, best[..., None], 2)[..., 0]).max() < 1e-6


def test_a_positive_lag_means_that_the_first_channel_leads():
    x = np.random.default_rng(0).normal(size=510)
    r, lag = binned_peak_xcorr([x, -np.roll(x, 4), np.roll(x, -3)])
    assert (lag == [4, -3, -7]).all()
    assert (np.sign(r) == [-1, 1, -1]).all()
    assert r[0, 0] == pytest.approx(ccf(-np.roll(x, 4)[:51], x[:51], adjusted=False)[4], abs=1e-6)


def test_white_noise_gives_the_known_figures():
    r, lag = binned_peak_xcorr(np.random.default_rng(1).normal(size=(60, 846 * 51)))
    assert np.abs(np.arctanh(r)).mean() == pytest.approx(0.3207, abs=3e-4)
    assert np.mean(lag == 0) == pytest.approx(0.040, abs=1e-3)


def test_units_offsets_and_layout_change_nothing():
    signals = np.random.default_rng(2).integers(-999, 999, (6, 204))
    r, lag = binned_peak_xcorr(signals)
    for same in (np.float32(1e-15 * signals), signals + 1e9, np.asfortranarray(signals)):
        found = binned_peak_xcorr(same)
        assert found.r == pytest.approx(r, abs=1e-6)
        assert np.array_equal(found.lag, lag)
    assert binned_peak_xcorr(signals[[0, 0]]).r.max() <= 1


def test_a_flat_bin_has_no_r():
    signals = np.random.default_rng(3).normal(size=(3, 153))
    signals[1, 51:102] = 0.1
    r, lag = binned_peak_xcorr(signals)
    assert np.argwhere(np.isnan(r)).tolist() == [[1, 0], [1, 2]]
    assert not lag[np.isnan(r)].any()


@pytest.mark.parametrize(
    ("signals", "settings", "words"),
    [
        (np.ones(100), {}, "2 channels"),
        (np.ones((100, 3)), {}, "transpose"),
        (np.full((2, 100), np.nan), {}, "NaN"),
        (np.ones((2, 100)), {"max_lag": 51}, "0 to 50"),
        (np.ones((2, 100)), {"max_lag": -1}, "0 to 50"),
        (np.ones((2, 100)), {"bin_size": 50.9}, "whole number"),
    ],
)
def test_bad_input_is_named(signals, settings, words):
    with pytest.raises(UserError, match=words):
        binned_peak_xcorr(signals, **settings)


def test_the_kernel_is_right_on_a_processor_without_wide_vectors(tmp_path):
    signals = np.random.default_rng(4).normal(size=(37, 102))
    np.save(tmp_path / "signals.npy", signals)
    code = (
        "import numpy as np; from motorlab.analysis import binned_peak_xcorr, lanes;"
        "assert lanes.WIDTH == 16; np.save('r.npy', binned_peak_xcorr(np.load('signals.npy')).r)"
    )
    plain = os.environ | {"NUMBA_CPU_NAME": "generic"}
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, env=plain, check=True)
    assert np.load(tmp_path / "r.npy") == pytest.approx(binned_peak_xcorr(signals).r, abs=1e-6)

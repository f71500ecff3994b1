import mne
import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from scipy import signal, stats

from motorlab import UserError
from motorlab.analysis import high_frequency_activity
from motorlab.analysis.methods.downsampling import Downsampler
from motorlab.analysis.methods.hfa import HfaSettings
from motorlab.analysis.methods.multitaper import spectrogram
from motorlab.analysis.studies.center_out.confounds import LEAKY, humming, leak_free_correlation

RATES = [2000, 1017.25, 1017.2526245, 1024, 512, 500, 400, 2034.5]


def noise(channels, seconds, sfreq, seed=0):
    return np.random.default_rng(seed).standard_normal((channels, round(seconds * sfreq)))


def direct_power(signals, sfreq, length, step):
    windows = signal.detrend(
        sliding_window_view(signals, length, axis=1)[:, ::step], type="constant"
    )
    spectra = np.fft.rfft(windows[:, :, None] * signal.windows.dpss(length, 2, 3))
    return 2 / sfreq * (np.abs(spectra) ** 2).mean(axis=2).transpose(0, 2, 1)


def downsampled(downsampler, signals):
    blocks = downsampler.blocks(lambda a, b: signals[:, a:b], signals.shape[1])
    return np.hstack([block for _, block in blocks])


@pytest.mark.parametrize(("sfreq", "scale"), [(500, 1), (1017.25, 1e-13), (512, 1e-6)])
def test_spectrogram_equals_a_direct_dpss_computation(sfreq, scale):
    signals = scale * (5 + noise(2, 12, sfreq))
    power, frequencies, times = spectrogram(signals, sfreq)
    length, step = round(0.3 * sfreq), round(0.01 * sfreq)
    bins = np.rint(frequencies * length / sfreq).astype(int)
    assert len(bins) == 30
    np.testing.assert_allclose(power, direct_power(signals, sfreq, length, step)[:, bins], 1e-8)
    centres = sliding_window_view(np.arange(signals.shape[1]) / sfreq, length)[::step].mean(axis=1)
    np.testing.assert_allclose(times, centres)
    assert power.mean() / scale**2 == pytest.approx(2 / sfreq, rel=0.05)


def test_hfa_equals_the_papers_steps_done_one_by_one_with_scipy():
    signals = noise(2, 80, 2000)
    signals += 0.02 * signals.cumsum(axis=1) + 3 * np.sin(
        2 * np.pi * 60 * np.arange(160_000) / 2000
    )
    slow = signals
    for band in ((58, 62), (118, 122)):
        slow = signal.sosfiltfilt(signal.butter(2, band, "bandstop", fs=2000, output="sos"), slow)
    power = direct_power(signal.decimate(slow, 4), 500, 150, 5)
    bands = np.log(power[:, 15:45]).reshape(2, 10, 3, -1).mean(axis=2)
    kept = np.ma.masked_array(
        bands,
        (bands < np.quantile(bands, 0.01, axis=2, keepdims=True))
        | (bands > np.quantile(bands, 0.95, axis=2, keepdims=True)),
    )
    z = np.asarray(
        (bands - kept.mean(axis=2, keepdims=True)) / kept.std(axis=2, keepdims=True)
    ).mean(axis=1)
    expected = signal.filtfilt(*signal.butter(2, 0.5, "high", fs=100), z)

    hfa, times = high_frequency_activity(signals, 2000)
    np.testing.assert_allclose(times, 0.149 + 0.01 * np.arange(z.shape[1]))
    np.testing.assert_allclose(hfa[:, 400:-400], expected[:, 400:-400], atol=0.01)
    unfiltered = high_frequency_activity(signals, 2000, high_pass=None)[0]
    np.testing.assert_allclose(unfiltered[:, 100:-100], z[:, 100:-100], atol=0.01)


@pytest.mark.parametrize("sfreq", RATES)
def test_downsampling_keeps_the_band_on_time_and_removes_the_rest(sfreq):
    def waves(times, frequencies):
        return sum(np.sin(2 * np.pi * f * times + f) for f in frequencies)[None]

    times = np.arange(round(100 * sfreq)) / sfreq
    removed = [f for f in (60, 120, 410) if f < sfreq / 2]
    downsampler = Downsampler(sfreq, 500, 200, HfaSettings().stop_bands)
    slow = downsampled(downsampler, 1e4 + waves(times, [7, 90, *removed]))
    assert downsampler.rate == pytest.approx(500, rel=4e-4)
    assert slow.shape[1] == downsampler.length(len(times))
    error = (slow - waves(np.arange(slow.shape[1]) / downsampler.rate, [7, 90]))[0, 500:-500]
    # Two passes of the Chebyshev filter's ripple take up to 1.15% off each wave.
    assert np.abs(error - error.mean()).max() < 0.025


@pytest.mark.parametrize("sfreq", RATES)
def test_a_burst_is_found_at_its_time_at_any_rate(sfreq):
    signals = noise(8, 45, sfreq)
    signals *= 1 + 6 * np.exp(-(((np.arange(signals.shape[1]) / sfreq - 40) / 0.1) ** 2))
    hfa, times = high_frequency_activity(signals, sfreq)
    mean = hfa.mean(axis=0)
    assert np.average(times, weights=np.maximum(mean - mean.max() / 2, 0)) == pytest.approx(
        40, abs=0.01
    )
    assert np.diff(times) == pytest.approx(0.01, rel=4e-4)


def test_units_offsets_and_types_change_nothing():
    signals = np.rint(1000 * noise(2, 10, 1000))
    expected = high_frequency_activity(signals, 1000)[0]
    for same in (
        1e-22 * signals,
        1e18 * signals,
        signals + 1e10,
        signals.astype(np.int16),
        np.asfortranarray(signals),
    ):
        before = same.copy()
        np.testing.assert_allclose(high_frequency_activity(same, 1000)[0], expected, atol=1e-3)
        assert (same == before).all()


@pytest.mark.parametrize("mains", [50, 60])
def test_mains_that_comes_and_goes_is_rejected_at_the_set_frequency(mains):
    signals, times = noise(1, 30, 1000), np.arange(30_000) / 1000
    hum = sum(np.sin(2 * np.pi * n * mains * times) for n in (1, 2)) * 3 * (1 + np.sin(times))

    def change(line):
        clean, dirty = (
            high_frequency_activity(x, 1000, line_frequency=line, high_pass=None)[0]
            for x in (signals, signals + hum)
        )
        return (dirty - clean)[0, 100:-100].std()

    assert change(mains) < 0.01 < 0.2 < change(110 - mains)
    assert (humming(signals + hum, 1000), humming(signals, 1000)) == (mains, None)


def test_artefacts_and_dead_stretches_do_not_spoil_the_z_score():
    signals = np.tile(noise(1, 100, 500), (3, 1))
    signals[1, 5000:5500] *= 1000
    signals[2, 5000:15_000] = 0.5
    hfa, times = high_frequency_activity(signals, 500, high_pass=None)
    for spoilt in hfa[1:]:
        fit = stats.linregress(hfa[0, times > 35], spoilt[times > 35])
        assert (fit.slope, fit.intercept) == pytest.approx((1, 0), abs=0.08)
    lost = times[np.isnan(hfa[2])]
    assert (lost[0], lost[-1]) == pytest.approx((9.8, 30.2), abs=0.03)
    assert np.isfinite(hfa[:2]).all()


@pytest.mark.parametrize(
    ("signals", "sfreq", "settings", "message"),
    [
        (noise(2, 5, 256), 256, {}, "Hz or more"),
        (noise(2, 5, 500), np.nan, {}, "Hz or more"),
        (noise(2, 5, 500).T, 500, {}, "transpose"),
        (noise(2, 1, 500), 500, {}, "1000 samples"),
        (noise(2, 5, 500) * [[1], [np.nan]], 500, {}, "NaN"),
        (noise(2, 5, 500) * [[1], [0]], 500, {}, r"\[1\].*flat"),
        (noise(2, 5, 500), 500, {"band": (50, 300)}, "low_pass"),
        (noise(2, 5, 500), 500, {"tapers": 9}, "tapers"),
    ],
)
def test_bad_input_is_named(signals, sfreq, settings, message):
    with pytest.raises(UserError, match=message):
        high_frequency_activity(signals, sfreq, **settings)


def test_grip_raises_hfa_in_real_ecog(data):
    raw = mne.io.read_raw(next((data / "ecog-grip").glob("*.vhdr")), verbose="error")
    ecog, force = raw.get_data(["ECOG_RIGHT_3", "MOV_RIGHT"])
    hfa, times = high_frequency_activity(ecog[None], 1000, reject_below=40, high_pass=None)
    gripping = np.interp(times, raw.times, force) > 0.2 * force.max()
    rises = [hfa[0, np.roll(gripping, shift)].mean() for shift in range(0, len(times), 10)]
    assert rises[0] > np.quantile(rises, 0.9)
    assert rises[0] - hfa[0, ~gripping].mean() > 0.5


def test_real_seeg_has_hfa_everywhere_and_its_leakage_is_noticed(data):
    raw = mne.io.read_raw(data / "seeg" / "sample_seeg.edf", verbose="error")
    signals = raw.get_data([name for name in raw.ch_names if "'" in name])
    hfa, _ = high_frequency_activity(signals, 1000)
    assert hfa.shape == (88, 1971)
    assert np.abs(hfa.mean(axis=1)).max() < 0.05
    assert humming(signals, 1000) == 60
    assert leak_free_correlation(signals, 1000, HfaSettings(), 40) < LEAKY
    assert leak_free_correlation(noise(4, 20, 1000), 1000, HfaSettings(), 40) > 0.98

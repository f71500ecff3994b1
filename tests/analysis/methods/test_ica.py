import mne
import numpy as np
import pytest
from scipy import signal, stats

from motorlab import UserError
from motorlab.analysis import cubica
from motorlab.analysis.cleaning.blinks import blink_band, find_blinks
from motorlab.analysis.cleaning.reference_sensors import subtract_references


def test_unmixes_known_sources_largest_first_at_tesla_scale():
    rng, n = np.random.default_rng(0), 20_000
    # The last has no excess kurtosis: only its skew tells it from the Gaussian one.
    sources = [rng.uniform(size=n), rng.laplace(size=n), rng.exponential(size=n)]
    sources += [np.sin(np.arange(n) / 7), rng.normal(size=n), rng.random(n) < 0.5 - 12**-0.5]
    sources = stats.zscore(sources, axis=1)
    mixing = rng.normal(size=(30, 6))
    mixing *= [6, 5, 4, 3, 2.5, 2] / np.linalg.norm(mixing, axis=0)
    signals = 1e-13 * (mixing @ sources + 0.01 * rng.normal(size=(30, n)) + 100)
    found = cubica(signals.astype(np.float32), 6) @ signals
    assert np.abs(np.corrcoef(found, sources).diagonal(6)).min() > 0.995
    assert np.cov(found) == pytest.approx(np.eye(6), abs=1e-3)


def test_no_turn_of_a_pair_has_a_greater_contrast():
    rng = np.random.default_rng(1)
    signals = rng.normal(size=(2, 2)) @ rng.gamma(4, size=(2, 300))
    found = cubica(signals, 2) @ signals

    def contrast(angle):
        turned = [[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]] @ found
        return np.sum(stats.skew(turned, 1) ** 2 / 6 + stats.kurtosis(turned, 1) ** 2 / 24)

    assert contrast(0) >= max(map(contrast, np.linspace(0.002, np.pi / 2 - 0.002, 60)))


def test_bad_input_is_named():
    x = np.random.default_rng(2).normal(size=(3, 200))
    for signals, count, words in [
        (x, 4, "from 1 to the 3"),
        (x.T, 2, "transpose"),
        (x * [[1], [np.nan], [1]], 2, "row 1"),
        (x - x.mean(axis=0), 3, "rank 2"),
        (np.full((3, 200), 0.1), 1, "rank 0"),
    ]:
        with pytest.raises(UserError, match=words):
            cubica(signals, count)


def blink_times(signals, sfreq):
    band, factor = blink_band(signals, sfreq)
    return find_blinks(band, sfreq / factor).spans[:, 1] * factor / sfreq


def test_finds_the_blinks_of_real_eeg(data):
    raw = mne.io.read_raw(data / "eeg-visual-rt" / "eeglab_data.set", verbose="error")
    found = blink_times(raw.get_data(), 128)
    # A blink drives the forehead up and the electrode under the eye down.
    above, below = mne.filter.filter_data(raw.get_data(["FPz", "EOG1"]), 128, 1, 10, verbose=False)
    known = signal.find_peaks(above - below, 150e-6, distance=40)[0] / 128
    assert len(known) >= 12
    assert np.abs(found - known[:, None]).min(axis=1).max() < 0.15
    assert len(found) <= 20


@pytest.mark.parametrize("seed", range(3))
def test_no_blinks_in_noise_alpha_bursts_and_mains(seed):
    rng, times = np.random.default_rng(seed), np.arange(30_000) / 254.3
    bursts = np.maximum(np.sin(times / 2 + seed), 0) ** 20
    rhythms = [30 * bursts * np.sin(2 * np.pi * f * times) for f in (6, 10)]
    sources = [*rhythms, 20 * np.sin(2 * np.pi * 50 * times)]
    noise = signal.lfilter([1], [1, -0.98], rng.normal(size=(12, len(times)))) / 5
    assert not blink_times(rng.normal(size=(12, 3)) @ sources + noise, 254.3).size


def test_references_take_the_room_and_leave_the_brain():
    rng = np.random.default_rng(5)
    brain, room = rng.normal(size=(4, 20_000)), rng.normal(size=(2, 20_000))
    references = np.array([room[0] * 1e-9, room[1] * 1e-14, room[0] * 1e-9, np.zeros(20_000)])
    signals = (1e-13 * (brain + 50 * rng.normal(size=(4, 2)) @ room)).astype(np.float32)
    subtract_references(signals, references)
    assert np.std(signals / 1e-13 - brain, axis=1).max() < 0.03

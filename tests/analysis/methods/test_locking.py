import mne
import numpy as np
import pytest

from motorlab.analysis.methods.locking import shift_events, window_means

from support.marked import unpacked

WINDOWS = np.array([[-160, 0], [40, 360]])


def p_of(series, onsets, seed):
    usable = np.zeros(len(series), bool)
    usable[160:-400] = True
    shifts = shift_events(onsets, usable, 320, 1600, 199, seed)
    z = np.abs(shifts.z(np.diff(window_means(series, shifts.onsets, WINDOWS))))[:, 0]
    return (z >= z[0]).mean()


@pytest.mark.parametrize("burst", [1, 5])
def test_made_up_events_on_real_eeg_pass_as_often_as_chance_allows(data, tmp_path, burst):
    raw = mne.io.read_raw_edf(unpacked(data, "S001R01", tmp_path), verbose="error")
    rng, power = (
        np.random.default_rng(burst),
        np.log(np.diff(raw.get_data()[:, :9600]) ** 2 + 1e-12),
    )
    p = []
    for run in range(400):
        onsets = np.sort((rng.integers(160, 9000, (8, 1)) + 20 * np.arange(burst)).ravel())
        p.append(p_of(power[run % 64], onsets, run))
    assert 0.02 < np.mean(np.array(p) <= 0.05) < 0.08


def test_six_events_are_enough_for_a_plain_change():
    series, onsets = np.random.default_rng(0).normal(size=20_000), np.arange(1, 7) * 2900
    series[onsets[:, None] + np.arange(400)] += 0.3
    assert p_of(series, onsets, 0) == 1 / 200  # flipping six signs could give no less than 1/32

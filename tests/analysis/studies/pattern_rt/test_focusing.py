"""Responses whose potentials are much alike, in simulated EEG."""

import numpy as np
import pandas as pd
import pytest
from scipy.ndimage import gaussian_filter1d

from motorlab.analysis.methods.scalp_dipoles import dipole_potentials
from motorlab.analysis.recording.layout import SensorLayout
from motorlab.analysis.studies.pattern_rt.components import LATE, classify_components
from motorlab.analysis.studies.pattern_rt.detection import find_window
from motorlab.analysis.studies.pattern_rt.separation import Separation
from motorlab.protocols.options.pattern_rt import Options

from support.sensor_layouts import sensor_raw

RATE, COUNT = 100.0, 32


@pytest.mark.parametrize("rough", [0, 0.2])
def test_a_late_response_keeps_its_field_beside_a_like_one_that_follows_the_press(rough):
    rng = np.random.default_rng(0)
    stimuli = RATE * (2 + 2 * np.arange(100))
    presses = stimuli + RATE * rng.uniform(0.55, 0.9, len(stimuli))
    samples = np.arange(stimuli[-1] + 3 * RATE)
    info = sensor_raw(np.zeros((COUNT, 1)), RATE, ["eeg"] * COUNT).info
    sensors = SensorLayout.from_info(info, info["ch_names"])
    places, potentials = dipole_potentials(sensors.directions)
    signals, fields = gaussian_filter1d(rng.normal(size=(COUNT, len(samples))), 1), []
    for place, peaks, size in (
        ((0.2, -0.35, 0.35), stimuli + 20, 1.2),
        ((0.2, 0, 0.45), presses, 3),
    ):
        field = potentials[np.linalg.norm(places - place, axis=1).argmin(), 2]
        field = field + rough * field.std() * rng.normal(size=COUNT)
        fields.append((field - field.mean()) / np.linalg.norm(field))
        wave = np.exp(-(((samples - peaks[:, None]) / 3) ** 2) / 2).sum(axis=0)
        signals += size * np.outer(fields[-1], wave)
    assert fields[0] @ fields[1] > 0.5
    variances, axes = (each[..., 1:] for each in np.linalg.eigh(np.cov(signals - signals.mean(0))))
    unmixing = (axes / np.sqrt(variances)).T
    trials = pd.DataFrame({"stimulus": stimuli, "response": presses})
    usable = (samples > RATE) & (samples < samples[-1] - RATE)
    mixing = (axes * np.sqrt(variances)).T
    separation = Separation(
        unmixing @ signals, unmixing, mixing, sensors, RATE, trials, usable, [1]
    )
    table = classify_components(separation, Options(surrogates=39), rng)
    (late,) = np.flatnonzero(table["kind"] == LATE)
    # What is orthogonal to the other field would correlate by under 0.87.
    assert abs(np.corrcoef(separation.fields[late], fields[0])[0, 1]) > 0.9
    assert separation.unmixing[late] @ separation.fields[late] == pytest.approx(1)
    assert table["kind"].eq("motor").sum() == 1


def test_an_earlier_response_in_the_same_window_does_not_set_the_latency():
    times = np.arange(0, 0.5, 0.002)
    average = np.interp(times, [0.07, 0.1, 0.13, 0.19, 0.3], [0, 0.6, 0.25, 1, 0])
    assert find_window(average, times, Options(), at=0.19).half_way == pytest.approx(0.15)

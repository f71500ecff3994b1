from types import SimpleNamespace

import mne
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import signal

from motorlab import UserError
from motorlab.analysis.cleaning.stage import clean
from motorlab.analysis.recording.aligned import Recording, Run
from motorlab.analysis.recording.channels import describe_channels
from motorlab.analysis.report.cleaning import _blink_sentence
from motorlab.protocols.options.general import BaseOptions, CleaningOptions
from motorlab.protocols.options.recording import RecordingOptions

from support import real_signals
from support.marked import NAMES, RATE, TIMES, background, field, raw_of, rhythm

EVENTS = pd.DataFrame({"trial_type": ["go"], "onset": [1.0]})
BLINKS = np.exp(-(((TIMES[:, None] - np.arange(3, 150, 4.3)) / 0.08) ** 2)).sum(axis=1)


def cleaned(raw, events=EVENTS, **options):
    describe_channels(raw, RecordingOptions())
    recording = Recording(SimpleNamespace(events=events), raw, [Run(0, raw.n_times, 0, 1 / RATE)])
    return clean(recording, CleaningOptions(**options))


@pytest.mark.parametrize("reference", ["average", "laplacian", "bipolar", ["t7", "T8"]])
def test_each_reference_is_mnes_own(reference):
    raw = raw_of(background(np.random.default_rng(0)))
    raw.info["bads"] = ["Pz"]
    ours = cleaned(raw, reference=reference, blinks="keep")
    theirs = raw.copy().drop_channels("Pz")
    with mne.use_log_level("error"):
        if reference == "laplacian":
            places = {channel["ch_name"]: channel["loc"][:3] for channel in theirs.info["chs"]}
            theirs.set_montage(mne.channels.make_dig_montage(places, coord_frame="head"))
            theirs = mne.preprocessing.compute_current_source_density(theirs)
        elif reference == "bipolar":
            theirs = mne.set_bipolar_reference(
                theirs, ["C3", "Fz"], ["P3", "Cz"], ["C3-P3", "FZ-CZ"]
            )
            theirs.pick(["C3-P3", "FZ-CZ"])
        else:
            theirs.set_eeg_reference("average" if reference == "average" else ["T7", "T8"])
    expected = theirs.get_data(start=50, stop=400)
    assert_allclose(
        ours.read(theirs.ch_names, 50, 400, float), expected, atol=1e-9 * expected.max()
    )
    assert "Pz" not in ours.names()
    assert list(ours.raw.annotations.onset) == list(raw.annotations.onset)


def test_a_pair_never_spans_a_bad_contact_or_two_shafts():
    names = ["A1", "A2", "A3", "A4", "A5", "A'1", "A'2", "A'4"]
    raw = raw_of(background(np.random.default_rng(0))[:8], names, "seeg")
    raw.info["bads"] = ["A3"]
    found = cleaned(raw)
    assert found.names() == ["A1-A2", "A4-A5", "A'1-A'2"] and found.dropped == ["A'4"]
    with pytest.raises(UserError, match="'A3' is flat or marked bad"):
        cleaned(raw, reference="A3")


def test_blinks_go_and_the_brain_stays():
    rng = np.random.default_rng(1)
    brain = background(rng) + 15 * field("Fz", 0.07) * rhythm(rng, 4, 25)
    eyes = 200 * (field("Fp1", 0.07) + field("Fp2", 0.07)) * BLINKS
    found = cleaned(raw_of(brain + eyes), reference="as-recorded")
    assert found.blinks["EEG"].count == pytest.approx(35, abs=1)
    error = 1e6 * found.read(NAMES, 0, len(TIMES), float) - brain
    assert np.abs(error[:, BLINKS > 0.9].mean(axis=1)).max() < 0.03 * eyes.max()
    central = [NAMES.index(name) for name in ("Fz", "C3", "C4")]
    assert (error.var(axis=1) < 0.05 * brain.var(axis=1))[central].all()


@pytest.mark.parametrize("site", ["Pz", "Fz"])
def test_a_response_that_comes_with_a_blink_in_most_trials_stays(site):
    rng, cues = np.random.default_rng(4), np.arange(3, 150, 3.1)
    at = (cues + rng.normal(0.35, 0.07, len(cues)))[rng.random(len(cues)) < 0.85]
    blinks = np.exp(-(((TIMES[:, None] - at) / 0.08) ** 2)) @ rng.uniform(0.7, 1.3, len(at))
    response = 30 * field(site, 0.05) * real_signals.bells(TIMES, cues + 0.35, 0.4)
    brain = background(rng) + response
    eyes = 200 * (field("Fp1", 0.07) + field("Fp2", 0.07)) * blinks
    events = pd.DataFrame({"trial_type": "cue", "onset": cues})
    found = cleaned(raw_of(brain + eyes), events, reference="as-recorded")
    error = 1e6 * found.read(NAMES, 0, len(TIMES), float) - brain
    error = error[:, np.searchsorted(TIMES, cues + 0.35)].mean(axis=1)
    assert abs(error[NAMES.index(site)]) < 0.15 * response.max()
    assert np.abs(error).max() < 0.03 * eyes.max()


def test_what_a_response_beside_the_eyes_loses_with_them_is_told(data):
    background = real_signals.visual_eeg(data, 150, np.random.default_rng(0))
    options = CleaningOptions(reference="as-recorded")
    found = clean(background.recording(SimpleNamespace(events=EVENTS)), options)
    kept = np.diag(found.weights(["Fpz", "Fz"])[["Fpz", "Fz"]])
    assert kept[0] < 0.2 and kept[1] > 0.8
    fit = found.blinks["EEG"]
    assert fit.weakened == {"Fpz": pytest.approx(max(kept[0], 0), abs=0.1)}
    assert f"would keep {fit.weakened['Fpz']:.0%} at Fpz." in _blink_sentence("EEG", fit)


def test_a_wave_of_a_blinks_shape_at_the_back_of_the_head_is_kept():
    signals = background(np.random.default_rng(2)) + 100 * field("Pz", 0.07) * BLINKS
    assert cleaned(raw_of(signals)).blinks["EEG"].outcome == "none"


def test_the_eog_finds_real_blinks_beside_a_greater_artefact(data):
    signals, info = real_signals._visual(data)
    background, row = real_signals.Background(signals.copy(), info), info["ch_names"].index
    sos = signal.butter(2, (0.7, 7), "bandpass", fs=128, output="sos")
    eye = signal.sosfiltfilt(sos, signals[row("Fpz")] - signals[row("EOG1")])
    true = signal.find_peaks(eye, 150e-6, distance=64)[0]
    cable = real_signals.bells(background.times, np.arange(60, 120, 1.7), 0.4)
    background.signals[[row("T7"), row("T8")]] += 400e-6 * cable
    recording = background.recording(SimpleNamespace(events=EVENTS))
    fit = clean(recording, CleaningOptions(blinks="mark")).blinks["EEG"]
    assert fit.in_eog and fit.count < 1.5 * len(true)
    assert np.mean(np.abs(true[:, None] - fit.spans[:, 1]).min(axis=1) < 20) > 0.85


def test_eye_movements_are_regressed_out_as_mne_does():
    rng = np.random.default_rng(3)
    brain, gaze = background(rng), 40 * rhythm(rng, 0.5, 3)
    signals = np.vstack([brain + (field("F8") - field("F7")) * gaze, 3 * gaze])
    raw = raw_of(signals, [*NAMES, "HEOG"], ["eeg"] * len(NAMES) + ["eog"])
    ours = cleaned(raw, reference="as-recorded")
    with mne.use_log_level("error"):
        theirs = raw.copy().set_eeg_reference([])
        theirs = mne.preprocessing.EOGRegression().fit(theirs).apply(theirs).get_data(NAMES)
    assert ours.blinks["EEG"].regressed
    assert 1e6 * np.std(ours.read(NAMES, 0, len(TIMES)) - theirs, axis=1).max() < 0.1 * brain.std()


def test_projectors_are_mnes_and_the_weights_are_what_was_done(data):
    background, _ = real_signals.meg(data, "vectorview", 20, np.random.default_rng(0), every=6)
    recording = background.recording(SimpleNamespace(events=EVENTS))
    with mne.use_log_level("error"):
        recording.raw.add_proj(mne.compute_proj_raw(recording.raw, n_grad=1, n_mag=2))
        recording.raw.info["bads"] = recording.names()[:1]
        theirs = recording.raw.copy().apply_proj().get_data(recording.names())
    ours = clean(recording, CleaningOptions())
    assert ours.projectors == 3
    assert_allclose(ours.read(ours.names(), 0, 4000, float), theirs, atol=1e-18)
    weights = ours.weights(ours.names())
    assert_allclose(weights @ recording.read(list(weights), 0, 4000, float), theirs, atol=1e-18)


def test_reference_sensors_take_the_room_out_though_one_jumps(data):
    background, _ = real_signals.meg(data, "4d", 60, np.random.default_rng(0), every=12)
    background.signals[-1, 7000:] += 1e-10
    ours = background.cleaned(SimpleNamespace(events=EVENTS), BaseOptions())
    before, after = (one.read(ours.names(), 0, 6000).std() for one in (ours.recorded, ours))
    assert before > 800e-15 and after < 230e-15  # the brain has 200 fT


def test_a_study_sets_only_the_steps_that_the_user_left_alone():
    steps = CleaningOptions(blinks="keep").where_auto(blinks="mark", reference="as-recorded")
    assert (steps.blinks, steps.reference) == ("keep", ("as-recorded",))


def test_three_electrodes_and_an_eog_lose_their_blinks_and_keep_their_response(data):
    signals, info = real_signals._visual(data)
    names = ["C3", "Cz", "C4", "EOG1"]
    rows = [info["ch_names"].index(name) for name in names]
    few = real_signals.Background(signals[rows], mne.pick_info(info, rows))
    ours = few.cleaned(SimpleNamespace(events=EVENTS), BaseOptions())
    response = np.array([0.5, 1, 0.5, 0.1])
    assert_allclose(ours.weights(names[:3])[names] @ response, response[:3], rtol=0.15)
    peaks = ours.blinks["EEG"].spans[:, 1]
    before, after = (one.read(["Cz"], 0, signals.shape[1])[0] for one in (ours.recorded, ours))
    sizes = [np.mean(x[peaks] - (x[peaks - 30] + x[peaks + 30]) / 2) for x in (before, after)]
    assert abs(sizes[1]) < 0.4 * sizes[0]


def test_a_named_reference_stands_alone():
    with pytest.raises(ValueError, match="give 'average' alone"):
        CleaningOptions(reference=["average", "Cz"])

"""On real SEEG, each ordinary cause passes for a response without its control, and not with it."""

import mne
import numpy as np
import pytest
from scipy import signal

from motorlab.analysis.methods.band_power import FOLDS, Band, far_weights
from motorlab.analysis.report import Report
from motorlab.analysis.studies.center_out.comparison import compare_reaches
from motorlab.analysis.studies.center_out.controls import CAUSES
from motorlab.analysis.studies.center_out.neural import add_neural
from motorlab.analysis.studies.center_out.reaches import find_reaches
from motorlab.analysis.studies.center_out.survival import what_failed
from motorlab.protocols.options.center_out import Options

from support import seeg_artefacts as artefacts
from support.real_signals import Background, bells
from support.sessions import simulate

OPTIONS = Options.model_validate({"permutations": 199})


@pytest.fixture(scope="module")
def session(tmp_path_factory):
    changes = *artefacts.SESSION, "trials=60", "perturbation_rate=0.27"
    session = simulate(tmp_path_factory.mktemp("center-out"), "center-out", *changes)
    return session, find_reaches(session, OPTIONS)[0]


@pytest.fixture
def scene(data, session):
    return artefacts.Scene(data, session[0], OPTIONS, np.random.default_rng(0), session[1])


def results_of(scene):
    """Return them, having checked that the true response is found, and nothing else."""
    results = compare_reaches(scene.cleaned(), scene.reaches, scene.options)
    found = results.contacts[results.contacts["significant"]]
    assert len(found)
    assert all(scene.names[scene.true] in results.activity.contacts[n].ends for n in found.index)
    assert found["peak_time"].to_numpy() == pytest.approx(0.35, abs=0.1)
    return results


@pytest.mark.parametrize(
    ("artefact", "cause"),
    [
        (artefacts.muscle_on_the_reference, "far"),
        (artefacts.muscle_through_a_poor_contact, "far"),
        (artefacts.two_far_muscles, "far"),
        (artefacts.noise_at_every_contact, "everywhere"),
        (artefacts.slow_potential, "leakage"),
        (artefacts.interictal_spikes, "transients"),
        (artefacts.spike_trains, "transients"),
        (artefacts.sharp_evoked_potential, "transients"),
        (artefacts.robot_motor, "hum"),
        (artefacts.gliding_motor, "hum"),
        (artefacts.response_to_feedback, "feedback"),
        (artefacts.following_speed, "course"),
    ],
)
def test_an_artefact_is_named_and_the_response_is_still_found(scene, artefact, cause):
    results = results_of(scene.play(artefact))
    assert CAUSES[cause] in set(results.explained["explained_by"])
    assert CAUSES[cause] in what_failed(results)


@pytest.mark.parametrize("contacts", [5, 12])
def test_a_control_is_claimed_only_if_channels_are_far_enough(data, session, contacts):
    rng, report = np.random.default_rng(0), Report("Center-out")
    scene = artefacts.Scene(data, session[0], OPTIONS, rng, session[1], contacts).play()
    add_neural(report, scene.cleaned(), session[1], OPTIONS)
    found, few = report.results["neural"], contacts == 5
    assert len(found["responsive"])
    assert (CAUSES["far"] in found["controlled_for"]) is not few
    assert (CAUSES["far"] in found["not_controlled_for"]) is few
    assert ("corrected and controlled" in report.finding) is not few
    assert (f"to rule out {CAUSES['far']}" in report.finding) is few


def test_an_ecg_and_an_eog_do_not_count_as_far_contacts(data, session):
    rng = np.random.default_rng(0)
    scene = artefacts.Scene(data, session[0], OPTIONS, rng, session[1], 3).play()
    kinds = ["seeg"] * 3 + ["ecg", "eog", "eog"]
    info = mne.create_info([*scene.names, "ECG", "HEOG", "VEOG"], artefacts.RATE, kinds)
    others = rng.normal(0, 1e-5, (3, len(scene.times)))
    scene.background = Background(np.vstack([scene.signals, others]), info)
    assert CAUSES["far"] in compare_reaches(scene.cleaned(), scene.reaches, OPTIONS).lacking


def test_mains_below_the_band_hide_no_train_of_spikes(scene):
    def humming(s):
        artefacts.spike_trains(s)
        s.signals[s.other] += 60e-6 * np.sin(2 * np.pi * 50 * s.times)

    changes = {"permutations": 199, "hfa": {"band": ["70 Hz", "150 Hz"]}}
    scene.options = Options.model_validate(changes)
    assert CAUSES["transients"] in set(results_of(scene.play(humming)).explained["explained_by"])


def test_a_few_outlying_trials_are_no_response(scene):
    def loud(s):
        s.burst(s.other, 20, s.after(s.pushes[:5], 0.4, 1.0))

    assert CAUSES["outliers"] in set(results_of(scene.play(loud)).explained["explained_by"])


def test_a_strong_response_has_no_echo_in_the_average_reference(scene):
    changes = {"permutations": 199, "cleaning": {"reference": "average"}}
    scene.options = Options.model_validate(changes)
    results = compare_reaches(scene.play(size=14).cleaned(), scene.reaches, scene.options)
    assert list(results.contacts.query("significant")["channel"]) == [scene.names[scene.true]]
    assert CAUSES["far"] in set(results.explained.query("method == 'cleaned'")["explained_by"])


def test_a_far_muscle_is_cancelled_and_brings_in_no_far_response():
    """The second far channel has a response, and a background that helps to measure the muscle."""
    rng, pushed = np.random.default_rng(0), np.arange(80) < 16
    muscle, response, shared, *noise = rng.normal(size=(6, 80, 150, 2)) @ [1, 1j]
    muscle, response = 5 * pushed[:, None] * muscle, 2 * pushed[:, None] * response
    far = np.stack([muscle + 3 * shared + noise[0], response + 3 * shared + noise[1]], axis=1)
    own = 2 * muscle + noise[2]
    weights = far_weights(own, far, pushed, np.arange(80) % FOLDS).mean(axis=0)
    power = np.abs(own - weights @ far) ** 2
    assert power[pushed].mean() == pytest.approx(power[~pushed].mean(), rel=0.08)


def test_a_sharp_rhythm_does_not_hide_ripples_at_its_contact():
    band, rng = Band(500, (50, 150), np.arange(0.2, 0.6, 0.05), 0.3), np.random.default_rng(0)
    times = band.start + np.arange(band.samples) / 500
    noise = rng.normal(size=(32, len(times)))
    rhythm = signal.sawtooth(2 * np.pi * 19 * (times + rng.random((32, 1))), 0.1)
    ripples = [bells(times, [at], 0.06) for at in rng.uniform(0.2, 0.5, 32)]
    both = 50 * rhythm * bells(times, [0.4], 0.8) + 6 * np.sin(680 * times) * ripples
    steady = band.whitening(band.spectra(noise))
    quiet, loud = (band.spectra(one) * steady for one in (noise, noise + both))
    ones = np.ones_like(steady)
    assert np.mean(band.power(loud) - band.power(quiet)) > 1.5
    left = [np.nanmean(band.sustained_power(*band.broadband(one, ones))) for one in (quiet, loud)]
    assert left[1] - left[0] < 0.2


def test_marked_trials_are_left_out_by_both_methods(scene):
    results = results_of(scene.play(artefacts.marked_cable_artefacts))
    for activity in (results.activity, results.paper.activity):
        assert set(activity.trials["movement_onset"]) == set(scene.onsets) - set(scene.pushes[::3])
    assert ("Reaches", 6, "They hold a span that is marked bad.") in results.left_out


def test_a_muscle_that_follows_the_force_does_not_make_the_response_do_so(scene):
    def muscle(s):
        size = s.during(s.pushes + 0.1, s.pushes + 0.7, (s.forces / 6) ** 2)
        s.signals += 3e-6 * np.arange(12)[:, None] / 4 * s.noise((30, 200)) * size

    tuning = results_of(scene.play(muscle)).tuning
    force = tuning.fits.query("feature == 'force'").iloc[0]
    assert (force["p_uncontrolled"], force["p"]) == (1 / 200, 1)
    assert force["explained_by"] == CAUSES["far"]
    assert tuning.contacts[0]["found"] == 0 < tuning.contacts[0]["explained"]


def test_past_the_feedback_its_response_is_modelled(scene):
    scene.options = OPTIONS.model_copy(update={"until_feedback": False})
    results = results_of(scene.play(artefacts.response_to_feedback))
    assert results.tested_until == pytest.approx(1.5)
    assert CAUSES["course"] in set(results.explained.query("method == 'cleaned'")["explained_by"])

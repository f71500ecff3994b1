"""The neural pipeline on a real visual EEG and on mixed sensors, with only events and trials."""

from pathlib import Path

import mne
import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from motorlab import UserError
from motorlab.analysis import analyze
from motorlab.analysis.exchange.importing import import_session
from motorlab.analysis.recording.aligned import Recording, Run
from motorlab.analysis.report import Report, write_report
from motorlab.analysis.report.members import Member
from motorlab.analysis.studies.pattern_rt.latencies import measure_latencies
from motorlab.analysis.studies.pattern_rt.neural import add_neural
from motorlab.analysis.studies.pattern_rt.responses import find_responses
from motorlab.analysis.studies.pattern_rt.separation import separate
from motorlab.protocols.options.pattern_rt import Options
from motorlab.session.storage.stored import Session

from support.sensor_layouts import SIZES, places, sensor_raw


def read_eeg(data):
    folder = data / "eeg-visual-rt"
    raw = mne.io.read_raw_eeglab(folder / "eeglab_data.set", preload=True, verbose="error")
    montage = mne.channels.read_custom_montage(folder / "eeglab_chan32.locs")
    raw.rename_channels(dict(zip(raw.ch_names, montage.ch_names, strict=True)))
    return raw.set_montage(montage, verbose="error")


def recording_of(raw, runs=None, responses=True):
    names = pd.Series(raw.annotations.description.tolist())
    events = pd.DataFrame({"onset": raw.annotations.onset, "visual": names == "square"})
    events["trial_type"] = names.map({"square": "stimulus_on", "rt": "response"})
    events["attempt"] = events["visual"].cumsum()
    session = object.__new__(Session)
    session.events = events if responses else events[events["visual"]]
    numbers = np.arange(1, events["attempt"].max() + 1)
    session.trials = pd.DataFrame({"trial": numbers, "attempt": numbers}).assign(
        block=1, block_name="main", practice=False
    )
    spans = runs or [(0, raw.n_times)]
    step = 1 / raw.info["sfreq"]
    return Recording(session, raw, [Run(a, b, a * step, step) for a, b in spans])


def analyse(raw, runs=None, responses=True, **settings):
    report, recording = Report("Visual EEG"), recording_of(raw, runs, responses)
    add_neural(report, recording, find_responses(recording.session), Options(**settings))
    return report


def table(report, name):
    blocks = [block for section in report.sections for block in section.blocks]
    return next(b.content.data for b in blocks if b.kind == "table" and b.content.name == name)


@pytest.fixture(scope="module")
def raw(data):
    return read_eeg(data)


@pytest.fixture(scope="module")
def report(raw):
    return analyse(raw, gallery=3)


def strongest(report, component):
    field = report.arrays["fields"][component - 1]
    return report.arrays["sensor_names"][np.abs(field - field.mean()).argmax()]


def test_an_early_and_a_late_component_are_proposed_after_an_import(data, tmp_path):
    file = data / "eeg-visual-rt/eeglab_data.set"
    mapping = Path(__file__).parents[4] / "examples/import-visual-rt.yaml"
    session = import_session("H", tmp_path, recordings=[file], mapping=mapping)
    member = Member(analyze([session.folder], assignments=["surrogates=39", "gallery=0"]).parent)
    kinds = member.table("components").set_index("kind")
    # In the plain average, PO7 and PO8 peak at 140 to 160 ms and the back of the head at 280 ms.
    assert 130 < kinds.loc["early visual", "peak"] < 170
    assert kinds.loc[["late visual"], "peak"].between(250, 310).any()
    jitter = member.results["neural"]["jitter"]
    assert jitter["late_low"] <= jitter["late"] <= jitter["late_high"]


def test_without_gathering_a_posterior_component_follows_the_stimulus(raw):
    report = analyse(raw, gather=False, gallery=0, surrogates=39)
    components = table(report, "components")
    locked = components.query("stimulus_p < 0.05 and stimulus_peak > response_peak and y < -0.2")
    clearest = locked.loc[locked["stimulus_t"].idxmax()]
    assert strongest(report, clearest["component"]).startswith(("PO", "O"))
    assert 100 < clearest["latency"] < 220
    assert clearest["stimulus_t"] > 1.5 * clearest["stimulus_t_chance"]


def test_with_no_visual_proposal_the_finding_counts_the_posterior_components(raw, report):
    strict = analyse(raw, least_snr=5, gallery=0, surrogates=39)
    locked = table(strict, "components").query("kind == 'stimulus-locked' and y < -0.2")
    assert len(locked)
    assert f"compared. {len(locked)} posterior component" in strict.finding
    assert "posterior" not in report.finding


def test_the_blink_component_is_frontal_and_holds_the_blinks(raw, report):
    blink = report.results["neural"]["components"]["blink"][0]
    assert strongest(report, blink) in ("FPz", "EOG1")
    slow = raw.copy().filter(1, 10, verbose="error")
    source, front = report.arrays["unmixing"][blink - 1] @ slow.get_data(), slow.get_data("FPz")[0]
    assert abs(np.corrcoef(source, front)[0, 1]) > 0.8


def test_a_slow_recording_keeps_its_rate_and_says_so(report, tmp_path):
    neural = report.results["neural"]
    assert (neural["sampling_rate"], neural["lags"].max()) == (128, 43)
    assert "its own 128 Hz, up to 64 Hz" in write_report(report, tmp_path).read_text("utf-8")


def test_with_no_presses_the_finding_doubts_that_late_components_are_visual(raw, report):
    blind = analyse(raw, responses=False, gallery=0, surrogates=39)
    assert blind.results["neural"]["components"]["late visual"]
    assert "follows the movement" in blind.finding
    assert "follows the movement" not in report.finding


def test_gaps_dead_channels_and_no_positions_are_reported(raw):
    damaged = raw.copy().set_montage(None)
    damaged[3, :15_000] = 0
    damaged[5, 20_000:20_400] = np.nan
    runs = [(0, 9_000), (12_000, raw.n_times)]
    report = analyse(damaged, runs, responses=False, gallery=1, late_components=2, surrogates=20)
    left = {entry["what"]: entry["count"] for entry in report.left_out}
    assert left["Channels"] == 1
    assert 9 <= left["Trials"] == 80 - report.results["neural"]["trials"] <= 13
    components = table(report, "components")
    assert not components["proposed"].str.endswith("visual").any()
    assert report.results["neural"]["components"]["late visual"] == [2]
    assert "posterior" not in report.finding


def test_mixed_sensor_types_give_the_planted_sources_and_smoothing_detects_more():
    rng, rate, kinds = np.random.default_rng(0), 300.0, ["mag", "grad", "grad", "eeg"] * 6
    onsets = 2 + np.cumsum(rng.uniform(1.0, 1.3, 90))
    times = np.arange(int(rate * (onsets[-1] + 2))) / rate
    signals, fields = rng.normal(size=(24, len(times))), []
    for place, peak, width, pole in (
        ((0, -1, 0.1), 0.11, 0.014, 0.5),
        ((1, -0.3, 0.3), 0.24, 0.03, 0.7),
    ):
        source = lfilter([0.3], [1, -pole], rng.normal(size=len(times)))
        since = times - onsets[np.maximum(np.searchsorted(onsets, times) - 1, 0)]
        source += 1.5 * np.exp(-(((since - peak) / width) ** 2) / 2)
        fields.append(np.exp(-2 * ((places(24) - place) ** 2).sum(axis=1)))
        signals += np.outer(fields[-1], source)
    raw = sensor_raw(signals, rate, kinds).set_annotations(mne.Annotations(onsets, 0, "square"))
    report = analyse(raw, smoothing="8 ms", surrogates=39, gallery=0)
    found = report.results["neural"]["components"]
    for stage, field in zip(("early visual", "late visual"), fields, strict=True):
        (component,) = found[stage]
        own = report.arrays["fields"][component - 1] / [SIZES[kind] for kind in kinds]
        assert np.corrcoef(own, field)[0, 1] > 0.9
    smoothed = table(report, "latencies")
    # The filter has no delay: a leading edge lies within two widths before the peak.
    assert (smoothed["mean"].between([82, 180], [110, 240])).all()
    assert (smoothed["rate_chance"] < 10).all()
    assert "Gaussian filter of SD 8 ms" in " ".join(report.methods)

    options = Options(surrogates=20)
    recording = recording_of(raw)
    separation, _ = separate(recording, find_responses(recording.session), options)
    components = table(report, "components").sort_index()
    upward = np.sign((separation.fields * report.arrays["fields"]).sum(axis=1, keepdims=True))
    separation.sources *= upward
    plain = measure_latencies(separation, components, options, rng).table
    assert (smoothed["rate"] > plain["rate"]).all()


@pytest.mark.parametrize("samples", [100, 2_500])
def test_too_few_trials_leave_the_behaviour_alone(raw, samples):
    report = analyse(raw, [(0, samples)])
    assert "neural" not in report.results
    assert "under 10 whole trials" in report.banners[0][1]


def test_mistakes_are_named(raw):
    with pytest.raises(UserError, match="component 40, but this recording gives only 32"):
        analyse(raw, early_components=40, surrogates=20)
    with pytest.raises(UserError, match="sampled at 64 Hz"):
        analyse(raw.copy().resample(64, verbose="error"))

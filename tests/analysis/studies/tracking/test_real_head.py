"""The source analysis on MEG that is simulated with MNE alone, in a real head."""

from datetime import timedelta
from pathlib import Path

import mne
import numpy as np
import pytest
from mne.transforms import apply_trans

from motorlab import UserError
from motorlab.analysis.cleaning.stage import clean
from motorlab.analysis.methods.coherence import cross_spectral_density
from motorlab.analysis.recording.aligned import Recording, Run
from motorlab.analysis.recording.anatomy.head import NoHeadPosition, head_model
from motorlab.analysis.recording.anatomy.positions import file_positions, track_head
from motorlab.analysis.recording.reading import read_recording
from motorlab.analysis.recording.stated import stated
from motorlab.analysis.report import Report
from motorlab.analysis.studies.tracking.areas import name_sources
from motorlab.analysis.studies.tracking.head_report import add_head
from motorlab.analysis.studies.tracking.neural_results import Neural, measure_movement
from motorlab.analysis.studies.tracking.scanner import Helmet, Scanner
from motorlab.analysis.studies.tracking.signals import read_signals
from motorlab.protocols.options.tracking import Options

from support import motor_network as motor
from support.real_head import RealHead
from support.real_signals import LEAD, Background

RATE = 100.0
QUICK = {"surrogates": 19, "grid": "8 mm", "plane_width": "10 mm"}
OPTIONS = Options(**QUICK, cleaning={"blinks": "keep", "heartbeat": "keep"})
M1 = np.array(motor.PLACES["M1"], float)


@pytest.fixture(scope="module")
def short(tmp_path_factory):
    return motor.short_session(tmp_path_factory.mktemp("session"), OPTIONS)


@pytest.fixture(scope="module")
def head(data):
    return RealHead(data, RATE)


@pytest.fixture(scope="module")
def own(head):
    return motor.Remembering(head_model(head.info, *map(Path, head.files.values())))


@pytest.fixture(scope="module")
def fields(head):
    return dict(zip(motor.PLACES, head.fields([*motor.PLACES.values()], [0] * 3), strict=True))


def plant(head, short, fields, sizes, **how):
    chosen = {name: size * fields[name] for name, size in sizes.items()}
    return motor.planted(head, short[0], chosen, np.random.default_rng(1), **how)


def network_of(meg, short, model, options=OPTIONS):
    return motor.network_of(meg.cleaned(short[0], options), short[1], options, model)


def test_one_strong_source_is_one_area_whatever_the_template_gets_wrong(head, short, fields):
    regions = {"premotor": ["-36 mm", "12 mm", "38 mm"]}
    options = Options(**OPTIONS.written() | {"regions": regions})
    meg = plant(head, short, fields, {"M1": 20}, share=0.7)
    network = network_of(meg, short, head_model(head.info), options)
    assert [source.name for source in network.sources] == ["M1"]
    assert {name for _, name in network.peaks["muscle"]} <= {"M1/S1", ""}
    assert "S1" in network.paper_areas
    assert network.areas["premotor"].leakage
    assert motor.arrows(network) == {("M1", "muscle")}
    assert "9 mm at M1" in network.summary(options)["head_model_error"]


def test_the_true_network_is_recovered_after_a_maxwell_filter(head, short, fields, own):
    network = network_of(plant(head, short, fields, dict.fromkeys(fields, 7)), short, own)
    assert network.rank == 70
    assert network.areas.keys() == motor.PLACES.keys()
    for name, place in motor.PLACES.items():
        assert np.linalg.norm(network.areas[name].place - place) < 10  # on a grid of 8 mm
    drawn = motor.arrows(network)
    assert drawn & {("premotor", "M1"), ("M1", "muscle")}
    assert next(row for row in network.coupling if row["second"] == "premotor")["through"] == "M1"
    assert all(motor.CHAIN.index(a) < motor.CHAIN.index(b) for a, b in drawn)


def scanner_of(meg, short, model):
    recording = meg.cleaned(short[0], OPTIONS)
    signals = read_signals(recording, short[1], OPTIONS)
    return Scanner(model, Helmet.of(recording, signals.sensors), signals, OPTIONS), signals


@pytest.mark.parametrize(
    ("kind", "rank"),
    [
        ("waiting", 303),
        ("applied", 303),
        ("claimed", 303),
        ("filtered", 70),
        ("exported", 70),
        ("bad", 70),
    ],
)
def test_the_map_is_mnes_and_a_source_has_its_own_field(head, short, fields, own, kind, rank):
    filtered = rank == 70
    meg = plant(head, short, fields, {"M1": 6}, filtered=filtered)
    raw = mne.io.RawArray(meg.signals, meg.info, verbose="error")
    if kind == "applied":
        raw.apply_proj(verbose="error")
    elif kind == "claimed":
        for projector in raw.info["projs"]:
            projector["active"] = True
    elif kind == "bad":
        raw.info["bads"] = ["MEG 0412", "MEG 0431"]
    info, signals = raw.info.copy(), raw.get_data()
    if kind == "exported":  # in 12 bits, and with no word of the filter
        raw.info["proc_history"].clear()
        step = np.abs(signals).max(axis=1, keepdims=True) / 2**11
        signals = np.round(signals / step) * step
    scanner, signals = scanner_of(Background(signals, raw.info), short, own)
    assert scanner.rank == rank

    # What the planted field became on its way, against what the model expects.
    true = head.maxwell_filtered(Background(fields["M1"], None))[0] if filtered else fields["M1"]
    true = true[[head.info.ch_names.index(name) for name in signals.sensors]]
    before, after = (each.stretches[0].brain.astype(float) for each in (signals, scanner.signals))
    units = before.std(axis=1)
    true = true / units @ np.linalg.lstsq(before.T / units, after.T, rcond=1e-5)[0]
    if filtered:
        assert np.linalg.lstsq(scanner.fields_at(M1[None])[0].T, true)[1][0] < 1e-3 * true @ true

    near = np.linalg.norm(scanner.grid.places - M1, axis=1) < 25
    near &= np.isfinite(scanner.fields[:, 0, 0])
    brain, muscle = scanner.spectra("all", OPTIONS)
    cross = muscle.conj().reshape(1, -1) @ brain.reshape(muscle.size, -1) / muscle.size
    ours = scanner.filters(scanner.fields[near], brain, OPTIONS).coherence_with_signal(cross, 1)[0]
    places, theirs = mnes_map(head, info, signals, scanner.grid.places[near], muscle.ravel())
    peak = scanner.grid.places[near][ours.argmax()]
    assert np.linalg.norm(peak - M1) < 8
    if filtered:  # MNE leaves the filter out of its fields, and can lie further off for that
        assert np.linalg.norm(peak - M1) <= np.linalg.norm(places[theirs.argmax()] - M1)
    else:
        assert np.linalg.norm(peak - places[theirs.argmax()]) <= 8
    assert ours.max() > 0.9 * theirs.max()


@pytest.mark.parametrize("kind", ["mag", "grad"])
def test_one_type_of_sensor_after_a_maxwell_filter(head, short, fields, own, kind):
    meg = plant(head, short, fields, {"M1": 6})
    raw = mne.io.RawArray(meg.signals, meg.info, verbose="error").pick([kind, "emg"])
    network = network_of(Background(raw.get_data(), raw.info), short, own)
    assert [source.name for source in network.sources] == ["M1"]
    assert np.linalg.norm(network.areas["M1"].place - M1) < 8


def mnes_map(head, info, signals, places, muscle):
    names = signals.sensors
    brain = signals.spectra(signals.bins(*OPTIONS.band))[0].reshape(len(muscle), -1)
    usual = np.where(np.array(info.get_channel_types(names)) == "mag", 2e-14, 5e-13)
    with mne.use_log_level("error"):
        info = mne.pick_info(info, [info.ch_names.index(name) for name in names])
        csd, noise = (
            mne.time_frequency.CrossSpectralDensity(
                each[np.triu_indices(len(names))], names, 8, 100, projs=info["projs"]
            )
            for each in (cross_spectral_density(brain), np.diag(usual**2 + 0j))
        )
        forward = head.forward(places, info)
        how = {"pick_ori": "max-power", "weight_norm": "unit-noise-gain", "depth": None}
        made = mne.beamformer.make_dics(
            info, forward, csd, noise_csd=noise, rank="info", reduce_rank=True, **how
        )
    courses = brain @ (made["weights"][0] @ made["whitener"]).T
    coherence = np.abs(muscle.conj() @ courses) ** 2 / (np.abs(courses) ** 2).sum(axis=0)
    return places[forward["src"][0]["vertno"]], coherence / len(muscle)


def in_two_files(data, short, folder, head, shift):
    """The same activity, with the head elsewhere from the middle of the second condition on."""
    files, cut = [], round((short[1][1].periods[0].times.mean() + LEAD) * RATE)
    for part, seated in enumerate([head, RealHead(data, RATE, shift)]):
        meg = plant(seated, short, {"M1": seated.fields([M1], [0])[0]}, {"M1": 6})
        raw = mne.io.RawArray(np.hsplit(meg.signals, [cut])[part], meg.info, verbose="error")
        raw.set_meas_date(raw.info["meas_date"] + timedelta(seconds=part * cut / RATE))
        files.append(folder / f"run{part}_raw.fif")
        raw.save(files[-1], verbose="error")
    raw = read_recording(files)
    assert list(file_positions(raw)) == [0, cut]
    recording = Recording(short[0], raw, [Run(0, raw.n_times, -LEAD, 1 / RATE)])
    return clean(recording, OPTIONS.cleaning_steps())


def test_files_with_the_head_elsewhere_are_modelled_or_refused(data, head, short, own, tmp_path):
    recording = in_two_files(data, short, tmp_path, head, (12, 0, -16))
    assert "20 mm apart" in stated(recording.recorded.raw).notes[-1]
    network = motor.network_of(recording, short[1], OPTIONS, own)
    assert max(network.moved) == pytest.approx(20, abs=0.1)
    assert [source.name for source in network.sources] == ["M1"]
    assert np.linalg.norm(network.areas["M1"].place - M1) < 8

    signals = read_signals(recording, short[1], OPTIONS)
    helmet = Helmet.of(recording, signals.sensors)
    first, last = helmet.positions.values()
    last[:] = mne.transforms.translation(z=0.045) @ first
    with pytest.raises(NoHeadPosition, match="45 mm apart"):
        Scanner(own, helmet, signals, OPTIONS)
    last[:] = np.nan
    with pytest.raises(NoHeadPosition, match="one of the recording's files"):
        Scanner(own, helmet, signals, OPTIONS)


def test_files_that_need_unlike_lead_fields_are_not_joined(data, head, tmp_path):
    ctf = mne.io.read_raw_fif(data / "meg-kit-ctf" / "test_ctf_comp_raw.fif", verbose="error")
    plain = Background(np.zeros((306, 100)), head.info)
    kinds = {
        "CTF compensation": [ctf.copy().apply_gradient_compensation(n, "error") for n in (0, 3)],
        "Maxwell filtering": [
            mne.io.RawArray(each.signals, each.info.copy(), verbose="error").del_proj()
            for each in (plain, head.maxwell_filtered(plain))
        ],
    }
    files = [tmp_path / f"run{n}_raw.fif" for n in (1, 2)]
    for what, raws in kinds.items():
        for raw, file in zip(raws, files, strict=True):
            raw.save(file, overwrite=True, verbose="error")
        with pytest.raises(UserError, match=f"different {what}"):
            read_recording(files)


def test_logged_movement_is_shown(head, short, fields):
    meg = plant(head, short, fields, {}, filtered=False)
    raw, start = mne.io.RawArray(meg.signals, meg.info, verbose="error"), head.info["dev_head_t"]
    assert track_head(raw) is None
    rows = np.append(mne.transforms.rot_to_quat(start["trans"][:3, :3]), start["trans"][:3, 3])
    rows = np.tile(rows[:, None], raw.n_times)
    rows[5, raw.n_times * 3 // 4 :] += 0.012
    rows[:, :200] = 0  # no fit
    info = mne.create_info([f"CHPI{n:03}" for n in range(1, 7)], RATE, "chpi")
    raw.add_channels([mne.io.RawArray(rows, info, verbose="error")], force_update_info=True)
    recording = Background(raw.get_data(), raw.info).cleaned(short[0], OPTIONS)
    signals = read_signals(recording, short[1], OPTIONS)
    neural = Neural(None, {}, None, "", measure_movement(recording, signals))
    shown = add_head(report := Report(""), neural, signals)
    assert shown == pytest.approx({"median_mm": 0, "greatest_mm": 12}, abs=0.05)
    assert "up to 12 mm" in dict(report.banners)["The head moved"]


def test_the_positions_that_mnes_filter_logs_are_read(head):
    raw = mne.io.RawArray(np.zeros((306, 100)), head.info.copy(), verbose="error").del_proj()
    start = head.info["dev_head_t"]["trans"]
    rows = np.tile([0, *mne.transforms.rot_to_quat(start[:3, :3]), *start[:3, 3], 1, 0, 0], (2, 1))
    rows[1, [0, 6]] += 0.5, 0.007
    how = {"origin": (0, 0, 0.04), "int_order": 3, "regularize": None, "mc_interp": "zero"}
    raw = mne.preprocessing.maxwell_filter(raw, head_pos=rows, verbose="error", **how)
    assert track_head(raw).distances[[0, -1]] == pytest.approx([0, 7], abs=0.01)


def test_the_heads_coils_are_followed(data):
    info = RealHead(data, 1000.0).info
    tones, count = [83.0, 143.0, 203.0, 263.0], 4000
    coils = [{"number": n + 1, "coil_freq": tone} for n, tone in enumerate(tones)]
    with info._unlock():
        info.update(projs=[], line_freq=60.0, hpi_meas=[{"hpi_coils": coils}], hpi_subsystem=None)
    noise = 1e-14 * np.random.default_rng(0).standard_normal((306, count))
    raw = mne.io.RawArray(noise, info, verbose="error")
    assert track_head(raw) is None  # they are off
    with mne.use_log_level("error"):
        line = mne.io.RawArray(np.zeros((1, count)), mne.create_info(["STI201"], 1000, "stim"))
        raw.add_channels([line], force_update_info=True)
        with raw.info._unlock():
            bits = [{"event_bits": np.array([256 << n, 0, 256 << n, 256 << n])} for n in range(4)]
            raw.info["hpi_subsystem"] = {"event_channel": "STI201", "hpi_coils": bits, "ncoil": 4}
        moved = mne.transforms.translation(y=0.008) @ info["dev_head_t"]["trans"]
        mne.simulation.add_chpi(raw, {0.0: info["dev_head_t"]["trans"], 2.0: moved}, "zero")
    movement = track_head(raw)
    assert movement.distances[[0, -1]] == pytest.approx([0, 8], abs=1)


def test_a_real_ctf_files_coils_are_followed(data):
    raw = mne.io.read_raw_fif(data / "meg-kit-ctf" / "test_ctf_comp_raw.fif", verbose="error")
    assert track_head(raw).distances.max() < 1
    coils = mne.pick_channels_regexp(raw.ch_names, "HLC00[123][123]")
    raw.load_data(verbose="error")
    raw[coils[2::3], 100:] = raw.get_data(coils[2::3], 100) - 0.009
    raw[coils[:3], 50:60] = 0  # one coil is lost
    raw[coils, 200:] = 0
    movement = track_head(raw)
    assert movement.samples == pytest.approx([*range(50), *range(60, 200)])
    assert movement.distances == pytest.approx(9.0 * (movement.samples > 99.5), abs=0.5)


def test_the_templates_stated_error_is_the_measured_one(head):
    places = np.array([M1, motor.PLACES["premotor"], [20, -61, -27]]) / 1000
    fitted = head_model(head.info)
    moved = apply_trans(np.linalg.inv(fitted.to_head) @ head.to_head, places)
    assert np.round(1000 * np.linalg.norm(moved - places, axis=1)).tolist() == [9, 9, 14]
    assert "9 mm at M1 and premotor cortex and by 14 mm" in fitted.error


def test_compensated_fields_are_those_of_compensated_signals(data):
    raw = mne.io.read_raw_fif(data / "meg-kit-ctf" / "test_ctf_comp_raw.fif", verbose="error")
    names = [raw.ch_names[n] for n in mne.pick_types(raw.info, meg=True, ref_meg=False)]
    model, gains = head_model(raw.info), {}
    for grade in (0, 3):
        raw.apply_gradient_compensation(grade, verbose="error")
        gains[grade] = model.gains(raw.info, names, M1[None])[0]
    place = apply_trans(model.to_head, M1[None] / 1000)
    with mne.use_log_level("error"):
        space = mne.setup_volume_source_space(pos={"rr": place, "nn": np.eye(3)[2:]})
        theirs = mne.make_forward_solution(raw.info, model.trans, space, model.conductor, eeg=False)
    np.testing.assert_allclose(gains[3].T, theirs["sol"]["data"], rtol=1e-5)
    assert np.linalg.norm(gains[3] - gains[0]) > 0.01 * np.linalg.norm(gains[0])


def test_ctf_fields_go_through_the_regression_of_the_references(data, short):
    raw = mne.io.read_raw_fif(data / "meg-kit-ctf" / "test_ctf_comp_raw.fif", verbose="error")
    info, helmets = raw.pick(["mag", "ref_meg"]).apply_gradient_compensation(0, "error").info, []
    noise, model = (
        np.random.default_rng(0).normal(0, 1e-13, (info["nchan"], 3000)),
        head_model(info),
    )
    for grade in (0, 3):
        raw = mne.io.RawArray(noise.copy(), info.copy(), verbose="error")
        raw.apply_gradient_compensation(grade, verbose="error")
        recording = Background(raw.get_data(), raw.info).cleaned(short[0], OPTIONS)
        helmets.append(Helmet.of(recording, recording.names("mag")))
    # The regression leaves the same signals of either grade, so it must leave the same fields.
    plain, third = (each.gains(model, M1[None], 0)[0] @ each.weights.T.values for each in helmets)
    assert np.linalg.norm(third - plain) < 1e-4 * np.linalg.norm(plain)


@pytest.mark.parametrize(
    ("other", "follows", "names"),
    [
        ((-42, -40, 50), [False, False], ["M1", "S1"]),
        ((-30, -5, 58), [False, False], ["M1", "premotor"]),
        ((-36, -10, 55), [True, False], ["S1", "M1"]),
        ((12, -22, 6), [False, False], ["M1", ""]),
    ],
)
def test_sources_are_named_by_place_and_by_who_follows(other, follows, names):
    assert name_sources([M1, np.array(other)], np.array([2, 1]), follows, OPTIONS) == names

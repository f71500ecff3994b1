"""Sessions become a valid BIDS tree that gives the same results, and names no patient."""

import csv
import datetime
import gzip
import json
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import edfio
import mne
import mne_bids
import numpy as np
import pytest

import motorlab
from motorlab.analysis.cleaning.spans import marked_spans
from motorlab.analysis.exchange.bids import export_bids
from motorlab.cli import main
from motorlab.session.storage.details import Details, complete
from motorlab.session.storage.folder import SIMULATED, locked
from motorlab.session.storage.record import add_channels, set_meta
from motorlab.session.storage.sources import find_sources

from support.amplifier import Bench, made_session, opened, saved
from support.sessions import orders_at, simulate
from support.trees import table, validate

SHORT = {
    "hexagon": ["blocks=[{max_trials: 5}]"],
    "pentagon": ["duration=3 s", "fixation_time=0.5 s"],
    "tracking": ["periods=1", "duration=3 s", "calibration_time=2 s"],
    "pattern-rt": ["blocks=[{}]", "trials=3"],
    "center-out": ["trials=2", "top_speed=40 cm/s"],
}
SECRETS = ["Quixote", "Dulcinea", "7719004", "1951", "Sancho"]
ODD = ["=1+1", "<b>", "A'1", "../x", "NA", "010"]


def bench(folder, participant, seed=1, *statements):
    folder.mkdir()
    made_session(folder, seed, seconds=40)
    with closing(sqlite3.connect(folder / "record.sqlite")) as record, record:
        record.execute("UPDATE meta SET value=? WHERE key='participant'", [json.dumps(participant)])
        for statement in statements:
            record.execute(*statement)
    return motorlab.load_session(folder)


def stream(kind, labels, rate):
    times = np.arange(0, 40, 1 / rate)
    values = np.random.default_rng(0).normal(size=(len(times), len(labels))).astype("<f4")
    row = [kind, kind, json.dumps(labels), json.dumps(["uV"] * len(labels)), rate]
    return (
        ("INSERT INTO streams VALUES (1, ?, ?, ?, ?, ?, '<f4', 0)", row),
        ("INSERT INTO chunks VALUES (1, ?, ?)", [times.tobytes(), values.tobytes()]),
    )


def clinical_edf(session, folder):
    """Depth contacts and one scalp channel, aligned by nothing but annotations."""
    amplifier = Bench(session, 250.0)
    names, length = ["A'1", "A'2", "A'3", "A'4", "Cz", "=1+1"], len(amplifier.times) // 250 * 250
    signals = [
        edfio.EdfSignal(amplifier.rng.normal(0, 20, length), 250, label=n, physical_dimension="uV")
        for n in names
    ]
    at = np.interp(session.events["onset"], amplifier.times, np.arange(len(amplifier.times)) / 250)
    notes = [*zip(at, session.events["trial_type"], strict=True), (3, "Mr Quixote 7719004")]
    edfio.Edf(
        signals,
        patient=edfio.Patient(code="7719004", name="Quixote", birthdate=datetime.date(1951, 3, 2)),
        recording=edfio.Recording(investigator_technician_code="Sancho"),
        annotations=[edfio.EdfAnnotation(time, None, text) for time, text in notes],
    ).write(folder / "Quixote_Dulcinea.edf")
    return folder / "Quixote_Dulcinea.edf"


def named_fif(session, folder, kind):
    amplifier = Bench(session, 250.0)
    noise = {name: amplifier.rng.normal(0, 1e-5, len(amplifier.times)) for name in ODD}
    raw = amplifier.raw(STI=amplifier.trigger_line(), **noise)
    raw.set_channel_types(dict.fromkeys(["C3", "Cz", "C4"], kind), on_unit_change="ignore")
    raw.set_channel_types(dict.fromkeys(ODD, "emg"))
    for channel in raw.info["chs"][:3] if kind == "mag" else ():
        channel["coil_type"] = mne.io.constants.FIFF.FIFFV_COIL_MAGNES_MAG
    raw.info["subject_info"] = {
        "last_name": "Quixote", "his_id": "7719004", "birthday": datetime.date(1951, 3, 2),
    }  # fmt: skip
    raw.info["description"], raw.info["experimenter"] = "Dulcinea", "Sancho"
    raw.info["proj_name"], raw.info["device_info"] = "Quixote", {"type": "x", "site": "Sancho"}
    raw.set_annotations(mne.Annotations([0, 2, 5], [0, 0, 1], [SIMULATED, "Quixote", "bad Sancho"]))
    return saved(raw, folder, "Quixote")


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    """The five studies, and other tasks with each kind of recording, all in one tree."""
    home = tmp_path_factory.mktemp("lab")
    notes = orders_at({0.5 + n / 10: ("note", text) for n, text in enumerate(ODD)})
    sessions = {
        task: simulate(home / "studies", task, *changes, participant="P-01", attend=notes)
        for task, changes in SHORT.items()
    }
    stop = orders_at({4: "stop"})
    sessions["resumed"] = simulate(
        home / "studies", "hexagon", *SHORT["hexagon"], participant="P01", attend=stop,
        status="stopped",
    )  # fmt: skip
    assert not main(["resume", str(sessions["resumed"].folder)])
    sessions["resumed"] = motorlab.load_session(sessions["resumed"].folder)
    own = Path(__file__).parents[3] / "examples/rotation.yaml"
    sessions["own"] = simulate(home / "own", own, "blocks=[{max_trials: 1}]", participant="Zoë")
    sessions["ieeg"] = bench(home / "ieeg", "Zoe", 1, *stream("EMG", ["=EMG"], 100))
    sessions["meg"] = bench(home / "meg", "NA", 2)
    sessions["eeg"] = bench(home / "eeg", "010", 3)
    sessions["lsl"] = bench(home / "lsl", "p-01", 4, *stream("EEG", ["C3", "Cz", "C4"], 100))
    for name in ("ieeg", "meg", "eeg"):
        (folder := home / name / "recording").mkdir()
        if name == "ieeg":
            clinical_edf(sessions[name], folder)
        else:
            named_fif(sessions[name], folder, "mag" if name == "meg" else "eeg")
    written, failed = export_bids([home], home / "bids")
    assert not failed
    return home / "bids", {name: (s, written[s.folder]) for name, s in sessions.items()}


def test_the_official_validator_finds_no_error(lab):
    assert validate(lab[0]) == ([], {"beh", "motion", "meg", "eeg", "ieeg"})


def test_labels_are_valid_and_no_two_people_or_sessions_share_one(lab):
    root, sessions = lab
    people = table(root, "participants.tsv").set_index("original_id")
    assert len({label.lower() for label in people["participant_id"]}) == len(people) == 7
    labels = people["participant_id"][["P01", "Zoe", "Zoë", "NA", "010"]]
    assert labels.tolist() == ["sub-P01", "sub-Zoe", "sub-Zoex2", "sub-NA", "sub-010"]
    assert [sessions[task][1].name for task in SHORT] == [f"ses-0{n}" for n in range(1, 6)]
    assert people["simulated"][["P-01", "010", "Zoe"]].tolist() == ["yes", "yes", "no"]
    assert "Simulated data" in (root / "README").read_text(encoding="utf-8")


def test_no_byte_and_no_file_name_tells_who_the_patient_is(lab):
    for path in filter(Path.is_file, lab[0].rglob("*")):
        content = gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()
        numbers = path.suffix in (".tsv", ".gz", ".json", ".sqlite", ".eeg", ".fif")
        for secret in SECRETS:
            assert secret not in str(path.relative_to(lab[0]))
            if not (numbers and secret == "1951"):  # four digits turn up in any list of times
                assert secret.lower().encode() not in content.lower(), path
    info = mne.io.read_info(next(lab[0].rglob("*.fif")), verbose="error")
    assert not info["subject_info"] and not info["meas_date"]


def test_no_cell_is_a_formula_and_notes_are_kept(lab):
    for path in lab[0].rglob("*.tsv"):
        if not path.name.endswith("motion.tsv"):
            with path.open(encoding="utf-8") as file:
                cells = [cell for row in csv.reader(file, delimiter="\t") for cell in row]
            assert not [cell for cell in cells if cell.startswith(("=", "+", "@"))], path
    events = table(lab[1]["hexagon"][1], "beh/*events.tsv")
    assert events["detail"][events["trial_type"] == "note"].tolist() == ["'=1+1", *ODD[1:]]
    assert set(ODD[1:]) < set(table(lab[1]["eeg"][1], "eeg/*channels.tsv")["name"])


def test_each_sitting_is_a_run_of_motion_with_the_samples_and_their_events(lab):
    session, folder = lab[1]["resumed"]
    runs, onsets = [], []
    for path in sorted(folder.glob("motion/*motion.tsv")):
        zero = json.loads(path.with_suffix(".json").read_bytes())["SessionTimeOfFirstSample"]
        runs.append(np.loadtxt(path)[:, :3] + np.array([zero, 0, 0]))
        onsets += list(table(path.parent, path.name.replace("motion", "events"))["onset"] + zero)
    assert len(runs) == 2
    np.testing.assert_allclose(np.vstack(runs), session.samples[["time", "x", "y"]], atol=1e-7)
    np.testing.assert_allclose(onsets, session.events["onset"], atol=1e-6)
    assert table(folder, "beh/*beh.tsv")["to_vertex"].tolist() == list(session.trials["to_vertex"])


def test_a_recorded_stream_is_physio(lab):
    session, folder = lab[1]["ieeg"]
    values = np.loadtxt(next(folder.glob("beh/*physio.tsv.gz")))
    np.testing.assert_allclose(values, session.streams["EMG"].values[0], rtol=1e-6)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_mne_bids_reads_events_where_the_trigger_channel_has_them(lab):
    path = mne_bids.get_bids_path_from_fname(next(lab[1]["eeg"][1].glob("eeg/*.vhdr")))
    raw = mne_bids.read_raw_bids(path, verbose="error")
    line = np.rint(raw.get_data("STI")[0])
    rises = np.flatnonzero(np.diff((line == 128).astype(int)) == 1) + 1
    onsets = raw.annotations.onset[raw.annotations.description == "sync"]
    assert len(onsets) == len(rises) > 20
    assert abs(np.median(rises / 250 - onsets)) < 1 / 250
    assert "BAD_segment" in raw.annotations.description


@pytest.mark.parametrize("name", ["ieeg", "meg", "eeg", "lsl"])
def test_the_trees_recording_has_the_same_signals_times_and_types(lab, name):
    session, folder = lab[1][name]
    (source,) = find_sources([folder])
    before = opened(session)[0]
    after = opened(motorlab.load_session(source.folder), *source.recordings)[0]
    assert after.runs == before.runs and after.simulated == before.simulated
    assert marked_spans(after) == marked_spans(before)
    assert bool(marked_spans(after)) == (name in ("meg", "eeg"))
    assert after.raw.get_channel_types() == before.raw.get_channel_types()
    np.testing.assert_allclose(after.raw.get_data(), before.raw.get_data(), rtol=2e-7)
    if name == "eeg":
        places = [
            [channel["loc"][:3] for channel in r.raw.info["chs"][:3]] for r in (before, after)
        ]
        np.testing.assert_allclose(*places, atol=1e-8)


def test_a_tree_gives_the_results_of_its_sessions(lab, cli, tmp_path):
    root, sessions = lab
    pairs = [sessions["hexagon"], sessions["resumed"]]
    for out, paths in (("a", [s.folder for s, _ in pairs]), ("b", [f for _, f in pairs])):
        assert cli("analyze", *paths, "--out", tmp_path / out, "--jobs", 1)[0] == 0
    before, after = (
        sorted(path.read_bytes() for path in (tmp_path / out).glob("*/results.json"))
        for out in "ab"
    )
    assert len(before) == 3 and before == after
    assert len(find_sources([root])) == len(sessions)


def test_exporting_again_adds_to_the_tree_and_loses_nothing(cli, tmp_path):
    first, second = bench(tmp_path / "a", "P1", 1), bench(tmp_path / "b", "P1", 2)
    recording, root = clinical_edf(first, tmp_path), tmp_path / "bids"
    assert cli("export", first.folder, "--bids", root, "--recording", recording)[0] == 0
    people = table(root, "participants.tsv").assign(age="061")
    people.to_csv(root / "participants.tsv", sep="\t", index=False)
    (root / "sub-P1/ses-01/notes.txt").touch()
    before = set(root.rglob("*"))
    code, _, errors = cli("export", second.folder, "--bids", root, "--recording", recording)
    assert code == 1 and "does not match" in errors and set(root.rglob("*")) == before
    with locked(second.folder):
        assert "still running" in cli("export", second.folder, "--bids", root)[2]
    assert cli("export", second.folder, first.folder, "--bids", root)[0] == 0
    assert before < set(root.rglob("*")) and len(list(root.glob("sub-*/ses-*"))) == 2
    assert "061" in (root / "participants.tsv").read_text(encoding="utf-8")
    assert motorlab.load_raw(root / "sub-P1/ses-01").ch_names[0] == "A'1"


def test_no_id_reaches_the_list_of_participants_as_a_formula(cli, tmp_path):
    root = tmp_path / "bids"
    assert cli("export", bench(tmp_path / "a", "=1+1").folder, "--bids", root)[0] == 0
    people = table(root, "participants.tsv").assign(score="-1.5")
    people.to_csv(root / "participants.tsv", sep="\t", index=False)
    assert cli("export", bench(tmp_path / "b", "=1+1", 2).folder, "--bids", root)[0] == 0
    people = table(root, "participants.tsv")
    assert people[["original_id", "score"]].to_numpy().tolist() == [["'=1+1", -1.5]]


def test_a_negative_detail_stays_a_number_and_a_guarded_one_reads_back(cli, tmp_path):
    folder = bench(tmp_path / "lab", "P1").folder
    listing = "participant_id;group;a;b;c\nP1;-ve;-80;-80,5;-1e-3"
    (tmp_path / "participants.tsv").write_text(listing, encoding="utf-8")
    assert cli("export", folder, "--bids", tmp_path / "tree")[0] == 0
    assert (tmp_path / "tree/participants.tsv").read_bytes().endswith(b"'-ve\t-80\t-80,5\t-1e-3\n")
    [source] = find_sources([tmp_path / "tree"])
    complete(details := [Details.of(motorlab.load_session(source.folder), source.listing)])
    assert details[0].values["group"] == "-ve"


def test_a_second_input_has_its_own_samples_in_the_tree(tmp_path):
    record = made_session(tmp_path, seconds=10).folder / "record.sqlite"
    add_channels(record, ["x2", "y2", "grip"], ["x2", "y2", "grip"])
    set_meta(record, "rig", {"analog": {"grip": {"unit": "N", "scale": 0.2}}})
    rows = [(0.503 + n / 100, n, -n, 300 + n) for n in range(50)]
    with closing(sqlite3.connect(record)) as connection, connection:
        connection.executemany("INSERT INTO second_samples VALUES (?, ?, ?, ?)", rows)
    [folder] = export_bids([tmp_path], tmp_path / "tree")[0].values()
    [path] = folder.glob("motion/*second*motion.tsv")
    zero = json.loads(path.with_suffix(".json").read_bytes())["SessionTimeOfFirstSample"]
    np.testing.assert_allclose(np.loadtxt(path) + np.array([zero, 0, 0, 0]), rows)
    units = [table(folder, f"*/*-{kind}_*channels.tsv")["units"] for kind in ("hand", "second")]
    assert [list(own.fillna(""))[-3:] for own in units] == [["cm", "cm", "N"], ["cm", "cm", ""]]
    assert validate(tmp_path / "tree")[0] == []


def test_other_folders_and_other_softwares_trees_are_refused_plainly(lab, cli, tmp_path):
    (tmp_path / "thesis.doc").touch()
    assert "neither empty nor" in cli("export", lab[1]["eeg"][0].folder, "--bids", tmp_path)[2]
    (tmp_path / "dataset_description.json").write_text("{}", encoding="utf-8")
    assert "motorlab import" in cli("analyze", tmp_path)[2]


def test_load_raw_has_the_events_and_the_hand_on_the_recordings_clock(lab):
    session = lab[1]["meg"][0]
    raw, times = motorlab.load_raw(session.folder), Bench(session, 250.0).times
    assert not raw.preload and not raw.info["subject_info"]
    inside = (times > 0.1) & (times < 39)
    x, y = raw.get_data(["hand_x", "hand_y"])
    np.testing.assert_allclose(x[inside], 5 * np.sin(times[inside]), atol=0.01)
    np.testing.assert_allclose(y[inside], 4 * np.cos(1.7 * times[inside]), atol=0.01)
    assert np.isnan(x[times < -0.1]).all()
    shown = raw.annotations[raw.annotations.description == "target_on"]
    at = np.interp(shown.onset * 250, np.arange(len(times)), times)
    np.testing.assert_allclose(at, session.event_times("target_on"), atol=1e-3)
    assert [extra["trial"] for extra in shown.extras] == session.trials["trial"].tolist()
    with pytest.raises(motorlab.UserError, match="holds no recording"):
        motorlab.load_raw(lab[1]["hexagon"][0])


def test_importing_the_package_loads_no_library():
    code = "import sys, motorlab; print('numpy' in sys.modules, 'load_raw' in dir(motorlab))"
    assert subprocess.check_output([sys.executable, "-c", code]).split() == [b"False", b"True"]

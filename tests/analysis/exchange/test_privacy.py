"""A made-up name is planted wherever a user can put text or a path, and sought in every byte."""

import json
import random
import shutil
import sqlite3
from contextlib import closing
from datetime import datetime, timedelta
from pathlib import Path
from typing import get_args

import mne
import numpy as np
import pandas as pd
import pytest
import yaml
from PIL import Image

import motorlab
from motorlab.analysis.cohort import analyze
from motorlab.analysis.exchange.bids import export_bids
from motorlab.analysis.exchange.importing import import_session
from motorlab.analysis.report import Report, write_report
from motorlab.protocols.rig import Rig
from motorlab.protocols.studies import BUILT_IN, options_of
from motorlab.session.replay import Replay
from motorlab.session.storage.exclusions import shared_exclusions
from motorlab.session.storage.redaction import DATE, NAMING, WITHHELD, scrub
from motorlab.session.storage.shared import Alias, Shared
from motorlab.tasks.units import Model

from support.amplifier import Bench, made_session, saved
from support.sessions import orders_at, own_task, simulate
from support.trees import holding, read_back, sidecar, table, validate

_rng = random.Random(20)
NEVER, OPENLY = ("".join(_rng.choices("bcdfgjkqvwxz", k=9)).title() for _ in range(2))
"""One name for the places that never pass, and one for those that pass unless de-identified."""
ADVICE = "Turn 'Enhance pointer precision' off."
RIG = f"""
screen: {{font: {NEVER}}}
sound: {{silent: true, device: {NEVER}}}
input: {{kind: serial, port: {NEVER}, unit: mm}}
buttons: {{kind: joystick, name: {NEVER}}}
triggers: [{{kind: serial, port: /dev/serial/{NEVER}}}, {{kind: parallel, address: /{NEVER}}}]
record: {{name: {NEVER}, source_id: {NEVER}}}
"""


def execute(session, *statements):
    with closing(sqlite3.connect(session.folder / "record.sqlite")) as record, record:
        for sql, *values in statements:
            record.execute(
                sql, [v if isinstance(v, str | bytes) else json.dumps(v) for v in values]
            )


def meta(key, value):
    return "INSERT OR REPLACE INTO meta VALUES (?, ?)", key, json.dumps(value)


def run_sessions(home, out):
    images = [f"{NEVER}{n}.png" for n in range(2)]
    for name in images:
        Image.new("RGB", (4, 4)).save(home / name)
    (home / f"{NEVER}.yaml").write_text(
        f"extends: pattern-rt\nsettings: {{trials: 3, late_text: {OPENLY}, images: {images}}}\n"
        f"text: {{instructions: Dear {OPENLY}, finished: Goodbye {OPENLY}}}\n"
        f"blocks: [{{name: {OPENLY}-1 first, instructions: Now {OPENLY}}}]\n",
        encoding="utf-8",
    )
    notes = {0.2: ("note", f"{OPENLY} coughs"), 0.3: ("note", f"see D:\\Ward 3\\{NEVER} A\\x.doc")}
    who = {"participant": f"{OPENLY}-1"}
    yield simulate(out, home / f"{NEVER}.yaml", attend=orders_at(notes), **who)
    head = f"head={{bem: {NEVER}/a-bem.fif, trans: {NEVER}-trans.fif, subject: {NEVER}}}"
    yield simulate(
        out, "tracking", "periods=1", "duration=3 s", "calibration_time=2 s", head, **who
    )
    body = (
        f"yield task.wait(0.1)  # {NEVER}\n    assert conditions['n'] < 2, '{NEVER}'\n"
        f"    return {{'file': '/data/{NEVER}/a', 'score': 1}}"
    )
    yield simulate(out, own_task(home, body, 3), status="failed", **who)


def recorded_session(out):
    """MEG with a head shape, and all that devices, a rescue and a second sitting leave behind."""
    (folder := out / f"{NEVER} visit 2").mkdir()
    session = made_session(folder, seconds=40)
    marks = np.array([1.0, 2.0]).tobytes(), [[f"{OPENLY} moves"], [f"C:\\{NEVER}\\a.log"]]
    check = {"name": "interruptions", "value": 1, "verdict": "warn", "message": NEVER}
    setup = {"input": f"joystick '{NEVER}'", "counts": {f"tracker on {NEVER}": {"bad_lines": 1}}}
    setup |= {"outputs": [f"trigger box on {NEVER}"], "preflight": [check], "host": NEVER}
    setup["outputs"].append(f"NI lines {NEVER}/port0/line0:7")
    setup["counts"][f"NI card {NEVER}"] = {"overruns": 1}
    setup["preflight"] += [
        check | {"name": "pixel_levels_changed", "value": None, "verdict": "fail"},
        check | {"name": "trigger_delay_ms"},
        check | {"name": "pointer_acceleration", "message": ADVICE},
    ]
    rig = Rig.model_validate(yaml.safe_load(RIG))
    sitting = "From sitting 2, after 1 finished trials, the"
    execute(
        session,
        meta("rescued", {"reason": NEVER, "whole": True}),
        meta("changes", [
            f"{sitting} rig is another: input.port from COM3 to {NEVER}; "
            "input.rate from 500 Hz to 1 kHz.",
            f"{sitting} task's code is another, from {NEVER}.py. Both are kept.",
        ]),
        meta("rig_yaml", rig.to_yaml()),
        meta("rig", rig.plain()),
        meta("software", {"python": "3.11.14"}),
        meta("later_rigs", [RIG]),
        meta("later_tasks", [{"part": 2, "source": NEVER}]),
        meta("of_a_later_release", NEVER),
        (f"CREATE TABLE later AS SELECT '{NEVER}'",),
        ("UPDATE parts SET setup = ?", setup),
        ("UPDATE triggers SET output = ?", f"trigger box on {NEVER}"),
        ("INSERT INTO buttons VALUES (1, 'left', ?)", f"response box on {NEVER}"),
        *(("INSERT INTO events VALUES (NULL, 3, ?, NULL, 0, ?)", name, NEVER)
          for name in ("device_lost", "device_back", "session_end", "new_kind")),
        ("INSERT INTO streams VALUES (1, ?, 'Markers', ?, ?, 0, 'string', 0)",
         OPENLY, [f"{OPENLY} 1"], [""]),
        ("INSERT INTO chunks VALUES (1, ?, ?)", *marks),
    )  # fmt: skip
    amplifier = Bench(session, 250.0)
    raw = amplifier.raw(STI=amplifier.trigger_line())
    raw.set_channel_types(dict.fromkeys(["C3", "Cz", "C4"], "mag"), on_unit_change="ignore")
    for channel in raw.info["chs"][:3]:
        channel["coil_type"] = mne.io.constants.FIFF.FIFFV_COIL_MAGNES_MAG
    shape = [[0, 0.12, -0.02], [0.03, 0.09, 0.02], [0, 0, 0.12], [0, -0.09, 0.02]]  # nose and brow
    ears = {"lpa": [-0.08, 0, 0], "rpa": [0.08, 0, 0], "coord_frame": "head"}
    raw.set_montage(mne.channels.make_dig_montage(nasion=[0, 0.1, 0], hsp=np.array(shape), **ears))
    raw.info["subject_info"], raw.info["experimenter"] = {"last_name": NEVER}, NEVER
    with raw.info._unlock():
        raw.info["hpi_meas"] = [{"creator": NEVER, "hpi_coils": []}]
    raw.set_annotations(mne.Annotations([2, 5], [0, 1], [NEVER, f"BAD_{NEVER}"]))
    (folder / "recording").mkdir()
    saved(raw, folder / "recording", NEVER)
    return motorlab.load_session(folder)


def imported_session(home, out):
    columns = {"rt": np.linspace(0.3, 0.6, 12), "side": ["left", "right"] * 6, "who": NEVER}
    columns |= {"seen": [f"2019-03-{n + 10} 10:00" for n in range(12)], "number": 77190045}
    columns |= {"Comment": [NEVER, f"{NEVER}!", *[""] * 10], "age": 61}
    columns |= {"picture": [f"{NEVER}/{n % 2}.png" for n in range(12)]}
    columns |= {"sound": [f"{NEVER}{n % 2}.ogg" for n in range(12)]}
    columns |= {f"{OPENLY}:acc": [0, 1] * 6}
    pd.DataFrame(columns).to_csv(home / f"{NEVER}.csv", index=False)
    settings = [f"source={OPENLY}'s tablet", f"trials.conditions={{correct: '{OPENLY}:acc'}}"]
    return import_session("P7", out, home / f"{NEVER}.csv", assignments=settings)


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    home = tmp_path_factory.mktemp(NEVER)
    (out := home / "sessions").mkdir()
    sessions = [*run_sessions(home, out), recorded_session(out), imported_session(home, out)]
    trees, told = {}, {}
    for name in ("plain", "deidentified"):
        trees[name], told[name] = home / f"{NEVER} {name}", []
        options = {"deidentify": name != "plain", "tell": told[name].append}
        assert not export_bids([out], trees[name], **options)[1]
    return home, sessions, trees, {name: "\n".join(lines) for name, lines in told.items()}


def test_an_export_holds_no_path_error_or_code_and_says_what_it_kept(lab):
    home, _, trees, told = lab
    assert len(holding(home / "sessions", NEVER)) > 10 and holding(trees["plain"], OPENLY)
    for secret in (NEVER, "2019-03", "77190045", "Traceback", str(Path(motorlab.__file__).parent)):
        assert holding(trees["plain"], secret) == []
    kept = told["plain"].partition("could identify someone")[2]
    for text in (f"IDs: P1, P7, {OPENLY}-1", f"{OPENLY} coughs", f"Dear {OPENLY}", "and face"):
        assert text in kept
    trials = table(trees["plain"], "sub-P7/*/beh/*beh.tsv")
    assert {"rt", "side", "age", "correct"} < {*trials} and trials["picture"].nunique() == 2
    assert mne.io.read_info(next(trees["plain"].rglob("*.fif")))["file_id"]["machid"].sum() == 0


def test_a_deidentified_export_holds_no_name_date_or_face(lab):
    home, sessions, trees, told = lab
    root, key = trees["deidentified"], sidecar(home, "*-key.json")
    for secret in (
        NEVER,
        OPENLY,
        key["secret"],
        '"P7"',
        *(s.meta["started"][:10] for s in sessions),
    ):
        assert holding(root, secret) == []
    assert validate(root)[0] == []
    assert OPENLY not in told["deidentified"] and "the scalp" in told["deidentified"]
    person = key["participants"][f"{OPENLY}-1"]
    copies = [motorlab.load_session(p) for p in sorted(root.glob(f"sourcedata/*/*{person['id']}*"))]
    for before, after in zip(sessions[:3], copies, strict=True):
        old, new = (datetime.fromisoformat(s.meta["started"]) for s in (before, after))
        assert (old - new).total_seconds() == person["seconds_earlier"] and new.year < 1926
        assert after.samples.equals(before.samples) and after.flips.equals(before.flips)
        assert after.cursors.equals(before.cursors)
    assert all(Replay(copies[0]).frame(at) for at in np.arange(0, 4, 0.1))
    points = [point["r"] for point in read_back(root, "sub-*/*/meg/*.fif").info["dig"][3:]]
    np.testing.assert_allclose(points, [[0, 0, 0.12], [0, -0.09, 0.02]])


def test_versions_and_our_own_advice_stay(lab):
    root = lab[2]["deidentified"]
    copies = map(motorlab.load_session, root.glob("sourcedata/*/sub-*"))
    copy = next(copy for copy in copies if copy.task == "bench")
    assert copy.meta["software"] == {"python": "3.11.14"}
    messages = [check["message"] for check in copy.parts["setup"][0]["preflight"]]
    assert messages[1::2] == ["The check of pixel levels changed failed.", ADVICE]


def test_a_date_is_known_however_it_is_written():
    dates = "July 17, 2019", "Jul 3rd 2019", "3rd July, 2019", "2019-7-3", "2019/7/17", "17.7.19"
    assert all(map(DATE.search, dates))
    assert not any(map(DATE.search, ["marker 1 2000", "2000-1", "1-2-3", "may", "set 12"]))


def test_reports_hold_no_path_or_error_and_are_those_of_the_tree(lab, cli, tmp_path):
    home, _, trees, _ = lab
    sessions = shutil.copytree(home / "sessions", tmp_path / "sessions")
    broken = shutil.copytree(next(sessions.glob("P7_*")), sessions / f"{NEVER}_copy")
    (broken / "recordings.txt").write_text(f"{NEVER} Zyx.edf", encoding="utf-8")
    (sessions / NEVER).mkdir()
    (sessions / NEVER / "record.sqlite").write_bytes(b"no record" * 99)
    flags = "--set", "recording.use=true", "--jobs", 1, "--out"
    code, _, errors = cli("analyze", sessions, *flags, tmp_path / "a")
    assert code == 1 and f"{NEVER} Zyx.edf" in errors and errors.count("was not analysed") == 2
    assert (tmp_path / "a/index.html").read_text("utf-8").count("was not analysed") == 2
    for secret in (NEVER, "2019-03", "77190045"):
        assert holding(tmp_path / "a", secret) == []
    assert cli("analyze", trees["plain"], *flags, tmp_path / "b")[0] == 0
    found = [{}, {}]
    for side, out in zip(found, "ab", strict=True):
        for path in (tmp_path / out).glob("*/results.json"):
            results = json.loads(path.read_bytes())
            settings = results["settings"]["Analysis"]
            results["settings"]["Analysis"] = {k: v for k, v in settings.items() if "head" not in k}
            side[results["task"]] = results
    assert len(found[0]) == 5 and found[0] == found[1]
    changes = found[0]["bench"]["banners"]["Changed between sittings"]
    assert "input.port; input.rate from 500 Hz to 1 kHz" in changes


def test_a_tree_has_one_key_which_lies_outside_it(lab, cli, tmp_path):
    _, sessions, trees, _ = lab
    folder, root = sessions[-1].folder, tmp_path / "tree"
    switch = "export", folder, "--deidentify", "--bids"
    assert "would lie in the tree" in cli(*switch, root, "--key", root / "a/key.json")[2]
    assert "not de-identified" in cli(*switch, trees["plain"])[2]
    assert cli(*switch, root)[0] == cli(*switch, root)[0] == 0
    assert len(list(root.glob("sub-*/ses-*"))) == 1
    assert "without --deidentify" in cli("export", folder, "--bids", root)[2]
    (tmp_path / "tree-key.json").rename(tmp_path / "safe.json")
    assert "Give that key" in cli(*switch, root)[2]
    assert cli(*switch, root, "--key", tmp_path / "safe.json")[0] == 0


def test_a_setting_is_obeyed_or_refused(lab, cli, tmp_path):
    tracking, imported = lab[1][1].folder, lab[1][-1].folder
    for setting in ("head.subject=other", "recording.positions=cap.sfp"):
        code, _, errors = cli("export", tracking, "--bids", tmp_path / "a", "--set", setting)
        assert code == 1 and "keeps no path" in errors
    assert cli("export", imported, "--bids", tmp_path / "b", "--set", "by=[who]")[0] == 0
    assert set(table(tmp_path, "b/sub-P7/*/beh/*beh.tsv")["who"]) == {NEVER}

    (folder := tmp_path / "streamed").mkdir()
    session, times = made_session(folder, seconds=20), np.arange(2000) / 100
    for number, kind in enumerate(("EEG", "Amplifier", "EMG")):
        row = f"{number}, '{kind}', '{kind}', '[\"a\"]', '[\"uV\"]', 100, '<f8', 0"
        chunk = f"INSERT INTO chunks VALUES ({number}, ?, ?)", times.tobytes(), times.tobytes()
        execute(session, (f"INSERT INTO streams VALUES ({row})",), chunk)
    assert cli("export", folder, "--bids", tmp_path / "c", "--set", "recording.use=false")[0] == 0
    copy = motorlab.load_session(next(tmp_path.glob("c/sourcedata/*/sub-*")))
    assert list(copy.streams) == ["EMG"] and len(copy.table("chunks")) == 1
    assert len(list(tmp_path.glob("c/sub-*/*/*/*physio.tsv.gz"))) == 1


def test_a_labs_study_describes_its_columns(lab, cli, tmp_path):
    code = (lab[0] / "own.py").read_text("utf-8").rstrip()[:-1]
    (tmp_path / "own.py").write_text(code + ", columns={'score': ('Hits.', 'cm')})", "utf-8")
    export = "export", lab[1][2].folder, "--bids", tmp_path / "a"
    assert cli(*export, "--analysis", tmp_path / "own.py")[0] == 0
    assert sidecar(tmp_path, "a/*/*/beh/*beh.json")["score"] == {
        "Description": "Hits.",
        "Units": "cm",
    }


def test_each_setting_of_free_text_is_known_for_a_name_or_a_path():
    def texts(model):
        for key, field in model.model_fields.items():
            kinds = field.annotation, *get_args(field.annotation)
            yield from [key] * (field.annotation in (str, str | None))
            for inner in (k for k in kinds if isinstance(k, type) and issubclass(k, Model)):
                yield from texts(inner)

    found = {key for task in BUILT_IN for key in texts(options_of(task))}
    assert found - NAMING == {"positions", "bem", "trans", "subject"}


@pytest.mark.parametrize(
    "place",
    [
        "/home/Zyx/a", "'/data/O'Zyx Zyx/a b'", "C:\\Users\\Ann Zyx\\a.edf", "\\\\Zyx\\share",
        "~/Zyx", "Zyx/a.fif.gz", "'Zyx Ann.EDF'", "Zyx_1961.csv", "me@Zyx.org", "tcp://Zyx:80",
        "Zyx/a.tsv", "../Zyx/a",
    ],
)  # fmt: skip
def test_a_path_is_taken_out_of_any_text_of_a_report(place, tmp_path):
    text = f"See {place}, and (if so) go on."
    assert scrub(text) == f"See {WITHHELD}, and (if so) go on."
    report = Report("A", text, {"B": text}, [("C", text)], results={"d": [{text: Path("/Zyx/a")}]})
    report.section("E").table("f", pd.DataFrame({"g": [text]}), text)
    assert holding(write_report(report, tmp_path).parent, "Zyx") == []


def test_ordinary_text_is_left_alone():
    text = (
        "4D/BTi: 3 cm/s, 1/f, n/a, /ba/ and A'1/A'2; see events.tsv, e.g. 'Stimulus/S 1' (-a.fif)."
    )
    assert scrub(text) == text


def test_relative_paths_headings_and_other_languages_dates_do_not_pass(tmp_path):
    outcome = {"Smith.csv": 1, "face": "faces/Smith", "seen": "3. März 1961", "kind": "left/fast"}
    task = own_task(tmp_path, f"yield task.wait(0.1); return {outcome}", 1)
    shared = Shared(simulate(tmp_path, task), Alias("01", timedelta(9), "secret")).trials.to_csv()
    assert ("Smith" in shared, "1961" in shared, "left/fast" in shared) == (False, False, True)


def test_a_path_as_a_key_and_a_schedules_personal_columns_do_not_pass(tmp_path):
    task = own_task(tmp_path, "yield task.wait(0.1); return {'seen': [{'/home/Smith/a': 1}]}", 1)
    (tmp_path / "t.csv").write_text("side,dob,patient_name\nleft,19570312,Smith", encoding="utf-8")
    shared = Shared(simulate(tmp_path, task, f"conditions={tmp_path / 't.csv'}"))
    text = shared.trials.to_csv() + str(shared.meta) + scrub("see patients/Smith, left/fast")
    assert ("Smith" in text, "1957" in text, text.endswith(", left/fast")) == (False, False, True)
    assert list(shared.trials["side"]) == ["left"]


def test_a_schedule_keeps_its_design_and_loses_its_person(tmp_path):
    design = {
        "kind": ["data/left", "raw/left", "raw/filtered", "results/fast"],
        "picture": ["a/x/1.png", "b/x/1.png", "faces/1.png", "houses/1.png"],
        "note": ["C4", "F#4"] * 2, "phoneme": ["ba", "ga"] * 2, "patient_side": "left",
        "stimulus_name": ["cup", "pen"] * 2, "faces/a1": [1, 2] * 2, "sounds/a1": [3, 4] * 2,
    }  # fmt: skip
    person = {"Name": NEVER, "testDate": 20190312, "hospital_no": 77190045, "dob": NEVER}
    person |= {"notes": [NEVER, "ok"] * 2, "subject": 12}
    pd.DataFrame(design | person | {"from": f"in data/{NEVER}"}).to_csv(tmp_path / "t.csv")
    task = own_task(tmp_path, "yield task.wait(0.1); return {'dob': conditions['dob'], 'x': 1}", 1)
    notes = orders_at({0.2: ("note", f"see {NEVER}_T1.nii.gz, {NEVER}.tsv")})
    settings = f"conditions={tmp_path / 't.csv'}", "analysis.by=[faces/a1]"
    session = simulate(tmp_path / "lab", task, *settings, attend=notes)
    analyze([session.folder], out=tmp_path / "out/report")
    assert not export_bids([session.folder], tmp_path / "out/tree")[1]
    analyze([next(tmp_path.glob("out/tree/sourcedata/*/sub-*"))], out=tmp_path / "out/b")
    for secret in (NEVER, "20190312", "77190045"):
        assert holding(tmp_path / "out", secret) == []
    trials, results = (
        table(tmp_path, "out/tree/*/*/beh/*beh.tsv"),
        sidecar(tmp_path, "*/r*/r*.json"),
    )
    assert list(trials["kind"]) == design["kind"] and trials["picture"].nunique() == 4
    assert {"note", "phoneme", "patient_side", "stimulus_name", "subject"} < {*trials}
    assert list(trials.filter(like="withheld").iloc[0]) == [1, 3]
    assert results["left_out"][0]["count"] == 5 and results == sidecar(tmp_path, "out/b/r*.json")
    assert "subject" not in Shared(session, Alias("01", timedelta(9), "secret")).trials


def test_what_is_withheld_stays_apart(tmp_path):
    keys = {"(withheld)": "a", "Zyx.csv": "b", "/home/Zyx/b": "c"}
    report = Report("A", results={"each": keys}, tables={"each": pd.DataFrame([keys])})
    write_report(report, tmp_path)
    expected = {"(withheld)": "a", "(withheld) 2": "b", "(withheld) 3": "c"}
    assert sidecar(tmp_path, "results.json")["each"] == expected
    assert table(tmp_path, "each.tsv").to_dict("records") == [expected]


def test_an_alias_merges_no_dates_and_renames_no_excluded_channel(tmp_path):
    session = simulate(tmp_path, own_task(tmp_path, "yield task.wait(0.1)", 1), participant="P10")
    (session.folder / "exclusions.tsv").write_text("channel,reason\nP10,loose", encoding="utf-8")
    shared = Shared(session, Alias("R1", timedelta(9), "secret"))
    assert shared_exclusions(shared)[0].channel == "P10"
    assert shared.label("3/12/2019") != shared.label("4/12/2019")

import json
import shutil

import numpy as np
import pandas as pd
import pytest

from motorlab import UserError
from motorlab.analysis import analyze
from motorlab.analysis.exchange.bids import export_bids
from motorlab.analysis.pipeline import build_report, read_options
from motorlab.session.storage.exclusions import exclusions_of, shared_exclusions
from motorlab.session.storage.shared import Shared
from motorlab.session.storage.stored import Session

from support.amplifier import Bench, made_session, saved
from support.sessions import QUICK_REACHES, simulate

HEAD = "participant\tsession\ttrial\tchannel\treason\n"
LAB = """
def analyze(session, recording, report):
    report.results["seen"] = list(session.trials["trial"])
    report.results["channels"] = recording.names()
    report.results["sum"] = abs(recording.read(recording.names(), 500, 600).sum(0)).max()
"""


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    home = tmp_path_factory.mktemp("study")
    for seed, who in enumerate(["P01", "P02", "P03"]):
        simulate(home, "hexagon", "blocks=[{max_trials: 9}]", participant=who, seed=seed)
    return home


@pytest.fixture
def study(original, tmp_path):
    return shutil.copytree(original, tmp_path / "study")


def of(study, who):
    return min(study.glob(f"{who}_*"))


def write(study, rows):
    (study / "exclusions.tsv").write_text(HEAD + rows, "utf-8")


def results(folder):
    return json.loads((folder / "results.json").read_text("utf-8"))


def test_a_cohort_obeys_and_lists_it_and_analyses_again_only_what_it_changes(study):
    out = analyze([study], jobs=1).parent
    first, second, third = (of(out, who) for who in ("P01", "P02", "P03"))
    whole = pd.read_csv(first / "movements.tsv", sep="\t").set_index("trial")
    made = (second / "report.html").stat().st_mtime_ns
    write(study, "P01\t\t3, 5-6\t\tSneezed\nP03\t\t\t\tFell asleep\n")
    analyze([study], jobs=1)
    assert (second / "report.html").stat().st_mtime_ns == made
    kept, found = whole.drop([3, 5, 6]), results(first)
    assert found["behaviour"]["peak_speed"]["mean"] == pytest.approx(kept["peak_speed"].mean())
    rows = [row for row in found["left_out"] if row["what"] == "Trials"]
    rows = [row for row in rows if "centre" not in row["reason"]]
    assert rows == [{"what": "Trials", "count": 3, "reason": "By hand, 3, 5-6: Sneezed"}]
    assert results(third)["banners"]["Left out of every group"] == "Fell asleep"
    group = results(out / "group-hexagon")
    assert group["participants"] == ["P01", "P02"]
    assert [row["reason"] for row in group["exclusions"]] == ["Sneezed", "Fell asleep"]
    assert "Fell asleep" in (out / "group-hexagon/report.html").read_text("utf-8")
    assert len(pd.read_csv(of(study, "P01") / "trials.tsv", sep="\t")) == 9

    write(study, "P01\t\t3, 5-6\t\tSneezed\nP02\t\t\t\tIll\nP03\t\t\t\tFell asleep\n")
    analyze([study], jobs=1)
    assert not (out / "group-hexagon/report.html").exists()

    (study / "exclusions.tsv").unlink()
    analyze([study], jobs=1)
    assert len(results(out / "group-hexagon")["participants"]) == 3
    assert results(first)["behaviour"]["movements"] == len(whole)


def test_a_group_names_changed_trials_and_people_who_stay_under_another_id(tmp_path):
    def attend(loop, progress):
        orders = {1: [("adjust", "target_diameter=3 cm")]}
        loop.watchers.append(lambda: loop.orders.extend(orders.pop(len(progress.done), ())))

    for who, how in {"P1": None, "P1_S2": None, "P2_S2": attend}.items():
        simulate(tmp_path, "hexagon", "blocks=[{max_trials: 5}]", participant=who, attend=how)
    write(tmp_path, "p1\t\t\t\tIll\np2_s2\t\t5\t\tSneezed\n")
    out = analyze([tmp_path], jobs=1).parent
    banners = results(out / "group-hexagon")["banners"]
    assert "P2_S2 (2 of 4 trials)" in banners["Settings were changed"]
    assert "by hand" not in banners["Cautions in the sessions' reports"]
    assert "still count as P1_S2" in banners["Left out by hand"]
    summary = pd.read_csv(out / "summary.tsv", sep="\t").set_index("participant").sort_index()
    assert summary[["counted", "trials", "adjusted_trials"]].to_numpy().tolist() == [
        [0, 5, 0], [1, 5, 0], [1, 4, 2],
    ]  # fmt: skip


@pytest.mark.parametrize(
    ("task", "settings", "table"),
    [
        ("center-out", ["trials=4", *QUICK_REACHES], "reaches"),
        ("pattern-rt", ["blocks=[{max_trials: 4}]"], "responses"),
        ("pentagon", ["duration=3 s", "blocks=[{}, {}]"], "drawings"),
        ("tracking", ["periods=1", "duration=5 s", "rest=0 s"], "periods"),
    ],
)
def test_every_study_obeys_it(tmp_path, task, settings, table):
    session = simulate(tmp_path, task, *settings)
    planned = set(session.trials["trial"][~session.trials["practice"]])
    write(tmp_path, f"P1\t\t{max(planned)}\t\tPhone rang\n")
    report = build_report(session, read_options(session))
    tables = [b.content for s in report.sections for b in s.blocks if b.kind == "table"]
    shown = next(one.data for one in tables if one.name == table)
    assert set(shown["trial"]) == planned - {max(planned)}


def test_channels_go_before_the_reference_and_a_labs_code_and_an_export_obey(tmp_path):
    study, lab = tmp_path / "study", tmp_path / "lab.py"
    (folder := study / "first").mkdir(parents=True)
    session = made_session(folder, seconds=30)
    count = len(session.trials)
    lab.write_text(LAB, "utf-8")
    amplifier = Bench(session, 250.0)
    (folder / "recording").mkdir()
    saved(amplifier.raw(STI=amplifier.trigger_line()), folder / "recording")
    write(study, "P1\t\t2\t\t=Ask Ms Vane, C:\\vane\\a.txt\nP1\t\t\tcz\tLoose\n*\t\t\tOz\tDead\n")
    how = {"analysis": lab, "assignments": ["cleaning.reference=average"]}
    tree, told = tmp_path / "study/tree", []
    export_bids([folder], tmp_path / "open", tell=told.append)
    assert "Ms Vane" in "".join(told)
    assert not export_bids([folder], tree, deidentify=True)[1]
    (copy,) = tree.rglob("exclusions.tsv")
    assert "Vane" not in copy.read_text("utf-8") and "P1" not in copy.read_text("utf-8")
    assert len(pd.read_csv(next(tree.rglob("*_beh.tsv")), sep="\t")) == count
    assert [row[2:5] for row in exclusions_of(copy.parent)] == [
        ((2,), "", "(withheld)"), ((), "cz", "(withheld)"), ((), "Oz", "(withheld)"),
    ]  # fmt: skip

    found = results(analyze([folder], **how).parent)
    assert found["seen"] == [1, *range(3, count + 1)] and found["channels"] == ["C3", "C4"]
    assert np.isclose(found["sum"], 0, atol=1e-11)
    assert "not in this recording: Oz" in found["banners"]["Left out by hand"]
    assert found["exclusions"][0]["reason"] == "=Ask Ms Vane, (withheld)"
    for channel, words in [("Cx", "no signal 'Cx'"), ("C3-C4", "its contacts"), ("STI", "signal")]:
        write(study, f"P1\t\t\t{channel}\tLoose\n")
        with pytest.raises(UserError, match=f"line 2: .*{words}"):
            analyze([folder])


@pytest.mark.parametrize(
    ("name", "text", "encoding"),
    [
        (
            "exclusions.tsv",
            "# ours\n\nReason\tTrials\tparticipant_id\nTrès, vite\t3 - 4\tP01",
            "utf-8",
        ),
        ("exclusions (1).tsv", HEAD + "P01\tn/a\t3,4\tn/a\tTrès, vite\n" + HEAD, "utf-8-sig"),
        ("Exclusions.csv", "Ours;;\r\nparticipant;trial;reason;\r\nP01;3–4;Très, vite;", "cp1252"),
        ("exclusions.csv", 'participant,trial,reason\nP01,"4, 3.0","Très, vite"\n,,', "utf-8"),
        ("exclusions.tsv.txt", HEAD + " P01 \t\t3 4\t\tTrès, vite\r\n", "utf-16"),
    ],
)
def test_it_is_read_as_people_save_it(study, name, text, encoding):
    (study.parent / name).write_bytes(text.encode(encoding))
    assert [row[2:5] for row in exclusions_of(of(study, "P01"))] == [((3, 4), "", "Très, vite")]
    assert not exclusions_of(of(study, "P02"))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (HEAD + "P1\t\t3\t\tWhy", "line 2: .*'P1'; did you mean 'P01'"),
        (HEAD + "P02\t\t3\t\t", "line 2: there is no reason"),
        (HEAD + "\nP02\t\t10\t\tWhy", "line 3: there is no trial 10; the last is 9"),
        (HEAD + "P02\t\t03-Jul\t\tWhy", "'03-Jul' names no trials"),
        (HEAD + "P02\t\t0\t\tWhy", "names no trials"),
        (HEAD + "P02\t\t5-3\t\tWhy", "names no trials"),
        (HEAD + "P02\t\t3\tCz\tWhy", "not both"),
        (HEAD + "P02\tpre\t3\t\tWhy", "P02 has no session 'pre'"),
        (HEAD + "\t\t3\t\tWhy", "names no participant"),
        (HEAD + "*\t\t\t\tWhy", "only a channel"),
        (HEAD + "P02\t\t\t\t3\tWhy", "more cells than headings"),
        ("participant\ttrail\treason\nP02\t3\tWhy", "line 1: 'trail' .* did you mean 'trial'"),
        ("P02\t\t3\t\tWhy", "row of headings"),
        ("P02\t\t3\t\tWhy\n" + HEAD, "above the headings"),
    ],
)
def test_a_mistake_is_told_once_and_nothing_is_analysed(study, text, words):
    (study / "exclusions.tsv").write_text(text, "utf-8")
    for path in (study, of(study, "P01")):
        with pytest.raises(UserError, match=words) as caught:
            analyze([path])
        assert str(caught.value).count("exclusions.tsv") == 1
    assert not list(study.rglob("report.html"))


def test_a_trial_of_someone_with_two_sessions_must_name_one(study):
    first = of(study, "P01")
    other = simulate(study / "later", "hexagon", "blocks=[{max_trials: 3}]", participant="P01")
    write(study, "P01\t\t2\t\tWhy\n")
    with pytest.raises(UserError, match=f"several sessions.*{first.name}"):
        exclusions_of(first)
    write(study, f"P01\t{first.name}\t2\t\tWhy\nP01\t\t\tCz\tLoose\n")
    assert [len(exclusions_of(folder)) for folder in (first, other.folder)] == [2, 1]


def test_a_session_that_cannot_be_opened_can_be_left_out(study):
    (of(study, "P03") / "record.sqlite").write_bytes(b"cut short")
    write(study, "P03\t\t\t\tThe disk failed\nP01\t\t2\t\tWhy\n")
    assert [len(exclusions_of(of(study, who))) for who in ("P01", "P02", "P03")] == [1, 0, 0]


def test_a_file_beside_links_to_the_sessions_is_not_passed_over(study, tmp_path):
    (chosen := tmp_path / "chosen").mkdir()
    try:
        (chosen / "first").symlink_to(of(study, "P01"), target_is_directory=True)
    except OSError:
        pytest.skip("this account cannot make links")
    write(chosen, "P01\t\t2\t\tWhy\n")
    with pytest.raises(UserError, match="only a link"):
        analyze([chosen])


def test_a_path_in_place_of_a_channel_is_not_shared(study):
    write(study, "P01\t\t\t/home/Smith/bad.txt\tNoisy\n")
    [row] = shared_exclusions(Shared(Session(of(study, "P01"))))
    assert row.channel and "Smith" not in row.channel

"""Nothing is lost when the disk fails, and a received session is only data."""

import json
import shutil
import sqlite3
import sys
import threading
from contextlib import ExitStack, closing
from types import SimpleNamespace

import numpy as np
import pytest

from motorlab import UserError
from motorlab.session import rescue, runner
from motorlab.session.storage import folder as folders
from motorlab.session.storage import writer
from motorlab.session.storage.record import LOG, RECORD, create_record, seal_record
from motorlab.session.storage.stored import load_session

from support.live import wait_for
from support.sessions import orders_at, own_task, simulate

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="open files are moved and linked")
SHORT = "hexagon", "blocks=[{max_trials: 8}]"


@pytest.fixture(autouse=True)
def _prompt(monkeypatch, tmp_path):
    monkeypatch.setattr(writer, "BATCH", 500)
    monkeypatch.setattr(writer, "LAST_TRY", 0)
    monkeypatch.setattr(rescue, "PATIENCE", 4)
    monkeypatch.setattr(rescue, "places", lambda: [tmp_path / "no/such", tmp_path / "rescued"])


def acts_at(schedule):
    def attend(loop, progress):
        left = sorted(schedule.items())

        def watch():
            if left and loop.stage.time >= left[0][0]:
                left.pop(0)[1](loop)

        loop.watchers.append(watch)

    return attend


def assert_whole(session, cause):
    assert list(session.trials["trial"]) == list(range(1, 9))
    assert np.diff(session.samples["time"]) == pytest.approx(0.001)
    assert session.samples["time"][0] == 0
    lost = session.events.query("trial_type == 'device_lost'")
    assert cause in lost["detail"].iloc[0]
    assert session.events.query("trial_type == 'paused'")["onset"].iloc[0] < 5


def test_a_lock_is_waited_out(tmp_path):
    editors = []

    def lock(loop):
        editors.append(sqlite3.connect(loop.writer.path))
        editors[0].execute("BEGIN IMMEDIATE")
        loop.writer._store.connection.execute("PRAGMA busy_timeout=0")

    attend = acts_at({3: lock, 15: lambda loop: editors[0].close()})
    session = simulate(tmp_path / "out", *SHORT, attend=attend)
    assert_whole(session, "locked")
    assert session.folder.parent.name == "out"
    assert not session.attempts["start"].between(5, 15).any()


def test_a_folder_that_comes_back_is_used_again(tmp_path):
    out, away = tmp_path / "out", tmp_path / "away"
    attend = acts_at({3: lambda loop: out.rename(away), 5: lambda loop: away.rename(out)})
    session = simulate(out, *SHORT, attend=attend)
    assert_whole(session, "gone")
    assert session.folder.parent == out


@pytest.mark.parametrize("stopped", [False, True])
def test_a_folder_that_does_not_is_saved_elsewhere(tmp_path, stopped):
    schedule = {3: lambda loop: shutil.rmtree(tmp_path / "out")}
    if stopped:
        schedule[5] = lambda loop: loop.orders.append(("stop", ""))
    status = "stopped" if stopped else "completed"
    session = simulate(tmp_path / "out", *SHORT, attend=acts_at(schedule), status=status)
    assert session.folder.parent.name == "rescued"
    assert np.diff(session.samples["time"]) == pytest.approx(0.001)
    assert len(session.trials) >= (1 if stopped else 8)
    assert (session.folder / "trials.tsv").exists()


def test_a_drive_that_cannot_even_be_read_costs_no_trials_result(tmp_path, cli):
    def pull(loop):
        shutil.rmtree(tmp_path / "out")
        loop.writer._store.connection.close()

    session = simulate(tmp_path / "out", *SHORT, attend=acts_at({4: pull}))
    assert list(session.trials["trial"]) == list(range(1, 9))
    assert cli("analyze", session.folder)[0] == 0
    assert "Saved elsewhere" in (session.folder / "analysis/report.html").read_text("utf-8")


def test_nor_does_a_record_that_another_program_has_overwritten(tmp_path):
    def overwrite(loop):
        connection = loop.writer._store.connection
        connection.execute("PRAGMA wal_checkpoint(TRUNCATE)")
        with loop.writer.path.open("r+b") as file:
            file.seek(4096)
            file.write(b"\xff" * 100_000)
        connection.execute("PRAGMA shrink_memory")

    attend = acts_at({4: overwrite, 90: lambda loop: loop.orders.append(("stop", ""))})
    session = simulate(tmp_path / "out", *SHORT, attend=attend)
    assert list(session.trials["trial"]) == list(range(1, 9))
    assert list((tmp_path / "rescued").iterdir()) == [session.folder]


def test_a_session_that_ends_while_the_disk_is_silent_is_saved_elsewhere(tmp_path):
    create_record(tmp_path / RECORD, {})
    own, hanging, freed = writer.Writer(tmp_path / RECORD), threading.Event(), threading.Event()
    store = own._store
    store.commit = lambda *_: hanging.set() or freed.wait(20)
    own.add("attempts", (1, 1, 0.0, 1.0, "finished", "{}"))
    own.add("samples", (0.5, 1.0, 2.0))
    assert hanging.wait(10)
    with ExitStack() as stack:
        stack.callback(store.close)
        stack.callback(freed.set)
        assert not own.finish()
        assert rescue.Rescue(SimpleNamespace(writer=own), print, stack).move()
        wait_for(lambda: not own.unwritten)
        own.close()
    saved = load_session(own.path)
    assert (len(saved.attempts), len(saved.samples)) == (1, 1)


def test_a_writer_that_dies_every_time_is_trouble(tmp_path, monkeypatch):
    create_record(tmp_path / RECORD, {})
    monkeypatch.setattr(writer, "LAG", 0.05)
    monkeypatch.setattr(writer.Writer, "_run", lambda *_: None)
    with closing(writer.Writer(tmp_path / RECORD)) as own:
        wait_for(own.trouble, 5)


def test_a_record_that_is_locked_at_the_start_is_named_and_can_be_resumed(
    tmp_path, monkeypatch, cli
):
    with ExitStack() as stack, monkeypatch.context() as patch:

        def create_and_lock(path, meta):
            create_record(path, meta)
            editor = stack.enter_context(closing(sqlite3.connect(path)))
            editor.executescript("PRAGMA locking_mode=EXCLUSIVE; BEGIN EXCLUSIVE")

        patch.setattr(runner, "create_record", create_and_lock)
        with pytest.raises(UserError, match=r"locked.*resume"):
            simulate(tmp_path / "out", *SHORT)
    assert cli("resume", *(tmp_path / "out").iterdir(), "--fast")[0] == 0


def test_text_that_sqlite_cannot_take_costs_nothing(tmp_path):
    task = own_task(tmp_path, "yield task.wait(0.1); return {'odd': '\\ud83d', 'big': 10**30}", 2)
    session = simulate(tmp_path, task, attend=orders_at({0.05: ("note", "\ud83d\ude80 \udc00")}))
    assert len(session.trials) == 2
    assert list(session.events.query("trial_type == 'note'")["detail"]) == ["\U0001f680 \ufffd"]


def test_a_finished_session_is_one_file_even_with_a_reader_open(tmp_path):
    readers = []

    def read(loop):
        readers.append(sqlite3.connect(f"file:{loop.writer.path}?mode=ro", uri=True))
        readers[0].execute("BEGIN").execute("SELECT * FROM events").fetchall()

    session = simulate(tmp_path, *SHORT, attend=acts_at({2: read}))
    assert [path.name for path in session.folder.glob(RECORD + "*")] == [RECORD]
    readers[0].close()
    assert len(load_session(session.folder).trials) == 8


def test_a_copy_that_lacks_its_log_is_noticed_and_shortens_no_table(tmp_path, cli):
    copy = tmp_path / "copy"

    def take(loop):
        loop.writer._store.connection.execute("PRAGMA wal_checkpoint")
        shutil.copytree(loop.writer.path.parent, copy, ignore=lambda *_: [LOG, f"{RECORD}-shm"])

    session = simulate(tmp_path, *SHORT, attend=acts_at({4: take}))
    for _ in range(2):
        assert cli("analyze", copy)[0] == 0
        assert "Perhaps not whole" in (copy / "analysis/report.html").read_text("utf-8")
    for name in "trials.tsv", "session.json":
        shutil.copy(session.folder / name, copy)
    for command in "analyze", "resume":
        code, _, errors = cli(command, copy)
        assert (code != 0, LOG in errors) == (True, True)
    seal_record(copy / RECORD)  # as a database viewer may
    assert cli("analyze", copy)[0] == 0
    assert "Not whole" in (copy / "analysis/report.html").read_text("utf-8")
    assert (copy / "trials.tsv").read_bytes() == (session.folder / "trials.tsv").read_bytes()


@pytest.mark.parametrize(
    ("kind", "options"), [("nfs4", "rw"), ("fuse.sshfs", "rw"), ("NTFS", "rw,remote")]
)
def test_a_network_drive_is_refused(tmp_path, monkeypatch, cli, kind, options):
    share = SimpleNamespace(mountpoint=str(tmp_path / "share"), fstype=kind, opts=options)
    drives = [share, SimpleNamespace(mountpoint="/", fstype="ext4", opts="rw")]
    monkeypatch.setattr("psutil.disk_partitions", lambda all: drives)
    folders.check_local(tmp_path / "shared")
    errors = cli("run", "hexagon", "--participant", "P1", "--out", tmp_path / "share/sessions")[2]
    assert "network drive" in errors
    assert not (tmp_path / "share").exists()


@pytest.mark.parametrize(
    "link",
    ["../mine", "ABSOLUTE", "events.tsv", "events.tsv.part", "session.json.part", "running.lock",
     "analysis/report.html", "analysis"],
)  # fmt: skip
def test_a_received_session_writes_nothing_outside_its_folder(tmp_path, cli, link):
    folder = simulate(tmp_path, own_task(tmp_path, "yield task.wait(0.1)", 1)).folder
    mine, elsewhere = tmp_path / "mine.py", tmp_path / "elsewhere"
    mine.write_text("mine", encoding="utf-8")
    elsewhere.mkdir()
    (folder / "events.tsv").unlink()
    changes = {"status": "running", "task_source": f"open({str(mine)!r}, 'w')"}
    if link in ("../mine", "ABSOLUTE"):
        changes["task"] = link.replace("ABSOLUTE", str(tmp_path / "mine"))
    else:
        (folder / link).parent.mkdir(exist_ok=True)
        (folder / link).symlink_to(elsewhere if link == "analysis" else mine)
    with closing(sqlite3.connect(folder / RECORD)) as record, record:
        rows = [(json.dumps(value), key) for key, value in changes.items()]
        record.executemany("UPDATE meta SET value = ? WHERE key = ?", rows)
    code, _, errors = cli("analyze", folder)
    assert ("leads out" in errors) if link.startswith("analysis") else code == 0
    assert (mine.read_text(encoding="utf-8"), list(elsewhere.iterdir())) == ("mine", [])


def test_nor_does_a_received_cohort_whose_task_is_named_as_a_path(tmp_path, cli):
    task, cohort = own_task(tmp_path, "yield task.wait(0.1); return {'v': 1}", 2), tmp_path / "in"
    for participant in "AB":
        folder = simulate(cohort, task, participant=participant).folder
        with closing(sqlite3.connect(folder / RECORD)) as record, record:
            record.execute("UPDATE meta SET value = ? WHERE key = 'task'", ['"a/../../../b"'])
    assert cli("analyze", cohort, "--jobs", "1")[0] == 0
    assert not (tmp_path / "b").exists()
    assert list(cohort.glob("analysis/group-*/report.html"))

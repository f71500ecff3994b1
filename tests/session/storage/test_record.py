import json
import sqlite3
from contextlib import closing
from datetime import UTC, datetime, timedelta

import numpy as np
import pandas as pd
import pytest

from motorlab import UserError
from motorlab.protocols.protocol import load_protocol
from motorlab.protocols.rig import load_rig
from motorlab.session.presses import Presses
from motorlab.session.storage.folder import locked
from motorlab.session.storage.record import RECORD
from motorlab.session.storage.stored import load_session
from motorlab.session.storage.tables import recover, write_table
from motorlab.session.storage.writer import Writer
from motorlab.tasks import Moment

from support.sessions import simulate


@pytest.fixture
def session(tmp_path):
    return simulate(tmp_path / "a b#%ü", "hexagon", "blocks=[{max_trials: 4}]", participant="010")


def edit(session, sql):
    with closing(sqlite3.connect(session.folder / RECORD)) as connection, connection:
        connection.execute(sql)


def test_the_files_are_those_of_the_design(session):
    folder = session.folder
    described = json.loads((folder / "session.json").read_text(encoding="utf-8"))
    assert (described["format"], described["task"], described["seed"]) == (1, "hexagon", 1)
    assert described["participant"] == "010"
    assert datetime.now(UTC) - datetime.fromisoformat(described["started"]) < timedelta(minutes=5)
    assert "53 cm wide" in described["assumptions"][0]
    events = pd.read_csv(folder / "events.tsv", sep="\t", keep_default_na=False)
    assert list(events)[:5] == ["onset", "duration", "trial_type", "trial", "value"]
    assert set(events["value"]) == {"n/a", "1", "2", "3", "4"}
    samples = pd.read_csv(folder / "samples.tsv.gz", sep="\t")
    assert np.allclose(samples, session.samples, atol=1e-6, rtol=0)
    assert load_protocol(folder / "protocol.yaml").to_yaml() == session.meta["protocol_yaml"]
    assert load_rig(folder / "rig.yaml") == load_rig()


def test_every_file_is_rebuilt_from_the_record(session):
    before = {path: path.read_bytes() for path in session.folder.iterdir() if path.name != RECORD}
    for path in before:
        path.unlink()
    recover(load_session(session.folder))
    assert all(path.read_bytes() == data for path, data in before.items() if path.suffix != ".gz")
    assert len(pd.read_csv(session.folder / "samples.tsv.gz", sep="\t")) == len(session.samples)


def test_a_session_that_still_runs_is_not_taken_for_crashed(session):
    edit(session, """UPDATE meta SET value = '"running"' WHERE key = 'status'""")
    live = load_session(session.folder)
    with locked(session.folder):
        recover(live)
    assert live.meta["status"] == "running"
    recover(live)
    assert live.meta["status"] == "crashed"


def test_a_newer_format_and_a_damaged_record_are_refused_by_name(session):
    edit(session, "UPDATE meta SET value = '99' WHERE key = 'format'")
    with pytest.raises(UserError, match=r"format 99.*newer motorlab"):
        load_session(session.folder)
    (session.folder / RECORD).write_bytes(b"not a database" * 100)
    with pytest.raises(UserError, match="cannot be read"):
        load_session(session.folder)


def test_a_lost_sample_is_kept_as_missing(session):
    writer = Writer(session.folder / RECORD)
    writer.add("samples", (99.0, float("nan"), 1.0))
    writer.close()
    assert np.isnan(load_session(session.folder).samples["x"].iloc[-1])


def test_text_stays_text_in_a_spreadsheet(tmp_path):
    table = pd.DataFrame({"note": ["=1+1", "a\tb\nc", "@x", None], "n": [-1, 2, 3, 4]})
    write_table(table, tmp_path / "t.tsv")
    lines = (tmp_path / "t.tsv").read_text(encoding="utf-8").splitlines()
    assert lines == ["note\tn", "'=1+1\t-1", "a b c\t2", "'@x\t3", "n/a\t4"]


def test_a_press_counts_once_and_a_tap_that_only_the_window_saw_still_counts(session):
    writer = Writer(session.folder / RECORD)
    presses = Presses({"f": "left"}, writer)
    presses.collect([], 0.984)
    assert presses.collect(["f"], 1.0) == []
    presses.from_device(0.995, "left")
    presses.from_device(0.999, "left")
    assert presses.collect([], 1.016) == [Moment(0.995, "left")]
    presses.collect([], 1.984)
    presses.collect(["mouse right"], 2.0)
    assert presses.collect([], 2.016) == [Moment(2.0, "right")]
    writer.close()
    assert list(load_session(session.folder).table("buttons").iloc[-1]) == [2.0, "right", "window"]

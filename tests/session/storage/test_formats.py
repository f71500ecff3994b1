"""A session stored by any release opens whole. The fixtures are simulated, and never remade."""

import gzip
import json
import shutil
import sqlite3
from contextlib import closing
from io import BytesIO
from pathlib import Path

import pandas as pd
import pytest

from motorlab.session.replay import Replay
from motorlab.session.resuming import stored_plan, stored_protocol, stored_rig
from motorlab.session.storage.record import FORMAT
from motorlab.session.storage.stored import load_session

FIXTURES = Path(__file__).parents[2] / "fixtures"


@pytest.fixture(params=range(1, FORMAT + 1))
def original(request):
    return FIXTURES / f"format-{request.param}"


@pytest.fixture
def folder(original, tmp_path):
    """A copy of the record alone."""
    shutil.copy(original / "record.sqlite", tmp_path)
    return tmp_path


def table(path):
    raw = gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()
    return pd.read_csv(BytesIO(raw), sep="\t")


def test_the_record_gives_the_tables_that_it_gave_then(original, folder, cli):
    assert cli("analyze", folder)[0] == 0
    for name in ("events.tsv", "trials.tsv", "samples.tsv.gz"):
        then = table(original / name)
        pd.testing.assert_frame_equal(table(folder / name)[then.columns], then)
    results = json.loads((folder / "analysis/results.json").read_text(encoding="utf-8"))
    assert (results["participant"], results["trials"]["finished"]) == ("010", 6)


def test_it_can_be_resumed(folder, cli):
    with closing(sqlite3.connect(folder / "record.sqlite")) as record, record:
        record.execute("UPDATE attempts SET status = 'interrupted' WHERE trial = 6")
        record.execute("""UPDATE meta SET value = '"stopped"' WHERE key = 'status'""")
    before = load_session(folder).trials
    code, _, errors = cli("resume", folder)
    assert (code, "another" in errors) == (0, False)
    after = load_session(folder).trials
    assert len(after) == 6
    pd.testing.assert_frame_equal(after[:5], before)


def test_its_protocol_rig_plan_and_screens_are_still_understood(folder):
    session = load_session(folder)
    assert stored_rig(session).screen.distance == 65
    plan = stored_plan(session, stored_protocol(session))
    assert [trial.conditions["to_vertex"] for trial in plan.trials] == list(
        session.trials["to_vertex"]
    )
    assert len(session.parts) == 2
    assert Replay(session, (3, 3)).frame(0.2).shapes[0].diameter == 1.8

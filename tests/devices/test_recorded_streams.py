"""Further LSL streams: into the record and out again."""

import json
import sqlite3
import time
import uuid
from contextlib import closing

import numpy as np
import pytest

from motorlab.devices.base import DeviceError
from motorlab.devices.emulators.lsl_stream import LslStream
from motorlab.devices.lsl import library, lsl_clock
from motorlab.devices.lsl_inlet import Inlet
from motorlab.devices.lsl_recorder import Recorder
from motorlab.protocols.streams import RecordedStream
from motorlab.session.storage.record import create_record
from motorlab.session.storage.streams import read_streams
from motorlab.session.storage.writer import Writer

from support.live import wait_for
from support.rigs import rig_from
from support.sessions import orders_at, simulate


@pytest.fixture
def record(tmp_path):
    create_record(tmp_path / "record.sqlite", {})
    return tmp_path / "record.sqlite"


def streams_in(record):
    with closing(sqlite3.connect(record)) as connection:
        return read_streams(connection)


@pytest.mark.parametrize(
    ("form", "signal", "stated"),
    [
        ("int16", lambda n: (n, -n), 500),
        ("string", lambda n: (str(n), "µV\t肌"), 0),
    ],
)
def test_a_stream_comes_back_whole_on_the_session_s_clock(
    record, form, signal, stated, monkeypatch
):
    monkeypatch.setattr(library().StreamInlet, "time_correction", lambda self, timeout: -50.0)
    zero, rows = lsl_clock()(), []
    with LslStream(signal, 500, 1, stated, "EMG", form, ["a", "b"], "uV", ahead=50) as sender:
        recorder = Recorder(RecordedStream(name=sender.name), 0)
        recorder.open()
        while len(rows) < 6:
            recorder.store(lambda *row: rows.append(row), zero)
            time.sleep(0.02)
        recorder.close()
    with closing(Writer(record, background=False)) as writer:
        for row in rows:
            writer.add(*row)
    stream = streams_in(record)[sender.name]
    assert stream[:5] == (sender.name, "EMG", ("a", "b"), ("uV", "uV"), stated)
    numbers = range(int(stream.values[0, 0]), int(stream.values[0, -1]) + 1)
    assert stream.values.T.tolist() == [list(signal(number)) for number in numbers]
    assert stream.values.dtype == (object if form == "string" else np.int16)
    assert stream.times == pytest.approx([sender.sent[n] - zero for n in numbers], abs=1e-9)


def store(record, number, stamps, corrections, zero, channels=("a",)):
    with closing(Writer(record, background=False)) as writer:
        described = json.dumps(channels), json.dumps([""] * len(channels))
        writer.add("streams", (number, "EMG", "EMG", *described, 10, "<f4", zero))
        values = np.full((len(stamps), len(channels)), number, "<f4")
        writer.add("chunks", (number, np.array(stamps, float).tobytes(), values.tobytes()))
        for correction in corrections:
            writer.add("corrections", (number, *correction))


def test_drift_is_followed_and_a_slow_round_trip_is_not(record):
    true = np.arange(0, 3600, 0.1)
    stamps = 7000 + true * (1 + 50e-6)  # 180 ms in the hour
    offsets = (true + 100 - stamps)[::20]
    offsets[[30, 900]] += 0.05
    store(record, 1, stamps, zip(stamps[::20], offsets, strict=True), zero=100)
    assert np.abs(streams_in(record)["EMG"].times - true).max() < 0.0002


def test_connections_are_joined_each_by_its_own_clock(record):
    store(record, 1, [11, 12], [(11, 0)], zero=10)
    store(record, 2, [503], [(503, -500)], zero=-2)
    store(record, 3, [], [], zero=-2, channels=("a", "b"))
    streams = streams_in(record)
    assert streams["EMG"].times.tolist() == [1, 2, 5]
    assert streams["EMG"].values.tolist() == [[1, 1, 2]]
    assert streams["EMG (2)"].values.shape == (2, 0)


@pytest.mark.parametrize("identified", [True, False])
def test_the_last_marker_of_a_stream_that_closes_is_kept(identified):
    lsl, name = library(), uuid.uuid4().hex
    outlet = lsl.StreamOutlet(lsl.StreamInfo(name, "Markers", 1, 0, "string", name * identified))
    inlet, heard = Inlet(RecordedStream(name=name), whole=True), []
    outlet.push_sample(["last"])
    time.sleep(0.3)
    del outlet
    time.sleep(0.3)
    with closing(inlet), pytest.raises(DeviceError, match="has closed"):
        wait_for(lambda: heard.extend(values[0][0] for _, values in inlet.pull()), 10)
    assert heard == [b"last"]


def test_each_sitting_offers_its_markers_under_one_source_id(tmp_path, cli, monkeypatch):
    lsl, sources = library(), []
    outlet = lsl.StreamOutlet
    monkeypatch.setattr(
        lsl, "StreamOutlet", lambda info: sources.append(info.source_id()) or outlet(info)
    )
    rig_from(tmp_path, "lsl: {kinematics: false}")
    short = "hexagon", "blocks=[{max_trials: 3}]"
    options = {"rig": tmp_path / "rig.yaml", "attend": orders_at({2: "stop"}), "status": "stopped"}
    assert cli("resume", simulate(tmp_path, *short, **options).folder)[0] == 0
    simulate(tmp_path, *short, participant="P2", **options)
    assert sources[0] == sources[1] != sources[2]

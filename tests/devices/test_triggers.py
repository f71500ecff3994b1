"""One contract for every trigger output, through its real transport, on a virtual clock."""

import inspect
import math
import time
from contextlib import ExitStack
from itertools import pairwise

import numpy as np
import pytest

from motorlab import UserError
from motorlab.devices.base import DeviceError, Input
from motorlab.devices.emulators.labjack import U3
from motorlab.devices.emulators.parallel_port import ParallelCard
from motorlab.devices.hub import Hub
from motorlab.devices.labjack import u3_library
from motorlab.devices.messages import Back, Lost, Signal
from motorlab.devices.outputs import make_output
from motorlab.devices.wiring import Devices, Wiring
from motorlab.protocols.outputs import PRESETS

from support.rigs import needs_terminals, rig_from
from support.sessions import simulate

pytestmark = needs_terminals
MODELS = [*PRESETS, "parallel", "labjack"]
WIDTHS = {"biosemi": 0.008, "mmbt-s-pulse": 0.008}


class NoHand(Input):
    def open(self):
        pass

    def close(self):
        pass


class Bench:
    """A hub whose outputs are emulators. `sent` is what it logs, and `notices` what it says."""

    def __init__(self, folder, stack):
        self.folder, self.stack, self.now = folder, stack, 100.0
        self.boxes, self.entries, self.sent, self.notices = [], [], [], []

    def clock(self):
        return self.now

    def add(self, model, keys="", preset=None):
        from motorlab.devices.emulators.trigger_box import TriggerBox

        if model == "parallel":
            box = ParallelCard("/dev/parport7", self.clock).installed()
            entry = "kind: parallel, address: /dev/parport7"
        elif model == "labjack":
            box, entry = U3(self.clock).installed(), "kind: labjack"
        else:
            box = TriggerBox(self.folder / model, model, self.clock)
            entry = f"kind: serial, port: {box.path}, preset: {preset or model}"
        self.boxes.append(self.stack.enter_context(box))
        self.entries.append(f"{{{entry}, {keys}}}")
        return self.boxes[-1]

    def open(self):
        rig = rig_from(self.folder, f"triggers: [{', '.join(self.entries)}]")
        self.devices = Devices(Wiring(rig, stand_in=NoHand(), streams=False))
        self.devices.open()
        self.stack.callback(self.devices.close)
        log = lambda table, row: self.sent.append(row)  # noqa: E731
        self.hub = Hub(self.devices, self.clock, 0.0, log, print, self.notices.append, self.clock)
        self.wait(1)

    def send(self, *codes, name="event", urgent=False):
        for event, code in enumerate(codes):
            self.hub.handle(Signal(event, name, self.now, code, urgent))

    def wait(self, seconds):
        end = self.now + seconds
        while self.now < end:
            for box in self.boxes:
                getattr(box, "catch_up", list)()
            self.now = min(end, max(self.now, self.hub.outputs_due))
            self.hub.serve_outputs()


@pytest.fixture
def bench(tmp_path):
    with ExitStack() as stack:
        yield Bench(tmp_path, stack)


def codes_of(box):
    return [pulse.code for pulse in box.lines.pulses()]


@pytest.mark.parametrize("model", MODELS)
def test_every_code_arrives_whole_and_in_order_with_a_zero_between(bench, model):
    box = bench.add(model)
    bench.open()
    codes = [code for code in range(1, 256) for _ in range(2)]
    bench.send(*codes)
    bench.wait(12)
    start, end, heard = np.transpose(box.lines.pulses())
    assert list(heard) == codes
    assert end - start == pytest.approx(WIDTHS.get(model, 0.01))
    assert start[1:] - end[:-1] == pytest.approx(0.01)
    assert [row[0] for row in bench.sent] == pytest.approx(start, abs=1e-9)
    assert [row[1:3] for row in bench.sent] == list(enumerate(codes))


@pytest.mark.parametrize("model", MODELS)
def test_a_pulse_goes_at_once_and_nothing_sleeps_through_it(bench, model, monkeypatch):
    box = bench.add(model)
    bench.open()
    monkeypatch.setattr(time, "sleep", lambda seconds: pytest.fail("a pulse slept"))
    asked = bench.now
    bench.send(200)
    assert [row[0] for row in bench.sent] == [asked]
    bench.wait(1)
    assert box.lines.pulses() == [pytest.approx((asked, asked + WIDTHS.get(model, 0.01), 200))]


@pytest.mark.parametrize("model", MODELS)
def test_closing_in_mid_pulse_leaves_the_lines_at_zero(bench, model):
    box = bench.add(model)
    bench.open()
    bench.send(9)
    bench.wait(0.002)
    bench.devices.close()
    bench.devices.close()
    getattr(box, "catch_up", list)()
    (pulse,) = box.lines.pulses()
    assert pulse.end < math.inf


@pytest.mark.parametrize("model", MODELS)
def test_an_unplugged_output_is_reported_and_works_again_once_back(bench, model):
    box = bench.add(model)
    bench.open()
    box.unplug()
    bench.send(5, 6)
    bench.wait(1)
    bench.hub.reconnect()
    (lost,) = bench.notices
    assert isinstance(lost, Lost)
    assert "stopped answering" in lost.message
    box.plug()
    bench.wait(1)
    bench.hub.reconnect()
    assert bench.notices[1:] == [Back(lost.device)]
    bench.wait(0.1)
    bench.send(7, 7)
    bench.wait(1)
    # A code is neither sent late nor logged when it did not go.
    assert codes_of(box) == [row[2] for row in bench.sent] == [7, 7]


@pytest.mark.parametrize("model", ["generic", "labjack"])
def test_an_unplugged_output_is_noticed_with_no_code_due(bench, model, monkeypatch):
    monkeypatch.setattr("motorlab.devices.labjack.CHECK_INTERVAL", -1)
    box = bench.add(model)
    bench.open()
    bench.hub.check_outputs()
    assert not bench.notices
    box.unplug()
    bench.hub.check_outputs()
    assert [type(notice) for notice in bench.notices] == [Lost]


@pytest.mark.parametrize("model", MODELS)
def test_an_output_that_is_absent_is_refused_by_name(bench, model):
    bench.add(model).unplug()
    with pytest.raises(DeviceError, match=r"(trigger box|parallel port|LabJack).*cannot be opened"):
        bench.open()


def test_several_outputs_keep_their_own_pace_and_outlast_a_lost_one(bench):
    slow, wide, gone = bench.add("labjack"), bench.add("cedrus", "pulse: 300 ms"), bench.add("bbtk")
    bench.open()
    gone.unplug()
    bench.send(1, 2)
    bench.wait(1)
    assert codes_of(slow) == codes_of(wide) == [1, 2]
    assert slow.lines.pulses()[1].start - slow.lines.pulses()[0].start == pytest.approx(0.02)
    assert wide.lines.pulses()[0].end - wide.lines.pulses()[0].start == pytest.approx(0.3)
    assert [row[3].split()[0] for row in bench.sent[:2]] == ["trigger", "LabJack"]


def test_an_onset_goes_before_the_codes_that_wait(bench):
    box = bench.add("generic")
    bench.open()
    bench.send(1, 2)
    bench.send(3, urgent=True)
    bench.wait(1)
    assert codes_of(box) == [1, 3, 2]


@pytest.mark.parametrize(
    ("model", "preset"), [("bbtk", "generic"), ("cedrus", "bbtk"), ("triggerbox-plus", "generic")]
)
def test_an_emulator_does_not_understand_another_box_s_preset(bench, model, preset):
    box = bench.add(model, preset=preset)
    bench.open()
    bench.send(1, 200)
    bench.wait(1)
    assert box.received
    assert not codes_of(box)


def test_a_cedrus_box_at_another_baud_rate_is_refused(bench):
    bench.add("cedrus", "baud: 19200")
    with pytest.raises(DeviceError, match="does not answer as a Cedrus"):
        bench.open()


def test_the_mmbt_s_in_pulse_mode_queues_codes_that_come_too_close(bench):
    box = bench.add("mmbt-s-pulse", "pulse: 1 ms, gap: 1 ms", preset="mmbt-s-simple")
    bench.open()
    bench.send(1, 2)
    bench.wait(1)
    first, second = box.lines.pulses()
    assert second.start - first.start == pytest.approx(0.016)


def test_the_bytes_on_the_wire_are_those_of_the_makers(bench):
    bbtk, cedrus, biosemi = map(bench.add, ("bbtk", "cedrus", "biosemi"))
    bench.open()
    bench.send(171)
    bench.wait(1)
    wires = [bytes(byte for _, byte in box.received) for box in (bbtk, cedrus, biosemi)]
    assert wires == [b"RR00AB00", b"_c1mp\n\0\0\0mh\0\0mh\xab\0", b"\xab"]


def test_the_fakes_have_the_signatures_of_the_libraries():
    def names(function):
        return [name for name in inspect.signature(function).parameters if name != "self"]

    real = u3_library().U3
    assert names(U3.U3) == names(real.__init__)
    for method in ("configDigital", "getFeedback", "close"):
        assert names(getattr(U3, method)) == names(getattr(real, method))
    assert {"firstFound", "serial"} <= set(names(real.open))
    from parallel import Parallel

    assert names(ParallelCard.Parallel) == names(Parallel.__init__)
    assert names(ParallelCard.setData) == names(Parallel.setData)


def test_a_labjack_is_chosen_by_number_and_only_its_own_bank_is_touched(tmp_path):
    def opened(keys):
        output = make_output(rig_from(tmp_path, f"triggers: {{kind: labjack, {keys}}}").triggers[0])
        output.open()
        return output

    with U3(time.monotonic).installed(), pytest.raises(DeviceError, match="lines: EIO"):
        opened("lines: FIO")
    with U3(time.monotonic, "U3-LV", 7).installed() as device:
        with pytest.raises(DeviceError, match="LabJack U3 8 cannot be opened"):
            opened("serial_number: 8")
        opened("serial_number: 7, lines: FIO").write(0x5A)
        assert (device.state, device.direction, device.digital) == (0xFFFF5A, 0xFF, 0xFF)


def test_a_single_line_carries_sync_pulses_at_random_intervals_and_no_codes(tmp_path):
    from motorlab.devices.emulators.terminal import Terminal

    with Terminal(tmp_path / "line") as line, Terminal(tmp_path / "codes") as coded:
        rig_from(
            tmp_path,
            f"triggers:\n- {{kind: serial, port: {line.path}, single_line: 3}}\n"
            f"- {{kind: serial, port: {coded.path}}}",
        )
        short = "blocks=[{max_trials: 20}]", "sync_interval=[0.5 s, 1.5 s]"
        session = simulate(tmp_path, "hexagon", *short, rig=tmp_path / "rig.yaml")
    syncs = session.events.query("trial_type == 'sync'")["onset"].to_numpy()
    assert [byte for _, byte in line.received] == [0, *[4, 0] * len(syncs), 0]
    logged = session.triggers[session.triggers["output"].str.endswith("line")]
    assert logged["time"].to_numpy() == pytest.approx(syncs)
    intervals = np.diff(syncs)
    assert len(intervals) > 8
    assert 0.5 <= intervals.min() < intervals.max() - 0.3 < 1.5
    events = session.events.query("trial_type != 'sync'").dropna(subset="value")
    codes = events.sort_values("trigger_time")["value"]
    assert [byte for _, byte in coded.received if byte] == list(codes)
    flips = [pair for pair in pairwise(events.itertuples()) if pair[0].onset == pair[1].onset]
    onsets = [pair for pair in flips if pair[0].trial_type == "target_on"]
    assert onsets
    for on, off in onsets:
        assert off.trigger_time - on.trigger_time == pytest.approx(0.02)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("kind: serial, port: A, preset: mmbt-s-pulse, baud: 1200", "bootloader"),
        ("kind: serial, port: A, preset: mmbt-s-simple, baud: 1200", "bootloader"),
        ("kind: serial, port: A, preset: biosemi, pulse: 20 ms", "after 8 ms"),
        ("kind: serial, port: A, preset: cedrus, pulse: 0.4 ms", "whole milliseconds"),
        ("kind: serial, port: A, preset: cedrs", "did you mean 'cedrus'"),
        ("kind: serial, port: A, pulse: 10 s", "500 ms at most"),
        ("kind: parallel, address: 378", "0x0378"),
        ("kind: paralel", "did you mean 'parallel'"),
        ("kind: serial, port: COM3}, {kind: serial, port: com3", "COM3 is named twice"),
    ],
)
def test_a_setting_that_the_box_cannot_keep_is_refused(tmp_path, keys, message):
    with pytest.raises(UserError, match=message):
        rig_from(tmp_path, f"triggers: [{{{keys}}}]")


@pytest.mark.parametrize("preset", PRESETS)
def test_a_resolved_rig_reads_back_the_same(tmp_path, preset):
    rig = rig_from(tmp_path, f"triggers: {{kind: serial, port: A, preset: {preset}}}")
    assert rig_from(tmp_path, rig.to_yaml()).plain() == rig.plain()

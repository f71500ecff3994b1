"""Twin joysticks, InpOut without its driver, and boards that reset when their port is opened."""

import ctypes
import time
from contextlib import closing
from types import SimpleNamespace

import pytest

from motorlab.devices import serial_port
from motorlab.devices.base import DeviceError
from motorlab.devices.emulators.joystick import VirtualJoystick
from motorlab.devices.emulators.trigger_box import Arduino
from motorlab.devices.emulators.windows import InpOut
from motorlab.devices.inputs import make_response_box
from motorlab.devices.joystick import Joystick
from motorlab.devices.outputs import make_output
from motorlab.protocols import inputs, outputs
from motorlab.session import inventory

from support.rigs import needs_terminals


@pytest.fixture
def twins():
    sticks = VirtualJoystick(), VirtualJoystick()
    for stick, x in zip(sticks, (-0.5, 0.5), strict=True):
        stick.set((x, 0))
    yield sticks
    for stick in sticks:
        stick.unplug()


def stick(**settings):
    return closing(Joystick(inputs.Joystick(name="Virtual", **settings)))


@pytest.mark.parametrize(("index", "x"), [(0, -1.25), (1, 1.25)])
def test_index_chooses_a_twin_and_it_stays_that_one_over_a_replug(twins, index, x):
    with stick(index=index) as driver:
        driver.open()
        assert driver.read(0)[0][1] == x
        for _ in range(2):
            twins[index].unplug()
            with pytest.raises(DeviceError, match="unplugged"):
                driver.read(0)
            driver.close()
            with pytest.raises(DeviceError, match="still unplugged"):
                driver.open()
            twins[index].plug()
            twins[index].set((x / 2.5, 0))
            driver.open()
            assert driver.read(0)[0][1] == x


def test_twins_that_are_two_hands_never_end_up_as_one(twins):
    with stick(index=0) as left, stick(index=1) as right:
        drivers = left, right
        for driver in drivers:
            driver.open()
        for out in ([0], [0, 1]):  # the first alone, which puts it last, and then both
            for index in out:
                twins[index].unplug()
            for index in out:
                with pytest.raises(DeviceError, match=rf"\(index {index}\) was unplugged"):
                    drivers[index].read(0)
                drivers[index].close()
            for index in out:
                twins[index].plug()
                twins[index].set((index - 0.5, 0))
            for index in out:
                drivers[index].open()
            assert [driver.read(0)[0][1] for driver in drivers] == [-1.25, 1.25]


@pytest.mark.parametrize(("index", "advice"), [(None, "from 0 to 1"), (2, "only 2 can be meant")])
def test_twins_are_never_guessed_at(twins, index, advice):
    with stick(index=index) as driver, pytest.raises(DeviceError, match=advice):
        driver.open()
    listed = inventory._FINDERS["Joysticks (input.name)"]()
    assert [line[-10:] for line in listed if "Virtual" in line] == ["(index: 0)", "(index: 1)"]


@pytest.mark.parametrize(
    ("card", "problem"),
    [
        (InpOut(0x378), None),
        (InpOut(0x378, driver=False), "driver is not running"),
        (InpOut(0xD050), "There is no parallel port 0x0378"),
    ],
)
def test_inpout_never_fails_in_silence(monkeypatch, card, problem):
    from psychopy import parallel
    from psychopy.parallel._inpout import PParallelInpOut

    monkeypatch.setattr(parallel, "ParallelPort", PParallelInpOut)
    monkeypatch.setattr(ctypes, "windll", SimpleNamespace(inpoutx64=card), raising=False)
    with closing(make_output(outputs.ParallelTriggers(address="0x0378"))) as port:
        if problem:
            with pytest.raises(DeviceError, match=problem):
                port.open()
        else:
            port.open()
            port.write(200)
    assert [pulse.code for pulse in card.lines.pulses()] == [200] * (not problem)


@pytest.fixture
def arduino(tmp_path, monkeypatch):
    """On USB, under a link as in /dev/serial/by-id. It starts ten times as fast as a real one."""
    monkeypatch.setattr(serial_port, "RESET", 0.5)
    with Arduino(tmp_path / "board", 0.2) as board:
        listed = SimpleNamespace(device=str(board.path.resolve()), vid=0x2341)
        monkeypatch.setattr(serial_port, "comports", lambda: [listed])
        yield board


@needs_terminals
@pytest.mark.parametrize(("settings", "codes"), [({}, [7]), ({"startup": "0 s"}, [])])
def test_the_first_code_waits_for_an_arduino_to_start(arduino, settings, codes):
    with closing(make_output(outputs.SerialTriggers(port=str(arduino.path), **settings))) as box:
        arduino.reset()
        box.open()
        box.write(7)
        arduino.catch_up()
    assert [pulse.code for pulse in arduino.lines.pulses()] == codes


@needs_terminals
def test_an_arduinos_greeting_presses_no_button(arduino):
    with closing(make_response_box(inputs.SerialButtons(port=str(arduino.path)))) as box:
        arduino.reset(b"Buttons v1.5\r\n")
        box.open()
        box.read(0)
        time.sleep(0.25)
        arduino.send(b"2")
        time.sleep(0.05)
        box.read(0)
        assert [press.button for press in box.presses(0)] == ["right"]

"""The window and the keyboard on Windows and macOS, whose calls are emulated."""

import ctypes
import sys
from types import SimpleNamespace

import pytest

from motorlab.devices import keyboard
from motorlab.devices.base import DeviceError
from motorlab.devices.desktop import Mac, open_desktop
from motorlab.devices.layouts import MAC_PLACES
from motorlab.protocols.rig import Rig
from motorlab.session import screen_checks, window_keys
from motorlab.session.display import Geometry


class Windows:
    """All of `ctypes.windll`. It scales a process that has not asked it not to, in time."""

    def __init__(self):
        self.user32 = self.shcore = self.imm32 = self.gdi32 = self
        self.scale, self.awareness, self.num_lock = 1.0, None, True
        self.down, self.no_input_method, self.table = set(), [], [257 * n for n in range(256)] * 3

    def SetProcessDpiAwareness(self, level):
        self.awareness = level if self.awareness is None else self.awareness

    def GetProcessDpiAwareness(self, process, found):
        found[0] = self.awareness or 0

    def GetDpiForWindow(self, window):
        return round(96 * self.scale) if self.awareness else 96

    def GetCursorPos(self, point):
        point[:] = [round(true / (1 if self.awareness else self.scale)) for true in (1000, 500)]

    def GetSystemMetrics(self, index):
        return 0

    def GetAsyncKeyState(self, code):
        return -0x8000 * (code in self.down)

    def GetKeyState(self, code):
        return int(code == 0x90 and self.num_lock)

    def ImmAssociateContext(self, window, context):
        self.no_input_method.append(window.value)

    def GetDeviceGammaRamp(self, screen, table):
        table[:] = self.table
        return 1


@pytest.fixture
def windows(monkeypatch):
    monkeypatch.setattr(ctypes, "windll", system := Windows(), raising=False)
    for module in ("devices.desktop", "session.screen_checks", "session.window_keys"):
        monkeypatch.setattr(f"motorlab.{module}.sys", SimpleNamespace(platform="win32"))
    return system


def doubts(focused=True, pixels=(1920, 1080), buttons=(), **rig):
    native = SimpleNamespace(winHandle=SimpleNamespace(_hwnd=1, _dc=2))
    geometry = Geometry((52, 29), 120, pixels=pixels)
    window = SimpleNamespace(native=native, focused=focused, geometry=geometry)
    checks = screen_checks.check_screen(Rig.model_validate(rig), window, buttons)
    return " ".join(check.message for check in checks if check.verdict != "pass")


def test_the_pointer_is_read_in_true_pixels_on_a_scaled_screen(windows):
    windows.scale = 1.25
    assert open_desktop().pointer()[:2] == (1000, 500)


def test_the_window_asks_for_true_pixels_before_it_loads_psychopy(windows, monkeypatch):
    from motorlab import UserError
    from motorlab.session.window import _open

    monkeypatch.setitem(sys.modules, "psychopy", None)
    with pytest.raises(UserError):
        _open(Rig())
    assert windows.awareness == 2


def test_what_cannot_be_mended_is_told_before_the_session(windows):
    assert not doubts(keys={"left": "num_1"})
    assert "Click in it" in doubts(focused=False)
    windows.num_lock = False
    assert not doubts()
    assert "Num Lock" in doubts(buttons=("num_4", "num_6"))
    assert "Press Num Lock" in doubts(keys={"left": "num_1"})
    windows.scale = 1.25
    assert "to 125%" in doubts()
    windows.awareness = 0  # as when the program's properties decide it
    assert "high DPI override" in doubts()


def test_a_signal_that_would_not_bring_a_viewpixx_its_codes_is_told(windows):
    red = {"kind": "vpixx", "model": "viewpixx-eeg"}
    assert not doubts(triggers=red)
    assert "check screen.index" in doubts(pixels=(2560, 1440), triggers=red)
    windows.table = [256 * n for n in range(256)] * 2 + [200 * n for n in range(256)]  # night light
    assert not doubts(triggers=red)
    assert "colour table changes" in doubts(triggers=red | {"lines": list(range(16, 24))})


def test_windows_tells_the_number_pad_from_the_digits_and_arrows(windows):
    windows.down = {0x61, ord("2"), ord("F")}
    assert open_desktop().keys(["num_1", "1", "num_2", "2", "f"]) == {"num_1", "2", "f"}
    heard = []
    handlers = {0x100: lambda message, code, details: heard.append(code)}
    handle = SimpleNamespace(_hwnd=1, _view_hwnd=2, _event_handlers=handlers)
    handle._view_event_handlers = {}
    window_keys.name_keys_alike(handle)
    for code, details in ((0x25, 0x4B0001), (0x25, 0x14B0001), (0x0C, 0x4C0001), (0x46, 0x210001)):
        handlers[0x100](0x100, code, details)
    assert heard == [0x64, 0x25, 0x65, 0x46]  # the pad's 4, the left arrow, the pad's 5, F
    assert windows.no_input_method == [1, 2]


def mac(us="", own="", down=()):
    """Return a Mac's desktop, whose keys type `own` where a US keyboard's type `us`."""
    table = str.maketrans(us, own)
    quartz = SimpleNamespace(
        kCGEventSourceStateCombinedSessionState=0,
        CGEventCreateKeyboardEvent=lambda source, code, down: MAC_PLACES[code].translate(table),
        CGEventKeyboardGetUnicodeString=lambda event, most, *_: (len(event), event),
        CGEventSourceKeyState=lambda state, code: code in down,
    )
    return Mac(quartz)


FRENCH = "qawz;m1234567890", "aqzwm,&é\"'(§è!çà"
RUSSIAN = "qwertyuiopasdfghjklzxcvbnm", "йцукенгшщзфывапролдячсмить"


@pytest.mark.parametrize(
    ("layout", "names"),
    [((), "q m 5 num_7 return"), (RUSSIAN, "q m 5 num_7 return"), (FRENCH, "a 5 num_7 return")],
)
def test_a_mac_goes_by_label_or_by_place(layout, names):
    desktop = mac(*layout, down={0x0C, 0x2E, 0x17, 0x59, 0x4C})
    assert desktop.keys(set(desktop.names.values())) == set(names.split())


@pytest.mark.skipif(sys.platform != "linux", reason="it would change this system's own table")
def test_a_macs_window_is_given_the_same_names(monkeypatch):
    import pyglet

    monkeypatch.setitem(pyglet.options, "shadow_window", False)
    from pyglet.window import key

    darwin = SimpleNamespace(quartzkey=SimpleNamespace(keymap={}))
    monkeypatch.setitem(sys.modules, "pyglet.libs.darwin", darwin)
    monkeypatch.setattr(window_keys, "sys", SimpleNamespace(platform="darwin"))
    monkeypatch.setattr(window_keys, "open_desktop", lambda: mac(*RUSSIAN))
    window_keys.name_keys_alike(None)
    table = darwin.quartzkey.keymap
    assert [window_keys.key_name(table[code], 0) for code in (0x23, 0x17, 0x52)] == [
        "p",
        "5",
        "num_0",
    ]
    assert window_keys.key_name(table[0x08], key.MOD_CTRL) == "ctrl-c"


def test_a_key_that_the_layout_lacks_is_refused(monkeypatch):
    monkeypatch.setattr(keyboard, "open_desktop", lambda: mac("w[", "uü"))
    with pytest.raises(DeviceError, match="no key 'w'"):
        keyboard.Keyboard({"w": "left"}).open()

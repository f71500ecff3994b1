"""Drives the real window in a process of its own: `python window_probe.py WHAT FOLDER`."""

import json
import os
import subprocess
import sys
import time
from contextlib import closing
from pathlib import Path
from types import SimpleNamespace

import numpy as np
from PIL import Image, ImageGrab

from motorlab.devices.desktop import open_desktop
from motorlab.devices.emulators.vpixx import VPixx
from motorlab.protocols.rig import Rig
from motorlab.session import window as windows
from motorlab.tasks import CENTRE, Box, Outline, Picture, Text

LAYOUTS = {
    "us": {41: "f", 33: "p", 14: "5", 87: "num_1", 90: "num_0", 104: "return", 113: "left"},
    "ru": {41: "f", 33: "p", 24: "q", 27: "r", 14: "5", 65: "space", 83: "num_4"},
    "gr": {24: "q", 44: "j"},
    "il": {25: "w", 33: "p"},
    "th": {10: "1", 41: "f"},
    "fr": {24: "a", 38: "q", 47: "m", 25: "z", 14: "5", 81: "num_9"},
    "hu": {29: "z", 49: "0"},
    "us(dvorak)": {27: "p", 29: "f"},
    "ru,fr": {24: "q"},
}
"""What keys, by their X11 code, should be called."""


def probe(screen, what, folder):
    done = subprocess.run(
        [sys.executable, __file__, what, folder], env=screen.environment, capture_output=True
    )
    assert done.returncode == 0, done.stderr.decode()
    return json.loads(done.stdout.splitlines()[-1])


def opened(**rig):
    return closing(windows.Window(Rig.model_validate({"screen": {"width": "40 cm"}} | rig)))


def run(*words):
    subprocess.run([*map(str, words)], check=True)


def as_retina(open_window):
    """Make the screen's pixels those of a Retina screen's frame buffer, as PsychoPy finds one."""

    def wrapped(rig):
        window = open_window(rig)
        window.useRetina, handle = True, window.winHandle
        handle._width, handle._height = handle.width // 2, handle.height // 2
        handle.screen.width //= 2
        return window

    return wrapped


def pictures(folder):
    stripes = np.tile(np.array([0, 65535], np.uint16), (64, 10_000))
    Image.fromarray(stripes).save(folder / "wide.png")
    noise = np.random.default_rng(0).integers(0, 256, (63, 128, 4), np.uint8)
    noise[..., 3] = 255 * (noise[..., 3] > 50)
    Image.fromarray(noise).save(folder / "noise.png")
    scene = (
        Box((-10, 5), 4, 4, "red"),
        Text((6, 6), "Left, 42", 2),
        Outline((0, -6), ((0, 0), (4, 0), (0, 3)), 0.3, "lime"),
        Picture((-10, -5), 4, file=str(folder / "noise.png")),
        Picture((0, 0), 4, (("blue", "yellow"), ("cyan", "black"))),
        Picture((12, -5), 10, file=str(folder / "wide.png")),
    )
    found = {}
    for name in ("none", "left-right", "top-bottom", "both", "retina"):
        if name == "retina":
            windows._open = as_retina(windows._open)
        with opened(screen={"width": "40 cm", "mirror": name.replace("retina", "none")}) as window:
            window.draw(scene, 0, CENTRE, "#404040", True)
            window.flip(lambda: None)
            ImageGrab.grab(xdisplay=os.environ["DISPLAY"]).save(folder / f"{name}.png")
            found[name] = vars(window.geometry)
    with opened(photodiode={"corner": "bottom-right", "size": "1 cm"}) as window:
        window.draw((Box(CENTRE, 99, 99, "red"),), 0, CENTRE, "black", True)
        window.flip(lambda: None)
        ImageGrab.grab(xdisplay=os.environ["DISPLAY"]).save(folder / "patch.png")
    return found


def keys(folder):
    run("xdotool", "key", 50)  # so that xdotool's keyboard exists before its layout is set
    found = {}
    for layout, names in LAYOUTS.items():
        run("setxkbmap", layout)
        found[layout] = heard = []
        with opened() as window, closing(open_desktop()) as desktop:
            for lock in ([], [77, 66]):  # Num Lock and Caps Lock
                for code in (*lock, *names, *lock):
                    run("xdotool", "keydown", code)
                    down = desktop.keys(set(desktop.names.values()))
                    run("xdotool", "keyup", code)
                    time.sleep(0.02)
                    if (seen := window.keys()) != ["numlock"] and code not in lock:
                        heard.append([seen, sorted(down)])
    return found


def plug_in():
    sys.modules["pypixxlib"] = sys.modules["pypixxlib._libdpx"] = VPixx()


def vpixx(folder):
    import pyglet

    pyglet.options["shadow_window"] = False
    from pyglet import gl

    from motorlab.protocols.protocol import load_protocol
    from motorlab.session.runner import Setup, run_session
    from motorlab.session.screen_checks import check_screen
    from motorlab.simulation.cast import simulated_participant

    swap, watching = pyglet.window.Window.flip, []

    def flip(window):
        row = (gl.GLubyte * (4 * window.width))()
        gl.glReadPixels(0, window.height - 1, window.width, 1, gl.GL_RGBA, gl.GL_UNSIGNED_BYTE, row)
        for device in watching:
            device.scan(np.reshape(row, (1, -1, 4)))
        swap(window)

    pyglet.window.Window.flip = flip
    triggers = {"kind": "vpixx", "model": "datapixx", "lines": list(range(2, 17, 2))}
    screen = {"width": "40 cm", "mirror": "both"}
    found = {}
    with opened(triggers=triggers) as window:
        faults = {"clean": VPixx(), "gamma": VPixx(gamma=1.1), "dither": VPixx(dither=True)}
        for name, device in (faults | {"unplugged": VPixx(eeg=True)}).items():
            watching[:] = [device]
            with device.installed():
                found[name] = check_screen(window._rig, window)[-1]
        window.corner = (5, 130, 255)
        window.draw((Box(CENTRE, 99, 99, "white"),), 0, CENTRE, "grey", True)
        window.flip(lambda: None)
        found["corner"] = ImageGrab.grab(xdisplay=os.environ["DISPLAY"]).getpixel((0, 0))[:3]
    rig = Rig.model_validate({"screen": screen, "triggers": triggers})
    changes = ["blocks=[{max_trials: 2}]", "background=steelblue", "triggers.session_end=255"]
    protocol = load_protocol("hexagon", changes)
    setup = Setup(rig, simulated_participant(protocol, rig, 1), emulate=plug_in)
    watching[:] = amplified, asked = VPixx(eeg=True), VPixx()
    with asked.installed():
        found["folder"] = str(run_session(protocol, "P1", setup, folder, 1).folder)
    return found | {"codes": amplified.read(range(2, 10))}


if __name__ == "__main__":
    windows.Pacer = lambda swap, rate, finish: SimpleNamespace(  # a real one takes seconds to make
        period=1 / rate, vsync=False, queued=False, flip=swap, wait=lambda *_: None
    )
    print(json.dumps(globals()[sys.argv[1]](Path(sys.argv[2]))))

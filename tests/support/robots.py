"""Emulated robots with their rigs. Run as a program, a frame loop with no window that pushes."""

import math
import pickle
import queue
import sys
import threading
import time
from pathlib import Path

from motorlab.devices.emulators.force_dimension import EmulatedForceDimension
from motorlab.devices.emulators.inmotion import EmulatedInMotion
from motorlab.devices.messages import Arm, Failed, Halt, Rearm, Signal
from motorlab.protocols.rig import Rig
from motorlab.session.process_link import ProcessLink
from motorlab.session.storage.record import add_channels, create_record
from motorlab.tasks import Force
from motorlab.tasks.stage import Watch

KINDS = ["inmotion", "force-dimension"]
LIMIT = 8.0


def emulator_of(kind, folder):
    return (EmulatedInMotion if kind == "inmotion" else EmulatedForceDimension)(folder / "robot")


def input_of(emulator, **settings):
    """Return the `input:` of a rig for this emulator."""
    own = {"kind": "force-dimension"}
    if isinstance(emulator, EmulatedInMotion):
        command = emulator.command(watchdog=settings.get("watchdog", True) is not None)
        own = {"kind": "inmotion", "command": command, "constant_force_controller": 14}
    return own | {"limits": {"force": f"{LIMIT} N"}} | settings


def rig_of(emulator, triggers=(), **settings):
    return Rig.model_validate({"input": input_of(emulator, **settings), "triggers": list(triggers)})


def strength(emulator):
    return math.hypot(*emulator.forces[-1][1:]) if emulator.forces else 0.0


def frame_loop(folder):
    """Obey the words on standard input, and print each notice. It asks for far too much force."""
    link = ProcessLink(pickle.loads((folder / "wiring").read_bytes()))
    create_record(folder / "record.sqlite", {})
    add_channels(folder / "record.sqlite", link.hardware.channels)
    writer = link.begin(folder / "record.sqlite", link.clock())
    watch = Watch((0, 0), 0, "onset", Force((30, 40)), 0, math.inf)
    commands = {"push": Arm(watch, Signal(1, "onset", 0, 5)), "pause": Halt(), "rearm": Rearm()}
    words = queue.SimpleQueue()
    threading.Thread(target=lambda: [words.put(w.strip()) for w in sys.stdin], daemon=True).start()
    print("Ready", link.pid, flush=True)
    failed = False
    while not failed:
        time.sleep(1 / 60)
        for notice in link.poll().notices:
            print(notice, flush=True)
            failed |= isinstance(notice, Failed)
        while not words.empty():
            link.send(commands[words.get()])
    link.close()
    writer.close()


if __name__ == "__main__":
    frame_loop(Path(sys.argv[1]))

"""How often the input is read while the window draws, beside once a frame."""

import tempfile
from pathlib import Path

import numpy as np
from virtual_screen import some_screen

from motorlab.devices.emulators.joystick import RemoteJoystick
from motorlab.protocols.protocol import load_protocol
from motorlab.protocols.rig import Rig
from motorlab.session.conductor import Progress
from motorlab.session.loop import Loop
from motorlab.session.runner import Setup, run_session
from motorlab.session.storage.stored import load_session

SECONDS = 10


def stop_in_time(loop: Loop, progress: Progress) -> None:
    loop.watchers.append(lambda: loop.orders.extend([("stop", "")] * (loop.now() > SECONDS)))


def measure(kind: str, folder: Path) -> None:
    protocol = load_protocol("hexagon", ["text.instructions=''", "hold_time=1 min"])
    emulate = RemoteJoystick(folder / "stick") if kind == "joystick" else None
    rig = Rig.model_validate({"input": {"kind": kind}})
    setup = Setup(rig, tell=lambda message: None, attend=stop_in_time, emulate=emulate)
    session = load_session(run_session(protocol, "benchmark", setup, folder).folder)
    steps, frames = np.diff(session.samples["time"]), np.diff(session.flips["time"])
    print(
        f"{kind}: {1 / steps.mean():.0f} Hz, {frames.mean() / steps.mean():.1f} x the frame rate "
        f"of {1 / frames.mean():.1f} Hz; 99% of intervals under "
        f"{1000 * np.quantile(steps, 0.99):.2f} ms"
    )


def main() -> None:
    with some_screen() as screen, tempfile.TemporaryDirectory() as scratch:
        print(f"Input rate on {screen}. The joystick is SDL's virtual one.")
        for kind in ("joystick", "mouse"):
            measure(kind, Path(scratch))


if __name__ == "__main__":
    main()

"""Trigger delay beside a plain PsychoPy script, work per frame, force onset, and memory.

    python benchmarks/timing.py [triggers] [scheduled] [force] [memory]

All are software times. Triggers are timed as they arrive at a pseudo-terminal, so that part needs
Linux or macOS. The script (`callOnFlip` with a serial write) and motorlab take turns at one
listener. Run it on an idle computer: a busy one decides the 99th percentiles. It exits with 1 if a
goal is missed.
"""

import multiprocessing
import os
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import plain_psychopy
import psutil
from virtual_screen import some_screen

from motorlab.protocols.protocol import load_protocol
from motorlab.protocols.rig import Rig
from motorlab.session.conductor import Progress
from motorlab.session.loop import Loop
from motorlab.session.rig_test import EVENT, exercise_rig
from motorlab.session.runner import Setup, run_session
from motorlab.session.storage.stored import Session
from motorlab.simulation.cast import simulated_participant

ROUNDS, ROUND_SECONDS = 2, 17.0
"""The two take turns, so that a busy spell of the computer does not fall on one alone."""
REACHES = 24
HOUR, WARM_UP = 3600.0, 300.0
FLAT = 1.05
PULSES = """
from motorlab.tasks import *
def trial(task, settings, conditions):
    yield task.show(Disc(CENTRE, 1))
    yield task.wait(conditions["phase"])  # an onset falls anywhere in a frame
    onset = yield task.move_off(0)
    yield task.wait(0.05)
    task.mark("pulse")
    return {"due": onset.time + 0.05}
plan = lambda settings, rng: [{"phase": rng.uniform(0, 1 / 60)} for _ in range(500)]
STUDY = Study(TaskSettings, plan, trial, {"pulse": 1})
"""


def apart(function: Callable[..., Any], *arguments: Any) -> Any:
    """Run in a fresh process, which shares no interpreter with the listener at the terminal."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def goal(text: str, met: bool) -> bool:
    print(f"{'met' if met else 'MISSED'}: {text}", flush=True)
    return met


def spread(name: str, seconds: Any) -> float:
    """Print a distribution, and return its 99th percentile in ms."""
    median, p99, longest = 1000 * np.percentile(seconds, [50, 99, 100])
    print(
        f"  {name}: median {median:.3f} ms, 99th percentile {p99:.3f} ms, "
        f"longest {longest:.3f} ms (n = {len(seconds)})"
    )
    return float(p99)


def little_work(case: str, seconds: Any) -> bool:
    work = spread(f"work per frame, drawing aside, {case}", seconds)
    return goal(f"{work:.3f} ms of work at the 99th percentile; under 1 ms", work < 1)


def listen_first() -> None:
    """Run this process's other threads ahead of everything, where the system allows it.

    A listener that has to wait for a core adds its own delay to both sides.
    """
    for thread in set(threading.enumerate()) - {threading.current_thread()}:
        with suppress(AttributeError, OSError):
            os.sched_setscheduler(thread.native_id or 0, os.SCHED_FIFO, os.sched_param(1))


def our_round(port: str, scratch: Path) -> tuple[np.ndarray, np.ndarray, bool]:
    rig = Rig.model_validate({"triggers": {"kind": "serial", "port": port}})
    done = exercise_rig(rig, Path(tempfile.mkdtemp(dir=scratch)), ROUND_SECONDS, interval=0.0)
    record = Session(done.folder)
    flips = record.events.query(f"trial_type == '{EVENT}'")["onset"].to_numpy()
    work = record.flips["work"].to_numpy()[1:]
    return flips + record.parts["clock_zero"][0], work, done.geometry.vsync


def processor_round(port: str, scratch: Path) -> np.ndarray:
    """Return the work per frame without the time in which the system served other processes."""
    Loop.stopwatch = staticmethod(time.thread_time)
    return our_round(port, scratch)[1]


def triggers(scratch: Path) -> bool:
    from motorlab.devices.emulators.terminal import Terminal

    ours: list[float] = []
    plain: list[float] = []
    work: list[float] = []
    with Terminal(scratch / "port") as terminal:
        listen_first()

        def delays(flips: Any) -> np.ndarray:
            arrivals = [(at, code) for at, code in terminal.received if code]
            terminal.received.clear()
            if [code for _, code in arrivals] != [1 << n % 8 for n in range(len(flips))]:
                raise RuntimeError("codes were lost or changed on the way")
            return np.array([at for at, _ in arrivals]) - flips

        for _ in range(ROUNDS):
            flips, frames, vsync = apart(our_round, str(terminal.path), scratch)
            work.extend(frames)
            ours.extend(delays(flips))
            plain.extend(
                delays(apart(plain_psychopy.run, str(terminal.path), len(flips), not vsync))
            )
        processor = apart(processor_round, str(terminal.path), scratch)
    print("From the flip to the code's arrival at the terminal")
    ours_p99, plain_p99 = spread("motorlab", ours), spread("plain PsychoPy", plain)
    print(f"  the medians differ by {1000 * (np.median(ours) - np.median(plain)):+.3f} ms")
    extra = ours_p99 - plain_p99
    prompt = goal(
        f"{extra:+.3f} ms ({ours_p99 / plain_p99:.2f} x) at the 99th percentile; at most +0.3 ms",
        extra <= 0.3,
    )
    spread("work per frame, in processor time", processor)
    return little_work("with the mouse, and a new scene on every second frame", work) and prompt


def pulse_round(port: str, scratch: Path) -> np.ndarray:
    """Return when each code was due, on the LSL clock."""
    (scratch / "pulses.py").write_text(PULSES, encoding="utf-8")
    (scratch / "pulses.yaml").write_text("task: pulses.py", encoding="utf-8")
    protocol = load_protocol(scratch / "pulses.yaml")
    rig = Rig.model_validate({"triggers": {"kind": "serial", "port": port}})
    setup = Setup(rig, simulated_participant(protocol, rig, 1), tell=lambda text: None)
    session = Session(run_session(protocol, "benchmark", setup, scratch, 1).folder)
    return session.trials["due"].to_numpy() + session.parts["clock_zero"][0]


def scheduled(scratch: Path) -> bool:
    from motorlab.devices.emulators.terminal import Terminal

    with Terminal(scratch / "pulses") as terminal:
        listen_first()
        due = apart(pulse_round, str(terminal.path), scratch)
    arrivals = np.array([at for at, code in terminal.received if code])
    print("A wait of 50 ms after an onset, and then a mark")
    error = spread("from its time to its arrival", np.abs(arrivals - due[:, None]).min(axis=1))
    return goal(f"{error:.3f} ms at the 99th percentile; within 1.5 ms", error <= 1.5)


def reach(scratch: Path) -> Path:
    brief = [f"{key}=100 ms" for key in ("instruction_time", "feedback_time", "reward_time")]
    settings = [f"trials={REACHES}", "perturbation_rate=1", "top_speed=60 cm/s", *brief]
    protocol = load_protocol("center-out", [*settings, "delay=300 ms", "jitter=100 ms"])
    # With no sensor noise, the threshold's crossing can be found again from the samples alone.
    rig = Rig()
    setup = Setup(rig, simulated_participant(protocol, rig, 1, noise=0.0), tell=lambda text: None)
    result = run_session(protocol, "benchmark", setup, scratch, 1)
    if result.status != "completed":
        raise RuntimeError(result.reason)
    return result.folder


def force(scratch: Path) -> bool:
    session = Session(apart(reach, scratch))
    threshold = session.settings["onset_distance"] / session.settings["cursor_gain"]
    samples, lags = session.samples, []
    for go, end in zip(session.event_times("go"), session.trials["end"], strict=True):
        trial = samples[samples["time"].between(go, end)]
        path = trial[["x", "y"]].to_numpy()
        crossed = np.flatnonzero(np.linalg.norm(path - path[:1], axis=1) >= threshold)
        pushed = np.flatnonzero(trial[["force_x", "force_y"]].to_numpy().any(axis=1))
        if crossed.size:
            lags.append(pushed[0] - crossed[0] if pushed.size else np.inf)
    print("Center-out in real time, with the simulated participant and manipulandum")
    quick = little_work(
        "with each frame also sent to the simulated eyes", session.flips["work"][1:]
    )
    prompt = goal(
        f"the force began {min(lags):g} to {max(lags):g} samples after the threshold was crossed, "
        f"in {len(lags)} reaches; within 2",
        max(map(abs, lags)) <= 2,
    )
    return quick and prompt


def an_hour(scratch: Path) -> list[float]:
    """Return the resident memory (MB) at each minute of a session on the virtual clock."""
    sizes: list[float] = []

    def attend(loop: Loop, progress: Progress) -> None:
        def watch() -> None:
            if loop.stage.time >= 60 * len(sizes):
                sizes.append(psutil.Process().memory_info().rss / 1e6)
                if loop.stage.time >= HOUR:
                    loop.orders.append(("stop", "the hour is over"))

        loop.watchers.append(watch)

    protocol, rig = load_protocol("center-out", ["trials=800"]), Rig()
    participant = simulated_participant(protocol, rig, 1)
    setup = Setup(rig, participant, fast=True, tell=lambda text: None, attend=attend)
    result = run_session(protocol, "benchmark", setup, scratch, 1)
    if len(sizes) <= HOUR / 60:
        raise RuntimeError(f"the session ended before the hour: {result}")
    return sizes


def memory(scratch: Path) -> bool:
    sizes = apart(an_hour, scratch)[int(WARM_UP / 60) :]
    print("A simulated hour of center-out at 1000 Hz, on the virtual clock with no window")
    return goal(
        f"{sizes[0]:.1f} MB after {WARM_UP / 60:g} min, {sizes[-1]:.1f} MB at the end, and at most "
        f"{max(sizes) / sizes[0]:.3f} x the first; flat is within {FLAT} x",
        max(sizes) <= FLAT * sizes[0],
    )


def main() -> None:
    parts = {part.__name__: part for part in (triggers, scheduled, force, memory)}
    if not parts.keys() >= set(sys.argv[1:]):
        sys.exit(__doc__)
    with some_screen() as screen, tempfile.TemporaryDirectory() as scratch:
        print(f"Software times, on {screen}.")
        met = [parts[name](Path(scratch)) for name in sys.argv[1:] or parts]
    sys.exit(not all(met))


if __name__ == "__main__":
    main()

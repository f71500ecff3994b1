"""An emulated InMotion: its control loop, its `shm` program, and the cable to it. POSIX only."""

import math
import os
import select
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

from motorlab.devices import inmotion_watchdog
from motorlab.devices.emulators.robot import EmulatedRobot, Memory

SLOT = ["id", "fnid", "i", "term", "incr", "running", "go"]
REALS = [
    *("x", "y", "xvel", "yvel", "x_force", "y_force"),
    *("const_force_x", "const_force_y", "ft_xworld", "ft_yworld"),
]
VARIABLES = [
    *REALS,
    *("i", "busy", "Hz", "paused", "have_ft", "slot_max", "no_safety_check", "last_shm_val"),
    *(f"{slot}_{field}" for slot in ("slot", "slot0") for field in SLOT),
]
FAULTS = ["unplugged", "ignores_sets", "reply_delay", "uncalibrated", "most_force"]
"""Set these in `memory` to make it misbehave. `shm` does not know them as variables.

`most_force` (N) is what heat or the limit on voltage leaves of the motors.
"""
SAFETY_ZONE, DAMPING, RETURN_TIME = 0.4, 35.0, 2.0
"""Beyond so many metres it only damps (N s/m). Back inside, its force grows over these seconds."""


class EmulatedInMotion(EmulatedRobot):
    """Every controller but `constant_force` pulls the handle to a point, as 14 does at McGill."""

    def __init__(self, path: Path, constant_force: int = 14, rate: int = 200) -> None:
        super().__init__(path, VARIABLES + FAULTS, rate)
        self._constant_force = constant_force
        self.velocity = (0.0, 0.0)
        self.memory["most_force"], self._share = math.inf, 1.0
        for name, value in {"last_shm_val": 12345678, "Hz": rate, "paused": 1}.items():
            self.memory[name] = value

    def command(self, watchdog: bool = True) -> list[str]:
        """Return the rig's `command`. A child that plays the cable stands where ssh would."""
        program = [sys.executable, "-m", __name__, str(self.path)]
        guard = [sys.executable, "-S", inmotion_watchdog.__file__] if watchdog else []
        return [*program, *guard, *program]

    def calibration_check(self) -> list[str]:
        """Return the rig's `calibration_check`."""
        return [sys.executable, "-m", __name__, str(self.path), "check-cal"]

    def _limited(self, force: tuple[float, float]) -> tuple[float, float]:
        if max(map(abs, self.hand)) >= SAFETY_ZONE and not self.memory["no_safety_check"]:
            self._share = 0.0
            return -DAMPING * self.velocity[0], -DAMPING * self.velocity[1]
        self._share = min(1.0, self._share + 1 / (RETURN_TIME * self._rate))
        size, most = math.hypot(*force), self.memory["most_force"]
        if size < 1:  # the robot corrects `x_force` only where the voltage is not tiny
            return force
        share = (self._share if self._share >= 0.05 else 0.0) * min(1.0, most / size)
        return share * force[0], share * force[1]

    def tick(self) -> tuple[float, ...]:
        memory = self.memory
        memory["busy"] = 1
        memory["i"] += 1
        if memory["slot_go"]:
            for field in SLOT:
                memory[f"slot0_{field}"], memory[f"slot_{field}"] = memory[f"slot_{field}"], 0
        hand = self.hand
        memory["x"], memory["xvel"] = hand[0], self.velocity[0]
        time.sleep(1e-4)  # a reader can come between the two
        memory["y"], memory["yvel"] = hand[1], self.velocity[1]
        force = (0.0, 0.0)
        if memory["paused"]:
            for field in SLOT:
                memory[f"slot0_{field}"] = 0
        elif memory["slot_max"] and memory["slot0_running"]:
            force = memory["const_force_x"], memory["const_force_y"]
            if memory["slot0_fnid"] != self._constant_force:
                force = 100 * (0.02 - hand[0]), -100 * hand[1]
            # At its term a slot stops counting, and goes on running.
            memory["slot0_i"] = min(memory["slot0_i"] + memory["slot0_incr"], memory["slot0_term"])
        if not memory["paused"]:
            force = self._limited(force)
        memory["x_force"], memory["y_force"] = force
        memory["ft_xworld"], memory["ft_yworld"] = -force[0], -force[1]  # a hand that holds still
        memory["busy"] = 0
        return *force, 0.0


def serve_shm(memory: Memory) -> None:
    """Answer requests as `shm` does. Only the first letter of a command counts."""
    says_ok = True
    for line in sys.stdin:
        verb, name, value = [*line.split(), "", "", ""][:3]
        reply = ""
        if verb[:1] == "q":
            return
        if verb[:1] == "o":
            says_ok = False
        elif verb[:1] in ("g", "s") and name not in VARIABLES:
            reply = f"? {'get' if verb[0] == 'g' else 'set'} command {name}, index -1 out of range"
        elif verb[:1] == "g":
            shown = f"{memory[name]:f}" if name in REALS else int(memory[name])
            reply = f"get {name} {memory.places[name]}, {shown}"
        elif verb[:1] == "s":
            with suppress(ValueError):
                if not memory["ignores_sets"]:
                    memory[name] = float(value) if name in REALS else int(float(value))
            reply = "ok" if says_ok else ""
        elif verb[:1] not in ("", "#"):
            reply = f"? unrecognized command: {line.strip()}"
        if reply:
            os.write(1, f"{reply}\n".encode("ascii"))
        if delay := memory["reply_delay"]:
            time.sleep(delay)


def serve_cable(memory: Memory, command: list[str]) -> None:
    """Carry bytes to a command and back. Unplugged, it falls silent, and neither end is told."""
    if memory["unplugged"]:
        sys.exit("No route to the robot")
    os.write(1, b"Welcome to the emulated robot\n")
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as far:
        assert far.stdin and far.stdout
        routes = {0: far.stdin.fileno(), far.stdout.fileno(): 1}
        while True:
            for source in select.select(list(routes), [], [])[0]:
                while memory["unplugged"]:
                    time.sleep(0.01)
                if not (data := os.read(source, 65536)):
                    return
                os.write(routes[source], data)


if __name__ == "__main__":
    shared = Memory(Path(sys.argv[1]), VARIABLES + FAULTS)
    with suppress(BrokenPipeError):
        if sys.argv[2:] == ["check-cal"]:
            sys.exit(int(shared["uncalibrated"]))
        elif sys.argv[2:]:
            serve_cable(shared, sys.argv[2:])
        else:
            serve_shm(shared)

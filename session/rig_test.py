"""Exercises a rig through the frame loop and the device process that a session uses."""

import json
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass, field
from pathlib import Path

from motorlab.devices.wiring import Wiring
from motorlab.protocols.rig import Rig
from motorlab.session.checks import Check
from motorlab.session.display import Geometry
from motorlab.session.link import Hardware
from motorlab.session.loop import Loop, Order
from motorlab.session.preflight import PATIENCE
from motorlab.session.priority import even_frames
from motorlab.session.process_link import ProcessLink
from motorlab.session.screen_checks import check_screen
from motorlab.session.storage.record import RECORD, add_channels, create_record, seal_record
from motorlab.session.window import Window
from motorlab.tasks import Box, Script, Shape, Task, Text

CODES = tuple(1 << line for line in range(8))
EVENT = "sync"
"""The one event that every output carries: a `single_line` output pulses its own line for it."""


@dataclass
class Exercise:
    """What was done. The times themselves are in the record in `folder`."""

    folder: Path
    geometry: Geometry
    hardware: Hardware
    codes: list[int] = field(default_factory=list)
    """Each code that was asked for, in order."""
    problems: list[str] = field(default_factory=list)
    end: float = 0.0
    checks: list[Check] = field(default_factory=list)
    """Those of `check_screen`."""


class _Stopped(Exception):
    pass


def exercise_rig(
    rig: Rig,
    folder: Path,
    duration: float,
    interval: float = 0.1,
    emulate: Callable[[], None] | None = None,
) -> Exercise:
    """Draw, read the input and raise each trigger line in turn. No force is ever asked for.

    Parameters
    ----------
    folder
        An empty folder, for the record.
    duration, interval
        Seconds in all, and from one pulse to the next. Both grow if they must: every walk over
        the lines is whole, and no pulse waits for the one before it.
    """
    rig = rig.model_copy(update={"lsl": rig.lsl.model_copy(update={"wait_for_recorder": 0.0})})
    with ExitStack() as stack:
        window = stack.enter_context(closing(Window(rig)))
        geometry = window.geometry
        fixed, lamps = _picture(geometry, bool(rig.triggers))
        window.prepare([*fixed, *lamps])
        checks = check_screen(rig, window)
        wiring = Wiring(rig, geometry.centre, geometry.desktop_per_cm, emulate=emulate)
        link = stack.enter_context(closing(ProcessLink(wiring)))
        done = Exercise(folder, geometry, link.hardware, checks=checks)
        create_record(folder / RECORD, {})
        add_channels(folder / RECORD, link.hardware.channels, link.hardware.second)
        zero = link.clock()
        writer = stack.enter_context(closing(link.begin(folder / RECORD, zero)))
        writer.add("parts", (1, 0.0, zero, json.dumps(vars(geometry) | link.hardware._asdict())))
        codes: dict[str, int] = {}
        loop = Loop(
            window, link, writer, zero, codes, {}, lambda tone: None, pixel=rig.pixel_triggers
        )
        frame = loop.stage.frame
        spare = (2.75 if rig.pixel_triggers else 0.75) * frame  # a pixel keeps to whole frames
        interval = max([interval, *(out.pulse + out.gap + spare for out in rig.triggers)])

        def walk(task: Task) -> Script:
            yield task.show(*fixed, task.cursor)
            yield task.until(lambda *sample: True, timeout=PATIENCE)
            yield task.wait(0.2)
            end = task.now + duration
            while not done.codes or task.now < end:
                for code, lamp in zip(CODES, lamps, strict=True):
                    codes[EVENT] = code
                    done.codes.append(code)
                    yield task.show(*fixed, lamp, task.cursor, event=EVENT)
                    yield task.wait(interval)

        def act(order: Order) -> None:
            kind, detail = order
            if kind == "stop":
                done.problems.append(f"The test was cut short: {detail}.")
            elif kind in ("lost", "fail", "tripped"):
                done.problems.append(detail)
            if kind in ("stop", "fail"):
                raise _Stopped

        with even_frames(), suppress(_Stopped):
            loop.run(walk(Task(loop.stage)), act)
        done.end = loop.now()
    seal_record(folder / RECORD)
    return done


def _picture(geometry: Geometry, triggers: bool) -> tuple[list[Shape], list[Shape]]:
    """Return what stays on the screen, and a lit lamp for each line."""
    unit = min(geometry.size[0] / 32, geometry.size[1] / 18)
    places = [((line - 3.5) * 2.5 * unit, -4 * unit) for line in range(len(CODES))]
    words = "Testing the rig. Keep the input moving. Escape stops."
    label = "Trigger lines 1 to 8" if triggers else "This rig has no trigger output"
    # No more to draw than a task has, so that a frame dropped here would be dropped there.
    fixed: list[Shape] = [
        Text((0.0, 5 * unit), words, 0.8 * unit),
        Text((0.0, -2.5 * unit), label, 0.6 * unit, "grey"),
        Box((0.0, -4 * unit), 19 * unit, 1.5 * unit, "#303030"),
    ]
    return fixed, [Box(at, unit, unit, "limegreen") for at in places]

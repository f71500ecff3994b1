"""Opens what one sitting needs, runs it, and closes it in order whatever happens."""

import json
import signal
import sqlite3
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, nullcontext, suppress
from dataclasses import dataclass
from pathlib import Path
from random import Random
from typing import Any

from motorlab import UserError
from motorlab.devices.base import Robot, StandIn
from motorlab.devices.messages import Spent
from motorlab.devices.sound import Speaker
from motorlab.devices.wiring import Wiring
from motorlab.protocols.fit import (
    check_buttons,
    check_force,
    check_images,
    check_layout,
    check_reach,
    check_sounds,
    check_stimulators,
    check_walls,
    sounds_of,
)
from motorlab.protocols.plan import Plan
from motorlab.protocols.protocol import Protocol
from motorlab.protocols.rig import Rig
from motorlab.protocols.robots import Robot as RobotSettings
from motorlab.protocols.schema import ProtocolFile
from motorlab.session import windows
from motorlab.session.adjusting import Adjuster
from motorlab.session.checks import Check
from motorlab.session.conductor import Conductor, Course, Progress
from motorlab.session.display import Display, VirtualDisplay
from motorlab.session.link import Link, VirtualLink
from motorlab.session.loop import Loop
from motorlab.session.pc_checks import (
    check_pointer,
    check_second_hand,
    check_speaker,
    check_surface,
    check_tables,
)
from motorlab.session.preflight import input_alone, preflight, summary
from motorlab.session.priority import even_frames
from motorlab.session.process_link import ProcessLink
from motorlab.session.rescue import Rescue
from motorlab.session.storage import folder as folders
from motorlab.session.storage.record import (
    LOG,
    RECORD,
    add_channels,
    seal_record,
)
from motorlab.tasks import CursorSettings
from motorlab.tasks.stage import Sound


def _to_stderr(message: str) -> None:
    with suppress(OSError, ValueError):  # the terminal may be gone; the session must go on
        print(message, file=sys.stderr, flush=True)


@dataclass(frozen=True)
class Setup:
    """How a session is run, apart from its protocol.

    Attributes
    ----------
    stand_in
        A simulated participant, in place of the rig's input.
    fast
        No window and a virtual clock. It needs a `stand_in`.
    tell
        Takes messages for the operator.
    attend
        Called with the loop and the progress just before the first frame, to watch or steer.
    emulate
        See `Wiring`.
    review
        Called with the window and the pre-flight checks, before any output is opened or anything
        is stored. The session waits for it, and is called off by a `UserError`.
    """

    rig: Rig
    stand_in: StandIn | None = None
    fast: bool = False
    tell: Callable[[str], None] = _to_stderr
    attend: Callable[[Loop, Progress], None] | None = None
    emulate: Callable[[], None] | None = None
    review: Callable[[Display, list[Check]], None] | None = None


@dataclass(frozen=True)
class Result:
    folder: Path
    status: str
    """`completed`, `stopped` or `failed`."""
    reason: str


class Sitting:
    """The open screen and devices of one sitting. `stack` closes whatever `run` has not.

    `limit_before` is the force limit under which a resumed session has run so far, and `folder`
    is where it lies.
    """

    def __init__(
        self,
        protocol: Protocol,
        plan: Plan,
        setup: Setup,
        stack: ExitStack,
        source: str = "",
        limit_before: float | None = None,
        folder: Path | None = None,
    ) -> None:
        if setup.fast and not setup.stand_in:
            raise UserError("--fast has no window, so it needs --simulate.")
        self._protocol, self._plan, self._setup = protocol, plan, setup
        self._stack, self._source, self._folder = stack, source, folder
        self._fence: windows.Fence | None = None
        self._hardware = stack.enter_context(ExitStack())
        self._counts: dict[str, Any] = {}
        self.checks: list[Check] = []
        """What the pre-flight found. There is none on a virtual clock."""
        hand = setup.stand_in or setup.rig.input
        self._limits = hand.limits if isinstance(hand, Robot | RobotSettings) else None
        # A session that began with a clamped field must be able to end. Its operator is asked.
        as_before = self._limits is not None and self._limits.force == limit_before
        check_force(protocol, self._limits, fields=not as_before)
        check_stimulators(protocol, setup.rig)
        if isinstance(hand, Robot) and isinstance(setup.rig.input, RobotSettings):
            hand.dynamics = setup.rig.input.dynamics  # a rehearsal refuses what the robot would
        check_walls(protocol, hand.dynamics if isinstance(hand, Robot | RobotSettings) else None)
        check_images(protocol, plan)
        check_sounds(protocol, plan)
        self.sounds = sounds_of(protocol, plan)
        if not setup.stand_in:
            check_buttons(protocol, setup.rig)
            check_reach(protocol, setup.rig)
        self._play: Callable[[Sound], None] = self._rehearse
        self._warned = False
        self.link, self._display = self._open_virtual() if setup.fast else self._open_real()

    def _rehearse(self, tone: Sound) -> None:
        """Nothing sounds on a virtual clock, but the rehearsal tells what would stop a session."""
        if tone not in self.sounds and not self._warned:
            self._warned = True
            self._setup.tell(
                f"{tone} is not among the `tones` of the task's Study, and no setting or condition "
                "names it. A session with sound would fail on it."
            )

    def _open_virtual(self) -> tuple[Link, Display]:
        rig = self._setup.rig
        # Samples on a virtual clock would mislead a recorder that did not ask for them.
        streams = "lsl" in rig.model_fields_set
        link = VirtualLink(
            Wiring(
                rig,
                stand_in=self._setup.stand_in,
                streams=streams,
                source=self._source,
                virtual=True,
                channels=self._protocol.study.channels,
            )
        )
        self._hardware.callback(lambda: self._counts.update(link.close()))
        display = VirtualDisplay(rig, link.advance)
        check_layout(self._protocol, display.geometry.size)
        return link, display

    def _open_real(self) -> tuple[Link, Display]:
        protocol, setup = self._protocol, self._setup
        window = self._open_checked()
        geometry = window.geometry
        gain = protocol.settings.cursor_gain if isinstance(protocol.settings, CursorSettings) else 1
        link = ProcessLink(
            Wiring(
                setup.rig,
                geometry.centre,
                geometry.desktop_per_cm,
                gain,
                setup.stand_in,
                emulate=setup.emulate,
                source=self._source,
                channels=protocol.study.channels,
            )
        )
        self._hardware.callback(lambda: self._counts.update(link.close()))
        return link, window

    def _open_checked(self) -> Display:
        """Open the window, and check it and the input before any output is opened."""
        from motorlab.session.screen_checks import check_screen
        from motorlab.session.window import Window

        protocol, setup = self._protocol, self._setup
        wiring = Wiring(setup.rig, emulate=setup.emulate)
        with nullcontext() if setup.stand_in else input_alone(wiring) as opening:
            window = Window(setup.rig)
            self._hardware.callback(window.close)
            check_layout(protocol, window.geometry.size)
            for settings in protocol.block_settings:
                for shapes in protocol.study.layout(settings).values():
                    window.prepare(shapes)
            self.checks = preflight(setup.rig, window, opening.result() if opening else None)
        self.checks += check_screen(setup.rig, window, protocol.study.buttons)
        self.checks += check_second_hand(protocol.study.channels, setup.rig) if opening else []
        if opening and not setup.rig.alignment:  # which moves and scales the surface
            self.checks += check_surface(protocol, setup.rig, opening.result().hardware.reach)
        self.checks += self._open_pointer(window) + self._open_speaker()
        self.checks += check_tables(self._folder) if self._folder else []
        if failed := [check.message for check in self.checks if check.verdict == "fail"]:
            raise UserError(" ".join(failed))
        setup.tell(summary(self.checks))
        if setup.review:
            setup.review(window, self.checks)
            window.take_focus()  # the operator has just clicked in their own window
        return window

    def _open_pointer(self, window: Display) -> list[Check]:
        from motorlab.session.window import screens

        mouse = self._setup.rig.mouse
        if self._setup.stand_in or not mouse:
            return []
        if not mouse.accelerated:
            self._hardware.enter_context(windows.plain_pointer())
        if mouse.confine:
            self._fence = self._hardware.enter_context(closing(windows.Fence(window.geometry)))
        return check_pointer(mouse, len(screens()))

    def _open_speaker(self) -> list[Check]:
        sound = self._setup.rig.sound
        speaker = self._hardware.enter_context(closing(Speaker(sound, self.sounds)))
        speaker.open()
        self._play = speaker.play
        return check_speaker(speaker.chosen, sound.device, speaker.found)

    def run(
        self,
        folder: Path,
        zero: float,
        progress: Progress,
        rng: Random,
        part: int = 1,
        first_event: int = 1,
        spent: Sequence[Spent] = (),
    ) -> Result:
        """Run the rest of the plan into the record in `folder`. `zero` is the clock at second 0."""
        protocol, setup, link = self._protocol, self._setup, self.link
        try:
            add_channels(folder / RECORD, link.hardware.channels, link.hardware.second)
            start = link.clock() - zero
            writer = link.begin(folder / RECORD, zero)
        except sqlite3.Error as error:
            raise UserError(
                f"The record in '{folder}' cannot be written ({error}). Close the program that has "
                "it open, and give that folder to `motorlab resume`."
            ) from error
        for earlier in spent:
            link.send(earlier)
        writer.set("status", "running")
        writer.add("parts", (part, start, zero, self._described()))
        keys, simulated = setup.rig.key_meanings, setup.stand_in is not None
        loop = Loop(
            self._display,
            link,
            writer,
            zero,
            protocol.triggers,
            keys,
            self._play,
            simulated,
            first_event,
            setup.rig.tolerate,
            setup.rig.pixel_triggers,
            protocol.study.channels,
            None if simulated else {"other", *setup.rig.button_names},
        )
        rescue = Rescue(loop, setup.tell, self._stack)
        loop.watchers.append(rescue.watch)
        if fence := self._fence:  # between trials, the operator may need the pointer
            loop.watchers.append(lambda: fence.keep(progress.state in ("running", "calibrating")))
        if _wants_sync(protocol, setup.rig):
            loop.start_sync(protocol.file.sync_interval, rng)
        progress.course = Course(folder, protocol, self._plan)
        progress.adjuster = progress.adjuster or self.adjuster()
        with _signals_as_orders(loop), even_frames(real_time=not setup.fast):
            try:
                if setup.attend:
                    setup.attend(loop, progress)
                scanner = setup.rig.wait_for_scanner and not simulated
                status, reason = Conductor(
                    loop,
                    protocol,
                    self._plan,
                    progress,
                    setup.tell,
                    scanner,
                    not setup.fast,
                    self._limits,
                ).run()
                loop.finish_codes()
            except Exception as error:
                status, reason = "failed", f"The session broke off: {error!r}"
            writer.set("status", status)
            writer.set("reason", reason)
            try:
                self._hardware.close()
            except Exception as error:
                setup.tell(f"The window or a device did not close cleanly: {error!r}")
            writer.add("parts", (part, start, zero, self._described()))
            if rescue.news:
                setup.tell(rescue.news)
            if not writer.finish() and rescue.move():
                writer.finish()
            writer.close()
            return _finish(Result(writer.path.parent, status, reason), writer.error, setup.tell)

    def adjuster(self, changes: dict[str, str] | None = None) -> Adjuster:
        """Return what checks the operator's changes against this rig, earlier ones too."""

        def fits(protocol: Protocol) -> None:
            check_layout(protocol, self._display.geometry.size)
            if not self._setup.stand_in:
                check_reach(protocol, self._setup.rig)

        adjuster = Adjuster(
            self._protocol, self._plan, fits, changes, robot=self._limits is not None
        )
        adjuster.check_kept()
        return adjuster

    def _described(self) -> str:
        geometry = vars(self._display.geometry)
        checks = [check._asdict() for check in self.checks]
        extra = {"virtual_clock": self._setup.fast, "counts": self._counts, "preflight": checks}
        return json.dumps(geometry | self.link.hardware._asdict() | extra)


def _wants_sync(protocol: Protocol, rig: Rig) -> bool:
    one_line = any(output.single_line and not output.stimulator for output in rig.triggers)
    asked = protocol.file.sync_interval != ProtocolFile().sync_interval
    return "sync" in protocol.triggers or one_line or asked


def _finish(result: Result, write_error: str | None, tell: Callable[[str], None]) -> Result:
    from motorlab.session.storage.stored import Session
    from motorlab.session.storage.tables import write_derived_files

    if not seal_record(result.folder / RECORD) and (result.folder / LOG).exists():
        tell(f"Part of the session is still in {LOG}. If you copy it, copy the whole folder.")
    if write_error:
        reason = (
            f"The session's files could not all be written ({write_error}), here or elsewhere. Its "
            "last seconds are lost. Mend the cause, and `motorlab analyze` rebuilds the rest."
        )
        return Result(result.folder, "failed", reason)
    try:
        write_derived_files(Session(result.folder))
    except (OSError, UserError) as error:
        if held := folders.held_open(result.folder):
            tell(
                f"The session is safe, but its tables are not up to date: another program has "
                f"{held} open. Close it there, and `motorlab analyze` rebuilds them."
            )
            return result
        reason = (
            f"The session's files could not all be written ({error}). What the record holds is "
            "safe. Free some space, make the folder writable or close the program that has the "
            "file open, and `motorlab analyze` rebuilds the rest."
        )
        return Result(result.folder, "failed", reason)
    return result


@contextmanager
def _signals_as_orders(loop: Loop) -> Iterator[None]:
    """Have Ctrl-C and the like end the session in order, and never cut a write short."""
    reasons = {
        "SIGINT": "Ctrl-C was pressed",
        "SIGBREAK": "Ctrl-Break was pressed",
        "SIGTERM": "the system asked motorlab to end",
        "SIGHUP": "the terminal was closed",
    }
    main = threading.current_thread() is threading.main_thread()
    known = {getattr(signal, name): why for name, why in reasons.items() if hasattr(signal, name)}

    def stop(number: int, frame: Any) -> None:
        loop.orders.append(("stop", known[number]))

    before = {number: signal.signal(number, stop) for number in known if main}
    closed = "stop", reasons["SIGHUP"]
    try:
        with windows.when_console_closes(lambda: loop.orders.append(closed)):
            yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)

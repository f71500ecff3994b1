"""Goes on with a stored session, at its first unfinished trial."""

import json
import sqlite3
from collections.abc import Callable
from contextlib import ExitStack, closing
from datetime import UTC, datetime
from pathlib import Path

from motorlab import UserError
from motorlab.protocols.document import parse_document
from motorlab.protocols.plan import Plan, PlannedBlock, PlannedTrial
from motorlab.protocols.protocol import Protocol, check_protocol
from motorlab.protocols.rig import Rig, check_rig
from motorlab.session.conductor import Progress
from motorlab.session.runner import Result, Setup, Sitting, sync_pattern
from motorlab.session.storage import folder as folders
from motorlab.session.storage.record import RECORD
from motorlab.session.storage.stored import Session

LEAST_GAP = 10.0
"""Seconds between two sittings on the session's clock, even if the computer's says less."""
_TIMES = {
    "parts": "start", "attempts": "start", "events": "time", "triggers": "time", "flips": "time",
    "samples": "time", "buttons": "time",
}  # fmt: skip


def stored_rig(session: Session) -> Rig:
    """Return the rig of the session's last sitting."""
    text = session.meta.get("later_rigs", [session.meta["rig_yaml"]])[-1]
    return check_rig(parse_document(text, str(session.folder / "rig.yaml"), session.folder))


def stored_protocol(session: Session) -> Protocol:
    """Return the protocol as the record holds it. A lab's own task is read from the folder."""
    name = str(session.folder / "protocol.yaml")
    document = parse_document(session.meta["protocol_yaml"], name, session.folder)
    return check_protocol(document, distance=session.meta["rig"]["screen"]["distance"])


def stored_plan(session: Session, protocol: Protocol) -> Plan:
    """Return the plan as it was drawn then, whatever this version would draw now."""
    blocks = [
        PlannedBlock(**block | {"settings": protocol.block_settings[block["source"]]})
        for block in session.meta["blocks"]
    ]
    trials = enumerate(session.meta["plan"], 1)
    return Plan(
        blocks, [PlannedTrial(n, trial["block"], trial["conditions"]) for n, trial in trials]
    )


def resume_session(folder: Path, set_up: Callable[[Session, Protocol], Setup]) -> Result:
    """Run the rest of a session into its own record, as a further sitting.

    `set_up` gets the stored session and its protocol, and says how this sitting is run.
    """
    folder = Session(folder).folder
    folders.check_writable(folder)
    with ExitStack() as stack:
        stack.enter_context(folders.locked(folder))
        session = Session(folder)  # again, now that nothing else can write to it
        meta = session.meta
        if meta.get("imported"):
            raise UserError(f"The session in '{folder}' was imported, so it cannot be resumed.")
        if meta["status"] == "completed":
            raise UserError(f"The session in '{folder}' is complete. There is nothing to resume.")
        if meta.get("task_source") is not None:
            (folder / f"{session.task}.py").write_text(meta["task_source"], encoding="utf-8")
        protocol = stored_protocol(session)
        setup = set_up(session, protocol)
        _check_like_before(session, setup)
        sitting = Sitting(protocol, stored_plan(session, protocol), setup, stack)

        last = _greatest(session, _TIMES)
        since = (datetime.now(UTC) - datetime.fromisoformat(meta["started"])).total_seconds()
        zero = sitting.link.clock() - max(since, last + LEAST_GAP)
        attempts = session.attempts
        progress = Progress(
            done=set(attempts["trial"][attempts["status"].isin(["finished", "skipped"])]),
            attempts=int(_greatest(session, {"attempts": "attempt", "events": "attempt"})),
            calibration=meta.get("calibration"),
        )
        # The device process may have stored a trigger whose event the frame loop never did.
        event = int(_greatest(session, {"events": "event", "triggers": "event"})) + 1
        part = len(session.parts) + 1
        _reopen(session, setup.rig, last)
        setup.tell(f"Going on after {len(progress.done)} of {len(meta['plan'])} trials.")
        return sitting.run(folder, zero, progress, sync_pattern(meta, setup, part), part, event)


def _check_like_before(session: Session, setup: Setup) -> None:
    if bool(setup.stand_in) != session.meta["simulated"]:
        raise UserError("One session cannot hold both a simulated participant and a person.")
    before = session.meta["rig"]["screen"]["distance"]
    if setup.rig.screen.distance != before:
        raise UserError(
            f"The session began with screen.distance {before:g} cm, and this rig has "
            f"{setup.rig.screen.distance:g} cm, which would change what the participant sees. "
            "Keep the distance, or start a new session."
        )


def _greatest(session: Session, columns: dict[str, str]) -> float:
    each = [f"SELECT MAX({column}) AS value FROM {table}" for table, column in columns.items()]
    with session.connect() as connection:
        sql = f"SELECT MAX(value) FROM ({' UNION ALL '.join(each)})"
        return connection.execute(sql).fetchone()[0] or 0


def _reopen(session: Session, rig: Rig, last: float) -> None:
    """Close the attempt that a crash left open, and say everywhere that the session runs."""
    changes = {"status": "running", "reason": ""}
    rigs = [*session.meta.get("later_rigs", []), rig.to_yaml()]
    try:
        with closing(sqlite3.connect(session.folder / RECORD)) as connection, connection:
            connection.execute(
                "UPDATE attempts SET status = 'interrupted', end = ? WHERE status = 'running'",
                [last],
            )
            rows = [
                (key, json.dumps(value)) for key, value in (changes | {"later_rigs": rigs}).items()
            ]
            connection.executemany("INSERT OR REPLACE INTO meta VALUES (?, ?)", rows)
        folders.write_description(session.folder, session.meta | changes)
    except (OSError, sqlite3.Error) as error:
        raise UserError(
            f"The session in '{session.folder}' cannot be written ({error}). Free some space."
        ) from error

"""`motorlab resume`."""

import sys
from argparse import ArgumentParser
from pathlib import Path

from motorlab import UserError
from motorlab.commands.run import conclude
from motorlab.protocols.protocol import Protocol
from motorlab.protocols.rig import load_rig
from motorlab.session.resuming import resume_session, stored_rig
from motorlab.session.runner import Setup
from motorlab.session.status import earlier_outcomes
from motorlab.session.status_line import StatusLine
from motorlab.session.storage.stored import Session
from motorlab.simulation.cast import simulated_participant


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("session", type=Path, metavar="SESSION")
    add("--rig", metavar="FILE", help="default: the session's own; give one if a port has changed")
    add("--task", type=Path, metavar="FILE.py", help="a mended file of your own task")
    add("--simulate", action="store_true", help="implied by a simulated session")
    add("--fast", action="store_true", help="for a simulated session: no window, no waiting")


def set_up(
    session: Session, protocol: Protocol, rig: str | None = None, fast: bool = False
) -> Setup:
    """Return the set-up of the last sitting, with another rig if one is named."""
    hardware = load_rig(rig) if rig else stored_rig(session)
    if not session.meta["simulated"]:
        return Setup(hardware, fast=fast)
    fast = fast or any(setup["virtual_clock"] for setup in session.parts["setup"])
    seed = session.meta["seed"] + len(session.parts)
    return Setup(hardware, simulated_participant(protocol, hardware, seed), fast)


def main(
    session: Path, rig: str | None, simulate: bool, fast: bool, task: Path | None = None
) -> int:
    if (simulate or fast) and not Session(session).meta["simulated"]:
        raise UserError("A person made this session. Leave out --simulate and --fast.")
    with StatusLine(sys.stderr) as line:
        result = resume_session(
            session,
            lambda stored, protocol: line.added_to(
                set_up(stored, protocol, rig, fast), earlier_outcomes(stored)
            ),
            task,
        )
    return conclude(result)

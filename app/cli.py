"""The command line. Only the chosen command's module is loaded, so `--help` answers at once."""

import argparse
import io
import os
import sys
from collections.abc import Sequence
from importlib import import_module
from keyword import iskeyword

from motorlab import UserError, __version__

COMMANDS = {
    "demo": "simulate and analyse the built-in studies and a lab's own, with no hardware",
    "init": "write a commented protocol and rig to start from",
    "check": "check a protocol or a rig, and print its resolved settings",
    "rig": "list, calibrate and test the hardware",
    "run": "run a protocol, and print the session's folder",
    "resume": "go on with a session after a stop or a crash",
    "inspect": "show what motorlab makes of a recording or a table, before any analysis",
    "analyze": "write the report of a session or a cohort, and print its path",
    "replay": "show a session again, or write it as a video",
    "export": "write sessions and their recordings as BIDS",
    "import": "turn data from other software into a session",
    "gui": "open the operator's window",
}


def make_parser(chosen: str | None) -> argparse.ArgumentParser:
    """Return the parser, with the options of the chosen command alone."""
    parser = argparse.ArgumentParser(
        prog="motorlab", description="Run motor-neuroscience experiments, and analyse them."
    )
    parser.add_argument("--version", action="version", version=f"motorlab {__version__}")
    commands = parser.add_subparsers(metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        if name == chosen:
            module = import_module(f"motorlab.commands.{name}{'_' * iskeyword(name)}")
            module.add_arguments(command)
            command.set_defaults(main=module.main)
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command and return its exit code. Set MOTORLAB_DEBUG=1 to see a traceback."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a Windows pipe cannot take every letter
            stream.reconfigure(errors="backslashreplace")
    # MNE would spend some 20 s compiling code that our forward models are too small to need.
    os.environ.setdefault("MNE_USE_NUMBA", "false")
    arguments = sys.argv[1:] if arguments is None else arguments
    try:
        options = vars(make_parser(next(iter(arguments), None)).parse_args(arguments))
        return options.pop("main")(**options) or 0
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        return 130
    except (UserError, OSError) as error:
        if os.environ.get("MOTORLAB_DEBUG"):
            raise
        print(f"motorlab: {error}", file=sys.stderr)
        return 1

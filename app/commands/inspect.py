"""`motorlab inspect`."""

from argparse import ArgumentParser
from collections.abc import Sequence
from pathlib import Path

from motorlab import UserError
from motorlab.commands import add_set
from motorlab.protocols.document import parse_assignment, parse_document
from motorlab.protocols.options.general import BaseOptions
from motorlab.protocols.options.recording import RecordingOptions


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("file", type=Path, metavar="FILE", help="a recording, its folder, or a table")
    add_set(parser)


def main(file: Path, assignments: Sequence[str]) -> None:
    from motorlab.analysis.recording.files import is_recording

    if not file.exists():
        raise UserError(f"'{file}' does not exist. Check its path.")
    if is_recording(file):
        from motorlab.analysis.recording.inspecting import describe_recording

        print(describe_recording(file, _options(assignments)))
    else:
        from motorlab.analysis.exchange.inspecting import describe_table

        print(describe_table(file))


def _options(assignments: Sequence[str]) -> RecordingOptions:
    document = parse_document("", "--set")
    for assignment in assignments:
        name, equals, _ = assignment.partition("=")
        if not equals:
            raise UserError(f"--set {assignment}: write KEY=VALUE, as in recording.stream=EEG.")
        key = tuple(name.strip().removeprefix("analysis.").split("."))
        document = parse_assignment(assignment, key).over(document)
    return document.validate(BaseOptions, document.data, ()).recording

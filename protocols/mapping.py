"""The keys of a mapping file, which tells `motorlab import` what another program's data mean."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, model_validator

from motorlab import UserError
from motorlab.protocols.document import Document, parse_assignment, read_document
from motorlab.protocols.options.recording import Names
from motorlab.protocols.schema import TRIAL_COLUMNS, Section
from motorlab.tasks.units import Coordinate, Frequency, Length, Model, Period, refuse, setting


def _one(value: Any) -> Any:
    """Take a bare unit for one of it."""
    return f"1 {value}" if isinstance(value, str) and value.isalpha() else value


Place = tuple[Coordinate, Coordinate]


class Samples(Model):
    time: str = setting("time", "The column of times.")
    rate: Frequency | None = setting(None, "The rows a second, for a table with no times.")
    x: str | None = setting(None, "The hand's x: a column, by default `x`, or a channel.")
    y: str | None = setting(None, "The hand's y: by default `y`. If only `x` is named, y is 0.")
    z: str | None = setting(None, "The third axis, which is kept. By default, the one beside `x`.")
    channels: dict[str, str] = setting({}, "Further numbers to keep, as {force_x: Fx}.")
    event: str | None = setting(None, "A column whose every new value is an event.")
    lost: tuple[float, ...] = setting([], "Positions that mean a lost hand, as [-9999].")
    gaps: Literal["still", "lost"] | None = setting(
        None, "What the hand was where rows are missing. By default, what the table shows."
    )
    separate: bool = setting(
        False,
        "Each trial was recorded on its own: its clock may restart, and the hand may jump. What "
        "comes at a negative time came before the trial's first event.",
    )
    sheet: str | None = setting(None, "The Excel sheet. By default, the one with these columns.")


class Events(Model):
    time: str | None = setting("onset", "The column of times. With `null`, the table has none.")
    name: str | None = setting(
        "trial_type", "The column of names. With `null`, each row begins a trial."
    )
    code: str | None = setting(None, "The column of trigger codes that went to the amplifier.")
    time_unit: Annotated[Period, BeforeValidator(_one)] | None = setting(
        None, "The unit of this table's times, if it is not `time_unit`."
    )
    sheet: str | None = setting(None, "The Excel sheet. By default, the one with these columns.")


class Trials(Model):
    by: Names = setting([], "Columns of which any change begins a trial.")
    start: Names = setting([], "Or the events that begin one. By default, the task's own.")
    end: Names = setting([], "The events that end one. By default the task's, or the next trial.")
    block: str | None = setting(None, "The column that names a trial's block.")
    conditions: dict[str, str] = setting({}, "What to note of each trial, as {correct: Acc}.")
    ignore: Names = setting([], "Columns that are not to become conditions, as the others do.")
    time_unit: Annotated[Period, BeforeValidator(_one)] | None = setting(
        None, "The unit of times among the conditions, such as `rt`, if it is not the table's."
    )
    all_failed: bool = setting(False, "Every trial really failed, so that is no sign of a fault.")

    @model_validator(mode="after")
    def _free_names(self) -> Self:
        if taken := sorted(set(self.conditions) & set(TRIAL_COLUMNS)):
            raise refuse("conditions", f"'{taken[0]}' is motorlab's own column; name it otherwise")
        if self.by and self.start:
            raise refuse("start", "cannot stand beside `by`; keep one")
        return self


class Mapping(Model):
    task: str | None = setting(None, "A built-in task, or a protocol file. By default, none.")
    source: str | None = setting(None, "Where the data came from, in words for the report.")
    participant: str | None = setting(None, "The column of IDs, if it is not `participant`.")
    encoding: str | None = setting(None, "The tables' code page, as `shift-jis` or `windows-1250`.")
    time_unit: Annotated[Period, BeforeValidator(_one)] | None = setting(
        None, "What a 1 in a column of times is, as `ms`."
    )
    length_unit: Annotated[Length, BeforeValidator(_one)] | None = setting(
        None, "What a 1 in a position, or one volt of a channel, is: `mm`, or `0.027 cm`."
    )
    origin: tuple[float, float] = setting([0, 0], "The centre, in the file's own numbers.")
    y_down: bool = setting(False, "Whether y grows downward, as pixels do.")
    decimal: Literal["point", "comma"] | None = setting(
        None, "The decimal sign, for a table whose numbers leave it open."
    )
    samples: Samples = setting({}, "The table of samples, or the recording's channels.")
    events: Events = setting({}, "The table of events.")
    names: dict[str, str] = setting({}, "The task's name for a table's event, as {Cue: go}.")
    markers: dict[str, str] = setting(
        {},
        "Takes events from the recording: the name for each marker or code, as {S 1: go}. Every "
        "time is then on the recording's clock, from its first sample.",
    )
    trials: Trials = setting({}, "How the data fall into trials.")
    finger_range: tuple[Place, Place] | None = setting(
        None, "Where the finger is at a swinging target's left and right ends."
    )
    settings: Section = setting({}, "The task's settings, as in a protocol.")
    analysis: Section = setting({}, "Settings of `motorlab analyze`, as in a protocol.")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.settings and not self.task:
            raise refuse("settings", "needs a `task`")
        if self.samples.y and not self.samples.x:
            raise refuse("samples", "names `y`, so it must name `x` too")
        try:
            "".encode(self.encoding or "utf-8")
        except (LookupError, ValueError):
            raise refuse("encoding", "is no known encoding; write it as `windows-1250`") from None
        names = ["time", "x", "y", *(name.casefold() for name in self.samples.channels)]
        names += ["z"] * bool(self.samples.z)
        if len(set(names)) < len(names):
            raise refuse("samples", "needs a name of its own for each of `channels`")
        return self


def load_mapping(path: Path | None, assignments: Sequence[str] = ()) -> tuple[Mapping, Document]:
    """Return a mapping file, if any, with `KEY=VALUE` changes, and the lines that it came from."""
    document = read_document(path) if path else Document("The mapping")
    for assignment in assignments:
        name, equals, _ = assignment.partition("=")
        key = tuple(name.strip().split("."))
        if not equals or not all(key):
            raise UserError(f"--set {assignment}: write KEY=VALUE, as in --set samples.x=PosX.")
        name = document.name
        document = parse_assignment(assignment, key).over(document)
        document.name = name
    return document.validate(Mapping, document.data), document

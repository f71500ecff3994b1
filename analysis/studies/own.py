"""A lab's own analysis, from the file that `analyze --analysis` names."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from motorlab import UserError
from motorlab.protocols.document import decode
from motorlab.protocols.studies import run_file, study_of
from motorlab.session.storage.stored import Session
from motorlab.tasks import Study


@dataclass(frozen=True)
class Analysis:
    """All the code that a session's report is made by.

    Attributes
    ----------
    study : None for a task that is not built in, unless the lab's file describes it
    file, source : the lab's file, and its text
    analyze : `(session, recording, report)`, which adds to a session's report
    analyze_group : `(members, report)`, which adds to a group's
    """

    study: Study | None
    built_in: bool
    file: str | None = None
    source: str = ""
    analyze: Callable[..., object] | None = None
    analyze_group: Callable[..., object] | None = None

    def part(self, name: str) -> Any:
        return self.study.part(name) if self.study else None


def find_analysis(session: Session, file: Path | None = None) -> Analysis:
    """Return a session's analysis. The only code of a lab's that is ever run is that of `file`."""
    built_in = study_of(session.meta)
    if file is None:
        return Analysis(built_in, bool(built_in))
    source, names = read_analysis(file)
    analyze, group = names.get("analyze"), names.get("analyze_group")
    study = names.get("STUDY") if file.stem == session.task and not built_in else None
    if not (study or analyze or group):
        raise UserError(
            f"'{file.name}' describes the task '{file.stem}', and this is a session of "
            f"{'the built-in ' * bool(built_in)}'{session.task}'. A task's file bears its name."
        )
    return Analysis(built_in or study, bool(built_in), str(file), source, analyze, group)


def read_analysis(file: Path) -> tuple[str, dict[str, Any]]:
    """Return a lab's file's text and what it defines, or say why it holds no analysis."""
    try:
        source = decode(file.read_bytes())
    except OSError as error:
        raise UserError(f"--analysis: '{file}' cannot be read ({error.strerror}).") from None
    except UnicodeDecodeError:
        raise UserError(f"--analysis: '{file}' is not text. Save it as UTF-8.") from None
    names = _defined(file, source)
    functions = (names.get(name) for name in ("analyze", "analyze_group"))
    if not (isinstance(names.get("STUDY"), Study) or any(map(callable, functions))):
        raise UserError(
            f"--analysis: '{file}' needs a function `analyze(session, recording, report)`."
        )
    return source, names


@cache
def _defined(file: Path, source: str) -> dict[str, Any]:
    return vars(run_file(file, source))

"""Finds a study's description: a built-in one by its protocol's name, a lab's own in its file."""

import sys
import traceback
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

from motorlab import UserError
from motorlab.protocols.options.general import BaseOptions
from motorlab.tasks import Study

BUILT_IN = {path.stem: path for path in sorted(Path(__file__).parent.glob("*.yaml"))}


def built_in_study(task: str) -> Study:
    study: Study = import_module(f"motorlab.tasks.{task.replace('-', '_')}").STUDY
    return study


def first_task() -> str:
    """Return the built-in task that is offered where the user names none."""
    return next(task for task in BUILT_IN if built_in_study(task).first)


def study_of(meta: Mapping[str, Any]) -> Study | None:
    """Return a stored session's study, if it is built in. A session's own code is never run."""
    built_in = meta["task"] in BUILT_IN and meta.get("task_source") is None
    return built_in_study(meta["task"]) if built_in else None


def options_of(task: str, study: Study | None = None) -> type[BaseOptions]:
    """Return the class of a task's analysis settings.

    A lab's task that has none, and bears a built-in one's name, takes that one's.
    """
    if not (study and study.options) and task.replace("_", "-") in BUILT_IN:
        study = built_in_study(task)
    options = (study and study.part("options")) or BaseOptions
    if not (isinstance(options, type) and issubclass(options, BaseOptions)):
        raise UserError(f"The `options` of the study '{task}' must extend BaseOptions.")
    return options


def run_file(path: Path, source: str) -> ModuleType:
    """Run a lab's Python file, which the user has named."""
    module = ModuleType(f"_motorlab_task_{path.stem}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module  # pydantic and dataclasses look a class's module up
    with lab_errors(str(path)):
        exec(compile(source, str(path), "exec"), module.__dict__)
    return module


@contextmanager
def lab_errors(file: str | None) -> Iterator[None]:
    """Turn an error in the code of a lab's `file`, if there is one, into words with its line."""
    try:
        yield
    except Exception as error:
        if not file or isinstance(error, UserError):
            raise
        raise UserError(describe_error(error, file)) from error


def describe_error(error: BaseException, file: str) -> str:
    """Return an error in a lab's code as one line, with the last line of `file` that ran."""
    if isinstance(error, SyntaxError):
        return f"{error.filename}, line {error.lineno}: {error.msg}"
    stack = traceback.extract_tb(error.__traceback__)
    frame = next((frame for frame in reversed(stack) if frame.filename == file), stack[-1])
    return f"{frame.filename}, line {frame.lineno}: {type(error).__name__}: {error}"

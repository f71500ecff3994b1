"""What may differ from one sitting of a session to the next: its rig, and a lab's own task."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from motorlab import UserError
from motorlab.protocols.document import decode
from motorlab.protocols.rig import Rig
from motorlab.session.conductor import TASK_ERROR
from motorlab.session.storage.folder import task_file, task_sources
from motorlab.session.storage.stored import Session

CHANGED = "From sitting"
"""How every sentence on a change begins."""


def rig_changes(before: Rig, after: Rig) -> list[str]:
    """Return each difference, as `input.axes from [x, y] to [-x, -y]`."""
    return list(_differences("", before.written(), after.written()))


def _differences(key: str, old: Any, new: Any) -> Iterator[str]:
    if isinstance(old, dict) and isinstance(new, dict):
        other = old.get("kind") != new.get("kind")
        for name in ["kind"] if other else old | new:
            yield from _differences(f"{key}.{name}".lstrip("."), old.get(name), new.get(name))
    elif key in ("triggers", "buttons", "record") and len(old) == len(new):
        for number, pair in enumerate(zip(old, new, strict=True), 1):
            yield from _differences(f"{key}.{number}", *pair)
    elif old != new:
        yield f"{key} from {old} to {new}".replace("'", "")


def mended_task(session: Session, named: Path | None) -> Path | None:
    """Return the file to run in place of the task's last stored text, if there is one.

    Unless one is `named`, that is only after an error in the task: the lab's file or the folder's
    copy, whichever was changed last.
    """
    meta, sources = session.meta, task_sources(session.meta)
    if named:
        if not sources:
            raise UserError(f"--task replaces a lab's own task, and '{session.task}' is built in.")
        if named.suffix != ".py" or _text(named) is None:
            raise UserError(f"--task: '{named}' is no Python file that can be read.")
        return named.resolve()
    if not sources or not str(meta.get("reason")).startswith(TASK_ERROR):
        return None
    files = [task_file(session.folder, meta), session.folder / meta.get("task_path", "")]
    changed = [file for file in files if file and _text(file) not in (None, *sources)]
    return max(changed, key=lambda file: file.stat().st_mtime).resolve() if changed else None


def restore_task(session: Session) -> Path | None:
    """Put the last stored text into the folder's copy. Return where an edit of it was set aside."""
    if not (sources := task_sources(session.meta)):
        return None
    if not (file := task_file(session.folder, session.meta)):
        raise UserError(f"The record names its task {session.task!r}, which is no file's name.")
    aside = None
    if _text(file) not in (None, *sources):
        aside = file.replace(file.with_suffix(".edited.py"))
    file.unlink(missing_ok=True)
    file.write_text(sources[-1], encoding="utf-8")
    return aside


def _text(file: Path) -> str | None:
    with suppress(OSError, ValueError):
        return decode(file.read_bytes())
    return None

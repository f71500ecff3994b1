"""A session's folder: its name, its lock, and the files written at its start."""

import json
import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from itertools import count
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from motorlab import UserError

LOCK = "running.lock"
RECORDING = "recording"
"""The folder, inside a session's, in which `analyze` looks for its neural recording."""
SIMULATED = "Simulated by motorlab"
"""The annotation by which a simulated recording says so, wherever it is copied."""
DESCRIPTION = (
    "format", "task", "participant", "seed", "started", "status", "reason", "simulated",
    "assumptions", "calibration", "software",
)  # fmt: skip


def check_participant(participant: str) -> None:
    """Refuse an ID that cannot be part of a folder's name on every system."""
    if not re.fullmatch(r"[^\W_][\w.-]{0,63}", participant) or ".." in participant:
        raise UserError(
            f"The participant ID {participant!r} cannot be used in a folder's name. Use up to 64 "
            "letters, digits, '-', '_' and '.', starting with a letter or digit, such as P01."
        )


def check_writable(folder: Path) -> None:
    """Create `folder` if need be, and refuse one in which no file can be written."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=folder) as probe:
            probe.write(b"probe")
    except OSError as error:
        cause = "it is a file" if folder.is_file() else error.strerror
        raise UserError(
            f"The folder '{folder}' cannot be written ({cause}). Choose another with --out."
        ) from error


def new_folder(parent: Path, participant: str, task: str) -> Path:
    """Create a folder that no session has had."""
    name = f"{participant}_{task}_{datetime.now():%Y%m%d-%H%M%S}"
    for number in count(1):
        folder = parent / (name if number == 1 else f"{name}-{number}")
        with suppress(FileExistsError):
            folder.mkdir()
            break
    return folder


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Hold the folder while its session runs. The system frees the lock of a process that dies."""
    lock = FileLock(folder / LOCK)
    try:
        lock.acquire(timeout=0.5)
    except Timeout:
        raise UserError(f"The session in '{folder}' is still running. Stop it first.") from None
    try:
        yield
    finally:
        lock.release()
        with suppress(OSError):
            (folder / LOCK).unlink()


def in_use(folder: Path) -> bool:
    """Return whether a session is running in this folder now."""
    if not (folder / LOCK).exists():
        return False
    try:
        with locked(folder):
            return False
    except UserError:
        return True
    except OSError:
        return False


def write_description(folder: Path, meta: dict[str, Any]) -> None:
    """Write `session.json`, `protocol.yaml`, `rig.yaml` and a lab's own task."""
    description = {key: meta[key] for key in DESCRIPTION if key in meta}
    files = {
        "session.json": json.dumps(description, indent=2, ensure_ascii=False) + "\n",
        "protocol.yaml": meta["protocol_yaml"],
        "rig.yaml": meta["rig_yaml"],
    }
    if meta.get("task_source") is not None:  # a lab's own task, which protocol.yaml names
        files[f"{meta['task']}.py"] = meta["task_source"]
    for name, text in files.items():
        scratch = folder / (name + ".part")
        scratch.write_text(text, encoding="utf-8")
        scratch.replace(folder / name)

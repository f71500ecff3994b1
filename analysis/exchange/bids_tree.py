"""A BIDS tree as a whole: who has which label, and the files at its top."""

import json
import re
import unicodedata
from itertools import count
from pathlib import Path
from typing import Any

import pandas as pd
from anyascii import anyascii

from motorlab import UserError, __version__
from motorlab.protocols.document import decode
from motorlab.session.storage.sources import RECORDS
from motorlab.session.storage.stored import Session

MANIFEST = "export.json"
"""Beside each record: which session it is, and the files that were written for it."""
README = f"""Sessions of motor tasks, exported by motorlab.

In each session, `beh` has the trials and events on the session's clock, and `motion` has the hand.
`meg`, `eeg`, `ieeg` or `emg` has the recording, with the events on the recording's clock.
`{RECORDS}` has each session's record, which `motorlab analyze` reads.
"""
SIMULATED = """
Simulated data: participants.tsv says whose data motorlab simulated. No person produced those.
"""


def plain_label(text: str, otherwise: str) -> str:
    """Return the ASCII letters and digits of a text, with the accents taken off."""
    return re.sub("[^A-Za-z0-9]", "", unicodedata.normalize("NFKD", text)) or otherwise


def subject_label(participant: str) -> str:
    """Return an ID in Latin letters and digits, without a `sub-` of its own."""
    return plain_label(re.sub(r"(?i)^sub[-_](?=.)", "", anyascii(participant)), "x")


def write_json(path: Path, content: dict[str, Any]) -> None:
    _write(path, json.dumps(content, indent=2, ensure_ascii=False, allow_nan=False) + "\n")


def read_json(path: Path) -> dict[str, Any]:
    try:
        return dict(json.loads(decode(path.read_bytes()))) if path.is_file() else {}
    except (ValueError, TypeError) as error:
        raise UserError(f"'{path}' is not valid JSON ({error}). Mend it.") from error


def read_tsv(path: Path, key: str) -> pd.DataFrame:
    """Return a table that others may have added to, as text, indexed by its first column."""
    if not path.is_file():
        return pd.DataFrame(index=pd.Index([], name=key, dtype=str))
    try:
        table = pd.read_csv(path, sep="\t", dtype=str, keep_default_na=False, encoding="utf-8-sig")
        return table.set_index(key)
    except (ValueError, KeyError) as error:
        raise UserError(
            f"'{path}' is not a UTF-8 table with tabs and a column '{key}'. Mend it."
        ) from error


def write_tsv(path: Path, table: pd.DataFrame) -> None:
    """Write a table of text. No cell is a formula, and negative numbers stay numbers."""

    def safe(cell: Any) -> Any:
        formula = isinstance(cell, str) and re.match(
            r"\s*(?![-+][\d.,]+([eE][-+]?\d+)?$|-$)[-+=@]", cell
        )
        return f"'{cell}" if formula else cell

    table = table.sort_index().map(safe).rename(index=safe, columns=safe)
    _write(path, table.to_csv(sep="\t", na_rep="n/a", lineterminator="\n"))


def identity(session: Session) -> dict[str, Any]:
    return {key: session.meta[key] for key in ("participant", "task", "started", "seed")}


class Tree:
    """The tree in `root`, with the manifest of each session in it by `(sub-*, ses-*)`."""

    def __init__(self, root: Path) -> None:
        self.root = root
        self.manifests = {
            tuple(path.parent.name.split("_")): read_json(path)
            for path in sorted((root / RECORDS).glob(f"sub-*_ses-*/{MANIFEST}"))
        }
        self._people = read_tsv(root / "participants.tsv", "participant_id")

    def place(self, session: Session) -> tuple[str, str]:
        """Return a session's `sub-*` and `ses-*`: those that it had before, or else free ones."""
        for (subject, visit), manifest in self.manifests.items():
            if manifest["session"] == identity(session):
                return subject, visit
        subject = self._subject(session.participant)
        taken = {visit for known, visit in self.manifests if known == subject}
        taken |= {path.name for path in (self.root / subject).glob("ses-*")}
        return subject, next(name for n in count(1) if (name := f"ses-{n:02}") not in taken)

    def _subject(self, participant: str) -> str:
        owners = {key[0]: entry["session"]["participant"] for key, entry in self.manifests.items()}
        noted, ours = self._people.get("original_id", {}), set(owners)
        for name in [*(path.name for path in self.root.glob("sub-*")), *self._people.index]:
            # Where other software made a folder, its label is the participant's ID.
            known = noted.get(name, "n/a")
            owners.setdefault(name, name.removeprefix("sub-") if known == "n/a" else known)
        for name, owner in owners.items():
            if owner == participant:
                return name
        if participant in owners.keys() - ours and noted.get(participant, "n/a") == "n/a":
            return participant
        base, taken = f"sub-{subject_label(participant)}", {name.lower() for name in owners}
        names = (base if n == 1 else f"{base}x{n}" for n in count(1))
        return next(name for name in names if name.lower() not in taken)  # Windows ignores case

    def describe(self) -> None:
        """Bring the files at the top up to date, and keep what others have written in them."""
        description = self.root / "dataset_description.json"
        if not description.exists():
            content = {"Name": "Motor tasks", "BIDSVersion": "1.11.0", "DatasetType": "raw"}
            made = [{"Name": "motorlab", "Version": __version__}]
            write_json(description, content | {"GeneratedBy": made})
        simulated = any(entry["simulated"] for entry in self.manifests.values())
        readme = next(self.root.glob("README*"), self.root / "README")
        if not readme.exists():
            _write(readme, README)
        if simulated and SIMULATED.strip().encode() not in readme.read_bytes():
            with readme.open("a", encoding="utf-8") as file:
                file.write(SIMULATED)


def _write(path: Path, text: str) -> None:
    scratch = path.with_name(f".{path.name}.part")
    scratch.write_text(text, encoding="utf-8", newline="\n")
    scratch.replace(path)

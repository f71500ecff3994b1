"""An alignment that a session's record holds, because its recording cannot show it again.

An imported session was made on its recording's clock, and an export drops the annotations.
"""

from typing import Any

import numpy as np

from motorlab import UserError
from motorlab.analysis.recording.aligned import Run
from motorlab.session.storage.stored import Session


def describe_alignment(raw: Any, runs: list[Run], by: str) -> dict[str, Any]:
    """Return the record's `alignment`, with enough of the signals to know the recording again."""
    rows = [
        {"start": int(r.start), "stop": int(r.stop), "time": float(r.time), "step": float(r.step)}
        for r in runs
    ]
    return {"by": by, "samples": int(raw.n_times), "probe": _probe(raw).tolist(), "runs": rows}


def known_runs(session: Session, raw: Any) -> list[Run] | None:
    """Return the runs that the record holds, if they are those of this very recording."""
    known = session.meta.get("alignment")
    if not known:
        return None
    if known["samples"] == raw.n_times and np.allclose(_probe(raw), known["probe"], 1e-5, 0):
        return [Run(**run) for run in known["runs"]]
    if known["by"] == "import":
        raise UserError(
            f"The session in '{session.folder}' was imported from another recording, or this one "
            "has changed. Give the original, or import this one."
        )
    return None


def _probe(raw: Any) -> np.ndarray:
    picks = np.linspace(0, len(raw.ch_names) - 1, 6).astype(int)
    samples = np.linspace(0, raw.n_times - 1, 6).astype(int)
    values = [raw.get_data(None, n, n + 1, verbose="error")[picks, 0] for n in samples.tolist()]
    return np.nan_to_num(np.concatenate(values), posinf=0, neginf=0)

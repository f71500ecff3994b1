"""An alignment that a session's record holds, because its recording cannot show it again.

An imported session was made on its recording's clock, and an export drops the annotations.
"""

from typing import Any

import numpy as np

from motorlab import UserError
from motorlab.analysis.recording.aligned import Run
from motorlab.analysis.recording.stated import stated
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
    if known["samples"] == raw.n_times and _is_same(raw, known["probe"]):
        return [Run(**run) for run in known["runs"]]
    if known["by"] == "import":
        raise UserError(
            f"The session in '{session.folder}' was imported from another recording, or this one "
            "has changed. Give the original, or import this one."
        )
    return None


def _is_same(raw: Any, probe: list[float]) -> bool:
    """Releases differ in the trigger channels that a reader makes, in how they resample a slower
    channel, and in the units that they understand. So none of these counts."""
    picks, kinds, slower = _picks(raw), raw.get_channel_types(), stated(raw).rates
    counted = [kinds[n] != "stim" and raw.ch_names[n] not in slower for n in picks]
    now, then = (np.reshape(values, (6, 6))[:, counted] for values in (_probe(raw), probe))
    units = 1000.0 ** np.arange(-3, 2)[:, None, None]
    return bool(np.isclose(now, then * units, 1e-5, 0).all(axis=1).any(axis=0).all())


def _picks(raw: Any) -> np.ndarray:
    return np.linspace(0, len(raw.ch_names) - 1, 6).astype(int)


def _probe(raw: Any) -> np.ndarray:
    picks = _picks(raw)
    samples = np.linspace(0, raw.n_times - 1, 6).astype(int)
    values = [raw.get_data(None, n, n + 1, verbose="error")[picks, 0] for n in samples.tolist()]
    return np.nan_to_num(np.concatenate(values), posinf=0, neginf=0)

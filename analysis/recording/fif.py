"""Reads FIF. A split one names its next part, and a renamed one the part that it once had."""

import re
import warnings
from contextlib import suppress
from difflib import SequenceMatcher
from pathlib import Path
from typing import Any

import mne
import numpy as np

from motorlab.analysis.recording.stated import BREAK, NoRunError, stated

FIF_HOLDS = {"ave": "averages", "epo": "epochs", "trans": "a coregistration", "bem": "a head model"}


def read_fif(path: Path) -> tuple[Any, bool]:
    """Return the recording, and whether all of its parts are there."""
    raw, unfinished = _open_fif(path)
    if not unfinished and len({_unnumbered(Path(name)) for name in raw.filenames}) == 1:
        return raw, True
    parts = []
    while True:
        named = raw.filenames[1:2]
        if named:
            raw.crop(0, (raw._raw_lengths[0] - 1) / raw.info["sfreq"])
        parts.append(raw)
        if not (named or unfinished) or not (following := _next_part(path, raw, named)):
            break
        raw, unfinished = following
    if unfinished := unfinished or bool(named):
        message = "The next part of this split recording is not in its folder."
        stated(parts[0]).notes.append(message)
    seams = np.cumsum([part.n_times for part in parts[:-1]]) / raw.info["sfreq"]
    raw = mne.concatenate_raws(parts, on_mismatch="ignore")
    notes = raw.annotations
    at_seam = np.isclose((notes.onset - raw.first_time)[:, None], seams, 0, 1e-4).any(axis=1)
    notes.delete(np.flatnonzero(at_seam & np.isin(notes.description, [BREAK, "BAD boundary"])))
    return raw, not unfinished


def _open_fif(path: Path) -> tuple[Any, bool]:
    """Return the parts that MNE finds, and whether it misses one."""
    try:
        return mne.io.read_raw_fif(path, "yes"), False
    except ValueError as error:
        if "Split raw file" in str(error):
            return mne.io.read_raw_fif(path, "yes", on_split_missing="ignore"), True
        if named := re.search(rf"[-_]({'|'.join(FIF_HOLDS)})\.fif", path.name):
            raise NoRunError(path, FIF_HOLDS[named[1]]) from None
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            what = mne.what(path)
        if what in ("raw", "unknown"):
            raise
        raise NoRunError(path, f"what MNE calls '{what}'") from None


def _unnumbered(path: Path) -> str:
    return re.sub(r"-\d+(?=[_.])", "", path.name)


def _next_part(path: Path, raw: Any, named: Any) -> tuple[Any, bool] | None:
    """Return the file that goes on at the next sample; of several, the one of the likest name."""
    others = {*path.parent.glob("*.[fF][iI][fF]*"), *map(Path, named)}
    likeness = {p: SequenceMatcher(None, _unnumbered(path), _unnumbered(p)).ratio() for p in others}
    for other in sorted(others, key=lambda p: (-likeness[p], -SequenceMatcher(
            None, path.name, p.name).ratio())):  # fmt: skip
        with suppress(Exception):  # whatever it is, it is not the next part
            part, unfinished = _open_fif(other)
            if part.first_samp == raw.last_samp + 1 and _identity(part) == _identity(raw):
                return part, unfinished
    return None


def _identity(raw: Any) -> tuple[Any, ...]:
    info = raw.info
    return *(info[k] for k in ("meas_date", "ch_names", "lowpass")), len(info["proc_history"])

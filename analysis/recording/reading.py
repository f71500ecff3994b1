"""Reads a recording as the amplifier wrote it."""

from collections.abc import Sequence
from itertools import combinations
from os import PathLike
from pathlib import Path
from typing import Any

import mne
import numpy as np

from motorlab import UserError
from motorlab.analysis.recording.anatomy.positions import (
    SAME,
    distance,
    file_positions,
    keep_position,
    maxwell_settings,
    position_of,
)
from motorlab.analysis.recording.channels import describe_channels, matching
from motorlab.analysis.recording.copies import find_copy, start_of
from motorlab.analysis.recording.files import main_files, open_file
from motorlab.analysis.recording.lines import coded_electrodes
from motorlab.analysis.recording.stated import assume_units, stated, tell
from motorlab.protocols.options.recording import RecordingOptions


def read_recording(
    path: str | PathLike[str] | Sequence[str | PathLike[str]],
    options: RecordingOptions | None = None,
) -> Any:
    """Return a recording as an `mne.io.Raw` with typed channels, on its own clock and not loaded.

    Parameters
    ----------
    path : a file, a folder that holds the recording, or the several files of one recording. These
        are joined in the order of their start times or, if they have none, as given.
    """
    options = options or RecordingOptions()
    files = main_files([Path(path)] if isinstance(path, str | PathLike) else list(map(Path, path)))
    opened: dict[Path, Any] = {file: open_file(file, options) for file in files}
    # The first file of a split FIF brings the others with it.
    later = {Path(name).resolve() for raw in opened.values() for name in raw.filenames[1:] if name}
    files = [file for file in files if file.resolve() not in later]
    if all(opened[file].info["meas_date"] for file in files):
        files.sort(key=lambda file: start_of(opened[file]))
    for file in files:
        opened[file].info["subject_info"] = None
        describe_channels(opened[file], options, file)
    raw = _join(files, [opened[file] for file in files])
    _tell_of_positions(raw)
    given = {name for pattern in options.types for name in matching(raw, pattern, "types")}
    if coded := [name for name in coded_electrodes(raw) if name not in given]:
        raw.set_channel_types(dict.fromkeys(coded, "stim"), on_unit_change="ignore")
    assume_units(raw)
    return raw


def _join(files: list[Path], raws: list[Any]) -> Any:
    if len(raws) == 1:
        return raws[0]
    first, bad = raws[0], {name for raw in raws for name in raw.info["bads"]}
    for file, raw in zip(files, raws, strict=True):
        for what, same in (
            ("formats", type(raw) is type(first)),
            ("channels", raw.ch_names == first.ch_names),
            ("sampling rates", raw.info["sfreq"] == first.info["sfreq"]),
            ("CTF compensation", raw.compensation_grade == first.compensation_grade),
            ("Maxwell filtering", len({not maxwell_settings(r.info) for r in (raw, first)}) == 1),
        ):
            if not same:
                raise UserError(
                    f"'{files[0]}' and '{file}' have different {what}, so they are not one "
                    "recording. Give the one that you mean with --recording."
                )
        raw.info["bads"] = [name for name in raw.ch_names if name in bad]
        stated(first).notes.extend(stated(raw).notes if raw is not first else ())
    if same_time := find_copy(raws):
        one, other = (files[number] for number in same_time)
        raise UserError(
            f"'{one}' and '{other}' cover the same time, as a run and its filtered copy do, "
            "so they are not joined. Give the one that you mean with --recording."
        )
    starts = np.cumsum([raw.n_times for raw in raws[:-1]])
    positions = [position_of(raw.info) for raw in raws]
    try:
        joined = mne.concatenate_raws(raws, on_mismatch="ignore", verbose="error")
    except (ValueError, RuntimeError) as error:
        raise UserError(
            f"'{files[0]}' and the files after it cannot be joined ({error}). Give one at a time."
        ) from error
    if np.isfinite(positions).any():
        for start, position in zip(starts, positions[1:], strict=True):
            keep_position(joined, start, position)
    return joined


def _tell_of_positions(raw: Any) -> None:
    known = [each for each in file_positions(raw).values() if np.isfinite(each).all()]
    apart = max((distance(*pair) for pair in combinations(known, 2)), default=0.0)
    if apart >= SAME and "meg" in raw:
        tell(
            raw,
            f"The head lay up to {apart:.0f} mm apart in the files, so a sensor did not see the "
            "same part of the brain throughout.",
        )

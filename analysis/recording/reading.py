"""Reads a recording as the amplifier wrote it."""

from collections.abc import Sequence
from itertools import combinations
from os import PathLike
from pathlib import Path
from typing import Any

import mne
import numpy as np

from motorlab import UserError
from motorlab.analysis.recording.aligned import NEURAL
from motorlab.analysis.recording.channels import describe_channels, matching
from motorlab.analysis.recording.files import main_files, open_file
from motorlab.analysis.recording.lines import coded_electrodes
from motorlab.analysis.recording.stated import assume_units, stated
from motorlab.protocols.options.recording import RecordingOptions

OVERLAP = 2.0
"""Seconds by which two runs may seem to overlap, since headers round their start."""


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
        files.sort(key=lambda file: _start(opened[file]))
    for file in files:
        opened[file].info["subject_info"] = None
        describe_channels(opened[file], options, file)
    raw = _join(files, [opened[file] for file in files])
    given = {name for pattern in options.types for name in matching(raw, pattern, "types")}
    if coded := [name for name in coded_electrodes(raw) if name not in given]:
        raw.set_channel_types(dict.fromkeys(coded, "stim"), on_unit_change="ignore")
    assume_units(raw)
    return raw


def _start(raw: Any) -> float:
    date = raw.info["meas_date"]
    return float((date.timestamp() if date else 0) + raw.first_time)


def _is_copy(one: Any, other: Any) -> bool:
    """Return whether two files hold the same time, by their headers or else by their signals."""
    apart = _start(other) - _start(one)
    if one.info["meas_date"] and other.info["meas_date"]:
        # Anonymised runs share a start too, but hardly a length as well.
        overlap = min(one.duration, apart + other.duration) - max(0, apart)
        if overlap > OVERLAP if apart else one.n_times == other.n_times:
            return True
    sfreq, kinds = one.info["sfreq"], one.get_channel_types()
    picks = [n for n, kind in enumerate(kinds) if kind in NEURAL][:8] or [0]
    skip = one.first_samp - other.first_samp
    for shift in {0, skip} if -one.n_times < -skip < other.n_times else {0}:
        starts = max(0, -shift), max(0, shift)
        count = min(one.n_times - starts[0], other.n_times - starts[1], int(20 * sfreq))
        if count < 2 * sfreq:
            continue
        spectra = []
        for raw, start in zip((one, other), starts, strict=True):
            data = np.nan_to_num(raw.get_data(picks, start, start + count, verbose="error"))
            spectra.append(np.fft.rfft((data - data.mean(axis=1)[:, None]) * np.hanning(count)))
        # A filter leaves the phases alone, and the mains have but one of them.
        cross = (spectra[0] * spectra[1].conj())[
            :, int(2 * count / sfreq) : int(40 * count / sfreq)
        ]
        if cross.any() and np.cos(np.angle(cross[cross != 0])).mean() > 0.4:
            return True
    return False


def _join(files: list[Path], raws: list[Any]) -> Any:
    if len(raws) == 1:
        return raws[0]
    first, bad = raws[0], {name for raw in raws for name in raw.info["bads"]}
    for file, raw in zip(files, raws, strict=True):
        for what, same in (
            ("formats", type(raw) is type(first)),
            ("channels", raw.ch_names == first.ch_names),
            ("sampling rates", raw.info["sfreq"] == first.info["sfreq"]),
        ):
            if not same:
                raise UserError(
                    f"'{files[0]}' and '{file}' have different {what}, so they are not one "
                    "recording. Give the one that you mean with --recording."
                )
        raw.info["bads"] = [name for name in raw.ch_names if name in bad]
        stated(first).notes.extend(stated(raw).notes if raw is not first else ())
    for (file, raw), (other, its) in combinations(zip(files, raws, strict=True), 2):
        if _is_copy(raw, its):
            raise UserError(
                f"'{file}' and '{other}' cover the same time, as a run and its filtered copy do, "
                "so they are not joined. Give the one that you mean with --recording."
            )
    try:
        return mne.concatenate_raws(raws, on_mismatch="ignore", verbose="error")
    except (ValueError, RuntimeError) as error:
        raise UserError(
            f"'{files[0]}' and the files after it cannot be joined ({error}). Give one at a time."
        ) from error

"""Where the head was in the helmet: in each file of a recording, and from moment to moment.

A position is a transform (4, 4) from the device to the head, in metres.
"""

import re
from dataclasses import dataclass
from typing import Any

import mne
import numpy as np
from mne.io.constants import FIFF
from mne.transforms import apply_trans
from scipy import signal
from scipy.spatial.transform import Rotation

from motorlab.analysis.recording.stated import BREAK, glimpses

KEY = "dev_head_t"
CORTEX = np.array([0, 0.01, 0.045]) + 0.06 * np.vstack([np.eye(3), -np.eye(3)])
"""Points of an average head, whose mean displacement is the distance between two positions."""
SAME = 1.0
"""Positions that are fewer mm apart than this are one."""
LOOKS = 300
"""Moments at which the position is read. A fifth as many where coils must first be located."""
QUATERNION = range(FIFF.FIFFV_QUAT_1, FIFF.FIFFV_QUAT_6 + 1)
SLIPPED = 0.005
"""A change (m) of the distance between two coils, beyond which one was lost or came off."""


def distance(one: np.ndarray, other: np.ndarray) -> float:
    """Return how far apart two positions are, in mm."""
    first, second = (apply_trans(np.linalg.inv(each), CORTEX) for each in (one, other))
    return 1000 * float(np.linalg.norm(first - second, axis=1).mean())


def keep_position(raw: Any, sample: int, position: np.ndarray) -> None:
    """Note a file's position on the break before it, since joined files have only one header."""
    notes = raw.annotations
    at = np.abs((notes.onset - raw.first_time) * raw.info["sfreq"] - sample) < 1
    for index in np.flatnonzero(at & (notes.description == BREAK)):
        notes.extras[index][KEY] = " ".join(map(str, position.ravel()))


def copy_positions(source: Any, target: Any) -> None:
    """Give a copy of a recording, whose annotations were made anew, its files' positions."""
    for sample, position in file_positions(source).items():
        keep_position(target, sample, position)


def file_positions(raw: Any) -> dict[int, np.ndarray]:
    """Return the position from each sample on at which it changes. NaN is for an unknown one."""
    found, notes = {0: position_of(raw.info)}, raw.annotations
    for onset, extras in zip(notes.onset, notes.extras, strict=True):
        if KEY in extras:
            sample = round((onset - raw.first_time) * raw.info["sfreq"])
            found[sample] = np.array(extras[KEY].split(), float).reshape(4, 4)
    return found


def position_of(info: Any) -> np.ndarray:
    """Return the header's position, or NaN where none was measured."""
    device = info["dev_head_t"]
    if device is None or (not info["dig"] and np.allclose(device["trans"], np.eye(4))):
        return np.full((4, 4), np.nan)
    return np.array(device["trans"])


def maxwell_settings(info: Any) -> dict[str, Any]:
    """Return the header's record of a Maxwell filter, which is empty where there was none."""
    steps = (step.get("max_info", {}).get("sss_info") for step in info["proc_history"])
    return next(filter(None, steps), {})


@dataclass(frozen=True)
class Movement:
    """How far the head lay (mm) from its file's position, at some samples, and by what record."""

    samples: np.ndarray
    distances: np.ndarray
    source: str


def track_head(raw: Any) -> Movement | None:
    """Return the head's movement, or None where the recording does not hold it."""
    files = file_positions(raw)
    if np.isnan(files[0]).any():
        return None
    with mne.use_log_level("error"):
        try:
            source, rows = _logged(raw) or _ctf(raw) or _coils(raw) or ("", np.empty((0, 7)))
        except (RuntimeError, ValueError, KeyError):  # the header does not describe its coils
            return None
    turns = np.square(rows[:, 1:4]).sum(axis=1)
    known = np.isfinite(rows).all(axis=1) & rows[:, 1:].any(axis=1) & (turns <= 1)
    rows, starts, distances = rows[known], list(files), []
    samples = (rows[:, 0] - raw.first_time) * raw.info["sfreq"]
    for sample, row, turn in zip(samples, rows, turns[known], strict=True):
        position = mne.transforms.translation(*row[4:7])
        position[:3, :3] = Rotation.from_quat([*row[1:4], np.sqrt(1 - turn)]).as_matrix()
        start = starts[max(0, np.searchsorted(starts, sample + 0.5) - 1)]
        distances.append(distance(position, files[start]))
    return Movement(samples, np.array(distances), source) if len(rows) else None


def _looks(raw: Any) -> tuple[np.ndarray, np.ndarray]:
    """Return evenly spread samples, and their times."""
    samples = np.unique(np.linspace(0, raw.n_times - 1, LOOKS).astype(int))
    return samples, raw.first_time + samples / raw.info["sfreq"]


def _logged(raw: Any) -> tuple[str, np.ndarray] | None:
    """Return rows as MNE has them: the time, a quaternion's three numbers, and a shift."""
    # By their kind where it is stated: MaxFilter numbers their names from 1, and MNE from 0.
    picks = [n for n, channel in enumerate(raw.info["chs"]) if channel["kind"] in QUATERNION]
    picks = picks or mne.pick_channels_regexp(raw.ch_names, r"CHPI ?00[1-6]$")
    if len(picks) != 6:
        return None
    samples, times = _looks(raw)
    values = np.hstack([raw.get_data(picks, n, n + 1) for n in samples.tolist()])
    return "MaxFilter's position channels", np.column_stack([times, values.T])


def _ctf(raw: Any) -> tuple[str, np.ndarray] | None:
    """CTF's three coils define the head's frame. MNE's fit needs a header that numbers them as it
    does, which not every FIF has.
    """
    if sum(bool(re.match("HLC00[123][123]", name)) for name in raw.ch_names) != 9:
        return None
    changes, times, rows = mne.chpi.extract_chpi_locs_ctf(raw), _looks(raw)[1], []
    coils = changes["rrs"][np.searchsorted(changes["times"], times, "right") - 1]
    sides = np.linalg.norm(coils - np.roll(coils, 1, axis=1), axis=2)
    found = (sides > 0).all(axis=1)  # a lost coil reads zero
    if found.any():
        found &= (np.abs(sides - np.median(sides[found], axis=0)) < SLIPPED).all(axis=1)
    for time, (left, nose, right) in zip(times[found], coils[found], strict=True):
        position = mne.transforms.get_ras_to_neuromag_trans(nose, left, right)
        rows.append([time, *mne.transforms.rot_to_quat(position[:3, :3]), *position[:3, 3]])
    return "CTF's head localisation channels", np.reshape(rows, (-1, 7))


def _coils(raw: Any) -> tuple[str, np.ndarray] | None:
    """Locate the head's coils, if they were left on. A Maxwell filter distorts their fields."""
    rate, tones = raw.info["sfreq"], mne.chpi.get_chpi_info(raw.info, on_missing="ignore")[0]
    if len(tones) < 3 or tones.max() >= rate / 2 or maxwell_settings(raw.info):
        return None
    names = [raw.ch_names[n] for n in mne.pick_types(raw.info, meg=True, ref_meg=False)]
    frequencies, power = signal.periodogram(np.array(glimpses(raw, names, 1, 5)), rate, "hann")
    power = np.nanmean(power, axis=(0, 1))
    away = np.abs(frequencies - tones[:, None])
    if sum(power[row.argmin()] > 10 * np.median(power[row < 15]) for row in away) < 3:
        return None
    step = max(1.0, 5 * raw.n_times / rate / LOOKS)
    amplitudes = mne.chpi.compute_chpi_amplitudes(raw, t_step_min=step)
    coils = mne.chpi.compute_chpi_locs(raw.info, amplitudes, t_step_max=step)
    return "the head's coils", mne.chpi.compute_head_pos(raw.info, coils)[:, :7]

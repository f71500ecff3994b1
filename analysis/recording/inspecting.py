"""What motorlab makes of a recording, as text."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable
from itertools import pairwise
from pathlib import Path
from typing import Any

import mne
import numpy as np

from motorlab.analysis.methods.clocks import FEWEST
from motorlab.analysis.recording.channels import trigger_channels
from motorlab.analysis.recording.files import format_of, main_files
from motorlab.analysis.recording.lines import find_lines, pulsed_electrodes
from motorlab.analysis.recording.marks import annotation_marks, breaks, line_marks, unbroken
from motorlab.analysis.recording.reading import read_recording
from motorlab.analysis.recording.stated import NoRunError, glimpses, stated
from motorlab.protocols.options.recording import RecordingOptions

SHOWN = 20
UNITS = {"mag": (1e15, "fT"), "ref_meg": (1e15, "fT"), "grad": (1e13, "fT/cm")}
UNITS |= dict.fromkeys(("eeg", "seeg", "ecog", "dbs", "ecg", "eog", "emg"), (1e6, "µV"))


def describe_recording(path: Path, options: RecordingOptions) -> str:
    """Return the channels, units, gaps, trigger candidates and markers of a recording."""
    files = main_files([path])
    try:
        raw = read_recording(files, options)
    except NoRunError as error:
        return str(error) + _sensors_of(files[0])
    sfreq, form = raw.info["sfreq"], format_of(files[0]) or "4D/BTi"
    sections = {
        "Files": [file.name for file in files] if files != [path] else None,
        "Channels": _channels(raw),
        "Marked bad": [", ".join(raw.info["bads"])] if raw.info["bads"] else None,
        "Gaps": _gaps(raw),
        "Trigger candidates": _candidates(raw, options),
        "Markers": [f"{name[:80]!r} × {n}" for name, n in _counted(annotation_marks(raw)["name"])],
        "Notes": list(dict.fromkeys(stated(raw).notes)) or None,
    }
    lines = [f"{form}: {len(raw.ch_names)} channels at {sfreq:g} Hz, {raw.duration:,.1f} s"]
    for title, rows in sections.items():
        if rows is not None:
            more = [f"and {len(rows) - 2 * SHOWN} more"] * (len(rows) > 2 * SHOWN)
            lines += ["", title, *(f"  {row}" for row in rows[: 2 * SHOWN] + more or ["none"])]
    return "\n".join(lines)


def _sensors_of(path: Path) -> str:
    try:
        types = mne.io.read_info(path, verbose="error").get_channel_types()
    except ValueError:  # only FIF files of measurements list their channels
        return ""
    return "\nChannels: " + ", ".join(f"{n} {kind}" for kind, n in _counted(types))


def _counted(items: Iterable[Any]) -> list[tuple[Any, int]]:
    return Counter(items).most_common()


def _channels(raw: Any) -> list[str]:
    facts, groups = stated(raw), defaultdict(list)
    with np.errstate(invalid="ignore"):
        sizes = np.median([x.std(axis=1) for x in glimpses(raw, raw.ch_names, 1, 5)], axis=0)
    for name, kind, size in zip(raw.ch_names, raw.get_channel_types(), sizes, strict=True):
        groups[kind, facts.units.get(name), facts.rates.get(name)].append((name, size))
    rows = []
    for (kind, unit, rate), members in groups.items():
        about = [f"{len(members)} {kind}"]
        if unit is not None:
            about.append(f"stored in '{unit}'" if unit else "stored with no unit")
        if rate:
            about.append(f"sampled at {rate:g} Hz")
        if kind in UNITS:
            size = np.median(np.nan_to_num([size for _, size in members])) * UNITS[kind][0]
            about.append(f"SD about {size:,.{1 if size > 1 else 3}f} {UNITS[kind][1]}")
        rows.append(f"{', '.join(about)}: {_abridged([name for name, _ in members])}")
    return rows


def _abridged(names: list[str]) -> str:
    """Return `A1 … A10, B1 … B10`."""
    groups = defaultdict(list)
    for name in names:
        groups[re.sub(r"\d+", "", name)].append(name)
    rows = [sorted(group, key=lambda name: (len(name), name)) for group in groups.values()]
    return ", ".join(f"{g[0]} … {g[-1]}" if len(g) > 8 else ", ".join(g) for g in rows)


def _gaps(raw: Any) -> list[str]:
    sfreq, parts = raw.info["sfreq"], unbroken(raw)
    gaps = dict.fromkeys(breaks(raw)[1:-1].tolist(), "a pause of unknown length")
    for (_, end, before), (start, _, after) in pairwise(parts):
        gaps.pop(start, None)
        lost = after - before + (start - end) / sfreq
        gaps[end] = f"{abs(lost):,.3f} s {'are missing' if lost > 0 else 'overlap'}"
    return [f"at {sample / sfreq:,.3f} s: {gaps[sample]}" for sample in sorted(gaps)]


def _candidates(raw: Any, options: RecordingOptions) -> list[str]:
    lines = find_lines(raw, trigger_channels(raw, options))
    if not lines and (names := pulsed_electrodes(raw)):
        lines = find_lines(raw, names)
    rows = []
    for line in lines:
        marks = line_marks(line, raw.info["sfreq"], options)
        if len(marks) < (1 if line.digital else FEWEST):
            continue
        row = f"{line.name}{', a line for each bit' * bool(line.bits)}: {len(marks):,} pulses"
        if len(line.widths):
            row += f" of about {np.median(line.widths) * 1e3:,.0f} ms"
            row += " (uneven or very brief, so perhaps noise)" * (not line.even and not line.coded)
        row += f", from {marks['time'].iloc[0]:,.3f} s to {marks['time'].iloc[-1]:,.3f} s"
        if line.coded:
            codes = sorted(_counted(marks["code"]))
            row += "; codes " + ", ".join(f"{code} × {n}" for code, n in codes[:SHOWN])
            row += f" and {len(codes) - SHOWN} more" * (len(codes) > SHOWN)
        rows.append(row)
    return rows

"""A session's recording as BIDS, through MNE-BIDS.

The signals are always written anew, never copied: only so does no byte of a header get through.
"""

import warnings
from pathlib import Path
from typing import Any

import mne
import mne_bids
import numpy as np
import pandas as pd

from motorlab.analysis.exchange.bids_behaviour import Visit, write_events
from motorlab.analysis.exchange.bids_tree import read_json, write_json
from motorlab.analysis.exchange.raw import anonymous, recording_events
from motorlab.analysis.methods.progress import progress
from motorlab.analysis.recording.aligned import BLOCK_VALUES, Recording
from motorlab.analysis.recording.marks import breaks
from motorlab.session.storage.folder import SIMULATED
from motorlab.session.storage.tables import write_table

DATATYPES = {"meg": {"mag", "grad"}, "ieeg": {"seeg", "ecog", "dbs"}, "eeg": {"eeg"}}
FORMULA = ("=", "+", "-", "@")


def write_recording(visit: Visit, recording: Recording, source: Any) -> list[Path]:
    """Write `source`, the recording as it was read, and return its file or its split files."""
    raw, pauses = anonymous(source, {}, recording.simulated), breaks(source)[1:-1]
    # channels.tsv must spell a name as the recording does, and must be safe in a spreadsheet.
    safe = {name: "'" + name for name in raw.ch_names if name.startswith(FORMULA)}
    raw.rename_channels(safe, verbose="error")
    types = set(raw.get_channel_types())
    datatype = next(name for name, kinds in DATATYPES.items() if kinds & types)
    place = mne_bids.BIDSPath(
        subject=visit.folder.parent.name.removeprefix("sub-"),
        session=visit.folder.name.removeprefix("ses-"),
        task=visit.task,
        datatype=datatype,
        root=visit.folder.parents[1],
    )
    if datatype == "meg":
        notes = [(sample / recording.sfreq, "EDGE boundary") for sample in pauses]
        for onset, text in notes + [(0.0, SIMULATED)] * recording.simulated:
            raw.annotations.append(onset, 0, text)
        _write_with_mne_bids(raw, place, "FIF")
        files = sorted((visit.folder / "meg").glob("*.fif"))
    else:
        files = [_write_brainvision(raw, place, pauses, recording.simulated)]
        _write_electrodes(visit, raw, datatype)
    sidecar = visit.path(datatype, f"{datatype}.json")
    content = read_json(sidecar) | visit.about()
    content["RecordingDuration"] = (raw.n_times - 1) / recording.sfreq
    content["RecordingType"] = "discontinuous" if len(pauses) else "continuous"
    content["Manufacturer"] = "n/a"  # MNE-BIDS takes it from the new file's format
    write_json(sidecar, content)
    events = visit.path(datatype, "events.tsv")
    write_events(visit, recording_events(recording), events, "the recording's first sample")
    return files


def _write_with_mne_bids(raw: Any, place: Any, form: str) -> Path:
    with warnings.catch_warnings(), mne.utils.catch_logging():
        warnings.simplefilter("ignore")  # about events and positions, which are written here
        written = mne_bids.write_raw_bids(
            raw, place, format=form, allow_preload=True, readme=False, verbose="error"
        )
    return Path(written.fpath)


def _write_brainvision(raw: Any, place: Any, pauses: np.ndarray, simulated: bool) -> Path:
    """MNE-BIDS would hold all samples in memory, so it gets two, and the rest follow in blocks."""
    stub = mne.io.RawArray(np.zeros((len(raw.ch_names), 2)), raw.info, verbose="error")
    header = _write_with_mne_bids(stub.set_montage(None, verbose="error"), place, "BrainVision")
    channels = mne.io.read_raw_brainvision(header, verbose="error").info["chs"]
    scales = np.array([channel["cal"] * channel["range"] for channel in channels])
    block = BLOCK_VALUES // len(scales)
    with header.with_suffix(".eeg").open("wb") as file:
        for start in progress(range(0, raw.n_times, block), "Writing the recording"):
            data = raw.get_data(None, start, min(start + block, raw.n_times), verbose="error")
            file.write((data.T / scales).astype("<f4").tobytes())
    marks = ["New Segment,,1"] + [f"Comment,{SIMULATED},1"] * simulated
    marks += [f"New Segment,,{sample + 1}" for sample in pauses]
    with header.with_suffix(".vmrk").open("a", encoding="utf-8") as markers:
        markers.writelines(f"Mk{n}={mark},1,0\n" for n, mark in enumerate(marks, 1))
    return header


def _write_electrodes(visit: Visit, raw: Any, datatype: str) -> None:
    """Write the positions that the analysis uses, if there are any."""
    kinds = DATATYPES["ieeg"] | DATATYPES["eeg"]
    typed = zip(raw.info["chs"], raw.get_channel_types(), strict=True)
    places = {channel["ch_name"]: channel["loc"][:3] for channel, kind in typed if kind in kinds}
    table = pd.DataFrame(list(places.values()), columns=list("xyz"))
    table[~table.fillna(0).any(axis=1)] = np.nan
    if table.isna().all(axis=None):
        return
    table.insert(0, "name", list(places))
    folder = visit.folder / datatype
    for stale in [*folder.glob("*_electrodes.*"), *folder.glob("*_coordsystem.json")]:
        stale.unlink()
    prefix, system = ("iEEG", "Other") if datatype == "ieeg" else ("EEG", "CapTrak")
    stem = f"{visit.folder.parent.name}_{visit.folder.name}_space-{system}"
    table = table.assign(size=np.nan) if datatype == "ieeg" else table
    write_table(table, folder / f"{stem}_electrodes.tsv", "%.17g")
    about = (
        "MNE's head frame: x to the right ear, y to the nasion, z up. Where the recording gave no "
        "positions, these are those of the 10-05 template, by name, and were not measured."
    )
    keys = {"System": system, "Units": "m", "SystemDescription": about}
    content = {f"{prefix}Coordinate{key}": value for key, value in keys.items()}
    write_json(folder / f"{stem}_coordsystem.json", content)

"""The reference of the electrodes, as weights: new channels × recorded ones."""

import re
from itertools import pairwise
from typing import Any

import mne
import numpy as np
import pandas as pd

from motorlab import UserError
from motorlab.analysis.recording.aligned import Recording
from motorlab.analysis.recording.channels import bare
from motorlab.protocols.options.general import REFERENCES
from motorlab.tasks.units import suggest

ELECTRODES = ("eeg", "seeg", "ecog", "dbs")
FEWEST = 16
"""Scalp electrodes whose average is near zero, and through which a surface can be fitted."""
CHAINS = ["FP1 F7 T7 P7 O1", "FP1 F3 C3 P3 O1", "FZ CZ PZ", "FP2 F4 C4 P4 O2", "FP2 F8 T8 P8 O2"]
"""The longitudinal bipolar montage of the scalp."""
OLD_NAMES = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8"}


def default_reference(names: list[str], kind: str) -> str:
    """Return a sound reference for these channels of one type."""
    paired = sum(bool(re.search(r"\d ?- ?\D*\d", bare(name))) for name in names) > len(names) / 2
    if kind in ("seeg", "dbs"):
        return "bipolar" if not paired and len(_bipolar(names, kind)) else "as-recorded"
    return "average" if not paired and len(names) >= FEWEST else "as-recorded"


def reference_weights(recording: Recording, kind: str, choice: tuple[str, ...]) -> pd.DataFrame:
    """Return the weights that give the good channels of one type a reference."""
    names = recording.names(kind)
    same = pd.DataFrame(np.eye(len(names)), names, names)
    if choice == ("as-recorded",):
        return same
    if choice == ("average",):
        weights = same - 1 / len(names)
    elif choice == ("bipolar",):
        weights = _bipolar(names, kind)
    elif choice == ("laplacian",):
        weights = _surface(recording.raw.info, names) if kind == "eeg" else _along_shafts(names)
    else:
        chosen = list(dict.fromkeys(_channel(recording.raw, name) for name in choice))
        weights = same.reindex(columns=list(dict.fromkeys([*names, *chosen])), fill_value=0.0)
        weights[chosen] -= 1 / len(chosen)
    weights = weights[weights.any(axis=1)]
    if weights.empty:
        raise UserError(
            f"cleaning.reference: {', '.join(choice)} leaves none of the {kind.upper()} channels "
            f"({', '.join(names[:4])}). Choose another, such as as-recorded."
        )
    return weights


def _channel(raw: Any, name: str) -> str:
    known = {bare(other): other for other in raw.ch_names}
    found = name if name in raw.ch_names else known.get(bare(name))
    if not found:
        hint = suggest(name, [*REFERENCES, *known])
        raise UserError(f"cleaning.reference: there is no channel '{name}'; {hint}")
    if found in raw.info["bads"]:
        raise UserError(f"cleaning.reference: '{found}' is flat or marked bad. Choose another.")
    return str(found)


def _next_contacts(names: list[str]) -> dict[str, str]:
    """Return each contact's neighbour up its shaft, where that is there and good."""
    parts = {name: re.fullmatch(r"(.*?)(\d+)('?)", bare(name)) for name in names}
    places = {(m[1] + m[3], int(m[2])): name for name, m in parts.items() if m}
    return {name: places[s, n + 1] for (s, n), name in places.items() if (s, n + 1) in places}


def _bipolar(names: list[str], kind: str) -> pd.DataFrame:
    pairs = list(_next_contacts(names).items())
    if kind == "eeg":
        known = {OLD_NAMES.get(bare(name), bare(name)): name for name in names}
        links = (link for chain in CHAINS for link in pairwise(chain.split()))
        pairs = [(known[a], known[b]) for a, b in links if a in known and b in known]
    rows = {f"{bare(a)}-{bare(b)}": {a: 1.0, b: -1.0} for a, b in pairs}
    return pd.DataFrame.from_dict(rows, "index").reindex(list(rows), columns=names).fillna(0.0)


def _along_shafts(names: list[str]) -> pd.DataFrame:
    """Each contact less the mean of its two neighbours, or less the one that an end has."""
    near = pd.DataFrame(0.0, names, names)
    for lower, upper in _next_contacts(names).items():
        near.loc[lower, upper] = near.loc[upper, lower] = 1.0
    return (np.eye(len(names)) - near.div(near.sum(axis=1), axis=0)).dropna()


def _surface(info: Any, names: list[str]) -> pd.DataFrame:
    """MNE's spherical-spline Laplacian, in V/m², of the channels whose places are known."""
    places = {c["ch_name"]: c["loc"][:3] for c in info["chs"] if c["ch_name"] in names}
    places = {name: place for name, place in places.items() if np.nan_to_num(place).any()}
    if len(places) < FEWEST:
        raise UserError(
            f"cleaning.reference: a Laplacian needs the positions of {FEWEST} electrodes or more, "
            f"and {len(places)} are known. Give recording.positions, or choose another reference."
        )
    with mne.use_log_level("error"):
        same = mne.io.RawArray(np.eye(len(places)), mne.create_info(list(places), 1.0, "eeg"))
        same.set_montage(mne.channels.make_dig_montage(places, coord_frame="head"))
        weights = mne.preprocessing.compute_current_source_density(same).get_data()
    return pd.DataFrame(weights, list(places), list(places))

"""An analysed session, as a group reads it: from its report's folder, never from its raw data."""

import json
from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from motorlab.analysis.recording.layout import SensorLayout
from motorlab.analysis.report.files import ARRAYS, RESULTS
from motorlab.session.storage.tables import column_name


class Member:
    """One analysed session. Its files are read on request, so a large group takes no memory.

    Attributes
    ----------
    details : what is known of the participant and may be shared, such as `age`
    group, visit : two of these, or else empty
    """

    def __init__(self, folder: Path, details: Mapping[str, str] | None = None) -> None:
        self.folder, self.details = folder, dict(details or {})
        self.group, self.visit = self.details.get("group", ""), self.details.get("visit", "")

    def __getstate__(self) -> dict[str, Any]:
        """Another process reads the results for itself, if it needs them."""
        return {key: value for key, value in vars(self).items() if key != "results"}

    @cached_property
    def results(self) -> dict[str, Any]:
        """What its `results.json` holds."""
        return dict(json.loads((self.folder / RESULTS).read_text(encoding="utf-8")))

    @property
    def participant(self) -> str:
        return str(self.results["participant"])

    @property
    def person(self) -> str:
        """Who it is, where one person has several IDs, such as `P01_S1` and `P01_S2`."""
        return self.details.get("person") or self.participant

    @property
    def measures(self) -> dict[str, dict[str, Any]]:
        """What `report.measure` declared: each name's `value`, `unit` and `label`."""
        return dict(self.results.get("headline", {}))

    @property
    def trials(self) -> int:
        """How many were finished, and not left out by hand."""
        return int(self.results["trials"]["finished"] - self.results["trials"].get("excluded", 0))

    @property
    def adjusted(self) -> int:
        """How many of those ran with a setting that the operator had changed."""
        return int(self.results["trials"].get("adjusted", 0))

    @property
    def has_neural(self) -> bool:
        return "neural" in self.results

    @property
    def merit(self) -> tuple[bool, int, str]:
        """Of one person's sessions of a visit, a group takes that for which this is greatest."""
        recorded = self.has_neural or "epochs" in self.results
        return recorded, self.trials, self.results["started"]

    def table(self, name: str) -> pd.DataFrame:
        path = self.folder / f"{name}.tsv"
        return pd.read_csv(
            path, sep="\t", na_values="n/a", keep_default_na=False, dtype={"channel": str}
        )

    def array(self, name: str) -> np.ndarray:
        """Return one of the `arrays` of its report."""
        with np.load(self.folder / ARRAYS) as arrays:
            return np.asarray(arrays[name])

    def has_array(self, name: str) -> bool:
        if not (self.folder / ARRAYS).is_file():
            return False
        with np.load(self.folder / ARRAYS) as arrays:
            return name in arrays

    def sensors(self) -> SensorLayout:
        """Return where the sensors of its neural analysis lie."""
        keys = "sensor_names", "sensor_types", "sensor_positions"
        return SensorLayout.from_arrays({key: self.array(key) for key in keys})


def in_one_unit(members: Sequence[Member]) -> dict[Member, dict[str, dict[str, Any]]]:
    """Return each one's `measures`, where sessions that were judged apart now agree on the unit.

    A count that never passed 1 was taken for a share in %, and radians that did not go round the
    circle were left as they are. The other sessions show what they were.
    """
    tasks = defaultdict(list)
    for member in members:
        tasks[member.results.get("task")].append(member)
    return {member: own for alike in tasks.values() for member, own in _agreed(alike).items()}


def _agreed(members: Sequence[Member]) -> dict[Member, dict[str, dict[str, Any]]]:
    units, radians = defaultdict(set), set()
    for member in members:
        for name, one in member.measures.items():
            units[name].add(one["unit"])
        columns = member.results.get("general", {}).get("measures", ())
        radians |= {f"{column_name(one['column'])}_" for one in columns if one["radians"]}

    def converted(name: str, one: dict[str, Any]) -> dict[str, Any]:
        if one["unit"] == "%" and "" in units[name]:
            scale, unit = 0.01, ""
        elif one["angle"] and not one["unit"] and f"{name}_".startswith(tuple(radians)):
            scale, unit = 180 / np.pi, "deg"
        else:
            return one
        return one | {"value": one["value"] and one["value"] * scale, "unit": unit}

    return {m: {name: converted(name, one) for name, one in m.measures.items()} for m in members}

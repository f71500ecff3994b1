"""How well simulated participants' planted areas are found, one by one and in the group map.

With `--effect 0` nothing is planted. M1 is then named, so that its map is tested too. With
`--alone` only M1 is planted, which shows how much of it the filters cancel when it has company.
"""

import argparse
import json
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from unittest.mock import patch

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from motorlab.analysis.methods.coherence import coherence
from motorlab.analysis.recording.opening import open_recording
from motorlab.analysis.studies.tracking import paper
from motorlab.analysis.studies.tracking.conditions import measure_conditions
from motorlab.analysis.studies.tracking.group_maps import group_map
from motorlab.analysis.studies.tracking.group_results import wilcoxon_p
from motorlab.analysis.studies.tracking.network import find_network, participant_head
from motorlab.analysis.studies.tracking.periods import find_periods
from motorlab.analysis.studies.tracking.signals import read_signals
from motorlab.protocols.options.tracking import Options
from motorlab.session.storage.stored import load_session
from motorlab.simulation.recording import simulate_recording
from motorlab.simulation.tracking.recording import AREAS


@dataclass
class Person:
    """What the group map needs of a member, with no report in between."""

    participant: str
    results: dict[str, Any]
    arrays: dict[str, np.ndarray]
    measures: dict[str, float]

    def array(self, name: str) -> np.ndarray:
        return self.arrays[name]


def analyse_person(folder: Path, seed: int, effect: float, alone: bool, options: Options) -> Person:
    """Give the session's finger a head, a brain and muscles of their own, and find the loop."""
    session = load_session(folder)
    silent = {name: (place, 0.0) for name, (place, _) in AREAS.items() if alone and name != "M1"}
    with TemporaryDirectory() as scratch, patch.dict(AREAS, silent):
        path = simulate_recording(session, effect, seed, Path(scratch), sfreq=250.0)
        planted = json.loads(path.with_name("truth.json").read_text(encoding="utf-8"))["sources"]
        recording = open_recording(session, [path], options.recording).recording
        assert recording
        conditions = measure_conditions(find_periods(session, options)[0], options, seed)
        signals = read_signals(recording, conditions, options)
    frequency = float(np.mean([each.peak.frequency for each in conditions if each.peak]))
    head, rng = participant_head(recording, options), np.random.default_rng(seed)
    network = find_network(head, recording.raw.info, signals, frequency, options, rng)
    brain, muscle = signals.spectra(signals.bins(*options.band))
    pooled = brain.reshape(muscle.size, 1, -1), muscle.reshape(-1, 1)
    measures = {
        "coherence, best sensor and bin": float(coherence(brain, muscle).max()),
        "coherence, best sensor over the band": float(coherence(*pooled).max()),
        "coherence, map's peak": float(np.nanmax(network.maps["muscle"].coherence)),
    }
    arrays: dict[str, np.ndarray] = {}
    for name, area in network.areas.items():
        measures[f"{name} error (mm)"] = float(np.linalg.norm(area.place - planted[name]["mni"]))
    for row in network.coupling:
        if row["condition"] == "all":
            measures[f"DI {row['first']} to {row['second']}"] = row["di"]
            if (row["first"], row["second"]) == ("muscle", "M1"):
                measures["rho of muscle and M1"] = row["rho"]
    if network.plane:
        measures["held-out DI, M1"], measures["held-out DI, S1"] = network.plane.held_out
    for reference, found in network.maps.items():
        measures[f"{reference} map passes anywhere"] = float((found.p <= options.alpha).any())
        arrays |= found.arrays(reference)
    sources = {"grid": network.grid.spacing, "side": options.side}
    return Person(str(seed), {"neural": {"sources": sources}}, arrays, measures)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--effect", type=float, default=1.0)
    parser.add_argument("--alone", action="store_true")
    parser.add_argument("--people", type=int, default=9)
    parser.add_argument("--seconds", type=int, default=120, help="of each of three conditions")
    arguments = parser.parse_args()
    regions = {} if arguments.effect else {"M1": [f"{x} mm" for x in paper.AREAS["M1"]]}
    options = Options.model_validate({"surrogates": 19, "regions": regions})
    with TemporaryDirectory() as out:
        command = [sys.executable, "-m", "motorlab", "run", "tracking", "--participant", "P"]
        command += ["--simulate", "--fast", "--seed", "1", "--out", out, "--set", "periods=1"]
        command += ["--set", "rest=0 s", "--set", f"duration={arguments.seconds} s"]
        printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
        folder = Path(printed.splitlines()[-1])
        people = Parallel(n_jobs=-1)(
            delayed(analyse_person)(folder, seed, arguments.effect, arguments.alone, options)
            for seed in range(1, arguments.people + 1)
        )
    table = pd.DataFrame(person.measures for person in people)
    summary = table.agg(["count", "mean", "median", "min", "max"]).T
    summary["P"] = [wilcoxon_p(table[name]) if "DI" in name else np.nan for name in table]
    summary["positive"] = (table > 0).sum()
    print(summary.round(3).to_string())
    for reference in ("muscle", "M1"):
        own = [person for person in people if f"{reference}_excess" in person.arrays]
        found = group_map(own, reference, options)
        print(f"Group map of {reference}, {len(own)} people: {found.passed.sum()} voxels pass")
        for peak in found.peaks:
            place = np.array([peak[axis] for axis in "xyz"])
            error, name = min((np.linalg.norm(place - at), n) for n, (at, _) in AREAS.items())
            print(
                f"  {peak['area']}: {error:.0f} mm from {name}, {peak['excess']:.3f} over chance, "
                f"P = {peak['p']:.3f}"
            )


if __name__ == "__main__":
    main()

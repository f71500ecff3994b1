"""How far single-trial SDs lie from planted jitters, and how often chance passes the tests.

python benchmarks/pattern_jitter.py [CONDITION...] [--recordings N] [--trials N] [--sensors 248]
"""

import argparse
import json
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd

from motorlab.analysis.recording.opening import open_recording
from motorlab.analysis.studies.pattern_rt.components import STAGES, classify_components
from motorlab.analysis.studies.pattern_rt.latencies import measure_latencies
from motorlab.analysis.studies.pattern_rt.responses import find_responses
from motorlab.analysis.studies.pattern_rt.separation import separate
from motorlab.analysis.studies.pattern_rt.variability import compare_stages
from motorlab.cli import main as motorlab
from motorlab.protocols.options.pattern_rt import Options
from motorlab.session.storage.stored import Session
from motorlab.simulation.pattern_rt.recording import VISUAL
from motorlab.simulation.recording import simulate_recording

CONDITIONS: dict[str, dict[str, Any]] = {
    "planted": {},
    "no-jitter": {"jitters": (0, 0, 0)},
    "nothing": {"effect": 0},
}
BRISK = ("foreperiod=[0.5 s, 0.8 s]", "interval=400 ms", "rest=1 s")


def measure(session: Session, **traits: Any) -> dict[str, float]:
    path, options = simulate_recording(session, **traits), Options()
    truth = json.loads(path.with_name("truth.json").read_text("utf-8"))["sources"]
    recording = open_recording(session, [path], options.recording).recording
    assert recording
    separation, _ = separate(recording, find_responses(session), options)
    assert separation
    rng = np.random.default_rng(0)
    components = classify_components(separation, options, rng)
    separation.sources *= components["sign"].to_numpy(np.float32)[:, None]
    latencies = measure_latencies(separation, components, options, rng)
    row: dict[str, float] = {
        "locked": (components["stimulus_p"] < options.alpha).sum(),
        "visual": components["kind"].isin(STAGES).sum(),
    }
    row |= {kind: components["kind"].eq(kind).sum() for kind in ("motor", "blink", "heart")}
    for name in VISUAL:
        number = 1 + np.abs(separation.unmixing @ truth[name]["field"]).argmax()
        own = latencies.table[latencies.table["component"] == number]
        row[f"{name} bias"] = own["sd"].mean() - 1000 * np.std(truth[name]["latencies"], ddof=1)
        row[f"{name} lead"] = 1000 * truth[name]["latency"] - own["mean"].mean()
    if compared := compare_stages(latencies):
        keys = "p", "difference", "difference_no_jitter", "p_no_jitter"
        row |= {key: compared.test[key] for key in keys}
    return row


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("conditions", nargs="*", help=", ".join(CONDITIONS))
    for flag, default in (("--recordings", 3), ("--trials", 30), ("--sensors", 122)):
        parser.add_argument(flag, type=int, default=default)
    given = parser.parse_args()
    with TemporaryDirectory() as folder:
        settings = [f"--set={setting}" for setting in (*BRISK, f"trials={given.trials}")]
        run = ["run", "pattern-rt", "--participant=P1", "--simulate", "--fast", "--seed=1"]
        motorlab([*run, "--out", folder, *settings])
        session = Session(next(Path(folder).glob("P1*")))
        for name in given.conditions or CONDITIONS:
            traits = CONDITIONS[name] | {"sensors": given.sensors}
            seeds = range(1, given.recordings + 1)
            rows = [measure(session, seed=seed, **traits) for seed in seeds]
            table = pd.DataFrame(rows, seeds, dtype=float)
            table.loc["mean"] = table.mean()
            print(f"\n{name} (counts of components; times in ms)")
            print(table.dropna(axis=1, how="all").T.round(3).to_string(), flush=True)


if __name__ == "__main__":
    main()

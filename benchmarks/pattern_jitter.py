"""How often visual components are proposed and jitter is found, in a real head and on real EEG.

python benchmarks/pattern_jitter.py [--meg N] [--eeg N] [--rough N] [--first SEED] [--set KEY=VALUE]

Each person is analysed with jitter that grows from stage to stage, and with none. Every other one
is also analysed with equal jitter in all stages. MOTORLAB_TEST_DATA names the real recordings.
The rough EEG has misplaced electrodes, and sources that are no single dipoles.
A run in which a stage was not proposed counts as a miss, and as no false claim.
"""

import argparse
import os
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd
import yaml
from rates import rate

from motorlab.analysis.studies.pattern_rt.components import EARLY, LATE
from motorlab.analysis.studies.pattern_rt.findings import measure_recording
from motorlab.analysis.studies.pattern_rt.jitter import varying
from motorlab.analysis.studies.pattern_rt.responses import find_responses
from motorlab.protocols.options.pattern_rt import Options

from support.real_signals import fists_people
from support.sessions import simulate
from support.visual_runs import MIMICS, VisualRun

JITTERS = {"growing": (0.005, 0.015, 0.025), "none": (0, 0, 0), "equal": (0.01, 0.01, 0.01)}
SHORT = ("trials=30", "foreperiod=[0.5 s, 0.8 s]", "interval=400 ms", "rest=1 s")
VISUAL = ["early", "parietal", "temporal"]
PEOPLE = slice(3, None)
"""The method was developed on the first six people, with other seeds."""


def measure(run: VisualRun, jitters: tuple[float, ...], options: Options) -> dict[str, Any]:
    recording = run.recorded(*jitters).cleaned(run.session, options)
    found, _ = measure_recording(recording, find_responses(run.session), options)
    assert found
    names, kinds = run.background.info["ch_names"], found.components["kind"].to_numpy()
    sensors = [names.index(name) for name in found.separation.sensors.names]
    seen = found.separation.unmixing @ np.array(list(run.fields.values())).T[sensors]
    reach = _within_reach(run, jitters, seen, found.separation.sources, options)
    seen = pd.DataFrame(np.abs(seen) / np.linalg.norm(seen, axis=0), columns=list(run.fields))
    # A proposal is right if, of the visual, motor and auditory sources, it sees its stage's best.
    sources = seen.drop(columns=["alpha", "neighbour"]).idxmax(axis=1)
    early, late = sources[kinds == EARLY], sources[kinds == LATE]
    row = {"proposed": early.eq("early").any() and late.isin(["parietal", "temporal"]).any()}
    row |= {"stray": late.isin(["motor", "auditory"]).any(), "found": False, "varies": False}
    row |= {"reach": reach, "snr": found.components["snr"][kinds == LATE].max()}
    if found.jitter:
        summary = found.jitter.summary
        row |= {"found": summary["p"] < options.alpha, "early": summary["early"]}
        row |= {"varies": bool(varying(summary, options.alpha)), "late": summary["late"]}
        each = found.jitter.table.set_index("component")["sd"]
        row |= {name: each.get(1 + seen[name].idxmax(), np.nan) for name in VISUAL[1:]}
    test = found.comparison.test if found.comparison else {"p": 1, "difference": 0}
    return row | {"paper": test["p"] < options.alpha and test["difference"] > 0}


def _within_reach(
    run: VisualRun, jitters: tuple[float, ...], seen: Any, sources: Any, options: Options
) -> bool:
    """Whether filters that knew the true fields would give an early and a late one `least_snr`."""
    gains = np.sqrt(np.sum(seen * np.linalg.solve(np.corrcoef(sources), seen), axis=0))
    _, widths, moments, *_ = np.transpose([run.shapes[name] for name in VISUAL])
    early, *late = gains[: len(VISUAL)] * moments * widths / np.hypot(widths, jitters)
    return bool(min(early, max(late)) >= options.least_snr)


def describe(table: pd.DataFrame) -> bool:
    growing, none, equal = (table[table["jitter"] == name] for name in JITTERS)
    met = [
        rate("an early and a late component proposed", growing["proposed"], least=0.9),
        rate("growing jitter: late found to exceed early", growing["found"], least=0.7),
        rate("no jitter: called so", ~(none["found"] | none["varies"]), least=0.95),
        rate("equal jitter: late said to exceed early", equal["found"], most=0.05),
    ]
    rate("both within reach of filters that knew the true fields", growing["reach"])
    rate("a motor or auditory source among the late components", growing["stray"])
    for name, own in table.groupby("jitter"):
        rate(f"{name} jitter: late exceeds early by the paper's t test", own["paper"])
    sizes = table.groupby("jitter")[["early", "late", *VISUAL[1:], "snr"]].quantile([0.1, 0.5, 0.9])
    print(sizes.unstack().round(1).to_string())
    counts = table.groupby(["mimic", "jitter"])[["proposed", "found", "varies"]].sum()
    print(counts.unstack().to_string(), flush=True)
    return all(met)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for flag, default in (("--meg", 42), ("--eeg", 48), ("--rough", 48), ("--first", 20000)):
        parser.add_argument(flag, type=int, default=default)
    parser.add_argument("--set", action="append", default=[])
    given, data = parser.parse_args(), Path(os.environ["MOTORLAB_TEST_DATA"])
    settings = {key: yaml.safe_load(value) for key, value in (s.split("=") for s in given.set)}
    options, met = Options(**{"surrogates": 39, "gallery": 0} | settings), True
    real = fists_people(data)[PEOPLE]
    kinds = {"EEG": (given.eeg, real), "MEG": (given.meg, ["maxfiltered"])}
    kinds["rough EEG"] = given.rough, real
    with TemporaryDirectory() as folder:
        session = simulate(Path(folder), "pattern-rt", *SHORT)
        for kind, (count, people) in kinds.items():
            rows = []
            for n, seed in enumerate(range(given.first, given.first + count)):
                mimic, person = MIMICS[n % len(MIMICS)], people[n * len(people) // count]
                run = VisualRun(data, session, seed, person, mimic, rough="rough" in kind)
                for name in list(JITTERS)[: 3 if n // len(MIMICS) % 2 == 0 else 2]:
                    row = measure(run, JITTERS[name], options)
                    rows.append(
                        {"seed": seed, "person": person, "mimic": mimic, "jitter": name} | row
                    )
                    print(kind, *rows[-1].values(), file=sys.stderr, flush=True)
            if rows:
                print(f"\n{kind}")
                met &= describe(pd.DataFrame(rows))
    sys.exit(not met)


if __name__ == "__main__":
    main()

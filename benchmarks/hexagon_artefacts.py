"""How often the hexagon's headline is false under each artefact, and how often a true one is found.

    MOTORLAB_TEST_DATA=FOLDER python benchmarks/hexagon_artefacts.py [RUNS [SEED [NAME]...]]

Each run lays artefacts over real EEG, or over MEG that is simulated in a real helmet. It is cleaned
and tested as `motorlab analyze` does: as it is, and again with a source that follows speed.
Every fourth is also tested with one that follows tau, at that size or half of it. Sessions have the
task's 360 movements, but `short` is each of the others in turn, on MEG of 180.
The method was developed on seeds under 30000.
"""

import os
import sys
from collections.abc import Callable, Sequence
from functools import cache
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd
from rates import rate

from motorlab.analysis.studies.hexagon.encoding import Encoding, measure_encoding
from motorlab.analysis.studies.hexagon.movements import Kinematics, find_movements
from motorlab.analysis.studies.hexagon.pooling import add_controls
from motorlab.analysis.studies.hexagon.relations import REGRESSORS
from motorlab.protocols.options.hexagon import Options
from motorlab.session.storage.stored import Session

from support import hexagon, real_signals
from support.sessions import simulate

KINDS: dict[str, Sequence[Callable[[Any], None]]] = {
    "responses": (hexagon.fixed_responses, hexagon.merely_moving),
    "targets": (hexagon.distance_and_direction, hexagon.drift),
    "eyes": (hexagon.eyes, hexagon.jumps),
    "others": (hexagon.cable, hexagon.starts_and_expectancy),
}
OPTIONS = Options(surrogates=199, lag_range="100 ms", subtract_heartbeat=False)
"""The search for a heartbeat would take half of the time, and the MEG has none."""
DEVELOPED_ON = 3
"""How many of the people, from the first."""
HANDS = (20000, 20001)
"""The seeds of the simulated participants."""
GROUP = 6


def is_eeg(seed: int) -> bool:
    """Three seeds in five give EEG, and the others each helmet."""
    return seed % 5 < 3


@cache
def behaviour(folder: Path, sets: int, tiring: bool, seed: int) -> tuple[Session, Kinematics]:
    stand_in = hexagon.Tiring(seed, 2.7, duration=0.4) if tiring else None
    settings, out = (f"sets={sets}", "rest=1 s"), folder / f"{sets} {tiring} {seed}"
    session = simulate(out, "hexagon", *settings, seed=seed, stand_in=stand_in)
    return session, find_movements(session, OPTIONS)


def make_scene(
    session: Session, kinematics: Kinematics, seed: int
) -> tuple[str, real_signals.Background, hexagon.Scene]:
    data, rng = Path(os.environ["MOTORLAB_TEST_DATA"]), np.random.default_rng(seed)
    seconds, fields, people = (
        real_signals.seconds_for(session),
        None,
        real_signals.fists_people(data),
    )
    if is_eeg(seed):
        people = people[:DEVELOPED_ON] if seed < 1000 else people[DEVELOPED_ON:]
        background = real_signals.fists_eeg(data, people[seed % len(people)], seconds, rng)
    else:
        helmet, every = ("4d", 4) if seed % 5 == 3 else ("vectorview", 5)
        background, fields = real_signals.meg(data, helmet, seconds, rng, 100, every)
    hand = hexagon.Hand(session, kinematics.movements, background.times)
    return (
        "EEG" if fields is None else "MEG",
        background,
        hexagon.Scene(background, hand, rng, fields),
    )


def run(session: Session, kinematics: Kinematics, kind: str, seed: int) -> dict[str, Any]:
    sensors, background, scene = make_scene(session, kinematics, seed)

    def analyse() -> Encoding:
        return measure_encoding(background.cleaned(session, OPTIONS), kinematics, OPTIONS)

    for artefact in KINDS[kind]:
        artefact(scene)
    null, plain = analyse(), background.signals.copy()
    scene.add_true()
    speed, tau = map(analyse().summary.__getitem__, REGRESSORS)
    false = [name for own in null.summary.values() for name in own["sensors_found"]]
    beside = scene.wrongly(speed["sensors_found"])
    found = len(speed["sensors_found"]) > len(beside)
    beside += tau["sensors_found"]
    row = {
        "kind": kind,
        "sensors": sensors,
        "uncontrolled": any(own["sensors_uncontrolled"] for own in null.summary.values()),
        "false": bool(false),
        "found": found,
        "beside": bool(beside),
    }
    if found:
        row["error"] = (0.1 if speed["latency"] is None else speed["latency"]) + 0.05
    if seed % 4 == 0:
        background.signals[:] = plain
        scene.add_true_tau(size := 0.5 if seed % 8 else 1.0)
        other, own = map(analyse().summary.__getitem__, REGRESSORS)
        wrong = scene.wrongly(own["sensors_found"])
        row |= {"size": size, "tau": len(own["sensors_found"]) > len(wrong)}
        row["beside tau"] = bool(wrong + other["sensors_found"])
    print(seed, row, "false:", false, "beside:", beside, flush=True)
    return row | {"table": null.sensors}


def main(runs: int = 40, seed: int = 30000, *kinds: str) -> None:
    rows, names = [], [*KINDS, "short"]
    with TemporaryDirectory() as folder:
        for number, name in product(range(runs), kinds or names):
            first = seed + names.index(name) * runs
            kind, n, sets = name, first + number, 2
            if name == "short":
                kind = names[number // 2 % len(KINDS)]
                n, sets = 5 * (first // 5 + number // 2) + 3 + number % 2, 1
            how = sets, hexagon.drift in KINDS[kind], HANDS[number // 8 % 2]
            rows.append(run(*behaviour(Path(folder), *how), kind, n) | {"kind": name})
    table, met = pd.DataFrame(rows), []
    usual = table[table["kind"] != "short"]
    for label, own in [*table.groupby("kind", sort=False), *usual.groupby("sensors")]:
        rate(f"{label}, false by the uncontrolled surrogate tests", own["uncontrolled"])
        met.append(rate(f"{label}, false headline", own["false"], most=0.05))
        met.append(rate(f"{label}, true effect found", own["found"], least=0.8))
        rate(f"{label}, a false sensor beside the true effect", own["beside"])
    for (kind, sensors), own in usual.groupby(["kind", "sensors"], sort=False):
        met.append(rate(f"{kind} on {sensors}, true effect found", own["found"], least=0.8))
    for size, own in usual.groupby("size") if "size" in usual else ():
        found = own["tau"].astype(bool)
        met.append(rate(f"tau of size {size:g} found", found, least=0.8 * (size == 1)))
        rate("a false sensor, or speed, beside it", own["beside tau"].astype(bool))
    if "error" in table:
        print(
            f"Latency's error: {1000 * table['error'].abs().quantile(0.95):.0f} ms or less in 95%"
        )
    groups = [
        pd.concat(list(own["table"][n : n + GROUP]), ignore_index=True)
        for _, own in table[table["sensors"] == "EEG"].groupby("kind")
        for n in range(0, len(own) - GROUP + 1, GROUP)
    ]
    if groups:
        met.append(rate(f"groups of {GROUP}, false headline", [*map(passes, groups)], most=0.05))
    sys.exit(not all(met))


def passes(every: pd.DataFrame) -> bool:
    table = pd.DataFrame(index=every["channel"].unique())
    return any(add_controls(table, name, every, OPTIONS.alpha) for name in REGRESSORS)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:3]), *sys.argv[3:])

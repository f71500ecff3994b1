"""How well the source analysis of finger tracking finds what is planted in a real head.

Each run is 150 s of MEG that is simulated with MNE alone (`tests/support/real_head.py`), with its
own places, directions, strengths and coupling. Every seventh has a new position of the head.

The template's own error in this head, 9 mm in the cortex and 14 mm in the cerebellum, is mostly
where the brain sits in its scalp: a fit to the MRI's whole scalp still leaves 8 and 11 mm.
"""

import argparse
import os
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd
from mne.transforms import apply_trans
from rates import rate

from motorlab.analysis.recording.anatomy.head import head_model
from motorlab.protocols.options.tracking import Options

from support import motor_network as motor
from support.real_head import RealHead

KINDS = {
    "nothing": (),
    "M1": ("M1",),
    "M1, afferent": ("M1",),
    "premotor and M1": ("premotor", "M1"),
    "M1 and S1": ("M1", "S1"),
    "all three": ("premotor", "M1", "S1"),
    "premotor and M1 at no lag": ("premotor", "M1"),
}
RATE = 150.0
# Nothing planted has a heart or eyes, and seeking them would take half of the time.
OPTIONS = Options(surrogates=19, cleaning={"blinks": "keep", "heartbeat": "keep"})


def one_run(
    kind: str, head: RealHead, model: Any, session: Any, conditions: Any, rng: np.random.Generator
) -> dict[str, Any]:
    places = np.array(list(motor.PLACES.values())) + rng.uniform(-6, 6, (3, 3))
    fields = rng.uniform(4, 10, (3, 1)) * head.fields(places, rng.uniform(-1, 1, 3))
    truth = {
        n: own for n, *own in zip(motor.PLACES, places, fields, strict=True) if n in KINDS[kind]
    }
    chain = motor.CHAIN[::-1] if "afferent" in kind else motor.CHAIN
    count, filtered = round(RATE * motor.seconds_for(session)), rng.random() < 0.75
    courses = motor.rhythms(count, RATE, rng, chain, rng.uniform(0.2, 0.5), rng.uniform(0.01, 0.03))
    if "no lag" in kind:
        own = motor.rhythms(count, RATE, rng, ["own"])["own"]
        courses["premotor"] = 0.8 * courses["M1"] + 0.6 * own
    planted = {name: field for name, (_, field) in truth.items()}
    meg = motor.planted(head, session, planted, rng, filtered, courses)
    network = motor.network_of(meg.cleaned(session, OPTIONS), conditions, OPTIONS, model)

    names = [source.name for source in network.sources]
    row = {"kind": kind, "model": model.kind, "filtered": filtered, "found": " ".join(names)}
    row |= {"false": any(name not in truth for name in names), "missed": bool(truth.keys() - names)}
    row["paper's false"] = bool(network.paper_areas.keys() - truth.keys())
    for name in truth.keys() & network.areas.keys():
        row[name] = np.linalg.norm(network.areas[name].place - truth[name][0])
    drawn = motor.arrows(network)
    right = {(a, b) for a, b in drawn if {a, b} <= {*chain} and chain.index(a) < chain.index(b)}
    if "no lag" in kind:
        right.discard(("premotor", "M1"))
    return row | {"right": len(right), "reversed": len(drawn - right)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--heads", type=int, default=10, help="positions, with seven runs each")
    parser.add_argument("--seed", type=int, default=1000)
    arguments, rows = parser.parse_args(), []
    data = Path(os.environ["MOTORLAB_TEST_DATA"])
    with TemporaryDirectory() as folder:
        session, conditions = motor.short_session(Path(folder), OPTIONS)
        for number in range(arguments.heads):
            rng = np.random.default_rng([arguments.seed, number])
            shift = rng.uniform([-6, -8, -12], [6, 8, 2])
            head = RealHead(data, RATE, shift, rng.uniform(-6, 6, 3))
            files = () if number % 2 else map(Path, head.files.values())
            model = motor.Remembering(head_model(head.info, *files))
            for kind in KINDS:
                rows.append(one_run(kind, head, model, session, conditions, rng))
                print(rows[-1], file=sys.stderr, flush=True)
    table = pd.DataFrame(rows)
    errors = table.groupby("model")[list(motor.PLACES)].agg(["count", "median", "max"])
    print(f"Error in mm:\n{errors.round(1).to_string()}")
    print(table.groupby(["model", "filtered"])["M1"].agg(["count", "median"]).round(1).to_string())
    print(table.groupby("kind")[["false", "missed", "right", "reversed"]].sum().to_string())
    moved = np.linalg.inv(head_model(head.info).to_head) @ head.to_head
    for name, place in (motor.PLACES | {"cerebellum": (20, -61, -27)}).items():
        off = np.linalg.norm(1000 * apply_trans(moved, np.divide(place, 1000)) - place)
        print(f"The template misplaces {name} by {off:.1f} mm")
    some, chain = table[table["kind"] != "nothing"], table[table["kind"] == "premotor and M1"]
    rate("runs in which the paper's naming gives a false area", list(table["paper's false"]))
    rate("runs with a missed area", list(some["missed"]))
    rate("runs with a right arrow", list(some["right"] > 0))
    rate("premotor, M1 and a right arrow", list(~chain["missed"] & (chain["right"] > 0)))
    met = [
        table["M1"][table["model"] == "individual"].median() <= 8,
        rate("runs with a false source", list(table["false"]), most=0.05),
        rate("runs with a reversed or false arrow", list(table["reversed"] > 0), most=0.05),
    ]
    sys.exit(not all(met))


if __name__ == "__main__":
    main()

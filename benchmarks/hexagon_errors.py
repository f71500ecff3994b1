"""How often each test of the hexagon pipeline passes a sensor when nothing is planted.

Each recording is simulated MEG of one session of 60 movements. It is read, aligned, cleaned and
tested as `motorlab analyze` does, without the figures and the search for blinks.
"""

import sys
from io import BytesIO
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from motorlab.analysis.recording.opening import open_recording
from motorlab.analysis.studies.hexagon.epochs import place_movements, read_epochs
from motorlab.analysis.studies.hexagon.movements import find_movements
from motorlab.analysis.studies.hexagon.relations import REGRESSORS, relate
from motorlab.cli import main as motorlab
from motorlab.protocols.options.hexagon import Options
from motorlab.session.storage.stored import load_session
from motorlab.simulation.recording import simulate_recording


def main(recordings: int = 20) -> None:
    options, rows = Options(drop_blinks=False, surrogates=399), []
    with TemporaryDirectory() as folder:
        run = "run hexagon --participant P --simulate --fast --seed 1 --set sets=1"
        motorlab([*run.split(), "--set", "sequences=2", "--out", folder])
        session = load_session(next(Path(folder).glob("P_*")))
        movements = find_movements(session, options).movements
        for seed in range(recordings):
            path = simulate_recording(session, 0, seed, blinks=0)
            recording = open_recording(session, [path], options.recording).recording
            epochs = place_movements(recording, movements, options, BytesIO())
            read_epochs(recording, epochs, options)
            every = np.ones(len(epochs.epochs), bool)
            relations = relate(epochs, every, every, options, seed)
            for name in REGRESSORS:
                summary = relations.summary(name, options.alpha)
                least = relations.sensors.filter(regex=f"{name}_.*(corrected|surrogate)").min()
                rows.append(
                    {
                        "regressor": name,
                        "paper's test": summary["share"],
                        "the report's estimate of that": summary["share_noise"],
                        "swap test": summary["share_swap_test"],
                        "sign-flip test": summary["share_flip_test"],
                        **{
                            f"any sensor, {key.removeprefix(f'{name}_')}": float(p < options.alpha)
                            for key, p in least.items()
                        },
                    }
                )
    print(f"Percent at P < {options.alpha:g}, over {recordings} recordings")
    print((100 * pd.DataFrame(rows).groupby("regressor").agg(["mean", "sem"])).T.round(1))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))

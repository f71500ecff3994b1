"""How often the pentagon's headline is wrong, and right, under artefacts that follow the hand.

python benchmarks/pentagon_artefacts.py DATA [ARTEFACT]... [--runs 42] [--first SEED] [--alone]

DATA is the folder of real recordings. Each run has one artefact and one true coupling between two
channels. It is false if any other pair is a link, or differs between straight and curved. With
--alone there is no true coupling. The method was developed on seeds under 30000, at first on those
under 1000 and the three people that they take.
"""

import argparse
import sys
from itertools import combinations
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import mne
import numpy as np
import pandas as pd
from rates import rate
from scipy.signal import resample_poly

from motorlab.analysis.studies.pentagon.controls import Controlled, gather_evidence
from motorlab.analysis.studies.pentagon.drawings import find_drawings
from motorlab.analysis.studies.pentagon.stretches import curved_bins, find_stretches
from motorlab.protocols.options.general import FAULTS
from motorlab.protocols.options.pentagon import Options

from support import real_signals as real
from support.sessions import simulate
from support.turning import ARTEFACTS, Scene

KINDS = ("EEG 128 Hz", "EEG 160 Hz", "EEG 256 Hz", "EEG 500 Hz", "MEG 4d", "MEG vectorview")
LAP_TIMES = (4.0, 3.0, 5.0, 4.0, 6.0)
DEVELOPMENT, ITS_PEOPLE = 1000, 3
ROWS = (*ARTEFACTS, "strong")
"""The last has no artefact, and a source of 6 to 20 times the background. Cleaning would drop such
channels as noisy, so there it keeps them."""


def background(data: Path, kind: str, seed: int, seconds: float, rng: Any) -> real.Background:
    """Real EEG in 20 channels, or simulated MEG in about 30. Above its own rate, EEG has noise."""
    if kind.startswith("MEG"):
        helmet = kind.split()[1]
        return real.meg(data, helmet, seconds, rng, 400, 8 if helmet == "4d" else 10)[0]
    people, sfreq = real.fists_people(data), int(kind.split()[1])
    people = people[:ITS_PEOPLE] if seed < DEVELOPMENT else people[ITS_PEOPLE:]
    if sfreq == 128:
        signals, info = real.visual_eeg(data, seconds, rng)
    else:
        signals, info = real.fists_eeg(data, rng.choice(people), seconds, rng)
    eeg, eog = mne.pick_types(info, eeg=True), mne.pick_types(info, eog=True)
    picks = [*rng.choice(eeg, 20, replace=False), *eog[: 2 * rng.integers(2)]]
    signals, info = signals[picks], mne.pick_info(info, picks)
    if sfreq != info["sfreq"]:
        signals = resample_poly(signals, sfreq, int(info["sfreq"]), axis=1)
        signals += rng.normal(0, 1e-6, signals.shape)
        with info._unlock():
            info["sfreq"], info["lowpass"] = float(sfreq), sfreq / 2
    return real.Background(signals, info)


def measure(data: Path, drawn: Any, artefact: str, seed: int, alone: bool) -> dict[str, Any]:
    (session, drawings), options, kind = drawn, Options(), KINDS[seed % len(KINDS)]
    rng = np.random.default_rng([seed, ROWS.index(artefact)])
    scene = Scene(session, background(data, kind, seed, real.seconds_for(session), rng), rng)
    if strong := artefact == "strong":
        options = Options(cleaning={"leave_out": [fault for fault in FAULTS if fault != "noisy"]})
    else:
        getattr(scene, artefact)()
    lag, size = rng.choice([-0.1, 0, 0.1]), rng.uniform(6, 20) if strong else 2.0
    ends = set() if alone else scene.couple(lag, size, steady=not strong and rng.random() < 0.5)
    recording = scene.background.cleaned(session, options)
    stretches, _ = find_stretches(recording, drawings, options)
    evidence = gather_evidence(recording, stretches, curved_bins(stretches, options), options)
    links, curved = (Controlled.of(evidence.against[name]) for name in ("links", "curved"))
    true = np.array([set(pair) == ends for pair in combinations(recording.names(), 2)])
    linked = links.q < options.alpha
    return {
        "kind": kind,
        "false": (linked & ~true).any(),
        "false curved": ((curved.q < options.alpha) & ~true).any(),
        "found": (linked & true).any(),
        "placed": (linked & true & (np.sign(links.lag) == np.sign(lag))).any(),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("artefacts", nargs="*", default=ROWS)
    parser.add_argument("--runs", type=int, default=42)
    parser.add_argument("--first", type=int, default=DEVELOPMENT)
    parser.add_argument("--alone", action="store_true")
    asked = parser.parse_args()
    seeds, rows, met = range(asked.first, asked.first + asked.runs), [], []

    def judge(name: str, runs: pd.DataFrame) -> None:
        met.append(rate(f"{name}, a false link", list(runs["false"]), most=0.05))
        if not asked.alone:
            met.append(rate(f"{name}, the true link found", list(runs["found"]), least=0.8))

    with TemporaryDirectory(ignore_cleanup_errors=True) as out:
        drawn = []
        for seed, lap_time in zip(seeds, LAP_TIMES, strict=False):
            session = simulate(Path(out, str(seed)), "pentagon", seed=seed, lap_time=lap_time)
            drawn.append((session, find_drawings(session, Options())))
        for name in asked.artefacts:
            own = [measure(asked.data, drawn[s % len(drawn)], name, s, asked.alone) for s in seeds]
            judge(name, pd.DataFrame(own))
            rows += own
    table = pd.DataFrame(rows)
    for kind, runs in [*table.groupby("kind"), ("all", table)]:
        judge(str(kind), runs)
    met.append(rate("all, a false curved pair", list(table["false curved"]), most=0.05))
    if table["found"].any():
        rate("of those found, on the right side of zero", list(table["placed"][table["found"]]))
    sys.exit(not all(met))


if __name__ == "__main__":
    main()

"""From a recording to which of its sensors follow speed and tau."""

from dataclasses import dataclass
from tempfile import SpooledTemporaryFile
from typing import Any

import numpy as np
import pandas as pd

from motorlab import UserError
from motorlab.analysis.cleaning.beats import LEAST_RATE
from motorlab.analysis.cleaning.cardiac import Heartbeat
from motorlab.analysis.recording.aligned import Recording
from motorlab.analysis.recording.layout import SensorLayout
from motorlab.analysis.studies.hexagon.artefacts import BlinkSearch, without_blinks
from motorlab.analysis.studies.hexagon.epochs import place_movements, read_epochs, reference_names
from motorlab.analysis.studies.hexagon.movements import Movement
from motorlab.analysis.studies.hexagon.relations import REGRESSORS, relate, scan_lags
from motorlab.analysis.studies.hexagon.surrogates import standardise
from motorlab.protocols.options.hexagon import Options

FEWEST = 10
IN_MEMORY = 1 << 29
"""Bytes of epochs. More go to a temporary file."""


@dataclass(frozen=True)
class Encoding:
    """A recording's results.

    Attributes
    ----------
    sensors, layout : each sensor that is not flat
    summary : each regressor's `Relations.summary`, and speed's `latency` (s) among the `lags`
    swap_z, flip_z : (1 + surrogates, sensors, regressors), with the data in row 0
    largest_swap_z : (1 + surrogates, regressors), over the sensors
    common : the seconds of a movement, at most, that the surrogates use
    references, heartbeat, blinks : 0 or None for a step of cleaning that was not taken
    left_out : what was not analysed, how many of them (which may be none), and why
    """

    movements: int
    df: int
    sensors: pd.DataFrame
    layout: SensorLayout
    summary: dict[str, Any]
    lags: pd.DataFrame
    swap_z: np.ndarray
    flip_z: np.ndarray
    largest_swap_z: np.ndarray
    common: float
    references: int
    heartbeat: Heartbeat | None
    blinks: BlinkSearch | None
    left_out: list[tuple[str, int, str]]


def measure_encoding(recording: Recording, movements: list[Movement], options: Options) -> Encoding:
    """Clean the signals round each movement, and fit and test every sensor."""
    recording.require_rate(LEAST_RATE, "relating the signals to speed and tau")
    if not recording.names():
        raise UserError("The recording has no good MEG, EEG or intracranial channel.")
    with SpooledTemporaryFile(IN_MEMORY) as file:
        epochs = place_movements(recording, movements, options, file)
        total, covered = len(movements), len(epochs.epochs)
        _require(covered, f"the session has {total}, and the recording covers {covered}")
        heart = read_epochs(recording, epochs, options)
        kept, swappable, blinks = without_blinks(recording, epochs, options)
        why = f"of {covered}, only {swappable.sum()} are clear of blinks (see `drop_blinks`)"
        _require(swappable.sum(), why)
        relations = relate(epochs, kept, swappable, options, abs(recording.session.meta["seed"]))
        lags = scan_lags(epochs, kept, relations.sensors, options, recording.sfreq)
    summary = {name: relations.summary(name, options.alpha) for name in REGRESSORS}
    summary["speed"]["latency"] = _latency(lags)
    names, swap_z = relations.sensors["channel"].tolist(), standardise(relations.chance.swapped)
    flat = sorted(set(epochs.names) - set(names))
    soon = "A blink follows so soon that longer kinematics, swapped in, would reach it."
    return Encoding(
        movements=int(kept.sum()),
        df=relations.df,
        sensors=relations.sensors,
        layout=SensorLayout.from_info(recording.raw.info, names),
        summary=summary,
        lags=lags,
        swap_z=swap_z.astype(np.float32),
        flip_z=relations.chance.flipped.astype(np.float32),
        largest_swap_z=np.abs(swap_z).max(axis=1),
        common=epochs.common / recording.sfreq,
        references=len(reference_names(recording, options)),
        heartbeat=heart.summary() if options.subtract_heartbeat else None,
        blinks=blinks,
        left_out=[
            ("Movements", total - covered, "The recording does not cover them."),
            ("Movements", covered - kept.sum(), "They hold a blink."),
            ("Movements, from the surrogate tests only", kept.sum() - swappable.sum(), soon),
            ("Channels", len(flat), f"Flat during the movements: {', '.join(flat)}."),
        ],
    )


def _require(count: int, why: str) -> None:
    if count < FEWEST:
        raise UserError(
            f"Too few trials for the neural analysis. It needs {FEWEST} movements between targets; "
            f"{why}. Check that the recording is complete, or run more sequences."
        )


def _latency(lags: pd.DataFrame) -> float | None:
    """Return the best lag, unless it lies at an end of the search and so may lie beyond."""
    best = 0 if lags.empty else int(lags["t"].argmax())
    return float(lags["lag"].iloc[best]) if 0 < best < len(lags) - 1 else None

"""From a recording to which of its sensors follow speed and tau."""

from collections import Counter
from dataclasses import dataclass
from tempfile import SpooledTemporaryFile
from typing import Any

import numpy as np
import pandas as pd

from motorlab import UserError
from motorlab.analysis.cleaning.beats import LEAST_RATE
from motorlab.analysis.cleaning.stage import Cleaned
from motorlab.analysis.recording.layout import SensorLayout
from motorlab.analysis.studies.hexagon.controls import (
    CAUSES,
    FOLLOWS,
    Controlled,
    Sites,
    control,
    speed_lags,
)
from motorlab.analysis.studies.hexagon.epochs import place_movements, read_signals
from motorlab.analysis.studies.hexagon.model import build_model
from motorlab.analysis.studies.hexagon.movements import Kinematics
from motorlab.analysis.studies.hexagon.relations import REGRESSORS, relate
from motorlab.analysis.studies.hexagon.surrogates import standardise
from motorlab.protocols.options.hexagon import Options

FEWEST = 10
IN_MEMORY = 1 << 27
"""Bytes of epochs. More go to a temporary file."""


@dataclass(frozen=True)
class Encoding:
    """A recording's results.

    Attributes
    ----------
    movements, controlled_movements : in the paper's fit, and in the controlled tests
    sensors, layout : each sensor that is not flat
    summary : for each regressor, what was found, what was not and why, and the paper's result
    swap_z, flip_z : (1 + surrogates, sensors, regressors), with the data in row 0
    common : the seconds of a movement, at most, that those surrogates use
    blinks : the session time of each
    left_out : what was not analysed, how many of them (which may be none), and why
    """

    movements: int
    controlled_movements: int
    df: int
    sensors: pd.DataFrame
    layout: SensorLayout
    summary: dict[str, Any]
    controlled: Controlled
    swap_z: np.ndarray
    flip_z: np.ndarray
    common: float
    blinks: np.ndarray
    left_out: list[tuple[str, int, str]]


def measure_encoding(recording: Cleaned, kinematics: Kinematics, options: Options) -> Encoding:
    """Fit every sensor as the paper does, and then against each ordinary cause."""
    recording.require_rate(LEAST_RATE, "relating the signals to speed and tau")
    if not recording.names():
        raise UserError("The recording has no good MEG, EEG or intracranial channel.")
    seed = abs(recording.session.meta["seed"])
    blinks = recording.eye_spans[: None if options.drop_blinks else 0]
    with SpooledTemporaryFile(IN_MEMORY) as file:
        epochs = place_movements(recording, kinematics.movements, options.lag, file)
        total, covered = len(kinematics.movements), len(epochs.epochs)
        _require(covered, f"the session has {total}, and the cleaned recording covers {covered}")
        kept, swappable = epochs.clear_of(blinks)
        why = f"of {covered}, only {swappable.sum()} are clear of blinks (see `drop_blinks`)"
        _require(swappable.sum(), why)
        slow = read_signals(recording, epochs)
        relations = relate(epochs, kept, swappable, options, seed)
    names = relations.sensors["channel"].tolist()
    layout = SensorLayout.from_info(recording.raw.info, names)
    lags = options.lag, speed_lags(options)
    model = build_model(recording, kinematics, epochs, slow, layout, blinks, *lags)
    gains = recording.weights(names).abs().max(axis=1).to_numpy()
    sites = Sites(np.array(layout.types), np.hypot(*layout.positions.T), gains)
    controlled = control(model, sites, options, seed)
    sensors = relations.sensors.reset_index(drop=True).join(controlled.table)
    summary = {
        name: relations.summary(name, options.alpha) | _verdicts(sensors, name, options.alpha)
        for name in REGRESSORS
    }
    summary["speed"]["latency"] = controlled.latency
    likely = controlled.likely_lags["lag"]
    summary["speed"]["latency_range"] = [likely.min(), likely.max()] if len(likely) else None
    flat = sorted(set(epochs.names) - set(names))
    soon = "A blink follows so soon that longer kinematics, swapped in, would reach it."
    return Encoding(
        movements=int(kept.sum()),
        controlled_movements=model.weights.shape[1],
        df=relations.df,
        sensors=sensors,
        layout=layout,
        summary=summary,
        controlled=controlled,
        swap_z=standardise(relations.chance.swapped).astype(np.float32),
        flip_z=relations.chance.flipped.astype(np.float32),
        common=epochs.common / recording.sfreq,
        blinks=_blink_times(recording),
        left_out=[
            *(("Movements", count, why) for why, count in Counter(epochs.missing).items()),
            ("Movements, from the paper's test", covered - kept.sum(), "They hold a blink."),
            ("Movements, from its surrogates only", kept.sum() - swappable.sum(), soon),
            ("Channels", len(flat), f"Flat during the movements: {', '.join(flat)}."),
        ],
    )


def _require(count: int, why: str) -> None:
    if count < FEWEST:
        raise UserError(
            f"Too few trials for the neural analysis. It needs {FEWEST} movements between targets; "
            f"{why}. Check that the recording is complete, or run more sequences."
        )


def _verdicts(sensors: pd.DataFrame, name: str, alpha: float) -> dict[str, Any]:
    """Return the sensors that follow, strongest first, and by cause those that only seem to."""
    ranked = sensors.sort_values(f"{name}_beyond_t", key=np.abs, ascending=False)
    verdicts, channels = ranked[f"{name}_verdict"], ranked["channel"]
    seems = ranked[[f"{name}_flip_p_corrected", f"{name}_beyond_p_corrected"]].min(axis=1) < alpha
    return {
        "sensors_found": channels[verdicts == FOLLOWS].tolist(),
        "explained_by": {c: channels[seems & (verdicts == c)].tolist() for c in CAUSES},
    }


def _blink_times(recording: Cleaned) -> np.ndarray:
    """Where the EEG and the MEG both show them, those of the one that shows more."""
    spans = max((fit.spans for fit in recording.blinks.values()), key=len, default=np.empty((0, 3)))
    return recording.time_at(spans[:, 1])

"""Each sensor's coherence with the muscle."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from motorlab.analysis.methods.chance import chance_level, rank_p
from motorlab.analysis.methods.coherence import coherence, coherence_limit
from motorlab.analysis.studies.tracking.pulses import FEW_SEGMENTS
from motorlab.analysis.studies.tracking.signals import Signals
from motorlab.protocols.options.tracking import Options


@dataclass(frozen=True)
class SensorCoherence:
    """`spectra` (frequencies, sensors), and each sensor's peak within the band with its P."""

    frequencies: np.ndarray
    spectra: np.ndarray
    table: pd.DataFrame
    summary: dict[str, Any]


def sensor_coherence(
    signals: Signals, options: Options, rng: np.random.Generator
) -> SensorCoherence:
    """Correct over sensors and the band's bins by the greatest value with segments shuffled."""
    bins = signals.bins(options.band[0] - options.flank, options.cutoff)
    brain, reference = signals.spectra(bins)
    spectra, inside = coherence(brain, reference), np.isin(bins, signals.bins(*options.band))
    brain, reference = brain[:, inside].astype(complex), reference[:, inside]
    greatest = np.array(
        [coherence(brain, rng.permutation(reference)).max() for _ in range(options.surrogates)]
    )
    frequencies, peaks = signals.frequencies[bins], spectra[inside].max(axis=0)
    table = pd.DataFrame(
        {
            "channel": signals.sensors,
            "coherence": peaks,
            "frequency": frequencies[inside][spectra[inside].argmax(axis=0)],
            "p": rank_p(peaks, greatest),
        }
    )
    summary = {str(key): value for key, value in table.iloc[int(peaks.argmax())].items()} | {
        "segments": len(brain),
        "limit": coherence_limit(len(brain), options.alpha),
        "chance": chance_level(greatest, options.alpha),
        "sensors_found": int((table["p"] <= options.alpha).sum()),
    }
    return SensorCoherence(frequencies, spectra, table, summary)


def measure_sensors(
    signals: Signals, options: Options, rng: np.random.Generator
) -> dict[str, SensorCoherence]:
    """Return the coherence in `all`, and in each condition that is long enough."""
    return {
        name: sensor_coherence(signals.of(name), options, rng)
        for name in ("all", *signals.conditions)
        if signals.of(name).segments >= FEW_SEGMENTS
    }

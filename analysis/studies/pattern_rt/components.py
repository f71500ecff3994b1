"""Says what each component is, by its field and its time course, and lets the user overrule."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.signal import welch

from motorlab import UserError
from motorlab.analysis.cleaning.beats import find_beats
from motorlab.analysis.cleaning.blinks import blink_band, find_blinks
from motorlab.analysis.recording.layout import SensorLayout
from motorlab.analysis.studies.pattern_rt.detection import find_window
from motorlab.analysis.studies.pattern_rt.locking import measure_locking
from motorlab.analysis.studies.pattern_rt.separation import Separation, cut
from motorlab.protocols.options.pattern_rt import Options

EARLY, LATE = STAGES = ("early visual", "late visual")
KINDS = (*STAGES, "motor", "blink", "heart", "stimulus-locked", "response-locked", "mains", "other")
ROUND_RESPONSE = (-0.15, 0.1)
"""Seconds round the press in which a motor field peaks."""
CENTRAL, LATERAL = 0.2, 0.55
"""On the map, in head radii: half the depth of the central strip, and where the sides begin."""
SAMPLE_TIME = 90.0
"""Seconds in which the heart and the mains are sought."""


def classify_components(
    separation: Separation, options: Options, rng: np.random.Generator
) -> pd.DataFrame:
    """Return a row for each component, with its measures, its `proposed` kind and its `kind`."""
    stimuli, presses = (separation.trials[e].dropna().to_numpy() for e in ("stimulus", "response"))
    locked = [
        measure_locking(separation, events, span, options.surrogates, rng).add_prefix(name)
        for name, events, span in (
            ("stimulus_", stimuli, options.visual_range),
            ("response_", presses, ROUND_RESPONSE),
        )
    ]
    steps = separation.steps(0, options.after)
    rows: list[dict[str, Any]] = []
    for source, field in zip(separation.sources, separation.fields, strict=True):
        trials = cut(source, stimuli, steps)
        average = trials.mean(axis=0, dtype=float)
        row = _place(separation.sensors, field) | {"sign": 1, "latency": np.nan, "snr": np.nan}
        if window := find_window(average, steps / separation.rate, options):
            # A dip in the baseline alone makes no response.
            peak = min(window.peak, (window.sign * average[window.start : window.stop]).max())
            snr = max(peak, 0) / max(float((trials - average).std()), 1e-9)
            row |= {"sign": window.sign, "latency": 1000 * window.half_way, "snr": snr}
        rows.append(row | {"artefact": _artefact(source, separation.rate, row["y"])})
    table = pd.concat([pd.DataFrame(rows), *locked], axis=1)
    table.insert(0, "component", table.index + 1)
    table.insert(1, "region", [_region(row, options) for row in rows])
    table.insert(1, "proposed", propose(table, options))
    table.insert(1, "kind", _overruled(table, options))
    return table.drop(columns="artefact")


def mapped_field(sensors: SensorLayout, field: np.ndarray) -> tuple[str, np.ndarray]:
    """Return the type of sensor to map, and its values. The others, of other units, are NaN."""
    kind = next(kind for kind in ("grad", "mag", "eeg") if kind in sensors.kinds)
    own = (np.array(sensors.types) == kind) & np.isfinite(sensors.positions).all(axis=1)
    values = np.where(own, field, np.nan)
    return kind, values - (values[own].mean() if kind == "eeg" else 0)  # free of the reference


def _place(sensors: SensorLayout, field: np.ndarray) -> dict[str, float]:
    """Return the field's centre on the map, and its RMS radius.

    The fourth power lets a field's peaks decide, and not its far skirts. The two poles that
    magnetometers show have their centre over the source. For the radius the map is folded along
    its midline, since a pattern on each side drives both hemispheres.
    """
    if not sensors.has_positions:
        return dict.fromkeys(("x", "y", "radius"), np.nan)
    values = mapped_field(sensors, field)[1]
    own = np.isfinite(values)
    weights = (values[own] / (np.abs(values[own]).max() or 1)) ** 4 + 1e-12
    across, along = sensors.positions[own].T
    x, y = np.average([across, along], axis=1, weights=weights)
    spread = np.trace(np.cov(np.abs(across), along, aweights=weights, ddof=0))
    return {"x": x, "y": y, "radius": np.sqrt(spread)}


def _region(place: dict[str, float], options: Options) -> str:
    x, y = abs(place["x"]), place["y"]
    if np.isnan(y):
        return "unknown"
    if place["radius"] > options.focal:
        return "diffuse"
    if y > CENTRAL:
        return "frontal"
    if x > LATERAL:
        return "temporal"
    return "occipital" if y < -options.occipital else "parietal" if y < -CENTRAL else "central"


def _artefact(source: np.ndarray, rate: float, y: float) -> str:
    sample = source[max(0, int(len(source) - SAMPLE_TIME * rate) // 2) :][: int(SAMPLE_TIME * rate)]
    frequencies, power = welch(sample, rate, nperseg=min(int(rate), len(sample)))
    if max(power[np.abs(frequencies - line) < 2].sum() for line in (50, 60)) > power.sum() / 2:
        return "mains"
    if find_beats(sample, rate, regular=True).samples.size:
        return "heart"
    if not y < CENTRAL:  # frontal, or with no position
        band, factor = blink_band(source[None], rate)
        if find_blinks(band, rate / factor, 1).component is not None:
            return "blink"
    return ""


def propose(table: pd.DataFrame, options: Options) -> pd.Series:
    """Return each component's kind, by the paper's criteria in both space and time."""
    to_stimulus, to_response = (table[f"{e}_p"] < options.alpha for e in ("stimulus", "response"))
    to_response &= ~to_stimulus | (table["response_peak"] > table["stimulus_peak"])
    to_stimulus &= ~to_response
    kinds = pd.Series("other", table.index)
    kinds[to_stimulus], kinds[to_response] = "stimulus-locked", "response-locked"
    over_motor_cortex = table["y"].abs().le(CENTRAL) & table["region"].ne("diffuse")
    kinds[to_response & over_motor_cortex & (table["response_peak"] >= options.least_snr)] = "motor"
    kinds = kinds.where(table["artefact"] == "", table["artefact"])
    visual = table[
        kinds.eq("stimulus-locked")
        & table["region"].isin(["occipital", "parietal", "temporal"])
        & (table["snr"] >= options.least_snr)
        & (table["latency"] >= 1000 * options.visual_range[0])
    ]
    early = visual["latency"][
        visual["region"].eq("occipital") & (visual["latency"] <= 1000 * options.early_limit)
    ]
    late_from = 1000 * options.early_limit
    if len(early):
        # SOBI can leave one response in several components. Within the gap, the clearest stands.
        gap = 1000 * options.stage_gap
        first = visual["snr"][early.index[early <= early.min() + gap]].idxmax()
        kinds[first], late_from = EARLY, early[first] + gap
    kinds[visual.index[visual["latency"] > late_from]] = LATE
    return kinds


def _overruled(table: pd.DataFrame, options: Options) -> pd.Series:
    kinds = table["proposed"].copy()
    for stage, key in zip(STAGES, ("early_components", "late_components"), strict=True):
        if (numbers := getattr(options, key)) is None:
            continue
        if max(numbers, default=0) > len(table):
            raise UserError(
                f"{key} names component {max(numbers)}, but this recording gives only "
                f"{len(table)} component{'s' * (len(table) != 1)}. Take the numbers from its own "
                "report."
            )
        kinds[kinds == stage] = "stimulus-locked"
        kinds[table["component"].isin(numbers)] = stage
    return kinds


def near_misses(components: pd.DataFrame) -> int:
    """Where none is proposed as visual, count the posterior components that follow the stimulus."""
    proposed = components["proposed"]
    count = int((proposed.eq("stimulus-locked") & components["y"].lt(-CENTRAL)).sum())
    return 0 if proposed.isin(STAGES).any() else count

"""Says what each component is, by its field and its time course, and lets the user overrule."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from motorlab import UserError
from motorlab.analysis.cleaning.beats import find_beats
from motorlab.analysis.cleaning.blinks import blink_band, find_blinks
from motorlab.analysis.studies.pattern_rt.detection import find_window
from motorlab.analysis.studies.pattern_rt.gathering import Gathered, gather_responses
from motorlab.analysis.studies.pattern_rt.locking import measure_locking
from motorlab.analysis.studies.pattern_rt.regions import (
    AHEAD,
    BEHIND,
    place_dipole,
    place_field,
    region_of,
)
from motorlab.analysis.studies.pattern_rt.separation import Separation, cut
from motorlab.protocols.options.pattern_rt import Options

EARLY, LATE = STAGES = ("early visual", "late visual")
KINDS = (*STAGES, "motor", "blink", "heart", "stimulus-locked", "response-locked", "mains", "other")
ROUND_RESPONSE = (-0.15, 0.1)
"""Seconds round the press in which a motor field peaks."""
POLE = 0.6
"""The least share of a field's greatest size that makes a pole."""
SAMPLE_TIME = 90.0
"""Seconds in which the heart and the mains are sought."""


def classify_components(
    separation: Separation, options: Options, rng: np.random.Generator
) -> pd.DataFrame:
    """Return a row for each component, with its measures, its `proposed` kind and its `kind`.

    Unless `gather` is off, the components that are no artefacts are first turned in place.
    """
    artefacts, gathered = _artefacts(separation), {}
    if options.gather:
        gathered = gather_responses(separation, np.equal(artefacts, ""), options, rng)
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
    for n, (source, field) in enumerate(zip(separation.sources, separation.fields, strict=True)):
        trials = cut(source, stimuli, steps)
        average = trials.mean(axis=0, dtype=float)
        at, _, dipole = gathered.get(n, (None, None, None))
        row = place_field(separation.sensors, field) | place_dipole(dipole) | {"sign": 1}
        row |= dict.fromkeys(("latency", "peak", "snr"), np.nan)
        if window := find_window(average, steps / separation.rate, options, at=at):
            # A dip in the baseline alone makes no response.
            lobe = window.sign * average[window.start : window.stop]
            peak = min(window.peak, lobe.max())
            snr = max(peak, 0) / max(float((trials - average).std()), 1e-9)
            row |= {"sign": window.sign, "latency": 1000 * window.half_way, "snr": snr}
            row["peak"] = 1000 * steps[window.start + lobe.argmax()] / separation.rate
        rows.append(row)
    table = pd.concat([pd.DataFrame(rows), *locked], axis=1)
    table = table.assign(artefact=artefacts, gathered=table.index.isin(list(gathered)))
    table.insert(0, "component", table.index + 1)
    table.insert(1, "region", [region_of(row, options) for row in rows])
    table.insert(1, "proposed", propose(table, options, gathered))
    table.insert(1, "kind", _overruled(table, options))
    return table.drop(columns="artefact")


def _artefacts(separation: Separation) -> list[str]:
    return [
        _artefact(source, separation.rate, place_field(separation.sensors, field)["y"])
        for source, field in zip(separation.sources, separation.fields, strict=True)
    ]


def _artefact(source: np.ndarray, rate: float, y: float) -> str:
    sample = source[max(0, int(len(source) - SAMPLE_TIME * rate) // 2) :][: int(SAMPLE_TIME * rate)]
    # Welch's estimate, without SciPy's slow loop over the segments.
    length = min(int(rate), len(sample))
    pieces = sliding_window_view(sample, length)[:: length // 2]
    spectra = np.fft.rfft((pieces - pieces.mean(axis=1, keepdims=True)) * np.hanning(length))
    frequencies, power = np.fft.rfftfreq(length, 1 / rate), np.square(np.abs(spectra)).sum(axis=0)
    if max(power[np.abs(frequencies - line) < 2].sum() for line in (50, 60)) > power.sum() / 2:
        return "mains"
    if find_beats(sample, rate, regular=True).samples.size:
        return "heart"
    if not y < AHEAD:  # frontal, or with no position
        band, factor = blink_band(source[None], rate)
        if find_blinks(band, rate / factor, 1).component is not None:
            return "blink"
    return ""


def propose(
    table: pd.DataFrame, options: Options, gathered: dict[int, Gathered] | None = None
) -> pd.Series:
    """Return each component's kind, by the paper's criteria in both space and time."""
    to_stimulus, to_response = (table[f"{e}_p"] < options.alpha for e in ("stimulus", "response"))
    pressed = to_response & (~to_stimulus | (table["response_peak"] > table["stimulus_peak"]))
    # A focused component also picks up the responses of other times, so its own has been judged.
    pressed.update(pd.Series({n: own.pressed for n, own in (gathered or {}).items()}, dtype=bool))
    to_stimulus, to_response = to_stimulus & ~pressed, to_response & pressed
    kinds = pd.Series("other", table.index)
    kinds[to_stimulus], kinds[to_response] = "stimulus-locked", "response-locked"
    over_motor_cortex = table["y"].between(2 * BEHIND, AHEAD) & table["region"].ne("diffuse")
    kinds[to_response & over_motor_cortex & (table["response_peak"] >= options.least_snr)] = "motor"
    kinds = kinds.where(table["artefact"] == "", table["artefact"])
    clear = table[
        kinds.eq("stimulus-locked")
        & (table["snr"] >= options.least_snr)
        & (table["latency"] >= 1000 * options.visual_range[0])
    ]
    posterior = clear["region"].isin(["occipital", "parietal", "temporal"]) & (clear["y"] < BEHIND)
    # An occipital source can lie beyond the cap's rim, so that its other pole, over the forehead,
    # is as strong. Nothing frontal follows a pattern so soon, so one pole at the back will do.
    occipital = clear["region"].eq("occipital") | (clear["at_back"] >= POLE)
    early = clear["latency"][occipital & (clear["latency"] <= 1000 * options.early_limit)]
    late_from = 1000 * options.early_limit
    if len(early):
        # SOBI can leave one response in several components. Within the gap, the clearest stands.
        gap = 1000 * options.stage_gap
        first = clear["snr"][early.index[early <= early.min() + gap]].idxmax()
        kinds[first], late_from = EARLY, early[first] + gap
    kinds[clear.index[posterior & (clear["latency"] > late_from)]] = LATE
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
    count = int((proposed.eq("stimulus-locked") & components["y"].lt(BEHIND)).sum())
    return 0 if proposed.isin(STAGES).any() else count

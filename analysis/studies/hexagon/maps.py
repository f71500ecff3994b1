"""The maps and headline figures that a participant's report and a group's have in common."""

from typing import Any

import numpy as np
import pandas as pd

from motorlab.analysis.report import KeyFigure, Section
from motorlab.analysis.report.sensors import SensorMap
from motorlab.analysis.studies.hexagon.relations import REGRESSORS

PAPER_SHARES = {"speed": 0.81, "tau": 0.22}
"""Of sensors at P < 0.05."""
MEASURES = {"coef": "Standardised coefficient", "se": "Standard error", "neg_log_p": "−ln P"}


def add_shares(section: Section, summary: dict[str, Any], alpha: float) -> None:
    """Add the paper's shares beside chance, and how many sensors pass the surrogate tests."""
    shares = [
        KeyFigure(
            f"Sensors related to {name}",
            f"{100 * summary[name]['share']:.0f}",
            "%",
            f"the paper's test, P < {alpha:g}",
            paper=f"{PAPER_SHARES[name]:.0%}" + (alpha != 0.05) * " at P < 0.05",
            chance=f"{summary[name]['share_swapped']:.0%} with kinematics swapped",
        )
        for name in REGRESSORS
    ]
    counts = [
        KeyFigure(
            f"Follow each movement's {name}",
            str(len(summary[name]["sensors_found"])),
            "sensors",
            "both surrogate tests, corrected",
            chance=f"none, in {1 - alpha:.0%} of analyses or more",
        )
        for name in REGRESSORS
    ]
    section.key_figures(*shares, *counts)
    noise = [summary[name]["share_noise"] for name in REGRESSORS]
    text = (
        f"On noise alone, the paper's test would pass an estimated {noise[0]:.1%} of these sensors "
        f"for speed and {noise[1]:.1%} for tau, where it should pass {100 * alpha:g}%."
    )
    if max(noise) > 1.2 * alpha:
        section.warn(
            f"{text} It runs above its nominal level, because this noise is not AR(1): its P "
            "values are too small. Rely on the surrogate tests."
        )
    else:
        section.text(text)


def add_maps(
    section: Section, sensors: SensorMap, table: pd.DataFrame, summary: dict[str, Any], flip: str
) -> None:
    """Add the paper's Figure 3, and beside it the sign-flip test, whose column ends in `flip`."""
    if not sensors.has_positions:
        section.text("These channels have no positions, so the table takes the place of the maps.")
        return
    measures = MEASURES | {flip: "Sign-flip z" if flip == "flip_z" else "Sign-flip z, RMS"}
    meg = [kind for kind in sensors.kinds if kind != "eeg"]
    for kind in sensors.kinds:
        caption = (
            f"Sensors of type {kind}, " if len(sensors.kinds) > 1 or not meg else "The sensors, "
        ) + (
            "from above with the nose up. The first three columns are the paper's Figure 3; −ln P "
            "is 3 at P = 0.05. Rings mark the sensors that pass both surrogate tests, corrected."
        )
        if kind == "grad":
            caption += " Two at one site show as the larger if signed, and otherwise as their RMS."
        with section.figure(caption, 5.0) as figure:
            for row, name in zip(figure.subplots(2, len(measures)), REGRESSORS, strict=True):
                for axes, (key, label) in zip(row, measures.items(), strict=True):
                    values = table[f"{name}_{key}"].to_numpy()
                    image = sensors.draw(
                        axes,
                        values,
                        signed=key in ("coef", "flip_z"),
                        marks=summary[name]["sensors_found"] if key == flip else None,
                        limits=(np.min(values), np.max(values)) if key == "se" else None,
                        kind=kind,
                    )
                    bar = figure.colorbar(image, location="bottom", shrink=0.8, label=label)
                    bar.ax.locator_params(nbins=3)
                row[0].set_title(name.capitalize())


def add_table(section: Section, table: pd.DataFrame, caption: str) -> None:
    """Add `sensors.tsv`."""
    shown = {"coef": "coefficient", "se": "SE", "neg_log_p": "−ln P", "surrogate_p": "surrogate P"}
    digits = {"coef": 4, "se": 4, "neg_log_p": 1, "surrogate_p": 3}
    columns = [(f"{name}_{key}", name, key) for name in REGRESSORS for key in shown]
    labels = {column: f"{name.capitalize()} {shown[key]}" for column, name, key in columns}
    section.table(
        "sensors",
        table,
        f"{caption} Coefficients are standardised, and tau is positive while the gap closes. The "
        "surrogate P is corrected over sensors.",
        {"channel": "Channel"} | labels,
        {column: digits[key] for column, _, key in columns},
    )

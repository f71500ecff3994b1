"""Which columns of the trials are measures and which are conditions, and of what kind."""

import re
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from motorlab import UserError
from motorlab.analysis.studies.general.movements import COLUMNS
from motorlab.protocols.options.general import BaseOptions
from motorlab.protocols.schema import TRIAL_COLUMNS
from motorlab.tasks.units import suggest

ANGLE = r"(.*_)?(angle|angular|direction|heading|bearing|orientation|phase|theta|rotation|deg|rad)"
YES_NO = dict.fromkeys(["true", "yes", "correct", "hit", "success"], 1.0)
YES_NO |= dict.fromkeys(["false", "no", "wrong", "incorrect", "miss", "failure"], 0.0)
MOST_LEVELS = 16
"""Values of a condition. Numbers with more are shown in fifths, and text is refused."""
FEW = 8
"""Values, at most, of a column that is taken for a condition unasked."""
DETAIL = ("onset", "initial_direction", "power_law_slope_smoothed")
"""Kinematic columns that are not summarised unasked."""
PREFIX = "hand_"
"""Goes before a kinematic column whose name the task has taken."""


@dataclass(frozen=True)
class Measure:
    """A column of the trials. Of a column of words, it is whether that holds the word `value`."""

    column: str
    kind: Literal["number", "angle", "proportion"]
    label: str
    unit: str = ""
    value: str | None = None
    kinematic: bool = False

    @property
    def name(self) -> str:
        return self.column if self.value is None else f"{self.column}: {self.value}"

    def values(self, trials: pd.DataFrame) -> np.ndarray:
        """Return a number for each trial, NaN where it has none. Angles are in degrees."""
        column = trials.reindex(columns=[self.column])[self.column]
        if self.value is not None:
            return np.where(column.isna(), np.nan, column.astype(str) == self.value)
        numbers = as_numbers(column)
        found = np.full(len(column), np.nan) if numbers is None else numbers.to_numpy(float)
        return np.degrees(found) if self.kind == "angle" and self.column.endswith("rad") else found


def as_numbers(column: pd.Series) -> pd.Series | None:
    """Return a column as floats, with yes as 1 and no as 0; None if it holds anything else."""
    if not pd.api.types.is_numeric_dtype(column):
        text = column.dropna().astype(str).str.strip().str.lower()
        text = text[~text.isin(["", "n/a", "na", "nan", "none"])]
        column = text.map(YES_NO).fillna(pd.to_numeric(text, errors="coerce")).reindex(column.index)
        if column.count() < len(text):
            return None
    numbers = column.astype(float)
    return numbers.where(np.isfinite(numbers))


def written_numbers(column: pd.Series) -> pd.Series:
    """Return a column of numbers that were stored as text, as numbers. `007` stays text."""
    text = column.dropna()
    if pd.api.types.infer_dtype(text) != "string" or text.str.match(r"0\d").any():
        return column
    numbers = pd.to_numeric(column, errors="coerce")
    return numbers if numbers.count() == len(text) else column


def _check(trials: pd.DataFrame, key: str, names: Any) -> None:
    for name in (name for name in names if name not in trials):
        raise UserError(f"{key}: the trials have no column '{name}'; {suggest(name, trials)}")


def choose_conditions(trials: pd.DataFrame, planned: list[str], options: BaseOptions) -> list[str]:
    """Return `by`. Unasked it is the block or, if there is but one, the conditions of the plan."""
    _check(trials, "by", options.by)
    if options.by or trials["block"].nunique() > 1:
        return list(dict.fromkeys(options.by or ["block"]))
    counts = {name: trials[name].dropna().astype(str).nunique() for name in planned}
    few = [name for name, count in counts.items() if 2 <= count <= min(FEW, len(trials) / 3)]
    return [name for name in few if name not in options.measures][:3] or ["block"]


def planned_columns(trials: pd.DataFrame, meta: dict[str, Any]) -> list[str]:
    """Return the columns that were set before each trial, as against those that it returned.

    An import does not say which are which. There it is those of words, and of a few numbers.
    """
    names = dict.fromkeys(name for trial in meta["plan"] for name in trial["conditions"])
    names = {name: None for name in names if name in trials}
    if not meta.get("imported"):
        return list(names)
    outcome = r"(?i).*(correct|corr|acc|accuracy|success|hit|error|outcome|resp|response|rt)"
    planned = []
    for name in names:
        numbers = as_numbers(trials[name])
        few = numbers is None or numbers.nunique() <= min(FEW, len(trials) / 3)
        counter = numbers is not None and (numbers.diff().dropna() == 1).all() and len(trials) > 2
        if name.startswith("target_") or ((few or counter) and not re.fullmatch(outcome, name)):
            planned.append(name)
    return planned


def choose_measures(
    trials: pd.DataFrame, kinematic: list[str], passed_over: list[str], options: BaseOptions
) -> list[Measure]:
    """Return `measures`, or else every number that a trial returned; and then the kinematics."""
    _check(trials, "measures", options.measures)
    _check(trials, "angles", options.angles)
    taken = {*TRIAL_COLUMNS, *passed_over, *kinematic}
    own = list(dict.fromkeys(options.measures)) or [name for name in trials if name not in taken]
    measures = []
    for name in own:
        numbers, words = as_numbers(trials[name]), trials[name].dropna().astype(str).value_counts()
        if numbers is not None and numbers.count():
            measures.append(_measure(name, numbers, name in kinematic, name in options.angles))
        elif numbers is None and len(words) <= FEW and (options.measures or name == "outcome"):
            shown = words.index if options.measures else words.index[: len(words) > 1]
            measures += [Measure(name, "proportion", f"{name}: {w}", "%", w) for w in shown]
        elif options.measures:
            problem = "is empty" if words.empty else f"holds words, such as '{words.index[0]}'"
            raise UserError(f"measures: '{name}' {problem}. Give numbers, or a few outcomes.")
    further = [n for n in kinematic if n not in own and n.removeprefix(PREFIX) not in DETAIL]
    return measures + [_measure(name, trials[name], True, False, True) for name in further]


def _measure(name: str, values: pd.Series, ours: bool, angle: bool, extra: bool = False) -> Measure:
    if ours:
        label, unit = COLUMNS[name.removeprefix(PREFIX)]
        return Measure(name, "angle" if unit == "deg" else "number", label, unit, None, extra)
    values = values.dropna()
    if angle or _like_angles(name, values):
        return Measure(name, "angle", name, "deg")
    if values.isin([0, 1]).all():
        return Measure(name, "proportion", name, "%")
    return Measure(name, "number", name)


def _like_angles(name: str, values: pd.Series) -> bool:
    """By their name, or because they pile up on both sides of the place where angles wrap."""
    words = re.sub(r"(?<=[a-z])(?=[A-Z])|\W+", "_", name).lower().strip("_")
    if re.fullmatch(rf"{ANGLE}(_(error|err|deviation|dev|bias))?", words):
        return bool(values.abs().max() <= 360 and not values.isin([0, 1]).all())
    for low in (-180, 0):
        turn = (values - low) / 360
        if turn.between(0, 1).all() and turn.min() < 0.03 and turn.max() > 0.97:
            return bool(turn.between(0.25, 0.75).mean() < 0.1)
    return False


def levels_of(trials: pd.DataFrame, name: str, key: str = "by") -> pd.Series:
    """Return each trial's condition, as ordered categories of text."""
    _check(trials, key, [name])
    column = trials[name]
    if name == "block" and trials["block_name"].nunique() > 1:
        column = trials["block_name"]
    numbers = as_numbers(column)
    if numbers is None or not pd.to_numeric(column.astype(str), errors="coerce").count():
        text = (
            column.map({True: "yes", False: "no"}).fillna(column) if numbers is not None else column
        )
        text = text.dropna().astype(str).replace("", None).dropna()
        in_blocks = (text != text.shift()).sum() <= len(text) / 4
        order = list(text.unique() if in_blocks or name == "block" else sorted(text.unique()))
        if len(order) > MOST_LEVELS and name != "block":
            raise UserError(f"{key}: '{name}' has {len(order)} values; at most {MOST_LEVELS} fit.")
    elif numbers.nunique() > MOST_LEVELS:
        fifths = pd.qcut(numbers, 5, duplicates="drop")
        spans = numbers.groupby(fifths, observed=True).transform(
            lambda part: f"{part.min():.4g} to {part.max():.4g}"
        )
        text = spans.dropna()
        order = list(text[numbers.dropna().sort_values().index].unique())
    else:
        text = numbers.dropna().map("{:.6g}".format)
        order = list(dict.fromkeys(f"{value:.6g}" for value in sorted(numbers.dropna())))
    return text.reindex(trials.index).astype(pd.CategoricalDtype(order, ordered=True))

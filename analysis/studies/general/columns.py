"""Which columns of the trials are measures and which are conditions, and of what kind."""

import re
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from motorlab import UserError
from motorlab.analysis.studies.general.movements import COLUMNS
from motorlab.protocols.options.general import BaseOptions
from motorlab.protocols.schema import NOTED_COLUMNS, TRIAL_COLUMNS
from motorlab.tasks.units import suggest

# ruff: noqa: SIM905
ANGLE = set("ang angle angular bearing deg direction heading orientation phase rad theta".split())
NO_ANGLE = set("amplitude count duration n number rate speed time total vel velocity".split())
OUTCOME = set(
    "acc accuracy corr correct error errors hit n outcome rating rt score success".split()
)
BOOKKEEPING = set(
    """attempt block blocks button file id index key onset resp response run session started stopped
    this tn trial""".split()
)
"""Words that tell, in a column's name, what it holds."""
SUCCESS = "correct", "hit", "success"
YES_NO = dict.fromkeys(["true", "yes", *SUCCESS], 1.0)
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
    radians: bool = False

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
        return np.degrees(found) if self.radians else found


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
        alike = [other for other in trials if words_of(name) <= words_of(other)]
        hint = f"did you mean '{alike[0]}'?" if len(alike) == 1 else suggest(name, trials)
        raise UserError(f"{key}: the trials have no column '{name}'; {hint}")


def words_of(name: str) -> set[str]:
    """Return `first` and `rt` for `firstRT`."""
    return set(re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()))


def _is_bookkeeping(name: str) -> bool:
    words = words_of(name)
    return bool(words & BOOKKEEPING and not words & {"type", "time", *OUTCOME})


def choose_conditions(trials: pd.DataFrame, planned: list[str], options: BaseOptions) -> list[str]:
    """Return `by`. Unasked it is the block, and the first few conditions that vary within one."""
    _check(trials, "by", options.by)
    for name in (name for name in options.by if trials[name].isna().all()):
        raise UserError(f"by: the column '{name}' is empty in every trial.")
    if options.by:
        return list(dict.fromkeys(options.by))
    blocks, few = ["block"] * (trials["block"].nunique() > 1), []
    taken = {*options.measures, *NOTED_COLUMNS}
    for name in (n for n in planned if n not in taken and not _is_bookkeeping(n)):
        text = trials[name].dropna().astype(str)
        varies = text.groupby(trials["block"]).nunique().max() > 1
        if varies and text.nunique() <= min(FEW / (1 + len(blocks)), len(trials) / 3):
            few.append(name)
    few.sort(key=lambda name: not words_of(name) & {"cond", "condition", "type"})
    return [*blocks, *few][:3] or ["block"]


def planned_columns(trials: pd.DataFrame, meta: dict[str, Any]) -> list[str]:
    """Return the columns that were set before each trial, as against those that it returned.

    An import does not say which are which. There it is those of words, and of a few numbers.
    """
    every = dict.fromkeys(name for trial in meta["plan"] for name in trial["conditions"])
    names = [name for name in every if name in trials]
    if not meta.get("imported"):
        return names
    planned = []
    for name in names:
        numbers = as_numbers(trials[name])
        few = numbers is None or numbers.nunique() <= min(FEW, len(trials) / 3)
        if (
            name.startswith("target_")
            or _is_bookkeeping(name)
            or (few and not words_of(name) & OUTCOME)
        ):
            planned.append(name)
    return planned


def choose_measures(
    trials: pd.DataFrame, kinematic: list[str], passed_over: list[str], options: BaseOptions
) -> list[Measure]:
    """Return `measures`, or else every number that a trial returned; and then the kinematics."""
    _check(trials, "measures", options.measures)
    _check(trials, "angles", options.angles or ())
    asked, taken = options.measures, {*TRIAL_COLUMNS, *NOTED_COLUMNS, *passed_over, *kinematic}
    unasked = sorted((n for n in trials if n not in taken), key=lambda n: not words_of(n) & OUTCOME)
    own, measures = list(dict.fromkeys(asked or unasked)), []
    for name in own:
        numbers, words = as_numbers(trials[name]), trials[name].dropna().astype(str).value_counts()
        if numbers is not None and numbers.count():
            if asked or _says_something(numbers.dropna()):
                measure = _measure(name, numbers, name in kinematic, options.angles)
                yes = [w for w in words.index if w.strip().lower() in SUCCESS]
                measures.append(replace(measure, label=f"{name}: {yes[0]}") if yes else measure)
        elif numbers is None and len(words) <= FEW and (asked or name == "outcome"):
            shown = words.index if asked else words.index[: len(words) > 1]
            measures += [Measure(name, "proportion", f"{name}: {w}", "%", w) for w in shown]
        elif asked:
            problem = "is empty" if words.empty else f"holds words, such as '{words.index[0]}'"
            raise UserError(f"measures: '{name}' {problem}. Give numbers, or a few outcomes.")
    if not asked and any(m.kind == "proportion" and m.value is None for m in measures):
        measures = [m for m in measures if m.value is None]  # a yes or no says the outcome too
    further = [n for n in kinematic if n not in own and n.removeprefix(PREFIX) not in DETAIL]
    return measures + [replace(_measure(n, trials[n], True, None), kinematic=True) for n in further]


def _says_something(values: pd.Series) -> bool:
    """A constant does not, unless it is a yes or a no. Nor does a clock or a counter."""
    if len(values) < FEW or values.isin([0, 1]).all():
        return True
    return not values.is_monotonic_increasing


def _measure(name: str, values: pd.Series, ours: bool, angles: tuple[str, ...] | None) -> Measure:
    if ours:
        label, unit = COLUMNS[name.removeprefix(PREFIX)]
        return Measure(name, "angle" if unit == "deg" else "number", label, unit)
    values, words = values.dropna(), words_of(name)
    yes_no, size = values.isin([0, 1]).all(), values.abs().max()
    named = words & ANGLE and not words & NO_ANGLE and size <= 360 and not yes_no
    if not (named or _fills(values, -180, 360, 0.1) if angles is None else name in angles):
        return Measure(name, "proportion", name, "%") if yes_no else Measure(name, "number", name)
    turn = 2 * np.pi
    radians = "rad" in words or (
        "deg" not in words and any(_fills(values, low, turn, 0.6) for low in (0, -np.pi))
    )
    # Small angles have the same mean in either unit, and nothing says which it is.
    return Measure(
        name, "angle", name, "deg" * bool(radians or "deg" in words or size > turn), radians=radians
    )


def _fills(values: pd.Series, low: float, turn: float, middle: float) -> bool:
    """Whether values reach both ends of a turn, with under `middle` of them in its middle half."""
    part = (values - low) / turn
    ends = -1e-3 <= part.min() < 0.03 and 0.97 < part.max() <= 1.001
    return bool(ends and part.between(0.25, 0.75).mean() < middle)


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

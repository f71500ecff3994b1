"""How a report writes numbers in its sentences and tables."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd


def number(value: Any, digits: int | None = None) -> str:
    """Return a value as a report prints it: to `digits` decimals, or else four figures."""
    if isinstance(value, list | tuple):
        return ", ".join(number(item, digits) for item in value)
    if pd.isna(value):
        return "n/a"
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if not isinstance(value, float | np.floating):
        return str(value)
    if digits is None and abs(float(value)) < 1000:
        return f"{value:z.4g}".replace("-", "−")
    return f"{value:z.{digits or 0}f}".replace("-", "−")


def p_value(p: float) -> str:
    """Return `P = 0.03`, or `P < 0.001`."""
    return "P < 0.001" if p < 0.001 else f"P = {p:.{3 if p < 0.1 else 2}f}"


def counted(count: int, noun: str) -> str:
    """Return `1 trial` or `2 trials`."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def milliseconds(seconds: float) -> str:
    """Return a time in whole milliseconds, without the unit."""
    return number(1000 * float(seconds), 0)


def block_values(blocks: Iterable[Mapping[str, Any]], key: str, scale: float = 1) -> str:
    """Return a setting's value or, where the blocks differ, each of them, as in `2 or 4`."""
    return " or ".join(dict.fromkeys(f"{block[key] * scale:.4g}" for block in blocks))


def not_done(name: str) -> str:
    """Say what became of a session, group or table that failed."""
    return "was not written" if name.endswith(".tsv") else "was not analysed"

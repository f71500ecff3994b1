"""P values from surrogate data."""

import numpy as np


def rank_p(values: np.ndarray | float, chance: np.ndarray) -> np.ndarray:
    """Return the one-sided P of each value among surrogate values (surrogates,). NaN stays NaN.

    The value counts as one of the surrogates, and a tie counts against it, so P is never 0.
    """
    above = len(chance) - np.searchsorted(np.sort(chance), values)
    return np.where(np.isnan(values), np.nan, (1 + above) / (1 + len(chance)))


def chance_level(chance: np.ndarray, alpha: float) -> float:
    """Return the surrogate value above which `rank_p` is `alpha` or less."""
    return float(np.sort(chance)[-max(1, int(alpha * (len(chance) + 1) + 1e-9))])

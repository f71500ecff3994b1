"""Stretches of a series in which something holds."""

import numpy as np


def true_spans(mask: np.ndarray) -> np.ndarray:
    """Return the start and stop, as in a slice, of each run of True in a mask: (runs, 2)."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)

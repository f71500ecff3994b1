"""How Numba kernels are compiled and cached."""

from collections.abc import Callable
from typing import Any

import numba

OPTIONS = {"nogil": True, "fastmath": {"reassoc", "contract"}, "error_model": "numpy"}
"""Sums may be reordered, so that they vectorise. NaN and infinity keep their meaning."""


def kernel(function: Callable[..., Any]) -> Any:
    """Compile on first use. The result is kept beside the source, or else in the user's cache."""
    try:
        return numba.njit(function, cache=True, **OPTIONS)
    except RuntimeError:  # neither can be written
        return numba.njit(function, **OPTIONS)

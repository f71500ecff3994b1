"""What each trial came to."""

import pandas as pd


def durations(trials: pd.DataFrame) -> tuple[pd.Series, float]:
    """Return each trial's seconds, and their median."""
    seconds = trials["end"] - trials["start"]
    return seconds, float(seconds.median())

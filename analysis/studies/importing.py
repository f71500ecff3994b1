"""What a study says, so that other software's data can become one of its sessions."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from motorlab import UserError
from motorlab.protocols.mapping import Mapping

OFF_TARGET = 0.1
"""The share by which a target's distance may differ from the task's setting."""
FEWEST = 4
"""Trials that must all have failed before the mapping is in doubt."""
YES_NO = dict.fromkeys(["1", "1.0", "1,0", "true", "yes", "correct"], True) | dict.fromkeys(
    ["0", "0.0", "0,0", "false", "no", "wrong", "incorrect"], False
)


@dataclass
class Trial:
    """`events` has the first time of each name, and `added` those that were not in the data."""

    start: float
    end: float
    events: dict[str, float]
    block: str = "main"
    conditions: dict[str, Any] = field(default_factory=dict)
    added: dict[str, float] = field(default_factory=dict)
    settings: dict[str, Any] = field(default_factory=dict)
    practice: bool = False

    def ensure(self, name: str, time: float) -> float:
        """Return the time of an event, which is added if the trial has none."""
        if name not in self.events:
            self.events[name] = self.added[name] = float(time)
        return self.events[name]

    @property
    def target(self) -> complex | None:
        x, y = (self.conditions.get(name) for name in ("target_x", "target_y"))
        return None if x is None or y is None else complex(x, y)


@dataclass
class Imported:
    """The data, cut into trials. A study changes the trials and settings in place.

    Attributes
    ----------
    samples : `time` (s), `x` and `y` (cm), and further channels
    settings : the task's, as bare numbers
    notes : what was assumed, in sentences for the report
    written : the settings that the data changed, as the session's protocol is to hold them
    """

    trials: list[Trial]
    samples: pd.DataFrame
    settings: dict[str, Any]
    mapping: Mapping
    notes: list[str]
    written: dict[str, Any] = field(default_factory=dict)
    calibration: dict[str, Any] | None = None

    def path(self, start: float, end: float) -> tuple[np.ndarray, np.ndarray]:
        """Return the times at which the hand was seen, and its positions as complex numbers."""
        times = self.samples["time"].to_numpy()
        span = slice(np.searchsorted(times, start), np.searchsorted(times, end, "right"))
        rows = self.samples.iloc[span].dropna(subset=["x", "y"])
        return rows["time"].to_numpy(), rows["x"].to_numpy() + 1j * rows["y"].to_numpy()

    def check_outcomes(self, causes: dict[str, str]) -> None:
        """Refuse data whose every outcome is one of `causes`, with the commonest one's cause."""
        outcomes = Counter(trial.conditions["outcome"] for trial in self.trials)
        doubtful = len(self.trials) >= FEWEST and not self.mapping.trials.all_failed
        if doubtful and outcomes.keys() <= causes.keys():
            listed = ", ".join(f"{count} {name}" for name, count in outcomes.most_common())
            raise UserError(
                f"Every trial would be a failure ({listed}). {causes[outcomes.most_common()[0][0]]}"
                " If they really all failed, add --set trials.all_failed=true."
            )

    def check_distance(self, found: float, key: str, tolerance: float = OFF_TARGET) -> None:
        """Refuse targets that do not lie where the setting `key` puts them."""
        expected = self.settings[key] / self.settings["cursor_gain"]
        if abs(found - expected) > tolerance * expected:
            raise UserError(
                f"The data's targets lie {found:.3g} cm from the centre, and the task's "
                f"{expected:.3g} cm ({key} over cursor_gain). Check length_unit and origin, or "
                f"give `{key}` and `cursor_gain` under `settings` in the mapping."
            )


@dataclass(frozen=True)
class Importer:
    """A study's `importer`.

    Attributes
    ----------
    starts, ends : the events that begin and end a trial. Where there is one start, a trial that
        lacks it gets it at its beginning.
    complete : adds the events, conditions and outcomes that the analysis reads
    needs_hand : whether data with no samples are refused
    continuous : whether data with no mark of a trial are one trial, rather than refused
    visual : further events, besides the starts, that are changes of the screen
    times, numbers : conditions that are converted to seconds, or read as numbers
    words : conditions that must be one of some words, each with the value that it stands for
    judged : what `complete` works out itself. A table's column of such a name is `table_<name>`.
    """

    starts: tuple[str, ...] = ()
    ends: tuple[str, ...] = ()
    complete: Callable[[Imported], None] = lambda data: None
    needs_hand: bool = False
    continuous: bool = False
    visual: tuple[str, ...] = ()
    times: tuple[str, ...] = ()
    numbers: tuple[str, ...] = ()
    words: dict[str, dict[str, Any]] = field(default_factory=dict)
    judged: tuple[str, ...] = ()


def words(*names: str) -> dict[str, str]:
    """Return choices that stand for themselves."""
    return {name: name for name in names}

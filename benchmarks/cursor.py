"""The cursor's age at its flip, beside a plain PsychoPy script's, on this screen and emulated ones.

    python benchmarks/cursor.py

Ages run to the refresh that an emulated screen showed the frame at, or else to the flip's return.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import plain_psychopy
from timing import apart, goal, spread
from virtual_screen import some_screen

from motorlab.analysis.recording.timing import cursor_ages
from motorlab.devices.lsl import lsl_clock
from motorlab.protocols.rig import Rig
from motorlab.session.rig_test import exercise_rig
from motorlab.session.storage.stored import Session

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from support.refresh import Refresh

SECONDS = 48.0
"""Long enough to count dropped frames, which are rare."""
SCREENS = {
    "this screen": None,
    "an emulated sync": {},
    "an emulated driver that queues a frame": {"queue": True},
}


def dropped(flips: np.ndarray, period: float) -> int:
    return int((np.rint(np.diff(flips) / period) - 1).clip(0).sum())


def ours(screen: dict | None) -> tuple[np.ndarray, np.ndarray, int, bool, float]:
    """Return the true ages, those that the record gives, the dropped frames, and the sync."""
    emulated = screen is not None and Refresh(**screen, clock=lsl_clock()).install()
    with tempfile.TemporaryDirectory() as folder:
        geometry = exercise_rig(Rig(), Path(folder), SECONDS).geometry
        record = Session(Path(folder))
        stated, sampled = cursor_ages(record), record.cursors["sampled"].to_numpy()
        shown, zero = record.cursors["time"].to_numpy(), record.parts["clock_zero"][0]
    if emulated:
        shown = np.take(emulated.shown, np.searchsorted(emulated.swapped, shown + zero) - 1) - zero
    period = 1 / geometry.refresh_rate
    return shown - sampled, stated, dropped(shown, period), geometry.vsync, period


def plain(screen: dict | None, pace: bool, period: float) -> tuple[np.ndarray, int]:
    from psychopy import visual

    emulated, clock = (
        screen is not None and Refresh(**screen, clock=lsl_clock()).install(),
        lsl_clock(),
    )
    read, shown, flip = [], [], visual.Window.flip

    def noted(window, *arguments):
        flip(window, *arguments)
        if len(shown) < len(read):
            shown.append(emulated.shown[-1] if emulated else clock())

    visual.Window.flip = noted
    plain_psychopy.run("loop://", round(SECONDS / period / 2), pace, read)
    return np.subtract(shown, read)[30:], dropped(np.array(shown[30:]), period)


def main() -> bool:
    met = []
    with some_screen() as description:
        print(description)
        for name, screen in SCREENS.items():
            print(f"\nOn {name}")
            ages, stated, lost, vsync, period = apart(ours, screen)
            theirs, their_lost = apart(plain, screen, not vsync, period)
            spread("motorlab", ages)
            spread("as its record gives them", stated)
            spread("plain PsychoPy", theirs)
            share = np.median(ages) / np.median(theirs)
            met.append(goal(f"{share:.2f} of the script's median; at most a third", share <= 1 / 3))
            met.append(goal(f"{lost} frames dropped; the script, {their_lost}", lost <= their_lost))
    return all(met)


if __name__ == "__main__":
    sys.exit(not main())

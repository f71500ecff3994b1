"""Fitts' pointing: move from one disc to another. A table gives the distances and widths."""

import math

import numpy as np

from motorlab import tasks
from motorlab.tasks import Disc, Study, polar, setting


class Settings(tasks.CursorSettings):
    amplitude: tasks.Size = setting("12 cm", "From the start to the target.")
    width: tasks.Size = setting("1.5 cm", "The target's diameter.")
    hold_time: tasks.Period = setting("300 ms", "How long the cursor must rest in a disc.")
    timeout: tasks.Period = setting("4 s", "Time allowed to set off, and then to come to rest.")

    def discs(self, direction):
        start = Disc(polar(-self.amplitude / 2, direction), 1, "grey")
        return start, Disc(polar(self.amplitude / 2, direction), self.width, "white")


def trial(task, settings, conditions):
    """The table's columns `amplitude` and `width` change those settings for the trial."""
    direction = task.rng.choice(range(0, 360, 45))
    start, target = settings.discs(direction)
    yield task.show(start, task.cursor, event="start_on")
    yield task.hold(start, settings.hold_time)
    yield task.show(target, task.cursor, event="target_on")
    onset = yield task.move_off(0.3, settings.timeout)
    held = onset and (yield task.hold(target, settings.hold_time, settings.timeout, "held"))
    tries = task.memory["tries"] = 0 if held else task.memory.get("tries", 0) + 1
    if 0 < tries <= 3:  # but not for ever, if the participant cannot do it
        task.again(later=True)
    return {
        "direction": direction,
        "difficulty": round(math.log2(settings.amplitude / settings.width + 1), 2),
        "movement_time": max(held.time - settings.hold_time - onset.time, 0) if held else None,
    }


STUDY = Study(
    settings=Settings,
    plan=None,
    trial=trial,
    triggers={"start_on": 1, "target_on": 2, "movement_onset": 3, "held": 4},
    instructions="Rest the cursor on the grey disc. Then move it to the white one, and stop there.",
    trial_time=lambda settings: 2.5 + 2 * settings.hold_time,
    layout=lambda settings: {"amplitude": [*settings.discs(0), *settings.discs(90)]},
    reach=lambda settings: settings.amplitude / 2 / settings.cursor_gain,
)


def analyze(session, recording, report):
    """Fitts' law: movement time rises in a line with difficulty, log2(amplitude / width + 1).

    The width is the drawn one. The throughput of ISO 9241-9 uses the scatter of clicks instead.
    """
    trials = session.trials.query("not practice").dropna(subset="movement_time")
    times = trials["movement_time"].astype(float).groupby(trials["difficulty"])
    if len(means := times.mean()) < 3:
        return report.add_finding("Fitts' law needs three difficulties or more.", first=True)
    slope, intercept = np.polyfit(means.index, means, 1)
    fit, throughput = np.corrcoef(means.index, means)[0, 1] ** 2, (means.index / means).mean()
    report.measure("slope", 1000 * slope, "ms/bit", "Time for each bit")
    report.measure("throughput", throughput, "bit/s", "Throughput")
    report.add_finding(
        f"Each bit of difficulty took {1000 * slope:.0f} ms (r² {fit:.2f} over {len(means)} "
        f"difficulties), and the throughput was {throughput:.1f} bit/s.",
        first=True,
    )
    with report.section("Fitts' law").figure("Mean ± standard error, and the line.") as figure:
        axes = figure.add_subplot(xlabel="Difficulty (bit)", ylabel="Movement time (s)")
        axes.errorbar(means.index, means, times.sem(), fmt="o")
        axes.plot(means.index, intercept + slope * means.index, "k", lw=1)

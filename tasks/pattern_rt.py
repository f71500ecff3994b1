"""Bilateral pattern reaction time (Tang et al. 1999): which of two patterns is the target?"""

from collections.abc import Iterator
from itertools import cycle, islice
from random import Random
from typing import Annotated, Literal, Self

from pydantic import model_validator

from motorlab.tasks import (
    CENTRE,
    Colour,
    Conditions,
    Count,
    Disc,
    Eccentricity,
    Frequency,
    Period,
    Picture,
    Script,
    Shape,
    Size,
    Study,
    Task,
    TaskSettings,
    Text,
    Time,
    Tone,
    setting,
)
from motorlab.tasks.images import ImageFile
from motorlab.tasks.patterns import make_pattern
from motorlab.tasks.units import Ordered, refuse

SIDES = ("left", "right")
OTHER_SIDE = {"left": "right", "right": "left"}


class Settings(TaskSettings):
    rule: Literal["colour", "fixed", "pairs", "cycle"] = setting(
        "colour",
        "What makes the target. `colour`: it is coloured and the other grey. `fixed`: it is always "
        "the same. `pairs`: each fixed pair has its own. `cycle`: A beats B, B beats C, C beats A.",
    )
    trials: Count = setting(90, "Trials in a block.", le=20_000)
    pairs: Count = setting(3, "How many pairs the rule `pairs` has.", le=32)
    pattern_size: Size = setting("4 deg", "Width of each pattern.")
    eccentricity: Eccentricity = setting("5 deg", "From fixation to the middle of each pattern.")
    cells: int = setting(4, "Cells along each side of a pattern.", ge=3, le=16)
    luminance: float = setting(
        0.2, "Nominal mean luminance of a pattern, as a share of white.", ge=0.05, le=0.5
    )
    images: list[ImageFile] = setting(
        [],
        "Image files in place of patterns. `colour` and `pairs`: target, distractor, target, and "
        "so on. `fixed`: the target, then the distractors. `cycle`: A, B and C.",
        max_length=64,
    )
    fixation_diameter: Size = setting("0.3 deg", "Size of the fixation spot.")
    fixation_colour: Colour = setting("white", "Colour of the fixation spot and the messages.")
    foreperiod: Annotated[tuple[Period, Period], Ordered] = setting(
        ["0.8 s", "1.2 s"], "Range of the random time from the fixation spot to the patterns."
    )
    min_rt: Time = setting("100 ms", "A press up to this long after the patterns is still early.")
    max_rt: Period = setting("3 s", "How long the patterns wait for a press.")
    feedback_delay: Time = setting("100 ms", "From the patterns' offset to the tone.")
    correct_tone: Frequency = setting("400 Hz", "Pitch of the tone after a correct response.")
    wrong_tone: Frequency = setting("1200 Hz", "Pitch of the tone after a wrong response.")
    tone_duration: Period = setting("150 ms", "Length of both tones.")
    early_text: str = setting("Too early", "Shown after an early press.")
    late_text: str = setting("Too slow", "Shown when no press came.")
    interval: Period = setting("1 s", "From the tone or message to the next fixation spot.")

    @model_validator(mode="after")
    def _can_be_done(self) -> Self:
        if self.max_rt <= self.min_rt:
            raise refuse("max_rt", f"must be longer than `min_rt` ({self.min_rt:g} s)")
        if self.correct_tone == self.wrong_tone:
            raise refuse("wrong_tone", "must differ from `correct_tone`")
        if 2 * self.eccentricity < self.pattern_size + self.fixation_diameter:
            raise refuse("eccentricity", "puts the patterns on the fixation spot; make it larger")
        count = len(self.images)
        fits, needed = {
            "colour": (count % 2 == 0, "an even number of"),
            "fixed": (count >= 2, "2 or more"),
            "pairs": (count == 2 * self.pairs, 2 * self.pairs),
            "cycle": (count == 3, 3),
        }[self.rule]
        if count and not fits:
            raise refuse("images", f"the rule '{self.rule}' takes {needed} images, not {count}")
        if len(set(self.images)) < count:
            raise refuse("images", "names one file twice; give each image once")
        return self

    def picture(self, number: int, side: str, grey: bool = False) -> Picture:
        at = (self.eccentricity if side == "right" else -self.eccentricity, 0.0)
        if self.images:
            return Picture(at, self.pattern_size, file=self.images[number - 1])
        cells = make_pattern(number, self.cells, self.luminance, grey)
        return Picture(at, self.pattern_size, cells)

    def tone(self, correct: bool) -> Tone:
        return Tone(self.correct_tone if correct else self.wrong_tone, self.tone_duration)


def pairings(settings: Settings, rng: Random) -> Iterator[tuple[int, int, str]]:
    """Yield a target, its distractor and its side without end, balanced wherever one stops."""
    if settings.images:
        patterns = list(range(1, len(settings.images) + 1))
    else:  # enough that a pattern which should change never comes back
        patterns = rng.sample(range(10**9), 2 * max(settings.trials, settings.pairs, 2))
    a, b, *others = patterns
    if settings.rule == "fixed":
        pairs = [(a, other) for other in (b, *others)]
    elif settings.rule == "cycle":
        pairs = [(a, b), (b, others[0]), (others[0], a)]
    else:
        pairs = list(zip(patterns[::2], patterns[1::2], strict=True))
        pairs = pairs[: settings.pairs] if settings.rule == "pairs" else pairs
    sides = rng.sample(SIDES, 2)
    for turn in cycle((0, 1)):
        for index, (target, distractor) in enumerate(pairs):
            yield target, distractor, sides[(index + turn) % 2]


def plan(settings: Settings, rng: Random) -> Iterator[Conditions]:
    trials = list(islice(pairings(settings, rng), settings.trials))
    rng.shuffle(trials)
    for target, distractor, side in trials:
        yield {
            "rule": settings.rule,
            "target_side": side,
            "target": target,
            "distractor": distractor,
            "foreperiod": round(rng.uniform(*settings.foreperiod), 3),
        }


def choose(task: Task, settings: Settings, conditions: Conditions) -> Script:
    side, grey = conditions["target_side"], settings.rule == "colour"
    spot = Disc(CENTRE, settings.fixation_diameter, settings.fixation_colour)
    target = settings.picture(conditions["target"], side)
    distractor = settings.picture(conditions["distractor"], OTHER_SIDE[side], grey)
    unanswered = {"button": None, "correct": None, "rt": None}

    yield task.show(spot)
    task.prepare(target, distractor)
    press = yield task.press(*SIDES, timeout=conditions["foreperiod"], event="early_press")
    if not press:
        due = task.now
        shown = yield task.show(spot, target, distractor, event="stimulus_on", ends="stimulus_off")
        task.now = due  # a press while the patterns were on their way is early too
        press = yield task.press(*SIDES, timeout=shown + settings.min_rt - due, event="early_press")
    if press:
        return {"outcome": "early"} | unanswered | {"button": press.button}

    press = yield task.press(*SIDES, timeout=settings.max_rt - settings.min_rt, event="response")
    if not press:
        return {"outcome": "no_response"} | unanswered
    correct = press.button == side
    outcome = "correct" if correct else "wrong"
    return {
        "outcome": outcome,
        "button": press.button,
        "correct": correct,
        "rt": press.time - shown,
    }


def trial(task: Task, settings: Settings, conditions: Conditions) -> Script:
    result = yield choose(task, settings, conditions)
    if result["correct"] is None:
        words = settings.early_text if result["outcome"] == "early" else settings.late_text
        yield task.show(Text(CENTRE, words, colour=settings.fixation_colour))
    else:
        yield task.show()
        yield task.wait(settings.feedback_delay)  # the response's trigger has the lines to itself
        task.play(settings.tone(result["correct"]), event=f"{result['outcome']}_tone")
    yield task.wait(settings.interval)
    return result


def layout(settings: Settings) -> dict[str, list[Shape]]:
    numbers = range(1, max(len(settings.images), 1) + 1)
    return {"eccentricity": [settings.picture(number, "right") for number in numbers]}


STUDY = Study(
    settings=Settings,
    plan=plan,
    trial=trial,
    triggers={
        "stimulus_on": 1,
        "stimulus_off": None,
        "response": 2,
        "early_press": 3,
        "correct_tone": 4,
        "wrong_tone": 5,
    },
    instructions=(
        "Keep your eyes on the spot. Two patterns will appear, and one is the target.\n"
        "Press the left or right button for the target's side, quickly and accurately.\n"
        "A low tone means correct. A high tone means wrong."
    ),
    trial_time=lambda s: sum(s.foreperiod) / 2 + 0.6 + s.feedback_delay + s.interval,
    layout=layout,
    tones=lambda settings: [settings.tone(True), settings.tone(False)],
    buttons=SIDES,
    adjustable=("max_rt", "pattern_size"),
    options="motorlab.protocols.options.pattern_rt:Options",
    participant="motorlab.simulation.pattern_rt.participant:participant",
    recording="motorlab.simulation.pattern_rt.recording:simulate",
    recovered="motorlab.simulation.pattern_rt.recovered:describe",
    behaviour="motorlab.analysis.studies.pattern_rt.behaviour:add_behaviour",
    neural="motorlab.analysis.studies.pattern_rt.neural:add_neural",
    group="motorlab.analysis.studies.pattern_rt.group:add_group",
    importer="motorlab.analysis.studies.pattern_rt.importing:IMPORTER",
    columns={
        "target_side": ("The side of the target pattern.", None),
        "foreperiod": ("From the fixation spot to the patterns.", "s"),
    },
    demo=("trials=45", "interval=400 ms", "rest=1 s", "gallery=6"),
)

"""Gives imported trials what the analysis of pattern reaction time reads."""

from motorlab.analysis.studies.importing import YES_NO, Imported, Importer, words

CAUSES = {
    "early": "Check the unit of the reaction times, and the setting min_rt.",
    "no_response": "Name the column of reaction times in trials.conditions.rt, or the event that "
    "is the response; and check their unit, and the setting max_rt.",
    "wrong": "Check that the column `correct` has 1 for a right answer, and does not mark errors.",
}


def complete(data: Imported) -> None:
    trials, settings = data.trials, data.settings
    slow = 0
    for trial in trials:
        shown, rt = trial.events["stimulus_on"], trial.conditions.get("rt")
        if "response" in trial.events:
            named = rt is not None and "rt" in data.mapping.trials.conditions
            rt = rt if named else trial.events["response"] - shown
        elif rt is not None and rt > 0:
            trial.end = max(trial.end, trial.ensure("response", shown + rt))
        early = "early_press" in trial.events or (rt is not None and rt <= settings["min_rt"])
        early |= rt is None and trial.conditions.get("table_outcome") == "early"
        late = rt is None or rt > settings["max_rt"]
        slow += late and rt is not None
        correct = None if early or late else trial.conditions.get("correct")
        scored = {True: "correct", False: "wrong", None: "unscored"}[correct]
        trial.conditions |= {
            "outcome": "early" if early else "no_response" if late else scored,
            "correct": correct,
            "rt": None if early or late else rt,
        }
    data.check_outcomes(CAUSES)
    data.notes.append(
        f"A press counts as a response from {1000 * settings['min_rt']:g} ms to "
        f"{settings['max_rt']:g} s after its stimulus." + f" Later ones: {slow}." * bool(slow)
    )


IMPORTER = Importer(
    ("stimulus_on",),
    complete=complete,
    times=("foreperiod",),
    judged=("outcome",),
    words={"correct": YES_NO, "target_side": words("left", "right") | {"l": "left", "r": "right"}},
)

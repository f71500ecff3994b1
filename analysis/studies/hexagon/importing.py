"""Gives imported trials what the analysis of hexagon pointing reads."""

import numpy as np

from motorlab import UserError
from motorlab.analysis.studies.importing import OFF_TARGET, Imported, Importer


def complete(data: Imported) -> None:
    trials, settings = data.trials, data.settings
    places = np.append(0, np.exp(1j * np.radians(60 * np.arange(6))))
    places *= settings["radius"] / settings["cursor_gain"]
    guessed, far = 0, []
    for number, trial in enumerate(trials, 1):
        hand = data.path(trial.events["target_on"], trial.end)[1]
        hand = hand if len(hand) else np.zeros(1)  # the analysis reports it as a gap
        far.append(np.abs(hand).max())
        target = trial.target
        guessed += trial.conditions.get("to_vertex") is None and target is None
        ends = {"from_vertex": hand[0], "to_vertex": hand[-1] if target is None else target}
        for name, place in ends.items():
            given = trial.conditions.get(name)
            if given is not None and given not in range(7):
                raise UserError(f"Trial {number}: {name} is {given:g}. Give 1 to 6, or 0.")
            trial.conditions[name] = int(
                np.abs(places - place).argmin() if given is None else given
            )
    data.check_distance(float(np.median(far)), "radius", 3 * OFF_TARGET)
    if guessed:
        data.notes.append("Each target was taken to be the vertex nearest to where the hand ended.")


IMPORTER = Importer(
    ("target_on",),
    ("target_held",),
    complete,
    needs_hand=True,
    numbers=("from_vertex", "to_vertex"),
)

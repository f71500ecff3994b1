"""Gives imported trials what the analysis of pentagon copying reads."""

from motorlab.analysis.studies.importing import Imported, Importer


def complete(data: Imported) -> None:
    for trial in data.trials:
        trial.ensure("pentagon_off", trial.end)
        trial.settings["duration"] = round(trial.end - trial.events["pentagon_on"], 6)


IMPORTER = Importer(("pentagon_on",), ("pentagon_off",), complete, needs_hand=True, continuous=True)

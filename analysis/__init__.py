"""Methods on arrays, the reports, and what a lab's own analysis is written with.

Each name loads on first use, so that importing this package costs nothing. No module here may
share its name with a function in the table: importing the module would hide the function.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from motorlab.analysis.cleaning.cardiac import subtract_cardiac as subtract_cardiac
    from motorlab.analysis.cohort import analyze as analyze
    from motorlab.analysis.methods.arima import prewhiten as prewhiten
    from motorlab.analysis.methods.clocks import align_clocks as align_clocks
    from motorlab.analysis.methods.hfa import high_frequency_activity as high_frequency_activity
    from motorlab.analysis.methods.ica import cubica as cubica
    from motorlab.analysis.methods.kinematics import linearity as linearity
    from motorlab.analysis.methods.kinematics import movement_bounds as movement_bounds
    from motorlab.analysis.methods.kinematics import speed as speed
    from motorlab.analysis.methods.kinematics import tau as tau
    from motorlab.analysis.methods.phase import directionality_index as directionality_index
    from motorlab.analysis.methods.phase import sync_index as sync_index
    from motorlab.analysis.methods.regression import ar1_regression as ar1_regression
    from motorlab.analysis.methods.sampling import low_pass as low_pass
    from motorlab.analysis.methods.sampling import resample as resample
    from motorlab.analysis.methods.second_order import sobi as sobi
    from motorlab.analysis.methods.xcorr import binned_peak_xcorr as binned_peak_xcorr
    from motorlab.analysis.recording.aligned import Recording as Recording
    from motorlab.analysis.recording.epochs import event_epochs as event_epochs
    from motorlab.analysis.report import KeyFigure as KeyFigure
    from motorlab.analysis.report import Report as Report
    from motorlab.analysis.report.members import Member as Member
    from motorlab.analysis.studies.importing import Importer as Importer

_MODULES = {
    "Importer": "studies.importing",
    "KeyFigure": "report",
    "Member": "report.members",
    "Recording": "recording.aligned",
    "Report": "report",
    "align_clocks": "methods.clocks",
    "analyze": "cohort",
    "ar1_regression": "methods.regression",
    "binned_peak_xcorr": "methods.xcorr",
    "cubica": "methods.ica",
    "directionality_index": "methods.phase",
    "event_epochs": "recording.epochs",
    "high_frequency_activity": "methods.hfa",
    "linearity": "methods.kinematics",
    "low_pass": "methods.sampling",
    "movement_bounds": "methods.kinematics",
    "prewhiten": "methods.arima",
    "resample": "methods.sampling",
    "sobi": "methods.second_order",
    "speed": "methods.kinematics",
    "subtract_cardiac": "cleaning.cardiac",
    "sync_index": "methods.phase",
    "tau": "methods.kinematics",
}
__all__ = list(_MODULES)


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return sorted([*globals(), *_MODULES])

"""The analysis settings of every task."""

from motorlab.protocols.options.recording import RecordingOptions
from motorlab.tasks.units import Model, setting


class BaseOptions(Model):
    """What the analysis of every task can set."""

    recording: RecordingOptions = setting({}, "How a neural recording is read and aligned.")

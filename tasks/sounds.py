"""Reads a sound file."""

import io
from typing import TYPE_CHECKING, Annotated

from pydantic import AfterValidator, ValidationInfo

if TYPE_CHECKING:
    import numpy as np

SOUND_ENDINGS = (".wav", ".flac", ".ogg", ".mp3", ".aif", ".aiff")
LONGEST = 600.0
"""Seconds. Every sound is held in memory, ready to start on a flip."""


def read_sound(path: str) -> tuple["np.ndarray", int]:
    """Return samples x channels (one or two) from -1 to 1, and their rate in Hz.

    Raises
    ------
    ValueError
        If it cannot be played. The message names the file and the cause.
    """
    import numpy as np
    import soundfile

    try:
        with io.FileIO(path) as raw, soundfile.SoundFile(raw) as file:
            if file.frames > LONGEST * file.samplerate:
                raise ValueError(f"'{path}' is longer than the limit of {LONGEST / 60:g} min")
            samples, rate = file.read(dtype="float32", always_2d=True), file.samplerate
    except FileNotFoundError:
        raise ValueError(f"there is no file '{path}'") from None
    except (OSError, soundfile.SoundFileError) as error:
        cause = getattr(error, "error_string", None) or getattr(error, "strerror", error)
        raise ValueError(f"'{path}' cannot be read as sound ({cause}); save it as WAV") from None
    if not len(samples) or samples.shape[1] > 2:
        raise ValueError(f"'{path}' is empty, or has more than two channels")
    if not np.abs(samples).max() <= 1.5:  # decoders overshoot a little; more would be deafening
        raise ValueError(f"'{path}' has values beyond -1 to 1; save it again, normalised")
    return samples.clip(-1, 1), rate


def _readable(name: str, info: ValidationInfo) -> str:
    path = str((info.context or {}).get("locate", str)(name))
    read_sound(path)
    return path


SoundFile = Annotated[str, AfterValidator(_readable)]
"""The name of a sound, counted from the folder of the protocol that gives it or, for a default, of
the task. It is WAV, FLAC, Ogg, MP3 or AIFF, in mono or stereo, and up to 10 min long."""

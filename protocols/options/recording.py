"""Analysis settings that say how a neural recording is read and aligned."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, model_validator

from motorlab import moved
from motorlab.tasks.units import Coordinate, Model, Period, Time, refuse, setting

__getattr__ = moved.names(__name__)
ChannelType = Literal[
    "mag", "grad", "ref_meg", "eeg", "seeg", "ecog", "dbs", "ecg", "eog", "emg", "stim", "misc"
]


def _listed(value: Any) -> Any:
    """Take one name for a list of one, and a number, which some amplifiers give, for a name."""
    items = value if isinstance(value, list | tuple) else [value]
    return [str(item) if type(item) is int else item for item in items]


def _bits(value: Any) -> Any:
    """Take `0xFF` and `0b1111` for numbers."""
    written = isinstance(value, str) and re.fullmatch(r"(?i)0x[\da-f]+|0b[01]+", value)
    return int(value, 0) if written else value


Names = Annotated[tuple[str, ...], BeforeValidator(_listed)]


class HandOptions(Model):
    channels: Names = setting([], "The analog channels that hold the hand's x and y.")
    gain: tuple[Coordinate, Coordinate] | None = setting(
        None, "The hand's travel for one volt, in x and y. By default, fitted to the logged hand."
    )
    offset: tuple[Coordinate, Coordinate] | None = setting(
        None, "Where the hand is at zero volts. By default, fitted to the logged hand."
    )

    @model_validator(mode="after")
    def _whole(self) -> Self:
        if len(set(self.channels)) != 2 and (self.channels or self.gain or self.offset):
            raise refuse("channels", "takes two channels, as [EXT 001, EXT 002]")
        if self.offset and not self.gain:
            raise refuse("offset", "needs `gain` as well")
        if self.gain and not all(self.gain):
            raise refuse("gain", "cannot be zero")
        return self


class RecordingOptions(Model):
    use: bool = setting(True, "Turn this off for the behavioural report alone.")
    types: dict[str, ChannelType] = setting(
        {}, "Channel types that overrule the inferred ones, by name or pattern, as {'G*': ecog}."
    )
    bad: Names = setting([], "Channels to leave out, by name or pattern.")
    positions: str | None = setting(
        None, "A file of EEG electrode positions, or the name of one of MNE's montages."
    )
    stream: str | None = setting(None, "The LSL stream that holds the brain's signals.")
    allow_truncated: bool = setting(False, "Read what there is of a file that was cut short.")
    align_by: Literal["auto", "codes", "annotations", "pulses", "photodiode"] = setting(
        "auto", "What the recording is aligned by. `auto` tries each, and takes the surest fit."
    )
    trigger_channel: str | None = setting(
        None,
        "The channel of the codes or pulses, or a pattern for a port's lines. By default, found.",
    )
    events: Names = setting([], "The only events that reached the amplifier, if not all did.")
    mask: Annotated[int | None, BeforeValidator(_bits)] = setting(
        None, "The trigger channel's bits that hold the codes. By default, found.", ge=1, lt=2**32
    )
    shift: int | None = setting(
        None, "How many bits up the codes arrive. By default, found.", ge=0, le=24
    )
    tolerance: Period = setting(
        "2 ms", "How far a pulse may lie from its logged time, besides one sample."
    )
    photodiode: str | None = setting(
        None, "The photodiode's channel. By default, it is searched for."
    )
    display_latency: Time | None = setting(
        None, "From a flip to light on the screen. By default the photodiode's figure, or else 0."
    )
    hand: HandOptions = setting({}, "Takes the hand from the recording's own channels.")

    @model_validator(mode="after")
    def _in_range(self) -> Self:
        if self.mask and not self.mask >> (self.shift or 0):
            raise refuse("mask", "leaves no bit after `shift`; the mask is applied first")
        if self.tolerance > 0.05:
            raise refuse("tolerance", "must be 50 ms or less")
        if (self.display_latency or 0) > 0.5:
            raise refuse("display_latency", "must be 500 ms or less")
        return self

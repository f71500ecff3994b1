"""Each way in which a recording's marks could be a session's pulses."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from enum import IntEnum
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from motorlab import UserError
from motorlab.analysis.methods.clocks import FEWEST, Pulses
from motorlab.analysis.recording.channels import one_channel, trigger_channels
from motorlab.analysis.recording.lines import (
    LONGEST_PULSE,
    Line,
    decode,
    find_lines,
    pulsed_electrodes,
)
from motorlab.analysis.recording.marks import annotation_marks
from motorlab.analysis.recording.photodiode import patch_changes, readings
from motorlab.protocols.options.recording import RecordingOptions
from motorlab.session.storage.stored import Session
from motorlab.tasks.units import suggest

TRIED = 5
"""Guesses at what a line carries, those nearest to its number of pulses first."""
ENDS = r"(?i)^0(\.0*)?$|(?<![a-z])(off|offset|end|low|fall(ing)?)$"
"""Annotations of a pulse's end."""


class Trust(IntEnum):
    """How surely a reading has the triggers' own times, the surest first."""

    WIRED = 0
    """A channel with codes, or with pulses that only the trigger cable can have brought."""
    NAMED = 1
    """Annotations that say what they are. Software may have delayed them."""
    GUESSED = 2
    """Pulses that follow one kind of event, as a loudspeaker's or a button's would too."""
    LIGHT = 3


@dataclass(frozen=True)
class Source:
    """One reading: recorded pulses, and the logged ones that they may be.

    Attributes
    ----------
    rate : at which the pulses were sampled
    carries : what the logged pulses are, in words
    sent : all that the output sent, where `logged` is only a part: strays that could stand for the
        rest of it, and do not, show another session
    likely : False for a reading that is tried only as a rival to one that fits
    """

    kind: str
    channel: str | None
    logged: Pulses
    recorded: Pulses
    rate: float
    trust: Trust
    carries: str
    sent: Pulses | None = None
    detail: dict[str, Any] = field(default_factory=dict)
    likely: bool = True

    @property
    def name(self) -> str:
        if self.kind == "photodiode":
            return f"the photodiode on {self.channel}"
        return f"the {self.kind} on {self.channel}" if self.channel else "the annotations"


class Sources:
    """Reads each of a recording's lines at most once, and only when it is needed."""

    def __init__(self, session: Session, raw: Any, options: RecordingOptions) -> None:
        self.session, self.raw, self.options = session, raw, options
        self.sfreq = float(raw.info["sfreq"])
        events = session.events
        for name in set(options.events) - set(events["trial_type"]):
            known = suggest(name, events["trial_type"].unique())
            raise UserError(f"recording.events: the session has no event '{name}'; {known}")
        self.events = events[events["trial_type"].isin(options.events or events["trial_type"])]
        self.named = trigger_channels(raw, options)
        self.diode = options.photodiode and one_channel(raw, options.photodiode, "photodiode")

    def __iter__(self) -> Iterator[list[Source]]:
        """Give the readings of each line, and those of the annotations."""
        lines = find_lines(self.raw, self.named) if len(self.named) > 1 else self.lines
        for line in lines:
            yield self._allowed(self._readings(line))
        yield self._allowed(self._annotations())

    def on_electrodes(self) -> Iterator[list[Source]]:
        """The last place to look. A brain answers to events too, so no guess counts here."""
        names = [] if self.named else pulsed_electrodes(self.raw)
        for line in find_lines(self.raw, names) if names else ():
            yield [s for s in self._allowed(self._readings(line)) if s.trust == Trust.WIRED]

    @cached_property
    def outputs(self) -> list[pd.DataFrame]:
        """`time`, `code` and `name` of what each output sent or, with no triggers, the events."""
        sent = self.session.triggers
        if sent.empty:
            events = self.events.rename(columns={"onset": "time", "trial_type": "name"})
            return [events[["time", "name"]].assign(code=events["value"].fillna(0).astype(int))]
        names = self.session.events.set_index("event")["trial_type"]
        sent = sent.assign(name=sent["event"].map(names).fillna("sync"))
        sent = sent[sent["name"].isin(self.options.events or sent["name"])]
        return sorted((rows for _, rows in sent.groupby("output")), key=len, reverse=True)

    @cached_property
    def lines(self) -> list[Line]:
        return find_lines(self.raw)

    @property
    def edges(self) -> dict[str, Pulses]:
        """The edges of each line that may be a photodiode."""
        lines = (line for line in self.lines if not line.digital or line.name == self.diode)
        return {line.name: line.edges for line in lines if line.edges}

    def _allowed(self, sources: Iterator[Source]) -> list[Source]:
        chosen = self.options.align_by
        kinds = [chosen] if chosen != "auto" else ["codes", "pulses"] if self.named else None
        return [source for source in sources if not kinds or source.kind in kinds]

    def _readings(self, line: Line) -> Iterator[Source]:
        if line.name != self.diode and (
            not self.named or {*(line.bits or [line.name])} <= {*self.named}
        ):
            if line.steps is not None and line.coded:
                yield from self._codes(line, *line.steps)
                at = decode(*line.steps, self.options.mask, 0, self.sfreq)[0]
                yield from self._uncoded("pulses", line.name, (at - 0.5) / self.sfreq, line.rate)
            pulsed = self.named or line.digital or line.even or line.brief
            if line.edges and pulsed and not (line.coded and line.digital):
                starts = line.edges.times[line.edges.codes == 1]
                yield from self._uncoded("pulses", line.name, starts, line.rate)
        if line.edges and (line.name == self.diode or not (self.diode or line.digital)):
            flips = patch_changes(self.session)
            lit = Pulses(flips.times + (self.options.display_latency or 0.0), flips.codes)
            for way in readings(line.edges):
                yield Source("photodiode", line.name, lit, way, line.rate, Trust.LIGHT, "the patch")

    def _codes(self, line: Line, samples: np.ndarray, values: np.ndarray) -> Iterator[Source]:
        ranked = []
        given, fixed = self.options.mask, self.options.shift
        live = int(np.bitwise_or.reduce(values) & ~np.bitwise_and.reduce(values))
        for sent in self.outputs:
            codes = sent["code"].to_numpy(np.int64)
            used, wanted = int(np.bitwise_or.reduce(codes)), Counter(codes.tolist())
            for shift in range(25) if fixed is None else [fixed]:
                mask = given or (used << shift) & live
                if not mask >> shift:
                    continue
                at, seen = decode(samples, values, mask, shift, self.sfreq)
                carried = codes & (mask >> shift)
                logged = Pulses.of(sent["time"][carried > 0], carried[carried > 0])
                # A line rises, on average, half a sample before the first that shows it.
                recorded = Pulses.of((at - 0.5) / self.sfreq, seen)
                # One level is no code: any wire could have brought it.
                several = len(set(seen)) > 1
                source = Source(
                    "codes", line.name, logged, recorded, line.rate,
                    Trust.WIRED if several else _trust(sent, carried > 0),
                    f"codes shifted by {shift}" if several else _carried(sent, carried > 0),
                    None if several else Pulses.of(np.unique(sent["time"])),
                    {"mask": mask, "shift": shift},
                )  # fmt: skip
                ranked.append(((wanted & Counter(seen.tolist())).total(), source))
        ranked.sort(key=lambda pair: -pair[0])
        for shared, source in ranked[: 4 * len(self.outputs)]:
            if shared >= max(1, ranked[0][0] / 2):
                yield source

    def _annotations(self) -> Iterator[Source]:
        notes = annotation_marks(self.raw)
        at = notes["time"].to_numpy() * self.sfreq
        if len(at) and np.abs(at - np.rint(at)).max() < 0.02 and len(self.session.triggers):
            notes["time"] -= 0.5 / self.sfreq  # the amplifier noted the first sample of a pulse

        def source(logged: Pulses, recorded: Pulses, carries: str) -> Source:
            return Source("annotations", None, logged, recorded, self.sfreq, Trust.NAMED, carries)

        names = {name: n for n, name in enumerate(self.events["trial_type"].unique())}
        whole, last = notes["name"], notes["name"].str.replace(r"^\w+/", "", regex=True)
        known = whole.map(names).fillna(last.map(names)).dropna()
        if len(known) >= FEWEST:  # LSL markers carry an event's name and its own time
            logged = Pulses.of(self.events["onset"], self.events["trial_type"].map(names))
            logged = _apart(logged[np.isin(logged.codes, known)])
            yield source(logged, _apart(Pulses.of(notes["time"][known.index], known)), "names")
        coded = notes.dropna(subset="code")
        again = (coded["code"].diff() == 0).fillna(False) & (coded["name"] != coded["name"].shift())
        coded = coded[~(again & (coded["time"].diff() <= LONGEST_PULSE))]  # `on 3`, then `off 3`
        codes = coded["code"].to_numpy(np.int64) & (self.options.mask or -1)
        numbered = _ored(Pulses.of(coded["time"], codes >> (self.options.shift or 0)))
        for sent in self.outputs:
            recorded = numbered[np.isin(numbered.codes, sent["code"])]
            if len(recorded) >= FEWEST and (len(set(recorded.codes)) > 1 or len(known) < FEWEST):
                ours = sent["code"].isin(recorded.codes).to_numpy()
                if len(set(recorded.codes)) > 1:
                    yield source(Pulses.of(sent["time"], sent["code"]), recorded, "codes")
                else:
                    logged = Pulses.of(sent["time"][ours], sent["code"][ours])
                    found = source(logged, recorded, _carried(sent, ours))
                    yield replace(found, sent=Pulses.of(np.unique(sent["time"])))
        if len(known) >= FEWEST:
            return
        notes = notes[notes["name"].str.count(ENDS) == 0]
        starts = notes[~_ends(notes, self.sfreq)]
        trains = [notes["time"]] + [starts["time"]] * (len(starts) < len(notes))
        if starts["name"].nunique() > 1:  # one kind may be the pulses, and the rest a nurse's notes
            trains.append(starts["time"][starts["name"] == starts["name"].mode()[0]])
        for times in trains:
            for found in self._uncoded("annotations", None, times.to_numpy(), self.sfreq):
                # What looks like ends may be events too, if the log has that many.
                if len(times) <= max(len(starts), 1.3 * len(found.logged)):
                    yield replace(found, trust=max(found.trust, Trust.NAMED))

    def _uncoded(
        self, kind: str, channel: str | None, times: np.ndarray, rate: float
    ) -> Iterator[Source]:
        """A line with no codes may carry every pulse, one event's, or one bit of a port."""
        recorded = Pulses.of(np.unique(times))
        for sent in self.outputs if len(recorded) else ():
            codes, whole = sent["code"].to_numpy(np.int64), Pulses.of(np.unique(sent["time"]))
            sync = (sent["name"] == "sync").to_numpy()
            parts = [codes >= 0, sync, ~sync, *(codes & (1 << bit) > 0 for bit in range(16))]
            parts += [(sent["name"] == name).to_numpy() for name in sent["name"].unique()]
            distinct = {part.tobytes(): part for part in parts if part.sum() >= FEWEST}
            ranked = sorted(distinct, key=lambda key: abs(distinct[key].sum() - len(recorded)))
            # A recording of several runs has more pulses than any part: always try sync.
            likely = {*ranked[:TRIED], *(part.tobytes() for part in parts[:2])}
            for key in ranked:
                part = distinct[key]
                logged = Pulses.of(np.unique(sent["time"][part]))
                yield Source(
                    kind, channel, logged, recorded, rate, _trust(sent, part), _carried(sent, part),
                    whole, likely=key in likely,
                )  # fmt: skip


def _ends(notes: pd.DataFrame, sfreq: float) -> pd.Series:
    """Return which annotations are of a kind that follows others by one short time, as `TTL down`
    does, or the code to which a port with a stuck line returns."""
    waits = notes["time"].diff().where(notes["name"] != notes["name"].shift())
    kinds = waits.groupby(notes["name"])
    usual = kinds.transform("median")
    steady = ((waits - usual).abs() <= 0.001 + 1 / sfreq).groupby(notes["name"]).transform("mean")
    return (usual <= LONGEST_PULSE) & (steady > 0.7) & (kinds.transform("size") >= len(notes) / 3)


def _trust(sent: pd.DataFrame, part: np.ndarray) -> Trust:
    names = set(sent["name"][part])
    return Trust.WIRED if "sync" in names or (part.all() and len(names) > 1) else Trust.GUESSED


def _carried(sent: pd.DataFrame, part: np.ndarray) -> str:
    return f"[{', '.join(sent['name'][part].unique())}]"


def _ored(pulses: Pulses) -> Pulses:
    """Join the marks of one moment, if each is a bit of a port, as EGI's DIN1 and DIN2 are."""
    if not len(pulses) or (pulses.codes & (pulses.codes - 1)).any():
        return pulses
    firsts = np.flatnonzero(np.diff(pulses.times, prepend=-np.inf) > 2e-5)
    return Pulses(pulses.times[firsts], np.bitwise_or.reduceat(pulses.codes, firsts))


def _apart(pulses: Pulses) -> Pulses:
    """Keep one of the events that share a moment, the same one in the log and in the recording."""
    moment = np.cumsum(np.diff(pulses.times, prepend=-np.inf) > 2e-5)
    order = np.lexsort((pulses.codes, moment))
    return pulses[order[np.unique(moment[order], return_index=True)[1]]]

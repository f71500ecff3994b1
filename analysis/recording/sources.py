"""Each way in which a recording's marks could be a session's pulses, the most trusted first."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from motorlab import UserError
from motorlab.analysis.methods.clocks import FEWEST, Pulses
from motorlab.analysis.recording import marks
from motorlab.analysis.recording.channels import one_channel
from motorlab.analysis.recording.photodiode import patch_changes, readings
from motorlab.protocols.options.recording import RecordingOptions
from motorlab.session.storage.stored import Session
from motorlab.tasks.units import suggest

TRIED = 5
"""Guesses at what a line carries, those nearest to its number of pulses first."""
LONGEST_PULSE = 0.15
"""A line that stays high for longer is taken for pulses only if it is named."""


@dataclass(frozen=True)
class Source:
    """Recorded pulses, and the logged ones that they may be.

    `sent` is all that the output sent, where `logged` is only a part: strays that could stand for
    the rest of it, and do not, show another session.
    """

    kind: str
    channel: str | None
    logged: Pulses
    recorded: Pulses
    sent: Pulses | None = None
    detail: dict[str, Any] = field(default_factory=dict)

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

    def __iter__(self) -> Iterator[Source]:
        ways = {
            "codes": self._codes,
            "annotations": self._annotations,
            "pulses": self._pulses,
            "photodiode": self._photodiode,
        }
        chosen, named = self.options.align_by, self.options.trigger_channel
        for kind, way in ways.items():
            if kind == chosen or (chosen == "auto" and (not named or kind in ("codes", "pulses"))):
                yield from way()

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
    def steps(self) -> dict[str, tuple[np.ndarray, np.ndarray]]:
        names = marks.channels_of(self.raw, "stim", self.options.trigger_channel)
        return {name: marks.code_steps(x) for name, x in marks.read_lines(self.raw, names, float)}

    @cached_property
    def edges(self) -> dict[str, Pulses]:
        """The edges of each analog line that has two levels."""
        names = marks.channels_of(self.raw, "misc")
        for key in ("trigger_channel", "photodiode"):
            if (named := getattr(self.options, key)) is not None:
                names.append(one_channel(self.raw, named, key))
        lines = marks.read_lines(self.raw, list(dict.fromkeys(names)))
        found = {name: marks.find_edges(line, self.sfreq) for name, line in lines}
        return {name: edges for name, edges in found.items() if edges}

    def _codes(self) -> Iterator[Source]:
        ranked = []
        given, fixed = self.options.mask, self.options.shift
        for name, (samples, values) in self.steps.items():
            live = int(np.bitwise_or.reduce(values) & ~np.bitwise_and.reduce(values))
            for sent in self.outputs:
                codes = sent["code"].to_numpy(np.int64)
                used, wanted = int(np.bitwise_or.reduce(codes)), Counter(codes.tolist())
                for shift in range(25) if fixed is None else [fixed]:
                    mask = given or (used << shift) & live
                    if not mask >> shift:
                        continue
                    at, seen = marks.decode(samples, values, mask, shift)
                    carried = codes & (mask >> shift)
                    logged = Pulses.of(sent["time"][carried > 0], carried[carried > 0])
                    # A line rises, on average, half a sample before the first that shows it.
                    recorded = Pulses.of((at - 0.5) / self.sfreq, seen)
                    detail = {"mask": mask, "shift": shift}
                    shared = (wanted & Counter(seen.tolist())).total()
                    ranked.append((shared, Source("codes", name, logged, recorded, None, detail)))
        ranked.sort(key=lambda pair: -pair[0])
        yield from (source for shared, source in ranked[:4] if shared >= max(1, ranked[0][0] / 2))

    def _annotations(self) -> Iterator[Source]:
        notes = marks.annotation_marks(self.raw)
        at = notes["time"].to_numpy() * self.sfreq
        if len(at) and np.abs(at - np.rint(at)).max() < 0.02 and len(self.session.triggers):
            notes["time"] -= 0.5 / self.sfreq  # the amplifier noted the first sample of a pulse
        names = {name: n for n, name in enumerate(self.events["trial_type"].unique())}
        whole, last = notes["name"], notes["name"].str.replace(r"^\w+/", "", regex=True)
        known = whole.map(names).fillna(last.map(names)).dropna()
        if len(known) >= FEWEST:  # LSL markers carry an event's name and its own time
            logged = Pulses.of(self.events["onset"], self.events["trial_type"].map(names))
            logged = _apart(logged[np.isin(logged.codes, known)])
            yield Source(
                "annotations", None, logged, _apart(Pulses.of(notes["time"][known.index], known))
            )
        coded = notes.dropna(subset="code")
        codes = (coded["code"].to_numpy(np.int64) & (self.options.mask or -1)) >> (
            self.options.shift or 0
        )
        for sent in self.outputs:
            if (ours := np.isin(codes, sent["code"])).sum() >= FEWEST:
                recorded = Pulses.of(coded["time"][ours], codes[ours])
                yield Source("annotations", None, Pulses.of(sent["time"], sent["code"]), recorded)
        if len(notes) >= FEWEST:
            yield from self._uncoded("annotations", None, notes["time"].to_numpy())

    def _pulses(self) -> Iterator[Source]:
        named = self.options.trigger_channel and one_channel(
            self.raw, self.options.trigger_channel, "trigger_channel"
        )
        for name, (samples, values) in self.steps.items():
            at = marks.decode(samples, values, self.options.mask)[0]
            if len(at):
                yield from self._uncoded("pulses", name, (at - 0.5) / self.sfreq)
        diode = self.options.photodiode and one_channel(
            self.raw, self.options.photodiode, "photodiode"
        )
        for name, edges in self.edges.items():
            widths = np.diff(edges.times)[edges.codes[:-1] == 1]
            brief = len(widths) and np.quantile(widths, 0.75) <= LONGEST_PULSE
            if name == named or (brief and not named and name != diode):
                yield from self._uncoded("pulses", name, edges.times[edges.codes == 1])

    def _photodiode(self) -> Iterator[Source]:
        flips = patch_changes(self.session)
        lit = Pulses(flips.times + (self.options.display_latency or 0.0), flips.codes)
        named = self.options.photodiode
        for name, edges in self.edges.items():
            if not named or name == one_channel(self.raw, named, "photodiode"):
                yield from (Source("photodiode", name, lit, way) for way in readings(edges))

    def _uncoded(self, kind: str, channel: str | None, times: np.ndarray) -> Iterator[Source]:
        """A line with no codes may carry every pulse, one event's, or one bit of a port."""
        recorded = Pulses.of(np.unique(times))
        for sent in self.outputs:
            codes, whole = sent["code"].to_numpy(np.int64), Pulses.of(np.unique(sent["time"]))
            parts = [codes >= 0, (sent["name"] == "sync").to_numpy()]
            parts += [codes & (1 << bit) > 0 for bit in range(8)]
            parts += [(sent["name"] == name).to_numpy() for name in sent["name"].unique()]
            distinct = {part.tobytes(): part for part in parts if part.sum() >= FEWEST}
            ranked = sorted(distinct, key=lambda key: abs(distinct[key].sum() - len(recorded)))
            # A recording of several runs has more pulses than any part: always try sync.
            keys = dict.fromkeys([*ranked[:TRIED], *(part.tobytes() for part in parts[:2])])
            for part in (distinct[key] for key in keys if key in distinct):
                logged = Pulses.of(np.unique(sent["time"][part]))
                yield Source(kind, channel, logged, recorded, whole)


def _apart(pulses: Pulses) -> Pulses:
    """Keep one of the events that share a moment, the same one in the log and in the recording."""
    moment = np.cumsum(np.diff(pulses.times, prepend=-np.inf) > 2e-5)
    order = np.lexsort((pulses.codes, moment))
    return pulses[order[np.unique(moment[order], return_index=True)[1]]]

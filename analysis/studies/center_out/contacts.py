"""Which signals are analysed: contacts or bipolar pairs, and the regions that they make up."""

import re
from dataclasses import dataclass
from fnmatch import fnmatchcase

from motorlab import UserError
from motorlab.analysis.recording.aligned import Recording
from motorlab.analysis.studies import LeftOut
from motorlab.protocols.options.center_out import Options
from motorlab.tasks.units import suggest

INTRACRANIAL = ("seeg", "ecog", "dbs")


@dataclass(frozen=True)
class Contact:
    """A recorded channel, less another if the reference is bipolar."""

    channel: str
    reference: str | None = None

    @property
    def name(self) -> str:
        return f"{self.channel}-{self.reference}" if self.reference else self.channel


@dataclass(frozen=True)
class Region:
    """Contacts, by index, that are averaged."""

    name: str
    contacts: list[int]


def place(channel: str) -> tuple[str, int]:
    """Return a channel's electrode and its number there: `A'` and 3 for `A'3`; else −2."""
    match = re.fullmatch(r"(.*?)(\d+)(\D*)", channel)
    return (match[1] + match[3], int(match[2])) if match else (channel, -2)


def choose_contacts(recording: Recording, options: Options) -> tuple[list[Contact], LeftOut]:
    """Return the intracranial contacts or, in a recording with none, the scalp's sensors."""
    inside = recording.names(*INTRACRANIAL)
    names = inside or recording.names()
    if not names:
        raise UserError(
            "The recording has no good channel from the brain. Name them with "
            "--set \"recording.types={'A*': seeg}\"."
        )
    reason = "On the scalp, in a recording with intracranial contacts."
    scalp = "Channels", len(recording.names()) - len(names), reason
    if not options.bipolar:
        return [Contact(name) for name in names], [scalp]
    at = {place(name): name for name in inside}
    pairs = [Contact(name, at[on, n + 1]) for (on, n), name in at.items() if (on, n + 1) in at]
    if not pairs:
        raise UserError(
            "A bipolar reference needs intracranial contacts that are numbered along their "
            f"electrode, as A1 and A2, and the recording has {', '.join(names[:4])} and so on. "
            "Set bipolar=false, or give the channels' types in recording.types."
        )
    alone = sorted(set(names) - {name for p in pairs for name in (p.channel, p.reference)})
    reason = f"No neighbour for a bipolar pair: {', '.join(alone)}."
    return pairs, [scalp, ("Contacts", len(alone), reason)]


def region_channels(recording: Recording, options: Options) -> dict[str, set[str]]:
    """Return the channels that the settings give each region of this participant."""
    known, regions = recording.raw.ch_names, {}
    for region, entries in options.regions.items():
        channels = set()
        for entry in entries:
            owner, _, pattern = ("", "", entry) if entry in known else entry.rpartition("/")
            if owner not in ("", recording.session.participant):
                continue
            found = {name for name in known if name == pattern or fnmatchcase(name, pattern)}
            if not found:
                raise UserError(
                    f"The region '{region}' names the contact '{pattern}', which the recording "
                    f"of {recording.session.participant} lacks; {suggest(pattern, known)}"
                )
            channels |= found
        if channels:
            regions[region] = channels
    return regions


def named_regions(
    channels: dict[str, set[str]], contacts: list[Contact]
) -> tuple[list[Region], LeftOut]:
    """Return the regions that still have a contact. A pair belongs where either end does."""
    regions = [
        Region(name, [n for n, c in enumerate(contacts) if own & {c.channel, c.reference}])
        for name, own in channels.items()
    ]
    empty = [region.name for region in regions if not region.contacts]
    reason = f"None of their contacts was analysed: {', '.join(empty)}."
    return [region for region in regions if region.contacts], [("Regions", len(empty), reason)]


def neighbouring(contacts: list[Contact], chosen: list[int]) -> list[Region]:
    """Join the chosen contacts that follow one another on an electrode."""
    runs: list[list[int]] = []
    last = None
    for (electrode, number), index in sorted((place(contacts[n].channel), n) for n in chosen):
        if last != (electrode, number - 1):
            runs.append([])
        runs[-1].append(index)
        last = electrode, number
    ends = [dict.fromkeys((contacts[run[0]].name, contacts[run[-1]].name)) for run in runs]
    return [Region(" to ".join(names), run) for names, run in zip(ends, runs, strict=True)]

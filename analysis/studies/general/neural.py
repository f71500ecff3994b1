"""What any task's report says of its recording: band power, evoked responses, and contrasts."""

import pandas as pd

from motorlab.analysis.cleaning.stage import Cleaned
from motorlab.analysis.recording.layout import shown_name
from motorlab.analysis.report import KeyFigure, Report, Section, counted, number, p_value
from motorlab.analysis.studies.general import neural_figures as figures
from motorlab.analysis.studies.general.columns import words_of
from motorlab.analysis.studies.general.effects import (
    ALPHA,
    Effect,
    Neural,
    measure_neural,
    motor_channels,
)
from motorlab.analysis.studies.general.epochs import FEWEST
from motorlab.analysis.studies.general.responses import MUSCLE, SURROGATES
from motorlab.protocols.options.general import BaseOptions

CAUSES = {
    "muscle": "much of it is there at {:g}-{:g} Hz too, so muscle may explain it".format(*MUSCLE),
    "eyes": "the eyes may explain it",
    "evoked": "the evoked response explains it",
}
MOST_SENTENCES = 2


def add_neural(report: Report, recording: Cleaned, measured: object, options: BaseOptions) -> None:
    if not (found := measure_neural(recording, options)):
        report.add_finding(f"No event has the {FEWEST} whole and good epochs of a neural analysis.")
        return
    for row in found.left_out:
        report.leave_out(*row)
    report.arrays |= found.arrays()
    bands = list(found.design.bands)
    for (event, band, place), change in found.headline().items():
        name, label = f"{band}_{place}_{event}", f"{band.capitalize()} at {place}, {event}"
        main = band == ("beta" if "beta" in bands else bands[0])
        report.measure(name, change, "dB", label, compare=main)
    if recording.session.meta.get("imported") and not recording.session.settings:
        report.title = f"Responses to {' and '.join(found.design.events)}"
    describe_neural(report, found, report.results.get("cleaning", {}).get("reference", {}))


def describe_neural(report: Report, found: Neural, reference: dict[str, str]) -> None:
    """Put the neural sections, and a finding if any, before what the report holds so far."""
    group, design = found.people is not None, found.design
    report.results["epochs"] = found.results()
    report.add_finding(*_findings(found), first=bool(found.effects))
    counts = ", ".join(f"{count} {event}" for event, count in found.counts.items())
    if not group:
        report.facts["Epochs"] = counts
    power, evoked = Section("Band power"), Section("Evoked responses")
    report.sections[:0] = [power, evoked]
    channels, rows = found.shown_channels(), len(design.bands)
    spans = f"{_span(design.active)} against {_span(design.baseline)}"
    marks = f"Rings mark P < {ALPHA:g}, corrected for the whole report."
    marks = marks if found.layout.has_positions else marks.replace("Rings", "Dots")
    if len(design.events) > 4:
        power.text("Where a figure has no room for every event, it shows those with most findings.")
    with power.figure(f"Change of power, {spans}. {marks}", 0.3 + 1.9 * rows) as figure:
        figures.draw_power_maps(figure, found)
    if keys := _key_figures(found):
        power.key_figures(*keys)
    if group:
        caption = "Each participant's change, and the mean with its 95% interval."
        with power.figure(caption, 2.6) as figure:
            figures.draw_people(figure, found, channels)
    caption = "Power over time, in dB from the baseline. Grey is the active window."
    if not motor_channels(found.layout):
        caption += (
            " This channel was chosen for its change, which therefore looks larger than it is."
        )
    with power.figure(caption, 0.7 + 1.7 * len(channels)) as figure:
        figures.draw_time_frequency(figure, found, channels)
    labels = {"event": "Event", "channel": "Channel", "band": "Band", "change_db": "Change (dB)"}
    labels |= {"p": "P", "cause": "May be explained by"}
    table = found.table.sort_values(["p", "change_db"], kind="stable")
    caption = "Every event, channel and band, by P."
    power.table("band_power", table, caption, labels, {"change_db": 2, "p": 3}, folded=True)
    caption = (
        "Every channel's mean, and the map at the clearest moment. A bar marks the times at which "
        "some channel beat chance."
    )
    with evoked.figure(caption, 0.4 + 1.6 * len(figures.evoked_rows(found))) as figure:
        figures.draw_evoked(figure, found, reference)
    _add_checks(evoked, found)
    report.methods += _methods(found, spans)


def _span(span: tuple[float, float]) -> str:
    return f"{number(span[0])} to {number(span[1])} s"


def _key_figures(found: Neural) -> list[KeyFigure]:
    """Return the change over each hand area, in the band that is the usual sign of movement."""
    bands, names = list(found.design.bands), found.layout.names
    table = found.table[found.table["band"] == ("beta" if "beta" in bands else bands[0])]
    table = table[table["channel"].isin([names[n] for n in motor_channels(found.layout)])]
    missed = "not beyond chance" if found.reachable else "too few people to test"
    return [
        KeyFigure(
            f"{row['band'].capitalize()} at {shown_name(row['channel'])}, {row['event']}",
            number(row["change_db"], 1),
            "dB",
            p_value(row["p"]) if row["p"] < ALPHA else missed,
        )
        for row in table.head(4).to_dict("records")
    ]


def _findings(found: Neural) -> list[str]:
    """Return what was found, the clearest first, and then what an ordinary cause may explain."""
    bands = list(found.design.bands)
    if not found.reachable:
        return ["There are too few participants for a neural test; the maps give their means."]
    held = [effect for effect in found.effects if not effect.cause]
    power = [effect for effect in held if effect.kind == "power" and not effect.contrast]
    groups: dict[object, list[Effect]] = {}
    for effect in sorted(power, key=lambda effect: -len(effect.channels)):
        groups.setdefault((effect.band, effect.size > 0), []).append(effect)
    sentences = [_power_sentence(found, own) for own in groups.values()][:MOST_SENTENCES]
    sentences += [_sentence(e) + "." for e in held if e.contrast and e.kind == "power"][:2]
    if not any(effect.kind == "power" for effect in found.effects):
        sentences.insert(0, f"No change in {' or '.join(bands)} power was found.")
    if responses := [e for e in held if e.kind == "evoked" and not e.contrast]:
        places = ", ".join(f"{e.condition} ({_place(e)})" for e in responses)
        sentences.insert(len(sentences) * bool(power), f"An evoked response followed {places}.")
    sentences += [_sentence(e) + "." for e in held if e.contrast and e.kind == "evoked"][:1]
    doubtful = [effect for effect in found.effects if effect.cause]
    doubtful.sort(key=lambda effect: (effect.kind != "power", effect.p))
    for effect in doubtful[: max(2 - len(held), 0)]:
        sentences.append(f"{_sentence(effect)}, but {CAUSES[effect.cause or '']}.")
    for event in dict.fromkeys(effect.condition for effect in held):
        if other := found.crowded.get(event):
            sentences.append(
                f"The baseline of {event} holds {other}, so a change may be that one's."
            )
            break
    scalp = "eeg" in found.layout.types and not found.layout.near_eyes.any()
    if scalp and any(effect.kind == "evoked" for effect in held):
        sentences.append("With no electrode known to be near the eyes, they are not ruled out.")
    if not found.effects:
        *others, last = found.design.events
        events = " or ".join(filter(None, [", ".join(others), last]))
        return [
            f"No change in {' or '.join(bands)} power, and no evoked response, followed {events}."
        ]
    return sentences


def _place(effect: Effect) -> str:
    when = "" if effect.time is None else f", {number(1000 * effect.time, 0)} ms"
    when = when or f", {number(effect.size, 1)} dB"
    return f"clearest at {shown_name(effect.peak)}{when}"


def _power_sentence(found: Neural, effects: list[Effect]) -> str:
    """Name C3 and C4 where they changed, and the greatest change where it lies elsewhere."""
    layout, band, parts, sides = found.layout, effects[0].band or "", [], set()
    table = found.table[found.table["band"] == band].set_index(["event", "channel"])
    both = False
    hands = [layout.names[n] for n in motor_channels(layout)]
    for effect in sorted(effects, key=lambda effect: found.design.events.index(effect.condition)):
        own = {n: _side(n, effect.condition) for n in hands if n in effect.channels}
        region = layout.region(effect.peak)
        if not (own and region.endswith("central")):
            own = {effect.peak: "elsewhere"} | {n: own[n] for n in own if n != effect.peak}
        places = []
        for name in sorted(own, key=own.__getitem__):
            row = table.loc[(effect.condition, name)]
            where = f", {region}," * bool(region and own[name] == "elsewhere")
            size = number(row["change_db"], 1)
            places.append(f"{shown_name(name)}{where} {size} dB, {p_value(row['p'])}")
        parts.append(f"after {effect.condition} ({'; '.join(places)})")
        sides |= set(own.values())
        both |= {"opposite", "same"} <= set(own.values())
    over = " over the motor cortex" * ("elsewhere" not in sides)
    if sides == {"opposite"}:
        over = " over the opposite motor cortex"
    elif both and sides == {"opposite", "same"}:
        over += ", on the opposite side and the same,"
    verb = "rose" if effects[0].size > 0 else "fell"
    return f"{band.capitalize()} power {verb}{over} {' and '.join(parts)}."


def _side(channel: str, event: str) -> str:
    """Return on which side of an event that is named `left` or `right` C3 or C4 lies."""
    left, right = (word in words_of(event) for word in ("left", "right"))
    return "unnamed" if left == right else "same" if left == ("3" in channel) else "opposite"


def _sentence(effect: Effect) -> str:
    what = "The evoked response" if effect.band is None else f"{effect.band.capitalize()} power"
    if effect.contrast:
        way = f"was {'higher' if effect.size > 0 else 'lower'}" if effect.band else "differed"
        verb = f"{way} in the contrast {effect.condition}"
    else:
        changed = "rose" if effect.size > 0 else "fell"
        verb = f"{changed if effect.band else 'beat chance'} after {effect.condition}"
    return f"{what} {verb} ({_place(effect)}, {p_value(effect.p)})"


def _add_checks(section: Section, found: Neural) -> None:
    for cause, words in CAUSES.items():
        if own := [_sentence(effect) + "." for effect in found.effects if effect.cause == cause]:
            section.warn(f"{' '.join(own)} But {'in each case ' * (len(own) > 1)}{words}.")
    if not found.layout.has_positions and "eeg" in found.layout.types:
        section.warn(
            "The electrodes' places are not known, so there are no maps, and nothing was checked "
            "against the eyes. Give recording.positions."
        )
    if found.effects:
        labels = {"kind": "What", "condition": "Event or contrast", "band": "Band"}
        labels |= {"peak": "Clearest at", "time": "Time (s)", "channels": "Channels", "p": "P"}
        labels |= {"cause": "May be explained by"}
        rows = [vars(effect) | {"channels": len(effect.channels)} for effect in found.effects]
        caption = "All that beat chance. A contrast's P is its cluster's, which has no sure edge."
        section.table("effects", pd.DataFrame(rows), caption, labels, {"p": 3}, folded=True)


def _methods(found: Neural, spans: str) -> list[str]:
    design = found.design
    bands = ", ".join(f"{name} {low:g}-{high:g} Hz" for name, (low, high) in design.bands.items())
    chance = (
        "Participants' values were tested by flipping their signs"
        if found.people is not None
        else f"Log power and the evoked response were tested against {SURROGATES:,} surrogates "
        "with the events at other times nearby"
    )
    sentences = [
        f"Epochs ran from {_span(design.window)} round {', '.join(design.events)}, at "
        f"{design.rate:g} Hz. Band power ({bands}) was averaged over epochs, and its change taken "
        f"as the ratio of {spans}.",
        f"{chance}, corrected by the maximum over events, channels and bands or times"
        f"{', with C3 and C4 as a family of their own' * bool(motor_channels(found.layout))}.",
    ]
    if found.contrasts:
        sentences.append(
            f"{counted(len(found.contrasts) // 2, 'contrast')} of conditions, in band power and in "
            "the evoked response, went through cluster permutation tests (MNE-Python)."
        )
    return [*sentences, "Every P was then corrected for the number of families of tests."]

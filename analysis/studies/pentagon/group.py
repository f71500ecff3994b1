"""The group report of pentagon copying: the participants' correlograms, pooled pair by pair."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import fields
from typing import Any

import numpy as np
import pandas as pd

from motorlab.analysis.methods.progress import progress
from motorlab.analysis.recording.layout import MAPPED
from motorlab.analysis.report import Report, counted, number
from motorlab.analysis.report.members import Member
from motorlab.analysis.report.sensors import SensorMap
from motorlab.analysis.studies.pentagon.behaviour import CITATION
from motorlab.analysis.studies.pentagon.census import Census
from motorlab.analysis.studies.pentagon.figures import draw_distributions
from motorlab.analysis.studies.pentagon.networks import Networks
from motorlab.analysis.studies.pentagon.neural import PAPER, coupling_figures
from motorlab.analysis.studies.pentagon.shifts import Links, find_links, pair_index
from motorlab.protocols.options.pentagon import Options

BIN_TOLERANCE = 0.1
"""By this share, rounding to whole samples may make two people's bins differ."""
LABELS = {
    "participant": "Participant",
    "bins": "Bins",
    "median_lap_time": "Lap time (s)",
    "mean_speed": "Speed (cm/s)",
    "mean_s": "Mean S (deg)",
    "links": "Links",
    "chance": "By chance",
    "feedforward": "Feedforward, corrected",
    "feedback": "Feedback, corrected",
}


def add_group(report: Report, members: Sequence[Member], options: Options) -> None:
    """Add the pooled networks, where there are recordings, and everyone's behaviour."""
    report.paper = CITATION
    pooled = _choose(report, members, options)
    if len(pooled) > 1:
        _add_neural(report, pooled, options)
    elif any(member.has_neural for member in members):
        report.banners.append(("No pooled networks", "They need two recordings that are alike."))
    _add_behaviour(report, members)


def _choose(report: Report, members: Sequence[Member], options: Options) -> list[Member]:
    """Return those whose pairs and lags mean the same, and note the rest."""
    chosen: list[Member] = []
    for member in members:
        if not member.has_neural:
            reason = "has no analysed recording"
        elif not set(member.sensors().types) & set(MAPPED):
            reason = "has only implanted contacts, which lie elsewhere in each person"
        elif member.array("census_lags").shape[1] != 2 * options.max_bin_lag + 1:
            reason = "was analysed with another `max_bin_lag`"
        elif (member.results["neural"]["surrogates"] + 1) * options.alpha <= 1:
            reason = "drew too briefly for a test against chance"
        elif chosen and abs(_bin_time(member) / _bin_time(chosen[0]) - 1) > BIN_TOLERANCE:
            reason = f"has bins of another length than {chosen[0].participant}"
        else:
            chosen.append(member)
            continue
        report.leave_out("Participants", 1, f"{member.participant} {reason}: in no network.")
    return chosen


def _bin_time(member: Member) -> float:
    return float(member.results["neural"]["bin_time"])


def _shared_sensors(report: Report, maps: list[SensorMap]) -> SensorMap:
    """Return the sensors that more than half of the group have, each at its mean place."""
    held = Counter(key for one in maps for key in zip(one.names, one.types, strict=True))
    kept = [key for key, count in held.items() if count > len(maps) / 2 and key[1] in MAPPED]
    report.leave_out("Sensors", len(held) - len(kept), "Implanted, or not in most of the group.")
    places = pd.concat([pd.DataFrame(one.positions, one.names) for one in maps])
    names = [name for name, _ in kept]
    mean = places.groupby(level=0).mean().loc[names].to_numpy()
    return SensorMap(names, [kind for _, kind in kept], mean)


def _pool(members: list[Member], places: list[np.ndarray], name: str, shifts: int) -> Links:
    """Average Fisher's z over people, weighted by bins, holding one person's arrays at a time.

    `places` has, for each member, where each shared sensor stands among their own, or −1.
    """
    first, second = np.triu_indices(len(places[0]), 1)
    total, bins = np.zeros(0, np.float32), np.zeros(len(first), int)
    for member, own in zip(progress(members, "Pooling"), places, strict=True):
        pairs = pair_index(len(member.array("sensor_names")))[own[first], own[second]]
        weight = member.array(f"{name}_bins")[pairs] * ((own[first] >= 0) & (own[second] >= 0))
        correlograms = member.array(name)[:shifts]
        if not total.size:
            total = np.zeros((*correlograms.shape[:2], len(pairs)), np.float32)
        for sums, r in zip(total, correlograms, strict=True):
            sums += np.arctanh(r[:, pairs], dtype=np.float32) * weight.astype(np.float32)
        bins += weight
    total /= np.maximum(bins, 1).astype(np.float32)
    return find_links(np.tanh(total, out=total), bins)


def _pool_census(members: list[Member], places: list[np.ndarray], shifts: int) -> Census:
    sums: dict[str, Any] = dict.fromkeys((field.name for field in fields(Census)), 0)
    for member, own in zip(members, places, strict=True):
        for name in sums:
            counts = member.array(f"census_{name}")[:shifts]
            sums[name] += counts[:, own] * (own >= 0) if name == "balance" else counts
    return Census(**sums)


def _add_neural(report: Report, members: list[Member], options: Options) -> None:
    maps = [member.sensors() for member in members]
    sensors = _shared_sensors(report, maps)
    if len(sensors.names) < 2:
        report.banners.append(("No pooled networks", "The recordings share no pair of sensors."))
        return
    places = [pd.Index(one.names).get_indexer(sensors.names) for one in maps]
    each = [member.results["neural"] for member in members]
    shifts = 1 + min(own["surrogates"] for own in each)
    links, curved = (_pool(members, places, name, shifts) for name in ("links", "curved"))
    census = _pool_census(members, places, shifts)
    report.methods.append(
        f"For {counted(len(members), 'participant')}, each pair's correlations were averaged as "
        "Fisher's z at each lag, weighted by the number of bins, and so were those of the "
        "surrogates. The counts of negative and positive lags were summed over participants."
    )
    bin_time = float(np.mean([_bin_time(member) for member in members]))
    results = Networks(sensors, links, curved, census, bin_time, options).add_to(report)
    report.finding = f"{len(members)} participants were pooled. {report.finding}"
    report.sections[0].text(
        "As in the paper, this is a fixed-effects analysis: it speaks of these people, and one of "
        "them can carry it. The table of participants has each one's own result."
    )
    stages = pd.DataFrame([own["first_stage"] for own in each])
    ours, chance = (
        {key: np.average(source[key], weights=stages["peaks"]) for key in PAPER}
        for source in (stages, pd.DataFrame(list(stages["chance"])))
    )
    report.section("Coupling within a bin").key_figures(*coupling_figures(ours, chance))
    report.results["neural"] = results | {
        "participants": [member.participant for member in members],
        "first_stage": ours | {"chance": chance, "paper": PAPER},
    }


def _row(member: Member) -> dict[str, Any]:
    row = {"participant": member.participant} | member.results["behaviour"]
    if neural := member.results.get("neural"):
        row |= {"links": neural["links"]["count"], "chance": neural["links"]["chance"]}
        row |= {side: neural[side]["corrected"] for side in ("feedforward", "feedback")}
    return row


def _add_behaviour(report: Report, members: Sequence[Member]) -> None:
    table = pd.DataFrame([_row(member) for member in members], columns=list(LABELS))
    table = table.astype(dict.fromkeys(list(LABELS)[2:], float))
    means = table[["median_lap_time", "mean_speed", "mean_s"]].mean()
    report.results["behaviour"] = {"bins": table["bins"].sum(), **means}
    report.finding = report.finding or (
        f"{counted(len(members), 'participant')} drew at {number(means['mean_speed'], 2)} cm/s on "
        f"average, and within a bin their direction varied by {number(means['mean_s'], 2)}°."
    )
    report.methods.append("Each participant's own report gives the methods of their analysis.")
    section = report.section("Participants")
    labels = {key: label for key, label in LABELS.items() if table[key].notna().any()}
    digits = dict.fromkeys(LABELS, 0) | dict.fromkeys(means.index, 2)
    section.table("participants", table, "Each participant's own result.", labels, digits)
    moved = [member for member, s in zip(members, table["mean_s"], strict=True) if np.isfinite(s)]
    if moved:
        bins = pd.concat([member.table("bins")[["s", "log_s"]] for member in moved])
        line = np.mean([member.results["behaviour"]["straight_below"] for member in moved])
        caption = (
            f"S and ln S over everyone's {bins['s'].count():,} moving bins, as in the paper's "
            "Fig. 3. The line is the mean of the participants' own limits."
        )
        with section.figure(caption, 2.8) as figure:
            draw_distributions(figure, bins, float(line))

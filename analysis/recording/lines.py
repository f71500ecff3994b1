"""The pulses on a recording's channels: codes, a line for each bit, and analog lines.

What a channel holds is judged by its samples. Its name, type and unit only say where to look first.
"""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from motorlab.analysis.methods.clocks import FEWEST, Pulses
from motorlab.analysis.methods.progress import progress
from motorlab.analysis.recording.aligned import NEURAL
from motorlab.analysis.recording.channels import on_scalp
from motorlab.analysis.recording.stated import ELECTRODES, glimpses, stated

LINE_VALUES = 32_000_000
BLOCK = 1 << 17
LONGEST_PULSE = 0.15
"""Seconds. A level that lasts longer may be a state, and its end may be what was sent."""
NO_LINES = (*NEURAL, *ELECTRODES, "ref_meg", "chpi")
PORT_NAMES = r"(?i)EVENT|MARK|MKR|TRIG|DIGI|STIM|CODE"
"""Channels whose codes may stay until the next one, as a slow sensor's values do."""
Steps = tuple[np.ndarray, np.ndarray]


@dataclass(frozen=True)
class Line:
    """A channel that holds pulses, or several that are the bits of one port.

    Attributes
    ----------
    rate : at which it was sampled, which may be less than the recording's rate
    digital : whether it is of the type `stim`
    steps : as `code_steps` gives them, if it holds whole numbers
    edges : as `find_edges` gives them, if it has two levels
    bits : the channels of which it was put together
    """

    name: str
    rate: float
    digital: bool
    steps: Steps | None
    edges: Pulses | None
    bits: tuple[str, ...] = ()

    @property
    def coded(self) -> bool:
        """Whether its values say more than that a pulse came."""
        return self.steps is not None and (self.digital or len(np.unique(self.steps[1])) > 2)

    @property
    def widths(self) -> np.ndarray:
        """Of the pulses of a two-level line (s)."""
        edges = self.edges or Pulses.of([])
        return np.diff(edges.times)[edges.codes[:-1] == 1]

    @property
    def brief(self) -> bool:
        return bool(len(self.widths) and np.quantile(self.widths, 0.75) <= LONGEST_PULSE)

    @property
    def even(self) -> bool:
        """Whether its pulses are of one width, and longer than the flicker of an idle input."""
        if not len(self.widths):
            return False
        low, usual, high = np.quantile(self.widths, [0.25, 0.5, 0.75])
        return bool(
            usual > min(1.5 / self.rate, 0.003) and high - low < 1.5 / self.rate + usual / 10
        )


def find_lines(raw: Any, names: Sequence[str] = ()) -> list[Line]:
    """Return the pulses on these channels or, by default, on all that are no sensors."""
    sfreq, rates = raw.info["sfreq"], stated(raw).rates
    types = dict(zip(raw.ch_names, raw.get_channel_types(), strict=True))
    names = names or [name for name, kind in types.items() if kind not in NO_LINES]
    lines, rare, heights = [], [], {}
    for digital in (True, False):
        chosen = [name for name in names if (types[name] == "stim") == digital]
        for name, values in read_lines(raw, chosen, float if digital else np.float32):
            steps = edges = None
            held = bool(re.search(PORT_NAMES, name))
            if is_stepped(values) and (
                not _flickers(values) if digital else _has_levels(values, held)
            ):
                steps = code_steps(values)
            if digital and steps is not None:
                edges = _two_levels(steps, sfreq)
            else:
                edges = find_edges(values, sfreq) or find_edges(_levelled(values, sfreq), sfreq)
            if digital and steps is None and not edges:
                steps = code_steps(values)  # resampling leaves ripples on the codes
            if edges or (steps is not None and len(steps[0]) > 1):
                lines.append(Line(name, rates.get(name, sfreq), digital, steps, edges or None))
            elif edges := find_edges(values, sfreq, rare=True):
                rare.append(Line(name, rates.get(name, sfreq), digital, None, edges))
            heights[name] = np.ptp(values)
    # A port's line that rose only a few times looks like an artefact, but for its height.
    usual = np.median([heights[line.name] for line in lines]) if lines else np.nan
    rare = [line for line in rare if 0.7 * usual < heights[line.name] < 1.4 * usual]
    return lines + list(_ports(lines + rare, names, sfreq))


def coded_electrodes(raw: Any) -> list[str]:
    """Return the channels that pass for electrodes by their name, and hold codes."""
    names = _electrodes(raw)
    if not names:
        return []
    still = np.mean([(np.diff(x) == 0).mean(axis=1) for x in glimpses(raw, names, 0.5, 6)], axis=0)
    quiet = [name for name, share in zip(names, still, strict=True) if share > 0.75]
    quiet = [name for name in quiet if not on_scalp(name)] if len(quiet) < len(names) else []
    coded = [name for name, x in read_lines(raw, quiet) if is_stepped(x) and _has_levels(x)]
    ports = {re.sub(r"\d+", "0", name) for name in coded}  # with their rare and idle lines
    return [name for name in quiet if re.sub(r"\d+", "0", name) in ports]


def pulsed_electrodes(raw: Any) -> list[str]:
    """Return the few electrodes whose input looks most as if a pulse line were plugged into it."""
    names = [name for name in _electrodes(raw) if not on_scalp(name)]
    heights: dict[str, float] = defaultdict(float)
    for piece in glimpses(raw, names, 15, 3) if names else ():
        for name, values in zip(names, piece, strict=True):
            if len(find_edges(values, raw.info["sfreq"]) or ()) >= 6:
                heights[name] = max(heights[name], float(np.ptp(values)))
    return sorted(heights, key=lambda name: -heights[name])[:3]


def read_lines(
    raw: Any, names: Sequence[str], dtype: Any = np.float32
) -> Iterator[tuple[str, np.ndarray]]:
    """Give each channel whole, reading as many at once as a bounded memory holds."""
    together = max(1, LINE_VALUES * 4 // np.dtype(dtype).itemsize // raw.n_times)
    for first in range(0, len(names), together):
        group = names[first : first + together]
        picks = [raw.ch_names.index(name) for name in group]
        lines = np.empty((len(group), raw.n_times), dtype)
        for start in progress(range(0, raw.n_times, BLOCK), "Reading trigger lines"):
            stop = min(start + BLOCK, raw.n_times)
            lines[:, start:stop] = raw.get_data(picks, start, stop, verbose="error")
        yield from zip(group, lines, strict=True)


def is_stepped(line: np.ndarray) -> bool:
    """Return whether a channel holds its values for a while, as no measured signal does."""
    changes = np.flatnonzero(line[1:] != line[:-1])
    return len(changes) < 3 or bool((np.diff(changes) >= 3).mean() >= 0.25)


def code_steps(line: np.ndarray) -> Steps:
    """Return the samples at which a trigger channel changes, 0 first, and its codes from there."""
    line = np.nan_to_num(line, posinf=0, neginf=0)
    samples = np.append(0, np.flatnonzero(np.diff(line)) + 1)
    whole = _whole_numbers(line[samples].astype(float))
    values = np.rint((line[samples] if whole is None else whole).clip(-(2**40), 2**40))
    values = values.astype(np.int64)
    if values.max() <= 0 and values.min() >= -255:  # an input that inverts
        values = -values
    # The top line of a signed word makes it negative.
    values[values < 0] &= 0xFFFF if values.min() >= -(2**15) else 0xFFFFFFFF
    changed = np.append(True, np.diff(values) != 0)
    return samples[changed], values[changed]


def decode(
    samples: np.ndarray,
    values: np.ndarray,
    mask: int | None = None,
    shift: int = 0,
    sfreq: float = 1000.0,
) -> Steps:
    """Return the first sample and the code of each pulse, from `code_steps`."""
    values = (values & (mask or -1)) >> shift
    changed = np.append(True, np.diff(values) != 0)
    samples, values = samples[changed], values[changed]
    top = np.bitwise_or.reduce(values)
    if _rests_at(values == top, samples / sfreq):  # lines that are active when low
        values = values ^ top
    # A value that lasts one sample, on the way from one code to the next, is lines out of step.
    before, now, after = values[:-2], values[1:-1], values[2:]
    between = (now & ~(before | after) == 0) & (before & after & ~now == 0)
    rest = np.bitwise_and.reduce(values)  # only lines that never fall are high then
    passing = np.flatnonzero(between & (now != rest) & (np.diff(samples)[1:] == 1)) + 1
    samples[passing + 1] = samples[passing]
    kept = values != rest
    kept[passing] = kept[0] = False
    return samples[kept], values[kept]


def find_edges(line: np.ndarray, sfreq: float, rare: bool = False) -> Pulses | None:
    """Return where a two-level line leaves its resting level (code 1) and comes back (code 0).

    Each time is that of the crossing halfway between the levels. Any other line gives None,
    and so does one with only a few pulses, unless they may be `rare`.
    """
    if len(line) < 8 or not np.isfinite(line).any():
        return None
    thinned = line[:: max(1, len(line) // 200_000)]
    line = np.nan_to_num(line - np.nanmedian(thinned), posinf=0, neginf=0)
    starts = np.arange(0, len(line), max(1, int(2 * sfreq)))
    # Heights are taken window by window, so that one large artefact does not set the threshold.
    peaks = np.maximum.reduceat(line, starts), -np.minimum.reduceat(line, starts)
    spared = 0 if rare else min(len(starts) // 10, 4 + len(starts) // 100)
    tops = [np.sort(side)[-1 - spared] for side in peaks]
    if max(tops) <= 6 * np.median(np.abs(np.diff(line[:200_000]))):
        return None
    swings = []
    for sign, side, top in zip((1, -1), peaks, tops, strict=True):
        if top > 0.25 * max(tops):  # above a filter's ringing
            edges = _crossings(line / (sign * np.median(side[side > top / 2])), sfreq)
            swings += [(edges, top > 0.6 * max(tops))] if edges else []
    # A weak swing counts if it comes with each strong one: the input may have clipped it.
    counts = [len(edges) for edges, strong in swings if strong]
    sides = [e for e, strong in swings if strong or any(abs(len(e) - n) < n / 10 for n in counts)]
    if len(sides) == 2:  # an AC-coupled input swings one way at the start, the other at the end
        waits = [_wait(*pair) for pair in (sides, sides[::-1])]
        return sides[int(waits[1] < waits[0])]
    if sides and len(sides[0]) > 2:
        times, away = np.append(0, sides[0].times), np.append(1 - sides[0].codes[0], sides[0].codes)
        if away[0] and away[-1] and not _rests_at(away == 0, times):
            return Pulses(sides[0].times, 1 - sides[0].codes)  # pulses longer than their pauses
    return sides[0] if sides else None


def _levelled(line: np.ndarray, sfreq: float) -> np.ndarray:
    """Return a line without the slow drift of its resting level."""
    size = max(1, int(sfreq))
    if (count := len(line) // size) < 2:
        return line
    levels = np.median(line[: count * size].reshape(count, size)[:, :: size // 50 + 1], axis=1)
    return line - np.interp(np.arange(len(line)), (np.arange(count) + 0.5) * size, levels)


def _crossings(line: np.ndarray, sfreq: float) -> Pulses | None:
    """Return the edges of a line whose levels are 0 and 1."""
    clear = np.flatnonzero((line < 0.35) | (line > 0.65))
    if len(clear) < 0.9 * len(line):
        return None
    high = line[clear] > 0.5
    turns = np.flatnonzero(np.diff(high)) + 1
    crossings = np.flatnonzero(np.diff(line > 0.5))
    at = crossings[np.searchsorted(crossings, clear[turns]) - 1]
    return Pulses.of((at + (0.5 - line[at]) / (line[at + 1] - line[at])) / sfreq, high[turns])


def _wait(first: Pulses, second: Pulses) -> float:
    """Return the usual time from a pulse of one train to the next of the other."""
    ours, theirs = first.times[first.codes == 1], second.times[second.codes == 1]
    following = np.append(theirs, np.inf)[np.searchsorted(theirs, ours)]
    return float(np.median(following - ours)) if len(ours) else np.inf


def _rests_at(there: np.ndarray, times: np.ndarray) -> bool:
    """Return whether a line rests at a level, from whether it is `there` after each step."""
    turns = np.append(0, np.flatnonzero(np.diff(there)) + 1)
    spells, there = np.diff(times[turns]), there[turns]
    stays, trips = spells[there[:-1]], spells[~there[:-1]]
    if not len(stays) or not len(trips):
        return False
    brief = np.median(trips) <= min(LONGEST_PULSE, np.quantile(stays, 0.75) / 4)
    spreads = [np.ptp(np.quantile(spell, [0.25, 0.75])) for spell in (trips, stays)]
    even = len(trips) >= FEWEST and spreads[0] < spreads[1] / 4
    return bool(brief or (there[0] and there[-1] and (even or stays.sum() > trips.sum())))


def _whole_numbers(values: np.ndarray) -> np.ndarray | None:
    """Return values as the codes that they were before a unit or a gain scaled them."""
    levels, counts = np.unique(values, return_counts=True)
    for unit in (1.0, 1e-3, 1e-6):
        codes = np.rint(levels / unit)
        if np.diff(codes).all() and np.abs(levels / unit - codes).max() < 0.25:
            return values / unit
    if len(levels) > 1:
        rest = levels[np.argmax(counts)] if len(levels) > 2 else levels[np.argmin(np.abs(levels))]
        for parts in range(1, 17):
            gain = np.diff(levels).min() / parts
            codes = (levels - rest) / gain
            if np.abs(codes - np.rint(codes)).max() < 0.02 and np.ptp(codes) < 2**16:
                return (values - rest) / gain
    return None


def _flickers(line: np.ndarray) -> bool:
    """Return whether a line strays a little to both sides of its rest, as a quiet input does."""
    changes = np.flatnonzero(line[1:] != line[:-1]) + 1
    away = line[changes[:-1]] - np.median(line[:: max(1, len(line) // 100_000)])
    blips = away[(np.diff(changes) == 1) & (np.abs(away) < np.ptp(line) / 10)]
    return bool(min((blips < 0).sum(), (blips > 0).sum()) > max(FEWEST, len(changes) / 20))


def _has_levels(line: np.ndarray, held: bool = False) -> bool:
    """Return whether a stepped channel has a port's few values, and not a slow sensor's."""
    starts = np.flatnonzero(np.append(True, line[1:] != line[:-1]))
    values = np.nan_to_num(line[starts]).astype(float)
    levels, counts = np.unique(values, return_counts=True)
    rests = max(counts[0], counts[-1]) >= max(FEWEST, len(values) / 8)
    if len(levels) > 256 or not (rests or (held and len(values) > FEWEST)):
        return False  # a port comes back to rest, below or above all of its codes
    if (codes := _whole_numbers(values)) is None:
        return False
    # An idle input flickers by a step or two of its converter, for a sample at a time.
    flicker = np.quantile(np.diff(starts), 0.3) == 1 and np.ptp(codes) < 8
    return not flicker or (len(starts) < len(line) / 50 and 0 in levels[[0, -1]])


def _two_levels(steps: Steps, sfreq: float) -> Pulses | None:
    samples, values = steps
    if len(np.unique(values)) != 2:
        return None
    high = values == values.max()
    return Pulses.of((samples[1:] - 0.5) / sfreq, (high ^ _rests_at(high, samples / sfreq))[1:])


def _ports(lines: list[Line], names: Sequence[str], sfreq: float) -> Iterator[Line]:
    """Put together each row of numbered lines, such as STI001 to STI008, the lowest bit first."""
    live = {line.name: line for line in lines if line.edges and (line.digital or line.even)}
    rows: list[list[str]] = []
    numbered = [m for name in names if (m := re.fullmatch(r"(\D*)(\d+)(\D*|-\d+)", name))]
    last = None
    for stem, number, name in sorted((m[1], int(m[2]), m[0]) for m in numbered):
        rows += [] if last == (stem, number - 1) else [[]]
        rows[-1].append(name)
        last = stem, number
    for row in rows:
        bits = {bit: live[name] for bit, name in enumerate(row[:32]) if name in live}
        digital = all(line.digital for line in bits.values())
        if not digital:  # a port's pulses are of one width, unlike a photodiode's or a sound's
            widths = {bit: np.median(line.widths) for bit, line in bits.items() if len(line.widths)}
            usual = min(widths, key=lambda bit: (len(bits[bit].widths) < FEWEST, widths[bit]))
            longest = 1.25 * widths[usual] + 1.5 / bits[usual].rate
            bits = {bit: bits[bit] for bit, width in widths.items() if width <= longest}
        if len(bits) < (1 if digital and len(row) >= 4 else 2):
            continue
        trains = {bit: line.edges for bit, line in bits.items() if line.edges}
        at = np.concatenate([np.ceil(edges.times * sfreq) for edges in trains.values()])
        samples = np.unique(np.append(0, at)).astype(int)
        values = np.zeros(len(samples), np.int64)
        for bit, edges in trains.items():
            states = np.append(1 - edges.codes[0], edges.codes)
            values |= states[np.searchsorted(np.ceil(edges.times * sfreq), samples, "right")] << bit
        rate, members = min(b.rate for b in bits.values()), tuple(b.name for b in bits.values())
        yield Line(f"{row[0]} to {row[-1]}", rate, digital, (samples, values), None, members)


def _electrodes(raw: Any) -> list[str]:
    typed = zip(raw.ch_names, raw.get_channel_types(), strict=True)
    return [name for name, kind in typed if kind in ELECTRODES]

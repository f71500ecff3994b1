"""Relates two clocks by the pulses that both saw.

A few pulses in a row are looked up in the recording, and the straight line through them is grown
for as long as it keeps meeting pulses. What is left is searched again, which finds the stretches
after a pause. A stretch counts only if no other placing of its pulses comes near it.
"""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import bdtrc

MAX_DRIFT = 1e-3
USUAL_DRIFT = 1e-4
"""Holds the slope back where a stretch is too short to show it."""
WINDOW = 14
"""Pulses in a row that are looked up at once."""
ANCHORS = 40
FEWEST = 5
CHANCE = 1e-3
"""The most that chance may be expected to give of stretches as good, over all placings."""
BRIEF = 15.0
"""Seconds. Nobody pauses an amplifier this often."""
MOST_GAINED = 0.1
"""Seconds. A pause loses time, and only a padded file can gain a little."""
AGREEMENT = 0.7
"""The least share of matches, among pulses that matched or had a wrong one in their place."""


class MismatchError(ValueError):
    """Two trains of pulses are not the same train."""


class ContradictionError(MismatchError):
    """Two trains agree in part and disagree in the rest, as those of one seed can."""


@dataclass(frozen=True)
class Pulses:
    """Times (s) in rising order, and an integer code for each; all 0 where there are none."""

    times: np.ndarray
    codes: np.ndarray

    @classmethod
    def of(cls, times: ArrayLike, codes: ArrayLike = 0) -> "Pulses":
        times = np.asarray(times, float)
        order = np.argsort(times, kind="stable")
        return cls(times[order], np.broadcast_to(codes, times.shape).astype(np.int64)[order])

    def __len__(self) -> int:
        return len(self.times)

    def __getitem__(self, index: slice | np.ndarray) -> "Pulses":
        return Pulses(self.times[index], self.codes[index])

    def nearest(self, times: np.ndarray, codes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the nearest pulse to each time, and its distance: infinite for another code."""
        after = np.searchsorted(self.times, times).clip(max=len(self) - 1)
        both = np.stack([(after - 1).clip(0), after])
        away = np.where(self.codes[both] == codes, np.abs(self.times[both] - times), np.inf)
        return np.where(away[0] <= away[1], both[0], both[1]), away.min(axis=0)


@dataclass(frozen=True)
class Stretch:
    """Matched pulses on one line: recording time = `offset` + `slope` × log time."""

    logged: np.ndarray
    recorded: np.ndarray
    offset: float
    slope: float

    def __call__(self, times: ArrayLike) -> np.ndarray:
        return self.offset + self.slope * np.asarray(times, float)

    def log_time(self, times: ArrayLike) -> np.ndarray:
        return (np.asarray(times, float) - self.offset) / self.slope

    @property
    def residuals(self) -> np.ndarray:
        return np.asarray(self.recorded - self(self.logged))

    @property
    def drift(self) -> float:
        """How fast the recording's clock runs against the log's, in parts per million."""
        return (self.slope - 1) * 1e6


@dataclass(frozen=True)
class ClockMap:
    """Call it with log times to get recording times: NaN between stretches, where a pause lies."""

    stretches: list[Stretch]

    def __call__(self, times: ArrayLike) -> np.ndarray:
        times = np.asarray(times, float)
        result = self.stretches[0](times)
        for before, after in pairwise(self.stretches):
            result = np.where(times > before.logged[-1], np.nan, result)
            result = np.where(times >= after.logged[0], after(times), result)
        return result[()]


def align_clocks(
    log_times: ArrayLike, recording_times: ArrayLike, tolerance: float = 0.003
) -> ClockMap:
    """Return the map from a log's clock to a recording's, from pulses that both hold.

    Pulses may be missing or stray, and the recording may start late, stop early and pause.

    Parameters
    ----------
    log_times, recording_times : (pulses,) s
    tolerance : how far a pulse may lie from the fit (s). Where the pulses scatter too much for it,
        four times as much is tried.

    Raises
    ------
    ValueError
        Where the two do not match, or are so regular that they would match in several ways.
    """
    trains = []
    for name, given in (("log_times", log_times), ("recording_times", recording_times)):
        times = np.asarray(given, float)
        if times.ndim != 1 or not np.isfinite(times).all():
            raise ValueError(f"{name} must be one row of finite times, got shape {times.shape}.")
        trains.append(Pulses.of(np.unique(times)))
    if not tolerance > 0:
        raise ValueError(f"tolerance must be above zero, got {tolerance}.")
    stretches = match_pulses(trains[0], trains[1], tolerance)
    check_agreement(stretches, *trains)
    return ClockMap(stretches)


def match_pulses(log: Pulses, recording: Pulses, tolerance: float) -> list[Stretch]:
    """Return the stretches in which two trains match, in order. Follow with `check_agreement`."""
    if min(len(log), len(recording)) < FEWEST:
        raise MismatchError(
            f"too few pulses to match: {len(log)} logged and {len(recording)} recorded, "
            f"where {FEWEST} are the least"
        )
    doubts: list[Stretch] = []
    found = _search(log, recording, recording, tolerance, doubts)
    if not found or np.concatenate([s.residuals for s in found]).std() > tolerance / 2.5:
        tolerance *= 4
        found = _search(log, recording, recording, tolerance, doubts)
    if found:
        return _checked_pauses(_merged(found, tolerance))
    if any(len(stretch.logged) > max(WINDOW, len(log) / 2) for stretch in doubts):
        raise MismatchError("the pulses repeat so regularly that they match in more than one way")
    raise MismatchError(
        f"the {len(recording)} recorded pulses do not match the {len(log)} that were logged"
    )


def check_agreement(stretches: list[Stretch], log: Pulses, recording: Pulses) -> None:
    """Refuse a match beside which both trains have many pulses, and different ones.

    Missing pulses alone, or strays alone, say nothing against a match.
    """
    matched = np.isin(log.times, np.concatenate([s.logged for s in stretches]))
    seen = np.isin(recording.times, np.concatenate([s.recorded for s in stretches]))
    missing, stray = log[~matched], recording[~seen]
    first, last = stretches[0], stretches[-1]
    log_edges = [
        first.log_time(recording.times[0]),
        *(t for s in stretches for t in s.logged[[0, -1]]),
    ]
    log_edges.append(last.log_time(recording.times[-1]))
    edges = [first(log.times[0]), *(t for s in stretches for t in s.recorded[[0, -1]])]
    edges.append(last(log.times[-1]))

    def conflicts(ours: np.ndarray, theirs: np.ndarray) -> np.ndarray:
        counts = np.diff(np.searchsorted(ours, log_edges)), np.diff(np.searchsorted(theirs, edges))
        return np.asarray(np.minimum(*counts).clip(0))

    wrong = conflicts(missing.times, stray.times).sum()
    # Sessions of one seed can share their sync pulses, and differ only in a few rare codes.
    rare = 0
    for code in np.unique(missing.codes):
        count = conflicts(*(p.times[p.codes == code] for p in (missing, stray))).sum()
        rare += count * (count >= 2 * (log.codes[matched] == code).sum())
    if matched.sum() < AGREEMENT * (matched.sum() + wrong) or rare >= 2 + matched.sum() // 200:
        raise ContradictionError(
            f"{matched.sum()} pulses match, but {max(wrong, rare)} others came at other times "
            "than were logged"
        )


def find_steps(x: np.ndarray, y: np.ndarray, least: float, fewest: int = 1) -> list[int]:
    """Return the indices from which `y` leaves its line in `x` by a step of `least` or more.

    A step needs `fewest` points on either side, and must stand far out of the scatter.
    """
    count = len(x)
    if count < max(6, 2 * fewest):
        return []
    x = x - x.mean()
    rest = y - y.mean() - x * (x @ y) / (x @ x)
    before = np.arange(1, count)
    # How much of a step at each place the line has not already taken up.
    weight = (before * (count - before) / count - np.cumsum(x)[:-1] ** 2 / (x @ x)).clip(1e-9)
    sizes = -np.cumsum(rest)[:-1] / weight
    clear = np.abs(sizes) * np.sqrt(weight) * (np.minimum(before, count - before) >= fewest)
    at = int(np.argmax(clear)) + 1
    changes = rest[2:] - rest[:-2]
    scatter = np.quantile(np.abs(changes - np.median(changes)), 0.75) / 1.6
    if clear[at - 1] <= 6 * scatter or max(abs(sizes[at - 1]), np.ptp(rest) / 2) < least:
        return []
    early, late = (find_steps(x[p], y[p], least, fewest) for p in (slice(at), slice(at, None)))
    return [*early, *[at] * bool(early or late or abs(sizes[at - 1]) >= least)] + [
        at + index for index in late
    ]


def split_at_steps(stretch: Stretch, least: float, tolerance: float) -> list[Stretch]:
    """Part a stretch where a few samples were lost, which a tilted line would hide."""
    steps = find_steps(stretch.logged, stretch.residuals, least)
    if not steps:
        return [stretch]
    parts = zip(np.split(stretch.logged, steps), np.split(stretch.recorded, steps), strict=True)
    return [_fit(*part, tolerance) for part in parts if len(part[0]) >= FEWEST]


def trim_at_pauses(
    stretches: list[Stretch], log: Pulses, recording: Pulses, marked: np.ndarray, tolerance: float
) -> list[Stretch]:
    """Drop the pulses beside a pause that could lie on its other side, and match by chance.

    `marked` are the times at which the recording is known to have been paused.
    """

    def outer(line: Stretch, side: int, way: int) -> float:
        """Where both trains go on unmatched, a pause may lie here with too few pulses beyond it."""
        edge = way * line.recorded[side]
        beyond = way * recording.times[way * recording.times > edge]
        goes_on = len(beyond) > 1 and (way * (log.times - line.logged[side]) > 0).any()
        if goes_on and not ((way * marked > edge) & (way * marked < beyond.min())).any():
            return float(line.recorded[side - way])
        return way * np.inf

    limits = [outer(stretches[0], 0, -1)]
    for before, after in pairwise(stretches):
        near = recording[
            slice(*np.searchsorted(recording.times, [before.recorded[0], after.recorded[-1]]))
        ]
        early, late = (
            log.nearest(line.log_time(near.times), near.codes)[1] <= tolerance
            for line in (before, after)
        )
        score = np.append(0, np.cumsum(early.astype(int) - late))
        first, last = np.flatnonzero(score >= score.max() - 1)[[0, -1]]
        times = np.r_[before.recorded[0], near.times, after.recorded[-1]]
        known = marked[(marked >= times[first]) & (marked <= times[last + 1])]
        limits += known[[0, -1]].tolist() if len(known) else [times[first], times[last + 1]]
    trimmed = []
    for stretch, (start, end) in zip(
        stretches, np.reshape([*limits, outer(stretches[-1], -1, 1)], (-1, 2)), strict=True
    ):
        kept = (stretch.recorded >= start) & (stretch.recorded <= end)
        if kept.sum() >= FEWEST - 2:
            trimmed.append(
                replace(stretch, logged=stretch.logged[kept], recorded=stretch.recorded[kept])
            )
    return trimmed


def _search(
    log: Pulses, recording: Pulses, whole: Pulses, tolerance: float, doubts: list[Stretch]
) -> list[Stretch]:
    """Find one stretch, then those before and after it. Rivals are sought in the `whole`."""
    if min(len(log), len(recording)) < FEWEST:
        return []
    if np.quantile(np.diff(recording.times), 0.9) < 6 * tolerance:
        return []  # a line this busy, such as one that flickers, would match anything
    anchors = np.unique(np.linspace(0, len(log) - FEWEST, ANCHORS).astype(int))
    doubted = np.zeros(len(log), int)
    for anchor in np.random.default_rng(0).permutation(anchors):
        if doubted[anchor] >= 3:
            continue
        starts, hits = _placings(log[anchor : anchor + WINDOW], recording, tolerance)
        grown = [
            _grow(log, recording, anchor, start, tolerance)
            for start in starts[hits >= max(FEWEST, 0.8 * hits.max(initial=0))][:12]
        ]
        best = max(filter(None, grown), key=lambda stretch: len(stretch.logged), default=None)
        if best is None:
            continue
        first, last = np.searchsorted(log.times, best.logged[[0, -1]])
        if not _beats_chance(best, log[first : last + 1], whole, tolerance, len(log)):
            doubts.append(best)
            doubted[first : last + 1] += 1
            continue
        early, late = np.searchsorted(recording.times, best.recorded[[0, -1]])
        before = _search(log[:first], recording[:early], whole, tolerance, doubts)
        after = _search(log[last + 1 :], recording[late + 1 :], whole, tolerance, doubts)
        return [*before, best, *after]
    return []


def _placings(window: Pulses, recording: Pulses, tolerance: float) -> tuple[np.ndarray, np.ndarray]:
    """Return each time at which the window could start, best first, and its pulses met there."""
    starts = recording.times[recording.codes == window.codes[0]]
    ahead = (window.times - window.times[0])[:, None]
    away = recording.nearest(starts + ahead, window.codes[:, None])[1]
    hits = (away <= 1.5 * tolerance + MAX_DRIFT * ahead).sum(axis=0)
    order = np.argsort(-hits, kind="stable")
    return starts[order], hits[order]


def _grow(
    log: Pulses, recording: Pulses, anchor: int, start: float, tolerance: float
) -> Stretch | None:
    window = log[anchor : anchor + WINDOW]
    ahead = window.times - window.times[0]
    index, away = recording.nearest(start + ahead, window.codes)
    met = away <= 1.5 * tolerance + MAX_DRIFT * ahead
    line = _fit(window.times[met], recording.times[index[met]], tolerance)
    for _ in range(40):
        early, late = line.logged[[0, -1]]
        low, high = np.searchsorted(log.times, [2 * early - late, 2 * late - early])
        near = log[max(0, low - WINDOW) : high + WINDOW]
        index, away = recording.nearest(line(near.times), near.codes)
        kept = _dense(away <= tolerance)
        kept = kept[np.argsort(away[kept], kind="stable")]
        kept = kept[np.unique(index[kept], return_index=True)[1]]  # a pulse matches only once
        if len(kept) < FEWEST:
            return None
        previous, line = line, _fit(near.times[kept], recording.times[index[kept]], tolerance)
        if np.array_equal(previous.logged, line.logged):
            break
    return line if abs(line.slope - 1) <= MAX_DRIFT else None


def _dense(met: np.ndarray) -> np.ndarray:
    """Return the hits of the best unbroken part. A lone hit at its end may be chance, and goes."""
    total = np.append(0, np.cumsum(np.where(met, 1.0, -0.5)))
    stop = int(np.argmax(total - np.minimum.accumulate(total)))
    start = int(np.argmin(total[: stop + 1]))
    hits = start + np.flatnonzero(met[start:stop])
    pairs = np.flatnonzero(np.diff(hits) == 1)
    return hits[pairs[0] : pairs[-1] + 2] if len(pairs) else hits[:0]


def _fit(logged: np.ndarray, recorded: np.ndarray, tolerance: float) -> Stretch:
    """Least squares, in which a stray that fell beside a missing pulse has no weight."""
    lead, used, scatter = recorded - logged, np.ones(len(logged), bool), 1e-7
    for _ in range(4):
        centre, level = logged[used].mean(), lead[used].mean()
        x = logged[used] - centre
        drift = x @ (lead[used] - level) / (x @ x + (scatter / USUAL_DRIFT) ** 2)
        errors = np.abs(lead - level - drift * (logged - centre))
        scatter = max(1.5 * float(np.median(errors)), 1e-7)
        used = errors <= max(4 * scatter, tolerance / 3)
    return Stretch(logged, recorded, float(level - drift * centre), float(1 + drift))


def _beats_chance(
    stretch: Stretch, log: Pulses, recording: Pulses, tolerance: float, searched: int
) -> bool:
    """Judge the hits by the rate at which the best rival placing of the same pulses meets one."""
    rivals = []
    for anchor in np.unique(np.linspace(0, len(log) - FEWEST, 6).astype(int)):
        starts = _placings(log[anchor : anchor + WINDOW], recording, tolerance)[0]
        shifts = starts - stretch(log.times[anchor])
        shifts = shifts[np.abs(shifts) > 3 * tolerance]
        rivals += [*shifts[:8], *shifts[np.argsort(np.abs(shifts))[:4]]]
    away = recording.nearest(stretch(log.times) + np.array(rivals)[:, None], log.codes)[1]
    rival = (away <= tolerance).sum(axis=1).max(initial=1)
    density = len(log) / (log.times[-1] - log.times[0])
    spread = np.clip(2 * np.abs(stretch.residuals).max(), tolerance / 4, tolerance)
    rates = np.clip([(rival - 2) / (len(log) - 2), 2 * spread * density], 0, 1)
    # The rival is the best of many placings already, so that few more tries count against it.
    tries = np.array([10 * searched / len(log), searched * len(recording)])
    return bool((tries * bdtrc(len(stretch.logged) - 2, len(log) - 1, rates)).max() < CHANCE)


def _checked_pauses(stretches: list[Stretch]) -> list[Stretch]:
    """Refuse jumps that no pause explains: one seed gives the same trials at another pace."""
    gains = [
        after(after.logged[0]) - before(after.logged[0]) for before, after in pairwise(stretches)
    ]
    brief = len(stretches) > 2 and np.median([np.ptp(s.logged) for s in stretches]) < BRIEF
    if brief or max(gains, default=0) > MOST_GAINED:
        raise ContradictionError(
            f"the pulses match only in {len(stretches)} pieces, which pauses cannot explain"
        )
    return stretches


def _merged(stretches: list[Stretch], tolerance: float) -> list[Stretch]:
    """Join neighbours that lie on one line: only pulses were lost between them, and no time."""
    merged = stretches[:1]
    for stretch in stretches[1:]:
        last = merged[-1]
        logged, recorded = (
            np.r_[last.logged, stretch.logged],
            np.r_[last.recorded, stretch.recorded],
        )
        both = _fit(logged, recorded, tolerance)
        moved = max(np.abs(both(s.logged) - s(s.logged)).max() for s in (last, stretch))
        if moved < tolerance / 3 and abs(both.slope - 1) <= MAX_DRIFT:
            merged[-1] = both
        else:
            merged.append(stretch)
    return merged

"""Fits one reading of the pulses: which samples belong to the session, and when each was taken."""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np
import pandas as pd

from motorlab import moved
from motorlab.analysis.methods.clocks import (
    MismatchError,
    Pulses,
    Stretch,
    check_agreement,
    match_pulses,
    split_at_steps,
    trim_at_pauses,
)
from motorlab.analysis.recording.aligned import Run
from motorlab.analysis.recording.marks import breaks, unbroken
from motorlab.analysis.recording.sources import Source, Sources
from motorlab.session.storage.stored import Session

__getattr__ = moved.names(__name__)
MARGIN = 5.0
"""Seconds before and after a sitting that still belong to it."""
SCREEN_TOLERANCE = 0.004
"""Added for a photodiode: a screen brightens and darkens at different speeds."""


@dataclass(frozen=True)
class Alignment:
    """The fit. `stretches` and `runs` go together, one for one.

    `missing` and `stray` are the session times of pulses, within the runs, that only the log or
    only the recording has. `outside` counts the logged pulses that no run covers.
    """

    source: Source
    stretches: list[Stretch]
    runs: list[Run]
    missing: np.ndarray
    stray: np.ndarray
    outside: int
    lost_sittings: list[int]

    @property
    def residuals(self) -> np.ndarray:
        return np.concatenate([stretch.residuals for stretch in self.stretches])

    @property
    def matched(self) -> int:
        return len(self.source.logged) - self.outside - len(self.missing)

    @property
    def drift(self) -> float:
        """Of the longest stretch, in ppm."""
        timed = [stretch for stretch in self.stretches if len(stretch.logged)]
        return max(timed, key=lambda stretch: np.ptp(stretch.logged)).drift

    @property
    def errors_ms(self) -> tuple[float, float]:
        """The residuals' RMS, and the largest."""
        errors = self.residuals * 1e3
        return float(np.sqrt(np.mean(errors**2))), float(np.abs(errors).max())

    def table(self, sfreq: float) -> pd.DataFrame:
        """Return a row for each run, with its own line's fit."""
        pairs = enumerate(zip(self.runs, self.stretches, strict=True), 1)
        return pd.DataFrame(
            {
                "run": number,
                "start": run.time,
                "end": run.time + (run.stop - run.start) * run.step,
                "recording_start": run.start / sfreq,
                "pulses": len(stretch.logged),
                "drift_ppm": stretch.drift,
                "residual_ms": stretch.residuals.std() * 1e3 if len(stretch.logged) else np.nan,
            }
            for number, (run, stretch) in pairs
        )


def sittings(session: Session) -> list[tuple[float, float]]:
    """Return the first and last time of each sitting in which anything happened."""
    moments = [session.flips["time"], session.events["onset"], session.triggers["time"]]
    times = np.sort(np.concatenate([column.to_numpy(float) for column in moments]))
    parts = np.split(times, np.searchsorted(times, session.parts["start"].to_numpy(float)[1:]))
    return [(float(part[0]), float(part[-1])) for part in parts if len(part)]


def fit_source(source: Source, sources: Sources) -> Alignment:
    """Fit one reading, or raise MismatchError.

    Where the file says how long its gaps are, one line can run through them all, so that a part
    with few pulses is timed too. Where it says so wrongly, each part needs a line of its own.
    """
    parts = unbroken(sources.raw)
    ways = [parts, [(start, stop, 0.0) for start, stop, _ in parts]]
    fits, failure = [], MismatchError()
    for way in ways[: 1 + any(lost for *_, lost in parts)]:
        try:
            fits.append(_fit(source, sources, way))
        except MismatchError as error:
            failure = error
        if fits and len(fits[0].residuals) >= 0.95 * len(source.recorded):
            break
    if not fits:
        raise failure
    return max(fits, key=lambda fit: len(fit.residuals))


def _fit(source: Source, sources: Sources, parts: list[tuple[int, int, float]]) -> Alignment:
    """Times here are on the file's clock, which counts the seconds lost between the `parts`."""
    sfreq, light = sources.sfreq, SCREEN_TOLERANCE * (source.kind == "photodiode")
    tolerance = sources.options.tolerance + 1 / source.rate + light
    firsts, lost = np.array([part[0] for part in parts]), np.array([part[2] for part in parts])

    def with_gaps(times: np.ndarray) -> np.ndarray:
        return times + lost[(np.searchsorted(firsts, times * sfreq + 0.75) - 1).clip(0)]

    recorded = Pulses.of(with_gaps(source.recorded.times), source.recorded.codes)
    stops = breaks(sources.raw)
    bridged = [n for part in parts for n in part[:2]][1:-1] if lost.any() else []
    stops = np.rint(with_gaps(np.setdiff1d(stops, bridged) / sfreq) * sfreq).astype(int)
    spans = sittings(sources.session)
    found: list[tuple[Stretch, int]] = []
    failures, free = [], recorded
    for number, (start, end) in enumerate(spans):
        until = spans[number + 1][0] if number + 1 < len(spans) else end + MARGIN
        logged = _between(source.logged, start, until)
        try:
            stretches = match_pulses(logged, free, tolerance)
        except MismatchError as error:
            failures.append(error)
            continue
        # Sampling alone can make the residuals step by one sample.
        least = max(sources.options.tolerance, 1.4 / source.rate) + light
        pieces = [piece for whole in stretches for piece in split_at_steps(whole, least, tolerance)]
        pieces = (
            trim_at_pauses(pieces, logged, free, (stops - 0.75) / sfreq, tolerance)
            if pieces
            else []
        )
        found += [(piece, number) for piece in pieces]
        free = _between(free, stretches[-1].recorded[-1] + tolerance, np.inf)
    if not found:
        raise failures[0] if failures else MismatchError("the session has no events")
    stretches = [stretch for stretch, _ in found]
    check_agreement(stretches, source.logged, recorded)
    if source.sent is not None:
        plain = Pulses.of(recorded.times)
        widened = [_widened(stretch, source.sent, plain, tolerance) for stretch in stretches]
        check_agreement(widened, source.sent, plain)
    lines = _runs(found, spans, source.logged, stops, sfreq)

    fitted, runs, missing, stray, covered = [], [], [], [], 0
    for (stretch, line), (first, last, gap) in product(zip(stretches, lines, strict=True), parts):
        ahead = gap * sfreq
        start, stop = max(first, round(line.start - ahead)), min(last, round(line.stop - ahead))
        if start >= stop:
            continue
        runs.append(
            Run(start, stop, line.time + (start + ahead - line.start) * line.step, line.step)
        )
        ends = np.array([start, stop]) / sfreq + gap
        own = slice(*np.searchsorted(stretch.recorded, ends - np.array([1, 0]) / sfreq))
        fitted.append(replace(stretch, logged=stretch.logged[own], recorded=stretch.recorded[own]))
        logged = _between(source.logged, *stretch.log_time(ends))
        during = stretch([spans[0][0] - tolerance, source.logged.times[-1] + tolerance])
        seen = _between(recorded, max(ends[0] - tolerance, during[0]), min(ends[1], during[1]))
        limit = max(tolerance, np.abs(stretch.residuals).max() * 1.01)
        index, away = recorded.nearest(stretch(logged.times), logged.codes)
        missing.append(logged.times[away > limit])
        stray.append(
            stretch.log_time(np.setdiff1d(seen.times, recorded.times[index[away <= limit]]))
        )
        covered += len(logged)
    if not sum(len(stretch.logged) for stretch in fitted):
        raise MismatchError("the pulses lie where the file says that nothing was recorded")
    absent = sorted(set(range(1, len(spans) + 1)) - {number + 1 for _, number in found})
    result = Alignment(
        source, fitted, runs, np.concatenate(missing), np.concatenate(stray),
        len(source.logged) - covered, absent,
    )  # fmt: skip
    if source.kind == "photodiode" and len(result.stray) > len(result.residuals) / 2:
        raise MismatchError("it has many more edges than the patch had changes")
    return result


def _between(pulses: Pulses, start: float, end: float) -> Pulses:
    return pulses[slice(*np.searchsorted(pulses.times, [start, end]))]


def _widened(stretch: Stretch, sent: Pulses, recorded: Pulses, tolerance: float) -> Stretch:
    """Return the stretch with every pulse of the output that its line meets."""
    sent = _between(sent, stretch.logged[0], stretch.logged[-1] + 1e-9)
    index, away = recorded.nearest(stretch(sent.times), sent.codes)
    met = away <= max(tolerance, np.abs(stretch.residuals).max() * 1.01)
    return Stretch(sent.times[met], recorded.times[index[met]], stretch.offset, stretch.slope)


def _runs(
    found: list[tuple[Stretch, int]],
    spans: list[tuple[float, float]],
    logged: Pulses,
    stops: np.ndarray,
    sfreq: float,
) -> list[Run]:
    """Extend each stretch beyond its outermost pulses, while nothing says that time was lost."""
    runs: list[Run] = []
    for place, (stretch, sitting) in enumerate(found):
        ends = []
        for side, way in ((0, -1), (-1, 1)):
            pulse = stretch.recorded[side] * sfreq
            ahead = stops[stops * way >= pulse * way]
            stop = way * min(ahead * way, default=pulse * way)
            reach = stretch(spans[sitting][side] + way * MARGIN) * sfreq
            if 0 <= place + way < len(found):
                other, its_sitting = found[place + way]
                theirs = other.recorded[-1 - side] * sfreq
                if (theirs - stop) * way < 0:  # the file does not say where the pause is
                    edge = stretch(spans[sitting][side]) * sfreq
                    rival = other(spans[its_sitting][-1 - side]) * sfreq
                    apart = its_sitting != sitting and (rival - edge) * way >= 0
                    reach = edge + way * min(abs(rival - edge) / 4, sfreq) if apart else pulse
            reach = way * max(min(way * reach, way * stop), way * pulse)
            due = stretch(logged.times[(logged.times - stretch.logged[side]) * way > 0]) * sfreq
            # A pulse that was due here means a loose cable, or a pause that too few pulses show.
            if ((reach - due) * way > 1).any():
                reach = pulse
            # The sample before a pulse may lie before a pause, unless the run is known to go on.
            ends.append(np.ceil(pulse) if way < 0 and reach == pulse else reach)
        start = max(int(ends[0]), runs[-1].stop if runs else 0)
        stop = min(int(ends[1]) + 2, int(min(stops[stops >= ends[1]], default=stops[-1])))
        time, step = float(stretch.log_time(start / sfreq)), 1 / sfreq / stretch.slope
        runs.append(Run(start, stop, time, step))
    return runs

"""Finds which samples of a recording belong to a session, and when each was taken."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd

from motorlab import UserError
from motorlab.analysis.methods.clocks import (
    ContradictionError,
    MismatchError,
    Pulses,
    Stretch,
    check_agreement,
    match_pulses,
)
from motorlab.analysis.recording.aligned import Run
from motorlab.analysis.recording.marks import breaks
from motorlab.analysis.recording.sources import Source, Sources
from motorlab.session.storage.stored import Session

MARGIN = 5.0
"""Seconds before and after a sitting that still belong to it."""
LOST = 3
"""Pulses missing in a row at the end of a stretch, beyond which its line is not trusted."""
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
        return max(self.stretches, key=lambda stretch: np.ptp(stretch.logged)).drift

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
                "residual_ms": stretch.residuals.std() * 1e3,
            }
            for number, (run, stretch) in pairs
        )


def align(sources: Sources) -> Alignment:
    """Align by the first source that matches, or refuse the recording."""
    reasons: dict[str, str] = {}
    best: Alignment | None = None
    for source in sources:
        if best and source.name != best.source.name:
            break
        try:
            found = _align_by(source, sources)
        except MismatchError as error:
            reasons.setdefault(source.name, str(error))
            # No source that says less may overrule codes that show another session.
            coded = source.sent is None and source.kind != "photodiode"
            if isinstance(error, ContradictionError) and coded:
                reasons[source.name] = str(error)
                break
            continue
        # Of several outputs, the one that is wired to this channel fits best.
        if best is None or _merit(found) > _merit(best):
            best = found
        if len(sources.outputs) == 1 and len(found.stray) <= len(found.residuals) / 4:
            break
    if best:
        return best
    if not reasons:
        raise UserError(
            "The recording cannot be aligned: no trigger codes, annotations, pulses or photodiode "
            "were found in it that the session could have sent. If a channel holds them, name it "
            "with --set recording.trigger_channel=NAME or --set recording.photodiode=NAME."
        )
    tried = "".join(f"\n  {name}: {reason}" for name, reason in list(reasons.items())[:6])
    raise UserError(
        f"The recording does not match the session in '{sources.session.folder}', so it is refused."
        f"{tried}\nCheck that it is this session's recording. If so, name the channel that holds "
        "its pulses with --set recording.trigger_channel=NAME."
    )


def sittings(session: Session) -> list[tuple[float, float]]:
    """Return the first and last time of each sitting in which anything happened."""
    moments = [session.flips["time"], session.events["onset"], session.triggers["time"]]
    times = np.sort(np.concatenate([column.to_numpy(float) for column in moments]))
    parts = np.split(times, np.searchsorted(times, session.parts["start"].to_numpy(float)[1:]))
    return [(float(part[0]), float(part[-1])) for part in parts if len(part)]


def _merit(alignment: Alignment) -> tuple[int, float]:
    return len(alignment.residuals), -float(alignment.residuals.std())


def _align_by(source: Source, sources: Sources) -> Alignment:
    tolerance = sources.options.tolerance + 1 / sources.sfreq
    tolerance += SCREEN_TOLERANCE * (source.kind == "photodiode")
    spans = sittings(sources.session)
    found: list[tuple[Stretch, int]] = []
    failures, free = [], source.recorded
    for number, (start, end) in enumerate(spans):
        until = spans[number + 1][0] if number + 1 < len(spans) else end + MARGIN
        logged = _between(source.logged, start, until)
        try:
            stretches = match_pulses(logged, free, tolerance)
        except MismatchError as error:
            failures.append(error)
            continue
        found += [(stretch, number) for stretch in stretches]
        free = _between(free, stretches[-1].recorded[-1] + tolerance, np.inf)
    if not found:
        raise failures[0] if failures else MismatchError("the session has no events")
    stretches = [stretch for stretch, _ in found]
    check_agreement(stretches, source.logged, source.recorded)
    if source.sent is not None:
        check_agreement(
            [_widened(s, source, tolerance) for s in stretches], source.sent, source.recorded
        )
    runs = _runs(found, spans, source.logged, breaks(sources.raw), sources.sfreq)

    missing, stray, covered = [], [], 0
    for stretch, run in zip(stretches, runs, strict=True):
        ends = np.array([run.start, run.stop]) / sources.sfreq
        logged = _between(source.logged, *stretch.log_time(ends))
        during = stretch([spans[0][0] - tolerance, source.logged.times[-1] + tolerance])
        seen = _between(
            source.recorded, max(ends[0] - tolerance, during[0]), min(ends[1], during[1])
        )
        limit = max(tolerance, np.abs(stretch.residuals).max() * 1.01)
        index, away = source.recorded.nearest(stretch(logged.times), logged.codes)
        missing.append(logged.times[away > limit])
        stray.append(
            stretch.log_time(np.setdiff1d(seen.times, source.recorded.times[index[away <= limit]]))
        )
        covered += len(logged)
    lost = sorted(set(range(1, len(spans) + 1)) - {number + 1 for _, number in found})
    result = Alignment(
        source, stretches, runs, np.concatenate(missing), np.concatenate(stray),
        len(source.logged) - covered, lost,
    )  # fmt: skip
    if source.kind == "photodiode" and len(result.stray) > len(result.residuals) / 2:
        raise MismatchError("it has many more edges than the patch had changes")
    return result


def _between(pulses: Pulses, start: float, end: float) -> Pulses:
    return pulses[slice(*np.searchsorted(pulses.times, [start, end]))]


def _widened(stretch: Stretch, source: Source, tolerance: float) -> Stretch:
    """Return the stretch with every pulse of the output that its line meets."""
    sent = _between(source.sent or source.logged, stretch.logged[0], stretch.logged[-1] + 1e-9)
    index, away = source.recorded.nearest(stretch(sent.times), sent.codes)
    met = away <= max(tolerance, np.abs(stretch.residuals).max() * 1.01)
    return Stretch(
        sent.times[met], source.recorded.times[index[met]], stretch.offset, stretch.slope
    )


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
            beyond = (stretch(logged.times) * sfreq - pulse) * way
            with suppress(IndexError):
                # Unmatched pulses here mean a loose cable, or a pause that no later pulse shows.
                if np.sort(beyond[beyond > 0.05 * sfreq])[LOST] < (reach - pulse) * way:
                    reach = pulse
            ends.append(reach)
        start = max(int(ends[0]), runs[-1].stop if runs else 0)
        stop = int(ends[1]) if ends[1] in stops else int(ends[1]) + 2
        time, step = float(stretch.log_time(start / sfreq)), 1 / sfreq / stretch.slope
        runs.append(Run(start, min(stop, int(stops[-1])), time, step))
    return runs

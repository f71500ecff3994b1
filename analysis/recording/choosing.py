"""Chooses among the readings of a recording's pulses, or refuses where the pulses cannot tell."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from motorlab import UserError
from motorlab.analysis.methods.clocks import ContradictionError, MismatchError, Pulses, Stretch
from motorlab.analysis.recording.aligned import Recording
from motorlab.analysis.recording.alignment import Alignment, fit_source
from motorlab.analysis.recording.sources import Source, Sources, Trust

CHANCE_SCATTER = 0.1
"""Seconds. About how near a pulse lies to some logged one by chance."""
LEAST_SCATTER = 0.0005
MISSING = 2.0
"""What a missing pulse costs, in log likelihood: about one in seven may be lost."""
EQUAL = 10.0
"""Fits whose log likelihoods differ by less are about equal. A matched pulse is worth some 5."""
SAME = 0.0025
"""Seconds. Fits that differ by less than this, or than a sample, say the same."""
FARTHEST_TWIN = 10.0
COVERS = 0.8
"""The share of the longest fit that a more trusted one must cover to take its place."""


def align(sources: Sources) -> Alignment:
    """Align by the best reading of the most trusted line, or refuse the recording."""
    reasons: dict[str, str] = {}
    lines = _fit_lines(sources, sources, reasons)
    lines = lines or _fit_lines(sources.on_electrodes(), sources, reasons)
    if not lines:
        raise UserError(_no_match(sources, reasons))
    doubts = [(fits[0], rival) for fits in lines if (rival := _rival(fits, sources))]
    sure = [fits[0] for fits in lines if not any(fits[0] is fit for fit, _ in doubts)]
    longest = max((_samples(fit) for fit in sure if fit.source.trust < Trust.LIGHT), default=0)
    sure.sort(key=lambda f: (_samples(f) < COVERS * longest, f.source.trust, -_evidence(f)))
    # The light is late by an unknown time, so a setting is better than falling back on it.
    if doubts and (not sure or sure[0].source.trust == Trust.LIGHT):
        raise UserError(_undecided(*doubts[0], sources))
    peers = [fit for fit in sure if fit.source.trust == sure[0].source.trust]
    if rival := _rival(peers, sources):
        raise UserError(_undecided(sure[0], rival, sources))
    return sure[0]


def _fit_lines(
    lines: Iterable[list[Source]], sources: Sources, reasons: dict[str, str]
) -> list[list[Alignment]]:
    """Return, for each line that fits, its best reading and those that fit about as well."""
    found: list[list[Alignment]] = []
    denied: set[str | None] = set()
    session = np.ptp(sources.session.events["onset"].to_numpy()) if len(sources.events) else 0
    for readings in sorted(filter(None, lines), key=_promise):
        trust, most = _promise(readings)
        if any(
            _samples(fits[0]) > COVERS * session * sources.sfreq
            and not _rival(fits, sources)
            and (fits[0].source.trust, EQUAL - _evidence(fits[0])) < (trust, most)
            for fits in found
        ):
            continue
        fits: list[Alignment] = []
        for source in sorted(readings, key=lambda source: not source.likely):
            best = max(map(_evidence, fits), default=-np.inf)
            if (not fits and not source.likely) or _most_evidence(source) < best - EQUAL:
                continue
            try:
                fits.append(fit_source(source, sources))
            except MismatchError as error:
                reasons.setdefault(source.name, str(error))
                if isinstance(error, ContradictionError) and _is_coded(source):
                    reasons[source.name] = str(error)
                    denied.add(source.channel)
        fits.sort(key=lambda fit: (-round(_evidence(fit), 6), round(fit.residuals.std(), 7)))
        if fits:
            fits += filter(None, (_shifted(fits[0], source, sources) for source in readings))
            found.append([fit for fit in fits if _evidence(fit) > _evidence(fits[0]) - EQUAL])
    if denied and not any(_is_coded(fit.source) for fits in found for fit in fits):
        # No reading that says less may overrule codes that show another session, unless every
        # pulse is in its place: then the port's lines were only wired in another order.
        found = [fits for fits in found if fits[0].source.channel in denied and _flawless(fits[0])]
    return found


def _shifted(fit: Alignment, source: Source, sources: Sources) -> Alignment | None:
    """Return the fit moved onto other events that keep a fixed time from its own.

    Such a twin is a rival even where the search for its own fit has failed.
    """
    ours = fit.source
    if ours.sent is None or source.sent is None or source.carries == ours.carries:
        return None
    tolerance, theirs = sources.options.tolerance + 1 / ours.rate, Pulses.of(source.logged.times)
    times = np.concatenate([stretch.logged for stretch in fit.stretches])
    if not len(times) / 2 < len(theirs) < 3 * len(ours.logged):
        return None
    shifts = (theirs.times - times[:: len(times) // 4 + 1, None]).ravel()
    shifts = shifts[(np.abs(shifts) > tolerance) & (np.abs(shifts) < FARTHEST_TWIN)]

    def met(at: np.ndarray) -> np.ndarray:
        return theirs.nearest(at, np.zeros(1, int))[1] <= tolerance

    if not len(shifts):
        return None
    shift = shifts[np.argmax(met(times[:: len(times) // 50 + 1] + shifts[:, None]).sum(axis=1))]
    stretches = []
    for line in fit.stretches:
        kept = met(line.logged + shift)
        index = theirs.nearest(line.logged[kept] + shift, np.zeros(1, int))[0]
        offset = line.offset - shift * line.slope
        stretches.append(Stretch(theirs.times[index], line.recorded[kept], offset, line.slope))
    runs = [replace(run, time=run.time + shift) for run in fit.runs]
    due = theirs.times[np.isfinite(Recording(sources.session, None, runs).sample_at(theirs.times))]
    missing = np.setdiff1d(due, np.concatenate([stretch.logged for stretch in stretches]))
    return replace(fit, source=source, stretches=stretches, runs=runs, missing=missing)


def _promise(readings: list[Source]) -> tuple[Trust, float]:
    return min(source.trust for source in readings), -max(map(_most_evidence, readings))


def _is_coded(source: Source) -> bool:
    return source.sent is None and source.kind != "photodiode"


def _flawless(fit: Alignment) -> bool:
    source = fit.source
    whole = source.sent is not None and len(source.logged) == len(source.sent)
    return whole and min(len(fit.missing), len(fit.stray)) < 2 + fit.matched // 200


def _worth(source: Source, scatter: float) -> float:
    """Return the log likelihood, against chance, of one matched pulse: its time and its code."""
    shares = np.unique(source.logged.codes, return_counts=True)[1] / max(1, len(source.logged))
    scatter = max(scatter, LEAST_SCATTER, 0.5 / source.rate)
    return float(np.log(max(CHANCE_SCATTER / scatter, 2)) - shares @ np.log(shares))


def _evidence(fit: Alignment) -> float:
    residuals = fit.residuals
    return len(residuals) * _worth(fit.source, residuals.std()) - MISSING * len(fit.missing)


def _most_evidence(source: Source) -> float:
    return min(len(source.logged), len(source.recorded)) * _worth(source, 0)


def _samples(fit: Alignment) -> int:
    return sum(run.stop - run.start for run in fit.runs)


def _apart(one: Alignment, other: Alignment, sources: Sources) -> float:
    """Return by how many seconds two fits differ, in the part where they differ most."""
    times = np.concatenate([stretch.logged for stretch in one.stretches])
    ours, theirs = (
        Recording(sources.session, sources.raw, fit.runs).sample_at(times) for fit in (one, other)
    )
    apart = np.abs(ours - theirs)[np.isfinite(ours - theirs)]
    return float(np.quantile(apart, 0.75)) / sources.sfreq if len(apart) else np.inf


def _rival(fits: list[Alignment], sources: Sources) -> Alignment | None:
    """Return a fit that is about as good as the first, and puts the events elsewhere."""
    best = fits[0]
    for fit in fits[1:]:
        ours, theirs = best.source, fit.source
        # Two outputs that sent the same differ by their delays, and no setting tells them apart.
        if (ours.channel, ours.carries) == (theirs.channel, theirs.carries):
            continue
        limit = max(SAME, 1 / min(ours.rate, theirs.rate))
        if _evidence(fit) > _evidence(best) - EQUAL and _apart(best, fit, sources) > limit:
            return fit
    return None


def _undecided(one: Alignment, other: Alignment, sources: Sources) -> str:
    settings = []
    for source in (one.source, other.source):
        if one.source.channel != other.source.channel:
            key = "photodiode" if source.kind == "photodiode" else "trigger_channel"
            settings.append(f"{key}={source.channel}" if source.channel else "align_by=annotations")
        elif source.carries.startswith("["):
            settings.append(f"events={source.carries}")
        else:
            shift = source.detail.get("shift")
            settings.append(f"align_by={source.kind}" if shift is None else f"shift={shift}")
    apart = _apart(one, other, sources)
    size = f", and they lie {apart * 1e3:.1f} ms apart" if np.isfinite(apart) else ""
    ways = "".join(
        f"\n  {fit.source.name} as {fit.source.carries} ({len(fit.residuals)} match): "
        f'--set "recording.{setting}"'
        for fit, setting in zip((one, other), settings, strict=True)
    )
    return (
        f"The recording is refused: two readings of its pulses fit about equally{size}. "
        f"Give the setting for the one that was wired:{ways}"
    )


def _no_match(sources: Sources, reasons: dict[str, str]) -> str:
    if not reasons:
        return (
            "The recording cannot be aligned: no trigger codes, annotations, pulses or photodiode "
            "were found in it that the session could have sent. `motorlab inspect` shows what it "
            "holds. If a channel has them, name it with --set recording.trigger_channel=NAME or "
            "--set recording.photodiode=NAME."
        )
    tried = "".join(f"\n  {name}: {reason}" for name, reason in list(reasons.items())[:6])
    return (
        f"The recording does not match the session in '{sources.session.folder}', so it is refused."
        f"{tried}\nCheck that it is this session's recording. If so, name the channel that holds "
        "its pulses with --set recording.trigger_channel=NAME, and the events that reached it with "
        "--set recording.events=[NAME]."
    )

"""Sets an effect on high-frequency activity against each ordinary cause that could give it.

Each control measures the effect again with one more cause taken out, and it must still be there.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, partial

import numpy as np
from scipy import stats

from motorlab.analysis.cleaning.stage import Cleaned
from motorlab.analysis.methods.adjustment import Adjusted, adjusted_effect
from motorlab.analysis.methods.band_power import Band
from motorlab.analysis.methods.spread import known_mean, stands_out
from motorlab.analysis.studies.center_out.activity import Activity, searched
from motorlab.analysis.studies.center_out.contacts import Contact, far_from
from motorlab.analysis.studies.center_out.course import course_covariates
from motorlab.analysis.studies.center_out.sources import Sources, evenly
from motorlab.protocols.options.center_out import Options

CAUSES = {
    "leakage": "leakage from slow waves",
    "feedback": "the feedback",
    "transients": "spikes or sharp transients",
    "hum": "hum",
    "far": "the reference or a far muscle",
    "everywhere": "noise at every contact",
    "course": "arrival or a longer movement",
    "outliers": "a few outlying trials",
}
"""In the order of their controls."""
FAILURES = CAUSES | {"chance": "chance"}
"""The last is for an effect that keeps its size through them all, but not its significance."""
KEPT, LARGE, LEFT = 0.6, 0.35, 0.1
"""An effect must keep this share of its size through a control, or else still be so large (in log
power, a rise of 42%), as a response is that shares its contact with an artefact. To that is added
the share of what a control took out that it may have left."""
CORRECTED = 10
"""After the first control, the search is no longer corrected for more signals than this."""
STEP = 0.05
"""Seconds between the windows in which the controls measure."""
BELOW = 0.4, 0.8
"""Where spikes have most of their power, in shares of the band's start."""
FEWEST_FAR, WITNESSES = 2, 24
"""Contacts by which to tell that noise is everywhere: the fewest, and the most."""
FEWEST_SOURCES = 3
"""Far contacts that it takes to cancel the reference and two muscles. An ECG may see neither."""
REMEMBERED = 48
"""Signals whose measures are kept, since one is judged alone, in its region and as a witness."""


@dataclass(frozen=True)
class Signal:
    """A contact, with its index in the cleaned activity or None if it is as recorded."""

    contact: Contact
    index: int | None = None


@dataclass(frozen=True)
class Control:
    """An effect in log power, at each time and in its window, `before` and `after` a control."""

    cause: str
    before: Adjusted
    after: Adjusted
    p: float


@dataclass(frozen=True)
class Verdict:
    """The `cause` whose control an effect failed, or nothing if it passed them all.

    `curve` is times, and what they left of it then in shares of its first size. It is None if
    they took little away.
    """

    cause: str
    curve: np.ndarray | None = None


def remains(before: float, after: float) -> bool:
    """Whether enough of an effect, whose sign is taken as positive, is left after a control."""
    return bool(after >= min(KEPT * before, LARGE + LEFT * (before - after)))


class _Measures:
    """A signal's log power (trials × times) as each cause is taken out, each worked out once."""

    def __init__(self, sources: Sources, band: Band, activity: Activity, signal: Signal) -> None:
        self._sources, self._band, self._activity, self._index = (
            sources,
            band,
            activity,
            signal.index,
        )
        self._contact = signal.contact, signal.index is not None
        self._steady = band.off_steady_lines(own := self._spectra()) * sources.off_lines
        self.plain = band.power(own * self._steady)
        self._local: dict[tuple[tuple[float, float], bool], np.ndarray] = {}

    @property
    def sustained(self) -> np.ndarray:
        return self._without_transients[0]

    @cached_property
    def broad(self) -> np.ndarray:
        return self._broadband(self._spectra())

    def local(self, span: tuple[float, float], witness: bool = False) -> np.ndarray:
        """Without far sources, as fitted in a `span` (s). A `witness` keeps its peaks for that."""
        if (span, witness) not in self._local:
            cut = self._spoiled if witness else self._without_transients[1]
            self._local[span, witness] = self._broadband(
                self._sources.local(*self._contact, cut, span)
            )
        return self._local[span, witness]

    def _spectra(self) -> np.ndarray:
        return self._sources.spectra(*self._contact)

    def _broadband(self, spectra: np.ndarray) -> np.ndarray:
        return self._band.sustained_power(
            *self._band.broadband(spectra, self._steady, self._spoiled)
        )

    @cached_property
    def _without_transients(self) -> tuple[np.ndarray, np.ndarray]:
        calm, cut = self._band.without_transients(self._spectra(), self._steady, self._spoiled)
        return self._band.sustained_power(calm, cut), cut

    @cached_property
    def _spoiled(self) -> np.ndarray:
        """Trials × the band's times, true where a spike was or the contact was dead."""
        sharp = self._sources.sharp_waves(*self._contact)
        if self._index is None:
            return sharp
        at = np.searchsorted(self._activity.times[:-1], self._band.times)
        return np.asarray(sharp | np.isnan(self._activity.epochs[:, self._index, at]))


class Controls:
    """The controls for one recording, which is read only once an effect needs them."""

    def __init__(self, recording: Cleaned, activity: Activity, options: Options) -> None:
        self._recording, self._activity, self._options = recording, activity, options
        every = max(round(STEP / options.hfa.step), 1)
        self._at = np.flatnonzero(searched(activity.times, options))[::every]
        self.times = activity.times[self._at]
        low, high = options.hfa.band
        band, below = (
            Band(recording.sfreq, edges, self.times, options.hfa.window)
            for edges in ((low, high), (BELOW[0] * low, BELOW[1] * low))
        )
        onsets = activity.trials["movement_onset"]
        self._sources = Sources(recording, onsets, activity.perturbed, band, below)
        self._measures = lru_cache(REMEMBERED)(partial(_Measures, self._sources, band, activity))
        self._witnesses: dict[int, np.ndarray] = {}

    def signals(self, contacts: Sequence[int]) -> list[Signal]:
        """Return these contacts of the cleaned activity."""
        return [Signal(self._activity.contacts[n], n) for n in contacts]

    def lacking(self, contact: Contact) -> list[str]:
        """Return the `CAUSES` that too few other contacts are far enough away to rule out."""
        counts = {
            "far": self._sources.far_inside(contact).sum() / FEWEST_SOURCES,
            "everywhere": len(self._far_contacts(contact)) / FEWEST_FAR,
        }
        return [cause for cause, share in counts.items() if share < 1]

    def judge(
        self,
        signals: Sequence[Signal],
        span: tuple[float, float],
        sign: float,
        level: float,
        feature: np.ndarray | None = None,
    ) -> Verdict:
        """Try the effect on the mean of some signals, in a `span` (s), as in `each`.

        `level` is alpha, corrected for the signals that were searched.
        """
        passed: list[Adjusted] = []
        alpha, significant = self._options.alpha, True
        for control in self.each(signals, span, sign, feature):
            leaked = not passed and signals[0].index is None and control.p > alpha
            if leaked or not remains(sign * control.before.size, sign * control.after.size):
                return Verdict(control.cause)
            passed.append(control.after)
            significant &= control.p <= level
            level = max(level, alpha / CORRECTED)
        if not significant:
            return Verdict("chance")
        first, last = passed[1].size, passed[-2]
        curve = np.stack([self.times, last.curve / first])
        return Verdict("", curve if last.size / first < 0.75 else None)

    def each(
        self,
        signals: Sequence[Signal],
        span: tuple[float, float],
        sign: float,
        feature: np.ndarray | None = None,
    ) -> Iterator[Control]:
        """Yield the control of each of `CAUSES`. P is one-sided, for an effect of this `sign`.

        The effect is a perturbation's or, given a value for each push, that `feature`'s.
        """
        activity = self._activity
        design, among = _design(activity, feature)
        window = (self.times > span[0] - STEP / 2) & (self.times < span[1] + STEP / 2)
        freedom = min(activity.perturbed.sum(), (~activity.perturbed).sum()) - 1
        freedom = freedom if feature is None else among.sum() - 2
        measures = list(map(self._measures, signals))
        # Added to a signal's powers, these make them NaN where they are not compared.
        gaps = [self._gaps(signal) for signal in signals]
        own = [signal.index for signal in signals if signal.index is not None]
        covariates = np.zeros((len(design), len(self.times), 1))
        if own:
            covariates += activity.baselines[:, own].mean(axis=1)[:, None, None]

        def measure(powers: list[np.ndarray], masked: bool = True) -> Adjusted:
            values = np.ma.masked_invalid(np.add(powers, gaps) if masked else powers)
            values = (values - values.mean(axis=(1, 2), keepdims=True)).mean(axis=0)
            return adjusted_effect(values.filled(np.nan), design, covariates, window)

        def control(cause: str, before: Adjusted, after: Adjusted) -> Control:
            t = sign * after.size / max(after.error, 1e-12)
            return Control(cause, before, after, float(stats.t.sf(t, freedom)))

        powers = [one.plain for one in measures]
        whole = measure(powers, masked=bool(own))
        yield control("leakage", whole, whole)
        yield control("feedback", whole, plain := whole if own else measure(powers))

        sustained = measure([one.sustained for one in measures])
        yield control("transients", plain, sustained)

        broad = measure([one.broad for one in measures])
        yield control("hum", sustained, broad)

        wide = span[0] - self._options.hfa.window / 3, span[1] + self._options.hfa.window / 3
        powers = [one.local(wide) for one in measures]
        yield control("far", broad, local := measure(powers))

        own_only = local
        if feature is None:
            own_only = self._beyond_others(local, signals, np.add(powers, gaps), window, sign)
        yield control("everywhere", local, own_only)

        covariates = np.concatenate([covariates, self._course], axis=2)
        yield control("course", local, timed := measure(powers))

        yield _by_ranks(timed, design[:, -1], among, sign)

    def _gaps(self, signal: Signal) -> np.ndarray:
        if signal.index is None:
            return np.where(self._activity.compared[:, self._at], 0.0, np.nan)
        return np.asarray(0.0 * self._activity.tested[:, signal.index, self._at])

    def _far_contacts(self, contact: Contact) -> list[int]:
        chosen = evenly(np.arange(len(self._activity.contacts)), WITNESSES)
        names = [self._activity.contacts[n].name for n in chosen]
        far = far_from(contact, names, self._recording) & (not self._sources.scalp)
        return list(map(int, chosen[far]))

    def _beyond_others(
        self,
        effect: Adjusted,
        signals: Sequence[Signal],
        powers: np.ndarray,
        window: np.ndarray,
        sign: float,
    ) -> Adjusted:
        """Return the effect less far contacts'. A signal keeps all or none of its size."""
        raised, kept, shared = self._activity.perturbed == (sign > 0), [], []
        for signal, own in zip(signals, powers, strict=True):
            if len(far := self._far_contacts(signal.contact)) < FEWEST_FAR:
                return effect
            logs = np.stack([*map(self._witness, far), own], axis=1)
            kept.append(
                stands_out(logs[raised][..., window], logs[~raised][..., window], FEWEST_FAR)
            )
            shared.append(
                _median((known_mean(logs[raised], 0) - known_mean(logs[~raised], 0))[:-1])
            )
        curve = effect.curve - sign * np.mean(shared, axis=0)
        return replace(effect, curve=curve, size=effect.size * float(np.mean(kept)))

    def _witness(self, contact: int) -> np.ndarray:
        """Return a contact's log power, after the controls up to that for far sources."""
        if contact not in self._witnesses:
            (signal,) = self.signals([contact])
            local = self._measures(signal).local(self._options.test_window, witness=True)
            self._witnesses[contact] = local + self._gaps(signal)
        return self._witnesses[contact]

    @cached_property
    def _course(self) -> np.ndarray:
        session, trials = self._recording.session, self._activity.trials
        return course_covariates(session, trials, self.times, self._options.hfa.window)


def _median(values: np.ndarray) -> np.ndarray:
    """Over the first axis, of what is not NaN; 0 if all is."""
    return np.asarray(np.ma.filled(np.ma.median(np.ma.masked_invalid(values), axis=0), 0.0))


def _design(activity: Activity, feature: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
    """Return trials × regressors, of which the last is in question, and the trials that bear on it.

    A feature's size is over two of its SDs, as that of a 0 or 1 is if both are as common.
    """
    columns = [np.ones(len(activity.trials)), activity.perturbed]
    if feature is None:
        return np.column_stack(columns), np.ones(len(activity.trials), bool)
    if (activity.pushed != activity.perturbed).any():
        columns.append(activity.pushed)
    columns.append(np.zeros(len(activity.trials)))
    columns[-1][activity.pushed] = (feature - feature.mean()) / (2 * feature.std())
    return np.column_stack(columns), activity.pushed


def _by_ranks(effect: Adjusted, values: np.ndarray, among: np.ndarray, sign: float) -> Control:
    """The median slope between two trials, and a test of ranks, are not moved by a few."""
    kept = among & np.isfinite(effect.trials)
    x, y = values[kept], effect.trials[kept]
    if len(np.unique(x)) < 2:
        return Control("outliers", effect, replace(effect, size=0.0), 1.0)
    p = stats.spearmanr(x, sign * y, alternative="greater").pvalue
    high = values > x.mean()
    shift = _median(effect.residuals[among & high]) - _median(effect.residuals[among & ~high])
    typical = replace(effect, curve=effect.curve + shift, size=stats.theilslopes(y, x).slope)
    return Control("outliers", effect, typical, float(p))

"""Which sensors follow speed or tau beyond each ordinary cause, and at what latency."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import stdtr

from motorlab.analysis.methods.chance import rank_p
from motorlab.analysis.methods.partial import Scores
from motorlab.analysis.studies.hexagon.causes import STRETCH
from motorlab.analysis.studies.hexagon.model import Evidence, Model
from motorlab.protocols.options.hexagon import Options

OTHER = {"speed": ("like tau",), "tau": ("like speed", "waiting")}
"""What each is fitted beside, apart from the shared causes."""
FOLLOWS = "follows"
CAUSES = ("shared", "distance", "motion")
TRIED = np.arange(-5, 6) * 0.02
"""The lags (s), from the setting `lag`, at which speed is tested. What its rivals leave of speed is
quick, and hardly like itself 50 ms later."""
KEPT = 0.6
"""The share of its slope that a relation must keep beside each rival."""
OWN, JOINT = (KEPT, 2.33), (0.35, 1.0)
"""A rough estimate refutes the slope if it has under this share of it, and falls short by this t:
that in the sensor as it is, and that beside all of distance's responses at once."""
SHOWS = 1.65
"""The t that an electrode must have as it is: one-sided P < 0.05. Quieting can lend a noisy one
another's effect. A MEG sensor's noise is nearly all shared, so it may show nothing until then."""
OF_WHOLE = 0.2
"""The share of the sensor's whole response that it must be. No model of a great response is exact,
and a smaller share may be its error."""
MECHANICAL = (-0.02, 0.06)
"""The lags (s) behind the hand that a moving cable or head can have."""
RIM = 0.7
"""Head radii. Further out lie the eyes, the jaw, the neck and the cables."""
LARGEST = {"eeg": 60e-6, "mag": 2e-12, "grad": 5e-11}
"""What the brain can give at a usual peak speed, in V, T and T/m."""
STRONGEST = 10
"""The sensors, at most, from which a latency is taken."""


class Sites(NamedTuple):
    """Each sensor's type, its distance from the top of the head, and its reference's gain."""

    types: np.ndarray
    radii: np.ndarray
    gains: np.ndarray


@dataclass(frozen=True)
class Controlled:
    """What survived.

    Attributes
    ----------
    table : for each sensor and regressor, the `verdict` (`FOLLOWS`, or the first of `CAUSES` that
        was not ruled out) and the tests behind it
    largest : (1 + surrogates,), the greatest |t| of all, with the data's first
    shaken : whether a sign of a motion artefact put every sensor to that control
    lags : at each `lag` (s), speed's RMS `t` in the sensors that follow it best, if any do, and
        its `t_whole`, with the shared response left in
    """

    table: pd.DataFrame
    largest: np.ndarray
    shaken: bool
    lags: pd.DataFrame

    @property
    def likely_lags(self) -> pd.DataFrame:
        """The `lags` that fit no worse than chance allows, beyond the shared causes: a 95% set."""
        squares = self.lags["t"] ** 2
        return self.lags[squares >= squares.max() - 1.96**2]

    @property
    def latency(self) -> float | None:
        """The likely lag that fits the whole response best, unless that is an end of the search.

        The whole response times speed finely, but a fixed response could pull it anywhere.
        """
        best = 0 if self.lags.empty else int(self.likely_lags["t_whole"].idxmax())
        return float(self.lags["lag"].iloc[best]) if 0 < best < len(self.lags) - 1 else None


def speed_lags(options: Options) -> dict[str, np.ndarray]:
    """Return the lags at which the model needs speed: to test it, and to seek its latency."""
    steps = int(options.lag_range / options.lag_step + 1e-9)
    scan = np.arange(-steps, steps + 1) * options.lag_step
    return {"speed": options.lag + TRIED, "scan": (options.lag + scan).round(6)}


def control(model: Model, sites: Sites, options: Options, seed: int) -> Controlled:
    """Test every sensor, with one correction over sensors, lags and both regressors."""
    shape = options.surrogates, model.weights.shape[1]
    signs = np.random.default_rng(seed).choice([-1.0, 1.0], shape)
    tests = {name: _Test(model, name) for name in OTHER}
    flipped = (scores.flipped(signs) for test in tests.values() for scores in test.looks)
    largest = np.sort(np.max([np.abs(t).max(axis=1) for t in flipped], axis=0))
    corrected = {name: rank_p(np.abs(test.t), largest) for name, test in tests.items()}

    speed = tests["speed"]
    lags = (options.lag + TRIED).round(6)[speed.lag]
    in_step = speed.in_step(options.lag)
    shaken = options.motion_control == "auto" and _shaken(speed, largest, sites, options)
    if options.motion_control == "auto" and not shaken and model.spread.eyes.size:
        # A slip at the forehead goes mostly with the eyes' fields, and the rest peaks further in.
        shaken = _shaken(_Test(model.with_eyes(), "speed"), largest, sites, options)
    suspect = (sites.radii > RIM) & (options.motion_control == "auto")
    suspect |= shaken or options.motion_control == "always"

    columns: dict[str, np.ndarray] = {}
    distances = model.named("distance")
    for name, test in tests.items():
        each = [test.beside(rival) for rival in distances]
        refuted = test.refuted_by(distances)
        rivals = {
            "shared": 1.0 - test.stands_alone(),
            "distance": np.max([*map(test.p_left, each), refuted], axis=0),
            "motion": test.p_left(test.beside("acceleration")),
        }
        if test is speed:
            apart = np.where(in_step, 1, test.p_left(test.beside("in step")))
            rivals["motion"] = np.maximum(rivals["motion"], apart * suspect)
        hardest = np.max(list(rivals.values()), axis=0)
        related = (corrected[name] < options.alpha) & (rivals["shared"] == 0)
        related &= (test.own.t * np.sign(test.t) > SHOWS) | np.isin(sites.types, ("mag", "grad"))
        level = max(
            passing_level(hardest[related], options.alpha),
            test.level_among(related, signs, options.alpha),
        )
        failed = [~related, rivals["distance"] > level, rivals["motion"] > level]
        failed[1] &= (rivals["distance"] >= options.alpha) | (rivals["distance"] == hardest)
        own = {
            "verdict": np.select(failed, CAUSES, FOLLOWS),
            "beyond_t": test.t if test is speed else -test.t,  # its regressor rises as tau falls
            "beyond_p": np.minimum(len(test.looks) * test.p(test.t), 1),
            "beyond_p_corrected": corrected[name],
            "rivals_p": hardest,
        }
        columns |= {f"{name}_{key}": values for key, values in own.items()}
    table = pd.DataFrame(columns | {"speed_lag": lags})
    found = table["speed_beyond_t"][table["speed_verdict"] == FOLLOWS]
    greatest = max(np.abs(test.t).max() for test in tests.values())
    return Controlled(
        table, np.append(greatest, largest), shaken, _scan(model, speed, found, options)
    )


def passing_level(p: np.ndarray, alpha: float) -> float:
    """Return the greatest P that passes among these, by Benjamini and Hochberg's rule.

    An artefact reaches many sensors, and one of them would pass its control by chance.
    """
    levels = alpha * np.arange(1, len(p) + 1) / max(1, len(p))
    return float(levels[np.sort(p) <= levels].max(initial=0))


class _Test:
    """One regressor beyond the shared causes and the other regressor.

    Each sensor is taken at its best lag, and as it is or quieted, whichever is better: `looks`
    holds all of these, for the correction.
    """

    def __init__(self, model: Model, name: str) -> None:
        self.model, self._name = model, name
        self.looks = self._looks()
        ways = len(Evidence._fields)
        self.quieted = np.abs([scores.t for scores in self.looks]).argmax(axis=0) % ways
        # The lag goes by the fit alone: t's estimate of the noise differs between lags by chance.
        fits = np.abs([scores.fit for scores in self.looks]).reshape(-1, ways, len(self.quieted))
        self.lag = np.choose(self.quieted, fits.argmax(axis=0))
        self._best = ways * self.lag + self.quieted
        self.main = Scores.pick(self.looks, self._best)
        self.own = Scores.pick(self.looks, self._best - self.quieted)
        self.t = self.main.t

    def in_step(self, lag: float) -> np.ndarray:
        """Return where speed's best lag, counted from `lag`, is one that an artefact can have."""
        lags = (lag + TRIED).round(6)[self.lag]
        return np.asarray((lags >= MECHANICAL[0]) & (lags <= MECHANICAL[1]))

    def stands_alone(self) -> np.ndarray:
        """Return where the slope is enough of the response, and not at odds with the sensor's own.

        Quieting can take two sources of one waveform for one, and give each the other's slope.
        """
        enough = np.abs(self.main.slope) > OF_WHOLE * self.model.whole_slope(self._name)
        return np.asarray(enough & ~self._at_odds(self.own, *OWN))

    def level_among(self, sensors: np.ndarray, signs: np.ndarray, alpha: float) -> float:
        """Return the one-sided P that the best of these sensors reaches in `alpha` of the flips.

        Sensors that see the same few sources are far fewer tests than sensors.
        """
        if not sensors.any():
            return 0.0
        own = self.main.of(sensors)
        noise = own._replace(products=own.products - own.slope * own.squares)
        best = (noise.flipped(signs) * np.sign(own.slope)).max(axis=1)
        return min(alpha, float(self.p(np.quantile(best, 1 - alpha, method="higher"))) / 2)

    def refuted_by(self, rivals: list[str]) -> np.ndarray:
        """Return where these sets of columns, all at once, take the slope away."""
        return self._at_odds(self.beside(*rivals), *JOINT)

    def _at_odds(self, scores: Scores, share: float, limit: float) -> np.ndarray:
        slope = self.main.slope
        short = scores._replace(products=slope * scores.squares - scores.products).t * np.sign(
            slope
        )
        return np.asarray((scores.slope * slope < share * slope**2) & (short > limit))

    def beside(self, *rivals: str) -> Scores:
        """Return the scores with these sets of columns fitted too."""
        return Scores.pick(self._looks(*rivals), self._best)

    def p_left(self, scores: Scores) -> np.ndarray:
        """Return the one-sided P beside a rival, or 1 where too little slope is left."""
        slope = self.main.slope
        return np.where(scores.slope * slope > KEPT * slope**2, self.p(scores.t) / 2, 1)

    def p(self, t: np.ndarray) -> np.ndarray:
        return np.asarray(2 * stdtr(max(1, len(self.main.products) - 1), -np.abs(t)))

    def _looks(self, *rivals: str) -> list[Scores]:
        each_lag = self.model.evidence(self._name, "shared", *OTHER[self._name], *rivals)
        return [scores for evidence in each_lag for scores in evidence]


def _shaken(test: _Test, largest: np.ndarray, sites: Sites, options: Options) -> bool:
    """Return whether a relation in step with the hand is greatest at the rim, or ever too great."""
    model, speed = test.model, test.main
    candidates = test.in_step(options.lag) & (rank_p(np.abs(test.t), largest) < options.alpha)
    products, squares, freedom = model.evidence("speed now", "level")[0].own
    parts = np.array_split(np.arange(len(products)), max(1, len(products) // STRETCH))
    stretches = (Scores(products[own], squares[own], freedom) for own in parts)
    surely = [np.abs(s.slope) * (1 - 3 / np.maximum(np.abs(s.t), 3)) for s in stretches]
    sizes = np.max(surely, axis=0) * model.peak_speed / sites.gains
    for kind, limit in LARGEST.items():
        own = sites.types == kind
        top = np.argmax(np.abs(speed.slope) * (candidates & own))
        if (sizes[own] > limit).any() or (candidates[top] and own[top] and sites.radii[top] > RIM):
            return True
    return False


def _scan(model: Model, speed: _Test, found: pd.Series, options: Options) -> pd.DataFrame:
    """Tau gets no latency: it only falls, so a shift in time looks like a bend in the relation."""
    lags, best = speed_lags(options)["scan"], found.abs().nlargest(STRONGEST).index.to_numpy()
    if len(lags) == 1 or found.empty:
        return pd.DataFrame(columns=["lag", "t", "t_whole"], dtype=float)
    columns = {"lag": lags}
    for name, given in (("t", "shared"), ("t_whole", "level")):
        evidence = model.evidence("scan", given, *OTHER["speed"])
        each = [Scores.pick(list(own), speed.quieted).of(best) for own in evidence]
        fits = np.array([s.fit for s in each])
        # The noise is taken to be the same at every lag: its own estimate would roughen the curve.
        fits *= np.abs([s.t for s in each]).max(axis=0) / np.abs(fits).max(axis=0)
        columns[name] = np.sqrt(np.mean(np.maximum(fits * np.sign(speed.t[best]), 0) ** 2, axis=1))
    return pd.DataFrame(columns)

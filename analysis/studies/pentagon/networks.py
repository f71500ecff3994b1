"""The report's networks, sensor maps and straight against curved: of one person or of a group."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from motorlab.analysis.methods.chance import rank_p
from motorlab.analysis.report import KeyFigure, Report, counted, number
from motorlab.analysis.report.sensors import SensorMap
from motorlab.analysis.studies.pentagon import network_figures as figures
from motorlab.analysis.studies.pentagon.census import Census
from motorlab.analysis.studies.pentagon.shifts import Links, over_pairs
from motorlab.protocols.options.pentagon import Options

SIDES = {"feedforward": -1, "feedback": 1, "simultaneous": 0}
PAPER = {"mean_abs_z": 0.0593, "positive_share": 0.5014}
PAPER_P = 0.0005
PAIR_LABELS = {
    "first": "Sensor",
    "second": "Sensor",
    "r": "r",
    "lag": "Lag (bins)",
    "p_paper": "P (paper's test)",
    "p": "P (surrogates)",
    "q": "FDR q",
    "curved_t": "Curved − straight t",
    "curved_q": "Its FDR q",
}
SENSOR_LABELS = {
    "channel": "Sensor",
    "balance": "n − p",
    "balance_p": "Corrected P",
    "feedforward_links": "Feedforward links",
    "feedback_links": "Feedback links",
    "curved_minus_log_p": "Greatest −ln P, curved against straight",
}


@dataclass(frozen=True)
class Networks:
    """Every pair against the change in ln S (`links`), and against being curved (`curved`)."""

    sensors: SensorMap
    links: Links
    curved: Links
    census: Census
    bin_time: float
    options: Options

    def add_to(self, report: Report) -> dict[str, Any]:
        """Add the sections and the finding, and return the results."""
        results = {
            "sensors": len(self.sensors.names),
            "pairs": int(self.links.tested.sum()),
            "bin_time": self.bin_time,
            "surrogates": self.links.surrogates,
            "links": self._count(self.links, np.ones((), bool)),
        }
        report.finding = self._add_networks(report, results)
        self._add_balance(report)
        results["curved"] = self._add_curved(report)
        self._add_tables(report)
        report.methods += self._methods()
        return results

    @property
    def testable(self) -> bool:
        return (self.links.surrogates + 1) * self.options.alpha > 1

    def _survive(self, links: Links) -> np.ndarray:
        return links.q < self.options.alpha

    def _count(self, links: Links, among: np.ndarray) -> dict[str, Any]:
        """Count the pairs that pass the paper's test, of those chosen (shifts × pairs)."""
        among = np.broadcast_to(among, links.r.shape)
        counts = (links.below(self.options.link_p) & among).sum(axis=1)
        others = counts[1:] if links.surrogates else np.full(1, np.nan)
        return {
            "count": int(counts[0]),
            "chance": others.mean(),
            "chance_range": np.percentile(others, [2.5, 97.5]),
            "count_p": float(rank_p(counts[0], counts[1:])),
            "corrected": int((self._survive(links) & among[0]).sum()),
        }

    def _key_figure(self, label: str, count: dict[str, Any]) -> KeyFigure:
        low, high = (number(edge, 0) for edge in count["chance_range"])
        note = f"{count['corrected']:,} after FDR correction"
        chance = f"{number(count['chance'], 0)} ({low}–{high})"
        return KeyFigure(label, f"{count['count']:,}", "", note, chance=chance)

    def _verdict(self, count: dict[str, Any], survivors: str) -> str:
        """Say whether a result exceeds chance. Only the corrected result can say that it does."""
        level = f"a false discovery rate of {100 * self.options.alpha:g}%"
        if not self.testable:
            return (
                f"cannot be tested against chance: so short a drawing gives only "
                f"{counted(self.links.surrogates, 'surrogate')}. Record for longer."
            )
        if count["corrected"]:
            return f"exceeds chance: at {level}, {survivors}."
        if count["count_p"] < self.options.alpha:
            return f"is uncertain: no single pair exceeds chance at {level}."
        return f"does not exceed chance: no pair survives {level}."

    def _against_chance(self, count: dict[str, Any]) -> str:
        more = "more" if count["count_p"] < self.options.alpha else "not reliably more"
        text = f"An uncorrected P < {self.options.link_p:g} passes "
        text += counted(count["count"], "pair")
        if not self.testable:
            return text + "."
        chance = f"{count['chance']:,.0f} expected by chance (P = {count['count_p']:.2g})"
        return f"{text}, {more} than the {chance}."

    def _add_networks(self, report: Report, results: dict[str, Any]) -> str:
        links, side = self.links, np.sign(self.links.lag)
        results |= {name: self._count(links, side == sign) for name, sign in SIDES.items()}
        results["exceeds_chance"] = bool(results["links"]["corrected"]) if self.testable else None
        summary = results["second_stage"] = self.census.summary() | {"paper": PAPER}
        ahead, behind, level = (results[name]["corrected"] for name in SIDES)
        survivors = (
            f"it leads in {counted(ahead, 'sensor pair')} (feedforward), follows in {behind:,} "
            f"(feedback) and is simultaneous in {level:,}"
        )
        finding = (
            "The relation of neural coupling to changes of direction "
            f"{self._verdict(results['links'], survivors)} {self._against_chance(results['links'])}"
        )
        section = report.section("Feedforward and feedback networks")
        section.key_figures(
            *(self._key_figure(f"{name.capitalize()} links", results[name]) for name in SIDES),
            KeyFigure(
                "Mean peak |z|",
                number(summary["mean_abs_z"], 4),
                note=f"{summary['positive_share']:.1%} positive",
                paper=f"{PAPER['mean_abs_z']}; {PAPER['positive_share']:.1%}",
                chance=number(summary["chance_mean_abs_z"], 4),
            ),
        )
        section.text(
            f"Each of {counted(results['pairs'], 'pair')} has its coupling (its peak |z| in "
            "each bin) correlated with the prewhitened ln S. A peak at a negative lag, where the "
            "brain leads, is feedforward; one at a positive lag is feedback. The counts are at "
            f"P < {self.options.link_p:g} (paper: {PAPER_P}) for a single correlation, which "
            "ignores the number of pairs and the pick of the best lag. Chance is the same count "
            "with the behaviour shifted in time: its mean and middle 95%. The correction covers "
            "whether a pair is related to the hand, and not its side of zero. One source reaches "
            "many sensors, so one coupling in the brain makes many links, and so can muscle or "
            "head movement that follows the drawing."
        )
        if self.sensors.has_positions:
            passed = {
                f"P < {self.options.link_p:g}": links.below(self.options.link_p)[0],
                "corrected": self._survive(links),
            }
            caption = (
                "The networks from above, nose up: as in the paper's Figs. 5 and 6, and after FDR "
                f"correction. Darker lines have a greater |r|; at most {figures.MOST_LINES:,} are "
                "drawn in a panel."
            )
            with section.figure(caption, 2.9) as figure:
                figures.draw_networks(figure, self.sensors, links, passed)
        caption = (
            "The peaks of all pairs and their lags, as in the paper's Fig. 4. Grey is the mean and "
            "the middle 95% of the surrogates."
        )
        with section.figure(caption, 2.8) as figure:
            figures.draw_census(figure, self.census, self.bin_time)
        return finding

    def _add_balance(self, report: Report) -> None:
        beyond = self.census.balance_p() < self.options.alpha
        section = report.section("Sensors that lead and sensors that follow")
        section.text(
            "n and p count a sensor's pairs that peak at negative and positive lags, significant "
            "or not. Noise alone gives such a map its hills: the surrogates' greatest |n − p| "
            f"averages {number(_others(np.abs(self.census.balance).max(axis=1)), 0)}, against "
            f"{np.abs(self.census.balance[0]).max()} here. Corrected over the sensors, "
            f"chance is exceeded in {beyond.sum() or 'none'} of {len(beyond)}. "
            "The paper found feedforward sensors over the left hemisphere and the right "
            "occipito-temporal junction, and feedback ones over the right hemisphere and the left "
            "cerebellum."
        )
        if self.sensors.has_positions:
            caption = (
                "Left and middle: the paper's Figs. 7 and 8, with the sensors that exceed chance "
                "ringed. Right: the same difference, of the corrected links alone."
            )
            ahead, behind = self._links_of_sensors()
            with section.figure(caption, 3.3) as figure:
                balance = self.census.balance[0]
                figures.draw_balance(figure, self.sensors, balance, beyond, ahead - behind)

    def _links_of_sensors(self) -> np.ndarray:
        """Return each sensor's corrected feedforward and feedback links (2 × sensors)."""
        lag = self.links.lag[0] * self._survive(self.links)
        return over_pairs(np.array([lag < 0, lag > 0]), len(self.sensors.names))

    def _greatest_of_sensors(self) -> np.ndarray:
        greatest = over_pairs(self.curved.minus_log_p(), len(self.sensors.names), np.maximum)
        return np.where(self.curved.tested.any(), greatest, np.nan)

    def _add_curved(self, report: Report) -> dict[str, Any] | None:
        curved, section = self.curved, report.section("Straight against curved")
        if not curved.tested.any():
            section.warn(
                "The bins were all straight or all curved, so the two cannot be compared. "
                "`straight_share` sets the line between them."
            )
            return None
        results = self._count(curved, np.ones((), bool))
        stronger, weaker = self._count(curved, curved.r > 0), self._count(curved, curved.r < 0)
        greatest = curved.minus_log_p(np.arange(len(curved.r)), np.abs(curved.t()).argmax(axis=1))
        section.key_figures(
            self._key_figure("Stronger when curved", stronger),
            self._key_figure("Stronger when straight", weaker),
            KeyFigure(
                "Greatest −ln P", number(greatest[0], 1), chance=number(_others(greatest), 1)
            ),
        )
        survivors = (
            f"it is stronger in curved bins in {counted(stronger['corrected'], 'pair')}, and in "
            f"straight bins in {weaker['corrected']:,}"
        )
        section.text(
            f"The difference in coupling {self._verdict(results, survivors)} "
            f"{self._against_chance(results)} The paper found stronger coupling in curved bins, "
            "mostly over the right hemisphere."
        )
        if self.sensors.has_positions:
            caption = (
                "Left: each sensor's greatest −ln P, as in the paper's Fig. 9 (sensors at one "
                "place show their RMS); ringed ones are in a pair that survives correction. Right: "
                "the greatest of all, in each surrogate."
            )
            ringed = over_pairs(self._survive(curved), len(self.sensors.names)) > 0
            with section.figure(caption, 3.2) as figure:
                values = self._greatest_of_sensors()
                figures.draw_curved(figure, self.sensors, values, ringed, greatest)
        return results | {
            "stronger_when_curved": stronger,
            "stronger_when_straight": weaker,
            "greatest_minus_log_p": greatest[0],
            "chance_greatest_minus_log_p": _others(greatest),
        }

    def _add_tables(self, report: Report) -> None:
        links, curved, names = self.links, self.curved, np.array(self.sensors.names)
        first, second = np.triu_indices(len(names), 1)
        pairs = pd.DataFrame(
            {"first": names[first], "second": names[second], "bins": links.bins}
            | {"r": links.r[0], "lag": links.lag[0], "p_paper": np.exp(-links.minus_log_p())}
            | {"p": links.p, "q": links.q, "curved_t": curved.t()[0]}
            | {"curved_p_paper": np.exp(-curved.minus_log_p())}
            | {"curved_p": curved.p, "curved_q": curved.q}
        )
        pairs.loc[~curved.tested, pairs.columns.str.startswith("curved")] = np.nan
        pairs = pairs[links.tested].sort_values(["p", "p_paper"])
        ahead, behind = self._links_of_sensors()
        columns = names, self.census.balance[0], self.census.balance_p(), ahead, behind
        sensors = pd.DataFrame(
            dict(zip(SENSOR_LABELS, (*columns, self._greatest_of_sensors()), strict=True))
        )
        section = report.section("Pairs and sensors")
        digits = {"r": 3, "q": 3, "curved_t": 2, "curved_q": 3}
        section.table("pairs", pairs, "Every pair, the lowest P first.", PAIR_LABELS, digits)
        caption = "Every sensor, with its corrected links."
        section.table("sensors", sensors, caption, SENSOR_LABELS, {"curved_minus_log_p": 1})

    def _methods(self) -> list[str]:
        return [
            f"Each pair's peak |z| was cross-correlated with the prewhitened ln S over "
            f"±{self.options.max_bin_lag} bins, and the peak of greatest magnitude was feedforward "
            "at a negative lag and feedback at a positive one. Straight and curved bins were "
            "compared in |z| by a two-sample t test.",
            f"Chance levels came from {counted(self.links.surrogates, 'circular shift')} of the "
            f"behaviour, by {self.options.least_shift:g} s or more. Each peak, scaled by its "
            "pair's spread, was ranked among those of all pairs and shifts, and the P values were "
            f"corrected to a false discovery rate of {self.options.alpha:g} (Benjamini-Hochberg).",
        ]


def _others(values: np.ndarray) -> float:
    """Return the surrogates' mean."""
    return float(values[1:].mean()) if len(values) > 1 else np.nan

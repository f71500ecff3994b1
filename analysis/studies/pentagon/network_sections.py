"""The report's networks, sensor maps and straight against curved: of one person or of a group."""

from typing import Any

from motorlab.analysis.methods.lagged import LEAST_DELAY
from motorlab.analysis.report import KeyFigure, Report, counted, number
from motorlab.analysis.report.sensors import SensorMap
from motorlab.analysis.studies.pentagon import network_figures as figures
from motorlab.analysis.studies.pentagon.controls import BLOCK
from motorlab.analysis.studies.pentagon.networks import SIDES, Networks
from motorlab.protocols.options.pentagon import Options

PAPER = {"mean_abs_z": 0.0593, "positive_share": 0.5014}
PAPER_P = 0.0005
PAIR_LABELS = {
    "first": "Sensor",
    "second": "Sensor",
    "r": "r",
    "lag": "Lag (bins)",
    "q": "Corrected P",
    "size_q": "Corrected P, size alone",
    "curved_q": "Corrected P, curved against straight",
    "r_paper": "Paper's r",
    "lag_paper": "Paper's lag",
    "p_paper": "Paper's P",
    "q_paper": "Its FDR q",
    "curved_t": "Paper's t, curved − straight",
}
CAUSES = "a shared reference, a shared source such as a muscle, or a change in power"
NO_DELAY = "True coupling with no delay cannot be told from a shared source, and is not counted."
NETWORK_CAPTION = (
    "From above, nose up. Darker lines have a greater |r|; at most "
    f"{figures.MOST_LINES:,} are drawn in a panel."
)
SENSOR_LABELS = {
    "channel": "Sensor",
    "feedforward_links": "Feedforward links",
    "feedback_links": "Feedback links",
    "balance": "Paper's n − p",
    "balance_p": "Its corrected P",
    "curved_minus_log_p": "Paper's greatest −ln P, curved against straight",
}


def describe_networks(report: Report, networks: Networks, options: Options) -> dict[str, Any]:
    """Add the sections and the finding, and return what `results.json` holds of them."""
    sensors, summary = SensorMap.of(networks.sensors), networks.summary
    _add_links(report, networks, sensors, options)
    _add_curved(report, networks, sensors, options)
    _add_tables(report, networks)
    _add_papers(report, networks, sensors, options)
    _add_balance(report, networks, sensors, options)
    report.methods += _methods(networks, options)
    return summary | {"second_stage": summary["second_stage"] | {"paper": PAPER}}


def _key_figure(label: str, count: dict[str, Any]) -> KeyFigure:
    low, high = (number(edge, 0) for edge in count["chance_range"])
    note = f"{count['paper_corrected']:,} after FDR correction"
    chance = f"{number(count['chance'], 0)} ({low}–{high})"
    return KeyFigure(label, f"{count['count']:,}", "", note, chance=chance)


def _verdict(count: dict[str, Any], survivors: str, networks: Networks) -> str:
    """Say what survived the controls, and what becomes of the paper's result if nothing did."""
    if not networks.testable:
        return (
            f"cannot be tested against chance: so short a drawing gives only "
            f"{counted(networks.links.surrogates, 'surrogate')}. Record for longer."
        )
    if count["corrected"]:
        return f"exceeds chance, and is not explained by {CAUSES}: {survivors}."
    if count["paper_corrected"]:
        return (
            "is not shown: no pair survives the controls. What the paper's method finds in "
            f"{counted(count['paper_corrected'], 'pair')} can come from {CAUSES}."
        )
    return "is not shown in any pair."


def _against_chance(count: dict[str, Any], networks: Networks, options: Options) -> str:
    more = "more" if count["count_p"] < options.alpha else "not reliably more"
    text = f"An uncorrected P < {options.link_p:g} passes "
    text += counted(count["count"], "pair")
    if not networks.testable:
        return text + "."
    chance = f"{count['chance']:,.0f} expected by chance (P = {count['count_p']:.2g})"
    return f"{text}, {more} than the {chance}."


def _add_links(report: Report, networks: Networks, sensors: SensorMap, options: Options) -> None:
    results, found = networks.summary, networks.controlled
    ahead, behind, level = (results[name]["corrected"] for name in SIDES)
    survivors = (
        f"it leads in {counted(ahead, 'sensor pair')} (feedforward), follows in {behind:,} "
        f"(feedback) and is simultaneous in {level:,}"
    )
    report.finding = (
        "The relation of delayed neural coupling to changes of direction "
        f"{_verdict(results['links'], survivors, networks)}"
    )
    if results["size_only"]:
        report.finding += (
            f" Left open: in {counted(results['size_only'], 'pair')} it follows the hand in size "
            "but not surely in phase, as with a changing gain."
        )
    if networks.testable and not results["links"]["corrected"]:
        report.finding += f" {NO_DELAY}"
    low, high = options.lagged_band
    section = report.section("Feedforward and feedback networks")
    note = f"of {counted(results['pairs'], 'pair')}"
    section.key_figures(
        *(
            KeyFigure(f"{name.capitalize()} links", f"{results[name]['corrected']:,}", note=note)
            for name in SIDES
        )
    )
    section.text(
        "A link is a pair in which one sensor leads the other by some milliseconds, and does so "
        f"more or less as the hand turns, between {low:g} Hz and at most {high:g} Hz. What reaches "
        "both at once does not count: the reference, a muscle, the eyes, or one source in the "
        f"brain. {NO_DELAY} It can show only under the paper's method, below. The coupling must "
        "change both in phase "
        "and in size, which a gain or added noise does not bring about. A slower source whose "
        "power follows the hand, such as a tremor, is taken out first. A link is feedforward if "
        "its coupling changes before the hand's direction, and feedback if after. A "
        "simultaneous one changes in the same bin as the hand. The correction "
        f"(P < {options.alpha:g} over all pairs and lags) covers whether a pair is related to the "
        "hand, and not its side of zero. A source reaches many sensors, so one coupling in the "
        "brain can make many links."
    )
    if sensors.has_positions:
        caption = f"The links that survived the controls. {NETWORK_CAPTION}"
        with section.figure(caption, 2.9) as figure:
            figures.draw_networks(figure, sensors, found.r, found.lag, networks.survived)


def _add_papers(report: Report, networks: Networks, sensors: SensorMap, options: Options) -> None:
    results, summary = networks.summary, networks.summary["second_stage"]
    section = report.section("The paper's method: networks, with no controls")
    section.key_figures(
        *(_key_figure(f"{name.capitalize()} links", results[name]) for name in SIDES),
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
        f"P < {options.link_p:g} (paper: {PAPER_P}) for a single correlation, which "
        "ignores the number of pairs and the pick of the best lag. Chance is the same count "
        "with the behaviour shifted in time: its mean and middle 95%. "
        f"{_against_chance(results['links'], networks, options)} Even after correction, such "
        f"links can come from {CAUSES}."
    )
    if sensors.has_positions:
        links = networks.links
        caption = f"Uncorrected, as in the paper's Figs. 5 and 6. {NETWORK_CAPTION}"
        with section.figure(caption, 2.9) as figure:
            figures.draw_networks(figure, sensors, links.r[0], links.lag[0], networks.passed)
    caption = (
        "The peaks of all pairs and their lags, as in the paper's Fig. 4. Grey is the mean and "
        "the middle 95% of the surrogates."
    )
    with section.figure(caption, 2.8) as figure:
        figures.draw_census(figure, networks.r_shares, networks.lag_shares, results["bin_time"])


def _add_balance(report: Report, networks: Networks, sensors: SensorMap, options: Options) -> None:
    table = networks.sensor_table
    balance, beyond = table["balance"].to_numpy(), table["balance_p"].to_numpy() < options.alpha
    section = report.section("The paper's method: sensors that lead and sensors that follow")
    section.text(
        "n and p count a sensor's pairs that peak at negative and positive lags, significant "
        "or not. Noise alone gives such a map its hills: the surrogates' greatest |n − p| "
        f"averages {number(networks.chance_imbalance, 0)}, against "
        f"{abs(balance).max()} here. Corrected over the sensors, "
        f"chance is exceeded in {beyond.sum() or 'none'} of {len(beyond)}, with no controls. "
        "The paper found feedforward sensors over the left hemisphere and the right "
        "occipito-temporal junction, and feedback ones over the right hemisphere and the left "
        "cerebellum."
    )
    if sensors.has_positions:
        caption = (
            "Left and middle: the paper's Figs. 7 and 8, with the sensors that exceed chance "
            "ringed. Right: the same difference, of the controlled links alone."
        )
        net = (table["feedforward_links"] - table["feedback_links"]).to_numpy()
        with section.figure(caption, 3.3) as figure:
            figures.draw_balance(figure, sensors, balance, beyond, net)


def _add_curved(report: Report, networks: Networks, sensors: SensorMap, options: Options) -> None:
    results, section = networks.summary["curved"], report.section("Straight against curved")
    if results is None:
        section.warn(
            "The bins were all straight or all curved, so the two cannot be compared. "
            "`straight_share` sets the line between them."
        )
        return
    stronger, weaker = results["stronger_when_curved"], results["stronger_when_straight"]
    greatest, chance = results["greatest_minus_log_p"], results["chance_greatest_minus_log_p"]
    survivors = (
        f"it is stronger in curved bins in {counted(stronger['corrected'], 'pair')}, and in "
        f"straight bins in {weaker['corrected']:,}"
    )
    section.text(f"A difference in delayed coupling {_verdict(results, survivors, networks)}")
    section.key_figures(
        _key_figure("Paper's method: stronger when curved", stronger),
        _key_figure("Paper's method: stronger when straight", weaker),
        KeyFigure("Its greatest −ln P", number(greatest, 1), chance=number(chance, 1)),
    )
    section.text(
        f"The paper's t test has no controls. {_against_chance(results, networks, options)} The "
        "paper found stronger coupling in curved bins, mostly over the right hemisphere."
    )
    if sensors.has_positions:
        caption = (
            "Left: each sensor's greatest −ln P, as in the paper's Fig. 9 (sensors at one "
            "place show their RMS); ringed ones are in a pair that survives the controls. Right: "
            "the greatest of all, in each surrogate."
        )
        values = networks.sensor_table["curved_minus_log_p"].to_numpy()
        with section.figure(caption, 3.2) as figure:
            figures.draw_curved(
                figure, sensors, values, networks.curved_sensors, networks.curved_greatest
            )


def _add_tables(report: Report, networks: Networks) -> None:
    pairs, sensors = networks.pair_table, networks.sensor_table
    section = report.section("Pairs and sensors")
    digits = dict.fromkeys(("r", "q", "size_q", "curved_q", "r_paper", "q_paper"), 3)
    digits["curved_t"] = 2
    section.table("pairs", pairs, "Every pair, the surest first.", PAIR_LABELS, digits)
    caption = "Every sensor, with its controlled links."
    section.table("sensors", sensors, caption, SENSOR_LABELS, {"curved_minus_log_p": 1})


def _methods(networks: Networks, options: Options) -> list[str]:
    low, high = options.lagged_band
    return [
        f"For the headline, the imaginary cross-spectrum of each pair was taken from {low:g} Hz "
        f"up to at most {high:g} Hz, in a Hann window of two bins round each bin, with and without "
        "the strongest shared components. Its sign and its size were each summed over frequencies, "
        "weighted by the pair's phase lag index, and multiplied by the rank of S over "
        f"±{options.max_bin_lag} bins. The products were t-tested across blocks of {BLOCK} bins. "
        f"A frequency whose mean phase stood for under {1000 * LEAST_DELAY:g} ms had no weight. "
        "The sign was tested again with each recorded channel's power made independent of S. For a "
        "pair locked in phase that passed in size alone, the log error of phase replaced the sign. "
        "A link needed all three tests to agree in direction, each at "
        f"P < {options.alpha:g} after Bonferroni's correction for pairs and lags.",
        f"In the paper's method, each pair's peak |z| was cross-correlated with the prewhitened "
        f"ln S over ±{options.max_bin_lag} bins, and the peak of greatest magnitude was "
        "feedforward at a negative lag and feedback at a positive one. Straight and curved bins "
        "were compared in |z| by a two-sample t test.",
        f"Its chance levels came from {counted(networks.links.surrogates, 'circular shift')} "
        f"of the behaviour, by {options.least_shift:g} s or more. Each peak, scaled by its "
        "pair's spread, was ranked among those of all pairs and shifts, and the P values were "
        f"corrected to a false discovery rate of {options.alpha:g} (Benjamini-Hochberg).",
    ]

"""What a report says of jitter with the noise's share taken out: of one person or of a group."""

from typing import Any

import numpy as np

from motorlab.analysis.report import KeyFigure, Section
from motorlab.analysis.report.wording import p_value
from motorlab.analysis.studies.pattern_rt.jitter import NAMES, varying
from motorlab.protocols.options.pattern_rt import Options


def jitter_verdict(jitter: dict[str, Any], alpha: float) -> str:
    """Return the finding, from a `Jitter.summary` with at least one stage. It starts lower case."""
    known = [name for name in NAMES if np.isfinite(jitter[name])]
    sizes = " and ".join(
        f"{jitter[name]:.1f} ms ({_limits(jitter, name)}) in {name} components" for name in known
    )
    sizes = f"With the noise's share taken out, its SD was {sizes}"
    if jitter["p"] < alpha:
        return f"visual latency varied more at the late stage ({p_value(jitter['p'])}). {sizes}."
    if not (shown := varying(jitter, alpha)):
        claim = "no jitter of visual latency was shown"
        claim += f" at the {known[0]} stage" * (len(known) == 1)
    elif len(known) == 1:
        claim = f"visual latency varied at the {shown[0]} stage"
    else:
        where = "both stages" if len(shown) > 1 else f"the {shown[0]} stage"
        claim = (
            f"visual latency varied at {where}, but was not shown to vary more at the late one "
            f"({p_value(jitter['p'])})"
        )
    doubt = (
        " The difference may come from noise that the stimulus changes, or from other responses "
        "that are mixed in."
    )
    return f"{claim}. {sizes}.{doubt * bool(jitter['p_uncontrolled'] < alpha)}"


def paper_sentence(test: dict[str, Any] | None) -> str:
    """Return the paper's two SDs, to follow the finding."""
    if not test:
        return ""
    return (
        "The paper's threshold method, which counts noise as jitter, gave "
        f"{test['early']:.1f} and {test['late']:.1f} ms."
    )


def add_jitter(section: Section, jitter: dict[str, Any], options: Options) -> None:
    """Add the headline figures, and what they mean."""
    shown = [
        KeyFigure(
            f"Jitter, {name}",
            f"{jitter[name]:.1f}",
            "ms",
            f"{1 - options.alpha:.0%} interval {_limits(jitter, name)}",
        )
        for name in NAMES
        if np.isfinite(jitter[name])
    ]
    if np.isfinite(jitter["p"]):
        difference = f"{jitter['late'] - jitter['early']:z.1f}"
        note = f"{p_value(jitter['p'])}, one-sided, after the controls"
        shown.append(KeyFigure("Late minus early", difference, "ms", note))
    section.key_figures(*shown)
    section.text(
        "Jitter is the SD of a response's latency over trials, less what noise adds to it, so a "
        "weak or slow response widens the interval and does not raise the estimate. The test "
        "allows for sizes that vary, for other responses that are mixed in, and for noise that "
        f"differs before and after the response. An SD up to {1000 * options.least_jitter:g} ms "
        "counts as none. Uncertainty in the time of the stimulus adds to both stages. Late "
        "responses that overlap in time are mixed in their components, where their shifts partly "
        "cancel, so the late SD may be too low by more than its interval shows."
    )


def _limits(jitter: dict[str, Any], name: str) -> str:
    return f"{jitter[f'{name}_low']:.1f} to {jitter[f'{name}_high']:.1f}"

"""What an analysis found of the jitter that was planted, in words for the demo."""

from typing import Any

from motorlab.simulation.pattern_rt.recording import VISUAL


def describe(truth: dict[str, Any], results: dict[str, Any]) -> str:
    """Set a report's `results.json` against the recording's `truth.json`."""
    jitter, words = (results.get("neural") or {}).get("jitter") or {}, []
    for stage in ("early", "late"):
        sources = [truth["sources"][name] for name in VISUAL if name.startswith(stage)]
        planted = " and ".join(f"{1000 * source['jitter']:g}" for source in sources)
        found = "not timed" if jitter.get(stage) is None else f"{jitter[stage]:.1f} ms found"
        words.append(f"{stage.capitalize()} jitter: {planted} ms planted, {found}.")
    return " ".join(words)

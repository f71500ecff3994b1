"""Tells a table's conditions from what it says of the person, as a name or a date."""

import re
from collections import Counter
from collections.abc import Collection
from typing import Any

from motorlab.protocols.options.general import BaseOptions
from motorlab.session.storage.redaction import DATE, EVERYDAY, is_path

PERSONAL = re.compile(
    r"(?i)birth|(?<![a-z])(dob|born|date|datum|initials|mrn|notes?|user|host)(?![a-z])|comment"
    r"|remark|experimenter|operator|patient|address|e-?mail|(first|last|sur|full).?name"
    r"|(?<!head)(?<!micro)(?<!ear)phone(?!m|t)"
)
LONGEST = 4
"""Words in the name of a condition. More are a remark."""
IDENTIFYING = re.compile(
    r"name|(?<![a-z])(id|ssn|nhs|zip|no|nr|number|record|chart|case|code|city|town|street|contact)"
    r"(?![a-z])|postcode|insur"
)
"""With `PERSONAL`, the keys of details that are not shared."""
WHO = re.compile(r"participant|subj|(?<![a-z])(who|age|pid)(?![a-z])")
COMMON = {
    "age": r"(?i)[1-8]?\d(\.\d)?",  # anyone older is rare, and more digits give the birthday
    "sex": r"(?i)[mfo]|male|female|other",
    "handedness": r"(?i)[lra]|left|right|ambidextrous",
}
"""The details that BIDS defines, and the values of them that pass when de-identifying."""


def named_columns(options: BaseOptions) -> set[str]:
    """Return the columns that the analysis settings ask for."""
    return {*options.measures, *options.by, *(options.angles or ()), options.epochs.by or ""}


def is_private_detail(key: str, text: str, strict: bool) -> bool:
    """Return whether a detail of a participant stays in the lab. With `strict`, nearly all do."""
    if strict:
        return not (key in COMMON and re.fullmatch(COMMON[key], text))
    telling = DATE.search(text) or re.search(r"(?<![.\d])\d{6}", text) or is_path(text)
    remark = len(text.split()) > LONGEST
    return bool(PERSONAL.search(key) or IDENTIFYING.search(key) or telling or remark)


def private_columns(meta: dict[str, Any], named: Collection[str], strict: bool) -> list[str]:
    """Return the columns that came along unasked, and do not look like conditions or measures.

    Parameters
    ----------
    named : the columns that a setting asks for, which are therefore kept
    strict : also hold back every number that never changes, and words that occur only once
    """
    asked, private = {name.casefold() for name in named}, []
    for name in (meta.get("imported") or {}).get("other_columns", ()):
        if name.casefold() not in asked and (counts := _counts(meta, name)):
            usual = _is_of_trials(name, counts, len(meta["plan"]), strict)
            private += [name] * bool(PERSONAL.search(_spaced(name)) or not usual)
    if has_table(meta):
        planned = {name for trial in meta["plan"] for name in trial["conditions"]}
        for name in sorted(name for name in planned if name.casefold() not in asked):
            private += [name] * (not _is_of_design(_spaced(name), _counts(meta, name), strict))
    return private


def _counts(meta: dict[str, Any], name: str) -> Counter[Any]:
    cells = (trial["conditions"].get(name) for trial in meta["plan"])
    filled = (cell for cell in cells if cell not in (None, "", "n/a"))
    return Counter(str(cell) if isinstance(cell, list | dict) else cell for cell in filled)


def _spaced(name: str) -> str:
    return re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()


def _is_of_design(heading: str, counts: Counter[Any], strict: bool) -> bool:
    """A table of conditions is a design, so a column needs a telling heading to be held back."""
    texts = [value for value in counts if isinstance(value, str)]
    largest = max((abs(value) for value in counts if not isinstance(value, str)), default=0)
    if largest <= 1 and all(re.fullmatch(EVERYDAY, text.lower()) for text in texts):
        return True
    if PERSONAL.search(heading):  # a piano's `note` and a sum's `operator` are short, and change
        short = largest < 1e4 and all(re.fullmatch(r"\W|[a-z]|[A-H][#b]?\d?", t) for t in texts)
        return short and len(counts) > 1
    if len(counts) == 1 and (IDENTIFYING.search(heading) or WHO.search(heading)):
        return _is_of_trials(heading, counts, counts.total(), strict)
    return True


def has_table(meta: dict[str, Any]) -> bool:
    """Return whether a session took trials from a table of `conditions`."""
    return bool(re.search(r"(?m)^ +table: (?!'')", meta.get("protocol_yaml", "")))


def _is_of_trials(name: str, counts: Counter[Any], trials: int, strict: bool) -> bool:
    texts = [value for value in counts if isinstance(value, str)]
    if not texts:
        largest = max(map(abs, counts))
        if len(counts) == 1:  # an age, a year of birth, a hospital's number
            return largest <= 1 or (largest < 1000 and not strict)
        return bool(largest < 1e7)  # or it is a date, or a clock that gives one
    if len(counts) == 1 or any(DATE.search(t) or len(t.split()) > LONGEST for t in texts):
        return False
    if strict or name == "file":
        return min(counts.values()) > 1
    return counts.total() == trials or 2 * len(counts) <= counts.total()

"""Takes paths, file names and addresses out of a text, and free text out of settings."""

import re
from collections.abc import Callable, Iterable, Iterator
from functools import cache, lru_cache
from itertools import count
from typing import Any, Literal, get_args, get_origin

from motorlab.tasks.units import Model

WITHHELD = "(withheld)"
ENDINGS = (
    r"fif|edf|bdf|gdf|vhdr|vmrk|ahdr|eeg|set|fdt|mat|xdfz?|ds|sqd|con|mff|cnt|cdt|dat|lay|ns\d|ncs"
    r"|mefd|nxe|nedf|bvef|elc|sfp|locs?|mgz|dcm|csv|txt|xlsx?|ya?ml|log|psyexp|psydat|docx?|pdf"
    r"|png|jpe?g|bmp|gif|tiff?|webp|svg|wav|mp[34]|avi|mov|zip|ogg|flac|aiff?|m4[av]|webm|mkv"
    r"|mpe?g|wmv|heic|trc|nwb|nev|smrx?|acq|c3d|h(?:df)?5|odt|ods|pptx?|rtf"
)
OWN_ENDINGS = r"tsv|json|py|npz|nii|html|sqlite"
"""Of the files that motorlab writes, which its sentences may name where no folder goes before."""
_ROOT = r"(?:[a-z]:[\\/]|\\\\|~\w*[\\/]|[a-z]+://|(?:\.\.?)?/(?!dev/(?:tty|pts|par))(?=[^\s/]+/\w))"
_FILE = rf"\S*\.(?:{ENDINGS})|\S*[\\/]\S*\.(?:{OWN_ENDINGS})"
_END = r"(?:\.(?:gz|bz2|xz))?(?!\w)"
_LAST = r"[^\s.,;:)'\"]"
PLACE = re.compile(
    # In quotes, or up to its last separator or ending, a path may have spaces.
    rf"(?<!\w)'(?:{_ROOT}.*?|[^']*\.(?:{ENDINGS}){_END})'(?!\w)"
    rf"|(?<![^\s(\[=,'\"])(?:{_ROOT}(?:.*(?:[\\/]|\.(?:{ENDINGS})\b))?(?:\S*{_LAST})?"
    rf"|(?=\w)(?:(?:{_FILE}){_END}|\S+[@\\][a-z]\S*{_LAST}))",
    re.IGNORECASE,
)
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)"
_ANY_MONTH = (
    rf"(?:{_MONTH}|jän|mä?rz|maerz|mär|mrt|maart|mai|mei|okt|dez|f[eé]v|avr|juin|juil|ao[uû]t|déc"
    r"|enero|abr|ago|dic|gennaio|maggio|giugno|luglio|sett?embr|ottobre|outubro)"
)
"""Also in German, Dutch, French, Spanish, Italian and Portuguese."""
OF_PEOPLE = r"users|home|documents|desktop|patients|subjects|participants|recordings|sessions"
OF_THINGS = (
    r"data|stim(?:s|uli)?|images?|imgs?|pic(?:s|tures)|photos|faces|sounds|audio|videos?"
    r"|results|raw"
)
EVERYDAY = (
    r"left|right|both|up|down|cent(?:er|re)|near|far|fast|slow|high|low|long|short|large|small|early"
    r"|late|loud|soft|quiet|easy|hard|on|off|go|nogo|stop|rest|move|pre|post|true|false|yes|no|none"
    r"|(?:un)?(?:filtered|familiar)|(?:in)?(?:correct|congruent|valid)|clean(?:ed)?|processed|visual"
    r"|auditory|tactile|motor|words|houses|objects|tools|famous|scrambled|upright|inverted|happy"
    r"|sad|angry|fearful|neutral|male|female|standard|deviant|target|control|sham|test|practice"
)
"""Words of conditions, which tell nothing of a person."""
_CONDITION = rf"(?:/(?:{EVERYDAY}|{OF_THINGS}))+(?![\w/\\-]|\.\w)"
RELATIVE = re.compile(
    rf"(?i)(?<![\w/\\])(?:{OF_PEOPLE}|(?:{OF_THINGS})(?!{_CONDITION}))[\\/]\w\w(?:\S*{_LAST})?"
)
"""A path under a usual folder. `left/fast` and `audio/left` are conditions."""
LIKE_OURS = re.compile(rf"(?i)(?<![^\s(\[=,'\"])[^\s(\[=,'\"]*\w\.(?:{OWN_ENDINGS}){_END}")
DATE = re.compile(
    r"(?i)(?<!\d)(?:(?:19|20)\d\d([-/._]?)(?:0[1-9]|1[0-2])\1[0-3]\d|\d\d?([-/.])\d\d?\2\d{2,4}"
    rf"|(?:19|20)\d\d([-/])\d\d?\3\d\d?|\d+(?:st|nd|rd|th|er)?[-_ .]*(?:de )?"
    rf"{_ANY_MONTH}[^\W\d_]*[-_ .,]*(?:de )?\d+|\d{{4}} ?[年년] ?\d\d? ?[月월] ?\d\d?"
    rf"|(?<![a-z]){_MONTH}(?:[a-z]*(?:ary|ber)|ch|il|e|y|ust|t)?[-_ .]*\d\d?(?:st|nd|rd|th)?"
    r"[-_ .,]+(?:19|20)\d\d)(?!\d)"
)
QUANTITY = re.compile(
    r"[-+]?[\d.]+(?:e[-+]?\d+)? ?(?:[mu]?s|min|k?Hz|deg|rad|N ?s/c?m|(?:[mc]?m|m?N)(?:/s)?)\b"
)
NAMING = {"stream", "trigger_channel", "photodiode", "by", "end", "muscle", "baseline"}
"""The analysis settings of free text that name a channel, event, block or column. Any other may be
a path, though it need not look like one."""


def scrub(text: str) -> str:
    """Return a text without the paths, file names and addresses in it."""
    return RELATIVE.sub(WITHHELD, PLACE.sub(WITHHELD, text))


def scrub_typed(text: str) -> str:
    """As `scrub`, for what a user typed: there `a.tsv` or `a.nii` is no file of motorlab's."""
    return LIKE_OURS.sub(WITHHELD, scrub(text))


@lru_cache(4096)
def is_path(value: str) -> bool:
    """Return whether a value of a setting or a table is, or holds, the name of a file."""
    return scrub_typed(value) != value or bool(re.match(r"\.\.?[\\/]\w\w", value))


def kept_apart(old: Iterable[Any], change: Callable[[Any], Any]) -> list[Any]:
    """Return keys or headings as changed. Those that have become alike get numbers."""
    pairs = [(name, change(name)) for name in old]
    taken, names = {name for name, new in pairs if new == name}, []
    for name, new in pairs:
        if new != name:
            free = (f"{new} {n}" if n > 1 else new for n in count(1))
            taken.add(new := next(one for one in free if one not in taken))
        names.append(new)
    return names


def each_text(value: Any, change: Callable[[str, str], Any], key: str = "") -> Any:
    """Return nested data with `change(text, key)` in place of each text, and of a path as key."""
    if isinstance(value, dict):
        keys = kept_apart(
            value, lambda k: change(k, "") if isinstance(k, str) and is_path(k) else k
        )
        items = [each_text(item, change, str(name)) for name, item in value.items()]
        return dict(zip(keys, items, strict=True))
    if isinstance(value, list | tuple):
        return [each_text(item, change, key) for item in value]
    return change(value, key) if isinstance(value, str) else value


def is_own(text: str, *models: type[Model]) -> bool:
    """Return whether a text is a quantity, or a choice or a default of these settings."""
    known = any(text in _vocabulary(model) for model in models)
    return known or len(text) < 3 or bool(QUANTITY.fullmatch(text))


@cache
def _vocabulary(model: type[Model]) -> frozenset[str]:
    def choices(kind: Any) -> Iterator[str]:
        if isinstance(kind, type) and issubclass(kind, Model):
            yield from _vocabulary(kind)
        for part in get_args(kind):
            yield from [str(part)] if get_origin(kind) is Literal else choices(part)

    words: set[str] = set()
    for field in model.model_fields.values():
        words.update(choices(field.annotation))
        each_text(field.default, lambda text, _: words.add(text))
    return frozenset(words)


def shared_options(
    written: dict[str, Any], model: type[Model], otherwise: str | None = None
) -> dict[str, Any]:
    """Return analysis settings with `otherwise` in place of each that may be a path."""
    bases = (base for base in model.__mro__ if base.__module__.startswith("motorlab."))
    ours = {key for base in bases for key in getattr(base, "model_fields", ())}

    def shared(value: Any, key: str, strict: bool) -> Any:
        if isinstance(value, dict):
            return {name: shared(item, name, strict) for name, item in value.items()}
        if not isinstance(value, str):  # a list is one of channels, events or columns
            return each_text(value, lambda text, _: WITHHELD if is_path(text) else text)
        if key == "positions":
            from mne.channels import get_builtin_montages

            return value if value in get_builtin_montages() else otherwise
        allowed = not strict or key in NAMING or is_own(value, model)
        return value if allowed and not is_path(value) else otherwise

    return {key: shared(value, key, key in ours) for key, value in written.items()}

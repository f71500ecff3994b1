"""Tells a text file's encoding, or names the code page that it cannot safely be read in.

Any bytes decode as Windows-1252, so another code page shows only by what no Western language
writes. The patterns here are matched against that reading, in which Polish `ręka` is `rêka`.
"""

import codecs
import re

_SIGNS = {
    "Polish or Czech (Windows-1250)": re.compile(
        r"""[a-z][¹¿¶¼¯] | [¹³£¥¯¶¦¼][a-zó] | [A-Z][£¥¯]  # ą ł ż and others become signs
        | [A-Za-zóêœ](?<!\b[msx])(?<![cdmµ]m)(?<!ms)³     # but cm³ is Western
        | [a-z]±(?!s[de]|std|ci)[a-z] | ¿[a-zó](?![^\n]*\?)
        | [œŒ](?![uidstUIDST]) | [a-zó]ñ(?![aeiouáéíóú]) | [aeiouy]æ | [æÆ]w
        | ê(?:[kdbgz]|c(?!h)) | iê(?!n) | [A-Z]Ê[KDBGZ] | [ìù][a-z] | ø[íá] | [a-z]Ÿ""",
        re.VERBOSE,
    ),
    "Turkish (Windows-1254)": re.compile("[ðýþÐÝÞ]"),
    "a Mac or DOS code page": re.compile("[a-z][ŠŽŒˆ‰†‡ƒ‚„][a-z]"),
}
_ICELANDIC = re.compile(r"[áéíóúæÁÉÍÓÚÆ]|\b[þÞ]\w*ð")
"""Icelandic has the letters that Turkish turns into, and these besides."""
_OTHER_ALPHABET = re.compile(
    rb"[\x82\x83\xa1-\xaa\xac-\xba\xbc-\xff]{4}|(?<![\w\x80-\xff])[\xc0-\xdd\xdf-\xfd]{2,3}(?!\w)"
)
_UTF_8 = re.compile(rb"\xc3[\x80-\xbf]|\xe2\x80")
_JAPANESE = re.compile(r"[ぁ-ヿ]|[一-鿿]{2}|(?<![A-Za-z])[一-鿿](?![A-Za-z])")
_CHUNK = 1 << 20


def encoding_of(raw: bytes) -> str:
    """Return the codec of UTF-8, UTF-16, UTF-32 or Windows-1252 text.

    Raises UnicodeDecodeError, whose `reason` names what else the text seems to be in.
    """
    if raw.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if b"\0" in raw[:2]:
        return "utf-16-be" if raw[0] == 0 else "utf-16-le"
    starts, decoder = range(0, len(raw) + 1, _CHUNK), codecs.getincrementaldecoder("utf-8")()
    try:
        for start in starts:
            decoder.decode(raw[start : start + _CHUNK], final=start == starts[-1])
        return "utf-8-sig"
    except UnicodeDecodeError as error:
        at = start + error.start
    start = next(start for start in starts if not raw[start : start + _CHUNK].isascii())
    end = raw.find(b"\n", start + 4 * _CHUNK)
    lines = set(raw[start : len(raw) if end < 0 else end].splitlines())
    if name := _foreign(b"\n".join(line for line in lines if not line.isascii())):
        raise UnicodeDecodeError("cp1252", raw, at, at + 1, name)
    return "cp1252"


def _foreign(raw: bytes) -> str | None:
    """Return what text that is not UTF-8 seems to be in, unless that is Windows-1252."""
    japanese = raw.decode("cp932", "replace")
    # Kana and the common kanji begin with these bytes; Western accents do not.
    if "\ufffd" not in japanese and re.search(rb"[\x81-\x9f]", raw) and _JAPANESE.search(japanese):
        return "Japanese (Shift-JIS)"
    if _UTF_8.search(raw):
        return "UTF-8 mixed with another encoding"
    text = raw.decode("cp1252", "replace")
    other = "another alphabet's code page"
    if _OTHER_ALPHABET.search(raw) and not re.search(rb"[A-Za-z][\x80-\xff]", raw):
        return other
    icelandic = _ICELANDIC.search(text) and not re.search("[çüÇÜ]", text)
    for name, signs in _SIGNS.items():
        if signs.search(text) and not (icelandic and name.startswith("Turkish")):
            return name
    return other if "\ufffd" in text or _OTHER_ALPHABET.search(raw) else None


def explain(error: UnicodeDecodeError) -> str:
    """Return the line and the cause of a failure to decode, as the middle of a message."""
    line = error.object.count(b"\n", 0, error.start) + 1
    named = error.encoding == "cp1252"
    what = f"seems to be in {error.reason}" if named else "has letters in no known encoding"
    return f"line {line}: {what}. Save it as UTF-8"

"""Text and numbers as editors and spreadsheets save them."""

import codecs
import re
import unicodedata

from sepzoo.specs.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_PLAIN = str.maketrans(
    "\u2212\u2010\u2011\u2012\u2013\u201c\u201d", '-----""', "\ufeff\u200b\u200e\u200f\x1a"
)

NUMBER = r"[-+]?(?:\d+(?:[.,]\d+)?|\d+\.|[.,]\d+)(?:[eE][-+]?\d+)?"
"""With a decimal point or a decimal comma."""


def decode(raw: bytes) -> str:
    """What is not Unicode is read as Windows-1252: the code page can change a label, never a number."""
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), "utf-8")
    if encoding == "utf-8" and raw.count(0) > len(raw) // 4:
        encoding = "utf-16-le" if raw[1::2].count(0) > raw[::2].count(0) else "utf-16-be"
    try:
        return raw.decode(encoding)
    except UnicodeDecodeError:
        return raw.decode("cp1252", errors="replace")


def decode_text(raw: bytes) -> str:
    """Text with Unix line ends and plain signs, spaces and digits."""
    text = unicodedata.normalize("NFKC", decode(raw)).translate(_PLAIN).rstrip("\0")
    if re.search(r"[\0-\x08]", text):
        raise InputError("This is not a text file. Save it as CSV.")
    return re.sub(r"\r+\n|\r", "\n", text)


def to_number(value: object, where: str) -> float:
    """A number, or text that spells one. `where` names its place in the message."""
    text = str(value).strip()
    if not re.fullmatch(NUMBER, text):
        raise InputError(f"{where} is {text[:40]!r}, not a number. Give a number such as -0.05.")
    return float(text.replace(",", "."))

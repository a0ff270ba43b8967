"""A user's file as text, whatever wrote it."""

import codecs
import re
import unicodedata
from dataclasses import dataclass
from pathlib import Path

from app.site.errors import UserError

_MARKS = (  # UTF-32 first, since its little-endian mark begins with UTF-16's
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_UNMARKED = {"x0x0": "utf-16-le", "0x0x": "utf-16-be", "x000": "utf-32-le", "000x": "utf-32-be"}
_OTHER_CODE_PAGES = ["cp1250", "cp1251", "cp1253", "cp932", "gb18030", "cp949", "cp950"]
# Western text has its accents one or two at a time; other scripts come in longer runs.
_LONG_RUN = re.compile(rb"[\x80-\xff]{4}|(?:[\x81-\x9f][\x40-\x7e\x80-\xfc]){3}")
# Mac Roman keeps its lower-case accents where Windows has capitals, quotes and gaps.
_MAC_ACCENT = re.compile(rb"[a-z][\x81\x87-\x8a\x8c-\x90\x9d\x9f]")
_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f]")
_STRAY_BYTE = re.compile("[\udc80-\udcff]")
_ODD_SPACE = re.compile("[\u00a0\u2007\u2009\u202f]")
# Ordering one letter's accents takes quadratic time, during which no other thread runs.
_PILE_OF_MARKS = re.compile(r"([^\w\x00-\x7f]{100})")
_SAMPLE_BYTES = 200_000


@dataclass(frozen=True)
class Text:
    content: str  # lines end in \n
    guessed_encoding: str | None = None


def read_bytes(path: Path, max_bytes: int) -> bytes:
    try:
        with path.open("rb") as file:
            too_big = path.stat().st_size > max_bytes
            raw = b"" if too_big else file.read(max_bytes + 1)
    except OSError as error:
        raise UserError(error.strerror or "cannot be read") from None
    if too_big or len(raw) > max_bytes:
        raise UserError(f"the file is too large: the size limit is {max_bytes / 1e6:g} MB")
    return raw


def decode(raw: bytes, encoding: str | None = None) -> Text:
    """Without `encoding`: what the file marks, else UTF-8, else the likeliest code page."""
    known = encoding or _unicode_form(raw)
    try:
        return Text(_tidy(raw.decode(known or "utf-8")))
    except LookupError:
        raise UserError(f"{encoding!r} is no known encoding; try cp1252 or utf-16") from None
    except UnicodeError:
        if known:
            raise UserError(f"the file is not valid {known} text") from None
    text = raw.decode(errors="surrogateescape")
    strays = len(_STRAY_BYTE.findall(text[:_SAMPLE_BYTES]))
    if 2 * strays < len(re.findall(r"[^\x00-\x7f]", text[:_SAMPLE_BYTES])):
        # Mostly UTF-8: someone added a letter or two in an older editor.
        return Text(_tidy(_STRAY_BYTE.sub(_as_western, text)), "UTF-8 with some cp1252")
    guess = _code_page(raw)
    return Text(_tidy(raw.decode(guess, errors="replace")), guess)


def shown(text: str, most: int = 40) -> str:
    """A user's text, quoted and cut short for a one-line message."""
    return repr(text if len(text) <= most else text[:most] + "…")


def plain(text: str) -> str:
    """One spelling for what looks the same: accents, odd spaces and invisible marks."""
    if text.isascii():
        return text
    text = _ODD_SPACE.sub(" ", _INVISIBLE.sub("", text))
    if unicodedata.is_normalized("NFC", text):
        return text
    return "".join(unicodedata.normalize("NFC", part) for part in _PILE_OF_MARKS.split(text))


def _as_western(stray: re.Match[str]) -> str:
    return stray[0].encode(errors="surrogateescape").decode("cp1252", errors="replace")


def _unicode_form(raw: bytes) -> str | None:
    for mark, name in _MARKS:
        if raw.startswith(mark):
            return name
    # With no mark, the zero bytes of ASCII characters show the width and the byte order.
    head = raw[: min(len(raw), 4000) // 4 * 4]
    pattern = "".join("0" if head[n::4].count(0) > len(head) / 8 else "x" for n in range(4))
    return _UNMARKED.get(pattern)


def _code_page(raw: bytes) -> str:
    start = max(next(re.finditer(rb"[\x80-\xff]", raw)).start() - 100, 0)
    lines = raw[start : start + _SAMPLE_BYTES].splitlines()
    sample = b"\n".join(line for line in lines if not line.isascii())
    if _LONG_RUN.search(sample):
        from charset_normalizer import from_bytes  # slow to load, and seldom needed

        if best := from_bytes(sample, cp_isolation=_OTHER_CODE_PAGES).best():
            return best.encoding
    return "mac_roman" if _MAC_ACCENT.search(sample) else "cp1252"


def _tidy(text: str) -> str:
    text = text.rstrip("\x00\x1a")  # padding, and the end-of-file mark of DOS
    if "\x00" in text and re.search(r"[\x01-\x08]", text):
        raise UserError("this is not a text file")
    return plain(re.sub(r"\r\r?\n|\r", "\n", text).replace("\x00", " "))

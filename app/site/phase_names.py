"""A slot's phase, from the ways in which electricians write it."""

import re

from app.site.text import shown

_LINE_NAMES = (("a", "b", "c"), ("l1", "l2", "l3"), ("r", "s", "t"), ("u", "v", "w"))
_SEPARATORS = re.compile(r"[\s,/+_>\-–—→]")
_BETWEEN_LINES = {"ba": "ab", "cb": "bc", "ac": "ca"}  # two lines have no order
_MAX_CHARS = 100
_CHOICES = (
    "give a, b or c (to neutral); ab, bc or ca (between two lines); or abc, bca, cab, acb, bac"
    " or cba (three-phase). L1, L2, L3 or R, S, T may stand for a, b, c"
)


def read_phase(written: object) -> str:
    """`L2L3L1`, `S-T-R` and `BCA` are all `bca`. A closing N is the neutral."""
    if not isinstance(written, str) or not written.strip():
        raise ValueError(_CHOICES)
    text = _SEPARATORS.sub("", written.lower()) if len(written) <= _MAX_CHARS else ""
    if text in ("dc", "ccs", "ccs1", "ccs2", "chademo"):
        raise ValueError("DC chargers are not supported; count one as part of the building's load")
    lines = _lines_in(text.removesuffix("n"))
    if not lines:
        raise ValueError(f"{shown(written)} is no phase; {_CHOICES}")
    if len(set(lines)) < len(lines):
        raise ValueError(f"{shown(written)} repeats a line; {_CHOICES}")
    if len(lines) == 2 and text.endswith("n"):
        raise ValueError(
            f"{shown(written)} is two lines and neutral. Write that as the three-phase slot"
            f" that begins with them; {_CHOICES}"
        )
    return _BETWEEN_LINES.get(lines, lines)


def _lines_in(text: str) -> str:
    for names in _LINE_NAMES:
        found = re.findall("|".join(names), text)
        if "".join(found) == text:
            return "".join("abc"[names.index(name)] for name in found)
    return ""

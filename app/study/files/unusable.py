"""Rows that cannot be used, and the notes that tell of them."""

import re
from collections.abc import Callable, Collection
from typing import TypeVar

from app.study.files.options import BadValue

T = TypeVar("T")


class Unusable(Exception):
    """A row that is left out. Its text is the reason."""


def required(name: str, text: str, read: Callable[[str], T]) -> T:
    if not text:
        raise Unusable(f"the {name} is missing")
    try:
        return read(text)
    except BadValue as fault:
        raise Unusable(f"the {name} {fault}") from None


def on_lines(remark: str, lines: Collection[int]) -> str:
    """A note that says how many rows a remark applies to, and where the first ones are."""
    first = ", ".join(map(str, sorted(lines)[:3])) + (", …" if len(lines) > 3 else "")
    where = f"line {first}" if len(lines) == 1 else f"{len(lines):,} rows: lines {first}"
    return f"{remark} ({where})."


class Remarks:
    """What was assumed or put up with, each said once."""

    def __init__(self) -> None:
        self.notes: list[str] = []
        self._lines: dict[str, set[int]] = {}

    def note(self, sentence: str) -> None:
        if sentence not in self.notes:
            self.notes.append(sentence)

    def remark(self, remark: str, lines: Collection[float]) -> None:
        if lines:
            self._lines.setdefault(remark, set()).update(map(int, lines))

    def skip(self, reason: str, lines: Collection[float]) -> None:
        """Rows whose reasons differ only in the cell that they quote count together."""
        self.remark("Skipped, since " + re.sub(r" (['\"]).*\1", "", reason), lines)

    def on_rows(self) -> list[str]:
        return [on_lines(remark, lines) for remark, lines in self._lines.items()]

    def sentences(self) -> list[str]:
        return self.notes + self.on_rows()

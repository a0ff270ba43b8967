"""Rows that cannot be used, and the notes that tell of them."""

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

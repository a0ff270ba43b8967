"""From values as people type them to the spellings that `spec` takes."""

import re
from collections.abc import Mapping
from functools import cache
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin
from zoneinfo import ZoneInfo, available_timezones

from pydantic import BaseModel

from app.site.errors import Fault, SiteFaults
from app.site.text import shown
from app.site.yaml_nodes import Node, duplicate_key

_DECIMAL_COMMA = re.compile(r"[+-]?\d+,\d+")
_COMMA_OR_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
_HYPHEN = re.compile(r"-(?!\d)")  # not the minus of Etc/GMT-1
_MAX_ZONE_CHARS = 100
_TIME_OF_DAY = re.compile(r"(\d{1,2})[:.](\d\d)(?::00)?")


@cache
def fields_of(model: type[BaseModel]) -> Mapping[str, Any]:
    """The bare type of each key, by its name in the file."""
    return {x.alias or name: bare(x.annotation) for name, x in model.model_fields.items()}


def bare(kind: Any) -> Any:
    """A type without its bounds and without `| None`."""
    while get_origin(kind) in (Annotated, Union, UnionType):
        kind = next(part for part in get_args(kind) if part is not NoneType)
    return kind


def normalise(node: Node, kind: Any, place: str, lines: dict[str, int]) -> Any:
    """Plain data for a value of the bare type `kind`. Notes the line of each place in `lines`.

    What does not fit `kind` is handed on empty, for validation to name.
    """
    value = node.value
    lines[place] = node.line
    if isinstance(value, str):
        return _scalar(value, kind, place, node.line)
    if isinstance(value, list):
        if get_origin(kind) is not list:
            return []
        of_items = bare(get_args(kind)[0])
        return [normalise(item, of_items, f"{place}[{n}]", lines) for n, item in enumerate(value)]
    return None if value is None else _mapping(value, kind, place, lines)


def _mapping(nodes: dict[str, Node], kind: Any, place: str, lines: dict[str, int]) -> Any:
    if get_origin(kind) is list:  # a run of ids
        return {k.lower(): n.value if isinstance(n.value, str) else None for k, n in nodes.items()}
    by_time = get_origin(kind) is dict
    if not by_time and not hasattr(kind, "model_fields"):
        return {}
    fields = {} if by_time else fields_of(kind)
    of_others = bare(get_args(kind)[1]) if by_time else None
    plain: dict[str, Any] = {}
    for typed, node in nodes.items():
        key = typed.lower() if typed.lower() in fields else typed
        if by_time and (time := _TIME_OF_DAY.fullmatch(typed)):
            key = f"{time[1]:0>2}:{time[2]}"
        inner = f"{place}.{key}".lstrip(".")
        if key in plain:
            raise duplicate_key(key, lines[inner], node.line)
        plain[key] = normalise(node, fields.get(key, of_others), inner, lines)
    return plain


def _scalar(text: str, kind: Any, place: str, line: int) -> str:
    if get_origin(kind) is Literal:
        return _words_by_loose_name(kind).get(_loose(text), text)
    if kind in (int, float):
        text = text.replace("−", "-")
        if _COMMA_OR_THOUSANDS.fullmatch(text):
            readings = f"{text.replace(',', '.')} or {text.replace(',', '')}"
            raise SiteFaults(Fault(place, f"{shown(text)} is ambiguous; write {readings}", line))
        return text.replace(",", ".") if _DECIMAL_COMMA.fullmatch(text) else text
    if place != "timezone":
        return text
    if len(text) > _MAX_ZONE_CHARS:  # looking it up would recurse through every slash
        raise SiteFaults(Fault(place, f"{shown(text)} is no IANA time zone", line))
    return zone_name(text)


def zone_name(text: str) -> str:
    """An IANA zone's name in its proper case, or the text as it is."""
    try:
        return ZoneInfo(text).key
    except (KeyError, ValueError, OSError):
        return _zones_by_loose_name().get(_loose(text), text)


@cache
def _words_by_loose_name(words: Any) -> dict[str, str]:
    return {_loose(word): word for word in get_args(words)}


@cache
def _zones_by_loose_name() -> dict[str, str]:
    return {_loose(name): name for name in available_timezones()}


def _loose(word: str) -> str:
    return _HYPHEN.sub("_", word.lower().replace(" ", "_"))

"""JSON as the nodes that YAML gives, so that a site is read by one set of rules."""

import json
from typing import Any

from app.site.bounds import Tally
from app.site.errors import UserError
from app.site.text import plain, shown
from app.site.yaml_nodes import Node, duplicate_key


def parse(text: str) -> Node:
    try:
        value = json.loads(
            text, parse_int=str, parse_float=str, parse_constant=str, object_pairs_hook=tuple
        )
    except RecursionError:
        raise UserError("nested too deeply") from None
    except json.JSONDecodeError as error:
        raise UserError(f"line {error.lineno}: not valid JSON: {error.msg}") from None
    return _node(value, Tally(), 0)


def _node(value: Any, tally: Tally, depth: int) -> Node:
    """An object comes as a tuple of pairs, so that a repeated key shows."""
    if isinstance(value, str):
        return Node(_text(value, tally), line=0)
    tally.add_value("", 0, depth)
    if isinstance(value, tuple):
        value = _mapping(value, tally, depth + 1)
    elif isinstance(value, list):
        value = [_node(item, tally, depth + 1) for item in value]
    elif isinstance(value, bool):
        value = str(value).lower()
    return Node(value, line=0)


def _mapping(pairs: tuple[tuple[str, Any], ...], tally: Tally, depth: int) -> dict[str, Node]:
    nodes = {}
    for typed, value in pairs:
        if (key := _text(typed, tally)) in nodes:
            raise duplicate_key(key, 0, 0)
        nodes[key] = _node(value, tally, depth)
    return nodes


def _text(text: str, tally: Tally) -> str:
    try:
        text.encode()
    except UnicodeEncodeError:
        raise UserError(f"{shown(text)} is not valid Unicode") from None
    tally.add_value(text, 0, 0)
    return plain(text).strip()

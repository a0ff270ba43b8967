"""YAML as mappings, lists and text.

YAML's own guesses at types turn `08:00` into 480, `007` into 7 and `NO` into false, so every value
stays as it was typed until the key that it belongs to says what it is.
"""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import yaml

from app.site.bounds import Amount, Tally
from app.site.errors import UserError
from app.site.text import shown

_NOTHING = ("", "~", "null", "Null", "NULL")
_PLAIN_TAGS = re.compile(r"!|tag:yaml\.org,2002:(str|int|float|bool|null|map|seq)")
_CURLY_QUOTES = re.compile("[“„‘](.*)[”“’]")
_Loader = getattr(yaml, "CBaseLoader", yaml.BaseLoader)


class Node(NamedTuple):
    value: "str | list[Node] | dict[str, Node] | None"
    line: int


def parse(text: str) -> Node:
    try:
        return _Composer(yaml.parse(text, _Loader)).document()
    except yaml.MarkedYAMLError as error:
        raise UserError(_syntax_fault(error, text.split("\n"))) from None
    except yaml.reader.ReaderError as error:
        line = text.count("\n", 0, max(text.find(chr(error.character)), 0)) + 1
        raise UserError(f"line {line}: not valid YAML: it holds a control character") from None


def _syntax_fault(error: yaml.MarkedYAMLError, lines: list[str]) -> str:
    index = min(error.problem_mark.line if error.problem_mark else 0, len(lines) - 1)
    cause = error.problem
    if re.match(r" *\t", lines[index]):
        cause = "it is indented with a tab; use spaces"
    elif error.context_mark and error.context_mark.line != index:
        cause = f"{cause}, {error.context} from line {error.context_mark.line + 1}"
    return f"line {index + 1}: not valid YAML: {cause}"


class _Composer:
    def __init__(self, events: Iterator[Any]) -> None:
        self._events = events
        self._anchors: dict[str, tuple[Node, Amount]] = {}
        self._tally = Tally()

    def document(self) -> Node:
        found = Node(None, 1)
        for event in self._events:
            if isinstance(event, yaml.NodeEvent) and (node := self._node(event, 0)).value:
                if found.value:
                    raise UserError(f"line {node.line}: a second document; give each site a file")
                found = node
        return found

    def _node(self, event: Any, depth: int) -> Node:
        line = event.start_mark.line + 1
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise UserError(f"line {line}: no anchor &{event.anchor} is complete before here")
            node, amount = self._anchors[event.anchor]
            self._tally.add(*amount, line)
            return node
        if event.tag and not _PLAIN_TAGS.fullmatch(event.tag):
            raise UserError(f"line {line}: the tag {shown(event.tag)} is not allowed")
        before = self._tally.since() if event.anchor else None
        self._tally.add_value(getattr(event, "value", ""), line, depth)
        if isinstance(event, yaml.ScalarEvent):
            node = Node(_scalar(event), line)
        elif isinstance(event, yaml.SequenceStartEvent):
            node = Node([child for _, child in self._children(depth + 1)], line)
        else:
            node = Node(_mapping(self._children(depth + 1)), line)
        if event.anchor:
            self._anchors[event.anchor] = node, self._tally.since(before)
        return node

    def _children(self, depth: int) -> Iterator[tuple[Any, Node]]:
        while not isinstance(event := next(self._events), yaml.CollectionEndEvent):
            yield event, self._node(event, depth)


def _scalar(event: Any) -> str | None:
    if event.style:
        return event.value.strip()
    if quoted := _CURLY_QUOTES.fullmatch(event.value):
        return quoted[1]
    return None if event.value in _NOTHING else event.value


def _mapping(children: Iterator[tuple[Any, Node]]) -> dict[str, Node]:
    own: dict[str, Node] = {}
    merged: dict[str, Node] = {}
    last_key, last_end = "", -2
    for (key_event, key), (value_event, node) in zip(children, children, strict=True):
        if not isinstance(key.value, str):
            raise UserError(f"line {key.line}: a key must be plain text")
        follows_comma = key_event.start_mark.index == last_end + 1
        if key.value == "<<":
            for source in node.value if isinstance(node.value, list) else [node]:
                if not isinstance(source.value, dict):
                    raise UserError(f"line {key.line}: << takes a mapping")
                merged |= {k: v for k, v in source.value.items() if k not in merged}
        elif follows_comma and key.value.isdigit() and node.value is None:
            # Between braces, YAML takes the comma of `max_a: 83,3` for the start of a key `3`.
            own[last_key] = Node(f"{own[last_key].value},{key.value}", key.line)
        elif key.value in own:
            raise duplicate_key(key.value, own[key.value].line, key.line)
        else:
            own[key.value] = Node(node.value, key.line)
            if isinstance(node.value, str):
                last_key, last_end = key.value, value_event.end_mark.index
    return merged | own


def duplicate_key(key: str, first_line: int, line: int) -> UserError:
    if not line:  # JSON
        return UserError(f"duplicate key {shown(key)}")
    return UserError(f"line {line}: duplicate key {shown(key)}, first given on line {first_line}")

"""Saying how a dataclass is laid out in stored JSON, so that neither need follow the other."""

import inspect
from collections.abc import Callable, Mapping
from operator import attrgetter
from typing import Any, Protocol

import orjson


class Layout(Protocol):
    def dump(self, value: Any) -> Any:
        """As it is stored."""

    def load(self, stored: Any) -> Any:
        """By the names of the dataclass's fields, for pydantic to check and build."""


class Record:
    """A JSON object, or with `as_list` a list of its values in order.

    `keys` are the stored names, with spaces between them. Each holds the field of the same name,
    unless `fields` gives another. A key that an older release did not write takes the field's
    default, after `upgrade` has had the stored object. Every field must be accounted for.
    """

    def __init__(
        self,
        kind: type,
        keys: str,
        *,
        fields: Mapping[str, str] | None = None,
        nested: Mapping[str, Layout] | None = None,
        stored_elsewhere: str = "",
        upgrade: Callable[[dict[str, Any]], None] | None = None,
        as_list: bool = False,
    ) -> None:
        self._fields = {key: (fields or {}).get(key, key) for key in keys.split()}
        self._nested, self._upgrade, self._as_list = nested or {}, upgrade, as_list
        self._getters = [(key, attrgetter(name)) for key, name in self._fields.items()]
        placed = {*self._fields.values(), *stored_elsewhere.split()}
        if differing := placed ^ inspect.signature(kind).parameters.keys():
            raise TypeError(f"{kind.__name__} and its stored layout differ in {sorted(differing)}")

    def dump(self, value: Any) -> Any:
        stored = {key: get(value) for key, get in self._getters}
        for key, layout in self._nested.items():
            if stored[key] is not None:
                stored[key] = layout.dump(stored[key])
        return list(stored.values()) if self._as_list else stored

    def load(self, stored: Any) -> Any:
        if self._as_list:
            stored = dict(zip(self._fields, stored, strict=False))
        if self._upgrade:
            self._upgrade(stored)
        for key, layout in self._nested.items():
            if stored.get(key) is not None:
                stored[key] = layout.load(stored[key])
        return {name: stored[key] for key, name in self._fields.items() if key in stored}


class ListOf:
    def __init__(self, item: Layout) -> None:
        self._item = item

    def dump(self, value: Any) -> Any:
        return list(map(self._item.dump, value))

    def load(self, stored: Any) -> Any:
        return list(map(self._item.load, stored))


class DictOf:
    def __init__(self, item: Layout) -> None:
        self._item = item

    def dump(self, value: Any) -> Any:
        return {key: self._item.dump(item) for key, item in value.items()}

    def load(self, stored: Any) -> Any:
        return {key: self._item.load(item) for key, item in stored.items()}


def as_json(stored: object) -> str:
    options = orjson.OPT_NON_STR_KEYS | orjson.OPT_SERIALIZE_NUMPY
    return orjson.dumps(stored, _plain, options | orjson.OPT_PASSTHROUGH_DATACLASS).decode()


def _plain(value: object) -> list[object]:
    """A dataclass that has no layout is refused, rather than stored as it happens to be."""
    if not isinstance(value, tuple):
        raise TypeError(f"{type(value).__name__} has no stored layout")
    return list(value)

"""Reading a site file, with errors that name the place and the cause."""

import difflib
import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, get_args, get_origin

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from app.site import json_nodes, yaml_nodes
from app.site.bounds import MAX_FILE_BYTES
from app.site.errors import Fault, SiteFaults, UserError
from app.site.model import Site
from app.site.normalise import bare, fields_of, normalise
from app.site.spec import SiteSpec
from app.site.text import decode, read_bytes, shown

_MAX_FAULTS = 20
_NOT_A_MAPPING = "a site file is a mapping of keys such as id, circuits and slots"
_PLAIN_WORDS = {
    "missing": "this key is required",
    "model_type": "should be a mapping of keys",
    "dict_type": "should be a mapping of keys",
    "list_type": "should be a list, such as [a, b]",
    "string_type": "should be text",
}

log = logging.getLogger(__name__)


def load_site(path: Path) -> Site:
    with _naming(path):
        return parse_site(_read_text(path))


def parse_site(text: str) -> Site:
    return _build(yaml_nodes.parse(text), {})


def parse_sent_site(raw: bytes, site_id: str, *, as_json: bool) -> Site:
    """A request's body, which may leave out the id that its address has."""
    text = decode(raw).content
    parse = json_nodes.parse if as_json and text.lstrip().startswith("{") else yaml_nodes.parse
    site = _build(parse(text), {"id": site_id})
    if site.id != site_id:
        raise SiteFaults(Fault("id", f"must be {shown(site_id)}, as in the address"))
    return site


def with_overlay(site: Site, path: Path) -> Site:
    """The site with the top-level keys of another file in place of its own."""
    with _naming(path):
        return _build(yaml_nodes.parse(_read_text(path)), site.spec.model_dump(by_alias=True))


def build_site(keys: Any) -> Site:
    """A site from the keys of a site file."""
    if not isinstance(keys, dict):
        raise UserError(_NOT_A_MAPPING)
    try:
        return Site(SiteSpec.model_validate(keys))
    except ValidationError as error:
        # A misspelt key also shows as a missing one; the spelling is the cause.
        found = error.errors(include_url=False, include_context=False)
        faults = sorted(found, key=lambda fault: fault["type"] != "extra_forbidden")
        raise SiteFaults(*map(_fault, faults[:_MAX_FAULTS])) from None
    except UserError as error:  # each of the model's begins with its place
        place, _, cause = str(error).partition(": ")
        raise SiteFaults(Fault(place, cause)) from None


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    try:
        yield
    except UserError as error:
        raise UserError(f"{path}: {error}") from None


def _read_text(path: Path) -> str:
    text = decode(read_bytes(path, MAX_FILE_BYTES))
    if guess := text.guessed_encoding:
        log.warning("%s: read as %s; if a name looks wrong, save the file as UTF-8", path, guess)
    return text.content


def _build(root: yaml_nodes.Node, base_keys: dict[str, Any]) -> Site:
    if not isinstance(root.value, dict):
        raise UserError(_NOT_A_MAPPING)
    lines: dict[str, int] = {}
    keys = normalise(root, SiteSpec, "", lines)

    def with_line(fault: Fault) -> Fault:
        """That of its place, or of the nearest one around it that the file has."""
        place = fault.place
        while place and place not in lines:
            place = place[: max(place.rfind("."), place.rfind("["), 0)]
        return fault._replace(line=lines[place] if place else 0)

    try:
        return build_site(base_keys | keys)
    except SiteFaults as error:
        raise SiteFaults(*map(with_line, error.faults)) from None


def _fault(details: ErrorDetails) -> Fault:
    parts = (f"[{part}]" if isinstance(part, int) else f".{part}" for part in details["loc"])
    place = re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", "".join(parts).lstrip("."))[:200]
    return Fault(place.removesuffix(".[key]"), _cause(details))


def _cause(fault: ErrorDetails) -> str:
    loc, kind = fault["loc"], fault["type"]
    if kind == "extra_forbidden":
        valid = _keys_at(loc[:-1])
        nearest = difflib.get_close_matches(str(loc[-1]).lower(), valid, n=1, cutoff=0)
        return f"unknown key; the nearest valid key is {nearest[0]!r}"
    if loc[-1:] == ("[key]",):
        return "should be a time of day from 00:00 to 23:59"
    if kind == "value_error":
        return fault["msg"].removeprefix("Value error, ")
    if kind == "string_pattern_mismatch":
        return "should be one line of text"
    cause = _PLAIN_WORDS.get(kind) or fault["msg"].removeprefix("Input ").split(", unable")[0]
    if fault["input"] is None:
        return "has no value"
    return f"{cause}, not {shown(fault['input'])}" if isinstance(fault["input"], str) else cause


def _keys_at(place: tuple[int | str, ...]) -> list[str]:
    kind: Any = SiteSpec
    for part in place:
        kind = bare(get_args(kind)[0]) if get_origin(kind) is list else fields_of(kind)[str(part)]
    return list(fields_of(kind))

"""Reading a site file, with errors that name the place and the cause."""

import difflib
from pathlib import Path
from typing import Any, get_args

import yaml
from pydantic import ValidationError
from pydantic_core import ErrorDetails

from app.site.errors import UserError
from app.site.model import Site
from app.site.spec import SiteSpec
from app.site.text import decode

MAX_FILE_BYTES = 1_000_000


def load_site(path: Path) -> Site:
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise UserError(f"{path}: {error.strerror}") from None
    if len(raw) > MAX_FILE_BYTES:
        raise UserError(f"{path}: a site file may have {MAX_FILE_BYTES:,} bytes at most")
    text = decode(raw, str(path))
    try:
        return build_site(yaml.safe_load(text))
    except yaml.YAMLError as error:
        raise UserError(f"{path}: not valid YAML: {' '.join(str(error).split())}") from None
    except UserError as error:
        raise UserError(f"{path}: {error}") from None


def parse_site(text: str) -> Site:
    return build_site(yaml.safe_load(text))


def build_site(keys: Any) -> Site:
    """A site from the keys of a site file."""
    if not isinstance(keys, dict):
        raise UserError("a site file is a mapping of keys such as id, circuits and slots")
    try:
        return Site(SiteSpec.model_validate(keys))
    except ValidationError as error:
        # A misspelt key also shows as a missing one; the spelling is the cause.
        first = min(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
        raise UserError(_describe(first)) from None


def _describe(fault: ErrorDetails) -> str:
    parts = (f"[{part}]" if isinstance(part, int) else f".{part}" for part in fault["loc"])
    place = "".join(parts).lstrip(".")
    if fault["type"] == "extra_forbidden":
        valid = _keys_at(fault["loc"][:-1])
        nearest = difflib.get_close_matches(str(fault["loc"][-1]).lower(), valid, n=1, cutoff=0)
        return f"{place}: unknown key; the nearest valid key is {nearest[0]!r}"
    return f"{place}: {fault['msg'].removeprefix('Value error, ')}"


def _keys_at(place: tuple[int | str, ...]) -> list[str]:
    model: Any = SiteSpec
    for part in place:
        if isinstance(part, str):
            kind = model.model_fields[part].annotation
            model = next(k for k in (*get_args(kind), kind) if hasattr(k, "model_fields"))
    return [field.alias or name for name, field in model.model_fields.items()]

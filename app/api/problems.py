"""Every error as an RFC 9457 problem document that names the field and the cause."""

import json
import math
from collections.abc import Mapping, Sequence
from http import HTTPStatus
from typing import Any

from starlette.exceptions import HTTPException
from starlette.responses import Response

from app.api import logs
from app.api.fields import Answer

MEDIA_TYPE = "application/problem+json"

_ERRORS_SHOWN = 20
_FIELD_CHARS = 100
# The code and the meaning of each status.
_STATUSES = {
    400: ("invalid", "The request cannot be read"),
    401: ("unauthorized", "No key, or a bad one"),
    403: ("forbidden", "This key may not do that"),
    404: ("not_found", "There is no such thing, as far as this key may know"),
    405: ("method_not_allowed", "The route does not take this method"),
    408: ("too_slow", "The body took too long to arrive"),
    409: ("conflict", "Not possible in the garage's present state"),
    412: ("other_version", "What is stored is not as If-Match or If-None-Match says"),
    413: ("too_large", "The body is too large"),
    414: ("too_large", "The address is too long"),
    422: ("invalid", "A field is malformed, unknown or out of range"),
    429: ("rate_limited", "Too many requests or streams; see Retry-After"),
    431: ("too_large", "The headers are too large"),
    503: ("unavailable", "Not possible just now; see Retry-After"),
}


class FieldError(Answer):
    field: str
    cause: str


class ProblemDocument(Answer):
    """An RFC 9457 problem document."""

    type: str
    title: str
    status: int
    detail: str
    code: str
    """For programs, such as `invalid`, `garage_full` or `session_closed`."""
    field: str
    cause: str
    errors: list[FieldError]
    """Every fault found, starting with the one in `field` and `cause`."""
    request_id: str | None


class Problem(HTTPException):
    def __init__(
        self,
        status: int,
        field: str,
        cause: str,
        *,
        code: str | None = None,
        others: Sequence[tuple[str, str]] = (),
        retry_after_s: float | None = None,
        headers: Mapping[str, str] | None = None,
    ) -> None:
        faults = [(field, cause), *others[: _ERRORS_SHOWN - 1]]
        self.errors = [{"field": name[:_FIELD_CHARS], "cause": why} for name, why in faults]
        self.code = code or _STATUSES.get(status, ("error",))[0]
        headers = dict(headers or {})
        if retry_after_s is not None:
            headers["Retry-After"] = str(math.ceil(retry_after_s))
        if status == HTTPStatus.UNAUTHORIZED:
            headers["WWW-Authenticate"] = "Bearer"
        detail = "; ".join("{field}: {cause}".format_map(error) for error in self.errors)
        super().__init__(status, detail, headers)

    def response(self) -> Response:
        document = {
            "type": "about:blank",
            "title": HTTPStatus(self.status_code).phrase,
            "status": self.status_code,
            "detail": self.detail,
            "code": self.code,
            **self.errors[0],
            "errors": self.errors,
            "request_id": logs.request_id.get(),
        }
        return Response(json.dumps(document), self.status_code, self.headers, MEDIA_TYPE)


def documented(*statuses: int) -> dict[int | str, dict[str, Any]]:
    """For a route's or a router's `responses`."""
    content = {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/ProblemDocument"}}}
    return {code: {"description": _STATUSES[code][1], "content": content} for code in statuses}

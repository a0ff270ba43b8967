"""Logs as one JSON object a line, each with the id of the request that it belongs to."""

import json
import logging
import re
from contextvars import ContextVar

from app.api.fields import stamp
from app.service.access.keys import KEY_PREFIX, TOKEN_PREFIX

request_id: ContextVar[str | None] = ContextVar("request_id", default=None)

# We log no header or query ourselves. This is for libraries' messages and exceptions' texts.
_SECRETS = re.compile(
    rf"({KEY_PREFIX}|{TOKEN_PREFIX})[\w-]+|(?<=Bearer )[^\s\"\\]+|(?<=\?)[^\s\"\\=?]+=[^\s\"\\]*"
)


class JsonLines(logging.Formatter):
    """Adds the members of `extra={"fields": {...}}` to the line."""

    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": stamp(record.created),
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": record.getMessage(),
            **getattr(record, "fields", {}),
        }
        if current := request_id.get():
            line["request_id"] = current
        if record.exc_info:
            line["exception"] = self.formatException(record.exc_info)
        return _SECRETS.sub("[hidden]", json.dumps(line, default=str))


def configure(level: str = "info") -> None:
    """Sends every logger to standard error. Only our own go below warnings."""
    handler = logging.StreamHandler()
    handler.setFormatter(JsonLines())
    ours = logging.getLevelNamesMapping()[level.upper()]
    # At lower levels, libraries print headers, frames and the parameters of queries.
    logging.basicConfig(level=max(ours, logging.WARNING), handlers=[handler], force=True)
    logging.getLogger("app").setLevel(ours)
    logging.captureWarnings(True)

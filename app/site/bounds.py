"""How much a site file may hold, so that reading it is quick. docs/site-file.md states these."""

from typing import NamedTuple

from app.site.errors import UserError
from app.site.text import shown

MAX_FILE_BYTES = 1_000_000
MAX_NESTING = 12
MAX_VALUES = 200_000
MAX_VALUE_CHARS = 1000  # the longest that any key takes is an address of 500
MAX_CHARS = 5_000_000


class Amount(NamedTuple):
    values: int
    chars: int


class Tally:
    """Counts while a file is read, so that too much is refused before it is worked on.

    A `line` of 0 is none, as in JSON.
    """

    def __init__(self) -> None:
        self._values = self._chars = 0

    def since(self, earlier: Amount | None = None) -> Amount:
        values, chars = earlier or (0, 0)
        return Amount(self._values - values, self._chars - chars)

    def add_value(self, text: str, line: int, depth: int) -> None:
        """A list or a mapping has no `text` of its own."""
        if depth > MAX_NESTING:
            raise _refusal(line, "nested too deeply")
        if len(text) > MAX_VALUE_CHARS:
            raise _refusal(line, f"{shown(text)} is over {MAX_VALUE_CHARS:,} characters long")
        self.add(1, len(text), line)

    def add(self, values: int, chars: int, line: int) -> None:
        self._values += values
        self._chars += chars
        if self._values > MAX_VALUES:
            raise _refusal(line, f"over {MAX_VALUES:,} values, counting each alias")
        if self._chars > MAX_CHARS:
            raise _refusal(line, f"over {MAX_CHARS:,} characters, counting each alias")


def _refusal(line: int, cause: str) -> UserError:
    return UserError(f"line {line}: {cause}" if line else cause)

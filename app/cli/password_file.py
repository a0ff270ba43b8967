"""A table of chargers and their passwords. No error repeats a cell that may be a password."""

import re
from pathlib import Path

from app.site.errors import UserError
from app.study.files.tables import Row, open_tables

_PASSWORD = re.compile(r"(?i)pass|pwd|secret|kennwort|wachtwoord|contrase|auth\w*[ _]?key|^key$")
_CHARGERS = (
    r"(?i)(charg|cp|box|station|evse|ladep).*id|identity|^id$",
    r"(?i)charg|station|name|ladep",
)
_HEADER_WITHIN_ROWS = 20


def read_passwords(path: Path) -> dict[str, str]:
    try:
        tables = [list(table) for table in open_tables(path, None, [])]
        return _passwords(*_columns(tables))
    except UserError as error:
        raise UserError(f"{path}: {error}") from None


def _columns(tables: list[list[Row]]) -> tuple[list[Row], int, int, int]:
    """The rows, the columns of the charger and the password, and how many there are in all."""
    for rows in tables:
        for index, (_, cells) in enumerate(rows[:_HEADER_WITHIN_ROWS]):
            secret = next((n for n, cell in enumerate(cells) if _PASSWORD.search(cell)), None)
            named = [
                n for p in _CHARGERS for n, x in enumerate(cells) if re.search(p, x) and n != secret
            ]
            if secret is not None and named and not re.search(r"\d", cells[named[0]]):
                return (
                    [row for row in rows[index + 1 :] if row.cells != cells],
                    named[0],
                    secret,
                    len(cells),
                )
    for rows in tables:
        if rows and all(len(row.cells) == 2 for row in rows):
            return rows, 0, 1, 2
    raise UserError("give two columns, with the header charger,password")


def _passwords(rows: list[Row], charger: int, secret: int, width: int) -> dict[str, str]:
    found: dict[str, str] = {}
    for line, cells in rows:
        name, password = ("".join(cells[at : at + 1]) for at in (charger, secret))
        if any(cells[width:]):
            raise UserError(f"line {line} has too many cells; put its password in double quotes")
        if not (name and password):
            raise UserError(f"line {line} has no {'password' if name else 'charger'}")
        if found.setdefault(name, password) != password:
            raise UserError(f"line {line} gives a charger a second password")
    if not found:
        raise UserError("there are no passwords below the header")
    return found

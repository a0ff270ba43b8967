"""From a file's bytes to rows of text: gzip, zip, Excel, JSON and delimited text."""

import csv
import gzip
import io
import json
import re
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from datetime import datetime, timedelta
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from app.site.errors import UserError
from app.site.text import decode, plain, read_bytes

MAX_FILE_BYTES = 100_000_000  # on disk, and again once unpacked
MAX_ROWS = 500_000
MAX_COLUMNS = 200

_SEPARATORS = ",;\t|"
_MOST_LINES_IN_A_ROW = 30
_JSON_START = re.compile(r'\s*((//|```).*\n)?(\{\s*["}]|\[\s*[\[\]{])')
_BETWEEN_RECORDS = re.compile(r"[\s,]*")
_TOO_BIG_UNPACKED = f"too large once unpacked: the size limit is {MAX_FILE_BYTES / 1e6:g} MB"


class Row(NamedTuple):
    line: int
    cells: list[str]


Table = Iterator[Row]


def open_tables(path: Path, encoding: str | None, notes: list[str]) -> list[Table]:
    """The ways to see the file as a table: one for each sheet, or for each separator."""
    raw = read_bytes(path, MAX_FILE_BYTES)
    if raw.startswith(b"\x1f\x8b"):
        raw = _gunzip(raw)
    if raw.startswith(b"PK\x03\x04"):
        if (member := _only_member(raw)) is None:
            return [_filled(table) for table in _sheets(raw)]
        raw = member
    if raw.startswith(b"\xd0\xcf\x11\xe0"):
        raise UserError("this is an old or locked Excel file; save it as plain .xlsx or CSV")
    text = decode(raw, encoding)
    if guess := text.guessed_encoding:
        notes.append(f"The text is not UTF-8 and was read as {guess}; --encoding names another.")
    if _JSON_START.match(text.content):
        return [_filled(_json_rows(text.content))]
    if text.content.count("\n") > 2 * MAX_ROWS:
        raise _too_many_rows()
    lines = text.content.split("\n")
    return [_filled(_delimited_rows(lines, separator)) for separator in _SEPARATORS]


def _too_many_rows() -> UserError:
    return UserError(f"the file is too large: the limit is {MAX_ROWS:,} rows")


def _filled(table: Table) -> Table:
    """Without empty rows, padding and the marks that keep a spreadsheet from reading a number."""
    for count, (line, cells) in enumerate(row for row in table if any(map(str.strip, row.cells))):
        if count > MAX_ROWS:
            raise _too_many_rows()
        cells = [cell.strip() for cell in cells[:MAX_COLUMNS]]
        yield Row(line, [c[2:-1] if c.startswith('="') else c.strip("'") for c in cells])


def _gunzip(raw: bytes) -> bytes:
    try:
        unpacked = gzip.GzipFile(fileobj=io.BytesIO(raw)).read(MAX_FILE_BYTES + 1)
    except (OSError, EOFError, zlib.error):
        raise UserError("the gzip file is damaged or cut short") from None
    if len(unpacked) > MAX_FILE_BYTES:
        raise UserError(_TOO_BIG_UNPACKED)
    return unpacked


def _only_member(raw: bytes) -> bytes | None:
    """The one file in a zip archive; None if the archive is an Excel workbook."""
    try:
        archive = zipfile.ZipFile(io.BytesIO(raw))
        if sum(member.file_size for member in archive.infolist()) > MAX_FILE_BYTES:
            raise UserError(_TOO_BIG_UNPACKED)
        if "[Content_Types].xml" in archive.namelist():
            return None
        names = [name for name in archive.namelist() if not re.search("^__MACOSX/|/$", name)]
        if len(names) != 1:
            raise UserError("this archive is no .xlsx workbook, nor one zipped file; give a CSV")
        with archive.open(names[0]) as member:
            return member.read(MAX_FILE_BYTES)
    except (zipfile.BadZipFile, EOFError, zlib.error, RuntimeError, ValueError):
        raise UserError("the zip or Excel file is damaged, cut short or locked") from None


def _sheets(raw: bytes) -> list[Table]:
    import openpyxl  # slow to load, and seldom needed

    try:
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
    except Exception:  # openpyxl lets through whatever its parsers raise
        raise UserError("the Excel file is damaged, or is no workbook") from None
    return [_sheet_rows(sheet) for sheet in book.worksheets]


def _sheet_rows(sheet: Any) -> Table:
    sheet.reset_dimensions()  # some writers state them wrongly
    rows = islice(sheet.iter_rows(max_col=MAX_COLUMNS, values_only=True), 2**20)
    try:
        for line, values in enumerate(rows, 1):
            if values.count(None) < len(values):
                width = 1 + max(n for n, value in enumerate(values) if value is not None)
                yield Row(line, [_as_text(value) for value in values[:width]])
    except Exception:
        raise UserError(f"the sheet {sheet.title!r} is damaged") from None


def _as_text(value: Any) -> str:
    if isinstance(value, datetime):
        return value.isoformat(" ")
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    return "" if value is None else plain(str(value))


def _delimited_rows(lines: list[str], separator: str) -> Table:
    index = 0
    while index < len(lines):
        cells, taken = lines[index].split(separator, MAX_COLUMNS), 1
        if '"' in lines[index]:
            cells, taken = _quoted_row(lines[index : index + _MOST_LINES_IN_A_ROW], separator)
        yield Row(index + 1, cells)
        index += taken


def _quoted_row(lines: list[str], separator: str) -> tuple[list[str], int]:
    """The first row and how many lines it takes. A stray quote spoils only its own line."""
    for strict, source in ((True, lines), (False, lines[:1])):
        ended = (f"{line}\n" for line in source)
        reader = csv.reader(ended, delimiter=separator, skipinitialspace=True, strict=strict)
        try:
            return next(reader), reader.line_num
        except csv.Error:
            continue
    return lines[:1], 1


def _json_rows(text: str) -> Table:
    """A header of every key, then a row for each record."""
    try:
        records = list(islice(_json_records(text), MAX_ROWS + 1))
    except json.JSONDecodeError as error:
        raise UserError(f"line {error.lineno}: not valid JSON: {error.msg}") from None
    except (RecursionError, ValueError):
        raise UserError("not valid JSON: nested too deeply, or a number is too long") from None
    keys = dict.fromkeys(key for _, item in records if isinstance(item, dict) for key in item)
    header = list(keys)[:MAX_COLUMNS]
    yield Row(1, header)
    for line, item in records:
        cells = [_as_text(item.get(key)) for key in header] if isinstance(item, dict) else []
        yield Row(line, cells if any(cells) else ["null"] * len(header))


def _json_records(text: str) -> Iterator[tuple[int, Any]]:
    """Each record with its line: from a list, from an object's longest list, or one a line."""
    decoder = json.JSONDecoder()
    at = len(text) - len(text.lstrip())
    top, end = decoder.raw_decode(text, at)
    if isinstance(top, list):
        if text[end:].strip():
            raise json.JSONDecodeError("there is more after the list", text, end)
        at += 1
    elif not text[end:].strip():
        at = _start_of_longest_list(text, top) or at
    line, counted = 1, 0
    while at < len(text):
        at = next(_BETWEEN_RECORDS.finditer(text, at)).end()
        if text[at : at + 1] in ("]", ""):
            return
        line, counted = line + text.count("\n", counted, at), at
        record, at = decoder.raw_decode(text, at)
        yield line, record


def _start_of_longest_list(text: str, top: dict[str, Any]) -> int | None:
    lists = [key for key, value in top.items() if isinstance(value, list) and key != "userInputs"]
    if not lists:
        return None
    key = max(lists, key=lambda key: len(top[key]))
    found = re.search(rf'"{re.escape(key)}"\s*:\s*\[', text)
    return found.end() if found else None

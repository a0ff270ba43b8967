"""The choice of columns so far, with what the remaining ones offer."""

from dataclasses import dataclass, field
from datetime import tzinfo

from app.site.errors import UserError
from app.site.text import shown
from app.study.files.columns import Column, Kind, names
from app.study.files.header import as_named
from app.study.files.options import ReadOptions
from app.study.files.tables import Row
from app.study.sessions.cells import Layout
from app.study.sessions.field_names import Rank, rank

_HOLDS = {"arrival": "date with a time of day", "departure": "time", "energy_kwh": "energy"}


@dataclass
class Choice:
    columns: list[Column]
    sample: list[Row]
    zone: tzinfo
    options: ReadOptions
    notes: list[str]
    layout: Layout = field(default_factory=Layout)

    def take(self, field: str, columns: list[Column]) -> None:
        self.layout[field] = [column.heading for column in columns]

    def taken(self, field: str) -> list[Column]:
        return [self.columns[heading.index] for heading in self.layout.get(field, ())]

    def free(self, *kinds: Kind) -> list[Column]:
        """The columns that no field has yet; of these kinds, if any are given."""
        used = {heading.index for headings in self.layout.values() for heading in headings}
        free = [column for column in self.columns if column.heading.index not in used]
        return [column for column in free if not kinds or column.kind in kinds]

    def ranked(self, field: str, *kinds: Kind) -> dict[Column, Rank]:
        """The free columns whose names suit the field, the best first."""
        ranks = {c: r for c in self.free() if (r := rank(field, c.heading))}
        fitting = [c for c in ranks if not kinds or c.kind in kinds]
        return {column: ranks[column] for column in sorted(fitting, key=ranks.__getitem__)}

    def flag(self, field: str, columns: list[Column]) -> str:
        chosen, among = ([column.heading for column in some] for some in (columns, self.columns))
        return f'--columns "{field}={as_named(chosen, among)}"'

    def rivals(self, field: str, rivals: list[list[Column]]) -> UserError:
        titles = " and ".join(f"{names(r)} (column {r[0].heading.index + 1})" for r in rivals[:3])
        flags = " or ".join(self.flag(field, rival) for rival in rivals[:3])
        return UserError(f"{titles} could each be the {field}; choose with {flags}")

    def missing(self, field: str, offers: list[list[Column]]) -> UserError:
        """Says which column fell short of its name, and offers those whose values would do."""
        message = f"no column for {field} among {self.listed()}"
        for column in list(self.ranked(field))[:1]:
            value = (
                f"{shown(column.values[0])}, which is no {_HOLDS[field]}" if column.values else ""
            )
            message += f"; {names([column])} holds {value or 'nothing'}"
        flags = " or ".join(self.flag(field, offer) for offer in offers[:3])
        if flags:
            return UserError(f"{message}; name it, such as with {flags}")
        return UserError(f'{message}; if the file has one, name it with --columns "{field}=NAME"')

    def listed(self) -> str:
        return ", ".join(shown(column.heading.text, 30) for column in self.columns[:25])

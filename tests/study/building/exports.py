"""One made-up building, and the means to write it under any header."""

import shlex
from datetime import datetime
from zoneinfo import ZoneInfo

import click

from app.cli.study_options import read_options, study_options
from app.study.building.options import BuildingOptions, parse_columns
from app.study.building.reader import read_building
from tests.sites import european_keys, make_site

ZONE = ZoneInfo("Europe/Berlin")
SITE = make_site(**european_keys(line_a=63) | {"timezone": ZONE.key})
START = datetime(2026, 5, 19, 9, tzinfo=ZONE)
NET_KW = [6, 10, -2, -8, 14, 4]


def rows(*patterns, start=START, net_kw=NET_KW, minutes=15, comma=False, newest_first=False):
    """A line of each pattern for each step.

    `a` and `b` are its start and end, and `z` its last minute. `net`, `imp` and `exp` are in kW,
    `net_e`, `imp_e` and `exp_e` in kWh, and `imp_c` and `exp_c` are counts at the start.
    `t1` and `t2` split `imp_e` into tariffs, and `c1` and `c2` count them.
    """
    lines, counts = [], {"imp_c": 5000, "exp_c": 700, "c1": 3000, "c2": 2000}
    for n, kw in enumerate(net_kw):
        a, b = (
            datetime.fromtimestamp(start.timestamp() + 60 * minutes * m, ZONE) for m in (n, n + 1)
        )
        values = {"net": kw, "imp": max(kw, 0), "exp": max(-kw, 0)}
        values |= {f"{name}_e": value * minutes / 60 for name, value in values.items()}
        values |= {"t1": values["imp_e"] * (n < 2), "t2": values["imp_e"] * (n >= 2)}
        values |= {f"{name}_milli": value * 1000 for name, value in values.items()} | counts
        texts = {k: f"{v:g}".replace(".", "," if comma else ".") for k, v in values.items()}
        texts |= {
            "a": a,
            "b": b,
            "z": datetime.fromtimestamp(b.timestamp() - 60, ZONE),
            "utc": a.astimezone(ZoneInfo("UTC")),
        }
        lines += [
            pattern.format(**texts, tariff="Nacht" if n < 2 else "Dag") for pattern in patterns
        ]
        for count, rise in (("imp_c", "imp_e"), ("exp_c", "exp_e"), ("c1", "t1"), ("c2", "t2")):
            counts[count] += values[rise]
    return "\n".join(lines[::-1] if newest_first else lines) + "\n"


def read(folder, text, flags=""):
    """`flags` as they would be typed."""
    (path := folder / "building.csv").write_text(text)
    command = click.command()(study_options(lambda **given: given))
    given = command.main(shlex.split(flags), standalone_mode=False)
    named = parse_columns(given["building_columns"]) if given["building_columns"] else {}
    said = BuildingOptions(named, given["building_unit"], given["building_energy"])
    return read_building(path, SITE, read_options(given), said)


def series(file, start=START, count=6, minutes=15):
    """The power in the middle of each step, from a file that begins with the first."""
    assert file.building.moments[0] == start.timestamp()
    return [file.building.kw(start.timestamp() + 60 * minutes * (n + 0.5)) for n in range(count)]

"""`phasewise check`"""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import click

from app.cli import check_meters
from app.planning.strategies import check_solver, check_wiring
from app.site.errors import UserError
from app.site.load import load_site
from app.site.model import Site
from app.site.size import check_size
from app.site.wiring import PHASES
from app.study.capacity import describe


@click.command()
@click.argument("file", type=click.Path(path_type=Path))
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
@click.option("--meters", is_flag=True, help="Also read each meter once, and show its values.")
def command(file: Path, as_json: bool, meters: bool) -> None:
    """Validate a site file, and show its circuits and usable power."""
    site = load_site(file)
    check_size(site)
    check_solver(site.spec.solver)
    check_wiring(site, site.spec.strategy)
    facts = describe(site)
    if meters:
        facts["meters"] = check_meters.read_meters(site)
    if as_json:
        click.echo(json.dumps(facts))
    else:
        _print(site, facts)
    if faulty := [meter["circuit"] for meter in facts.get("meters", ()) if meter["fault"]]:
        raise UserError(f"a meter on {faulty[0]!r} cannot be read")


def _print(site: Site, facts: dict[str, Any]) -> None:
    spec = site.spec
    click.echo(f"{site.name} ({site.id}) is valid: {spec.voltage:g} V, {spec.timezone}")
    click.echo("\nCircuits, with the limit on each line:")
    for line in _tree(facts["circuits"]):
        click.echo(f"  {line}")
    click.echo(f"\nSlots: {len(site.slots)} ({_by_phase(facts['slots'])})")
    click.echo(f"Chargers at full power: {facts['installed_kw']:.1f} kW")
    click.echo(f"Usable power: {facts['usable_kw']:.1f} kW with the phases balanced")
    click.echo(f"On one phase alone: {_by_phase(facts['one_phase_kw'], '{:.1f} kW')}")
    if "meters" in facts:
        click.echo("\nMeters, on the site's lines:")
        for line in check_meters.described(facts["meters"]):
            click.echo(f"  {line}".rstrip())
    for warning in facts["warnings"]:
        click.echo(f"Warning: {warning}", err=True)


def _tree(circuits: list[dict[str, Any]]) -> Iterator[str]:
    for circuit in circuits:
        limit = f"{circuit['max_a']:.1f} A ({circuit['max_kw']:.1f} kW)"
        if circuit["primary_max_a"]:
            limit += f", primary {circuit['primary_max_a']:.1f} A"
        if circuit["max_imbalance_a"]:
            limit += f", imbalance {circuit['max_imbalance_a']:g} A"
        indent = "  " * circuit["depth"]
        yield f"{indent}{circuit['id']}: {limit}; feeds {_by_phase(circuit['slots'])}"


def _by_phase(values: dict[str, float], form: str = "{}") -> str:
    """Where no slot is between two lines, those phases are left out."""
    unused = PHASES if len(values) > len(PHASES) and not any(map(values.get, PHASES)) else ()
    return ", ".join(f"{p} {form.format(value)}" for p, value in values.items() if p not in unused)

"""`phasewise serve`."""

import math
import os
import sys
from collections.abc import Callable, Sequence
from contextlib import closing, suppress
from datetime import datetime
from pathlib import Path
from typing import Any

import click

from app.api import cors, logs
from app.api.rates import Rates
from app.cli import server
from app.cli.greeting import greet
from app.cli.server import Alongside, Settings
from app.cli.storage import F, database_url_for, setting, storage_options
from app.cli.workers import supervise
from app.service.clock import Clock, ManualClock, RealClock
from app.service.receivers import AddressRule
from app.service.service import LAST_MOMENT
from app.site.errors import UserError
from app.site.load import load_site
from app.site.model import Site

_FILE = click.Path(path_type=Path, readable=False)
_SITE_SUFFIXES = (".yaml", ".yml")


def server_options(command: F) -> F:
    """Those that the demo has too. Each is the field of `Settings` that has its name."""
    options = [
        setting("--host", default=Settings.host, show_default=True, help="The address to bind."),
        setting("--port", type=click.IntRange(0, 65535), default=Settings.port, show_default=True),
        storage_options,
        setting("--tls-cert", type=_FILE, help="Serve HTTPS and WSS with this PEM certificate."),
        setting("--tls-key", type=_FILE, help="Its private key, if that is a file of its own."),
        setting(
            "--cors-origin",
            "cors_origins",
            metavar="ORIGIN",
            multiple=True,
            callback=_listed(lambda texts: tuple(map(cors.origin, texts))),
            help="A web app that may call the API, such as https://app.example.com. Repeats.",
        ),
        setting(
            "--webhook-allow-ips",
            "webhook_addresses",
            metavar="NETWORKS",
            multiple=True,
            callback=_listed(AddressRule.allowing),
            help="Private addresses that webhooks may go to, such as 127.0.0.1,10.0.0.0/8.",
        ),
    ]
    for option in reversed(options):
        command = option(command)
    return command


def _listed(parse: Callable[[list[str]], object]) -> Callable[..., object]:
    """For a flag that repeats, and takes commas too."""

    def parsed(_context: click.Context, _option: click.Parameter, given: Sequence[str]) -> object:
        try:
            return parse(",".join(given).replace(",", " ").split())
        except ValueError as error:
            raise click.BadParameter(str(error)) from None

    return parsed


def _number(flag: str, default: float | None, meaning: str) -> Callable[[F], F]:
    def finite(_context: click.Context, _option: click.Parameter, value: float) -> float:
        if not math.isfinite(value):
            raise click.BadParameter("must be a finite number")
        return value

    details = {"type": click.FloatRange(0), "metavar": "N", "show_default": True}
    return setting(flag, default=default or 0, callback=finite, help=meaning, **details)


@click.command("serve")
@setting("--site", "paths", type=_FILE, multiple=True, help="A site file or a folder. Repeats.")
@setting("--default-site", type=_FILE, help="Takes the place of --site, unless missing or empty.")
@server_options
@setting("--workers", type=click.IntRange(1, 64), default=1, help="Processes to serve with.")
@setting("--clock", type=click.Choice(["real", "manual"]), default="real", show_default=True)
@setting("--start", metavar="ISO", help="A manual clock's first time, in an empty database.")
@_number("--retention-days", Settings.retention_days, "Days to keep ended sessions; 0: for ever.")
@_number(
    "--max-stale-seconds",
    Settings.max_stale_seconds,
    "How long reads are served, marked as stale, without the database.",
)
@_number("--operator-rate", Rates.operator_per_s, "Requests a second for each key; 0: any.")
@_number("--entry-rate", Rates.entry_per_s, "The same for entry keys.")
@setting(
    "--public-rate",
    type=click.IntRange(1, 1_000_000),
    default=int(Rates.public_per_minute),
    show_default=True,
    help="Arrivals with no key a minute, from one address.",
)
@setting(
    "--max-streams",
    type=click.IntRange(1),
    default=Rates.streams,
    show_default=True,
    help="Open event streams in each process.",
)
@setting(
    "--forwarded-allow-ips",
    default=Settings.forwarded_allow_ips,
    show_default=True,
    help="The proxies whose X-Forwarded-For and X-Forwarded-Proto count.",
)
@setting(
    "--log-level",
    type=click.Choice(["debug", "info", "warning", "error"], case_sensitive=False),
    default=Settings.log_level,
    show_default=True,
)
def command(
    paths: tuple[Path, ...],
    default_site: Path | None,
    workers: int,
    clock: str,
    start: str | None,
    operator_rate: float,
    entry_rate: float,
    public_rate: int,
    max_streams: int,
    **options: Any,
) -> None:
    """Run the service.

    With no site, it prints a link to a guided set-up in the browser.

    PHASEWISE_OPERATOR_KEY sets an operator key. Without any, the first start makes one and
    shows it once.
    """
    settings = Settings(
        clock=_clock(clock, start),
        operator_key=os.environ.get("PHASEWISE_OPERATOR_KEY", "").strip() or None,
        rates=Rates(
            operator_per_s=operator_rate or None,
            entry_per_s=entry_rate or None,
            public_per_minute=public_rate,
            public_site_per_minute=max(public_rate, Rates.public_site_per_minute),
            streams=max_streams,
        ),
        **options,
    )
    if not paths and default_site and not _holds_nothing(default_site):
        paths = (default_site,)
    run(settings, load_sites(paths), workers=workers)


def run(
    settings: Settings,
    sites: Sequence[Site],
    *,
    workers: int = 1,
    alongside: Alongside | None = None,
) -> None:
    """Serves until SIGTERM or Ctrl-C. `alongside` runs beside one worker, and greets the user."""
    server.on_stop_signals(_unwind)
    logs.configure(settings.log_level)
    with (
        server.bind(settings) as port,
        database_url_for(settings.data_dir, settings.database_url, settings.postgres_bin) as url,
        closing(server.open_service(settings, sites, url)) as service,
    ):
        try:
            port.listen()
        except OSError as error:
            raise server.cannot_listen(settings, error) from None
        greet(service, server.base_url(settings, port), settings, quietly=alongside is not None)
        if workers == 1:
            server.serve_on(port, settings, service, alongside)
        else:
            service.close()
            supervise(workers, port, settings, sites, url)


def load_sites(paths: Sequence[Path]) -> list[Site]:
    sites: dict[str, tuple[Path, Site]] = {}
    for file in (file for path in paths for file in _site_files(path)):
        site = load_site(file)
        first, _ = sites.setdefault(site.id, (file, site))
        if not first.samefile(file):
            raise UserError(f"{file}: id: site {site.id!r} is also in {first}")
    return [site for _, site in sites.values()]


def _holds_nothing(path: Path) -> bool:
    """False for what cannot be read too, so that a fault is not taken for a new installation."""
    try:
        return all(file.name.startswith(".") for file in path.iterdir())
    except FileNotFoundError:
        return not path.is_symlink()
    except OSError:
        return False


def _site_files(path: Path) -> list[Path]:
    if not os.path.isdir(path):  # noqa: PTH112 (Path.is_dir may raise)
        return [path]
    files = []
    with suppress(OSError):
        visible = (file for file in path.iterdir() if not file.name.startswith("."))
        files = sorted(file for file in visible if file.suffix.lower() in _SITE_SUFFIXES)
    if not files:
        raise UserError(f"{path}: no site file (*.yaml or *.yml) can be read in this folder")
    return files


def _clock(kind: str, start: str | None) -> Clock:
    if start is None:
        return ManualClock() if kind == "manual" else RealClock()
    if kind != "manual":
        raise UserError("--start: only a manual clock has a start; add --clock manual")
    try:
        moment = datetime.fromisoformat(start.strip().upper())
    except ValueError:
        moment = None
    if moment is None or moment.tzinfo is None:
        example = "2026-01-05T08:00:00-08:00"
        raise UserError(f"--start: {start!r} is no time with an offset, such as {example}")
    if not 0 <= moment.timestamp() < LAST_MOMENT:
        raise UserError("--start: must lie between the years 1970 and 3000")
    return ManualClock(moment.timestamp())


def _unwind(*_: object) -> None:
    """Leaves through every `with`, so that the database is stopped; a second signal must wait."""
    server.on_stop_signals(lambda *_: None)
    sys.exit(0)

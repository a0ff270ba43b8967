"""`phasewise init`"""

import shlex
from pathlib import Path

import click

from app.site.errors import UserError
from app.study.example import example_text


@click.command()
@click.argument("file", type=click.Path(path_type=Path, allow_dash=True), default="site.yaml")
@click.option("--force", is_flag=True, help="Replace FILE if it exists.")
def command(file: Path, force: bool) -> None:
    """Write a commented site file to start from.

    FILE is site.yaml unless given; - prints it.
    """
    if str(file) == "-":
        click.echo(example_text(), nl=False)
        return
    try:
        file = file / "site.yaml" if file.is_dir() else file
        with file.open("w" if force else "x", encoding="utf-8") as out:
            out.write(example_text())
    except FileExistsError:
        raise UserError(f"{file} exists already; name another file, or use --force") from None
    except OSError as error:
        raise UserError(f"{file}: {error.strerror}") from None
    name = shlex.quote(click.format_filename(file))
    click.echo(f"Wrote {name}. Change it to match your garage, then:")
    click.echo(f"  phasewise check {name}\n  phasewise compare --site {name}")

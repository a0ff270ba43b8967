"""Keeps docs/openapi.json true to the code, and the code true to what clients rely on."""

import gzip
import json
import shutil
import subprocess
from collections.abc import Iterator
from pathlib import Path

import click

from app.api.app import routes_only
from app.chargers.api.routes import HTTP_ROUTERS
from tools.compatibility import Json, breaking_changes

KEPT = Path(__file__).resolve().parent.parent / "docs/openapi.json"
# The file as each released commit has it. Copies, since a shallow clone lacks those commits.
RELEASED = {
    copy.name.partition(".")[0]: copy
    for copy in sorted(Path(__file__).resolve().parent.glob("released/*.openapi.json.gz"))
}

_file_option = click.option("--file", type=click.Path(path_type=Path), default=KEPT)


def current() -> Json:
    app = routes_only()
    for router in HTTP_ROUTERS:
        app.include_router(router)
    return app.openapi()


@click.group(help=__doc__)
def main() -> None:
    pass


@main.command()
@_file_option
def check(file: Path) -> None:
    """Fails on a breaking change, or if the file is out of date."""
    document = current()
    _refuse_breaking(document, file)
    if json.loads(file.read_text()) != document:
        raise click.ClickException(f"{file.name} is out of date; run `make openapi`")
    click.echo(f"{file.name} is up to date, and nothing breaks")


@main.command()
@_file_option
def write(file: Path) -> None:
    """Writes the file anew, unless that would break a client."""
    document = current()
    _refuse_breaking(document, file)
    file.write_text(json.dumps(document, indent=1) + "\n")


def _refuse_breaking(document: Json, file: Path) -> None:
    for name, promised in _promises(file):
        if found := breaking_changes(promised, document):
            raise click.ClickException("\n  ".join([f"this breaks clients of {name}:", *found]))


def _promises(file: Path) -> Iterator[tuple[str, Json]]:
    """The file, and its released copies, which no edit of the file can change."""

    def git(*arguments: str) -> str:
        command = ["git", *arguments]
        return subprocess.run(command, cwd=file.parent, capture_output=True, text=True).stdout

    if file.exists():
        yield file.name, json.loads(file.read_text())
    for commit, copy in RELEASED.items():
        yield f"release {commit}", json.loads(gzip.decompress(copy.read_bytes()))
    if not shutil.which("git"):
        return
    tag = git("describe", "--tags", "--abbrev=0", "--match", "v*").strip()
    if tag and (released := git("show", f"{tag}:./{file.name}")):
        yield f"release {tag}", json.loads(released)


if __name__ == "__main__":
    main()

"""The docs name only commands, flags, targets, modules and examples that the project has."""

import re
from importlib.util import find_spec
from pathlib import Path

import click
import pytest

from app.cli.main import phasewise

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
FLAG = r"(?<![\w-])--[a-z][a-z-]*"


def flags_by_command(command, path=()):
    context = click.Context(command)
    flags = {flag for p in command.get_params(context) for flag in (*p.opts, *p.secondary_opts)}
    found = {path: flags}
    for name in command.list_commands(context) if isinstance(command, click.Group) else ():
        found |= flags_by_command(command.get_command(context, name), (*path, name))
    return found


COMMANDS = flags_by_command(phasewise)
TARGETS = re.findall(r"^([a-z-]+):", (ROOT / "Makefile").read_text(), re.MULTILINE)


def commands_in(page):
    """Each command of its shell blocks, and each piece of code in its text."""
    blocks = "".join(re.findall(r"```sh\n(.*?)```", page, re.DOTALL)).replace("\\\n", " ")
    spans = re.findall(r"`([^`]+)`", re.sub(r"```.*?```", "", page, flags=re.DOTALL))
    lines = [re.sub(r"(^| )#.*", "", line) for line in blocks.splitlines()] + spans
    return [" ".join(part.split()) for line in lines for part in re.split(r"&&|\||;|\$\(", line)]


def unknown_in(line):
    flags = set(re.findall(FLAG, line))
    missing = {
        path for path in re.findall(r"examples/[\w/.-]+", line) if not (ROOT / path).exists()
    }
    if call := re.match(r"(?:\w+=\S+ )*(?:\S*bin/)?phasewise (.*)", line):
        path = ()
        for word in call[1].split():
            is_group = any(other[:-1] == path for other in COMMANDS if other)
            if is_group and word[0].islower():
                path = (*path, word)
                if path not in COMMANDS:
                    return {word}
        return missing | flags - COMMANDS[path]
    if call := re.match(r"(?:\w+=\S+ )*make ([a-z-]+)", line):
        return {call[1]} - set(TARGETS)
    if call := re.search(r"python3? -m ([\w.]+)", line):
        if not (module := find_spec(call[1])):
            return {call[1]}
        if module.submodule_search_locations:  # a package runs its `__main__`
            module = find_spec(f"{call[1]}.__main__") or module
        source = Path(module.origin).read_text()
        is_ours = call[1].split(".")[0] in ("app", "benchmarks", "tests", "tools")
        return missing | {flag for flag in flags if is_ours and f'"{flag}"' not in source}
    if re.match(r'--|\w+="[^"]*"$', line):  # flags on their own, or kept in a variable
        return missing | flags.difference(*COMMANDS.values())
    return missing


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_a_page_names_only_what_exists(page):
    lines = commands_in(page.read_text())
    assert {line: unknown for line in lines if (unknown := unknown_in(line))} == {}


@pytest.mark.parametrize(
    ("page", "unknown"),
    [
        ("`phasewise rerun a.csv`", "rerun"),
        ("`phasewise keys drop`", "drop"),
        ("```sh\nphasewise replay a.csv \\\n  --port 1\n```", "--port"),
        ("`phasewise check examples/none.yaml`", "examples/none.yaml"),
        ("`--crash-every 5`", "--crash-every"),
        ("`make coffee`", "coffee"),
        ("`python -m benchmarks.none`", "benchmarks.none"),
        ("`python -m benchmarks.speed --weeks 2`", "--weeks"),
    ],
)
def test_what_does_not_exist_is_found(page, unknown):
    assert [unknown_in(line) for line in commands_in(page)] == [{unknown}]

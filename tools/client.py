"""Generates a Python client from docs/openapi.json, and fails on any warning of the generator.

Usage: python -m tools.client [FOLDER]

With a folder, the package `phasewise_client` is left in it.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
# An environment of its own, which `make lint` installs: it needs an older httpx than ours.
GENERATOR_BIN = ROOT / "build/client-generator/bin"
PACKAGE = "phasewise_client"
# The generator cannot write YAML, which two routes take beside JSON. All JSON is YAML too.
_SETTINGS = "content_type_overrides: {application/yaml: application/json}\n"


def generate(document: Path, folder: Path) -> None:
    if not (generator := GENERATOR_BIN / "openapi-python-client").exists():
        sys.exit("the generator is not installed; run `make lint`")
    with tempfile.NamedTemporaryFile("w", suffix=".yaml") as settings:
        Path(settings.name).write_text(_SETTINGS)
        command = [generator, "generate", "--path", document, "--config", settings.name]
        command += ["--meta", "none", "--output-path", folder / PACKAGE, "--overwrite"]
        with_its_ruff = os.environ | {"PATH": f"{GENERATOR_BIN}{os.pathsep}{os.environ['PATH']}"}
        if subprocess.run([*command, "--fail-on-warning"], env=with_its_ruff).returncode:
            sys.exit(f"{document.name} does not give a whole client; see the warnings above")


def import_every_module(folder: Path) -> None:
    files = (path.relative_to(folder).with_suffix("") for path in (folder / PACKAGE).rglob("*.py"))
    imports = "\n".join(f"import {'.'.join(file.parts)}" for file in files)
    subprocess.run([GENERATOR_BIN / "python", "-B"], input=imports.encode(), cwd=folder, check=True)


def main() -> None:
    if len(sys.argv) > 2 or sys.argv[-1].startswith("-"):
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(sys.argv[1] if sys.argv[1:] else scratch)
        folder.mkdir(parents=True, exist_ok=True)
        generate(ROOT / "docs/openapi.json", folder)
        import_every_module(folder)
    print("openapi.json gives a Python client with no warning")


if __name__ == "__main__":
    main()

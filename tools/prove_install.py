"""Installs the project outside the checkout, and uses `serve` and `demo` from there.

Usage: python -m tools.prove_install wheel|git
"""

import re
import subprocess
import sys
import tempfile
import venv
from pathlib import Path

import httpx

from tools.launch import running

ROOT = Path(__file__).resolve().parent.parent


def install(source: str, folder: Path) -> Path:
    """Returns the installed command."""
    requirement = f"git+{ROOT.as_uri()}"
    if source == "wheel":
        # By way of the source distribution, which proves that one whole too.
        build = [sys.executable, "-m", "build", "--outdir", folder / "dist", ROOT]
        subprocess.run(build, check=True, stdout=subprocess.DEVNULL)
        requirement = str(next((folder / "dist").glob("*.whl")))
    venv.create(folder / "venv", with_pip=True)
    pip = [folder / "venv/bin/pip", "install", "--quiet", "--no-compile"]
    subprocess.run([*pip, "-c", ROOT / "constraints.txt", requirement], check=True, cwd=folder)
    return folder / "venv/bin/phasewise"


def use(client: httpx.Client) -> None:
    """One whole visit, then every page with all that it loads."""
    stay = {"energy_kwh": 10, "duration_hours": 4}
    session = client.post("/sessions", json=stay).raise_for_status().json()
    address = f"/sessions/{session['id']}"
    client.post(f"{address}/plug-in", json={"slot": session["slots"][0]}).raise_for_status()
    if session["id"] not in client.get("/schedule").raise_for_status().text:
        sys.exit("the schedule lacks the car that plugged in")
    client.post(f"{address}/end").raise_for_status()
    client.get("/openapi.json").raise_for_status()
    for page in ("/", "/kiosk", "/driver", "/docs"):
        html = client.get(page).raise_for_status()
        assets = re.findall(r'<(?:script|link)\b[^>]*\b(?:src|href)="(?!data:)([^"]+)"', html.text)
        if not assets:
            sys.exit(f"{page} loads no script or style")
        for asset in map(html.url.join, assets):
            if asset.netloc != html.url.netloc:
                sys.exit(f"{page} loads {asset} from another host")
            client.get(asset).raise_for_status()


def main() -> None:
    if sys.argv[1:] not in (["wheel"], ["git"]):
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        phasewise = install(sys.argv[1], folder)
        subprocess.run([phasewise, "init", "site.yaml"], check=True, cwd=folder)
        for arguments in (["serve", "--site", "site.yaml", "--data-dir", "data"], ["demo"]):
            with running([phasewise, *arguments], folder) as client:
                use(client)
            print(f"phasewise {arguments[0]} works when installed from {sys.argv[1]}")


if __name__ == "__main__":
    main()

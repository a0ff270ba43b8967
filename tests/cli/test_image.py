"""The Dockerfile's own variables, command and health check, run outside Docker."""

import json
import os
import re
import shlex
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import httpx
import pytest
import yaml

from tests.outages import cut_off
from tests.processes import PATIENCE_S, environment, free_port, wait_for
from tests.sites import site_keys

ROOT = Path(__file__).parents[2]
DOCKERFILE = (ROOT / "Dockerfile").read_text().replace("\\\n", " ")


def instruction(name):
    return re.findall(rf"^{name} (.*)", DOCKERFILE, re.MULTILINE)[-1]


COMMAND = json.loads(instruction("ENTRYPOINT")) + json.loads(instruction("CMD"))
HEALTH_CHECK = json.loads(instruction("HEALTHCHECK").partition("CMD")[2])


class Container:
    """The image's paths lie under `root`, and it listens on a free port of loopback."""

    def __init__(self, root, database_url):
        self.root, self.log = root, root / "log"
        self.sites = root / "etc/phasewise/sites"
        self.sites.parent.mkdir(parents=True)
        pairs = (pair.split("=") for pair in shlex.split(instruction("ENV")))
        image = {name: re.sub("^/", f"{root}/", value) for name, value in pairs}
        self.variables = environment(**image) | {
            "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
            "PHASEWISE_HOST": "127.0.0.1",
            "PHASEWISE_PORT": str(port := free_port()),
            "PHASEWISE_DATABASE_URL": database_url,
        }
        self.url = f"http://127.0.0.1:{port}"

    def run(self, command):
        options = {"capture_output": True, "text": True, "timeout": PATIENCE_S}
        return subprocess.run(command, env=self.variables, cwd=self.root, **options)

    def is_healthy(self):
        return self.run(HEALTH_CHECK).returncode == 0

    @contextmanager
    def started(self, *flags):
        with self.log.open("w") as log:
            options = {"env": self.variables, "cwd": self.root, "stdout": log, "stderr": log}
            process = subprocess.Popen([*COMMAND, *flags], **options)
        try:
            wait_for(lambda: process.poll() is not None or self.is_healthy())
            assert process.poll() is None, self.log.read_text()
            yield
        finally:
            process.terminate()
            process.wait(PATIENCE_S)


@pytest.fixture
def container(tmp_path, database_url):
    return Container(tmp_path, database_url)


@pytest.mark.parametrize("folder_is_mounted", [False, True])
def test_with_no_site_file_it_offers_the_set_up(container, folder_is_mounted):
    if folder_is_mounted:
        container.sites.mkdir()
    with container.started():
        [key] = re.findall(r"/setup#key=(\S+)", container.log.read_text())
        headers = {"Authorization": f"Bearer {key}"}
        with httpx.Client(base_url=container.url, headers=headers, trust_env=False) as http:
            assert http.get("/setup").status_code == 200
            assert http.put("/sites/test", json=site_keys()).status_code == 201
    assert not container.is_healthy()


def test_a_mounted_site_is_served_and_its_health_is_checked_over_tls(container, database_url):
    container.sites.mkdir()
    (container.sites / "garage.yaml").write_text(yaml.safe_dump(site_keys(name="Mounted")))
    request = "openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=garage.example"
    assert container.run([*request.split(), "-out", "cert", "-keyout", "key"]).returncode == 0
    with container.started("--tls-cert", "cert", "--tls-key", "key"):
        assert "Serving Mounted at https://" in container.log.read_text()
        assert '"warning"' not in container.log.read_text().lower()
        with cut_off(database_url):
            wait_for(lambda: "database is unavailable" in container.run(HEALTH_CHECK).stderr)
            assert not container.is_healthy()


def test_a_mount_with_no_usable_site_file_is_still_a_fault(container):
    container.sites.mkdir()
    (container.sites / "garage.yaml.txt").write_text(yaml.safe_dump(site_keys()))
    assert "no site file" in container.run(COMMAND).stderr

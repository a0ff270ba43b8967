import ssl
import subprocess

import httpx
import pytest

from app.chargers.simulated.fleet import Fleet
from app.site.load import build_site
from tests.chargers.bench import until
from tests.postgres import OPERATOR_KEY
from tests.processes import wait_for
from tests.sites import MONDAY_8AM, site_keys


@pytest.mark.anyio
async def test_chargers_connect_over_the_services_own_tls(serve, tmp_path, monkeypatch):
    cert, key = tmp_path / "cert.pem", tmp_path / "key.pem"
    request = "openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=test -addext"
    files = ["-out", cert, "-keyout", key]
    subprocess.run([*request.split(), "subjectAltName=IP:127.0.0.1", *files], check=True)
    monkeypatch.setenv("SSL_CERT_FILE", str(cert))
    keys = site_keys(per_phase=1, line_a=32)
    replica = serve(keys, flags=["--tls-cert", cert, "--tls-key", key], wait=False)
    replica.http.close()
    url = replica.url.replace("http", "https")
    with httpx.Client(base_url=url, verify=ssl.create_default_context(), trust_env=False) as http:
        replica.http = http
        wait_for(replica.is_ready)

    async with Fleet(build_site(keys), url, OPERATOR_KEY, lambda: MONDAY_8AM) as fleet:
        await fleet.plug_in("ab-1", 10)
        await until(lambda: fleet.chargers["ab-1"].limit_a() > 31)

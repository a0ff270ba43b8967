import re
import signal
import subprocess
from contextlib import contextmanager
from datetime import datetime, time
from zoneinfo import ZoneInfo

import httpx
import psutil

from app.cli.demo_traffic import PLACES_LEFT
from tests.api.client import bearer, ok
from tests.postgres import OPERATOR_KEY
from tests.processes import COMMAND, PATIENCE_S, environment, phasewise, wait_for


@contextmanager
def demo(folder, *flags, stop=signal.SIGINT):
    """Yields a client with the printed key, and the output. Checks that it then stops cleanly."""
    log = folder / "log"
    variables = environment(PHASEWISE_OPERATOR_KEY=OPERATOR_KEY, TMPDIR=str(folder))
    with log.open("w") as output:
        command = [*COMMAND, "demo", "--port", "0", *map(str, flags)]
        process = subprocess.Popen(command, cwd=folder, env=variables, stdout=output, stderr=output)
    try:
        wait_for(lambda: "Ctrl-C" in log.read_text() or process.poll() is not None)
        printed = log.read_text()
        assert process.poll() is None, printed
        url, key = re.search(r"(http\S+)/#key=(\S+)", printed).groups()
        options = {"headers": bearer(key), "timeout": PATIENCE_S, "trust_env": False}
        with httpx.Client(base_url=url, **options) as http:
            yield http, printed
    finally:
        process.send_signal(stop)
        status = process.wait(PATIENCE_S)
    assert status == 0 and "Traceback" not in log.read_text(), log.read_text()
    assert OPERATOR_KEY not in log.read_text()
    assert not [p for p in psutil.process_iter(["cmdline"]) if str(folder) in str(p.info)]


def local_now(http):
    now = datetime.fromisoformat(ok(http.get("/clock"))["now"])
    return now.astimezone(ZoneInfo("America/Los_Angeles"))


def test_the_garage_has_a_past_fills_up_and_leaves_room(tmp_path):
    with demo(tmp_path, "--speed", 240) as (http, printed):
        assert local_now(http).weekday() < 5
        assert all(sum(kw) > 100 for kw in ok(http.get("/power"))["phases"].values())
        kiosk = bearer(re.search(r"/kiosk#key=(\S+)", printed)[1])
        assert ok(http.get("/me", headers=kiosk))["role"] == "entry"
        ok(http.get("/keys", headers=bearer(OPERATOR_KEY)))

        for session in ok(http.get("/sessions", params={"state": "plugged"}))["sessions"][:2]:
            ok(http.post(f"/sessions/{session['id']}/end"))  # the traffic must not mind
        wait_for(lambda: ok(http.get("/slots"))["places"] == PLACES_LEFT)
        mine = ok(http.post("/sessions", json={"energy_kwh": 5}, headers=kiosk))
        arrival, until = (datetime.fromisoformat(mine[key]) for key in ("arrival", "hold_until"))
        assert (until - arrival).total_seconds() / 240 >= 300
        ok(http.post(f"/sessions/{mine['id']}/plug-in", json={"slot": mine["slots"][0]}))
    assert [path.name for path in tmp_path.iterdir()] == ["log"]


def test_it_runs_on_chargers_and_then_again_without(tmp_path):
    flags = ("--data-dir", tmp_path / "data")
    with demo(tmp_path, "--chargers", *flags, stop=signal.SIGTERM) as (http, _):

        def drawing():
            chargers = ok(http.get("/chargers"))["chargers"]
            busy = (c for c in chargers if c["connected"] and c["connectors"][0]["measured_a"])
            return {charger["protocol"] for charger in busy}

        wait_for(lambda: drawing() == {"ocpp1.6", "ocpp2.0.1"})
        first_run, first_key = local_now(http), http.headers["Authorization"]

    with demo(tmp_path, "--speed", 1, *flags) as (http, _):
        now = local_now(http)
        assert now > first_run and now.weekday() < 5 and time(7) < now.time() < time(9)
        assert not any(charger["known"] for charger in ok(http.get("/chargers"))["chargers"])
        assert ok(http.get("/status"))["power_kw"] > 0
        assert http.get("/me", headers={"Authorization": first_key}).status_code == 401


def test_simulated_chargers_refuse_tls():
    result = phasewise("demo", "--chargers", "--tls-cert", "any.pem")
    assert result.returncode == 1 and result.stderr.startswith("phasewise: --chargers:")

"""The clock, health, metrics, logs and the reference page."""

import json
import logging
import re

import pytest

from app.api import logs
from app.control.explain import views
from app.service.clock import RealClock
from tests.api.client import at, bearer, ok, refused
from tests.postgres import OPERATOR_KEY, sql
from tests.processes import wait_for


@pytest.fixture
def log_lines(caplog):
    caplog.handler.setFormatter(logs.JsonLines())
    caplog.set_level(logging.INFO, "app")
    return lambda: [json.loads(line) for line in caplog.text.splitlines()]


def test_the_manual_clock_moves_forward_for_all_replicas(start_api):
    first, second = start_api(), start_api()
    for _ in range(2):
        moved = ok(first.post("/clock", json={"to": at(7)}))
        assert moved == {"now": at(7), "mode": "manual", "doubt": None}
    assert ok(second.get("/clock"))["now"] == at(7)


def test_the_real_clock_cannot_be_moved(start_api):
    refused(start_api(clock=RealClock()).post("/clock", json={"to": "2199-01-01T00:00:00Z"}), 409)


def test_only_the_real_clock_can_be_confirmed(api):
    assert ok(api.get("/clock"))["doubt"] is None
    refused(api.delete("/clock/doubt"), 409)


def test_without_the_database_writes_wait_and_the_schedule_stays(api, postgres, database_url):
    [(name,)] = sql(database_url, "SELECT current_database()")
    api.park("ab-1")
    sql(postgres, f"ALTER DATABASE {name} ALLOW_CONNECTIONS false")
    sql(postgres, "SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE datname = %s", name)
    wait_for(lambda: api.get("/readyz").status_code == 503)
    reply = api.post("/sessions")
    assert refused(reply, 503)["code"] == "unavailable"
    assert int(reply.headers["retry-after"]) > 0
    assert api.head("/healthz").status_code == 200
    assert api.setpoints() == {"ab-1": 6.656}

    sql(postgres, f"ALTER DATABASE {name} ALLOW_CONNECTIONS true")
    wait_for(lambda: api.get("/readyz").is_success)
    api.arrive()


def test_metrics_count_requests_by_route_and_not_by_path(api):
    session_id = api.arrive()["id"]
    ok(api.get(f"/sessions/{session_id}"))
    text = api.get("/metrics").text
    assert 'phasewise_http_requests_total{method="GET",route="/sessions/{id}",status="200"}' in text
    assert session_id not in text


def test_each_request_is_logged_under_its_id_and_no_secret_is(api, log_lines):
    token = api.arrive()["token"]
    reply = api.get(f"/sessions/{token}?key={OPERATOR_KEY}", headers={"X-Request-ID": "trip-7"})
    assert reply.headers["x-request-id"] == refused(reply, 404)["request_id"] == "trip-7"
    api.get("/slots", headers={"X-Request-ID": OPERATOR_KEY})
    api.get("/slots", headers=bearer("a-mistyped-key") | {"X-Request-ID": token})
    logging.getLogger("library").error("GET /ocpp/1?key=%s failed on %s", OPERATOR_KEY, token)

    [line] = [line for line in log_lines() if line.get("request_id") == "trip-7"]
    assert (line["route"], line["status"], line["role"]) == ("/sessions/{id}", 404, "operator")
    for secret in (token, OPERATOR_KEY, "a-mistyped-key"):
        assert secret not in str(log_lines())


def test_a_fault_of_ours_is_logged_and_not_shown(api, log_lines, monkeypatch):
    monkeypatch.setattr(views, "schedule", lambda *_: 1 / 0)
    reply = api.get("/schedule")
    assert "ZeroDivisionError" not in reply.text
    [line] = [line for line in log_lines() if "ZeroDivisionError" in line.get("exception", "")]
    assert line["request_id"] == refused(reply, 500)["request_id"]


def test_the_reference_page_needs_no_other_host(api):
    page = api.keyless("GET", "/docs")
    assert "default-src 'self'" in page.headers["content-security-policy"]
    assets = re.findall(r'(?:src|href)="([^"]+)"', page.text)
    assert len(assets) == 4
    for asset in assets:
        assert asset.startswith("/docs/")
        assert api.keyless("GET", asset).status_code == 200

"""Every change is a named command, and the log says who gave it."""

import logging

from tests.api.client import at, bearer, ok, refused


def commands_in(caplog):
    lines = [record.fields for record in caplog.records if record.getMessage() == "command"]
    return [(line["command"], line["actor"]) for line in lines]


def test_the_log_names_each_committed_command_and_its_actor(api, caplog):
    key = ok(api.post("/keys", json={"role": "operator"}))
    theirs = bearer(key["key"])
    with caplog.at_level(logging.INFO, "app.service"):
        car = ok(api.post("/sessions", json={"slot": "ab-1"}, headers=theirs))
        ok(api.post("/readings", json={"readings": [{"session": car["id"], "energy_kwh": 0}]}))
        limit = {"circuit": "main", "max_a": 10, "until": at(60)}
        ok(api.post("/limits", json=limit, headers=theirs))
        refused(api.delete("/limits/none", headers=theirs), 404)
        ok(api.post(f"/sessions/{car['id']}/end", headers=bearer(car["token"])))

    assert commands_in(caplog) == [
        ("arrive", f"key {key['id']}"),
        ("add_limit", f"key {key['id']}"),
        ("end_session", f"session {car['id']}"),
    ]

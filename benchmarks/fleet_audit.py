"""A record of every committed state, kept by PostgreSQL itself, and the checks on it."""

import cmath
import json
import math
from collections import Counter, defaultdict

import psycopg

# A write stores its sessions before its site's row.
_TRIGGER = """
CREATE TABLE audit (site text, was float8, now float8, sessions text, at float8);
CREATE FUNCTION audited() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
    INSERT INTO audit VALUES (NEW.id, OLD.booked_until, NEW.booked_until,
        (SELECT json_agg(record::json) FROM sessions WHERE site = NEW.id AND ended_at IS NULL),
        extract(epoch FROM clock_timestamp()));
    RETURN NULL;
END $$;
CREATE TRIGGER audited AFTER UPDATE ON sites FOR EACH ROW EXECUTE FUNCTION audited();
"""
_DEGREES = {"ab": 30, "bc": -90, "ca": 150}
_SECONDARY = ((1, 0, -1), (-1, 1, 0), (0, -1, 1))
_PRIMARY = ((1, 1, -2), (-2, 1, 1), (1, -2, 1))


def begin(url: str) -> None:
    with psycopg.connect(url) as connection:
        connection.execute(_TRIGGER)


def end(url: str, keys: dict, site_ids: list[str], since: float, until: float) -> dict:
    """Checks the steps that began between two moments, and the setpoints of every commit."""
    step_s = 60 * keys["step_minutes"]
    due = range(math.ceil(since / step_s), math.floor(until / step_s) + 1)
    runs, lags, worst, commits, shared = Counter(), [], 0.0, 0, 0
    with psycopg.connect(url) as connection:
        connection.execute("DROP TRIGGER audited ON sites")
        for site, was, now, records, at in connection.cursor().stream("SELECT * FROM audit"):
            sessions = json.loads(records or "[]")
            commits, worst = commits + 1, max(worst, _worst_load(keys, sessions))
            shared += len(sessions) - len({session["slot"] for session in sessions})
            if (step := now // step_s) != was // step_s and step in due:
                runs[site, step] += 1
                lags.append(at - step * step_s)
    counts = [runs[site, step] for site in site_ids for step in due]
    return {
        "commits_checked": commits,
        "steps_due": len(counts),
        "steps_missed": counts.count(0),
        "steps_doubled": sum(count > 1 for count in counts),
        "step_lag_max_s": round(max(lags, default=math.nan), 1),
        "slots_shared": shared,
        "worst_line_load": round(worst, 6),
    }


def _worst_load(keys: dict, sessions: list[dict]) -> float:
    """From the site file's keys alone, which give every rating in amps."""
    circuits = {circuit["id"]: circuit for circuit in keys["circuits"]}
    slots = {name: group for group in keys["slots"] for name in group["ids"]}
    amps = defaultdict(lambda: dict.fromkeys(_DEGREES, 0j))
    for session in sessions:
        slot = slots[session["slot"]]
        size_a = 1000 * session["setpoint_kw"] / keys["voltage"]
        name = slot["circuit"]
        while name:
            amps[name][slot["phase"]] += cmath.rect(size_a, math.radians(_DEGREES[slot["phase"]]))
            name = circuits[name].get("parent")
    loads = [0.0]
    for name, by_phase in amps.items():
        sides = [(_SECONDARY, circuits[name]["max_a"])]
        if primary := circuits[name].get("primary"):
            sides.append((_PRIMARY, primary["max_a"] * primary["turns_ratio"]))
        for rows, max_a in sides:
            for row in rows:
                total = sum(k * one for k, one in zip(row, by_phase.values(), strict=True))
                loads.append(abs(total) / max_a)
    return max(loads)

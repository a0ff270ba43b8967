"""Every MQTT message counts, however a meter spreads its values over them."""

import json
import math

from app.meters.follower import Follower
from app.meters.rounds import Rounds, thinned
from app.meters.values import Values
from app.site.meter_spec import MeterSpec
from tests.garage import Garage
from tests.sites import european_keys

TOPICS = {"amps": [{"topic": "m", "path": line} for line in "abc"]}
SPEC = MeterSpec(kind="mqtt", host="broker", topics=TOPICS)


def send(rounds, now, *messages):
    payloads = [x if isinstance(x, bytes) else json.dumps(x).encode() for x in messages]
    return [heard for payload in payloads for heard in rounds.take("m", payload, now)]


def told(heard_by_second):
    """The stored load after each second."""
    garage = Garage(**european_keys(line_a=63))
    follower, loads = Follower("main", SPEC, None, 0), []
    for second, heard in enumerate(heard_by_second):
        for one in heard:
            follower.take(garage.site, garage.state, one, second, garage.state.now)
        if report := follower.report(garage.site, garage.state, second, garage.state.now):
            report.tell(garage.controller)
        loads.append(garage.state.site_loads.get("main"))
    return loads


def test_values_come_whole_once_each_line_has_been_heard():
    rounds = Rounds(SPEC)
    assert send(rounds, 0, {"a": 1}, {"kwh": 9}, b"", {"b": 2}, {"c": 3}) == [Values((1, 2, 3))]
    assert send(rounds, 1, {"a": 4}, {"b": 5}) == []
    assert list(rounds.end(rounds.due_at)) == [Values((4, 5, 3), age_s=1.5)]


def test_a_spike_inside_a_burst_counts():
    rounds = Rounds(SPEC)
    burst = [{"a": 5, "b": 5, "c": 5}, *[{"b": 5}] * 200, {"b": 40}, *[{"b": 6}] * 200]
    heard = thinned(send(rounds, 0, *burst))
    assert len(heard) < 10
    assert told([heard])[0].amps == (5, 40, 5)


def test_text_on_the_topic_is_no_fault_but_explains_a_silence():
    rounds, sound = Rounds(SPEC), {"a": 1, "b": 2, "c": 3}
    loads = told(send(rounds, n, *[sound] * (n == 0), b"Online", b"\xff") for n in range(32))
    assert loads[30].fault is None
    assert "no JSON on 'm'" in loads[31].fault


def test_one_silent_line_is_a_fault_as_soon_as_a_silent_meter_would_be():
    rounds = Rounds(SPEC)
    messages = [{"a": 1, "b": 2, "c": 3}, *({"a": 1 + n / 100, "c": 3} for n in range(31))]
    loads = told(send(rounds, second, message) for second, message in enumerate(messages))
    assert loads[30].fault is None
    assert "no value for 'b' in the topic 'm'" in loads[31].fault


def test_values_that_lack_a_number_can_still_be_frozen():
    loads = told([Values((1, 2, 3), (math.inf * 0,) * 3)] for _ in range(302))
    assert (loads[300].fault, loads[301].fault) == (
        None,
        "shows the same values while it should not",
    )

"""A site file is read quickly, or refused at a stated limit."""

import json
import unicodedata

import pytest

from app.site.errors import UserError
from app.site.load import parse_sent_site
from app.site.size import check_size, is_too_large
from app.site.text import plain
from tests.sites import chained_keys, make_site

ROTATIONS = ("abc", "bca", "cab")


def fault_in(text):
    with pytest.raises(UserError) as caught:
        parse_sent_site(text.encode(), "yard", as_json=True)
    return str(caught.value)


def keys(count):
    return "{" + ", ".join(f"k{n}: 1" for n in range(count)) + "}"


TOO_MUCH = {
    "a long text": ("name: " + "x" * 1001, "line 1: 'xxx"),
    "a long key": ("? " + "x" * 1001 + "\n: 1", "over 1,000 characters"),
    "a long number": ('{"step_minutes": ' + "9" * 5000 + "}", "over 1,000 characters"),
    "a long key in JSON": (json.dumps({"x" * 1001: 1}), "over 1,000 characters"),
    "a text's aliases": (f"a: &a {'x' * 1000}\nb: [{'*a,' * 5000}]", "5,000,000 characters"),
    "merges": (f"a: &a {keys(1000)}\nb: [{'{<<: *a},' * 100}]", "200,000 values"),
    "many values in JSON": (json.dumps({"slots": [1] * 200_000}), "200,000 values"),
    "nesting in JSON": ('{"id": ' + "[" * 50 + "]" * 50 + "}", "nested too deeply"),
    "a zone of many parts": ("timezone: " + "a/" * 490 + "a", "is no IANA time zone"),
}


@pytest.mark.parametrize("name", TOO_MUCH)
def test_too_much_is_refused_in_a_short_line(name):
    text, cause = TOO_MUCH[name]
    assert cause in (fault := fault_in(text))
    assert len(fault) < 120


def test_reading_stops_at_the_limit():
    text = f"a: &a {keys(1000)}\n" + "".join(f"b{n}: *a\n" for n in range(500)) + "}not YAML"
    assert fault_in(text) == "line 100: over 200,000 values, counting each alias"


def test_the_first_of_several_merges_wins():
    text = "{timezone: UTC, <<: [{voltage: 400}, {voltage: 230, name: Yard}], <<: {name: No}"
    text += ", circuits: [{id: m, max_a: 9}], slots: [{ids: [A], phase: a, circuit: m, max_a: 9}]}"
    site = parse_sent_site(text.encode(), "yard", as_json=False)
    assert (site.spec.voltage, site.name) == (400, "Yard")


def test_a_pile_of_accents_is_ordered_only_piece_by_piece(monkeypatch):
    lengths, normalize = [], unicodedata.normalize
    monkeypatch.setattr(
        unicodedata, "normalize", lambda form, x: lengths.append(len(x)) or normalize(form, x)
    )
    assert plain("Cafe\u0301 a" + "\u0315" * 5000 + "\u0316" * 5000).startswith("Café a")
    assert max(lengths) <= 100


def own_breakers(phases):
    """As many circuits as a site may have, under a limit on the imbalance."""
    names = [f"c{n}" for n in range(499)]
    circuits = [{"id": name, "parent": "main", "max_a": 32} for name in names]
    slots = [
        {"ids": [f"{name}-{phase}"], "phase": phase, "circuit": name, "max_a": 32}
        | ({"phase_switching": "any_line"} if len(phase) == 3 else {})
        for name in names
        for phase in phases
    ]
    return [{"id": "main", "max_a": 2000, "max_imbalance_a": 20}, *circuits], slots


def test_the_largest_real_garages_are_within_the_limits():
    circuits, slots = own_breakers(ROTATIONS)
    assert not is_too_large(make_site(circuits=circuits, slots=slots))
    assert not is_too_large(make_site(**chained_keys(100)))
    assert not is_too_large(make_site(step_minutes=1, horizon_hours=168))
    assert not is_too_large(make_site(strategy="pxa-paper", horizon_hours=168))


def test_wiring_that_is_too_large_is_refused_before_its_weights_are_made():
    circuits, slots = own_breakers(["abc"])
    site = make_site(circuits=[x | {"max_imbalance_a": 20} for x in circuits], slots=slots)
    with pytest.raises(UserError, match=r"^circuits: the wiring's size .* limit is 20,000,000"):
        check_size(site)
    assert "weights" not in vars(site.wiring)


def test_the_papers_strategy_has_a_limit_on_its_steps():
    with pytest.raises(UserError, match=r"^horizon_hours: .* 2,040 steps, and the limit is 2,016"):
        check_size(make_site(strategy="pxa-paper", step_minutes=1, horizon_hours=34))

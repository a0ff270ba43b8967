"""From MQTT messages to a meter's values. It does no I/O.

A round is one value for each of the meter's topics and paths, in however many messages.
"""

import json
import math
from collections.abc import Iterator

from app.meters.values import TOGETHER_S, Silence, Values
from app.site.meter_spec import MeterSpec, TopicSpec
from app.site.text import shown

_MOST_BYTES = 100_000


class Rounds:
    def __init__(self, spec: MeterSpec) -> None:
        assert spec.topics is not None
        self._topics, self._patience_s = spec.topics, spec.patience_s
        self._sources = [x for x in (*spec.topics.amps, *(spec.topics.watts or ())) if x]
        self._latest: dict[TopicSpec, tuple[float, float]] = {}  # when it came, and its value
        self._new: set[TopicSpec] = set()  # in the round under way
        self.due_at = math.inf  # when that round ends, whatever it lacks

    @property
    def topics(self) -> set[str]:
        return {source.topic for source in self._sources}

    def take(self, topic: str, payload: bytes, now: float) -> Iterator[Values | Silence]:
        """Other messages may share a topic. They are passed over, and explain a silence."""
        sources = [source for source in self._sources if source.topic == topic]
        if not payload.strip() or len(payload) > _MOST_BYTES:
            return
        text, document = payload.decode(errors="replace"), None
        if any(source.path for source in sources):
            try:
                document = json.loads(text)
            except (ValueError, RecursionError):
                yield Silence(f"sends what is no JSON on {shown(topic)}")
        found = {x: value for x in sources if (value := _value(x, text, document)) is not None}
        if self._new & found.keys():
            yield from self.end(now)
        for source, value in found.items():
            self._latest[source] = now, value
            self._new.add(source)
            self.due_at = min(self.due_at, now + TOGETHER_S)
        if self._new.issuperset(self._sources):
            yield from self.end(now)

    def end(self, now: float) -> Iterator[Values | Silence]:
        """What the round lacks is taken from earlier ones, for as long as a silence may last."""
        self._new, self.due_at = set(), math.inf
        ages_s = {x: now - self._latest.get(x, (-math.inf,))[0] for x in self._sources}
        oldest = max(self._sources, key=ages_s.__getitem__)
        if ages_s[oldest] < self._patience_s:
            amps, watts = (
                tuple(self._latest[x][1] if x else math.nan for x in sources or ())
                for sources in (self._topics.amps, self._topics.watts)
            )
            yield Values(amps, watts or None, age_s=ages_s[oldest])
        if ages_s[oldest] > self._patience_s / 2:
            path = f"{shown(oldest.path)} in " if oldest.path else ""
            yield Silence(f"sends no value for {path}the topic {shown(oldest.topic)}")


def _value(source: TopicSpec, text: str, document: object) -> float | None:
    """None where the message has no such path, and NaN for what is no number."""
    found = document if source.path else text.strip().strip('"')
    for key in source.path.split(".") if source.path else ():
        members = dict(enumerate(found)) if isinstance(found, list) else found
        name = int(key) if isinstance(found, list) and key.isdecimal() else key
        if not isinstance(members, dict) or name not in members:
            return None
        found = members[name]
    if isinstance(found, bool) or not isinstance(found, str | int | float):
        return math.nan
    try:
        value = float(found) * source.scale
    except (ValueError, OverflowError):
        return math.nan
    return value if math.isfinite(value) else math.nan


def thinned(heard: list[Values | Silence]) -> list[Values | Silence]:
    """Of a burst, in its order: each line's extremes, the last values, and whatever came last."""
    rounds = {index: x for index, x in enumerate(heard) if isinstance(x, Values)}
    kept = {len(heard) - 1, max(rounds, default=-1)}
    for column in zip(*((*x.amps, *(x.watts or ())) for x in rounds.values()), strict=True):
        known = [pair for pair in zip(column, rounds, strict=True) if not math.isnan(pair[0])]
        kept |= {min(known)[1], max(known)[1]} if known else set()
    return [x for index, x in enumerate(heard) if index in kept]

"""The keys of a site that decide whom the service connects to, or lets in with no password."""

from collections.abc import Iterator

from app.site.spec import SiteSpec

_HOW_IT_IS_READ = {
    *("includes_chargers", "invert", "lines", "silent_after_seconds", "frozen_after_seconds"),
    *("wires", "poll_seconds", "starts_while_down", "answer_within_seconds", "max_waiting"),
}


def new_addresses(old: SiteSpec, new: SiteSpec) -> list[str]:
    """The places of those that `old` did not have."""
    had = {address for _, address in _addresses(old)}
    return [place for place, address in _addresses(new) if address not in had]


def _addresses(spec: SiteSpec) -> Iterator[tuple[str, str]]:
    peers = {
        "upstream.url": spec.upstream,
        **{f"chargers[{n}].upstream.url": x.upstream for n, x in enumerate(spec.chargers)},
        **{f"circuits[{n}].meter.host": x.meter for n, x in enumerate(spec.circuits)},
        **{f"circuits[{n}].solar_meter.host": x.solar_meter for n, x in enumerate(spec.circuits)},
    }
    for place, peer in peers.items():
        if peer:
            yield place, peer.model_dump_json(exclude=_HOW_IT_IS_READ)
    for network in spec.passwordless_networks:
        yield "passwordless_networks", network

"""Secrets that someone must read off paper and type into a charger."""

import secrets

_ALPHABET = "abcdefghijkmnpqrstuvwxyz23456789"  # one letter case, and no l, 1, o or 0
LENGTH = 16  # 80 bits. With a key's prefix, the 20 characters that OCPP 1.6 allows.


def random_text() -> str:
    return "".join(secrets.choice(_ALPHABET) for _ in range(LENGTH))


def as_meant(typed: str) -> str:
    """Without the capitals and spaces that a phone's keyboard adds."""
    return "".join(typed.split()).lower()

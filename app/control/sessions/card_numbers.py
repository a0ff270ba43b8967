"""A card's number. Chargers write the same one in either letter case, with or without breaks."""

import json
import re

BREAKS = ":-. "
ERASED = "[erased]"
_UNMISTAKABLE = 6  # characters; a shorter number may stand in any text by chance


def card_key(card: str) -> str:
    """The same for every spelling."""
    return "".join(letter for letter in card.strip().upper() if letter not in BREAKS)


def is_hex(card: str) -> bool:
    """As the number of a chip is."""
    return re.fullmatch("([0-9A-F]{2})+", card_key(card)) is not None


def spellings(card: str) -> list[str]:
    """Those that a charger's own list is likely to have, the given one first."""
    key = card_key(card)
    others = [key, ":".join(re.findall("..", key))] if is_hex(card) else []
    return list(dict.fromkeys([card, *others]))


def json_pattern(card: str, *, whole_values: bool = False) -> str:
    """Finds it in JSON text, when case is ignored. Python and PostgreSQL read it alike."""
    letters = (json.dumps(letter)[1:-1] for letter in card_key(card) or card)
    number = "[-:. ]*".join(re.sub(r"\W", r"\\\g<0>", letter) for letter in letters)
    if whole_values or len(card_key(card)) < _UNMISTAKABLE:
        return f'(?<=: "){number}(?=")'
    return f"(?<![0-9A-Z]){number}(?![0-9A-Z])"

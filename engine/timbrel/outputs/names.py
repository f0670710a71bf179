"""Labels may be any text. These make them fit where not all text may stand."""

import re
import unicodedata
from collections.abc import Sequence

_MAX_PART_CHARACTERS = 64


def address_parts(labels: Sequence[str]) -> dict[str, str]:
    """A distinct part of an OSC address for each label, free of separators and wildcards."""
    return dict(zip(labels, distinct([_address_part(label) for label in labels]), strict=True))


def distinct(names: Sequence[str]) -> list[str]:
    """The names, with _2, _3 and so on after those that have come before in any case."""
    given = {name.casefold() for name in names}
    taken: set[str] = set()
    result = []
    for name in names:
        choice, number = name, 1
        while choice.casefold() in taken or (number > 1 and choice.casefold() in given):
            number += 1
            choice = f"{name}_{number}"
        taken.add(choice.casefold())
        result.append(choice)
    return result


def _address_part(label: str) -> str:
    letters = (c for c in unicodedata.normalize("NFKD", label) if not unicodedata.combining(c))
    spelled = "".join(c if c.isascii() else f"u{ord(c):04x}" for c in letters)
    return re.sub(r"[^\w-]", "_", spelled)[:_MAX_PART_CHARACTERS] or "_"

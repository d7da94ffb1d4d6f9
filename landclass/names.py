"""Class names: when two spellings are one class, and what order classes go in."""

import difflib
import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache
from typing import Any

from landclass.errors import InputError, listing, suggestion

WATER = "water"


def natural_order(text: str) -> list[Any]:
    """A sort key that puts B2 before B10."""
    return [
        int(part) if n % 2 else part for n, part in enumerate(re.split(r"(\d{1,18})", text, flags=re.ASCII))
    ]


def tidy(label: object) -> str:
    """A label as text, without invisible characters or stray spaces, and with 2.0 as 2."""
    text = " ".join(unicodedata.normalize("NFC", str(label)).split())
    text = "".join(
        letter for letter in text if unicodedata.category(letter) not in ("Cc", "Cf", "Cs")
    ).strip()
    return re.sub(r"^(-?\d+)[.,]0+$", r"\1", text)


@lru_cache(maxsize=4096, typed=True)
def identity(label: object) -> str:
    return unicodedata.normalize("NFKC", tidy(label)).casefold()


def look_alike(first: str, second: str) -> bool:
    """True for names that may be one name mistyped. Numbered names, such as crop1 and crop2, are not."""
    numbers, letters = (
        [re.findall(p, identity(name)) for name in (first, second)] for p in (r"-?\d+", r"[^\W\d]")
    )
    return numbers[0] == numbers[1] and difflib.SequenceMatcher(None, letters[0], letters[1]).ratio() > 0.88


def find_class(name: object, classes: Iterable[str], place: str) -> int:
    classes = list(classes)
    for n, own in enumerate(classes):
        if identity(own) == identity(name):
            return n
    raise InputError(
        f"There is no class '{name}' in {place}.{suggestion(str(name), classes)} The classes are "
        f"{listing(classes)}."
    )


def parse_pairs(text: str, example: str) -> dict[str, str]:
    """ "a=1,b=2" as a mapping. The last = of a pair divides it, since a name may hold one."""
    pairs = [part.rpartition("=") for part in text.split(",")]
    if not all(key.strip() and value.strip() for key, _, value in pairs):
        raise InputError(f"Cannot read '{text}'. Give pairs, as in {example}.")
    return {key.strip(): value.strip() for key, _, value in pairs}


def parse_weights(text: str) -> dict[str, float]:
    pairs = parse_pairs(text, "water=2,forest=1")
    try:
        return {name: float(value) for name, value in pairs.items()}
    except ValueError:
        raise InputError(f"The weights in '{text}' must be numbers, as in water=2,forest=1.") from None

"""The user's own class codes, which a model trained with --keep-codes stores as pixel values.

Inside landclass a class is always its position, counted from 1. Pixels are translated only where they enter
or leave a file or a Dataset.
"""

from collections.abc import Sequence

import numpy as np

from landclass.errors import InputError, listing


def to_kept_codes(positions: np.ndarray, kept_codes: Sequence[int] | None) -> np.ndarray:
    """Returns the pixel values that stand for classes' positions. Masked pixels stay 0."""
    return np.array([0, *kept_codes], np.uint8)[positions] if kept_codes else positions


def to_positions(stored: np.ndarray, kept_codes: Sequence[int] | None, name: str) -> np.ndarray:
    """Returns the classes' positions from the pixel values of the map `name`. Refuses a value of no class."""
    if not kept_codes:
        return stored
    positions = np.zeros(stored.shape, np.uint8)
    for position, code in enumerate(kept_codes, 1):
        positions += (stored == code) * np.uint8(position)
    if np.count_nonzero(positions) != np.count_nonzero(stored):
        raise InputError(
            f"{name} holds the value {stored[positions == 0].max():g}, but its classes are "
            f"{listing(sorted(kept_codes))}. Was it edited? Make the map again."
        )
    return positions

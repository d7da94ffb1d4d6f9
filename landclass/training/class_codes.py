"""Labels that are whole numbers: naming them with --codes, and keeping them as pixel values."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from landclass.errors import InputError, listing, warn
from landclass.text import clean_label, normalise_label, parse_pairs
from landclass.training.labels import BOOKKEEPING, Labels, labels_of, texts_of
from landclass.training.options import TrainOptions

# A class raster holds bytes, and 0 is masked.
KEEPABLE = range(1, 256)
# The whole numbers that each class was labelled with, by its normalised name.
Numbers = dict[str, set[int]]


def _is_whole(text: str) -> bool:
    return re.fullmatch(r"-?\d{1,9}", text, re.ASCII) is not None


def _renamed(labels: Labels, codes: str | Mapping[Any, str] | None) -> Labels:
    """Returns the labels under the names of --codes. Labels that get one name become one class."""
    if not codes:
        return labels
    pairs = parse_pairs(codes, "1=water,2=forest", labels.classes) if isinstance(codes, str) else codes
    names = {normalise_label(label): clean_label(name) for label, name in pairs.items()}
    if unknown := [label for label in names if label not in map(normalise_label, labels.classes)]:
        warn(f"--codes names {listing(unknown)}, but {labels.name} has only {listing(labels.classes)}.")
    texts = [names.get(normalise_label(text), text) for text in labels.texts]
    frame = labels.frame.assign(**{labels.field: texts})
    return replace(labels_of(frame, labels.name, labels.field), files=labels.files)


def _numbers_of(names: Sequence[str], labels: Sequence[str]) -> Numbers:
    """Returns each class's numbers, from the name and the first label of each feature or value.

    A name that is a number stands for itself. Returns nothing unless every class has a number.
    """
    numbers = defaultdict(set)
    for name, label in set(zip(names, labels, strict=True)):
        number = name if _is_whole(name) else label
        if not _is_whole(number):
            return {}
        numbers[normalise_label(name)].add(int(number))
    return dict(numbers)


def _numbers_in_another_field(labels: Labels) -> Numbers:
    """Returns the classes' numbers from the field that gives each class one of its own, if just one does."""
    candidates = []
    columns = labels.frame.columns.drop(labels.frame.geometry.name)
    for column in (column for column in columns if normalise_label(column) not in BOOKKEEPING):
        numbers = _numbers_of(labels.texts, texts_of(labels.frame[column]))
        is_one_to_one = len(set().union(*numbers.values())) == sum(map(len, numbers.values())) == len(numbers)
        if numbers and is_one_to_one and numbers not in candidates:
            candidates.append(numbers)
    return candidates[0] if len(candidates) == 1 else {}


def _obstacle_to_keeping(numbers: Numbers, labels: Labels) -> str | None:
    if not numbers:
        return (
            f"the labels in the field '{labels.field}' of {labels.name} are not whole numbers "
            f"({listing(labels.classes, 4)}), and no single other field numbers them. Choose the field of "
            "numbers with --field, and name them with --codes"
        )
    if set(numbers) != set(map(normalise_label, labels.classes)):
        return "--positive merges several labels into one class. Leave out one of the two options"
    if merged := [name for name, of_class in numbers.items() if len(of_class) > 1]:
        return (
            f"the class '{merged[0]}' has several ({listing(sorted(numbers[merged[0]]))}). In --codes, pair "
            "them all with the one number that it is to have"
        )
    taken = [number for (number,) in numbers.values()]
    if len(set(taken)) < len(taken):
        return "two classes have the same number. Pair one of them with another number in --codes"
    if outside := sorted(set(taken) - set(KEEPABLE)):
        free = min(set(KEEPABLE) - set(taken))
        return (
            f"a class raster holds 1 to {KEEPABLE[-1]}, with 0 for masked, and so not {listing(outside)}. "
            f"Give those labels other numbers, as in --codes {outside[0]}={free}"
        )
    return None


def named_and_numbered(
    given: Labels, names: str | Mapping[Any, str] | None, options: TrainOptions
) -> tuple[Labels, Numbers]:
    """Returns the labels under their `names`, and the number of each class if all have one."""
    labels = _renamed(given, names)
    numbers = _numbers_of(labels.texts, given.texts)
    return labels, numbers or (_numbers_in_another_field(labels) if options.keep_codes else {})


def kept_codes(numbers: Numbers, labels: Labels) -> dict[str, int]:
    """Returns each class's number. Raises an error unless each has just one, which a raster can hold."""
    if obstacle := _obstacle_to_keeping(numbers, labels):
        raise InputError(f"--keep-codes cannot keep the classes' numbers, because {obstacle}.")
    return {name: min(numbers[normalise_label(name)]) for name in labels.classes}


def renumbering_notes(numbers: Numbers, classes: Sequence[str]) -> list[str]:
    """Warns if the maps will store numbered labels under other numbers, and returns that as a note."""
    moved = [
        f"{number} as {code}"
        for code, name in enumerate(classes, 1)
        for number in sorted(numbers.get(normalise_label(name), ()))
        if number != code
    ]
    if not moved:
        return []
    note = (
        f"The maps number the classes from 1, and so store the label {listing(moved)}. To store the labels' "
        "own numbers, train with --keep-codes."
    )
    warn(note)
    return [note]

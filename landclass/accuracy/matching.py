"""Which of a map's classes each reference label stands for."""

import difflib
from collections.abc import Sequence

from landclass import limits
from landclass.accuracy.options import ReferenceOptions
from landclass.errors import InputError, listing, warn
from landclass.maps.tags import Tags
from landclass.maps.transitions import transition_aliases
from landclass.model.classes import WATER, find_class
from landclass.text import normalise_label, parse_pairs, shell_word
from landclass.training.labels import find_positives

# In place of a class: for labels that --codes leaves out, and for those that say "cannot tell".
IGNORED, UNSURE = -1, -2
UNSURE_LABELS = {
    "?",
    "unsure",
    "unseen",
    "unknown",
    "uncertain",
    "unclear",
    "cannot tell",
    "can't tell",
    "no data",
    "nodata",
}
# At a sample point, these say that the ground could not be seen.
HIDDEN_LABELS = {"cloud", "clouds", "cloudy", "shadow", "cloud shadow"}


def _codes_flag(options: ReferenceOptions, tags: Tags) -> str:
    """Returns the option that pairs labels. With another tool's map, which has no model, --codes is taken."""
    return "--codes" if tags.model and options.reference_codes is None else "--reference-codes"


def label_pairs(options: ReferenceOptions, labels: Sequence[str], tags: Tags) -> dict[str, str] | None:
    """Returns the class that the user gave to each normalised label, if any were given."""
    given = [codes for codes in (options.codes, options.reference_codes) if codes is not None]
    if len(given) > 1:
        raise InputError("For a landclass map, --codes and --reference-codes mean the same. Give only one.")
    if not given:
        return None
    if options.positive is not None:
        raise InputError(f"Give either {_codes_flag(options, tags)} or --positive, not both.")
    codes = given[0]
    pairs = (
        parse_pairs(codes, "1=water,0=land", [*labels, *tags.classes]) if isinstance(codes, str) else codes
    )
    return {normalise_label(label): target for label, target in pairs.items()}


def _aliases(tags: Tags) -> dict[str, str]:
    """Returns classes' names by the other labels that surely mean them, such as the codes that were kept."""
    if tags.cover_classes:
        return transition_aliases(tags.cover_classes)
    return dict(zip(map(str, tags.kept_codes or ()), tags.classes, strict=False))


def match_labels(
    labels: Sequence[str], name: str, options: ReferenceOptions, tags: Tags, *, sample: bool = False
) -> tuple[list[int], list[str]]:
    """Returns each label's class, and the classes: the map's, then any that only the reference has.

    Classes count from 0, and a label without one is IGNORED or UNSURE. `name` is the reference's, for
    messages, and `sample` says that it is a probability sample.
    """
    unsure = (UNSURE_LABELS | (HIDDEN_LABELS if sample else set())) - set(map(normalise_label, tags.classes))
    pairs = label_pairs(options, labels, tags)
    flag = _codes_flag(options, tags)
    if pairs is not None:
        return _match_pairs(labels, name, pairs, unsure, tags, flag), list(tags.classes)
    known = [label for label in labels if normalise_label(label) not in unsure]
    if not known:
        raise InputError(f"No label of {name} names a class: they are {listing(labels)}. Label the points.")
    aliases = {} if options.positive is not None else _aliases(tags)
    spelt = [aliases.get(normalise_label(label), label) for label in known]
    matched, classes = _match_by_name(spelt, name, options, tags)
    guessed = [
        f"{label} as {classes[n]}"
        for label, n in zip(spelt, matched, strict=True)
        if normalise_label(label) != normalise_label(classes[n])
    ]
    if sample and guessed:
        warn(f"In {name}, these were counted: {listing(guessed)}. Label a point 'unsure' to leave it out.")
    return [matched[known.index(label)] if label in known else UNSURE for label in labels], classes


def _match_pairs(
    labels: Sequence[str], name: str, pairs: dict[str, str], unsure: set[str], tags: Tags, flag: str
) -> list[int]:
    """Returns each label's class by the user's `pairs`, which were given with the option `flag`.

    A label that is not paired keeps the class of its own name, and is left out if there is none.
    """
    classes = list(tags.classes)
    keys = [normalise_label(label) for label in labels]
    table = dict.fromkeys(unsure, UNSURE) | {normalise_label(known): n for n, known in enumerate(classes)}
    table |= {alias: classes.index(known) for alias, known in _aliases(tags).items() if known in classes}
    if len(classes) == 2 and normalise_label(classes[1]) == WATER:
        table.setdefault("land", 0)
    for label, target in pairs.items():
        table[label] = UNSURE if normalise_label(target) in unsure else _named_class(target, classes)
    if not set(table) & set(keys):
        raise InputError(
            f"{flag} names none of the labels of {name}, which are {listing(labels)}. Pair them, as in "
            f"{flag} {_example(labels, classes)}."
        )
    if unpaired := [label for label in labels if normalise_label(label) not in table]:
        unknown = [label for label in pairs if label not in keys]
        warn(
            f"In {name}, {listing(unpaired)} was left out, because {flag} does not pair it with a class."
            + (f" It pairs {listing(unknown, 5)}, which no label is called." if unknown else "")
        )
    return [table.get(key, IGNORED) for key in keys]


def _example(labels: Sequence[str], classes: Sequence[str]) -> str:
    """Returns a quoted value for --codes that pairs each label that needs it with a class of a like name."""
    by_key = {normalise_label(name): name for name in classes}
    unpaired = [label for label in labels if normalise_label(label) not in by_key][: limits.CLASSES]
    pairs = {}
    for label in unpaired:
        alike = [key for key in by_key if key in normalise_label(label)]
        alike += difflib.get_close_matches(normalise_label(label), by_key)
        pairs[label] = by_key[alike[0]] if alike else classes[0]
    # An example that maps nothing to the positive class would be of no use.
    named = set(map(normalise_label, [*labels, *pairs.values()]))
    if len(classes) == 2 and pairs and normalise_label(classes[1]) not in named:
        pairs[unpaired[-1]] = classes[1]
    return shell_word(",".join(f"{label}={target}" for label, target in pairs.items()))


def _match_by_name(
    labels: Sequence[str], name: str, options: ReferenceOptions, tags: Tags
) -> tuple[list[int], list[str]]:
    """Returns what `match_labels` does, where the user gave no pairs."""
    classes = list(tags.classes)
    keys = [normalise_label(label) for label in labels]
    flag = _codes_flag(options, tags)
    if len(classes) == 2:
        return _match_two(labels, name, options, tags), classes
    if options.positive is not None:
        raise InputError(f"--positive needs a two-class map, and this one has {len(classes)}. Use {flag}.")
    known = [normalise_label(c) for c in classes]
    extra = list({key: label for label, key in zip(labels, keys, strict=True) if key not in known}.values())
    if len(extra) == len(labels) or len(extra) > limits.CLASSES:
        raise _unmatched(labels, name, classes, flag)
    # A sample may well find a kind of change that the map has nowhere.
    if strange := [label for label in extra if label not in _aliases(tags).values()]:
        warn(
            f"The map has no class {listing(strange)}, so those references all count as errors. If they are "
            f"the map's classes under other names, pair them, as in {flag} {_example(strange, classes)}."
        )
    known += [normalise_label(label) for label in extra]
    return [known.index(key) for key in keys], classes + extra


def _named_class(name: str, classes: list[str]) -> int:
    """Returns a class's position. In a water map, "land" and "other" both name the first, whatever it is."""
    if (
        len(classes) == 2
        and normalise_label(classes[1]) == WATER
        and normalise_label(name) in ("land", "other")
    ):
        return 0
    return find_class(name, classes, "the map")


def _match_two(labels: Sequence[str], name: str, options: ReferenceOptions, tags: Tags) -> list[int]:
    """Returns 1 for each label that means a two-class map's positive class, and 0 for the rest."""
    keys = [normalise_label(label) for label in labels]
    other, positive = map(normalise_label, tags.classes)
    flag = _codes_flag(options, tags)
    if options.positive is not None:
        chosen = find_positives(options.positive, labels, name)
        return [int(n in chosen) for n in range(len(labels))]
    if positive not in keys and set(keys) in ({"0", "1"}, {"1", "2"}):
        positive = max(keys)
        warn(
            f"In {name}, {positive} was taken as {tags.classes[1]}. If that is wrong, give "
            f"--positive {min(keys)}."
        )
    elif not set(keys) <= {other, positive}:
        if positive not in keys or not (tags.against_rest or positive == WATER):
            raise _unmatched(labels, name, tags.classes, flag)
        if not tags.against_rest:
            rest = [label for label in labels if normalise_label(label) not in (other, positive)]
            warn(f"In {name}, {listing(rest)} counted as {tags.classes[0]}. {flag} changes that.")
    return [int(key == positive) for key in keys]


def _unmatched(labels: Sequence[str], name: str, classes: Sequence[str], flag: str) -> InputError:
    """Returns the error for labels that are not the map's classes, with an example of pairing them."""
    single = f", or name the one that means {classes[1]} with --positive" if len(classes) == 2 else ""
    return InputError(
        f"The labels of {name} ({listing(labels)}) are not the map's classes ({listing(classes)}). "
        f"Pair them, as in {flag} {_example(labels, classes)}{single}."
    )

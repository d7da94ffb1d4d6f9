"""A methods paragraph and its references, from what the maps say of how they were made."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from landclass.accuracy.results import Assessment
from landclass.maps.caveats import NO_CLOUD_MASK, UNLIKE_TRAINING
from landclass.maps.provenance import (
    CORRECTED,
    LABELS,
    NETWORK,
    RASTER,
    fact_of,
    facts_of,
    scene_count,
    span_of,
)
from landclass.maps.tags import Tags, parse_tidying
from landclass.model.classes import FLOOD_CLASSES
from landclass.model.file import ModelFile
from landclass.model.trained import Model, model_file_of
from landclass.timeseries.options import SeriesOptions
from landclass.version import __version__

# By the words that cite each.
REFERENCES = {
    "Mills, 2011": "Mills, P. (2011). Efficient statistical classification of satellite measurements. "
    "International Journal of Remote Sensing 32(21), 6109-6132. doi:10.1080/01431161.2010.507795",
    "Olofsson et al., 2014": "Olofsson, P., Foody, G. M., Herold, M., Stehman, S. V., Woodcock, C. E. and "
    "Wulder, M. A. (2014). Good practices for estimating area and assessing accuracy of land change. Remote "
    "Sensing of Environment 148, 42-57. doi:10.1016/j.rse.2014.02.015",
    "Zhao and Gao, 2018": "Zhao, G. and Gao, H. (2018). Automatic correction of contaminated images for "
    "assessment of reservoir surface area dynamics. Geophysical Research Letters 45, 6092-6099. "
    "doi:10.1029/2018GL078343",
}
# The paragraph's words for the quality flags, masks and mosaic rules that a map's tags name.
# The tag `screen` is landclass's cloud mask, and `own` is the user's mask raster.
FLAGS = {"dilated": "cloud edges", "shadow": "cloud shadow", "saturated": "saturated pixels"}
MASKS = {
    "screen": "Cloud was masked by landclass's cloud mask, a small neural network.",
    "shadow": "It also masked cloud shadow that would have been read as water.",
    "own": "A mask raster excluded further ground.",
    "terrain": "An elevation model was used to mask cast shadow and to lower the odds of water on slopes.",
}
TRAINED_ON = {LABELS: "labelled features", RASTER: "a raster of classes"}
RULES = {
    "mean": "averaging their scores",
    "confident": "taking the most confident",
    "latest": "taking the latest",
}


class Methods(NamedTuple):
    paragraph: str
    references: list[str]


def _joined(words: Sequence[str]) -> str:
    """Returns "a, b and c"."""
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def _data(tags: Tags, metres: float) -> Iterator[str]:
    """Yields the sentences on what was mapped, from which scenes and bands, and when."""
    count = scene_count(tags)
    days = span_of([tags])
    of_water = tags.is_comparison and not tags.cover_classes
    what = tags.classes[1] if len(tags.classes) == 2 else "water" if of_water else "land cover"
    scenes = ("one scene" if count == 1 else f"{count:,} scenes") if tags.made else tags.scene
    sentence = f"We mapped {what} at {metres:.0f} m with landclass, in {scenes}"
    if products := facts_of(tags, "product"):
        sentence += f" ({'; '.join(products)})"
    if days:
        sentence += (
            f" acquired on {days[0]}" if days[0] == days[1] else f" acquired from {days[0]} to {days[1]}"
        )
    if len(bands := facts_of(tags, "bands")) == 1:
        sentence += f", using the bands {_joined(bands[0].split(', '))}"
    yield f"{sentence}."
    if not tags.made:
        yield "[This map is from an earlier release, which did not record its products and masks. Add them.]"


def _masks(tags: Tags) -> Iterator[str]:
    """Yields the sentences on what was masked."""
    flags = [FLAGS.get(flag, flag) for flag in facts_of(tags, "flag")]
    unmasked = NO_CLOUD_MASK in (tags.caveats or ())
    if flags:
        subject = (
            "Where a scene had a quality band, it"
            if unmasked and scene_count(tags) > 1
            else "The quality band"
        )
        yield f"{subject} was used to mask {_joined(flags)}."
    elif unmasked:
        yield "No quality band was used to mask cloud."
    yield from (text for name, text in MASKS.items() if name in facts_of(tags, "mask"))
    if buffer := fact_of(tags, "buffer"):
        yield f"Cloud and shadow were widened by {buffer} pixels."


def _training(file: ModelFile) -> Iterator[str]:
    """Yields the sentences on a model's labels, and on how it scored on those that were held out."""
    training, pixels = file.training, len(file.samples.labels)
    if training.from_raster:
        yield f"The model was trained on {pixels:,} pixels from inside the patches of {training.labels}."
    else:
        yield (
            f"The model was trained on {pixels:,} pixels from {training.feature_count:,} labelled features "
            f"in {training.labels}."
        )
    if accuracy := training.held_out.get("accuracy"):
        is_optimistic = any("optimistic" in note for note in training.notes)
        proviso = ", which is optimistic, since some classes had too few features to hold whole ones out"
        yield (
            f"In cross-validation, it agreed with {accuracy:.1%} of the labels that were held out"
            f"{proviso * is_optimistic}."
        )


def _classifier(tags: Tags, model: Model | None) -> Iterator[str]:
    """Yields the sentences on the classifier, its training, and how its scores became classes."""
    kinds = facts_of(tags, "model")
    file = model and model_file_of(model)
    borders = "" if "direct" in facts_of(tags, "method") else " with class borders"
    yield f"Pixels were classified by adaptive Gaussian filtering{borders} (Mills, 2011)."
    if tags.rule_derived or NETWORK in kinds:
        whose = "Each scene's" if scene_count(tags) > 1 else "Its"
        corrected = ", as corrected by labelled features," if CORRECTED in kinds else ","
        yield (
            f"{whose} training samples were chosen by landclass's built-in network{corrected} "
            "not in the field."
        )
        if fact_of(tags, "tie"):
            yield "Doubtful pixels were then adjusted to hold, locally, as much water as that network found."
    elif file:
        yield from _training(file)
    else:
        sources = [words for kind, words in TRAINED_ON.items() if kind in kinds] or [TRAINED_ON[LABELS]]
        yield f"The model was trained on {' or '.join(sources)}."
    if UNLIKE_TRAINING in (tags.caveats or ()):
        yield "A scene was unlike the one that its model was trained on, so it may be mapped wrongly."
    if scene_count(tags) > 1 and (rule := RULES.get(fact_of(tags, "rule"))):
        yield f"In the mosaic, overlapping scenes were combined by {rule}."
    if len(tags.classes) == 2:
        other, positive = tags.classes
        yield f"A pixel is {positive} where R = P({positive}) - P({other}) exceeds {tags.threshold or 0:g}."
    elif tags.is_comparison and (cuts := facts_of(tags, "threshold")):
        values = " or ".join(f"{float(cut):g}" for cut in cuts)
        yield f"A pixel is water where R = P(water) - P(land) exceeds {values}."
    elif not tags.is_comparison:
        weighted = zip(tags.classes, tags.weights or (), strict=False)
        weights = _joined([f"{name} by {weight:g}" for name, weight in weighted if weight != 1])
        weighting = f", after weighting {weights}" if weights else ""
        yield f"A pixel has the likeliest of {len(tags.classes)} classes{weighting}."
    if count := fact_of(tags, "own thresholds"):
        yield f"{count} of the scenes had thresholds of their own."


def _tidying(steps: Sequence[tuple[str, float]], place: str = "") -> Iterator[str]:
    """Yields a sentence on each step that tidied the classes, in order. `place` says of which map."""
    for number, (option, value) in enumerate(steps):
        were = "were then" if number else "were"
        if option == "smooth":
            side = 2 * int(value) + 1
            yield f"The classes{place} {were} smoothed by a majority filter of {side} by {side} pixels."
        else:
            yield f"Patches under {value:g} ha{place} {were} merged into their neighbours."


def _cover_change(tags: Tags, margin: float) -> Iterator[str]:
    """Yields the sentences on how a change of land cover was found."""
    names = {moment: fact_of(tags, moment) for moment in ("before", "after")}
    for moment, name in names.items():
        yield from _tidying(parse_tidying(facts_of(tags, f"{moment} tidying")), f" of {name}")
    yield from (f"The map {name} was made elsewhere." for name in facts_of(tags, "outside"))
    yield f"The classes of {names['before']} and {names['after']} were compared pixel by pixel."
    if margin:
        yield (
            f"A change was called doubtful where either date's class led by less than {margin:g} in "
            "probability, or where a boundary had moved by one pixel. The areas include it."
        )


def _comparison(tags: Tags) -> Iterator[str]:
    """Yields the sentences on how a flood or a change was found."""
    if not (text := fact_of(tags, "margin")):
        return
    margin = float(text)
    before = fact_of(tags, "before")
    after = fact_of(tags, "after")
    if tags.cover_classes:
        yield from _cover_change(tags, margin)
        return
    if tags.classes == FLOOD_CLASSES:
        yield f"Flood is the water of {after} that is not normal. Normal water is {fact_of(tags, 'normal')}."
    else:
        yield f"Change was mapped between {before} and {after}."
    if margin:
        yield f"A difference counted only at odds of at least {(1 + margin) / (1 - margin):.3g} to 1."
    if shift := fact_of(tags, "shift"):
        yield f"Differences that a shift of {shift} m between the two explains were not counted."


def _series(measuring: SeriesOptions | None) -> Iterator[str]:
    """Yields the sentences on how a series was measured, and its gaps filled."""
    if measuring and measuring.threshold is None:
        yield "A zone's water on each date is the sum of its pixels' expected wet shares, (1 + R) / 2."
    elif measuring:
        yield f"A zone's water on each date counts the pixels where R exceeds {measuring.threshold:g}."
    yield (
        "Each date was checked against the contrast and brightness of the land round the water, and against "
        "one water level fitted to each basin. Water that was masked or misread was estimated from the "
        "order in which the zone floods, in the manner of Zhao and Gao (2018), with a 95% interval."
    )


def _accuracy(result: Assessment | None) -> Iterator[str]:
    """Yields the sentences on the map's accuracy, or says that it was not assessed."""
    if not result or result.accuracy is None:
        yield "The accuracy was not assessed against an independent reference."
        return
    if result.trained_on_reference:
        yield (
            "The reference took part in making the map, so the accuracy was not assessed against an "
            "independent one."
        )
        return
    spread = getattr(result, "accuracy_95", None)
    text = f"Against {result.samples:,} reference samples, the overall accuracy was {result.accuracy:.1%}"
    text += f" ± {spread:.1%} (95% interval)" if spread else ""
    last = result.classes[-1]
    if len(result.classes) == 2 and None not in (last.users_accuracy, last.producers_accuracy):
        text += f"; for {last.name}, the user's accuracy was {last.users_accuracy:.1%}"
        text += f" and the producer's {last.producers_accuracy:.1%}"
    yield f"{text}."
    if result.areas:
        yield "Accuracy and areas were estimated from a probability sample (Olofsson et al., 2014)."
    else:
        yield "The reference was not a probability sample, so these scores may be optimistic."


def write_methods(
    tags: Tags,
    metres: float,
    *,
    layers: Sequence[Tags] = (),
    model: Model | None = None,
    assessment: Assessment | None = None,
    series: bool = False,
    measuring: SeriesOptions | None = None,
    lines: bool = False,
    zones: bool = False,
) -> Methods:
    """Returns the paragraph, and the references that it cites.

    `metres` is the pixel size, and `layers` are the changes and floods that the report also shows. `series`,
    `lines` and `zones` say whether it has those, and `measuring` how the series was made.
    """
    sentences = [*_data(tags, metres), *_masks(tags), *_classifier(tags, model)]
    if not scene_count(tags):  # a change between two maps that were made elsewhere
        sentences = []
    sentences += [text for layer in (tags, *layers) if layer.is_comparison for text in _comparison(layer)]
    sentences += _tidying(tags.tidying_steps, " of the change" * bool(tags.cover_classes))
    sentences += _series(measuring) if series else ()
    if lines:
        sentences.append("Waterlines are contours of R.")
    if zones:
        sentences.append(
            "Areas by zone count the ground that was seen, and share a boundary pixel by its cover."
        )
    paragraph = " ".join([*dict.fromkeys(sentences), *_accuracy(assessment)])
    cited = [text for key, text in REFERENCES.items() if key.partition(",")[0] in paragraph]
    return Methods(paragraph, [f"landclass, version {__version__}. Computer software.", *cited])

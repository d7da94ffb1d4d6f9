"""Results as tables of text, which the command line and the report both show."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from landclass.errors import listing
from landclass.model.classes import CHANGE_CLASSES, FLOOD_CLASSES

if TYPE_CHECKING:
    from landclass.accuracy.results import Assessment, Scores, ThresholdChoice
    from landclass.maps.summary import ChangeSummary, ClassArea, Transition
    from landclass.model.trained import Model


class Table(NamedTuple):
    """A table of text. Without a header, the rows are pairs of a name and a value."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]


def _percent(value: float | None, margin: float | None = None) -> str:
    return "-" if value is None else f"{value:.2%}" + ("" if margin is None else f" +/- {margin:.2%}")


def _decimal(value: float | None) -> str:
    return "-" if value is None else f"{value:.4f}"


def _uncertainty_coefficient(value: float | None) -> tuple[str, str]:
    meaning = "" if value is None else " (0 if the map says nothing of the true class, 1 if it says all)"
    return "Uncertainty coefficient", _decimal(value) + meaning


def counted(counts: dict[str, int]) -> str:
    """Returns counts in words, as in "3 cloud, 5 fill"."""
    return listing(f"{count:,} {what}" for what, count in counts.items()) or "none"


def areas(classes: list["ClassArea"]) -> Table:
    """Returns the table of each class's pixels and area."""
    total = sum(row.area_km2 for row in classes) or 1  # if nothing was seen, every share is 0
    rows = [
        (
            row.name,
            str(row.code),
            f"{row.pixels:,}",
            f"{row.area_km2:,.3f}",
            _percent(row.area_km2 / total),
            *([] if row.expected_km2 is None else [f"{row.expected_km2:,.3f}"]),
        )
        for row in sorted(classes, key=lambda row: row.code)
    ]
    return Table("", ("class", "code", "pixels", "km2", "share", "expected km2")[: len(rows[0])], rows)


def _truncation_title(most: int, rows: int) -> str:
    return f"The first {most} of {rows:,} rows" if rows > most else ""


def series(table: Any, most: int) -> Table:
    """Returns the first `most` rows of a series."""

    def km2(value: float) -> str:
        return "-" if math.isnan(value) else f"{value:,.3f}"

    rows = [
        (
            row.zone,
            row.date,
            f"{row.clear_share:.1%}",
            *map(km2, (row.observed_km2, row.estimated_km2, row.low_km2, row.high_km2)),
        )
        for row in table.head(most).itertuples()
    ]
    return Table(
        _truncation_title(most, len(table)),
        ("zone", "date", "clear", "observed km2", "estimated km2", "95% from", "to"),
        rows,
    )


def zone_areas(table: Any, most: int) -> Table:
    """Returns the first `most` rows of a table of areas by zone."""
    header = ["zone", "class", "ha", "zone seen"]
    if table["map"].nunique() > 1:
        header.insert(0, "map")
    optional = {"expected ha": "expected_km2", "doubtful ha": "doubtful_km2"}
    optional = {title: column for title, column in optional.items() if table[column].notna().any()}
    header[-1:-1] = optional
    rows = []
    for record in table.head(most).to_dict("records"):
        cells = {
            "map": record["map"],
            "zone": record["zone"],
            "class": record["class"],
            "ha": f"{record['area_ha']:,.2f}",
            "zone seen": f"{record['clear_share']:.1%}",
        }
        for title, column in optional.items():
            cells[title] = "-" if math.isnan(record[column]) else f"{100 * record[column]:,.2f}"
        rows.append(tuple(cells[column] for column in header))
    return Table(_truncation_title(most, len(table)), tuple(header), rows)


def zone_summary(table: Any) -> Table:
    """Returns one map's hectares, a row for each zone. Land, and ground that did not change, are left out."""
    classes = list(dict.fromkeys(table["class"]))
    skip_first = len(classes) == 2 or tuple(classes) in (CHANGE_CLASSES, FLOOD_CLASSES)
    shown = [2, 1, 3] if tuple(classes) == FLOOD_CLASSES else list(range(skip_first, len(classes)))
    hectares = table["area_ha"].to_numpy().reshape(-1, len(classes))
    doubtful = table["doubtful_ha"].to_numpy().reshape(-1, len(classes))
    columns = {}
    for n in shown:
        columns[classes[n]] = hectares[:, n]
        is_water_change = classes[n] in ("flood", "gained", "lost") and table["doubtful_ha"].notna().any()
        if is_water_change or (not skip_first and (doubtful[:, n] > 0).any()):
            columns[f"{classes[n]}, doubtful"] = doubtful[:, n]
    zones = table.iloc[:: len(classes)]
    rows = [
        (name, *(f"{value:,.1f}" if seen else "-" for value in zone_hectares), f"{seen:.0%}")
        for name, seen, *zone_hectares in zip(
            zones["zone"], zones["clear_share"], *columns.values(), strict=True
        )
    ]
    order = (-hectares[:, shown[0]]).argsort(kind="stable") if skip_first else range(len(rows))
    return Table("Hectares by zone", ("zone", *columns, "seen"), [rows[n] for n in order])


def _transitions(summary: "ChangeSummary", transitions: Sequence["Transition"]) -> list[Table]:
    """Returns the hectares that went from each class to each, and how much changed in all."""
    names = list(dict.fromkeys(row.from_class for row in transitions))
    hectares = [[row.area_ha for row in transitions if row.from_class == name] for name in names]
    hectares.append([sum(column) for column in zip(*hectares, strict=True)])
    rows = [
        (name, *(f"{area:,.1f}" for area in (*areas, sum(areas))))
        for name, areas in zip([*names, "all"], hectares, strict=True)
    ]
    changed = sum(row.area_ha for row in transitions if row.from_class != row.to_class)
    doubtful = 100 * summary.doubtful_km2
    facts = [
        ("Changed", f"{changed:,.1f} ha, or {changed / sum(hectares[-1]):.1%} of what both dates saw"),
        ("Doubtful", f"{doubtful:,.1f} ha, or {doubtful / (changed or 1):.1%} of that change"),
        ("Unseen", f"{100 * summary.unseen_km2:,.1f} ha"),
    ]
    title = f"{summary.scene[0].upper()}{summary.scene[1:]}, in hectares"
    return [Table(title, ("from \\ to", *names, "all"), rows), Table("", (), facts)]


def change(summary: "ChangeSummary") -> list[Table]:
    """Returns the tables of a change's or a flood's areas."""
    if summary.transitions:
        return _transitions(summary, summary.transitions)
    rows = [(area.name, str(area.code), f"{area.area_km2:,.3f}") for area in summary.classes]
    rows.append(("unseen", "0", f"{summary.unseen_km2:,.3f}"))
    same = "unchanged" if len(summary.classes) == 3 else "land or normal water"
    rows.append((f"doubtful, and counted as {same}", "-", f"{summary.doubtful_km2:,.3f}"))
    return [Table(summary.scene[0].upper() + summary.scene[1:], ("class", "code", "km2"), rows)]


def _held_out_confusion(classes: Sequence[str], counts: Sequence[Sequence[int]]) -> Table:
    """Returns the confusion matrix of cross-validation, with the share of each label that was found."""
    rows = [(name, *(f"{count:,}" for count in row)) for name, row in zip(classes, counts, strict=False)]
    found = [f"{column[n] / sum(column):.0%}" for n, column in enumerate(zip(*counts, strict=True))]
    title = "Samples that were kept out of training (rows: map, columns: labels)"
    return Table(title, ("map \\ label", *classes), [*rows, ("mapped right", *found)] if rows else [])


def _metric_in_words(metric: str) -> str:
    """Returns how a metric compares spectra, with its name for --metric."""
    words = {
        "euclidean": "as they are",
        "standard": "with each band scaled by its spread",
        "whitened": "with the correlation between bands taken out",
        "learned": "along the directions that best part the classes",
    }.get(metric.removeprefix("root-"))
    roots = "by their square roots, " if metric.startswith("root-") else ""
    return f"{roots}{words} ({metric} metric)" if words else "not at all, since it knows only one class"


def training(model: "Model", most_features: int | None = None) -> list[Table]:
    """Returns a model's label audit, its samples of each class, and its settings and scores.

    Of more than `most_features` features, those with a note are the ones kept.
    """
    from landclass.model.trained import model_file_of

    file = model_file_of(model)
    record, parameters = file.training, file.parameters
    held_out = record.held_out
    fidelity = record.fidelity
    continuum = file.continuum
    level = f", Level {file.level}" if file.level else ""
    field = f", field {record.field}," if record.field else ""
    stored = f"stored as {file.border_points} points on the borders between classes"
    stored = stored if file.method == "borders" else "computed from the samples for each pixel"
    facts = [
        ("Model", model.hash),
        ("Labels", f"{record.labels}{field} on {listing(record.scenes, 4)}"),
        ("Bands", f"{listing(file.bands)} ({file.units}{level})"),
        ("Classifier", f"Adaptive Gaussian Filtering, {stored}"),
        ("Smoothing", f"over about {parameters.wc:g} samples (wc), of the nearest {parameters.k} (k)"),
        ("Spectra compared", _metric_in_words(file.scaling.metric)),
    ]
    if len(file.classes) == 2:
        facts.append(("R", f"P({file.classes[1]}) - P({file.classes[0]})"))
    if file.mixture:
        facts.append(
            ("Mixed pixels", f"learnt from the scene; (1 + R) / 2 is the expected share of {file.classes[1]}")
        )
    if continuum:
        span = f"{continuum.low:g} to {continuum.high:g} in {len(continuum.levels) + 1} ranges"
        facts.append(("Retrieves", f"{continuum.quantity}, {span}, from {sum(file.sample_counts):,} samples"))
        facts.append(
            ("Held-out RMSE", f"{held_out['rmse']:.4g} (the values spread by {held_out['spread']:.4g})")
        )
    elif held_out and record.rule_derived:
        facts.append(
            ("Agreement with its first map", f"{_percent(held_out['accuracy'])} (not checked on the ground)")
        )
    elif held_out:
        facts.append(("Held-out accuracy", _percent(held_out["accuracy"])))
        facts.append(_uncertainty_coefficient(held_out["uncertainty_coefficient"]))
    words = {
        "correlation": "correlation {:.4f}",
        "same_class": "same class {:.2%}",
        "same_class_low": "at R = -0.8 {:.2%}",
    }
    if fidelity:
        facts.append(
            (
                "Fast against exact classifier",
                ", ".join(
                    template.format(fidelity[key]) for key, template in words.items() if key in fidelity
                ),
            )
        )
    if file.screen:
        facts.append(("Cloud mask", "masks the cloud that no quality band has flagged"))
    facts += [("Note", note) for note in record.notes]

    codes = file.kept_codes or range(1, len(file.classes) + 1)
    classes = [(name, str(codes[n]), f"{file.sample_counts[n]:,}") for n, name in enumerate(file.classes)]
    shown = sorted(range(len(record.features)), key=lambda row: not record.features[row].note)[:most_features]
    columns = ("number", "label", "pixels", "masked", "contested", "kept", "note")
    features = [[str(getattr(record.features[row], column)) for column in columns] for row in sorted(shown)]
    part = f" ({len(shown)} of {record.feature_count:,})" if len(shown) < record.feature_count else ""
    tables = [
        Table(f"Label audit{part}", ("feature", *columns[1:]), features),
        Table("", ("class", "code", "samples"), sorted(classes, key=lambda row: int(row[1]))),
        _held_out_confusion(file.classes, record.confusion),
    ]
    return [*(table for table in tables if table.rows), Table("", (), facts)]


def accuracy(result: "Assessment") -> list[Table]:
    """Returns the tables of an assessment, leaving out those that would be empty."""
    names, counts = result.confusion_matrix.classes, result.confusion_matrix.counts
    matrix = [(name, *(f"{count:,}" for count in row)) for name, row in zip(names, counts, strict=True)]
    rates = [
        (
            row.name,
            _percent(row.users_accuracy, getattr(row, "users_accuracy_95", None)),
            _percent(row.producers_accuracy, getattr(row, "producers_accuracy_95", None)),
            _decimal(row.f1),
        )
        for row in result.classes
    ]
    facts = [
        ("Overall accuracy", _percent(result.accuracy, getattr(result, "accuracy_95", None))),
        _uncertainty_coefficient(result.uncertainty_coefficient),
        (
            "Brier score",
            _decimal(result.brier)
            if result.reliability
            else "needs the R raster, or with many classes the probabilities",
        ),
        (
            "Samples",
            f"{result.samples:,}" + (", weighted by the area each stands for" if result.weighted else ""),
        ),
        ("Labels", listing((f"{label} as {name}" for label, name in result.counted_as.items()), 64)),
        *([("Field", result.field)] if result.field else []),
        ("Left out", counted(result.left_out)),
    ]
    if result.areas is None:
        facts.append(("Areas", "not estimated; that needs random points, which 'landclass sample' draws"))
    bins = [
        (f"{row.from_:.1f} to {row.to:.1f}", *map(_percent, (row.share, row.stated, row.observed)))
        for row in result.reliability
    ]
    estimates = [
        (
            row.name,
            f"{row.mapped_km2:,.3f}",
            f"{row.estimated_km2:,.3f} +/- {row.interval_95_km2:,.3f}",
        )
        for row in result.areas or []
    ]
    tables = [
        Table("Confusion matrix (rows: map, columns: reference)", ("map \\ reference", *names), matrix),
        Table("", ("class", "user's accuracy", "producer's accuracy", "F1"), rates),
        Table("Reliability", ("probability", "share", "stated", "observed"), bins),
        Table("Areas with 95% intervals", ("class", "mapped km2", "estimated km2"), estimates),
        Table("", (), facts),
    ]
    return [table for table in tables if table.rows]


def calibration(choice: "ThresholdChoice") -> Table:
    """Returns the table of scores before and after a threshold was chosen."""

    def row(stage: str, scores: "Scores") -> tuple[str, ...]:
        positive = scores.classes[1]
        errors = (
            None if rate is None else 1 - rate
            for rate in (positive.producers_accuracy, positive.users_accuracy)
        )
        overall = (_percent(scores.accuracy), _decimal(scores.uncertainty_coefficient), _decimal(positive.f1))
        return stage, f"{scores.threshold:g}", *overall, *map(_percent, errors)

    return Table(
        f"Chosen by {choice.criterion} on {choice.samples:,} reference pixels. Measure the accuracy on "
        "other labels, since the threshold was fitted to these",
        ("", "threshold", "accuracy", "uncertainty coefficient", "F1", "omission", "commission"),
        [row("before", choice.before), row("after", choice.after)],
    )


def description(facts: object) -> list[Table]:
    """Returns the tables that describe a scene or a map, from the result of `info`."""

    def as_text(value: object) -> str:
        if isinstance(value, list | tuple):
            return listing(value, 256)
        return counted(value) if isinstance(value, dict) else str(value)

    shown = {key: value for key, value in vars(facts).items() if value is not None and key != "areas"}
    rows = [(key.replace("_", " "), as_text(value)) for key, value in shown.items()]
    # The grid goes last.
    rows.sort(key=lambda row: row[0] in ("width", "height", "crs", "transform", "bounds degrees"))
    tables = [Table("", (), rows)]
    if class_areas := getattr(facts, "areas", None):
        tables.append(areas(class_areas))
    return tables

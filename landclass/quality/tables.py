"""Results as tables of text, which the command line and the report both show."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from landclass.errors import listing


class Table(NamedTuple):
    """Without a header, the rows are pairs of a name and a value."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]


def _percent(value: float | None, margin: float | None = None) -> str:
    return "-" if value is None else f"{value:.2%}" + ("" if margin is None else f" +/- {margin:.2%}")


def _plain(value: float | None) -> str:
    return "-" if value is None else f"{value:.4f}"


def counted(counts: dict[str, int]) -> str:
    return listing(f"{count:,} {what}" for what, count in counts.items()) or "none"


def areas(classes: list[dict[str, Any]]) -> Table:
    total = sum(row["area_km2"] for row in classes) or 1
    rows = [
        (
            row["name"],
            str(row["code"]),
            f"{row['pixels']:,}",
            f"{row['area_km2']:,.3f}",
            _percent(row["area_km2"] / total),
        )
        for row in classes
    ]
    return Table("", ("class", "code", "pixels", "km2", "share"), rows)


def training(info: dict[str, Any], most_features: int | None = None) -> list[Table]:
    """From `Model.info`. Where the features are cut short, those with a note come first."""
    about, parameters = info["training"], info["parameters"]
    held_out, fidelity, continuum = about["held_out"], about["fidelity"], info["continuum"]
    level = f", Level {info['level']}" if info["level"] else ""
    facts = [
        ("Model", info["hash"]),
        ("Labels", f"{about['labels']} on {listing(about['scenes'], 4)}"),
        ("Bands", f"{listing(info['bands'])} ({info['units']}{level})"),
        (
            "Method",
            f"{info['method']}, {info['metric']} metric, wc {parameters['wc']:g}, k {parameters['k']}, "
            f"{info['border_points']} border points",
        ),
    ]
    if len(info["classes"]) == 2:
        facts.append(("R", f"P({info['classes'][1]}) - P({info['classes'][0]})"))
    if continuum:
        span = f"{continuum['low']:g} to {continuum['high']:g} in {len(continuum['levels']) + 1} ranges"
        facts.append(("Retrieves", f"{continuum['quantity']}, {span}, from {sum(info['samples']):,} samples"))
        facts.append(
            ("Held-out RMSE", f"{held_out['rmse']:.4g} (the values spread by {held_out['spread']:.4g})")
        )
    elif held_out:
        facts.append(("Held-out accuracy", _percent(held_out["accuracy"])))
        facts.append(("Uncertainty coefficient", _plain(held_out["uncertainty_coefficient"])))
    words = {
        "correlation": "correlation {:.4f}",
        "same_class": "same class {:.2%}",
        "same_class_low": "at R = -0.8 {:.2%}",
    }
    if fidelity:
        facts.append(
            (
                "Fidelity to direct AGF",
                ", ".join(w.format(fidelity[k]) for k, w in words.items() if k in fidelity),
            )
        )
    facts += [("Note", note) for note in about["notes"]]

    classes = [(name, str(n + 1), f"{info['samples'][n]:,}") for n, name in enumerate(info["classes"])]
    shown = sorted(about["features"], key=lambda feature: not feature["note"])[:most_features]
    columns = ("number", "label", "pixels", "masked", "contested", "kept", "note")
    features = [
        [str(feature[c]) for c in columns] for feature in sorted(shown, key=lambda feature: feature["number"])
    ]
    part = f" ({len(shown)} of {about['feature_count']:,})" if len(shown) < about["feature_count"] else ""
    found = [
        Table(f"Label audit{part}", ("feature", *columns[1:]), features),
        Table("", ("class", "code", "samples"), classes),
    ]
    return [*(table for table in found if table.rows), Table("", (), facts)]


def accuracy(result: dict[str, Any]) -> list[Table]:
    names, counts = result["confusion_matrix"]["classes"], result["confusion_matrix"]["counts"]
    matrix = [(name, *(f"{count:,}" for count in row)) for name, row in zip(names, counts, strict=True)]
    rates = [
        (
            row["name"],
            *(_percent(row[key], row.get(f"{key}_95")) for key in ("users_accuracy", "producers_accuracy")),
            _plain(row["f1"]),
        )
        for row in result["classes"]
    ]
    facts = [
        ("Overall accuracy", _percent(result["accuracy"], result.get("accuracy_95"))),
        ("Uncertainty coefficient", _plain(result["uncertainty_coefficient"])),
        (
            "Brier score",
            _plain(result["brier"])
            if result["reliability"]
            else "needs the R raster (of many classes, the probabilities)",
        ),
        (
            "Samples",
            f"{result['samples']:,}"
            + (", weighted by the area each stands for" if result["weighted"] else ""),
        ),
        ("Left out", counted(result["left_out"])),
    ]
    if result["areas"] is None:
        facts.append(
            ("Areas", "not estimated; that needs a probability sample of this map ('landclass sample')")
        )
    bins = [
        (
            f"{row['from']:.1f} to {row['to']:.1f}",
            *(_percent(row[key]) for key in ("share", "stated", "observed")),
        )
        for row in result["reliability"]
    ]
    estimates = [
        (
            row["name"],
            f"{row['mapped_km2']:,.3f}",
            f"{row['estimated_km2']:,.3f} +/- {row['interval_95_km2']:,.3f}",
        )
        for row in result["areas"] or []
    ]
    found = [
        Table("Confusion matrix (rows: map, columns: reference)", ("map \\ reference", *names), matrix),
        Table("", ("class", "user's accuracy", "producer's accuracy", "F1"), rates),
        Table("Reliability", ("probability", "share", "stated", "observed"), bins),
        Table("Areas with 95% intervals", ("class", "mapped km2", "estimated km2"), estimates),
        Table("", (), facts),
    ]
    return [table for table in found if table.rows]


def calibration(choice: dict[str, Any]) -> Table:
    def row(stage: str) -> tuple[str, ...]:
        scores, positive = choice[stage], choice[stage]["classes"][1]
        errors = (
            None if positive[k] is None else 1 - positive[k] for k in ("producers_accuracy", "users_accuracy")
        )
        overall = (
            _percent(scores["accuracy"]),
            _plain(scores["uncertainty_coefficient"]),
            _plain(positive["f1"]),
        )
        return stage, f"{scores['threshold']:g}", *overall, *map(_percent, errors)

    return Table(
        f"Chosen by {choice['criterion']} on {choice['samples']:,} reference pixels (assess on others: these "
        "now flatter the map)",
        ("", "threshold", "accuracy", "uncertainty coefficient", "F1", "omission", "commission"),
        [row("before"), row("after")],
    )


def description(facts: dict[str, Any]) -> list[Table]:
    """Of a scene or a map."""
    shown = {key: value for key, value in facts.items() if value is not None and key != "areas"}
    rows = [
        (key.replace("_", " "), listing(v, 256) if isinstance(v, list | tuple) else str(v))
        for key, v in shown.items()
    ]
    return [Table("", (), rows), *([areas(facts["areas"])] if facts.get("areas") else [])]

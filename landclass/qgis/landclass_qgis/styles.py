"""How our layers are drawn: water over imagery, and zones, lines and areas."""

from typing import Any

from qgis import core
from qgis.PyQt.QtGui import QColor

WATER = QColor(0, 170, 255)
# Half the step in which R is stored, so that a pixel at the threshold is clearly below it.
HALF_STEP = 0.00005
# In millimetres: the coloured band inside a zone's border.
BAND_WIDTH = 1.8
CORRECTIONS = {"water": "#0050ff", "land": "#ff8c00"}


def threshold_renderer(layer: Any, threshold: float, name: str) -> Any:
    """Returns a renderer that is blue exactly where `recalibrate` gives the positive class, else clear."""
    ramp_stop = core.QgsColorRampShader.ColorRampItem
    ramp = core.QgsColorRampShader(-1, 1, None, core.QgsColorRampShader.Type.Discrete)
    below = ramp_stop(threshold + HALF_STEP, QColor(0, 0, 0, 0), f"R up to {threshold:g}")
    ramp.setColorRampItemList([below, ramp_stop(float("inf"), WATER, name)])
    shader = core.QgsRasterShader(-1, 1)
    shader.setRasterShaderFunction(ramp)
    return core.QgsSingleBandPseudoColorRenderer(layer.dataProvider(), 1, shader)


def _outline(colour: str) -> Any:
    return core.QgsFillSymbol.createSimple({"style": "no", "outline_color": colour, "outline_width": "0.6"})


def _by_value(field: str, symbols: dict[Any, Any]) -> Any:
    def label(value: Any) -> str:
        return value.toString("yyyy-MM-dd") if hasattr(value, "toString") else str(value)

    return core.QgsCategorizedSymbolRenderer(
        field, [core.QgsRendererCategory(value, symbol, label(value)) for value, symbol in symbols.items()]
    )


def _label(layer: Any, expression: str) -> None:
    settings, lettering, halo = core.QgsPalLayerSettings(), core.QgsTextFormat(), core.QgsTextBufferSettings()
    halo.setEnabled(True)
    lettering.setBuffer(halo)
    settings.setFormat(lettering)
    settings.fieldName, settings.isExpression = expression, True
    layer.setLabeling(core.QgsVectorLayerSimpleLabeling(settings))
    layer.setLabelsEnabled(True)


def _shown_field(layer: Any, names: list[str], shown_class: str) -> str:
    """Returns the field of the class that was chosen, or of the flood or water, or else of the largest."""
    fields = [
        name for name in names if name.endswith("_ha") and not name.endswith(("_expected_ha", "_doubtful_ha"))
    ]
    by_folded = {name.casefold(): name for name in fields}
    for name in (shown_class, "flood", "gained", "water"):
        if field := by_folded.get(f"{'_'.join(name.split())}_ha".casefold()):
            return field
    if len(fields) == 2:
        return fields[-1]
    changes = [name for name in fields if not name.startswith("unchanged_")]
    return max(changes or fields, key=lambda name: sum(zone[name] or 0 for zone in layer.getFeatures()))


def _rounded(hectares: float) -> str:
    """Returns an area in whole hectares, or a small one to three digits."""
    return f"{hectares:,.0f}" if hectares >= 100 else f"{hectares:.3g}"


def _areas(layer: Any, field: str) -> None:
    """Colours and labels zones by the hectares in one class's field, and names that class.

    The colour is a band inside each zone's border, since a fill would tint the map under it.
    """
    class_name = field.removesuffix("_ha").replace("_", " ")
    layer.setName(f"Hectares of {class_name}")
    band = core.QgsSimpleLineSymbolLayer(QColor("white"), BAND_WIDTH * 2)  # the outer half is cut off
    band.setDrawInsidePolygon(True)
    border = core.QgsSimpleLineSymbolLayer(QColor("#222222"), 0.3)
    border.setLocked(True)
    symbol = core.QgsFillSymbol()
    symbol.changeSymbolLayer(0, band)
    symbol.appendSymbolLayer(border)
    renderer = core.QgsGraduatedSymbolRenderer(field)
    renderer.setSourceSymbol(symbol)
    renderer.setClassificationMethod(core.QgsClassificationPrettyBreaks())
    renderer.updateClasses(layer, 5)
    renderer.updateColorRamp(core.QgsGradientColorRamp(QColor("#fff5eb"), QColor("#a63603")))
    limits = [(interval.lowerValue(), interval.upperValue()) for interval in renderer.ranges()]
    for position, (lower, upper) in enumerate(limits):
        renderer.updateRangeLabel(position, f"{_rounded(lower)} to {_rounded(upper)} ha")
    layer.setRenderer(renderer)
    hectares = core.QgsExpression.quotedColumnRef(field)
    seen = "if(clear_share < 0.995, ' (' || round(100 * clear_share) || '% seen)', '')"
    unit = core.QgsExpression.quotedString(f" ha of {class_name}")
    _label(layer, f"zone || '\\n' || coalesce(format_number({hectares}, 1) || {unit} || {seen}, 'not seen')")


def _waterlines(layer: Any) -> None:
    """Colours lines by their date."""
    days = sorted(day for day in layer.uniqueValues(layer.fields().indexOf("date")) if day)
    ramp = core.QgsGradientColorRamp(QColor("#ffe100"), QColor("#e6007e"))
    colours = [ramp.color((n + 1) / len(days)).name() for n in range(len(days))] or ["#e6007e"]
    lines = [
        core.QgsLineSymbol.createSimple({"line_color": colour, "line_width": "0.4"}) for colour in colours
    ]
    by_day = {day: lines[n] for n, day in enumerate(days)}
    layer.setRenderer(_by_value("date", by_day) if len(days) > 1 else core.QgsSingleSymbolRenderer(lines[0]))


def style_corrections(layer: Any) -> None:
    layer.setRenderer(_by_value("class", {name: _outline(colour) for name, colour in CORRECTIONS.items()}))


def _polygons(layer: Any) -> None:
    """Fills the polygons of one class in blue, and those of several each in a colour of its own."""
    classes = sorted(layer.uniqueValues(layer.fields().indexOf("class")))
    if len(classes) > 1:
        hues = [QColor.fromHsvF(n / len(classes), 0.6, 0.85).name() for n in range(len(classes))]
        fills = [core.QgsFillSymbol.createSimple({"color": hue, "outline_style": "no"}) for hue in hues]
        layer.setRenderer(_by_value("class", {name: fills[n] for n, name in enumerate(classes)}))
    else:
        fill = core.QgsFillSymbol.createSimple({"color": "31,105,196,150", "outline_color": "#0b4a9e"})
        layer.setRenderer(core.QgsSingleSymbolRenderer(fill))


def style_features(layer: Any, shown_class: str = "") -> None:
    """Styles a vector layer that landclass wrote. Each kind is known by its fields."""
    names = layer.fields().names()
    if not layer.isSpatial():
        return
    if "zone_km2" in names and any(name.endswith("_ha") for name in names):
        _areas(layer, _shown_field(layer, names, shown_class))
    elif "length_m" in names:
        _waterlines(layer)
    elif "zone" in names:
        layer.setRenderer(core.QgsSingleSymbolRenderer(_outline("#ffe100")))
        _label(layer, "zone")
    elif "area_ha" in names:
        _polygons(layer)

"""Results into the project: named, styled, and in an order in which each can be seen."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from qgis import core
from qgis.PyQt.QtCore import QTimer

from . import maps, styles

# These are called with the layers that a result has added. The panel has one.
listeners: list[Callable[[list[Any]], None]] = []
# The form that made a layer, as JSON, by its path. The panel maps the scene again from it.
recipes: dict[str, str] = {}
# The class by which a layer of areas is to be coloured, by its path.
shown_classes: dict[str, str] = {}
RECIPE = "landclass/recipe"


def apply_style(layer: Any) -> None:
    """Gives a layer its style, and a raster also its name and its recipe."""
    if isinstance(layer, core.QgsVectorLayer):
        styles.style_features(layer, shown_classes.get(layer.source().partition("|")[0], ""))
    else:
        layer.loadDefaultStyle()
        layer.setName(maps.name_for(layer))
        layer.setCustomProperty(RECIPE, recipes.get(layer.source(), ""))
    layer.triggerRepaint()


def arrange(layers: Sequence[Any], group: str) -> None:
    """Moves the layers to the top of the list, in this order. Over false colour, water alone is drawn."""
    root = core.QgsProject.instance().layerTreeRoot()
    parent = root.insertGroup(0, group) if group else root
    over_imagery = any(maps.kind_of(maps.tags_of(layer)) == maps.FALSE_COLOUR for layer in layers)
    water = next((layer for layer in layers if over_imagery and maps.positive_class(layer)), None)
    for position, layer in enumerate(layers):
        before, node = root.findLayer(layer.id()), parent.insertLayer(position, layer)
        if before is not None:  # in QGIS 4, a node without children is false
            before.parent().removeChildNode(before)
        node.setItemVisibilityChecked(not (water and maps.kind_of(maps.tags_of(layer)) == "class"))
        node.setExpanded(maps.kind_of(maps.tags_of(layer)) != maps.FALSE_COLOUR and node.isVisible())
    for listener in listeners:
        listener(list(layers))


def _arrange_by_id(ids: Sequence[str], group: str) -> None:
    arrange([layer for layer in map(core.QgsProject.instance().mapLayer, ids) if layer is not None], group)


class _PostProcessor(core.QgsProcessingLayerPostProcessorInterface):
    """Styles a layer, and arranges all once the last is in. Processing loads them unstyled, in any order."""

    def __init__(self, position: int, loaded_ids: list[Any], group: str) -> None:
        super().__init__()
        self.position, self.loaded_ids, self.group = position, loaded_ids, group

    def postProcessLayer(self, layer: Any, context: Any, feedback: Any) -> None:
        apply_style(layer)
        self.loaded_ids[self.position] = layer.id()
        if all(self.loaded_ids):
            # Some versions put the layers in the list only after this.
            QTimer.singleShot(0, partial(_arrange_by_id, self.loaded_ids, self.group))


# QGIS takes over each in C++, but forgets its Python half unless that is kept.
_post_processors: list[_PostProcessor] = []


def style_on_loading(paths: Sequence[str], context: Any, group: str = "") -> None:
    """Has those of the files that Processing is to open styled and arranged when it does."""
    paths = [path for path in paths if context.willLoadLayerOnCompletion(path)]
    loaded_ids = [None] * len(paths)
    for position, path in enumerate(paths):
        _post_processors.append(_PostProcessor(position, loaded_ids, group))
        context.layerToLoadOnCompletionDetails(path).setPostProcessor(_post_processors[-1])


def load(paths: Sequence[str], context: Any, group: str = "") -> None:
    """Has Processing open the files when the algorithm ends."""
    for path in paths:
        details = core.QgsProcessingContext.LayerDetails(Path(path).stem, context.project(), Path(path).stem)
        details.forceName = True
        context.addLayerToLoadOnCompletion(path, details)
    style_on_loading(paths, context, group)

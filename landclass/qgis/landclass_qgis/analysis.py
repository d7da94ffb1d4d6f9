"""The algorithms that analyse maps: areas, a flood, a change, a series, lines and figures."""

import json
from typing import Any

from qgis import core

from . import forms, loading, maps
from .algorithm import Algorithm
from .inputs import Inputs


class _ToFeatures(Algorithm):
    """An algorithm that writes one vector layer."""

    def write(
        self, inputs: Inputs, options: list[str], paths: list[str], shown_class: str = ""
    ) -> dict[str, Any]:
        output = inputs.get("OutputLayer", "OUTPUT")
        self.command(inputs, [*options, f"--output={output}", "--overwrite"], paths)
        loading.shown_classes[output] = shown_class
        loading.style_on_loading([output], inputs.context)
        return {"OUTPUT": output}


class Areas(_ToFeatures):
    """Hectares by district.

    Gives each class's area in each zone, as a coloured layer. Only ground that was seen is counted, and the
    field clear_share says how much of each zone that was.
    """

    def form(self) -> list[Any]:
        return [
            forms.raster("MAP", "Map", "flood", "change", "class", "R"),
            *forms.zones(optional=False),
            forms.text(
                "CLASS", "Class to colour by", "The default is the flood or water, or else the largest."
            ),
            forms.threshold("Leave it empty to keep the map's own classes."),
            core.QgsProcessingParameterVectorDestination("OUTPUT", "Hectares by zone"),
        ]

    def work(self, inputs: Inputs) -> dict[str, Any]:
        options = (
            inputs.features("ZONES")
            + inputs.options("String", "FIELD")
            + inputs.options("Double", "THRESHOLD")
        )
        shown_class = inputs.get("String", "CLASS").strip() if inputs.given("CLASS") else ""
        classes = json.loads(maps.tags_of(inputs.get("RasterLayer", "MAP")).get("CLASSES", "[]"))
        if shown_class and classes and shown_class.casefold() not in map(str.casefold, classes):
            raise core.QgsProcessingException(
                f"The map has no class '{shown_class}'. Its classes are {', '.join(classes)}."
            )
        return self.write(inputs, options, [inputs.raster("MAP")], shown_class)


class Waterline(_ToFeatures):
    """Trace the waterline.

    Draws the water's edge on each date, finer than a pixel. No line is drawn beside cloud.
    """

    def form(self) -> list[Any]:
        return [
            forms.dated_maps(),
            forms.threshold(),
            forms.number("MIN_LENGTH", "Shortest line, in metres", minValue=0),
            core.QgsProcessingParameterVectorDestination("OUTPUT", "Waterlines"),
        ]

    def work(self, inputs: Inputs) -> dict[str, Any]:
        return self.write(inputs, inputs.options("Double", "THRESHOLD", "MIN_LENGTH"), inputs.rasters("MAPS"))


class Polygons(_ToFeatures):
    """Turn a class into polygons.

    Each patch of the class becomes a polygon, with its area in hectares.
    """

    def form(self) -> list[Any]:
        return [
            forms.raster("MAP", "Class raster", "class", "flood", "change"),
            forms.text("CLASS", "Class", "Or all. The default is water."),
            core.QgsProcessingParameterVectorDestination("OUTPUT", "Polygons"),
        ]

    def work(self, inputs: Inputs) -> dict[str, Any]:
        return self.write(inputs, inputs.options("String", "CLASS"), [inputs.raster("MAP")])


class _Comparison(Algorithm):
    """An algorithm that compares two maps, and writes a class raster."""

    def shared_fields(self) -> list[Any]:
        return [
            forms.threshold("The default is each map's own."),
            forms.margin(),
            *forms.tidying(),
            forms.overwrite(),
            core.QgsProcessingParameterFolderDestination("OUTPUT", "Folder"),
            core.QgsProcessingOutputRasterLayer("CLASS", "Classes"),
        ]

    def compare(self, inputs: Inputs, options: list[str], paths: list[str]) -> dict[str, Any]:
        folder = inputs.get("FileOutput", "OUTPUT")
        options += inputs.options("Double", "THRESHOLD", "MARGIN") + inputs.tidying()
        options += inputs.options("String", "CODES") + inputs.switches("OVERWRITE")
        files = self.command(inputs, [*options, f"--output={folder}", "--json"], paths).result["files"]
        results = {"OUTPUT": folder, "CLASS": files["class"]}
        if "table" in files:  # a change of land cover
            results["TABLE"], self.page = files["table"], files["figure"]
        return self.load_results(inputs, results, "TABLE", "CLASS")


class Flood(_Comparison):
    """Map a flood.

    Tells the flood from the water that is normally there. Normal water may be an earlier map, a mosaic's
    frequency raster, or an outside raster such as JRC's occurrence.
    """

    def form(self) -> list[Any]:
        share = "Ground is normal water if it is wet more than this percent of the time. The default is 50."
        now, normal = forms.raster("MAP", "Map of the flood's date"), forms.raster("NORMAL", "Normal water")
        forms.offer_latest_dates(normal, now)
        return [
            now,
            normal,
            forms.advanced(
                forms.number("NORMAL_PERCENT", "Normal if wet over, in %", share, minValue=0, maxValue=100)
            ),
            forms.advanced(
                forms.number("NORMAL_MAX", "Value for always wet", "In an outside raster.", minValue=0)
            ),
            forms.advanced(forms.codes("Of an outside map, as in 1=land,2=water.")),
            *self.shared_fields(),
        ]

    def work(self, inputs: Inputs) -> dict[str, Any]:
        options = inputs.options("Double", "NORMAL_PERCENT", "NORMAL_MAX")
        return self.compare(inputs, [f"--normal={inputs.raster('NORMAL')}", *options], [inputs.raster("MAP")])


class Change(_Comparison):
    """Map the change between two dates.

    Of two maps of water, shows where it was gained and lost. A pixel has changed only if both dates are sure
    of it. Of two maps of land cover, shows what each class became, with a table of hectares and a figure.
    """

    def form(self) -> list[Any]:
        before, after = forms.raster("BEFORE", "Earlier map"), forms.raster("AFTER", "Later map")
        forms.offer_latest_dates(before, after, land_cover=True)
        return [
            before,
            after,
            forms.advanced(forms.codes("Of an outside map, as in 10=forest,80=water.")),
            *self.shared_fields(),
            core.QgsProcessingOutputVectorLayer("TABLE", "Table of change"),
        ]

    def work(self, inputs: Inputs) -> dict[str, Any]:
        return self.compare(inputs, [], [inputs.raster("BEFORE"), inputs.raster("AFTER")])


class Series(Algorithm):
    """Follow water through time.

    Gives each zone's water area on each date, with an estimate through cloud and its 95% interval. Without
    zones, all that the maps show is one zone.
    """

    def form(self) -> list[Any]:
        return [
            forms.dated_maps(),
            *forms.zones(optional=True),
            forms.switch("FIND", "Or find the water bodies"),
            forms.threshold("Counts the pixels above this R, instead of adding up how wet each is."),
            core.QgsProcessingParameterFileDestination("OUTPUT", "Series", "CSV files (*.csv)"),
            core.QgsProcessingOutputVectorLayer("BODIES", "Water bodies"),
        ]

    def work(self, inputs: Inputs) -> dict[str, Any]:
        table, zones = inputs.get("FileOutput", "OUTPUT"), inputs.features("ZONES")
        finds_bodies = inputs.get("Bool", "FIND") and not zones
        options = [*zones, *["--zones=auto"] * finds_bodies, f"--output={table}", "--overwrite"]
        options += inputs.options("String", "FIELD") + inputs.options("Double", "THRESHOLD")
        files = self.command(inputs, [*options, "--json"], inputs.rasters("MAPS")).result["files"]
        return self.load_results(inputs, {"OUTPUT": table, "BODIES": files.get("zones")}, "OUTPUT", "BODIES")


class Report(Algorithm):
    """Make a figure or a report.

    A PDF, SVG or PNG is a figure to publish, with a scale bar, coordinates and a legend. An HTML file is a
    report, with the hectares in each zone and a methods paragraph.
    """

    def form(self) -> list[Any]:
        kinds = "PDF files (*.pdf);;SVG files (*.svg);;PNG files (*.png);;Web pages (*.html)"
        return [
            forms.raster("MAP", "Map", "flood", "change", "class", "R"),
            *forms.zones(optional=True),
            forms.features("LINES", "Waterlines", optional=True),
            forms.text("TITLE", "Title"),
            forms.number("WIDTH", "Width, in mm", "The default is 180.", minValue=50, maxValue=1200),
            core.QgsProcessingParameterFileDestination("OUTPUT", "File", kinds),
        ]

    def work(self, inputs: Inputs) -> dict[str, Any]:
        self.page = inputs.get("FileOutput", "OUTPUT")
        options = inputs.features("ZONES") + inputs.features("LINES") + inputs.options("String", "TITLE")
        options += [f"--zone-field={inputs.get('String', 'FIELD')}"] * inputs.given("FIELD")
        options += [*inputs.options("Double", "WIDTH"), f"--output={self.page}", "--overwrite"]
        self.command(inputs, options, [inputs.raster("MAP")])
        return {"OUTPUT": self.page}

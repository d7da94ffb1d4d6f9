"""python -m benchmarks NAME: each prints its results as Markdown tables."""

import warnings

import typer

from benchmarks.accuracy import accuracy
from benchmarks.cloud_mask import cloud_mask
from benchmarks.coast import coast
from benchmarks.depth import depth
from benchmarks.far import far
from benchmarks.gauged import gauged
from benchmarks.history import history
from benchmarks.land_cover import land_cover
from benchmarks.paper import paper
from benchmarks.places import places
from benchmarks.region import region
from benchmarks.speed import speed
from benchmarks.targets import targets
from benchmarks.water import water
from benchmarks.weather import weather
from landclass import LandclassWarning

warnings.simplefilter("ignore", LandclassWarning)
app = typer.Typer(
    add_completion=False, no_args_is_help=True, rich_markup_mode=None, pretty_exceptions_enable=False
)
COMMANDS = (
    speed,
    region,
    far,
    paper,
    accuracy,
    land_cover,
    targets,
    water,
    places,
    weather,
    cloud_mask,
    depth,
    gauged,
    history,
    coast,
)
for command in COMMANDS:
    app.command()(command)
app.command("screen", help="An earlier name for cloud-mask.")(cloud_mask)
app()

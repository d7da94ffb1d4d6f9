import re

import pytest

from tests.conftest import ROOT


@pytest.mark.parametrize(
    ("name", "pictures", "printed"),
    [
        ("scene_to_map", 3, r"as classified: 0\.8.*by eye: (1\.0|0\.99)"),
        ("reservoir", 3, r"observed_km2: median error [34]\d\.\d%.*estimated_km2: median error [012]\.\d%"),
        ("the_method", 2, r"refined: accuracy 0\.9.*correlation 0\.99"),
    ],
)
def test_notebook_runs(name, pictures, printed):
    nbclient, nbformat = map(pytest.importorskip, ("nbclient", "nbformat"))
    book = nbformat.read(ROOT / "notebooks" / f"{name}.ipynb", as_version=4)
    nbclient.execute(book, cwd=str(ROOT / "notebooks"), timeout=300)
    outputs = [output for cell in book.cells for output in cell.get("outputs", [])]
    assert sum("image/png" in output.get("data", {}) for output in outputs) == pictures
    assert re.search(printed, "".join(output.get("text", "") for output in outputs), re.DOTALL)

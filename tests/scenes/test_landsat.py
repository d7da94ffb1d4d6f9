import json
import pickle
import shutil
import tarfile
import zipfile

import numpy as np
import pytest
import rasterio
import rioxarray  # noqa: F401
from affine import Affine

from landclass import InputError, LandclassWarning, classify, limits, open_scene
from tests.builders import (
    L5,
    L8,
    L8_LEVEL1,
    ROLES,
    TRANSFORM,
    counts_of,
    lake,
    mtl_text,
    write_product,
    write_raster,
)


def flat(count, shape=(4, 4)):
    return np.full((6, *shape), count, np.uint16)


def test_a_scene_is_lazy_georeferenced_and_holds_no_handles(tmp_path):
    values = lake((1100, 600))
    array = open_scene(write_product(tmp_path, values, tiled=True, blockxsize=256, blockysize=256))
    assert (array.dims, array.band.values.tolist()) == (("band", "y", "x"), ROLES)
    assert all(size % 256 == 0 for size in array.chunks[1][:-1] + array.chunks[2][:-1])
    assert array.rio.transform() == array.odc.transform == TRANSFORM
    assert array.rio.crs.to_epsg() == 32631
    np.testing.assert_allclose(pickle.loads(pickle.dumps(array)).values, values, atol=2e-5)


@pytest.mark.parametrize(("count", "expected"), [(10000, 0.075), (18639, 0.3126), (7000, -0.0075)])
def test_level_2_takes_its_own_scaling_not_the_repeated_level_1_keys(tmp_path, count, expected):
    write_product(tmp_path, flat(count))
    second, first = (
        {
            f"REFLECTANCE_{k}_BAND_{n}": v
            for n in range(1, 8)
            for k, v in zip(("MULT", "ADD"), pair, strict=True)
        }
        for pair in ((2.75e-5, -0.2), (2e-5, -0.1))
    )
    (tmp_path / f"{L8}_MTL.txt").write_text(
        mtl_text(LEVEL2_SURFACE_REFLECTANCE_PARAMETERS=second, LEVEL1_RADIOMETRIC_RESCALING=first)
    )
    np.testing.assert_allclose(open_scene(tmp_path), expected, atol=1e-4)


def test_every_role_gets_its_own_band(tmp_path):
    for band in write_product(tmp_path, flat(1), L8_LEVEL1).glob("*_B?.TIF"):
        band.unlink()
    for number in range(1, 12):
        zoom = 2 if number == 8 else 1
        plane = np.full((4 * zoom, 4 * zoom), 5000 + 1000 * number, np.uint16)
        write_raster(tmp_path / f"{L8_LEVEL1}_B{number}.TIF", plane, TRANSFORM @ Affine.scale(1 / zoom))
    np.testing.assert_allclose(open_scene(tmp_path)[:, 0, 0], 0.04 * np.arange(2, 8), atol=1e-6)


@pytest.mark.parametrize(
    ("name", "suffix", "numbers"),
    [
        ("LM01_L1TP_198023_19750601_20200608_02_T2", "B{}", {"green": 4, "red": 5, "nir07": 6, "nir": 7}),
        ("LM51980231990152AAA03", "B{}", {"green": 1, "red": 2, "nir07": 3, "nir": 4}),
        ("L5131035_03520090728", "B{}0", dict(zip(ROLES, (1, 2, 3, 4, 5, 7), strict=True))),
    ],
)
def test_mss_and_the_oldest_names(tmp_path, name, suffix, numbers):
    scaling = {
        f"REFLECTANCE_{kind}_BAND_{n}": v
        for n in numbers.values()
        for kind, v in (("MULT", 0.01), ("ADD", 0))
    }
    (tmp_path / f"{name}_MTL.txt").write_text(mtl_text(A={"SUN_ELEVATION": 90, **scaling}))
    for number in numbers.values():
        write_raster(tmp_path / f"{name}_{suffix.format(number)}.TIF", np.full((3, 3), number, np.uint8))
    array = open_scene(tmp_path)
    assert array.band.values.tolist() == list(numbers)
    np.testing.assert_allclose(array[:, 0, 0] * 100, list(numbers.values()), atol=1e-5)


def test_one_model_gives_one_map_from_landsat_5_and_8(tmp_path, scene, model):
    older = classify(write_product(tmp_path, lake(), L5, qa=5440), model)
    np.testing.assert_array_equal(older.R, classify(scene, model).R)


def test_espa_saturation_is_no_reflectance(tmp_path):
    for number in (1, 2, 3, 4, 5, 7):
        write_raster(
            tmp_path / f"LT50120312002300LGS01_sr_band{number}.tif",
            np.array([[500, 20000, -9999, -30]], np.int16),
        )
    np.testing.assert_allclose(
        open_scene(tmp_path, mask_flags="none")[0, 0], [0.05, np.nan, np.nan, -0.003], atol=1e-7
    )


def test_negative_water_is_water_and_stripes_never_are(tmp_path, model):
    counts = counts_of(lake())
    counts[3:, :, :10], counts[1, 20], counts[4, 21] = 7000, 0, 0
    classes = classify(write_product(tmp_path, counts), model)["class"].values
    assert (classes[:20, :10] == 2).all()
    assert np.flatnonzero((classes == 0).any(axis=1)).tolist() == [20, 21]
    assert not classes[20:22].any()


@pytest.mark.parametrize("form", ["padded", "xml", "json"])
def test_any_form_of_metadata_gives_the_same_reflectance(tmp_path, form):
    expected, mtl = (
        open_scene(write_product(tmp_path, lake(), L8_LEVEL1)).values,
        tmp_path / f"{L8_LEVEL1}_MTL.txt",
    )
    text = mtl.read_text()
    pairs = dict(
        line.strip().replace('"', "").split(" = ")
        for line in text.splitlines()
        if "=" in line and "GROUP" not in line
    )
    mtl.unlink()
    suffix, content = {
        "padded": (".TXT", text.replace("\n", "\r\n").ljust(65535, "\0")),
        "xml": (".xml", f"<F><G>{''.join(f'<{k}>{v}</{k}>' for k, v in pairs.items())}</G></F>"),
        "json": (".json", json.dumps({"F": {"G": pairs}})),
    }[form]
    mtl.with_suffix(suffix).write_bytes(content.encode())
    np.testing.assert_array_equal(open_scene(tmp_path), expected)


def pack(scene, path):
    if path.suffix == ".zip":
        with zipfile.ZipFile(
            path, "w", zipfile.ZIP_STORED if "stored" in path.name else zipfile.ZIP_DEFLATED
        ) as archive:
            for file in scene.iterdir():
                archive.write(file, f"inner/{file.name}")
    else:
        with tarfile.open(path, "w:gz" if path.suffix == ".gz" else "w") as archive:
            archive.add(scene, "../../escape")
    return path


@pytest.mark.parametrize(
    "form", ["", f"{L8}_MTL.txt", f"{L8}_SR_B4.TIF", "*.TIF", "a.tar", "a.tar.gz", "a.zip", "stored.zip"]
)
def test_every_way_of_naming_a_scene_gives_one_map(tmp_path, scene, model, form):
    folder = tmp_path / "deep" / "Données [2020] (copy), {1}"
    shutil.copytree(scene, folder)
    path = pack(scene, folder / form) if form.endswith((".tar", ".gz", ".zip")) else folder / form
    before = sorted(tmp_path.rglob("*"))
    np.testing.assert_array_equal(classify(path, model).R, classify(scene, model).R)
    assert sorted(tmp_path.rglob("*")) == before


@pytest.mark.parametrize("name", ["a.tar", "a.tar.gz", "a.zip"])
def test_a_truncated_archive_is_named(tmp_path, scene, name):
    path = pack(scene, tmp_path / name)
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    with pytest.raises(InputError, match=f"{name} is damaged or truncated"):
        open_scene(path)


@pytest.mark.parametrize(
    ("limit", "name"),
    [
        ("ARCHIVE_BYTES", "a.zip"),
        ("ARCHIVE_BYTES", "a.tar.gz"),
        ("ARCHIVE_MEMBERS", "a.tar"),
        ("METADATA_BYTES", "a.tar"),
    ],
)
def test_limits_are_refused(tmp_path, scene, monkeypatch, limit, name):
    monkeypatch.setattr(limits, limit, 3)
    with pytest.raises(InputError, match="over the limit"):
        open_scene(pack(scene, tmp_path / name))


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda band: band.unlink(), f"nir band is missing: there is no {L8}_SR_B5.TIF"),
        (lambda band: band.write_bytes(band.read_bytes()[:5000]), f"{L8}_SR_B5.TIF.*damaged or truncated"),
        (lambda band: write_product(band.parent, lake(), L5), f"holds 2 scenes: {L8}, {L5}"),
        (lambda band: write_raster(band, flat(1)[0]), f"different grids: .*{L8}_SR_B5.TIF"),
        (lambda band: write_raster(band, lake()[0].astype("float32")), "rescaled already"),
    ],
)
def test_a_spoilt_download_gets_its_own_message(tmp_path, model, spoil, message):
    spoil(write_product(tmp_path / "in", lake()) / f"{L8}_SR_B5.TIF")
    with pytest.raises(InputError, match=message):
        classify(tmp_path / "in", model, output=tmp_path / "out")
    assert not list(tmp_path.glob("out/*"))


def test_pixel_is_point_keeps_its_transform(tmp_path, model):
    write_product(tmp_path, lake(), tags={"AREA_OR_POINT": "Point"})
    classify(tmp_path, model, output=tmp_path / "out")
    with (
        rasterio.open(tmp_path / f"{L8}_SR_B2.TIF") as given,
        rasterio.open(tmp_path / "out" / f"{L8}_R.tif") as made,
    ):
        assert made.transform == given.transform == TRANSFORM


def test_another_level_warns_and_names_both(tmp_path, model):
    with pytest.warns(LandclassWarning, match="trained on Level 2.* is Level 1"):
        classify(write_product(tmp_path, lake(), L8_LEVEL1), model)


def test_level_1_without_its_metadata_is_refused_by_a_reflectance_model(tmp_path, model):
    (write_product(tmp_path, lake(), L8_LEVEL1) / f"{L8_LEVEL1}_MTL.txt").unlink()
    with pytest.raises(InputError, match="unscaled counts. Put the product's MTL"):
        classify(tmp_path, model)

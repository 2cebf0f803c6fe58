"""Maps from an image alone, with the built-in materials."""

import json

import numpy as np
import pytest
from osgeo import gdal

from cda_unmixing.core import (
    Calibration,
    ExtractionOptions,
    Feedback,
    ImageOptions,
    InputError,
    LibraryOptions,
    Materials,
    calibrate,
    extract_endmembers,
    prepare_library,
    read_library,
    unmix,
    unmix_raster,
)
from cda_unmixing.core.spectra.material_sets import drawn_library
from cda_unmixing.core.tasks.inspect_pixel import Inspector
from cda_unmixing.core.tasks.origin import Origin
from cda_unmixing.scripts.built_in import training
from support import ROOT, SHARED, TRANSFORM, band_names, needs_shared, read_raster, write_raster

LANDSAT = np.array([485.0, 560, 660, 835, 1650, 2215])
GROUNDS = {
    "forest": (0.02, 0.045, 0.025, 0.36, 0.15, 0.06),
    "stubble": (0.08, 0.12, 0.17, 0.27, 0.37, 0.22),
    "desert": (0.13, 0.22, 0.36, 0.44, 0.56, 0.52),
    "lake": (0.03, 0.04, 0.02, 0.01, 0.005, 0.004),
    "snow": (0.85, 0.85, 0.83, 0.72, 0.06, 0.05),
    "burn": (0.04, 0.05, 0.06, 0.08, 0.17, 0.2),
    "cloud": (0.55, 0.55, 0.56, 0.6, 0.48, 0.36),
    "tarpaulin": (0.3, 0.1, 0.03, 0.5, 0.45, 0.1),
}
"""Typical reflectance in Landsat's bands, in round figures."""
SENSORS = {
    "landsat-5": dict(zip(["B1", "B2", "B3", "B4", "B5", "B7"], range(6))),
    "landsat-8": {"B1": None, **dict(zip(["B2", "B3", "B4", "B5", "B6", "B7"], range(6)))},
    "sentinel-2": {"B2": 0, "B3": 1, "B4": 2, "B5": None, "B7": None, "B8": None, "B8A": 3, "B11": 4, "B12": 5},
}


def landscape(kinds=("forest", "stubble", "desert", "lake")):
    """A row of 12 pixels for each kind."""
    random = np.random.default_rng(0)
    return np.array([GROUNDS[kind] for kind in kinds])[:, None] * random.normal(1, 0.02, (len(kinds), 12, 6))


def run(folder, cube, name="ground_cover", model="auto", outputs=("ABUNDANCES",), wavelengths=LANDSAT, **options):
    image = write_raster(folder / "image.tif", np.rint(1e4 * cube).astype("i2"), wavelengths=wavelengths)
    paths = {output: folder / f"{output}.{'html' if output == 'REPORT' else 'tif'}" for output in outputs}
    summary = unmix_raster(
        image, Materials(name), paths, model, **{"image_options": ImageOptions(clouds=False), **options}
    )
    return summary, *(path.read_text("utf-8") if it == "REPORT" else read_raster(path) for it, path in paths.items())


def test_ground_cover_needs_no_library_and_says_what_made_it(tmp_path, log):
    outputs = ("ABUNDANCES", "UNCERTAINTY", "ILLUMINATION", "RESIDUAL", "REPORT")
    summary, shares, *others, page = run(tmp_path, landscape(), outputs=outputs, feedback=log.feedback)
    assert (summary.classes, summary.trust, log.warnings) == (("green", "dry", "bare", "water"), "good", [])
    assert (np.diagonal(shares.mean(1)) > [0.7, 0.55, 0.7, 0.97]).all()
    assert not shares[:3, :, 3].any()
    np.testing.assert_allclose(shares.sum(2), 1, atol=1e-6)
    assert all(np.isfinite(values).all() and values.min() >= 0 for values in others)
    assert all("built-in ground cover (version 1)" in text for text in (log.text, page))
    recorded = json.loads(gdal.Open(str(tmp_path / "ABUNDANCES.tif")).GetMetadataItem("CDA_PARAMETERS"))
    assert (recorded["MATERIALS"], recorded["MATERIALS_VERSION"], "ENDMEMBERS" in recorded) == (0, 1, False)
    fit = Inspector().fit_at(Origin.of(str(tmp_path / "RESIDUAL.tif")), TRANSFORM[0] + 1, TRANSFORM[3] - 1, Feedback())
    assert (fit.caveat, fit.classes) == ("", summary.classes)
    np.testing.assert_allclose(fit.abundances, shares[0, 0], atol=1e-6)


def test_ground_cover_does_not_depend_on_the_rest_of_the_image(tmp_path):
    shares = run(tmp_path, cube := landscape())[1]
    for row in range(4):
        np.testing.assert_allclose(run(tmp_path, cube[row : row + 1])[1], shares[row : row + 1], atol=1e-5)
    np.testing.assert_allclose(unmix(cube, Materials(), "auto", wavelengths=LANDSAT).abundances, shares, atol=5e-3)


@pytest.mark.parametrize(
    ("name", "model"), [("ground_cover", "auto"), ("land_cover", "fcls"), ("forest_damage", "auto")]
)
def test_snow_burns_cloud_and_strange_ground_are_marked(tmp_path, log, name, model):
    summary, grounds, page = run(
        tmp_path, landscape(GROUNDS), name, model, ("APPLICABILITY", "REPORT"), feedback=log.feedback
    )
    found = np.median(grounds[..., 0], 1).tolist()
    assert (found[:2], found[3:7], found[7] > 0) == ([0, 0], [5 * (name == "forest_damage"), 1, 2, 3], True)
    assert summary.trust == ("poor" if model == "auto" else "")
    assert "does not apply to" in "".join(log.warnings)
    assert "Where the materials apply" in page


@pytest.mark.parametrize("sensor", SENSORS)
def test_ndfi_is_the_published_formula(tmp_path, sensor):
    random = np.random.default_rng(1)
    six = np.rint(1e4 * random.dirichlet(np.full(7, 0.3), (9, 9)) @ np.array([*GROUNDS.values()])[:7]) / 1e4
    cube = np.dstack(
        [random.uniform(0.1, 0.3, (9, 9)) if band is None else six[..., band] for band in SENSORS[sensor].values()]
    )
    image = write_raster(tmp_path / "a.tif", np.rint(1e4 * cube).astype("u2"), names=list(SENSORS[sensor]), scale=1e-4)
    paths = {name: tmp_path / f"{name}.tif" for name in ("ABUNDANCES", "NDFI")}
    unmix_raster(image, Materials("forest_damage"), paths, "auto", image_options=ImageOptions(sensor=sensor, offset=0))
    published = [
        [119, 475, 169, 6250, 2399, 675],
        [1514, 1597, 1421, 3053, 7707, 1975],
        [1799, 2479, 3158, 5437, 7707, 6646],
        [4031, 8714, 7900, 8989, 7002, 6607],
    ]
    green, dry, soil, cloud = np.linalg.lstsq(np.transpose(published) / 1e4, six.reshape(-1, 6).T, rcond=None)[0].clip(
        0
    )
    shade = np.abs(1 - green - dry - soil - cloud)
    sunlit = green / (1 - shade)
    np.testing.assert_allclose(
        read_raster(paths["NDFI"]).ravel(), (sunlit - dry - soil) / (sunlit + dry + soil), atol=1e-5
    )
    np.testing.assert_allclose(read_raster(paths["ABUNDANCES"]).reshape(-1, 4).T, [green, dry, soil, shade], atol=1e-5)
    assert band_names(paths["ABUNDANCES"]) == ("green", "dry", "soil", "shade")
    assert "#ff00ff" in paths["NDFI"].with_suffix(".qml").read_text()


@pytest.mark.parametrize(
    ("kinds", "light", "scale"),
    [
        (["forest", "lake", "lake"], 0.6, 1e4),
        (["lake"], 0.6, 1e4),
        (["forest", "stubble", "lake"], 1, 1e3),
        (["desert"], 1, 100),
    ],
)
def test_the_scale_is_judged_on_land_and_not_by_the_bright_endmembers_of_ndfi(tmp_path, log, kinds, light, scale):
    cube, materials = light * landscape(kinds), Materials("forest_damage")
    expected = unmix(cube, materials, "auto", wavelengths=LANDSAT + 25).abundances
    image = write_raster(tmp_path / "a.tif", scale * cube, wavelengths=LANDSAT + 25)  # of no known sensor
    unmix_raster(image, materials, tmp_path / "b.tif", "auto", feedback=log.feedback)
    np.testing.assert_allclose(read_raster(tmp_path / "b.tif"), expected, atol=1e-4)
    assert "times as bright" not in log.text


@pytest.mark.parametrize("bands", [[0, 1, 2, 3], [0, 2, 3, 4], [1, 2, 3]])
def test_without_both_swir_bands_dry_and_bare_are_one_class(tmp_path, log, bands):
    summary, shares = run(tmp_path, landscape()[..., bands], wavelengths=LANDSAT[bands], feedback=log.feedback)
    assert summary.classes == ("green", "dry or bare", "water")
    assert shares.mean(1).argmax(1).tolist() == [0, 1, 1, 2]
    assert "only with both SWIR bands" in log.warnings[0]


@pytest.mark.parametrize(
    ("name", "bands", "message"),
    [
        ("ground_cover", [0, 1, 2], r"needs a red and a near-infrared band.*lacks near infrared \(760 to 900 nm\)"),
        ("forest_damage", [0, 1, 2, 3, 4], r"need Landsat's six bands.*lacks SWIR 2"),
        ("land_cover", [1, 2, 3], "has 4 classes, and image.tif has only 3 usable bands"),
    ],
)
def test_a_sensor_that_cannot_map_a_set_is_told_why(tmp_path, name, bands, message):
    with pytest.raises(InputError, match=message):
        run(tmp_path, landscape()[..., bands], name, wavelengths=LANDSAT[bands])


def test_what_cannot_be_asked_of_built_in_materials(tmp_path):
    with pytest.raises(InputError, match=r"does not say what its bands are.*wavelengths or its sensor"):
        run(tmp_path, landscape(), wavelengths=None)
    with pytest.raises(InputError, match=r"NDFI is made only .*MATERIALS=2"):
        run(tmp_path, landscape(), outputs=["NDFI"])
    with pytest.raises(InputError, match="maps all the classes"):
        run(tmp_path, landscape(), library_options=LibraryOptions(classes="green,dry"))
    with pytest.raises(InputError, match="the newest here is 1"):
        Materials(version=2)


@pytest.mark.parametrize("model", ["auto", "me", "nl", "ev", "fcls", "mesma", "skhype"])
def test_every_model_takes_land_cover_and_saves_it(tmp_path, model):
    cube = landscape(["forest", "desert", "lake"])
    summary, shares = run(tmp_path, cube, "land_cover", model)
    assert summary.classes == ("impervious", "vegetation", "soil", "water")
    assert np.nanmean(shares[0], 0).argmax() == 1
    calibration = Calibration.from_text(calibrate(tmp_path / "image.tif", Materials("land_cover"), model).as_text(), "")
    applied = unmix(np.rint(1e4 * cube), calibration=calibration, wavelengths=LANDSAT)
    np.testing.assert_allclose(applied.abundances, shares, atol=1e-4)
    assert not np.nan_to_num(applied.applicability).any()


def test_narrow_bands_tell_dry_plants_from_soil_by_cellulose():
    """The two differ in nothing but the absorption near 2100 nm."""
    library = drawn_library(Materials())
    _, dry, soil, _ = library.class_means()
    nm = library.wavelengths
    feature = np.where(nm > 1960, dry / dry[nm > 1960].mean() * soil[nm > 1960].mean(), soil)
    cube = np.array([soil, feature])[:, None] * np.random.default_rng(0).normal(1, 0.01, (2, 20, len(nm)))
    shares = unmix(cube, Materials(), "auto", wavelengths=nm).abundances.mean(1)
    assert shares[1, 1] > shares[0, 1] + 0.05


@pytest.mark.parametrize("name", ["ground_cover", "land_cover", "forest_damage"])
def test_a_set_is_written_out_as_a_library(tmp_path, name):
    image = write_raster(tmp_path / "image.tif", landscape(), wavelengths=LANDSAT)
    classes = prepare_library(Materials(name), tmp_path / "a.csv")
    assert (
        prepare_library(Materials(name), tmp_path / "b.csv", image)
        == classes
        == read_library(tmp_path / "b.csv").classes
    )
    np.testing.assert_allclose(
        read_library(tmp_path / "a.csv").spectra, drawn_library(Materials(name)).spectra, atol=1e-7
    )


def test_found_materials_get_plain_names_and_wrong_ones_a_warning(tmp_path, log):
    cube = np.repeat(landscape(["tarpaulin", "desert", "forest", "lake"]), 4, axis=0)
    image, library = write_raster(tmp_path / "a.tif", cube, wavelengths=LANDSAT), tmp_path / "a.csv"
    extract_endmembers(
        image, library, ExtractionOptions(4), image_options=ImageOptions(clouds=False), feedback=log.feedback
    )
    assert read_library(library).classes == ("soil 1", "material 2", "green vegetation 1", "water 1")
    assert not log.warnings
    extract_endmembers(
        image,
        library,
        names="forest, tarpaulin, water, sand",
        image_options=ImageOptions(clouds=False),
        feedback=log.feedback,
    )
    assert "water looks like green vegetation, sand looks like water" in log.warnings[0]
    assert unmix_raster(image, library, tmp_path / "b.tif", "auto").trust != "good"


def test_training_follows_the_gradient_to_a_known_rule(monkeypatch):
    monkeypatch.setattr(training, "_STEPS", 600)
    pixels = np.random.default_rng(0).uniform(0.05, 0.5, (2000, 2))
    shares = pixels / pixels.sum(1, keepdims=True)
    network = training.fit_network(pixels, shares, lambda batch, _: batch)
    assert np.abs(network.shares(training.log_features(pixels)) - shares).mean() < 0.01


def test_the_statistics_are_small_and_credit_their_sources():
    paths = list((ROOT / "core" / "materials").glob("version_*.json"))
    assert 0 < sum(path.stat().st_size for path in paths) < 500_000
    assert all(len(json.loads(path.read_text("utf-8"))["credits"]) == 4 for path in paths)


@needs_shared
@pytest.mark.parametrize(("name", "kind", "least", "most"), [("ground_cover", 2, 0.8, 1), ("land_cover", 0, 0, 0.1)])
def test_a_desert_and_a_river(tmp_path, name, kind, least, most):
    real, output = SHARED / "data" / "real", tmp_path / "a.tif"
    assert least <= unmix_raster(real / "sahara/cube.tif", Materials(name), output, "auto").cover[kind] <= most
    unmix_raster(real / "potsdam_river/cube.tif", Materials(name), output, "auto")
    assert np.nanmean(read_raster(output)[read_raster(real / "potsdam_river/reference.tif")[..., 0] == 1, 3]) >= 0.85


def test_jpeg_2000_in_many_blocks_gives_the_shares_of_a_geotiff_and_is_read_anew_once_changed(tmp_path, log):
    names, grounds = SENSORS["sentinel-2"], np.array([*GROUNDS.values()][:4])
    for seed in (0, 1):
        mixed = np.random.default_rng(seed).dirichlet(np.full(4, 0.3), (150, 290)) @ grounds
        stored = np.rint(1e4 * mixed[..., [band or 0 for band in names.values()]]).astype("u2")
        for name, plane in zip(names, np.moveaxis(stored, 2, 0)):
            path = tmp_path / f"T33UUU_20190821T101601_B{name[1:]:0>2}_20m.jp2"
            options = ["REVERSIBLE=YES", "QUALITY=100", "BLOCKXSIZE=96", "BLOCKYSIZE=64"]
            source = write_raster(tmp_path / "band.tif", plane)
            gdal.Translate(str(path), str(source), format="JP2OpenJPEG", creationOptions=options)
        unmix_raster(path, Materials(), tmp_path / "product.tif", "auto", feedback=log.feedback)
        unmix_raster(
            write_raster(tmp_path / "a.tif", stored, names=list(names)),
            Materials(),
            tmp_path / "stack.tif",
            "auto",
            image_options=ImageOptions(sensor="sentinel-2"),
        )
        np.testing.assert_allclose(*(read_raster(tmp_path / name) for name in ("product.tif", "stack.tif")), atol=1e-5)
    assert "do not need: B5, B7, B8." in log.text


def test_ground_cover_says_that_it_is_not_for_towns_whichever_model_maps_it(files, log):
    for model in ("auto", "fcls"):
        unmix_raster(files.image, Materials(), files.folder / "a.tif", model, feedback=log.feedback)
    assert log.text.count("for a town, choose the built-in land cover") == 2

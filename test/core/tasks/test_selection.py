"""What else is asked for, and what the classes are called, change no pixel of Unmix."""

import numpy as np
import polygon_files
import pytest

from cda_unmixing.core import (
    AutomaticModel,
    Feedback,
    ImageOptions,
    InputError,
    prepare_library,
    read_library,
    unmix_raster,
    unmix_table,
)
from cda_unmixing.core.scene.problem import Problem
from cda_unmixing.core.tasks.inspect_pixel import Inspector
from cda_unmixing.core.tasks.origin import Origin
from support import CLASSES, TRANSFORM, ev_scene, me_scene, read_raster, town, write_csv

LEFT, TOP = TRANSFORM[0], TRANSFORM[3]
EXTENT = f"{LEFT + 30 * 10},{LEFT + 30 * 25},{TOP - 30 * 18},{TOP - 30 * 6}"
TRIANGLE = "POLYGON((10.1 6.1,24.9 6.1,10.1 17.9,10.1 6.1))"


def maps_of(files, image, library, name, **options):
    outputs = {output: files.folder / f"{name} {output}.tif" for output in ("ABUNDANCES", "UNCERTAINTY", "RESIDUAL")}
    summary = unmix_raster(
        image, library, {**outputs, "REPORT": files.folder / "r.html"}, "auto", image_options=ImageOptions(**options)
    )
    return summary, np.dstack([read_raster(path) for path in outputs.values()])


@pytest.mark.parametrize(("kind", "model"), [("town", "general"), ("me", "me"), ("ev", "ev")])
def test_a_study_area_and_an_extent_change_no_pixel(files, kind, model):
    cube, means = {
        "town": lambda: town(lake=10),
        "me": lambda: me_scene(40, 40),
        "ev": lambda: ev_scene(40, 40, field=20),
    }[kind]()[:2]
    image = files.raster("a.tif", cube.astype("f4"))
    library = write_csv(files.folder / "a.csv", means, files.wavelengths, names=(*CLASSES, "lake")[: len(means)])
    area = polygon_files.write_polygons(files.folder / "area.gpkg", {"a": TRIANGLE})
    summary, whole = maps_of(files, image, library, "whole")
    assert summary.model == model
    np.testing.assert_allclose(
        maps_of(files, image, library, "extent", extent=EXTENT)[1], whole[6:18, 10:25], atol=1e-5
    )
    summary, part = maps_of(files, image, library, "area", area=area)
    inside = ~np.isnan(part[..., 0])
    assert 0.5 <= inside.mean() < 0.65
    assert summary.pixels == inside.sum()
    np.testing.assert_allclose(part[inside], whole[6:18, 10:25][inside], atol=1e-5)
    np.testing.assert_allclose(summary.cover, part[inside][:, : len(means)].mean(0), atol=1e-5)
    fit = Inspector().fit_at(Origin.of(str(files.folder / "area ABUNDANCES.tif")), LEFT + 315, TOP - 195, Feedback())
    np.testing.assert_allclose(fit.abundances, part[0, 0, : len(means)], atol=1e-5)


def test_an_area_with_no_data_is_refused_though_the_image_has_some(files):
    cube = files.cube.copy()
    cube[5:19, 9:] = np.nan
    with pytest.raises(InputError, match="has no valid pixel"):
        maps_of(files, files.raster("a.tif", cube), files.library, "a", extent=EXTENT)


def shades_in(path):
    library = read_library(path)
    return Problem(None, None, library, None, None).endmembers.shade.tolist()


def test_a_class_is_shade_by_its_whole_name_or_by_a_column(tmp_path):
    rows = {
        "Shadows": "",
        "shade coffee": "",
        "photometric shade 2": "",
        "gaps": "yes",
        "shade": "no",
        "nightshade": "",
    }
    lines = [f"{name},{flag},0.{n + 1},0.2,0.{9 - n}" for n, (name, flag) in enumerate(rows.items())]
    (path := tmp_path / "a.csv").write_text("\n".join(["class,Shade,450,550,650", *lines]))
    assert shades_in(path) == [True, False, True, True, False, False]
    prepare_library(path, tmp_path / "b.csv")
    assert shades_in(tmp_path / "b.csv") == shades_in(path)
    path.write_text("class,type,light,450,550,650\ngaps,shade,sun,0.1,0.2,0.1\nfern,plant,shade,0.1,0.3,0.2")
    assert shades_in(path) == [True, False]
    path.write_text("class,is_shade,450,550,650\ngaps,1,0.1,0.2,0.1\nfern,0,0.1,0.3,0.2\nfern,1,0.1,0.3,0.3")
    assert shades_in(path) == [True, False]


@pytest.mark.parametrize("model", [None, "auto", AutomaticModel(mixing="intimate")], ids=str)
def test_a_spectrum_gets_the_same_shares_alone_as_among_others(files, model):
    spectra = town(lake=2)[0].reshape(-1, 48)[::40].clip(0.001)

    def shares(rows):
        names = [f"s{row}" for row in rows]
        table = write_csv(files.folder / "t.csv", spectra[rows], files.wavelengths, names=names)
        return unmix_table(table, files.library, model=model)[1].abundances

    together = shares(list(range(40)))
    for rows in ([7], [39, 0, 20]):
        np.testing.assert_allclose(shares(rows), together[rows], atol=1e-5)


def test_new_names_for_the_classes_change_no_pixel(files):
    cube, means, _ = town(lake=10)
    image, names = files.raster("a.tif", cube.astype("f4")), ("river forest", "sea grass", "shade coffee", "Gewässer")
    maps = [
        files.unmix(image, write_csv(files.folder / "a.csv", means, files.wavelengths, names=own), "auto")
        for own in ((*CLASSES, "water"), "abcd")
    ]
    (library := files.folder / "a.csv").write_text(library.read_text().replace("a,b,c,d", ",".join(names)), "utf-8")
    np.testing.assert_array_equal(maps[1], maps[0])
    np.testing.assert_array_equal(files.unmix(image, library, "auto"), maps[0])

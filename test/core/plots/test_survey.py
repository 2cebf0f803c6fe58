"""Designed samples, their weights, the intervals that they give, and references whose classes differ from the map's."""

import csv

import numpy as np
import pytest
from osgeo import ogr
from scipy import ndimage, stats

from cda_unmixing.core import InputError, Polygons, assess, design_plots, summarize, unmix_raster, unmix_table
from cda_unmixing.core.analysis.plot_design import hilbert_order
from cda_unmixing.core.analysis.survey import Design
from support import CLASSES, SHARED, TRANSFORM, needs_shared, read_raster, town, wkt, write_csv, write_raster

RANDOM = np.random.default_rng(0)
FIELDS = np.exp(22 * ndimage.gaussian_filter(RANDOM.normal(size=(60, 300, 3)), (3, 3, 0)) + [0, 0, -4])
TRUTH = FIELDS / FIELDS.sum(2, keepdims=True)
MAPPED = (0.8 * TRUTH + 0.2 * RANDOM.dirichlet([1, 3, 1], TRUTH.shape[:2])).astype("f4")


@pytest.fixture
def shares(tmp_path):
    return write_raster(tmp_path / "map.tif", MAPPED, names=CLASSES)


def pixels_of(plots):
    return tuple(np.array([((TRANSFORM[3] - one.y) // 30, (one.x - TRANSFORM[0]) // 30) for one in plots], int).T)


def filled(path, plots, cover, names=CLASSES):
    with path.open("w", newline="") as file:
        rows = ([*one, *own] for one, own in zip(plots, cover))
        csv.writer(file).writerows([["x", "y", "stratum", "weight", *names], *rows])
    return path


def boxes(*spans):
    """Zones of whole columns."""
    x, y = TRANSFORM[0], TRANSFORM[3]
    texts = (
        f"POLYGON(({x + 30 * a} {y},{x + 30 * b} {y},{x + 30 * b} {y - 1800},{x + 30 * a} {y - 1800},{x + 30 * a} {y}))"
        for a, b in spans
    )
    return Polygons("zones", tuple(bytes(ogr.CreateGeometryFromWkt(it).ExportToWkb()) for it in texts), wkt(32633))


def test_each_step_of_the_curve_is_to_a_neighbour():
    assert (np.abs(np.diff(hilbert_order(16))).sum(0) == 1).all()


def test_a_design_is_seeded_stands_for_the_whole_map_and_reaches_a_rare_class(shares):
    plots = design_plots(shares, seed=1)
    assert (len(plots), plots == design_plots(shares, seed=1), plots == design_plots(shares)) == (60, True, False)
    assert sum(one.weight for one in plots) == pytest.approx(60 * 300 * 0.09, rel=2e-3)
    assert (TRUTH[pixels_of(plots)][:, 2] > 0.2).mean() > 2 * (TRUTH[..., 2] > 0.2).mean()
    assert np.histogram(pixels_of(plots)[1], 5, (0, 300))[0].min() >= 6
    assert 100 <= min(columns := pixels_of(design_plots(shares, area=boxes((100, 140))))[1]) <= max(columns) < 140


def test_the_weighted_cover_is_unbiased_and_its_intervals_hold(shares):
    means, margins = [], []
    for seed in range(100):
        plots = design_plots(shares, seed=seed)
        strata = np.unique([one.stratum for one in plots], return_inverse=True)[1]
        mean, margin = Design(np.array([one.weight for one in plots]), strata).mean(TRUTH[pixels_of(plots)])
        means.append(mean - TRUTH.mean((0, 1)))
        margins.append(margin)
    assert (np.abs(np.mean(means, 0)) < 3 * np.std(means, 0) / 10).all()
    assert 0.92 < np.mean(np.abs(means) < margins) < 0.99
    assert (np.mean(margins, 0) < 2 * TRUTH.std((0, 1)) / 60**0.5).all()


def test_one_stratum_gives_the_interval_of_student():
    values = RANDOM.normal(size=(12, 1))
    assert Design.simple(12).mean(values)[1] == pytest.approx(stats.t.ppf(0.975, 11) * stats.sem(values), rel=1e-3)


@pytest.mark.parametrize("ending", ["gpkg", "csv", "geojson", "shp"])
def test_plots_are_written_with_empty_covers_which_assess_names(tmp_path, shares, ending):
    design_plots(shares, path := tmp_path / f"plots.{ending}", 12)
    with pytest.raises(InputError, match="is still empty"):
        assess(shares, plots=path)


def test_assess_counts_plots_by_their_weights_and_those_that_were_missed_by_their_stratum(tmp_path, shares):
    plots = design_plots(shares)
    cover, weights = TRUTH[pixels_of(plots)], np.array([one.weight for one in plots])
    found = assess(shares, plots=filled(tmp_path / "a.csv", plots, cover))
    assert found.class_cover == pytest.approx(np.average(cover, 0, weights))
    alike = np.array([one.stratum == plots[0].stratum for one in plots])
    weights[alike] *= alike.sum() / (alike.sum() - 1)
    found = assess(shares, plots=filled(tmp_path / "a.csv", plots, [["", "", ""], *cover[1:]]))
    assert found.class_cover == pytest.approx(np.average(cover[1:], 0, weights[1:]))


def test_a_weight_without_a_stratum_may_be_a_harvest(tmp_path, shares, log):
    path = filled(tmp_path / "a.csv", plots := design_plots(shares), cover := TRUTH[pixels_of(plots)])
    path.write_text(path.read_text().replace("stratum", "note"))
    assert assess(shares, plots=path, feedback=log.feedback).class_cover == pytest.approx(cover.mean(0))
    path.write_text(path.read_text().replace("weight", "sampling_weight"))
    assert "rename their field to sampling_weight" in log.text
    assert assess(shares, plots=path).class_cover != pytest.approx(cover.mean(0))


def test_the_intervals_of_zones_hold_their_true_hectares(tmp_path, shares):
    spans, held = [(0, 150), (150, 270), (270, 300)], []
    true = np.array([TRUTH[:, a:b].sum((0, 1)) * 0.09 for a, b in spans])
    for seed in range(20):
        path = filled(tmp_path / "a.csv", plots := design_plots(shares, seed=seed), TRUTH[pixels_of(plots)])
        found = summarize(shares, zones=boxes(*spans), plots=path)
        held.append((found.low <= true) & (true <= found.high))
    assert np.mean(held) > 0.9
    assert np.abs(found.best - true).sum() < np.abs(found.areas - true).sum() / 2
    assert found.interval == "95 % confidence interval from 60 plots"


@pytest.mark.parametrize("ending", ["tif", "bsq"])
def test_without_plots_the_ranges_are_those_of_the_verdict(files, log, ending):
    cube, means, _ = town(lake=4)
    library = write_csv(files.folder / "a.csv", means, files.wavelengths, names=(*CLASSES, "water"))
    maps = {"ABUNDANCES": files.folder / f"a.{ending}", "UNCERTAINTY": files.folder / "u.tif"}
    unmix_raster(files.raster("town.tif", cube.astype("f4")), library, maps, "auto", feedback=log.feedback)
    found = summarize(maps["ABUNDANCES"], table := files.folder / "t.csv")
    said = [f"({low:.1f} to {high:.1f} ha)" in log.text for low, high in zip(found.low[0], found.high[0])]
    said += [f"({low:.0f} to {high:.0f} ha)" in log.text for low, high in zip(found.low[0], found.high[0])]
    assert sum(said) >= 2
    assert "range of the verdict" in next(csv.DictReader(table.read_text().splitlines()))["interval"]
    wide = summarize(maps["ABUNDANCES"], uncertainty=maps["UNCERTAINTY"])
    assert (wide.high - wide.areas)[0] == pytest.approx(read_raster(maps["UNCERTAINTY"]).sum((0, 1)) * 0.09, rel=2e-3)


def test_classes_that_the_map_lacks_give_no_interval_until_they_are_matched(tmp_path, shares, log):
    plots, report = design_plots(shares), tmp_path / "r.html"
    labels = np.array(["soil", "Lawn", "roof"])[TRUTH[pixels_of(plots)].argmax(1)]
    labels[np.flatnonzero(labels == "Lawn")[::2]] = "tree"
    path = filled(tmp_path / "a.csv", plots, labels[:, None], ["class"])
    assert assess(shares, plots=path, report=report).pixels < 45
    assert "confidence interval" not in report.read_text("utf-8")
    assert "the places of" in report.read_text("utf-8")
    assert not summarize(shares, plots=path).interval
    assert assess(shares, plots=path, report=report, groups="grass = lawn + tree").pixels == 60
    assert "confidence interval" in report.read_text("utf-8")
    assert assess(shares, plots=path, groups="bare = soil + roof; grass = lawn + tree").classes == ("bare", "grass")
    with pytest.raises(InputError, match="no class called 'shrub'"):
        assess(shares, plots=path, groups="grass = shrub")


def test_fields_and_bands_of_finer_classes_are_added_up(tmp_path, shares):
    finer, names = MAPPED[..., [0, 1, 1, 2]] * np.float32([1, 0.25, 0.75, 1]), ["soil", "lawn", "tree", "roof"]
    path = filled(tmp_path / "a.csv", plots := design_plots(shares), finer[pixels_of(plots)], names)
    for given in ({"plots": path}, {"reference": write_raster(tmp_path / "r.tif", finer, names=names)}):
        found = assess(shares, **given, groups={"grass": ["lawn", "tree"]})
        assert (found.classes, found.mae) == (CLASSES, pytest.approx(0, abs=1e-6))


@pytest.mark.parametrize(
    ("heading", "form"),
    [
        ("ref_x,ref_y", "{0},{1}"),
        ("PlotEasting,PlotNorthing", "{0},{1}"),
        ("size_x,size_y,X (UTM 33N),Y (UTM 33N)", "30,30,{0},{1}"),
        ("Latitude_NAD83,Longitude_NAD83", "{3},{2}"),
        ("geom", "POINT ({0} {1})"),
        ("WKT", "SRID=4326;Point Z ({2} {3} 5)"),
        ("shape", '"POLYGON (({0} {1}, {0}1 {1}, {0}1 {1}1, {0} {1}))"'),
    ],
)
def test_positions_under_other_headings_and_as_wkt(tmp_path, shares, heading, form):
    from cda_unmixing.core.raster.areas.polygons import transformation

    rows = []
    for row, column in ((3, 4), (20, 100), (50, 250)):
        x, y = TRANSFORM[0] + 30 * column + 15.5, TRANSFORM[3] - 30 * row - 15.5
        degrees = transformation(wkt(32633), wkt(4326)).TransformPoint(x, y)[:2]
        rows.append(",".join([form.format(x, y, *degrees), *map(str, MAPPED[row, column])]))
    (path := tmp_path / "a.csv").write_text("\n".join([",".join([heading, *CLASSES]), *rows]))
    found = assess(shares, plots=path)
    assert (found.pixels, found.mae) == (3, pytest.approx(0, abs=1e-6))


@needs_shared
def test_the_reported_plots():
    folder = SHARED / "data" / "reported" / "plot_position_headings"
    found = assess(folder / "truth.tif", plots=folder / "plots.csv")
    assert (found.pixels, found.mae) == (12, pytest.approx(0, abs=1e-4))


def test_spectra_under_an_empty_column_of_names_are_numbered(files):
    rows = [["name", *files.wavelengths], *(["", *own] for own in town()[1][:2])]
    (path := files.folder / "t.csv").write_text("\n".join(",".join(map(str, row)) for row in rows))
    assert unmix_table(path, files.library, files.folder / "o.csv")[0] == ("spectrum 1", "spectrum 2")

"""The reports, read back as a browser would parse them."""

import base64
import csv
import io
import os
import re
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pytest
from PIL import Image

from cda_unmixing.core import Cancelled, Feedback, ImageOptions, diagnose, unmix, unmix_raster
from cda_unmixing.core.raster.grid import Grid
from cda_unmixing.core.report import plots
from cda_unmixing.core.report.axis import SpectralAxis
from cda_unmixing.core.tasks import run_recipe
from support import contents, ev_scene, me_scene, needs_posix, products, read_raster, wkt, write_csv, write_raster

LAUNCHER = "qgis_process-qgis.bat" if os.name == "nt" else "qgis_process"


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.text, self.rows, self.pictures, self._cell = set(), "", [], {}, False
        self.saved = []
        self.feed(path.read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        attributes = dict(attributes)
        if "href" in attributes:
            kind, _, data = attributes["href"].partition(",")
            assert (tag, kind) == ("a", "data:text/csv;base64")
            self.saved.append(list(csv.reader(io.StringIO(base64.b64decode(data).decode("utf-8-sig")))))
        if tag == "img":
            kind, _, data = attributes["src"].partition(",")
            read = {"data:image/png;base64": Image.open, "data:image/svg+xml;base64": ElementTree.parse}[kind]
            self.pictures.setdefault(attributes["alt"], read(io.BytesIO(base64.b64decode(data))))
        elif tag == "tr":
            self.rows.append([])
        elif tag in ("td", "th"):
            self.rows[-1].append("")
            self._cell = True

    def handle_endtag(self, tag):
        self._cell &= tag not in ("td", "th")

    def handle_data(self, data):
        self.text += data
        if self._cell:
            self.rows[-1][-1] += data

    def row(self, heading, number=0):
        return [row[1:] for row in self.rows if row[0] == heading][number]


def report(files, model="me", image=None, library=None, **options):
    outputs = {"ABUNDANCES": files.folder / "a.tif", "report": files.folder / "r.html"}
    summary = unmix_raster(image or files.image, library or files.library, outputs, model, **options)
    return Page(outputs["report"]), summary


def test_a_saved_table_has_the_figures_shown_and_its_names_stay_text(files):
    names = ["=1+1", "<b>a & b", "Soil"]
    library = write_csv(files.folder / "odd.csv", files.spectra, files.wavelengths, names=names)
    page = report(files, "fcls", library=library)[0]
    cover = next(rows for rows in page.saved if rows[0] == ["Material", "Cover", "Area (ha)"])
    assert cover[1:] == [[saved, *page.row(name)[::2]] for name, saved in zip(names, ["'=1+1", *names[1:]])]


@pytest.mark.parametrize("model", ["me", "nl", "ev", "fcls", "unconstrained"])
def test_the_figures_are_those_of_the_run(files, model, log):
    image = files.raster("stored.tif", files.stored)
    page, summary = report(files, model, image, image_options=ImageOptions(exclude="800-900"), feedback=log.feedback)
    for name, shares in zip(summary.classes, np.moveaxis(read_raster(files.folder / "a.tif"), 2, 0)):
        cover, _, area = page.row(name)
        assert (cover, float(area)) == (f"{shares.mean():.1%}", pytest.approx(shares.sum() * 0.09, abs=0.006))
        assert {name, f"Map of {name}"} <= set(page.pictures)
    used = (files.wavelengths < 800) | (files.wavelengths > 900)
    linear = unmix(files.cube[..., used], files.spectra[:, used], "fcls")
    assert page.row("FCLS", -1) == ["480", f"{linear.reconstruction_error:.3g}", f"{linear.spectral_angle:.3g}"]
    assert ["480", f"{summary.reconstruction_error:.3g}", f"{summary.spectral_angle:.3g}"] in [r[1:] for r in page.rows]
    assert float(page.row("Sensor noise")[0]) == pytest.approx(0.005, rel=0.2)
    assert ("Cost by iteration" in page.pictures) == (model in ("me", "nl", "ev"))
    assert all(message in page.text for message in log.infos + log.warnings)
    for words in (
        "10000 means reflectance 1",
        "excluded by you: 11-13",
        "Computing with",
        "Halimi",
        f"{LAUNCHER} run cda:",
    ):
        assert words in page.text


def test_a_thumbnail_is_every_few_pixels_of_its_map_whatever_the_tiles(files):
    cube = np.tile(me_scene(30, 130)[0], (7, 2, 1)).astype("f4")
    cube[20:90, 100:200] = np.nan
    page, _ = report(files, "fcls", files.raster("large.tif", cube), memory=16)
    expected, picture = read_raster(files.folder / "a.tif")[::2, ::2, 1], page.pictures["Map of grass"]
    np.testing.assert_allclose(np.asarray(picture), np.nan_to_num(63 * expected, nan=64), atol=0.501)
    assert np.array_equal(np.asarray(picture.convert("RGBA"))[..., 3] == 0, np.isnan(expected))
    assert "2 times as fine as these pictures" in page.text


def test_a_mask_that_the_lattice_misses_still_gets_a_report(files):
    mask = np.zeros((240, 240))
    mask[101, 51] = 1
    options = ImageOptions(write_raster(files.folder / "mask.tif", mask))
    page, _ = report(files, image=files.raster("large.tif", np.tile(files.cube, (12, 10, 1))), image_options=options)
    assert np.argwhere(np.asarray(page.pictures["Map of soil"]) < 64).tolist() == [[50, 25]]


def test_the_one_pair_that_interacts_comes_first(files):
    random = np.random.default_rng(0)
    cube = files.truth @ files.spectra + 0.5 * products(files.spectra)[5] + random.normal(0, 1e-4, files.cube.shape)
    page, _ = report(files, "nl", image := files.raster("pair.tif", cube))
    unmix_raster(image, files.library, {"INTERACTIONS": files.folder / "g.tif"}, "nl")
    found = read_raster(files.folder / "g.tif")[..., 5]
    first = next(row for row in page.rows if "×" in row[0])
    assert first == ["grass × roof", "100.0%", "", f"{found.mean():.2g}", f"{found.max():.2g}"]


@pytest.mark.parametrize("model", ["ev", "me"])
def test_the_spread_is_widest_for_the_material_that_varies(files, model):
    _, m, truth, k = ev_scene(40, 40, field=8)
    truth = np.eye(3)[truth.argmax(2)] * 0.9 + 0.1 / 3
    cube = truth @ m + truth[..., [1]] * k[:, :, 1] + np.random.default_rng(0).normal(0, 0.002, (40, 40, 48))
    page, _ = report(files, model, files.raster("varied.tif", cube))
    soil, grass, roof = (float(page.row(name, 1)[2]) for name in ("soil", "grass", "roof"))
    assert grass > 2 * max(soil, roof)
    assert grass == pytest.approx(np.ptp(np.percentile(k[:, :, 1], [5, 95], (0, 1)), axis=0).mean(), rel=0.5)


@needs_posix  # Windows forbids these names
def test_names_stay_text(files):
    names = ["<script>alert(1)</script>", "$\\frac{ & 'x' $", "水 </style><img src=x>"]
    library = write_csv(files.folder / "<b>&amp;.csv", files.spectra, files.wavelengths, names=names)
    image = files.raster('<i>"s".tif', files.cube)
    diagnose(image, library, {"REPORT": files.folder / "d.html"})
    for page in (report(files, "nl", image, library)[0], Page(files.folder / "d.html")):
        assert not {"script", "i"} & page.tags
        assert all(text in page.text for text in (*names, library.name, image.name))


def read_off(picture):
    """The runs of each line of a plot, in the units that its own tick labels give."""
    texts = [it for it in picture.iterfind(".//{*}text") if re.fullmatch(r"[-\d.e+]+", it.text)]
    across = [(float(it.get("x")), float(it.text)) for it in texts if not it.get("text-anchor")]
    down = [(float(it.get("y")) - 4, float(it.text)) for it in texts if it.get("text-anchor")]
    x, y = (np.poly1d(np.polyfit(*zip(*labels), 1)) for labels in (across, down))
    for line in picture.iterfind(".//{*}path[@stroke-width]"):
        runs = (
            np.array(re.findall(r"-?\d+", run), float).reshape(-1, 2).cumsum(0) / 4
            for run in line.get("d").split("M")[1:]
        )
        yield [np.array([x(run[:, 0]), y(run[:, 1])]) for run in runs]


def test_a_spectrum_can_be_read_off_its_plot(files):
    *_, ((wavelengths, values),) = read_off(report(files, "fcls")[0].pictures["grass"])
    np.testing.assert_allclose(wavelengths, files.wavelengths, atol=0.004 * np.ptp(files.wavelengths))
    np.testing.assert_allclose(values, files.spectra[1], atol=0.005 * files.spectra.max())


def test_a_plot_of_thousands_of_bands_keeps_its_spikes_and_its_gaps(tmp_path):
    wavelengths, values = np.arange(350.0, 2501), np.full(2151, 0.3)
    values[[100, 1777]], values[1000:1100] = (0.9, 0.05), np.nan
    figure = plots.bundle(
        "x", SpectralAxis.of(wavelengths, np.arange(2151)), "#123456", values[None], np.empty((0, 2151))
    )
    (tmp_path / "p.html").write_text(figure)
    ((before, after),) = read_off(Page(tmp_path / "p.html").pictures["x"])
    assert [before[1].max(), after[1].min()] == pytest.approx([0.9, 0.05], abs=0.005)
    assert [before[0, -1], after[0, 0]] == pytest.approx([1349, 1450], abs=15)
    assert before.shape[1] + after.shape[1] < 700


def test_a_hundred_materials_of_pure_noise_stay_under_3_mb(tmp_path):
    random = np.random.default_rng(0)
    m = random.random((100, 120))
    library = write_csv(tmp_path / "s.csv", m, None, names=[f"{n} {'x' * 300}" for n in range(100)])
    image = write_raster(tmp_path / "x.tif", (random.dirichlet(np.full(100, 0.02), (90, 90)) @ m).astype("f4"))
    unmix_raster(image, library, {"REPORT": tmp_path / "r.html"}, "unconstrained")
    assert (tmp_path / "r.html").stat().st_size < 3e6
    assert len(Page(tmp_path / "r.html").rows) > 100


def test_cancelling_while_the_report_is_drawn_leaves_nothing(files, monkeypatch):
    before, gathered, gather = contents(files.folder), [], run_recipe.record_of
    monkeypatch.setattr(run_recipe, "record_of", lambda *given: gathered.append(gather(*given)) or gathered[0])
    with pytest.raises(Cancelled):
        report(files, feedback=Feedback(cancelled=lambda: bool(gathered)))
    assert contents(files.folder) == before


def test_the_report_of_a_diagnosis(files):
    advice = diagnose(files.image, files.library, {"OUTPUT": files.folder / "d.tif", "REPORT": files.folder / "d.html"})
    page, kinds = Page(files.folder / "d.html"), read_raster(files.folder / "d.tif")[..., 0]
    assert f"Recommended: CDA-ME. {advice.reason}" in page.text
    assert page.row("Other")[0] == f"{(kinds == 3).mean():.1%}"
    np.testing.assert_array_equal(page.pictures["Map of Kind of departure"], kinds)


@pytest.mark.parametrize(
    ("crs", "transform", "area"),
    [
        (wkt(32633), (400_000, 30, 0, 5_800_000, 0, -30), 900),
        (wkt(32633), (400_000, 3, 4, 5_800_000, 4, -3), 25),
        (wkt(2263), (1_000_000, 10, 0, 200_000, 0, -10), 100 * 0.3048**2),
        (wkt(4326), (13, 0.001, 0, 60, 0, -0.001), 55.80 * 111.41),
        (wkt(3857), (0, 10, 0, 8_399_738, 0, -10), 25.1),
        ('LOCAL_CS["bench",UNIT["metre",1]]', (0, 2, 0, 0, 0, -2), 4),
        ("", (0, 2, 0, 0, 0, -2), None),
    ],
    ids=["utm", "rotated", "feet", "degrees", "mercator", "local", "none"],
)
def test_the_area_of_a_pixel(crs, transform, area):
    assert Grid(10, 10, transform, crs).pixel_area() == (area and pytest.approx(area, rel=0.002))


def test_no_line_crosses_a_gap_in_the_bands():
    wavelengths = np.r_[400:900:10, 1100:1400:10, 1380:1700:10]
    axis = SpectralAxis.of(wavelengths, np.delete(np.arange(len(wavelengths)), range(10, 20)))
    assert [axis.values[run][[0, -1]].tolist() for run in axis.runs] == [
        [400, 490],
        [600, 890],
        [1100, 1390],
        [1380, 1690],
    ]

import numpy as np
import pytest

from cda_unmixing.core import InputError
from cda_unmixing.core.raster.metadata import describe
from cda_unmixing.core.report.accuracy import accuracy_report
from cda_unmixing.core.tasks import assess
from support import TRANSFORM, write_raster

FOUND, TRUTH = np.random.default_rng(0).dirichlet(np.ones(3), (2, 7, 9))
NAMES = ("soil", "<script>", "roof")


@pytest.fixture
def compare(tmp_path, log):
    def compare(reference, found=FOUND, **options):
        estimate = describe(write_raster(tmp_path / "a.tif", found, names=NAMES))
        return assess.compare(
            estimate, describe(write_raster(tmp_path / "ref.tif", reference, **options)), log.feedback
        )

    return compare


def test_the_map_of_a_study_area_is_compared_with_its_part_of_the_reference(compare):
    x, width, _, y, _, height = TRANSFORM
    wider = np.pad(TRUTH, ((2, 1), (3, 4), (0, 0)))
    accuracy = compare(wider, names=NAMES, transform=(x - 3 * width, width, 0, y - 2 * height, 0, height))
    assert accuracy.mae == pytest.approx(np.abs(FOUND - TRUTH).mean())


def test_errors_over_the_pixels_both_have_with_bands_paired_by_name(compare, log):
    found, truth = FOUND.copy(), TRUTH.copy()
    found[0], truth[1] = np.nan, -1
    accuracy = compare(truth[..., ::-1], found, names=("Roof", "<script>", "soil"), nodata=-1)
    error = (FOUND - TRUTH)[2:]
    assert accuracy.pixels == 45
    assert accuracy.rmse == pytest.approx(np.sqrt((error**2).mean()))
    assert accuracy.mae == pytest.approx(np.abs(error).mean())
    np.testing.assert_allclose(accuracy.class_bias, error.mean((0, 1)))
    assert not log.warnings


def test_unnamed_bands_a_subset_and_a_declared_scale(compare, log):
    assert compare(TRUTH * 100, scale=0.01).mae == pytest.approx(np.abs(FOUND - TRUTH).mean())
    assert compare(TRUTH[..., 2], names=["roof"]).mae == pytest.approx(np.abs(FOUND - TRUTH)[..., 2].mean())
    assert "paired in order" in log.warnings[0]
    assert "both rasters have are compared: roof" in log.warnings[1]


@pytest.mark.parametrize(
    ("reference", "options", "message"),
    [
        (TRUTH[1:], {}, "differ in size, position or CRS"),
        (TRUTH, {"transform": (TRANSFORM[0] + 15, *TRANSFORM[1:])}, "differ in size, position or CRS"),
        (TRUTH, {"epsg": 32632}, "differ in size, position or CRS"),
        (TRUTH[..., :2], {}, "do not match"),
        (TRUTH[..., :2], {"names": ("tree", "rock")}, "do not match"),
        (TRUTH * 10000, {}, "fractions from 0 to 1"),
        (np.where(TRUTH > 0.9, 255, TRUTH), {}, "holds the value 255"),
        (TRUTH * np.nan, {}, "no valid pixel in common"),
    ],
)
def test_refusals(compare, reference, options, message):
    with pytest.raises(InputError, match=message):
        compare(reference, **options)


def test_the_report_shows_names_as_text(compare, log):
    accuracy = compare(TRUTH, names=NAMES)
    page = accuracy_report(accuracy, "<img>.tif", "ref.tif", [], log.feedback)
    assert page.count("data:image/svg+xml") == 3
    assert "<script>" not in page
    assert "<img>" not in page
    assert f"&lt;script&gt;</th><td>{accuracy.class_rmse[1]:.4f}" in page


def test_the_correlation_and_the_plotted_pixels_of_a_large_map(compare):
    random = np.random.default_rng(1)
    truth = random.dirichlet(np.ones(3), (700, 600))
    found = truth + random.normal(0, [0.01, 0.1, 0.3], truth.shape)
    truth[..., 2] = 0.25
    accuracy = compare(truth, found, names=NAMES)
    expected = [np.corrcoef(found[..., r].ravel(), truth[..., r].ravel())[0, 1] ** 2 for r in (0, 1)]
    np.testing.assert_allclose(accuracy.class_r2, [*expected, np.nan])
    np.testing.assert_allclose(accuracy.class_cover, truth.mean((0, 1)))
    places = np.flatnonzero(np.isin(found[..., 0], accuracy.sample[0, :, 0]))
    assert len(places) == 3000
    assert places.mean() == pytest.approx(700 * 600 / 2, rel=0.05)
    assert set(truth[..., 1].ravel()[places]) == set(accuracy.sample[1, :, 1])

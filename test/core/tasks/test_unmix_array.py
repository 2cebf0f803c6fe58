from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from cda_unmixing.core import (
    Cancelled,
    Feedback,
    InputError,
    MismodellingModel,
    NonlinearModel,
    VariabilityModel,
    unmix,
)
from cda_unmixing.core.arrays import Window
from cda_unmixing.core.engine.tiling import Footprint, count_workers, plan_tiles
from cda_unmixing.core.options import Resources
from cda_unmixing.core.scene.patches import SAMPLE_PIXELS, draw_sample
from cda_unmixing.core.scene.pixel_source import ArrayScene
from support import me_scene

CDA = ["me", MismodellingModel("published"), "nl", NonlinearModel("published"), "ev", VariabilityModel("published")]
MODELS = [*CDA, "fcls", "scaled_nnls", "nnls"]
MAPS = ("abundances", "residual", "departure", "fit")


@pytest.fixture(scope="module")
def large():
    """Larger than the sample, with scattered holes, a masked tile, and a sharp step in the residual."""
    cube, m, _ = me_scene(140, 150)
    cube[50:75, 60:] = me_scene(25, 90, energy=0, seed=1)[0]
    mask = np.random.default_rng(0).random((140, 150)) > 0.05
    mask[90:135, :70] = False
    return cube, m, mask


@pytest.mark.parametrize("model", MODELS, ids=str)
def test_the_back_ends_agree(large, model, monkeypatch):
    cube, m, mask = large
    fast = unmix(cube, m, model, mask=mask)
    monkeypatch.setenv("CDA_BACKEND", "numpy")
    plain = unmix(cube, m, model, mask=mask)
    assert (fast.backend, plain.backend) == ("numba", "numpy")
    for name in MAPS:
        np.testing.assert_allclose(getattr(plain, name), getattr(fast, name), atol=1e-7)


@pytest.mark.parametrize("model", [*CDA, "fcls", MismodellingModel(coupling=4)], ids=str)
def test_tiles_do_not_show(large, model, log):
    cube, m, mask = large
    whole, tiled = (unmix(cube, m, model, mask=mask, memory=memory, feedback=log.feedback) for memory in (4000, 1))
    assert [line.split(".")[0] for line in log.infos if line.startswith("Tiles")] == ["Tiles: 25"]
    for name in MAPS:
        np.testing.assert_allclose(getattr(tiled, name), getattr(whole, name), atol=0.002)
    assert tiled.reconstruction_error == pytest.approx(whole.reconstruction_error, rel=1e-4)


@pytest.mark.parametrize("model", ["me", "nl", "ev"])
def test_the_maps_are_what_their_names_say(model):
    cube, m, _ = me_scene()
    result = unmix(cube, m, model, reconstruction=True)
    c = np.ones(cube.shape[:2]) if model == "ev" else result.brightness
    fitted, mixture = result.reconstruction, result.abundances @ m
    norm = np.linalg.norm
    angle = np.arccos((cube * fitted).sum(2) / norm(cube, axis=2) / norm(fitted, axis=2))
    assert result.abundances.min() >= 0
    np.testing.assert_allclose(result.abundances.sum(2), 1, atol=1e-12)
    if model != "ev":
        np.testing.assert_allclose(result.illumination, np.abs(1 - c))
    np.testing.assert_allclose(result.residual, norm(fitted - c[..., None] * mixture, axis=2), atol=1e-6)
    np.testing.assert_allclose(result.departure, norm(fitted - mixture, axis=2), atol=1e-6)
    np.testing.assert_allclose(result.fit, np.dstack([np.sqrt(((cube - fitted) ** 2).mean(2)), angle]), atol=1e-6)
    assert result.reconstruction_error == pytest.approx(np.sqrt(((cube - fitted) ** 2).mean()), rel=1e-5)
    assert result.spectral_angle == pytest.approx(angle.mean(), rel=1e-5)
    np.testing.assert_allclose(result.cover, result.abundances.mean((0, 1)))


@pytest.mark.parametrize("model", [*CDA, "fcls"], ids=str)
def test_masked_pixels_have_no_effect(backend, model):
    cube, m, _ = me_scene()
    mask = np.ones(cube.shape[:2], bool)
    mask[:, 15:] = False
    cropped = unmix(cube[:, :15], m, model)
    cube[~mask] = np.random.default_rng(0).normal(0, 100, cube[~mask].shape)
    masked = unmix(cube, m, model, mask=mask)
    assert np.isnan(masked.abundances[~mask]).all()
    np.testing.assert_array_equal(masked.abundances[:, :15], cropped.abundances)
    assert masked.reconstruction_error == cropped.reconstruction_error


@pytest.mark.parametrize("model", MODELS, ids=str)
def test_pixels_without_a_spectrum_are_skipped(backend, model):
    cube, m, _ = me_scene()
    cube[0, 0], cube[0, 1], cube[0, 2, 5], cube[0, 3, 6], cube[0, 4] = 0, np.nan, np.nan, np.inf, -9999
    before = cube.copy()
    result = unmix(cube, m, model)
    assert np.argwhere(~np.isfinite(result.abundances).all(2)).tolist() == [[0, column] for column in range(5)]
    assert result.pixels == 20 * 24 - 5
    np.testing.assert_array_equal(cube, before)


@pytest.mark.parametrize("model", MODELS, ids=str)
@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (9, 1)])
def test_tiny_images(backend, model, shape):
    cube, m, truth = me_scene(*shape, energy=0, noise=0.001)
    np.testing.assert_allclose(unmix(cube, m, model).abundances, truth, atol=0.2)


@pytest.mark.parametrize("unit", [1e-6, 1e4])
@pytest.mark.parametrize(
    ("kind", "rounding"), [(MismodellingModel, 1e-8), (NonlinearModel, 1e-8), (VariabilityModel, 1e-3)]
)
def test_any_unit_that_both_share(unit, kind, rounding):
    cube, m, _ = me_scene()
    model = kind(tolerance=0, max_iterations=8)
    np.testing.assert_allclose(
        unmix(cube * unit, m * unit, model).abundances, unmix(cube, m, model).abundances, atol=rounding
    )


def test_integers_and_masked_arrays():
    cube, m, _ = me_scene()
    stored = np.ma.masked_array(np.rint(cube * 1e4).astype("i2"))
    stored[3, 4, 5] = np.ma.masked
    expected = unmix(np.ma.filled(stored.astype(float), np.nan), m * 1e4).abundances
    assert np.isnan(expected[3, 4]).all()
    np.testing.assert_allclose(unmix(stored, m * 1e4).abundances, expected, atol=1e-9)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda cube, m: {"cube": cube[0, 0]}, "cube must be real numbers of shape"),
        (lambda cube, m: {"cube": cube * np.nan}, "no valid pixel"),
        (lambda cube, m: {"cube": cube[..., :2], "endmembers": m[:, :2]}, "only 2 usable bands"),
        (lambda cube, m: {"endmembers": m.T}, "one row per material"),
        (lambda cube, m: {"endmembers": m[:1]}, "only one endmember"),
        (lambda cube, m: {"endmembers": m * np.inf}, "NaN or infinity"),
        (lambda cube, m: {"mask": np.ones((2, 2))}, "one value per pixel"),
        (lambda cube, m: {"model": "best"}, "Choose one of: auto, me, fcls"),
        (lambda cube, m: {"threads": -1}, "number of threads"),
    ],
)
def test_bad_arguments(change, message):
    cube, m, _ = me_scene(4, 4)
    with pytest.raises(InputError, match=message):
        unmix(**{"cube": cube, "endmembers": m, **change(cube, m)})


@pytest.mark.parametrize("model", ["me", "nl", "ev"])
def test_progress_rises_in_small_steps_to_one(large, log, model):
    unmix(large[0], large[1], model, memory=8, feedback=log.feedback)
    steps = np.diff([0, *log.fractions])
    assert steps.min() > -1e-9
    assert steps.max() < 0.2
    assert log.fractions[-1] == pytest.approx(1)


@pytest.mark.parametrize("when", [0, 0.3, 0.8])
@pytest.mark.parametrize("model", ["me", "nl", "ev"])
def test_cancelling_stops_at_the_next_report(large, when, model):
    seen = []
    feedback = Feedback(progress=seen.append, cancelled=lambda: bool(seen) and seen[-1] > when)
    with pytest.raises(Cancelled):
        unmix(large[0], large[1], model, memory=8, feedback=feedback)
    assert sum(fraction > when for fraction in seen) == 1


def test_two_runs_at_once(large):
    cube, m, _ = large
    with ThreadPoolExecutor(2) as pool:
        first, second = pool.map(lambda _: unmix(cube, m, memory=16).abundances, range(2))
    np.testing.assert_array_equal(first, second)


@pytest.mark.parametrize("seed", range(20))
def test_tiles_cover_the_scene_once_within_the_budget(seed):
    random = np.random.default_rng(seed)
    shape, halo = tuple(random.integers(1, 900, 2).tolist()), int(random.integers(0, 20))
    resources = Resources(threads=64, memory=int(random.integers(16, 2000)))
    tiles, covered = plan_tiles(shape, halo, Footprint(1200), resources), np.zeros(shape, int)
    for tile in tiles:
        covered[tile.inner.slices] += 1
        top, left = max(0, tile.inner.top - halo), max(0, tile.inner.left - halo)
        bottom = min(shape[0], tile.inner.top + tile.inner.rows + halo)
        assert tile.outer == Window(top, left, bottom - top, min(shape[1], tile.inner.slices[1].stop + halo) - left)
    assert (covered == 1).all()
    largest = max(tile.outer.rows * tile.outer.columns for tile in tiles) * 1200
    assert count_workers(tiles, Footprint(1200), resources) * largest <= resources.memory * 2**20


def test_tiles_are_not_nearly_all_halo():
    tiles = plan_tiles((2000, 2000), 100, Footprint(2000), Resources(memory=64))
    assert sum(tile.outer.rows * tile.outer.columns for tile in tiles) < 9 * 2000**2


def coordinates(rows, columns):
    return np.dstack([*np.mgrid[:rows, :columns], np.full((rows, columns), -1)]).astype("f4")


@pytest.mark.parametrize("shape", [(600, 700), (20, 5000), (5000, 20)])
def test_the_sample_is_bounded_and_spread_out(shape):
    sample = draw_sample(ArrayScene(coordinates(*shape), None), Feedback())
    assert 0.7 * SAMPLE_PIXELS <= len(sample.pixels) == sample.valid.sum() <= 1.2 * SAMPLE_PIXELS
    long = int(np.argmax(shape))
    quarters = np.histogram(sample.pixels[:, long], 4, (0, shape[long]))[0] / len(sample.pixels)
    np.testing.assert_allclose(quarters, 0.25, atol=0.13)


@pytest.mark.parametrize("shape", [(120, 130), (4, 4000), (4000, 4), (600, 700)])
def test_a_thinned_sample_keeps_its_spread_and_its_neighbours(shape):
    thinned = draw_sample(ArrayScene(coordinates(*shape), None), Feedback()).thinned(4096)
    assert 4096 <= len(thinned.pixels) == thinned.valid.sum() <= 4096 + 17 * 16
    long = int(np.argmax(shape))
    assert (thinned.pixels[:, long] < shape[long] / 2).mean() == pytest.approx(0.5, abs=0.2)
    assert (thinned.valid[1:] & thinned.valid[:-1]).sum() > 0.7 * len(thinned.pixels)


def test_the_sample_finds_one_pixel_in_a_masked_scene():
    mask = np.zeros((500, 1300), bool)
    mask[377, 1211] = True
    assert draw_sample(ArrayScene(coordinates(500, 1300), mask), Feedback()).pixels.tolist() == [[377, 1211, -1]]

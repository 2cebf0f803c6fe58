"""The default model: its kernels against SciPy, and what it does with scenes whose truth is known."""

import numpy as np
import pytest
from scipy.optimize import nnls

from cda_unmixing.core import AutomaticModel, Cancelled, Feedback, InputError, LinearModel, unmix
from cda_unmixing.core.numerics.kernels import load_kernels
from cda_unmixing.core.numerics.library_nnls import LibraryNnls
from support import CLASSES, ev_scene, me_scene, nl_scene, spectra, town, variants


@pytest.fixture
def own_kernels(backend):
    return load_kernels(AutomaticModel.kernels, Feedback())


NAMES = (*CLASSES, "water")


def error(result, truth):
    return np.abs(result.abundances - truth).mean()


@pytest.mark.parametrize("seed", range(4))
def test_the_general_kernel_is_reweighted_nnls(own_kernels, seed):
    random = np.random.default_rng(seed)
    rank, count = random.integers(6, 20), random.integers(2, 6)
    means, variances = random.normal(0, 3, (rank, count)), random.gamma(1, 2, (rank, count))
    pixels, found = (
        random.normal(0.2, 0.5, (21, count)) @ means.T + random.normal(size=(21, rank)),
        np.empty((21, count)),
    )
    own_kernels.solve_general(means, variances, 0.8, 30.0, 3, pixels, found)
    for z, amounts in zip(pixels, found):
        b = np.full(count, 0.8 / count)
        for done in range(3):
            w = (1 + variances @ b) ** -0.5
            x = nnls(np.vstack([means * w[:, None], np.full(count, 30**0.5)]), np.append(z * w, 0.8 * 30**0.5))[0]
            b = (b + x) / 2 if done else x
        np.testing.assert_allclose(amounts, b, atol=1e-9)


@pytest.mark.parametrize(("count", "bands"), [(1, 5), (3, 48), (40, 48), (40, 6), (1100, 12)])
def test_the_library_kernel_is_scipys_nnls(own_kernels, count, bands):
    random, classes = np.random.default_rng(count), np.arange(count) % 3
    library = np.array([variants(spectra(bands)[r], 1, random)[0] for r in classes])
    pixels = np.vstack(
        [town(bands=bands, side=5)[0].reshape(-1, bands) + random.normal(0, 0.02, (25, bands)), -library[:1]]
    )
    cone = LibraryNnls.of(library, classes, np.eye(bands))
    sums, fitted = cone.fit(pixels, 3, own_kernels)
    for pixel, own, fit in zip(pixels, sums, fitted):
        x, left = nnls(cone.spectra.T, pixel, maxiter=10**5)
        np.testing.assert_allclose(fit, x @ cone.spectra, atol=1e-6)
        if left > 1e-6:  # or else there are many exact fits
            np.testing.assert_allclose(own, np.bincount(classes, x, 3), atol=1e-4)


def test_unit_nnls_is_each_classes_share_of_nnls_at_length_one(backend):
    random, (cube, means, _) = np.random.default_rng(0), town(side=6)
    library, classes = np.vstack([variants(mean, 5, random) for mean in means]), np.repeat(range(4), 5)
    result, unit = unmix(cube, library, "unit_nnls", classes=classes), library.T / np.linalg.norm(library, axis=1)
    for pixel, found, residual in zip(cube.reshape(-1, 48), result.abundances.reshape(-1, 4), result.residual.flat):
        x, left = nnls(unit, pixel)
        np.testing.assert_allclose([*found, residual], [*np.bincount(classes, x) / x.sum(), left], atol=1e-5)


def test_draws_are_seeded_and_near_the_whole_library(log):
    random, (cube, means, truth) = np.random.default_rng(0), town(side=12)
    library, classes = np.vstack([variants(mean, 25, random) for mean in means[:3]]), np.repeat(range(3), 25)
    whole, first, again = (
        unmix(cube, library, LinearModel("unit_nnls", draws=draws), classes=classes, feedback=log.feedback)
        for draws in (0, 8, 8)
    )
    np.testing.assert_array_equal(first.abundances, again.abundances)
    assert 0 < error(first, whole.abundances) < 0.03
    assert error(first, truth[..., :3]) < 0.06
    assert "mean of 8 fits" in log.text
    with pytest.raises(InputError, match="only for unit NNLS"):
        LinearModel(draws=3)


@pytest.mark.parametrize(("scene", "model"), [(me_scene, "me"), (nl_scene, "nl"), (ev_scene, "ev")])
def test_it_hands_over_to_the_model_that_fits_to_the_noise(scene, model, log):
    cube, m = scene(40, 40, **({"field": 20} if model == "ev" else {}))[:2]
    result = unmix(cube, m, "auto", uncertainty=True, feedback=log.feedback)
    assert result.model == model
    np.testing.assert_array_equal(result.abundances, unmix(cube, m, model).abundances)
    assert f"Model: CDA-{model.upper()}, because" in log.text
    assert result.illumination.shape == result.uncertainty.shape[:2]


@pytest.mark.parametrize(("bands", "noise"), [(4, 0), (6, 0.002), (10, 0.002), (48, 0)])
def test_an_exact_mixture_comes_back_whatever_the_bands(bands, noise):
    random = np.random.default_rng(bands)
    truth = random.dirichlet(np.ones(3), (30, 30))
    result = unmix(truth @ spectra(bands) + random.normal(0, noise, (30, 30, bands)), spectra(bands), "auto")
    assert error(result, truth) < 1e-3 + 5 * noise


@pytest.mark.parametrize("seed", range(3))
def test_shade_is_not_taken_for_water_but_a_lake_is(seed, log):
    cube, means, truth = town(seed, lake=4)
    result = unmix(cube, means, "auto", classes=NAMES, feedback=log.feedback)
    assert result.model == "general"
    assert result.abundances[4:, :, 3].mean() < 0.03
    assert result.abundances[:4, :, 3].mean() > 0.9
    assert "stand in for shade: water. Kept out of" in log.text
    assert error(result, truth) < error(unmix(cube, means, "me", classes=NAMES), truth) / 2


@pytest.mark.parametrize("model", ["me", "nl", "ev"])
def test_the_papers_models_warn_of_a_dark_class_that_is_spread_thinly(model, log):
    cube, means, _ = town(side=20)
    unmix(cube, means, model, classes=NAMES, feedback=log.feedback)
    assert [text for text in log.warnings if "dark class water" in text and "Unmix" in text]


def test_they_do_not_warn_of_shade_of_a_lake_or_of_a_true_mixture(log):
    cube, means, _ = town(side=20)
    unmix(cube, means, classes=(*CLASSES, "Shadow"), feedback=log.feedback)
    unmix(town(side=20, lake=8, shade=1)[0], means, classes=NAMES, feedback=log.feedback)
    unmix(np.random.default_rng(0).dirichlet(np.ones(4), (20, 20)) @ means, means, classes=NAMES, feedback=log.feedback)
    assert not [text for text in log.warnings if "dark class" in text]


@pytest.mark.parametrize(("name", "level"), [("shade", 1), ("black", 0)])
def test_a_class_that_is_meant_as_shade_maps_the_shade(name, level, log):
    cube, means, _ = town()
    means[3] *= level
    result = unmix(cube + 0.3 * means[3], means, "auto", classes=(*CLASSES, name), feedback=log.feedback)
    assert result.cover[3] == pytest.approx(0.3, abs=0.08)
    assert f"Treated as shade: {name}." in log.text


def test_learning_mends_a_library_from_elsewhere_and_says_so(log):
    cube, means, truth = town()
    foreign = means * [[1.5], [0.8], [1.2], [1]] * (1 + 0.25 * np.linspace(-1, 1, 48))
    learned = unmix(cube, foreign, "auto", classes=NAMES, feedback=log.feedback)
    assert "Learned spectra from the scene: soil (" in log.text
    assert "Nothing was learned for water" in log.text
    assert error(learned, truth) < 0.8 * error(unmix(cube, foreign, AutomaticModel(learn=False)), truth)


def test_the_verdict_warns_of_a_missing_material_and_of_a_poor_class(log):
    cube, means, _ = town()
    unmix(cube, means, "auto", classes=NAMES, feedback=log.feedback)
    assert not log.warnings
    unmix(cube, means * [[1], [3], [1], [1]], "auto", classes=NAMES, feedback=log.feedback)
    assert "poorly for grass" in log.warnings[-1]
    cube[:8] = variants(0.3 + 0.25 * np.sign(np.sin(np.arange(48))), 320, np.random.default_rng(1)).reshape(8, 40, 48)
    result = unmix(cube, means, "auto", classes=NAMES, feedback=log.feedback)
    assert "20% of the pixels are unlike any mixture" in log.warnings[-1]
    assert result.residual[:8].min() > result.residual[8:].max()


def test_the_maps_add_up_and_the_intervals_hold_the_truth():
    cube, means, truth = town(lake=3)
    result = unmix(cube, means, "auto", uncertainty=True, reconstruction=True)
    linear = result.brightness[..., None] * result.abundances @ means
    np.testing.assert_allclose(np.linalg.norm(result.reconstruction - linear, axis=2), result.residual, atol=1e-9)
    np.testing.assert_allclose(np.sqrt(((cube - result.reconstruction) ** 2).mean(2)), result.fit[..., 0], atol=1e-9)
    assert (np.abs(result.abundances - truth) <= 1.645 * result.uncertainty).mean() > 0.9
    assert result.uncertainty.mean() < 0.15


def test_neither_tiles_nor_threads_nor_the_back_end_nor_the_units_show(monkeypatch):
    cube, means, _ = town(side=140, bands=20, lake=9)
    cube[5:9, 60:90] = np.nan
    usual = unmix(cube, means, "auto", threads=1).abundances
    np.testing.assert_allclose(unmix(cube, means, "auto", threads=3, memory=4).abundances, usual, atol=1e-11)
    np.testing.assert_allclose(unmix(cube * 1e4, means * 1e4, "auto").abundances, usual, atol=1e-6)
    monkeypatch.setenv("CDA_BACKEND", "numpy")
    np.testing.assert_allclose(unmix(cube, means, "auto").abundances, usual, atol=1e-6)


@pytest.mark.parametrize(
    ("bands", "count", "size", "side"),
    [(4, 4, 1, 9), (4, 2, 3, 1), (6, 3, 900, 9), (400, 3, 2, 3), (60, 40, 2, 9), (12, 5, 1, 2), (2, 2, 4, 6)],
)
def test_any_library_and_any_pixel_give_shares(backend, bands, count, size, side):
    random = np.random.default_rng(bands + count)
    means = random.uniform(0.05, 0.6, (count, bands)) * random.choice([0.1, 1], (count, 1), p=[0.2, 0.8])
    library = np.vstack([variants(mean, size, random) for mean in means])
    cube = random.dirichlet(np.full(count, 0.2), (side, side)) @ means * random.lognormal(0, 0.2, (side, side, bands))
    cube[-1, -1, 1:] *= -5 if side > 1 else 1
    result = unmix(cube, library, "auto", classes=np.repeat(range(count), size), uncertainty=True)
    assert result.abundances.min() >= 0
    np.testing.assert_allclose(result.abundances.sum(2), 1)
    assert 0 < result.uncertainty.min() <= result.uncertainty.max() <= 0.5


@pytest.mark.parametrize("when", [0, 0.3, 0.9])
def test_progress_rises_and_a_cancellation_stops_it(when):
    seen = []
    with pytest.raises(Cancelled):
        unmix(
            *town()[:2],
            "auto",
            feedback=Feedback(progress=seen.append, cancelled=lambda: bool(seen) and seen[-1] > when),
        )
    assert np.diff([0, *seen]).min() > -1e-9


@pytest.mark.parametrize("bands", [3, 4, 5])
def test_a_close_fit_is_handed_over_even_with_no_bands_to_spare(bands):
    random = np.random.default_rng(bands)
    library, truth = random.uniform(0.05, 0.6, (3, bands)), random.dirichlet(np.ones(3), (30, 30))
    for noise, handed_over in (0.002, True), (0.03, False):
        cube = truth @ library + random.normal(0, noise, (30, 30, bands))
        assert (error(unmix(cube, library, "auto"), unmix(cube, library, "me").abundances) < 1e-9) == handed_over


def test_a_huge_library_gives_the_map_of_a_part_of_it():
    random, (cube, means, _) = np.random.default_rng(0), town(bands=12, side=16)
    library, classes = np.vstack([variants(mean, 5000, random) for mean in means]), np.repeat(range(4), 5000)
    whole, part = (unmix(cube, library[::step], "auto", classes=classes[::step]) for step in (1, 5))
    assert error(whole, part.abundances) < 0.02

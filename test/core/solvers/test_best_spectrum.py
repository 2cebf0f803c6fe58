"""The best spectrum per class, against FCLS of every combination."""

import itertools

import numpy as np
import pytest

from cda_unmixing.core import InputError, LinearModel, unmix
from support import simplex_fit, spectra


def library(sizes, bands, random):
    classes = random.permutation(np.repeat(np.arange(len(sizes)), sizes))
    return (random.random((len(sizes), bands)) / 2)[classes] + random.normal(0, 0.08, (len(classes), bands)), classes


@pytest.mark.parametrize(
    ("sizes", "bands"), [((3, 2), 20), ((1, 4, 2), 20), ((2, 3, 2, 2), 30), ((2, 1, 1, 2, 2), 12), ((4, 5, 3), 4)]
)
def test_it_is_the_best_fcls_of_all_combinations(backend, sizes, bands):
    random = np.random.default_rng(sum(sizes))
    m, classes = library(sizes, bands, random)
    cube = random.dirichlet(np.full(len(m), 0.3), (3, 7)) @ m + random.normal(0, 0.03, (3, 7, bands))
    result = unmix(cube, m, "best_spectrum", classes=classes, reconstruction=True)
    assert result.backend == backend
    members = [np.flatnonzero(classes == int(name)) for name in result.classes]
    for pixel in np.ndindex(3, 7):
        fits = [(simplex_fit(cube[pixel], m[list(own)].T), m[list(own)]) for own in itertools.product(*members)]
        a, used = min(fits, key=lambda fit: np.linalg.norm(cube[pixel] - fit[0] @ fit[1]))
        error = np.linalg.norm(cube[pixel] - a @ used)
        np.testing.assert_allclose(result.abundances[pixel], a, atol=1e-7)
        np.testing.assert_allclose(result.reconstruction[pixel], a @ used, atol=1e-7)
        np.testing.assert_allclose([result.residual[pixel], result.fit[pixel][0] * bands**0.5], error, atol=1e-7)


@pytest.mark.parametrize("sizes", [(3, 2, 2), (1, 1, 1)])
@pytest.mark.parametrize(("shade", "fusion"), [(True, 0), (False, 0.01), (True, 0.005)])
def test_shade_and_the_fusion_threshold(backend, sizes, shade, fusion):
    random = np.random.default_rng(1)
    m, classes = library(sizes, 20, random)
    cube = random.uniform(0.5, 1.1, (4, 6, 1)) * random.dirichlet(np.full(len(m), 0.3), (4, 6)) @ m
    cube += random.normal(0, 0.01, cube.shape)
    result = unmix(cube, m, LinearModel("best_spectrum", shade, fusion), classes=classes, reconstruction=True)
    members = [np.flatnonzero(classes == int(name)) for name in result.classes]
    for pixel in np.ndindex(4, 6):
        last = np.inf
        for size in (1, 2, 3):
            fits = []
            for used in itertools.combinations(range(3), size):
                for own in itertools.product(*(members[number] for number in used)):
                    columns = np.vstack([m[list(own)], np.zeros((int(shade), 20))]).T
                    a = simplex_fit(cube[pixel], columns)
                    fits.append((np.sqrt(((columns @ a - cube[pixel]) ** 2).mean()), used, a[:size], columns @ a))
            rmse, used, a, fitted = min(fits, key=lambda fit: fit[0])
            if last - rmse >= fusion:
                expected, spectrum = np.bincount(used, a / a.sum(), 3), fitted
            last = rmse
        np.testing.assert_allclose(result.abundances[pixel], expected, atol=1e-7)
        np.testing.assert_allclose(result.reconstruction[pixel], spectrum, atol=1e-7)


def test_a_pixel_that_is_all_shade_still_has_abundances(backend):
    pixels = -spectra()
    pixels[:, 0] = 0.001  # or it would be a fill
    result = unmix(pixels[None], spectra(), LinearModel("best_spectrum", shade=True))
    np.testing.assert_array_equal(result.abundances.sum(2), 1)


def test_exact_mixtures_are_recovered_with_a_shade_class_and_a_shared_spectrum(backend):
    random = np.random.default_rng(0)
    m = np.vstack([np.repeat(spectra(), 3, axis=0) + random.normal(0, 0.03, (9, 48)), np.zeros(48)])
    truth, picks = random.dirichlet(np.ones(4), (30, 30)), random.integers(3, size=(30, 30, 4)) + np.array([0, 3, 6, 9])
    cube = np.einsum("ijr,ijrl->ijl", truth, m[picks.clip(0, 9)])
    classes = [*"aaabbbccc", "shade"]
    np.testing.assert_allclose(unmix(cube, m, "best_spectrum", classes=classes).abundances, truth, atol=1e-5)
    shared = unmix(cube, np.vstack([m, m[0]]), "best_spectrum", classes=[*classes, "b"])
    assert shared.residual.max() < 1e-5
    assert shared.abundances.min() >= 0


def test_one_spectrum_per_class_is_fcls_however_many_classes():
    random = np.random.default_rng(0)
    m, cube = random.random((25, 60)), random.random((4, 4, 60))
    np.testing.assert_array_equal(unmix(cube, m, "best_spectrum").abundances, unmix(cube, m, "fcls").abundances)


def test_too_many_combinations_are_refused():
    m, classes = library((100, 100, 98), 8, np.random.default_rng(0))
    with pytest.raises(InputError, match=r"1,009,898 combinations.*limit is 1,000,000.*CDA-ME"):
        unmix(np.ones((2, 2, 8)), m, "best_spectrum", classes=classes)

"""The kernels against plain NumPy and SciPy, at sizes and in layouts that end part-way through a vector register."""

import ctypes
import itertools

import numpy as np
import pytest
from scipy import optimize

from cda_unmixing.core import unmix
from cda_unmixing.core.arrays import planes
from cda_unmixing.core.numerics import blas, faces
from cda_unmixing.core.numerics import matrices as products
from cda_unmixing.core.numerics.projected import Frame
from cda_unmixing.core.numerics.sample import Sample
from support import corner_energy, simplex_fit

LAYOUTS = {
    "by pixel": lambda cube: cube,
    "by band": lambda cube: np.moveaxis(np.moveaxis(cube, 2, 0).copy(), 0, 2),
    "by line": lambda cube: cube.swapaxes(1, 2).copy().swapaxes(1, 2),
    "by column": np.asfortranarray,
    "backwards": lambda cube: cube[::-1, ::-1, ::-1].copy()[::-1, ::-1, ::-1],
    "cut from a larger one": lambda cube: np.pad(cube, 3, constant_values=np.nan)[3:-3, 3:-3, 3:-3],
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_projections_in_any_layout(kernels, layout):
    for seed in range(40):
        random = np.random.default_rng(seed)
        rows, columns, bands, count = random.integers(1, [5, 23, 30, 9])
        bands += 100 * (seed % 3 == 0)  # many bands that lie together take another way
        cube = random.normal(size=(rows, columns, bands)).astype(random.choice(["f4", "f8"]))
        cube[random.random((rows, columns)) < 0.2] = 7
        wanted, scale = random.random((rows, columns)) < random.choice([0.3, 2]), random.normal(size=(2, bands))
        span = random.integers(min(count, bands) + 1)
        vectors = np.vstack([np.linalg.qr(random.normal(size=(bands, bands)))[0][:span], random.random((count, bands))])
        room, odd = np.full((len(vectors) + 2, wanted.size + 8), 9.0), np.zeros_like(wanted)
        kernels.project(LAYOUTS[layout](cube), wanted, scale, vectors, span, -1.0, room.T[4:-4], odd)

        y = cube[wanted] * scale[0] + scale[1]
        outside = y - y @ vectors[:span].T @ vectors[:span]
        expected = np.column_stack([y @ vectors.T, (y**2).sum(1), (outside**2).sum(1)])
        np.testing.assert_allclose(room.T[4:-4][wanted.ravel()], expected, atol=1e-11)
        np.testing.assert_array_equal(
            odd[wanted], (np.ptp(cube[wanted], axis=1) == 0) | (cube[wanted, bands // 3] <= -1)
        )
        assert (room[:, np.r_[:4, -4:0]] == 9).all()


@pytest.mark.parametrize("distance", [1e-2, 1e-5, 1e-11])
def test_a_close_fit_keeps_its_digits(backend, distance):
    random = np.random.default_rng(0)
    m, truth = random.random((3, 41)), random.dirichlet(np.full(3, 9), (3, 7))
    error = random.normal(size=(3, 7, 41))
    error -= error @ np.linalg.pinv(m) @ m
    found = unmix(truth @ m + distance * error, m, "fcls").residual
    np.testing.assert_allclose(found, distance * np.linalg.norm(error, axis=2), rtol=1e-4)


@pytest.mark.parametrize("seed", range(8))
def test_the_misfit_of_a_sample_is_that_of_its_bands(kernels, seed):
    random = np.random.default_rng(seed)
    count, bands, terms = random.integers([3, 1, 1], [9000, 50, 14])
    pixels = random.random((count, bands)).astype(random.choice(["f4", "f8"]))
    x, spectra, chosen = random.random((count, terms)), random.random((terms, bands)), random.random(count) < 0.97
    sample, misfit = Sample(np.ones((1, count), bool), pixels, kernels), pixels - x @ spectra
    np.testing.assert_allclose(sample.misfit_squares(x, spectra), (misfit**2).sum(1), atol=1e-10)
    for rows, mask in ((misfit, None), (misfit[chosen], chosen)):
        np.testing.assert_allclose(sample.misfit_moments(x, spectra, mask), rows.T @ rows / len(rows), atol=1e-10)


def test_angles_from_0_to_pi(kernels):
    angles = np.linspace(0, np.pi, 2001)
    count, figures = len(angles), planes(len(angles), 4)
    squares = np.column_stack([np.ones(count), np.sin(angles) ** 2])
    fit = np.ones((count, 1)), np.ones(count), np.empty((count, 0))
    kernels.compare(np.ones((1, 1)), 4, np.cos(angles)[:, None], squares, *fit, figures)
    np.testing.assert_allclose(figures[:, 1], angles, atol=1e-11)
    np.testing.assert_allclose(figures[:, 0], np.sin(angles / 2), atol=1e-12)


@pytest.mark.parametrize("count", [1, 2, 5, 13, 40])
def test_each_lane_solves_its_own_problem(kernels, count):
    random = np.random.default_rng(count)
    design, y = random.normal(size=(2 * count, count)) + 0.5, random.normal(size=(37, 2 * count))
    for solution in (planes(37, count), np.empty((37, count))):
        kernels.solve_nonnegative(design.T @ design, y @ design, 0.0, solution)
        np.testing.assert_allclose(solution, [optimize.nnls(design, row)[0] for row in y], atol=1e-10)


@pytest.mark.parametrize("count", range(2, 9))
@pytest.mark.parametrize("sum_to_one", [True, False])
def test_the_table_of_faces(kernels, count, sum_to_one):
    random = np.random.default_rng(count)
    design, y = Frame.of(random.random((count, 12))).design, random.normal(size=(300, count))
    y[::2] = random.normal(1 / count, 0.2, (150, count)) @ design
    solution = planes(300, count)
    kernels.search_faces(faces.tabulate(design, sum_to_one=sum_to_one), y, solution)
    assert np.isfinite(solution).all()
    for row in range(0, 300, 23):
        expected = simplex_fit(y[row], design.T) if sum_to_one else optimize.nnls(design.T, y[row])[0]
        np.testing.assert_allclose(solution[row], expected, atol=1e-10)


@pytest.mark.parametrize("seed", range(12))
def test_passes_of_the_energy_field(kernels, seed):
    random = np.random.default_rng(seed)
    valid, passes = random.random(random.integers(1, [9, 40])) < 0.8, int(random.integers(1, 5))
    squares, terms, energy = random.random((3, valid.sum()))
    expected = energy.copy()
    for _ in range(passes):
        expected = np.maximum((squares / 2 + 4 * 0.7 * corner_energy(valid, expected)) / (4 * 0.7 + terms / 2), 0.2)
    kernels.relax_energy(valid, squares, terms, 0.7, 0.2, passes, energy)
    np.testing.assert_allclose(energy, expected, rtol=1e-12)


@pytest.mark.parametrize("detour", [True, False])
@pytest.mark.parametrize(
    "shape",
    [(0, 3, 2), (5, 0, 2), (5, 3, 0), (1, 1, 1), (1, 4, 3), (9, 1, 3), (9, 4, 1), (700, 60, 30), (90, 200, 200)],
)
def test_products_through_either_blas(shape, detour, monkeypatch):
    if detour and not blas.of_numpy():
        pytest.skip("this NumPy keeps its BLAS to itself")
    monkeypatch.setattr(blas, "detour", blas.of_numpy if detour else lambda: None)
    random = np.random.default_rng(0)
    rows, matrix = random.random(shape[:2]), random.random(shape[1:])
    for first, second in itertools.product(LAYOUTS.values(), repeat=2):
        laid_out = first(rows[..., None])[..., 0], second(matrix[None])[0]
        np.testing.assert_allclose(products.product(*laid_out), rows @ matrix, rtol=1e-12)
        np.testing.assert_allclose(products.product(*laid_out, np.float32), rows @ matrix, rtol=1e-5)
    if rows.size:
        np.testing.assert_allclose(products.band_products(rows), rows.T @ rows, rtol=1e-12)


def test_there_is_no_detour_to_a_blas_under_other_names(monkeypatch):
    monkeypatch.setattr(ctypes, "CDLL", lambda _: object())
    assert blas.of_numpy() is None

"""CDA-EV against a dense transcription of the paper's conditionals, and its estimates against known truth."""

import re
from dataclasses import replace

import numpy as np
import pytest

from cda_unmixing.core import Feedback, VariabilityModel, unmix
from cda_unmixing.core.solvers.ev import fitting as ev
from support import CLASSES, endmembers_of, ev_scene, holed_block, simplex_fit, smooth_factor, spectra

BANDS = 30
B = smooth_factor(BANDS)
QUIET = Feedback()


def converged(kernels, model, seed, shape=(7, 8)):
    cube, m, *_ = ev_scene(*shape, BANDS, seed, field=3)
    cube += np.random.default_rng(seed).normal(0, np.linspace(0, 0.03, BANDS), cube.shape)
    block = holed_block(cube, seed)
    descent = ev.VariabilityDescent(ev.calibrate(model, endmembers_of(m), block, kernels, QUIET), block, kernels)
    descent.run(500, QUIET)
    return descent, descent.solution().abundances, descent.weights() @ descent.prior.basis


def adjacency(valid):
    places = np.argwhere(valid)
    return np.abs(places[:, None] - places).max(2) == 1


@pytest.mark.parametrize("estimator", ["robust", "published"])
@pytest.mark.parametrize(("seed", "prior"), [(0, (None, None)), (1, (0.005, 0.01)), (2, (0.001, 0.0003))])
def test_one_more_update_of_a_and_k_moves_nothing(kernels, estimator, seed, prior):
    descent, abundances, shifts = converged(kernels, VariabilityModel(estimator, "smooth", *prior), seed)
    m, sigma2, near = descent.spectra, descent.noise_variance, adjacency(descent.block.valid)
    h, beta2, weight = descent.prior.amplitude * B @ B.T, descent.prior.roughness, 1 / np.sqrt(sigma2)
    assert (near.sum(1) == 8).any()
    assert np.abs(shifts).max() > 0.02
    for y, a, k, around in zip(descent.block.pixels, abundances, shifts, near):
        np.testing.assert_allclose(simplex_fit(weight * y, weight[:, None] * (m + k).T), a, atol=1e-7)
        for r in range(3):
            # The paper's Λ = (I/β² + H⁻¹/α² + a²Σ⁻¹)⁻¹ without H⁻¹. A missing neighbour takes its eighth away.
            precision = np.diag(around.sum() / 8 / beta2 + a[r] ** 2 / sigma2)
            covariance = np.linalg.solve(np.eye(BANDS) + h @ precision, h)
            left = y - a @ (m + k) + a[r] * k[r]
            new = covariance @ (a[r] * left / sigma2 + shifts[around, r].sum(0) / 8 / beta2)
            np.testing.assert_allclose(new, k[r], atol=1e-7)


@pytest.mark.parametrize("seed", range(3))
def test_k_and_the_cost_equal_a_dense_solve(kernels, seed):
    descent, a, shifts = converged(kernels, VariabilityModel(amplitude=0.004, roughness=0.002), seed, (4, 5))
    near, sigma2, count = adjacency(descent.block.valid), descent.noise_variance, len(a)
    left = (descent.block.pixels - a @ descent.spectra) / np.sqrt(sigma2)
    design = np.kron((np.eye(count)[:, :, None] * a).reshape(count, -1), B / np.sqrt(sigma2)[:, None])
    laplacian = np.kron(np.diag(near.sum(1)) - near, np.eye(3))
    prior = np.eye(design.shape[1]) / 0.004 + np.kron(laplacian, B.T @ B) / (8 * 0.002)
    u = np.linalg.solve(design.T @ design + prior, design.T @ left.ravel())
    dense = u.reshape(count, 3, -1) @ B.T
    np.testing.assert_allclose(shifts, dense, atol=1e-8)
    np.testing.assert_allclose(
        next(iter(descent.solution().own_maps.values())), np.linalg.norm(dense, axis=2), atol=1e-7
    )
    twice = ((left.ravel() - design @ u) ** 2).sum() + u @ prior @ u + count * np.log(sigma2).sum()
    assert descent.cost() == pytest.approx(twice / 2, rel=1e-9)


def test_a_new_noise_variance_keeps_the_shifts(kernels):
    descent, _, shifts = converged(kernels, VariabilityModel(), 0)
    descent.set_noise(descent.noise_variance[::-1].copy())
    np.testing.assert_allclose(descent.weights() @ descent.prior.basis, shifts, atol=1e-12)


def logged_prior(log):
    return [float(value) for value in re.findall(r"² = (\S+),", log.text)[-2:]]


@pytest.mark.parametrize("amplitude", [0.0002, 0.005])
def test_the_estimates_follow_the_scene(log, amplitude):
    estimates = []
    for field in (1, 4, 12):
        unmix(*ev_scene(72, 72, amplitude=amplitude, field=field, noise=0.002)[:2], "ev", feedback=log.feedback)
        estimates.append(logged_prior(log))
    amplitudes, roughness = np.transpose(estimates)
    np.testing.assert_allclose(amplitudes, amplitude, rtol=0.3)
    assert (roughness[:-1] > 1.5 * roughness[1:]).all()


def test_typing_in_the_logged_estimates_repeats_the_run(log):
    cube, m, *_ = ev_scene()
    estimated = unmix(cube, m, "ev", feedback=log.feedback)
    amplitude, roughness = logged_prior(log)
    typed = unmix(cube, m, VariabilityModel(amplitude=amplitude, roughness=roughness), feedback=log.feedback)
    np.testing.assert_array_equal(typed.abundances, estimated.abundances)
    assert (log.text.count("estimated"), log.text.count("as you set")) == (2, 2)


@pytest.mark.parametrize(("prior", "least"), [((0.005, 0.001), 0.8), ((None, None), 0.4)])
def test_the_variability_shows_which_material_and_where(prior, least):
    """An estimated α² is the mean over all materials and pixels, so it shrinks a shift that few of them have."""
    cube, m, truth, _ = ev_scene(30, 40, amplitude=0, noise=0.002)
    shift = 0.08 * np.cos(np.linspace(0, 3, 48))
    cube[:, 20:] += truth[:, 20:, 1:2] * shift
    result, linear = unmix(cube, m, VariabilityModel("robust", "smooth", *prior)), unmix(cube, m, "fcls")
    found = result.variability / np.linalg.norm(shift)
    assert least < found[:, 24:, 1].mean() < 1.1
    assert found[:, 24:, [0, 2]].mean() < 0.25
    assert found[:, :16].mean() < 0.1
    assert np.abs(result.abundances - truth).mean() < 0.5 * np.abs(linear.abundances - truth).mean()


def test_a_library_gives_the_shape_of_the_variability(log):
    random, m = np.random.default_rng(0), spectra()
    shapes = np.array([np.sin(np.linspace(0, 25, 48)), m[0] - m[1], m[1]])
    library = np.repeat(m, 15, axis=0) + random.normal(0, 0.05, (45, 3)) @ shapes
    truth = random.dirichlet(np.ones(3), (20, 20))
    cube = truth @ m + random.normal(0, 0.05, (20, 20, 1)) * shapes[0] + random.normal(0, 0.002, (20, 20, 48))
    automatic, smooth = (
        unmix(cube, library, VariabilityModel(covariance=choice), classes=np.repeat(CLASSES, 15), feedback=log.feedback)
        for choice in ("automatic", "smooth")
    )
    assert "from the spread of the library, 3 terms" in log.text
    assert automatic.reconstruction_error < 0.2 * smooth.reconstruction_error


def test_a_stiff_prior_is_given_time_to_settle():
    cube, m, *_ = ev_scene()
    model = VariabilityModel(amplitude=0.005, roughness=1e-4)
    default, long = unmix(cube, m, model), unmix(cube, m, replace(model, tolerance=0))
    assert default.converged
    assert np.abs(default.abundances - long.abundances).mean() < 0.003


def test_a_prior_that_reaches_beyond_any_halo_is_warned_of(log):
    unmix(*ev_scene()[:2], VariabilityModel(roughness=1e-6, max_iterations=3), feedback=log.feedback)
    assert "edges of tiles may show" in log.warnings[0]


@pytest.mark.parametrize("roughness", [None, 0.002])
def test_tiles_do_not_show_in_a_long_run(log, roughness):
    cube, m, *_ = ev_scene(110, 120, field=25)
    mask = holed_block(cube, 0).valid
    mask[25:40, 20:70] = False
    model = VariabilityModel(roughness=roughness, tolerance=0, max_iterations=60)
    whole, tiled = (unmix(cube, m, model, mask=mask, memory=memory, feedback=log.feedback) for memory in (4000, 1))
    assert "Tiles: 16" in log.text
    np.testing.assert_allclose(tiled.abundances, whole.abundances, atol=1e-3)
    np.testing.assert_allclose(tiled.variability, whole.variability, atol=1e-3)

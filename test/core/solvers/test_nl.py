"""CDA-NL against a dense transcription of the paper's conditionals, and its posterior mean against sampling."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, stats

from cda_unmixing.core import Feedback, NonlinearModel, unmix
from cda_unmixing.core.solvers.nl import fitting as nl
from support import corner_energy, corners, endmembers_of, holed_block, me_scene, nl_scene, products, simplex_fit

QUIET = Feedback()
_AMPLE_SWEEPS = 100
"""By 60, a sweep changes the unknowns and the energy only by rounding."""


def calibrated(kernels, model, seed=0, averaged=False):
    """A descent on a scene with holes, and with pixels dark and bright enough to meet the bounds on c."""
    cube, m, *_ = nl_scene(10, 12, seed=seed)
    solver = nl.calibrate(model, endmembers_of(m), holed_block(cube, seed), kernels, QUIET)
    cube[0, :2] *= 0.01
    cube[1, :2] = 8 * m[:2]
    return replace(solver, averaged=averaged).descent(holed_block(cube, seed), kernels)


def unpack(descent):
    fit = descent.solution()
    return fit.abundances, fit.brightness, next(iter(fit.own_maps.values()))


def best_c(y, p, z, sigma2, eta2):
    """The c in [0.2, 3] that minimises ‖y − cp − c²z‖²/2σ² + (c − 1)²/2η²: an end, or a root of the cubic."""
    yp, yz, pp, pz, zz = ((first * second / sigma2).sum() for first, second in ((y, p), (y, z), (p, p), (p, z), (z, z)))
    quartic = np.poly1d([zz / 2, pz, pp / 2 - yz + 1 / (2 * eta2), -yp - 1 / eta2, 0])
    return min([0.2, 3, *quartic.deriv().roots.real.clip(0.2, 3)], key=quartic)


@pytest.mark.parametrize("estimator", ["robust", "published"])
@pytest.mark.parametrize(("seed", "eta2"), [(0, 0.01), (1, 0.01), (2, 10.0)])
def test_one_more_update_of_a_gamma_and_c_moves_nothing(kernels, estimator, seed, eta2):
    descent = calibrated(kernels, NonlinearModel(estimator, illumination_variance=eta2), seed)
    descent.run(_AMPLE_SWEEPS, QUIET)
    m, q, sigma2 = descent.spectra.T, products(descent.spectra).T, descent.noise_variance
    abundances, brightness, interactions = unpack(descent)
    assert interactions.mean() > 0.05
    if eta2 > 1:
        assert (brightness.min(), brightness.max()) == pytest.approx((0.2, 3))

    weight = 1 / np.sqrt(sigma2)
    for y, a, c, gamma, energy in zip(descent.block.pixels, abundances, brightness, interactions, descent.energy):
        design = np.vstack([weight[:, None] * c**2 * q, np.eye(6) / np.sqrt(energy)])
        new_gamma = optimize.nnls(design, np.r_[weight * (y - c * m @ a), np.zeros(6)])[0]
        np.testing.assert_allclose(simplex_fit(weight * (y - c**2 * q @ gamma), weight[:, None] * c * m), a, atol=1e-6)
        np.testing.assert_allclose(new_gamma, gamma, atol=1e-5)
        assert best_c(y, m @ a, q @ gamma, sigma2, eta2) == pytest.approx(c, abs=1e-6)


def test_the_published_energy_and_cost_are_the_papers(kernels):
    descent = calibrated(kernels, NonlinearModel("published"))
    descent.run(_AMPLE_SWEEPS, QUIET)
    (a, c, gamma), energy, valid, zeta = unpack(descent), descent.energy, descent.block.valid, 0.52
    squares = (gamma**2).sum(1)
    mode = (squares / 2 + 4 * zeta * corner_energy(valid, energy)) / (4 * zeta + 3)
    np.testing.assert_allclose(energy, mode, 1e-5, 1e-11)  # the two dark pixels are at the floor

    fitted = c[:, None] * a @ descent.spectra + c[:, None] ** 2 * gamma @ products(descent.spectra)
    cost = ((descent.block.pixels - fitted) ** 2 / descent.noise_variance + np.log(descent.noise_variance)).sum() / 2
    cost += ((c - 1) ** 2 / 0.01 + squares / energy + 6 * np.log(energy)).sum() / 2
    cost += zeta * sum(np.log(around * np.mean(1 / around)).sum() for around in corners(valid, energy).values())
    assert descent.cost() == pytest.approx(cost, rel=1e-9)


def propagate(kernels, gram, count, targets, variance):
    sites, means, (squares, terms) = np.zeros((len(targets), 2, len(gram))), 0 * targets, np.zeros((2, len(targets)))
    for _ in range(60):
        kernels.average_bilinear(
            gram, count, targets, np.full(len(targets), variance), 0.8, sites, means, squares, terms
        )
    return means, squares, terms


def test_the_mean_of_one_unknown_is_that_of_a_truncated_normal(kernels):
    centres = np.linspace(-14, 8, 300)
    means, squares, terms = propagate(kernels, np.array([[3.0]]), 0, 4 * centres[:, None], 1.0)
    exact = stats.truncnorm(-2 * centres, np.inf, centres, 0.5)
    np.testing.assert_allclose(means[:, 0], exact.mean(), rtol=1e-5)
    np.testing.assert_allclose(squares - terms, exact.var() + exact.mean() ** 2 - 1, atol=1e-5)


@pytest.mark.parametrize("seed", range(4))
def test_the_mean_agrees_with_sampling(kernels, seed):
    random = np.random.default_rng(seed)
    design = random.normal(size=(6, 5)) + 1
    gram = design.T @ design
    target, precision = gram @ np.abs(random.normal(0, 0.5, 5)), gram + np.diag([0, 0, 2, 2, 2])
    draws = random.multivariate_normal(np.linalg.solve(precision, target), np.linalg.inv(precision), 600_000)
    draws = draws[(draws > 0).all(1)]
    means = propagate(kernels, gram, 2, target[None], 0.5)[0][0]
    assert len(draws) > 2000
    assert (np.abs(means - draws.mean(0)) < 0.08 * draws.std(0)).all()


def test_with_the_mean_of_gamma_the_abundances_are_still_the_papers(kernels):
    descent = calibrated(kernels, NonlinearModel(illumination_variance=10), averaged=True)
    descent.run(10, QUIET)
    m, q, weight = descent.spectra.T, products(descent.spectra).T, 1 / np.sqrt(descent.noise_variance)
    abundances, brightness, interactions = unpack(descent)
    assert (abundances == 0).any()
    assert interactions.min() > 0
    assert 0.2 - 1e-9 < brightness.min() < brightness.max() < 3 + 1e-9
    for y, a, c, gamma in zip(descent.block.pixels, abundances, brightness, interactions):
        np.testing.assert_allclose(simplex_fit(weight * (y - c**2 * q @ gamma), weight[:, None] * c * m), a, atol=1e-7)


def test_the_mean_recovers_the_energy_and_beats_the_mode(kernels):
    cube, m, truth, _ = nl_scene(30, 30, energy=0.05, noise=0.02)
    block = holed_block(cube, 0)
    solver = nl.calibrate(NonlinearModel(), endmembers_of(m), block, kernels, QUIET)
    mean, mode = (replace(solver, averaged=averaged).descent(block, kernels) for averaged in (True, False))
    mean.run(30, QUIET)
    mode.run(30, QUIET)
    assert solver.averaged
    assert np.median(mean.energy) == pytest.approx(0.05, rel=0.3)
    errors = [((descent.solution().abundances - truth[block.valid]) ** 2).mean() for descent in (mean, mode)]
    assert errors[0] < errors[1]


def test_misfit_that_is_not_noise_keeps_the_mode(log):
    unmix(*me_scene()[:2], "nl", feedback=log.feedback)
    assert "6 pairs of materials, estimated by their posterior mode" in log.text


@pytest.mark.parametrize("estimator", ["robust", "published"])
@pytest.mark.parametrize("pair", range(6))
def test_the_interactions_show_which_pair_and_where(estimator, pair):
    cube, m, *_ = nl_scene(energy=0, noise=0.0005)
    cube[:, 12:] += 0.4 * products(m)[pair]
    result = unmix(cube, m, NonlinearModel(estimator), reconstruction=True)
    c = result.brightness[..., None]
    weights = c**2 * result.interactions
    np.testing.assert_allclose(weights[:, 12:].mean((0, 1)), 0.4 * np.eye(6)[pair], atol=0.06)
    assert weights[:, :10].mean() < 0.01
    np.testing.assert_allclose(c * result.abundances @ m + weights @ products(m), result.reconstruction, atol=1e-6)


@pytest.mark.parametrize("count", [10, 12])
def test_many_materials(backend, count):
    x = np.linspace(0, 1, 150)
    m = np.array([0.3 + 0.2 * np.sin((3 + 5 * r) * x + r) for r in range(count)])
    cube, _, truth, _ = nl_scene(6, 8, energy=0.01, m=m)
    result, linear = (unmix(cube, m, model) for model in ("nl", "scaled_nnls"))
    assert result.converged
    assert result.iterations < 60
    assert result.interactions.shape == (6, 8, count * (count + 1) // 2)
    assert np.abs(result.abundances - truth).mean() < 0.85 * np.abs(linear.abundances - truth).mean()


def test_the_mean_is_the_same_on_both_back_ends_and_in_tiles(monkeypatch, log):
    cube, m, *_ = nl_scene(70, 80)
    cube[20:40, 30:] = nl_scene(20, 50, energy=0)[0]
    mask = holed_block(cube, 0).valid
    whole, tiled = (unmix(cube, m, "nl", mask=mask, memory=memory, feedback=log.feedback) for memory in (1000, 1))
    monkeypatch.setenv("CDA_BACKEND", "numpy")
    plain = unmix(cube, m, "nl", mask=mask)
    assert "posterior mean" in log.text
    assert "Tiles: 9" in log.text
    for name in ("abundances", "interactions", "brightness"):
        np.testing.assert_allclose(getattr(plain, name), getattr(whole, name), atol=1e-5)
        np.testing.assert_allclose(getattr(tiled, name), getattr(whole, name), atol=1e-3)

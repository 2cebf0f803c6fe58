"""CDA-ME against a plain, dense transcription of the paper's conditionals, corrected as docs/method.md lists."""

from dataclasses import replace

import numpy as np
import pytest

from cda_unmixing.core import Feedback, MismodellingModel, unmix
from cda_unmixing.core.arrays import Block
from cda_unmixing.core.numerics import noise, noise_and_sweeps
from cda_unmixing.core.numerics.stopping import StoppingRules
from cda_unmixing.core.solvers.me import fitting as me
from support import (
    corner_energy,
    corners,
    endmembers_of,
    holed_block,
    me_scene,
    simplex_fit,
    smooth_covariance,
)

BANDS = 48
H = smooth_covariance(BANDS)
QUIET = Feedback()


def calibrated(kernels, model, seed=0):
    """A descent on a scene with holes, and with pixels dark and bright enough to meet the bounds on c."""
    cube, m, _ = me_scene(12, 14, BANDS, seed)
    cube[0, :2] *= 0.01
    cube[1, :2] *= 6
    block, endmembers = holed_block(cube, seed), endmembers_of(m)
    return me.MismodellingDescent(me.calibrate(model, endmembers, block, kernels, QUIET), block, kernels)


def unpack(descent):
    fit = descent.solution()
    return fit.abundances, fit.brightness, fit.weights @ fit.basis


@pytest.mark.parametrize("estimator", ["robust", "published"])
@pytest.mark.parametrize(("seed", "eta2"), [(0, 0.01), (1, 0.01), (2, 10.0)])
def test_one_more_update_of_a_d_and_c_moves_nothing(kernels, estimator, seed, eta2):
    descent = calibrated(kernels, MismodellingModel(estimator, illumination_variance=eta2), seed)
    descent.run(descent.solver.iterations, QUIET)
    m, sigma2 = descent.solver.spectra.T, descent.noise_variance
    if eta2 > 1:
        assert descent.solution().brightness.min() == pytest.approx(0.2)
        assert descent.solution().brightness.max() == pytest.approx(3)

    # The solver keeps H down to 1e-8 of its largest eigenvalue, which shows at pixels with a huge ε².
    values, vectors = np.linalg.eigh(H)
    h = vectors * np.where(values > 1e-8 * values[-1], values, 0) @ vectors.T
    for y, a, c, d, energy in zip(descent.block.pixels, *unpack(descent), descent.energy):
        p, weight = m @ a, 1 / np.sqrt(sigma2)
        new_a = simplex_fit(weight * (y - d), weight[:, None] * c * m)
        new_d = energy * h @ np.linalg.solve(energy * h + np.diag(sigma2), y - c * p)
        new_c = np.clip((p @ ((y - d) / sigma2) + 1 / eta2) / (1 / eta2 + p @ (p / sigma2)), 0.2, 3)
        np.testing.assert_allclose(new_a, a, atol=1e-7)
        np.testing.assert_allclose(new_d, d, atol=1e-7)
        assert new_c == pytest.approx(c, abs=1e-7)


def dense_cost(descent, prior):
    """−log posterior, term by term."""
    a, c, d = unpack(descent)
    model, sigma2, energy, n = descent.solver.model, descent.noise_variance, descent.energy, len(a)
    values, vectors = np.linalg.eigh(H)
    kept = values > 1e-8 * values[-1]
    misfit = descent.block.pixels - c[:, None] * a @ descent.solver.spectra - d
    cost = (misfit**2 / sigma2).sum() / 2 + n / 2 * np.log(sigma2).sum()
    cost += ((c - 1) ** 2).sum() / (2 * model.illumination_variance)
    cost += (((d @ vectors[:, kept]) ** 2 / values[kept]).sum(1) / energy + kept.sum() * np.log(energy)).sum() / 2
    for around in corners(descent.block.valid, energy).values():
        w = 1 / np.mean(1 / around)
        cost += model.coupling * (w / around - np.log(w / around) - 1).sum()
    shape, rate = n / 2 - 1, n / 2 * prior
    return cost + ((shape + 1) * np.log(sigma2 / prior) + rate / sigma2 - rate / prior).sum()


@pytest.mark.parametrize("seed", range(3))
def test_the_published_cost_never_rises(kernels, seed):
    start = calibrated(kernels, MismodellingModel("published", tolerance=0, max_iterations=40), seed)
    prior = noise.hysime_noise(start.block.pixels)
    descent = me.MismodellingDescent(replace(start.solver, noise_variance=prior), start.block, kernels)
    dense = []
    feedback = Feedback(progress=lambda _: dense.append(dense_cost(descent, prior)))
    _, costs = noise_and_sweeps.converge(descent, StoppingRules(0, 0, 0, 40), feedback, prior)
    assert len(dense) == 40
    assert dense[-1] < dense[0] - 100
    assert np.diff(dense).max() <= 1e-9 * abs(dense[0])
    np.testing.assert_allclose(costs, dense, rtol=1e-7)


def test_the_robust_energy_is_the_evidence_estimate(kernels):
    descent = calibrated(kernels, MismodellingModel())
    descent.run(600, QUIET)
    fit, zeta, valid = descent.solution(), descent.solver.model.coupling, descent.block.valid
    design = np.vstack([descent.solver.spectra, fit.basis])
    for rho, u, energy in zip(corner_energy(valid, descent.energy), fit.weights, descent.energy):
        precision = design / descent.noise_variance @ design.T + np.diag([0] * 3 + [1 / energy] * len(u))
        precision[:3, :3] += 1 / descent.solver.model.illumination_variance
        terms = (1 - np.diag(np.linalg.inv(precision))[3:] / energy).sum()
        assert energy == pytest.approx((u @ u / 2 + 4 * zeta * rho) / (4 * zeta + terms / 2), rel=1e-4)


def test_the_simulated_energy_and_noise_are_recovered(kernels):
    cube, m, _ = me_scene(40, 40, BANDS, energy=0.002, noise=0.005)
    block = Block(np.ones((40, 40), bool), cube.reshape(-1, BANDS))
    solver = me.calibrate(MismodellingModel(), endmembers_of(m), block, kernels, QUIET)
    descent = me.MismodellingDescent(solver, block, kernels)
    descent.run(solver.iterations, QUIET)
    by_column = descent.energy.reshape(40, 40).mean(0)
    np.testing.assert_allclose(by_column.reshape(4, 10).mean(1), [0.00062, 0.00154, 0.00246, 0.00338], rtol=0.25)
    assert np.sqrt(solver.noise_variance.mean()) == pytest.approx(0.005, rel=0.1)


@pytest.mark.parametrize("seed", range(3))
def test_me_beats_the_linear_solvers_on_its_own_model(seed):
    cube, m, truth = me_scene(seed=seed)
    errors = {
        name: np.sqrt(((unmix(cube, m, name).abundances - truth) ** 2).mean()) for name in ("me", "fcls", "scaled_nnls")
    }
    assert errors["me"] < 0.4 * min(errors["fcls"], errors["scaled_nnls"])


@pytest.mark.parametrize("estimator", ["robust", "published"])
def test_exact_mixtures_are_recovered(backend, estimator):
    _, m, truth = me_scene()
    np.testing.assert_allclose(unmix(truth @ m, m, MismodellingModel(estimator)).abundances, truth, atol=1e-6)


def test_the_limit_on_iterations_is_reported(log):
    cube, m, _ = me_scene()
    result = unmix(cube, m, MismodellingModel(max_iterations=2), feedback=log.feedback)
    assert (result.iterations, result.converged) == (2, False)
    assert "Not converged after 2" in log.warnings[0]


def test_a_lone_spike_does_not_set_the_noise():
    cube, m, _ = me_scene(40, 40)
    clean = unmix(cube, m).abundances
    cube[0, 0, 7] = 1000
    assert np.abs(unmix(cube, m).abundances - clean)[20:, 20:].max() < 0.005


@pytest.mark.parametrize("bands", [3, 4, 6, 10])
@pytest.mark.parametrize("estimator", ["robust", "published"])
def test_few_bands(backend, bands, estimator, log):
    cube, m, truth = me_scene(bands=48, energy=0, noise=0.001)
    chosen = np.linspace(3, 44, bands).astype(int)
    result = unmix(cube[..., chosen], m[:, chosen], MismodellingModel(estimator), feedback=log.feedback)
    assert np.abs(result.abundances - truth).mean() < 0.03
    assert f"to suit {bands} bands" in log.text

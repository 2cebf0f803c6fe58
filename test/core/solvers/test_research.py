"""SK-Hype, RCA-MCMC and UsLMM, against dense solves, integrals and known truth."""

import itertools

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import nnls
from scipy.spatial.distance import cdist

from cda_unmixing.core import (
    Cancelled,
    ExtractionOptions,
    Feedback,
    InputError,
    KernelModel,
    ResidualComponentModel,
    extract_endmembers,
    unmix,
)
from cda_unmixing.core.numerics.slices import slice_step
from cda_unmixing.core.solvers.rca.chain import GRANULARITY, Chain, System
from support import matched_angles, nl_scene, products, spectra


@pytest.mark.parametrize(("bandwidth", "regularization"), [(2, 0.01), (0.3, 0.001)])
def test_skhype_is_the_dense_solution_on_every_band(backend, bandwidth, regularization):
    cube, m = nl_scene(3, 7)[:2]
    result = unmix(cube, m, KernelModel(bandwidth, regularization), reconstruction=True)
    kernel = np.exp(-cdist(m.T, m.T, "sqeuclidean") / 2 / bandwidth**2)
    for place in np.ndindex(3, 7):
        balance, y = 0.5, cube[place]
        for _ in range(10):
            covariance = (1 - balance) * kernel + regularization * np.eye(48)
            whiten = np.linalg.inv(np.linalg.cholesky(covariance))
            h = nnls(np.vstack([whiten @ m.T, np.eye(3) / balance**0.5]), np.append(whiten @ y, [0, 0, 0]))[0]
            dual = (1 - balance) * np.linalg.solve(covariance, y - h @ m)
            balance = min(np.linalg.norm(h) / (np.linalg.norm(h) + np.sqrt(dual @ kernel @ dual)), 1 - 1e-6)
        np.testing.assert_allclose(result.abundances[place], h / h.sum(), atol=2e-4)
        np.testing.assert_allclose(result.reconstruction[place], h @ m + kernel @ dual, atol=2e-4)


@pytest.mark.parametrize(("low", "high"), [(-0.5, 2), (3, 9), (-40, -30)])
def test_slice_steps_keep_to_a_truncated_normal(low, high):
    random, points = np.random.default_rng(0), np.full(4000, (low + high) / 2 if low > -9 else high - 0.2)
    for _ in range(60):
        points += slice_step(points, np.array([points - low, high - points]), np.array([[1.0], [-1.0]]), random)
    assert stats.kstest(points, stats.truncnorm(low, high).cdf).pvalue > 0.01


def test_the_chain_has_the_posterior_that_integrating_gives():
    """Many separate copies of two neighbouring pixels, with two levels and a fixed noise."""
    random, m, copies, noise, variances = np.random.default_rng(0), spectra(12), 600, 0.03**2, np.array([0, 0.05])
    pixels = (
        np.array([[0.75, 0.2, 0.05], [0.3, 0.3, 0.4]]) @ m
        + [[0.0], [0.3]] * products(m)[1]
        + random.normal(0, 0.03, (2, 12))
    )
    steps = (np.arange(400) + 0.5) / 400
    grid = np.array([(one, two, 1 - one - two) for one in steps for two in steps if one + two < 1 - 1e-9])
    laws = [
        stats.multivariate_normal(np.zeros(12), s * products(m).T @ products(m) + noise * np.eye(12)) for s in variances
    ]
    density = np.array([[law.pdf(pixel - grid @ m) for law in laws] for pixel in pixels])
    pairs = {
        pair: np.exp(GRANULARITY * (pair[0] == pair[1])) * density[0, pair[0]].sum() * density[1, pair[1]].sum()
        for pair in itertools.product((0, 1), repeat=2)
    }

    valid = np.tile([[True, True], [False, False]], (copies, 1))
    system = System.of(m, products(m), np.full(12, noise))
    chain, labels, abundances = Chain(valid, np.full((3, 2 * copies), 1 / 3), variances, random), [], []
    for _ in range(70):
        chain.sweep(system, np.tile(system.vectors @ pixels.T, copies))
        labels.append(chain.labels.reshape(-1, 2).copy())
        abundances.append(chain.abundances.T.reshape(-1, 2, 3).copy())
    for own in (0, 1):
        odds = np.array([sum(weight for pair, weight in pairs.items() if pair[own] == level) for level in (0, 1)])
        posterior = (odds / odds.sum() / density[own].sum(1)) @ density[own]
        drawn = np.concatenate(abundances[20:])[:, own]
        assert 0.1 < odds[1] / odds.sum() < 0.95
        assert np.concatenate(labels[20:])[:, own].mean() == pytest.approx(odds[1] / odds.sum(), abs=0.015)
        np.testing.assert_allclose(drawn.mean(0), posterior @ grid, atol=0.004)
        np.testing.assert_allclose(drawn.std(0), np.sqrt(posterior @ grid**2 - (posterior @ grid) ** 2), atol=0.004)


def halves(rows=24, columns=30):
    random, m = np.random.default_rng(1), spectra()
    truth, gamma = random.dirichlet(np.ones(3), (rows, columns)), random.normal(0, 0.3, (rows, columns, 6))
    gamma[:, : columns // 2] = 0
    return truth @ m + gamma @ products(m) + random.normal(0, 0.004, (rows, columns, 48)), m, truth


def test_rca_finds_the_nonlinear_half_and_its_intervals_hold(backend, log):
    cube, m, truth = halves()
    cube[3, 4:9] = np.nan
    result = unmix(cube, m, ResidualComponentModel(2, 200), uncertainty=True, feedback=log.feedback)
    assert np.nanmean(result.nonlinearity == (np.arange(30) >= 15)) > 0.97
    assert np.isnan(result.nonlinearity[3, 4:9]).all()
    assert 0.85 < (np.abs(result.abundances - truth) <= 1.645 * result.uncertainty).mean() < 0.95
    assert result.converged
    assert "standard deviation 0.004," in log.text


def test_rca_is_seeded_has_no_seams_and_warns_of_a_short_chain(log):
    cube, m, _ = halves(4, 150)
    first, tight, other = (
        unmix(cube, m, ResidualComponentModel(samples=20, seed=seed), memory=memory, feedback=log.feedback)
        for seed, memory in ((1, 1024), (1, 1), (2, 1024))
    )
    np.testing.assert_array_equal(first.abundances, tight.abundances)
    assert (first.abundances != other.abundances).any()
    assert not first.converged
    assert "has not converged" in log.warnings[0]


def test_rca_refuses_a_large_image_and_can_be_cancelled():
    with pytest.raises(InputError, match=r"250,500 pixels, and RCA-MCMC takes at most 250,000"):
        unmix(np.broadcast_to(spectra()[0], (501, 500, 48)), spectra(), "rca")
    seen = []
    with pytest.raises(Cancelled):
        unmix(
            *halves()[:2], "rca", feedback=Feedback(progress=seen.append, cancelled=lambda: max(seen, default=0) > 0.9)
        )


def test_uslmm_finds_endmembers_that_no_pixel_shows(files):
    random = np.random.default_rng(3)
    shares = random.dirichlet(np.ones(3), 2000)
    cube = shares[shares.max(1) <= 0.75][:900].reshape(30, 30, 3) @ files.spectra + random.normal(
        0, 0.005, (30, 30, 48)
    )
    image = files.raster("mixed.tif", cube.astype("f4"))
    theirs, ours = (
        matched_angles(
            extract_endmembers(image, files.folder / "e.csv", ExtractionOptions(3, method)).spectra, files.spectra
        )
        for method in ("nfindr", "uslmm")
    )
    assert ours.mean() < 0.3 * theirs.mean()

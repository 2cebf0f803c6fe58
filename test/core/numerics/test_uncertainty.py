"""The posterior standard deviations, against dense Gaussians and against the truth."""

import numpy as np
import pytest

from cda_unmixing.core import InputError, unmix
from cda_unmixing.core.numerics.uncertainty import Marginal, variability_deviations
from cda_unmixing.core.numerics.variability_prior import VariabilityPrior
from support import ev_scene, me_scene, nl_scene, smooth_factor, spectra


@pytest.mark.parametrize("seed", range(4))
def test_the_marginal_is_that_of_the_dense_posterior(seed):
    random = np.random.default_rng(seed)
    count, rank = 2 + seed, 3 * seed
    m, basis = random.random((count, 30)) * 3, np.linalg.qr(random.normal(size=(30, rank)))[0].T * np.c_[1 : rank + 1]
    b, variance, bounds = random.random((5, count)), 10 ** random.uniform(-3, 1, 5), random.random((5, count))
    found = Marginal(m @ m.T, basis @ m.T, (basis**2).sum(1)).deviations(variance, b, bounds)
    for own, v, extra, deviations in zip(b, variance, bounds, found):
        jacobian = np.array([(own + h) / (own + h).sum() - own / own.sum() for h in 1e-7 * np.eye(count)]).T / 1e-7
        joint = np.vstack([m, basis]) @ np.vstack([m, basis]).T + np.diag([*extra, *[1 / v] * rank])
        joint[:count, :count] += jacobian.T @ np.linalg.pinv(np.cov(np.eye(count), bias=True), 1e-9) @ jacobian
        expected = jacobian @ np.linalg.inv(joint)[:count, :count] @ jacobian.T
        np.testing.assert_allclose(deviations, np.sqrt(expected.diagonal()), rtol=1e-5)


def test_ev_is_the_dense_posterior_where_all_pixels_are_mixed_alike():
    side, a, m, noise = 9, np.array([0.6, 0.3, 0.1]), spectra(), np.linspace(1, 3, 48) * 1e-3
    prior = VariabilityPrior(smooth_factor(48).T[-3:], 0.004, 0.02)
    along = np.linalg.svd(np.eye(3) - 1 / 3)[0][:, :2]
    design = np.vstack([along.T @ m, np.kron(a[:, None], prior.basis)]) / np.sqrt(noise)
    own = design @ design.T + np.diag([3, 3, *[1 / prior.amplitude] * 9])
    line = np.eye(side) + np.eye(side, k=1) + np.eye(side, k=-1)
    laplacian = np.diag(np.kron(line, line).sum(1)) - np.kron(line, line)
    joint = np.kron(np.eye(side**2), own) + np.kron(laplacian, np.diag([0, 0, *np.tile(prior.stiffness, 3)]))
    middle = slice(11 * (side**2 // 2), 11 * (side**2 // 2) + 2)
    expected = np.sqrt((along @ np.linalg.inv(joint)[middle, middle] @ along.T).diagonal())
    np.testing.assert_allclose(variability_deviations(m, prior, noise, a[None])[0], expected, rtol=0.01)


@pytest.mark.parametrize(("model", "scene"), [("me", me_scene), ("nl", nl_scene), ("ev", ev_scene)])
def test_intervals_cover_the_truth_and_do_not_depend_on_tiles(model, scene, backend):
    cube, m, truth = scene(60, 70, noise=0.01)[:3]
    cube[3, 4] = np.nan
    result = unmix(cube, m, model, uncertainty=True)
    assert np.isnan(result.uncertainty[3, 4]).all()
    assert 0.8 < (np.abs(result.abundances - truth) <= 1.645 * result.uncertainty).mean() < 0.97
    np.testing.assert_allclose(unmix(cube, m, model, uncertainty=True, memory=16).uncertainty, result.uncertainty, 0.01)
    plain = unmix(cube, m, model)
    assert plain.uncertainty is None
    np.testing.assert_array_equal(plain.abundances, result.abundances)


@pytest.mark.parametrize("model", ["me", "nl", "ev"])
def test_twins_that_the_data_cannot_tell_apart_are_uncertain_but_bounded(model):
    cube, m, _ = me_scene()
    found = unmix(cube, [*m, m[0] + 1e-4 * np.cos(np.arange(48))], model, uncertainty=True).uncertainty
    assert 0 < found.min() < found.max() <= 0.5
    assert np.median(found[..., 3]) > 3 * np.median(found[..., 1])


def test_a_linear_model_has_none():
    with pytest.raises(InputError, match="gives no uncertainty"):
        unmix(*me_scene()[:2], "fcls", uncertainty=True)

"""Scenes at the edge of what CDA-NL and CDA-EV can be given."""

import numpy as np
import pytest

from cda_unmixing.core import NonlinearModel, VariabilityModel, unmix
from support import ev_scene, nl_scene

pytestmark = pytest.mark.parametrize(
    "model", [kind(estimator) for kind in (NonlinearModel, VariabilityModel) for estimator in ("robust", "published")]
)


def linear_scene(rows=20, columns=24):
    return ev_scene(rows, columns, amplitude=0, noise=0.001)[:3]


def test_exact_mixtures_are_recovered(backend, model):
    _, m, truth = linear_scene()
    np.testing.assert_allclose(unmix(truth @ m, m, model).abundances, truth, atol=1e-4)


@pytest.mark.parametrize("bands", [3, 4, 6, 10])
def test_few_bands(backend, model, bands):
    cube, m, truth = linear_scene()
    chosen = np.linspace(3, 44, bands).astype(int)
    assert np.abs(unmix(cube[..., chosen], m[:, chosen], model).abundances - truth).mean() < 0.01


def test_a_shade_endmember(backend, model):
    cube, m, truth = linear_scene()
    cube -= truth[..., 2:] * m[2]
    m[2] = 0
    assert np.abs(unmix(cube, m, model).abundances - truth).mean() < 0.01


def test_a_lone_spike_does_not_reach_far(model):
    cube, m, *_ = (nl_scene if isinstance(model, NonlinearModel) else ev_scene)(60, 60)
    clean = unmix(cube, m, model).abundances
    cube[0, 0, 7] = 1000
    assert np.abs(unmix(cube, m, model).abundances - clean)[30:, 30:].mean() < 0.005


@pytest.mark.parametrize("change", [lambda cube: 100 * cube, lambda cube: -cube, lambda cube: cube - cube.mean((0, 1))])
def test_pixels_that_no_mixture_resembles_still_get_fractions(backend, model, change):
    cube, m, _ = linear_scene(8, 9)
    result = unmix(change(cube), m, model)
    assert all(np.isfinite(values).all() for values in vars(result).values() if isinstance(values, np.ndarray))
    assert result.abundances.min() >= 0
    np.testing.assert_allclose(result.abundances.sum(2), 1, atol=1e-9)

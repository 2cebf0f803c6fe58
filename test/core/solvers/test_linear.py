import numpy as np
import pytest
from scipy.optimize import minimize, nnls

from cda_unmixing.core import InputError, unmix
from support import simplex_fit, spectra


def problem(seed, gap=None):
    """Pixels inside and outside the simplex, some exactly on its faces. ``gap`` makes two sets nearly collinear."""
    random = np.random.default_rng(seed)
    count = int(random.integers(5, 8) if gap else random.integers(2, 8))
    m = random.random((count, int(random.integers(12, 60))))
    if gap:
        m[1] = m[0] + gap * random.normal(size=m.shape[1])
        m[4] = (m[2] + m[3]) / 2 + gap * random.normal(size=m.shape[1])
    weights = random.dirichlet(np.full(count, 0.4), 24)
    weights[:6, 1:] *= random.random((6, count - 1)) < 0.5
    y = weights / weights.sum(1, keepdims=True) @ m
    y[6:] = y[6:] * random.uniform(0.5, 1.5, (18, 1)) + random.normal(0, 0.05, y[6:].shape)
    return y, m


CASES = [(seed, gap) for seed in range(6) for gap in (None, 1e-2, 1e-4)]


@pytest.mark.parametrize(("seed", "gap"), CASES)
def test_nnls_agrees_with_scipy(backend, seed, gap):
    y, m = problem(seed, gap)
    expected = [nnls(m.T, pixel)[0] for pixel in y]
    np.testing.assert_allclose(unmix(y[None], m, "nnls").abundances[0], expected, atol=1e-6)


@pytest.mark.parametrize(("seed", "gap"), CASES)
def test_fcls_agrees_with_scipy_and_with_every_face_tried(backend, seed, gap):
    y, m = problem(seed, gap)
    found = unmix(y[None], m, "fcls").abundances[0]
    assert found.min() >= 0
    np.testing.assert_allclose(found.sum(1), 1, atol=1e-12)
    np.testing.assert_allclose(found, [simplex_fit(pixel, m.T) for pixel in y], atol=1e-6)
    # On the simplex y − Ma = (y1' − M)a, so NNLS of that against a row of ones points along the exact answer.
    for pixel, a in zip(y, found):
        direction = nnls(np.vstack([(pixel - m).T, np.ones(len(m))]), np.eye(len(pixel) + 1)[-1])[0]
        np.testing.assert_allclose(a, direction / direction.sum(), atol=1e-6)


def test_fcls_is_no_worse_than_a_general_optimiser(backend):
    y, m = problem(7)
    for pixel, a in zip(y, unmix(y[None], m, "fcls").abundances[0]):
        best = minimize(
            lambda x, pixel=pixel: ((pixel - x @ m) ** 2).sum(),
            np.full(len(m), 1 / len(m)),
            bounds=[(0, 1)] * len(m),
            constraints={"type": "eq", "fun": lambda x: x.sum() - 1},
            tol=1e-14,
        )
        np.testing.assert_allclose(a, best.x, atol=1e-5)


def test_many_smooth_endmembers(backend):
    random = np.random.default_rng(0)
    m = 0.3 + np.cumsum(random.normal(0, 0.01, (30, 120)), axis=1)
    y = random.dirichlet(np.full(30, 0.1), 20) @ m + random.normal(0, 0.005, (20, 120))
    np.testing.assert_allclose(unmix(y[None], m, "nnls").abundances[0], [nnls(m.T, v)[0] for v in y], atol=1e-7)


def test_scaled_nnls_and_unconstrained(backend):
    y, m = problem(3)
    plain = np.array([nnls(m.T, pixel)[0] for pixel in y])
    scaled = unmix(y[None], m, "scaled_nnls")
    np.testing.assert_allclose(scaled.abundances[0], plain / plain.sum(1, keepdims=True), atol=1e-9)
    np.testing.assert_allclose(scaled.residual[0], np.linalg.norm(y - plain @ m, axis=1), atol=1e-9)
    expected = np.linalg.lstsq(m.T, y.T, rcond=None)[0].T
    np.testing.assert_allclose(unmix(y[None], m, "unconstrained").abundances[0], expected, atol=1e-9)


def test_scaled_nnls_sums_to_one_for_a_negative_pixel(backend):
    m = spectra()
    np.testing.assert_array_equal(np.sort(unmix(-m[None, :1], m, "scaled_nnls").abundances[0, 0]), [0, 0, 1])


def test_one_shade_endmember_suits_fcls_and_nnls_and_two_do_not(backend):
    m = np.vstack([spectra(), np.zeros(48)])
    truth = np.array([[[0.2, 0.3, 0.1, 0.4]]])
    np.testing.assert_allclose(unmix(truth @ m, m, "fcls").abundances, truth, atol=1e-10)
    np.testing.assert_allclose(
        unmix(truth @ m, m, "nnls").abundances, unmix(truth @ m, m, "fcls").abundances, atol=1e-8
    )
    with pytest.raises(InputError, match="are all nearly zero"):
        unmix(truth @ m, np.vstack([m, np.full(m.shape[1], 1e-4)]), "nnls")


@pytest.mark.parametrize("model", ["me", "fcls", "unconstrained"])
def test_copies_of_a_spectrum_are_named(model):
    m = spectra()[[0, 1, 2, 1]]
    with pytest.raises(InputError, match="spectra of b, d are copies"):
        unmix(m[None], m, model, classes="abcd")

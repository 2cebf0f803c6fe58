"""The noise estimates, the residual covariance and the stopping rules."""

import numpy as np
import pytest

from cda_unmixing.core import InputError, MismodellingModel, unmix
from cda_unmixing.core.numerics import noise
from cda_unmixing.core.numerics.covariance import library_basis, residual_basis, smooth_basis
from cda_unmixing.core.numerics.protocol import Endmembers
from cda_unmixing.core.numerics.stopping import LIMIT, Iterate, StoppingRules
from support import CLASSES, me_scene, smooth_covariance, spectra


def test_hysime_is_the_regression_of_each_band_on_the_others():
    random = np.random.default_rng(0)
    deviation = np.linspace(0.002, 0.01, 48)
    y = random.dirichlet(np.ones(3), 4000) @ spectra() + random.normal(0, deviation, (4000, 48))
    found = noise.hysime_noise(y)
    for band in (0, 20, 47):
        squares = np.linalg.lstsq(np.delete(y, band, 1), y[:, band], rcond=None)[1][0]
        assert found[band] == pytest.approx(squares / (4000 - 47), rel=1e-6)
    assert np.median(np.sqrt(found) / deviation) == pytest.approx(1, abs=0.05)
    assert noise.hysime_noise(y[:60]) is None


def test_noise_is_widened_by_the_number_of_bands_that_move_together():
    white = np.random.default_rng(0).normal(0, 0.01, (5000, 60))
    variance, factor = noise.widened_noise(white.T @ white / 5000, 5000, 1e-12)
    assert factor == pytest.approx(1, abs=0.01)
    np.testing.assert_allclose(variance, 1e-4, rtol=0.06)
    tied = np.repeat(white[:, :6], 10, axis=1)
    assert noise.widened_noise(tied.T @ tied / 5000, 5000, 1e-12)[1] == pytest.approx(10, rel=0.01)


def test_the_smooth_basis_is_the_papers_covariance_with_gaps():
    kept = np.r_[0:90, 120:207]
    basis = smooth_basis(kept.astype(float))
    assert len(basis) == 9
    np.testing.assert_allclose(basis.T @ basis, smooth_covariance(207)[np.ix_(kept, kept)], atol=1e-6)


def test_the_library_basis_is_the_pooled_covariance():
    deviations = np.random.default_rng(0).normal(size=(40, 12))
    deviations -= deviations.mean(0)
    basis, expected = library_basis(deviations), np.cov(deviations.T)
    np.testing.assert_allclose(basis.T @ basis, expected / np.diag(expected).mean(), atol=1e-12)


def test_a_small_library_is_blended_and_a_huge_one_is_cut(log):
    random, m = np.random.default_rng(0), spectra(100)

    def basis(each):
        deviations = random.normal(0, 0.01, (3 * each, 100))
        endmembers = Endmembers("", CLASSES, m, np.arange(100), deviations, np.repeat([0, 1, 2], each))
        return residual_basis("automatic", endmembers, log.feedback), deviations.T @ deviations

    few, scatter = basis(4)
    weight = (9 / 40) ** 2
    expected = weight * scatter / scatter.diagonal().mean() + (1 - weight) * smooth_covariance(100)
    np.testing.assert_allclose(few.T @ few, expected, atol=1e-4)
    assert "5.1% from the spread" in log.text
    assert len(basis(25)[0]) == len(basis(1200)[0]) == 24


def test_a_large_library_lends_its_covariance(log):
    random, m = np.random.default_rng(0), spectra()
    modes = random.normal(0, 0.03, (4, 48))  # rough, so the smooth prior cannot follow them
    library = np.repeat(m, 15, axis=0) + random.normal(size=(45, 4)) @ modes
    truth = random.dirichlet(np.ones(3), (20, 20))
    cube = truth @ m + random.normal(size=(20, 20, 4)) @ modes + random.normal(0, 0.002, (20, 20, 48))

    def error(model):
        result = unmix(cube, library, model, classes=np.repeat(list("abc"), 15), feedback=log.feedback)
        return np.abs(result.abundances - truth).mean()

    automatic = error("me")
    assert "from the spread of the library, 4 terms" in log.text
    assert automatic < error(MismodellingModel(covariance="smooth")) / 3


def test_one_spectrum_per_class_has_no_covariance():
    with pytest.raises(InputError, match="only one spectrum per class"):
        unmix(*me_scene()[:2], MismodellingModel(covariance="library"))


def test_each_stopping_rule_holds_on_its_own():
    rules, ones = StoppingRules(1e-5, 1e-6, 1e-11, 500), np.ones((4, 3))
    before = Iterate(-1000.0, ones, ones)
    assert rules.reason(1, [before]) is None
    assert rules.reason(2, [before, Iterate(-1000.02, ones + 2e-6, ones + 2e-11)]) is None
    assert rules.reason(2, [before, Iterate(-1000.005, 2 * ones, 2 * ones)]) == "the cost settled"
    assert rules.reason(2, [before, Iterate(-2000, ones + 5e-7, 2 * ones)]) == "the abundances settled"
    assert rules.reason(2, [before, Iterate(-2000, 2 * ones, ones + 5e-12)]) == "the residuals settled"
    assert rules.reason(500, [before, Iterate(-2000, 2 * ones, 2 * ones)]) == LIMIT


def test_a_patient_rule_passes_a_turning_point():
    rules = StoppingRules(1e-5, 0, 0, 500, patience=2)
    latest = [Iterate(cost, np.full(2, step), np.full(2, step)) for step, cost in enumerate([9, 5, 5, 6, 6, 6])]
    assert [rules.reason(count, latest[:count]) for count in range(1, 7)] == [None] * 5 + ["the cost settled"]

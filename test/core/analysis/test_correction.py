"""The correction by plots, against a dense Gaussian process and against known truth."""

import numpy as np
import pytest
from scipy import stats
from scipy.spatial.distance import cdist

from cda_unmixing.core import Feedback
from cda_unmixing.core.analysis import correction
from cda_unmixing.core.analysis.bias import fit_shift
from cda_unmixing.core.analysis.folds import spatial_folds
from cda_unmixing.core.analysis.survey import estimated_cover


def scene(seed, count=600, bias=0.6):
    """(truth, a map that is biased and noisy, features, places)"""
    random = np.random.default_rng(seed)
    truth = random.dirichlet(np.ones(3), count)
    mapped = (truth * [1 - bias, 1, 1 + bias] + random.normal(0, 0.03, truth.shape)).clip(1e-3)
    mapped /= mapped.sum(1, keepdims=True)
    spectra = truth @ random.uniform(0.1, 0.5, (3, 8)) + random.normal(0, 0.01, (count, 8))
    return truth, mapped, correction.Features.of(mapped, spectra)(mapped, spectra), random.uniform(0, 200, (count, 2))


def corrected(made, count, truth=None):
    own, mapped, features, places = made
    given = own[:count] if truth is None else truth
    learned = correction.learn(mapped[:count], features[:count], given, places[:count], mapped.mean(0), Feedback())
    return learned, learned.correction(mapped, features)[0]


def test_each_candidate_is_a_gaussian_process_without_its_fold():
    truth, mapped, features, places = scene(0, 40)
    squares, folds, errors = cdist(features, features, "sqeuclidean"), spatial_folds(places), truth - mapped
    changes, weights = correction._candidates(squares, squares, errors, folds, Feedback(), 1.0)
    for index, (length, ridge) in enumerate((a, b) for a in correction.LENGTHS for b in correction._RIDGES):
        kernel = length**2 * np.exp(-squares / 2 / length**2) + 1
        whole = kernel @ np.linalg.solve(kernel + ridge * np.eye(40), errors)
        np.testing.assert_allclose(kernel @ weights[index], whole, atol=1e-4)
        for out, kept in folds:
            alone = np.linalg.solve(kernel[kept][:, kept] + ridge * np.eye(kept.sum()), errors[kept])
            np.testing.assert_allclose(changes[index][out], kernel[out][:, kept] @ alone, atol=1e-4)


@pytest.mark.parametrize("seed", range(5))
def test_no_fold_keeps_a_neighbour_of_what_it_leaves_out(seed):
    random = np.random.default_rng(seed)
    places = random.uniform(0, 100, (seed + 2, 1, 2)) + random.integers(0, 3, (seed + 2, 9, 2))
    folds = spatial_folds(places := places.reshape(-1, 2))
    np.testing.assert_array_equal(sum(fold.left_out for fold in folds), 1)
    assert all((cdist(places[out], places[kept]) > 3).all() for out, kept in folds)


@pytest.mark.parametrize("count", [50, 500])
def test_it_takes_out_a_bias_and_knows_its_error(count):
    made = scene(1, 1500)
    (learned, found), truth = corrected(made, count), made[0]
    error = np.abs(found - truth)[count:]
    assert error.mean() < 0.5 * np.abs(made[1] - truth).mean()
    assert np.abs(learned.left_out - truth[:count]).mean() == pytest.approx(error.mean(), rel=0.3)
    assert 0.83 < (error <= 1.645 * learned.correction.deviations(found)[count:]).mean() < 0.97
    np.testing.assert_allclose(found.sum(1), 1)


@pytest.mark.parametrize(
    ("count", "shuffled"), [(1, False), (2, False), (5, False), (10, False), (10, True), (40, True)]
)
def test_few_or_shuffled_plots_do_no_harm_to_a_good_map(count, shuffled):
    ratios = []
    for seed in range(12):
        made = scene(seed, 200, bias=0)
        learned, found = corrected(made, count, np.roll(made[0][:count], int(shuffled), 0))
        ratios.append(np.abs(found - made[0]).mean() / np.abs(made[1] - made[0]).mean())
        assert shuffled or not learned.is_unrelated
    assert np.mean(ratios) < 1.05


def test_classes_that_the_plots_lack_share_what_is_left():
    made = scene(2)
    found = corrected(made, 60, made[0][:60] * [1, np.nan, np.nan])[1]
    assert np.abs(found - made[0])[:, 0].mean() < 0.5 * np.abs(made[1] - made[0])[:, 0].mean()
    some = found[:, 0] < 1
    np.testing.assert_allclose((found[some, 1] / found[some, 2]), (made[1][some, 1] / made[1][some, 2]), rtol=1e-5)
    np.testing.assert_allclose(found.sum(1), 1)


def test_a_pixel_unlike_every_plot_keeps_its_abundances():
    made = scene(3)
    found, unlike = corrected(made, 60)[0].correction(made[1][:5], made[2][:5] + 5)
    assert unlike.min() > correction.UNLIKE
    np.testing.assert_allclose(found, made[1][:5], atol=2e-3)


@pytest.mark.parametrize("count", [4, 6, 15, 300])
def test_the_interval_of_the_cover_is_students(count):
    errors = np.random.default_rng(count).normal(0.02, 0.05, (count, 1))
    best, low, high = estimated_cover(np.array([0.5]), errors, 0 * errors)[:, 0]
    expected = stats.t.interval(0.95, count - 1, 0.5 - errors.mean(), stats.sem(errors[:, 0]))
    np.testing.assert_allclose([best, low, high], [0.5 - errors.mean(), *expected], atol=5e-4)


def blind(seed, bias, count=600):
    """A scene as `scene` gives it, whose spectra and map say nothing of the cover."""
    random = np.random.default_rng(seed)
    truth = random.dirichlet([9, 8, 2], count)
    mapped = random.dirichlet(30 * (truth.mean(0) + bias * np.array([-0.7, -0.3, 1])), count)
    spectra = mapped @ random.uniform(0.1, 0.5, (3, 8)) + random.normal(0, 0.01, (count, 8))
    return truth, mapped, correction.Features.of(mapped, spectra)(mapped, spectra), random.uniform(0, 200, (count, 2))


@pytest.mark.parametrize(("count", "bias"), [(8, 0.5), (30, 0.5), (30, 0.2), (200, 0.1)])
def test_plots_remove_the_bias_of_a_map_that_cannot_tell_them_apart(count, bias):
    left = []
    for seed in range(8):
        learned, found = corrected(made := blind(seed, bias), count)
        left.append(np.abs((found - made[0]).mean(0)).max())
        assert np.abs(found - made[0]).mean() < np.abs(made[1] - made[0]).mean()
        assert not learned.is_swapped
    assert np.mean(left) < 0.25 * bias


def test_plots_that_all_lie_together_can_still_remove_a_bias():
    truth, mapped, features, _ = blind(0, 0.5)
    found = corrected((truth, mapped, features, np.argwhere(np.ones((3, 3))).astype(float)), 9)[1]
    assert np.abs((found - truth).mean(0)).max() < 0.15


@pytest.mark.parametrize("freedom", [3, 5, 9])
def test_a_bias_counts_as_sure_from_students_99_per_cent(freedom):
    errors = np.random.default_rng(0).normal(size=(freedom + 1, 1))
    errors = (errors - errors.mean()) / stats.sem(errors[:, 0])
    folds, limit = spatial_folds(10 * np.argwhere(np.eye(freedom + 1)).astype(float)), stats.t.ppf(0.995, freedom)
    assert [bool(fit_shift(0 * errors, errors + factor * limit, folds)) for factor in (0.98, 1.02)] == [False, True]


def test_exchanged_columns_are_noticed_and_are_no_bias():
    random, (_, _, features, places) = np.random.default_rng(0), scene(0)
    truth = random.dirichlet([6, 2, 1], 600)
    learned = corrected((truth, truth, features, places), 15, truth[:15, ::-1])[0]
    assert (learned.is_swapped, learned.correction.shift) == (True, None)

"""Composites, baselines, losses and trends against independent answers."""

import numpy as np
import pytest
from scipy import optimize
from scipy.spatial.distance import cdist

from cda_unmixing.core.analysis.changes import ChangeTally, noise_limits
from cda_unmixing.core.analysis.composites import medoid_of
from cda_unmixing.core.analysis.monitoring import find_events
from cda_unmixing.core.analysis.seasons import design, fit_seasons, trend_of

YEARS = 2019 + np.sort(np.random.default_rng(0).uniform(0, 5, 90))
START, SINCE = 2021.2, (YEARS - 2022)[:, None, None]


def seen(green, seed=0, noise=0.025, shape=(12, 12)):
    """Three classes with noise, a third of the dates under cloud, and some haze that is not flagged."""
    random = np.random.default_rng(seed)
    green = green + random.normal(0, noise, (len(YEARS), *shape)) - 0.3 * (random.random((len(YEARS), *shape)) < 0.02)
    bare = random.normal(0.05, noise, green.shape)
    values = np.stack([green, 1 - green - bare, bare], 1).astype("f4")
    return np.where(random.random(green.shape)[:, None] < 0.3, np.nan, values)


def seasons(height=0.1):
    return (0.75 + height * np.cos(2 * np.pi * (YEARS - 0.55)))[:, None, None]


@pytest.mark.parametrize("seed", range(4))
def test_the_medoid_is_that_of_all_the_distances(seed):
    random = np.random.default_rng(seed)
    values = random.dirichlet(np.ones(2 + seed), (25, 60)).round(1 + seed).swapaxes(1, 2).astype("f4")
    values = np.where(random.random((25, 1, 60)) < np.linspace(0, 1, 60), np.nan, values)
    for own, found in zip(values.transpose(2, 0, 1), medoid_of(values).T):
        if len(own := own[~np.isnan(own[:, 0])]):
            assert cdist([found], own).sum() == pytest.approx(cdist(own, own).sum(1).min(), abs=1e-6)
            assert (own == found).all(1).any()
        else:
            assert np.isnan(found).all()


def test_the_baseline_is_near_a_robust_fit_by_scipy():
    values, terms = seen(seasons(0.2), shape=(1, 5)).reshape(len(YEARS), 3, -1), design(YEARS)
    for own, found in zip(values[:, 0].T, fit_seasons(terms, values).coefficients[:, 0].T):
        clear = ~np.isnan(own)
        misfit = lambda x: terms[clear] @ x - own[clear]  # noqa: B023, E731
        np.testing.assert_allclose(
            found, optimize.least_squares(misfit, np.zeros(5), loss="cauchy", f_scale=0.06).x, atol=0.01
        )


@pytest.mark.parametrize("fall", [0.15, 0.7])
def test_a_lasting_loss_is_dated_at_its_first_clear_date(fall):
    values = seen(seasons() - fall * (SINCE > 0))
    events, first = find_events(YEARS, values, START)[0], YEARS[(np.isfinite(values[:, 0]) & (SINCE > 0)).argmax(0)]
    assert (events.date > 0).mean() > 0.97
    assert np.isclose(events.date, first, rtol=0, atol=1e-6).mean() > 0.85
    assert np.median(events.size) == pytest.approx(fall, abs=0.02)


def test_one_cleared_pixel_is_found_and_its_neighbours_are_not():
    is_cleared = np.arange(144).reshape(12, 12) == 66
    events = find_events(YEARS, seen(seasons() - 0.5 * (SINCE > 0) * is_cleared), START)[0]
    np.testing.assert_array_equal(events.date > 0, is_cleared)


@pytest.mark.parametrize(
    "green",
    [
        seasons(0.25),
        seasons() + 0.15 * (SINCE > 0),
        seasons() - 0.3 * (np.abs(SINCE - 0.5) < 0.08),
        np.where(np.abs(YEARS % 1 - 0.55 - 0.04 * np.sin(YEARS // 1 * 2)) < 0.25, 0.95, 0.6)[:, None, None],
    ],
    ids=["strong seasons", "a gain", "a dry spell", "deciduous trees"],
)
def test_what_is_no_lasting_loss(green):
    assert (find_events(YEARS, seen(green), START)[0].date > 0).mean() < 0.02


def test_too_few_clear_dates_give_no_data():
    values = seen(seasons())
    values[4:40, :, 0], values[40:, :, 1], values[:, :, 2] = np.nan, np.nan, np.nan
    events = find_events(YEARS, values, YEARS[40])[0]
    assert np.isnan(events.date).all(1).tolist() == [True] * 3 + [False] * 9
    assert np.isnan(events.trend).all(1).tolist() == [False, False, True] + [False] * 9


@pytest.mark.parametrize("memory", [0, 0.6])
def test_the_error_of_a_trend_is_its_scatter(memory):
    noise = np.random.default_rng(1).normal(0, 0.03, (len(YEARS), 2000))
    for step in range(1, len(noise)):
        noise[step] += memory * noise[step - 1]
    trend, error = trend_of(YEARS, (seasons()[:, 0] - 0.04 * SINCE[:, 0] + noise).astype("f4"))
    assert trend.mean() == pytest.approx(-0.04, abs=0.001)
    assert np.sqrt(np.mean(error**2)) == pytest.approx(trend.std(), rel=0.25)


@pytest.mark.parametrize("changed", [0.05, 0.5, 1])
@pytest.mark.parametrize("noise", [0.005, 0.045])
def test_a_fall_of_thirty_points_is_clear_however_much_ground_it_takes(changed, noise):
    random, has_fallen = np.random.default_rng(0), np.arange(4000) < 4000 * changed
    before, after = 0.7 + random.normal(0, 0.1, 4000) + random.normal(0, noise, (2, 1, 1, 4000))
    after, doubt = after - 0.3 * has_fallen, np.full((1, 1, 4000), 0.15)
    tally = ChangeTally(("green",), noise_limits(before[0], after[0]))
    signs = tally.add(np.ones((1, 4000)), before, after, doubt, doubt)[1][0, 0]
    assert (signs[has_fallen] == -1).mean() > 0.9
    assert np.count_nonzero(signs[~has_fallen]) <= 0.05 * (~has_fallen).sum()

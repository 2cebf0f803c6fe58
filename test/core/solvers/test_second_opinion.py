"""The default model's second opinion: each part on a scene that needs it, and an answer that stays put."""

import numpy as np
import pytest
from scipy.stats import multivariate_t

from cda_unmixing.core import AutomaticModel, Feedback, InputError, LibraryOptions, unmix, unmix_table
from cda_unmixing.core.arrays import Block
from cda_unmixing.core.numerics.kernels import numpy_backend
from cda_unmixing.core.numerics.projected import Projected
from cda_unmixing.core.numerics.protocol import Endmembers
from cda_unmixing.core.solvers import choose_model, fit_solver
from cda_unmixing.core.solvers.auto import constants, posterior
from cda_unmixing.core.solvers.auto.bundles import Bundle
from cda_unmixing.core.solvers.auto.second_opinion import SecondOpinion
from cda_unmixing.core.solvers.auto.simulation import Mixtures
from cda_unmixing.core.solvers.dark_classes import Darkness
from support import CLASSES, ev_scene, me_scene, nl_scene, spectra, town, variants, write_csv

NAMES = (*CLASSES, "water")
X = np.linspace(0, 1, 24)
SAND, GRASS = 0.15 + 0.25 * X, 0.05 + 0.4 * np.exp(-(((X - 0.4) / 0.2) ** 2))


def error(result, truth):
    return np.abs(result.abundances - truth).mean()


def desert(tilt=0.0, light=1.0, seed=0):
    """Sand with a little grass, and a library whose roofs are so varied that their mixtures look like anything."""
    random = np.random.default_rng(seed)
    roofs = random.uniform(0.1, 0.6, (30, 1)) * np.exp(
        random.normal(0, 0.3, (30, 4)) @ np.cos(np.outer([2, 4, 7, 11], X))
    )
    library = np.vstack([roofs, variants(GRASS, 10, random, 0.02), variants(SAND, 10, random, 0.02)])
    green = random.beta(0.3, 3, (400, 1))
    cube = green * variants(GRASS, 400, random, 0.02) + (1 - green) * variants(
        SAND * np.exp(tilt * (X - 0.5)), 400, random, 0.02
    )
    truth = np.c_[0 * green, green, 1 - green].reshape(20, 20, 3)
    return light * cube.reshape(20, 20, -1), library, np.repeat(["roof", "grass", "sand"], [30, 10, 10]), truth


def on_desert(**changes):
    cube, library, classes, truth = desert(**changes)
    return error(unmix(cube, library, "auto", classes=classes), truth)


def on_town(change=1.0, **options):
    cube, means, truth = town(side=24, **options)
    return error(unmix(cube, means * change, "auto"), truth)


def on_scene_without_a_lookalike():
    random, means = np.random.default_rng(0), np.array([SAND, GRASS, SAND * (0.85 + 0.3 * X)])
    truth = np.c_[random.dirichlet([2, 2], 300), np.zeros(300)]
    cube = sum(truth[:, [r]] * variants(mean, 300, random) for r, mean in enumerate(means))
    return error(unmix(cube, means, AutomaticModel(learn=False)), truth)


def on_pure_pixels():
    random, truth = np.random.default_rng(0), np.eye(3)[np.arange(300) % 3]
    return error(
        unmix(np.array([variants(spectra()[r % 3], 1, random)[0] for r in range(300)]), spectra(), "auto"), truth
    )


def on_many_classes():
    random = np.random.default_rng(0)
    means, truth = random.uniform(0.1, 0.6, (16, 40)), random.dirichlet(np.full(16, 0.2), 200)
    cube = sum(truth[:, [r]] * variants(mean, 200, random, 0.02) for r, mean in enumerate(means))
    return error(unmix(cube, means, "auto"), truth)


def on_rippled_town():
    cube, means, truth = town(side=24, shade=1)
    return error(unmix(cube + 0.12 * cube.mean(2, keepdims=True) * np.sin(np.arange(48) / 1.5), means, "auto"), truth)


FOREIGN = np.array([[1.5], [0.8], [1.2], [1]]) * (1 + 0.25 * np.linspace(-1, 1, 48))
PARTS = {
    "the say of the second opinion": ({"SAY": ((6, 12), (0, 0))}, lambda: on_desert(tilt=0.3)),
    "shrinking a class": ({"SHRINK": 0}, lambda: on_desert(tilt=0.3)),
    "the scene's cover": ({"PASSES": 0}, on_scene_without_a_lookalike),
    "the scene's light": ({"USUAL_LIGHT": (1e-6, 1e6)}, lambda: on_desert(light=2.5)),
    "wider changes in a far scene": ({"USUAL_DISTANCE": 1e9}, lambda: on_desert(tilt=1.2)),
    "the first opinion": ({"WEIGHT": 0, "SAY": ((6, 12), (1, 1))}, on_many_classes),
    "less say with many classes": ({"SAY": ((6, 12), (1, 1))}, on_many_classes),
    "the trim": ({"TRIM": 0}, on_pure_pixels),
    "the prior of shores": ({"SHORE": 1, "OPEN_WATER": 0}, on_town),
    "taking thin water for shade": ({"SHADING": 0}, lambda: on_town(FOREIGN)),
    "stray shapes": ({"STRAY": 0}, on_rippled_town),
}


@pytest.mark.parametrize("part", PARTS)
def test_the_error_rises_without_each_part(part, monkeypatch):
    without, measure = PARTS[part]
    usual = measure()
    for name, value in without.items():
        monkeypatch.setattr(constants, name, value)
    assert usual < 0.9 * measure()


@pytest.mark.parametrize("seed", range(3))
def test_a_desert_does_not_go_to_the_broadest_class(seed):
    cube, library, classes, _ = desert(tilt=0.3, light=1.4, seed=seed)
    assert unmix(cube, library, "auto", classes=classes).cover[0] < 0.03
    assert unmix(cube, library, "unit_nnls", classes=classes).cover[0] > 0.15


def small_opinion():
    random = np.random.default_rng(0)
    bundles = [Bundle(variants(mean, 5, random), np.ones(5)) for mean in spectra(12)]
    return SecondOpinion.of(bundles, Darkness(*np.zeros((2, 3), bool)), np.empty((0, 12)), 1)


def test_the_likelihood_is_a_sum_of_students_densities():
    opinion = small_opinion()
    own, pixels = opinion.posterior, opinion.mixtures.pixels[::3000] * 1.1
    features, wanted = posterior.features_of(pixels, own.dim), []
    for group in own.groups:
        freedom, back = 24 - features.shape[1], np.linalg.inv(group.whitening)
        density = multivariate_t(shape=back.T @ back / freedom, df=freedom, allow_singular=True)
        centres = group.centre - group.terms[:-2].T / 2 @ back
        wanted.append(np.add.reduceat([density.pdf(one - centres) for one in features], group.starts, 1))
    wanted = np.hstack(wanted)
    np.testing.assert_allclose(own.likelihoods(pixels, Feedback()), wanted / wanted.max(1, keepdims=True), atol=1e-6)


def test_the_weights_of_the_mixtures_are_the_prior():
    own, cover = small_opinion().posterior, np.array([0.7, 0.25, 0.05])
    prior = own.weights(cover) / own.worth
    np.testing.assert_allclose([prior.sum(), *(prior @ own.counts / constants.PATCHES)], [1, *cover])


def test_the_covariance_of_the_features_is_that_of_simulated_changes():
    opinion, random = small_opinion(), np.random.default_rng(0)
    rows = np.resize(np.flatnonzero((opinion.mixtures.classes == 0).sum(1) > 10), 20000)
    mixtures = Mixtures(*(part[rows] for part in opinion.mixtures))
    changes, dim = opinion.changes, opinion.posterior.dim
    small, zero, parts = 1e-3, np.zeros(len(opinion.axes)), mixtures.parts
    change = mixtures.pixels * random.normal(0, changes.light, (len(parts), 1))
    change += random.multivariate_normal(zero, changes.noise, len(parts))
    change += (parts * random.normal(0, changes.levels[mixtures.classes])[..., None]).sum(1)
    for number, covariance in enumerate(changes.shapes + changes.curves):
        lengths = np.linalg.norm(parts * (mixtures.classes == number)[..., None], axis=(1, 2))
        change += lengths[:, None] * random.multivariate_normal(zero, covariance, len(parts))
    moved = posterior.features_of(mixtures.pixels + small * change, dim) - posterior.features_of(mixtures.pixels, dim)
    wanted, found = np.cov(moved.T) / small**2, posterior._covariance(mixtures, changes, dim)
    np.testing.assert_allclose((found - wanted) / np.sqrt(np.outer(*[wanted.diagonal()] * 2)), 0, atol=0.1)


def test_names_and_the_order_of_the_library_change_nothing():
    cube, library, classes, _ = desert(tilt=0.3)
    usual, order = unmix(cube, library, "auto", classes=classes), np.random.default_rng(0).permutation(len(library))
    renamed = [{"roof": "river forest", "grass": "sea grass", "sand": "shade coffee"}[name] for name in classes]
    np.testing.assert_array_equal(unmix(cube, library, "auto", classes=renamed).abundances, usual.abundances)
    shuffled = unmix(cube, library[::-1][order], "auto", classes=classes[::-1][order])
    assert shuffled.classes != usual.classes
    places = [shuffled.classes.index(name) for name in usual.classes]
    np.testing.assert_allclose(shuffled.abundances[..., places], usual.abundances, atol=1e-5)


def test_a_seed_repeats_its_map_and_another_moves_it_little():
    cube, library, classes, _ = desert(tilt=0.3)
    first, again, other = (unmix(cube, library, AutomaticModel(seed=seed), classes=classes) for seed in (7, 7, 2**40))
    np.testing.assert_array_equal(first.abundances, again.abundances)
    assert 0 < np.abs(np.subtract(first.cover, other.cover)).max() < 0.015
    with pytest.raises(InputError, match="seed"):
        AutomaticModel(seed=-1)


@pytest.mark.parametrize("spectrum", [0.85 - 0.2 * X, 0.3 + 0.2 * np.sign(np.sin(9 * X))], ids=["cloud", "unknown"])
def test_what_is_unlike_the_library_moves_nothing_else_and_reaches_the_verdict(spectrum, log):
    cube, library, classes, _ = desert(tilt=0.3)
    clear = unmix(cube, library, "auto", classes=classes)
    cube[0] = variants(spectrum, 20, np.random.default_rng(0), 0.01)
    result = unmix(cube, library, "auto", classes=classes, uncertainty=True, feedback=log.feedback)
    np.testing.assert_allclose(result.abundances[1:].mean((0, 1)), clear.abundances[1:].mean((0, 1)), atol=0.005)
    assert (clear.trust, result.trust) == ("good", "doubtful")
    assert "5% of the pixels are unlike" in log.warnings[-1]
    assert "Left out of the calibration as unlike the library: 5%" in log.text
    assert result.uncertainty[0].min() == 0.5


def test_the_size_of_a_lake_does_not_change_the_land():
    cube, means, _ = town(lake=24)
    whole, shore = (unmix(part, means, "auto").abundances[-16:].mean((0, 1)) for part in (cube, cube[20:]))
    np.testing.assert_allclose(whole[:3] / whole[:3].sum(), shore[:3] / shore[:3].sum(), atol=0.015)


@pytest.mark.parametrize(("scene", "model"), [(me_scene, "me"), (nl_scene, "nl"), (ev_scene, "ev")])
def test_a_hand_over_outlasts_a_cloud_and_the_verdict_tells_of_it(scene, model):
    cube, m = scene(40, 40, **({"field": 20} if model == "ev" else {}))[:2]
    assert unmix(cube, m, "auto").trust == "good"
    cube[:2] = variants(np.full(cube.shape[2], 0.9), 80, np.random.default_rng(0)).reshape(2, 40, -1)
    result = unmix(cube, m, "auto")
    assert (result.model, result.trust) == (model, "doubtful")


def test_a_lake_that_the_library_lacks_is_named_as_water(log):
    cube, means, _ = town(side=24, lake=6)
    assert unmix(cube, means[:3], "auto", feedback=log.feedback).trust == "poor"
    assert "25% of the pixels are far darker than every class, as water" in log.warnings[-1]


def test_two_classes_that_look_alike_are_named_with_ranges_that_hold_the_truth(log):
    random, means = np.random.default_rng(0), np.array([SAND, GRASS, 1.03 * SAND + 0.004 * np.sin(5 * X)])
    truth, classes = random.dirichlet([0.3, 0.4, 0.3], 400), np.repeat(["sand", "grass", "concrete"], 8)
    cube = sum(truth[:, [r]] * variants(mean, 400, random) for r, mean in enumerate(means))
    library = np.vstack([variants(mean, 8, random) for mean in means])
    result = unmix(cube, library, "auto", classes=classes, uncertainty=True, feedback=log.feedback)
    assert result.trust != "good"
    assert "does not tell sand from concrete" in log.text or "does not tell concrete from sand" in log.text
    least, most = log.warnings[-1].split("sand may cover ")[1].split(" %")[0].split(" to ")
    assert int(least) < 100 * truth[:, 0].mean() < int(most)
    assert "'Merge classes', or give Unmix field plots" in log.warnings[-1]  # the library is as in the scene already
    assert result.uncertainty[..., 0].mean() > 2 * result.uncertainty[..., 1].mean()


@pytest.mark.parametrize("mixing", ["side_by_side", "intimate"])
@pytest.mark.parametrize(("bands", "size"), [(4, 1), (48, 1), (48, 6)])
def test_a_calibration_from_the_library_alone_gives_back_exact_mixtures(bands, size, mixing):
    random, model, classes = np.random.default_rng(0), AutomaticModel(mixing=mixing), np.repeat(range(3), size)
    library = np.vstack([variants(mean, size, random) for mean in spectra(bands)])
    means = library.reshape(3, size, -1).mean(1)
    endmembers = Endmembers("it", CLASSES, means, np.arange(float(bands)), library - means[classes], classes)
    empty = Block(np.ones((1, 0), bool), np.empty((0, bands)))
    assert choose_model(model, endmembers, empty, numpy_backend) is model
    solver, truth = fit_solver(model, endmembers, empty, numpy_backend, Feedback()), random.dirichlet(np.ones(3), 50)
    for pixels in (truth @ means, truth @ library[::size]):
        coordinates, squares = pixels @ solver.frame.vectors.T, np.c_[(pixels**2).sum(1), np.zeros(50)]
        block = Projected(np.ones((1, 50), bool), coordinates, coordinates[:, :0], squares)
        assert error(solver.solve(block, numpy_backend, Feedback()), truth) < 0.01


def test_a_table_is_given_only_advice_that_it_can_follow_and_that_helps(tmp_path, log):
    random, nm, names = np.random.default_rng(0), 400 + 2000 * X, ["sand", "grass", "water"]
    spectra = np.vstack([variants(mean, 8, random) for mean in (SAND, GRASS, 0.04 - 0.03 * X)])
    library = write_csv(tmp_path / "library.csv", spectra, nm, names=np.repeat(names, 8))
    dim = 0.7 * variants(GRASS, 10, random) + random.normal(0, 0.002, (10, len(X)))
    table = write_csv(tmp_path / "field.csv", dim, nm, names=[f"s{n}" for n in range(10)])
    before = unmix_table(table, library, feedback=log.feedback)[1].abundances[:, 1].mean()
    assert "gets a share of water. If the samples hold none" in log.text
    assert not [word for word in ("pixel", "mask", "this map") if word in log.text.partition("Cover:")[2].lower()]
    after = unmix_table(table, library, library_options=LibraryOptions(classes="sand, grass"))[1].abundances[:, 1]
    assert after.mean() > max(before + 0.05, 0.9)

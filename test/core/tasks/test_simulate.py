import numpy as np
import pytest
from scipy.optimize import nnls

from cda_unmixing.core import Feedback, InputError, LibraryOptions, unmix
from cda_unmixing.core.analysis.synthetic import SyntheticScene
from cda_unmixing.core.arrays import Window
from cda_unmixing.core.options import SCENES, SimulationOptions
from cda_unmixing.core.spectra.builtin import builtin_library
from cda_unmixing.core.spectra.reading import read_library
from cda_unmixing.core.tasks.simulate import simulate
from support import CLASSES, band_names, contents, read_raster

M = builtin_library().spectra[:3]
LIGHT = np.linspace(0.9, 1.15, 60)[:, None]


def draw(name, snr=300):
    scene = SyntheticScene(SimulationOptions(name, 60, snr), builtin_library().spectra[: 3 + (name == "I4")])
    return *scene.window(Window(0, 0, 60, 60)), scene.regions


def write(folder, endmembers=None, classes="", **options):
    folder.mkdir(exist_ok=True)
    paths = [folder / name for name in ("cube.tif", "truth.tif", "made.csv")]
    library = {"endmembers": endmembers, "library_options": LibraryOptions(classes=classes)}
    simulate(paths[0], SimulationOptions(**options), truth=paths[1], spectra=paths[2], **library)
    return paths


def test_i1_is_linear_under_a_ramp_of_light():
    cube, truth, _ = draw("I1")
    np.testing.assert_allclose(cube, LIGHT * truth @ M, atol=1e-12)
    np.testing.assert_allclose(truth.var((0, 1)), 1 / 18, rtol=0.1)  # uniform on the simplex


def test_i2_has_four_kinds_of_mixing_in_patches():
    cube, truth, regions = draw("I2")
    linear = LIGHT * truth @ M
    extra = cube - linear
    assert (regions[1:] == regions[:-1]).mean() > 0.8
    np.testing.assert_allclose(extra[regions == 0], 0, atol=1e-12)
    assert extra[regions == 1].min() > 0
    fan = LIGHT**2 * sum(truth[..., [r]] * truth[..., [s]] * M[r] * M[s] for r, s in ((0, 1), (0, 2), (1, 2)))
    assert 0.8 <= (extra / fan)[regions == 2].min() < (extra / fan)[regions == 2].max() <= 1
    np.testing.assert_allclose(extra[regions == 3], linear[regions == 3] ** 2 / 2, atol=1e-12)


def test_nl_has_half_normal_bilinear_terms():
    cube, truth, _ = draw("NL")
    q = np.array([M[r] * M[s] * (1 if r == s else np.sqrt(2)) for r in range(3) for s in range(r, 3)])
    fits = [nnls(q.T, pixel) for pixel in ((cube - LIGHT * truth @ M) / LIGHT**2)[::4].reshape(-1, 211)]
    assert max(error for _, error in fits) < 1e-9
    np.testing.assert_allclose(np.mean([gamma**2 for gamma, _ in fits], axis=0), 0.1, rtol=0.2)


@pytest.mark.parametrize("name", ["I3", "EV"])
def test_each_region_has_its_own_endmembers(name):
    cube, truth, regions = draw(name)
    fits = [np.linalg.lstsq(truth[regions == index], cube[regions == index], rcond=None) for index in range(4)]
    assert max(fit[1].max() for fit in fits) < 1e-18
    assert np.mean([(fit[0] - M) ** 2 for fit in fits]) == pytest.approx(0.005, rel=0.6)


def test_me_and_i4_have_smooth_residuals_and_i4_a_hidden_material():
    cube, truth, _ = draw("ME")
    residual = cube - LIGHT * truth @ M
    assert residual.var() == pytest.approx(0.002, rel=0.06)
    assert np.corrcoef(residual[..., 0].ravel(), residual[..., 105].ravel())[0, 1] == pytest.approx(
        np.exp(-1), abs=0.05
    )
    cube, truth, regions = draw("I4")
    assert (cube - LIGHT * truth @ M)[regions < 2].var() == pytest.approx(0.002, rel=0.1)
    shares = np.linalg.lstsq(builtin_library().spectra[:4].T, (cube / LIGHT)[regions >= 2].T, rcond=None)[0].T
    np.testing.assert_allclose(shares[:, :3] / (1 - shares[:, 3:]), truth[regions >= 2], atol=1e-9)
    assert shares[:, 3].min() > 0


@pytest.mark.parametrize("name", SCENES)
def test_the_noise_has_the_ratio_asked_for(name):
    clean, noisy = draw(name)[0], draw(name, snr=20)[0]
    assert 10 * np.log10((clean**2).mean() / (noisy - clean).var()) == pytest.approx(20, abs=0.2)


@pytest.mark.parametrize("name", SCENES)
@pytest.mark.parametrize("size", [1, 17])
def test_the_files_belong_together(tmp_path, name, size):
    image, truth, table = write(tmp_path, scene=name, size=size)
    library = read_library(table, LibraryOptions(), Feedback())
    assert band_names(truth) == library.classes == ("soil", "vegetation", "water")
    assert read_raster(image).shape == (size, size, 211)
    np.testing.assert_allclose(library.spectra, M, rtol=1e-7)
    np.testing.assert_allclose(read_raster(truth).sum(2), 1, atol=1e-6)


def test_a_scene_of_several_tiles_from_a_users_library(files):
    image, truth, _ = write(files.folder, files.library, scene="I1", size=270, snr=200)
    assert band_names(truth) == CLASSES
    np.testing.assert_allclose(
        unmix(read_raster(image), files.spectra, "scaled_nnls").abundances, read_raster(truth), atol=1e-5
    )


def test_the_seed_decides(tmp_path):
    for name, seed in (("a", 5), ("b", 5), ("c", 6)):
        write(tmp_path / name, size=10, seed=seed)
    assert contents(tmp_path / "a") == contents(tmp_path / "b") != contents(tmp_path / "c")


def test_choosing_materials(files):
    assert len(band_names(write(files.folder, size=2, materials=6)[1])) == 6
    assert band_names(write(files.folder, classes="concrete,water", size=2)[1]) == ("water", "concrete")
    assert band_names(write(files.folder, files.library, scene="I4", size=2)[1]) == CLASSES[:2]
    with pytest.raises(InputError, match="needs 7 materials, one of them to hide"):
        write(files.folder, scene="I4", materials=6)

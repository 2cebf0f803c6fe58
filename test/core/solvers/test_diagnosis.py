"""The test of linear mixing, the kinds of departure and the advice, on scenes whose truth is known."""

import numpy as np
import pytest
from osgeo import gdal
from scipy.stats import chi2

from cda_unmixing.core import Diagnosis, InputError, diagnose
from cda_unmixing.core.numerics.linearity import chi_square_limit
from support import ev_scene, me_scene, nl_scene, read_raster, spectra, write_csv

SCENES = {
    "linear": lambda *size: me_scene(*size, energy=0)[0],
    "nl": lambda *size: nl_scene(*size)[0],
    "ev": lambda *size: ev_scene(*size, field=10)[0],
    "me": lambda *size: me_scene(*size)[0],
}


def run(files, cube, options=None, library=None, **more):
    outputs = {name: files.folder / f"{name}.tif" for name in ("OUTPUT", "EFFECT")}
    advice = diagnose(files.raster("x.tif", cube.astype("f4")), library or files.library, outputs, options, **more)
    return advice, *(read_raster(path)[..., 0] for path in outputs.values())


@pytest.mark.parametrize("tail", [0.05, 0.007, 0.001])
def test_the_limits_are_those_of_scipy(tail):
    freedom = np.array([2, 3, 9, 30, 200.5])
    np.testing.assert_allclose(chi2.sf(chi_square_limit(freedom, tail), freedom), tail, rtol=0.16)


@pytest.mark.parametrize("significance", [0.002, 0.01, 0.1])
def test_noise_that_differs_by_band_is_rejected_at_no_more_than_the_significance(files, significance):
    cube = me_scene(120, 120, energy=0, noise=0)[0]
    cube += np.random.default_rng(1).normal(0, np.geomspace(0.003, 0.02, 48), cube.shape)
    advice = run(files, cube, Diagnosis(significance, 0))[0]
    assert 0.3 * significance < advice.flagged < significance
    assert (advice.model, "scaled NNLS" in advice.reason) == ("linear", True)


@pytest.mark.parametrize("model", ["nl", "ev", "me"])
def test_each_scene_gets_its_model(files, model, backend, log):
    advice = run(files, SCENES[model](50, 50), feedback=log.feedback)[0]
    assert advice.model == model
    assert advice.reason in log.infos[-1]


def test_each_part_of_a_scene_gets_its_kind_however_it_is_tiled(files):
    cube = np.hstack([scene(80, 40) for scene in SCENES.values()])
    cube[5:9, 50:60] = np.nan
    advice, kinds, effect = run(files, cube)
    assert np.array_equal(np.isnan(kinds), np.isnan(cube[..., 0]))
    for kind in range(4):
        assert (kinds[:, 40 * kind : 40 * kind + 40] == kind).mean() > 0.75
        assert advice.pixels[kind] == (kinds == kind).sum()
        assert advice.effects[kind] == pytest.approx(effect[kinds == kind].mean(), rel=1e-5)
    np.testing.assert_array_equal(run(files, cube, memory=8)[1], kinds)


def test_the_effect_is_the_size_of_what_was_added_and_small_ones_count_as_linear(files):
    cube, m = SCENES["linear"](40, 40), spectra()
    spike = np.linalg.svd(m)[2][-1] * np.sqrt((cube**2).sum(2).mean())
    cube[:2] += 0.04 * spike
    cube[2:4] += 0.15 * spike
    _, kinds, effect = run(files, cube)
    np.testing.assert_allclose([effect[:2].mean(), effect[2:4].mean()], [0.04, 0.15], rtol=0.15)
    assert (kinds[:4] == 3).mean() > 0.95
    kinds = run(files, cube, Diagnosis(min_effect=0.08))[1]
    assert np.flatnonzero(kinds.any(1)).tolist() == [2, 3]


def test_deep_shade_rules_out_ev(files):
    advice = run(files, SCENES["ev"](50, 50) * np.linspace(0.2, 1, 50)[:, None])[0]
    assert (advice.model, "darker" in advice.reason) == ("me", True)


def test_exact_mixtures_and_a_shade_spectrum_are_linear(files):
    library = write_csv(files.folder / "s.csv", [*files.spectra, np.zeros(48)], files.wavelengths, names="abcd")
    assert run(files, files.truth @ files.spectra, library=library)[0].pixels == (480, 0, 0, 0)


def test_one_pixel_and_many_classes(files, log):
    assert sum(run(files, files.cube[:1, :1])[0].pixels) == 1
    m = np.random.default_rng(0).random((13, 48))
    library = write_csv(files.folder / "s.csv", m, files.wavelengths, names="abcdefghijklm")
    cube = nl_scene(m=m)[0]
    assert run(files, cube, library=library, feedback=log.feedback)[0].pixels[1] == 0
    assert "Nonlinear mixing is not looked for" in log.text


def test_few_bands_get_a_warning_and_too_few_a_refusal(files, log):
    def on(count):
        bands = np.linspace(0, 47, count).astype(int)
        image = files.raster("few.tif", SCENES["linear"](40, 40)[..., bands], wavelengths=files.wavelengths[bands])
        write_csv(files.library, files.spectra[:, bands], files.wavelengths[bands])
        return diagnose(image, files.library, files.folder / "d.tif", feedback=log.feedback)

    assert on(6).model == "linear"
    assert "With only 6 bands" in log.text
    with pytest.raises(InputError, match=r"spectra.csv has 3 classes for 4 bands"):
        on(4)


@pytest.mark.parametrize("settings", [(0,), (5,), (float("nan"),), (0.01, -1), (0.01, 2)])
def test_settings_that_are_not_shares_are_refused(settings):
    with pytest.raises(InputError, match="Give a share"):
        Diagnosis(*settings)


def test_the_overviews_of_the_kinds_are_not_averages(files):
    run(files, np.tile(SCENES["me"](4, 110), (1, 10, 1)), Diagnosis(min_effect=0.04))
    dataset = gdal.Open(str(files.folder / "OUTPUT.tif"))
    assert {0, 3} <= set(dataset.GetRasterBand(1).GetOverview(0).ReadAsArray().ravel()) <= {0, 1, 2, 3}

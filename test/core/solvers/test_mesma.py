"""MESMA against a search by least squares, and against the mesma package where that is installed."""

from itertools import combinations

import numpy as np
import pytest

from cda_unmixing.core import InputError, LibraryOptions, LinearModel, read_library, unmix, unmix_raster
from support import CLASSES, SHARED, needs_shared, read_raster, stored_values, town, variants


def bundles(seed):
    cube, means, _ = town(seed, side=12, shade=0.8)
    classes, random = np.tile(range(3), 3), np.random.default_rng(seed)
    return cube, np.vstack([variants(means[own], 1, random) for own in classes]), classes


def searched(pixel, spectra, classes):
    """The spectra of the chosen model, and their fractions."""
    best = {1: (np.inf, (), ()), 2: (np.inf, (), ())}
    for chosen in [*combinations(range(len(spectra)), 1), *combinations(range(len(spectra)), 2)]:
        own = spectra[list(chosen)]
        shares = np.linalg.lstsq(own.T, pixel, rcond=None)[0]
        error = np.sqrt(np.mean((pixel - shares @ own) ** 2))
        within = shares.min() >= -0.05 and shares.max() <= 1.05 and 0.2 <= shares.sum() <= 1 and error <= 0.025
        if within and len(set(classes[list(chosen)])) == len(chosen) and error < best[len(chosen)][0]:
            best[len(chosen)] = error, chosen, shares
    return best[2 if best[2][0] + 0.007 <= best[1][0] else 1][1:]


@pytest.mark.parametrize("seed", range(3))
def test_it_is_the_best_model_within_the_limits(seed, log):
    cube, spectra, classes = bundles(seed)
    result = unmix(cube, spectra, "mesma", classes=classes, feedback=log.feedback)
    expected, numbers = np.full((2, 12, 12, 3), np.nan)
    for place in np.ndindex(12, 12):
        chosen, shares = searched(cube[place], spectra, classes)
        if chosen:
            expected[place] = numbers[place] = 0
            expected[place][classes[list(chosen)]] = shares / shares.sum()
            numbers[place][classes[list(chosen)]] = np.add(chosen, 1)
    np.testing.assert_allclose(result.abundances, expected, atol=1e-8)
    np.testing.assert_array_equal(result.spectrum, numbers)
    np.testing.assert_allclose(result.cover, np.nanmean(expected, (0, 1)))
    assert 0 < 144 - result.pixels == (result.dominant == 0).sum()
    assert f"no model for {144 - result.pixels} pixels" in log.text


@pytest.mark.parametrize("model", ["mesma", "best_spectrum", LinearModel("best_spectrum", True, 0.007)])
def test_the_chosen_spectra_are_numbered_as_in_the_file(files, model):
    _, spectra, classes = bundles(0)
    rows = [["class", *files.wavelengths], *([CLASSES[own], *values] for own, values in zip(classes, spectra))]
    files.library.write_text("\n".join(",".join(map(str, row)) for row in rows))
    image = files.raster(
        "two.tif", np.array([[0.3 * spectra[4] + 0.7 * spectra[8], 0.6 * spectra[7] + 0.4 * spectra[2]]])
    )
    maps = {"SPECTRUM": files.folder / "s.tif", "REPORT": files.folder / "r.html"}
    unmix_raster(image, files.library, maps, model, library_options=LibraryOptions(classes="grass, roof"))
    assert read_raster(maps["SPECTRUM"]).tolist() == [[[5, 9], [8, 3]]]
    with pytest.raises(InputError, match="skip SPECTRUM"):
        unmix_raster(image, files.library, maps, "fcls")


def test_a_scene_with_no_model_is_refused():
    cube, spectra, classes = bundles(0)
    with pytest.raises(InputError, match="no model for any pixel"):
        unmix(3 * cube, spectra, "mesma", classes=classes)


@needs_shared
def test_it_agrees_with_the_mesma_package_on_berlin(tmp_path):
    peer, berlin = pytest.importorskip("mesma.core.mesma"), SHARED / "data" / "berlin"
    library, image = read_library(berlin / "bundles.csv"), berlin / "EnMAP_BerlinUrbanGradient.bsq"
    unmix_raster(image, berlin / "bundles.csv", tmp_path / "a.tif", "mesma")
    pixels, ours = stored_values(image).reshape(-1, 177) / 10000, read_raster(tmp_path / "a.tif").reshape(-1, 4)
    known, models = ~np.isnan(pixels).any(1), peer.MesmaModels()
    models.setup(library.class_numbers().astype(str))
    cube, table = pixels[known].T[..., None].clip(0, 1), models.return_look_up_table()
    nowhere = np.nonzero(np.zeros((1, 1)))
    theirs = peer.MesmaCore().execute(cube, library.spectra.T, table, models.em_per_class, no_data_pixels=nowhere)[1]
    theirs, ours = theirs[:-1, :, 0].T, ours[known]
    both = (theirs.sum(1) > 0) & ~np.isnan(ours[:, 0])
    agreed = np.abs(theirs[both] / theirs[both].sum(1, keepdims=True) - ours[both]).max(1) <= 0.01
    print(
        f"{agreed.mean():.4f} of {both.sum()}; theirs {(theirs.sum(1) > 0).sum()}, ours {np.isfinite(ours[:, 0]).sum()}"
    )
    assert both.mean() > 0.9
    assert agreed.mean() >= 0.95

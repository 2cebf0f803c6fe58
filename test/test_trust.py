"""Coverage of the intervals and the diagnosis on the reference scenes, through QGIS. Run with -s to see the figures."""

import numpy as np
import pytest

from cda_unmixing.core.options import SCENES
from support import SHARED, needs_shared, read_raster, reference_scenes, run_algorithm

DATA = SHARED / "data"
BERLIN = "berlin/EnMAP_BerlinUrbanGradient.bsq"
ADVICE = {"I1": "linear", "NL": "nl", "EV": "ev", "ME": "me"}


def coverage(qgis, folder, model, inputs, reference):
    """The percentage of true abundances within the nominal 90 % interval."""
    maps = {"ABUNDANCES": folder / "a.tif", "UNCERTAINTY": folder / "u.tif"}
    run_algorithm(qgis, f"cda:unmix_{model}", **inputs, **maps)
    found, deviation, truth = map(read_raster, (*maps.values(), reference))
    return 100 * (np.abs(found - truth) <= 1.645 * deviation)[truth[..., 0] >= 0].mean()


def diagnosed(qgis, folder, inputs):
    """The model, and the percentage of pixels of each kind."""
    results = run_algorithm(qgis, "cda:diagnose", **inputs, OUTPUT=folder / "d.tif")
    kinds = read_raster(folder / "d.tif").ravel()
    shares = np.bincount(kinds[kinds >= 0].astype(int), minlength=4) / (kinds >= 0).sum()
    assert results["FLAGGED"] == pytest.approx(1 - shares[0])
    return results["MODEL"], 100 * shares


def span(values):
    return f"{min(values):.1f} to {max(values):.1f}"


@needs_shared
@pytest.mark.parametrize(("count", "seeds"), [(3, 5), (6, 1)])
@pytest.mark.parametrize(("model", "low", "high"), [("me", 85, 95), ("nl", 80, 97), ("ev", 80, 97)])
def test_intervals_on_each_models_own_scene(qgis, tmp_path, model, low, high, count, seeds):
    made = reference_scenes(tmp_path, model.upper(), count, seeds)
    found = [coverage(qgis, tmp_path, model, inputs, tmp_path / "truth.tif") for inputs in made]
    print(f"\n{model}, R = {count}: covers {span(found)}")
    assert low <= min(found) <= max(found) <= high


@needs_shared
@pytest.mark.parametrize(
    ("image", "library"), [(BERLIN, "endmembers.csv"), (BERLIN, "bundles.csv"), ("jasper/cube.tif", "endmembers.csv")]
)
def test_intervals_on_real_scenes_cover_more_than_half(qgis, tmp_path, image, library):
    inputs = {"INPUT": DATA / image, "ENDMEMBERS": (DATA / image).with_name(library)}
    reference = (DATA / image).with_name("reference.tif")
    found = [coverage(qgis, tmp_path, model, inputs, reference) for model in ("me", "nl", "ev")]
    print(f"\n{image}, {library}: ME, NL and EV cover {np.round(found, 1)}")
    assert min(found) > 50


@needs_shared
@pytest.mark.parametrize("kind", ADVICE)
def test_the_diagnosis_of_each_scene(qgis, tmp_path, kind):
    models, shares = zip(*(diagnosed(qgis, tmp_path, inputs) for inputs in reference_scenes(tmp_path, kind, 3, 5)))
    flagged = [100 - one[0] for one in shares]
    print(f"\n{kind}: flags {span(flagged)}; kinds {np.mean(shares, 0).round(1)}")
    assert models == (ADVICE[kind],) * 5
    assert all(0.3 <= share <= 2 if kind == "I1" else share >= 90 for share in flagged)
    model, shares = diagnosed(qgis, tmp_path, next(reference_scenes(tmp_path, kind, 6, 1)))
    print(f"{kind}, R = 6: flags {100 - shares[0]:.1f}")
    assert model == ADVICE[kind]


@pytest.mark.parametrize("kind", ADVICE)
def test_the_advice_for_our_own_simulated_scenes(qgis, tmp_path, kind):
    made, flagged = {"OUTPUT": tmp_path / "x.tif", "SPECTRA": tmp_path / "s.csv"}, []
    for seed in range(1, 6):
        run_algorithm(qgis, "cda:simulate", SCENE=SCENES.index(kind), SEED=seed, **made)
        model, shares = diagnosed(qgis, tmp_path, {"INPUT": made["OUTPUT"], "ENDMEMBERS": made["SPECTRA"]})
        flagged.append(100 - shares[0])
        assert model == ADVICE[kind]
    print(f"\n{kind} with the built-in spectra: flags {span(flagged)}")


@needs_shared
@pytest.mark.parametrize(
    ("image", "library"),
    [
        (BERLIN, "bundles.csv"),
        *((image, "endmembers.csv") for image in (BERLIN, "hysu/Large.tif", "jasper/cube.tif", "moffett/cube.tif")),
    ],
)
def test_real_scenes_are_sent_to_me_or_ev(qgis, tmp_path, image, library):
    model, shares = diagnosed(qgis, tmp_path, {"INPUT": DATA / image, "ENDMEMBERS": (DATA / image).with_name(library)})
    print(f"\n{image}, {library}: {model}; kinds {shares.round(1)}")
    assert model in ("me", "ev")

"""Small calibrations of every kind of solver, and files that are forged from them with a right checksum."""

import base64
import hashlib
import json
import tempfile
from functools import cache
from pathlib import Path

import numpy as np
from damage import VALUES, pick

from cda_unmixing.core import Diagnosis, Feedback, LinearModel, Materials, calibrate
from support import TRANSFORM, town, variants, write_csv, write_raster

CUBE, MEANS, TRUTH = town(bands=12, side=12, lake=2)
WAVELENGTHS = np.array([480.0, 560, 660, 740, 860, 1050, 1250, 1550, 1650, 1750, 2150, 2250])
MODELS = {
    **{name: name for name in ("auto", "me", "nl", "ev", "fcls", "unit_nnls", "mesma", "skhype")},
    "best_spectrum": LinearModel("best_spectrum", shade=True),
    "diagnose": Diagnosis(),
    **dict.fromkeys(("plots", "ground_cover", "forest_damage"), "auto"),
}


@cache
def text_of(kind):
    spectra = np.vstack([variants(mean, 2, np.random.default_rng(0), 0.02) for mean in MEANS])
    with tempfile.TemporaryDirectory() as name:
        image = write_raster(Path(name) / "a.tif", CUBE, wavelengths=WAVELENGTHS)
        library = write_csv(Path(name) / "a.csv", spectra, WAVELENGTHS, names=[*"aabbccdd"])
        rows, columns = np.indices((12, 12)).reshape(2, -1)[:, ::4] + 0.5
        table = np.c_[TRANSFORM[0] + 30 * columns, TRANSFORM[3] - 30 * rows, TRUTH.reshape(-1, 4)[::4, 0] / 2]
        np.savetxt(plots := Path(name) / "plots.csv", table, "%.10g", ",", header="x,y,a", comments="")
        plots = plots if kind == "plots" else None
        library = Materials(kind) if kind in ("ground_cover", "forest_damage") else library
        return calibrate(image, library, MODELS[kind], plots=plots, feedback=Feedback(len, len)).as_text()


def signed(whole):
    """The text of a file, with the checksum that its contents should have."""
    checksum = hashlib.sha256(json.dumps(whole.get("contents"), sort_keys=True).encode()).hexdigest()
    return json.dumps({**whole, "sha256": checksum})


def places_in(value):
    for key, inner in value.items() if isinstance(value, dict) else enumerate(value) if isinstance(value, list) else ():
        yield value, key
        yield from places_in(inner) if key != "costs" and key != "names" else ()


def forged(text, random, *, keep_values=False):
    """With one part missing, added, swapped, or of another type, size or value."""
    whole = json.loads(text)
    places = list(places_in(whole["contents"]))
    (holder, key), way = pick(random, places), random.integers(5)
    if isinstance(old := holder[key], dict) and "base64" in old and way < 4:
        data = base64.b64decode(old["base64"])
        array = (
            np.frombuffer(data, f"V{len(data) // max(1, np.prod(old['shape'], dtype=int)) or 8}")
            .reshape(old["shape"])
            .copy()
        )
        if way < 2 or not array.size:
            axis = random.integers(array.ndim)
            array = np.concatenate([array, array], axis).take(range(random.integers(2 * array.shape[axis] + 1)), axis)
        elif way == 2 or keep_values:
            array = random.permutation(array) if array.ndim == 1 else array.T
        elif array.itemsize == 8:
            array.view(pick(random, ("<f8", "<i8"))).flat[random.integers(array.size)] = pick(random, (0, -1, 5, 10**9))
            array.view("<f8").flat[random.integers(array.size)] = pick(random, VALUES)
        holder[key] = {"shape": list(array.shape), "base64": base64.b64encode(array.tobytes()).decode()}
    elif way == 0:
        del holder[key]
    elif way == 1:
        other, name = pick(random, places)
        holder[key] = json.loads(json.dumps(other[name]))
    else:
        plain = (None, True, False, 0, 1, 2, 3, 7, "", "os.system", [], {}, {"module": "os", "class": "system"})
        holder[key] = pick(random, plain if keep_values else (*plain, *VALUES, 10**30, "\ud800", [[]] * 9))
    return signed(whole)

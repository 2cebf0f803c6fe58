"""Any sensor, naming, order, coding and flags, over any ground: the map is right, or the user is told the cause."""

import re

import numpy as np
import pytest
from product_files import FINE, MODIS, MSI, OLI, SPECTRA, TEN, TM, TRUTH, error, painted, seen, unmixed

from cda_unmixing.core import InputError
from support import Log, write_csv, write_raster

SIX = ["blue", "green", "red", "nir08", "swir16", "swir22"]
PLANET = dict(
    zip(
        ["coastal_blue", "blue", "green_i", "green", "yellow", "red", "rededge", "nir"],
        zip([443, 490, 531, 565, 610, 665, 705, 865], [20, 50, 36, 36, 20, 31, 15, 40]),
    )
)
LANDSAT = (2.75e-5, -0.2), (1e-4, 0)
# Each sensor's bands, the start of its files' names, its bands' colours, its codings, and its kinds of flags.
SENSORS = {
    "sentinel-2": (
        {name: MSI[name] for name in TEN},
        "S2A",
        [*SIX[:3], "rededge1", "rededge2", "rededge3", "nir", *SIX[3:]],
        ((1e-4, -0.1), (1e-4, 0), (1 / 65535, 0)),
        ("SCL", "QA60", "MSK_CLDPRB"),
    ),
    "landsat-8": (OLI, "LC08", ["coastal", *SIX], LANDSAT, ("QA_PIXEL", "pixel_qa", "fmask")),
    "landsat-5": (TM, "LT05", SIX, LANDSAT, ("QA_PIXEL", "pixel_qa", "oa_fmask")),
    "modis": (MODIS, "MOD09GA", None, ((1e-4, 0),), ("StateQA", "state_1km")),
    "planetscope": (PLANET, "PSScene", None, ((1e-4, 0),), ("CLM",)),
}
# Clear and cloudy.
FLAGS = {
    "SCL": (4, 9),
    "QA60": (0, 1024),
    "MSK_CLDPRB": (0, 90),
    "QA_PIXEL": (21824, 22280),
    "pixel_qa": (322, 480),
    "fmask": (0, 4),
    "oa_fmask": (1, 2),
    "StateQA": (8, 9),
    "state_1km": (8, 9),
    "CLM": (0, 1),
}
GROUNDS = {"mixed": SPECTRA, "dark": 0.3 * SPECTRA, "bright": 0.2 + 0.8 * SPECTRA}


def drawn(folder, random):
    """Return an image, its library, its options, its cloud, and the words of whatever its file leaves open."""

    def one_of(choices):
        return list(choices)[random.integers(len(choices))]

    bands, start, colours, codings, kinds = SENSORS[sensor := one_of(SENSORS)]
    ground, naming = one_of(GROUNDS), one_of(["codes", "codes", "colours", "wavelengths", "none"])
    spectra, (gain, offset) = GROUNDS[ground], one_of(codings)
    values = (
        TRUTH
        @ (spectra @ np.linalg.pinv(np.vstack([SPECTRA, FINE * 0 + 1])))
        @ np.vstack([seen(bands), np.ones(len(bands))])
    )
    names, wavelengths, options, causes = None, None, {}, []
    if naming == "codes":
        form = "{}" if bands is PLANET else "sur_refl_{}" if bands is MODIS else one_of(["{}", "SR_{}", "{}_median"])
        names = [form.format(name) for name in bands]
    elif naming == "colours":
        form = one_of(["{}", "nbart_{}", "sr_{}"]) if colours else "{}"
        names = [form.format(name) for name in colours or bands]
    elif naming == "wavelengths":
        wavelengths = [centre for centre, _ in bands.values()]
    else:
        options["sensor"] = sensor
    order = np.arange(len(bands))
    if naming != "none":
        order = random.permutation(order)
    elif random.random() < 0.3:
        order[[1, -3]] = order[[-3, 1]]
        causes.append("order")
    stored, cloud = np.rint((values[..., order] - offset) / gain), np.zeros(TRUTH.shape[:2], bool)
    names, wavelengths = (own and [own[index] for index in order] for own in (names, wavelengths))
    if names and (flag := one_of([*kinds, None])):
        cloud = painted(0, 1).astype(bool)
        stored[cloud] = round((0.7 - offset) / gain) + np.arange(len(bands))
        stored, names = np.dstack([stored, np.where(cloud, *FLAGS[flag][::-1])]), [*names, flag]
    form = one_of(["whole", "whole", "declared", "divided"])
    declared = {"scale": gain, "offset": offset} if form == "declared" else {}
    is_divided = form == "divided" and gain != 1 / 65535
    stored = (stored * gain + offset * (gain != 1e-4)).astype("f4") if is_divided else stored.astype("u2")
    if not declared:
        causes.append("offset|scale")
    image = write_raster(folder / f"{start}_stack.tif", stored, names=names, wavelengths=wavelengths, **declared)
    said = f"{sensor}, {ground}, {names or naming}, {form}, {gain:g} {offset}"
    return image, write_csv(folder / "library.csv", spectra, FINE), options, cloud, causes, said


@pytest.mark.parametrize("seed", range(12))
def test_the_map_is_right_or_the_cause_is_named(tmp_path, monkeypatch, seed):
    monkeypatch.setenv("CDA_BACKEND", "numpy")
    random, right = np.random.default_rng(seed), 0
    for _ in range(15):
        (image, library, options, cloud, causes, said), log = drawn(tmp_path, random), Log()
        try:
            found = unmixed(tmp_path, image, log, library, **options)
        except InputError as refusal:
            log.warnings.append(str(refusal))
        else:
            assert (np.isnan(found[..., 0]) == cloud).all(), said
            if error(found) < 1.5:
                right += 1
                continue
        assert re.search("|".join(causes) or "^$", " ".join(log.warnings) or "none"), (said, log.text)
    assert right >= 11

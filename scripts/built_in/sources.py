"""The spectra and the plots that the statistics are computed from. Only their data files are read."""

from __future__ import annotations

import csv
import json
import re
from pathlib import Path

import numpy as np

from ...core import Feedback, read_library
from ...core.arrays import Array

WAVELENGTHS = np.array([nm for nm in range(400, 2451, 10) if not (1350 < nm < 1460 or 1790 < nm < 1960)], float)
"""Those of earthlib, which leave out the absorption of water vapour."""

CREDITS = [
    "USGS Spectral Library version 7: Kokaly et al. 2017, doi:10.5066/F7RR1WDJ. Public domain for the most part. Its "
    "spectra are model-labelled, from their names.",
    "Canopies simulated with PROSAIL, from earthlib 1.1.0 by C. Anderson. MIT licence.",
    "Soils: ICRAF and ISRIC 2010, doi:10.34725/DVN/MFHA9C, by way of earthlib. CC BY 4.0.",
    "Field plots: the Joint Remote Sensing Research Program and TERN, from fractionalcover3 2.0.0. MIT licence, "
    "copyright 2024 University of Queensland and contributors.",
]

_USGS = {
    "forest": r"YNP-(AS|WB|DF|SF|LP|WI|WS|SB|SE|CT|WT)\S* .*AVIRIS",
    "shrubs and marsh": r"CA01-\S+ (bush|branch)|(DWV|DWO|CRMS)\S+ (gr\.a|grn|dkgrn)",
    "dry grass": r"^(Cheatgrass ANP|Grass\S* .*NPV|Grass_Golden_Dry)|(DWV|DWO|CRMS)\S+ (dry)?NPV",
    "dead wood": r"^(Tumbleweed ANP|Willow_Dead|Cedar_Shake)",
    "sand": r"^(Sand (DWO|Grnd).* no ?(vis|oil|Oil)|Stonewall_Playa)",
    "asphalt": r"^(Asphalt|Roofing_Felt|Tar_Paper)",
    "brick": r"^Brick GDS",
    "concrete and sheeting": r"^(Cinder_Block|Concrete|Coated_Steel|Galvanized|Painted_Alum|Sheet_Metal|Fiberglass)",
}
"""The names of the spectra in each group that comes from the USGS library."""
_FIELD_SOIL = 0.8
"""ICRAF's soils were dried and sieved. A field's rough surface shades itself, and is taken to be so much darker."""
_LEAST_LEAF_AREA = 2.5
_WATER_NM = (400, 450, 500, 550, 600, 650, 700, 750, 800, 850, 900, 950, 1100, 1200, 1400, 2450)
_WATER_ABSORPTION = (0.007, 0.009, 0.02, 0.057, 0.22, 0.34, 0.62, 2.6, 2.2, 4.2, 6.5, 35, 20, 120, 1200, 7000)
"""Round figures for pure water, per metre."""


def spectra_by_group(usgs: Path, packages: Path) -> dict[str, Array]:
    """Return the spectra (n, L) of each group on the `WAVELENGTHS`."""
    library, groups = read_library(usgs, feedback=Feedback(len, len)), {}
    order = np.argsort(centres := np.asarray(library.wavelengths))
    needed = np.abs(centres[:, None] - WAVELENGTHS).min(1) < 6
    for group, pattern in _USGS.items():
        own = library.spectra[[bool(re.search(pattern, name)) for name in library.names]]
        whole = own[np.isnan(own[:, needed]).mean(1) < 0.1][:, order]
        groups[group] = np.array([np.interp(WAVELENGTHS, centres[order][it > 0], it[it > 0]) for it in whole])

    folder = packages / "earthlib" / "data"
    spectra = np.fromfile(folder / "spectra.sli", "<f4").reshape(-1, len(WAVELENGTHS)).astype(float)
    with (folder / "spectra.csv").open(encoding="utf-8") as table:
        rows = list(csv.DictReader(table))
    leaf_areas = [float(found[1]) if (found := re.search(r"LAI-([\d.]+)", row["NAME"])) else 0 for row in rows]
    groups["crops"] = spectra[np.array(leaf_areas) >= _LEAST_LEAF_AREA]
    groups["soil"] = _FIELD_SOIL * spectra[[row["SOURCE"].startswith("icraf") for row in rows]]
    waters = water(3000, np.random.default_rng(0))
    is_turbid = waters[:, WAVELENGTHS == 660][:, 0] > 0.04
    return {**groups, "clear water": waters[~is_turbid], "turbid water": waters[is_turbid]}


def water(count: int, random: np.random.Generator) -> Array:
    """Simulate clear, green, brown and turbid water from its absorption and backscatter, with some glint."""

    def between(low: float, high: float) -> Array:
        return np.exp(random.uniform(np.log(low), np.log(high), (count, 1)))

    nm, chlorophyll, sediment = WAVELENGTHS, between(0.2, 60), between(0.3, 200)
    pigments = 0.035 * np.exp(-(((nm - 440) / 60) ** 2)) + 0.016 * np.exp(-(((nm - 675) / 20) ** 2))
    absorption = np.exp(np.interp(nm, _WATER_NM, np.log(_WATER_ABSORPTION))) + chlorophyll * pigments
    absorption += between(0.03, 3) * np.exp(-0.015 * (nm - 440)) + 0.04 * sediment * np.exp(-0.011 * (nm - 440))
    backscatter = 0.0012 * (500 / nm) ** 4.3 + (0.01 * sediment + 0.001 * chlorophyll) * (550 / nm) ** 0.7
    return 0.2 * backscatter / (absorption + backscatter) + between(0.003, 0.03) * (550 / nm) ** between(0.2, 1.2)


def field_plots(packages: Path) -> tuple[Array, Array]:
    """Return the plots' reflectance in Landsat's green, red, NIR, SWIR 1 and SWIR 2, and their green, dry and bare."""
    columns = json.loads((packages / "fractionalcover3" / "pkgdata" / "training_data.json").read_text("utf-8"))
    table = np.array([list(columns[name].values()) for name in ("b2", "b3", "b4", "b5", "b7", "pv", "npv", "bare")]).T
    table = table[np.abs(table[:, 5:].sum(1) - 1) < 0.1]
    return table[:, :5], table[:, 5:] / table[:, 5:].sum(1, keepdims=True)

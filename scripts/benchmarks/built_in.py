"""Maps that are made with no library, from the built-in materials."""

from __future__ import annotations

import subprocess
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from ...core import Materials, unmix_raster
from ...core.arrays import Array, Window
from ...core.materials.broad_bands import log_features
from ...core.raster.metadata import describe
from ...core.raster.reader import read_values
from ..built_in.training import fit_network, perturbed
from .scenes import BERLIN, QUIET
from .tables import cell, print_table

_FOLDS, _CELL_DEGREES = 5, 3


def print_built_in(data: Path, folder: Path) -> None:
    print_table(
        "Ground cover at Australia's field plots, leaving out 3° cells: RMSE × 100",
        ["Reflectance", "Green", "Dry", "Bare"],
        _cross_validated(data / "open" / "australian_plots.csv"),
    )
    print_table("Scenes with no library", ["Scene", "Materials", "Measure", "Value", "TRUST"], _scenes(data, folder))


def _cross_validated(path: Path) -> Iterator[list[str]]:
    """Fit the network as scripts/materials does, to JRSRP's reflectance of the plots in the other cells."""
    table = np.genfromtxt(path, delimiter=",", skip_header=1)
    cover, jrsrp, usgs = table[:, 2:5], table[:, 6:11], table[:, 12:17]
    cells = np.unique(table[:, :2] // _CELL_DEGREES, axis=0, return_inverse=True)[1].ravel()
    folds = (np.random.default_rng(0).permutation(cells.max() + 1) % _FOLDS)[cells]
    found, vary = np.empty((2, *cover.shape)), partial(perturbed, np.array([560, 660, 860, 1650, 2215]))
    for out in (folds == fold for fold in range(_FOLDS)):
        network = fit_network(jrsrp[~out], cover[~out], vary)
        found[:, out] = [network.shares(log_features(own[out])) for own in (jrsrp, usgs)]
    for name, own in zip(("JRSRP's", "USGS's"), found):
        yield [name, *map(cell, np.sqrt(np.nanmean((own - cover) ** 2, 0)))]


def _bands(path: Path) -> dict[str, Array]:
    raster = describe(path)
    values = read_values(raster, Window(0, 0, *raster.grid.shape), np.arange(raster.band_count))
    return dict(zip(raster.band_names, np.moveaxis(np.where(values >= 0, values, np.nan), 2, 0)))


def _scenes(data: Path, folder: Path) -> Iterator[list[str]]:
    def mapped(image: Path, name: str) -> tuple[dict[str, Array], str]:
        trust = unmix_raster(image, Materials(name), folder / "a.tif", "auto", feedback=QUIET).trust
        return _bands(folder / "a.tif"), trust

    def error(found: dict[str, Array], reference: Path) -> float:
        found = {"soil": found.get("bare", np.empty(0)), **found}
        return float(np.nanmean([np.abs(found[name] - truth) for name, truth in _bands(reference).items()]))

    for name, kind in (("ground_cover", "bare"), ("land_cover", "impervious")):
        found, trust = mapped(data / "real/sahara/cube.tif", name)
        yield ["The Sahara", name, f"% {kind}", cell(np.nanmean(found[kind])), trust]
        found, trust = mapped(data / "real/potsdam_river/cube.tif", name)
        river = _bands(data / "real/potsdam_river/reference.tif")["water"] == 1
        yield ["A river at Potsdam", name, "% water", cell(np.nanmean(found["water"][river])), trust]
    for title, place in (("mixed_three", "suite/mixed_three"), ("Swiss wheat, green only", "real/swiss_wheat")):
        found, trust = mapped(data / place / "cube.tif", "ground_cover")
        yield [title, "ground_cover", "MAE × 100", cell(error(found, data / place / "reference.tif")), trust]
    found, trust = mapped(data / BERLIN, "land_cover")
    yield ["Berlin", "land_cover", "MAE × 100", cell(error(found, data / "berlin/reference.tif")), trust]
    subprocess.run([sys.executable, "-B", data.parent / "tools" / "landscapes.py", folder / "built in"], check=True)  # noqa: S603
    places = sorted((folder / "built in").iterdir())
    errors = [error(mapped(place / "cube.tif", "land_cover")[0], place / "reference.tif") for place in places]
    yield [
        f"{len(places)} landscapes",
        "land_cover",
        "MAE × 100, geometric mean",
        cell(np.exp(np.log(errors).mean())),
        "",
    ]

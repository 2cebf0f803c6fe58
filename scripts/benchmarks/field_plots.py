"""What field plots gain, and whether the error and the intervals that they give hold elsewhere."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ...core import unmix_raster
from ...core.arrays import Array, Window
from ...core.raster.metadata import describe
from ...core.raster.reader import read_values
from .scenes import BERLIN, QUIET
from .tables import cell, print_table

_LIBRARIES = {
    "75 spectra": "berlin/bundles.csv",
    "six a class": "suite/libraries/berlin_six.csv",
    "class means": "berlin/endmembers.csv",
    "Californian": "suite/libraries/california.csv",
}
_DESIGNS = {"5": 5, "10": 10, "20": 20, "50": 50, "5 clusters of 9": 45, "10, shuffled": 10, "50, shuffled": 50}
_DRAWS = 10


def _read(path: Path) -> Array:
    raster = describe(path)
    return read_values(raster, Window(0, 0, *raster.grid.shape), np.arange(raster.band_count))


def _scores(image: Path, library: Path, plots: Path | None, truth: Array, folder: Path) -> tuple[float, float, float]:
    """The error where the ``truth`` is known, the plots' own estimate over that, and the share in 90 % intervals."""
    maps = {"ABUNDANCES": folder / "a.tif", "UNCERTAINTY": folder / "u.tif"}
    claimed = unmix_raster(image, library, maps, "auto", plots=plots, feedback=QUIET).plot_mae or np.nan
    known = (truth >= 0).all(2)
    misses = np.abs(_read(maps["ABUNDANCES"]) - truth)[known]
    return misses.mean(), claimed / misses.mean(), (misses <= 1.645 * _read(maps["UNCERTAINTY"])[known]).mean()


def print_plots(data: Path, folder: Path) -> None:
    reference, table = describe(data / "berlin/reference.tif"), folder / "plots.csv"
    truth = _read(data / "berlin/reference.tif")
    cells = np.argwhere((truth >= 0).all(2))
    north, south = cells[cells[:, 0] < np.median(cells[:, 0])], truth.copy()
    south[tuple(north.T)] = np.nan

    def draw(design: str, random: np.random.Generator) -> Path:
        chosen = random.permutation(north)[: _DESIGNS[design]]
        if "clusters" in design:
            chosen = np.vstack([north[np.argsort(((north - one) ** 2).sum(1))[:9]] for one in chosen[:5]])
        cover = truth[tuple((random.permutation(chosen) if "shuffled" in design else chosen).T)]
        rows, header = np.c_[reference.grid.to_map(chosen[:, ::-1] + 0.5), cover], ("x", "y", *reference.band_names)
        np.savetxt(table, rows, "%.10g", ",", header=",".join(header), comments="")
        return table

    def rows() -> Iterator[list[str]]:
        libraries = [data / path for path in _LIBRARIES.values()]
        yield ["None", *(cell(_scores(data / BERLIN, one, None, south, folder)[0]) for one in libraries), "", ""]
        for design in _DESIGNS:
            random = np.random.default_rng(17)
            scores = np.mean(
                [
                    [_scores(data / BERLIN, one, draw(design, random), south, folder) for one in libraries]
                    for _ in range(_DRAWS)
                ],
                axis=0,
            )
            yield [design, *map(cell, scores[:, 0]), f"{scores[:, 1].mean():.2f}", f"{100 * scores[:, 2].mean():.0f}"]

    checks = ["PLOT_MAE over the error", "In 90 % interval, %"]
    print_table(
        f"Berlin's south, with plots from its north: MAE × 100 over {_DRAWS} draws",
        ["Plots", *_LIBRARIES, *checks],
        rows(),
    )
    place = data / "suite" / "australia"
    error, ratio, held = _scores(
        place / "cube.tif", place / "library.csv", place / "plots.csv", _read(place / "reference.tif"), folder
    )
    print_table(
        "Australia, with all its plots", ["MAE × 100", *checks], [[cell(error), f"{ratio:.2f}", f"{100 * held:.0f}"]]
    )

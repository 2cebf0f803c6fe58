"""Counting and extracting the materials of real scenes."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from ...core import ExtractionOptions, LibraryOptions, estimate_noise, extract_endmembers
from ...core.numerics.matrices import unit
from ...core.options import EXTRACTIONS
from ...core.spectra.reading import read_library
from .scenes import QUIET, RealScene, scene
from .tables import print_table


def print_endmembers(data: Path, folder: Path, seeds: int) -> None:
    from scipy.optimize import linear_sum_assignment

    def row(one: RealScene) -> list[str]:
        reference, noise = one.prepared().library.class_means(), estimate_noise(one.image, feedback=QUIET)

        def angle(method: str, seed: int) -> float:
            options = ExtractionOptions(len(reference), method, seed + 1)
            extract_endmembers(one.image, folder / "found.csv", options, feedback=QUIET)
            found = read_library(folder / "found.csv", LibraryOptions(), QUIET).class_means()
            angles = np.arccos(np.clip(unit(reference) @ unit(found).T, -1, 1))
            return float(angles[linear_sum_assignment(angles)].mean())

        means = (np.mean([angle(method, seed) for seed in range(seeds)]) for method in EXTRACTIONS)
        return [one.title, *map(str, (len(reference), noise.count, noise.subspace)), *(f"{mean:.3f}" for mean in means)]

    scenes = (
        scene(data, "Samson", "samson/cube.tif"),
        scene(data, "Jasper Ridge", "jasper/cube.tif"),
        scene(data, "Moffett Field", "moffett/cube.tif"),
        scene(data, "HySU", "hysu/Large.tif"),
    )
    header = ["Scene", "Materials", "COUNT", "SUBSPACE", "Refined", "VCA", "N-FINDR", "Bundles"]
    print_table(f"Mean angle to the reference endmembers, in radians, over {seeds} seed(s)", header, map(row, scenes))

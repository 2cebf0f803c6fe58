"""The paper's experiments, on scenes from the plugin's own simulator."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from ...core import Feedback, LibraryOptions, ResidualComponentModel, unmix
from ...core.analysis.synthetic import SyntheticScene
from ...core.arrays import Array, Window
from ...core.options import SimulationOptions
from ...core.spectra.library import Library
from ...core.tasks.simulate import choose_materials
from . import paper
from .paper import Setting
from .tables import COMPARED, TITLES, cell, print_table

_MODELS = {**TITLES, "nnls": "NNLS", "skhype": "SK-Hype", "rca": "RCA-MCMC", "auto": COMPARED["auto"]}
_OTHERS = ("fcls", "scaled_nnls", "auto")


def materials(path: Path | None) -> Library:
    """Every class of the library at ``path``, or the built-in spectra."""
    return choose_materials(SimulationOptions(materials=None if path else 6), path, LibraryOptions(), Feedback())


class Experiments:
    """Scenes mixed from the CSV at ``path``, or from the built-in spectra, with seeds from 1 to ``seeds``."""

    def __init__(self, path: Path | None, seeds: int, samples: int) -> None:
        self.library, self.seeds, self.sampler = materials(path), seeds, ResidualComponentModel(samples=samples)

    def introduction(self) -> str:
        count, bands = self.library.spectra.shape
        return (
            f"Abundance RMSE × 100, as the mean of {self.seeds} seed(s). Scenes mix the first of the {count} spectra "
            f"of {self.library.source}, with {bands} bands; those that need more are left out.\n"
            "The paper's figures are in brackets. They compare only if the spectra are the paper's."
        )

    def print_images(self) -> None:
        def rows() -> Iterator[list[str]]:
            for scene, papers in paper.IMAGES.items():
                if self._has_spectra_for(scene, Setting()):
                    errors = self._errors(scene, Setting(), list(_MODELS))
                    regions = paper.I2_REGIONS if scene == "I2" else {}
                    named = {scene: papers, **{f"{scene}, {name}": figures for name, figures in regions.items()}}
                    for part, (name, figures) in enumerate(named.items()):
                        yield [name, *(cell(errors[model][part], figures.get(model)) for model in _MODELS)]

        print_table("The four test images", ["Scene", *_MODELS.values()], rows())

    def print_sweeps(self) -> None:
        def rows(model: str) -> Iterator[list[str]]:
            for setting, papers in paper.SWEEPS.items():
                if self._has_spectra_for(model.upper(), setting):
                    errors = self._errors(model.upper(), setting, [model, *_OTHERS])
                    bands = self.library.spectra[:, :: setting.band_step].shape[1]
                    sizes = map(str, (bands, setting.size**2, setting.materials, setting.snr))
                    yield [*sizes, *(cell(error[0], papers.get(name)) for name, error in errors.items())]

        for model in ("nl", "ev", "me"):
            header = ["L", "N", "R", "SNR", *(_MODELS[name] for name in (model, *_OTHERS))]
            print_table(f"The {model.upper()} scene", header, rows(model))

    def _has_spectra_for(self, scene: str, setting: Setting) -> bool:
        count, bands = self.library.spectra[:, :: setting.band_step].shape
        return min(count, bands) >= setting.materials + (scene == "I4")

    def _errors(self, scene: str, setting: Setting, models: Sequence[str]) -> dict[str, Array]:
        """Each model's RMSE over the whole scene and then, for I2, over each of its regions."""
        spectra = self.library.spectra[: setting.materials + (scene == "I4"), :: setting.band_step]
        errors: dict[str, list[Array]] = {model: [] for model in models}
        for seed in range(1, self.seeds + 1):
            made = SyntheticScene(SimulationOptions(scene, setting.size, setting.snr, seed), spectra)
            cube, truth = made.window(Window(0, 0, setting.size, setting.size))
            regions = range(len(paper.I2_REGIONS) if scene == "I2" else 0)
            for model in models:
                squares = (unmix(cube, made.spectra, self.sampler if model == "rca" else model).abundances - truth) ** 2
                parts = [squares, *(squares[made.regions == region] for region in regions)]
                errors[model].append(np.sqrt([part.mean() for part in parts]))
        return {model: np.mean(runs, axis=0) for model, runs in errors.items()}

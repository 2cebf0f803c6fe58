"""`Calibration`: all that a run settles, from which any number of images can then be unmixed alike."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from ..arrays import Array
from ..numerics.hapke import Powder
from ..numerics.protocol import Solver
from ..options import FilePath, Materials
from ..scene.profile import ImageProfile
from ..solvers.model import Model
from ..spectra.library import Library
from ..writing.staging import staged, write_text
from . import file_format
from .applicability import Applicability, JudgedSolver
from .corrected import CorrectedSolver, PlotCorrection


@dataclass(frozen=True, eq=False)
class Calibration:
    """All that a model has settled on one image: its bands, spectra, light and noise, and any correction from plots.

    `calibrate` makes one, and `unmix` and `unmix_raster` take it as ``calibration``. Applying it learns nothing, so
    the same reflectance gives the same abundances in every image. It holds plain arrays, and no file or back end.

    Attributes
    ----------
    model : Model
        The model that was asked for, with its options.
    classes : tuple of str
        The names of the R classes, in the order of the maps' bands.
    endmembers : ndarray
        The mean library spectrum of each class on the L bands that are unmixed, (R, L).
    """

    model: Model
    classes: tuple[str, ...]
    endmembers: Array = field(repr=False)
    chosen: Model = field(repr=False)
    """The model that does the work, which is another one if Unmix has handed the scene over."""
    solver: Solver = field(repr=False)
    profile: ImageProfile = field(repr=False)
    class_sizes: tuple[int, ...] = field(repr=False)
    colours: tuple[str, ...] = field(repr=False)
    """The colour that the library gives each class, or an empty text."""
    spectrum_numbers: Array | None = field(repr=False)
    """Each spectrum's place in its library's file, from 1, for a model that maps which spectra it chose."""
    grain_weights: Array | None = field(repr=False)
    """Each class's density times its grain size, if the abundances of a powder are shares of its mass."""
    plots: PlotCorrection | None = field(repr=False)
    materials: Materials | None = field(repr=False)
    """The built-in set that it was made with, if it had no library."""
    applicability: Applicability | None = field(repr=False)
    misnamed: tuple[str, ...] = field(repr=False)
    """The classes whose spectra contradict their names."""

    @classmethod
    def load(cls, path: FilePath) -> Calibration:
        """Read a calibration that was saved.

        Parameters
        ----------
        path : str or path-like
            A ``.cdacal`` file. One that is damaged, newer or of another kind raises `InputError`.

        Returns
        -------
        Calibration
            The calibration, as it was saved.
        """
        return cls.from_text(file_format.read_text(path), Path(path).name)

    @classmethod
    def from_text(cls, text: str, name: str) -> Calibration:
        """Read a calibration from the ``text`` of its file, which messages call by ``name``."""
        return cls(**file_format.parse(text, name))

    def save(self, path: FilePath) -> None:
        """Write the calibration to a file, which appears whole or not at all.

        Parameters
        ----------
        path : str or path-like
            The file to write, whose name usually ends in ``.cdacal``.
        """
        with staged({"calibration": path}, ()) as drafts:
            write_text(drafts["calibration"], path, self.as_text())

    def as_text(self) -> str:
        """Return the text of its file."""
        self.model.require_saveable()
        return file_format.compose(self)

    @property
    def wavelengths(self) -> Array | None:
        """The centres of the L bands in nanometres, if its image had wavelengths."""
        return self.library.wavelengths

    @property
    def library(self) -> Library:
        """The endmembers as a library, with one spectrum for each class."""
        bands, colours = self.profile.bands.take(self.profile.used), dict(zip(self.classes, self.colours))
        spectra, given = self.endmembers / self.profile.unit, {name: own for name, own in colours.items() if own}
        return Library("the calibration", spectra, self.classes, self.classes, bands, 1.0, colours=given)

    @property
    def powder(self) -> Powder | None:
        """Hapke's model, if the solver works in albedo and not in reflectance."""
        return Powder(*self.model.angles, self.grain_weights) if self.model.angles else None

    @cached_property
    def final_solver(self) -> Solver:
        """The solver that makes the maps: the model's own, with any correction from plots and test of its materials."""
        plots, solver = self.plots, self.solver
        solver = CorrectedSolver.of(solver, plots.features, plots.correction) if plots else solver
        return JudgedSolver(solver, self.applicability) if self.applicability else solver

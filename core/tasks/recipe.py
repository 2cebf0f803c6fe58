"""A `Recipe` holds a run's inputs and options, and converts them to and from the provenance in a map's metadata."""

from __future__ import annotations

import os
from dataclasses import asdict, dataclass, fields

from .. import options
from ..errors import InputError
from ..options import FilePath, ImageOptions, LibraryOptions, Materials, RasterSource, Resources
from ..plots.records import PlotSource
from ..solvers import MODELS
from ..solvers.model import Model
from ..writing.provenance import IMAGE_NAMES, LIBRARY_NAMES, Provenance, image_parameters, library_parameters

_ALGORITHMS = {f"cda:{kind.algorithm}": kind for kind in MODELS}
"""This gives the class of each model by its full id in Processing."""


def _plots_path(plots: PlotSource) -> str:
    """Return the source of the plots for the provenance, as an absolute path if it is a file."""
    path = os.fspath(plots) if isinstance(plots, (str, os.PathLike)) else plots.origin
    return os.path.abspath(path) if os.path.exists(path.partition("|")[0]) else path


@dataclass(frozen=True)
class Recipe:
    """Holds all the inputs and options that the maps of an unmixing or a diagnosis depend on."""

    image: RasterSource
    endmembers: FilePath | Materials | None
    model: Model
    image_options: ImageOptions
    library_options: LibraryOptions
    adapt: bool = False
    """Whether the library is adapted to the image first."""
    memory: float = Resources.memory
    """The memory budget in megabytes, which decides the size of the tiles."""
    plots: PlotSource | None = None
    calibration: FilePath | None = None
    """The file of a calibration that is applied in place of the endmembers."""
    more: tuple[RasterSource, ...] = ()
    """Further tiles or flight lines, which make one map with the image."""

    def __post_init__(self) -> None:
        if self.plots and not self.model.takes_plots:
            raise InputError(f"Plots cannot correct {self.model.title}. Use the model 'auto', or leave them out.")

    @classmethod
    def of(cls, made: Provenance) -> Recipe:
        """Rebuild the recipe from the record that `provenance` made.

        Any other record raises `KeyError`, `IndexError`, `TypeError` or `ValueError`.
        """
        given, kind = made.parameters, _ALGORITHMS[made.algorithm]
        settings = {one.name: given[one.name.upper()] for one in fields(kind) if one.name.upper() in given}
        image, library = (
            {own: given[name] for own, name in names.items() if name in given} for names in (IMAGE_NAMES, LIBRARY_NAMES)
        )
        image["mask_rule"] = options.MASK_RULES[image.get("mask_rule", 0)]
        name = options.MATERIALS[given["MATERIALS"]] if "MATERIALS" in given else None
        materials = Materials(name, given.get("MATERIALS_VERSION")) if name else None
        return cls(
            made.raster("INPUT"),
            os.fspath(given["ENDMEMBERS"]) if "ENDMEMBERS" in given else materials,
            kind(**{name: kind.choices[name][it] if name in kind.choices else it for name, it in settings.items()}),
            ImageOptions(
                made.raster("MASK") if "MASK" in given else None,
                **image,
                area=made.polygons("AREA"),
                dem=made.raster("DEM") if "DEM" in given else None,
            ),
            LibraryOptions(**library),
            bool(given.get("ADAPT")),
            float(given["MEMORY"]),
            given.get("PLOTS"),
            os.fspath(given["CALIBRATION"]) if "CALIBRATION" in given else None,
            tuple(RasterSource(os.fspath(path)) for path in given.get("MORE_IMAGES", ())),
        )

    def provenance(self) -> Provenance:
        """Return the recipe as a Processing algorithm and its parameters, for a map's metadata."""
        choices = self.model.choices
        settings = {name: choices[name].index(it) if name in choices else it for name, it in asdict(self.model).items()}
        return Provenance.of(
            f"cda:{self.model.algorithm}",
            **image_parameters(self.image, self.image_options),
            **library_parameters(self.endmembers, self.library_options),
            **{name.upper(): value for name, value in settings.items()},
            PLOTS=self.plots and _plots_path(self.plots),
            CALIBRATION=self.calibration and os.path.abspath(self.calibration),
            MORE_IMAGES=list(self.more) or None,
            ADAPT=bool(self.adapt),
            MEMORY=int(self.memory) if self.memory == int(self.memory) else self.memory,
        )

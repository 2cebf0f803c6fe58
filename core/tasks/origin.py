"""Reading from a map's metadata how it was made."""

from __future__ import annotations

import os
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import PureWindowsPath

from ..errors import InputError, UnmixingError
from ..outputs import APPLICABILITY, NDFI, Output
from ..raster.gdal_calls import opened
from ..solvers import MODELS
from ..writing.provenance import Provenance
from .given_calibration import DOMAIN, ITEM
from .recipe import Recipe

_OF_THE_IMAGE, _OF_THE_CALIBRATION = ("INPUT", "MASK", "AREA", "DEM"), ("ENDMEMBERS", "PLOTS", "CALIBRATION")


@dataclass(frozen=True)
class Origin:
    """How the map at ``path`` was made."""

    path: str
    recipe: Recipe
    output: Output
    calibration: str = field(repr=False)
    """The text of the calibration that the map carries, or an empty one."""

    @classmethod
    def of(cls, path: str) -> Origin | None:
        """Return None unless the map is from an unmixing or a diagnosis."""
        with opened(path, strict=False) as dataset:
            items, carried = dataset.GetMetadata(), str(dataset.GetMetadataItem(ITEM, DOMAIN) or "")
        algorithm = str(items.get("CDA_ALGORITHM", ""))  # GDAL gives bytes for what is not UTF-8
        if (
            not algorithm.startswith(("cda:unmix", *(f"cda:{kind.algorithm}" for kind in MODELS)))
            or "series" in algorithm
        ):
            return None
        try:
            needed = _OF_THE_IMAGE if carried else _OF_THE_IMAGE + _OF_THE_CALIBRATION
            recipe = Recipe.of(_relocated(Provenance.from_metadata(items), path, needed))
            output = {output.name: output for output in (*recipe.model.maps, NDFI, APPLICABILITY)}[items["CDA_OUTPUT"]]
        except (LookupError, TypeError, ValueError, AttributeError, OverflowError) as error:
            raise InputError(
                f"The parameters that {path} records cannot be read: they were edited, or are from a later version of "
                "the plugin. Unmix the image again."
            ) from error
        return cls(path, recipe, output, carried)


def provenance_of(path: str) -> Provenance | None:
    """Return how any map of ours was made, or None if it does not say."""
    with opened(path, strict=False) as dataset, suppress(KeyError, TypeError, ValueError):
        return _relocated(Provenance.from_metadata(dataset.GetMetadata()), path, ())
    return None


def _relocated(made: Provenance, result: str, needed: tuple[str, ...]) -> Provenance:
    """Follow the inputs that have moved. One that is lost keeps its old path, and is an error if it is ``needed``."""
    found = dict(made.parameters)
    for name in (name for name in _OF_THE_IMAGE + _OF_THE_CALIBRATION if name in found):
        with suppress(*([] if name in needed else [UnmixingError])):
            found[name] = _found(found[name], result)
    if "MORE_IMAGES" in found and "INPUT" in needed:
        found["MORE_IMAGES"] = [_found(path, result) for path in found["MORE_IMAGES"]]
    return replace(made, parameters=found)


def _found(path: str, result: str) -> str:
    """Look beside the result for a file that has moved. What is not a plain path is left to GDAL."""
    if os.path.exists(path.partition("|")[0]) or path.startswith("/vsi") or ":" in path[2:]:
        return path
    beside = os.path.join(os.path.dirname(result), PureWindowsPath(path).name)
    if os.path.exists(beside.partition("|")[0]):
        return beside
    raise UnmixingError(f"{result} was made from {path}, which is no longer there. Put it back, or beside the result.")

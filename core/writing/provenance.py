"""What a run was asked to do, in the names of Processing: for an output's metadata, and to do it again."""

from __future__ import annotations

import json
import os
import re
import shlex
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from .. import options
from ..options import MATERIALS, FilePath, ImageOptions, LibraryOptions, Materials, Polygons, RasterSource
from ..version import VERSION

IMAGE_NAMES = {
    **{
        name: name.upper()
        for name in ("exclude", "nodata", "wavelengths", "sensor", "clouds", "mask_rule", "mask_band", "extent")
    },
    **{name: name.upper() for name in ("sun_zenith", "sun_azimuth")},
    **{name: f"IMAGE_{name.upper()}" for name in ("scale", "offset")},
}
LIBRARY_NAMES = {"class_field": "CLASS_FIELD", "classes": "CLASSES", "scale": "LIBRARY_SCALE"}


@dataclass(frozen=True)
class Provenance:
    """An algorithm and its parameters. Those that are not set are left out."""

    algorithm: str
    parameters: Mapping[str, Any]
    project: Mapping[str, Any] = field(default_factory=dict)
    """For each raster among them, any CRS and no-data that a QGIS project gave it; and polygons with no file."""

    @classmethod
    def of(cls, algorithm: str, **parameters: Any) -> Provenance:
        project: dict[str, Any] = {
            name: {"crs": source.crs, "nodata_ranges": source.nodata_ranges}
            for name, source in parameters.items()
            if isinstance(source, RasterSource) and (source.crs or source.nodata_ranges)
        }
        for name, drawn in list(parameters.items()):
            if isinstance(drawn, Polygons) and not drawn.source:
                project[name] = {"crs": drawn.crs, "shapes": [shape.hex() for shape in drawn.shapes]}
                del parameters[name]
        return cls(algorithm, {name: _plain(it) for name, it in parameters.items() if it not in (None, "")}, project)

    @classmethod
    def from_metadata(cls, items: Mapping[str, str]) -> Provenance:
        """The inverse of `metadata`. It raises `KeyError` or `ValueError` for anything else."""
        try:
            parameters, project = json.loads(items["CDA_PARAMETERS"]), json.loads(items.get("CDA_PROJECT", "{}"))
        except RecursionError as error:
            raise ValueError("nested too deeply") from error
        return cls(items["CDA_ALGORITHM"], dict(parameters), dict(project))

    def metadata(self, output: str) -> dict[str, str]:
        """The items that the file of an ``output`` gets, all in ASCII."""
        items = {"CDA_VERSION": VERSION, "CDA_ALGORITHM": self.algorithm, "CDA_OUTPUT": output}
        items["CDA_PARAMETERS"] = json.dumps(self.parameters)
        return {**items, "CDA_PROJECT": json.dumps(self.project)} if self.project else items

    def command(self, files: Mapping[str, FilePath], *, windows: bool = os.name == "nt") -> str:
        """The command that makes the output ``files`` again, for a POSIX shell or for the OSGeo4W Shell."""
        values = {**self.parameters, **{name: os.path.abspath(path) for name, path in files.items()}}
        pairs = (
            (name, one) for name, value in values.items() for one in (value if isinstance(value, list) else [value])
        )
        words = (f"{name}={str(value).lower() if isinstance(value, bool) else value}" for name, value in pairs)
        program = _windows_program() if windows else "qgis_process"
        return " ".join([program, "run", self.algorithm, "--", *map(_cmd_quote if windows else shlex.quote, words)])

    def raster(self, name: str) -> RasterSource:
        known = self.project.get(name, {})
        ranges = tuple((float(low), float(high)) for low, high in known.get("nodata_ranges", ()))
        return RasterSource(os.fspath(self.parameters[name]), known.get("crs"), ranges)

    def polygons(self, name: str) -> Polygons | str | None:
        if (known := self.project.get(name)) is None:
            return self.parameters.get(name)
        return Polygons("the study area", tuple(map(bytes.fromhex, known["shapes"])), known["crs"])


def _plain(value: Any) -> Any:
    """As JSON can hold it. An address loses its password and its query, which may hold a key."""
    if isinstance(value, list):
        return list(map(_plain, value))
    value = RasterSource(value.source) if isinstance(value, Polygons) else value
    if isinstance(value, RasterSource):
        return re.sub(r"(?<=://)[^/@]*@", "", value.path).partition("?")[0] if "://" in value.path else value.path
    return value.item() if hasattr(value, "item") else value


def _cmd_quote(word: str) -> str:
    """cmd.exe expands %NAME% even between quotes, so each % stands outside them, escaped."""
    parts = re.sub(r"[\r\n]", " ", word).split("%")
    return "^%".join('"' + re.sub(r'(\\*)("|$)', r"\1\1\2\2", part) + '"' for part in parts)


def image_parameters(image: RasterSource, given: ImageOptions) -> dict[str, Any]:
    mask, usual = given.mask and options.as_source(given.mask), ImageOptions()
    chosen = {
        name: getattr(given, own) for own, name in IMAGE_NAMES.items() if getattr(given, own) != getattr(usual, own)
    }
    if "MASK_RULE" in chosen:
        chosen["MASK_RULE"] = options.MASK_RULES.index(given.mask_rule)
    return {
        "INPUT": image,
        "MASK": mask,
        "AREA": given.area,
        "DEM": given.dem and options.as_source(given.dem),
        **chosen,
    }


def library_parameters(path: FilePath | Materials | None, given: LibraryOptions) -> dict[str, Any]:
    if isinstance(path, Materials):
        return {"MATERIALS": MATERIALS.index(path.name), "MATERIALS_VERSION": path.number, "CLASSES": given.classes}
    return {
        "ENDMEMBERS": path and os.path.abspath(path),
        **{name: getattr(given, own) for own, name in LIBRARY_NAMES.items()},
    }


def _windows_program() -> str:
    """Return the name of the batch file of the running QGIS, which is called after its folder, such as qgis-ltr."""
    folder = re.split(r"[\\/]", os.environ.get("QGIS_PREFIX_PATH", "").rstrip("\\/"))[-1]
    return f"qgis_process-{folder if re.fullmatch(r'qgis[a-z0-9-]*', folder) else 'qgis'}.bat"

"""The ways in which Processing names a layer of a file as an output."""

from __future__ import annotations

import os
import re
from typing import NamedTuple

from ..options import FilePath

_PROVIDER = re.compile(r"ogr:(//)?")
_SETTING = re.compile(r"""(\w+)=(?:'((?:\\.|[^'\\])*)'|"((?:\\.|[^"\\])*)"|(\S*))""")
_OPTIONS = re.compile(r"\|(?=(?:layername|layerid|geometrytype|subset)=)")


class Target(NamedTuple):
    """A file, and the name of a layer in it if one is given."""

    file: str
    layer: str = ""

    @classmethod
    def of(cls, given: FilePath) -> Target:
        """Read ``a.gpkg``, ``a.gpkg|layername=b`` or ``ogr:dbname='a.gpkg' table="b" (geom)``."""
        text = os.fspath(given)
        if provider := _PROVIDER.match(text):
            text = text[provider.end() :]
            # Only a backslash or a quote is ever escaped, and people type Windows paths with single backslashes.
            said = {key: re.sub(r"""\\([\\'"])""", r"\1", "".join(value)) for key, *value in _SETTING.findall(text)}
            if "dbname" in said:
                return cls(said["dbname"], said.get("table", ""))
        file, *options = _OPTIONS.split(text)
        return cls(file, dict(option.partition("=")[::2] for option in options).get("layername", ""))

    @property
    def is_geopackage(self) -> bool:
        return self.file.lower().endswith(".gpkg")

    @property
    def source(self) -> str:
        """Return what QGIS opens it by."""
        return f"{self.file}|layername={self.layer}" if self.layer and self.is_geopackage else self.file

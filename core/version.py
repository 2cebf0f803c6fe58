"""The version, which stands in metadata.txt because QGIS reads it there."""

from configparser import ConfigParser
from pathlib import Path

_metadata = ConfigParser(interpolation=None)
_metadata.read_string((Path(__file__).parents[1] / "metadata.txt").read_text("utf-8"))

VERSION = _metadata["general"]["version"]

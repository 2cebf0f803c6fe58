"""The way out that fits the reason why a file cannot be read. It does not need GDAL."""

from __future__ import annotations

import os
import re
import sys

from ..errors import InputError

NO_PROJ_DATA = re.compile(r"proj\.db|no database context", re.I)
IS_WINDOWS = os.name == "nt"
_ENDINGS = {"HDF4": "hdf4?|he?4", "HDF5": "hdf5|he?5", "netCDF": "nc4?", "PCRaster": "map"}
DOWNLOAD = "Check that the file is complete, or download it again."

# By the words of the system, of GDAL or of SQLite. The first that fits holds.
_REMEDIES = {
    NO_PROJ_DATA.pattern: (
        "GDAL cannot use its PROJ data, which it needs for a CRS. If another program has set the environment "
        "variable PROJ_LIB or PROJ_DATA, remove it or point it at the folder of QGIS's own proj.db, and restart; "
        "or else reinstall QGIS."
    ),
    r"out of memory|cannot allocate|bad_alloc": "Close other programs, or lower the memory budget.",
    r"too many open files": "Close some layers, or restart QGIS.",
    r"used by (an)?other process|sharing violation|is locked": "Close it in the program that has it open.",
    r"HTTP (response|error) code\W+40[13]|AWS_\w+|access ?denied": "Sign in to that server, or download the file.",
    r"HTTP (response|error) code|curl error|resolve host|timed out": "Check the address and your connection.",
    r"permission denied|access is denied|not permitted": (
        "Check that you may read it, and that no other program has it open."
    ),
    r"name too long|filename or extension is too long": "Move it to a folder with a shorter path.",
    r"cloud (file|operation)": "Make it available offline in OneDrive, or copy it to a local folder.",
    r"no such file|does not exist|cannot find the (file|path)|not a directory": (
        "Check the name, and that its drive is connected. Put back any file that has been moved."
    ),
    r"is a directory": "Choose a file in that folder.",
    r"input/output error|network (name|path)|not ready|stale file": "Check its drive, or copy it to a local folder.",
    r"missing codec|support is not configured|plugin \S+ is not available": (
        "This installation of GDAL lacks what it needs. Install that, or have the file saved as a plain GeoTIFF."
    ),
}


class Unreadable(InputError):
    """A file is damaged or out of reach, as opposed to being whole and of no use."""


def remedy_for(cause: str, otherwise: str) -> str:
    return next((remedy for words, remedy in _REMEDIES.items() if re.search(words, cause, re.I)), otherwise)


def unreadable(path: object, cause: object, otherwise: str = DOWNLOAD, driver: str = "") -> Unreadable:
    """With the way out that fits the ``cause``, which may be an exception; ``otherwise`` where none does."""
    words = str(getattr(cause, "strerror", None) or cause).strip().rstrip(".")
    # A name such as "timed out.tif" is no cause.
    remedy = remedy_for(words.replace(str(path), "").replace(os.path.basename(str(path)) or "\0", ""), otherwise)
    if remedy == otherwise:
        remedy = _fault_of_the_build(str(path), driver) or remedy
    return Unreadable(f"Cannot read {path}: {words}. {remedy}")


def _fault_of_the_build(path: str, driver: str) -> str:
    """Say why GDAL may be unable to read even a sound file of this kind and name, if there is such a reason."""
    named = (kind for kind, endings in _ENDINGS.items() if re.search(rf'\.(?:{endings})(?:$|[":])', path, re.I))
    kind = driver or next(named, "")
    if (gdal := sys.modules.get("osgeo.gdal")) and kind and not gdal.GetDriverByName(kind):
        return (
            f"The file may be sound, but this QGIS has no {kind} driver. On Windows, install qgis-full with OSGeo4W "
            "Setup, or use the standalone installer. Or have the file saved as a GeoTIFF."
        )
    if kind and IS_WINDOWS and (letters := "".join(dict.fromkeys(it for it in path if not it.isascii()))):
        return (
            f"On Windows, {kind} files may not open from a path with letters such as {letters[:5]}. Copy it, and any "
            "file that belongs with it, to a folder such as C:\\data, under a name without them."
        )
    return ""


def cut_short(path: str, detail: str) -> Unreadable:
    return Unreadable(
        f"Cannot read {path}: {os.path.basename(path)} is cut short. {detail}. Copy or download it again."
    )

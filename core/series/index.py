"""`Series`: what a folder of dated maps holds, as its file series.json records it."""

from __future__ import annotations

import datetime
import json
import math
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .. import limits
from ..arrays import Array
from ..errors import InputError
from ..feedback import counted
from ..options import MATERIALS, TIMELINE, FilePath, Materials
from ..solvers.account import TRUSTS
from ..spectra.library import listed
from ..version import VERSION

INDEX, CALIBRATION = "series.json", "calibration.cdacal"
FORMAT, FORMAT_VERSION = "CDA Unmixing series", 1
_LARGEST_BYTES = 64 * 2**20
_OWN_FILE = re.compile(rf"{INDEX}|{TIMELINE}|\d{{4}}-\d\d-\d\d\.tif")


class Day(NamedTuple):
    """What is recorded of one date."""

    images: Mapping[str, str]
    """The fingerprint of each image that it was made from, by name."""
    clear: float = 0.0
    """The share of the study area that was mapped. A date with none has no map."""
    cover: tuple[float, ...] = ()
    trust: str = ""
    size: int = 0
    """The length of its map in bytes."""


@dataclass(frozen=True)
class Series:
    """A folder with a map of abundances for each date, as `unmix_series` makes it.

    Attributes
    ----------
    folder : Path
        The folder, in which each map is called ``YYYY-MM-DD.tif``.
    classes : tuple of str
        The names of the R classes, in the order of the maps' bands.
    passed_over : dict of str
        The reason why each image or date of the last run gave no map, by its name.
    """

    folder: Path
    classes: tuple[str, ...]
    colours: tuple[str, ...] = field(repr=False)
    materials: Materials | None = field(repr=False)
    settings: Mapping[str, Any] = field(repr=False)
    """All that the maps depend on besides the images. A run that adds dates must have the same."""
    days: Mapping[datetime.date, Day] = field(default_factory=dict, repr=False)
    verdicts: Mapping[str, str] = field(default_factory=dict, repr=False)
    """For each level of trust, the verdict on the clearest date that has it."""
    passed_over: Mapping[str, str] = field(default_factory=dict, repr=False)

    @classmethod
    def open(cls, folder: FilePath) -> Series:
        """Read what a series holds.

        Parameters
        ----------
        folder : str or path-like
            Its folder, or one of its maps, its ``series.json`` or its ``series.vrt``.

        Returns
        -------
        Series
            The series. One that is damaged or newer raises `InputError`.
        """
        if (own := folder_of(folder)) is None:
            cause = f"it has no {INDEX}" if os.path.isdir(folder) else "there is no such folder"
            raise InputError(f"{folder} is not a series: {cause}. Choose the folder that 'Unmix a series' wrote.")
        path = own / INDEX
        try:
            if path.stat().st_size > _LARGEST_BYTES:
                raise ValueError("it is too large")
            return _parsed(json.loads(path.read_bytes()), own)
        except InputError:
            raise
        except OSError as error:
            raise InputError(f"Cannot read {path}: {error.strerror}. Check that you may read it.") from error
        except (ValueError, TypeError, LookupError, AttributeError, RecursionError, OverflowError) as error:
            raise InputError(
                f"{path} is damaged, or is not the index of a series. Delete it, and run 'Unmix a series' again."
            ) from error

    @property
    def dates(self) -> tuple[datetime.date, ...]:
        """The T dates that have a map, in order."""
        return tuple(sorted(date for date, day in self.days.items() if day.clear))

    @property
    def clear(self) -> Array:
        """The share of the study area that was mapped on each date, (T,)."""
        return np.array([self.days[date].clear for date in self.dates])

    @property
    def cover(self) -> Array:
        """The mean abundance of each class over the clear pixels of each date, (T, R)."""
        return np.array([self.days[date].cover for date in self.dates]).reshape(-1, len(self.classes))

    @property
    def trust(self) -> str:
        """The verdict in a word. Two in three of all the mapped pixels are of dates that have it or a better one."""
        shares = np.cumsum([sum(day.clear for day in self.days.values() if day.trust == one) for one in TRUSTS])
        return TRUSTS[int(np.argmax(3 * shares >= 2 * shares[-1]))] if shares[-1] else ""

    @property
    def verdict(self) -> str:
        """How many dates have each level of trust, and the verdict on the clearest date that is typical."""
        trusts = [self.days[date].trust for date in self.dates]
        counts = [f"{trust} on {counted(trusts.count(trust), 'date')}" for trust in TRUSTS if trust in trusts]
        said = f"Trust in this series is {self.trust}." + f" It is {listed(counts)}." * (len(counts) > 1)
        return f"{said} {self.verdicts.get(self.trust, '')}".strip() if self.trust else ""

    def path_of(self, date: datetime.date) -> Path:
        """Return the path of a date's map."""
        return self.folder / f"{date}.tif"

    def as_text(self) -> str:
        """Return the text of its index."""
        contents = {
            "format": FORMAT,
            "version": FORMAT_VERSION,
            "written_by": VERSION,
            "classes": self.classes,
            "colours": self.colours,
            "materials": self.materials and [self.materials.name, self.materials.number],
            "settings": self.settings,
            "dates": [{"date": str(date), **self.days[date]._asdict()} for date in self.dates],
            "cloudy": {str(date): day.images for date, day in sorted(self.days.items()) if not day.clear},
            "verdicts": self.verdicts,
            "passed_over": self.passed_over,
        }
        return json.dumps(contents, indent=1) + "\n"


def folder_of(path: FilePath) -> Path | None:
    """Return the folder of the series that ``path`` is, or is a file of, or else None."""
    own = Path(os.path.abspath(path))
    folder = own.parent if _OWN_FILE.fullmatch(own.name) and not os.path.isdir(own) else own
    return folder if os.path.isfile(folder / INDEX) else None


def _parsed(contents: Any, folder: Path) -> Series:
    _require(contents["format"] == FORMAT and type(contents["version"]) is int and contents["version"] > 0)
    if contents["version"] > FORMAT_VERSION:
        raise InputError(f"The series in {folder} was made by a later version of the plugin. Update the plugin.")
    classes, colours, materials = _texts(contents["classes"]), _texts(contents["colours"]), contents["materials"]
    _require(0 < len(classes) == len(set(classes)) == len(colours) <= limits.CLASSES)
    _require(all(re.fullmatch("#[0-9a-f]{6}", colour) for colour in colours))
    _require(materials is None or (materials[0] in MATERIALS and type(materials[1]) is int))
    days = {_date(date): Day(_named(images)) for date, images in contents["cloudy"].items()}
    for one in contents["dates"]:
        day = Day(
            _named(one["images"]), float(one["clear"]), tuple(map(float, one["cover"])), one["trust"], one["size"]
        )
        _require(0 < day.clear <= 1 and len(day.cover) == len(classes) and all(map(math.isfinite, day.cover)))
        _require(day.trust in ("", *TRUSTS) and type(day.size) is int and _date(one["date"]) not in days)
        days[_date(one["date"])] = day
    _require(len(days) <= limits.DATES and isinstance(contents["settings"], dict))
    notes = _named(contents["verdicts"]), _named(contents["passed_over"])
    return Series(folder, classes, colours, materials and Materials(*materials), contents["settings"], days, *notes)


def _require(holds: bool) -> None:
    if not holds:
        raise ValueError


def _texts(values: Any) -> tuple[str, ...]:
    _require(isinstance(values, list) and all(isinstance(value, str) for value in values))
    return tuple(values)


def _named(texts: Any) -> dict[str, str]:
    return dict(zip(texts, _texts(list(texts.values()))))


def _date(text: str) -> datetime.date:
    _require(str(date := datetime.date.fromisoformat(text)) == text)
    return date

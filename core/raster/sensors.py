"""The bands of multispectral sensors, and telling which sensor some band names are from."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from ..bands import Bands
from ..errors import InputError
from .band_names import labels_of


@dataclass(frozen=True)
class Sensor:
    key: str
    title: str
    table: str
    """For each band: its labels with slashes between, its centre and its width in nm. Commas part the bands."""
    spelling: str
    """A pattern for what a user may call it, in lower case with only letters and digits."""
    trace: str
    """A pattern for what the names of its files and bands hold."""
    stacks: tuple[str, ...] = ()
    """The orders in which its bands are usually stacked, the likeliest first."""
    codings: tuple[tuple[float, float], ...] = ()
    """The gains and offsets with which it is distributed as whole numbers, the likeliest first."""
    unfit: tuple[str, ...] = ()
    """Its bands that do not see the ground, or are not reflectance."""
    fill: float = np.nan
    has_flags: bool = True
    """Whether its images usually come with cloud flags, as those of a satellite do."""

    def _rows(self) -> list[tuple[list[str], float, float]]:
        rows = (row.split() for row in self.table.split(","))
        return [(labels.split("/"), float(centre), float(width)) for labels, centre, width in rows]

    def own_label(self, label: str) -> str:
        """Its first label for the band that has this one; empty if it has no such band."""
        return next((labels[0] for labels, _, _ in self._rows() if label in labels), "")

    def bands(self, labels: Sequence[str]) -> Bands:
        """Those with these ``labels``, all of which it has."""
        known = {label: numbers for own, *numbers in reversed(self._rows()) for label in own}
        centres, widths = np.transpose([known[label] for label in labels])
        return Bands(len(labels), centres, widths, names=tuple(map(self.own_label, labels)))

    def all_bands(self) -> Bands:
        return self.bands([labels[0] for labels, _, _ in self._rows()])


_MSI = (
    "B1/COASTAL 443 21, B2/BLUE 493 66, B3/GREEN 560 36, B4/RED 665 31, B5/REDEDGE1/REDEDGE 704 15, "
    "B6/REDEDGE2 740 15, B7/REDEDGE3 783 20, B8/NIR 833 106, B8A/NIR2/REDEDGE4 865 21, B9/VAPOUR 945 20, "
    "B11/SWIR1 1614 91, B12/SWIR2 2202 175"
)
_MSI_STACKS = tuple(
    stack
    for first, last in (("B1", "B9 B10 B11 B12"), ("B1", "B9 B11 B12"), ("B1", "B11 B12"), ("", "B11 B12"))
    for stack in (f"{first} B2 B3 B4 B5 B6 B7 B8 B8A {last}", f"{first} B2 B3 B4 B5 B6 B7 B8 {last} B8A")
)
_OTHER_MSI_STACKS = "B2 B3 B4 B8 B5 B6 B7 B8A B11 B12", "B1 B2 B3 B4 B5 B6 B7 B8 B9 B11 B12"
_WHOLE, _LANDSAT = ((1e-4, 0.0),), ((2.75e-5, -0.2), (1e-4, 0.0))
_START = r"(?<![a-z0-9])"

SENTINEL_2 = Sensor(
    "sentinel-2",
    "Sentinel-2",
    _MSI,
    r"(sentinel2?|s2)[abcd]?(msi)?(l2a)?|msi",
    rf"sentinel\W?_?2|{_START}s(en)?2[abcd]?(?![a-z0-9])|msil[12]|{_START}t\d\d[a-z]{{3}}_\d{{8}}t",
    (*_MSI_STACKS, *_OTHER_MSI_STACKS, "B2 B3 B4 B5 B6 B7 B8A B11 B12", "B2 B3 B4 B8 B11 B12", "B2 B3 B4 B8"),
    ((1e-4, -0.1), *_WHOLE),
    ("B10",),
)
OLI = Sensor(
    "landsat-8",
    "Landsat 8 or 9",
    "B1/COASTAL 443 16, B2/BLUE 482 60, B3/GREEN 561 57, B4/RED 655 37, B5/NIR/NIR2 865 28, B6/SWIR1 1609 85, "
    "B7/SWIR2 2201 187",
    r"(landsat|l[co]?)0?(8|9|89)(oli)?|(landsat)?oli2?",
    rf"{_START}(l[co]0?[89](\d{{13}}[a-z\d]{{5}})?|landsat\W?_?[89]|l[89]|oli)(?![a-z0-9])|st_b10|qa_aerosol",
    ("B1 B2 B3 B4 B5 B6 B7", "B2 B3 B4 B5 B6 B7", "B2 B3 B4 B5"),
    _LANDSAT,
    ("B8", "B9", "B10", "B11"),
)
TM = Sensor(
    "landsat-5",
    "Landsat 4 or 5",
    "B1/BLUE 486 66, B2/GREEN 570 81, B3/RED 660 66, B4/NIR/NIR2 840 128, B5/SWIR1 1676 216, B7/SWIR2 2222 252",
    r"(landsat|lt?)0?(4|5|45)(tm)?|(landsat)?tm",
    rf"{_START}(lt0?[45](\d{{13}}[a-z\d]{{5}})?|landsat\W?_?[45]|l[45]|tm)(?![a-z0-9])",
    ("B1 B2 B3 B4 B5 B7", "B1 B2 B3 B4 B5 B6 B7", "B1 B2 B3 B4"),
    _LANDSAT,
    ("B6", "B8"),
)
ETM = replace(
    TM,
    key="landsat-7",
    title="Landsat 7",
    table="B1/BLUE 478 73, B2/GREEN 560 82, B3/RED 661 61, B4/NIR/NIR2 835 126, B5/SWIR1 1648 202, B7/SWIR2 2205 281",
    spelling=r"(landsat|le?)0?7(etm)?|(landsat)?etm(plus)?",
    trace=rf"{_START}(le0?7(\d{{13}}[a-z\d]{{5}})?|landsat\W?_?7|l7|etm)(?![a-z0-9])",
)
HLS_S30 = replace(
    SENTINEL_2,
    key="hls-s30",
    title="HLS S30",
    table=_MSI.replace("B9/VAPOUR 945 20, ", ""),
    unfit=("B9", "B10", "VAPOUR"),
    spelling="(hls)?s30",
    trace=r"hls\W?_?s30",
    codings=_WHOLE,
    fill=-9999,
)
HLS_L30 = replace(
    OLI, key="hls-l30", title="HLS L30", spelling="(hls)?l30", trace=r"hls\W?_?l30", codings=_WHOLE, fill=-9999
)
MODIS = Sensor(
    "modis",
    "MODIS",
    "B1/RED 645 50, B2/NIR 858 35, B3/BLUE 469 20, B4/GREEN 555 20, B5 1240 20, B6/SWIR1 1640 24, B7/SWIR2 2130 50",
    r"modis(terra|aqua)?|m[oy]d09\w*|mcd43\w*",
    r"modis|m[oy]d09|mcd43|sur_refl|nadir_reflectance",
    ("B1 B2 B3 B4 B5 B6 B7",),
    _WHOLE,
    fill=-28672,
)
_FIVE = "BLUE GREEN RED REDEDGE NIR", "BLUE GREEN RED NIR REDEDGE"
MICASENSE = Sensor(
    "micasense",
    "MicaSense",
    "BLUE 475 32, GREEN 560 27, RED 668 14, REDEDGE/REDEDGE1 717 12, NIR 842 57",
    r"micasense\w*|rededge(m|mx)?|altum(pt)?",
    r"micasense|altum",
    (*_FIVE, *(f"{five} THERMAL" for five in _FIVE), *(five.replace("GREEN", "GREEN PAN") for five in _FIVE)),
    ((1 / 32768, 0.0), (1 / 65535, 0.0), *_WHOLE),
    ("THERMAL", "PAN"),
    has_flags=False,
)
REDEDGE_P = replace(
    MICASENSE,
    key="rededge-p",
    title="MicaSense RedEdge-P",
    spelling=r"(micasense)?rededgep",
    trace=r"red_?edge\W?_?p(?![a-z])",
    stacks=(*_FIVE, *MICASENSE.stacks[4:], *(f"{five} PAN" for five in _FIVE)),
)
DJI = replace(
    MICASENSE,
    key="dji",
    title="DJI's multispectral camera",
    table="BLUE 450 32, GREEN 560 32, RED 650 32, REDEDGE/REDEDGE1 730 32, NIR 850 52",
    spelling=r"dji\w*|p4m|m3m|(mavic3|phantom4)m(ultispectral)?",
    trace=rf"{_START}(dji|p4m|m3m|mavic|phantom)",
    stacks=(*_FIVE, "GREEN RED REDEDGE NIR", "GREEN RED NIR REDEDGE"),
    codings=MICASENSE.codings[1:],
)
SEQUOIA = replace(
    DJI,
    key="sequoia",
    title="Parrot Sequoia",
    table="GREEN 550 40, RED 660 40, REDEDGE/REDEDGE1 735 10, NIR 790 40",
    spelling=r"(parrot)?sequoia",
    trace="sequoia|parrot",
    stacks=DJI.stacks[2:],
)
PLANETSCOPE = Sensor(
    "planetscope",
    "PlanetScope",
    "COASTAL 443 20, BLUE 490 50, GREEN1 531 36, GREEN 565 36, YELLOW 610 20, RED 665 31, REDEDGE/REDEDGE1 705 15, "
    "NIR/NIR2 865 40",
    r"planet(scope)?|(super)?dove",
    r"analyticms|planetscope|superdove|psscene",
    ("COASTAL BLUE GREEN1 GREEN YELLOW RED REDEDGE NIR", "BLUE GREEN RED NIR"),
    _WHOLE,
)
BROAD = Sensor(
    "broad",
    "a typical sensor",
    "COASTAL 443 20, BLUE 485 60, GREEN 560 55, RED 660 45, NIR 845 80, NIR2 865 30, SWIR1 1615 90, SWIR2 2200 180",
    "",
    "",
    has_flags=False,
)
"""For names of colours that say no more."""

SENSORS = (HLS_S30, HLS_L30, SENTINEL_2, OLI, ETM, TM, MODIS, PLANETSCOPE, REDEDGE_P, MICASENSE, DJI, SEQUOIA)
CHOICES = ", ".join(sorted(sensor.key for sensor in SENSORS))


def sensor_called(text: str, count: int = 0) -> Sensor:
    """``count`` is the number of bands, which settles a plain ``landsat`` or ``hls`` where it can."""
    plain = re.sub(r"[\W_]", "", text.lower())
    loose = {("landsat", 7): OLI, ("hls", 7): HLS_L30, **{("hls", many): HLS_S30 for many in (12, 13)}}
    found = next((sensor for sensor in SENSORS if re.fullmatch(sensor.spelling, plain)), loose.get((plain, count)))
    if found is None:
        raise InputError(
            f"The sensor '{text}' is not known. Choose one of {CHOICES}; or enter the image's wavelengths."
        )
    return found


def sensor_of(names: Sequence[str], files: Sequence[str] = ()) -> tuple[Sensor | None, bool]:
    """The sensor that bands with these ``names``, from these ``files``, are from; and whether that is sure."""
    labels, words = set(labels_of(names)) - {""}, " ".join([*names, *files]).lower()
    if len(labels) < 2:
        return None, False
    for sensor in SENSORS:
        if re.search(sensor.trace, words) and all(sensor.own_label(one) or one in sensor.unfit for one in labels):
            return sensor, True
    numbers = {int(label[1:]) for label in labels if re.fullmatch(r"B\d+", label)}
    counted = numbers == set(range(1, len(numbers) + 1))  # as the bands of anything may be
    if labels & {"B8A", "REDEDGE2", "REDEDGE3"}:
        return SENTINEL_2, True
    if not numbers:
        return (SENTINEL_2, False) if {"REDEDGE", "SWIR1"} <= labels else _by_colours(labels)
    if re.search(r"sr_b|qa_pixel|landsat", words) and max(numbers) <= 11:
        if re.search("st_b6|atmos_opacity|sr_cloud_qa", words) or numbers == {1, 2, 3, 4, 5, 7}:
            return TM, True
        # Landsat 5 has seven bands too, of which the sixth is thermal.
        return (
            (OLI, bool(re.search("sr_b|qa_pixel", words)) or numbers != set(range(1, 8)))
            if 6 in numbers
            else (TM if 1 in numbers else OLI, False)
        )
    if not counted and max(numbers) <= 12 and (12 in numbers or (8 in numbers and not numbers & {1, 10})):
        return SENTINEL_2, True
    usual = {(1, 2, 3, 4, 5, 7): TM, (2, 3, 4, 5, 6, 7): OLI, (1, 2, 3, 4, 5, 6, 7, 9, 10, 11): OLI}
    return usual.get(tuple(sorted(numbers))), False


def _by_colours(labels: set[str]) -> tuple[Sensor | None, bool]:
    if "GREEN1" in labels:
        return PLANETSCOPE, True
    if "REDEDGE" in labels:  # many drones have the same five names
        return MICASENSE if "BLUE" in labels else DJI, False
    return (None if labels <= {"BLUE", "GREEN", "RED"} else BROAD), False


def sensor_at(centres: Array) -> tuple[Sensor, Bands] | None:
    """The sensor that has a band of its own at each of these wavelengths, and those bands."""
    fits = []
    for sensor in (
        (SENTINEL_2, OLI, TM, ETM, MODIS, MICASENSE, PLANETSCOPE, DJI, SEQUOIA) if 4 <= len(centres) <= 12 else ()
    ):
        own = sensor.all_bands()
        distances = np.abs(np.subtract.outer(centres, np.asarray(own.wavelengths)))
        nearest = own.take(distances.argmin(1))
        close = (distances.min(1) <= np.maximum(4, np.asarray(nearest.fwhm) / 6)).all()
        if close and len(set(nearest.names)) == len(centres):
            fits.append((distances.min(1).sum(), sensor, nearest))
    return min(fits, key=lambda fit: fit[0])[1:] if fits else None

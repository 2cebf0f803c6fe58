"""The maps that unmixing can write: each one's public name, title and meaning."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from itertools import combinations

CARRIED_STYLES = "cda/styles"
"""A map's style file keeps its further styles as JSON in this layer property, since QGIS reads only one from a file."""


@dataclass(frozen=True)
class Output:
    """Describes one kind of map. A ``usual`` one is made unless the user declines it."""

    name: str
    title: str
    meaning: str
    usual: bool = False


ABUNDANCES = Output(
    "ABUNDANCES",
    "Abundances",
    "The fraction of each pixel that each material covers: one band per class, in the library's order.",
    usual=True,
)
DOMINANT = Output(
    "DOMINANT",
    "Dominant class",
    "The class with the largest share of each pixel, counted from 1, with its name and colour. 0 is no-data.",
    usual=True,
)
ILLUMINATION = Output(
    "ILLUMINATION",
    "Illumination variation",
    "|1 − c|: how far the pixel's brightness c is from that of the endmembers. High in shade and on slopes.",
    usual=True,
)
RESIDUAL = Output(
    "RESIDUAL",
    "Residual norm",
    "The length of the part of the spectrum that linear mixing does not explain. High where a material is missing "
    "from the library, differs from its endmember, or mixes nonlinearly.",
    usual=True,
)
VARIABILITY = Output(
    "VARIABILITY",
    "Endmember variability",
    "How far each material's spectrum in the pixel is from its endmember: one band per class. Where a material is "
    "absent, this fades to zero.",
    usual=True,
)
INTERACTIONS = Output(
    "INTERACTIONS",
    "Interactions",
    "γ: how much light bounces between each pair of materials, with one band per pair, such as grass × soil.",
)
BRIGHTNESS = Output(
    "BRIGHTNESS",
    "Brightness",
    "The illumination factor c, from 0.2 to 3: below 1 where the pixel is darker than its endmembers.",
)
DEPARTURE = Output(
    "DEPARTURE",
    "Departure from linear mixing",
    "The distance between the fitted spectrum and the plain mixture of the endmembers: illumination and residual "
    "together.",
)
FIT = Output(
    "FIT",
    "Fit",
    "Two bands that compare the fitted spectrum with the measured one: RMSE, and spectral angle in radians.",
)
RECONSTRUCTION = Output(
    "RECONSTRUCTION",
    "Reconstruction",
    "The fitted spectrum of each pixel, in the bands that were used, with their wavelengths.",
)
UNCERTAINTY = Output(
    "UNCERTAINTY",
    "Uncertainty",
    "The standard deviation of each abundance: one band per class. If the model holds, nine true abundances in ten "
    "lie within 1.64 times this of the estimate.",
)
SPECTRUM = Output(
    "SPECTRUM",
    "Chosen spectra",
    "For the best spectrum per class and MESMA: one band per class, with the number in the library, from 1, of the "
    "spectrum that the pixel was fitted with. 0 where the class is absent.",
)
UNMODELLED = Output("UNMODELLED", "Not modelled", "True where a model declines a pixel, which is then no-data.")
"""This map is never written. The engine reads it to set those pixels to no-data in the others."""
NDFI = Output(
    "NDFI",
    "NDFI",
    "With the built-in forest damage: the Normalized Difference Fraction Index, from -1 to 1. Forest is above 0.6.",
    usual=True,
)
APPLICABILITY = Output(
    "APPLICABILITY",
    "Where the materials apply",
    "With built-in materials: 0 where they apply, 1 snow, 2 burnt ground, 3 cloud, 4 unlike anything that they were "
    "made from, and 5 water in a map of forest damage.",
)
CHANGE = Output("OUTPUT", "Change", "After minus before: one band per class, from -1 to 1.")
SIGNIFICANT = Output(
    "SIGNIFICANT",
    "Clear change",
    "One band per class: 1 for a gain and -1 for a loss that is beyond the noise between the dates, and else 0.",
)
TARGET_SHARES = Output("OUTPUT", "Share of the target", "One band per target. It is noise where none is detected.")
SCORE = Output("SCORE", "Score", "One band per target: the adaptive cosine estimator (ACE), from 0 to 1.")
DETECTED = Output("DETECTED", "Detected", "One band per target: 1 where its score is beyond chance, and else 0.")
COMPOSITE = Output("OUTPUT", "Composite", "The abundances of the period: one band per class.")
CLEAR_DATES = Output("COUNT", "Clear dates", "On how many dates of the period each pixel was clear.")
EVENTS = Output(
    "OUTPUT",
    "Losses and trend",
    "Four bands: the date of the first lasting loss as a decimal year, or 0; its size; the trend a year; and the "
    "standard error of the trend.",
)
NONLINEARITY = Output(
    "NONLINEARITY",
    "Level of nonlinearity",
    "0 where mixing is linear, and then 1, 2 and so on for regions that are more and more nonlinear.",
    usual=True,
)
KEPT_OUT = Output(
    "KEPT_OUT",
    "Dark classes kept out",
    "The share that dark classes would have taken, where shade on the other classes explains the pixel as well.",
)
UNLIKE_PLOTS = Output(
    "UNLIKE_PLOTS",
    "Unlike every plot",
    "From 1 up, no plot looks like the pixel. The correction fades there, and the errors at the plots say little.",
)
"""`KEPT_OUT` and `UNLIKE_PLOTS` are never written to files, and appear only in the report."""
DIAGNOSIS = Output(
    "OUTPUT",
    "Diagnosis",
    "How each pixel departs from linear mixing: 0 it does not, 1 nonlinear mixing, 2 endmember variability, 3 other.",
    usual=True,
)
EFFECT = Output(
    "EFFECT",
    "Size of the departure",
    "What linear mixing leaves unexplained, less the noise, as a share of the scene's typical spectrum.",
)


class Kind(IntEnum):
    """The kinds of departure from linear mixing, which are the values of the `DIAGNOSIS` map."""

    LINEAR = 0
    NONLINEAR = 1
    VARIABILITY = 2
    OTHER = 3


class Ground(IntEnum):
    """The values of `APPLICABILITY`."""

    KNOWN = 0
    SNOW = 1
    BURN = 2
    CLOUD = 3
    UNLIKE = 4
    WATER = 5


def pairs(count: int) -> list[tuple[int, int]]:
    """Return the two class indices of each band of `INTERACTIONS`, in the paper's order.

    Each of the ``count`` classes is paired with itself first, and then come the pairs of different classes.
    """
    return [*zip(range(count), range(count)), *combinations(range(count), 2)]


def pair_names(classes: Sequence[str]) -> list[str]:
    """Return a name such as "grass × soil" for each of the `pairs` of the ``classes``."""
    return [f"{classes[first]} × {classes[second]}" for first, second in pairs(len(classes))]


def is_map(algorithm: str, output: str) -> bool:
    """Say whether the raster that an ``algorithm`` wrote as its ``output`` is a map, and not an image with spectra."""
    is_image = algorithm in ("cda:open_product", "cda:sample_data", "cda:simulate") and output == "OUTPUT"
    return bool(output) and output != RECONSTRUCTION.name and not is_image

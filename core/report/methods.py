"""A paragraph on a run's method that can go into a paper or a client's report, with its references."""

from __future__ import annotations

from collections.abc import Iterator

from ..version import VERSION
from .page import Content, section, tag
from .record import Record

_REFERENCES = {
    "Halimi et al. 2016": "A. Halimi, P. Honeine and J. Bioucas-Dias, “Hyperspectral Unmixing in Presence of Endmember "
    "Variability, Nonlinearity or Mismodelling Effects”, IEEE Transactions on Image Processing 25(10), 2016.",
    "Souza et al. 2005": "C. Souza, D. Roberts and M. Cochrane, “Combining spectral and spatial information to map "
    "canopy damage from selective logging and forest fires”, Remote Sensing of Environment 98, 2005.",
    "Soenen et al. 2005": "S. Soenen, D. Peddle and C. Coburn, “SCS+C: a modified sun-canopy-sensor topographic "
    "correction in forested terrain”, IEEE Transactions on Geoscience and Remote Sensing 43(9), 2005.",
    "Guerschman et al. 2015": "J. Guerschman and others, Remote Sensing of Environment 161, 2015, "
    "doi:10.1016/j.rse.2015.01.021. The plots are those of TERN and the Joint Remote Sensing Research Program.",
    "Kokaly et al. 2017": "R. Kokaly and others, USGS Spectral Library Version 7, 2017, doi:10.5066/F7RR1WDJ.",
    "Hapke 1981": "B. Hapke, “Bidirectional reflectance spectroscopy: 1. Theory”, Journal of Geophysical Research "
    "86(B4), 1981.",
}
_OF_MODELS = {
    "general": "The model allowed for illumination and for the variability of each class, and was combined with a "
    "posterior mean from simulated mixtures.",
    "ground_cover": "The shares on land came from a model that was fitted to Australian field plots (Guerschman et al. "
    "2015).",
    "forest_damage": "The endmembers, the least-squares fit and NDFI were those of Souza et al. 2005.",
}


def methods(record: Record) -> Content:
    text = " ".join(_sentences(record))
    return section(
        "Methods", tag("p", text), tag("ul", (tag("li", it) for key, it in _REFERENCES.items() if key in text))
    )


def _sentences(record: Record) -> Iterator[str]:
    summary, given, model = record.summary, record.provenance.parameters, record.model
    sensor = f", from {record.raster.sensor.title}" if record.raster.sensor else ""
    yield (
        f"{summary.pixels:,} pixels of {record.title} ({len(record.axis.values)} bands{sensor}) were unmixed into "
        f"{len(summary.classes)} classes with CDA Unmixing {VERSION}, which builds on Halimi et al. 2016."
    )
    if "DEM" in given and any("Corrected for slope" in message.text for message in record.messages):
        yield "Reflectance was corrected for slope by SCS+C (Soenen et al. 2005), and terrain shadow was left out."
    if record.materials and record.materials.name != "forest_damage":
        yield f"The classes were those of the {record.materials}, with spectra after Kokaly et al. 2017 and others."
    elif "CALIBRATION" in given:
        yield "A saved calibration was applied unchanged."
    yield _OF_MODELS.get(summary.model, f"The model was {model.title}.")
    if model.angles:
        yield "Mixing was taken as linear in single-scattering albedo (Hapke 1981)."
    elif given.get("LEARN") and record.account and any(one.pixels for one in record.account.classes):
        yield "The image's purest pixels were added to the library."
    if check := record.plots:
        yield check.verdict
    elif summary.trust:
        yield f"The map was not checked against field plots. Its own evidence rated it as {summary.trust}."

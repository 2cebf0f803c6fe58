"""The wavelengths of a raster's bands, from each of the places where programs put them."""

from __future__ import annotations

import copy
import re
from collections.abc import Collection, Iterator
from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..bands import Bands, runs_one_way, wavelength_in
from .envi_header import Header, as_number
from .gdal_calls import decoded, gdal, metadata_in

Items = dict[str, str]

_WAVELENGTH_KEYS = (
    "wavelength",
    "central_wavelength",
    "centralwavelength",
    "center_wavelength",
    "centre_wavelength",
    "wavelengths",
)
_NUMBER = r"\d{1,6}(?:[.,]\d{1,20})?"
_BARE = re.compile(rf".*\( ?(?P<last>{_NUMBER}) ?\)|(?:x|wl|wvl|b|band)?[ _]?(?P<only>\d[\d.e+-]{{0,30}})", re.I)


def items_of(owner: gdal.MajorObject, domain: str = "") -> Items:
    """Metadata, with keys as in a `Header`."""
    return {"_".join(key.lower().split()): value for key, value in metadata_in(owner, domain).items()}


class BandMetadata:
    """What a dataset, its bands and an ENVI ``header`` say about each band.

    A band's own item comes before the header's list, unless its key is ``overruled``.
    """

    def __init__(self, dataset: gdal.Dataset, header: Header, overruled: Collection[str]) -> None:
        self._bands = [dataset.GetRasterBand(number + 1) for number in range(dataset.RasterCount)]
        found = ({**items_of(band, "ENVI"), **items_of(band, "FORCE"), **items_of(band)} for band in self._bands)
        self._own = [{key: value for key, value in own.items() if key not in overruled} for own in found]
        self._shared = Header({**items_of(dataset), **header.items})
        self._stored, self._kept = len(self._bands), list(range(len(self._bands)))
        listed = header.texts("band_names")
        listed = listed if len(listed) == len(self._bands) else [""] * len(self._bands)
        self.names = tuple(decoded(band.GetDescription()) or name for band, name in zip(self._bands, listed))

    def only(self, kept: Array) -> BandMetadata:
        """For some of the bands. A list in the header may be for these or for all."""
        fewer = copy.copy(self)
        fewer._kept, fewer.names = kept.tolist(), tuple(self.names[index] for index in kept)
        fewer._bands, fewer._own = [self._bands[index] for index in kept], [self._own[index] for index in kept]
        return fewer

    def numbers(self, key: str) -> Array:
        """A number for each band, from its own metadata or else from a list of them all; NaN where there is none."""
        lists = (Header({key: items.get(key, "")}).texts(key) for items in (self._shared.items, self._own[0]))
        listed = next(
            (own for own in lists if len(own) in (self._stored, len(self._own)) and len(own) > 1),
            self._shared.texts(key),
        )
        listed = [listed[index] for index in self._kept] if len(listed) == self._stored else listed
        fallback = listed if len(listed) == len(self._own) else [""] * len(self._own)
        # Some programs copy the list for all the bands into each band.
        texts = (
            text if own.get(key, "").count(",") > 1 else own.get(key, text) for own, text in zip(self._own, fallback)
        )
        return np.array(list(map(as_number, texts)))

    def with_wavelengths(self) -> Array:
        """Return the indices of the bands that give a wavelength, if most but not all do; or else of all."""
        given = (np.flatnonzero(~np.isnan(self.numbers(key))) for key in _WAVELENGTH_KEYS)
        return next((own for own in given if len(own) >= max(4, 0.7 * len(self._own))), np.arange(len(self._own)))

    def bands(self) -> Bands:
        bands = next((bands for bands in self._candidates() if bands.wavelengths is not None), Bands(len(self.names)))
        if bands.fwhm is not None and np.isnan(bands.fwhm).all() and (widths := self._imagery().fwhm) is not None:
            return replace(bands, fwhm=widths)  # all that is left of them in a copy that GDAL made of an ENVI image
        return bands

    def _candidates(self) -> Iterator[Bands]:
        """The most exact first."""
        items = {**self._shared.items, **self._own[0]}
        unit, fwhm = items.get("wavelength_units", items.get("wavelength_unit", "")), self.numbers("fwhm")
        if np.isnan(fwhm).all():
            fwhm = self.numbers("bandwidth")
        for key in (*_WAVELENGTH_KEYS, "netcdf_dim_wavelength", "netcdf_dim_wavelengths"):
            yield Bands.at(self.numbers(key), unit, fwhm)
        for names in (self.names, [items.get(f"band_{number + 1}", "") for number in self._kept]):
            yield Bands.at(
                np.array([as_number((wavelength_in(name) or "").replace(",", ".")) for name in names]), "", fwhm
            )
        yield self._imagery()
        yield self._bare_names(fwhm)

    def _imagery(self) -> Bands:
        imagery = [items_of(band, "IMAGERY") for band in self._bands]
        centres, widths = (
            np.array([as_number(own.get(key)) for own in imagery]) for key in ("central_wavelength_um", "fwhm_um")
        )
        return Bands.at(centres, "", widths)

    def _bare_names(self, fwhm: Array) -> Bands:
        """Names such as 503, Band_503 or Resize (Band 9:a) (503.1). The numbers may also be years or band numbers."""
        found = [_BARE.fullmatch(name.strip()) for name in self.names]
        values = np.array([as_number(match and (match["last"] or match["only"]).replace(",", ".")) for match in found])
        bands = Bands.at(values, "", fwhm)
        nm = bands.wavelengths
        if all(match and match["last"] for match in found) and (values != values.round()).any():
            return bands if nm is not None and 250 < nm.min() < 15000 else Bands(len(values))
        if nm is None or len(nm) < 3 or not runs_one_way(nm) or not 300 <= nm.min() <= 1000 or np.ptp(nm) < 100:
            return Bands(len(values))
        counted = self.names[0].lower().startswith("b") and (
            values.min() < 100 or np.median(np.abs(np.diff(values))) <= 1
        )
        return Bands(len(values)) if counted else bands

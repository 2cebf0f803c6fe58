"""Spectra as another sensor would see them.

Each is drawn straight from sample to sample, and averaged under each band's Gaussian response. A width is the declared
FWHM, or else the local spacing. The library's own width is taken off in quadrature, so that its blur does not count
twice. Where its detectors overlap, each gives way to the next in the middle. No line is drawn across a missing value or
a gap, and nothing is extrapolated.
"""

from __future__ import annotations

import math
from typing import cast

import numpy as np

from ..arrays import Array
from ..bands import Bands, runs_one_way

_SIGMA_PER_FWHM = 1 / math.sqrt(8 * math.log(2))
_LEAST_COVER = 0.75
_ROUNDING_NM = 0.51
_erf = np.vectorize(math.erf, otypes=[float])


def resample(spectra: Array, own: Bands, target: Bands) -> Array:
    """``spectra`` (S, L) on the ``target`` bands, with NaN where they have too little to go by. Both have wavelengths.

    A band is the mean of the spectrum, drawn straight from sample to sample, under a Gaussian response. The samples
    are already blurred by their own response, so that width is taken off the band's.
    """
    centres, wanted = cast(Array, own.wavelengths), cast(Array, target.wavelengths)
    if have_same_centres(own, target):
        return spectra
    order = _rising(centres)
    spectra, own = spectra[:, order], own.take(order)
    centres = centres[order]
    own_steps, steps = _spacing(centres), _spacing(wanted)
    own_widths, widths = _widths(own, own_steps), _widths(target, steps)
    single = _without_overlaps(centres)
    joined = _joined(centres[single])
    starts, ends = single[:-1][joined], single[1:][joined]
    nearest = np.array([np.abs(centres - centre).argmin() for centre in wanted])
    distance, own_widths = np.abs(centres[nearest] - wanted), own_widths[nearest]
    as_coarse = (own_steps[nearest] >= 0.7 * steps) | (own_widths >= 0.9 * widths)
    as_coarse |= as_coarse.mean() > 0.9  # the steps are uneven where detectors meet

    result = np.full((len(spectra), target.count), np.nan)
    copied = as_coarse & (distance <= np.minimum(_ROUNDING_NM, steps / 4))
    for band in np.flatnonzero(~copied):
        sigma = _SIGMA_PER_FWHM * math.sqrt(max(widths[band] ** 2 - own_widths[band] ** 2, (0.01 * widths[band]) ** 2))
        low, high = ((centres[side] - wanted[band]) / sigma for side in (starts, ends))
        near = (high > -4) & (low < 4)
        result[:, band] = _mean_under_response(spectra[:, starts[near]], spectra[:, ends[near]], low[near], high[near])
    # Much the same band serves too, where it stands alone or at an end.
    alike = copied | (as_coarse & (distance <= np.minimum(widths, own_widths) / 4))
    return np.where(np.isnan(result) & alike, spectra[:, nearest], result)


def have_same_centres(own: Bands, target: Bands) -> bool:
    """Whether the two agree band for band but for rounding, which also keeps overlapping detectors apart."""
    centres, wanted = cast(Array, own.wavelengths), cast(Array, target.wavelengths)
    step = np.median(np.abs(np.diff(wanted))) if target.count > 1 else math.inf
    return own.count == target.count and bool((np.abs(centres - wanted) <= min(1, step / 4)).all())


def _mean_under_response(left: Array, right: Array, low: Array, high: Array) -> Array:
    """For lines from values ``left`` to ``right`` (S, n), at ``low`` and ``high`` (n,) standard deviations."""
    mass = (_erf(high / math.sqrt(2)) - _erf(low / math.sqrt(2))) / 2
    moment = (np.exp(-(low**2) / 2) - np.exp(-(high**2) / 2)) / math.sqrt(2 * math.pi)
    to_right = (moment - low * mass) / (high - low)
    parts = left * (mass - to_right) + right * to_right
    cover = np.einsum("sn,n->s", ~np.isnan(parts), mass)
    return np.where(cover >= _LEAST_COVER, np.nansum(parts, 1) / np.maximum(cover, _LEAST_COVER), np.nan)


def _rising(centres: Array) -> Array:
    """An order in which they rise, but for the steps back between detectors."""
    if not runs_one_way(centres):
        return np.argsort(centres, kind="stable")
    return np.arange(len(centres))[:: 1 if np.median(np.diff(centres, append=centres[-1])) >= 0 else -1]


def _without_overlaps(centres: Array) -> Array:
    """The indices that remain when each detector gives way to the next in the middle of their overlap."""
    kept, index = np.ones(len(centres), bool), np.arange(len(centres))
    for last in np.flatnonzero(np.diff(centres) <= 0):
        kept &= (centres <= (centres[last] + centres[last + 1]) / 2) == (index <= last)
    return np.flatnonzero(kept)


def _around(steps: Array, offsets: range) -> Array:
    """For each step, the median of those at ``offsets`` from it."""
    padded = np.pad(steps, 3, "reflect") if len(steps) > 1 else np.repeat(steps, 7)
    return np.median([padded[3 + offset : 3 + offset + len(steps)] for offset in offsets], axis=0)


def _spacing(centres: Array) -> Array:
    """The usual step near each band. Multispectral bands are far narrower than their steps, so it is at most λ/10."""
    if len(centres) < 2:
        return centres / 10
    usual = _around(np.abs(np.diff(centres)), range(-2, 3))
    return np.clip(np.append(usual, usual[-1]), 1e-6, centres / 10)


def _widths(bands: Bands, spacing: Array) -> Array:
    return spacing if bands.fwhm is None else np.where(np.isnan(bands.fwhm), spacing, bands.fwhm)


def _joined(centres: Array) -> Array:
    """For each step, whether a line may be drawn across it: not over bands that were removed."""
    steps = np.diff(centres)
    joined = steps <= np.maximum(50.5, centres[:-1] / 20)
    if len(steps) > 3:
        usual = np.maximum(_around(steps, range(-3, 0)), _around(steps, range(1, 4)))
        # Wavelengths in whole nanometres make steps that differ by 1.
        joined &= steps <= np.maximum(1.5 * usual, usual + np.minimum(usual, 1) * 1.001)
    return joined

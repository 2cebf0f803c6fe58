"""Endmembers from pixels, by each method.

The refined method starts from N-FINDR. A pixel's purity is its NNLS share on the corners at unit length. Each corner
gives way to the mean of the pixels within 3σ of the purest, where σ is the size of the first component that the
materials cannot explain, over the corner's height. The mean is then projected on HySime's subspace. Bundles are that
method's pixels and N-FINDR's on random tenths of the candidates, clustered by k-means on their angles.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .. import limits
from ..arrays import Array
from ..feedback import Feedback
from ..numerics.kernels import numpy_backend
from ..numerics.least_squares import nonnegative_fit
from ..numerics.matrices import principal_axes, product, squared_lengths, unit
from .bayesian import sample_endmembers
from .subspace import find_subspace
from .vertices import TooFlat, flattened, nfindr, vca

# The farthest of some thousands of pixels lies about three standard deviations out.
_SPREADS, _WIDEST = 3, 0.2
_SUBSET_SHARE, _SUBSETS = 0.1, (4, 20)


class Found(NamedTuple):
    """One spectrum of a material."""

    material: int
    spectrum: Array
    pixel: int
    """The row of the pixel that it is, or that is most like it."""
    averaged: int = 1


def extract(pixels: Array, count: int, method: str, seed: int, feedback: Feedback) -> list[Found]:
    """``count`` materials of the ``pixels`` (N, L), brightest first."""
    generator = np.random.default_rng(seed)
    if method == "refined":
        found = _refined(pixels, count, generator, feedback)
    elif method == "bundles":
        found = _bundles(pixels, count, generator, feedback)
    elif method == "uslmm":
        start = pixels[nfindr(pixels, count, generator, feedback.part(0, 0.05))]
        spectra = sample_endmembers(pixels, start, generator, feedback.part(0.05, 1))
        found = [Found(number, own, int(squared_lengths(pixels - own).argmin())) for number, own in enumerate(spectra)]
    else:
        corners = (vca if method == "vca" else nfindr)(pixels, count, generator, feedback)
        found = [Found(material, pixels[row].astype(float), int(row)) for material, row in enumerate(corners)]
    levels = [np.mean([one.spectrum for one in found if one.material == material]) for material in range(count)]
    ranks = np.argsort(np.argsort(np.negative(levels)))
    return sorted((one._replace(material=int(ranks[one.material])) for one in found), key=lambda one: one.material)


def purities(pixels: Array, spectra: Array, feedback: Feedback) -> Array:
    """(N, R): the share of each pixel's light that comes from each of the ``spectra``. Shade does not change it."""
    shares = nonnegative_fit(pixels, unit(spectra), numpy_backend, feedback, sum_to_one=False)
    return shares / np.maximum(shares.sum(1, keepdims=True), 1e-300)


def _refined(pixels: Array, count: int, generator: np.random.Generator, feedback: Feedback) -> list[Found]:
    """N-FINDR's corners are the pixels that noise and variability have pushed out farthest.

    So each gives way to the mean of the pixels that are as pure as it, to within that scatter.
    """
    corners = nfindr(pixels, count, generator, feedback.part(0, 0.6))
    axes, powers = find_subspace(pixels).axes, principal_axes(pixels)[0]

    def denoised(spectra: Array) -> Array:
        return spectra @ axes.T @ axes if len(axes) >= count else spectra

    spectra = denoised(pixels[corners].astype(float))
    # The first component that the materials cannot explain shows how far pixels scatter along those that they can.
    scatter = np.sqrt(max(powers[count], 0)) if count < len(powers) else 0
    slopes = np.linalg.norm(np.linalg.inv(flattened(pixels, count)[corners])[:-1], axis=0)
    widths = np.minimum(_SPREADS * scatter * slopes, _WIDEST)
    found = []
    for material, purity in enumerate(purities(pixels, spectra, feedback.part(0.6, 1)).T):
        purity[corners[material]] = purity.max()
        members = np.flatnonzero(purity >= purity.max() - widths[material])
        mean = denoised(pixels[members].mean(0, dtype=float))
        found.append(
            Found(material, mean, int(members[squared_lengths(pixels[members] - mean).argmin()]), len(members))
        )
    return found


def _bundles(pixels: Array, count: int, generator: np.random.Generator, feedback: Feedback) -> list[Found]:
    """Somers et al. (2012): the corners of random subsets, clustered by k-means on their angles.

    There are as many subsets as leave the best spectrum per class within its limit on combinations.
    """
    subsets = int(np.clip(int(limits.COMBINATIONS ** (1 / count)) - 1, *_SUBSETS))
    size = min(len(pixels), max(int(_SUBSET_SHARE * len(pixels)), 10 * count))
    whole = _refined(pixels, count, generator, feedback.part(0, 0.3))
    rows = {one.pixel for one in whole}  # a rare material is in few subsets
    for done in range(subsets - 1):
        subset = generator.choice(len(pixels), size, replace=False)
        try:
            rows.update(
                subset[nfindr(pixels[subset], count, generator, feedback.part(0.3, 1).step(done, subsets))].tolist()
            )
        except TooFlat:
            continue
    chosen = np.array(sorted(rows))
    directions = unit(pixels[chosen].astype(float))
    anchors, centres = np.searchsorted(chosen, [one.pixel for one in whole]), np.array([one.spectrum for one in whole])
    for _ in range(20):
        materials = product(directions, unit(centres).T).argmax(1)
        materials[anchors] = range(count)
        centres = np.array([directions[materials == material].sum(0) for material in range(count)])
    return [Found(int(material), pixels[row].astype(float), int(row)) for material, row in zip(materials, chosen)]

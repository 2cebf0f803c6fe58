"""Calibrating the default model where none of the paper's is exact. docs/method.md has the steps."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...arrays import Array, Block, spread_evenly
from ...feedback import Feedback
from ...numerics import noise_and_sweeps
from ...numerics.kernels import Kernels
from ...numerics.least_squares import require_distinct
from ...numerics.library_nnls import LibraryNnls
from ...numerics.matrices import band_products, product
from ...numerics.projected import Frame
from ...numerics.protocol import Endmembers
from ...numerics.sample import Sample
from ..account import ClassFit
from ..dark_classes import Darkness
from . import constants, general, learning
from .bundles import Bundle, bundles_of, main_axes
from .evidence import Evidence, Limits
from .general import General
from .hand_over import hand_over
from .options import AutomaticModel
from .regression import Regression
from .screening import screen
from .second_opinion import SecondOpinion
from .solver import AutomaticSolver, ExactFit, normalised, second_shares
from .verdict import account

__all__ = ["account", "calibrate", "hand_over"]

_MOST_IN_NNLS, _FEW_PIXELS, _LIT, _SMALL_COVER = 400, 256, 0.2, 0.005


def calibrate(
    model: AutomaticModel, endmembers: Endmembers, block: Block, kernels: Kernels, feedback: Feedback
) -> AutomaticSolver:
    """Fit both opinions to the sample. With an empty sample, they come from the library alone."""
    require_distinct(endmembers, sum_to_one=True)
    sample = Sample.of(block, kernels).scattered(constants.PIXELS)
    return (_for_powders if model.angles else _for_scenes)(model, endmembers, sample, feedback)


def _for_scenes(model: AutomaticModel, endmembers: Endmembers, sample: Sample, feedback: Feedback) -> AutomaticSolver:
    """Read the sample with the library as it is, and again with its purest pixels added."""
    given, darkness, positions = bundles_of(endmembers), Darkness.of(endmembers), endmembers.positions
    screened = screen(given, darkness, sample.pixels.astype(float), model.seed, feedback.part(0, 0.3))
    pixels, light, opinion, bundles = screened.pixels, screened.light, screened.opinion, given
    before = after = opinion.read(pixels, feedback.part(0.3, 0.5))
    purest = learning.purest_pixels(learning.purities(before.shares, pixels, given, darkness.dark), pixels)
    if model.learn and any(len(own.spectra) for own in purest):
        bundles = [learning.taught(*pair, shape_only=bool(darkness.shade.any())) for pair in zip(given, purest)]
        opinion = SecondOpinion.of(bundles, darkness, pixels, model.seed)
        after = opinion.read(pixels, feedback.part(0.6, 0.8), before.concentration)

    kernels, kept = sample.kernels, replace(sample, valid=np.ones((1, len(pixels)), bool), pixels=pixels * light)
    frame, is_lit = _frame(endmembers, bundles, darkness), after.shares[:, darkness.dark].sum(1) < _LIT
    first = general.calibrate([one.scaled(light) for one in bundles], darkness, positions, frame.vectors, kept, is_lit)

    # The regression learns from the scene's pixels, and from simulated ones for whatever the sample has missed.
    axes = product(frame.vectors, opinion.axes.T)
    simulated, wanted = opinion.examples(after, model.seed, feedback.part(0.85, 0.95))
    coordinates = light * np.vstack([product(pixels, frame.vectors.T), product(simulated, axes.T)])
    shares, distances = _first_opinion(first, coordinates, kernels)
    importance = np.full(len(coordinates), constants.SIMULATED_WEIGHT / len(simulated))
    importance[: len(pixels)] = 1 / max(len(pixels), 2 * _FEW_PIXELS)
    examples = coordinates, shares, np.vstack([after.shares, wanted])
    second = Regression.fitted(axes / light, opinion.posterior.dim, examples, importance, model.seed, kernels)
    feedback.advance(1)

    cover, fits = _mean(after.shares), _fits(endmembers, given, [own.scaled(light) for own in purest], kernels)
    moved = cover - _mean(before.shares)
    return AutomaticSolver(
        frame,
        first,
        darkness,
        second,
        _weights(_mean(shares[: len(pixels)]), cover, darkness),
        _trim(after.shares if len(pixels) else wanted, darkness),
        () if len(pixels) else _exact_fits(given, darkness, frame, coordinates, kernels),
        screened.limits.with_distances(distances[: len(pixels)], frame.span),
        Evidence(cover, moved, after.covariance, screened.distance, light, len(pixels), screened.left_out, fits),
    )


def _for_powders(model: AutomaticModel, endmembers: Endmembers, sample: Sample, feedback: Feedback) -> AutomaticSolver:
    """Take NNLS on the shapes as the second opinion. Nothing is learned or trimmed, as minor parts are sought."""
    bundles, darkness, kernels = bundles_of(endmembers), Darkness.of(endmembers), sample.kernels
    if len(sample):
        sample = noise_and_sweeps.screen(sample, endmembers.spectra, feedback.part(0, 0.2))[0]
    frame, pixels = _frame(endmembers, bundles, darkness), sample.pixels.astype(float)
    first = general.calibrate(
        bundles, darkness, endmembers.positions, frame.vectors, sample, np.ones(len(sample), bool)
    )
    second, coordinates = _nnls(bundles, darkness, frame, constants.POWDER_POWER), product(pixels, frame.vectors.T)
    shares, distances = _first_opinion(first, coordinates, kernels)
    others = second_shares(second, coordinates, shares, darkness.shade, kernels)
    feedback.advance(1)

    # With no posterior, the two opinions' differences stand in for its covariance.
    covariance, cover = band_products(shares - others) / max(len(pixels), 1), _mean(others)
    fits = _fits(endmembers, bundles, learning.purest_pixels(others * ~darkness.shade, pixels), kernels)
    return AutomaticSolver(
        frame,
        first,
        darkness,
        second,
        np.full(len(bundles), constants.POWDER_WEIGHT),
        0.0,
        () if len(pixels) else (ExactFit(_nnls(bundles, darkness, frame, 1), constants.EXACT_POWDER),),
        Limits.of_lengths(bundles, darkness, pixels)._replace(shortest=0.0).with_distances(distances, frame.span),
        Evidence(cover, np.zeros(len(cover)), covariance, 0.0, 1.0, len(pixels), 0.0, fits),
    )


def _frame(endmembers: Endmembers, bundles: Sequence[Bundle], darkness: Darkness) -> Frame:
    """Span the endmembers, the second opinion's axes, and one more axis for each class."""
    lit = [bundle for bundle, is_shade in zip(bundles, darkness.shade) if not is_shade]
    return Frame.spanning(endmembers.spectra, main_axes(lit, constants.AXES + len(bundles)))


def _first_opinion(model: General, coordinates: Array, kernels: Kernels) -> tuple[Array, Array]:
    """Return the general model's shares (N, R) of some pixels, and their squared distances (N,) from its fit."""
    pixels = product(coordinates, model.rotation)
    amounts = model.amounts(pixels, np.ones(model.means.shape[1], bool), kernels)
    return normalised(amounts), model.noise(pixels, amounts, kernels)[1]


def _weights(first: Array, second: Array, darkness: Darkness) -> Array:
    """Weigh the first opinion of each class, less where it finds a greater cover than the ``second`` does."""
    lit = (first * ~darkness.shade) / max(first[~darkness.shade].sum(), 1e-12)
    ratios = np.where(darkness.shade, 1, np.minimum(1, (second + _SMALL_COVER) / (lit + _SMALL_COVER)))
    say = np.where(darkness.dark, 1, np.interp(len(first), *constants.SAY))
    return 1 - say * (1 - constants.WEIGHT * ratios**constants.SHRINK)


def _trim(shares: Array, darkness: Darkness) -> float:
    """Trim as far as classes are often absent from a pixel, since only then does noise bias their shares."""
    absent = np.mean(shares[:, ~darkness.shade] < constants.NEARLY_NONE)
    return constants.TRIM * float(np.interp(absent, constants.SPARSE, (0, 1)))


def _nnls(bundles: Sequence[Bundle], darkness: Darkness, frame: Frame, power: float) -> LibraryNnls:
    lit = np.flatnonzero(~darkness.shade)
    spectra = [bundles[number].thinned(_MOST_IN_NNLS // len(lit)).spectra for number in lit]
    return LibraryNnls.of(np.vstack(spectra), np.repeat(lit, [len(own) for own in spectra]), frame.vectors, power)


def _exact_fits(
    bundles: Sequence[Bundle], darkness: Darkness, frame: Frame, simulated: Array, kernels: Kernels
) -> tuple[ExactFit, ...]:
    """Prepare NNLS on all the spectra and on the class means, unless it fits even ``simulated`` pixels exactly."""
    means, fits = [Bundle(bundle.mean[None], np.ones(1)) for bundle in bundles], []
    for library in [bundles, means] if any(len(bundle.spectra) > 1 for bundle in bundles) else [means]:
        fit = ExactFit(_nnls(library, darkness, frame, 1), 1.0)
        misfits = fit.fit(simulated[spread_evenly(len(simulated), _FEW_PIXELS)], len(bundles), kernels)[1]
        fits.append(fit._replace(misfit=constants.EXACT * float(np.quantile(misfits, 0.25))))
    return tuple(fit for fit in fits if fit.misfit > 1e-5)


def _fits(
    endmembers: Endmembers, given: Sequence[Bundle], purest: Sequence[Bundle], kernels: Kernels
) -> tuple[ClassFit, ...]:
    return tuple(learning.compared(*one, kernels) for one in zip(endmembers.names, given, purest))


def _mean(shares: Array) -> Array:
    return shares.sum(0) / max(len(shares), 1)

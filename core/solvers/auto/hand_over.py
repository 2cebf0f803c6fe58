"""Choosing the one of the paper's models that fits a scene down to its noise, if there is one.

The exact family with the least misfit per degree of freedom gives CDA-ME or CDA-NL. The smooth one gives CDA-EV if,
nearly everywhere, a pixel's departure is correlated with that of the neighbour that is mixed most alike.
"""

from __future__ import annotations

import numpy as np

from ...arrays import Block
from ...numerics.covariance import smooth_basis
from ...numerics.kernels import Kernels
from ...numerics.linearity import departure_axes
from ...numerics.matrices import squared_lengths, unit
from ...numerics.protocol import Endmembers
from ...numerics.sample import Sample
from ...numerics.variability_prior import neighbour_table
from ..ev.options import VariabilityModel
from ..exactness import exact_families
from ..me.options import MismodellingModel
from ..model import Model
from ..nl.options import NonlinearModel

_CLEAR_GAIN = 0.005
"""The share by which a richer model must lower the noise to be worth its while."""
_POOLINGS, _LEAST_CORRELATION, _NOISE_MARGIN, _MOST_UNSHARED = 3, 0.45, 0.15, 0.08


def hand_over(model: Model, endmembers: Endmembers, block: Block, kernels: Kernels) -> Model:
    """Return the CDA model that fits the sample down to its noise, or else the ``model`` that was asked for."""
    sample = Sample.of(block, kernels)
    if not len(sample) or not (families := exact_families(endmembers, sample)):
        return model
    best = min(families, key=lambda name: families[name] * (1 - _CLEAR_GAIN * (name == "linear")))
    if best == "bilinear":
        return NonlinearModel()
    return (
        VariabilityModel() if best == "smooth" and _varies(endmembers, sample, families[best]) else MismodellingModel()
    )


def _varies(endmembers: Endmembers, sample: Sample, variance: float) -> bool:
    """CDA-EV and CDA-ME fit alike. But if materials vary by place, neighbours that are mixed alike depart alike."""
    axes = departure_axes(endmembers.spectra, [smooth_basis(endmembers.positions)], 1e-6)
    values, table = (
        sample.project(np.vstack([axes, np.linalg.pinv(endmembers.spectra).T]))[0],
        neighbour_table(sample.valid),
    )
    departures, mixtures, noise = values[:, : len(axes)], unit(values[:, len(axes) :]), variance * len(axes)
    unlikeness = [np.where(side == table[:, 0], np.inf, squared_lengths(mixtures - mixtures[side])) for side in table.T]
    twin = table[np.arange(len(table)), np.argmin(unlikeness, 0)]
    excess, alone = squared_lengths(departures) - noise, twin == table[:, 0]
    shared = np.einsum("nk,nk->n", departures, departures[twin]) + _NOISE_MARGIN * noise
    margin = shared - _LEAST_CORRELATION * (excess + excess[twin]) / 2
    for _ in range(_POOLINGS):
        margin = margin[table].sum(1)
    return bool(np.mean((margin < 0) | alone) < _MOST_UNSHARED)

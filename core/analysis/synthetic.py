"""The paper's seven synthetic scenes, any window at a time."""

from __future__ import annotations

import numpy as np

from ..arrays import Array, Window
from ..numerics.covariance import smooth_basis
from ..options import SimulationOptions

_REGIONS = 4
_GRANULARITY = 0.8
_POTTS_SIDE = 200
_ILLUMINATION = (0.9, 1.15)
_HIGHLY_MIXED = ("I2", "I3", "I4")
_NONLINEAR_ENERGY = 0.1
_VARIABILITY = 0.005
_MISMODELLING_ENERGY = 0.002


class SyntheticScene:
    """A scene made of ``spectra`` (R, L). For I4 they have one more row: the material that the analyst lacks."""

    def __init__(self, options: SimulationOptions, spectra: Array) -> None:
        self.options = options
        self.all_spectra = spectra
        self.spectra = spectra[:-1] if options.scene == "I4" else spectra
        self.basis = smooth_basis(np.arange(float(spectra.shape[1])))
        self.basis *= np.where(self.basis[:, :1] < 0, -1, 1)  # so that a seed means one scene with any LAPACK

        generator = np.random.default_rng([options.seed, 0])
        self.regions = _potts_field(min(options.size, _POTTS_SIDE), generator)
        shape = (_REGIONS, len(spectra))
        self.concentration = generator.uniform(1, 20, shape) if options.scene in _HIGHLY_MIXED else np.ones(shape)
        self.shifts = self._smooth(_VARIABILITY, shape, generator)
        rows, columns = generator.integers(options.size, size=(2, 8192))
        power = (self._clean(rows, columns, generator)[0] ** 2).mean()
        self.noise_deviation = float(np.sqrt(power) * 10 ** (-options.snr / 20))

    def window(self, window: Window) -> tuple[Array, Array]:
        """Noisy spectra (rows, columns, L) and true abundances (rows, columns, R), the same for the same window."""
        generator = np.random.default_rng([self.options.seed, 1, *window])
        rows, columns = np.mgrid[window.slices]
        pixels, abundances = self._clean(rows.ravel(), columns.ravel(), generator)
        pixels += self.noise_deviation * generator.standard_normal(pixels.shape, np.float32)
        return pixels.reshape(*rows.shape, -1), abundances.reshape(*rows.shape, -1)

    def _clean(self, rows: Array, columns: Array, generator: np.random.Generator) -> tuple[Array, Array]:
        scene, count = self.options.scene, len(self.spectra)
        region = self.regions[_mirrored(rows, len(self.regions)), _mirrored(columns, len(self.regions))]
        shares = generator.standard_gamma(self.concentration[region])
        abundances = shares[:, :count] / shares[:, :count].sum(1, keepdims=True)
        light = np.interp(columns, (0, max(1, self.options.size - 1)), _ILLUMINATION)[:, None]
        pixels = abundances @ self.spectra

        if scene in ("I3", "EV"):
            for index, shift in enumerate(self.shifts):
                pixels[region == index] += abundances[region == index] @ shift
            return pixels, abundances
        pixels *= light
        if scene in ("ME", "I4"):
            pixels += self._smooth(_MISMODELLING_ENERGY, (len(pixels),), generator)
        if scene == "I4":
            extra = region >= _REGIONS // 2
            pixels[extra] = (light * shares / shares.sum(1, keepdims=True))[extra] @ self.all_spectra
        if scene in ("NL", "I2"):
            pixels += self._nonlinear(pixels, abundances, light, region, generator)
        return pixels, abundances

    def _nonlinear(
        self, linear: Array, abundances: Array, light: Array, region: Array, generator: np.random.Generator
    ) -> Array:
        """NL has the paper's bilinear terms everywhere. I2 has, by region: none, those, GBM and PPNMM."""
        first, second = np.triu_indices(len(self.spectra))
        products, mixed = self.spectra[first] * self.spectra[second], first != second
        weights = np.sqrt(_NONLINEAR_ENERGY * (1 + mixed)) * np.abs(
            generator.standard_normal((len(linear), len(first)))
        )
        if self.options.scene == "NL":
            return light**2 * weights @ products
        gbm = mixed * abundances[:, first] * abundances[:, second] * generator.uniform(0.8, 1, weights.shape)
        kind = region[:, None]
        return light**2 * np.select([kind == 1, kind == 2], [weights, gbm]) @ products + (kind == 3) * linear**2 / 2

    def _smooth(self, variance: float, shape: tuple[int, ...], generator: np.random.Generator) -> Array:
        return np.sqrt(variance) * generator.standard_normal((*shape, len(self.basis))) @ self.basis


def _mirrored(index: Array, side: int) -> Array:
    folded = index % (2 * side)
    return np.minimum(folded, 2 * side - 1 - folded)


def _potts_field(side: int, generator: np.random.Generator) -> Array:
    """Region numbers from 30 Gibbs sweeps of a Potts field with eight neighbours, in four interleaved lattices."""
    framed = np.full((side + 2, side + 2), -1)
    framed[1:-1, 1:-1] = generator.integers(_REGIONS, size=(side, side))
    around = [(down, right) for down in range(3) for right in range(3) if (down, right) != (1, 1)]
    for step in range(30 * 4):
        row, column = divmod(step % 4, 2)
        neighbours = np.array([framed[row + i : side + i : 2, column + j : side + j : 2] for i, j in around])
        odds = np.cumsum([np.exp(_GRANULARITY * (neighbours == label).sum(0)) for label in range(_REGIONS)], axis=0)
        framed[row + 1 : side + 1 : 2, column + 1 : side + 1 : 2] = (
            odds < odds[-1] * generator.random(odds.shape[1:])
        ).sum(0)
    return framed[1:-1, 1:-1]

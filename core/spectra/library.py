"""A set of labelled spectra."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ..arrays import Array
from ..bands import Bands
from ..options import Materials


@dataclass(frozen=True)
class Library:
    """A set of S labelled spectra of L values each.

    Attributes
    ----------
    source : str
        What to call it in a message.
    spectra : ndarray
        The spectra, (S, L), with NaN where a value is missing.
    labels : tuple of str
        Each spectrum's class.
    names : tuple of str
        Each spectrum's own name, which may be its class.
    bands : Bands
        The wavelengths, numbers or names of the L bands.
    scale : float or None
        The value that means reflectance 1, if that is known.
    scale_origin : str
        How the scale is known, in words for the log.
    files : tuple of str
        All the files that it was read from.
    colours : mapping
        The colour as #rrggbb of each class that its file gives one.
    numbers : tuple of int
        Each spectrum's place, from 1, among all those of its file.
    grains : mapping
        The density and the grain size of each class that its file gives either.
    shades : mapping
        Whether a class is shade, for each class of which a column of its file says so or denies it.
    materials : Materials or None
        The built-in set that it stands for, if it is one.
    """

    source: str
    spectra: Array
    labels: tuple[str, ...]
    names: tuple[str, ...]
    bands: Bands
    scale: float | None = None
    scale_origin: str = "inferred from its values"
    files: tuple[str, ...] = ()
    colours: Mapping[str, str] = field(default_factory=dict)
    numbers: tuple[int, ...] = ()
    grains: Mapping[str, tuple[float, ...]] = field(default_factory=dict)
    shades: Mapping[str, bool] = field(default_factory=dict)
    materials: Materials | None = None

    @property
    def classes(self) -> tuple[str, ...]:
        """The names of the R classes, in order of first appearance."""
        return tuple(dict.fromkeys(self.labels))

    @property
    def wavelengths(self) -> Array | None:
        """The centres of the L bands in nanometres, if they are known."""
        return self.bands.wavelengths

    def class_sizes(self) -> list[int]:
        """Return how many spectra each class has."""
        return np.bincount(self.class_numbers()).tolist()

    def class_means(self) -> Array:
        """Return the mean spectrum of each class, (R, L)."""
        index = self.class_numbers()
        sums = np.zeros((index.max() + 1, self.spectra.shape[1]))
        for number, spectrum in zip(index, self.spectra):  # with no copy of a large library
            sums[number] += spectrum
        return sums / np.bincount(index)[:, None]

    def deviations(self) -> Array:
        """Return each spectrum less the mean of its class, (S, L)."""
        means = self.class_means()[self.class_numbers()]
        return np.subtract(self.spectra, means, out=means)

    def take_bands(self, bands: Array) -> Library:
        """Return the library on the bands with these indices."""
        is_all = np.array_equal(bands, range(self.spectra.shape[1]))
        return replace(self, spectra=self.spectra if is_all else self.spectra[:, bands], bands=self.bands.take(bands))

    def take_spectra(self, kept: list[int]) -> Library:
        labels, names = (tuple(texts[index] for index in kept) for texts in (self.labels, self.names))
        numbers = self.numbers and tuple(self.numbers[index] for index in kept)
        return replace(self, spectra=self.spectra[kept], labels=labels, names=names, numbers=numbers)

    def names_by(self, counts: Array) -> list[str]:
        """The names of the spectra whose ``counts`` (S,) are above zero, highest first and once each."""
        return list(dict.fromkeys(self.names[index] for index in np.argsort(-counts, kind="stable") if counts[index]))

    def class_numbers(self) -> Array:
        """(S,): where each spectrum's class is in `classes`."""
        order = {name: index for index, name in enumerate(self.classes)}
        return np.array([order[label] for label in self.labels])


def listed(names: Sequence[str], most: int = 20) -> str:
    """Names for a message, cut short if there are many."""
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")

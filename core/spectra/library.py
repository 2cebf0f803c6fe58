"""A set of labelled spectra."""

from __future__ import annotations

import csv
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from ..errors import InputError


@dataclass(frozen=True)
class Library:
    """S spectra of L values, with NaN where a value is missing."""

    source: str
    """What to call it in a message."""
    spectra: Array
    """(S, L)"""
    labels: tuple[str, ...]
    """Each spectrum's class."""
    names: tuple[str, ...]
    """Each spectrum's own name, which may be its class."""
    wavelengths: Array | None = None
    """(L,), nanometres."""
    band_numbers: Array | None = None
    """(L,), from 1."""

    @property
    def classes(self) -> tuple[str, ...]:
        """In order of first appearance."""
        return tuple(dict.fromkeys(self.labels))

    def class_means(self) -> Array:
        """(R, L)"""
        labels = np.array(self.labels)
        return np.array([self.spectra[labels == name].mean(0) for name in self.classes])

    def deviations(self) -> Array:
        """(S, L): each spectrum less the mean of its class."""
        order = {name: index for index, name in enumerate(self.classes)}
        return self.spectra - self.class_means()[[order[label] for label in self.labels]]

    def take_bands(self, bands: Array) -> Library:
        """The library on the given band indices."""
        return replace(
            self,
            spectra=self.spectra[:, bands],
            wavelengths=None if self.wavelengths is None else self.wavelengths[bands],
            band_numbers=None if self.band_numbers is None else self.band_numbers[bands],
        )

    def select(self, text: str) -> Library:
        """The spectra whose class or name is in a comma-separated list, or all for an empty one."""
        known = {*self.labels, *self.names}
        items = (
            [text] if text.strip() in known else next(csv.reader([" ".join(text.splitlines())], skipinitialspace=True))
        )
        chosen: set[str] = set()
        for item in filter(None, map(str.strip, items)):
            matches = {item} & known or {name for name in known if name.casefold() == item.casefold()}
            if not matches:
                raise InputError(
                    f"{self.source} has no class or spectrum called '{item}'. Choose from: {listed(self.classes)}."
                )
            chosen |= matches
        if not chosen:
            return self
        kept = [index for index, pair in enumerate(zip(self.labels, self.names)) if chosen.intersection(pair)]
        return replace(
            self,
            spectra=self.spectra[kept],
            labels=tuple(self.labels[index] for index in kept),
            names=tuple(self.names[index] for index in kept),
        )


def listed(names: tuple[str, ...] | list[str]) -> str:
    """Names for a message, cut short if there are many."""
    return ", ".join(names[:20]) + (f" and {len(names) - 20} more" if len(names) > 20 else "")

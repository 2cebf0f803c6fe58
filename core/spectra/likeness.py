"""Spectra that are the same, or so alike that their abundances cannot be told apart."""

from __future__ import annotations

import hashlib
from collections import defaultdict
from dataclasses import replace

import numpy as np

from ..feedback import Feedback
from .library import Library, listed

_LEAST_ANGLE = 0.01


def merge_identical(library: Library, feedback: Feedback) -> Library:
    """Keep one of each spectrum that a class repeats, and join the classes that have the same mean."""
    first: dict[tuple[str, bytes], int] = {}
    for index, (label, values) in enumerate(zip(library.labels, library.spectra)):
        first.setdefault((label, hashlib.sha256(values.tobytes()).digest()), index)
    if len(first) < len(library.labels):
        repeated = [library.names[index] for index in sorted(set(range(len(library.labels))) - set(first.values()))]
        feedback.warn(
            f"{library.source} repeats spectra within a class. The copies are merged: {listed(repeated, 10)}."
        )
        library = library.take_spectra(list(first.values()))

    same: dict[bytes, list[str]] = defaultdict(list)
    for name, mean in zip(library.classes, library.class_means()):
        same[mean.tobytes()].append(name)
    joined = {name: " + ".join(names) for names in same.values() if len(names) > 1 for name in names}
    if not joined:
        return library
    titles = listed([f"'{title}'" for title in dict.fromkeys(joined.values())], 10)
    feedback.warn(f"{library.source} has classes with identical spectra. They are merged, as {titles}.")
    library = replace(library, labels=tuple(joined.get(label, label) for label in library.labels))
    return merge_identical(library, replace(feedback, warn=lambda _: None))


def warn_of_collinear(library: Library, feedback: Feedback) -> None:
    """Name each class that is within 1 % of a combination of the others."""
    means = library.class_means()
    lengths = np.linalg.norm(means, axis=1)
    lit = np.flatnonzero(lengths > 1e-6 * lengths.max())
    vectors, values, _ = np.linalg.svd(means[lit] / lengths[lit, None], full_matrices=False)
    sines = 1 / np.linalg.norm(vectors / np.maximum(values, 1e-9), axis=1)
    if alike := [library.classes[index] for index in lit[sines < _LEAST_ANGLE]]:
        feedback.warn(
            f"In {library.source}, the spectra of {listed(alike)} are nearly collinear: each is within 1 % of a "
            "combination of the other classes, so their abundances are easily confused. Group or remove some."
        )

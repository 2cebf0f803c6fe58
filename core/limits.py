"""The limits on the size of inputs. docs/inputs.md and docs/algorithms.md state them for users."""

from __future__ import annotations

import math
from collections.abc import Iterable

from .errors import InputError

CLASSES = 100
COMBINATIONS = 1_000_000
DATES = 20_000
PAGES = 500
REPLY_BYTES = 64 * 2**20
EXTRACTED = 30
SAMPLED_CLASSES = 1000
IMAGE_BANDS = 3000
IMAGE_SIDE = 1_000_000
IMAGE_PIXELS = 10**10
LOOKUP_PIXELS = 50_000_000
HELD_BYTES = 2**30
LIBRARY_BANDS = 200_000
SPECTRA = 100_000
LIBRARY_VALUES = 50_000_000
LIBRARY_FILES = 50_000
TABLE_SIDE = 250_000
TEXT_BYTES = 256 * 2**20
HEADER_BYTES = 16 * 2**20


def count_combinations(sizes: Iterable[int]) -> int:
    """Count the ways to take one spectrum from each of one or more classes, given the classes' ``sizes``."""
    return math.prod(size + 1 for size in sizes) - 1


def require_within(name: str, count: int, limit: int, what: str, remedy: str) -> None:
    """Raise `InputError` if the input ``name`` has a ``count`` of ``what`` over the ``limit``, and give the remedy."""
    if count > limit:
        raise InputError(f"{name} has {count:,} {what}, and the limit is {limit:,}. {remedy}.")


def require_library_size(name: str, spectra: int, bands: int) -> None:
    """Raise `InputError` if a library has too many spectra, bands or values in all."""
    require_within(name, spectra, SPECTRA, "spectra", "Keep those of the materials in your scene")
    require_within(name, bands, LIBRARY_BANDS, "bands", "Keep every tenth band, or only the wavelengths up to 2500 nm")
    require_within(name, spectra * bands, LIBRARY_VALUES, "values", "Use fewer spectra or fewer bands")

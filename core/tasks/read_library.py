"""`read_library`: from a library in any format to its spectra. It needs NumPy and nothing else."""

from __future__ import annotations

from ..feedback import Feedback
from ..options import FilePath, LibraryOptions
from ..spectra import reading
from ..spectra.library import Library
from ..spectra.scale import in_reflectance

__all__ = ["Library", "read_library"]


def read_library(
    path: FilePath, library_options: LibraryOptions | None = None, *, feedback: Feedback | None = None
) -> Library:
    """The spectra of a file or a folder, in reflectance, with their classes, names and bands."""
    feedback = feedback or Feedback()
    return in_reflectance(reading.read_library(path, library_options or LibraryOptions(), feedback), feedback)

"""`read_library`: from a library in any format to its spectra. It needs NumPy and nothing else."""

from __future__ import annotations

from ..feedback import Feedback
from ..options import FilePath, LibraryOptions
from ..spectra import reading
from ..spectra.library import Library
from ..spectra.scale import in_reflectance


def read_library(
    path: FilePath, library_options: LibraryOptions | None = None, *, feedback: Feedback | None = None
) -> Library:
    """Read a spectral library, and convert it to reflectance.

    Parameters
    ----------
    path : path
        A library in any format, or a folder of spectra.
    library_options : LibraryOptions, optional
        Which spectra to use, and how to read their values.
    feedback : Feedback, optional
        Receives the messages and the progress, and can cancel the reading.

    Returns
    -------
    Library
        The spectra, with their classes, names and bands.
    """
    feedback = feedback or Feedback()
    return in_reflectance(reading.read_library(path, library_options or LibraryOptions(), feedback), feedback)

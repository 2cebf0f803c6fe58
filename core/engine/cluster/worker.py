"""A Dask worker checks that it sees the input files, and solves the tiles of one task."""

from __future__ import annotations

import os
from typing import Any

from ...errors import InputError, UnmixingError
from ...feedback import Feedback
from ...numerics.kernels import load_kernels
from .parcels import pack, unpack


def solve(parcel: Any, packed_tiles: Any) -> Any:
    """Return the back end's name and each tile's `Solved`, packed, or the message of an `UnmixingError`."""
    try:
        job, tiles, feedback = unpack(parcel.job), unpack(packed_tiles), Feedback(info=lambda _: None)
        for path, size in parcel.sizes.items():
            if not os.path.isfile(path) or os.path.getsize(path) != size:
                raise InputError(
                    f"{path} is {'another file' if os.path.isfile(path) else 'not'} there. Keep the image and the mask "
                    "on shared storage that has the same path on every machine."
                )
        kernels = load_kernels(parcel.kernels, feedback)
        work = job.worker(tiles, kernels)
        return pack((kernels.NAME, [work(tile, feedback) for tile in tiles]))
    except UnmixingError as error:  # the client could not unpickle this copy of the error's class
        return str(error)

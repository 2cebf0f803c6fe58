"""The user's limits on threads and memory are turned into what a run may use."""

from __future__ import annotations

import os

from ..options import Resources
from .pixel_source import Storage

RESERVED_MB = 208
"""This many megabytes of the budget are set aside for Numba, the sample and writing the maps."""


def spare_bytes(resources: Resources) -> float:
    """Return the bytes of the memory budget that are left for tiles and chunks.

    A budget that the reserve would use up cannot be kept, but a smaller one still gives smaller tiles.
    """
    return max(resources.memory - RESERVED_MB, 0.75 * min(resources.memory, 64)) * 2**20


def count_cores(resources: Resources) -> int:
    """Return the number of threads that the user asked for, or by default the number of available cores."""
    return resources.threads or (
        len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    )


def count_readers(storage: Storage, resources: Resources) -> int:
    """Return how many threads may read the sample at once within the memory budget."""
    if storage.is_remote:  # its blocks are fetched together, and only the run's own thread can be cancelled
        return 1
    return max(1, min(count_cores(resources), int(spare_bytes(resources) / storage.bytes_held)))

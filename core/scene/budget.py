"""How many threads and how much memory a run has."""

from __future__ import annotations

import os

from ..options import Resources
from .pixel_source import Storage

RESERVED_MB = 208
"""For Numba, the sample and the writing."""


def spare_bytes(resources: Resources) -> float:
    """The bytes for tiles and chunks. A budget that the reserve would use up cannot be kept, but still sizes them."""
    return max(resources.memory - RESERVED_MB, 0.75 * min(resources.memory, 64)) * 2**20


def count_cores(resources: Resources) -> int:
    """As many threads as were asked for."""
    return resources.threads or (
        len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    )


def count_readers(storage: Storage, resources: Resources) -> int:
    """How many threads may read the sample at once."""
    return max(1, min(count_cores(resources), int(spare_bytes(resources) / storage.bytes_held)))

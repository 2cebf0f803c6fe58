"""Each chunk of a file is read and projected once, however many tiles and halos overlap it."""

from __future__ import annotations

import threading
from collections import Counter
from collections.abc import Sequence
from concurrent.futures import Future
from typing import Callable

import numpy as np

from ..arrays import Window, planes
from ..feedback import Feedback
from ..scene.pixel_source import Reduced
from .tiling import Tile


class Chunks:
    """Caches each chunk's projection, from when the first of the ``tiles`` needs it until the last has used it."""

    def __init__(self, tiles: Sequence[Tile], reduce: Callable[[Window, Feedback], Reduced]) -> None:
        self._reduce, self._lock = reduce, threading.Lock()
        self._uses = Counter(chunk for tile in tiles for chunk in tile.chunks)
        self._held: dict[Window, Future[Reduced]] = {}

    def read(self, tile: Tile, feedback: Feedback) -> Reduced:
        """Return the projected pixels of a tile and its halo. Threads that need the same chunks share the reading."""
        if not tile.chunks:
            return self._reduce(tile.outer, feedback)
        for done, chunk in enumerate(tile.chunks):
            self._load(chunk, feedback.step(done, len(tile.chunks)))
        parts = [self._held[chunk].result() for chunk in tile.chunks]
        with self._lock:
            self._uses.subtract(tile.chunks)
            for chunk in tile.chunks:
                if not self._uses[chunk]:
                    del self._held[chunk]

        reasons = np.empty((tile.outer.rows, tile.outer.columns), np.uint8)
        fills = frozenset[float]().union(*(part.fills for part in parts))
        joined = Reduced(reasons, planes(reasons.size, parts[0].values.shape[1]), fills)
        for chunk, part in zip(tile.chunks, parts):
            common = chunk.meet(tile.outer)
            source, target = common.within(chunk).slices, common.within(tile.outer).slices
            reasons[target], joined.layers[(..., *target)] = part.reasons[source], part.layers[(..., *source)]
        return joined

    def _load(self, chunk: Window, feedback: Feedback) -> None:
        """Read and project a chunk, unless another thread has already begun to."""
        own: Future[Reduced] = Future()
        if self._held.setdefault(chunk, own) is own:
            try:
                own.set_result(self._reduce(chunk, feedback))
            except BaseException as error:
                own.set_exception(error)
                raise

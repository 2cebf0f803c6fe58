"""Keeping the blocks that were dear to fetch or to decode, since neighbouring tiles need the same ones."""

from __future__ import annotations

import threading
from collections import OrderedDict
from collections.abc import Iterable, Mapping
from typing import Any, Callable, TypeVar

Kept = TypeVar("Kept")

_OTHER_BYTES, _LOCKS = 2**14, 61
"""What is no array counts for so many bytes."""


class BlockCache:
    """Holds what was used last, up to so many bytes."""

    def __init__(self, most_bytes: int) -> None:
        self._kept: OrderedDict[object, tuple[Any, int]] = OrderedDict()
        self._most, self._bytes, self._lock = most_bytes, 0, threading.Lock()
        self._making = [threading.Lock() for _ in range(_LOCKS)]

    def all_of(
        self, makers: Mapping[Any, Callable[[], Kept]], make: Callable[[Iterable[Callable[[], Kept]]], list[Kept]]
    ) -> list[Kept]:
        """Return the value of each key, and ``make`` together those that it lacks."""
        with self._lock:
            found = {key: self._kept[key][0] for key in makers if key in self._kept}
            for key in found:
                self._kept.move_to_end(key)
        if missing := [key for key in makers if key not in found]:
            found.update(zip(missing, make(makers[key] for key in missing)))
            with self._lock:
                for key in (key for key in missing if key not in self._kept):
                    self._kept[key] = found[key], getattr(found[key], "nbytes", _OTHER_BYTES)
                    self._bytes += self._kept[key][1]
                while self._bytes > self._most:
                    self._bytes -= self._kept.popitem(last=False)[1][1]
        return [found[key] for key in makers]

    def one(self, key: object, maker: Callable[[], Kept]) -> Kept:
        """Return one value. A thread that wants it while another makes it waits for that."""
        with self._making[hash(key) % _LOCKS]:
            return self.all_of({key: maker}, lambda makers: [own() for own in makers])[0]

    def clear(self) -> None:
        with self._lock:
            self._kept.clear()
            self._bytes = 0


FETCHED, DECODED = BlockCache(160 * 2**20), BlockCache(64 * 2**20)

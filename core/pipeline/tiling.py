"""Cutting a scene into tiles, and working through them on a pool of threads."""

from __future__ import annotations

import math
import os
import threading
from collections import deque
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import dataclass
from typing import Callable, TypeVar

from ..arrays import Window
from ..feedback import POLL_SECONDS, Feedback
from ..options import Resources

Result = TypeVar("Result")

_SIDES = (256, 128, 64, 32)


@dataclass(frozen=True)
class Tile:
    """``inner`` is written; ``outer`` adds the halo that is solved with it."""

    inner: Window
    outer: Window


def plan_tiles(shape: tuple[int, int], halo: int, pixel_bytes: int, resources: Resources) -> list[Tile]:
    """Tiles in reading order, small enough that several fit the memory budget.

    They do not depend on the number of threads, so that the files do not either.
    """
    room = resources.memory * 2**20 / 4 / pixel_bytes
    sides = [side for side in _SIDES if side >= min(halo, _SIDES[0])]  # a narrower tile would be nearly all halo
    side = next((side for side in sides if (side + 2 * halo) ** 2 <= room), sides[-1])

    def spans(length: int) -> list[tuple[int, int, int, int]]:
        starts = [0] if length <= side + 2 * halo else list(range(0, length, side))
        return [
            (start, end - start, max(0, start - halo), min(length, end + halo) - max(0, start - halo))
            for start, end in zip(starts, [*starts[1:], length])
        ]

    return [
        Tile(Window(top, left, rows, columns), Window(outer_top, outer_left, outer_rows, outer_columns))
        for top, rows, outer_top, outer_rows in spans(shape[0])
        for left, columns, outer_left, outer_columns in spans(shape[1])
    ]


def count_workers(tiles: Sequence[Tile], pixel_bytes: int, resources: Resources) -> int:
    """As many threads as were asked for, or as there are tiles, or as the budget holds tiles for."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    largest = max(tile.outer.rows * tile.outer.columns for tile in tiles) * pixel_bytes
    return max(1, min(resources.threads or cores, len(tiles), math.floor(resources.memory * 2**20 / largest) - 1))


def for_each_tile(
    tiles: Sequence[Tile],
    work: Callable[[Tile, Feedback], Result],
    deliver: Callable[[Tile, Result], None],
    workers: int,
    feedback: Feedback,
) -> None:
    """Run ``work`` on the pool, and ``deliver`` each result on this thread, in order.

    Only this thread touches ``feedback``: the workers get their own, which notes progress and relays a stop.
    """
    stop = threading.Event()
    total = sum(tile.inner.rows * tile.inner.columns for tile in tiles)
    running: deque[tuple[Tile, Future[Result], list[float]]] = deque()
    done = 0.0

    def share(tile: Tile) -> float:
        return tile.inner.rows * tile.inner.columns / total

    def start(tile: Tile) -> None:
        reached = [0.0]
        own = Feedback(progress=lambda fraction: reached.__setitem__(0, fraction), cancelled=stop.is_set)
        running.append((tile, pool.submit(work, tile, own), reached))

    def finish_first() -> None:
        nonlocal done
        while True:
            feedback.advance(min(1, done + sum(share(tile) * reached[0] for tile, _, reached in running)))
            if wait([running[0][1]], POLL_SECONDS).done:
                break
        tile, future, _ = running.popleft()
        deliver(tile, future.result())
        done += share(tile)

    with ThreadPoolExecutor(workers, "cda-tile") as pool:
        try:
            for tile in tiles:
                start(tile)
                if len(running) > workers:
                    finish_first()
            while running:
                finish_first()
        finally:
            stop.set()
    feedback.advance(1)

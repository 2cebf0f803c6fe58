"""Working through tiles on a pool of threads."""

from __future__ import annotations

import threading
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from typing import Callable, TypeVar

from ..feedback import POLL_SECONDS, Feedback
from ..numerics.batch_threads import Crew
from .tiling import Tile

Result = TypeVar("Result")

_MOST_IN_CREW = 4


@contextmanager
def crew_of(threads: int) -> Iterator[Crew]:
    """Threads for the sample, which is too small to keep many busy."""
    helpers = min(threads, _MOST_IN_CREW) - 1
    with ThreadPoolExecutor(max(1, helpers), "cda-sample") as pool:
        yield Crew(pool, helpers)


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

"""Threads that share the batches of pixels in one step of a calibration."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import Executor, ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any, Callable, TypeVar

from ..feedback import Feedback

Item = TypeVar("Item")
Result = TypeVar("Result")

_MOST_THREADS = 4


@dataclass(frozen=True)
class SampleThreads:
    """Runs batches of work on the calling thread and on up to ``helpers`` threads of a ``pool``."""

    pool: Executor | None = None
    helpers: int = 0

    def each(self, work: Callable[[Item], Result], items: Iterable[Item], feedback: Feedback) -> list[Result]:
        """Call ``work`` on every item, and return the results in order.

        Only the calling thread uses ``feedback``, to check for cancellation.
        """
        waiting = deque(enumerate(items))
        results: list[Any] = [None] * len(waiting)

        def drain(check: Callable[[], None] = lambda: None) -> None:
            while waiting:
                check()
                job = None
                with suppress(IndexError):  # another thread took the last
                    job = waiting.popleft()
                if job:
                    results[job[0]] = work(job[1])

        helping = [self.pool.submit(drain) for _ in range(min(self.helpers, len(waiting) - 1))] if self.pool else []
        try:
            drain(feedback.check)
        finally:
            waiting.clear()
            started = [future for future in helping if not future.cancel()]
            wait(started)
        for future in started:
            future.result()
        return results


ONE_THREAD = SampleThreads()


@contextmanager
def sample_threads(count: int) -> Iterator[SampleThreads]:
    """Provide up to ``count`` threads for calibration, and four at most: the sample is too small for more."""
    helpers = min(count, _MOST_THREADS) - 1
    with ThreadPoolExecutor(max(1, helpers), "cda-sample") as pool:
        yield SampleThreads(pool, helpers)

"""Tiles are sent to a Dask scheduler, and their maps are collected in order."""

from __future__ import annotations

import os
import sys
import time
import uuid
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from types import SimpleNamespace
from typing import Any, Callable

from ...arrays import Window, batches
from ...errors import InputError, UnmixingError
from ...feedback import POLL_SECONDS, Feedback
from ..job import Job, Solved
from ..tiling import Tile, rows_of
from . import parcels

_CONNECT_SECONDS = 10
"""Connecting to a scheduler, or closing the connection, may take this long."""
_IDLE_SECONDS = 300
"""A run fails once the cluster has had no workers for this long."""
_TILES_PER_TASK = 8
"""One Dask task solves at most this many adjacent tiles."""
_WAY_OUT = "Check the cluster's logs and run again, or leave the scheduler empty to run on this computer."
"""This advice ends the message about a cluster that has failed."""


@contextmanager
def connected(client: Any, files: Sequence[str]) -> Iterator[Cluster]:
    """Yield the `Cluster` of a Dask ``client`` or of a scheduler's address. Its workers must see the same ``files``."""
    try:
        import distributed
    except Exception as error:  # Dask is missing, or was built for other versions of its dependencies
        raise UnmixingError(
            f"Running on a cluster needs Dask, which cannot be imported here ({error}). Install it into the Python "
            "that QGIS uses: 'python -m pip install distributed' in the OSGeo4W Shell on Windows, 'sudo apt "
            "install python3-distributed' on Debian and Ubuntu. Or leave the scheduler empty to run on this computer."
        ) from error
    sizes = _sizes(files)
    if isinstance(client, distributed.Client):
        yield Cluster(client, sizes)
        return
    if not isinstance(client, str):
        raise InputError(f"The client is {client!r}. Give a distributed.Client, or the address of a scheduler.")
    try:
        own = distributed.Client(client, timeout=_CONNECT_SECONDS, set_as_default=False)
    except Exception as error:  # Dask raises OSError, ValueError or a timeout, depending on version and cause
        raise InputError(
            f"Cannot reach a Dask scheduler at {client}: {str(error).rstrip('.') or 'it does not answer'}. Give the "
            "address that the scheduler prints when it starts, or leave it empty to run on this computer."
        ) from error
    try:
        yield Cluster(own, sizes)
    finally:
        with suppress(Exception):  # a scheduler that has gone must not hide the first error
            own.close(timeout=_CONNECT_SECONDS)


def _sizes(files: Sequence[str]) -> dict[str, int]:
    files = [path for path in files if not path.endswith(".aux.xml")]  # QGIS may rewrite those at any time
    return {os.path.abspath(path): os.path.getsize(path) for path in files if os.path.isfile(path)}


@dataclass(frozen=True)
class Cluster:
    """Solves tiles on Dask workers, as a `run.Runner`. Dask itself runs a task again if its worker dies."""

    client: Any
    sizes: dict[str, int]
    """The size in bytes of each input file, by its absolute path, for the workers to check their files against."""
    turn: int = 0
    """Among workers that are equally busy, this one is chosen first. Runs that go on at once each have their own."""

    @property
    def threads(self) -> int:
        """Count the threads of all the workers."""
        with self._reporting_failures():
            return sum(self.client.nthreads().values())

    def reading(self, files: Sequence[str], turn: int) -> Cluster:
        """Return the same cluster for a run that reads these ``files``."""
        return Cluster(self.client, _sizes(files), turn)

    def run(
        self,
        job: Job,
        kernels: Sequence[str],
        tiles: Sequence[Tile],
        deliver: Callable[[Tile, Solved], None],
        feedback: Feedback,
    ) -> None:
        """Solve the ``tiles`` on the workers, and call ``deliver`` from this thread for each tile in order."""
        with self._reporting_failures():
            self._require_same_python()
            threads = self.client.nthreads()
        feedback.info(
            f"Tiles: {len(tiles)}. Dask workers: {len(threads)}, with {sum(threads.values())} threads in all."
        )
        if not threads:
            feedback.warn(f"The cluster has no workers. Waiting up to {_IDLE_SECONDS // 60} minutes for one to join.")
        (name, files), enter, key = parcels.source(), parcels.entry_point(), f"cda-{uuid.uuid4().hex}"
        contents = {"name": name, "files": files, "job": parcels.pack(job), "kernels": kernels, "sizes": self.sizes}
        tasks = enumerate(
            _with_cropped_chunks(row[part]) for row in rows_of(tiles) for part in batches(len(row), _TILES_PER_TASK)
        )
        running: deque[tuple[list[Tile], Any, str]] = deque()
        done, backends, monitor = 0, set(), _ClusterMonitor(self.client, threads)
        try:
            with self._reporting_failures():
                # The parcel is sent as a task, which unlike scattered data can be run again if a worker dies.
                # The partial keeps Dask from searching its contents for other tasks.
                parcel = self.client.submit(partial(SimpleNamespace, **contents), key=key)
            while done < len(tiles):
                with self._reporting_failures():
                    for number, task in islice(tasks, max(0, 2 * sum(monitor.threads.values()) + 2 - len(running))):
                        own = SimpleNamespace(packed=parcels.pack(task))
                        # Left to itself, Dask would queue them all on the worker that holds the parcel.
                        worker = monitor.least_busy([address for _, _, address in running], self.turn)
                        hint = {"workers": [worker], "allow_other_workers": True} if worker else {}
                        future = self.client.submit(enter, parcel, own, key=(f"{key}-tiles", number), **hint)
                        running.append((task, future, worker))
                    result = monitor.result_of(running[0][1])
                if isinstance(result, str):
                    raise InputError(f"On a worker of the cluster: {result}")
                if result is not None:
                    backend, solved = parcels.unpack(result)
                    backends.add(backend)
                    for tile, maps in zip(running.popleft()[0], solved):
                        deliver(tile, maps)
                    done += len(solved)
                feedback.advance(done / len(tiles))
        finally:
            with suppress(Exception):
                if running and self.client.status == "running":
                    self.client.cancel([future for _, future, _ in running])
        feedback.info(f"The workers compute with {' and '.join(sorted(backends))}.")

    def _require_same_python(self) -> None:
        """Refuse a cluster that runs another version of Python, which could crash on the bytecode that is sent."""
        own = ".".join(map(str, sys.version_info[:2]))
        versions = self.client.get_versions()
        for address, found in {"the scheduler": versions["scheduler"], **versions["workers"]}.items():
            if not f"{(other := found.get('host', {}).get('python', own))}.".startswith(f"{own}."):
                raise InputError(
                    f"This is Python {own}, and {address} runs {other}. Start the cluster with Python {own}."
                )

    @contextmanager
    def _reporting_failures(self) -> Iterator[None]:
        """Turn any error from Dask into an `UnmixingError` that gives the way out."""
        try:
            yield
        except UnmixingError:
            raise
        except (Exception, CancelledError) as error:
            raise UnmixingError(f"The Dask cluster failed: {type(error).__name__}: {error}. {_WAY_OUT}") from error


class _ClusterMonitor:
    """Polls for results, and notices when the cluster has lost its scheduler or all its workers."""

    def __init__(self, client: Any, threads: dict[str, int]) -> None:
        self.client, self.threads = client, threads
        self.polled = self.had_workers = time.monotonic()

    def least_busy(self, busy: list[str], turn: int) -> str:
        """Return the address of the worker with the fewest tasks per thread, or an empty text if there is no worker.

        ``busy`` has the worker's address for each task that is under way.
        """
        workers, first = list(self.threads), turn % max(len(self.threads), 1)
        return min(
            workers[first:] + workers[:first], key=lambda worker: busy.count(worker) / self.threads[worker], default=""
        )

    def result_of(self, future: Any) -> Any:
        """Return a task's result or, after a short wait, None if it is not ready. Raise if the cluster has failed."""
        if self.client.status != "running":
            raise UnmixingError(f"The connection to the Dask scheduler was lost. {_WAY_OUT}")
        if (now := time.monotonic()) > self.polled + 1:
            self.polled, self.threads = now, self.client.nthreads()
            self.had_workers = now if self.threads else self.had_workers
            if now > self.had_workers + _IDLE_SECONDS:
                raise UnmixingError(
                    f"The Dask cluster has had no workers for {_IDLE_SECONDS // 60} minutes. {_WAY_OUT}"
                )
        if future.status in ("pending", "lost"):
            time.sleep(POLL_SECONDS / 5)
            return None
        return future.result()


def _with_cropped_chunks(tiles: Sequence[Tile]) -> list[Tile]:
    """Return some adjacent tiles of one row, with their chunks cropped to the area that these tiles need."""
    first, last = tiles[0].outer, tiles[-1].outer
    whole = Window(first.top, first.left, first.rows, last.left + last.columns - first.left)
    return [replace(tile, chunks=tuple(chunk.meet(whole) for chunk in tile.chunks)) for tile in tiles]

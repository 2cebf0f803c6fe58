"""How a program that shows a file is asked to let go of it while it is replaced."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Callable


class Holder:
    """One that holds nothing."""

    def check(self, paths: Collection[Path]) -> None:
        """Raise `OutputError` if it will not be able to let go of these files."""

    def without(self, paths: Collection[Path], action: Callable[[], None]) -> None:
        """Close these files, call ``action`` on any thread, and open whatever is then in their place."""
        action()

    def written(self, sources: Mapping[str, str]) -> None:
        """Note what each target of a run is now opened by. One that joined other layers in a file names its own."""

    def source_of(self, target: str) -> str:
        """Return what was noted for a target, or else the target."""
        return target


HOLDER = ContextVar("holder", default=Holder())  # noqa: B039 - it has no state
"""That of the runs which this thread starts."""


@contextmanager
def unheld(condition: bool = True) -> Iterator[None]:
    """Spare the holder, which can be slow to ask, while writing files that it cannot have open."""
    before = HOLDER.set(Holder() if condition else HOLDER.get())
    try:
        yield
    finally:
        HOLDER.reset(before)

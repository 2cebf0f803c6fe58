"""The callbacks through which a run sends messages and progress to its caller, and learns that it is cancelled."""

from __future__ import annotations

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from typing import Callable, NamedTuple

from .errors import Cancelled

_LOG = logging.getLogger("cda_unmixing")

POLL_SECONDS = 0.05
"""A thread that waits for another checks for cancellation at this interval."""


class Message(NamedTuple):
    """One line of a run's log, as kept for its report."""

    text: str
    is_warning: bool


@dataclass(frozen=True)
class Feedback:
    """The callbacks that receive a run's messages and progress, and can cancel it.

    All four are called from the thread that started the run.

    Parameters
    ----------
    info : callable, optional
        Receives each ordinary message as text. By default it goes to the ``cda_unmixing`` logger.
    warn : callable, optional
        Receives each warning as text. By default it goes to the same logger.
    progress : callable, optional
        Receives the fraction of the work that is done, from 0 to 1.
    cancelled : callable, optional
        Is called often, with no arguments. If it returns True, the run raises `Cancelled` and writes no output.
    """

    info: Callable[[str], object] = _LOG.info
    warn: Callable[[str], object] = _LOG.warning
    progress: Callable[[float], object] = lambda fraction: None
    cancelled: Callable[[], bool] = lambda: False

    def check(self) -> None:
        """Raise `Cancelled` if the user has asked to stop."""
        if self.cancelled():
            raise Cancelled

    def advance(self, fraction: float) -> None:
        """Report progress, and raise `Cancelled` if the user has asked to stop."""
        self.progress(fraction)
        self.check()

    def recorded(self) -> tuple[Feedback, list[Message]]:
        """Return feedback that also copies each message into a list, and that list."""
        messages: list[Message] = []

        def copying(say: Callable[[str], object], is_warning: bool) -> Callable[[str], object]:
            def copy(text: str) -> None:
                messages.append(Message(text, is_warning))
                say(text)

            return copy

        return replace(self, info=copying(self.info, False), warn=copying(self.warn, True)), messages

    def part(self, start: float, end: float) -> Feedback:
        """Return feedback for one stage, whose progress from 0 to 1 is reported as ``start`` to ``end``."""
        return replace(self, progress=lambda fraction: self.progress(start + (end - start) * fraction))

    def step(self, done: int, count: int) -> Feedback:
        """Return feedback for the next of ``count`` equal stages, of which ``done`` are finished."""
        return self.part(done / count, (done + 1) / count)


def counted(count: int, noun: str) -> str:
    """Return a number of things for a message, such as 1 pixel or 1,200 pixels."""
    return f"{count:,} {noun}{'s' * (count != 1)}"


WAITING = ContextVar("waiting", default=Feedback())  # noqa: B039 - it has no state
"""The feedback that can cancel this thread's waits for a server or for another process."""


@contextmanager
def interruptible(feedback: Feedback) -> Iterator[None]:
    """Make the ``feedback`` that of `WAITING` within the block."""
    before = WAITING.set(feedback)
    try:
        yield
    finally:
        WAITING.reset(before)

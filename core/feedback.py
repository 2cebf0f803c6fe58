"""How a run talks to whoever started it: messages, progress and cancellation."""

from __future__ import annotations

import logging
from dataclasses import dataclass, replace
from typing import Callable, NamedTuple

from .errors import Cancelled

_LOG = logging.getLogger("cda_unmixing")

POLL_SECONDS = 0.05
"""How often a thread that waits for another looks for a cancellation."""


class Message(NamedTuple):
    text: str
    is_warning: bool


@dataclass(frozen=True)
class Feedback:
    """Four callbacks, all called from the thread that started the run.

    By default messages go to the ``cda_unmixing`` logger. ``progress`` receives a fraction from 0 to 1.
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
        """Report progress, and stop here if cancelled."""
        self.progress(fraction)
        self.check()

    def recorded(self) -> tuple[Feedback, list[Message]]:
        """The same feedback, and a list that gets a copy of each message."""
        messages: list[Message] = []

        def copying(say: Callable[[str], object], is_warning: bool) -> Callable[[str], object]:
            def copy(text: str) -> None:
                messages.append(Message(text, is_warning))
                say(text)

            return copy

        return replace(self, info=copying(self.info, False), warn=copying(self.warn, True)), messages

    def part(self, start: float, end: float) -> Feedback:
        """Feedback for a stage whose own 0 to 1 covers ``start`` to ``end`` of this one."""
        return replace(self, progress=lambda fraction: self.progress(start + (end - start) * fraction))

    def step(self, done: int, count: int) -> Feedback:
        """Feedback for the next of ``count`` equal stages, when ``done`` are over."""
        return self.part(done / count, (done + 1) / count)

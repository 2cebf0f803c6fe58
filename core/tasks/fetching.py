"""What a task needs if its images may be on the web."""

from __future__ import annotations

from functools import wraps
from typing import Any, Callable, TypeVar, cast

from ..feedback import Feedback, interruptible
from ..raster.block_cache import DECODED, FETCHED

Task = TypeVar("Task", bound=Callable[..., Any])


def fetching(task: Task) -> Task:
    """Let a task's ``feedback`` cancel its waits, and free the blocks that it has kept when it ends."""

    @wraps(task)
    def wrapped(*arguments: Any, **keywords: Any) -> Any:
        try:
            with interruptible(keywords.get("feedback") or Feedback()):
                return task(*arguments, **keywords)
        finally:
            FETCHED.clear()
            DECODED.clear()

    return cast(Task, wrapped)

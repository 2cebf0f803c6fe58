"""Failing without keeping the caller's layers open.

QGIS never frees the traceback of an algorithm's exception. Any Python frame in it holds those of all its callers, with
their variables, so a layer that a script had passed would stay open until QGIS quit. The exception must therefore
reach QGIS through built-in functions alone.
"""

from __future__ import annotations

from functools import partial
from typing import Any, Callable

from qgis.core import QgsProcessingException


class _Call(map):
    """``_Call(function, *arguments)`` is the function's result, or else raises the message that it returned.

    Python calls ``__init__`` once ``__new__`` has returned, and only if that made an instance. Merely to look this one
    up takes the instance's next item, which is to throw the exception into a generator that has ended.
    """

    __init__ = property(next)

    def __new__(cls, function: Callable[..., Any], *arguments: Any) -> Any:
        if not isinstance(outcome := function(*arguments), str):
            return outcome
        ended = (None for _ in ())
        ended.close()
        return map.__new__(cls, ended.throw, [QgsProcessingException(outcome)])


def failing_with_message(method: Callable[..., Any]) -> Any:
    """Decorates a method for QGIS to call, which returns a message in place of raising `QgsProcessingException`."""
    return property(lambda self: partial(_Call, method, self))

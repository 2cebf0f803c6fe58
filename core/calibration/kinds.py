"""The kinds of value that a calibration file can hold, each with its form in JSON and the checks on reading it.

A shape is written in letters, as in ``"R+K L"``. Each letter stands for one number throughout a file, so arrays that
do not fit together are refused before any kernel sees them. Reading raises `ValueError` for all that is wrong.
"""

from __future__ import annotations

import base64
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Callable, Protocol

import numpy as np

LARGEST = 1e100
"""No number in a calibration is larger, so products of two or three cannot overflow."""


def require(condition: object, fault: str) -> None:
    if not condition:
        raise ValueError(fault)


class Sizes(dict[str, int]):
    """The number that each letter has stood for so far."""

    def total(self, term: str) -> int:
        """Add up the numbers and the known letters of a sum such as ``R+1``."""
        return sum(int(part) if part.isdigit() else self.get(part, 0) for part in term.split("+"))

    def match(self, term: str, size: int) -> None:
        """Check a ``size`` against a sum of letters and numbers. One letter may be new, and gets what is left."""
        new, left = (
            [part for part in term.split("+") if not part.isdigit() and part not in self],
            size - self.total(term),
        )
        require(left >= 0 if new else left == 0, f"a length of {size} does not fit the others")
        self.update(dict.fromkeys(new, left))


class Kind(Protocol):
    def write(self, value: Any) -> Any:
        """Return the value as JSON can hold it."""

    def read(self, stored: Any, sizes: Sizes) -> Any:
        """Check what was stored, and return the value."""


@dataclass(frozen=True)
class Plain:
    """A number from ``least`` to ``most``, or a truth value."""

    type: type
    least: float = -LARGEST
    most: float = LARGEST

    def write(self, value: Any) -> Any:
        return self.type(value)

    def read(self, stored: Any, sizes: Sizes) -> Any:
        require(type(stored) in (self.type, int if self.type is float else None), f"it is no {self.type.__name__}")
        require(self.least <= stored <= self.most, "it is out of range")
        return self.type(stored)


@dataclass(frozen=True)
class Size:
    """A whole number that a ``letter`` stands for."""

    letter: str

    def write(self, value: int) -> int:
        return int(value)

    def read(self, stored: Any, sizes: Sizes) -> Any:
        sizes.match(self.letter, Plain(int).read(stored, sizes))
        return stored


@dataclass(frozen=True)
class Text:
    """A text that matches a ``pattern``. By default that is any text that can be written to a file."""

    pattern: str = r"[^\0\ud800-\udfff]*"

    def write(self, value: str) -> str:
        return value

    def read(self, stored: Any, sizes: Sizes) -> Any:
        require(isinstance(stored, str) and re.fullmatch(self.pattern, stored), "it is not a text of the right form")
        return stored


@dataclass(frozen=True)
class Numbers:
    """An array, stored row by row in base 64. Its values are at least ``least``, and below the letter ``below``."""

    shape: str
    type: str = "<f8"
    least: float = -LARGEST
    below: str = ""
    has_gaps: bool = False
    """Whether a value may be NaN."""

    def write(self, value: Any) -> Any:
        array = np.asarray(value, self.type)
        return {"shape": list(array.shape), "base64": base64.b64encode(array.tobytes()).decode()}

    def read(self, stored: Any, sizes: Sizes) -> Any:
        shape, terms = _items(stored, ("shape", "base64"))["shape"], self.shape.split()
        require(isinstance(shape, list) and len(shape) == len(terms), "it has the wrong number of axes")
        for term, size in zip(terms, shape):
            sizes.match(term, Plain(int, 0, 2**31).read(size, sizes))
        data = base64.b64decode(Text(r"(?s).*").read(stored["base64"], sizes), validate=True)
        require(len(data) == math.prod(shape) * np.dtype(self.type).itemsize, "it is not as long as its shape says")
        array = np.frombuffer(data, self.type).reshape(shape)
        values = array[~np.isnan(array)] if self.has_gaps else array
        most = sizes.total(self.below) if self.below else LARGEST
        with np.errstate(invalid="ignore"):
            require(((values >= np.float64(self.least)) & (values < np.float64(most))).all(), "a value is out of range")
        return (
            array != 0 if array.dtype.kind == "u" else array.astype(np.intp if array.dtype.kind == "i" else array.dtype)
        )


@dataclass(frozen=True)
class Several:
    """A tuple of values of one kind, whose length is a letter."""

    kind: Kind
    length: str
    vary: bool = False
    """Whether a letter that is new in one value may stand for another number in the next."""

    def write(self, value: Any) -> Any:
        return [self.kind.write(one) for one in value]

    def read(self, stored: Any, sizes: Sizes) -> Any:
        require(isinstance(stored, list), "it is no list")
        sizes.match(self.length, len(stored))
        return tuple(self.kind.read(one, Sizes(sizes) if self.vary else sizes) for one in stored)


@dataclass(frozen=True)
class Maybe:
    """A value of some kind, or None."""

    kind: Kind

    def write(self, value: Any) -> Any:
        return None if value is None else self.kind.write(value)

    def read(self, stored: Any, sizes: Sizes) -> Any:
        return None if stored is None else self.kind.read(stored, sizes)


class Record:
    """An object that is made by calling ``make`` with these ``fields``, which are read in their order.

    A ``check`` is given the object, and says whether it is sound in some way that the shapes do not show.
    """

    def __init__(self, make: Callable[..., Any], check: Callable[[Any], object] = id, /, **fields: Kind) -> None:
        self.make, self.check, self.fields = make, check, fields

    def write(self, value: Any) -> Any:
        return {name: kind.write(getattr(value, name)) for name, kind in self.fields.items()}

    def read(self, stored: Any, sizes: Sizes) -> Any:
        values, items = {}, _items(stored, tuple(self.fields))
        for name, kind in self.fields.items():
            try:
                values[name] = kind.read(items[name], sizes)
            except ValueError as error:
                raise ValueError(f"{name}: {error}") from error
        require(self.check(made := self.make(**values)), "its parts do not agree")
        return made


@dataclass(frozen=True)
class OneOf:
    """One of several `Record`s, stored under its name. The file never names a class or a module."""

    records: Mapping[str, Record]

    def write(self, value: Any) -> Any:
        name = next(
            name for name, it in self.records.items() if isinstance(it.make, type) and isinstance(value, it.make)
        )
        return {name: self.records[name].write(value)}

    def read(self, stored: Any, sizes: Sizes) -> Any:
        require(isinstance(stored, dict) and len(stored) == 1 and stored.keys() <= self.records.keys(), "it is unknown")
        ((name, contents),) = stored.items()
        return self.records[name].read(contents, sizes)


def _items(stored: Any, names: tuple[str, ...]) -> dict[str, Any]:
    require(isinstance(stored, dict) and stored.keys() == set(names), f"it does not have just {', '.join(names)}")
    return stored

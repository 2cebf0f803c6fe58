"""What passes between this process and the one that it starts. Both are ours, so pickles can be trusted."""

from __future__ import annotations

import pickle  # nosec B403
import warnings
from contextlib import suppress
from typing import IO, Any, Callable, NamedTuple

import numpy as np

from ...errors import InputError
from ..gdal_calls import gdal
from ..grid import wkt_of

GREETING = b"Messages follow.\n"
"""Whatever Python prints as it starts comes before it."""
_DRIVERS = ("HDF5", "HDF5Image", "netCDF", "HDF4", "HDF4Image", "PCIDSK")


class Request(NamedTuple):
    function: Callable[..., Any]
    arguments: tuple[Any, ...]
    folder: str
    """What relative paths start from."""
    stuck_seconds: float


class Answer(NamedTuple):
    value: Any
    error: Exception | None
    stack: str
    """Where the error was raised."""
    warned: list[tuple[str, type[Warning]]]

    def result(self) -> Any:
        """As if the call had been made here."""
        for text, category in self.warned:
            warnings.warn(text, category, stacklevel=2)
        if self.error is not None:
            raise self.error from RuntimeError(self.stack)
        return self.value


def abilities() -> set[str]:
    """Those of this process's GDAL. Another must have them all to read in its place."""
    found = {gdal.VersionInfo(), *filter(gdal.GetDriverByName, _DRIVERS)}
    with suppress(InputError):
        found.update(["PROJ"] if wkt_of(4326) else [])
    return found


class _Pickler(pickle.Pickler):
    def reducer_override(self, item: object) -> Any:
        """An array goes with its axes in their order in memory, and so is not copied first."""
        if type(item) is not np.ndarray or item.flags.forc:
            return NotImplemented
        order = np.argsort(np.abs(item.strides))[::-1]
        return np.transpose, (np.ascontiguousarray(item.transpose(order)), np.argsort(order).tolist())


def send(message: object, pipe: IO[bytes]) -> None:
    _Pickler(pipe, protocol=5).dump(message)
    pipe.flush()


def receive(pipe: IO[bytes]) -> Any:
    """Raises `EOFError` if the other process has ended, even in the middle of a message."""
    try:
        return pickle.load(pipe)  # noqa: S301  # nosec B301
    except pickle.UnpicklingError as error:
        raise EOFError from error

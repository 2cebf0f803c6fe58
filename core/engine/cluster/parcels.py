"""This package's source code is sent to the workers, and so are its objects, as plain data.

A worker thus needs no copy of the plugin, always runs the version that the analyst has, and does not care what the
plugin's folder is called.
"""

from __future__ import annotations

import hashlib
import importlib
from functools import cache
from pathlib import Path
from typing import Any, Callable

_CORE = __name__.rsplit(".", 3)[0]
"""The name under which this copy of the core package was imported."""


@cache
def source() -> tuple[str, dict[str, bytes]]:
    """Return a package name that holds a hash of the core's source, and each file's contents by its relative path."""
    root = Path(__file__).parents[2]
    files = {path.relative_to(root).as_posix(): path.read_bytes() for path in sorted(root.rglob("*.py"))}
    return f"cda_unmixing_core_{hashlib.sha256(repr(files).encode()).hexdigest()[:12]}", files


def entry_point() -> Callable[[Any, Any], Any]:
    """Return the function that workers run, which installs the source that was sent and solves some tiles.

    It is nested, and imports what it uses, so that Dask sends its code rather than its name.
    """

    def enter(parcel: Any, tiles: Any) -> Any:
        import importlib
        import sys
        import tempfile
        from pathlib import Path

        from distributed import get_worker

        folder = Path(get_worker().local_directory)
        if not (folder / parcel.name).exists():
            draft = Path(tempfile.mkdtemp(dir=folder))
            for name, text in parcel.files.items():
                (draft / name).parent.mkdir(parents=True, exist_ok=True)
                (draft / name).write_bytes(text)
            try:
                draft.rename(folder / parcel.name)
            except OSError:
                if not (folder / parcel.name).exists():  # if it exists, another thread installed it first
                    raise
        if str(folder) not in sys.path:
            sys.path.append(str(folder))
        importlib.invalidate_caches()
        return importlib.import_module(f"{parcel.name}.engine.cluster.worker").solve(parcel, tiles.packed)

    return enter


def pack(value: Any) -> Any:
    """Return ``value`` with each object of ours replaced by a dict that does not depend on the package's name."""
    kind = type(value)
    if kind.__module__.startswith(f"{_CORE}."):
        state = tuple(value) if isinstance(value, tuple) else vars(value)
        return {"module": kind.__module__[len(_CORE) :], "class": kind.__name__, "state": pack(state)}
    if kind is dict:
        return {"items": pack(list(value.items()))}
    return kind(map(pack, value)) if kind in (list, tuple) else value


def unpack(value: Any) -> Any:
    """Undo `pack`, with the classes of this copy of the package."""
    if type(value) is not dict:
        return type(value)(map(unpack, value)) if type(value) in (list, tuple) else value
    if "items" in value:
        return dict(unpack(value["items"]))
    kind, state = getattr(importlib.import_module(_CORE + value["module"]), value["class"]), unpack(value["state"])
    if issubclass(kind, tuple):
        return kind(*state)
    instance = object.__new__(kind)
    vars(instance).update(state)
    return instance

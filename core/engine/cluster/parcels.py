"""What travels to the workers: this package's source, and its objects as plain data.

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


@cache
def source() -> tuple[str, dict[str, bytes]]:
    """A name for the core package that depends on its text, and each of its files by relative path."""
    root = Path(__file__).parents[2]
    files = {path.relative_to(root).as_posix(): path.read_bytes() for path in sorted(root.rglob("*.py"))}
    return f"cda_unmixing_core_{hashlib.sha256(repr(files).encode()).hexdigest()[:12]}", files


def entry_point() -> Callable[[Any, Any], Any]:
    """The function that workers run. It is nested, and imports what it uses, so that Dask sends its code."""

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
                if not (folder / parcel.name).exists():  # or else another thread was first
                    raise
        if str(folder) not in sys.path:
            sys.path.append(str(folder))
        importlib.invalidate_caches()
        return importlib.import_module(f"{parcel.name}.engine.cluster.worker").solve(parcel, tiles.packed)

    return enter


def pack(value: Any) -> Any:
    """``value``, with each of our own objects in it replaced by a description that names no package."""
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

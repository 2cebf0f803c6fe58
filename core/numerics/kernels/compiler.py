"""Compiles the Numba kernels that a run needs, or loads them from Numba's cache."""

from __future__ import annotations

import hashlib
import importlib.util
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ...arrays import Array

_SOURCE = Path(__file__).with_name("numba_backend")
_IMPORT_LOCK, _COMPILE_LOCK = threading.Lock(), threading.Lock()


class Interrupted(BaseException):
    """Stops a compilation. It is not an Exception, because Numba would catch that and try another way to compile."""


class Compiled:
    """Wraps the Numba back end. Kernels that read raw pixels are compiled for float32 or float64 on first need."""

    def __init__(self) -> None:
        self._backend, self._ready = _import_backend(), set[tuple[str, type]]()
        self.unsaved: list[str] = []
        """For each kernel that could not be saved in Numba's cache, this holds the reason."""

    def __getattr__(self, name: str) -> Any:
        return getattr(self._backend, name)

    def project(self, pixels: Array, *others: Any) -> None:
        self._for(pixels, "project")(pixels, *others)

    def weigh_bands(self, pixels: Array, *others: Any) -> None:
        self._for(pixels, "weigh_bands")(pixels, *others)

    def _for(self, pixels: Array, name: str) -> Any:
        if (name, pixels.dtype.type) not in self._ready:
            self.prepare([name], pixels.dtype.type, threading.Event())
        return getattr(self._backend, name)

    def prepare(self, names: Sequence[str], precision: type, stop: threading.Event) -> None:
        """Compile or load the kernels ``names``, for pixels of the given ``precision``.

        Once ``stop`` is set, kernels are still loaded from the cache, but one that needs compiling raises
        `Interrupted`.
        """
        with _COMPILE_LOCK, _interruptible(stop):
            for name in names:
                self._compile(name, self._backend.SIGNATURES[name][-1 if precision == np.float64 else 0])
                self._ready.add((name, precision))

    def _compile(self, name: str, signature: Any) -> None:
        if signature in (kernel := getattr(self._backend, name)).signatures:
            return
        kernel.disable_compile(False)
        try:
            _compile_despite_damaged_cache(kernel, signature)
            if kernel.stats.cache_path is None:
                self.unsaved.append("none of its folders may be written to")
        except OSError as error:
            self.unsaved.append(f"{kernel.stats.cache_path}: {error.strerror}")
            if signature not in (known := kernel.signatures):
                kernel = self._backend.jit.uncached(kernel.py_func)
                for each in (*known, signature):
                    kernel.compile(each)
                setattr(self._backend, name, kernel)
        finally:
            kernel.disable_compile(bool(kernel.signatures))  # or it would compile again for each layout of its arrays


def _compile_despite_damaged_cache(kernel: Any, signature: Any) -> None:
    """Compile a kernel, emptying its cache if need be: Numba would fail for ever on a file that a power cut damaged."""
    try:
        kernel.compile(signature)
    except Exception:
        if signature in kernel.signatures:  # it compiled, and only saving it failed
            raise
        kernel.recompile()  # empties its cache
        kernel.compile(signature)


@contextmanager
def _interruptible(stop: threading.Event) -> Iterator[None]:
    """Make Numba abandon this thread's compilation at its next compiler pass, once ``stop`` is set."""
    from numba.core import event

    thread = threading.get_ident()

    class Watcher(event.Listener):
        def on_start(self, _: object) -> None:
            if threading.get_ident() == thread and stop.is_set():
                raise Interrupted

        def on_end(self, _: object) -> None:
            pass

    with event.install_listener("numba:compile", Watcher()), event.install_listener("numba:run_pass", Watcher()):
        yield


def _import_backend() -> Any:
    """Import the Numba back end under a module name that is made from a hash of its source.

    Numba's cache records the module's name, so the ordinary name would break it when the plugin's folder is renamed.
    """
    text = b"".join(path.read_bytes() for path in sorted(_SOURCE.glob("*.py")))
    name = f"cda_unmixing_kernels_{hashlib.sha256(text).hexdigest()[:12]}"
    with _IMPORT_LOCK:
        if name not in sys.modules:
            spec = importlib.util.spec_from_file_location(name, _SOURCE / "__init__.py")
            if spec is None or spec.loader is None:
                raise ImportError(f"cannot load {_SOURCE}")
            sys.modules[name] = importlib.util.module_from_spec(spec)
            try:
                spec.loader.exec_module(sys.modules[name])
            except BaseException:
                del sys.modules[name]
                raise
        return sys.modules[name]

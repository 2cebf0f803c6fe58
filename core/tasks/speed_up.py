"""Installing a Numba that fits this Python's NumPy into a folder of our own. Importing this needs no NumPy."""

from __future__ import annotations

import importlib
import re
import shutil
import subprocess  # nosec B404
import sys
import tempfile
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from .. import other_python
from ..errors import UnmixingError
from ..feedback import POLL_SECONDS, Feedback

_NUMBA = "numba>=0.56,<0.69"
"""The versions on which the kernels have been run."""
_KEPT = ("numba", "llvmlite")
_READY, _REMOVED = "ready", "removed"
_OFFLINE = re.compile(
    "NewConnectionError|ProxyError|SSLError|TimeoutError|NameResolutionError|Connection (broken|reset)"
)
_TRIAL = """
import numpy as np
from .core.feedback import Feedback
from .core.numerics import kernels, least_squares
backend = kernels.load_kernels(["solve_nonnegative"], Feedback(print, print))
shares = least_squares.nonnegative_fit(np.array([[0.3, 0.7]]), np.eye(2), backend, Feedback(), sum_to_one=True)
sys.exit(backend is kernels.numpy_backend or not np.allclose(shares, [0.3, 0.7]))
"""


class OwnNumba:
    """Each installation is a folder under ``home``, and counts only once it has passed its trial."""

    def __init__(self, home: str | Path) -> None:
        self.home = Path(home, "cda_unmixing", f"numba-{sys.implementation.cache_tag}")

    @property
    def folder(self) -> Path | None:
        return next((marker.parent for marker in self.home.glob(f"*/{_READY}")), None)

    def activate(self) -> None:
        """Let this process import it."""
        self._sweep()
        if self.folder and str(self.folder) not in sys.path:
            sys.path.insert(0, str(self.folder))
            importlib.invalidate_caches()

    def deactivate(self) -> None:
        sys.path[:] = [entry for entry in sys.path if Path(entry).parent != self.home]

    def remove(self) -> None:
        self.deactivate()
        for marker in list(self.home.glob(f"*/{_READY}")):
            marker.replace(marker.with_name(_REMOVED))
        self._sweep()

    def install(self, feedback: Feedback) -> bool:
        """False if a working Numba is there already. An earlier installation stays until the new one has passed."""
        import numpy as np

        python = _python(feedback)
        if not _fault_of(python, [], feedback):
            return False
        if _run([python, "-m", "pip", "--version"], [], feedback).returncode:
            raise UnmixingError(
                f"QGIS's Python ({python}) has no pip, which fetches Numba. Add python3-pip with the program that "
                "installed QGIS (OSGeo4W Setup on Windows, apt on Debian and Ubuntu), and try again."
            )
        feedback.advance(0.1)
        try:
            self.home.mkdir(parents=True, exist_ok=True)
            folder = Path(tempfile.mkdtemp(dir=self.home))
        except OSError as error:
            raise UnmixingError(f"Cannot write to {self.home}: {error.strerror}. Make that folder writable.") from error
        try:
            _fetch(python, folder, np.__version__, feedback)
            feedback.advance(0.7)
            if fault := _fault_of(python, [str(folder)], feedback):
                raise UnmixingError(
                    f"Numba failed its trial and was removed again. The plugin works without it. {fault}"
                )
            self.remove()
            (folder / _READY).touch()
        except BaseException:
            shutil.rmtree(folder, ignore_errors=True)
            raise
        return True

    def _sweep(self) -> None:
        """Windows keeps a library that is loaded, so what is left stays marked for the next start."""
        for marker in list(self.home.glob(f"*/{_REMOVED}")):
            shutil.rmtree(marker.parent, ignore_errors=True)
            with suppress(OSError):
                marker.touch()


def _python(feedback: Feedback) -> str:
    for path in other_python.candidates():
        with suppress(OSError):
            asked = _run([path, "-c", "import sys; print(sys.implementation.cache_tag)"], [], feedback)
            if sys.implementation.cache_tag in asked.stdout.split():
                return path
    version, folder = "{}.{}".format(*sys.version_info), Path(sys.executable or "").parent
    raise UnmixingError(
        f"QGIS's Python {version} was not found in {folder} or {sys.prefix}. Install Numba by hand, as the "
        "manual's page Installing says. The plugin works without it."
    )


def _fetch(python: str, folder: Path, numpy: str, feedback: Feedback) -> None:
    """Naming NumPy's version makes pip choose a Numba that fits it. That second NumPy is then thrown away."""
    options = ["--only-binary=:all:", "--no-input", "--disable-pip-version-check", "--no-user", "--retries=1"]
    command = [python, "-m", "pip", "install", *options, "--target", str(folder), _NUMBA]
    done = _run([*command, f"numpy=={numpy.partition('+')[0]}"], [], feedback)
    if done.returncode and not _OFFLINE.search(done.stdout):
        # That NumPy may have no wheel for this Python, as on Flatpak. The trial shows if the newest Numba fits it.
        done = _run(command, [], feedback)
    if done.returncode and _OFFLINE.search(done.stdout):
        raise UnmixingError(
            "Numba could not be downloaded, because the Python package index cannot be reached. Connect to the "
            "internet and try again. Behind a proxy, first set the environment variable HTTPS_PROXY."
        )
    if done.returncode:
        raise UnmixingError(
            f"pip could not install a Numba for NumPy {numpy}. The plugin works without it. pip said: {_last(done)}"
        )
    for entry in folder.iterdir():
        if not entry.name.startswith(_KEPT):
            shutil.rmtree(entry) if entry.is_dir() else entry.unlink()


def _fault_of(python: str, first: Sequence[str], feedback: Feedback) -> str:
    """What goes wrong, if anything, when another process unmixes a pixel on Numba. A crash there harms nobody."""
    with tempfile.TemporaryDirectory() as cache:
        command = other_python.with_plugin(python, _TRIAL)
        done = _run(command, first, feedback, XDG_CACHE_HOME=cache, NUMBA_CACHE_DIR=cache, CDA_BACKEND="")
    return (_last(done) or "It crashed.") if done.returncode else ""


def _last(done: subprocess.CompletedProcess[str]) -> str:
    """Return the lines that pip marks as errors, or else the last line."""
    errors = [line[:300] for line in done.stdout.splitlines() if line.startswith(("ERROR", "error"))]
    return " ".join(errors[:4]) or done.stdout.strip().rpartition("\n")[2]


def _run(
    command: Sequence[str], first: Sequence[str], feedback: Feedback, **variables: str
) -> subprocess.CompletedProcess[str]:
    """A cancellation ends it."""
    with other_python.start(command, variables, first) as process:
        try:
            while True:
                feedback.check()
                with suppress(subprocess.TimeoutExpired):
                    output = process.communicate(timeout=POLL_SECONDS)[0]
                    return subprocess.CompletedProcess(command, process.returncode, output)
        finally:
            process.kill()

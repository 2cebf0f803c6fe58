"""Starting the same Python in another process, where a crash harms nobody. Importing this needs no NumPy."""

from __future__ import annotations

import os
import subprocess  # nosec B404
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path

_PLUGIN = __name__.rpartition(".core.")[0] or "cda_unmixing"
"""The name of the package, which is that of its folder. That need not be on the search path."""
_LOAD_PLUGIN = f"""
import importlib.util, sys
sys.path[:] = filter(None, sys.path)
spec = importlib.util.spec_from_file_location({_PLUGIN!r}, sys.argv[1])
sys.modules[spec.name] = importlib.util.module_from_spec(spec)
spec.loader.exec_module(sys.modules[spec.name])
__package__ = spec.name
"""


def candidates() -> list[str]:
    """The programs that may be this Python. On Windows and macOS, ``sys.executable`` is QGIS itself."""
    program, version = Path(sys.executable or ""), "{}.{}".format(*sys.version_info)
    folders = (program.parent, program.parent / "bin", Path(sys.prefix), Path(sys.prefix, "bin"))
    beside = [folder / name for name in ("python.exe", "python", f"python{version}", "python3") for folder in folders]
    named = (path for path in dict.fromkeys((program, *beside)) if path.name.lower().startswith("python"))
    return [str(path) for path in named if path.is_absolute() and os.path.isfile(path)]


def with_plugin(python: str, code: str) -> list[str]:
    """The command that runs ``code``, in which relative imports start from this plugin."""
    return [python, "-c", _LOAD_PLUGIN + code, str(Path(__file__).absolute().parents[1] / "__init__.py")]


def start(
    command: Sequence[str], variables: Mapping[str, str], first: Sequence[str] = (), *, listening: bool = False
) -> subprocess.Popen[str]:
    """With our own search path after the folders ``first``, and no console window. All it prints is its ``stdout``."""
    path = os.pathsep.join([*first, *(os.path.abspath(entry) for entry in sys.path if entry)])
    return subprocess.Popen(  # noqa: S603  # nosec B603
        command,
        stdin=subprocess.PIPE if listening else subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
        errors="replace",
        cwd=os.path.dirname(command[0]),  # Python would import from the folder that QGIS was started in
        env={**os.environ, "PYTHONPATH": path, "PYTHONIOENCODING": "utf-8", "PYTHONUNBUFFERED": "1", **variables},
        creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
    )

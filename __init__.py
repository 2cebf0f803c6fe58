"""CDA Unmixing: hyperspectral unmixing for QGIS Processing. `core` works without QGIS."""

from __future__ import annotations

import sys
from typing import Any

# When QGIS upgrades or disables a plugin, it forgets only the modules that an import statement named. Those that `core`
# imports on first use would stay, and would not know the classes of the new copy.
for _stale in [name for name in list(sys.modules) if name.startswith(f"{__name__}.")]:
    del sys.modules[_stale]


def classFactory(iface: Any) -> Any:
    """The entry point that QGIS calls."""
    from .plugin import Plugin

    return Plugin(iface)

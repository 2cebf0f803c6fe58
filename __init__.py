"""CDA Unmixing: hyperspectral unmixing for QGIS Processing. `core` works without QGIS."""

from __future__ import annotations

import sys
from typing import Any

# Version 0.1.0 leaves some of its modules behind when QGIS upgrades it, and they would not know the new classes.
for _stale in [name for name in list(sys.modules) if name.startswith(f"{__name__}.")]:
    del sys.modules[_stale]


def classFactory(iface: Any) -> Any:
    """The entry point that QGIS calls."""
    from .plugin import Plugin

    return Plugin(iface)

"""The QGIS side: parameters in, layers out. The work itself is in `core`, which is imported when a run starts."""

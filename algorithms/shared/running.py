"""The parameters that say where a run is done and what it may use. No map depends on them."""

from __future__ import annotations

from ...core.options import Resources
from . import parameters
from .parameters import Parameter


def resource_parameters() -> tuple[Parameter, ...]:
    return parameters.advanced(
        parameters.number(
            "THREADS",
            "Threads (0 for all cores)",
            "How many tiles are solved at once. The maps do not depend on it.",
            Resources.threads,
            least=0,
            decimals=0,
        ),
        parameters.number(
            "MEMORY",
            "Memory budget (MB)",
            "The most that the run may use beyond QGIS itself, whatever the size of the image. More lets more "
            "threads work at once. It cannot be kept below about 256.",
            Resources.memory,
            least=1,
            decimals=0,
        ),
    )


def scheduler_parameter() -> Parameter:
    return parameters.advanced(
        parameters.text(
            "SCHEDULER",
            "Dask scheduler",
            "The address of a Dask scheduler that you trust, to solve the tiles on its workers. They must "
            "see the image at the same path. If not set, this computer does the work.",
        ),
    )[0]

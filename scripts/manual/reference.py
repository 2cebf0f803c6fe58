"""The algorithm reference, from the algorithms themselves."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path

from qgis.core import QgsApplication, QgsProcessingAlgorithm, QgsProcessingProvider
from qgis.core import QgsProcessingParameterDefinition as Parameter

from ... import classFactory
from ...algorithms.shared.base import READY

PATH = Path(__file__).resolve().parents[2] / "docs" / "algorithms.md"

_LEAST_SHARERS = 4
_HEADER = ("Parameter", "In the dialog", "Default", "Meaning")
_OPENING = """<!-- Written by scripts/reference from the algorithms' own help. Edit that, not this. -->
# Algorithms

[Choosing a model](models.md) compares the unmixing algorithms, and [Outputs](outputs.md) explains their files.
A dialog makes the outputs whose default is "made"; `qgis_process` makes those that you name. A dagger (†) marks what
a dialog has under **Advanced Parameters**.
"""


def _table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    lines = ["| " + " | ".join(cell.replace("|", r"\|") for cell in row) + " |" for row in (header, *rows)]
    return "\n".join([lines[0], "|---" * len(header) + "|", *lines[1:], ""])


def _default(parameter: Parameter) -> str:
    value = parameter.defaultValue()
    if not parameter.checkValueIsAcceptable(None):
        return "required"
    if parameter.isDestination():
        return "made" if parameter.createByDefault() else "skipped"
    if parameter.type() == "boolean":
        return "yes" if value else "no"
    return f"{value:g}" if isinstance(value, (int, float)) else ""


def _row(parameter: Parameter) -> tuple[str, ...]:
    labels = parameter.options() if parameter.type() == "enum" else ()
    choices = "".join(f"<br>{index}: {label}" for index, label in enumerate(labels))
    title = parameter.description() + (" †" if parameter.flags() & Parameter.Flag.FlagAdvanced else "")
    return f"`{parameter.name()}`", title, _default(parameter), parameter.help() + choices


def _section(algorithm: QgsProcessingAlgorithm, common: Sequence[tuple[str, ...]]) -> Iterator[str]:
    rows = [_row(parameter) for parameter in algorithm.parameterDefinitions()]
    if is_model := algorithm.groupId() == READY[0]:  # QGIS orders a model's outputs differently by version
        rows.sort(key=lambda row: (":" in row[0], row[0] if ":" in row[0] else ""))
    yield f"## `{algorithm.id()}`\n"
    yield f"**{algorithm.group()} ▸ {algorithm.displayName()}**\n"
    for paragraph in [algorithm.helpContent()["ALG_DESC"]] if is_model else algorithm.HELP:
        yield re.sub("</?i>", "`", re.sub("</?b>", "**", paragraph)) + "\n"
    if own := [row for row in rows if row not in common]:
        yield _table(_HEADER, own)
    if shared := [row[0] for row in rows if row in common]:
        yield f"It also has these [common parameters](#common-parameters): {', '.join(shared)}.\n"
    values = [one for one in algorithm.outputDefinitions() if not algorithm.parameterDefinition(one.name())]
    if values:
        yield _table(("Returns", "Meaning"), [(f"`{one.name()}`", one.description()) for one in values])


def reference(provider: QgsProcessingProvider) -> str:
    algorithms = sorted(provider.algorithms(), key=lambda one: (one.group(), one.displayName()))
    counts = Counter(_row(parameter) for algorithm in algorithms for parameter in algorithm.parameterDefinitions())
    common = [row for row, count in counts.items() if count >= _LEAST_SHARERS]
    index = [(f"[`{one.id()}`](#cda{one.name()})", one.shortDescription()) for one in algorithms]
    parts = [_OPENING, _table(("Algorithm", "Use"), index), "## Common parameters\n", _table(_HEADER, common)]
    return "\n".join([*parts, *(part for algorithm in algorithms for part in _section(algorithm, common))])


def main() -> None:
    application, plugin = QgsApplication([], False), classFactory(None)
    application.initQgis()
    plugin.initProcessing()
    PATH.write_text(reference(application.processingRegistry().providerById("cda")), "utf-8")
    plugin.unload()
    application.exitQgis()
    print(f"Wrote {PATH}")

"""What was released keeps working.

test/released has what each version added to the public surface. No line of a released version may change. The newest
file may be for the version after that in metadata.txt, and collects names until it is released.
"""

import json

import numpy as np
import pytest
from qgis.core import (
    QgsProcessingModelAlgorithm,
    QgsProcessingModelChildAlgorithm,
    QgsProcessingModelChildParameterSource,
)
from surface import surface

from cda_unmixing import core
from cda_unmixing.core.version import VERSION
from support import ROOT

RELEASED = ROOT / "test" / "released"


def numbers(version):
    return [*map(int, version.split("."))]


def released_by(version):
    paths = [one for one in RELEASED.glob("*.json") if numbers(one.stem) <= numbers(version)]
    return {name: fact for path in paths for name, fact in json.loads(path.read_text("utf-8")).items()}


def part_of(name):
    """A result's arguments are a part of their own, since the first record has only its fields."""
    return name.rpartition(": ")[0], name.endswith("=")


def is_kept(then, now):
    """What was required may become optional, and what was promised by keyword may have any place."""
    if not (isinstance(then, list) and isinstance(now, list)):
        return then == now
    is_loosened = (then[1], now[1]) == ("required", "optional") and then[2] in (None, now[2])
    return then[0] in (now[0], "keyword") and (then[1:] == now[1:] or is_loosened)


@pytest.mark.parametrize("path", sorted(RELEASED.glob("*.json")), ids=lambda path: path.stem)
def test_nothing_that_was_released_has_changed(qgis, path):
    then, now = released_by(path.stem), surface(qgis, core)
    assert {name: fact if is_kept(fact, now.get(name)) else now.get(name) for name, fact in then.items()} == then
    parts = set(map(part_of, then))
    added = {name: fact for name, fact in now.items() if name not in then and part_of(name) in parts}
    assert not [name for name, fact in added.items() if isinstance(fact, list) and "required" in fact]


def test_results_are_made_as_in_either_release():
    figures = ("a",), (1.0,), 4, 0.1, 0.2, 3, True, "numpy"
    maps = {name: np.zeros(4) for name in ("abundances", "residual", "departure", "fit")}
    assert core.Summary(*figures).backend == core.Result(*figures, **maps).backend == "numpy"
    assert core.Result(*figures, "me", None, *maps.values()).fit is maps["fit"]
    for wrong in ((), [*maps.values()] * 2):
        with pytest.raises(TypeError, match="by keyword"):
            core.Result(*figures, *wrong)


def test_all_of_this_version_is_on_record(qgis, tmp_path):
    coming = [one.stem for one in RELEASED.glob("*.json") if numbers(one.stem) > numbers(VERSION)]
    assert len(coming) <= 1, "Only the next version may have a record before its release"
    now, known = surface(qgis, core), released_by(version := max([VERSION, *coming], key=numbers))
    lines = [f"  {json.dumps(name)}: {json.dumps(fact)}" for name, fact in now.items() if name not in known]
    (draft := tmp_path / "added.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
    assert not lines, f"Add the lines of {draft} to the record of the next release. The newest is {version}.json"


def test_the_modeler_finds_no_fault_with_a_step_that_sets_only_what_its_release_had(qgis):
    names = [name.split(": ") for name in released_by("0.2.0") if name.startswith("cda:")]
    for algorithm in {algorithm for algorithm, _ in names}:
        model, step = QgsProcessingModelAlgorithm(), QgsProcessingModelChildAlgorithm(algorithm)
        for parameter in qgis.algorithmById(algorithm).parameterDefinitions():
            if [algorithm, parameter.name()] in names and not parameter.isDestination():
                step.addParameterSources(parameter.name(), [QgsProcessingModelChildParameterSource.fromExpression("1")])
        model.addChildAlgorithm(step)
        assert model.validate() == (True, []), algorithm

"""Imports point down the layers, and only the solvers know one model from another."""

import ast
import graphlib

import pytest

from cda_unmixing.core.solvers import MODELS
from support import ROOT

LAYERS = [
    "tasks",
    "engine",
    "calibration",
    "scene",
    "report",
    "series",
    "writing",
    "plots",
    "spectra",
    "raster",
    "analysis",
    "endmembers",
    "solvers",
    "materials",
    "numerics",
]
RANKS = ["gui", "algorithms", *(f"core.{layer}" for layer in LAYERS)]
SOURCES = sorted(path for top in ("gui", "algorithms", "core") for path in (ROOT / top).rglob("*.py"))


def module_of(path):
    return ".".join(path.relative_to(ROOT).with_suffix("").parts)


def imports_of(module, text):
    for node in ast.walk(ast.parse(text)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = [*(module.split(".")[: -node.level] if node.level else ()), *filter(None, [node.module])]
            yield from (".".join([*base, alias.name]) for alias in node.names)


def rank(module):
    """The files that lie loose in core/ come last, with all that is not ours."""
    return next((place for place, name in enumerate(RANKS) if f"{module}.".startswith(f"{name}.")), len(RANKS))


def faults(module, text):
    barred = ("qgis", "PyQt5", "PyQt6", "processing", "sip") if module.startswith("core.") else ()
    barred += ("osgeo",) * (rank(module) >= rank("core.analysis"))
    own = rank("core.tasks") if module == "core.__init__" else rank(module)
    return [name for name in imports_of(module, text) if rank(name) < own or name.partition(".")[0] in barred]


def test_no_import_points_up_and_core_knows_no_qgis():
    found = {module_of(path): faults(module_of(path), path.read_text("utf-8")) for path in SOURCES}
    assert {module: names for module, names in found.items() if names} == {}


@pytest.mark.parametrize(
    ("module", "text"),
    [
        ("core.scene.a", "from ..engine.run import b"),
        ("core.numerics.kernels.a", "def f():\n    from ... import solvers"),
        ("core.options", "from .raster import grid"),
        ("core.tasks.a", "import qgis.core"),
        ("core.solvers.a", "from osgeo import gdal"),
        ("algorithms.a", "from ..gui import panel"),
    ],
)
def test_such_an_import_would_be_found(module, text):
    assert len(faults(module, text)) == 1


def test_every_folder_of_core_is_a_layer():
    folders = {path.parent for path in (ROOT / "core").rglob("*.py")}
    assert {folder.name for folder in folders if folder.parent == ROOT / "core"} == set(LAYERS)


def circle_in(texts):
    """Imports inside functions and for type checking count too."""
    graph = {}
    for module, text in texts.items():
        graph[module] = set()
        for name in imports_of(module, text):
            parent = name.rpartition(".")[0]
            files = [one for one in (name, f"{name}.__init__", parent, f"{parent}.__init__") if one in texts]
            graph[module].update(files[:1])
    try:
        graphlib.TopologicalSorter(graph).prepare()
    except graphlib.CycleError as error:
        return error.args[1]
    return []


def test_no_files_import_each_other_in_a_circle():
    assert circle_in({module_of(path): path.read_text("utf-8") for path in SOURCES}) == []


@pytest.mark.parametrize(
    "back", ["def f():\n    from .a import x", "if TYPE_CHECKING:\n    from . import a", "from . import y"]
)
def test_such_a_circle_would_be_found(back):
    assert circle_in({"core.__init__": "from .a import y", "core.a": "from .b import f", "core.b": back})


def test_nothing_outside_the_solvers_tests_the_type_of_a_model():
    kinds = {kind.__name__ for kind in MODELS}
    asking = [
        module_of(path)
        for path in SOURCES
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.Call) and getattr(node.func, "id", "") in ("isinstance", "issubclass")
        if kinds & {getattr(part, "id", getattr(part, "attr", "")) for part in ast.walk(node)}
    ]
    assert [module for module in asking if not module.startswith("core.solvers.")] == []

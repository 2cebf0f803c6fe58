"""Makes the checkout importable as cda_unmixing, whatever its folder is called, and holds the shared fixtures."""

import atexit
import ctypes
import gc
import os
import shutil
import sys
import tempfile
from pathlib import Path

import pytest
from hypothesis import settings

_SCRATCH = Path(tempfile.mkdtemp(prefix="cda-test-"))
atexit.register(shutil.rmtree, _SCRATCH, ignore_errors=True)
_PLUGINS = Path(os.environ.get("CDA_PLUGINS") or _SCRATCH / "plugins")  # scripts/test-windows makes the link itself
if "CDA_PLUGINS" not in os.environ:
    _PLUGINS.mkdir()
    (_PLUGINS / "cda_unmixing").symlink_to(Path(__file__).resolve().parents[1])
sys.path.insert(0, str(_PLUGINS))
sys.path += filter(None, [os.environ.get("CDA_PEERS")])  # where scripts/test has installed the mesma package
os.environ.update(
    PYTHONPATH=str(_PLUGINS),
    XDG_CACHE_HOME=str(_SCRATCH / "cache"),
    QGIS_CUSTOM_CONFIG_PATH=str(_SCRATCH / "qgis"),
    HYPOTHESIS_STORAGE_DIRECTORY=str(_SCRATCH / "hypothesis"),
    QT_QPA_PLATFORM="offscreen",
    PIP_COMPILE="false",  # pip would compile all that it installs, and the tests import little of it
    CDA_BACKEND="numba",  # or which back end a small scene gets would depend on the tests before it
)
# Or each of the many processes that the tests start would compile the whole package again.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
sys.dont_write_bytecode = False
# Let glibc keep freed arrays for the next ones, in this process only. Fresh pages cost a tenth of many tests' time.
if sys.platform == "linux" and (_mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
    _TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3
    for _setting, _megabytes in ((_TRIM_THRESHOLD, 512), (_MMAP_THRESHOLD, 512)):
        _mallopt(_setting, _megabytes * 2**20)
settings.register_profile("seeded", derandomize=True, database=None, deadline=None, max_examples=300)
settings.load_profile("seeded")

# The longest files start first, so that no worker is left with one at the end. The first fills Numba's cache, and the
# next three cannot use it, so two workers seldom compile the same kernel.
_FIRST = (
    "test_targets",
    "test_backends",
    "test_plugin_folder",
    "test_pip",
    "test_benchmark",
    "test_cluster",
    "test_real_products",
    "test_command_line",
    "test_unmix_array",
    "test_trust",
    "test_real_files",
    "test_many_runs",
    "test_map_tool",
    "test_zip",
    "test_desktop",
)


def pytest_collection_modifyitems(items):
    items.sort(key=lambda item: _FIRST.index(item.path.stem) if item.path.stem in _FIRST else len(_FIRST))


@pytest.fixture(autouse=True)
def older_objects_set_aside():
    """Searches for garbage and for open layers then pass over all that earlier tests and imports have left."""
    gc.collect()
    gc.freeze()


@pytest.fixture(autouse=True)
def gdal_raises(request):
    """Every test starts with GDAL raising exceptions, as any other plugin may make it, unless it is given False."""
    from osgeo import gdal

    (gdal.UseExceptions if getattr(request, "param", True) else gdal.DontUseExceptions)()


@pytest.fixture(params=["numba", "numpy"])
def backend(request, monkeypatch):
    monkeypatch.setenv("CDA_BACKEND", request.param)
    return request.param


@pytest.fixture
def kernels(backend):
    from cda_unmixing.core import Feedback
    from cda_unmixing.core.calibration.fitting import kernel_names
    from cda_unmixing.core.numerics.kernels import load_kernels
    from cda_unmixing.core.solvers import MODELS

    loaded = load_kernels([name for kind in MODELS for name in kernel_names(kind())], Feedback())
    assert backend == loaded.NAME
    return loaded


@pytest.fixture
def log():
    from support import Log

    return Log()


@pytest.fixture
def files(tmp_path):
    """A small ME scene on disk: scene.tif and spectra.csv."""
    from support import SceneFiles

    return SceneFiles(tmp_path)


@pytest.fixture(scope="session")
def qgis():
    """Real QGIS in this process, with the plugin loaded. Yields the Processing registry."""
    if os.name == "nt":
        pytest.importorskip("qgis.core", reason="this Wine has no QGIS")
    from qgis.core import QgsApplication

    import cda_unmixing

    application = QgsApplication([], False)
    application.initQgis()
    plugin = cda_unmixing.classFactory(None)
    plugin.initProcessing()
    yield application.processingRegistry()
    plugin.unload()
    _close_layers()
    application.exitQgis()


def _close_layers():
    """A dataset that is closed after QGIS has shut GDAL down crashes the process.

    The locals of a test are still alive if pytest keeps its exception, or QGIS one that was not meant.
    """
    from qgis.core import QgsMapLayer, QgsProcessingContext, QgsProject
    from qgis.PyQt import sip

    gc.unfreeze()
    gc.collect()
    for kind in (QgsProcessingContext, QgsProject, QgsMapLayer):
        for item in gc.get_objects():
            if issubclass(type(item), kind) and not sip.isdeleted(item) and sip.ispyowned(item):
                sip.delete(item)

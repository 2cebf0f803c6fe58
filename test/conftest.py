"""Makes the checkout importable as cda_unmixing, whatever its folder is called, and holds the shared fixtures."""

import atexit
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
(_SCRATCH / "plugins").mkdir()
(_SCRATCH / "plugins" / "cda_unmixing").symlink_to(Path(__file__).resolve().parents[1])
sys.path.insert(0, str(_SCRATCH / "plugins"))
os.environ.update(
    PYTHONPATH=str(_SCRATCH / "plugins"),
    XDG_CACHE_HOME=str(_SCRATCH / "cache"),
    QGIS_CUSTOM_CONFIG_PATH=str(_SCRATCH / "qgis"),
    HYPOTHESIS_STORAGE_DIRECTORY=str(_SCRATCH / "hypothesis"),
    QT_QPA_PLATFORM="offscreen",
)
os.environ.pop("CDA_BACKEND", None)
settings.register_profile("seeded", derandomize=True, database=None, deadline=None, max_examples=300)
settings.load_profile("seeded")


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
    from cda_unmixing.core.engine.calibrated import kernel_names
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

    QGIS never frees an exception that an algorithm raises, so the locals of every test of a refusal are still alive.
    """
    from qgis.core import QgsMapLayer, QgsProcessingContext, QgsProject
    from qgis.PyQt import sip

    gc.collect()
    for kind in (QgsProcessingContext, QgsProject, QgsMapLayer):
        for item in gc.get_objects():
            if issubclass(type(item), kind) and not sip.isdeleted(item) and sip.ispyowned(item):
                sip.delete(item)

"""Runs every algorithm in a QGIS that has no SciPy, no Numba and no HDF5 driver. Prints each one's error, if any."""

import json
import os
import sys

sys.modules.update(scipy=None, numba=None, h5py=None, xarray=None)

from osgeo import gdal  # noqa: E402
from qgis.core import QgsApplication, QgsProcessingContext, QgsProcessingException, QgsProcessingFeedback  # noqa: E402

import cda_unmixing  # noqa: E402

application = QgsApplication([], False)
application.initQgis()
for driver in ("HDF5", "HDF5Image"):  # QGIS would undo GDAL_SKIP
    gdal.GetDriverByName(driver).Deregister()
(plugin := cda_unmixing.classFactory(None)).initProcessing()
registry, errors = application.processingRegistry(), {}
for name, parameters in json.loads(sys.argv[1]):
    algorithm = registry.createAlgorithmById(f"cda:{name.split()[0]}")
    for output in algorithm.destinationParameterDefinitions():
        if output.createByDefault() or not output.flags() & output.Flag.FlagOptional:
            parameters.setdefault(output.name(), "TEMPORARY_OUTPUT")
    try:
        algorithm.run(parameters, QgsProcessingContext(), QgsProcessingFeedback(), {}, False)
        errors[name] = ""
    except QgsProcessingException as error:
        errors[name] = str(error)
print(json.dumps([errors, [one.name() for one in registry.providerById("cda").algorithms()]]), flush=True)
os._exit(0)

"""Runs inside the QGIS desktop: installs a zip as the plugin manager does, runs it, and does both again."""

import sys

import pyplugin_installer
from qgis import processing, utils
from qgis.core import QgsApplication, QgsProcessingException, QgsSettings


def our_modules():
    return {name: module for name, module in sys.modules.items() if name.partition(".")[0] == "cda_unmixing"}


def refusal(algorithm, parameters):
    try:
        processing.run(algorithm, parameters)
    except QgsProcessingException as error:
        return str(error)


def main(folder, rounds, name="cda_unmixing"):
    assert QgsApplication.processingRegistry().providerById("cda") is None
    assert "cda_unmixing" not in utils.available_plugins
    facts = []
    for archive, algorithm, parameters in rounds:
        before = our_modules()
        pyplugin_installer.instance().installFromZipFile(archive)
        processing.run(algorithm, parameters)
        facts.append(
            {
                "enabled": QgsSettings().value(f"PythonPlugins/{name}", False, bool),
                "file": sys.modules[name].__file__,
                "version": utils.pluginMetadata(name, "version"),
                "repository": utils.pluginMetadata(name, "repository"),
                "stale": [name for name, module in our_modules().items() if before.get(name) is module],
                "refusal": refusal(algorithm, {**parameters, "CLASSES": "soil"}),
            }
        )
    return facts

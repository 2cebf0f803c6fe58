"""Starts the real QGIS desktop under Xvfb, with a script of ours in it."""

import json
import os
import subprocess
from pathlib import Path

from support import ROOT

# No look for news, fonts or updates, in the spelling of QGIS 3.22 and in that of later versions.
_OFFLINE = r"""
[core]
NewsFeed\httpsfeedqgisorg\disabled=true
[app]
news-feed\items\httpsfeedqgisorg\disabled=true
plugin_installer\checkOnStart=false
[fonts]
downloadMissingFonts=false
[plugins]
automatically-check-for-updates=false
"""
# Those of QGIS's own plugins that no test uses take a third of the time to start.
_UNUSED = ("MetaSearch", "db_manager", "grassprovider", "otbprovider", "sagaprovider")


def plugins_folder(folder):
    """Where QGIS looks for plugins when its profiles are in ``folder``."""
    return folder / "profiles" / "default" / "python" / "plugins"


def run_in_desktop(script, folder, *, plugin=ROOT, **arguments):
    """Call ``main(folder, **arguments)`` of the file ``script`` in the desktop, and return what it returns.

    The arguments and the result travel as JSON, with paths as text. The profile is new and lies in ``folder``.
    ``plugin`` is linked into it as cda_unmixing and started first; with None the profile stays empty.
    An exception in the script, or in any Python that QGIS calls meanwhile, fails the test with its traceback.
    """
    if plugin is not None:
        plugins_folder(folder).mkdir(parents=True)
        (plugins_folder(folder) / "cda_unmixing").symlink_to(plugin)
    settings, order, answer = (folder / name for name in ("settings.ini", "order.json", "answer.json"))
    settings.write_text(_OFFLINE + "[PythonPlugins]\n" + "".join(f"{name}=false\n" for name in _UNUSED))
    order.write_text(json.dumps({"script": script, "start": plugin is not None, "arguments": arguments}, default=str))
    launcher = folder / "launcher.py"
    launcher.write_text("import in_desktop\nin_desktop.launch()\n")

    environment = {**os.environ, "CDA_TEST_FOLDER": str(folder), "TMPDIR": str(folder), "QT_QPA_PLATFORM": "xcb"}
    environment.update(PYTHONPATH=str(Path(__file__).parent), QT_XCB_GL_INTEGRATION="none")
    del environment["QGIS_CUSTOM_CONFIG_PATH"]
    screen = ["xvfb-run", "-a", "-s", "-screen 0 1400x900x24", "timeout", "600"]
    options = ["--nologo", "--noversioncheck", "--profiles-path", folder, "--globalsettingsfile", settings]
    command = [*screen, "qgis", *options, "--code", launcher]
    run = subprocess.run(command, env=environment, cwd=folder, capture_output=True, text=True, errors="replace")
    assert run.returncode == 0, run.stdout + run.stderr
    outcome = json.loads(answer.read_text())
    assert "error" not in outcome, outcome["error"]
    return outcome["result"]

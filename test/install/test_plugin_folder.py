"""The plugin in a profile of its own, run by qgis_process, in surroundings that are awkward in one way or another."""

import json
import os
import shutil
import subprocess
import sys

import pytest

from desktop import plugins_folder
from installing import Job, copy_of_source, git, repository_of, succeed
from support import ROOT

# Root may write anywhere, until it gives up that capability.
UNPRIVILEGED = ["setpriv", "--bounding-set=-dac_override", "--inh-caps=-dac_override"] if os.geteuid() == 0 else []


class User:
    """Someone with a home folder and, in it, QGIS's profile in its usual place."""

    def __init__(self, home, plugin_name="cda_unmixing"):
        self.home = home
        self.plugin = plugins_folder(home / ".local" / "share" / "QGIS" / "QGIS3") / plugin_name
        self.plugin.parent.mkdir(parents=True)
        unset = ("XDG_", "PYTHONPATH", "QGIS_CUSTOM_CONFIG_PATH", "NUMBA_", "MPL")
        self.environment = {name: value for name, value in os.environ.items() if not name.startswith(unset)}
        self.environment.update(HOME=str(home), LC_ALL="C.UTF-8")

    def enable_plugin(self):
        """Write what `qgis_process plugins enable` does, which spares a start of QGIS."""
        (settings := self.plugin.parents[2] / "QGIS").mkdir()
        for name in ("QGIS3.ini", "QGIS4.ini"):
            (settings / name).write_text(f"[PythonPlugins]\n{self.plugin.name}=true\n")

    def start_python_with(self, code):
        """QGIS runs this as it starts Python, before any plugin."""
        startup = self.home / "startup.py"
        startup.write_text(f"import sys\n{code}\nopen({str(self.home / 'started')!a}, 'w').close()\n")
        self.environment["PYQGIS_STARTUP"] = str(startup)

    def lock(self, folder):
        succeed("chmod", "-R", "a-w", folder)
        assert subprocess.run([*UNPRIVILEGED, "touch", folder / "probe"], capture_output=True).returncode == 1

    def qgis_process(self, *arguments):
        program = shutil.which("qgis_process")
        program = shutil.which(f"{program}.bin") or program  # on Debian 12, the first is a broken wrapper
        return succeed(*UNPRIVILEGED, program, *arguments, env=self.environment, cwd=self.home, timeout=600)

    def run(self, job):
        """The back end that ran, and the log."""
        arguments = [f"{name}={value}" for name, value in job.parameters.items()]
        answer = json.loads(self.qgis_process("--json", "run", job.algorithm, "--", *arguments))
        assert (self.home / "started").exists() == ("PYQGIS_STARTUP" in self.environment)
        return answer["results"]["BACKEND"], json.dumps(answer["log"])


@pytest.fixture
def home(tmp_path):
    yield tmp_path / "Zoë Müller 山田"
    succeed("chmod", "-R", "u+w", tmp_path)


@pytest.fixture
def user(home):
    user = User(home)
    copy_of_source(user.plugin)
    user.enable_plugin()
    return user


@pytest.fixture
def linked_user(home):
    """One whose plugin is a link to the checkout, which Python has compiled already."""
    user = User(home)
    user.plugin.symlink_to(ROOT)
    user.enable_plugin()
    return user


def test_a_git_clone_under_another_name(qgis, files, home):
    user = User(home, "cda-unmixing-main")
    git("clone", repository_of(copy_of_source(files.folder / "source")), user.plugin)
    user.environment["CDA_BACKEND"] = "numpy"
    user.qgis_process("plugins", "enable", user.plugin.name)
    job = Job(qgis, files)
    user.run(job)
    job.check()


def test_a_read_only_plugin_caches_its_kernels_in_a_home_with_non_ascii_letters(qgis, files, user):
    user.lock(user.plugin)
    job = Job(qgis, files, "cda:unmix_linear")
    assert user.run(job)[0] == "numba"
    job.check()
    assert list((user.home / ".cache").rglob("*solve_nonnegative*.nbc"))
    assert not list(user.plugin.rglob("__pycache__"))


def test_no_folder_for_a_cache_and_no_standard_streams(qgis, files, user):
    (user.home / ".cache").mkdir()
    user.lock(user.home / ".cache")
    user.lock(user.plugin)
    user.start_python_with("sys.stdin = sys.stdout = sys.stderr = sys.__stdout__ = sys.__stderr__ = None")
    job = Job(qgis, files, "cda:unmix_linear")
    assert user.run(job)[0] == "numba"
    job.check()
    assert not list(user.home.rglob("*.nbc"))


def test_with_none_of_the_optional_packages(qgis, files, linked_user):
    linked_user.start_python_with("sys.modules.update(numba=None, scipy=None, matplotlib=None, distributed=None)")
    job = Job(qgis, files)
    backend, log = linked_user.run(job)
    job.check_maps()
    assert backend == "numpy"
    assert "Numba is not installed" in log


BROKEN_NUMBAS = {
    "on import": "raise SystemError('initialization of _internal failed')",
    "on compiling": "def njit(function):\n    return lambda *_: {}['initialization of LLVM failed']",
}


@pytest.mark.parametrize("moment", BROKEN_NUMBAS)
def test_with_a_numba_that_raises(qgis, files, linked_user, moment):
    (linked_user.plugin.parents[1] / "numba.py").write_text(BROKEN_NUMBAS[moment])
    job = Job(qgis, files)
    backend, log = linked_user.run(job)
    job.check()
    assert backend == "numpy"
    assert "Numba does not work here" in log
    assert "initialization of" in log


def test_qgis_itself_loads_no_plugin_from_a_folder_with_a_dot(home):
    """It takes the dot for a package's separator, and so runs none of the plugin's code."""
    load = (
        "import sys, qgis.utils as q; sys.path.append(sys.argv[1]); q.showException = lambda *_, **__: None\n"
        "q.loadPlugin(sys.argv[2])"
    )
    for name, loads in (("cda_unmixing-0.2.0", False), ("cda_unmixing-0_2_0", True)):
        user = User(home / name, name)
        user.plugin.mkdir()
        shutil.copy(ROOT / "metadata.txt", user.plugin)
        (user.plugin / "__init__.py").write_text(f"open({str(user.home / 'loaded')!a}, 'w').close()")
        succeed(sys.executable, "-c", load, user.plugin.parent, name)
        assert (user.home / "loaded").exists() == loads

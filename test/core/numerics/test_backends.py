"""Choosing a back end, each time in a new Python with a Numba that is missing or broken in one way."""

import json
import os
import re
import shutil
import signal
import subprocess
import sys
import threading
from contextlib import ExitStack
from types import SimpleNamespace

import numpy as np
import pytest

from cda_unmixing.core import Cancelled, Feedback
from cda_unmixing.core.numerics.kernels import crash_guard, loader
from support import ROOT, needs_posix, qgis_process

RUN = """
import json, sys
import numpy as np
from {package}.core import Feedback, unmix
log = []
m = np.array([[.1, .5, .2], [.4, .1, .3]])
result = unmix(np.array([[[.25, .75]]]) @ m, m, "fcls", feedback=Feedback(log.append, log.append))
assert np.allclose(result.abundances, [.25, .75])
kernels = [module for name, module in sys.modules.items() if name.endswith(".pivoting")]
kernels = [module for module in kernels if hasattr(module.solve_nonnegative, "stats")]
hits = sum(sum(module.solve_nonnegative.stats.cache_hits.values()) for module in kernels)
print(json.dumps([result.backend, " ".join(log), hits]))
"""


def start(tmp_path, numba=None, prelude="", package="cda_unmixing"):
    if numba is not None and not (tmp_path / "numba.py").exists():
        (tmp_path / "numba.py").write_text(numba)
    environment = {**os.environ, "XDG_CACHE_HOME": str(tmp_path / "cache")}
    environment["PYTHONPATH"] = os.pathsep.join([str(tmp_path), environment["PYTHONPATH"]])
    script = prelude + RUN.format(package=package)
    return subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, env=environment, cwd=tmp_path)


def outcome(process):
    assert process.returncode == 0, process.stderr
    return json.loads(process.stdout)


def test_with_only_numpy(tmp_path):
    absent = "import sys; sys.modules.update(numba=None, osgeo=None, scipy=None, qgis=None)"
    backend, log, _ = outcome(start(tmp_path, prelude=absent))
    assert backend == "numpy"
    assert "Numba is not installed" in log
    assert f"pip install numba numpy=={np.__version__}" in log


@pytest.mark.parametrize(
    "numba",
    [
        "raise SystemError('initialization of _internal failed')",
        "def njit(*args, **options):\n    raise OSError('initialization of LLVM failed')",
        "def njit(*args, **options):\n    if options:\n        raise ValueError('initialization')\n    return args[0]",
    ],
)
def test_a_broken_numba_is_reported(tmp_path, numba):
    backend, log, _ = outcome(start(tmp_path, numba))
    assert backend == "numpy"
    assert "Numba does not work here" in log
    assert "initialization" in log
    assert ("pip install" in log) != ("if options" in numba)  # the last one starts, so it is installed well
    assert not list(tmp_path.rglob("*.trying"))


def test_a_numba_that_killed_the_process_stays_off(tmp_path):
    for _ in range(2 if os.name == "nt" else 1):  # Windows cannot tell the first from a run that was ended
        assert start(tmp_path, "import os; os._exit(9)").returncode == 9
    (marker,) = tmp_path.rglob("*.trying")
    backend, log, _ = outcome(start(tmp_path))
    assert backend == "numpy"
    assert f"delete {marker}" in log
    assert "Waiting" not in log


@needs_posix
@pytest.mark.parametrize("name", ["SIGTERM", "SIGHUP"])
def test_a_trial_that_was_told_to_end_is_not_taken_for_a_crash(tmp_path, name):
    number = getattr(signal, name)
    ending = (
        f"import os, time\nif os.path.exists('end'): os.remove('end'); os.kill(os.getpid(), {number:d}); time.sleep(60)"
    )
    (tmp_path / "end").touch()
    default = f"import signal; signal.signal({number:d}, signal.SIG_DFL)"
    assert start(tmp_path, f"{ending}\nraise ImportError('tried again')", default).returncode == -number
    _, log, _ = outcome(start(tmp_path))
    assert "tried again" in log
    assert "Waiting" not in log


def test_a_trial_outside_qgis_does_not_disarm_the_guard_inside_it(tmp_path, files, monkeypatch):
    crashing = "import os, sys\nif 'qgis.core' in sys.modules: os._exit(9)\nnjit = lambda function: function"
    outcome(start(tmp_path, crashing))
    assert len(list(tmp_path.rglob("*.works"))) == 1
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    parameters = {"INPUT": files.image, "ENDMEMBERS": files.library, "ABUNDANCES": tmp_path / "a.tif"}
    assert qgis_process("cda:unmix_linear", **parameters).returncode == 9
    assert qgis_process("cda:unmix_linear", **parameters).results["BACKEND"] == "numpy"


def test_the_desktop_has_a_trial_of_its_own(monkeypatch):
    markers = set()
    for iface in (None, object()):
        monkeypatch.setitem(sys.modules, "qgis.utils", SimpleNamespace(iface=iface))
        markers.add(crash_guard.marker_for(__file__))
    assert len(markers) == 2


@pytest.mark.parametrize(
    "change",
    [
        "Cache.guard = Cache._guard_against_spurious_io_errors; del Cache._guard_against_spurious_io_errors\n"
        "Cache.load_overload = lambda self, *given: given[1].refresh() or self._load_overload(*given)\n"
        "Cache.save_overload = Cache._save_overload",
        "import numba.core.runtime as runtime, numba.core.cpu as cpu; numba.njit(lambda: 1)(); del runtime.rtsys",
    ],
    ids=["of the cache", "of the runtime"],
)
def test_a_numba_without_the_private_names_that_load_it_lightly(tmp_path, change):
    backend, log, _ = outcome(start(tmp_path, prelude=f"import numba\nfrom numba.core.caching import Cache\n{change}"))
    assert backend == "numba", log


@needs_posix
def test_a_cache_that_cannot_be_written_is_named_and_numba_still_runs(tmp_path):
    full = (
        "import os, resource, signal; os.environ['NUMBA_CACHE_DIR'] = 'full'\n"
        "signal.signal(signal.SIGXFSZ, signal.SIG_IGN); resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))\n"
        "import sys; sys.dont_write_bytecode = True"
    )
    backend, log, _ = outcome(start(tmp_path, prelude=full))
    assert backend == "numba"
    assert re.search(r"cannot keep its compiled kernels \(.*full.*: File too large\).*NUMBA_CACHE_DIR", log)
    assert "install" not in log.lower()


def test_a_cancelled_trial_is_not_taken_for_a_crash(tmp_path):
    marker = tmp_path / "numba.trying"
    feedback = Feedback(cancelled=marker.exists)
    with pytest.raises(Cancelled), crash_guard.trial(marker, feedback):
        loader._in_background(threading.Event.wait, feedback, "")
    assert not list(tmp_path.iterdir())


def test_a_concurrent_trial_is_waited_for(tmp_path):
    marker, said = tmp_path / "numba.trying", []
    with ExitStack() as other:
        other.enter_context(crash_guard.trial(marker, Feedback()))
        with crash_guard.trial(marker, Feedback(said.append, cancelled=other.close)):
            assert marker.exists()
    assert said == ["Waiting for another run, which is trying Numba for the first time."]
    assert crash_guard.has_passed(marker)


def test_the_cache_survives_a_cancelled_compilation_renaming_the_folder_and_damage(tmp_path):
    shutil.copytree(ROOT / "core", tmp_path / "first" / "core", ignore=shutil.ignore_patterns("__pycache__"))
    cancel = (
        "import sys\nfrom first.core import Cancelled, Feedback\nfrom first.core.numerics.kernels import load_kernels\n"
        "compiling = lambda: any(name.startswith('cda_unmixing_kernels') for name in list(sys.modules))\n"
        "try: load_kernels(['solve_nonnegative'], Feedback(cancelled=compiling)); sys.exit('not cancelled')\n"
        "except Cancelled: pass\n"
    )
    assert outcome(start(tmp_path, prelude=cancel, package="first"))[::2] == ["numba", 0]
    (tmp_path / "first").rename(tmp_path / "second")
    assert outcome(start(tmp_path, package="second"))[::2] == ["numba", 1]

    (index,) = tmp_path.rglob("*.solve_nonnegative*.nbi")
    index.write_bytes(index.read_bytes()[:50])
    assert outcome(start(tmp_path, package="second"))[::2] == ["numba", 0]
    assert outcome(start(tmp_path, package="second"))[::2] == ["numba", 1]

    with (tmp_path / "second" / "core" / "numerics" / "kernels" / "numba_backend" / "lanes.py").open("a") as source:
        source.write("# An edit to any file of the kernels outdates them all.\n")
    assert outcome(start(tmp_path, package="second"))[::2] == ["numba", 0]


def test_a_small_scene_never_waits_and_a_large_one_compiles_only_what_it_uses(tmp_path, monkeypatch):
    monkeypatch.delenv("CDA_BACKEND")
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "kernels"))
    backend, log, _ = outcome(start(tmp_path))
    assert backend == "numpy"
    assert "so small a scene" in log
    assert not (tmp_path / "kernels").exists()

    large = (
        "import numpy as np; from cda_unmixing.core import unmix; m = np.array([[.1, .5, .2], [.4, .1, .3]])\n"
        "assert unmix(np.tile(m.mean(0), (600, 600, 1)), m, 'fcls').backend == 'numba'\n"
        "assert unmix(np.tile(m.mean(0), (6, 6, 1)), m, 'me').backend == 'numpy'\n"
    )
    assert outcome(start(tmp_path, prelude=large))[0] == "numba"
    assert outcome(start(tmp_path))[::2] == ["numba", 1]
    compiled = sorted(
        re.search(r"\.(\w+)_[0-9a-f]{12}-", path.name)[1] for path in (tmp_path / "kernels").rglob("*.nbc")
    )
    assert compiled == ["compare", "project", "search_faces", "solve_nonnegative"]

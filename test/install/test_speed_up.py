"""Speed Up, in a Python that has NumPy and no Numba. One test fetches Numba from the package index."""

import json
import os
import socket
import sys
from pathlib import Path

import numpy as np
import pytest

from cda_unmixing.core import Cancelled, Feedback, UnmixingError
from cda_unmixing.core.tasks import speed_up
from cda_unmixing.core.tasks.speed_up import OwnNumba
from installing import succeed, unpack_pip
from support import ROOT

USE = """
import json, sys
from cda_unmixing.core import Feedback, UnmixingError, unmix
from cda_unmixing.core.tasks.speed_up import OwnNumba

own, facts = OwnNumba(sys.argv[1]), {}
try:
    facts["installed"] = own.install(Feedback())
except UnmixingError as error:
    facts["refusal"] = str(error)
own.activate()
log = []
result = unmix([[[0.2, 0.5, 0.3]]], [[0.1, 0.7, 0.3], [0.3, 0.3, 0.3]], "fcls", feedback=Feedback(log.append))
facts.update(log=" ".join(log), shares=result.abundances.ravel().tolist(), numpy=sys.modules["numpy"].__file__)
print(json.dumps(facts))
"""


@pytest.fixture
def attempt(tmp_path):
    """Runs Speed Up in an empty environment that is lent only the named packages of this Python."""

    def run(*lent, **variables):
        succeed(sys.executable, "-m", "venv", "--without-pip", tmp_path / "python")
        (packages := tmp_path / "packages").mkdir()
        (packages / "cda_unmixing").symlink_to(ROOT)
        (packages / "numpy").symlink_to(Path(np.__file__).parent)
        for libraries in Path(np.__file__).parents[1].glob("numpy.libs"):
            (packages / libraries.name).symlink_to(libraries)
        variables = {**os.environ, "PYTHONPATH": os.pathsep.join([str(packages), *lent]), **variables}
        variables.update(NUMBA_CACHE_DIR=str(tmp_path / "cache"), XDG_CACHE_HOME=str(tmp_path / "cache"))
        python, before = tmp_path / "python" / "bin" / "python", sorted((tmp_path / "python").rglob("*"))
        facts = json.loads(succeed(python, "-c", USE, tmp_path / "my prófile", env=variables, cwd=tmp_path))
        assert facts["shares"] == pytest.approx([0.5, 0.5])
        assert facts["numpy"].startswith(str(packages))
        assert sorted((tmp_path / "python").rglob("*")) == before
        return facts, OwnNumba(tmp_path / "my prófile")

    return run


@pytest.fixture(scope="module")
def pip(tmp_path_factory):
    return str(unpack_pip(tmp_path_factory.mktemp("pip")))


def test_numba_is_installed_beside_the_numpy_that_is_there_and_removed_again(attempt, pip):
    facts, own = attempt(pip)
    assert facts.get("installed") is True, facts
    assert "Computing with Numba." in facts["log"]
    assert {entry.name.partition("-")[0] for entry in own.folder.iterdir()} <= {
        "numba",
        "llvmlite",
        "llvmlite.libs",
        "ready",
    }
    own.remove()
    assert own.folder is None
    assert list(own.home.iterdir()) == []


def test_without_pip_it_says_how_to_get_it(attempt):
    facts, own = attempt()
    assert "has no pip" in facts["refusal"]
    assert "Speed Up" in facts["log"]
    assert not own.home.exists()


def test_without_a_network_it_says_so_and_leaves_nothing(attempt, pip):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        index = f"http://127.0.0.1:{deaf.getsockname()[1]}/"
        facts, own = attempt(pip, PIP_INDEX_URL=index, PIP_EXTRA_INDEX_URL=index, no_proxy="127.0.0.1")
    assert "cannot be reached" in facts["refusal"]
    assert list(own.home.iterdir()) == []


def test_a_numba_that_crashes_is_not_kept(attempt, tmp_path):
    (stand_in := tmp_path / "stand_in").mkdir()
    (stand_in / "pip.py").write_text(
        "import pathlib, sys\n"
        "if '--target' in sys.argv:\n"
        "    pathlib.Path(sys.argv[sys.argv.index('--target') + 1], 'numba.py').write_text('import os; os._exit(9)')\n"
    )
    facts, own = attempt(str(stand_in))
    assert "failed its trial" in facts["refusal"]
    assert list(own.home.iterdir()) == []


def test_a_cancelled_installation_leaves_nothing(tmp_path):
    with pytest.raises(Cancelled):
        OwnNumba(tmp_path).install(Feedback(cancelled=lambda: True))
    assert list(tmp_path.iterdir()) == []


def test_only_an_installation_that_passed_is_used(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", list(before := sys.path))
    own = OwnNumba(tmp_path)
    (own.home / "unfinished").mkdir(parents=True)
    own.activate()
    assert sys.path == before
    (own.home / "unfinished" / "ready").touch()
    own.activate()
    assert sys.path == [str(own.folder), *before]
    own.deactivate()
    assert sys.path == before


def test_a_numpy_that_pip_has_no_wheel_of_is_not_insisted_on(tmp_path, monkeypatch):
    """A stand-in for pip, as on Flatpak, refuses that NumPy; and at last everything, in more than one line."""
    (python := tmp_path / "python").write_text(
        '#!/bin/sh\ncase "$*" in *numpy==*) echo "ERROR: no numpy"; exit 1;; esac\n'
        '[ -z "$FAIL" ] || { printf "ERROR: the cause\\nERROR: no numba\\nA hint\\n"; exit 1; }\n'
    )
    python.chmod(0o755)
    (folder := tmp_path / "numba").mkdir()
    speed_up._fetch(str(python), folder, "1.26.4", Feedback())
    monkeypatch.setenv("FAIL", "1")
    with pytest.raises(UnmixingError, match=r"ERROR: the cause ERROR: no numba$"):
        speed_up._fetch(str(python), folder, "1.26.4", Feedback())

"""A few seeded cases of scripts/fuzz for every parser."""

import subprocess
import sys

import pytest

from support import ROOT


@pytest.mark.skipif(sys.platform != "linux", reason="it forks, and reads /proc")
def test_damaged_files_give_only_our_errors():
    run = subprocess.run([sys.executable, ROOT / "test/fuzzing.py", "--cases=12"], capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    rows = [line.split("\t") for line in run.stdout.splitlines()[1:]]
    assert len(rows) > 60
    assert {row[1] for row in rows} == {"12"}
    assert 0.2 < sum(int(row[2]) for row in rows) / (12 * len(rows)) < 0.8

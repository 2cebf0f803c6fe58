"""scripts/benchmark, as a developer runs it."""

import os
import subprocess
import sys

import numpy as np
import pytest

from cda_unmixing.core.endmembers import bayesian
from cda_unmixing.core.spectra.reading import read_library
from cda_unmixing.scripts.benchmarks import command, libraries, targets
from support import ROOT, SHARED, needs_shared, spectra, write_csv


def benchmark(*arguments, cwd, kind="accuracy", **environment):
    script = [ROOT / "scripts" / "benchmark", kind, *arguments]
    return subprocess.run(script, capture_output=True, text=True, cwd=cwd, env={**os.environ, **environment})


def rows(run):
    assert run.returncode == 0, run.stderr
    return rows_in(run.stdout)


def rows_in(text):
    return [line.strip("| ").split(" | ") for line in text.splitlines() if line.startswith("| ")]


@pytest.fixture
def accuracy_table(monkeypatch, capsys):
    """Runs one part in this process, where a test can shorten it, and returns its rows by their first cell."""

    def run(part):
        monkeypatch.setattr(sys, "argv", ["benchmark", "accuracy", "--only", part, "--seeds", "1"])
        monkeypatch.setenv("CDA_SHARED", str(SHARED))
        command.main()
        return {row[0]: row[1:] for row in rows_in(capsys.readouterr().out)}

    return run


def test_three_spectra_and_no_reference_data(tmp_path):
    write_csv(tmp_path / "my spectra.csv", spectra(), 400.0 + 40 * np.arange(48))
    run = benchmark(
        "--spectra", "my spectra.csv", "--seeds", "1", "--samples", "20", cwd=tmp_path, CDA_SHARED=str(tmp_path)
    )
    table = rows(run)
    images = {row[0]: dict(zip(table[0][1:], row[1:])) for row in table[1:8]}
    assert list(images) == ["I1", "I2", "I2, linear", "I2, bilinear", "I2, GBM", "I2, PPNMM", "I3"]
    assert images["I2, bilinear"]["CDA-NL"].endswith("(7.27)")
    assert [images["I2"][name].split()[1] for name in ("SK-Hype", "RCA-MCMC")] == ["(5.87)", "(5.66)"]
    for scene, model in (("I1", "CDA-ME"), ("I2, bilinear", "CDA-NL"), ("I3", "CDA-EV")):
        assert float(images[scene][model].split()[0]) < 0.7 * float(images[scene]["FCLS"].split()[0])
    sweeps = [row[:4] for row in table[8:]]
    assert len(sweeps) == 3 * 8
    assert sweeps.count(["12", "10000", "3", "25"]) == sweeps.count(["48", "169", "3", "25"]) == 3
    assert "real scenes are left out" in run.stdout


def test_a_missing_file_is_named(tmp_path):
    run = benchmark("--spectra", "absent.csv", cwd=tmp_path)
    assert run.returncode == 1
    assert "absent.csv" in run.stderr
    assert "Traceback" not in run.stderr


@needs_shared
def test_the_real_scenes(tmp_path):
    table = {row[0]: row[1:] for row in rows(benchmark("--only", "real", cwd=tmp_path))}
    assert len(table) == 13
    np.testing.assert_allclose(
        [float(cell.split()[0]) for cell in table["FCLS"][:4]], [21.6, 21.6, 5.5, 8.5], atol=0.05
    )
    peer, ours = (float(table[name][1].split()[0]) for name in ("The mesma package", "Best spectrum, shade and fusion"))
    assert peer == pytest.approx(10.9, abs=0.1)
    assert ours == pytest.approx(peer, abs=0.5)


@needs_shared
def test_libraries_from_elsewhere(accuracy_table, monkeypatch):
    # Every row is still made, but those that are not judged here get fewer draws, and a twentieth of a large library.
    def thinned(*arguments):
        library = read_library(*arguments)
        return library.take_spectra(range(0, len(library.labels), 20 if len(library.labels) > 500 else 1))

    monkeypatch.setattr(libraries, "_DRAWS_PER_SEED", 1)
    monkeypatch.setattr(libraries, "read_library", thinned)
    table = accuracy_table("libraries")
    assert {"2", "5", "10", "20"} < set(table)
    field = dict(zip(table["Scene"], map(float, table["HySU, field spectra (area)"])))
    assert field["CDA-ME, adapted"] < 25 < 39 < field["CDA-ME"]


@needs_shared
def test_endmembers_of_the_real_scenes(accuracy_table, monkeypatch):
    for name in ("_BURN_IN", "_SAMPLES"):  # UsLMM's column is not judged here
        monkeypatch.setattr(bayesian, name, 20)
    table = accuracy_table("endmembers")
    np.testing.assert_allclose([float(table[name][5]) for name in ("Samson", "Jasper Ridge")], [0.07, 0.16], atol=1e-3)


@pytest.mark.skipif(len(os.sched_getaffinity(0)) < 2, reason="it measures two cores")
def test_the_speed_benchmark_prints_a_verdict_that_its_exit_status_follows(tmp_path):
    run = benchmark("--only", "threads", "--size", "24", "--repeats", "1", kind="speed", cwd=tmp_path)
    *models, _, verdict = (line.strip("| ").split(" | ") for line in run.stdout.splitlines() if line.startswith("| "))
    ratios = [float(row[-1].split()[0]) for row in models[1:]]
    assert len(ratios) == 6
    assert float(verdict[1].split()[0]) == min(ratios)
    assert run.returncode == (verdict[-1] == "MISSED"), run.stderr


@pytest.mark.parametrize(
    ("target", "values", "verdict"),
    [
        (targets.ME, [9, 2.9], "MISSED"),
        (targets.ME, [3, 9], "holds"),
        (targets.ME, [5], "goal met"),
        (targets.MEMORY, [5, 101], "MISSED"),
        (targets.MEMORY, [100], "holds"),
    ],
)
def test_a_target_is_judged_by_its_worst_figure(target, values, verdict, capsys):
    found = targets.Targets()
    for value in values:
        found.note(target, value)
    assert found.print_verdicts() == (verdict != "MISSED")
    assert capsys.readouterr().out.endswith(f"| {verdict} |\n")

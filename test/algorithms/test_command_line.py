"""qgis_process, through the scripts that the README gives."""

import re
import subprocess

import numpy as np
import pytest

from support import ROOT, contents, qgis_process, read_raster, write_csv


def test_a_run_returns_plain_values_and_writes_only_what_was_asked(files, backend):
    before = set(contents(files.folder))
    run = qgis_process("cda:unmix_me", files.folder, INPUT="scene.tif", ENDMEMBERS="spectra.csv", ABUNDANCES="a ü.tif")
    assert run.returncode == 0, run.stderr
    assert set(contents(files.folder)) == {*before, "a ü.tif", "a ü.qml"}
    assert (run.results["BACKEND"], run.results["CONVERGED"]) == (backend, True)
    assert run.results["RE"] == pytest.approx(0.005, rel=0.15)
    assert 0 < run.results["SAM"] < 0.05
    assert 1 < run.results["ITERATIONS"] < 50
    assert np.abs(read_raster(files.folder / "a ü.tif") - files.truth).mean() < 0.02


def test_one_pixel(files):
    image = files.raster("one.tif", files.cube[:1, :1])
    run = qgis_process("cda:unmix_me", INPUT=image, ENDMEMBERS=files.library, ABUNDANCES=files.folder / "a.tif")
    assert run.returncode == 0, run.stderr
    np.testing.assert_allclose(read_raster(files.folder / "a.tif"), files.truth[:1, :1], atol=0.1)


FAULTS = {
    "bad.csv has 40 bands and scene.tif has 48": lambda f: {
        "ENDMEMBERS": write_csv(f.folder / "bad.csv", f.spectra[:, :40], None)
    },
    "Cannot read .*spectra.txt": lambda f: {
        "INPUT": write_csv(f.folder / "spectra.txt", f.spectra[:1], None, names="a")
    },
    "scene.tif is not a text file": lambda f: {"ENDMEMBERS": f.image},
    "bad.csv gives only one endmember": lambda f: {
        "ENDMEMBERS": write_csv(f.folder / "bad.csv", f.spectra[:1], f.wavelengths, names=["soil"])
    },
    "empty.tif has no valid pixel": lambda f: {"INPUT": f.raster("empty.tif", f.cube * np.nan)},
    "Cannot write .*r.tif": lambda f: {"RESIDUAL": f.image / "r.tif"},
    "ESTIMATOR .* cannot be '2'. Choose from: 0 for Robust, 1 for Published": lambda f: {"ESTIMATOR": 2},
}


@pytest.mark.parametrize("message", FAULTS)
def test_a_fault_gives_a_message_exit_1_and_no_file(files, message):
    parameters = {"INPUT": files.image, "ENDMEMBERS": files.library, "ABUNDANCES": "a.tif", **FAULTS[message](files)}
    before = contents(files.folder)
    run = qgis_process("cda:unmix_me", files.folder, **parameters)
    assert run.returncode == 1
    assert re.search(message, run.stderr), run.stderr
    assert "Traceback" not in run.stderr
    assert contents(files.folder) == before


def test_the_demo(tmp_path):
    run = subprocess.run([ROOT / "scripts" / "demo", tmp_path / "my demo"], capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    errors = {name: float(value) for name, value in re.findall(r"(\S+) +RMSE ([\d.]+)", run.stdout)}
    found, truth = (read_raster(tmp_path / "my demo" / name) for name in ("abundances.tif", "truth.tif"))
    assert errors["Unmix"] == pytest.approx(np.sqrt(((found - truth) ** 2).mean()), abs=1e-4)
    assert errors["Unmix"] < errors["FCLS"] / 2
    assert str(tmp_path / "my demo") in run.stdout

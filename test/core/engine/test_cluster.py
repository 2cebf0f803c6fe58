"""A real Dask scheduler and two worker processes on loopback. They have no copy of the plugin, and another folder."""

import json
import os
import shutil
import socket
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import series_files
from distributed import Client

from cda_unmixing.core import Cancelled, Feedback, ImageOptions, InputError, UnmixingError, unmix_raster
from cda_unmixing.core.engine.cluster import parcels
from cda_unmixing.core.solvers import as_model
from support import ROOT, contents, me_scene, qgis_process, read_raster, town, write_raster

pytestmark = pytest.mark.skipif(os.name == "nt", reason="Dask's own scheduler and client hang under Wine")


class Cluster:
    def __init__(self, folder):
        self.folder, self.workers = folder, []
        file = folder / "scheduler.json"
        self.scheduler = self.start("scheduler", "--port=0", f"--scheduler-file={file}")
        wait_until(lambda: file.exists() and file.read_text().endswith("}"))
        self.address = json.loads(file.read_text())["address"]
        self.client = Client(self.address, set_as_default=False)

    def start(self, role, *arguments, **variables):
        environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
        local = ["--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0"]
        with (self.folder / "log.txt").open("a") as log:
            command = [sys.executable, "-m", f"distributed.cli.dask_{role}", *arguments, *local]
            return subprocess.Popen(command, cwd=self.folder, env={**environment, **variables}, stderr=log)

    def add_worker(self, backend):
        options = ["--nthreads=2", "--no-nanny", f"--local-directory={self.folder}"]
        self.workers.append(self.start("worker", self.address, *options, CDA_BACKEND=backend))

    def wait_for_workers(self):
        wait_until(lambda: len(self.client.nthreads()) == sum(worker.poll() is None for worker in self.workers))

    def lend_compiled_kernels(self):
        """Unpack the source for the Numba worker as a task would, with the dates and the cache of the checkout.

        It would spend half a minute compiling. The other workers unpack their own.
        """
        (name, texts), kernels = parcels.source(), Path("numerics", "kernels", "numba_backend", "__pycache__")
        backends = self.client.run(os.getenv, "CDA_BACKEND")
        (address,) = (address for address, backend in backends.items() if backend == "numba")
        folder = Path(self.client.scheduler_info()["workers"][address]["local_directory"], name)
        for file in texts:
            (folder / file).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy2(ROOT / "core" / file, folder / file)
        (ROOT / "core" / kernels).mkdir(exist_ok=True)
        (folder / kernels).symlink_to(ROOT / "core" / kernels)

    def stop(self):
        self.client.close(timeout=5)
        for process in (*self.workers, self.scheduler):
            process.kill()
            process.wait()


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    cluster = Cluster(tmp_path_factory.mktemp("cluster"))
    try:
        cluster.add_worker("numba")
        cluster.add_worker("numpy")
        cluster.wait_for_workers()
        cluster.lend_compiled_kernels()
        yield cluster
    finally:
        cluster.stop()


@pytest.fixture
def image(files):
    cube = me_scene(400, 300)[0].astype("f4")
    cube[:80, :90], cube[200, 100] = np.nan, -9999
    return files.raster("mosaic.tif", cube)


@pytest.mark.parametrize("model", ["me", "nl", "ev", "fcls", "auto"])
def test_every_map_is_that_of_a_local_run(cluster, files, image, model, log, monkeypatch):
    if model == "auto":  # on a scene that it does not hand over
        cube = read_raster(image)
        image = files.raster("town.tif", np.where(cube > -1, town(side=400)[0][:, :300].astype("f4"), cube))
    monkeypatch.chdir(files.folder)
    write_raster("mask.tif", 1 - np.tri(400, 300, -330, "u1"))
    options = {"image_options": ImageOptions(mask="mask.tif", exclude="400-440"), "memory": 8}
    here, there = ({output.name: f"{place} {output.name}.tif" for output in as_model(model).made} for place in "ht")
    local = unmix_raster(image.name, files.library, here, model, **options)
    remote = unmix_raster(
        image.name,
        files.library,
        {**there, "REPORT": "r.html"},
        model,
        client=cluster.client,
        feedback=log.feedback,
        **options,
    )
    for name in here:
        np.testing.assert_allclose(read_raster(there[name]), read_raster(here[name]), atol=1e-5)
    assert remote.pixels == local.pixels
    assert 'alt="Map of grass"' in (files.folder / "r.html").read_text("utf-8")
    assert remote.reconstruction_error == pytest.approx(local.reconstruction_error)
    assert "Dask workers: 2, with 4 threads" in log.text
    assert "The workers compute with numba and numpy" in log.text
    assert "not declared (-9999)" in log.text


def test_qgis_process_gives_the_same_map_and_the_workers_load_no_qgis(cluster, files, image):
    parameters = {"INPUT": image.name, "ENDMEMBERS": files.library, "ABUNDANCES": "a.tif", "SCHEDULER": cluster.address}
    run = qgis_process("cda:unmix_me", files.folder, **parameters)
    assert run.returncode == 0, run.stderr
    assert "Dask workers: 2" in run.stdout
    np.testing.assert_allclose(read_raster(files.folder / "a.tif"), files.unmix(image), atol=1e-6)
    loaded = cluster.client.run(
        eval, "[name for name in __import__('sys').modules if name.startswith(('qgis', 'PyQt'))]"
    )
    assert list(loaded.values()) == [[], []]


def test_a_cancelled_run_leaves_no_file_and_no_task(cluster, files, image):
    before, seen = contents(files.folder), [0]
    with pytest.raises(Cancelled):
        files.unmix(
            image,
            client=cluster.client,
            memory=1,
            feedback=Feedback(progress=seen.append, cancelled=lambda: seen[-1] > 0.7),
        )
    assert contents(files.folder) == before
    wait_until(lambda: not any(cluster.client.has_what().values()) and not any(cluster.client.processing().values()))


def test_an_image_that_the_workers_cannot_see_is_named(cluster, files, image):
    def hide(line):
        if line.startswith("Tiles"):
            image.unlink()

    with pytest.raises(InputError, match=r"On a worker .*mosaic\.tif is not there\. Keep the image"):
        files.unmix(image, client=cluster.address, feedback=Feedback(hide))
    assert set(contents(files.folder)) == {"scene.tif", "spectra.csv"}


def test_a_run_survives_a_killed_worker(cluster, files, image):
    victim, seen = cluster.workers[1], []

    def progress(fraction):
        seen.append(fraction)
        if fraction > 0.6:
            victim.kill()

    try:
        found = files.unmix(image, client=cluster.address, memory=1, feedback=Feedback(progress=progress))
        assert victim.poll() == -9
        assert min(fraction for fraction in seen if fraction > 0.6) < 0.7
        np.testing.assert_allclose(found, files.unmix(image, memory=1), atol=1e-6)
    finally:
        victim.kill()
        victim.wait()
        cluster.add_worker("numpy")
        cluster.wait_for_workers()


def test_a_cluster_with_no_workers_and_then_no_scheduler(tmp_path_factory, files, log, monkeypatch):
    empty, before = Cluster(tmp_path_factory.mktemp("empty")), contents(files.folder)
    try:
        with monkeypatch.context() as patch, pytest.raises(UnmixingError, match="has had no workers"):
            patch.setattr("cda_unmixing.core.engine.cluster.client._IDLE_SECONDS", 0)
            files.unmix(client=empty.address, feedback=log.feedback)
        assert "has no workers" in log.warnings[0]
        with pytest.raises(UnmixingError, match="Check the cluster's logs"):
            files.unmix(client=empty.address, feedback=Feedback(warn=lambda _: empty.scheduler.kill()))
    finally:
        empty.stop()
    assert contents(files.folder) == before


def test_an_address_with_no_scheduler(files, monkeypatch):
    monkeypatch.setattr("cda_unmixing.core.engine.cluster.client._CONNECT_SECONDS", 0.5)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        for address in (f"tcp://127.0.0.1:{unused.getsockname()[1]}", "nonsense://127.0.0.1"):
            with pytest.raises(InputError, match=f"Cannot reach a Dask scheduler at {address}"):
                files.unmix(client=address)


def test_without_dask_only_a_cluster_is_refused(files, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert np.isfinite(files.unmix(client=" ")).all()
    with pytest.raises(UnmixingError, match=r"needs Dask.*pip install distributed"):
        files.unmix(client="tcp://127.0.0.1:8786")


def test_the_workers_share_the_dates_of_a_series(cluster, tmp_path):
    for name in ("here", "there"):
        series_files.images(tmp_path / name, 5)
    series_files.sentinel(tmp_path / "there" / "images" / "S2_20210101.tif", series_files.shares(), 9)
    here = series_files.unmixed(tmp_path / "here", "me")
    there = series_files.unmixed(
        tmp_path / "there", "auto", calibration=here.folder / "calibration.cdacal", client=cluster.address
    )
    assert there.dates == here.dates
    for day in here.dates:
        np.testing.assert_allclose(read_raster(there.path_of(day)), read_raster(here.path_of(day)), atol=1e-5)

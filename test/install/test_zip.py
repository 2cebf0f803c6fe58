"""The zip, through QGIS's own installer."""

import re
from pathlib import Path

from desktop import plugins_folder, run_in_desktop
from installing import Job, copy_of_source, package, repository_of, succeed


def test_installing_in_an_empty_profile_and_then_upgrading_with_no_restart(qgis, files, monkeypatch):
    monkeypatch.setenv("CDA_BACKEND", "numpy")  # a new folder would compile the kernels again
    source, address = copy_of_source(files.folder / "source"), "https://example.org/cda%20unmixing"
    first = package(source).zip
    metadata = source / "metadata.txt"
    metadata.write_text(re.sub("(?m)^version=.*", "version=99.0.0", metadata.read_text("utf-8")), "utf-8")
    second = package(source, "--repository", address, "--email", "plugin@example.org").zip
    jobs = [Job(qgis, files, name=name) for name in ("installed", "upgraded")]
    rounds = [(archive, job.algorithm, job.parameters) for archive, job in zip((first, second), jobs)]

    facts = run_in_desktop(Path(__file__).with_name("zip_script.py"), files.folder, plugin=None, rounds=rounds)

    for job, found, archive in zip(jobs, facts, (first, second)):
        job.check()
        assert found["enabled"]
        assert Path(found["file"]).parent == plugins_folder(files.folder) / "cda_unmixing"
        assert archive.name == f"cda_unmixing-{found['version']}.zip"
        assert found["stale"] == []
        assert "only one endmember" in found["refusal"]
        assert "Traceback" not in found["refusal"]
    assert facts[1]["repository"] == address


def test_a_plain_archive_of_the_repository_installs_too(qgis, files, monkeypatch):
    monkeypatch.setenv("CDA_BACKEND", "numpy")
    archive, job = files.folder / "main.zip", Job(qgis, files)
    source = repository_of(copy_of_source(files.folder / "source"))
    succeed("git", "-C", source, "archive", "--prefix=cda-unmixing-main/", "-o", archive, "HEAD")
    script, rounds = Path(__file__).with_name("zip_script.py"), [(archive, job.algorithm, job.parameters)]
    (found,) = run_in_desktop(script, files.folder, plugin=None, rounds=rounds, name="cda-unmixing-main")
    job.check()
    assert found["enabled"]

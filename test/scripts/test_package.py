"""scripts/package, run on a copy of the source that has no .git."""

import configparser
import os
import re
import zipfile

import pytest

from installing import copy_of_source, package

ADDRESSES = ("--repository", "https://example.org/team/cda.git", "--email", "plugin@example.org")


@pytest.fixture
def source(tmp_path):
    return copy_of_source(tmp_path / "any name")


def add(source, *names):
    for name in names:
        (source / name).parent.mkdir(parents=True, exist_ok=True)
        (source / name).write_text("")


def names_in(path):
    with zipfile.ZipFile(path) as archive:
        assert archive.testzip() is None
        assert {entry.external_attr >> 16 for entry in archive.infolist()} == {0o100644}
        assert {name.partition("/")[0] for name in archive.namelist()} == {"cda_unmixing"}
        return {name.partition("/")[2] for name in archive.namelist()}


def metadata_in(path):
    parser = configparser.ConfigParser()
    with zipfile.ZipFile(path) as archive:
        parser.read_string(archive.read("cda_unmixing/metadata.txt").decode())
    return dict(parser["general"])


def test_it_holds_every_file_of_the_plugin_and_nothing_for_developers(source):
    run = package(source)
    names = names_in(run.zip)
    assert run.zip == source / "dist" / f"cda_unmixing-{metadata_in(run.zip)['version']}.zip"
    assert {"__init__.py", "plugin.py", "metadata.txt", "LICENSE", "README.md"} <= names
    folders = {path.parent.name for path in source.glob("*/__init__.py")} | {"docs", "icons", "models"}
    expected = {path for folder in folders for path in (source / folder).rglob("*") if path.is_file()}
    assert {source / name for name in names if "/" in name} == expected


def test_new_source_is_shipped_and_leftovers_are_not(source):
    before = names_in(package(source).zip)
    new = {"extra/__init__.py", "core/extra/test/page.html", "docs/extra/dialog.png"}
    add(source, *new, ".env", "core/.DS_Store", "core/__pycache__/a.pyc", "core/a.so", "a.tif", "demo/spectra.csv")
    add(source, "build/lib/a.py", "a.egg-info/SOURCES.txt", "venv/pyvenv.cfg", "venv/a.py", ".git/a.txt")
    (source / "docs" / "link.md").symlink_to(source / "README.md")
    run = package(source)
    assert names_in(run.zip) == before | new
    assert re.findall(r"Left out (\S+):", run.stderr) == ["core/a.so", "docs/link.md"]


def test_the_bytes_depend_only_on_the_source(source, tmp_path):
    first = package(source, *ADDRESSES).zip.read_bytes()
    other = copy_of_source(tmp_path / "other")
    for path in other.rglob("*.py"):
        os.utime(path, (1e9, 1e9))
        path.chmod(0o700)
    assert package(other, *ADDRESSES, "--output", tmp_path / "new" / "out").zip.read_bytes() == first


def test_an_upload_needs_addresses(source):
    text = (source / "metadata.txt").read_text("utf-8")
    assert "needs --repository and --email" in package(source).stderr
    assert "needs --email" in package(source, *ADDRESSES[:2]).stderr
    plain = metadata_in(package(source).zip)
    run = package(source, *ADDRESSES)
    assert "needs" not in run.stderr
    assert metadata_in(run.zip) == {
        **plain,
        "email": "plugin@example.org",
        "repository": "https://example.org/team/cda.git",
        "tracker": "https://example.org/team/cda/issues",
        "homepage": "https://example.org/team/cda",
    }
    tracker = r"https://example.org/a%20b/%(name)s;\1#c"
    assert metadata_in(package(source, *ADDRESSES, "--tracker", tracker).zip)["tracker"] == tracker
    assert (source / "metadata.txt").read_text("utf-8") == text


@pytest.mark.parametrize(
    ("option", "value", "message"),
    [
        ("--repository", "example.org/cda", "not a web address"),
        ("--homepage", "https://example.org/\nversion=9", "not a web address"),
        ("--repository", "https://me:word@example.org/cda", "would be public"),
        ("--email", "a@example.org\nversion=9", "not an email address"),
    ],
)
def test_a_bad_address_is_refused(source, option, value, message):
    run = package(source, option, value)
    assert (run.returncode, (source / "dist").exists()) == (2, False)
    assert message in run.stderr


FAULTS = {
    "lacks LICENSE": lambda source: (source / "LICENSE").unlink(),
    "names the icon icons/cda.svg": lambda source: (source / "icons" / "cda.svg").unlink(),
    "metadata.txt lacks description": lambda source: (source / "metadata.txt").write_text("[general]\nname=a\n"),
    "write % as %%": lambda source: (source / "metadata.txt").write_text("[general]\nabout=5 % less\n"),
    "the largest is docs/big.png": lambda source: (source / "docs" / "big.png").write_bytes(bytes(25_000_000)),
    "refuses the name docs/a..md": lambda source: add(source, "docs/a..md"),
    "choose another --output": lambda source: add(source, "dist"),
}


@pytest.mark.parametrize("message", FAULTS)
def test_a_fault_gives_a_message_and_no_zip(source, message):
    FAULTS[message](source)
    run = package(source)
    assert run.returncode == 1
    assert message in run.stderr
    assert "Traceback" not in run.stderr
    assert not list(source.glob("dist/*"))

import os

import pytest

from cda_unmixing.core import OutputError
from cda_unmixing.core.writing.staging import staged
from support import contents


def write_both(folder):
    with staged({"A": folder / "a.tif", "B": folder / "b.tif"}, []) as drafts:
        for draft in drafts.values():
            draft.write_text("new")


@pytest.fixture
def earlier(tmp_path):
    for name in ("a.tif", "a.tif.aux.xml", "a.tif.ovr", "b.tif"):
        (tmp_path / name).write_text(f"old {name}")
    return tmp_path


def test_a_replaced_file_loses_its_stale_statistics_and_overviews(earlier):
    write_both(earlier)
    assert contents(earlier) == {"a.tif": b"new", "b.tif": b"new"}


def test_a_locked_file_puts_every_other_back(earlier, monkeypatch):
    """As on Windows, where a file that is open cannot be moved or replaced."""
    before, move = contents(earlier), os.replace

    def replace(source, destination):
        if "b.tif" in (source.name, destination.name):
            raise PermissionError(13, "The file is in use")
        move(source, destination)

    monkeypatch.setattr(os, "replace", replace)
    with pytest.raises(OutputError, match=r"b\.tif: The file is in use\. If it is open in QGIS"):
        write_both(earlier)
    assert contents(earlier) == before


def test_an_input_under_another_name_and_a_folder_are_refused(earlier):
    (earlier / "link.tif").symlink_to(earlier / "a.tif")
    with pytest.raises(OutputError, match="is an input"), staged({"A": earlier / "link.tif"}, [earlier / "a.tif"]):
        pass
    with pytest.raises(OutputError, match="not a plain file"), staged({"A": earlier}, []):
        pass


def test_a_file_system_without_links(earlier, monkeypatch):
    def link(*_):
        raise OSError(1, "Operation not permitted")

    monkeypatch.setattr(os, "link", link)
    write_both(earlier)
    assert contents(earlier) == {"a.tif": b"new", "b.tif": b"new"}


def test_only_drafts_that_were_abandoned_long_ago_are_cleared(tmp_path):
    names = (".cda-0123456789ab.part", ".cda-ba9876543210.part", ".cda-my own.part")
    for name in names:
        (tmp_path / name).mkdir()
        (tmp_path / name / "a.part").touch()
        os.utime(tmp_path / name, (0, 0))
    for name in names[::2]:
        os.utime(tmp_path / name / "a.part", (0, 0))
    write_both(tmp_path)
    assert set(contents(tmp_path)) == {"a.tif", "b.tif", *names[1:]}

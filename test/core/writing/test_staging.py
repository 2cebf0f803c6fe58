import os
import re

import pytest

from cda_unmixing.core import OutputError
from cda_unmixing.core.writing import publishing
from cda_unmixing.core.writing.staging import staged
from support import contents, needs_posix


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


def lock(monkeypatch, name):
    """As on Windows, where a file that is open cannot be moved or replaced."""
    move = os.replace

    def replace(source, destination):
        if name in (source.name, destination.name):
            raise PermissionError(13, "The file is in use", str(source), None, str(destination))
        move(source, destination)

    monkeypatch.setattr(os, "replace", replace)
    monkeypatch.setattr(publishing, "_PAUSES", (0,))


@pytest.mark.parametrize("name", ["b.tif", "a.tif.ovr"])
def test_a_locked_file_is_refused_before_the_work(earlier, monkeypatch, name):
    before = contents(earlier)
    lock(monkeypatch, name)
    with (
        pytest.raises(OutputError, match=rf"{name}: The file is in use\. If it is open in another program"),
        staged({"A": earlier / "a.tif", "B": earlier / "b.tif"}, []),
    ):
        pytest.fail("the work was started")
    assert contents(earlier) == before


@pytest.mark.parametrize("links", [True, False])
def test_a_file_locked_meanwhile_puts_every_other_back_and_loses_no_result(earlier, monkeypatch, links):
    before = contents(earlier)
    if not links:
        monkeypatch.setattr(publishing, "_linked", lambda *_: False)
    for folder in ("a (new)", "a (new 2)"):
        message = rf"b\.tif: The file is in use\. The run did finish.* from {re.escape(str(earlier / folder))}\.$"
        targets = {"A": earlier / "a.tif", "B": earlier / "b.tif"}
        with monkeypatch.context() as patch, pytest.raises(OutputError, match=message), staged(targets, []) as drafts:
            for name, draft in drafts.items():
                draft.write_text(name)
            drafts["A"].with_suffix(".qml").write_text("style")
            lock(patch, "b.tif")
        before[folder] = False
        assert contents(earlier) == before
        assert contents(earlier / folder) == {"a.tif": b"A", "b.tif": b"B", "a.qml": b"style"}


def test_a_lock_that_soon_ends_is_waited_for(earlier, monkeypatch):
    with staged({"B": earlier / "b.tif"}, []) as drafts:
        drafts["B"].write_text("new")
        lock(monkeypatch, "b.tif")
        monkeypatch.setattr(publishing.time, "sleep", lambda _: monkeypatch.undo())
    assert (earlier / "b.tif").read_text() == "new"


@needs_posix  # Wine makes no links
def test_a_link_loses_its_own_stale_statistics(earlier):
    (earlier / "link.tif").symlink_to(earlier / "b.tif")
    (earlier / "link.tif.aux.xml").touch()
    with staged({"B": earlier / "link.tif"}, []) as drafts:
        drafts["B"].write_text("new")
    assert (earlier / "b.tif").read_text() == "new"
    assert not (earlier / "link.tif.aux.xml").exists()


@needs_posix  # Wine gives another error than Windows
def test_a_name_that_is_too_long_is_not_blamed_on_its_folder(tmp_path):
    with pytest.raises(OutputError, match="Choose a shorter name"), staged({"A": tmp_path / f"{'a' * 300}.tif"}, []):
        pass


@needs_posix  # Wine makes no links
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

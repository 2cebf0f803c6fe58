"""All of a run's files appear together when it succeeds, or none does."""

from __future__ import annotations

import os
import re
import shutil
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from ..errors import OutputError
from ..options import RASTER_FORMATS, FilePath
from ..raster.remedies import remedy_for
from .publishing import SIDECARS, arrivals, hidden_beside, publish, require_replaceable

_ABANDONED_SECONDS = 7 * 24 * 3600
# The files that are written with one of each ending, and have their own in its place.
_COMPANIONS = {
    **{f".{ending}": (".hdr",) for ending, driver in RASTER_FORMATS.items() if driver == "ENVI"},
    ".shp": (".shx", ".dbf", ".prj", ".cpg", ".qix"),
}
# By the words of the system or of GDAL. The first that fits holds.
_REMEDIES = {
    r"\bPROJ:|proj\.db|\bproj_\w+:": remedy_for("proj.db", ""),
    r"name too long|filename or extension is too long": "Choose a shorter name, or a folder with a shorter path.",
    r"invalid argument|syntax is incorrect": 'Choose a name without any of < > : " | ? *.',
    r"out of memory|cannot allocate": "Close other programs, or lower the memory budget.",
    r"too many open files": "Close some layers, or restart QGIS.",
    r"file too large": "Choose a disk that takes files of this size and has free space.",
    r"no space|not enough space|disk space|quota": "Free some space, or choose a folder on another disk.",
    r"": "Choose a folder that exists, that you may write to and that has free space.",
}


@contextmanager
def staged(targets: Mapping[str, FilePath], inputs: Iterable[FilePath]) -> Iterator[dict[str, Path]]:
    """Yield a draft file for each named target, and move the drafts into place if the block ends well.

    The drafts exist from the start, so a target that cannot be written is refused before any work is done. Each is in a
    hidden folder of its own, and ends in .part, so that what a killed run leaves does not look like a result. Other
    files that are put in that folder move with it.

    No file that the ``inputs`` are read from is replaced or deleted. They may be any names that GDAL opens.
    """
    paths, inputs = {name: Path(os.path.realpath(path)) for name, path in targets.items()}, list(inputs)
    foreseen = refuse_clashes(targets, inputs)
    drafts: dict[str, Path] = {}
    try:
        for name, path in paths.items():
            drafts[name] = _start_draft(path)
        require_replaceable(foreseen)
        yield drafts
        others = [(name, path) for name in paths for path in arrivals(drafts[name], paths[name])]
        _spare_inputs([(name, path) for name, path in others if path not in foreseen and path.suffix != ".qml"], inputs)
    except BaseException:
        _discard(drafts)
        raise
    try:
        stale = [path for target in targets.values() for path in _sidecars(target)]
        publish({drafts[name]: path for name, path in paths.items()}, stale)
    except OutputError:  # it has said where the finished files are
        drafts = {}
        raise
    finally:
        _discard(drafts)


@contextmanager
def folder_for(path: FilePath | None) -> Iterator[None]:
    """Make an output that is a folder, if one is given, and remove it again if it stays empty."""
    is_new = bool(path) and not os.path.exists(path or "")
    try:
        if path:
            os.makedirs(path, exist_ok=True)
    except OSError as error:
        raise unwritable(path or "", error.strerror) from error
    try:
        yield
    finally:
        with suppress(OSError):
            if path and is_new:
                os.rmdir(path)


def refuse_clashes(targets: Mapping[str, FilePath], inputs: Sequence[FilePath]) -> list[Path]:
    """Refuse targets that would spoil an input, another file or each other. Returns all that they would replace."""
    paths = {name: Path(os.path.realpath(path)) for name, path in targets.items()}
    companions = [
        (name, path.with_suffix(ending))
        for name, path in paths.items()
        for ending in _COMPANIONS.get(path.suffix.lower(), ())
    ]
    touched = [*paths.items(), *companions, *((name, path) for name in paths for path in _sidecars(targets[name]))]
    _spare_inputs(touched, inputs)
    taken: dict[str, str] = {}
    for name, path in touched:
        if (first := taken.setdefault(os.path.normcase(path), name)) != name:
            raise OutputError(f"{first} and {name} would both write {path}. Give each its own name.")
    for name, path in companions:
        if os.path.lexists(path) and not os.path.exists(paths[name]):
            raise OutputError(
                f"{name} would overwrite {path}, which belongs to another file. Choose another file name."
            )
    return [path for _, path in touched]


def write_text(draft: Path, target: FilePath, text: str) -> None:
    """Fill the draft of ``target`` with UTF-8 text."""
    write_bytes(draft, target, text.encode("utf-8"))


def write_bytes(draft: Path, target: FilePath, contents: bytes) -> None:
    try:
        draft.write_bytes(contents)
    except OSError as error:
        raise unwritable(target, error.strerror) from error


def unwritable(target: FilePath, cause: str | None) -> OutputError:
    """The error for a file that the system or GDAL would not write, with the way out that fits the ``cause``."""
    cause = (cause or "the system refused").rstrip(".")
    remedy = next(remedy for words, remedy in _REMEDIES.items() if re.search(words, cause, re.I))
    return OutputError(f"Cannot write {target}: {cause}. {remedy}")


def _sidecars(target: FilePath) -> list[Path]:
    """GDAL would show those of an earlier file as the new one's. A link has its own."""
    folder, name = os.path.split(os.path.abspath(target))
    names = dict.fromkeys([os.path.realpath(target), os.path.join(os.path.realpath(folder), name)])
    return [Path(name + ending) for name in names for ending in SIDECARS]


def _spare_inputs(touched: Sequence[tuple[str, Path]], inputs: Sequence[FilePath]) -> None:
    if inputs and (present := [(name, path) for name, path in touched if os.path.exists(path)]):
        from .sources import files_behind  # which needs GDAL, as saving the calibration of an array must not

        read = {_identity(path) for path in files_behind(inputs) if os.path.exists(path)}
        for name, path in present:
            if _identity(path) in read:
                raise OutputError(
                    f"{name} would overwrite {path}, which is an input or a part of one. Choose another file name."
                )


def _identity(path: FilePath) -> object:
    """The same for every name of a file. Some network drives number no files."""
    status = os.stat(path)
    return (status.st_dev, status.st_ino) if status.st_ino else os.path.normcase(os.path.realpath(path))


def _start_draft(path: Path) -> Path:
    if os.path.exists(path) and not (path.is_file() and os.access(path, os.W_OK)):
        raise OutputError(f"Cannot write {path}: it is read-only or not a plain file. Choose another file name.")
    _clear_abandoned(path.parent)
    draft = hidden_beside(path, "part") / f"{path.stem}.part"
    try:
        draft.parent.mkdir()
        draft.touch()
    except OSError as error:
        shutil.rmtree(draft.parent, ignore_errors=True)
        raise unwritable(path, error.strerror if os.path.isdir(path.parent) else "its folder does not exist") from error
    return draft


def _discard(drafts: Mapping[str, Path]) -> None:
    for draft in drafts.values():
        shutil.rmtree(draft.parent, ignore_errors=True)


def _clear_abandoned(folder: Path) -> None:
    """Delete the drafts that killed runs left long ago."""
    with suppress(OSError):
        for drafts in folder.glob(f".cda-{'[0-9a-f]' * 12}.part"):
            if time.time() - max(file.stat().st_mtime for file in (drafts, *drafts.iterdir())) > _ABANDONED_SECONDS:
                shutil.rmtree(drafts)

"""All of a run's files appear together when it succeeds, or none does."""

from __future__ import annotations

import os
import re
import shutil
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path

from ..errors import OutputError
from ..options import RASTER_FORMATS, FilePath
from ..paths import real_path, with_room
from ..raster.remedies import remedy_for
from .holders import HOLDER
from .publishing import SIDECARS, Addition, arrivals, hidden_beside, publish, require_replaceable, rescue
from .targets import Target

_ABANDONED_SECONDS = 7 * 24 * 3600
_DRAFTS = re.compile(r"\.cda-([0-9a-f]{6}|[0-9a-f]{12}\.part)")  # the longer name is that of earlier versions
_SQLITE = b"SQLite format 3"
# The files that are written with one of each ending, and have their own in its place.
_COMPANIONS = {
    **{f".{ending}": (".hdr",) for ending, driver in RASTER_FORMATS.items() if driver == "ENVI"},
    ".shp": (".shx", ".dbf", ".prj", ".cpg", ".qix"),
}
# By the words of the system or of GDAL. The first that fits holds.
_REMEDIES = {
    r"\bPROJ:|proj\.db|\bproj_\w+:": remedy_for("proj.db", ""),
    r"name too long|filename or extension is too long": "Choose a shorter name, or a folder with a shorter path.",
    r"layer name": "Choose another name for the layer.",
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
    files that are put in that folder move with it. Those with the draft's stem get the target's.

    A target may name a layer, in any form that `Target` reads. A GeoPackage that exists keeps its other layers.

    No file or layer that the ``inputs`` are read from is replaced or deleted. They may be any names that GDAL opens.
    """
    paths, inputs = {name: file_of(target) for name, target in targets.items()}, list(inputs)
    foreseen = refuse_clashes(targets, inputs)
    drafts: dict[str, Path] = {}
    try:
        for name, path in paths.items():
            drafts[name] = _start_draft(path)
        require_replaceable(foreseen, [path for path in paths.values() if _is_database(path)])
        yield drafts
        files = {name: path for name, path in paths.items() if not _is_database(path)}
        others = [(name, path) for name in files for path in arrivals(drafts[name], paths[name])]
        _spare_inputs([(name, path) for name, path in others if path not in foreseen and path.suffix != ".qml"], inputs)
    except BaseException:
        _discard(drafts)
        raise
    moves, sources = {drafts[name]: path for name, path in paths.items()}, {}
    try:
        additions = {}
        for name, target in targets.items():
            own = Target.of(target)
            if name not in files:
                try:
                    own, additions[drafts[name]] = _addition(name, own, drafts[name], inputs)
                except OutputError as error:
                    raise OutputError(f"{error} {rescue(moves)}") from error
            sources[os.fspath(target)] = own.source
        publish(moves, [path for name in files for path in _sidecars(targets[name])], additions)
    except OutputError:  # it has said where the finished files are
        drafts = {}
        raise
    finally:
        _discard(drafts)
    HOLDER.get().written(sources)


def file_of(target: FilePath) -> Path:
    """Return the file that a target is, or is a layer of."""
    return Path(real_path(Target.of(target).file))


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
    paths = {name: file_of(target) for name, target in targets.items()}
    databases = {name: path for name, path in paths.items() if _is_database(path)}
    for name, path in databases.items():
        from .geopackage import GeoPackage  # which needs GDAL, as saving the calibration of an array must not

        GeoPackage.open(path, inputs).require_free(name, Target.of(targets[name]).layer)
    files = {name: path for name, path in paths.items() if name not in databases}
    companions = [
        (name, path.with_suffix(ending))
        for name, path in files.items()
        for ending in _COMPANIONS.get(path.suffix.lower(), ())
    ]
    touched = [*files.items(), *companions, *((name, path) for name in files for path in _sidecars(targets[name]))]
    _spare_inputs(touched, inputs)
    taken: dict[str, str] = {}
    for name, path in (*databases.items(), *touched):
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


def _is_database(path: Path) -> bool:
    """Say whether it is a GeoPackage that exists. One that cannot be read must not be taken for anything less."""
    if path.suffix.lower() != ".gpkg" or not os.path.isfile(path):
        return False
    try:
        with path.open("rb") as file:
            return file.read(len(_SQLITE)) == _SQLITE
    except OSError:
        return True


def _addition(name: str, target: Target, draft: Path, inputs: Sequence[FilePath]) -> tuple[Target, Addition]:
    """Return how the draft's layer will be named in the GeoPackage that is its target, and what puts it there."""
    from .geopackage import GeoPackage, adding, layer_in

    package = GeoPackage.open(file_of(target.file), inputs)
    package.require_free(name, target.layer)
    layer = target.layer or package.name_for(layer_in(draft))
    if package.holds_more_than(layer):
        target = target._replace(layer=layer)
    if target.layer:  # QGIS would give that style to every layer in the file
        draft.with_suffix(".qml").unlink(missing_ok=True)
    return target, partial(adding, draft, package.path, layer)


def _sidecars(target: FilePath) -> list[Path]:
    """GDAL would show those of an earlier file as the new one's. A link has its own."""
    folder, name = os.path.split(os.path.abspath(Target.of(target).file))
    names = dict.fromkeys([str(file_of(target)), os.path.join(real_path(folder), name)])
    return [Path(name + ending) for name in names for ending in SIDECARS]


def _spare_inputs(touched: Sequence[tuple[str, Path]], inputs: Sequence[FilePath]) -> None:
    if inputs and (present := [(name, path) for name, path in touched if os.path.exists(path)]):
        from .sources import files_read, identity  # which need GDAL

        read = files_read(inputs)
        for name, path in present:
            if identity(path) in read:
                raise OutputError(
                    f"{name} would overwrite {path}, which is an input or a part of one. Choose another file name."
                )


def _start_draft(path: Path) -> Path:
    if os.path.exists(path) and not (path.is_file() and os.access(path, os.W_OK)):
        raise OutputError(f"Cannot write {path}: it is read-only or not a plain file. Choose another file name.")
    _clear_abandoned(path.parent)
    # A large ERDAS Imagine file records the name of the second file that holds its pixels.
    name = f"{path.stem if path.suffix.lower() == '.img' else '_'}.part"
    draft = with_room(hidden_beside(path) / name, len(".aux.xml"))
    try:
        with suppress(FileNotFoundError):  # the draft's short name would hide that this one is too long
            os.lstat(path)
        draft.parent.mkdir()
    except OSError as error:
        raise unwritable(path, error.strerror if os.path.isdir(path.parent) else "its folder does not exist") from error
    try:
        draft.touch()
    except OSError as error:
        shutil.rmtree(draft.parent, ignore_errors=True)
        raise unwritable(path, error.strerror) from error
    return draft


def _discard(drafts: Mapping[str, Path]) -> None:
    for draft in drafts.values():
        shutil.rmtree(draft.parent, ignore_errors=True)


def _clear_abandoned(folder: Path) -> None:
    """Delete the drafts that killed runs left long ago."""
    with suppress(OSError):
        for drafts in {draft.parent for draft in folder.glob(".cda-*/*.part") if _DRAFTS.fullmatch(draft.parent.name)}:
            if time.time() - max(file.stat().st_mtime for file in (drafts, *drafts.iterdir())) > _ABANDONED_SECONDS:
                shutil.rmtree(drafts)

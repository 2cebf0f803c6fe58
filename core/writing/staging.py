"""All of a run's files appear together when it succeeds, or none does."""

from __future__ import annotations

import os
import shutil
import time
import uuid
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from ..errors import OutputError
from ..options import FilePath

# Statistics, overviews, masks and the header of a file that is replaced: GDAL would show them as the new file's.
# SQLite would apply its journals to it.
_SIDECARS = (".aux.xml", ".ovr", ".msk", ".hdr", "-wal", "-shm")
_ABANDONED_SECONDS = 7 * 24 * 3600


@contextmanager
def staged(
    targets: Mapping[str, FilePath], inputs: Iterable[FilePath], companions: Mapping[str, str] | None = None
) -> Iterator[dict[str, Path]]:
    """Yield a draft file for each named target, and move the drafts into place if the block ends well.

    The drafts exist from the start, so a target that cannot be written is refused before any work is done. Each is in a
    hidden folder of its own, and ends in .part, so that what a killed run leaves does not look like a result. Other
    files that are put in that folder move with it.

    ``companions`` gives the ending of such a file if it replaces the target's own, so that the name could be taken.
    """
    paths = {name: Path(os.path.realpath(path)) for name, path in targets.items()}
    others = [(name, paths[name].with_suffix(ending)) for name, ending in (companions or {}).items()]
    _refuse_clashes([*paths.items(), *others], list(inputs))
    for name, path in others:
        if os.path.lexists(path) and not os.path.exists(paths[name]):
            raise OutputError(
                f"{name} would overwrite {path}, which belongs to another file. Choose another file name."
            )
    drafts: dict[str, Path] = {}
    try:
        for name, path in paths.items():
            drafts[name] = _start_draft(path)
        yield drafts
        _publish({drafts[name]: path for name, path in paths.items()})
    finally:
        for draft in drafts.values():
            shutil.rmtree(draft.parent, ignore_errors=True)


def write_text(draft: Path, target: FilePath, text: str) -> None:
    """Fill the draft of ``target`` with UTF-8 text."""
    write_bytes(draft, target, text.encode("utf-8"))


def write_bytes(draft: Path, target: FilePath, contents: bytes) -> None:
    try:
        draft.write_bytes(contents)
    except OSError as error:
        raise unwritable(target, error.strerror) from error


def unwritable(target: FilePath, cause: str | None) -> OutputError:
    """The error for a file that the system would not let us write."""
    return OutputError(
        f"Cannot write {target}: {(cause or 'the system refused').rstrip('.')}. "
        "Choose a folder that exists, that you may write to and that has free space."
    )


def _refuse_clashes(paths: Sequence[tuple[str, Path]], inputs: list[FilePath]) -> None:
    taken: dict[str, str] = {}
    for name, path in paths:
        if any(_same_file(path, source) for source in inputs):
            raise OutputError(f"{name} would overwrite {path}, which is an input. Choose another file name.")
        first = taken.setdefault(os.path.normcase(path), name)
        if first != name:
            raise OutputError(f"{first} and {name} would both write {path}. Give each its own name.")


def _same_file(first: FilePath, second: FilePath) -> bool:
    try:
        return os.path.samefile(first, second)
    except OSError:
        return False


def _hidden_beside(path: Path, ending: str) -> Path:
    return path.with_name(f".cda-{uuid.uuid4().hex[:12]}.{ending}")


def _start_draft(path: Path) -> Path:
    if os.path.exists(path) and not (path.is_file() and os.access(path, os.W_OK)):
        raise OutputError(f"Cannot write {path}: it is read-only or not a plain file. Choose another file name.")
    _clear_abandoned(path.parent)
    draft = _hidden_beside(path, "part") / f"{path.stem}.part"
    try:
        draft.parent.mkdir()
        draft.touch()
    except OSError as error:
        shutil.rmtree(draft.parent, ignore_errors=True)
        raise unwritable(path, error.strerror if os.path.isdir(path.parent) else "its folder does not exist") from error
    return draft


def _clear_abandoned(folder: Path) -> None:
    """Delete the drafts that killed runs left long ago."""
    with suppress(OSError):
        for drafts in folder.glob(f".cda-{'[0-9a-f]' * 12}.part"):
            if time.time() - max(file.stat().st_mtime for file in (drafts, *drafts.iterdir())) > _ABANDONED_SECONDS:
                shutil.rmtree(drafts)


def _linked(path: Path, link: Path) -> bool:
    """Give a file a second name, if that can be done and undone. Windows cannot undo it for a file that is open."""
    with suppress(OSError):
        if os.name != "nt":
            os.link(path, link)
            return True
    return False


def _publish(moves: Mapping[Path, Path]) -> None:
    """Move each draft to its target. Earlier files are kept aside, and put back if any move fails."""
    done: list[tuple[Path, Path]] = []
    retired: list[Path] = []

    def move(source: Path, destination: Path) -> None:
        os.replace(source, destination)
        done.append((source, destination))

    def replace(new: Path, old: Path) -> None:
        """Where there are links, the name is never without a whole file, even if the run is killed."""
        if os.path.isfile(old):
            retired.append(spare := _hidden_beside(old, "old"))
            if _linked(old, spare):
                os.replace(new, old)
                done.append((old, spare))
                return
            move(old, spare)
        move(new, old)

    try:
        for draft, target in moves.items():
            files = [*(file for file in draft.parent.iterdir() if file != draft), draft]
            new = {target.with_name(file.name.replace(draft.name, target.name, 1)): file for file in files}
            for stale in (Path(f"{target}{ending}") for ending in _SIDECARS):
                if stale not in new and os.path.isfile(stale):
                    retired.append(_hidden_beside(stale, "old"))
                    move(stale, retired[-1])
            for name, file in new.items():
                replace(file, name)
    except BaseException as error:
        for source, destination in reversed(done):
            with suppress(OSError):
                os.replace(destination, source)
        for spare in set(retired).difference(destination for _, destination in done):
            with suppress(OSError):
                spare.unlink()
        if not isinstance(error, OSError):
            raise
        raise OutputError(
            f"Cannot write {target}: {error.strerror}. If it is open in QGIS or another program, close it; "
            "or choose another file name."
        ) from error
    for old in retired:
        with suppress(OSError):
            old.unlink()

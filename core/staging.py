"""All of a run's files appear together when it succeeds, or none does."""

from __future__ import annotations

import os
import shutil
import uuid
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from .errors import OutputError
from .options import FilePath

# Statistics, overviews, masks and the header of a file that is replaced: GDAL would show them as the new file's.
_SIDECARS = (".aux.xml", ".ovr", ".msk", ".hdr")


@contextmanager
def staged(
    targets: Mapping[str, FilePath], inputs: Iterable[FilePath], companions: Mapping[str, str] | None = None
) -> Iterator[dict[str, Path]]:
    """Yield a draft file for each named target, and move the drafts into place if the block ends well.

    The drafts exist from the start, so a target that cannot be written is refused before any work is done. Each has
    its target's name, in a hidden folder of its own; other files left there move with it.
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
    try:
        draft.write_bytes(text.encode("utf-8"))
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
    draft = _hidden_beside(path, "part") / path.name
    try:
        draft.parent.mkdir()
        draft.touch()
    except OSError as error:
        shutil.rmtree(draft.parent, ignore_errors=True)
        raise unwritable(path, error.strerror if os.path.isdir(path.parent) else "its folder does not exist") from error
    return draft


def _publish(moves: Mapping[Path, Path]) -> None:
    """Move each draft to its target. Earlier files are set aside first, and put back if any move fails."""
    done: list[tuple[Path, Path]] = []
    retired: list[Path] = []

    def move(source: Path, destination: Path) -> None:
        os.replace(source, destination)
        done.append((source, destination))

    try:
        for draft, target in moves.items():
            new = [file for file in draft.parent.iterdir() if file != draft]
            stale = [Path(f"{target}{ending}") for ending in _SIDECARS]
            for old in (*stale, *(target.with_name(file.name) for file in new), target):
                if os.path.isfile(old):
                    retired.append(_hidden_beside(old, "old"))
                    move(old, retired[-1])
            for file in (*new, draft):
                move(file, target.with_name(file.name))
    except BaseException as error:
        for source, destination in reversed(done):
            with suppress(OSError):
                os.replace(destination, source)
        if not isinstance(error, OSError):
            raise
        raise OutputError(
            f"Cannot write {target}: {error.strerror}. If it is open in QGIS or another program, close it; "
            "or choose another file name."
        ) from error
    for old in retired:
        with suppress(OSError):
            old.unlink()

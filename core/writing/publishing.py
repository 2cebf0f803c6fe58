"""Moving finished drafts into place, all or none."""

from __future__ import annotations

import os
import time
import uuid
from collections.abc import Collection, Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack, suppress
from itertools import count
from pathlib import Path
from typing import Callable

from ..errors import OutputError
from ..paths import with_room
from .holders import HOLDER

# Statistics, overviews, masks and a header, which GDAL takes for those of the file whose name they extend.
# SQLite would apply its journals to it.
SIDECARS = (".aux.xml", ".ovr", ".msk", ".hdr", "-wal", "-shm")

# A virus scanner, or a view that is still being drawn, soon lets go.
_PAUSES = (0.1, 0.4, 1.5)

Addition = Callable[[], AbstractContextManager[Callable[[], None]]]
"""It starts a transaction that adds a draft to its target, and gives the function that commits it."""


def hidden_beside(path: Path) -> Path:
    """Return an unused name in the same folder. It is short, since Windows limits the length of a whole path."""
    names = (with_room(path.with_name(f".cda-{uuid.uuid4().hex[:6]}")) for _ in count())
    return next(name for name in names if not os.path.lexists(name))


def arrivals(draft: Path, target: Path) -> dict[Path, Path]:
    """Each file in the draft's folder, by where it is to go. The draft itself is last."""

    def renamed(name: str) -> str:
        if name.startswith(draft.name):
            return target.name + name.removeprefix(draft.name)
        return target.stem + name.removeprefix(draft.stem) if name.startswith(f"{draft.stem}.") else name

    files = [*(file for file in draft.parent.iterdir() if file != draft), draft]
    return {target.with_name(renamed(file.name)): file for file in files}


def require_replaceable(paths: Collection[Path], changed: Collection[Path] = ()) -> None:
    """Windows moves no file that is open, not even to the name that it has. Those that are ``changed`` do not move."""

    def probe() -> None:
        for path in filter(os.path.isfile, paths):
            os.replace(path, path)

    HOLDER.get().check([*paths, *changed])
    try:
        probe()
    except OSError:
        try:
            _when_free(paths, probe)
        except OSError as error:
            raise OutputError(
                f"{_refusal(error, paths)} If it is open in another program, or in another QGIS window, close it "
                "there; or choose another file name."
            ) from error


def publish(
    moves: Mapping[Path, Path], stale: Collection[Path], additions: Mapping[Path, Addition] | None = None
) -> None:
    """Move each draft to its target, and delete the ``stale`` files. If that fails, the drafts are kept in sight.

    A draft that has one of the ``additions`` is added to its target, and does not replace it.
    """
    new = {name: file for draft, target in moves.items() for name, file in arrivals(draft, target).items()}
    retired: list[Path] = []
    added = additions or {}

    def act() -> None:
        with ExitStack() as stack:
            commits = [stack.enter_context(addition()) for addition in added.values()]
            retired.extend(_swap({name: file for name, file in new.items() if file not in added}, stale, commits))

    try:
        HOLDER.get().check(new)
        _when_free([*new, *stale], act)
    except (OSError, OutputError) as error:
        cause = _refusal(error, new) if isinstance(error, OSError) else str(error)
        raise OutputError(f"{cause} {rescue(moves)}") from error
    for old in retired:
        with suppress(OSError):
            old.unlink()


def rescue(moves: Mapping[Path, Path]) -> str:
    """Give the finished files their names in a new folder beside their targets, and say where they are."""
    folders: dict[Path, Path] = {}
    places = []
    for draft, target in moves.items():
        place = draft.parent  # if even that fails
        with suppress(OSError):
            if target.parent not in folders:
                names = (target.with_name(f"{target.stem} (new{f' {n}' if n > 1 else ''})") for n in count(1))
                folder = next(name for name in names if not os.path.lexists(with_room(name)))
                with_room(folder).mkdir()
                folders[target.parent] = folder
            for name, file in arrivals(draft, target).items():
                os.rename(file, with_room(folders[target.parent] / name.name))
            draft.parent.rmdir()
            place = folders[target.parent]
        places.append(str(place))
    return (
        "The run did finish, and no earlier file was changed. "
        f"Open its results from {' and '.join(dict.fromkeys(places))}."
    )


def _refusal(error: OSError, paths: Collection[Path]) -> str:
    named = [Path(name) for name in (error.filename, error.filename2) if name]
    path = next((name for name in named if name in paths), None) or ", ".join(map(str, named or paths))
    return f"Cannot replace {path}: {(error.strerror or 'the system refused').rstrip('.')}."


def _when_free(paths: Collection[Path], action: Callable[[], None]) -> None:
    for pause in _PAUSES:
        with suppress(PermissionError):
            return HOLDER.get().without(paths, action)
        time.sleep(pause)
    return HOLDER.get().without(paths, action)


def _linked(path: Path, link: Path) -> bool:
    """Give a file a second name, if that can be done and undone. Windows cannot undo it for a file that is open."""
    with suppress(OSError):
        if os.name != "nt":
            os.link(path, link)
            return True
    return False


def _swap(new: Mapping[Path, Path], stale: Collection[Path], commits: Sequence[Callable[[], None]]) -> list[Path]:
    """Returns the earlier files, now hidden. If any move or commit fails, they and the new ones are put back."""
    done: list[tuple[Path, Path]] = []
    retired: list[Path] = []

    def move(source: Path, destination: Path) -> None:
        os.replace(source, destination)
        done.append((source, destination))

    try:
        for path in stale:
            if path not in new and os.path.isfile(path):
                retired.append(hidden_beside(path))
                move(path, retired[-1])
        for path, file in new.items():
            if os.path.isfile(path):
                retired.append(spare := hidden_beside(path))
                if _linked(path, spare):  # the name is then never without a whole file, even if the run is killed
                    os.replace(file, path)
                    done.extend([(path, spare), (file, path)])
                    continue
                move(path, spare)
            move(file, path)
        for commit in commits:
            commit()
    except BaseException:
        for source, destination in reversed(done):
            with suppress(OSError):
                os.replace(destination, source)
        for spare in set(retired).difference(destination for _, destination in done):
            with suppress(OSError):
                spare.unlink()
        raise
    return retired

"""Moving finished drafts into place, all or none."""

from __future__ import annotations

import os
import time
import uuid
from collections.abc import Collection, Mapping
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Callable

from ..errors import OutputError
from .holders import HOLDER

# Statistics, overviews, masks and a header, which GDAL takes for those of the file whose name they extend.
# SQLite would apply its journals to it.
SIDECARS = (".aux.xml", ".ovr", ".msk", ".hdr", "-wal", "-shm")

# A virus scanner, or a view that is still being drawn, soon lets go.
_PAUSES = (0.1, 0.4, 1.5)


def hidden_beside(path: Path, ending: str) -> Path:
    return path.with_name(f".cda-{uuid.uuid4().hex[:12]}.{ending}")


def arrivals(draft: Path, target: Path) -> dict[Path, Path]:
    """Each file in the draft's folder, by where it is to go. The draft itself is last."""
    files = [*(file for file in draft.parent.iterdir() if file != draft), draft]
    return {target.with_name(file.name.replace(draft.name, target.name, 1)): file for file in files}


def require_replaceable(paths: Collection[Path]) -> None:
    """Windows moves no file that is open, not even to the name that it has."""

    def probe() -> None:
        for path in filter(os.path.isfile, paths):
            os.replace(path, path)

    HOLDER.get().check(paths)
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


def publish(moves: Mapping[Path, Path], stale: Collection[Path]) -> None:
    """Move each draft to its target, and delete the ``stale`` files. If that fails, the drafts are kept in sight."""
    new = {name: file for draft, target in moves.items() for name, file in arrivals(draft, target).items()}
    retired: list[Path] = []
    try:
        HOLDER.get().check(new)
        _when_free([*new, *stale], lambda: retired.extend(_swap(new, stale)))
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
                (folder := next(name for name in names if not os.path.lexists(name))).mkdir()
                folders[target.parent] = folder
            for name, file in arrivals(draft, target).items():
                os.rename(file, folders[target.parent] / name.name)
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


def _swap(new: Mapping[Path, Path], stale: Collection[Path]) -> list[Path]:
    """Returns the earlier files, now hidden. If any move fails, they and the new ones are put back."""
    done: list[tuple[Path, Path]] = []
    retired: list[Path] = []

    def move(source: Path, destination: Path) -> None:
        os.replace(source, destination)
        done.append((source, destination))

    try:
        for path in stale:
            if path not in new and os.path.isfile(path):
                retired.append(hidden_beside(path, "old"))
                move(path, retired[-1])
        for path, file in new.items():
            if os.path.isfile(path):
                retired.append(spare := hidden_beside(path, "old"))
                if _linked(path, spare):  # the name is then never without a whole file, even if the run is killed
                    os.replace(file, path)
                    done.extend([(path, spare), (file, path)])
                    continue
                move(path, spare)
            move(file, path)
    except BaseException:
        for source, destination in reversed(done):
            with suppress(OSError):
                os.replace(destination, source)
        for spare in set(retired).difference(destination for _, destination in done):
            with suppress(OSError):
                spare.unlink()
        raise
    return retired

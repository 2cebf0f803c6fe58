"""Paths that hold on every system."""

from __future__ import annotations

import os
from pathlib import Path, PurePath
from urllib.parse import quote

from .options import FilePath

# Windows makes no folder with a longer path, and no file with one of 260 characters.
_LONGEST_PLAIN = 247
_EXTENDED = "\\\\?\\"


def real_path(path: FilePath) -> str:
    """Return the absolute path with its links followed, where the drive allows it.

    On Windows, `os.path.realpath` raises on some RAM disks, cloud drives and network shares.
    """
    try:
        return os.path.realpath(path)
    except (OSError, ValueError):
        return os.path.abspath(path)


def with_room(path: Path, room: int = 0) -> Path:
    """Spell an absolute path so that Windows takes it even with ``room`` more characters at its end."""
    text = str(path)
    if os.name != "nt" or len(text) + room <= _LONGEST_PLAIN or text.startswith(_EXTENDED):
        return path
    return Path(_EXTENDED + (f"UNC{text[1:]}" if text.startswith("\\\\") else text))


def sqlite_address(path: PurePath, query: str) -> str:
    """Return the URI of an absolute path. SQLite takes no host, so a network share's name stays in the path."""
    text = path.as_posix()
    return f"file://{'' if text[0] == '/' else '/'}{quote(text)}?{query}"

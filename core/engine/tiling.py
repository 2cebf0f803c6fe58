"""A scene is cut into tiles that fit the memory budget, and into chunks that suit the layout of its file."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby

from ..arrays import Window, batches
from ..options import Resources
from ..scene.budget import count_cores, spare_bytes
from ..scene.pixel_source import Storage

_Span = tuple[int, int, int, int]
"""A span gives a tile's start and length along one axis, and then its start and length with the halo."""

_SIDES = (256, 128, 64, 32)
"""A tile's side, in pixels, is the largest of these that fits the budget."""

_TILE_SHARE, _CHUNK_SHARE = 0.2, 0.4
"""One tile may take the first share of the spare memory, and all the cached chunks together the second."""
_CHUNK_ROWS, _CHUNK_COLUMNS = (32, 512), (256, 1024)
"""A chunk's height and width, in pixels, are kept in these ranges."""
_NARROW_PANEL = 1024
"""A panel is at most this many pixels wide if that makes no block of the file be read twice."""
_THIN_HALO = 1 / 32
"""A halo of up to this share of a tile's side costs less to read twice than to cache, if the file reads directly."""


@dataclass(frozen=True)
class Tile:
    """Describes one tile: the ``inner`` window is written, and ``outer`` adds the halo that is solved with it."""

    inner: Window
    outer: Window
    chunks: tuple[Window, ...] = ()
    """These windows follow the file's blocks, cover ``outer`` and are shared with other tiles.

    If there are none, ``outer`` is read directly.
    """


@dataclass(frozen=True)
class Footprint:
    """Describes how much memory a run needs for each pixel, and how its file is laid out."""

    tile_bytes: int
    """The bytes needed for each pixel of a tile that is being solved."""
    chunk_bytes: int = 0
    """The bytes needed for each pixel of a chunk that has been read and is still needed."""
    storage: Storage | None = None


def plan_tiles(shape: tuple[int, int], halo: int, footprint: Footprint, resources: Resources) -> list[Tile]:
    """Return tiles small enough that several fit the memory budget, in the order in which to solve them.

    The scene is split into vertical panels, and each is solved row by row. Panels are narrow where that reads nothing
    twice, and otherwise as wide as the budget holds chunks for. The plan does not depend on the number of threads, so
    neither do the output files.
    """
    room = spare_bytes(resources) * _TILE_SHARE / footprint.tile_bytes
    sides = [side for side in _SIDES if side >= min(halo, _SIDES[0])]  # a narrower tile would be nearly all halo
    side = next((side for side in sides if (side + 2 * halo) ** 2 <= room), sides[-1])
    down, across = (_spans(length, side, halo) for length in shape)

    def tiles_of(columns: Sequence[_Span]) -> list[Tile]:
        return [
            Tile(Window(top, left, rows, width), Window(outer_top, outer_left, outer_rows, outer_width))
            for top, rows, outer_top, outer_rows in down
            for left, width, outer_left, outer_width in columns
        ]

    stored = footprint.storage
    if not stored or (stored.is_direct and halo <= _THIN_HALO * side):
        return tiles_of(across)
    if stored.is_kept:  # each panel ends with a block if it can, and is narrow enough for its blocks to be kept
        width = math.lcm(stored.columns, side)
        per_panel = (width if _NARROW_PANEL <= width <= 1.25 * _NARROW_PANEL else _NARROW_PANEL) // side
        return [tile for panel in batches(len(across), per_panel) for tile in tiles_of(across[panel])]
    height = _chunk_side(stored.rows, *_CHUNK_ROWS)
    width = _chunk_side(stored.columns, *_CHUNK_COLUMNS) if stored.columns < shape[1] else 0
    # Chunks are cached for two rows of tiles, because one row is ending while the next begins.
    rows = min(shape[0], 2 * side + 2 * height * math.ceil(halo / height) + (height if side % height else 0))
    widest = spare_bytes(resources) * _CHUNK_SHARE / footprint.chunk_bytes / rows
    per_panel = len(across) if widest >= shape[1] else int(widest - 2 * (width or halo)) // side
    if stored.is_direct or (width and not halo and _NARROW_PANEL % stored.columns == 0):
        per_panel = min(per_panel, _NARROW_PANEL // side)
    if per_panel < 1:
        return tiles_of(across)
    panels = (tiles_of(across[panel]) for panel in batches(len(across), per_panel))
    return [tile for panel in panels for tile in _with_chunks(panel, height, width)]


def _spans(length: int, side: int, halo: int) -> list[_Span]:
    """Split one axis into tiles of this ``side``. It stays whole if it is no longer than one tile with its halo."""
    starts = [0] if length <= side + 2 * halo else list(range(0, length, side))
    return [
        (start, end - start, max(0, start - halo), min(length, end + halo) - max(0, start - halo))
        for start, end in zip(starts, [*starts[1:], length])
    ]


def _with_chunks(panel: Sequence[Tile], height: int, width: int) -> Iterator[Tile]:
    """Yield the tiles of a panel, each with the chunks that it overlaps. A ``width`` of 0 means the panel's width."""
    first, (down, across) = panel[0].outer, panel[-1].outer.slices
    whole = Window(0, first.left, down.stop, across.stop - first.left)
    grid = [list(strip.columns_by(width)) if width else [strip] for strip in whole.strips(height)]
    for tile in panel:
        rows = grid[tile.outer.top // height : (tile.outer.slices[0].stop - 1) // height + 1]
        yield replace(tile, chunks=tuple(chunk for row in rows for chunk in row if chunk.meet(tile.outer).columns))


def rows_of(tiles: Sequence[Tile]) -> Iterator[list[Tile]]:
    """Group consecutive tiles that lie side by side into rows."""
    return (list(row) for _, row in groupby(tiles, lambda tile: tile.inner.top))


def _chunk_side(block: int, least: int, most: int) -> int:
    """Return the smallest multiple of the file's ``block`` side that reaches ``least``, but at most ``most``."""
    return min(block * math.ceil(least / block), most)


def count_workers(tiles: Sequence[Tile], footprint: Footprint, resources: Resources) -> int:
    """Return the number of threads to use: those asked for, but no more than there are tiles or memory for."""
    largest = max(tile.outer.rows * tile.outer.columns for tile in tiles) * footprint.tile_bytes
    rows = ({chunk for tile in row for chunk in tile.chunks} for row in rows_of(tiles))
    shared = 2 * footprint.chunk_bytes * max(sum(chunk.rows * chunk.columns for chunk in row) for row in rows)
    room = spare_bytes(resources) - min(shared, spare_bytes(resources) * _CHUNK_SHARE)
    reading = footprint.storage.bytes_held if footprint.storage else 0
    return max(1, min(count_cores(resources), len(tiles), math.floor(room / (largest + reading))))

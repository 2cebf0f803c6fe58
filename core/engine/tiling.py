"""Cutting a scene into tiles that fit the memory budget."""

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
"""A start and a length, and the same with the halo."""

_SIDES = (256, 128, 64, 32)

_TILE_SHARE, _CHUNK_SHARE = 0.2, 0.4
_CHUNK_ROWS, _CHUNK_COLUMNS = (32, 512), (256, 1024)
_NARROW_PANEL = 1024
_THIN_HALO = 1 / 32
"""As a share of the side. Reading it twice costs less than keeping it."""


@dataclass(frozen=True)
class Tile:
    """``inner`` is written; ``outer`` adds the halo that is solved with it."""

    inner: Window
    outer: Window
    chunks: tuple[Window, ...] = ()
    """Windows that suit the file, cover ``outer`` and are shared with other tiles. With none, ``outer`` is read."""


@dataclass(frozen=True)
class Footprint:
    """What a run holds in memory."""

    tile_bytes: int
    """For each pixel of a tile that is being solved."""
    chunk_bytes: int = 0
    """For each pixel that has been read and is still needed."""
    storage: Storage | None = None


def plan_tiles(shape: tuple[int, int], halo: int, footprint: Footprint, resources: Resources) -> list[Tile]:
    """Tiles small enough that several fit the memory budget, in the order in which to solve them.

    That is reading order within panels. They are narrow where that reads nothing twice, and else as wide as the budget
    holds chunks for. None of it depends on the number of threads, so that the files do not either.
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
    height = _fitted(stored.rows, *_CHUNK_ROWS)
    width = _fitted(stored.columns, *_CHUNK_COLUMNS) if stored.columns < shape[1] else 0
    # One row of tiles is ending while the next begins.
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
    starts = [0] if length <= side + 2 * halo else list(range(0, length, side))
    return [
        (start, end - start, max(0, start - halo), min(length, end + halo) - max(0, start - halo))
        for start, end in zip(starts, [*starts[1:], length])
    ]


def _with_chunks(panel: Sequence[Tile], height: int, width: int) -> Iterator[Tile]:
    """With a ``width`` of 0, chunks are as wide as the panel."""
    first, (down, across) = panel[0].outer, panel[-1].outer.slices
    whole = Window(0, first.left, down.stop, across.stop - first.left)
    grid = [list(strip.columns_by(width)) if width else [strip] for strip in whole.strips(height)]
    for tile in panel:
        rows = grid[tile.outer.top // height : (tile.outer.slices[0].stop - 1) // height + 1]
        yield replace(tile, chunks=tuple(chunk for row in rows for chunk in row if chunk.meet(tile.outer).columns))


def rows_of(tiles: Sequence[Tile]) -> Iterator[list[Tile]]:
    """The tiles that lie side by side and follow one another."""
    return (list(row) for _, row in groupby(tiles, lambda tile: tile.inner.top))


def _fitted(block: int, least: int, most: int) -> int:
    return min(block * math.ceil(least / block), most)


def count_workers(tiles: Sequence[Tile], footprint: Footprint, resources: Resources) -> int:
    """As many threads as were asked for, or as there are tiles, or as the budget holds tiles for."""
    largest = max(tile.outer.rows * tile.outer.columns for tile in tiles) * footprint.tile_bytes
    rows = ({chunk for tile in row for chunk in tile.chunks} for row in rows_of(tiles))
    shared = 2 * footprint.chunk_bytes * max(sum(chunk.rows * chunk.columns for chunk in row) for row in rows)
    room = spare_bytes(resources) - min(shared, spare_bytes(resources) * _CHUNK_SHARE)
    reading = footprint.storage.bytes_held if footprint.storage else 0
    return max(1, min(count_cores(resources), len(tiles), math.floor(room / (largest + reading))))

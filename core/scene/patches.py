"""The sample on which a model is calibrated is drawn here. It depends on the scene alone, not on memory or threads."""

from __future__ import annotations

import math
import threading
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, groupby, takewhile
from typing import NamedTuple

import numpy as np

from ..arrays import PATCH, SAMPLE_PIXELS, Array, Block, Window, batches, golden_sequence
from ..feedback import Feedback
from ..numerics.batch_threads import ONE_THREAD, SampleThreads
from .pixel_source import Scene

_PATCHES_PER_ROW = 8
"""This many patches are taken from each row of patches, or more if the scene has too few rows to fill the sample."""
_MOST_PATCHES = 1024
"""The search stops at this many patches, even if they hold too few valid pixels to fill the sample."""
_READ_WIDTH = 64 * PATCH
"""A scene that is not stored in tiles is searched in windows of this many columns."""
_FEW_BLOCKS, _GLANCES, _PROBES, _ENOUGH_PROBED = 36, 3, (4, 7), 1000
"""A remote scene of more blocks, or one that is only glanced at, is sampled in so many places each way, unless that
finds too few pixels."""


def draw_sample(scene: Scene, feedback: Feedback, threads: SampleThreads = ONE_THREAD, thinning: int = 1) -> Block:
    """Return all of a small scene, or square patches from all over a large one, stacked with a masked row between.

    Patches are used because the energy field needs each pixel's neighbours. Their rows are visited in an order that is
    evenly spread however early it stops, so a scene that is mostly masked can be searched to its end. ``thinning``
    divides the sample's size.
    """
    rows, columns = scene.shape
    if rows * columns <= SAMPLE_PIXELS:
        return scene.read(Window(0, 0, rows, columns), feedback)
    stored = scene.storage
    if stored and (stored.is_remote or stored.is_glanced_at) and rows * columns > _FEW_BLOCKS * math.prod(stored[:2]):
        for count in (_GLANCES,) * stored.is_glanced_at + _PROBES:
            if len(sample := _probed(scene, count, feedback)) >= _ENOUGH_PROBED:
                return sample
    strips = list(Window(0, 0, rows, columns).strips(PATCH))
    size = SAMPLE_PIXELS // thinning
    quota = max(_PATCHES_PER_ROW // thinning, math.ceil(size / PATCH / rows))
    order, caller = sorted(range(len(strips)), key=golden_sequence), threading.get_ident()

    together = scene.storage.rows if scene.storage else 1

    def visit(numbers: list[int]) -> list[_PatchRow]:
        own = replace(feedback, progress=lambda _: None) if threading.get_ident() == caller else Feedback()
        found = [_PatchRow(number, strips[order[number]], quota) for number in numbers]
        _search(scene, found, own)
        return found

    patches: list[_Patch] = []
    visits = found = 0
    while visits < len(strips) and found < size and len(patches) < _MOST_PATCHES:
        # This many rows are needed even if all their pixels are valid, so they can be read in parallel.
        certain = math.ceil(min((size - found) / PATCH**2, _MOST_PATCHES - len(patches)) / quota)
        numbers = range(visits, min(visits + certain, len(strips)))
        downwards = sorted(numbers, key=order.__getitem__)
        groups = [list(group) for _, group in groupby(downwards, lambda number: order[number] * PATCH // together)]
        for row in sorted(chain(*threads.each(visit, groups, feedback)), key=lambda row: row.number):
            patches += [row.kept[patch] for patch in sorted(row.kept)]
        visits, found = numbers.stop, sum(patch.found for patch in patches)
        feedback.advance(min(1, max(found / size, visits / len(strips))))
    return _stacked(scene, patches, threads)


def _stacked(scene: Scene, patches: list[_Patch], threads: SampleThreads) -> Block:
    """Stack the patches into one block of scaled spectra, with a masked row below each."""
    starts = np.cumsum([0, *(patch.found for patch in patches)])
    pixels = np.empty((starts[-1], scene.band_count), patches[0].stored.dtype if patches else float)
    valid = np.zeros((len(patches), PATCH + 1, PATCH), bool)

    def copy(part: slice) -> None:
        for (stored, own, count), slot, start in zip(patches[part], valid[part], starts[part]):
            slot[: own.shape[0], : own.shape[1]] = own
            if count == own.size:
                pixels[start : start + count].reshape(stored.shape)[:] = stored
            else:
                pixels[start : start + count] = stored[own]

    threads.each(copy, batches(len(patches), 32), Feedback())
    return Block(valid.reshape(-1, PATCH), scene.spectra(pixels))


class _Patch(NamedTuple):
    """Holds a patch's stored values (rows, columns, L), the mask of its valid pixels, and their number."""

    stored: Array
    valid: Array
    found: int


class _PatchRow:
    """Chooses ``quota`` patches along one strip: of those with valid pixels, the first in `golden_sequence` order."""

    def __init__(self, number: int, strip: Window, quota: int) -> None:
        self.number, self.strip, self.quota = number, strip, quota
        self.kept: dict[Window, _Patch] = {}
        self.ranks = golden_sequence(np.arange(math.ceil(strip.columns / PATCH)), (number + 1) * 0.37)

    def rank(self, patch: Window) -> float:
        """Return a patch's rank, from 0 to 1. Lower ranks are preferred."""
        return float(self.ranks[patch.left // PATCH])

    def ranks_in(self, columns: Window) -> Array:
        """Return the ranks of the patches in some ``columns``."""
        return self.ranks[columns.left // PATCH :][: math.ceil(columns.columns / PATCH)]

    def part(self, columns: Window) -> Window:
        """Return the part of the strip that lies in some ``columns``."""
        return self.strip._replace(left=columns.left, columns=columns.columns)

    def candidates(self, columns: Window) -> Iterator[Window]:
        """Yield the patches in some ``columns`` that could still be kept, best first."""
        lefts = columns.left + PATCH * np.argsort(self.ranks_in(columns))
        return takewhile(
            lambda patch: len(self.kept) < self.quota or self.rank(patch) < max(map(self.rank, self.kept)),
            (self.strip.meet(self.strip._replace(left=left, columns=PATCH)) for left in lefts.tolist()),
        )

    def offer(self, scene: Scene, columns: Window, values: Array, wanted: Array) -> None:
        """Keep the best patches among the stored ``values`` of some ``columns``, and drop any that they displace."""
        for patch in self.candidates(columns):
            inside = patch.within(self.part(columns)).slices
            if count := np.count_nonzero(valid := scene.usable(values[inside], wanted[inside])):
                # The patch is copied, because a view would keep all that was read of the file in memory.
                self.kept[patch] = _Patch(values[inside].copy() if scene.storage else values[inside], valid, count)
            if len(self.kept) > self.quota:
                del self.kept[max(self.kept, key=self.rank)]


def _search(scene: Scene, rows: list[_PatchRow], feedback: Feedback) -> None:
    """Choose the patches of some ``rows`` that share the file's blocks.

    No block is read twice, and none is read unless it could hold a patch that would be kept.
    """
    stored, first = scene.storage, rows[0]
    width = math.ceil(stored.columns / PATCH) * PATCH if stored and stored.columns < scene.shape[1] else _READ_WIDTH
    for columns in sorted(first.strip.columns_by(width), key=lambda part: first.ranks_in(part).min()):
        feedback.check()
        if not (open_rows := [row for row in rows if next(row.candidates(columns), None)]):
            continue
        span = open_rows[0].part(columns)._replace(rows=open_rows[-1].strip.slices[0].stop - open_rows[0].strip.top)
        shown = scene.wanted(span)
        masks = {row: shown[row.part(columns).within(span).slices] for row in open_rows}
        if unmasked := [row for row, wanted in masks.items() if wanted.any()]:
            for row, values in zip(unmasked, scene.stored([row.part(columns) for row in unmasked], feedback)):
                row.offer(scene, columns, values, masks[row])


def _probed(scene: Scene, count: int, feedback: Feedback) -> Block:
    """Return ``count`` squares each way, from as few of a remote file's blocks, stacked as patches are."""
    (rows, columns), side = scene.shape, (PATCH + 1) * max(1, int(SAMPLE_PIXELS**0.5) // count // (PATCH + 1)) - 1
    masks, pixels = [], []
    for done, (down, across) in enumerate(np.ndindex(count, count)):
        top, left = (
            max(0, int((step + 0.5) * length / count) - side) for step, length in ((down, rows), (across, columns))
        )
        own = scene.read(Window(top, left, side, side).meet(Window(0, 0, rows, columns)), feedback.step(done, count**2))
        masks.append(np.pad(own.valid, [(0, side + 1 - len(own.valid)), (0, side - own.valid.shape[1])]))
        pixels.append(own.pixels)
    return Block(np.vstack(masks), np.vstack(pixels))

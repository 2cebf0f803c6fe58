"""The sample on which a model is calibrated. It depends on the scene alone, never on memory or threads."""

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
_MOST_PATCHES = 1024
_READ_WIDTH = 64 * PATCH


def draw_sample(scene: Scene, feedback: Feedback, threads: SampleThreads = ONE_THREAD, thinning: int = 1) -> Block:
    """A small scene whole; otherwise square patches from all over it, stacked with a masked row between them.

    Patches, because the energy field needs neighbours. Rows of patches are visited in an order that spreads them
    evenly however early it stops, so a scene that is mostly masked is searched to its end.
    ``thinning`` divides the sample's size.
    """
    rows, columns = scene.shape
    if rows * columns <= SAMPLE_PIXELS:
        return scene.read(Window(0, 0, rows, columns), feedback)
    strips = list(Window(0, 0, rows, columns).strips(PATCH))
    size = SAMPLE_PIXELS // thinning
    quota = max(_PATCHES_PER_ROW // thinning, math.ceil(size / PATCH / rows))
    order, caller = sorted(range(len(strips)), key=golden_sequence), threading.get_ident()

    together = scene.storage.rows if scene.storage else 1

    def visit(numbers: list[int]) -> list[_Row]:
        own = replace(feedback, progress=lambda _: None) if threading.get_ident() == caller else Feedback()
        found = [_Row(number, strips[order[number]], quota) for number in numbers]
        _search(scene, found, own)
        return found

    patches: list[_Patch] = []
    visits = found = 0
    while visits < len(strips) and found < size and len(patches) < _MOST_PATCHES:
        # Rows that are needed however many pixels they have can be read at once.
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
    stored: Array
    valid: Array
    found: int


class _Row:
    """Keeps, of the patches along a strip that have pixels, the ``quota`` whose `golden_sequence` value comes first."""

    def __init__(self, number: int, strip: Window, quota: int) -> None:
        self.number, self.strip, self.quota = number, strip, quota
        self.kept: dict[Window, _Patch] = {}
        self.ranks = golden_sequence(np.arange(math.ceil(strip.columns / PATCH)), (number + 1) * 0.37)

    def rank(self, patch: Window) -> float:
        return float(self.ranks[patch.left // PATCH])

    def ranks_in(self, columns: Window) -> Array:
        return self.ranks[columns.left // PATCH :][: math.ceil(columns.columns / PATCH)]

    def part(self, columns: Window) -> Window:
        return self.strip._replace(left=columns.left, columns=columns.columns)

    def hopefuls(self, columns: Window) -> Iterator[Window]:
        """The patches in some ``columns`` that could still be kept, best first."""
        lefts = columns.left + PATCH * np.argsort(self.ranks_in(columns))
        return takewhile(
            lambda patch: len(self.kept) < self.quota or self.rank(patch) < max(map(self.rank, self.kept)),
            (self.strip.meet(self.strip._replace(left=left, columns=PATCH)) for left in lefts.tolist()),
        )

    def offer(self, scene: Scene, columns: Window, values: Array, wanted: Array) -> None:
        for patch in self.hopefuls(columns):
            inside = patch.within(self.part(columns)).slices
            if count := np.count_nonzero(valid := scene.usable(values[inside], wanted[inside])):
                # A view would keep all that was read of a file.
                self.kept[patch] = _Patch(values[inside].copy() if scene.storage else values[inside], valid, count)
            if len(self.kept) > self.quota:
                del self.kept[max(self.kept, key=self.rank)]


def _search(scene: Scene, rows: list[_Row], feedback: Feedback) -> None:
    """Fill some ``rows`` that share the file's blocks. No block is read twice, nor one that cannot matter."""
    stored, first = scene.storage, rows[0]
    width = math.ceil(stored.columns / PATCH) * PATCH if stored and stored.columns < scene.shape[1] else _READ_WIDTH
    for columns in sorted(first.strip.columns_by(width), key=lambda part: first.ranks_in(part).min()):
        feedback.check()
        if not (hopeful := [row for row in rows if next(row.hopefuls(columns), None)]):
            continue
        span = hopeful[0].part(columns)._replace(rows=hopeful[-1].strip.slices[0].stop - hopeful[0].strip.top)
        shown = scene.wanted(span)
        masks = {row: shown[row.part(columns).within(span).slices] for row in hopeful}
        if needy := [row for row, wanted in masks.items() if wanted.any()]:
            for row, values in zip(needy, scene.stored([row.part(columns) for row in needy], feedback)):
                row.offer(scene, columns, values, masks[row])

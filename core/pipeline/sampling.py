"""The sample on which a model is calibrated. It depends on the scene alone, never on memory or threads."""

from __future__ import annotations

import math
import threading
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, groupby, takewhile

import numpy as np

from ..arrays import PATCH, SAMPLE_PIXELS, Array, Block, Window, turn
from ..feedback import Feedback
from ..solvers.crew import ALONE, Crew
from .scene import Scene

_PATCHES_PER_ROW = 8
_MOST_PATCHES = 1024
_READ_WIDTH = 64 * PATCH


def draw_sample(scene: Scene, feedback: Feedback, crew: Crew = ALONE) -> Block:
    """A small scene whole; otherwise square patches from all over it, stacked with a masked row between them.

    Patches, because the energy field needs neighbours. Rows of patches are visited in an order that spreads them
    evenly however early it stops, so a scene that is mostly masked is searched to its end.
    """
    rows, columns = scene.shape
    if rows * columns <= SAMPLE_PIXELS:
        return scene.read(Window(0, 0, rows, columns), feedback)
    strips = list(Window(0, 0, rows, columns).strips(PATCH))
    quota = max(_PATCHES_PER_ROW, math.ceil(SAMPLE_PIXELS / PATCH / rows))
    order, caller = sorted(range(len(strips)), key=turn), threading.get_ident()

    together = scene.storage.rows if scene.storage else 1

    def visit(numbers: list[int]) -> list[_Row]:
        own = replace(feedback, progress=lambda _: None) if threading.get_ident() == caller else Feedback()
        found = [_Row(number, strips[order[number]], quota) for number in numbers]
        _search(scene, found, own)
        return found

    patches: list[Block] = []
    visits = found = 0
    while visits < len(strips) and found < SAMPLE_PIXELS and len(patches) < _MOST_PATCHES:
        # Rows that are needed however many pixels they have can be read at once.
        certain = math.ceil(min((SAMPLE_PIXELS - found) / PATCH**2, _MOST_PATCHES - len(patches)) / quota)
        numbers = range(visits, min(visits + certain, len(strips)))
        downwards = sorted(numbers, key=order.__getitem__)
        groups = [list(group) for _, group in groupby(downwards, lambda number: order[number] * PATCH // together)]
        for row in sorted(chain(*crew.each(visit, groups, feedback)), key=lambda row: row.number):
            patches += [row.kept[patch] for patch in sorted(row.kept)]
        visits, found = numbers.stop, sum(map(len, patches))
        feedback.advance(min(1, max(found / SAMPLE_PIXELS, visits / len(strips))))

    valid = np.zeros((len(patches), PATCH + 1, PATCH), bool)
    for slot, patch in zip(valid, patches):
        slot[: patch.valid.shape[0], : patch.valid.shape[1]] = patch.valid
    pixels = np.concatenate([patch.pixels for patch in patches]) if patches else np.empty((0, scene.band_count))
    return Block(valid.reshape(-1, PATCH), pixels)


class _Row:
    """Keeps, of the patches along a strip that have pixels, the ``quota`` whose `turn` comes first."""

    def __init__(self, number: int, strip: Window, quota: int) -> None:
        self.number, self.strip, self.quota = number, strip, quota
        self.kept: dict[Window, Block] = {}

    def rank(self, patch: Window) -> float:
        return float(turn(patch.left // PATCH, (self.number + 1) * 0.37))

    def part(self, columns: Window) -> Window:
        return self.strip._replace(left=columns.left, columns=columns.columns)

    def hopefuls(self, columns: Window) -> Iterator[Window]:
        """The patches in some ``columns`` that could still be kept, best first."""
        return takewhile(
            lambda patch: len(self.kept) < self.quota or self.rank(patch) < max(map(self.rank, self.kept)),
            sorted(self.part(columns).columns_by(PATCH), key=self.rank),
        )

    def offer(self, scene: Scene, columns: Window, values: Array, wanted: Array) -> None:
        for patch in self.hopefuls(columns):
            inside = patch.within(self.part(columns)).slices
            if len(block := scene.spectra_in(values[inside], wanted[inside])):
                self.kept[patch] = block
            if len(self.kept) > self.quota:
                del self.kept[max(self.kept, key=self.rank)]


def _search(scene: Scene, rows: list[_Row], feedback: Feedback) -> None:
    """Fill some ``rows`` that share the file's blocks. No block is read twice, nor one that cannot matter."""
    stored, first = scene.storage, rows[0]
    width = math.ceil(stored.columns / PATCH) * PATCH if stored and stored.columns < scene.shape[1] else _READ_WIDTH
    for columns in sorted(first.strip.columns_by(width), key=lambda part: min(map(first.rank, part.columns_by(PATCH)))):
        feedback.check()
        masks = {row: scene.wanted(row.part(columns)) for row in rows if next(row.hopefuls(columns), None)}
        if needy := [row for row, wanted in masks.items() if wanted.any()]:
            for row, values in zip(needy, scene.stored([row.part(columns) for row in needy], feedback)):
                row.offer(scene, columns, values, masks[row])

"""The sample on which a model is calibrated. It depends on the scene alone, never on memory or threads."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ..arrays import PATCH, SAMPLE_PIXELS, Block, Window, turn
from ..feedback import Feedback
from .scene import Scene

_PATCHES_PER_ROW = 8
_MOST_PATCHES = 1024
_READ_WIDTH = 64 * PATCH


def draw_sample(scene: Scene, feedback: Feedback) -> Block:
    """A small scene whole; otherwise square patches from all over it, stacked with a masked row between them.

    Patches, because the energy field needs neighbours. Rows of patches are visited in an order that spreads them
    evenly however early it stops, so a scene that is mostly masked is searched to its end.
    """
    rows, columns = scene.shape
    if rows * columns <= SAMPLE_PIXELS:
        return scene.read(Window(0, 0, rows, columns), feedback)
    strips = list(Window(0, 0, rows, columns).strips(PATCH))
    quota = max(_PATCHES_PER_ROW, math.ceil(SAMPLE_PIXELS / PATCH / rows))
    patches: list[Block] = []
    for visit, index in enumerate(sorted(range(len(strips)), key=turn), 1):
        patches += _patches_of(scene, strips[index], quota, visit * 0.37, replace(feedback, progress=lambda _: None))
        found = sum(len(patch.pixels) for patch in patches)
        feedback.advance(min(1, max(found / SAMPLE_PIXELS, visit / len(strips))))
        if found >= SAMPLE_PIXELS or len(patches) >= _MOST_PATCHES:
            break

    valid = np.zeros((len(patches), PATCH + 1, PATCH), bool)
    for slot, patch in zip(valid, patches):
        slot[: patch.valid.shape[0], : patch.valid.shape[1]] = patch.valid
    pixels = np.concatenate([patch.pixels for patch in patches]) if patches else np.empty((0, scene.band_count))
    return Block(valid.reshape(-1, PATCH), pixels)


def _patches_of(scene: Scene, strip: Window, quota: int, phase: float, feedback: Feedback) -> list[Block]:
    """Up to ``quota`` patches that have pixels, spread along one strip."""
    kept: dict[float, Block] = {}
    for part in strip.columns_by(_READ_WIDTH):
        feedback.check()
        block = scene.read(part, feedback)
        for left in range(0, block.valid.shape[1], PATCH):
            window, rank = Window(0, left, PATCH, PATCH), turn((part.left + left) // PATCH, phase)
            if block.valid[window.slices].any() and (len(kept) < quota or rank < max(kept)):
                kept[rank] = block.crop(window)
                if len(kept) > quota:
                    del kept[max(kept)]
    return list(kept.values())

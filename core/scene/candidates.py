"""Going through a whole scene for the pixels that could be endmembers, in memory that does not grow with it."""

from __future__ import annotations

from dataclasses import dataclass, fields

import numpy as np

from ..arrays import SAMPLE_PIXELS, Array, Block, lottery
from ..endmembers.screening import Screen, on_grid
from ..feedback import Feedback
from ..numerics.matrices import principal_axes, product
from .pixel_source import Scene

_DIRECTIONS, _PER_DIRECTION = 48, 16


@dataclass(frozen=True)
class Candidates:
    pixels: Array
    places: Array
    """Row · width + column."""
    in_patches: Array
    scores: Array
    """(N, D): the higher, the better the claim in each of D contests. The first is a lottery."""

    def take(self, chosen: Array) -> Candidates:
        return Candidates(*(getattr(self, field.name)[chosen] for field in fields(self)))


class _Contests:
    """Keeps a random few thousand pixels, and those in patches that lie farthest along each of many directions."""

    def __init__(self, count: int) -> None:
        self.parts: list[Candidates] = []
        self.bars, self.waiting = np.full(count, -np.inf), 0

    def enter(self, entrants: Candidates) -> None:
        self.parts.append(entrants.take(np.flatnonzero((entrants.scores > self.bars).any(1))))
        self.waiting += len(self.parts[-1].places) + 1
        if self.waiting > SAMPLE_PIXELS // 2:
            self.winners()

    def winners(self) -> Candidates:
        held = Candidates(*(np.concatenate([getattr(part, f.name) for part in self.parts]) for f in fields(Candidates)))
        kept = np.zeros(len(held.places), bool)
        for contest, scores in enumerate(held.scores.T):
            places = _PER_DIRECTION if contest else SAMPLE_PIXELS
            best = np.argpartition(-scores, places - 1)[:places] if len(scores) > places else np.arange(len(scores))
            kept[best[scores[best] > -np.inf]] = True
            if len(best) == places:
                self.bars[contest] = scores[best].min()
        self.parts, self.waiting = [held.take(kept)], 0
        return self.parts[0]


def find_candidates(scene: Scene, sample: Block, seed: int, feedback: Feedback) -> Candidates:
    """A small scene whole. Of a large one, enough to show its usual materials and its rare ones. None is a lone pixel.

    The ``sample`` has no lone pixels either.
    """
    screen, (rows, columns) = Screen.of(sample.pixels), scene.shape
    points = screen.coordinates(sample.pixels)[:, :-1]
    powers, axes = principal_axes(points - points.mean(0))
    # Between the components as they are and whitened, so that weak ones count and noise does not rule.
    weights = np.maximum(powers, 1e-12 * powers[0] + 1e-300)[:, None] ** -0.25
    directions = axes.T @ (weights * np.random.default_rng(seed).normal(size=(len(axes), _DIRECTIONS)))
    contests, done = _Contests(2 * _DIRECTIONS + 2), 0
    for panel in scene.panels():
        above = np.full((1, panel.columns, len(axes) + 1), np.nan)
        for strip, block in scene.blocks(panel, scene.wanted(panel)):
            points = screen.coordinates(block.pixels)
            grid = np.concatenate([above, on_grid(block.valid, points)])
            in_patches, above = screen.in_patches(grid)[1:][block.valid], grid[-1:]
            places, along = strip.places(block.valid, columns), product(points[:, :-1], directions)
            scores = np.column_stack([lottery(places, seed), along, -along, points[:, -1]])
            scores[~in_patches, 1:] = -np.inf
            contests.enter(Candidates(block.pixels, places, in_patches, scores))
            feedback.check()
        done += panel.rows * panel.columns
        feedback.advance(done / rows / columns)
    found = contests.winners()
    ordinary = screen.ordinary(screen.coordinates(found.pixels), found.in_patches)
    if not ordinary.all():
        feedback.info(f"Pixels passed over as lone outliers, with none like them: {(~ordinary).sum():,}.")
    return found.take(np.flatnonzero(ordinary)[np.argsort(found.places[ordinary])])

"""A whole scene is searched for pixels that could be endmembers, in memory that does not grow with its size."""

from __future__ import annotations

from dataclasses import dataclass, fields

import numpy as np

from ..arrays import SAMPLE_PIXELS, Array, Block, lottery
from ..endmembers.screening import Screen, on_grid
from ..feedback import Feedback
from ..numerics.matrices import principal_axes, product
from .pixel_source import Scene

_DIRECTIONS, _PER_DIRECTION = 48, 16
"""Pixels are projected on so many random directions, and so many are kept at each end of each, as in PPI."""


@dataclass(frozen=True)
class Candidates:
    """Holds N pixels from which endmembers may be extracted."""

    pixels: Array
    """Their spectra, (N, L)."""
    places: Array
    """The flat index of each in the scene, row · width + column, (N,)."""
    in_patches: Array
    """Whether each is in a patch, that is, resembles its neighbours above and to the left, (N,)."""
    scores: Array
    """Each pixel's score on D criteria, (N, D). The pixels that score highest on any one are kept.

    The first is a random number, and the last the distance from the principal subspace. The rest are projections.
    """

    def take(self, chosen: Array) -> Candidates:
        """Return the ``chosen`` candidates, which are given as indices or as a mask."""
        return Candidates(*(getattr(self, field.name)[chosen] for field in fields(self)))


class _TopScores:
    """Keeps the pixels that score highest on each criterion, while the scene streams past.

    Those are a random sample, and the pixels in patches that lie farthest along each of many directions.
    """

    def __init__(self, count: int) -> None:
        self.parts: list[Candidates] = []
        self.thresholds, self.waiting = np.full(count, -np.inf), 0

    def add(self, new: Candidates) -> None:
        """Add the pixels that pass any criterion's threshold, and prune the store once enough have gathered."""
        self.parts.append(new.take(np.flatnonzero((new.scores > self.thresholds).any(1))))
        self.waiting += len(self.parts[-1].places) + 1
        if self.waiting > SAMPLE_PIXELS // 2:
            self.prune()

    def prune(self) -> Candidates:
        """Prune the store to the best pixels on each criterion, raise the thresholds, and return those pixels."""
        held = Candidates(*(np.concatenate([getattr(part, f.name) for part in self.parts]) for f in fields(Candidates)))
        kept = np.zeros(len(held.places), bool)
        for criterion, scores in enumerate(held.scores.T):
            places = _PER_DIRECTION if criterion else SAMPLE_PIXELS
            best = np.argpartition(-scores, places - 1)[:places] if len(scores) > places else np.arange(len(scores))
            kept[best[scores[best] > -np.inf]] = True
            if len(best) == places:
                self.thresholds[criterion] = scores[best].min()
        self.parts, self.waiting = [held.take(kept)], 0
        return self.parts[0]


def find_candidates(scene: Scene, sample: Block, seed: int, feedback: Feedback) -> Candidates:
    """Return all the pixels of a small scene, or enough of a large one to show its common and its rare materials.

    Lone outliers are left out. The ``sample`` must have none either.
    """
    screen, (rows, columns) = Screen.of(sample.pixels), scene.shape
    points = screen.coordinates(sample.pixels)[:, :-1]
    powers, axes = principal_axes(points - points.mean(0))
    # The components are half whitened, so that weak ones count and yet noise does not dominate.
    weights = np.maximum(powers, 1e-12 * powers[0] + 1e-300)[:, None] ** -0.25
    directions = axes.T @ (weights * np.random.default_rng(seed).normal(size=(len(axes), _DIRECTIONS)))
    top, done = _TopScores(2 * _DIRECTIONS + 2), 0
    for panel in scene.panels():
        above = np.full((1, panel.columns, len(axes) + 1), np.nan)
        for strip, block in scene.blocks(panel, scene.wanted(panel)):
            points = screen.coordinates(block.pixels)
            grid = np.concatenate([above, on_grid(block.valid, points)])
            in_patches, above = screen.in_patches(grid)[1:][block.valid], grid[-1:]
            places, along = strip.places(block.valid, columns), product(points[:, :-1], directions)
            scores = np.column_stack([lottery(places, seed), along, -along, points[:, -1]])
            scores[~in_patches, 1:] = -np.inf
            top.add(Candidates(block.pixels, places, in_patches, scores))
            feedback.check()
        done += panel.rows * panel.columns
        feedback.advance(done / rows / columns)
    found = top.prune()
    ordinary = screen.ordinary(screen.coordinates(found.pixels), found.in_patches)
    if not ordinary.all():
        feedback.info(f"Pixels passed over as lone outliers, with none like them: {(~ordinary).sum():,}.")
    return found.take(np.flatnonzero(ordinary)[np.argsort(found.places[ordinary])])

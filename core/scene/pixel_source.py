"""A `Scene` gives a run the valid spectra in any window of an image, whether that is on disk or in memory."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Generator, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from typing import ClassVar, NamedTuple

import numpy as np

from ..arrays import HUGE, Array, Block, Window, batches, planes
from ..feedback import Feedback
from ..numerics.kernels import Kernels
from ..numerics.projected import Frame
from ..raster.flags import FILL, KEPT, MASKED, NEGATIVE, NO_DATA, REASONS, SKIPPED, WEATHER
from ..spectra.library import listed
from .fills import Fills

_COPIED_VALUES, _VIEWED_VALUES = 2**20, 2**24
"""A cube in memory is read in strips of about so many values if they must be copied, and so many if not."""
_PANEL_SIDE, _BLOCK_PIXELS = 512, 8192
"""`Scene.panels` aims at squares of this side, and `Scene.blocks` yields about so many pixels at a time."""


class Storage(NamedTuple):
    """Describes how a file is laid out, which decides the cost of reading a window of it."""

    rows: int
    columns: int
    """A block of ``rows`` × ``columns`` pixels is stored together, and is best read together."""
    bytes_held: int
    """The memory that one thread uses while it reads such a block."""
    is_direct: bool = False
    """Whether part of a row can be read without the cost of reading the rest."""
    is_remote: bool = False
    is_kept: bool = False
    """Whether its blocks are dear to decode, and the last few are kept."""
    is_glanced_at: bool = False
    """Whether the sample is only to check its scale, and may come from a few of those blocks."""


@dataclass(frozen=True)
class Reduced:
    """Holds a rectangle of pixels after `Kernels.project` has projected them on P vectors."""

    reasons: Array
    """The reason why each pixel is skipped, or `KEPT`, (rows, columns)."""
    values: Array
    """Each pixel's projections and two squared norms, (rows · columns, P + 2). A skipped pixel's are arbitrary."""
    fills: frozenset[float]
    """Some of the undeclared fill values for which pixels were skipped."""

    @property
    def valid(self) -> Array:
        """Return the mask of the pixels that are kept, (rows, columns)."""
        return self.reasons == KEPT

    def counts(self, window: Window) -> Array:
        """Count the pixels that have each of the `REASONS`, in a ``window`` of the rectangle."""
        reasons = self.reasons[window.slices]
        counts = np.bincount(reasons[reasons != KEPT], minlength=len(REASONS))
        counts[KEPT] = reasons.size - counts.sum()
        return counts

    @property
    def layers(self) -> Array:
        """Return the ``values`` as (P + 2, rows, columns)."""
        return self.values.T.reshape(-1, *self.reasons.shape)


class Scene(ABC):
    """Reads an image window by window. Any number of threads may read it at once.

    A pixel has no valid spectrum if one of its bands is missing, or if it is fill.
    """

    ITEMS: ClassVar[str] = "pixels"
    """What the log calls them."""

    fills: Fills
    gaps: bool = False
    """Whether `read` keeps the pixels that lack only some bands, with NaN in those."""
    whole: Scene | None = None
    """The image from which this study area or extent was cut, if pixels at its edge take neighbours from there."""
    corner: tuple[int, int] = (0, 0)
    """The row and the column of its first pixel in that image."""

    @property
    @abstractmethod
    def shape(self) -> tuple[int, int]:
        """Return the number of rows and of columns."""

    @property
    @abstractmethod
    def scale(self) -> Array:
        """Return the gain and the offset, (2, L), that convert stored values to the units of the endmembers."""

    @property
    @abstractmethod
    def storage(self) -> Storage | None:
        """Return the file's layout, or None if any window is as cheap to read as any other."""

    @abstractmethod
    def hidden(self, window: Window) -> Array:
        """Return a new byte array (rows, columns) of the reason why a mask or a flag hides each pixel, or `KEPT`."""

    @abstractmethod
    def strips(self, window: Window) -> Generator[Array, None, None]:
        """Yield a window's stored values from top to bottom, as floats (rows, columns, L) with NaN for no-data.

        The caller must not change them.
        """

    @property
    def band_count(self) -> int:
        """Return L, the number of bands that are read."""
        return int(self.scale.shape[1])

    @property
    def pixel_hectares(self) -> float | None:
        """Return the area of one pixel in hectares, or None if the scene has no size on the ground."""
        return None

    def wanted(self, window: Window) -> Array:
        """Return a mask (rows, columns) that is true where no mask or flag hides a pixel."""
        return self.hidden(window) == KEPT

    def account_for(self, counts: Array, fills: frozenset[float], feedback: Feedback) -> None:
        """Log how many pixels a whole run unmixed and why it skipped the rest, and warn of fill and heavy cloud.

        ``counts`` has the number of pixels for each of the `REASONS`, and ``fills`` some undeclared fill values that
        were met. They are gathered from each tile's `Reduced.counts` and `Reduced.fills`.
        """
        if fills:
            values = listed([f"{fill:g}" for fill in sorted(fills)], 3)
            feedback.warn(f"Some pixels hold a fill value that is not declared ({values}). They are left as no-data.")
        if counts[NEGATIVE]:
            feedback.warn(
                f"Pixels that are negative in every band are taken as fill, and left as no-data: {counts[NEGATIVE]:,}."
            )
        if (weather := counts[list(WEATHER)].sum()) > counts[KEPT]:
            feedback.warn(
                f"Clouds and their shadows hide {weather / (weather + counts[KEPT]):.0%} of the scene. If the flags "
                "take snow, salt or sand for cloud, turn off Skip clouds."
            )
        feedback.info(f"Unmixed {counts[KEPT]:,} of {counts.sum():,} {self.ITEMS}.")
        if parts := [f"{count:,} {reason}" for reason, count in zip(REASONS[1:], counts[1:]) if count]:
            feedback.info(f"{SKIPPED}{', '.join(parts)}.")

    def read(self, window: Window, feedback: Feedback) -> Block:
        """Return the valid spectra of a window that is small enough to hold in memory."""
        wanted = self.wanted(window)
        if not wanted.any():
            return Block(wanted, np.empty((0, self.band_count), np.float32))
        (stored,) = self.stored([window], feedback)
        valid = self.usable(stored, wanted)
        return Block(valid, self.spectra(stored[valid]))

    def panels(self) -> list[Window]:
        """Return windows that cover the scene and follow the file's blocks, for reading all of it once."""
        rows, columns = (self.storage or (1, self.shape[1]))[:2]
        width = min(self.shape[1], columns * max(1, _PANEL_SIDE // columns), 16 * _PANEL_SIDE)
        height = min(rows * max(1, _PANEL_SIDE**2 // width // rows), 4 * _PANEL_SIDE)
        return [part for strip in Window(0, 0, *self.shape).strips(height) for part in strip.columns_by(width)]

    def blocks(
        self, window: Window, wanted: Array, size: int = _BLOCK_PIXELS
    ) -> Generator[tuple[Window, Block], None, None]:
        """Yield a window of any size a few rows at a time: each strip, and the spectra of its ``wanted`` pixels."""
        if not len(rows := np.flatnonzero(wanted.any(1))):
            return
        top = int(rows[0])
        with closing(self.strips(window._replace(top=window.top + top, rows=int(rows[-1]) + 1 - top))) as strips:
            for whole in strips:
                for stored in (whole[part] for part in batches(len(whole), size // window.columns)):
                    valid = self.usable(stored, wanted[top : top + len(stored)])
                    here = window._replace(top=window.top + top, rows=len(stored))
                    yield here, Block(valid, self.spectra(stored[valid]))
                    top += len(stored)

    def stored(self, windows: Sequence[Window], feedback: Feedback) -> list[Array]:
        """Return the stored values of some small windows that lie one above another, in one pass down the file."""
        span = windows[0]._replace(rows=windows[-1].slices[0].stop - windows[0].top)
        parts: list[list[Array]] = [[] for _ in windows]
        top = span.top
        with closing(self.strips(span)) as strips:
            for strip in strips:
                here = span._replace(top=top, rows=len(strip))
                for own, window in zip(parts, windows):
                    if (common := window.meet(here)).rows:
                        own.append(strip[common.within(here).slices])
                top += len(strip)
                feedback.advance((top - span.top) / span.rows)
        return [own[0] if len(own) == 1 else np.concatenate(own) for own in parts]

    def usable(self, stored: Array, wanted: Array) -> Array:
        """Return a mask of the ``wanted`` pixels whose ``stored`` values (rows, columns, L) are a valid spectrum."""
        low, high = stored.min(2), stored.max(2)
        if self.gaps and (odd := wanted & ~((low > -HUGE) & (high < HUGE))).any():
            partial = np.where(np.abs(stored[odd]) < HUGE, stored[odd], np.nan)
            low[odd], high[odd] = np.fmin.reduce(partial, 1), np.fmax.reduce(partial, 1)
        return wanted & ~np.isnan(low) & ~self.fills.found_in(low, high)

    def spectra(self, pixels: Array) -> Array:
        """Scale the stored values of some usable ``pixels`` (N, L), in place if their type allows."""
        if self.gaps and not (pixels.min(initial=0) > -HUGE and pixels.max(initial=0) < HUGE):
            pixels[np.abs(pixels) >= HUGE] = np.nan
        gain, offset = self.scale.astype(pixels.dtype)
        if (gain != 1).any():
            pixels *= gain
        if offset.any():
            pixels += offset
        return pixels

    def reduce(self, window: Window, frame: Frame, kernels: Kernels, feedback: Feedback) -> Reduced:
        """Project a window on the ``frame``, and record why any pixel is skipped.

        The bands are gone through once, and a second time only for the few pixels that could be fill.
        """
        reasons, scale, top = self.hidden(window), self.scale, 0
        values, fills = planes(reasons.size, len(frame.vectors) + 2), set[float]()
        if reasons.all():
            return Reduced(reasons, values, frozenset())
        plausible = 0.99 * max(0.0, float((np.abs(scale[0]) * self.fills.beyond - np.abs(scale[1])).min())) ** 2
        with closing(self.strips(window)) as strips:
            for strip in strips:
                why, zero = reasons[top : top + len(strip)], float(strip.dtype.type(self.fills.zero))
                chosen = why == KEPT
                own, odd = values[top * window.columns :][: chosen.size], np.empty_like(chosen)
                kernels.project(strip, chosen, scale, frame.vectors, frame.span, zero, own, odd)
                squares = own[:, -2].reshape(chosen.shape)
                why[missing := chosen & np.isnan(squares)] = NO_DATA
                if (doubtful := chosen & ~missing & (odd | (squares >= plausible))).any():
                    pixels = strip[doubtful]
                    low, high = pixels.min(1), pixels.max(1)
                    fill = self.fills.marked_in(low, high)
                    why[doubtful] = np.where(fill, FILL, np.where(high <= self.fills.zero, NEGATIVE, KEPT))
                    if fill.any() and not fills:
                        fills.add(float(max(low[fill][0], high[fill][0], key=abs)))
                top += len(strip)
                feedback.advance(top / window.rows)
        return Reduced(reasons, values, frozenset(fills))


@dataclass(frozen=True)
class ArrayScene(Scene):
    """Reads a cube in memory, (rows, columns, L), which may be a masked array or a memory map."""

    cube: Array
    mask: Array | None
    """Whether to unmix each pixel, (rows, columns), or None to unmix all."""
    fills: Fills = field(default_factory=Fills)
    gain: Array | float = 1.0
    offset: Array | float = 0.0

    def as_given(self, layers: Array) -> Array:
        """Return maps (bands, rows, columns) with their pixels laid out as the caller's were."""
        return layers

    @property
    def shape(self) -> tuple[int, int]:
        return self.cube.shape[0], self.cube.shape[1]

    @property
    def scale(self) -> Array:
        return np.array([np.full(self.cube.shape[2], part, float) for part in (self.gain, self.offset)])

    @property
    def storage(self) -> None:
        return None

    def hidden(self, window: Window) -> Array:
        if self.mask is None:
            return np.zeros((window.rows, window.columns), np.uint8)
        return ~self.mask[window.slices] * np.uint8(MASKED)

    def strips(self, window: Window) -> Generator[Array, None, None]:
        cube = self.cube[window.slices]
        precision = np.dtype(np.float32 if np.can_cast(cube.dtype, np.float32) else np.float64)
        copied = cube.dtype != precision or np.ma.isMaskedArray(cube)
        # A copied strip is kept small, so that it is still in the CPU cache when it is used.
        for rows in batches(len(cube), (_COPIED_VALUES if copied else _VIEWED_VALUES) // cube[0].size):
            yield np.asarray(np.ma.filled(cube[rows].astype(precision), np.nan) if copied else cube[rows])

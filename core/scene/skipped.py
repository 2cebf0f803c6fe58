"""Telling the user which pixels a run skipped, and why."""

from __future__ import annotations

from ..arrays import Array
from ..feedback import Feedback
from ..raster.flags import KEPT, NEGATIVE, REASONS, SKIPPED, WEATHER
from ..spectra.library import listed


def report_skipped(counts: Array, fills: frozenset[float], feedback: Feedback) -> None:
    """``counts`` has the pixels for each of the `REASONS`, and ``fills`` some undeclared values that were met."""
    if fills:
        values = listed([f"{fill:g}" for fill in sorted(fills)], 3)
        feedback.warn(f"Some pixels hold a fill value that is not declared ({values}). They are left as no-data.")
    if counts[NEGATIVE]:
        feedback.warn(
            f"Pixels that are negative in every band are taken as fill, and left as no-data: {counts[NEGATIVE]:,}."
        )
    if (weather := counts[list(WEATHER)].sum()) > 9 * counts[KEPT]:
        feedback.warn(
            f"Clouds and their shadows hide {weather / (weather + counts[KEPT]):.0%} of the scene. If the flags take "
            "snow, salt or sand for cloud, turn off Skip clouds."
        )
    feedback.info(f"Unmixed {counts[KEPT]:,} of {counts.sum():,} pixels.")
    if parts := [f"{count:,} {reason}" for reason, count in zip(REASONS[1:], counts[1:]) if count]:
        feedback.info(f"{SKIPPED}{', '.join(parts)}.")

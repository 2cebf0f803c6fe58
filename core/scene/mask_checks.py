"""A mask is checked for signs that the user chose the wrong rule to read it by."""

from __future__ import annotations

import re

import numpy as np

from ..arrays import Array, Window
from ..feedback import Feedback
from ..raster.mask import Mask
from ..raster.reader import probes, read_values

RULE_TITLES = {
    "keep": "Keep non-zero (MASK_RULE=0)",
    "skip": "Skip non-zero (MASK_RULE=1)",
    "scl": "Sentinel-2 SCL (MASK_RULE=2)",
    "qa_pixel": "Landsat QA_PIXEL (MASK_RULE=3)",
}
"""Messages call each mask rule by this title."""
_NEARLY_ALL = 0.8
"""A mask that removes at least this share of the image may be inverted."""
_CLOUDS = re.compile(r"cloud(?!\W?_?(?:free|less))", re.I)
"""This matches the name of a mask that marks clouds, but not "cloud-free" or "cloudless"."""


def advice_on(mask: Mask, band: int, feedback: Feedback) -> str:
    """Return a warning if the mask seems to be read by the wrong rule, or an empty text if it looks right.

    ``band`` is the index of a band of the image in which clouds are bright.
    """
    windows = probes(mask.image.grid.shape, 5)
    values = np.concatenate([mask.values(window).ravel() for window in windows])
    hidden = np.concatenate([mask.read(window).ravel() != 0 for window in windows])
    name, kind = mask.raster.name, _quality_band_rule(values, f"{mask.raster.name} {mask.raster.band_names[mask.band]}")
    own, opposite = RULE_TITLES[mask.rule], RULE_TITLES["skip" if mask.rule == "keep" else "keep"]
    if kind and kind != mask.rule:
        return (
            f"The mask {name} looks like {RULE_TITLES[kind].partition(' (')[0]}, and the rule {own} does not find its "
            f"clouds. If it is that, set the mask rule to {RULE_TITLES[kind]}."
        )
    if mask.rule not in ("keep", "skip"):
        wrong = f"The mask {name} does not look like {own}. If 1 marks its clouds, set the mask rule to "
        is_binary = np.isin(values[~np.isnan(values)], (0, 1, 255)).all() and not np.isnan(values).all()
        return f"{wrong}{RULE_TITLES['skip']}." if is_binary else ""
    to_skip = f"If it marks what is to be {'skipped, such as clouds' if mask.rule == 'keep' else 'kept'}"
    if not hidden.any() and not _hides_any(mask, feedback):
        return (
            f"The mask {name} removes nothing under the rule {own}. For a product's quality band, set the mask rule to "
            f"{RULE_TITLES['scl']} or {RULE_TITLES['qa_pixel']}; and check the mask band."
        )
    if hidden.mean() >= _NEARLY_ALL:
        share = "all" if hidden.all() and len(windows) == 1 else f"about {min(hidden.mean(), 0.99):.0%}"
        return f"The mask {name} removes {share} of {mask.image.name}. {to_skip}, set the mask rule to {opposite}."
    if mask.rule == "keep" and (_CLOUDS.search(name) or _keeps_the_brightest(mask, band, windows, hidden)):
        return f"The mask {name} may be keeping only the clouds. {to_skip}, set the mask rule to {opposite}."
    return ""


def _quality_band_rule(values: Array, name: str) -> str:
    """Return "scl" or "qa_pixel" if a mask's values and name suggest that quality band, or else an empty text."""
    codes = np.unique(values[np.isfinite(values) & (values != 0)])
    if not len(codes) or (codes != codes.round()).any() or codes.min() < 0:
        return ""
    is_named = bool(re.search(r"(?<![a-z])scl(?![a-z])", name, re.I))
    if 1 < codes.max() <= 11 and (is_named or (np.isin(codes, (4, 5, 6)).any() and not np.isin((1, 2), codes).all())):
        return "scl"
    if 1 < codes.max() <= 11 and np.isin(codes, (4, 5)).any() and codes.max() >= 8:
        return "scl"
    # QA_PIXEL's upper bits are confidences, which are set in every pixel but fill. Every such pixel is also flagged as
    # clear, cloud, dilated cloud or cloud shadow.
    bits = codes[codes > 1].clip(max=2**16).astype(int)
    fits = ((bits >= 4096) & (bits < 65535) & (bits & 0b1011010 > 0)).all() and len(bits) < 99
    return "qa_pixel" if len(bits) and (fits or re.search(r"qa\W?_?pixel", name, re.I)) else ""


def _hides_any(mask: Mask, feedback: Feedback) -> bool:
    """Say whether the mask hides any pixel of the whole image."""
    for strip in Window(0, 0, *mask.image.grid.shape).strips(1024):
        for window in strip.columns_by(1024):
            feedback.check()
            if mask.read(window).any():
                return True
    return False


def _keeps_the_brightest(mask: Mask, band: int, windows: list[Window], hidden: Array) -> bool:
    """Say whether the pixels that the mask keeps are far brighter than those that it hides, as clouds would be."""
    values = np.concatenate([read_values(mask.image, window, np.array([band])).ravel() for window in windows])
    kept, others = (values[(values > 0) & side] for side in (~hidden, hidden))
    return min(len(kept), len(others)) >= 10 and bool(np.percentile(kept, 25) > 1.5 * np.percentile(others, 75))

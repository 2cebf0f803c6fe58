"""`change`: from the abundances of two dates to their difference."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import ExitStack

import numpy as np

from .. import outputs
from ..analysis.changes import Changes, ChangeTally, noise_limits
from ..arrays import Array, Window
from ..errors import InputError
from ..feedback import Feedback
from ..options import FilePath, RasterSource
from ..raster.areas.averaging import averaged, pixels_per_pixel
from ..raster.areas.hectares import PixelAreas
from ..raster.grid import Grid
from ..raster.products import absolute
from ..raster.reader import probes
from ..report.changes import change_report
from ..report.picture import Picture
from ..scene.class_maps import ClassMap
from ..spectra.library import listed
from ..writing.provenance import Provenance
from ..writing.qml import keep_styles
from ..writing.raster_formats import Labels, staged_rasters
from ..writing.raster_writer import RasterWriter
from ..writing.staging import write_text
from ..writing.styles import style_of
from .given_calibration import carried_by, maps_alike

_CLEARLY_COARSER = 1.2
_PROBES, _ENOUGH, _MOST_SAMPLED = (4, 12, 36), 2000, 2**16
"""The noise is measured in so many small windows each way, until they have enough pixels."""


def change(
    before: FilePath | RasterSource,
    after: FilePath | RasterSource,
    output: FilePath,
    *,
    before_uncertainty: FilePath | RasterSource | None = None,
    after_uncertainty: FilePath | RasterSource | None = None,
    significant: FilePath | None = None,
    report: FilePath | None = None,
    feedback: Feedback | None = None,
) -> Changes:
    """Map the change in each class between the abundances of two dates.

    The change is ``after`` − ``before``, and a class that one map lacks counts as 0 there. It is on the grid of
    ``before``, unless that of ``after`` is clearly coarser.

    Parameters
    ----------
    before, after : path or RasterSource
        The abundances of the earlier and of the later date, with one band per class.
    output : path
        The raster of change to write, from −1 to 1.
    before_uncertainty, after_uncertainty : path or RasterSource, optional
        The uncertainty maps that unmixing wrote for the two dates. Give both or neither. A very uncertain pixel
        then needs a larger change.
    significant : path, optional
        A raster to write that is 1 for a gain and −1 for a loss beyond the noise between the dates, and 0
        elsewhere.
    report : path, optional
        An HTML report to write, with each class's area at both dates and its gains and losses.
    feedback : Feedback, optional
        Receives the messages and the progress, and can cancel the run.

    Returns
    -------
    Changes
        The area of each class at both dates, and how much it gained and lost.
    """
    feedback, messages = (feedback or Feedback()).recorded()
    maps = {"BEFORE": ClassMap.open(before, "abundances"), "AFTER": ClassMap.open(after, "abundances")}
    if before_uncertainty and after_uncertainty:
        maps["BEFORE_UNCERTAINTY"] = ClassMap.open(before_uncertainty, "uncertainty")
        maps["AFTER_UNCERTAINTY"] = ClassMap.open(after_uncertainty, "uncertainty")
    elif before_uncertainty or after_uncertainty:
        raise InputError("Only one uncertainty map was given. Give the uncertainty maps of both dates, or neither.")
    first, second, *_ = each = list(maps.values())
    classes = _all_classes(first, second, feedback)
    bands = [_bands(one, classes, [it for it in first.classes if second.find(it) is not None]) for one in each]
    if first.raster.path == second.raster.path:
        feedback.warn(f"{first.name} is both the map before and the map after, so nothing changes. Choose two dates.")
    else:
        _warn_of_calibrations(first, second, feedback)
    base, weight = _coarser(each, feedback)
    grid, sizes = base.raster.grid, PixelAreas(base.raster.grid)
    colours = [first.colours[own] if own >= 0 else second.colours[other] for own, other in zip(*bands[:2])]
    made = Provenance.of("cda:change", **{name: absolute(one.raster.source) for name, one in maps.items()})
    wanted = {outputs.CHANGE: output, **({outputs.SIGNIFICANT: significant} if significant else {})}
    rasters, picture = {one.name: path for one, path in wanted.items()}, Picture(len(classes), grid.shape)

    def read(window: Window) -> list[Array]:
        stored = (averaged(one.read, one.raster.grid, grid, window) for one in each)
        return [np.concatenate([values, 0 * values[:1]])[own] for values, own in zip(stored, bands)]

    inputs = [file for one in each for file in one.raster.files]
    with staged_rasters(rasters, {"REPORT": report} if report else {}, inputs) as drafts:
        tally = ChangeTally(classes, noise_limits(*_sample(read, grid, feedback)))
        with ExitStack() as stack:
            writers = []
            for one, path in wanted.items():
                labels = Labels(classes, None, made.metadata(one.name), one == outputs.SIGNIFICANT, colours)
                writers.append(stack.enter_context(RasterWriter(drafts[one.name], path, grid, labels, feedback)))
            for window in base.tiles(feedback, weight * len(each) / 2):
                made_here = tally.add(sizes.of(window), *read(window))
                picture.add(window, made_here[0])
                for writer, values in zip(writers, made_here):
                    writer.write(window, values)
            if not tally.pixels:
                raise InputError(
                    f"{first.name} and {second.name} have no mapped pixel in common. Check that the two overlap on the "
                    "map, and that each has the right CRS."
                )
        result = tally.changes("ha" if sizes.known else "px")
        ranks = (result.gained + result.lost).tolist()
        keep_styles(
            {one.name: style_of(one, drafts[one.name], ranks).file for one in wanted}, drafts, rasters, feedback
        )
        if report:
            titles = [one.raster.source.title or one.name for one in (first, second)]
            write_text(drafts["REPORT"], report, change_report(result, picture.values, colours, titles, messages))
        feedback.advance(1)
    parts = [f"{name} {net:+,.2f}" for name, net in zip(classes, result.after - result.before)]
    feedback.info(
        f"Net change in {result.unit}, over the {result.pixels:,} pixels that both maps have: {listed(parts)}."
    )
    return result


def _all_classes(before: ClassMap, after: ClassMap, feedback: Feedback) -> tuple[str, ...]:
    if all(after.find(name) is None for name in before.classes):
        raise InputError(
            f"{before.name} ({listed(before.classes)}) and {after.name} ({listed(after.classes)}) have no class in "
            "common. Unmix both with one library, or give their classes the same names with Merge classes."
        )
    if not all(before.raster.band_names):
        feedback.warn(f"The bands of {before.name} and {after.name} have no names, so they are paired in order.")
    for one, other in ((before, after), (after, before)):
        if alone := [name for name in one.classes if other.find(name) is None]:
            feedback.warn(
                f"Only {one.name} has these classes, which count as 0 in the other: {listed(alone)}. If that map calls "
                "them something else, give both the same names with Merge classes."
            )
    paired = {after.find(name) for name in before.classes}
    return (*before.classes, *(name for band, name in enumerate(after.classes) if band not in paired))


def _bands(values: ClassMap, classes: Sequence[str], shared: Sequence[str]) -> list[int]:
    """Return the band of each class, or −1 for one that is lacking. The ``shared`` classes must be there."""
    found = {name: values.find(name) for name in classes}
    for name in (name for name in shared if found[name] is None):
        raise InputError(
            f"{values.name} has no band called {name}. Choose the uncertainty that was made with those abundances."
        )
    return [-1 if band is None else band for band in found.values()]


def _warn_of_calibrations(before: ClassMap, after: ClassMap, feedback: Feedback) -> None:
    """A map of an earlier version carries none, and was always calibrated on its own image."""
    if all(one.items.get("CDA_ALGORITHM", "").startswith(("cda:unmix", "cda:composite")) for one in (before, after)):
        first, second = (carried_by(one.raster.path) for one in (before, after))
        if not maps_alike(first, second):
            again = f"the later image with {before.name} as the calibration to apply, or " * bool(first)
            feedback.warn(
                f"{before.name} and {after.name} were made with different calibrations, which changes abundances even "
                f"where the ground has not changed. Unmix {again}both images with Unmix a series."
            )


def _sample(read: Callable[[Window], list[Array]], grid: Grid, feedback: Feedback) -> Array:
    """Return the abundances (2, R, N) of pixels from all over the maps. Look further where little is mapped."""
    for count in _PROBES:
        parts = []
        for window in probes(grid.shape, count):
            feedback.check()
            both = np.array(read(window)[:2])
            known = both[..., ~np.isnan(both[:, 0]).any(0)]
            parts.append(
                known[..., :: 1 + known.shape[2] * count**2 // _MOST_SAMPLED] if window[2:] != grid.shape else known
            )
        if sum(part.shape[2] for part in parts) >= _ENOUGH or len(parts) == 1:
            break
    return np.concatenate(parts, 2)


def _coarser(maps: Sequence[ClassMap], feedback: Feedback) -> tuple[ClassMap, float]:
    """The map whose grid to use, and the most pixels of another that make up one of its own."""
    first, second = maps[:2]
    if all(one.raster.grid.coincides_with(first.raster.grid) for one in maps):
        return first, 1
    for one in maps:
        if not one.raster.grid.transform:
            raise InputError(f"The maps differ in their grids, and {one.name} is not on one. Georeference or warp it.")
    if bool(first.raster.grid.crs) != bool(second.raster.grid.crs):
        feedback.warn(f"Only one of {first.name} and {second.name} has a CRS, so they are taken to share it.")
    base = second if pixels_per_pixel(second.raster.grid, first.raster.grid) > _CLEARLY_COARSER else first
    feedback.info(f"The grids differ, so the change is on that of {base.name}, and the other map is averaged onto it.")
    return base, max(pixels_per_pixel(base.raster.grid, one.raster.grid) for one in maps)

"""`change`: from the abundances of two dates to their difference."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import ExitStack

from .. import outputs
from ..analysis.changes import Changes, ChangeTally
from ..arrays import Array, Window
from ..errors import InputError
from ..feedback import Feedback
from ..options import FilePath, RasterSource
from ..raster.areas.averaging import averaged, pixels_per_pixel
from ..raster.areas.hectares import PixelAreas
from ..raster.products import absolute
from ..report.changes import change_report
from ..scene.class_maps import ClassMap
from ..spectra.library import listed
from ..writing.provenance import Provenance
from ..writing.qml import keep_styles
from ..writing.raster_formats import Labels, staged_rasters
from ..writing.raster_writer import RasterWriter
from ..writing.staging import write_text
from ..writing.styles import style_of

_CLEARLY_COARSER = 1.2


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

    The change is ``after`` − ``before``, for each class that both have. It is on the grid of ``before``, unless that of
    ``after`` is clearly coarser.

    Parameters
    ----------
    before, after : path or RasterSource
        The abundances of the earlier and of the later date, with one band per class.
    output : path
        The raster of change to write, from −1 to 1.
    before_uncertainty, after_uncertainty : path or RasterSource, optional
        The uncertainty maps that unmixing wrote for the two dates. Give both or neither.
    significant : path, optional
        A raster to write that is 1 for a gain and −1 for a loss beyond the uncertainties, and 0 elsewhere. It needs
        both uncertainty maps.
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
    elif before_uncertainty or after_uncertainty or significant:
        raise InputError(
            "To tell which changes are beyond the uncertainty, give the uncertainty maps of both dates; unmixing "
            "writes them. Or else give neither, and skip the map of such changes (SIGNIFICANT)."
        )
    first, second, *_ = each = list(maps.values())
    classes = _shared_classes(first, second, feedback)
    bands = [_bands(one, classes) for one in each]
    base, weight = _coarser(each, feedback)
    grid, sizes = base.raster.grid, PixelAreas(base.raster.grid)
    colours = [first.colours[band] for band in bands[0]]
    made = Provenance.of("cda:change", **{name: absolute(one.raster.source) for name, one in maps.items()})
    wanted = {outputs.CHANGE: output, **({outputs.SIGNIFICANT: significant} if significant else {})}
    rasters, tally = {one.name: path for one, path in wanted.items()}, ChangeTally(classes, grid.shape)

    def read(window: Window) -> list[Array]:
        return [averaged(one.read, one.raster.grid, grid, window)[own] for one, own in zip(each, bands)]

    inputs = [file for one in each for file in one.raster.files]
    with staged_rasters(rasters, {"REPORT": report} if report else {}, inputs) as drafts:
        with ExitStack() as stack:
            writers = []
            for one, path in wanted.items():
                labels = Labels(classes, None, made.metadata(one.name), one == outputs.SIGNIFICANT, colours)
                writers.append(stack.enter_context(RasterWriter(drafts[one.name], path, grid, labels, feedback)))
            for window in base.tiles(feedback, weight * len(each) / 2):
                for writer, values in zip(writers, tally.add(window, sizes.of(window), *read(window))):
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
            write_text(drafts["REPORT"], report, change_report(result, tally.picture, colours, titles, messages))
        feedback.advance(1)
    parts = [f"{name} {net:+,.2f}" for name, net in zip(classes, result.after - result.before)]
    feedback.info(
        f"Net change in {result.unit}, over the {result.pixels:,} pixels that both maps have: {listed(parts)}."
    )
    return result


def _shared_classes(before: ClassMap, after: ClassMap, feedback: Feedback) -> tuple[str, ...]:
    classes = tuple(name for name in before.classes if after.find(name) is not None)
    if not classes:
        raise InputError(
            f"{before.name} ({listed(before.classes)}) and {after.name} ({listed(after.classes)}) have no class in "
            "common. Unmix both with one library, or give their classes the same names with Merge classes."
        )
    if not all(before.raster.band_names):
        feedback.warn(f"The bands of {before.name} and {after.name} have no names, so they are paired in order.")
    for one, other in ((before, after), (after, before)):
        if alone := [name for name in one.classes if other.find(name) is None]:
            feedback.warn(
                f"Only {one.name} has these classes, which are left out: {listed(alone)}. Their cover may show as a "
                "change in the others. Merge classes can give both maps the same ones."
            )
    return classes


def _bands(shares: ClassMap, classes: Sequence[str]) -> list[int]:
    found = [shares.find(name) for name in classes]
    if None in found:
        raise InputError(
            f"{shares.name} has no band called {classes[found.index(None)]}. Choose the uncertainty that was made with "
            "those abundances."
        )
    return [band for band in found if band is not None]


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

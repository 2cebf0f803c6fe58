"""`unmix_series`: from the images of many dates to a folder of maps that can be compared."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import date
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from ...calibration.fitting import kernels_for
from ...engine.in_order import for_each
from ...errors import Cancelled, InputError
from ...feedback import Feedback
from ...options import (
    CLOUD_MARGIN,
    FilePath,
    ImageOptions,
    LibraryOptions,
    Materials,
    RasterSource,
    Resources,
    as_sources,
    require_at_least,
)
from ...raster.areas.common_grid import common_grid
from ...raster.areas.polygons import as_polygons
from ...raster.products import absolute
from ...raster.remote.web import shown
from ...report.series import series_report
from ...scene.weather import Weather
from ...series.index import CALIBRATION, INDEX, TIMELINE, Series
from ...series.periods import DateLike, Period
from ...solvers import as_model
from ...spectra.library import listed
from ...writing.holders import unheld
from ...writing.provenance import Provenance
from ...writing.staging import folder_for, refuse_clashes, staged, write_text
from ..fetching import fetching
from ..given_calibration import model_and_calibration
from ..recipe import Recipe
from ..run_recipe import cluster_of
from .folder import ALGORITHM, Folder, settings_of
from .images import Found, Images, none_is_usable
from .one_date import DateMapper, Made

if TYPE_CHECKING:
    from ...calibration.calibration import Calibration
    from ...engine.cluster.client import Cluster
    from ...solvers.model import Model

_MOST_AT_ONCE = 16
"""On a cluster, at most so many dates are under way together."""
_HARDLY_CLEAR = 0.05
"""Nothing is said of how an image is read if less of it is clear, since cloud puts any scale in doubt."""
_NOT_IN_SERIES = ("INPUT", "ADAPT", "MIXING", "INCIDENCE", "EMERGENCE")


@fetching
def unmix_series(
    images: FilePath | RasterSource | Iterable[FilePath | RasterSource],
    endmembers: FilePath | Materials | None = None,
    output: FilePath | None = None,
    model: str | Model = "auto",
    *,
    start: DateLike = None,
    end: DateLike = None,
    image_options: ImageOptions | None = None,
    library_options: LibraryOptions | None = None,
    calibration: Calibration | FilePath | None = None,
    cloud_margin: float = CLOUD_MARGIN,
    report: FilePath | None = None,
    threads: int = Resources.threads,
    memory: float = Resources.memory,
    feedback: Feedback | None = None,
    client: Any = None,
) -> Series:
    """Unmix the images of many dates with one calibration, into a folder with a map for each date.

    Images of one day make one map, and all the maps have one grid. An image that is damaged or wholly cloudy is passed
    over. A run that is stopped keeps its finished dates, and a run into the same folder makes only what is missing.

    Parameters
    ----------
    images : path or RasterSource, or a sequence of them
        Folders of products or stacks, which are searched to any depth; single images; or a cube with a time axis.
    endmembers : str or path-like or Materials, optional
        Built-in materials, or a spectral library. They are required unless there is a calibration.
    output : str or path-like
        The folder of the series.
    model : str or Model
        The model, as for `unmix`.
    start, end : date or str, optional
        The first and the last date to map, such as ``"2021-03-15"``.
    image_options : ImageOptions, optional
        Which pixels and bands of the images to use, and how to read their numbers.
    library_options : LibraryOptions, optional
        Which spectra of the library to use, and how to read its numbers.
    calibration : Calibration or str or path-like, optional
        A calibration, its file or a map that carries it, in place of the endmembers.
    cloud_margin : float, default 60
        How far flagged clouds and their shadows are widened, in metres.
    report : str or path-like, optional
        An HTML report to write, with the verdict and the cover through time.
    threads : int
        How many threads to use, or 0 for all cores. The results do not depend on it.
    memory : float
        The memory budget in MB.
    feedback : Feedback, optional
        Receives the messages and the progress, and can cancel the run.
    client : distributed.Client or str, optional
        A Dask client, or the address of a scheduler, whose workers are to share the dates and their tiles.

    Returns
    -------
    Series
        The dates, with the cover and the clear share of each.
    """
    feedback, messages = (feedback or Feedback()).recorded()
    sources, period, resources = as_sources(images), Period.of(start, end), Resources(threads, memory)
    if not sources or not output:
        raise InputError("A series needs some images or a folder of them, and a folder to write to. Give both.")
    require_at_least("margin around clouds", cloud_margin, 0)
    chosen, given = model_and_calibration(None if model == "auto" else model, calibration, endmembers, feedback)
    chosen = chosen if given else as_model(model)
    chosen.require_saveable()
    options = image_options or ImageOptions()
    area = None if options.area is None else as_polygons(options.area)
    options = replace(options, area=area)
    recipe = Recipe(sources[0], None if given else endmembers, chosen, options, library_options or LibraryOptions())
    recipe = replace(recipe, memory=memory, calibration=given and given.path)
    folder = Folder(Path(os.path.abspath(output)), settings_of(recipe, given, cloud_margin), given)
    found = Images.open(sources, str(folder.path), period, options, feedback.part(0, 0.03))
    days = {day: list(own) for day, own in groupby(found.found, lambda one: one.date)}
    missing = {day: own for day, own in days.items() if folder.needs(day, own, feedback)}
    inputs = [*found.files, *(one for one in (endmembers, recipe.calibration) if isinstance(one, (str, os.PathLike)))]
    reports = {"REPORT": report} if report else {}
    refuse_clashes({**reports, **{name: folder.path / name for name in (INDEX, TIMELINE, CALIBRATION)}}, ())

    with cluster_of(client, ()) as cluster, folder_for(folder.path), staged(reports, inputs) as drafts:
        if len(missing) < len(days):
            feedback.info(f"{len(days) - len(missing)} dates are in the series already, and {len(missing)} are to do.")
        margin = cloud_margin * options.clouds
        settled = folder.calibration or found.calibrated(recipe, margin, resources, feedback.part(0.03, 0.1))
        folder.start(settled)
        grid = folder.grid() or common_grid([one.image.raster for one in found.found])
        pixels = grid.rows * grid.columns * len(missing)
        kernels, rest = kernels_for(settled.chosen, settled.class_sizes, pixels, np.float32, feedback.part(0.1, 1))
        weather = Weather.of(margin, settled.profile) if options.clouds else Weather()
        made = _provenance(recipe, sources, period, cloud_margin)
        mapper = DateMapper(settled, kernels, grid, area, weather, made, resources)
        passed_over = dict(found.passed_over)
        for reason in passed_over.values():
            feedback.warn(f"Passed over: {reason}")
        try:
            _map_dates(missing, mapper, folder, cluster, passed_over, rest)
        except Cancelled:
            count = len(cast(Series, folder.series).dates)
            kept = f"Cancelled. The series keeps its {count} finished dates, and running it again does the rest."
            raise (Cancelled(kept) if count else Cancelled()) from None
        finally:
            cloudy = (day for day, one in cast(Series, folder.series).days.items() if not one.clear and day in days)
            passed_over.update({one.name: _cloudy(one.name) for day in cloudy for one in days[day]} | passed_over)
            folder.finish(passed_over, grid, made, replace(feedback, cancelled=lambda: False))
        if not (series := cast(Series, folder.series)).dates:
            raise none_is_usable(listed([shown(source.path) for source in sources], 3), passed_over)
        _tell(series, feedback)
        if report:
            page = series_report(series, made.command({"OUTPUT": folder.path, **reports}), messages)
            write_text(drafts["REPORT"], report, page)
    return series


def _provenance(recipe: Recipe, sources: Sequence[RasterSource], period: Period, margin: float) -> Provenance:
    own = recipe.provenance()
    parameters = {name: it for name, it in own.parameters.items() if name not in _NOT_IN_SERIES}
    first = absolute(sources[0])
    is_folder = len(sources) == 1 and os.path.isdir(first.path)
    images = {"FOLDER": first} if is_folder else {"IMAGES": list(map(absolute, sources))}
    made = Provenance.of(ALGORITHM, **images, **parameters, **period.parameters, CLOUD_MARGIN=margin)
    return replace(made, project={name: it for name, it in own.project.items() if name != "INPUT"})


def _map_dates(
    missing: dict[date, list[Found]],
    mapper: DateMapper,
    folder: Folder,
    cluster: Cluster | None,
    passed_over: dict[str, str],
    feedback: Feedback,
) -> None:
    """Map each date and log it. What is said of many images alike is logged once."""
    said, turns = set[str](), {day: turn for turn, day in enumerate(missing)}

    def work(day: date, own: Feedback) -> Made:
        runner = cluster and cluster.reading([file for one in missing[day] for file in one.image.files], turns[day])
        with unheld(not (path := folder.path / f"{day}.tif").exists()):
            made = mapper.make(day, missing[day], path, runner, own)
        with unheld():
            folder.add(day, made)
        return made

    def deliver(day: date, made: Made) -> None:
        for text, is_warning in made.messages if made.day.clear >= _HARDLY_CLEAR else ():
            pattern = re.sub("|".join(re.escape(one.name) for one in missing[day]), "", text)
            if pattern not in said and (is_warning or text.startswith("Scale of")):
                (feedback.warn if is_warning else feedback.info)(text)
            said.add(pattern)
        passed_over.update(made.refused)
        for reason in made.refused.values():
            feedback.warn(f"Passed over: {reason}")
        if made.day.clear:
            cover = [f"{name} {share:.0%}" for name, share in zip(mapper.calibration.classes, made.day.cover)]
            feedback.info(f"{day}: {made.day.clear:.0%} is clear, with {listed(cover)}.")
        for name in () if made.day.clear else made.day.images:
            feedback.info(f"Passed over: {_cloudy(name)}")

    if cluster:
        for_each(list(missing), work, deliver, min(cluster.threads + 1, _MOST_AT_ONCE), feedback)
        return
    for day, turn in turns.items():
        deliver(day, work(day, feedback.step(turn, len(turns))))


def _cloudy(name: str) -> str:
    return f"{name} has no clear pixel: all is cloud, snow, masked or no-data."


def _tell(series: Series, feedback: Feedback) -> None:
    feedback.info(f"Dates in the series: {len(series.dates)}. Images passed over: {len(series.passed_over)}.")
    cover = np.average(series.cover, 0, series.clear)
    feedback.info(f"Mean cover of all dates: {listed([f'{n} {it:.1%}' for n, it in zip(series.classes, cover)], 100)}.")
    if series.trust:
        (feedback.info if series.trust == "good" else feedback.warn)(series.verdict)

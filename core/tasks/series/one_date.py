"""Making the map of one date of a series, from all the images of that day."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...arrays import Window
from ...calibration.calibration import Calibration
from ...calibration.several import read_alike
from ...engine.run import Runner, solve_tiles
from ...errors import InputError, NoPixels
from ...feedback import Feedback, Message
from ...numerics.kernels import Kernels
from ...options import Polygons, Resources
from ...outputs import ABUNDANCES
from ...raster.areas.cropping import in_memory, study_area
from ...raster.dates import DATE_ITEM
from ...raster.description import Flag
from ...raster.grid import Grid
from ...raster.mask import apply_flags
from ...scene.mosaic import mosaic
from ...scene.on_disk import RasterScene
from ...scene.preparation import read_as
from ...scene.weather import Weather
from ...series.index import Day
from ...writing.provenance import Provenance
from ...writing.raster_formats import staged_rasters
from ..map_files import Destinations
from .images import Found

_STRIP_PIXELS = 2**22


class Made(NamedTuple):
    """What came of one date."""

    day: Day
    """Its images are those that could be read."""
    verdict: str
    refused: dict[str, str]
    messages: list[Message]
    """What was said of how its images are read."""


@dataclass(frozen=True)
class DateMapper:
    """Holds all that the dates of a series have in common. Several threads may map dates with it at once."""

    calibration: Calibration
    kernels: Kernels
    grid: Grid
    area: Polygons | None
    weather: Weather
    provenance: Provenance
    resources: Resources

    @cached_property
    def area_flags(self) -> tuple[Flag, ...]:
        """The flag that hides what is outside the study area, if there is one."""
        blank = in_memory("the series", self.grid, self.calibration.profile.bands, None)
        return study_area(blank, self.area, "")[0].flags

    @cached_property
    def area_pixels(self) -> int:
        """The number of pixels that a wholly clear date has."""
        outside = 0
        for strip in Window(0, 0, *self.grid.shape).strips(max(1, _STRIP_PIXELS // self.grid.columns)):
            apply_flags(reasons := np.zeros(strip[2:], np.uint8), self.area_flags, self.grid, strip)
            outside += np.count_nonzero(reasons)
        return math.prod(self.grid.shape) - outside

    def make(self, day: date, images: Sequence[Found], path: Path, runner: Runner | None, feedback: Feedback) -> Made:
        """Write the map of a day at ``path``, unless it has no clear pixel. An image that fails is left out of it."""
        heard, messages = replace(feedback, info=len, warn=len).recorded()
        scenes, refused = {}, {}
        for one in images:
            try:
                scenes[one.name] = self._scene(one, heard.part(0, 0))
            except NoPixels:
                continue
            except InputError as error:
                refused[one.name] = str(error)
        while scenes:
            try:
                made, verdict = self._written(day, list(scenes.values()), path, runner, feedback)
                break
            except NoPixels:
                scenes = {}
            except InputError as error:  # the sample has missed a damaged block
                blamed = [name for name in scenes if name in str(error)][:1] or list(scenes)
                refused.update(dict.fromkeys(blamed, str(error)))
                scenes = {name: scene for name, scene in scenes.items() if name not in blamed}
        else:
            made, verdict = Day({}), ""
        used = {one.name: one.fingerprint for one in images if one.name not in refused}
        return Made(made._replace(images=used), verdict, refused, messages)

    def _scene(self, found: Found, feedback: Feedback) -> RasterScene:
        """Return the whole image, whose clouds may reach into the study area. Its scale is found on all of it too."""
        image, whole = found.image, found.image.whole or found.image
        sampled = image if image.raster.settled else image.to_learn_from
        return read_as(read_alike(self.calibration, "the series", sampled, self.resources, feedback)[0], whole)

    def _written(
        self, day: date, scenes: Sequence[RasterScene], path: Path, runner: Runner | None, feedback: Feedback
    ) -> tuple[Day, str]:
        scene = mosaic(scenes, self.calibration.profile, self.grid, self.weather)
        scene = replace(scene, raster=replace(scene.raster, flags=(*self.area_flags, *scene.raster.flags)))
        to, quiet = Destinations({ABUNDANCES: path}, {}, {DATE_ITEM: str(day)}), replace(feedback, info=len, warn=len)
        with staged_rasters(to.rasters, {}, scene.raster.files) as drafts:
            with to.writing(drafts, scene, self.calibration, self.provenance, quiet) as sink:
                outcome = solve_tiles(
                    scene, self.calibration, self.kernels, [ABUNDANCES], sink, self.resources, quiet, runner
                )
                if not (summary := outcome.summary).pixels:
                    raise NoPixels
            feedback.check()
        cover = tuple(round(share, 5) for share in summary.cover)
        made = Day({}, min(summary.pixels / self.area_pixels, 1), cover, summary.trust, path.stat().st_size)
        return made, outcome.account.verdict if outcome.account else ""

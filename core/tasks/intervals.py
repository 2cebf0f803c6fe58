"""How far the hectares of each zone may be off: by field plots, by a map of uncertainty, or by the run's verdict."""

from __future__ import annotations

import json
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..analysis.survey import estimated_by_zone
from ..errors import InputError
from ..feedback import Feedback
from ..options import FilePath, Polygons, RasterSource
from ..plots.matching import Matching
from ..plots.reading import Survey
from ..plots.records import PlotSource
from ..raster.areas.zones import ZoneSums
from ..scene.class_maps import ClassMap
from ..solvers.account import Doubt, ranges_of
from ..writing.raster_formats import DOUBTS_ITEM
from .assess import at_plots


@dataclass(frozen=True)
class Intervals:
    """A map, and whatever was given to judge it by."""

    shares: ClassMap
    survey: Survey | None
    uncertainty: ClassMap | None

    @classmethod
    def open(
        cls, shares: ClassMap, plots: PlotSource | None, uncertainty: FilePath | RasterSource | None, feedback: Feedback
    ) -> Intervals:
        if (plots or uncertainty) and shares.kind == "change":
            raise InputError(f"{shares.name} is a map of change. Plots and uncertainty belong to one date's map.")
        other = ClassMap.open(uncertainty, "uncertainty") if uncertainty else None
        if other and (other.classes != shares.classes or not other.raster.grid.coincides_with(shares.raster.grid)):
            raise InputError(f"{other.name} differs from {shares.name} in its classes or its grid. Use one run's maps.")
        return cls(shares, Survey.open(plots, feedback) if plots else None, other)

    @property
    def files(self) -> tuple[str, ...]:
        return *(self.survey.files if self.survey else ()), *(self.uncertainty.raster.files if self.uncertainty else ())

    def of(self, sums: ZoneSums, zones: Polygons | None, feedback: Feedback) -> dict[str, Any]:
        """Return the fields of `Areas` that give the intervals, from the best evidence that there is."""
        areas = sums.areas[0]
        if self.survey and (found := self._from_plots(self.survey, sums, feedback)):
            return found
        if self.uncertainty:
            own = ZoneSums(self.shares.raster.grid, zones, 1, areas.shape[1], feedback)
            for window in filter(own.meeting, self.uncertainty.tiles(feedback)):
                own.add(window, self.uncertainty.read(window)[None])
            low, high = np.clip([areas - own.areas[0], areas + own.areas[0]], 0, sums.mapped[0, :, None])
            return {"interval": "range if every pixel errs one way by its uncertainty", "low": low, "high": high}
        with suppress(KeyError, TypeError, ValueError, IndexError):  # it has no verdict, or its bands were edited
            doubts = [Doubt(int(rival), float(part)) for rival, part in json.loads(self.shares.items[DOUBTS_ITEM])]
            if len(doubts) == areas.shape[1]:
                low, high = ranges_of(areas, doubts)
                return {"interval": "range of the verdict, which is no confidence interval", "low": low, "high": high}
        return {}

    def _from_plots(self, survey: Survey, sums: ZoneSums, feedback: Feedback) -> dict[str, Any]:
        classes, mapped = self.shares.classes, sums.mapped[0, :, None]
        plots, found = at_plots(self.shares.raster, survey, Matching.of("", classes, (), ""), feedback)
        if plots.strangers:
            feedback.warn(f"{plots.why_no_estimate} 'Merge classes' can rename those.")
            return {}
        if "PLOTS" in self.shares.items.get("CDA_PARAMETERS", "").split('"'):
            feedback.warn(
                f"{self.shares.name} was corrected by plots. If those were the same plots, the intervals are too "
                "narrow. Use those in its report, or a map that was made without them."
            )
        given = list(map(classes.index, plots.classes))
        cover, inside = sums.areas[0][:, given] / np.maximum(mapped, 1e-300), sums.holding(plots.places)
        if (estimates := estimated_by_zone(cover, sums.pixels, inside, found - plots.cover, plots.design)) is None:
            feedback.warn(f"{plots.source} has too few plots on the map for an interval. Give twenty or more.")
            return {}
        best, low, high = values = np.full((3, *sums.areas[0].shape), np.nan)
        values[..., given] = estimates * mapped
        return {
            "interval": f"95 % confidence interval from {len(found):,} plots",
            "low": low,
            "high": high,
            "best": best,
        }

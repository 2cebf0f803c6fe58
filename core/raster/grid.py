"""Where a raster's pixels lie on the ground."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from ..arrays import Array, Window
from ..errors import InputError
from .gdal_calls import checked, gdal, osr


@dataclass(frozen=True)
class Grid:
    """A size, and either an affine transform or ground control points (x, y, z, column, row), or neither."""

    rows: int
    columns: int
    transform: tuple[float, ...] | None = None
    crs: str = ""
    control_points: tuple[tuple[float, ...], ...] = ()

    @classmethod
    def of(cls, dataset: gdal.Dataset, crs: str | None = None) -> Grid:
        """The dataset's grid; ``crs`` replaces its own."""
        transform = dataset.GetGeoTransform(can_return_null=True)
        if transform == (0, 1, 0, 0, 0, 1):
            transform = None
        points = () if transform else tuple((p.GCPX, p.GCPY, p.GCPZ, p.GCPPixel, p.GCPLine) for p in dataset.GetGCPs())
        declared = dataset.GetGCPProjection() if points else dataset.GetProjection()
        return cls(dataset.RasterYSize, dataset.RasterXSize, transform, crs or declared or "", points)

    @classmethod
    def in_epsg(cls, code: int, rows: int, columns: int, transform: tuple[float, ...]) -> Grid:
        with _reading_crs():
            crs = osr.SpatialReference()
            crs.ImportFromEPSG(code)
            return cls(rows, columns, transform, crs.ExportToWkt())

    @property
    def shape(self) -> tuple[int, int]:
        return self.rows, self.columns

    def apply_to(self, dataset: gdal.Dataset) -> None:
        if self.control_points:
            dataset.SetGCPs([gdal.GCP(*point) for point in self.control_points], self.crs)
            return
        if self.transform:
            dataset.SetGeoTransform(self.transform)
        if self.crs:
            dataset.SetProjection(self.crs)

    def crop(self, window: Window) -> Grid:
        """The part in ``window`` of a grid that has a transform."""
        x, y = gdal.ApplyGeoTransform(self.transform, window.left, window.top)
        t = self.transform or ()
        return replace(self, rows=window.rows, columns=window.columns, transform=(x, *t[1:3], y, *t[4:]))

    def to_map(self, points: Array) -> Array:
        """(x, y) of each (column, row). With no georeference that is (column, −row), where QGIS draws it."""
        if self.control_points:
            return self._by_control_points(points, inverse=False)
        origin, steps = self._affine()
        return origin + np.einsum("ij,nj->ni", steps, points)

    def to_pixels(self, points: Array) -> Array:
        """The inverse of `to_map`."""
        if self.control_points:
            return self._by_control_points(points, inverse=True)
        origin, steps = self._affine()
        return np.linalg.solve(steps, (points - origin).T).T

    def _affine(self) -> tuple[Array, Array]:
        matrix = np.reshape(self.transform or (0.0, 1, 0, 0, 0, -1), (2, 3))
        return matrix[:, 0], matrix[:, 1:]

    def _by_control_points(self, points: Array, *, inverse: bool) -> Array:
        advice = "Georeference the image with more points"
        with checked(lambda cause: InputError(f"The image's control points do not place it: {cause}. {advice}.")):
            dataset = gdal.GetDriverByName("MEM").Create("", 1, 1)
            self.apply_to(dataset)
            moved = gdal.Transformer(dataset, None, []).TransformPoints(int(inverse), points.tolist())[0]
        return np.array(moved)[:, :2]

    def crs_name(self) -> str:
        with _reading_crs():
            return str(osr.SpatialReference(self.crs).GetName() or "") if self.crs else ""

    def pixel_area(self) -> float | None:
        """In m²: the nominal one or, where that is in degrees or over 1 % out, the true one of the middle pixel."""
        if not (self.crs and (self.transform or self.control_points)):
            return None
        areas = []
        with suppress(InputError), _reading_crs():  # a local CRS, or another planet's, has only the nominal one
            corners = self.to_map(np.array([(0, 0), (1, 0), (0, 1)]) + np.array([self.columns, self.rows]) / 2)
            own, equal_area = osr.SpatialReference(self.crs), osr.SpatialReference()
            if not own.IsGeographic():
                areas.append(abs(np.linalg.det(corners[1:] - corners[0])) * own.GetLinearUnits() ** 2)
            equal_area.ImportFromEPSG(6933)
            own.SetAxisMappingStrategy(osr.OAMS_TRADITIONAL_GIS_ORDER)
            corners = np.array(osr.CoordinateTransformation(own, equal_area).TransformPoints(corners.tolist()))[:, :2]
            if np.isfinite(corners).all() and np.ptp(corners[:, 0]) < 1e7:  # or it straddles the date line
                areas.append(abs(np.linalg.det(corners[1:] - corners[0])))
        return float(areas[0] if math.isclose(areas[0], areas[-1], rel_tol=0.01) else areas[-1]) if areas else None

    def shares_crs(self, other: Grid) -> bool:
        """One that has none is taken to be in the other's."""
        return not (self.crs and other.crs) or self.crs == other.crs or _same_crs(self.crs, other.crs)

    def coincides_with(self, other: Grid) -> bool:
        """Whether the two have the same pixels, as far as each says where it lies."""
        if self.shape != other.shape:
            return False
        if not (self.transform and other.transform):
            return True
        pixel = math.hypot(self.transform[1], self.transform[4])
        return self.shares_crs(other) and all(
            math.dist(gdal.ApplyGeoTransform(self.transform, *corner), gdal.ApplyGeoTransform(other.transform, *corner))
            < pixel / 100
            for corner in ((0, 0), (self.columns, 0), (0, self.rows))
        )


@contextmanager
def _reading_crs() -> Iterator[None]:
    """Complaints are dropped: one about a CRS that PROJ cannot spell is an answer, not a fault."""
    with checked(lambda cause: InputError(f"A CRS cannot be read: {cause}. Assign the layer another.")) as failures:
        yield
        failures.clear()


def wkt_of(code: float) -> str:
    """Empty if it is no EPSG code."""
    with suppress(InputError), _reading_crs():
        crs = osr.SpatialReference()
        if 0 < code < 1e6 and crs.ImportFromEPSG(int(code)) == 0:
            return str(crs.ExportToWkt())
    return ""


@lru_cache(maxsize=64)
def _same_crs(first: str, second: str) -> bool:
    with _reading_crs():
        one, two = osr.SpatialReference(first), osr.SpatialReference(second)
        return bool(one.IsSame(two)) or one.ExportToProj4() == two.ExportToProj4() != ""

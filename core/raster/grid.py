"""Where a raster's pixels lie on the ground."""

from __future__ import annotations

import math
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from ..arrays import Array, Window
from ..errors import InputError
from .antimeridian import brought_near, period_of, shift_towards
from .gdal_calls import checked, decoded, gdal, metadata_in, opened, osr
from .remedies import NO_PROJ_DATA, Unreadable, remedy_for
from .vsi import split_source

Items = tuple[tuple[str, str], ...]

# With these, GDAL would write an ENVI header that has the RPCs in place of the map position.
_ONLY_ENVIS = ("TILE_ROW_OFFSET", "TILE_COL_OFFSET", "ENVI_RPC_EMULATION")
_NOWHERE = (0, 1, 0, 0, 0, 1)
_ARRAYS = ("X_DATASET", "Y_DATASET")


@dataclass(frozen=True)
class Grid:
    """A size, and what places it, if anything: a transform, ground control points (x, y, z, column, row) or RPCs.

    The first of those that it has holds, as in QGIS.
    """

    rows: int
    columns: int
    transform: tuple[float, ...] | None = None
    crs: str = ""
    control_points: tuple[tuple[float, ...], ...] = ()
    rpcs: Items = ()
    geolocation: Items = ()
    """GDAL's metadata, which names the rasters of longitudes and latitudes. QGIS does not draw by those."""

    @classmethod
    def of(cls, dataset: gdal.Dataset, crs: str | None = None) -> Grid:
        """The dataset's grid; ``crs`` replaces its own."""
        transform = dataset.GetGeoTransform(can_return_null=True)
        if transform == _NOWHERE or not is_usable(transform):
            transform = None
        points = () if transform else tuple((p.GCPX, p.GCPY, p.GCPZ, p.GCPPixel, p.GCPLine) for p in dataset.GetGCPs())
        declared = decoded((dataset.GetGCPProjection() if points else dataset.GetProjection()) or "")
        rpcs = tuple(item for item in metadata_in(dataset, "RPC").items() if item[0] not in _ONLY_ENVIS)
        arrays = () if transform else _geolocation(dataset)
        grid = cls(dataset.RasterYSize, dataset.RasterXSize, transform, crs or declared, points, rpcs, arrays)
        return replace(grid, crs=wkt_of(4326)) if grid._is_by_rpcs else grid

    @property
    def _is_by_rpcs(self) -> bool:
        return bool(self.rpcs) and not (self.transform or self.control_points)

    def cautions(self, name: str, dataset: gdal.Dataset) -> tuple[str, ...]:
        """For the ``dataset`` that it is of, if QGIS will not draw the maps in their place."""
        if self.transform or self.control_points or self.rpcs:
            return ()
        if not (items := dict(self.geolocation)):
            lost = f"{name} has a pixel size or an origin that is not usable, so the maps have no position."
            return (f"{lost} Georeference it again.",) * (dataset.GetGeoTransform() != _NOWHERE)
        for path in (items.get(key, "") for key in _ARRAYS):
            try:
                with opened(path, strict=False):
                    pass
            except InputError:
                return (
                    f"{name} is placed by the coordinates in {path}, which cannot be read, so the maps have no "
                    "position. Put that file back, and run again.",
                )
        return (
            f"{name} is placed only by arrays of coordinates, which the maps refer to and QGIS does not draw by. Keep "
            f"{split_source(items[_ARRAYS[0]])[0]} where it is, and put the maps in place with Warp (reproject).",
        )

    @property
    def shape(self) -> tuple[int, int]:
        return self.rows, self.columns

    def apply_to(self, dataset: gdal.Dataset) -> None:
        for domain, items in (("RPC", self.rpcs), ("GEOLOCATION", self.geolocation)):
            if items:
                dataset.SetMetadata(dict(items), domain)
        if self.control_points:
            dataset.SetGCPs([gdal.GCP(*point) for point in self.control_points], self.crs)
            return
        if self.transform:
            dataset.SetGeoTransform(self.transform)
        if self.crs and not self._is_by_rpcs:
            dataset.SetProjection(self.crs)

    def crop(self, window: Window) -> Grid:
        """The part in ``window`` of a grid that has a transform."""
        x, y = gdal.ApplyGeoTransform(self.transform, window.left, window.top)
        t = self.transform or ()
        return Grid(window.rows, window.columns, (x, *t[1:3], y, *t[4:]), self.crs)

    def to_map(self, points: Array) -> Array:
        """(x, y) of each (column, row). With no georeference that is (column, −row), where QGIS draws it."""
        if self.control_points or self._is_by_rpcs:
            return self._by_gdal(points, inverse=False)
        origin, steps = self._affine()
        return origin + np.einsum("ij,nj->ni", steps, points)

    def to_pixels(self, points: Array) -> Array:
        """The inverse of `to_map`."""
        if self.control_points or self._is_by_rpcs:
            return self._by_gdal(points, inverse=True)
        origin, steps = self._affine()
        return np.linalg.solve(steps, (points - origin).T).T

    @property
    def period(self) -> float:
        """Return what x gains in one trip round the Earth, or 0 in a CRS where x does not come round again."""
        return period_of(self.crs) if self.crs else 0.0

    @property
    def middle(self) -> float:
        """Return x at the centre of the grid."""
        return float(self.to_map(np.array([(self.columns / 2, self.rows / 2)]))[0, 0])

    def locate(self, points: Array) -> Array:
        """Return (column, row) of separate points, on whichever side of the antimeridian their x is counted."""
        return self.to_pixels(brought_near(points, self.middle, self.period) if self.period else points)

    def beside(self, other: Grid) -> Grid:
        """Return the same pixels with their longitudes counted as the ``other`` counts them, if it has the same CRS."""
        if not (self.transform and self.period and self.shares_crs(other)):
            return self
        x, *rest = self.transform
        return replace(self, transform=(x + float(shift_towards(self.middle, other.middle, self.period)), *rest))

    def _affine(self) -> tuple[Array, Array]:
        matrix = np.reshape(self.transform or (0.0, 1, 0, 0, 0, -1), (2, 3))
        return matrix[:, 0], matrix[:, 1:]

    def _by_gdal(self, points: Array, *, inverse: bool) -> Array:
        what, advice = "control points", "Georeference the image with more points."
        options = []
        if self._is_by_rpcs:  # at their mean height, as QGIS draws it
            what, advice = "RPCs", "Download its RPCs again, or georeference it."
            options = [f"RPC_HEIGHT={dict(self.rpcs).get('HEIGHT_OFF', 0)}", "RPC_PIXEL_ERROR_THRESHOLD=0.001"]
        with checked(lambda it: InputError(f"The image's {what} do not place it: {it}. {remedy_for(it, advice)}")):
            dataset = gdal.GetDriverByName("MEM").Create("", 1, 1)
            self.apply_to(dataset)
            moved = gdal.Transformer(dataset, None, options).TransformPoints(int(inverse), points.tolist())[0]
        return np.array(moved)[:, :2]

    def crs_name(self) -> str:
        with _reading_crs():
            return str(osr.SpatialReference(self.crs).GetName() or "") if self.crs else ""

    def pixel_area(self) -> float | None:
        """In m²: the nominal one or, where that is in degrees or over 1 % out, the true one of the middle pixel."""
        if not (self.crs and (self.transform or self.control_points or self.rpcs)):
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
            if np.isfinite(corners).all():
                corners = brought_near(corners, corners[0, 0], period_of(equal_area.ExportToWkt()))
                areas.append(abs(np.linalg.det(corners[1:] - corners[0])))
        return float(areas[0] if math.isclose(areas[0], areas[-1], rel_tol=0.01) else areas[-1]) if areas else None

    def shares_crs(self, other: Grid) -> bool:
        """One that has none is taken to be in the other's."""
        return not (self.crs and other.crs) or self.crs == other.crs or _same_crs(self.crs, other.crs)

    def place_in(self, other: Grid) -> Window | None:
        """The part of the ``other`` that has the same pixels as this, if it has them all."""
        if self.coincides_with(other):
            return Window(0, 0, *self.shape)
        if not (self.transform and other.transform):
            return None
        left, top = map(round, other.to_pixels(self.to_map(np.zeros((1, 2))))[0].tolist())
        window = Window(top, left, *self.shape)
        is_inside = window.meet(Window(0, 0, *other.shape)) == window
        return window if is_inside and self.coincides_with(other.crop(window)) else None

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


def is_usable(transform: Sequence[float] | None) -> bool:
    """Whether it is six numbers that give pixels a place and an area."""
    if transform is None or len(transform) != 6 or not all(abs(it) < 1e15 for it in transform):
        return False
    return abs(transform[1] * transform[5] - transform[2] * transform[4]) > 1e-30


def _geolocation(dataset: gdal.Dataset) -> Items:
    """With whole paths, since the map may be written to another folder."""
    items = metadata_in(dataset, "GEOLOCATION")
    for key in items.keys() & _ARRAYS:
        file, folder = split_source(items[key])[0], os.path.dirname(split_source(dataset.GetDescription())[0])
        places = [file, os.path.join(folder, file)]
        if items.pop(f"{key}_RELATIVE_TO_SOURCE", "NO").upper() not in ("NO", "FALSE", "OFF", "0"):
            del places[0]
        found = next((os.path.abspath(it) for it in places if os.path.isfile(it)), places[0])
        start = items[key].find(file, 0 if file == items[key] else items[key].find(":"))
        items[key] = items[key][:start] + found + items[key][start + len(file) :]
    return tuple(items.items())


@contextmanager
def _reading_crs() -> Iterator[None]:
    """Complaints are dropped, unless PROJ lacks its data: one about a CRS that it cannot spell is an answer."""

    def fail(cause: str) -> InputError:
        cause = next(filter(NO_PROJ_DATA.search, failures), cause).rstrip(".")
        kind = Unreadable if NO_PROJ_DATA.search(cause) else InputError
        return kind(f"A CRS cannot be read: {cause}. {remedy_for(cause, 'Assign the layer another.')}")

    with checked(fail) as failures:
        yield
        failures[:] = filter(NO_PROJ_DATA.search, failures)


def wkt_of(code: float) -> str:
    """Empty if it is no EPSG code."""
    try:
        with _reading_crs():
            crs = osr.SpatialReference()
            is_known = 0 < code < 1e6 and crs.ImportFromEPSG(int(code)) == 0
            return str(crs.ExportToWkt()) if is_known else ""
    except Unreadable:
        raise
    except InputError:
        return ""


@lru_cache(maxsize=64)
def _same_crs(first: str, second: str) -> bool:
    with _reading_crs():
        one, two = osr.SpatialReference(first), osr.SpatialReference(second)
        return bool(one.IsSame(two)) or one.ExportToProj4() == two.ExportToProj4() != ""

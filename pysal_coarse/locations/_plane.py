"""The plane in which distances are measured, and the way to and from it."""

from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pyproj
import shapely

from .._typing import Floats, Shapes
from .._warnings import warn

_WIDEST_DEGREES = 15  # from the centre; distances stretch by about 1% there


def transform(xy: Floats, source: pyproj.CRS | None, target: pyproj.CRS | None) -> Floats:
    """Carry coordinates from one CRS to another. NaNs stay NaNs."""
    if source is None or target is None or source == target:
        return xy
    mover = pyproj.Transformer.from_crs(source, target, always_xy=True)
    return np.where(np.isnan(xy), np.nan, np.column_stack(mover.transform(*xy.T)))


@dataclass(frozen=True)
class Plane:
    """The caller's CRS, ``source``, and the projected one used for distances."""

    source: pyproj.CRS | None
    crs: pyproj.CRS | None

    @property
    def unit(self) -> str:
        """The unit of distance."""
        return "map units" if self.crs is None else self.crs.axis_info[0].unit_name

    def inward(self, xy: Floats, crs: pyproj.CRS | None = None) -> Floats:
        """Bring coordinates to the plane from ``crs``, by default the caller's."""
        return transform(xy, crs or self.source, self.crs)

    def outward(self, xy: Floats) -> Floats:
        """Return coordinates to the caller's CRS."""
        return transform(xy, self.crs, self.source)

    def shapes(self, shapes: Shapes, crs: pyproj.CRS | None = None) -> Shapes:
        """Bring polygons to the plane, flat and valid."""
        moved = shapely.transform(shapes, lambda xy: self.inward(xy, crs))
        if not np.isfinite(shapely.get_coordinates(moved)).all():
            raise ValueError(
                "Some polygons cannot be brought to the CRS of the points. Check that "
                "each frame's CRS is the one that its coordinates are really in."
            )
        broken = ~shapely.is_valid(moved)
        moved[broken] = shapely.make_valid(moved[broken], method="structure", keep_collapsed=False)
        return moved


def _local_projection(crs: pyproj.CRS, known: Floats, notes: list[str]) -> pyproj.CRS:
    if (np.abs(known) > (360, 90)).any():
        raise ValueError(
            f"The CRS is {crs.name}, in degrees, but the coordinates reach "
            f"{np.abs(known).max(axis=0).round(1).tolist()}. Swap longitude and "
            "latitude, or set the true CRS with set_crs(..., allow_override=True)."
        )
    longitude, latitude = np.radians(transform(known, crs, pyproj.CRS(4326))).T
    # Medians of the direction survive stray points and the antimeridian.
    centre = (
        np.arctan2(np.median(np.sin(longitude)), np.median(np.cos(longitude))),
        np.median(latitude),
    )
    cosine = np.sin(latitude) * np.sin(centre[1]) + np.cos(latitude) * np.cos(centre[1]) * np.cos(
        longitude - centre[0]
    )
    east, north = np.degrees(centre).round(1)
    notes.append(
        "Longitude and latitude were projected to metres (azimuthal equidistant, "
        f"centred on {east:g}, {north:g})."
    )
    if np.quantile(cosine, 0.1) < np.cos(np.radians(_WIDEST_DEGREES)):
        notes.append(
            warn(
                "The data span a continent, so one projection stretches some distances "
                "by over 1%. Use to_crs to choose the projection yourself."
            )
        )
    return pyproj.CRS(proj="aeqd", lon_0=east, lat_0=north, datum="WGS84", units="m")


def _is_mercator(crs: pyproj.CRS) -> bool:
    operation = (crs.source_crs if crs.is_bound else crs).coordinate_operation  # type: ignore[union-attr]
    method = "" if operation is None else operation.method_name
    return "Mercator" in method and "Transverse" not in method and "Oblique" not in method


def _borrow_crs(known: Floats, regions: gpd.GeoSeries, notes: list[str]) -> pyproj.CRS:
    if len(known) and not shapely.intersects_xy(
        shapely.box(*regions.total_bounds), *np.median(known, axis=0)
    ):
        raise ValueError(
            f"The points have no CRS, and do not lie among the regions when read in "
            f"theirs ({regions.crs.name}). Give the points their CRS with set_crs."
        )
    notes.append(f"The points have no CRS and were read in {regions.crs.name}.")
    return regions.crs


def choose_plane(
    crs: pyproj.CRS | None, known: Floats, regions: gpd.GeoSeries | None, notes: list[str]
) -> Plane:
    """Choose the plane from the ``known`` coordinates, or else from the regions."""
    if crs is None and regions is not None and regions.crs is not None:
        crs = _borrow_crs(known, regions, notes)
    if crs is not None and crs.is_geographic:
        if len(known) == 0 and regions is not None:
            known = transform(shapely.get_coordinates(regions), regions.crs, crs)
        return Plane(crs, _local_projection(crs, known, notes) if len(known) else None)
    if crs is not None and _is_mercator(crs):
        notes.append(
            warn(
                f"The CRS is {crs.name}. Web Mercator and other Mercator projections "
                "stretch distances (by 41% at latitude 45), so the bandwidth is not in "
                "ground metres. Use data.to_crs(data.estimate_utm_crs())."
            )
        )
    return Plane(crs, crs)

"""The paper's cover: for every row, an area that is known to hold it."""

from dataclasses import dataclass
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from .._checks import listing, name_rows
from .._typing import Bools, Floats, Ints, Shapes
from . import _labels
from ._plane import Plane
from ._regions import Level, given_level, learnt_level, outline


@dataclass(frozen=True)
class Cover:
    """Areas, and the position among them of each row's ``home``.

    A located row has a home too: where it would be known to lie had it been coarsened.
    ``weight`` is the inverse of its propensity to be located, and ``window`` is the
    study area.
    """

    areas: Shapes
    home: Ints
    weight: Floats
    window: shapely.Geometry
    levels: list[Level]


def read_levels(
    labels: list[pd.Series],
    polygons: list[gpd.GeoSeries | None],
    xy: Floats,
    pending: Bools,
    plane: Plane,
    notes: list[str],
) -> list[Level]:
    """Build each level of regions, finest first, for the rows ``pending`` a place."""
    levels: list[Level] = []
    for column, shapes in zip(labels, polygons, strict=True):
        if shapes is None:
            level = learnt_level(column, xy, levels[-1] if levels else None)
            notes.append(f"The extent of each {column.name!r} was learnt from the data.")
        else:
            level = given_level(column, shapes, xy, pending, plane)
            if plane.source is not None and shapes.crs not in (None, plane.source):
                notes.append(f"The regions were brought from {shapes.crs.name} to the points' CRS.")
        levels.append(level)
        pending = pending & (level.region < 0)
    return levels


def _refuse_homeless(labels: list[pd.Series], index: pd.Index, homeless: Bools) -> None:
    rows = name_rows(index, homeless)
    if not labels:
        raise ValueError(
            f"There is no point in {rows}. Pass region=, the column with each row's "
            "region, or anywhere=True to let them lie anywhere in the study area."
        )
    for column in labels:
        if unlearnt := _labels.factorise(column[homeless])[1]:
            raise ValueError(
                f"The region of {rows} is unknown: no located row has the "
                f"{column.name!r} {listing(unlearnt)}, so its extent cannot be learnt. "
                "Pass regions= with polygons, add a coarser label to region=, or pass "
                "anywhere=True."
            )
    raise ValueError(
        f"The region of {rows} is unknown: they have no point, and no label in "
        f"{listing(column.name for column in labels)}. Fill in the labels, drop the "
        "rows, or pass anywhere=True to let them lie anywhere in the study area."
    )


def _propensity_weights(levels: list[Level], located: Bools, pending: Bools) -> Floats:
    """Share each region's coarsened rows among its located ones, level by level."""
    weight = located.astype(float)
    for level in levels:
        inside, size = level.region >= 0, len(level.shapes)
        region = level.region[inside]
        seen = np.bincount(region, weight[inside], size)
        unseen = np.bincount(region, pending[inside], size)
        weight[inside] *= (1 + unseen / np.maximum(seen, 1))[region]
        pending = pending & ~inside
    return weight


def _tiles(xy: Floats, side: float) -> tuple[Shapes, Ints]:
    corners, tile = np.unique(np.floor(xy / side), axis=0, return_inverse=True)
    return shapely.box(*(corners * side).T, *((corners + 1) * side).T), tile.ravel()


def make_cover(
    xy: Floats,
    own_shapes: Shapes,
    labels: list[pd.Series],
    levels: list[Level],
    index: pd.Index,
    anywhere: bool,
) -> Cover:
    """Give each row its own polygon, or else its finest region."""
    located, has_shape = ~np.isnan(xy[:, 0]), shapely.is_geometry(own_shapes)
    home = np.full(len(xy), -1)
    blocks: list[Any] = []

    def add(shapes: Any, rows: Bools, position: Ints | int) -> None:
        home[rows] = sum(map(len, blocks)) + position
        blocks.append(shapes)

    codes, distinct = pd.factorize(shapely.to_wkb(own_shapes[has_shape]))
    add(shapely.from_wkb(distinct), has_shape, codes)
    for level in levels:
        rows = (home < 0) & (level.region >= 0)
        add(level.shapes, rows, level.region[rows])

    homeless = ~located & (home < 0)
    if homeless.any() and not anywhere:
        _refuse_homeless(labels, index, homeless)
    regions = np.concatenate(blocks[1:] or [[]])
    if len(regions) and not has_shape.any():
        window = shapely.union_all(regions)
    else:
        known = [xy[located], shapely.get_coordinates(np.concatenate(blocks))]
        window = outline(np.vstack(known))
    add([window], homeless, 0)

    if (loose := home < 0).any():
        typical = shapely.area(np.concatenate(blocks)[home[~loose]])
        tiles, tile = _tiles(
            xy[loose], np.sqrt(np.median(typical if typical.size else window.area))
        )
        add(tiles, loose, tile)
    weight = _propensity_weights(levels, located, ~located & ~has_shape)
    used, home = np.unique(home, return_inverse=True)
    return Cover(np.concatenate(blocks)[used], home, weight, window, levels)

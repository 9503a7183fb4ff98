"""How the user's frame says where its rows are, so that new rows can be read alike."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import geopandas as gpd

from ._locations import label_columns
from ._regions import polygons_by_column


class Placement(NamedTuple):
    """The options of ``locate`` that name a column, and each region column's polygons."""

    columns: dict[str, str]
    regions: dict[Any, gpd.GeoSeries | None]

    @classmethod
    def of(cls, data: gpd.GeoDataFrame | gpd.GeoSeries, options: Mapping[str, Any]) -> "Placement":
        """Read options that ``locate`` has accepted."""
        data = data.to_frame() if isinstance(data, gpd.GeoSeries) else data
        names = [column.name for column in label_columns(data, options.get("region"))]
        polygons = polygons_by_column(names, options.get("regions"))
        columns = {key: value for key, value in options.items() if isinstance(value, str)}
        return cls(columns, dict(zip(names, polygons, strict=True)))

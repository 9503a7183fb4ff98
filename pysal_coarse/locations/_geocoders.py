"""Reading the match levels of common geocoders."""

import re
from typing import Any

import numpy as np
import pandas as pd

from .._checks import check_column, listing
from ._labels import fold


def _key(text: Any) -> str:
    return re.sub(r"[\W_]", "", fold(text))


def _levels(located: str, coarse: str) -> dict[str, bool]:
    return {_key(level): level in located.split() for level in f"{located} {coarse}".split()}


_GOOGLE = _levels("ROOFTOP RANGE_INTERPOLATED", "GEOMETRIC_CENTER APPROXIMATE")
_GEOCODIO = _levels(
    "rooftop point range_interpolation nearest_rooftop_match",
    "intersection street_center place county state",
)
_ARCGIS = _levels(
    "PointAddress Subaddress StreetAddress StreetAddressExt",
    "StreetName StreetInt Postal PostalExt PostalLoc Locality",
)
_CENSUS = _levels("Match", "No_Match Tie")
_DEGAUSS = _levels("range", "street intersection zip city")
_BY_COLUMN = {
    "locationtype": _GOOGLE,
    "accuracytype": _GEOCODIO,
    "geocodioaccuracytype": _GEOCODIO,
    "addrtype": _ARCGIS,
    "match": _CENSUS,
    "matchindicator": _CENSUS,
    "precision": _DEGAUSS,
}
_ANY = {level: verdict for table in _BY_COLUMN.values() for level, verdict in table.items()}


def match_columns(data: pd.DataFrame) -> list[Any]:
    """List the columns that have a geocoder's name for it, and one of its levels."""
    return [
        name
        for name, values in data.items()
        if _key(name) in _BY_COLUMN
        and any(_key(level) in _BY_COLUMN[_key(name)] for level in values.dropna().unique())
    ]


def _only_column(data: pd.DataFrame) -> Any:
    found = match_columns(data) or [name for name in data.columns if _key(name) in _BY_COLUMN]
    if len(found) > 1:
        raise ValueError(
            f"The columns {listing(found)} could each be the match level. Choose one with column=."
        )
    if not found:
        raise ValueError(
            "No column has a geocoder's match level (location_type, Accuracy Type, "
            f"Addr_type, match, match_indicator or precision) among {listing(data.columns, 20)}. "
            "Name it with column=."
        )
    return found[0]


def located_from(
    data: pd.DataFrame, column: Any = None, *, levels: dict[str, bool] | None = None
) -> pd.Series:
    """Tell from a geocoder's match level which rows have a real address.

    Coarse matches carry a centroid's coordinates, so they do not look missing. The
    levels of Google, Geocodio, ArcGIS, the US Census batch geocoder and DeGAUSS are
    known. A blank level counts as not located.

    Parameters
    ----------
    data : pandas.DataFrame
        The geocoder's output.
    column : str, optional
        The column with the match level, if it has been renamed.
    levels : dict, optional
        Further levels, or other verdicts: ``{"POI": True}``.

    Returns
    -------
    pandas.Series
        Booleans, to pass as ``located=``.

    Examples
    --------
    >>> matches = pd.DataFrame({"location_type": ["ROOFTOP", "APPROXIMATE"]})
    >>> pc.located_from(matches).tolist()
    [True, False]
    """
    column = _only_column(data) if column is None else column
    codes, distinct = pd.factorize(check_column("column", column, data).astype(object))
    known = {"": False} | _BY_COLUMN.get(_key(column), _ANY)
    known |= {_key(level): bool(verdict) for level, verdict in (levels or {}).items()}
    if unknown := [level for level in distinct if _key(level) not in known]:
        raise ValueError(
            f"The column {column!r} has match levels that are not known: {listing(unknown, 20)}. "
            f"Say whether each is a real address, as in levels={{{unknown[0]!r}: False}}."
        )
    verdicts = np.array([known[_key(level)] for level in distinct] + [False])
    return pd.Series(verdicts[codes], data.index, name="located")

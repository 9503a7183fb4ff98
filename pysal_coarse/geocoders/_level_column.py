"""Finding the column that holds a geocoder's match levels, by its name and its values."""

import re
from collections import Counter
from collections.abc import Collection
from typing import Any

import pandas as pd

from ._match_levels import (
    ADDRESS,
    AREA,
    COMMON_NAMES,
    GEOCODERS,
    TELLING_LEVELS,
    Geocoder,
    level_key,
)

_MOST_LEVELS = 60  # no geocoder has so many; this skips ids and addresses quickly
_CUT_NAME_LENGTHS = (8, 10)  # of SAS transport files, and of shapefiles
# After a prefix these mean something else, as in "roof_type" or "flat".
_PLAIN_WORDS = ("type", "types", "layer", "accuracy", "match", "precision", "lat")
_RANK_NAME = re.compile(r"rank|level|qual|match|precision|geocod|osm|nominatim")
_SUGGESTIVE_NAME = re.compile(
    r"(?:match|geo(?:cod\w*)?|coord\w*)(?:level|quality|accuracy|precision)|geocod\w*(?:type|method)"
)
_LEAST_SHARE_OF_HOUSES = 0.15  # well above that of one rank in a league table of 30
_MOST_RANKS = 8  # house, street, postcode and a few kinds of settlement
# How sure it is that a column holds match levels.
_NO, _BY_COMMON_WORDS, _BY_CODES, _BY_TELLING_WORDS, _BY_NAME = range(5)


def bears_name(column: Any, usual: str) -> bool:
    """Tell whether a column has the usual name, perhaps cut short or after a prefix."""
    text = str(column)
    if (stem := re.sub(r"[._](?:\d+|[xy]|left|right)$", "", text)) != text and bears_name(
        stem, usual
    ):
        return True  # a join, or a repeat of the name, added an ending
    key = level_key(text)
    if key == usual or level_key(text.rpartition(".")[2]) == usual:
        return True
    if usual not in _PLAIN_WORDS and key.endswith(usual):
        return True
    return len(text) in _CUT_NAME_LENGTHS and len(key) >= len(text) - 2 and usual.startswith(key)


def _is_named(column: Any, geocoder: Geocoder) -> bool:
    if geocoder.name_pattern and re.search(geocoder.name_pattern, level_key(column)):
        return True
    return any(bears_name(column, usual) for usual in geocoder.columns)


def _count_levels(values: pd.Series) -> Counter[str]:
    counts: Counter[str] = Counter()
    for level, count in values.astype(object).value_counts().items():
        counts[level_key(level)] += count
    del counts[""]
    return counts


def _look_like_ranks(counts: Counter[str], geocoder: Geocoder) -> bool:
    """Tell whether the values are Nominatim's ranks, of which a house's is 30."""
    has_houses = counts["30"] > _LEAST_SHARE_OF_HOUSES * counts.total()
    return geocoder.name == "Nominatim" and has_houses and counts.keys() <= set(geocoder.kinds)


def _are_surely_ranks(counts: Counter[str]) -> bool:
    """Tell Nominatim's ranks from ages or days: a few scattered values, a street's among them."""
    ranks = sorted(map(int, counts))
    is_scattered = len(ranks) <= _MOST_RANKS and 2 * len(ranks) < ranks[-1] - ranks[0] + 1
    return is_scattered and 26 in ranks and counts.most_common(1)[0][0] == "30"


def _evidence(column: Any, counts: Counter[str], geocoder: Geocoder, extra: Collection[str]) -> int:
    seen = counts.keys() & geocoder.kinds.keys()
    if not seen:
        return _NO
    named = _is_named(column, geocoder)
    known = counts.keys() & {*seen, *extra}
    mostly_known = 2 * sum(counts[level] for level in known) > counts.total()
    if geocoder.has_codes:
        if named and mostly_known:
            return _BY_CODES
        if not _look_like_ranks(counts, geocoder):
            return _NO
        # A loan's term or an age may be 30 too, so the name or the other values must agree.
        if _RANK_NAME.search(level_key(column)):
            return _BY_CODES
        return _BY_COMMON_WORDS if _are_surely_ranks(counts) else _NO
    has_address = any(geocoder.kinds[level] == ADDRESS for level in seen)
    if named and (COMMON_NAMES.isdisjoint(geocoder.columns) or (has_address and mostly_known)):
        return _BY_NAME
    if mostly_known and (seen & TELLING_LEVELS or {"rooftop", "approximate"} <= seen):
        return _BY_TELLING_WORDS
    # Two common words may meet by chance, as do "rooftop" and "street" among kinds of parking.
    words = len(known - {"unknown", "none"})
    is_enough = (words > 1 and known == counts.keys()) or (words > 2 and mostly_known)
    return _BY_COMMON_WORDS if has_address and is_enough else _NO


def match_columns(data: pd.DataFrame, extra: Collection[str] = ()) -> list[Any]:
    """List the columns most likely to hold match levels; ``extra`` are the user's own."""
    evidence = {}
    for column, values in data.items():
        try:
            if values.dtype.name == "geometry" or values.nunique() > _MOST_LEVELS:
                continue
        except TypeError:  # lists or dicts in the cells
            continue
        counts = _count_levels(values)
        evidence[column] = max(_evidence(column, counts, each, extra) for each in GEOCODERS)
        if counts and all(level in extra and not level.isdigit() for level in counts):
            evidence[column] = _BY_NAME
    best = max(evidence.values(), default=_NO)
    return [column for column, found in evidence.items() if found == best != _NO]


def named_columns(data: pd.DataFrame) -> list[Any]:
    """List the columns with a name that only geocoders use, whatever they hold."""
    usual = {name for geocoder in GEOCODERS for name in geocoder.columns} - COMMON_NAMES
    return [column for column in data.columns if level_key(column) in usual]


def suggestive_columns(data: pd.DataFrame) -> list[Any]:
    """List the columns of a few words whose names speak of a match's quality."""
    return [
        column
        for column, values in data.items()
        if _SUGGESTIVE_NAME.search(level_key(column))
        and pd.api.types.infer_dtype(values) in ("string", "categorical")
        and 1 < values.nunique() <= _MOST_LEVELS
    ]


def level_kinds(values: pd.Series) -> dict[str, str]:
    """Return the kind of each level of the geocoder that wrote this column."""
    counts = _count_levels(values)

    def fit(geocoder: Geocoder) -> tuple[int, bool]:
        return len(counts.keys() & geocoder.kinds.keys()), _is_named(values.name, geocoder)

    possible = [
        geocoder
        for geocoder in GEOCODERS
        if not geocoder.has_codes
        or _is_named(values.name, geocoder)
        or _look_like_ranks(counts, geocoder)
    ]
    best = max(possible, key=fit)
    if _is_named(values.name, best):
        return dict.fromkeys(counts if best.rest_is_coarse else (), AREA) | best.kinds
    # A column of the user's own making may mix the levels of several geocoders.
    kinds: dict[str, str] = {}
    for geocoder in (best, *(each for each in GEOCODERS if not each.has_codes)):
        kinds = geocoder.kinds | kinds
    return kinds


def holds_codes(values: pd.Series) -> bool:
    """Tell whether a column is named for a geocoder's codes, whose 0 and 1 are no flags."""
    return any(
        each.has_codes and _is_named(values.name, each) for each in GEOCODERS if "1" in each.kinds
    )

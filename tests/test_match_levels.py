"""A geocoder's match levels are found, whatever their column is called."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

import pysal_coarse as pc

# Each geocoder's column, its located levels, and its coarse or failed ones.
WORDS = [
    ("location_type", "ROOFTOP,RANGE_INTERPOLATED", "GEOMETRIC_CENTER,APPROXIMATE"),
    (
        "Geocodio Accuracy Type",
        "rooftop,point,range_interpolation,nearest_rooftop_match",
        "intersection,street_center,place,county,state",
    ),
    (
        "Addr_type",
        "PointAddress,Subaddress,StreetAddress,StreetAddressExt,POI,Parcel,LatLong",
        "StreetName,StreetInt,StreetMidBlock,StreetBetween,DistanceMarker,Postal,PostalExt,"
        "PostalLoc,Locality",
    ),
    ("match_indicator", "Match", "No_Match,Tie"),
    ("precision", "range", "street,intersection,zip,city"),
    ("accuracy", "point", "centroid"),
    (
        "resultType",
        "houseNumber,place",
        "street,intersection,postalCodePoint,locality,administrativeArea",
    ),
    ("accuracy", "rooftop,parcel,point,interpolated,proximate", "intersection,street,approximate"),
    ("type", "Point Address,Address Range,POI", "Street,Cross Street,Geography"),
    ("geocodeQuality", "POINT,ADDRESS", "STREET,INTERSECTION,ZIP,CITY,COUNTY"),
    ("precision", "Rooftop,Parcel", "Zip5,Zip6,Zip7,Zip8,Zip9"),
    ("result_type", "housenumber", "street,locality,municipality"),
]
WORDS = [(name, good.split(","), coarse.split(",")) for name, good, coarse in WORDS]
CODES = [
    ("match", [True], [False]),
    ("place_rank", [28, 29, 30], [26, 27, 21, 16, 4]),
    ("RELIABILITY_CODE", [1, 2, 3], [4, 5, 6]),
    ("GIS coordinate quality", [0, 1, 2, 3, 8], [4, 5, 6, 7, 9, 10, 11, 12, 98, 99]),
    ("gisCoordinateQuality", ["00", "03", "08"], ["04", "09", "12", "99"]),
]
RENAMINGS = {
    "as written": lambda name: name,
    "flattened": lambda name: f"results.0.{name}",
    "shapefile": lambda name: name[:10].upper(),
}


def verdicts(name, values, **options):
    table = pd.DataFrame({"rooms": 3, "kind": "house", name: [*values, None]})
    return pc.located_from(table, **options).tolist()[:-1]


@pytest.mark.parametrize("rename", RENAMINGS.values(), ids=RENAMINGS)
@pytest.mark.parametrize(("name", "good", "coarse"), WORDS + CODES)
def test_every_geocoder(name, good, coarse, rename):
    assert verdicts(rename(name), good + coarse) == [True] * len(good) + [False] * len(coarse)


@given(st.sampled_from(WORDS), st.data(), st.sampled_from([str, str.lower, str.upper]))
def test_words_are_found_under_any_name(geocoder, data, case):
    _, good, coarse = geocoder
    rest = data.draw(st.lists(st.sampled_from(good + coarse)))
    levels = data.draw(st.permutations([good[0], coarse[0], *rest]))
    assert verdicts("V7", list(map(case, levels))) == [level in good for level in levels]


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("type", ["house", "flat", "Street"]),
        ("parking", ["street", "garage", "rooftop", "none"]),
        ("loan_term", [30, 15, 30, 20]),
        ("rank", range(1, 31)),
        ("accuracy", [0.9, 1.0]),
        ("sold", [True, False]),
    ],
)
def test_ordinary_columns_are_not_taken(name, values):
    with pytest.raises(ValueError, match="No column"):
        verdicts(name, values)


def test_unknown_levels_stop_until_they_are_settled():
    levels = ["range", "street", "zip", "po_box"]
    with pytest.raises(ValueError, match="'po_box': False"):
        verdicts("how", levels)
    assert verdicts("how", levels, levels={"po_box": False, "street": True}) == [1, 1, 0, 0]
    assert verdicts("geocodeQuality", ["POINT", "SOMEWHERE"]) == [True, False]
    assert verdicts("grade", ["A", "B"], levels={"A": True, "B": False}) == [True, False]


def test_two_columns_must_agree():
    table = pd.DataFrame({"loctype": ["rooftop", "approximate"], "match": ["Match", "Match"]})
    with pytest.raises(ValueError, match="column="):
        pc.located_from(table)
    assert pc.located_from(table.assign(match=["Match", "Tie"])).tolist() == [True, False]


def test_a_second_column_or_a_blank_point_overrules_the_level():
    degauss = {"precision": "range", "geocode_result": ["geocoded", "imprecise_geocode"]}
    assert pc.located_from(pd.DataFrame(degauss)).tolist() == [True, False]
    blanked = gpd.GeoDataFrame({"precision": ["range"] * 2}, geometry=[shapely.Point(1, 2), None])
    assert pc.located_from(blanked).tolist() == [True, False]
    pelias = pd.DataFrame(
        {"accuracy": ["point", "centroid", "centroid"], "layer": ["address", "street", "locality"]}
    )
    assert pc.located_from(pelias).tolist() == [True, False, False]
    np.testing.assert_array_equal(pc.radius_from(pelias), [np.nan, 300, np.nan])


@pytest.fixture
def arcgis():
    levels = ["PointAddress", "StreetName", "StreetMidBlock", "StreetInt", "PostalExt", "Postal"]
    points = [shapely.Point(-71, 42)] * 6
    return gpd.GeoDataFrame(
        {"Addr_type": [*levels, "StreetName"]}, list("abcdefg"), geometry=[*points, None], crs=4326
    )


def test_default_radii_follow_the_units_of_the_crs(arcgis):
    metres = pd.Series([np.nan, 300, 300, 150, 100, np.nan, np.nan], arcgis.index, name="radius")
    pd.testing.assert_series_equal(pc.radius_from(arcgis), metres)
    pd.testing.assert_series_equal(pc.radius_from(arcgis.to_crs(2249)), metres / 0.3048006)
    with pytest.warns(pc.DataWarning, match="no CRS"):
        pc.radius_from(arcgis.set_crs(None, allow_override=True))


def test_radii_by_kind_and_by_level(arcgis):
    radii = {"StreetMidBlock": 80, "street": 500, "zip4": None, "Postal": 2000}
    np.testing.assert_array_equal(
        pc.radius_from(arcgis, radii), [np.nan, 500, 80, 150, np.nan, 2000, np.nan]
    )


@pytest.mark.parametrize(
    ("radii", "message"),
    [({"stret": 5}, "Did you mean 'street'"), ({"street": -1}, "above 0"), (200, "dict")],
)
def test_bad_radii(arcgis, radii, message):
    with pytest.raises((ValueError, TypeError), match=message):
        pc.radius_from(arcgis, radii)


@pytest.mark.parametrize("flags", [[None, True], ["", "TRUE"], [0, 1]])
def test_heres_fallback_is_another_house_in_the_street(flags):
    table = pd.DataFrame({"resultType": "houseNumber", "houseNumberFallback": flags})
    assert pc.located_from(table).tolist() == [True, False]
    assert pc.radius_from(table).fillna(0).tolist() == [0, 300]


@pytest.mark.parametrize("form", [list, str, ",".join])
def test_googles_types_say_of_what_a_point_is_the_centre(form):
    types = [["route"], ["postal_code"], ["locality", "political"], ["intersection"], ["premise"]]
    levels = ["GEOMETRIC_CENTER"] * 4 + ["ROOFTOP"]
    table = pd.DataFrame({"location_type": levels, "types": list(map(form, types))})
    assert pc.located_from(table).tolist() == [False] * 4 + [True]
    assert pc.radius_from(table).fillna(0).tolist() == [300, 0, 0, 150, 0]


def test_azures_newer_levels():
    table = pd.DataFrame({"properties.type": ["Address", "RoadBlock", "Postcode1", "Address"]})
    assert pc.located_from(table).tolist() == [True, False, False, True]
    assert pc.radius_from(table).fillna(0).tolist() == [0, 300, 0, 0]

"""The match levels of common geocoders, and what each says about a row's point."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..locations._labels import fold

ADDRESS, STREET, INTERSECTION, ZIP4, AREA = "address", "street", "intersection", "zip4", "area"


def level_key(level: Any) -> str:
    """Reduce a level or a column's name to its letters, or a code to its number."""
    text = fold(str(level) if isinstance(level, bool | np.bool_) else level)
    if re.fullmatch(r"-?\d+(?:\.\d*)?", text):
        return f"{float(text):.15g}"
    return re.sub(r"[\W_]", "", text)


@dataclass(frozen=True)
class Geocoder:
    """The names that a geocoder's column of levels goes by, and each level's kind."""

    name: str
    columns: tuple[str, ...]
    kinds: dict[str, str]
    rest_is_coarse: bool = False
    name_pattern: str = ""  # for codes, which only a name can reveal

    @property
    def has_codes(self) -> bool:
        """Whether its levels are numbers or booleans, which any column might hold."""
        return all(level.isdigit() or level in ("true", "false") for level in self.kinds)


def _geocoder(
    name: str, columns: str, *, rest_is_coarse: bool = False, name_pattern: str = "", **levels: str
) -> Geocoder:
    kinds = {level_key(level): kind for kind, text in levels.items() for level in text.split()}
    return Geocoder(
        name, tuple(map(level_key, columns.split())), kinds, rest_is_coarse, name_pattern
    )


# Where two give one word different meanings ("place"), the cautious one comes first.
GEOCODERS = (
    _geocoder(
        "Google",
        "location_type loctype",
        address="ROOFTOP RANGE_INTERPOLATED",
        street="GEOMETRIC_CENTER",
        area="APPROXIMATE",
    ),
    _geocoder(
        "Geocodio",
        "accuracy_type geocodio_accuracy_type",
        address="rooftop point range_interpolation nearest_rooftop_match",
        street="street_center nearest_street",
        intersection="intersection",
        area="place nearest_place county state",
    ),
    _geocoder(
        "ArcGIS",
        "Addr_type",
        address="PointAddress Subaddress StreetAddress StreetAddressExt BuildingName POI Parcel "
        "LatLong XY YX",
        street="StreetName StreetMidBlock StreetBetween DistanceMarker",
        intersection="StreetInt",
        zip4="PostalExt",
        area="Postal PostalLoc Locality Feature MGRS USNG",
    ),
    _geocoder("US Census", "match match_indicator", address="Match", area="No_Match Tie"),
    _geocoder("US Census", "match match_indicator", address="True", area="False"),
    _geocoder(
        "DeGAUSS",
        "precision",
        address="range",
        street="street",
        intersection="intersection",
        area="zip city",
    ),
    _geocoder(
        "Nominatim",
        "place_rank",
        address="28 29 30",
        street="26 27",
        area=" ".join(map(str, range(26))),
    ),
    _geocoder("Pelias", "accuracy", address="point", area="centroid"),
    _geocoder(
        "Pelias",
        "layer",
        address="address venue",
        street="street",
        intersection="intersection",
        area="postalcode neighbourhood borough locality localadmin county macrocounty region "
        "macroregion dependency country macrohood microhood disputed empire continent ocean "
        "marinearea",
    ),
    _geocoder(
        "HERE",
        "resultType",
        address="houseNumber place",
        street="street addressBlock",
        intersection="intersection",
        area="postalCodePoint locality administrativeArea",
    ),
    _geocoder(
        "Mapbox",
        "accuracy",
        address="rooftop parcel point interpolated proximate",
        street="street",
        intersection="intersection",
        area="approximate",
    ),
    _geocoder(
        "TomTom or Azure",
        "type",
        address="Point_Address Address_Range POI",
        street="Street",
        intersection="Cross_Street",
        area="Geography",
    ),
    _geocoder(
        "Azure or Bing",
        "type entityType",
        address="Address",
        street="RoadBlock",
        intersection="RoadIntersection",
        area="Neighborhood PopulatedPlace Postcode1 Postcode2 Postcode3 Postcode4 AdminDivision1 "
        "AdminDivision2 CountryRegion",
    ),
    _geocoder(
        "MapQuest",
        "geocodeQuality",
        rest_is_coarse=True,
        address="POINT ADDRESS",
        street="STREET",
        intersection="INTERSECTION",
        zip4="ZIP_EXTENDED",
        area="ZIP NEIGHBORHOOD CITY COUNTY STATE COUNTRY",
    ),
    _geocoder(
        "Smarty",
        "precision",
        address="Rooftop Parcel Structure",
        street="Street",
        zip4="Zip9",
        area="Zip5 Zip6 Zip7 Zip8 Unknown None",
    ),
    _geocoder(
        "BAN", "result_type", address="housenumber", street="street", area="locality municipality"
    ),
    _geocoder(
        "G-NAF",
        "reliability_code gnaf_reliability",
        name_pattern=r"(?:gnaf|geo).*(?:reliab|rlblty)|^reliability$",
        address="1 2 3",
        street="4",
        area="5 6",
    ),
    _geocoder(
        "NAACCR",
        "gis_coordinate_quality coordinate_quality gis_coord_quality gis_coord_qual",
        name_pattern=r"(?:gis|coord).*qual|naaccr.*(?:qual|366)",
        address="00 01 02 03 08",
        street="05",
        intersection="04",
        zip4="06",
        area="07 09 10 11 12 98 99",
    ),
)

# Levels that only a geocoder writes. The others are words that an ordinary column may hold.
TELLING_LEVELS = frozenset(
    level_key(level)
    for level in (
        *("RANGE_INTERPOLATED", "GEOMETRIC_CENTER", "range_interpolation", "street_center"),
        *("nearest_rooftop_match", "PointAddress", "Subaddress", "StreetAddressExt", "StreetInt"),
        *("StreetMidBlock", "PostalExt", "PostalLoc", "houseNumber", "postalCodePoint"),
        *("Address Range", "ZIP_EXTENDED", "Zip6", "Zip7", "Zip8", "Zip9"),
        *("RoadBlock", "RoadIntersection", "Postcode1"),
    )
)
# Names that say little by themselves.
COMMON_NAMES = frozenset({"type", "layer", "accuracy", "resulttype", "entitytype"})

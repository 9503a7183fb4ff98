"""Rarer ways to write the same sales: angles, databases' geometries, parts and records."""

import json
import shutil
import zipfile

import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

import pysal_coarse as pc
from pysal_coarse.io._angles import degrees
from pysal_coarse.locations._labels import factorise, match

from .test_exports import CASES, assert_same, read, sales  # noqa: F401

# ruff: noqa: F811 (the fixtures are imported)
pytestmark = pytest.mark.filterwarnings("ignore::pysal_coarse.DataWarning")


def in_one_cell(sales, name, form):
    pairs = zip(sales["longitude"], sales["latitude"], strict=True)
    cells = [None if np.isnan(x) else form(x, y) for x, y in pairs]
    return sales.drop(columns=["longitude", "latitude"]).assign(**{name: cells})


def as_postgis(x, y):
    return shapely.to_wkb(shapely.set_srid(shapely.Point(x, y), 4326), hex=True, include_srid=True)


@pytest.mark.parametrize(
    ("name", "form"),
    [
        ("geom", "SRID=4326;POINT({} {})".format),
        ("where", "SRID=4326;POINT({} {})".format),
        ("geom", as_postgis),
        ("gps", lambda x, y: f"{y}° N, {-x}° W"),
        ("gps", lambda x, y: f"{-x}W {y}N"),
        ("lat/long", "{1}/{0}".format),
        ("location", "LatLng({1}, {0})".format),
        ("location", lambda x, y: json.dumps({"y": y, "x": x})),
    ],
)
def test_points_in_one_cell(read, sales, name, form):
    assert_same(read(in_one_cell(sales, name, form)), sales)


def test_an_unknown_form_of_pair_is_not_taken_for_no_coordinates(read, sales):
    with pytest.raises(ValueError, match="Name the columns"):
        read(in_one_cell(sales, "where", "{} ~ {}".format))


@given(st.integers(0, 179), st.integers(0, 59), st.integers(0, 599), st.sampled_from("NSEW"))
def test_minutes_and_seconds(whole, minutes, tenths, side):
    value = (whole + minutes / 60 + tenths / 36000) * (-1 if side in "SW" else 1)
    assert degrees(f"{whole}°{minutes}'{tenths / 10}\"{side}") == pytest.approx(value)
    assert degrees(f"{side} {whole}° {minutes + tenths / 600:.9f}'") == pytest.approx(value)


def test_columns_with_hemispheres(read, sales):
    west = (-sales["longitude"]).map("{}° W".format, na_action="ignore")
    north = sales["latitude"].map("{}° N".format, na_action="ignore")
    assert_same(read(sales.assign(longitude=west, latitude=north)), sales)
    with pytest.raises(ValueError, match="not numbers"):
        read(sales.assign(longitude=west.fillna("71.1"), latitude=north))


@pytest.mark.parametrize(
    ("x", "y"), [(-88, -88), (999.9, 99.9), (1e-8, 0), (180, 90), (0, 42.35), ("not found", "")]
)
def test_failed_matches(read, sales, x, y):
    failed = sales["longitude"].isna()
    written = sales.astype({"longitude": object, "latitude": object})
    written.loc[failed, ["longitude", "latitude"]] = x, y
    with pytest.warns(pc.DataWarning, match="failed matches"):
        assert_same(read(written), sales)


def test_a_point_on_the_meridian_stays(read):
    london = pd.DataFrame({"lon": [-0.12, 0.0, 0.05, -1.0], "lat": [51.5, 51.48, 51.51, 52.0]})
    assert read(london).geometry.x.tolist() == london["lon"].tolist()


def test_repeated_coordinates_must_agree(read, sales):
    pair = sales[["longitude", "latitude"]]
    assert_same(read(pd.concat([sales, pair], axis=1)), sales)
    with pytest.raises(ValueError, match="Several columns"):
        read(pd.concat([sales, pair + 0.01], axis=1))


@pytest.mark.parametrize(
    ("form", "encoding"),
    [
        (lambda price: f"${price / 1000}K", "utf-8"),
        ("{:,.0f} usd".format, "utf-8"),
        ('="{:.0f}"'.format, "utf-8"),
        ("{:.0f}\xa0zł".format, "cp1250"),
        ("{:.0f} Kč".format, "cp1250"),
    ],
)
def test_money(read, sales, form, encoding):
    assert_same(read(sales.assign(price=sales["price"].map(form)), encoding=encoding), sales)


def test_codes_are_not_amounts(read, sales):
    found = read(sales.assign(flat="3K", zip=sales["zip"] + "-"))
    assert found.loc[0, ["flat", "zip"]].tolist() == ["3K", "02138-"]


def test_zip_plus_four_with_parts_missing():
    labels = pd.Series(["02138-", "2134-1002", "02138+1001"], name="zip")
    assert match(labels, ["02134", "02138"]).tolist() == [1, 0, 1]
    tokyo = pd.Series(["1000001", "1000002"], name="postal_code")
    assert factorise(tokyo, loosely=True)[0].tolist() == [0, 1]


@pytest.mark.parametrize("on_top", [False, True])
@pytest.mark.parametrize("label", ["TOTAL", "Boston", None])
def test_a_total_under_the_zip_codes(read, sales, label, on_top):
    total = pd.DataFrame([{**sales[["price", "rooms", "green"]].sum(), "zip": label}])
    table = pd.concat([total, sales] if on_top else [sales, total])[sales.columns]
    with pytest.warns(pc.DataWarning, match="Totals"):
        assert_same(read(table), sales)


def test_a_last_house_in_average_condition_stays(read, sales):
    sales.insert(0, "condition", np.resize(["Good", "Average"], len(sales)))
    sales.loc[len(sales) - 1, "green"] = np.nan
    assert_same(read(sales), sales)


def test_parquet_parts_keep_their_order_and_their_keys(read, sales, tmp_path):
    points, folder = read(sales), tmp_path / "parts"
    folder.mkdir()
    (folder / "README.md").write_text("Sales")
    for number in range(16):
        points[10 * number :][:10].to_parquet(folder / f"part.{number}.parquet")
    assert_same(pc.read_points(folder), sales)
    assert_same(pc.read_points(shutil.make_archive(str(folder), "zip", folder)), sales)
    for code, rows in points.groupby("zip"):
        (part := tmp_path / "by_zip" / f"zip={code}").mkdir(parents=True)
        rows.drop(columns="zip").to_parquet(part / "0.parquet")
    assert_same(pc.read_points(tmp_path / "by_zip").sort_values("id"), sales)


def test_json_records_spaces_and_a_nameless_member(sales, tmp_path):
    sales.to_json(tmp_path / "a.json", orient="records")
    sales.to_json(tmp_path / "a.jsonl", orient="records", lines=True)
    sales.to_csv(tmp_path / "a.txt", sep=" ", na_rep="NA", index=False)
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("a", sales.to_csv(index=False))
    for suffix in ("json", "jsonl", "txt", "zip"):
        assert_same(pc.read_points(tmp_path / f"a.{suffix}"), sales)


@pytest.mark.parametrize("choice", ["sheet", "layer"])
def test_a_choice_that_the_file_lacks_is_not_ignored(read, sales, choice):
    with pytest.raises(ValueError, match=f"Leave {choice}= out"):
        read(sales, **{choice: "2024"})


@pytest.mark.parametrize(
    ("name", "levels"),
    [
        ("RELIABILITY_CODE_y", [2, 3, 5]),
        ("gnaf_geocode_reliability", [2, 3, 5]),
        ("naaccr_366", ["01", "03", "09"]),
        ("match_indicator.x", [True, True, False]),
        ("osm_place_rank", [28, 30, 16]),
        ("V7", [30, 30, 26]),
    ],
)
def test_codes_under_other_names(name, levels):
    assert pc.located_from(pd.DataFrame({name: levels})).tolist() == [True, True, False]


@pytest.mark.parametrize(
    ("x", "y"),
    [("stop_lon", "stop_lat"), ("PropertyLongitude", "PropertyLatitude"), ("lng home", "lat home")],
)
def test_the_only_pair_of_qualified_names_gives_the_points(read, sales, x, y):
    with pytest.warns(pc.DataWarning, match=f"read from '{x}' and '{y}'"):
        assert_same(read(sales.rename(columns={"longitude": x, "latitude": y})), sales)


@pytest.mark.parametrize(
    "names",
    [
        ["zip_lon", "zip_lat"],
        ["centroid_lon", "centroid_lat"],
        ["home_lon", "work_lat"],
        ["home_lon", "home_lat", "work_lon", "work_lat"],
    ],
)
def test_qualified_names_that_may_be_another_point_are_not_guessed(read, sales, names):
    columns = {name: sales["longitude" if "lon" in name else "latitude"] for name in names}
    with pytest.raises(ValueError, match="Name the columns"):
        read(sales.drop(columns=["longitude", "latitude"]).assign(**columns))


@pytest.mark.parametrize(
    "change",
    [
        lambda text: "sep=,\n" + text,
        lambda text: "Geocoded on Monday,,,,,,,\n,,,,,,,\n" + text,
        str.upper,
        lambda text: "id,input,match,kind,output,lon_lat,line,side\n" + text,
    ],
    ids=["sep", "title", "capitals", "header"],
)
def test_an_edited_census_file_keeps_every_row(tmp_path, sales, change):
    (tmp_path / "batch.csv").write_text(change((CASES / "census_batch.csv").read_text()))
    found = pc.read_points(tmp_path / "batch.csv")
    assert found["id"].tolist() == sales["id"].tolist()
    np.testing.assert_allclose(found.geometry.x, sales["longitude"])
    assert pc.located_from(found).tolist() == sales["longitude"].notna().tolist()


def test_a_first_row_of_data_is_not_taken_for_names(tmp_path, sales):
    table = in_one_cell(sales, "location", "({1}, {0})".format)
    table.to_csv(tmp_path / "rows.csv", header=False, index=False)
    with pytest.raises(ValueError, match=r"Line 1 of rows\.csv holds a point"):
        pc.read_points(tmp_path / "rows.csv")


@pytest.mark.parametrize("term", ["np.log(green)", "I(green > 50)", "I(green / 2)", "scale(green)"])
def test_a_word_among_numbers_is_named_whatever_term_reads_it(read, sales, term):
    data = read(sales.assign(green=["about 64", *sales["green"][1:]]))
    with pytest.raises(ValueError, match="'green' holds numbers as text, such as 'about 64'"):
        pc.fit(f"price ~ {term}", data, bandwidth=350, method="srem")

import json

import geopandas as gpd
import numpy as np
import openpyxl
import pandas as pd
import pytest
import shapely

import pysal_coarse as pc
from pysal_coarse.cli import main

CLEAN = """zip,town,price,Longitude,Latitude
02134,Besançon,1250.5,-71.13,42.35
02139,Málaga,,,
10001,Köln,990,-73.99,40.75
"""
GERMAN = CLEAN.replace(",", ";").replace(".", ",").replace("1250", "1.250")
FORMS = {
    "plain": CLEAN.encode(),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "windows": CLEAN.replace("\n", "\r\n").encode("cp1252"),
    "decimal commas": GERMAN.encode("cp1252"),
    "title": ("sep=;\nSales by longitude, latitude\n;;;;\n" + GERMAN).encode(),
    "empty rows": CLEAN.replace("\n", "\n\n,,,,\n").encode(),
    "missing values": CLEAN.replace(",,,", ",n/a,NULL,-").encode(),
    "spaces": CLEAN.replace(",", " , ").encode(),
    "thousands": CLEAN.replace("1250.5", '"1,250.5"').encode(),
    "short names": CLEAN.replace("Longitude", "LNG").replace("Latitude", "lat (deg)").encode(),
}


def check(found):
    assert found["zip"].tolist() == ["02134", "02139", "10001"]
    assert found["town"].tolist() == ["Besançon", "Málaga", "Köln"]
    assert found["price"].tolist() == pytest.approx([1250.5, np.nan, 990], nan_ok=True)
    assert found.geometry.tolist() == [
        shapely.Point(-71.13, 42.35),
        None,
        shapely.Point(-73.99, 40.75),
    ]
    assert found.crs == 4326


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        (tmp_path / "rows.csv").write_bytes(
            content if isinstance(content, bytes) else content.encode()
        )
        return pc.read_points(tmp_path / "rows.csv", **options)

    return read


@pytest.mark.parametrize("content", FORMS.values(), ids=FORMS)
def test_forms_of_text(read, content):
    check(read(content))


def test_a_cyrillic_code_page(read):
    towns = ["Санкт-Петербург", "Нижний Новгород", "Екатеринбург"]
    text = "town,lon,lat\n" + "".join(f"{town},1,2\n" for town in towns)
    with pytest.warns(pc.DataWarning, match="read as cp1251"):
        assert read(text.encode("cp1251"))["town"].tolist() == towns


def test_workbook(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    sheet = book.create_sheet("sales")
    for row in (
        ["Sales"],
        [],
        CLEAN.split("\n")[0].split(","),
        [2134, "Besançon", 1250.5, -71.13, 42.35],
        ["02139", "Málaga", "#N/A"],
        [10001, "Köln", "990", -73.99, 40.75],
    ):
        sheet.append(row)
    sheet["A4"].number_format = "00000"
    book.save(tmp_path / "rows.xlsx")
    check(pc.read_points(tmp_path / "rows.xlsx"))


@pytest.mark.parametrize("suffix", ["gpkg", "geojson", "parquet"])
def test_spatial_files(read, tmp_path, suffix):
    path, clean = tmp_path / f"rows.{suffix}", read(CLEAN)
    (clean.to_parquet if suffix == "parquet" else clean.to_file)(path)
    check(pc.read_points(path))


def test_regions_reveal_swapped_coordinates_and_the_crs(read):
    regions = gpd.GeoSeries([shapely.box(-75, 40, -70, 43)], crs=4326).to_crs(5070)
    with pytest.warns(pc.DataWarning, match="swapped"):
        check(read(CLEAN.replace("Longitude,Latitude", "Latitude,Longitude"), regions=regions))
    planar = CLEAN.replace("Longitude,Latitude", "X,Y")
    check(read(planar, regions=regions))
    with pytest.warns(pc.DataWarning, match="crs=4326"):
        read(planar)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("lon,lat,t\n1,2,ééééé\n".encode() + b"1,2,\xe9", "stray byte in line 3"),
        ("lon,lat\n", "no rows"),
        ("a,b\n1,2\n", "no coordinate columns"),
        ("lon,lng,lat\n1,1,2\n", "Several columns"),
        ("town,lon,lat\nA, B,1,2\n", "more cells"),
        ("lon,lat\n71°W,2\n", "'71°W'"),
        ("lon,lat\n40,-120\n", "swapped"),
        ('price,x,y\n"1,250",500,600\n', "decimal"),
        ('lon,lat,town\n1,2,"A\n3,4,B\n', "not closed"),
    ],
)
def test_bad_files(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


@pytest.fixture
def command(tmp_path, data, whole, regions):
    level = np.where(data.geometry.isna(), "APPROXIMATE", "ROOFTOP")
    table = pd.DataFrame(whole).assign(
        easting=whole.geometry.x, northing=whole.geometry.y, location_type=level
    )
    table.drop(columns="geometry").rename(columns={"x2": "=x2"}).to_csv(
        tmp_path / "rows.csv", index=False
    )
    regions.rename(columns={"region": "CODE"}).set_crs(2100).to_file(tmp_path / "regions.gpkg")
    return [
        str(tmp_path / "rows.csv"),
        "--formula",
        "y ~ x1 + `=x2`",
        "--region",
        "region",
        "--regions",
        str(tmp_path / "regions.gpkg"),
        "--bandwidth",
        "0.5",
        "--seed",
        "0",
        "--x",
        "easting",
        "--y",
        "northing",
    ]


def test_fit_command_prints_the_summary(command, models, capsys):
    assert main(["fit", *command]) == 0
    out, err = capsys.readouterr()
    assert f"{models['cmi'].rho:.5f}" in out
    assert "by their column 'CODE'" in err


@pytest.mark.parametrize("suffix", ["csv", "json", "tex", "html"])
def test_compare_command_writes_its_tables(command, models, tmp_path, suffix):
    path = tmp_path / f"out.{suffix}"
    assert (
        main(
            [
                "compare",
                *command,
                "--method",
                "cip,srem",
                "--located",
                "location_type",
                "--output",
                str(path),
            ]
        )
        == 0
    )
    if suffix in ("tex", "html"):
        assert f"{models['srem'].rho:.4f}" in path.read_text()
        return
    table = (
        pd.read_csv(path)
        if suffix == "csv"
        else pd.DataFrame(json.loads(path.read_text())["estimates"])
    )
    assert table.query("variable == 'rho'")["estimate"].tolist() == pytest.approx(
        [models["cip"].rho, models["srem"].rho]
    )
    assert ("'=x2" if suffix == "csv" else "=x2") in set(table["variable"])


@pytest.mark.parametrize(
    ("more", "message"),
    [
        (["--formula", "y ~ nope"], "'nope'"),
        (["--method", "best"], "Unknown method"),
        (["--crs", "mars"], "not a known CRS"),
        (["--output", "out.doc"], "format"),
        (["--regions", "nowhere.shp"], "no file"),
        (["--located", "x1"], "match levels"),
        (["--regions", __file__], "cannot be read"),
    ],
)
def test_bad_commands_end_with_one_message(command, capsys, more, message):
    assert main(["fit", *command, "--key", "CODE", *more]) == 1
    out, err = capsys.readouterr()
    assert out == ""
    assert err.count("\n") == 1
    assert message in err

"""``encoding=`` in every format, long cells, and formats that are not read."""

import gzip
import json
import zipfile

import geopandas as gpd
import pandas as pd
import pyreadstat
import pytest
import shapely

import pysal_coarse as pc

NAMES = ["Łódź", "Gdańsk"]
TOWNS = gpd.GeoDataFrame({"city": NAMES}, geometry=shapely.points([19.4, 18.6], 52), crs=4326)
TABLE = pd.DataFrame({"city": NAMES, "lon": [19.4, 18.6], "lat": 52.0})
AS_LATIN = [name.encode("cp1250").decode("latin-1") for name in NAMES]


def write_in_cp1250(path):
    match path.suffix:
        case ".shp" | ".zip":
            TOWNS.to_file(path.with_suffix(".shp"), encoding="cp1250")
            path.with_suffix(".cpg").unlink()
            with zipfile.ZipFile(path.with_suffix(".zip"), "w") as archive:
                for ending in (".shp", ".shx", ".dbf", ".prj"):
                    archive.write(path.with_suffix(ending), f"towns{ending}")
        case ".geojson":
            path.write_bytes(TOWNS.to_json(ensure_ascii=False).encode("cp1250"))
        case ".json":
            text = json.dumps(TABLE.to_dict("records"), ensure_ascii=False)
            path.write_bytes(text.encode("cp1250"))
        case ".dta":
            table = TABLE.assign(city=AS_LATIN, label=pd.Categorical(AS_LATIN))
            table.to_stata(path, write_index=False, version=114)
        case ".sav" | ".xpt":
            write = pyreadstat.write_sav if path.suffix == ".sav" else pyreadstat.write_xport
            write(TABLE.assign(city=["qqqq", "wwwwww"]), str(path))
            content = path.read_bytes().replace(b"qqqq", NAMES[0].encode("cp1250"))
            path.write_bytes(content.replace(b"wwwwww", NAMES[1].encode("cp1250")))


@pytest.mark.parametrize("ending", ["shp", "zip", "geojson", "json", "dta", "sav", "xpt"])
def test_the_encoding_is_obeyed(tmp_path, ending):
    write_in_cp1250(path := tmp_path / f"towns.{ending}")
    found = pc.read_points(path, encoding="Windows_1250")
    assert found["city"].tolist() == found.get("label", found["city"]).tolist() == NAMES


@pytest.mark.parametrize("ending", ["gpkg", "parquet", "xlsx", "dta"])
def test_a_format_with_its_own_encoding_says_so(tmp_path, ending):
    path = tmp_path / f"towns.{ending}"
    writers = {"gpkg": TOWNS.to_file, "parquet": TOWNS.to_parquet, "xlsx": TABLE.to_excel}
    writers.get(ending, lambda path: TABLE.to_stata(path, version=118))(path)
    with pytest.warns(pc.DataWarning, match="encoding= was not used"):
        assert pc.read_points(path, encoding="cp1250")["city"].tolist() == NAMES
    assert pc.read_points(path, encoding="UTF8")["city"].tolist() == NAMES


def test_text_in_another_encoding_asks_for_it(tmp_path):
    write_in_cp1250(path := tmp_path / "towns.geojson")
    with pytest.raises(ValueError, match="Name its encoding"):
        pc.read_points(path)


def test_a_cell_may_hold_a_detailed_polygon(tmp_path):
    outline = shapely.Point(10, 50).buffer(0.1, quad_segs=1000)
    table = pd.DataFrame({"price": [1, 2], "wkt": ["POINT (10 50)", outline.wkt]})
    table.to_csv(tmp_path / "a.csv", index=False)
    assert pc.read_points(tmp_path / "a.csv", crs=4326).geometry[1].equals_exact(outline, 1e-12)


@pytest.mark.parametrize("name", ["sales.rds", "sales.RData"])
def test_rs_files_get_their_remedy(tmp_path, name):
    (tmp_path / name).write_bytes(gzip.compress(b"X\n\0\0\0\3"))
    with pytest.raises(ValueError, match=r"R's own format.*write\.csv"):
        pc.read_points(tmp_path / name)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")  # some versions of GDAL say so too
def test_coordinates_in_quotes_are_not_lost_unsaid(tmp_path):
    (tmp_path / "a.geojson").write_text(TOWNS.to_json().replace("52.0", '"52.0"'))
    with pytest.warns(pc.DataWarning, match="not in quotes"):
        assert pc.read_points(tmp_path / "a.geojson").geometry.isna().all()

"""Each untidy way of saying where rows are gives the clean form's fit, or a clear error."""

import unicodedata

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import pysal_coarse as pc
from pysal_coarse.locations._locations import locate

UTM = "EPSG:32634"


@pytest.fixture
def same(models):
    return lambda model, within=1e-9: model.betas == pytest.approx(models["cip"].betas, abs=within)


def on_earth(frame):
    return frame.set_geometry(
        frame.affine_transform([1000, 0, 0, 1000, 500_000, 4_200_000]), crs=UTM
    )


@pytest.mark.parametrize(
    "blank", [shapely.Point(), shapely.Point(np.nan, np.nan), shapely.Polygon()]
)
def test_blank_geometries_are_coarsened(fit, data, same, blank):
    assert same(fit(data.set_geometry([blank if g is None else g for g in data.geometry])))


@pytest.mark.parametrize(
    "form",
    [
        lambda s: s,
        lambda s: s.astype(int),
        lambda s: s.astype(float).to_numpy(),
        lambda s: s.tolist(),
        lambda s: s[::-1],
        lambda s: s.map({True: " Yes", False: "no"}),
        lambda s: s.astype("boolean"),
        lambda s: s.astype("bool[pyarrow]"),
    ],
)
def test_forms_of_located(fit, data, whole, same, form):
    assert same(fit(whole, located=form(data.geometry.notna())))


@pytest.mark.parametrize(
    ("located", "message"),
    [
        ([True] * 250, "no point"),
        ([None] * 250, "missing"),
        (["maybe"] * 250, "'maybe'"),
        ([True], "250 rows"),
        ("found", "not a column"),
    ],
)
def test_bad_located(fit, data, located, message):
    with pytest.raises(ValueError, match=message):
        fit(data, located=located)


@pytest.mark.parametrize(
    ("column", "good", "coarse"),
    [
        ("location_type", "RANGE_INTERPOLATED", "GEOMETRIC_CENTER"),
        ("Geocodio Accuracy Type", "rooftop", "place"),
        ("Addr_type", "PointAddress", "Postal"),
        ("match_indicator", "Match", "No_Match"),
        ("precision", "range", "zip"),
    ],
)
def test_geocoder_levels(column, good, coarse):
    assert pc.located_from(pd.DataFrame({column: [good, coarse, None]})).tolist() == [
        True,
        False,
        False,
    ]
    strange = pd.DataFrame({column: [good, "Galaxy"]})
    with pytest.raises(ValueError, match="'Galaxy'"):
        pc.located_from(strange)
    assert pc.located_from(strange, levels={"Galaxy": True}).all()


@pytest.mark.parametrize(
    ("shift", "message"), [(0, "centroid"), (0.2, "centroid"), (None, r"\(0, 0\)")]
)
def test_stand_in_points_passed_as_located_warn(fit, data, regions, shift, message):
    centres = regions.centroid[data["region"]].set_axis(data.index)
    filled = data.geometry.fillna(
        shapely.Point(0, 0) if shift is None else centres.translate(shift)
    )
    with pytest.warns(pc.DataWarning, match=rf"\d+ rows .*{message}.*located="):
        fit(data.set_geometry(filled))


def test_flats_in_one_building_do_not_warn():
    model = pc.fit(
        "price ~ size",
        pc.datasets.athens(),
        region="department",
        regions=pc.datasets.athens_departments(),
        bandwidth=400,
        engine="sparse",
        method="cip",
    )
    assert model.notes == []


@pytest.mark.parametrize("known", [lambda z: f"{z:05}", int])
@pytest.mark.parametrize(
    "form",
    [
        lambda z: z,
        lambda z: z.astype(float),
        lambda z: z.astype("Int64"),
        lambda z: z.astype("int32[pyarrow]"),
        lambda z: z.map("{:05}".format).astype("category"),
        lambda z: z.map(" {:05} ".format).astype("string[pyarrow]"),
        lambda z: z.map("{:05}-1234".format),
        lambda z: z.map("{}.0".format),
    ],
)
def test_forms_of_zip_codes(fit, data, regions, same, form, known):
    regions["region"] = (regions["region"] + 2134).map(known)
    assert same(
        fit(data.assign(region=form(data["region"] + 2134)), regions=regions, engine="sparse"), 1e-5
    )


def test_names_match_across_case_spacing_and_normal_form(fit, data, regions, same):
    regions["region"] = regions["region"].map("São José {}".format)
    data["region"] = data["region"].map(
        lambda i: unicodedata.normalize("NFD", f" SÃO\u00a0 josé {i}")
    )
    assert same(fit(data, regions=regions))


def test_regions_that_differ_only_in_case_stay_apart(fit, data, regions, same):
    def name(i):
        return f"{'aA'[i % 2]}b{i // 2}"

    regions["region"], data["region"] = (regions["region"].map(name), data["region"].map(name))
    assert same(fit(data, regions=regions))
    with pytest.raises(ValueError, match="ambiguous"):
        fit(data.assign(region=data["region"].str.upper()), regions=regions)


def test_unmatched_labels_are_listed_with_candidates(fit, data, regions):
    regions["region"], data["region"] = (
        frame["region"].map("Ward {}".format) for frame in (regions, data)
    )
    data.loc[data.geometry.isna().idxmax(), "region"] = "Wrad 12"
    with pytest.raises(ValueError, match=r"'Wrad 12' \(nearest: 'Ward 12'"):
        fit(data, regions=regions)


def test_row_numbers_are_not_mistaken_for_labels(fit, data, regions):
    with pytest.raises(ValueError, match=r"set_index\('code'\)"):
        fit(data, regions=regions.rename(columns={"region": "code"})[::-1].reset_index(drop=True))


def test_untidy_regions(fit, data, regions, same):
    halves = [regions.clip(box) for box in ((-9, -9, 4, 99), (4, -9, 99, 99))]
    nation = regions.assign(region=regions["region"] + 100, geometry=regions.translate(50))
    pieces = pd.concat([nation, *halves])
    assert same(
        fit(
            data,
            regions=pieces.set_geometry(pieces.force_3d(3)).rename(columns={"region": "REGION"}),
        ),
        1e-6,
    )
    assert same(
        fit(data.set_geometry(data.force_3d(1)), regions=regions.set_index("region").geometry)
    )
    regions.loc[3, "geometry"] = shapely.MultiPolygon(
        [regions.geometry[3], regions.geometry[3].buffer(-0.1)]
    )
    assert not regions.is_valid.all()
    assert same(fit(data, regions=regions), 1e-6)


def test_located_rows_need_no_label_and_stay_where_they_are(fit, data, same):
    located = data.geometry.notna()
    assert same(fit(data.assign(region=data["region"].mask(located))))
    wrong = data.index[located][:3]
    data.loc[wrong, "region"] = (data.loc[wrong, "region"] + 5) % 17
    model = fit(data)
    assert same(model)
    assert "3 located rows, left where they are" in model.summary


def test_other_systems_of_coordinates(fit, data, regions, same):
    data, regions = on_earth(data), on_earth(regions)
    model = fit(data, regions=regions.to_crs(4326), bandwidth=500)
    assert same(model, 1e-6)
    assert "regions were brought" in model.summary
    feet = "+proj=utm +zone=34 +datum=WGS84 +units=ft"
    assert same(fit(data.to_crs(feet), regions=regions, bandwidth=500 / 0.3048), 1e-6)
    model = fit(data.to_crs(4326), regions=regions, bandwidth=500 / 0.9996)
    assert same(model, 5e-3)
    assert "projected to metres" in model.summary
    assert model.location_draws().crs == 4326
    assert model.location_draws().to_crs(UTM).within(regions.union_all()).all()
    with pytest.warns(pc.DataWarning, match="Mercator"):
        fit(data.to_crs(3857), regions=regions, bandwidth=600)
    swapped = data.to_crs(4326)
    with pytest.raises(ValueError, match="swapped"):
        fit(swapped.set_geometry(swapped.transform(np.fliplr)), regions=regions, bandwidth=500)


@pytest.mark.parametrize("method", ["cmi", "fullml"])
def test_regions_can_be_learnt_from_labels(fit, data, models, method):
    model = fit(data, regions=None, method=method, anywhere=True)
    assert model.rho == pytest.approx(models[method].rho, abs=0.04)


def test_mixed_precision(fit, data, regions):
    regions["county"], data["county"] = regions["region"] // 6, data["region"] // 6
    hidden = data.index[data.geometry.isna()]
    data = data.astype({"region": float, "county": float})
    data.loc[hidden[:30], "region"] = data.loc[hidden[:5], "county"] = np.nan
    options = {"region": ["region", "county"], "method": "cmi"}
    with pytest.raises(ValueError, match=r"region of 5 rows .* is unknown.*anywhere=True"):
        fit(data, regions=regions, **options)
    counties = regions.dissolve("county")
    for given in (regions, [regions, counties], regions.drop(columns="county")):
        draws = fit(data, regions=given, anywhere=True, **options).location_draws()
        found = draws.sjoin(regions).join(data[["region", "county"]].add_suffix("_known"))
        assert len(found) == len(draws)
        for level in ("region", "county"):
            known = found[f"{level}_known"]
            assert (found[level] == known)[known.notna()].all()
            assert found[known.isna()].groupby(level=0)[level].nunique().max() > 1


def test_a_rows_own_polygon_is_its_region(fit, data, regions, same):
    own = data.set_geometry(
        data.geometry.fillna(regions.geometry[data["region"]].set_axis(data.index))
    )
    assert same(fit(own, region=None, regions=None))
    assert fit(own, region=None, regions=None, method="cmi").rho == pytest.approx(0.5, abs=0.1)


def test_mask_areas(whole, regions):
    whole, regions = on_earth(whole), on_earth(regions)
    rings = pc.mask_areas(whole.to_crs(4326), 300, inner_radius=100).to_crs(UTM)
    assert rings.area.to_numpy() == pytest.approx(np.pi * (300**2 - 100**2), rel=0.01)
    assert not rings.contains(whole.geometry).any()
    cut = pc.mask_areas(whole, 300, region="region", regions=regions, masked=whole.index < 100)
    assert shapely.within(cut.geometry.array, regions.buffer(0.01)[whole["region"]].array).all()
    assert cut.geometry[100:].geom_equals(whole.geometry[100:]).all()


def test_lines_and_plain_frames_are_refused(fit, data):
    with pytest.raises(TypeError, match="GeoDataFrame"):
        fit(pd.DataFrame(data))
    with pytest.raises(ValueError, match="LineString"):
        fit(data.set_geometry(gpd.GeoSeries([shapely.LineString([(0, 0), (1, 1)])] * 250)))


@pytest.mark.parametrize(("n_large", "twins"), [(20, 2), (4, 2), (0, 9)])
def test_shared_buildings_in_a_few_regions_are_no_stacks(rng, n_large, twins):
    points, labels = [], []
    for number, cell in enumerate(np.ndindex(12, 12)):
        own = (cell + rng.random((12 if number < n_large else 3, 2))) * 1000
        points += [*own, *[own[0]] * twins * (number >= n_large and number % 4 == 0)]
        labels += [number] * (len(points) - len(labels))
    data = gpd.GeoDataFrame({"zip": labels}, geometry=shapely.points(points))
    assert not any("stacked" in note for note in locate(data, region="zip").notes)

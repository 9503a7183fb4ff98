import pickle

import esda
import geopandas as gpd
import libpysal
import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

import pysal_coarse as pc

from . import dense


@given(
    st.integers(0, 1000),
    st.sampled_from(list(dense.KERNELS)),
    st.sampled_from([3, 10, 1e7]),
    st.sampled_from([0, 4e6]),
)
def test_weights_equal_the_dense_formula(seed, kernel, width, origin):
    xy = origin + np.round(np.random.default_rng(seed).uniform(0, (width, 5), (60, 2)) * 2) / 2
    xy[1] = xy[0]
    assert pc.KernelW(xy, 1.0, kernel).full()[0] == pytest.approx(dense.weights(xy, 1.0, kernel))


@pytest.mark.parametrize(
    ("name", "same"),
    [
        ("uniform", "boxcar"),
        ("quadratic", "parabolic"),
        ("quartic", "bisquare"),
        ("triangular", lambda z: 1 - z),
        ("triangular", lambda d, h: max(1 - d / h, 0)),
    ],
)
def test_kernel_names_and_callables(whole, name, same):
    w = pickle.loads(pickle.dumps(pc.KernelW(whole, 0.5, same)))
    assert w.full()[0] == pytest.approx(pc.KernelW(whole, 0.5, name).full()[0])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bandwidth": 1e-6}, "no row has a neighbour"),
        ({"bandwidth": 100}, "every row is a neighbour"),
        ({"bandwidth": -1}, "above 0"),
        ({"bandwidth": 1, "kernel": "gausian"}, "Did you mean 'gaussian'"),
        ({"bandwidth": 1, "kernel": lambda z: 1 + z}, "non-increasing"),
    ],
)
def test_bad_settings(whole, options, message):
    with pytest.raises(ValueError, match=message):
        pc.KernelW(whole, **options)


def test_kernelw_needs_every_point(data):
    with pytest.raises(ValueError, match="CoarseW"):
        pc.KernelW(data, 0.5)


@pytest.mark.filterwarnings("ignore:The weights matrix is not fully connected")
def test_coarsew_is_a_w_in_the_order_of_the_rows(data, regions):
    data.index = [f"id{i}" for i in range(250, 0, -1)]
    w = pc.CoarseW(data, "region", regions, bandwidth=0.5, seed=0)
    wanted = dense.weights(shapely.get_coordinates(w.geometry), 0.5)
    for each in (w, pickle.loads(pickle.dumps(w)), pickle.loads(pickle.dumps(w.resample(0)))):
        assert isinstance(each, libpysal.weights.W)
        assert each.id_order == data.index.tolist()
        assert libpysal.weights.lag_spatial(each, data["y"]) == pytest.approx(wanted @ data["y"])
    graph = w.to_graph()
    assert graph.unique_ids.tolist() == data.index.tolist()
    assert graph.lag(data["y"].to_numpy()) == pytest.approx(wanted @ data["y"])
    assert len(w.islands) == (wanted.sum(axis=1) == 0).sum() > 0
    assert esda.Moran(data["y"], w, permutations=0).I > 0.1


def test_resample_moves_only_the_coarsened_rows_of_a_new_w(data, regions):
    w = pc.CoarseW(data, "region", regions, bandwidth=0.5, seed=0)
    before = w.geometry
    same = w.resample(1).geometry.geom_equals(before)
    assert same.equals(data.geometry.notna())
    assert w.geometry.geom_equals(before).all()


def test_transform_can_be_set_before_anything_else(whole):
    w = pc.KernelW(whole, 0.5, "triangular")
    w.transform = "o"
    assert w.transform == "O"
    assert w.full()[0] == pytest.approx(
        dense.kernel_matrix(shapely.get_coordinates(whole.geometry), 0.5, "triangular")
    )


def test_too_many_links_are_refused_before_they_are_formed(rng):
    points = [*shapely.points(rng.uniform(0, 100, (500, 2))), *[None] * 100_000]
    data = gpd.GeoDataFrame(
        pd.DataFrame(rng.normal(size=(len(points), 2)), columns=["y", "x"]).assign(zip=1),
        geometry=points,
    )
    with pytest.raises(ValueError, match=r"links.*GB.*smaller bandwidth"):
        pc.fit("y ~ x", data, region="zip", bandwidth=1, method="cip")


def test_set_transform_on_fresh_weights(whole):
    w = pc.KernelW(whole, 0.5)
    w.set_transform("B")
    assert w.transform == w.get_transform() == "B"
    assert set(w.sparse.data) == {1}


def test_attributes_set_on_fresh_weights_last(whole):
    w = pc.KernelW(whole, 0.5)
    w.silence_warnings = False
    assert w.n == 250
    assert w.silence_warnings is False


@pytest.mark.parametrize("build", [lambda d: pc.KernelW(d, 0.5), lambda d: pc.NearestW(d, 3)])
def test_a_changed_id_order_is_not_ignored(whole, build):
    w, wanted = build(whole), build(whole).full()[0]
    w.remap_ids([f"id{i}" for i in range(250)])
    y, x = whole["y"].to_numpy(), whole[["x1", "x2"]].to_numpy()
    before = pc.NCM(y, x, w).betas
    w.id_order = w.id_order[::-1]
    assert np.array_equal(w.sparse.toarray(), wanted[::-1, ::-1])
    assert pc.NCM(y[::-1], x[::-1], w).betas == pytest.approx(before)

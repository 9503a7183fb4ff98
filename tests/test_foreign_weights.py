"""Weights that the user built with libpysal."""

import libpysal
import numpy as np
import pandas as pd
import pytest
from libpysal.graph import Graph
from libpysal.weights import KNN, DistanceBand, Kernel, W

from pysal_coarse.weights._foreign import read_weights, replacement_for

pytestmark = pytest.mark.filterwarnings("ignore:The weights matrix is not fully connected")

XY = np.random.default_rng(0).uniform(0, 10, (300, 2))
BUILDERS = {
    "knn": lambda: KNN.from_array(XY, 5),
    "band with islands": lambda: DistanceBand(XY, 0.7, silence_warnings=True),
    "inverse distance": lambda: DistanceBand(XY, 1.5, binary=False, silence_warnings=True),
    "rook": lambda: libpysal.weights.lat2W(15, 20),
}


def as_dense(matrix):
    return matrix.to_sparse().toarray() * matrix.radius


@pytest.mark.filterwarnings("ignore:divide by zero")
@pytest.mark.parametrize("transform", "ORDV")
@pytest.mark.parametrize("name", BUILDERS)
def test_a_w_or_graph_is_read_as_it_stands(name, transform):
    w = BUILDERS[name]()
    w.silence_warnings, w.transform = True, transform
    wanted = w.full()[0]
    largest = 1 if transform == "R" else np.abs(np.linalg.eigvals(wanted)).max()
    for each in (w, Graph.from_W(w)):
        matrix = read_weights(each)
        assert np.allclose(as_dense(matrix), wanted)
        assert matrix.radius == pytest.approx(largest)
        assert matrix.n_islands == len(w.islands)
    assert w.transform == transform
    assert np.array_equal(w.sparse.toarray(), wanted)


@pytest.mark.parametrize("name", ["knn", "rook"])
def test_labels_are_matched_to_the_rows_of_the_data(name, rng):
    w, order = BUILDERS[name](), rng.permutation(300)
    wanted, labels = w.full()[0], pd.Index([f"id{i}" for i in range(300)])
    w.remap_ids(labels.tolist())
    assert np.allclose(as_dense(read_weights(w, labels[order])), wanted[np.ix_(order, order)])
    assert np.allclose(as_dense(read_weights(w, pd.RangeIndex(300))), wanted)


def test_ids_that_may_be_labels_or_positions_are_refused(rng):
    w = BUILDERS["knn"]()
    with pytest.raises(ValueError, match="disagree with the index"):
        read_weights(w, pd.Index(rng.permutation(300)))
    with pytest.raises(ValueError, match="300 rows, but the data have 10"):
        read_weights(w, pd.RangeIndex(10))


@pytest.mark.parametrize(
    ("build", "error", "message"),
    [
        (lambda: Kernel(XY, 1.0), ValueError, "self-weights.*fill_diagonal"),
        (lambda: W({0: [1], 1: [0]}, {0: [-1], 1: [1]}), ValueError, "negative.*1 row"),
        (lambda: W({0: [], 1: []}, silence_warnings=True), ValueError, "No row"),
        (lambda: np.eye(3), TypeError, "libpysal W or Graph"),
    ],
)
def test_unusable_weights(build, error, message):
    with pytest.raises(error, match=message):
        read_weights(build())


@pytest.mark.parametrize(
    ("build", "argument"),
    [
        (BUILDERS["knn"], "k=5"),
        (BUILDERS["band with islands"], "bandwidth=0.7"),
        (lambda: Graph.build_knn(XY, 7), "k=7"),
        (lambda: Kernel(XY, 2.0, function="quartic"), "bandwidth=2, kernel='quartic'"),
        (BUILDERS["rook"], "bandwidth=<the distance> or k=4"),
    ],
)
def test_the_argument_that_replaces_a_w(build, argument):
    assert replacement_for(build()) == argument

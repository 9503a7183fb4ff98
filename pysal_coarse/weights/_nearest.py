"""The k nearest rows as neighbours."""

import numpy as np
from scipy import sparse

from .._typing import Floats
from .._warnings import warn
from ..models.algebra._directed import DirectedMatrix
from ._links import BYTES_PER_LINK, MOST_LINKS
from ._rule import Rule
from ._spots import distinct_spots
from ._tree import make_tree, nearest_links


class Nearest(Rule):
    """The k nearest rows. Those tied at the k-th distance share the weight that is left."""

    k: int

    def __init__(self, k: int) -> None:
        self.k = k

    def describe(self, unit: str) -> tuple[str, str]:
        """Name k."""
        return "Neighbours", f"the {self.k} nearest (k={self.k})"

    def _check_size(self, n: int) -> None:
        if self.k >= n:
            raise ValueError(
                f"k={self.k} must be below the number of rows, which is {n} here, since no "
                "row is its own neighbour. Use a smaller k."
            )
        if (links := n * self.k) > MOST_LINKS:
            raise ValueError(
                f"With k={self.k} the weights would hold {links:,} links and need "
                f"{links * BYTES_PER_LINK / 1e9:,.0f} GB of memory; the limit is "
                f"{MOST_LINKS:,} links. Use a smaller k."
            )

    def check_weights(self, xy: Floats) -> None:
        """Refuse a k that is too large."""
        self._check_size(len(xy))

    def check(self, xy: Floats) -> list[str]:
        """Refuse a k that is too large, and doubt one that makes all rows neighbours."""
        self._check_size(len(xy))
        if self.k < len(xy) - 1 and len(distinct_spots(xy)[0]) > 1:
            return []
        return [
            warn(
                f"With k={self.k}, each of the {len(xy)} rows is a neighbour of every other, "
                "so the weights say nothing about place. Use a smaller k, on distinct points."
            )
        ]

    def matrix(self, xy: Floats, standardise: bool = True) -> DirectedMatrix:
        """Return W for the points."""
        self._check_size(len(xy))
        tree, spot = make_tree(xy)
        spots = tree.points.T
        links = nearest_links(tree, spots, np.arange(len(spots), dtype=np.int32), self.k)
        links.data /= self.k
        links.sort_indices()
        return DirectedMatrix(links, spot, None if standardise else float(self.k), spots)

    def links(self, xy: Floats) -> sparse.csr_array:
        """Return 1 for each neighbour, or its share of a tie."""
        matrix = self.matrix(xy)
        if (links := matrix.n * matrix.mean_neighbours) > MOST_LINKS:
            raise ValueError(
                f"So many rows share a point that libpysal's weights would hold {links:,.0f} "
                f"links; the limit is {MOST_LINKS:,}. The estimators of this package take "
                "these weights without listing their links."
            )
        found = matrix.to_sparse()
        found.data = np.where(found.data == 1 / self.k, 1.0, found.data * self.k)
        return found

    def cross_lag(self, places: Floats, xy: Floats, values: Floats, mean: bool = True) -> Floats:
        """Return the mean or sum of the values of the k rows nearest to each place."""
        tree, spot = make_tree(xy)
        nobody = np.full(len(places), -1, dtype=np.int32)
        k = min(self.k, len(xy))
        links = nearest_links(tree, np.asarray(places, dtype=float), nobody, k)
        members = sparse.csr_array((np.ones(len(xy)), (spot, np.arange(len(xy)))))
        return links @ (members @ values) / (k if mean else 1)

"""From coordinates and a kernel to a sparse matrix."""

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from .._parallel import checkpoint
from .._typing import Floats, Ints
from ..models.algebra._matrix import LagMatrix
from ._grid import Grid, Neighbours, count_near, list_near, make_grid
from ._kernels import Kernel

MOST_LINKS = 100_000_000
_BYTES_PER_LINK = 36  # at the peak of a fit
_CHUNK = 20_000
_SAMPLE = 1000


def _count(grid: Grid, found: Neighbours, places: Floats) -> Ints:
    counts = np.empty(len(places), dtype=np.int32)
    for first in range(0, len(places), _CHUNK):
        checkpoint()
        rows = slice(first, first + _CHUNK)
        count_near(grid, places[rows], found, counts[rows])
    return counts


def _mean_neighbours(grid: Grid, found: Neighbours, xy: Floats) -> float:
    sample = np.linspace(0, len(xy) - 1, min(len(xy), _SAMPLE)).astype(int)
    return float(_count(grid, found, xy[sample]).mean()) - 1


def mean_neighbours(xy: Floats, radius: float) -> float:
    """Estimate the mean number of neighbours from a sample, forming no pairs."""
    return _mean_neighbours(*make_grid(xy, radius), xy)


def check_size(n: int, neighbours: float) -> None:
    """Refuse a matrix that is too large, before it is allocated."""
    links = n * neighbours
    if links > MOST_LINKS:
        raise ValueError(
            f"The weights would hold about {links:,.0f} links ({neighbours:,.0f} "
            f"neighbours a row) and need {links * _BYTES_PER_LINK / 1e9:,.0f} GB of "
            f"memory; the limit is {MOST_LINKS:,} links. Use a smaller bandwidth. If "
            "the rows are stacked on centroids, as method='cip' does, use finer regions "
            "or method='cmi'."
        )


def _weigh(
    grid: Grid, found: Neighbours, places: Floats, skip: Ints, kernel: Kernel
) -> sparse.csr_array:
    """Return the kernel weights from each place to each slot of the grid."""
    indptr = np.zeros(len(places) + 1, dtype=np.int32)
    np.cumsum(_count(grid, found, places) - (skip >= 0), out=indptr[1:])
    indices, data = np.empty(indptr[-1], dtype=np.int32), np.empty(indptr[-1])
    for first in range(0, len(places), _CHUNK):
        checkpoint()
        rows = slice(first, first + _CHUNK)
        list_near(grid, places[rows], skip[rows], found, indptr[first:], indices, data)
        part = data[indptr[first] : indptr[min(first + _CHUNK, len(places))]]
        part[:] = 1.0 if kernel.is_uniform else kernel(np.sqrt(part))
    matrix = sparse.csr_array((data, indices, indptr), (len(places), grid.slot.size))
    if not kernel.is_uniform:
        matrix.eliminate_zeros()
    return matrix


def _sorted_kernel_matrix(xy: Floats, kernel: Kernel) -> tuple[sparse.csr_array, Grid]:
    grid, found = make_grid(xy, kernel.bandwidth)
    if len(xy) ** 2 > MOST_LINKS:
        check_size(len(xy), _mean_neighbours(grid, found, xy))
    return _weigh(grid, found, xy[grid.unit], grid.unit, kernel), grid


def lag_matrix(xy: Floats, kernel: Kernel, standardise: bool = True) -> LagMatrix:
    """Return the paper's W for the points; those at distance 0 are neighbours."""
    matrix, grid = _sorted_kernel_matrix(xy, kernel)
    return LagMatrix(matrix, grid.unit, standardise)


def kernel_matrix(xy: Floats, kernel: Kernel) -> sparse.csr_array:
    """Return the unstandardised weights between the points, in their own order."""
    matrix, grid = _sorted_kernel_matrix(xy, kernel)
    return matrix[grid.slot][:, grid.slot].sorted_indices()


def cross_matrix(places: Floats, xy: Floats, kernel: Kernel) -> sparse.csr_array:
    """Return the unstandardised weights from each new place to each point."""
    grid, found = make_grid(xy, kernel.bandwidth)
    nobody = np.full(len(places), -1, dtype=np.int32)
    return _weigh(grid, found, places, nobody, kernel)[:, grid.slot]


def check_bandwidth(xy: Floats, kernel: Kernel, *, stacks_suffice: bool = False) -> None:
    """Refuse a bandwidth under which nobody or everybody is a neighbour.

    Rows on one spot are neighbours under any bandwidth. They make valid weights, but a
    fit that rests on them alone nearly always has its bandwidth in the wrong units.
    """
    n, neighbours = len(xy), mean_neighbours(xy, kernel.bandwidth)
    given = f"With bandwidth={kernel.bandwidth:g}"
    units = (
        "The bandwidth is in the units of the CRS, or in metres for longitude and "
        "latitude; degrees without a CRS need set_crs(4326)."
    )
    stacked = 0 if stacks_suffice else mean_neighbours(xy, 1e-9 * kernel.bandwidth)
    if neighbours == stacked < n - 1:
        places = np.unique(xy, axis=0)
        gap = np.median(KDTree(places).query(places[:: 1 + n // _SAMPLE], k=[2])[0])
        raise ValueError(
            f"{given}, no row has a neighbour at another place; the nearest is typically "
            f"{gap:.4g} away. Use a larger bandwidth. {units}"
        )
    span = np.hypot(*np.ptp(xy, axis=0))
    # A kernel that falls within the data's span still tells near from far.
    if neighbours >= n - 1 > 1 and (kernel.is_uniform or span < kernel.bandwidth / 2):
        raise ValueError(
            f"{given}, every row is a neighbour of every other; the points span only "
            f"{span:.4g}. Use a smaller bandwidth. {units}"
        )
    check_size(n, neighbours)

"""``tr G'G - tr GG`` for ``G = W inv(I - rho W)``: half the squared norm of ``G - G'``.

Standard errors need it, and the eigenvalues of W do not give it.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ..._typing import Floats
from ._matrix import LagMatrix, chebyshev_degree, chebyshev_ratio, power_degree
from ._products import BLOCK, Recurrence
from ._symmetric import SymmetricMatrix
from ._traces import probe_blocks

_SAMPLED_ROWS = 8192  # with a block of probes, these give a ratio of norms to a percent or so
_TOLERANCE = 0.02  # of the series; the asymmetry is itself a small part of the information
_MOST_DEGREE = 128
_SPARSE_SHARE = 0.06  # if W is fuller than this, W'W fills in, and a dense solve is quicker


def exact_norm(matrix: LagMatrix, rho: float) -> float:
    """Return ``tr G'G``, for a small W."""
    w = matrix.sorted_weights() if isinstance(matrix, SymmetricMatrix) else matrix.reduced
    size, (values, counts) = w.shape[0], matrix.known_eigenvalues
    known = (values / (1 - rho * values)) ** 2 @ counts
    if w.nnz > _SPARSE_SHARE * size * size:
        dense = w.toarray()
        return float(np.square(np.linalg.solve(np.eye(size) - rho * dense, dense)).sum() + known)
    # It is the derivative of log|A'A + t W'W| at t = 0, which an imaginary step gives in full.
    shifted, step = sparse.eye_array(size) - rho * w, 1e-20
    normal = (shifted.T @ shifted + 1j * step * (w.T @ w)).tocsc()
    factors = splu(normal, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
    return float(np.angle(factors.U.diagonal()).sum() / step + known)


def _degree(is_symmetric: bool, rho: float) -> int:
    return (chebyshev_degree if is_symmetric else power_degree)(rho, _TOLERANCE)


@dataclass(frozen=True)
class Asymmetry:
    """The asymmetry at any rho, as a multiple of that at 0, which is ``tr W'W - tr WW``.

    ``gram`` holds the inner products of ``p(W) - p(W')`` for the polynomials of the series.
    """

    gram: Floats
    is_symmetric: bool

    @classmethod
    def estimate(cls, matrix: LagMatrix, rho: float, rng: np.random.Generator) -> "Asymmetry":
        """Probe W, with enough terms to serve up to ``abs(rho)``."""
        size, degree = matrix.reduced.shape[0], min(_degree(matrix.is_symmetric, rho), _MOST_DEGREE)
        block, _ = next(probe_blocks(size, BLOCK, rng))
        rows = slice(None, None, -(-size // _SAMPLED_ROWS))
        forward = Recurrence(matrix.reduced, matrix.is_symmetric)
        if isinstance(matrix, SymmetricMatrix):
            backward, root = forward, matrix.root_scale.astype(np.float32)[:, None]
        else:
            backward = Recurrence(matrix.reduced.T.tocsr(), chebyshev=False)
            root = np.ones((size, 1), dtype=np.float32)
        gaps = np.empty((degree, *block[rows].shape), dtype=np.float32)
        for gap, (term, _) in zip(gaps, forward.terms(block * root, degree), strict=True):
            np.divide(term[rows], root[rows], out=gap)
        for gap, (term, _) in zip(gaps, backward.terms(block / root, degree), strict=True):
            gap -= term[rows] * root[rows]
        flat = gaps.reshape(degree, -1)
        gram = (flat @ flat.T).astype(float)
        return cls(gram / (gram[0, 0] or 1.0), matrix.is_symmetric)

    def serves(self, rho: float) -> bool:
        """Tell whether there are enough terms for this rho."""
        return len(self.gram) >= min(_degree(self.is_symmetric, rho), _MOST_DEGREE)

    def at(self, matrix: LagMatrix, rho: float) -> float:
        """Return the asymmetry of the W that was probed, or of one like it."""
        powers = np.arange(len(self.gram))
        terms: Floats
        if self.is_symmetric:
            root = math.sqrt(1 - rho * rho)
            terms = 2 * chebyshev_ratio(rho) ** powers / (root * (1 + root))
        else:
            terms = rho**powers
        mutual, squares = matrix.traces_of_squares()
        return float(terms @ self.gram @ terms) * (squares - mutual)

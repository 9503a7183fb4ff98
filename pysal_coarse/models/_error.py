"""The spatial error model: ``y = X beta + u`` with ``u = lambda Wu + e``."""

import functools
from collections.abc import Sequence

import numpy as np
from scipy import linalg

from .._typing import Floats
from ._filtered import FilteredEffects, at, filtered_gram
from ._model import Fit, Model, Rows
from ._regression import Regression, bordered, gaussian, spatial_information
from ._sample import Sample
from .algebra._traces import Spectrum

# With fixed effects, the next step in lambda would be about the cube of the last.
_SMALL_STEP, _SMALL_ROUGH_STEP, _MOST_STEPS = 5e-3, 0.1, 20


def _gaussian(n: int, terms: Floats, lam: float) -> float:
    """Return the log-likelihood less the log-determinant; y is the last column."""
    gram = at(terms, lam)
    factor, failed = linalg.lapack.dpotrf(gram)
    if not failed:
        return gaussian(n, factor[-1, -1] ** 2)
    theta = np.linalg.lstsq(gram[:-1, :-1], gram[:-1, -1])[0]
    return gaussian(n, gram[-1, -1] - theta @ gram[:-1, -1])


def _maximise(
    sample: Sample, terms: Floats, effects: FilteredEffects | None
) -> tuple[float, Spectrum]:
    determinant, lam = sample.determinant, 0.0
    if effects is None:
        return determinant.maximise(sample.matrix, functools.partial(_gaussian, sample.n, terms))
    # Factorisations wait until lambda is close.
    stages = [(determinant.approach, _SMALL_ROUGH_STEP)]
    if sample.precise:
        stages.append((determinant.maximise, _SMALL_STEP))
    for search, small in stages:
        for _ in range(_MOST_STEPS):
            last, objective = lam, functools.partial(_gaussian, sample.n, effects.near(terms, lam))
            lam, spectrum = search(sample.matrix, objective)
            if abs(lam - last) < small * (1 - abs(lam)):
                break
    return lam, spectrum


def fit(sample: Sample, lagged: Sequence[int]) -> Fit:
    """Fit by maximum likelihood. The covariance is block-diagonal, as in spreg."""
    design, matrix, span = sample.design, sample.matrix, sample.span(2 if len(lagged) else 1)
    regression = Regression(sample, span, lagged)
    regression.invert(regression.products(sample.response)[0])  # refuses collinear lags
    columns = np.column_stack([regression.loadings, sample.response])
    terms = filtered_gram(sample, span, columns)
    filtered = FilteredEffects(sample, span, columns) if design.effects else None
    lam, spectrum = _maximise(sample, terms, filtered)

    gram = at(terms, lam)
    on_dummies: Floats = np.empty((0, regression.k + 1))
    if filtered is not None:
        gram, on_dummies = filtered.absorb(terms, lam)
    inverse = np.linalg.inv(gram[:-1, :-1])
    theta = inverse @ gram[:-1, -1]
    residual = np.append(-theta, 1.0)
    squares, effects = max(float(gram[-1] @ residual), 0.0), on_dummies @ residual
    lag = span.times(sample.lag(columns @ residual))
    if design.effects is not None:
        lag -= matrix.lag(design.effects.dummies @ effects)

    information = spatial_information(sample.n, sample.determinant.traces(matrix, spectrum, lam))
    jacobian = bordered(regression.jacobian, 1 / matrix.radius)
    cov = bordered(squares / sample.n * inverse, 1 / information)
    on_dummies[:, -1] = 0.0  # the effects are uncorrelated with lambda
    return Fit(
        np.append(regression.betas(theta), lam / matrix.radius),
        jacobian @ cov @ jacobian.T,
        squares / sample.n * design.scale**2,
        regression.logll(squares, float(spectrum.log_det(lam))),
        Rows(regression.lagged_x(), matrix.radius * design.scale * lag),
        regression.absorbed(effects, -on_dummies, jacobian),
        spectrum,
    )


ERROR = Model("error", "spatial error", fit, spatial="lambda")

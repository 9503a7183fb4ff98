"""Pooling spreg's models over draws of the weights."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from .._typing import Floats
from . import _rubin
from ._coefficients import Coefficients
from ._render import Table


def read_model(model: Any) -> tuple[list[str], Floats, Floats]:
    """Return the names, estimates and covariance of a fitted model in spreg's idiom.

    Some of spreg's models give no variance for their last coefficient; it is NaN here.
    """
    if not all(hasattr(model, name) for name in ("betas", "vm")):
        raise TypeError(
            f"Expected a fitted pysal_coarse or spreg model, not {type(model).__name__}."
        )
    betas, vm = (np.asarray(model.betas, dtype=float).ravel(), np.asarray(model.vm, dtype=float))
    names = list(getattr(model, "name_z", None) or getattr(model, "name_x", []))
    if len(names) != betas.size:
        raise ValueError(
            f"The {type(model).__name__} model has {betas.size} coefficients but "
            f"{len(names)} names. Use one of spreg's user classes, such as OLS or ML_Lag."
        )
    cov, known = np.full((betas.size, betas.size), np.nan), min(len(vm), betas.size)
    cov[:known, :known] = vm[:known, :known]
    return [str(name) for name in names], betas, cov


class Pooled(Coefficients):
    """Fits over several draws of the weights, combined by :func:`pool`.

    Attributes
    ----------
    betas, std_err, vm, z_stat, output, name_x, name_y, n, k
        As in spreg.
    location_share : pandas.Series
        The share of each coefficient's variance that is due to the draws.

    Examples
    --------
    >>> sales = pc.coarsen(pc.datasets.athens(), share=0.4, seed=0)
    >>> w = pc.CoarseW(sales, "department", bandwidth=400, seed=0)
    >>> y, x = np.log(sales["price"]), sales[["size"]]
    >>> fits = [pc.NCM(y, x, pc.KernelW(w.resample(s).geometry, 400)) for s in range(2)]
    >>> isinstance(pc.pool(fits), pc.Pooled)
    True
    """

    def __init__(self, models: Iterable[Any]) -> None:
        models = list(models)
        if len(models) < 2:
            raise ValueError(
                f"Pooling needs at least 2 models, not {len(models)}. Fit one for each draw."
            )
        names, betas, covs = zip(*map(read_model, models), strict=True)
        kinds = {
            (type(model), model.n, tuple(own)) for model, own in zip(models, names, strict=True)
        }
        if len(kinds) > 1:
            raise ValueError(
                "The models differ in their kind, rows or coefficients. Fit the same "
                "model to each draw of the weights."
            )
        mean, within, between = _rubin.combine(np.array(betas), covs)
        super().__init__(names[0], mean, within + between, between, len(models))
        self.n, self.name_y = models[0].n, models[0].name_y
        self._label = f"Pooled {type(models[0]).__name__}"
        self.title = f"{self._label}: {len(models)} fits, by Rubin's rules"
        if hasattr(models[0], "rho"):
            self.rho = float(np.mean([model.rho for model in models]))

    def _tables(self) -> list[Table]:
        return [
            Table.of(self.title, self.tidy().assign(location_share=self.location_share.to_numpy()))
        ]


def pool(models: Iterable[Any]) -> Pooled:
    """Combine, by Rubin's rules, spreg models fitted over ``model.weights_draws()``.

    The draws are calibrated for the lag model only. For another model they are better
    than centroids, but its spatial coefficients may still be biased.

    Parameters
    ----------
    models : iterable of fitted spreg models
        The same model, fitted with each draw of the weights.

    Returns
    -------
    Pooled

    Examples
    --------
    >>> import spreg
    >>> data, regions = pc.study.scenario("A").simulate(seed=0)
    >>> model = pc.fit("y ~ x1 + x2", data, region="region", regions=regions, bandwidth=0.5, seed=0)
    >>> y, x = data[["y"]].to_numpy(), data[["x1", "x2"]].to_numpy()
    >>> fits = [spreg.GM_Lag(y, x, w=w) for w in model.weights_draws()]
    GM_Lag...
    >>> pc.pool(fits).betas.shape
    (4, 1)
    """
    return Pooled(models)

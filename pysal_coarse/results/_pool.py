"""Pooling spreg's models over draws of the weights."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from .._typing import Floats, Ints
from . import _rubin
from ._coefficients import Coefficients
from ._render import Table
from ._result import Result


def _with_variance(model: Any, names: list[str], count: int) -> Ints:
    """Return the positions in ``betas`` that the ``count`` rows of ``vm`` stand for.

    spreg's first moment estimators give lambda no variance. With an equation for each
    regime, there is a lambda after each regime's coefficients.
    """
    others = np.flatnonzero([not name.endswith("lambda") for name in names])
    if count >= len(names):
        return np.arange(len(names))
    if others.size == count:
        return others
    if count == len(names) - 1:
        return np.arange(count)
    raise ValueError(
        f"The {type(model).__name__} model has {len(names)} coefficients but {count} "
        "variances, and it is unclear which belong together."
    )


def read_model(model: Any) -> tuple[list[str], Floats, Floats]:
    """Return the names, estimates and covariance of a fitted model in spreg's idiom.

    Where the model gives no variance for a coefficient, it is NaN here.
    """
    if not all(hasattr(model, name) for name in ("betas", "vm")):
        raise TypeError(
            f"Expected a fitted pysal_coarse or spreg model, not {type(model).__name__}."
        )
    betas, vm = np.asarray(model.betas, dtype=float).ravel(), np.asarray(model.vm, dtype=float)
    names = [str(name) for name in getattr(model, "name_z", None) or getattr(model, "name_x", [])]
    if len(names) != betas.size:
        raise ValueError(
            f"The {type(model).__name__} model has {betas.size} coefficients but "
            f"{len(names)} names. Use one of spreg's user classes, such as OLS or ML_Lag."
        )
    cov, known = np.full((betas.size, betas.size), np.nan), _with_variance(model, names, len(vm))
    cov[np.ix_(known, known)] = vm[: known.size, : known.size]
    return names, betas, cov


def residual_df(model: Any) -> float:
    """Return the degrees of freedom of a model's t tests; infinity for z tests."""
    if isinstance(model, Result):
        return model._estimate.df_residual
    return model.n - np.size(model.betas) if hasattr(model, "t_stat") else np.inf


class Pooled(Coefficients):
    """Fits over several draws of the weights, from :func:`pool` or :meth:`Imputation.apply`.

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
        self._pool(models, {}, ())

    @classmethod
    def _of(
        cls, models: list[Any], renamed: Mapping[str, str | None], notes: Sequence[str]
    ) -> "Pooled":
        """Pool one model or more, under other names. A coefficient renamed None is left out."""
        pooled = cls.__new__(cls)
        pooled._pool(models, renamed, notes)
        return pooled

    def _pool(
        self, models: list[Any], renamed: Mapping[str, str | None], notes: Sequence[str]
    ) -> None:
        names, betas, covs = zip(*map(read_model, models), strict=True)
        kinds = {
            (type(model), model.n, tuple(own)) for model, own in zip(models, names, strict=True)
        }
        if len(kinds) > 1:
            raise ValueError(
                "The models differ in their kind, rows or coefficients. Fit the same "
                "model to each draw of the weights."
            )
        first, labels = models[0], [renamed.get(name, name) for name in names[0]]
        kept = np.flatnonzero([label is not None for label in labels])
        mean, within, between = _rubin.combine(
            np.array(betas)[:, kept], [cov[np.ix_(kept, kept)] for cov in covs]
        )
        shown = [label for label in labels if label is not None]
        super().__init__(shown, mean, within + between, between, len(models), residual_df(first))
        self.n, self.notes = first.n, list(notes)
        self.name_y = renamed.get(str(first.name_y), first.name_y)
        self._label = f"Pooled {type(first).__name__}"
        how = f"{len(models)} fits, by Rubin's rules" if len(models) > 1 else "one fit"
        self.title = f"{self._label}: {how}"
        if np.size(getattr(first, "rho", [])) == 1:
            self.rho = float(np.mean([model.rho for model in models]))
        if "lambda" in shown:
            self.lam = float(mean[shown.index("lambda")])

    def _tables(self) -> list[Table]:
        table = self.tidy().assign(location_share=self.location_share.to_numpy())
        return [Table.of(self.title, table, self.notes)]


def pool(models: Iterable[Any]) -> Pooled:
    """Combine, by Rubin's rules, spreg models fitted over ``model.weights_draws()``.

    :meth:`Imputation.apply` does the fitting too.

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

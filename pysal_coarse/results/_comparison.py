"""Several fitted models in one table."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._checks import listing
from . import _rubin
from ._coefficients import Coefficients
from ._pool import read_model, residual_df
from ._render import Displayed, Table, number
from ._result import Result

_WIDE_GAP = 2.0  # standard errors


def label_models(models: Iterable[Any]) -> dict[str, Any]:
    """Name each model by its kind, numbering those of a kind that repeats."""
    models, labelled, seen = list(models), {}, Counter[str]()
    mixed = len({model.model for model in models if isinstance(model, Result)}) > 1
    for model in models:
        kind = getattr(model, "_label", type(model).__name__)
        if mixed and isinstance(model, Result):
            kind = f"{kind} {model.model}"
        seen[kind] += 1
        labelled[kind if seen[kind] == 1 else f"{kind} ({seen[kind]})"] = model
    return labelled


def _rank(name: str) -> int:
    """Order the rows as spreg does: x, its lags, rho, lambda."""
    return {"rho": 2, "lambda": 3}.get(name, int(name.startswith("W_")))


def _coefficients(model: Any, alpha: float) -> pd.DataFrame:
    if isinstance(model, Coefficients):
        table = model.tidy(alpha)
    else:
        names, betas, cov = read_model(model)
        df = residual_df(model)
        table = _rubin.coefficient_table(names, betas, np.sqrt(np.diag(cov)), np.array(df), alpha)
    return table if "rho" in table.index else table.rename(index={f"W_{model.name_y}": "rho"})


class Comparison(Displayed):
    """Fitted models side by side, as :func:`compare` returns them.

    Print it, or use :meth:`to_frame`, :meth:`to_html` or :meth:`to_latex`.
    ``comparison["cmi"]`` finds a model by its method or its label.

    Attributes
    ----------
    models : dict
        The models, by label.
    notes : list of str
        The remarks under the table.

    Examples
    --------
    >>> sales = pc.coarsen(pc.datasets.athens(), share=0.4, seed=0)
    >>> both = pc.compare(
    ...     "price ~ size", sales, region="department", bandwidth=400, methods=["srem", "cip"],
    ... )
    >>> both["srem"].n
    600
    """

    def __init__(self, models: Mapping[Any, Any], notes: Sequence[str] = ()) -> None:
        if not models:
            raise ValueError(
                "There is nothing to compare. Pass a formula and data, or fitted models."
            )
        self.models = {str(label): model for label, model in models.items()}
        self.tidy()  # refuses what is not a fitted model
        self.notes = [*notes, *self._remarks()]

    def _ours(self) -> dict[str, Result]:
        return {label: model for label, model in self.models.items() if isinstance(model, Result)}

    def _remarks(self) -> list[str]:
        ours = self._ours()
        by_method = {model.method: model for model in ours.values()}
        counts = Counter(note for model in ours.values() for note in model.notes)
        remarks = [note for note, count in counts.items() if count == len(ours)]
        remarks += [
            f"{label}: {note}"
            for label, model in ours.items()
            for note in model.notes
            if counts[note] < len(ours)
        ]
        if "rem" in by_method:
            remarks.append("REM's rho multiplies an unstandardised W, and so is on another scale.")
        if {"cmi", "fullml"} <= set(by_method) and by_method["cmi"].model == "lag":
            gap = by_method["fullml"].rho - by_method["cmi"].rho
            if abs(gap) > _WIDE_GAP * by_method["cmi"].std_err[-1]:
                remarks.append(
                    f"FullML's rho differs from CalibratedMI's by {gap:+.3f}. So wide a gap means "
                    "that the lag model or its kernel fits the data poorly; prefer CalibratedMI."
                )
        return remarks

    def __getitem__(self, key: str) -> Any:
        if key in self.models:
            return self.models[key]
        found = [model for model in self._ours().values() if model.method == key]
        if len(found) != 1:
            raise KeyError(
                f"{key!r} names {len(found)} of the models. Use one of {listing(self.models, 20)}."
            )
        return found[0]

    def tidy(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return every model's coefficients, indexed by model and variable.

        Examples
        --------
        >>> model = pc.fit("price ~ size", pc.datasets.athens(), bandwidth=400, method="ncm")
        >>> pc.compare(model).tidy().index[-1]
        ('NCM', 'rho')
        """
        return pd.concat(
            {label: _coefficients(model, alpha) for label, model in self.models.items()},
            names=["model"],
        )

    def impacts(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return the impacts of this package's models, indexed by model and variable.

        Examples
        --------
        >>> model = pc.fit("price ~ size", pc.datasets.athens(), bandwidth=400, method="ncm")
        >>> pc.compare(model).impacts().index.tolist()
        [('NCM', 'size')]
        """
        if not self._ours():
            raise ValueError("None of the models is from pysal_coarse, so there are no impacts.")
        return pd.concat(
            {label: model.impacts(alpha=alpha) for label, model in self._ours().items()},
            names=["model"],
        )

    def to_frame(self) -> pd.DataFrame:
        """Return the table: a column for each model, two rows for each quantity.

        Examples
        --------
        >>> model = pc.fit("price ~ size", pc.datasets.athens(), bandwidth=400, method="ncm")
        >>> pc.compare(model).to_frame().index[:2].tolist()
        [('CONSTANT', 'estimate'), ('CONSTANT', 'std_err')]
        """
        tidy = self.tidy()
        names = sorted(tidy.index.unique("variable"), key=_rank)
        cells = {
            (name, column): tidy[column].xs(name, level="variable")
            for name in names
            for column in ("estimate", "std_err")
        }
        if any(model._problem.model.has_spillovers for model in self._ours().values()):
            impacts = self.impacts()
            for kind in ("indirect", "total"):
                for name in impacts.index.unique("variable"):
                    part = impacts.xs(name, level="variable")
                    cells[f"{kind} impact of {name}", "estimate"] = part[kind]
                    cells[f"{kind} impact of {name}", "std_err"] = part[f"{kind}_std_err"]
        return pd.DataFrame(cells, list(self.models)).T.rename_axis(["variable", "statistic"])

    def _tables(self) -> list[Table]:
        rows = [["", *self.models]]
        for (name, statistic), values in self.to_frame().iterrows():
            cells = [number(value) for value in values]
            if statistic == "std_err":
                name, cells = "", [cell and f"({cell})" for cell in cells]
            rows.append([name, *cells])
        rows.append(["rows", *(str(model.n) for model in self.models.values())])
        return [Table("Estimates, with standard errors in brackets", rows, self.notes)]


def as_comparison(models: Any) -> Comparison:
    """Take one fitted model, a list or dict of them, or a comparison."""
    if isinstance(models, Comparison):
        return models
    if isinstance(models, Mapping):
        return Comparison(models)
    return Comparison(label_models(models if isinstance(models, Iterable) else [models]))

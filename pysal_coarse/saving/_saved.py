"""What an imputation's file holds, and the checks on the way back."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import shapely

from .._formula import caller_names
from .._warnings import quietly
from ..imputation._sampling import Placings
from ..preparation._prepare import Prepared, prepare
from ..problem._problem import Problem
from . import _file
from ._digest import digests
from ._formulas import is_plain_formula
from ._settings import Settings, plain_value

_MALFORMED = (
    LookupError,
    TypeError,
    ValueError,
    AttributeError,
    shapely.errors.ShapelyError,
    pyproj.exceptions.CRSError,
)


def save(
    path: Path, problem: Problem, settings: Settings, placings: Placings | None, seed: int
) -> None:
    """Write the file."""
    assert problem.rule is not None
    source, arrays, run = problem.source, dict(settings.arrays), None
    if placings is not None:
        arrays["places"] = placings.places
        run = {
            "description": placings.description,
            "checks": {name: float(value) for name, value in placings.checks.items()},
            "converged": bool(placings.converged),
            "notes": placings.notes,
            "trace": placings.trace.to_dict("list"),
        }
    tried = [[plain_value(value), float(logll)] for value, logll in source.tried.items()]
    plane = problem.locations.plane
    header = {
        "formula": source.recipe.formula,
        "seed": seed,
        "n_rows": len(source.index),
        "digests": digests(problem),
        "crs": plane.crs.to_wkt() if plane.crs else None,
        "rule": {"bandwidth": problem.rule.bandwidth, "k": problem.rule.k},
        "search": {"tried": tried, "notes": source.choice_notes},
        "run": run,
        **settings.to_json(problem),
    }
    _file.write(path, header, arrays)


@dataclass(frozen=True)
class Saved:
    """The content of a file."""

    formula: str
    seed: int
    n_rows: int
    digests: dict[str, str]
    rule: dict[str, Any]
    tried: dict[Any, float]
    choice_notes: list[str]
    settings: Settings
    polygons: list[gpd.GeoSeries | None]
    placings: Placings | None

    @classmethod
    def read(cls, path: Path) -> "Saved":
        """Read the file, running nothing that is in it."""
        header, arrays = _file.read(path)
        try:
            run, placings = header["run"], None
            if run is not None:
                placings = Placings(
                    places=arrays["places"].astype(float),
                    trace=pd.DataFrame(run["trace"]),
                    description=str(run["description"]),
                    checks={name: float(value) for name, value in run["checks"].items()},
                    converged=bool(run["converged"]),
                    notes=tuple(map(str, run["notes"])),
                )
            return cls(
                str(header["formula"]),
                int(header["seed"]),
                int(header["n_rows"]),
                dict(header["digests"]),
                {name: header["rule"][name] for name in ("bandwidth", "k")},
                {value: float(logll) for value, logll in header["search"]["tried"]},
                list(map(str, header["search"]["notes"])),
                *Settings.from_json(header, arrays),
                placings,
            )
        except _MALFORMED as error:
            raise _file.damaged(path) from error

    def options(self, passed: Mapping[str, Any]) -> dict[str, Any]:
        """Return the arguments of ``prepare``."""
        options = self.settings.options(passed)
        if any(polygons is not None for polygons in self.polygons):
            options.setdefault("regions", self.polygons)
        return options | self.rule

    def prepare(
        self, path: Path, data: gpd.GeoDataFrame, formula: str | None, options: dict[str, Any]
    ) -> Prepared:
        """Evaluate the data as the imputation did, and refuse them if they differ."""
        other = f"The data differ from those that {str(path)!r} was imputed from"
        remedy = "Pass the same rows in the same order, or run pc.impute on these."
        if len(data) != self.n_rows:
            raise ValueError(f"{other}: they have {len(data)} rows, not {self.n_rows}. {remedy}")
        columns = [*data.columns, *(options.get("place") or ())]
        if formula is None and not is_plain_formula(self.formula, columns):
            raise ValueError(
                f"The stored formula, {self.formula!r}, uses more than these data's columns and "
                "plain arithmetic. Either the data differ and lack a column, or the formula "
                "holds code, which load does not run unasked. If you trust it, pass it as formula=."
            )
        names = {"np": np} if formula is None else caller_names()
        try:
            with quietly():  # they were given when the places were imputed, and are in the notes
                prepared = prepare(formula or self.formula, data, names=names, **options)
        except ValueError as error:
            raise ValueError(f"{other}, or its settings do not suit them. {error}") from error
        found = digests(prepared.problem)
        if parts := [name for name, digest in found.items() if self.digests.get(name) != digest]:
            raise ValueError(f"{other}, in {' and '.join(parts)}. {remedy}")
        self._check_places(path, prepared.locations.n_coarsened)
        assert prepared.problem.rule is not None
        if not self.tried:
            return prepared
        return prepared.with_chosen_rule(prepared.problem.rule, self.tried, self.choice_notes)

    def _check_places(self, path: Path, n_coarsened: int) -> None:
        places = np.empty((1, 0, 2)) if self.placings is None else self.placings.places
        if places.shape[1:] != (n_coarsened, 2) or not len(places) or not np.isfinite(places).all():
            raise _file.damaged(path)

"""What each command of the command line does. Each returns the text to print."""

import argparse
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from .. import api, datasets, study
from .._checks import check_column, listing
from .._warnings import warn
from ..io import read_points
from ..io._layers import existing, read_layer
from ..locations import _labels
from ..locations._geocoders import located_from, match_columns
from ..locations._masks import coarsen
from ..locations._points import geometry_of, is_flags
from ..locations._regions import key_labels
from ..results._comparison import Comparison
from ..results._export import check_target, export

_DEMO_FORMULA = "np.log(price) ~ np.log(size) + I(age/100)"


def demo(given: argparse.Namespace) -> str:
    """Fit Athens prices with 40% of the coordinates hidden, beside the full-data fit."""
    sales = datasets.athens()
    full = api.fit(_DEMO_FORMULA, sales, bandwidth=400, method="ncm")
    table = api.compare(
        _DEMO_FORMULA,
        coarsen(sales, share=0.4, seed=given.seed),
        region="department",
        regions=datasets.athens_departments(),
        bandwidth=400,
        seed=given.seed,
    )
    return (
        f"1,000 Athens apartments: {_DEMO_FORMULA}, with neighbours within 400 m.\n"
        "NCM has every coordinate. The others know only the department of 400 rows.\n\n"
        f"{Comparison({'NCM': full} | table.models)}"
    )


def _keyed(polygons: gpd.GeoDataFrame, labels: pd.Series, key: str | None) -> gpd.GeoDataFrame:
    """Index the polygons by ``key``, or by the column that holds most of the labels."""
    geometry = geometry_of(polygons, "The file of regions")
    if key is None and key_labels(polygons, labels.name) is not None:
        return polygons
    if key is None:
        distinct, found = labels.dropna().drop_duplicates(), {}
        for name in polygons.columns.drop(geometry.name):
            owner, names = _labels.factorise(polygons[name])
            first = np.append(np.unique(owner[owner >= 0], return_index=True)[1], (-1, -1))
            found[name] = tuple(first[_labels.match(distinct, names)])
        hits = {name: sum(row >= 0 for row in rows) for name, rows in found.items()}
        best = [
            name for name, count in hits.items() if count == max(hits.values()) > len(distinct) / 2
        ]
        if len({found[name] for name in best}) != 1:
            raise ValueError(
                f"The regions have no column {labels.name!r}, and it is unclear which of "
                f"{listing(best or found, 20)} holds its labels. Name it with --key."
            )
        key = best[0]
        warn(f"The regions were matched to {labels.name!r} by their column {key!r}.")
    return gpd.GeoDataFrame(
        {labels.name: check_column("--key", key, polygons)}, geometry=geometry.array
    )


def _located(data: gpd.GeoDataFrame, column: str | None) -> Any:
    if column is not None and is_flags(check_column("--located", column, data)):
        return column
    if column is None and not match_columns(data):
        return None
    return located_from(data, column)


def _inputs(given: argparse.Namespace) -> tuple[gpd.GeoDataFrame, dict[str, Any]]:
    if given.output is not None:
        check_target(given.output)
        if given.output.resolve() in [path.resolve() for path in (given.points, *given.regions)]:
            raise ValueError("--output names an input file. Choose another.")
    layers = [read_layer(existing(path)) for path in given.regions]
    if len(layers) > len(given.region) or len(given.key) > len(layers):
        raise ValueError(
            "Give a --region for each --regions, and a --regions for each --key, in the same order."
        )
    reading = {
        name: getattr(given, name) for name in ("x", "y", "crs", "sheet", "encoding", "decimal")
    }
    data = read_points(given.points, regions=layers[0] if layers else None, **reading)
    regions = {
        name: _keyed(layer, check_column("--region", name, data), key)
        for name, layer, key in zip(
            given.region, layers, [*given.key, *[None] * len(layers)], strict=False
        )
    }
    options = {
        name: getattr(given, name)
        for name in ("bandwidth", "kernel", "islands", "missing", "anywhere", "seed", "n_jobs")
    }
    place = {
        "region": given.region or None,
        "regions": regions or None,
        "located": _located(data, given.located),
    }
    return data, options | place


def fit(given: argparse.Namespace) -> str:
    """Fit one estimator to a file, and give its summary."""
    data, options = _inputs(given)
    model = api.fit(given.formula, data, method=given.method, **options)
    if given.output is not None:
        export(model, given.output)
    return model.summary


def compare(given: argparse.Namespace) -> str:
    """Fit several estimators to a file, side by side."""
    data, options = _inputs(given)
    table = api.compare(given.formula, data, methods=given.method, **options)
    if given.output is not None:
        export(table, given.output)
    return table.summary


def run_study(given: argparse.Namespace) -> str:
    """Run the paper's Monte Carlo study, and give its tables beside the paper's."""
    if given.stored:
        return study.report(study.summarise(study.stored()))
    changes = {
        name: value for name in ("rho", "share") if (value := getattr(given, name)) is not None
    }
    designs = [
        study.scenario(name, literal=given.literal, **changes)
        for name in "".join(given.scenarios or study.SCENARIOS)
    ]
    options = {"seed": given.seed, "folder": given.folder, "n_jobs": given.n_jobs}
    return study.report(study.run(designs, given.methods, given.replications, **options))

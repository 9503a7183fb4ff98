"""Hide 40% of real coordinates, and measure the gap to the fit with all of them.

models   the lag, error and Durbin models, with each set's distance band and with k = 8
place    the slope of a log distance, with a known effect added to y
radius   rows known to within a quarter of the bandwidth, and to within one
"""

from pathlib import Path
from typing import Any

import formulaic
import geopandas as gpd
import numpy as np
import pandas as pd

import pysal_coarse as pc

from . import cases, running

SHARE = 0.4
MODELS = ("lag", "error", "durbin")
RIVALS = ("srem", "cip", "fullml", "exact")
LARGE = 5000  # rows
STATIONS, EFFECT = 5, -0.3  # in standard deviations of y, for one of the log distance


def _options(case: cases.Case, seed: int) -> dict[str, Any]:
    return {"region": "region", "regions": case.regions, "seed": seed, "n_jobs": 1}


def _errors(fits: dict[str, Any], full: Any) -> pd.DataFrame:
    """Set each fit's coefficients beside those of the fit with every coordinate."""
    truth = full.tidy()["estimate"].drop("CONSTANT")
    spread = pd.Series(np.std(full.x, axis=0), full.name_x[: full.x.shape[1]])
    kinds = pd.Series(np.where(truth.index.str.startswith("W_"), "W_x", "slopes"), truth.index)
    if full.model != "ols":
        kinds.iloc[-1] = "rho"
    scale = spread.reindex(truth.index.str.removeprefix("W_")).to_numpy()
    frames = []
    for method, fit in fits.items():
        found = fit.tidy().reindex(truth.index)
        columns = {
            "quantity": kinds,
            "full": truth,
            "error": found["estimate"] - truth,
            "scale": np.where(kinds == "rho", 1.0, scale),
            "held": truth.between(found["lower"], found["upper"]),
        }
        frames.append(pd.DataFrame(columns).assign(method=method, model=full.model))
    return pd.concat(frames).rename_axis("variable").reset_index()


def models(case: cases.Case, mask: int, methods: list[str]) -> pd.DataFrame:
    """Impute once for each rule, and fit three models beside dropping and centroids."""
    hidden, frames = pc.coarsen(case.data, SHARE, seed=mask), []
    for design, rule in {"band": {"bandwidth": case.bandwidth}, "k = 8": {"k": 8}}.items():
        options = _options(case, mask) | rule
        places = pc.impute(case.formula, hidden, **options)
        for model in MODELS:
            given = options | {"model": model}
            others = ["srem", "cip", *["fullml"] * (model == "lag" and design == "band")]
            others = [each for each in others if each in methods]
            fits = {each: running.fit(case.formula, hidden, each, **given) for each in others}
            full = running.fit(case.formula, case.data, "ncm", **given)
            fits["cmi"] = places.fit(model=model)
            frames.append(_errors(fits, full).assign(design=design))
    return pd.concat(frames).assign(set=case.name, mask=mask)


def place(case: cases.Case, mask: int, methods: list[str]) -> pd.DataFrame:
    """Add the effect of the log distance to the nearest of a few points, and estimate it."""
    stations = case.data.geometry.sample(STATIONS, random_state=0).translate(50, 50)
    distance = np.log(case.data.distance(stations.union_all()))
    outcome, regressors = case.formula.split("~")
    y = formulaic.model_matrix(f"0 + {outcome}", pd.DataFrame(case.data)).iloc[:, 0]
    data = case.data.assign(outcome=y + EFFECT * y.std() * distance / distance.std())
    formula, hidden = (
        f"outcome ~ np.log(distance) + {regressors}",
        pc.coarsen(data, SHARE, seed=mask),
    )
    options = _options(case, mask) | {"bandwidth": case.bandwidth}
    options["place"] = {"distance": pc.place.distance(stations)}
    places, frames = pc.impute(formula, hidden, **options), []
    for model in ("ols", "lag"):
        given = options | {"model": model}
        others = [each for each in ("srem", "cip") if each in methods]
        fits = {each: running.fit(formula, hidden, each, **given) for each in others}
        fits["cmi"] = places.fit(model=model)
        frames.append(_errors(fits, running.fit(formula, data, "ncm", **given)))
    table = pd.concat(frames).query("variable == 'np.log(distance)'")
    return table.assign(design="distance", set=case.name, mask=mask)


def radius(case: cases.Case, mask: int, methods: list[str]) -> pd.DataFrame:
    """Displace some points within a disc; use the disc, ignore the point, or take it as exact."""
    rng, n = np.random.default_rng(mask), len(case.data)
    moved = rng.random(n) < SHARE
    step = moved * np.sqrt(rng.random(n)) * np.exp(2j * np.pi * rng.random(n))
    options = _options(case, mask) | {"bandwidth": case.bandwidth}
    full, frames = running.fit(case.formula, case.data, "ncm", **options), []
    ignored = pc.fit(case.formula, case.data, located=~moved, **options)
    for design, reach in {"a quarter": case.bandwidth / 4, "one": case.bandwidth}.items():
        x, y = case.data.geometry.x + reach * step.real, case.data.geometry.y + reach * step.imag
        data = case.data.set_geometry(gpd.points_from_xy(x, y, crs=case.data.crs))
        fits = {
            "cmi": pc.fit(case.formula, data, located=~moved, radius=np.full(n, reach), **options),
            "ignored": ignored,
        }
        if "exact" in methods:
            fits["exact"] = running.fit(case.formula, data, "ncm", **options)
        frames.append(_errors(fits, full).query("quantity == 'rho'").assign(design=design))
    return pd.concat(frames).assign(set=case.name, mask=mask)


def _gap(rows: pd.DataFrame) -> pd.Series:
    """Return the root-mean-square gap; for slopes, as a percentage of their scaled length."""
    masks, first = rows["mask"].nunique(), rows[rows["mask"] == rows["mask"].min()]
    gap = np.sqrt(((rows["error"] * rows["scale"]) ** 2).sum() / masks)
    if rows.name[-1] != "rho":
        gap *= 100 / np.linalg.norm(first["full"] * first["scale"])
    single = len(first) == 1
    return pd.Series(
        {
            "masks": masks,
            "full": first["full"].iloc[0] if single else np.nan,
            "mean_error": rows["error"].mean() if single else np.nan,
            "gap": gap,
            "held_pct": 100 * rows["held"].mean(),
        }
    )


def main() -> None:
    """Run the parts that the command line names, and store their summaries."""
    parts = {each.__name__: each for each in (models, place, radius)}
    parser = running.parser(__doc__, parts)
    parser.add_argument("--data", type=Path, help="a folder of sets; by default, the bundled two")
    parser.add_argument(
        "--masks", type=int, nargs=2, default=(20, 5), help="for small sets, and large ones"
    )
    parser.add_argument(
        "--beside", nargs="*", choices=RIVALS, default=RIVALS, help="the others keep their rows"
    )
    given = parser.parse_args()
    sets = list(cases.in_folder(given.data)) if given.data else [cases.athens(), cases.lucas()]
    for part in given.parts:
        tasks = {
            " ".join([case.name, str(mask), *given.beside]): (case, mask, given.beside)
            for case in sets
            for mask in range(given.masks[len(case.data) > LARGE])
        }
        rows = running.gather(parts[part], tasks, given.runs / f"real {part}", given.jobs)
        groups = rows.groupby(["design", "set", "model", "method", "quantity"], sort=False)
        summary = groups[["mask", "full", "error", "scale", "held"]].apply(_gap).reset_index()
        running.keep(summary, given.store / f"real_{part}.csv", anew="method")


if __name__ == "__main__":
    main()

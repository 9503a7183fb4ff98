"""Data in which every point is masked.

survey  simulated: 400 clusters of 20 rows under the DHS rule, with three regressors of place
slope   real: the cod, the cholera, and an effect of log distance added to the other sets
rho     real: the lag, error and Durbin models under discs of half a bandwidth and of one
"""

from pathlib import Path
from typing import Any

import formulaic
import geopandas as gpd
import numpy as np
import pandas as pd

import pysal_coarse as pc

from . import cases, country, running, slopes

CLUSTERS, CLUSTER_ROWS, CLUSTER_SD, DISTRICT, COUNTRIES = 400, 20, 0.5, 50_000, 10
SLOPES = pd.Series({"np.log(to_clinic)": -0.6, "schools": 0.1, "rain": 0.4})
FORMULA = "y ~ np.log(to_clinic) + schools + rain + age"
ROWS_PER_STATION, LEAST_STATIONS = 100, 20
EFFECT = -0.3  # in standard deviations of y, for one of the log distance
LEAST_RADIUS, LARGE = 300, 5000


def masked_survey(
    land: country.Country, model: str, clusters: int, rows: int, rng: np.random.Generator
) -> tuple[gpd.GeoDataFrame, gpd.GeoDataFrame, dict[str, Any]]:
    """Return a survey at its true and its published points, and the options to fit the latter."""
    xy, urban = land.people(clusters, rng)
    truth, cluster = land.truth(xy), np.arange(rows) % clusters
    shared = ((truth - truth.mean()) @ SLOPES).to_numpy() + rng.normal(0, CLUSTER_SD, clusters)
    age = rng.standard_normal(rows)
    y = country.outcome(model, shared[cluster] + 0.5 * age, rng)
    data = country.frame(xy[cluster], y=y, age=age, urban=urban[cluster], cluster=cluster)
    (data, districts), mask = country.squares(data, DISTRICT), pc.mask.dhs("urban")
    where = {"region": "region", "regions": districts}
    return data, mask.displace(data, rng, **where), where | {"mask": mask}


def survey(model: str, number: int) -> pd.DataFrame:
    """Fit one simulated survey."""
    land, rng = country.country(number % COUNTRIES), np.random.default_rng([2, number])
    data, published, masked = masked_survey(land, model, CLUSTERS, CLUSTERS * CLUSTER_ROWS, rng)
    options = {"model": model, "place": land.place()}
    fits = {
        "full": pc.fit(FORMULA, data, method="ncm", vcov={"cluster": "cluster"}, **options),
        "cip": pc.fit(FORMULA, published, method="ncm", vcov={"cluster": "cluster"}, **options),
        "integrated": pc.fit(FORMULA, published, **masked, **options),
    }
    return slopes.tabulate(fits).assign(model=model)


def with_added_effect(case: cases.Case, radius: float, beside: bool) -> cases.Outcome:
    """Add to y an effect of the log distance to the nearest station.

    Each station is ``beside`` a row, or else a normal step of twice the radius from one.
    """
    rng, count = np.random.default_rng(0), max(len(case.data) // ROWS_PER_STATION, LEAST_STATIONS)
    xy = rng.choice(case.data.get_coordinates().to_numpy(), count, replace=False)
    xy += 50 if beside else rng.normal(0, 2 * radius, xy.shape)
    stations = gpd.GeoSeries.from_xy(*xy.T, crs=case.data.crs)
    distance = np.log(case.data.distance(stations.union_all()))
    outcome, regressors = case.formula.split("~")
    y = formulaic.model_matrix(f"0 + {outcome}", pd.DataFrame(case.data)).iloc[:, 0]
    data = case.data.assign(outcome=y + EFFECT * y.std() * distance / distance.std())
    formula, place = f"outcome ~ np.log(distance) + {regressors}", pc.place.distance(stations)
    return cases.Outcome(case.name, formula, data, "ols", {"distance": place})


def slope(case: cases.Outcome, design: str, mask: pc.mask.Mask, seed: int) -> pd.DataFrame:
    """Mask every point; correct the slopes of place, or take the points as given."""
    published, options = mask.displace(case.data, seed), {"model": case.model, "place": case.place}
    fits = {
        "full": pc.fit(case.formula, case.data, method="ncm", **options),
        "cip": pc.fit(case.formula, published, mask=mask, method="cip", **options),
        "integrated": pc.fit(case.formula, published, mask=mask, **options),
    }
    table = slopes.tabulate(fits).assign(design=design, set=case.name)
    return table[table["variable"].isin(fits["integrated"].mask_effect.index)]


def rho(case: cases.Case, seed: int) -> pd.DataFrame:
    """Mask every point; extrapolate, or take the points as given."""
    frames = []
    for rule, options in {"band": {"bandwidth": case.bandwidth}, "k = 8": {"k": 8}}.items():
        for model in ("lag", "error", "durbin"):
            given = options | {"model": model, "seed": seed, "n_jobs": 1}
            full = running.fit(case.formula, case.data, "ncm", **given)
            for size, share in {"half": 0.5, "one": 1.0}.items():
                mask = pc.mask.disc(share * case.bandwidth)
                published = mask.displace(case.data, seed)
                fits = {"full": full, "cip": running.fit(case.formula, published, "ncm", **given)}
                fits["simex"] = pc.fit(case.formula, published, mask=mask, **given)
                table = slopes.tabulate(fits).assign(design=f"{rule}, {size}", model=model)
                frames.append(table[table["variable"].isin(fits["simex"].mask_effect.index)])
    return pd.concat(frames).assign(set=case.name)


def _slope_tasks(folder: Path, n_masks: int) -> dict[str, tuple[Any, ...]]:
    cholera = cases.cholera(folder)
    designs = [(cases.cod(folder), "DHS, rural", pc.mask.dhs(False))]
    designs += [(cholera, f"disc of {radius} m", pc.mask.disc(radius)) for radius in (75, 150)]
    for case in cases.in_folder(folder):
        radius = max(case.bandwidth, LEAST_RADIUS)
        for design, beside in {"stations nearby": False, "stations beside rows": True}.items():
            designs.append((with_added_effect(case, radius, beside), design, pc.mask.disc(radius)))
    return {
        f"{case.name} {design} {seed}": (case, design, mask, seed)
        for case, design, mask in designs
        for seed in range(n_masks)
    }


def main() -> None:
    """Run the parts that the command line names, and store their summaries."""
    parser = running.parser(__doc__, ("survey", "slope", "rho"))
    parser.add_argument("--data", type=Path, help="the folder of real sets")
    parser.add_argument("--replications", type=int, default=200)
    parser.add_argument("--masks", type=int, default=20, help="for the slopes")
    parser.add_argument(
        "--rho-masks", type=int, nargs=2, default=(10, 3), help="for small sets, and large ones"
    )
    given = parser.parse_args()
    for part in given.parts:
        judge = slopes.against_the_mean if part == "survey" else slopes.against_the_full_fit
        if part == "survey":
            numbers = range(given.replications)
            tasks = {f"{model} {n}": (model, n) for n in numbers for model in ("ols", "logit")}
        elif part == "slope":
            tasks = _slope_tasks(given.data, given.masks)
        else:
            tasks = {
                f"{case.name} {seed}": (case, seed)
                for case in cases.in_folder(given.data)
                for seed in range(given.rho_masks[len(case.data) > LARGE])
            }
        job = {"survey": survey, "slope": slope, "rho": rho}[part]
        rows = running.gather(job, tasks, given.runs / f"masks {part}", given.jobs)
        rows = rows if part == "survey" else rows.query("method != 'full'")
        running.keep(slopes.summarise(rows, judge), given.store / f"masks_{part}.csv")


if __name__ == "__main__":
    main()

"""Simulations whose truth is known. Each part resumes if interrupted.

paper    the paper's eight scenarios, by its five methods
ours     the same, by FullML and CalibratedMI
stress   designs in which CalibratedMI might break
rivals   more of those, in which FullML is compared with it
layouts  scenario E and n = 5,000, to tell the estimator's bias from one layout's luck
models   every model, and k = 8, with spatially correlated regressors
tests    how often the pooled tests reject a true null
place    regressors of place: a distance, a polygon and a raster

The first four keep one layout of points and regressors, as the paper does. The others draw a
new one in each replication.
"""

import tempfile
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

import pysal_coarse as pc
from pysal_coarse import study

from . import running

REPLICATIONS, PAPER_REPLICATIONS = 200, 300
STRESS_REPLICATIONS = 300
OWN_REPLICATIONS = {"n = 5,000": 300, "lag, k = 8": 300}  # where coverage is nearest to too low
TEST_REPLICATIONS = 500  # 200 cannot tell a size of 3% from one of 5%
GROUPS = {"paper": ["ncm", "dme", "srem", "cip", "rem"], "ours": ["fullml", "cmi"]}
BASE = study.scenario("A")
STRESS = [
    BASE.replace(name="rho = 0", rho=0.0),
    BASE.replace(name="rho = 0.1", rho=0.1),
    BASE.replace(name="t errors, 3 df", error_df=3),
    BASE.replace(name="whole blocks hidden", pattern="block"),
]
LARGE = BASE.replace(name="n = 5,000", n=5000, bandwidth=0.125, hexagon_side=0.5)
STRESS_WITH_FULLML = [
    BASE.replace(name="rho = 0.9", rho=0.9),
    BASE.replace(name="80% coarsened", share=0.8),
    BASE.replace(name="smooth x", regressor_range=1.5),
]
CORRELATED = BASE.replace(n=500, regressor_range=1.5, regressor_nugget=0.4)
THETA = (0.5, -0.5)
BY_MODEL = [
    *(CORRELATED.replace(name=model, model=model) for model in ("lag", "error")),
    *(CORRELATED.replace(name=m, model=m, theta=THETA) for m in ("durbin", "durbin_error", "slx")),
]
MODELS = [
    *BY_MODEL,
    *(design.replace(name=f"{design.name}, k = 8", k=8) for design in BY_MODEL[:3]),
]
ONE_LAYOUT = BY_MODEL[2].replace(name="durbin, one layout")
PLACE_SLOPES = pd.Series({"np.log(to_station)": -1.0, "flooded": -2.0, "height": 1.0})


def replication(design: study.Scenario, methods: list[str], seed: int) -> pd.DataFrame:
    """Fit one data set, on a layout of its own unless the design is ``ONE_LAYOUT``."""
    if design.name != ONE_LAYOUT.name:
        design = design.replace(name=design.name, design_seed=seed)
    rows = study.replicate([design], methods, 1, seed=seed, n_jobs=1, progress=False)
    # The true impacts differ between layouts.
    return rows[~rows["quantity"].isin(["direct", "indirect", "total"])].assign(replication=seed)


def replications(
    designs: list[study.Scenario], methods: list[str], count: int | None = None
) -> dict[str, tuple[study.Scenario, list[str], int]]:
    """Return the arguments of each ``replication``, under the name of its file."""
    return {
        " ".join([design.name, str(seed), *methods]): (design, methods, seed)
        for design in designs
        for seed in range(count or OWN_REPLICATIONS.get(design.name, REPLICATIONS))
    }


def rejections(seed: int) -> pd.DataFrame:
    """Test data without dependence by the LM tests, and the error model's by the common factor."""
    frames = []
    for model, rows in {"ols": slice(4), "error": slice(4, 5)}.items():
        data, regions = CORRELATED.replace(model=model, design_seed=seed).simulate(seed)
        options = {"region": "region", "regions": regions, "bandwidth": BASE.bandwidth}
        frames.append(pc.impute("y ~ x1 + x2", data, seed=seed, n_jobs=1, **options).tests()[rows])
    table = pd.concat(frames).rename_axis("test").reset_index()
    return table.assign(rejected_pct=100 * (table["p_value"] < 0.05))


def _write_hills(path: Path, cell: float = 0.05, cells: int = 400) -> None:
    import rasterio

    west, north = np.array(BASE.window.centroid.coords[0]) + np.array([-1, 1]) * cell * cells / 2
    east, south = np.meshgrid(np.arange(cells) * cell, np.arange(cells) * cell)
    grid = {"width": cells, "height": cells, "count": 1, "dtype": "float64"}
    transform = rasterio.Affine(cell, 0, west, 0, -cell, north)
    with rasterio.open(path, "w", driver="GTiff", transform=transform, **grid) as file:
        file.write(2 * np.sin(1.5 * east) * np.cos(1.2 * south), 1)


def place_errors(seed: int) -> pd.DataFrame:
    """Simulate a lag model with three regressors of place, and estimate their slopes."""
    design = CORRELATED.replace(model="ols", regressor_range=0.0, design_seed=seed)
    data, regions = design.simulate(seed, hide=False)
    points = data.geometry.sample(9, random_state=0).translate(0.03, 0.03)
    stations, floods = points[:6], gpd.GeoSeries([shapely.union_all(points[6:].buffer(1.0))])
    with tempfile.TemporaryDirectory() as folder:
        _write_hills(Path(folder) / "hills.tif")
        layers = {
            "to_station": pc.place.distance(stations),
            "flooded": pc.place.within(floods),
            "height": pc.place.raster(Path(folder) / "hills.tif"),
        }
        formula = f"y ~ {' + '.join(PLACE_SLOPES.index)} + x1 + x2"
        options = {"place": layers, "bandwidth": BASE.bandwidth, "islands": "zero", "n_jobs": 1}
        values = pc.fit(formula, data, model="ols", **options).x[:, 1:4]
        w = pc.KernelW(data, BASE.bandwidth).sparse.toarray()
        data["y"] = np.linalg.solve(
            np.eye(len(w)) - BASE.rho * w, data["y"] + values @ PLACE_SLOPES
        )
        hidden, frames = pc.coarsen(data, BASE.share, seed=seed), []
        options |= {"region": "region", "regions": regions, "seed": seed}
        for method in ("cmi", "cip", "srem"):
            found = running.fit(formula, hidden, method, **options).tidy().loc[PLACE_SLOPES.index]
            errors = {
                "bias_pct": 100 * (found["estimate"] / PLACE_SLOPES - 1),
                "coverage_pct": 100 * PLACE_SLOPES.between(found["lower"], found["upper"]),
            }
            frames.append(pd.DataFrame(errors).assign(method=method))
    return pd.concat(frames).rename_axis("variable").reset_index()


def _replace_estimates(fresh: pd.DataFrame, path: Path) -> None:
    """Store the estimates of some methods, and keep those of the others."""
    stored = pd.read_csv(path) if path.exists() else fresh[:0]
    kept = stored[~stored["method"].isin(fresh["method"])]
    estimates = pd.concat([kept, fresh]).sort_values("scenario", kind="stable")
    packing = {"method": "gzip", "mtime": 0}
    estimates.to_csv(path, index=False, float_format="%.5g", compression=packing)
    print(study.report(study.summarise(fresh)))


def main() -> None:
    """Run the parts that the command line names, and store their results."""
    designs = {
        "stress": (STRESS, ["ncm", "cmi", "srem"], STRESS_REPLICATIONS),
        "rivals": (STRESS_WITH_FULLML, ["ncm", "fullml", "cmi", "srem"], REPLICATIONS),
    }
    averaged = {
        "tests": (rejections, ["test"], ["rejected_pct"], TEST_REPLICATIONS),
        "place": (place_errors, ["variable", "method"], ["bias_pct", "coverage_pct"], REPLICATIONS),
    }
    redrawn = {
        "layouts": ([study.scenario("E"), LARGE], ["ncm", "cmi"]),
        "models": ([*MODELS, ONE_LAYOUT], ["ncm", "cmi", "srem", "cip"]),
    }
    parser = running.parser(__doc__, [*GROUPS, *designs, *redrawn, *averaged])
    parser.add_argument("--replications", type=int, help="in place of each part's own number")
    parser.add_argument(
        "--alone", action="store_true", help="refit CalibratedMI only, but in tests and place"
    )
    given = parser.parse_args()
    only, anew = (["cmi"], "method") if given.alone else (None, None)
    for part in given.parts:
        where, path = (
            {"folder": given.runs / part, "n_jobs": given.jobs},
            given.store / f"{part}.csv",
        )
        if part in GROUPS:
            count = given.replications or PAPER_REPLICATIONS
            fresh = study.replicate(None, only or GROUPS[part], count, **where)
            _replace_estimates(fresh, given.store / "estimates.csv.gz")
        elif part in designs:
            scenarios, methods, count = designs[part]
            summary = study.run(scenarios, only or methods, given.replications or count, **where)
            running.keep(summary, path, anew)
        elif part in redrawn:
            scenarios, methods = redrawn[part]
            tasks = replications(scenarios, only or methods, given.replications)
            running.keep(study.summarise(running.gather(replication, tasks, **where)), path, anew)
        else:
            job, keys, columns, count = averaged[part]
            seeds = {str(s): (s,) for s in range(given.replications or count)}
            rows = running.gather(job, seeds, **where)
            running.keep(rows.groupby(keys, sort=False)[columns].mean().reset_index(), path)


if __name__ == "__main__":
    main()

"""Comparisons with spatialreg and spatstat; reference/make.R wrote the numbers."""

import json
import subprocess
import sys
from pathlib import Path

import geopandas as gpd
import numpy as np
import pytest
import shapely

import pysal_coarse as pc
from pysal_coarse.locations._locations import locate

R = json.loads((Path(__file__).parent / "reference" / "r.json").read_text())


@pytest.mark.parametrize("engine", ["spreg", "sparse"])
@pytest.mark.parametrize("case", R["lag"], ids=lambda case: str(case["bandwidth"]))
def test_ncm_equals_lagsarlm(case, engine):
    options = {name: case[name] for name in ("bandwidth", "kernel", "islands")}
    model = pc.fit(
        "np.log(price) ~ np.log(size) + I(age/100)",
        pc.datasets.athens(),
        method="ncm",
        engine=engine,
        **options,
    )
    assert (model.ml_lag is not None) == (engine == "spreg")
    assert model.betas[1:, 0] == pytest.approx(case["slopes_and_rho"], abs=1e-5)
    assert model.std_err[1:] == pytest.approx(case["std_err"], rel=2e-3)
    assert (model.sig2, model.logll) == pytest.approx((case["sig2"], case["logll"]), rel=1e-6)


@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak memory from /proc")
def test_lucas_county_gives_the_reference_fit_in_under_a_gigabyte():
    script = """
import pysal_coarse as pc
formula = "np.log(price) ~ np.log(TLA) + age + np.log(lotsize)"
model = pc.fit(formula, pc.datasets.lucas_county(), bandwidth=200, method="ncm")
print(*model.betas[1:, 0], open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
"""
    *betas, kilobytes = map(float, subprocess.check_output([sys.executable, "-c", script]).split())
    # From lagsarlm(method="Matrix") on all but 4 of these 25,357 rows.
    assert betas == pytest.approx([0.410582, -0.373734, 0.070596, 0.697196], abs=3e-4)
    assert kilobytes < 1e6


def test_intensity_equals_density_ppp():
    wanted = R["density"]
    points = [*shapely.points(wanted["x"], wanted["y"]), *[None] * 60]
    labels = ["left"] * 60 + ["right"] * 40 + ["left"] * 20 + ["right"] * 40
    squares = gpd.GeoSeries([shapely.box(0, 0, 1, 1), shapely.box(1, 0, 2, 1)], ["left", "right"])
    data = gpd.GeoDataFrame({"side": labels}, geometry=points)
    locations = locate(data, region="side", regions=squares, intensity_bandwidth=0.15)
    assert locations.propensity()["propensity"].tolist() == [0.75, 0.5]
    found = locations.intensity.density(np.column_stack([wanted["at_x"], wanted["at_y"]]))
    assert found == pytest.approx(wanted["value"], rel=0.02, abs=0.1)

"""Names that the examples in docstrings may use without importing them."""

import geopandas as gpd
import matplotlib
import numpy as np
import pandas as pd
import pytest

import pysal_coarse as pc

matplotlib.use("Agg")


@pytest.fixture(autouse=True)
def _example_names(doctest_namespace):
    doctest_namespace.update(pc=pc, np=np, pd=pd, gpd=gpd)
    yield
    from matplotlib import pyplot

    pyplot.close("all")

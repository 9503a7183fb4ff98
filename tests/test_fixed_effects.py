"""The dummies of fixed effects, for fitted and for new rows."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pysal_coarse as pc
from pysal_coarse.models._effects import FixedEffects


@pytest.mark.parametrize(
    ("fitted", "new"),
    [([2018, 2019], "2019"), (["2018", "2019"], 2019), ([2018.0, 2019.0], "2019")],
)
def test_a_number_and_its_text_are_one_level(fitted, new):
    effects = FixedEffects(pd.DataFrame({"year": fitted}))
    assert effects.dummies_for(pd.DataFrame({"year": [new]})).toarray().tolist() == [[1]]


@pytest.mark.parametrize(
    ("fitted", "new"), [(["01", "1"], 1), (pd.to_datetime(["2018", "2019"]), "spring")]
)
def test_a_level_of_another_type_is_refused_with_the_types(fitted, new):
    with pytest.raises(ValueError, match=f"of type {type(new).__name__}, and the fitted"):
        FixedEffects(pd.DataFrame({"g": fitted})).dummies_for(pd.DataFrame({"g": [new]}))


@given(st.integers(0, 10_000), st.integers(2, 3))
def test_new_levels_are_refused_just_where_the_fitted_rows_do_not_span_them(seed, count):
    rng = np.random.default_rng(seed)
    labels = pd.DataFrame(rng.integers(0, 6, (9, count))).rename(columns=str)
    new = labels.apply(lambda column: rng.choice(column, 1))
    full = pd.get_dummies(pd.concat([labels, new]).astype(str)).to_numpy(float)
    effects = FixedEffects(labels)
    if np.linalg.matrix_rank(full) > np.linalg.matrix_rank(full[:-1]):
        with pytest.raises(ValueError, match="no chain of fitted rows"):
            effects.dummies_for(new)
    else:
        assert effects.dummies_for(new).shape == (1, effects.n_dummies)


def test_weighted_and_whitened_dummies_equal_dense_ones(rng):
    effects = FixedEffects(pd.DataFrame({"g": rng.integers(0, 9, 80), "h": rng.integers(0, 4, 80)}))
    dummies, weights, eye = effects.dummies.toarray(), rng.random(80), np.eye(effects.n_dummies)
    basis = dummies @ effects.whiten(eye)
    assert basis.T @ basis == pytest.approx(eye)
    assert effects.weighted(weights).solve(dummies.T * weights @ dummies) == pytest.approx(eye)


def test_predict_matches_a_year_given_as_text_or_names_the_type(whole):
    rows = whole.assign(year=2017 + np.arange(250) % 3, half=np.arange(250) % 2)
    old, new = rows[10:], rows[:10]
    as_text = new.assign(year=new["year"].astype(str))
    model = pc.fit("y ~ x1 | year", old, model="ols")
    pd.testing.assert_frame_equal(model.predict(as_text), model.predict(new))
    for formula in ("y ~ x1 + C(year)", "y ~ x1 | year^half"):
        with pytest.raises(ValueError, match=r"of type \(?str.* of type \(?int.* Convert it"):
            pc.fit(formula, old, model="ols").predict(as_text)

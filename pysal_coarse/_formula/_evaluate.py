"""From a formula and a frame to y and X, with no row lost in silence."""

import re
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from .._checks import check_choice, listing, name_rows, suggestion
from .._typing import Bools
from .._warnings import user_frame, warn

_MOST_NUMERIC_LEVELS = 20


@dataclass(frozen=True)
class Terms:
    """y and X for the rows to ``keep``, and the recipe that gives X for new rows."""

    y: pd.Series
    x: pd.DataFrame
    keep: Bools
    recipe: Any
    notes: list[str]


def caller_names() -> dict[str, Any]:
    """Return the names in scope where the user called, for a formula to use."""
    frame = user_frame()[0]
    return {"np": np, "pd": pd} | ({**frame.f_globals, **frame.f_locals} if frame else {})


def _plain(column: pd.Series) -> pd.Series:
    """Turn nullable, Arrow and object columns into floats, text or categories."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column.cat.remove_unused_categories()
    if column.dtype.kind in "mM":
        return column
    numeric = ("integer", "floating", "mixed-integer-float", "decimal", "boolean", "empty")
    if types.is_numeric_dtype(column) or types.infer_dtype(column) in numeric:
        if column.dtype.kind in "iu" and not column.hasnans:
            return column.astype("int64")
        return pd.Series(column.to_numpy(float, na_value=np.nan), column.index)
    return column.astype(object).where(column.notna(), None)


def _table(data: pd.DataFrame, text: str) -> pd.DataFrame:
    """Return the columns that the formula may name, on a plain index."""
    everything = re.search(r"(^|[~+\s(])\.($|[+\-\s)])", text)
    names = [
        name
        for name, dtype in data.dtypes.items()
        if isinstance(name, str) and str(dtype) != "geometry" and (everything or name in text)
    ]
    if twice := {name for name in names if names.count(name) > 1}:
        raise ValueError(f"The data have several columns named {listing(twice)}. Keep one.")
    columns = {name: _plain(data[name].reset_index(drop=True)) for name in names}
    return pd.DataFrame(columns, pd.RangeIndex(len(data)))


@contextmanager
def _explained(text: str, data: pd.DataFrame) -> Iterator[None]:
    from formulaic.errors import DataMismatchWarning, FormulaicError

    try:
        with np.errstate(all="ignore"), warnings.catch_warnings():
            warnings.simplefilter("error", DataMismatchWarning)
            yield
    except (FormulaicError, DataMismatchWarning, SyntaxError, TypeError, ValueError) as error:
        cause = re.sub(r"\x1b\[[\d;]*m", "", str(error)).split("\n")[0]
        unknown = re.search(r"[`']([^`']+)[`'] is not (?:present|defined)", cause)
        if unknown:
            cause = (
                f"{unknown[1]!r} is not a column of the data, whose columns are "
                f"{listing(data.columns, most=20)}.{suggestion(unknown[1], data.columns)}"
            )
        raise ValueError(
            f"The formula {text!r} cannot be evaluated: {cause} Write it as "
            "'y ~ x1 + np.log(x2)', with backticks round a `name with spaces`."
        ) from error


def _check_text(table: pd.DataFrame, factors: set[str], notes: list[str]) -> None:
    """Stop numbers that were read as text from turning into a mass of dummies."""
    for name in factors & set(table):
        if table[name].dtype.kind in "mM":
            raise ValueError(f"The column {name!r} holds dates. Convert them to numbers.")
        if table[name].dtype != object:
            continue
        levels = pd.Series(table[name].dropna().unique()).astype(str)
        numeric = levels.str.fullmatch(r"\W*\d[\d\W]*")
        remedy = f"Convert it with pandas.to_numeric, or write C({name}) for categories."
        if numeric.mean() > 0.5 and len(levels) > _MOST_NUMERIC_LEVELS:
            odd = levels[pd.to_numeric(levels, errors="coerce").isna()]
            raise ValueError(
                f"The column {name!r} holds numbers as text, such as "
                f"{listing(odd if len(odd) else levels, 3)}. {remedy}"
            )
        if numeric.mean() > 0.5:
            notes.append(
                warn(
                    f"The column {name!r} holds numbers as text, and was taken as "
                    f"categories. {remedy}"
                )
            )
        if len(levels) > len(table) / 2:
            raise ValueError(
                f"The column {name!r} is text, with {len(levels)} different values in "
                f"{len(table)} rows. Leave it out of the formula."
            )


def _floats(matrix: Any, n: int) -> pd.DataFrame:
    """Return a model matrix with NaN in the rows that formulaic left out."""
    return pd.DataFrame(np.asarray(matrix, dtype=float), matrix.index, matrix.columns).reindex(
        range(n)
    )


def _refuse_missing(
    table: pd.DataFrame, terms: pd.DataFrame, used: Any, index: pd.Index, remedy: str
) -> None:
    bad = ~np.isfinite(terms).all(axis=1).to_numpy()
    culprits = [name for name in table if name in used and table[name][bad].isna().any()]
    culprits += list(terms.columns[np.isinf(terms).any()])
    raise ValueError(
        f"{listing(culprits) or 'A term of the formula, such as a logarithm,'} is "
        f"missing or infinite in {name_rows(index, bad)}. {remedy}"
    )


def evaluate(text: str, data: pd.DataFrame, missing: str, names: Mapping[str, Any]) -> Terms:
    """Evaluate ``y ~ x`` on the data."""
    import formulaic  # slow to import

    missing = check_choice("missing", missing, ("raise", "drop"))
    if not isinstance(text, str) or text.count("~") < 1:
        raise ValueError(f"The formula must be text of the form 'y ~ x1 + x2', not {text!r}.")
    notes: list[str] = []
    keep, table = np.ones(len(data), dtype=bool), _table(data, text)
    _check_text(table, {name for name in table if _is_bare(name, text)}, notes)
    while True:
        with _explained(text, data):
            matrices = formulaic.model_matrix(text, table, context=names)
            y, x = (_floats(side, len(table)) for side in (matrices.lhs, matrices.rhs))
        both = pd.concat([y, x], axis=1)
        good = np.isfinite(both).all(axis=1).to_numpy()
        if good.all():
            break
        if missing == "raise" or not good.any():
            used = matrices.lhs.model_spec.variables | matrices.rhs.model_spec.variables
            _refuse_missing(
                table, both, used, data.index[keep], "Mend them, or pass missing='drop'."
            )
        # Evaluate again, so that no category of the dropped rows alone leaves a column.
        keep[keep] = good
        table = _table(data[keep], text)
    if not keep.all():
        notes.append(
            warn(f"Dropped {name_rows(data.index, ~keep)} with a missing or infinite y or x.")
        )
    if y.shape[1] != 1:
        raise ValueError(f"The left of the formula must give one numeric column, not {listing(y)}.")
    if "Intercept" not in x:
        raise ValueError("The model always has a constant. Take '- 1' or '0 +' out of the formula.")
    index = data.index[keep]
    x = x.drop(columns="Intercept").set_axis(index)
    return Terms(y.iloc[:, 0].set_axis(index), x, keep, matrices.rhs.model_spec, notes)


def _is_bare(name: str, text: str) -> bool:
    """Tell whether the formula names a column outside any function's brackets."""
    text = text.replace(f"`{name}`", "\0")
    if name.isidentifier():
        text = re.sub(rf"(?<![\w.]){re.escape(name)}(?!\w)", "\0", re.sub(r"`[^`]*`", "", text))
    return "\0" in re.sub(r"\w\([^()]*(\([^()]*\)[^()]*)*\)|\{[^}]*\}", "", text)


def regressors_for(recipe: Any, data: pd.DataFrame, names: Mapping[str, Any]) -> pd.DataFrame:
    """Evaluate the right of a fitted formula on new rows."""
    text = str(recipe.formula)
    table = _table(data, text)
    with _explained(text, data):
        x = _floats(recipe.get_model_matrix(table, context=names), len(table))
    if not np.isfinite(x).all(axis=None):
        _refuse_missing(table, x, recipe.variables, data.index, "Mend or drop those rows.")
    return x.drop(columns="Intercept")

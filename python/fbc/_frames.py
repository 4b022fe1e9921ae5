"""Tables in memory as typed columns. What they mean is for the command's reader alone."""

import datetime as dt
import json
import math
import re
from collections.abc import Mapping
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")


def to_json(table: Any, name: str, response_first: bool = False) -> str:
    """The frame that the reader takes. `response_first` keeps its first column before any index."""
    frame = as_frame(table, name)
    if isinstance(frame.columns, pd.MultiIndex):
        frame = frame.set_axis([_point(levels, name) for levels in frame.columns], axis="columns")
    # Names that are all numbers only number the columns, unless an index names the rows.
    has_names = not all(_NUMBER.fullmatch(str(label)) for label in frame.columns)
    # An index without a name only numbers the rows.
    levels = [level for level in frame.index.names if level is not None and level not in frame]
    if levels and (has_names or pd.api.types.is_string_dtype(frame.index)):
        frame = frame.reset_index(level=levels)
        order = list(range(frame.shape[1]))
        if response_first and has_names:
            order.insert(0, order.pop(len(levels)))
        frame, has_names = frame.iloc[:, order], True
    columns = [
        {
            "name": str(label) if has_names else None,
            "is_category": isinstance(column.dtype, pd.CategoricalDtype),
            "values": _values(column),
        }
        for label, column in frame.items()
    ]
    return json.dumps({"fbc_frame": 1, "columns": columns}, allow_nan=False)


def _point(levels: tuple[Any, ...], name: str) -> str:
    """The name of a column under a quantity and a position."""
    filled = [str(level) for level in levels if not re.fullmatch("|Unnamed: .*|nan", str(level))]
    if len(filled) == 1 or (len(filled) == 2 and _NUMBER.fullmatch(filled[1])):
        return "@".join(filled)
    raise ValueError(f"{name}: the columns have several levels; give each one name")


def _values(column: "pd.Series[Any]") -> list[object]:
    if isinstance(column.dtype, pd.CategoricalDtype):
        levels = [*_values(pd.Series(column.cat.categories)), None]
        return [levels[code] for code in column.cat.codes]
    if not pd.api.types.is_float_dtype(column):
        return [_value(value) for value in column]
    dense: Any = getattr(column.dtype, "subtype", column.dtype)
    kind = np.dtype(getattr(dense, "numpy_dtype", dense))
    numbers = column.to_numpy(dtype=kind, na_value=np.nan)
    # A single-precision number stands for its digits, as it does in a file.
    numbers = (numbers.astype(str) if kind.itemsize < 8 else numbers).astype(float)
    values: list[object] = numbers.tolist()
    for row in np.flatnonzero(~np.isfinite(numbers)):
        values[row] = _value(values[row])
    return values


def _value(value: Any) -> object:
    if isinstance(value, np.datetime64 | np.timedelta64):
        value = pd.Timestamp(value) if isinstance(value, np.datetime64) else pd.Timedelta(value)
    if value is None or value is pd.NA or value is pd.NaT:
        return None
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if isinstance(value, int | np.integer):
        # A longer identifier would lose digits as a number.
        return int(value) if abs(int(value)) < 10**15 else str(value)
    if isinstance(value, float | np.floating | Decimal):
        number = float(str(value))
        return number if math.isfinite(number) else None if math.isnan(number) else str(number)
    if isinstance(value, dt.timedelta):
        return {"duration": value / dt.timedelta(seconds=1)}
    if isinstance(value, dt.time):
        whole = 3600 * value.hour + 60 * value.minute + value.second
        return {"clock": whole + value.microsecond / 1e6}
    if isinstance(value, dt.date):
        moment = value if isinstance(value, dt.datetime) else dt.datetime.combine(value, dt.time())
        if (offset := moment.utcoffset()) is None:
            return {"date": moment.replace(tzinfo=dt.UTC).timestamp()}
        return {"date": moment.timestamp(), "offset": round(offset.total_seconds() / 60)}
    return str(value)


def _from_polars(table: Any) -> pd.DataFrame:
    """Its own `to_pandas` needs pyarrow."""
    table = table.collect() if hasattr(table, "collect") else table
    table = table.to_frame() if hasattr(table, "to_frame") else table

    def convert(column: Any) -> "pd.Series[Any]":
        if column.dtype.is_float():
            return pd.Series(column.to_numpy())
        is_category = type(column.dtype).__name__ in ("Categorical", "Enum")
        return pd.Series(column.to_list(), dtype="category" if is_category else object)

    return pd.DataFrame({column.name: convert(column) for column in table.get_columns()})


def as_frame(table: Any, name: str) -> pd.DataFrame:
    """Any table as a pandas one, with the names that it has."""
    if any(kind.__module__.partition(".")[0] == "polars" for kind in type(table).__mro__):
        return _from_polars(table)
    if not isinstance(table, pd.DataFrame | pd.Series):
        table = _with_names(table, name)
    if isinstance(table, pd.DataFrame):
        return table
    if isinstance(table, pd.Series):
        # One with labels is a row of some table.
        is_row = len(table) > 0 and all(isinstance(label, str) for label in table.index)
        return (
            pd.DataFrame([table.to_dict()])
            if is_row and not isinstance(table.name, str)
            else table.to_frame()
        )
    try:
        if isinstance(table, Mapping):
            is_row = all(np.ndim(value) == 0 for value in table.values())
            return pd.DataFrame([table] if is_row else dict(table))
        if isinstance(table, list) and table and isinstance(table[0], Mapping):
            return pd.DataFrame(table)
        array = table if isinstance(table, np.ndarray) else np.array(table)
        if array.ndim == 0 and array.dtype == object:
            raise TypeError(f"{name} must be a path or a table, not {type(table).__name__}")
        return pd.DataFrame(np.atleast_1d(array))
    except ValueError as error:
        raise ValueError(f"{name} is no table: {error}") from error


def _with_names(table: Any, name: str) -> Any:
    """A table of another library as pandas has it. An array of it would lose its names."""
    for method in ("to_pandas", "to_dataframe", "read_pandas", "df", "compute"):
        if callable(getattr(table, method, None)):
            return getattr(table, method)()
    if isinstance(table, list) and table and hasattr(table[0], "_asdict"):
        return [row._asdict() for row in table]
    from_arrow = getattr(pd.DataFrame, "from_arrow", None)
    if from_arrow and hasattr(table, "__arrow_c_stream__"):
        return from_arrow(table)
    if any(hasattr(table, key) for key in ("columns", "column_names", "__arrow_c_stream__")):
        raise TypeError(f"{name} is a {type(table).__name__}; make it a pandas or polars DataFrame")
    return table

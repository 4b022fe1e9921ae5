"""Tables to and from CSV text. What the text means is for the command's reader alone."""

import io
import re
from collections.abc import Collection, Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

# The command puts an apostrophe before text that a spreadsheet would take for a formula.
_GUARD = re.compile(r"^'(?=[=+\-@\t\r])")
# Before 3.1, pandas misreads the last bits of a number unless it is asked not to.
_IS_OLD = [int(own) for own in pd.__version__.split(".")[:2]] < [3, 1]
_EXACT: dict[str, Any] = {"float_precision": "round_trip"} if _IS_OLD else {}


def to_text(table: Any, name: str, response_first: bool = False) -> str:
    """The CSV file of a table. `response_first` keeps its first column there, before any index."""
    if type(table).__module__.partition(".")[0] == "polars":
        table = table.collect() if hasattr(table, "collect") else table
        return str(
            (table.to_frame() if hasattr(table, "to_frame") else table).write_csv(null_value="NA")
        )
    frame = _frame(table, name)
    if isinstance(frame.columns, pd.MultiIndex):
        raise ValueError(f"{name}: the columns have several levels; give each one name")
    has_header = not frame.columns.equals(pd.RangeIndex(frame.shape[1]))
    # An index without a name only numbers the rows.
    levels = [own for own in frame.index.names if own is not None and own not in frame.columns]
    if levels and has_header:
        frame = frame.reset_index(level=levels)
        order = list(range(frame.shape[1]))
        if response_first:
            order.insert(0, order.pop(len(levels)))
        frame = frame.iloc[:, order]
    return frame.to_csv(index=False, header=has_header, na_rep="NA", lineterminator="\n")


def _frame(table: Any, name: str) -> pd.DataFrame:
    if isinstance(table, pd.DataFrame):
        return table
    if isinstance(table, pd.Series):
        return table.to_frame()
    try:
        if isinstance(table, Mapping):
            is_row = all(np.ndim(own) == 0 for own in table.values())
            return pd.DataFrame([table] if is_row else dict(table))
        if isinstance(table, list) and table and isinstance(table[0], Mapping):
            return pd.DataFrame(table)
        array = table if isinstance(table, np.ndarray) else np.array(table)
        if array.ndim == 0 and array.dtype == object:
            raise TypeError(f"{name} must be a path or a table, not {type(table).__name__}")
        return pd.DataFrame(np.atleast_1d(array))
    except ValueError as error:
        raise ValueError(f"{name} is no table: {error}") from error


def from_text(text: str, labels: Collection[str] = (), dates: Collection[str] = ()) -> pd.DataFrame:
    """A table that the command has written, with these columns of text and of dates."""
    header = pd.read_csv(io.StringIO(text), header=None, nrows=1, dtype=str, na_filter=False)
    names = [_GUARD.sub("", own) for own in header.iloc[0]]
    frame = pd.read_csv(
        io.StringIO(text),
        header=0,
        names=range(len(names)),
        dtype={k: str for k, own in enumerate(names) if own in labels},
        keep_default_na=False,
        na_values=["NA", ""],
        low_memory=False,
        **_EXACT,
    )
    for k, own in enumerate(names):
        if own in dates:
            # Times of day stay text.
            with suppress(ValueError):
                frame[k] = pd.to_datetime(frame[k], format="ISO8601")
        elif not pd.api.types.is_numeric_dtype(frame[k]) and len(frame):
            frame[k] = frame[k].str.replace(_GUARD, "", regex=True)
    return frame.set_axis(names, axis="columns")

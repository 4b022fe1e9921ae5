"""Tables to and from CSV text. What the text means is for the command's reader alone."""

import csv
import io
import re
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

# The command puts an apostrophe before text that a spreadsheet would take for a formula.
_GUARD = re.compile(r"^'(?=[=+\-@\t\r])")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_SKIPPED = re.compile(r'^( *[#%]|""$)', re.MULTILINE)
# Before 3.1, pandas misreads the last bits of a number unless it is asked not to.
_IS_OLD = [int(own) for own in pd.__version__.split(".")[:2]] < [3, 1]
_EXACT: dict[str, Any] = {"float_precision": "round_trip"} if _IS_OLD else {}


def to_text(table: Any, name: str, response_first: bool = False) -> str:
    """The CSV file of a table. `response_first` keeps its first column there, before any index."""
    if type(table).__module__.partition(".")[0] == "polars":
        table = table.collect() if hasattr(table, "collect") else table
        table = table.to_frame() if hasattr(table, "to_frame") else table
        separator = _separator(table.columns)
        return _guarded(
            table.write_csv(null_value="NA", include_header=separator == ",", separator=separator),
            separator,
        )
    frame = _frame(table, name)
    if isinstance(frame.columns, pd.MultiIndex):
        raise ValueError(f"{name}: the columns have several levels; give each one name")
    separator = _separator(frame.columns)
    # An index without a name only numbers the rows.
    levels = [own for own in frame.index.names if own is not None and own not in frame.columns]
    if levels and separator == ",":
        frame = frame.reset_index(level=levels)
        order = list(range(frame.shape[1]))
        if response_first:
            order.insert(0, order.pop(len(levels)))
        frame = frame.iloc[:, order]
    text = frame.to_csv(
        sep=separator, index=False, header=separator == ",", na_rep="NA", lineterminator="\n"
    )
    return _guarded(text, separator)


def _separator(names: Iterable[object]) -> str:
    """A comma for a table with a header, and otherwise a tab, which is no decimal mark.

    Names that are all numbers would be read as a row, so they count as none.
    """
    return "\t" if all(_NUMBER.fullmatch(str(own)) for own in names) else ","


def _guarded(text: str, separator: str) -> str:
    """The text with quotes, if a row would otherwise pass for a comment or a blank line."""
    if not _SKIPPED.search(text):
        return text
    rows, quoted = csv.reader(io.StringIO(text), delimiter=separator), io.StringIO()
    writer = csv.writer(quoted, delimiter=separator, quoting=csv.QUOTE_ALL, lineterminator="\n")
    writer.writerows([own or "NA" for own in row] for row in rows)
    return quoted.getvalue()


def _frame(table: Any, name: str) -> pd.DataFrame:
    if isinstance(table, pd.DataFrame):
        return table
    if isinstance(table, pd.Series):
        # One with labels is a row of some table.
        is_row = len(table) > 0 and all(isinstance(own, str) for own in table.index)
        return (
            pd.DataFrame([table.to_dict()])
            if is_row and not isinstance(table.name, str)
            else table.to_frame()
        )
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


def _as_written(columns: Collection[str], header: list[str]) -> list[str]:
    """An input gains `_input` where one of the command's own columns has its name."""
    written = [f"{own}_input" if f"{own}_input" in header else own for own in columns]
    return written + [own for own in columns if own == "response"]


def from_text(text: str, labels: Collection[str] = (), dates: Collection[str] = ()) -> pd.DataFrame:
    """A table that the command has written, with these columns of text and of dates."""
    header = pd.read_csv(io.StringIO(text), header=None, nrows=1, dtype=str, na_filter=False)
    names = [_GUARD.sub("", own) for own in header.iloc[0]]
    labels, dates = _as_written(labels, names), _as_written(dates, names)
    frame: pd.DataFrame = pd.read_csv(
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

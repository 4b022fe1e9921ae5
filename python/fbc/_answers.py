"""What a simulator that is a function returns, as the JSON that the command reads."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd


def failure(cause: str) -> str:
    return json.dumps(cause)


def to_answer(result: Any) -> str:
    """Numbers, or a dict, a Series or a DataFrame of them. `None` is a failed run."""
    if result is None:
        return failure("it returned None")
    if isinstance(result, pd.DataFrame):
        has_index = result.index.name is not None
        result = dict((result.reset_index() if has_index else result).items())
        return json.dumps({str(name): _numbers(values) for name, values in result.items()})
    if isinstance(result, pd.Series) and not pd.api.types.is_numeric_dtype(result.index):
        result = result.to_dict()
    elif isinstance(result, pd.Series) and result.name is not None:
        result = {result.name: result}
    if not isinstance(result, Mapping):
        return json.dumps(_numbers(result))
    named: dict[str, object] = {}
    for name, values in result.items():
        if isinstance(values, pd.Series) and not isinstance(values.index, pd.RangeIndex):
            points = zip(values.index, _numbers(values), strict=True)
            named |= {f"{name}@{place}": [value] for place, value in points}
        else:
            named[str(name)] = _numbers(values)
    return json.dumps(named)


def _numbers(values: Any) -> list[float]:
    """`None` and a masked value count as NaN."""
    array = np.asanyarray(values)
    if array.dtype.kind not in "fiubO":
        raise ValueError(f"the simulator must give real numbers, and it gave {array.dtype}")
    numbers: list[float] = np.ma.filled(array.astype(float), np.nan).ravel().tolist()
    return numbers

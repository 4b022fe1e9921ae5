"""A fit as ArviZ has it."""

from typing import Any

import numpy as np
import pandas as pd

from . import _native
from ._custom import CustomPart, using


def to_arviz(
    draws: pd.DataFrame,
    fit: _native.Fit,
    custom: CustomPart | None,
    predictive: int | None,
    seed: int,
    log_likelihood: bool | None,
) -> Any:
    try:
        import arviz
    except ImportError as error:
        raise ImportError("to_arviz needs ArviZ: pip install arviz") from error
    if draws.empty:
        raise ValueError("the fit has no draws yet; resume it first")
    chains = int(draws[".chain"].max())
    columns = {str(name): column.to_numpy().reshape(chains, -1) for name, column in draws.items()}
    length = columns[".draw"].shape[1]
    stats = {"lp": columns.pop("lp__")}
    if "divergent__" in columns:
        stats["diverging"] = columns.pop("divergent__") > 0

    names, responses, rows, values = fit.observed()
    names = _usable(names, arviz.__version__.startswith("0."))
    among = {name: np.equal(responses, k) for k, name in enumerate(names) if k in responses}
    groups = {
        "posterior": {
            name: values.astype(float) for name, values in columns.items() if name[0] != "."
        },
        "sample_stats": stats,
        "observed_data": {name: np.frombuffer(values)[mask] for name, mask in among.items()},
    }
    if predictive is not None and predictive < 0:
        raise ValueError(f"predictive must be 0 or more, not {predictive}")
    count = (
        max(fit.affordable(len(draws)) // chains, 1)
        if predictive is None
        else min(predictive, length)
    )
    if count:
        with using(custom) as part:
            again = np.frombuffer(fit.replicate(chains * count, seed, part)).reshape(
                chains, count, -1
            )
        groups["posterior_predictive"] = {name: again[:, :, mask] for name, mask in among.items()}

    layout = {
        "dims": {name: [f"{name}_row"] for name in among},
        "coords": {f"{name}_row": np.array(rows)[mask] for name, mask in among.items()},
    }
    # A response may share its name with a parameter, so each group is made alone.
    sets = {name: _dataset(arviz, name, group, layout) for name, group in groups.items()}
    if count:
        kept = np.arange(count) * length // count
        sets["posterior_predictive"] = sets["posterior_predictive"].assign_coords(draw=kept)
    is_quick = predictive != 0 and fit.affordable(len(draws)) == len(draws)
    if is_quick if log_likelihood is None else log_likelihood:
        with using(custom) as part:
            sets["log_likelihood"] = _scores(arviz, *fit.log_likelihood(part), chains, length)
    if arviz.__version__.startswith("0."):
        return arviz.InferenceData(**sets)
    return type(arviz.from_dict({})).from_dict(sets)


def _scores(arviz: Any, rows: list[int], values: bytes, chains: int, length: int) -> Any:
    """The group `log_likelihood`. What is left out together goes by its first row of the field."""
    scores = np.frombuffer(values).reshape(chains, -1, len(rows))
    layout = {"dims": {"left_out": ["first_row"]}, "coords": {"first_row": rows}}
    kept = np.arange(scores.shape[1]) * length // scores.shape[1]
    return _dataset(arviz, "log_likelihood", {"left_out": scores}, layout).assign_coords(draw=kept)


def _usable(names: list[str], allows_slashes: bool) -> list[str]:
    """Names that xarray takes: in a tree a slash parts a path, and two names are dimensions."""
    usable: list[str] = []
    for name in names:
        free = name if allows_slashes else name.replace("/", "_")
        while free in ("chain", "draw", *usable) or (free != name and free in names):
            free += "_"
        usable.append(free)
    return usable


def _dataset(arviz: Any, group: str, values: dict[str, Any], layout: dict[str, Any]) -> Any:
    keywords = dict(layout) if group not in ("posterior", "sample_stats") else {}
    if group == "observed_data":
        keywords["default_dims" if arviz.__version__.startswith("0.") else "sample_dims"] = []
    attrs = {"inference_library": "fbc", "inference_library_version": _native.VERSION}
    return arviz.dict_to_dataset(values, attrs=attrs, **keywords)

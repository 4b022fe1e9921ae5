"""The commands that need no fit to start from."""

import os
import pathlib
from collections.abc import Mapping
from tempfile import TemporaryDirectory
from typing import Any, Unpack

import pandas as pd

from . import _types as kinds
from ._call import call
from ._custom import CustomPart, labelled, spelled
from ._fit import Fit
from ._flags import check_keywords
from ._frames import as_frame
from ._tables import from_text
from ._types import Path, Space, Table


def example(name: str, **flags: Unpack[kinds.Example]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The runs and the observations of a generated problem.

    `name` is ball, weld, kinetics, smooth or waves; with on-site runs, toy or large; with a
    curve, spring.
    """
    check_keywords(flags, kinds.Example)
    with TemporaryDirectory() as folder:
        call("example", {**flags, "quiet": True}, name, folder)
        sim, field = (
            pathlib.Path(folder, file).read_text("utf-8") for file in ("sim.csv", "field.csv")
        )
    return from_text(sim), from_text(field)


def design(ranges: Space, runs: int, **flags: Unpack[kinds.Design]) -> pd.DataFrame:
    """A maximin Latin hypercube of inputs to run a simulator at.

    `ranges` is like `{"h": (0, 4), "k": (1e-6, 0.1, "log"), "flow": ["laminar", "mixed"]}`. With
    `sites`, a table of experimental inputs, each of its distinct rows gets a design of its own.
    """
    check_keywords(flags, kinds.Design)
    text = call("design", {"ranges": spelled(ranges), "runs": runs, **flags}).text
    sites = flags.get("sites")
    if sites is None or isinstance(sites, str | os.PathLike):
        return from_text(text, labelled(ranges))
    frame = as_frame(sites, "sites")
    kinds_of = {str(name): pd.api.types.infer_dtype(column) for name, column in frame.items()}
    dates, durations = (
        [name for name, kind in kinds_of.items() if kind.startswith(start)]
        for start in ("date", "timedelta")
    )
    return from_text(text, labelled(ranges), dates=dates, durations=durations)


def calibrate(
    sim: Table | None = None, field: Table | None = None, **flags: Unpack[kinds.Calibrate]
) -> Fit:
    """Sample the posterior of the simulator's unknown inputs and its bias.

    `sim` has the simulator's runs: the response, the experimental inputs, and the calibration
    inputs. `field` has the observations: the response and the experimental inputs. A table is a
    path, a pandas, polars or pyarrow table, a dict of columns or an array.

    Each flag of `fbc calibrate` is a keyword, and `config` is a path or a dict. With `out`, the
    fit is saved there as it grows, and `resume` can go on after an interruption.

    In place of `sim`, give `simulator=f` and `ranges` to call `f(x, u)` directly. It may return
    several responses and curves, as in `run`. `surrogate` replaces the Gaussian process with a
    scikit-learn model, or with a function that returns a mean and a variance.
    """
    check_keywords(flags, kinds.Calibrate)
    return _fit("calibrate", sim, field, flags)


def optimize(
    sim: Table | None = None, field: Table | None = None, **flags: Unpack[kinds.Optimize]
) -> Fit:
    """Find the modular optimum. The arguments are those of `calibrate`, without the sampler's."""
    check_keywords(flags, kinds.Optimize)
    return _fit("optimize", sim, field, flags)


def log_density(
    sim: Table | None = None, field: Table | None = None, *, at: Table, **flags: Unpack[kinds.Study]
) -> pd.DataFrame:
    """The log-likelihood and the log prior at each row of `at`, a table like a fit's draws."""
    check_keywords(flags, kinds.Study)
    rest, custom = study(sim, field, flags)
    return from_text(call("log-density", {**rest, "at": at}, custom=custom).text)


def load(folder: Path, **flags: Unpack[kinds.Reopen]) -> Fit:
    """Open a fit folder. One that was made with a `simulator` or a `surrogate` needs it again."""
    check_keywords(flags, kinds.Reopen)
    rest, custom = _reopening(folder, flags)
    return Fit(call("summary", rest, folder, custom=custom, warns=False), custom)


def resume(folder: Path, iterations: int | None = None, **flags: Unpack[kinds.Reopen]) -> Fit:
    """Finish the run in a folder, or lengthen it to a new total of `iterations`."""
    check_keywords(flags, kinds.Reopen)
    rest, custom = _reopening(folder, flags)
    return Fit(call("resume", {**rest, "iterations": iterations}, folder, custom=custom), custom)


def study(
    sim: Table | None, field: Table | None, flags: Mapping[str, Any]
) -> tuple[dict[str, Any], CustomPart | None]:
    """The command's flags for these tables, and the user's own part."""
    if field is None:
        raise TypeError("the observations are missing; give them as `field`")
    if sim is not None and flags.get("simulator") is not None:
        raise ValueError(
            "a simulator is called in place of its runs; give its `ranges`, and no `sim`"
        )
    rest = {"sim": sim, "field": field, **flags}
    return rest, CustomPart.take(rest, has_runs=sim is not None)


def _fit(command: str, sim: Table | None, field: Table | None, flags: Mapping[str, Any]) -> Fit:
    rest, custom = study(sim, field, flags)
    return Fit(call(command, rest, custom=custom), custom)


def _reopening(folder: Path, flags: Mapping[str, Any]) -> tuple[dict[str, Any], CustomPart | None]:
    rest = dict(flags)
    try:
        with open(os.path.join(folder, "data_sim.csv"), "rb") as runs:
            has_runs = bool(runs.readline() and runs.readline())
    except OSError:
        # The command says what is wrong with the folder.
        has_runs = False
    return rest, CustomPart.take(rest, has_runs)

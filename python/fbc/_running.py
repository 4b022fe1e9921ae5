"""The commands that run the simulator: a command, a server or a function."""

import inspect
import json
import os
import pathlib
import shlex
import traceback
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from tempfile import TemporaryDirectory
from typing import Any, Unpack

import numpy as np
import pandas as pd

from . import _types as kinds
from ._answers import failure, to_answer
from ._call import call
from ._custom import spelled
from ._fit import Fit
from ._flags import check_keywords
from ._tables import from_text
from ._types import Simulator, Space, Table

_NAMED = (inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.KEYWORD_ONLY)


def run(
    design: Table, simulator: Simulator | None = None, **flags: Unpack[kinds.Run]
) -> pd.DataFrame:
    """Run a simulator at each row of `design`, and return the table that `calibrate` takes.

    `simulator` is a command such as `"model --g {{g}}"`, a list of its words, or a function. A
    function gets the inputs by their names, or is `f(x, u)` as in `calibrate`, where `x` has the
    `experimental` inputs. It returns numbers, or a dict or a DataFrame of them, and `None` or an
    exception for a failed run.

    Each flag of `fbc run` is a keyword. With `out`, each run is saved there as it ends, and the
    same call goes on from those.
    """
    check_keywords(flags, kinds.Run)
    rest: dict[str, Any] = {"design": design, **flags}
    names = rest.pop("experimental", None) or []
    experimental = names.split(",") if isinstance(names, str) else names
    function = _take(rest, simulator, lambda name: name in experimental)
    with _folder(rest) as folder:
        call("run", rest, simulate=function)
        text = (folder / "runs.csv").read_text("utf-8")
    return from_text(text, labels=["failure__"])


def campaign(
    field: Table,
    ranges: Space,
    budget: int,
    simulator: Simulator | None = None,
    **flags: Unpack[kinds.Campaign],
) -> Fit:
    """Run a simulator, fit and repeat, until fresh runs confirm the posterior.

    `field` has the observations, `ranges` is like `{"g": (6, 14)}`, and `budget` is the most runs.
    `simulator` is as in `run`. The fit's `confirmation` says how it ended, and its `runs` has all
    the runs. Each flag of `fbc campaign` is a keyword, and `for_` is `--for`.
    """
    check_keywords(flags, kinds.Campaign)
    rest: dict[str, Any] = {"field": field, "ranges": spelled(ranges), "budget": budget, **flags}
    function = _take(rest, simulator, lambda name: name not in ranges)
    if function and rest.get("experimental") is None and function.takes(ranges):
        rest["experimental"] = [name for name in function.required if name not in ranges]
    with _folder(rest) as folder:
        fit = Fit(call("campaign", rest, simulate=function), None)
        fit.runs = from_text((folder / "runs.csv").read_text("utf-8"), labels=["failure__"])
    return fit


@contextmanager
def _folder(flags: dict[str, Any]) -> Iterator[pathlib.Path]:
    """The folder `out`, or one that lasts for this call."""
    if flags.get("out") is not None:
        yield pathlib.Path(flags["out"])
        return
    with TemporaryDirectory() as scratch:
        flags["out"] = scratch
        yield pathlib.Path(scratch)


class _Function:
    """Answers the command's calls for runs."""

    def __init__(self, function: Callable[..., Any], is_x: Callable[[str], bool]) -> None:
        self._function, self._is_x = function, is_x
        try:
            parameters = list(inspect.signature(function).parameters.values())
        except (TypeError, ValueError):
            parameters = []
        self._named = [one.name for one in parameters if one.kind in _NAMED]
        self._takes_any = any(one.kind is one.VAR_KEYWORD for one in parameters)
        plain = [one for one in parameters if one.kind not in (one.VAR_KEYWORD, one.VAR_POSITIONAL)]
        needed = [one.name for one in plain if one.default is one.empty]
        self.required = [name for name in needed if name != "seed"]

    def takes(self, names: Collection[str]) -> bool:
        """Whether it has a parameter for each of these inputs."""
        return set(names) <= set(self._named)

    def __call__(self, text: str) -> str:
        job = json.loads(text)
        inputs = dict(zip(job["names"], job["values"], strict=True))
        keywords = {"seed": job["seed"]} if "seed" in self._named else {}
        arguments: list[Any] = []
        if self.takes(inputs) or (self._takes_any and set(self.required) <= set(inputs)):
            keywords |= inputs
        elif len(self.required) == 1:
            arguments = [inputs]
        else:
            for wanted in (True, False):
                values = [value for name, value in inputs.items() if self._is_x(name) == wanted]
                has_text = any(isinstance(value, str) for value in values)
                arguments.append(np.array(values, dtype=object if has_text else float))
        try:
            result = self._function(*arguments, **keywords)
        except Exception as error:
            cause = traceback.format_exception_only(error)[-1].strip()
            return failure(f"it raised {cause}\n{traceback.format_exc(limit=-3)}")
        return to_answer(result)


def _take(
    flags: dict[str, Any], simulator: Simulator | None, is_x: Callable[[str], bool]
) -> _Function | None:
    """Put the simulator among the command's `flags`."""
    if simulator is not None and any(flags.get(key) is not None for key in ("command", "url")):
        raise ValueError("give one of simulator, command and url")
    if callable(simulator):
        flags["function"] = getattr(simulator, "__qualname__", type(simulator).__qualname__)
        return _Function(simulator, is_x)
    command = flags.get("command") if simulator is None else simulator
    if isinstance(command, os.PathLike):
        command = [command]
    if command is not None:
        is_text = isinstance(command, str)
        flags["command"] = command if is_text else shlex.join(os.fsdecode(w) for w in command)
    if isinstance(flags.get("extract"), Mapping):
        flags["extract"] = [f"{name}={pattern}" for name, pattern in flags["extract"].items()]
    return None

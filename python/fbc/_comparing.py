"""The commands that judge whole models: rival fits, and history matching."""

import os
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, closing
from typing import Any, Unpack

import pandas as pd

from . import _native
from . import _types as kinds
from ._call import call
from ._commands import study
from ._custom import using
from ._figure import Figure
from ._fit import Fit
from ._flags import check_keywords, command_line
from ._messages import Listener
from ._tables import from_text
from ._types import Path, Table

Rivals = Mapping[str, Fit] | Sequence[Fit | Path]


def compare(fits: Rivals, **flags: Unpack[kinds.Compare]) -> pd.DataFrame:
    """Rank fits of the same observations by how well they predict left-out ones, the best first.

    `fits` is a dict of fits, or a list of fits and folders. `evidence` adds each one's log marginal
    likelihood. A note says whether the data can tell them apart.
    """
    check_keywords(flags, kinds.Compare)
    return from_text(_call("compare", fits, flags), labels=["fit"])


def plot_comparison(fits: Rivals) -> Figure:
    """The picture of `compare`."""
    return Figure(lambda path: _call("plot", fits, {"kind": "compare", "out": path}))


def match(
    sim: Table | None = None, field: Table | None = None, **flags: Unpack[kinds.Match]
) -> pd.DataFrame:
    """History matching: inputs that the observations do not rule out, and `implausibility__`.

    The tables are those of `calibrate`. `tolerance` is how far the best simulator may still miss a
    response, as an sd. A note says how much of the range is left.
    """
    check_keywords(flags, kinds.Match)
    rest, custom = study(sim, field, flags)
    outcome = call("match", rest, custom=custom)
    return Fit(outcome, custom)._read(outcome.text)


def _call(command: str, fits: Rivals, flags: Mapping[str, Any]) -> str:
    if isinstance(fits, Fit | str | os.PathLike):
        raise TypeError("give the fits as a dict or a list")
    if isinstance(fits, Mapping):
        named: list[tuple[str, Fit | Path]] = [(str(name), fit) for name, fit in fits.items()]
        if not all(isinstance(fit, Fit) for _, fit in named):
            raise TypeError("a dict must hold fits; open a folder with `load`")
    else:
        named = [
            (f"fit {k}" if isinstance(fit, Fit) else os.fspath(fit), fit)
            for k, fit in enumerate(fits, 1)
        ]
    held = {name: fit for name, fit in named if isinstance(fit, Fit)}
    customs = {id(fit._custom): fit._custom for fit in held.values()}
    words = [*command_line(command, flags)[0], "--", *(name for name, _ in named)]
    listener = Listener(bool(flags.get("quiet")), True, None)
    with closing(listener), ExitStack() as turns:
        # In one order, so that two threads cannot wait for each other.
        parts = [turns.enter_context(using(customs[key])) for key in sorted(customs)]
        natives = {name: fit._native for name, fit in held.items()}
        return _native.run_on_all(words, natives, [part for part in parts if part], listener)

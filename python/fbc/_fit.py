"""A fit, and the commands that read one."""

import base64
import html
import json
import os
import pathlib
from collections.abc import Mapping
from contextlib import suppress
from functools import cached_property
from tempfile import TemporaryDirectory
from typing import Any, Unpack

import pandas as pd

from . import _types as kinds
from ._arviz import to_arviz
from ._call import Outcome, call
from ._custom import CustomPart, using
from ._figure import Figure
from ._flags import check_keywords
from ._messages import FbcWarning
from ._tables import from_text
from ._types import Path, Table

_OF_POPULATION = ("centre", "spread", "new_member")


class Fit:
    """A model with its posterior draws or its optima, from `calibrate`, `optimize` or `load`.

    It prints as the command's summary, with the verdict. `warnings` has its doubts. The fit that
    `campaign` returns also has all its `runs`.
    """

    runs: pd.DataFrame | None = None

    def __init__(self, outcome: Outcome, custom: CustomPart | None) -> None:
        assert outcome.fit is not None
        self._native, self._text, self._custom = outcome.fit, outcome.text, custom
        self.warnings: list[FbcWarning] = outcome.warnings

    @property
    def draws(self) -> pd.DataFrame:
        """The table draws.csv: a row for each draw, and a column for each free parameter."""
        return self._table("draws.csv", "this fit is an optimum, and has no draws")

    @property
    def optima(self) -> pd.DataFrame:
        """The table optima.csv: where each start of the optimisation ended, the best first."""
        return self._table("optima.csv", "only `optimize` and on-site models keep optima")

    @property
    def sites(self) -> pd.DataFrame:
        """The table sites.csv: each on-site surrogate, and how well it predicts."""
        return self._table("sites.csv", "only an on-site model has a table of sites")

    @property
    def confirmation(self) -> dict[str, Any] | None:
        """How a campaign ended: `confirmed`, its `runs`, the `fresh` ones, and any `doubt`."""
        found: dict[str, Any] | None = self.verdict["surrogate"]["figures"].get("confirmation")
        return found

    @cached_property
    def verdict(self) -> dict[str, dict[str, Any]]:
        """The answers on the `computation`, the `surrogate`, the `model` and the `inputs`.

        Each has its `question`, a `grade` of good, caution or bad, a `headline`, and its
        `findings`, `figures` and `warnings`.
        """
        return dict(self._as_data()["verdict"])

    def level_probabilities(self) -> pd.DataFrame:
        """A row for each level of the calibration inputs that are categories or whole numbers.

        It has the `input`, the level's `label`, its `value` in the draws, and its `prior` and
        posterior `probability`.
        """
        inputs = self._as_data()["levels"]
        rows = [{"input": one["input"], **level} for one in inputs for level in one["levels"]]
        return pd.DataFrame(rows, columns=["input", "label", "value", "prior", "probability"])

    def populations(self, level: float = 0.95) -> pd.DataFrame:
        """Each `input` that varies between groups, with a `median`, `sd`, `lwr` and `upr`.

        A row's `kind` is `centre`, `spread`, `new_member`, or `group` for the `group` that it
        names. The spread is on the logit of the input's range, and the rest in the input's units.
        """
        rows = []
        for found in self._as_data(level)["populations"]:
            name = {"input": found["input"]}
            rows += [name | found[kind] | {"kind": kind} for kind in _OF_POPULATION]
            rows += [
                name | one | {"kind": "group", "group": one["name"]} for one in found["members"]
            ]
        return pd.DataFrame(rows, columns=["input", "kind", "group", "median", "sd", "lwr", "upr"])

    def summary(self, level: float | None = None) -> pd.DataFrame:
        """The table summary.csv, or for an optimum each parameter's best value.

        A `level` such as 0.95 adds the columns `lwr95` and `upr95`.
        """
        text = self._call("summary", {"csv": True, "level": level}, warns=False).text
        return from_text(text, labels=["parameter", "input"])

    def predict(self, at: Table | None = None, **flags: Unpack[kinds.Predict]) -> pd.DataFrame:
        """Predict at a table of experimental inputs: those, then `pred`, `se`, `lwr` and `upr`.

        With `samples`, so many joint draws instead: `.draw`, the inputs, and `value`.
        The table may have the field's columns of trials, windows and groups. `group` names one
        group for all rows; a new name, or none, is a new member of the population.
        """
        check_keywords(flags, kinds.Predict)
        return self._read(self._call("predict", {"quiet": True, "at": at, **flags}).text)

    def calibration_draws(self, samples: int | None = None, all: bool = False) -> pd.DataFrame:
        """The command `draws`: the calibration inputs under their own names, as `run` takes them.

        `all` adds the sizes of each response's noise and bias, in its units.
        """
        return self._read(self._call("draws", {"samples": samples, "all": all}).text)

    def propagate(
        self, quantity: kinds.Quantities | None = None, **flags: Unpack[kinds.Propagate]
    ) -> pd.DataFrame:
        """The distributions of quantities, and the shares of their variances by source.

        `quantity` is like `{"hot": "max(temp) > 477"}`, and the mean of a comparison is its
        probability. `at` has the settings. `vary` is like `{"load": "gaussian(90, 3)"}`, with a
        distribution, a value or an array to draw from for each condition; or a table of rows.
        """
        check_keywords(flags, kinds.Propagate)
        return self._read(self._call("propagate", {"quantity": quantity, **flags}).text, "quantity")

    def validate(self, **flags: Unpack[kinds.Validate]) -> pd.DataFrame:
        """Predict each observation with its site left out.

        With `surrogate`, predict runs by surrogates that were fitted without them. `against`
        scores a table that the fit never saw, and `choices` calibrates again under other choices.
        `groups` leaves out a whole group at a time.
        """
        check_keywords(flags, kinds.Validate)
        text = self._call("validate", flags).text
        return from_text(text, ["choice", "input"]) if flags.get("choices") else self._read(text)

    def sensitivity(self, **flags: Unpack[kinds.Common]) -> pd.DataFrame:
        """The surrogate's Sobol indices, with their 95% intervals."""
        check_keywords(flags, kinds.Common)
        return from_text(self._call("sensitivity", flags).text, labels=["response", "input"])

    def suggest(self, **flags: Unpack[kinds.Suggest]) -> pd.DataFrame:
        """So many `runs` or `experiments` to do next: their inputs, and then `gain__`.

        `candidates` limits the choice to a table's rows. A note says which of the two would help.
        `for_` aims at quantities, with `at` and `vary` as in `propagate`.
        """
        check_keywords(flags, kinds.Suggest)
        return self._read(self._call("suggest", flags).text)

    def plot(self, kind: str = "density", **flags: Unpack[kinds.Plot]) -> Figure:
        """One of density, trace, fits, discrepancy, pairs, residuals, validation, runs and optima.

        There are also prediction, quantity, sensitivity, match and groups. An on-site fit has
        profile and surrogates too, and one of several responses has basis.
        """
        check_keywords(flags, kinds.Plot)
        return Figure(lambda path: self._call("plot", {"kind": kind, "out": path, **flags}))

    def report(self, path: Path) -> None:
        """Write the report, one HTML file with the verdict, the tables and the plots."""
        self._call("report", {"out": path, "quiet": True})

    def resume(self, iterations: int | None = None, **flags: Unpack[kinds.Common]) -> "Fit":
        """A new fit whose run is finished, or lengthened to a total of `iterations`."""
        check_keywords(flags, kinds.Common)
        return Fit(self._call("resume", {"iterations": iterations, **flags}), self._custom)

    def save(self, folder: Path, force: bool = False) -> None:
        """Write the fit folder, which the command and R open too. `force` replaces a fit there."""
        self._save(folder, force, with_report=True)

    def to_arviz(
        self, predictive: int | None = None, seed: int = 1, log_likelihood: bool | None = None
    ) -> Any:
        """An `InferenceData` for ArviZ 0.x, or a `DataTree` for 1.x.

        `predictive` is how many draws of each chain get replicated observations. The default is
        all, or about 100 in all where the model is large; 0 leaves them out. `log_likelihood` adds
        each site's density given the others, for `arviz.loo`. The default does so unless the model
        is large or `predictive` is 0.
        """
        return to_arviz(self.draws, self._native, self._custom, predictive, seed, log_likelihood)

    def __repr__(self) -> str:
        return self._text.rstrip()

    def _repr_html_(self) -> str:
        parts = [f"<pre>{html.escape(repr(self))}</pre>"]
        parts += [
            f"<p><b>Warning:</b> {html.escape(str(warning))}</p>" for warning in self.warnings
        ]
        for kind in ("density", "fits"):
            # Not every fit has every picture.
            with suppress(ValueError, ArithmeticError):
                data = base64.b64encode(self.plot(kind).svg.encode()).decode()
                parts.append(
                    f'<div><img alt="{kind}" src="data:image/svg+xml;base64,{data}"></div>'
                )
        return "\n".join(parts)

    def __reduce__(self) -> tuple[Any, ...]:
        # As its folder, so that a later version opens it.
        with TemporaryDirectory() as folder:
            self._save(folder, False, with_report=False)
            files = {file.name: file.read_bytes() for file in pathlib.Path(folder).iterdir()}
        return _unpickle, (files, self._custom)

    def _save(self, folder: Path, force: bool, with_report: bool) -> None:
        with using(self._custom) as part:
            self._native.save(os.fspath(folder), force, with_report, part)

    def _call(self, command: str, flags: Mapping[str, Any], warns: bool = True) -> Outcome:
        return call(command, flags, fit=self._native, custom=self._custom, warns=warns)

    def _as_data(self, level: float | None = None) -> Any:
        return json.loads(self._call("summary", {"json": True, "level": level}, warns=False).text)

    def _read(self, text: str, *texts: str) -> pd.DataFrame:
        labels, *others = self._native.spelled()
        return from_text(text, [*labels, *texts], *others)

    def _table(self, file: str, otherwise: str) -> pd.DataFrame:
        text = self._native.table(file)
        if text is None:
            raise AttributeError(otherwise)
        return self._read(text)


def _unpickle(files: dict[str, bytes], custom: CustomPart | None) -> Fit:
    with TemporaryDirectory() as folder:
        for name, content in files.items():
            pathlib.Path(folder, name).write_bytes(content)
        return Fit(call("summary", {}, folder, custom=custom, warns=False), custom)

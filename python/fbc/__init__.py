"""Bayesian calibration of computer models.

>>> import fbc
>>> sim, field = fbc.example("ball")
>>> fit = fbc.calibrate(sim, field)
>>> fit.predict({"h": [2.0]})

Each flag of the `fbc` command is a keyword here, and `fbc help COMMAND` explains them.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from ._native import VERSION as __version__

if TYPE_CHECKING:
    from ._commands import calibrate, design, example, load, log_density, optimize, resume
    from ._comparing import compare, match, plot_comparison
    from ._figure import Figure
    from ._fit import Fit
    from ._messages import FbcWarning
    from ._model import Model
    from ._running import campaign, run

__all__ = [
    "FbcWarning",
    "Figure",
    "Fit",
    "Model",
    "__version__",
    "calibrate",
    "campaign",
    "compare",
    "design",
    "example",
    "load",
    "log_density",
    "match",
    "optimize",
    "plot_comparison",
    "resume",
    "run",
]

if not TYPE_CHECKING:
    _HOMES = {"FbcWarning": "_messages", "Figure": "_figure", "Fit": "_fit", "Model": "_model"}
    _HOMES |= {"campaign": "_running", "run": "_running"}
    _HOMES |= dict.fromkeys(["compare", "match", "plot_comparison"], "_comparing")

    def __getattr__(name: str) -> object:
        # The command imports this package too, and must not wait for pandas.
        if name not in __all__:
            raise AttributeError(f"module 'fbc' has no attribute {name!r}")
        return getattr(import_module(f".{_HOMES.get(name, '_commands')}", __name__), name)

    def __dir__() -> list[str]:
        return __all__

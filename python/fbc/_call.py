"""One run of the command."""

import os
from collections.abc import Callable, Mapping
from contextlib import closing
from dataclasses import dataclass
from typing import Any

from . import _native
from ._custom import CustomPart, using
from ._flags import command_line
from ._messages import FbcWarning, Listener
from ._types import Path


@dataclass(frozen=True)
class Outcome:
    text: str
    fit: _native.Fit | None
    warnings: list[FbcWarning]


def call(
    command: str,
    flags: Mapping[str, Any],
    *operands: Path,
    fit: _native.Fit | None = None,
    custom: CustomPart | None = None,
    warns: bool = True,
    simulate: Callable[[str], str] | None = None,
) -> Outcome:
    """Run a command. `fit` stands for its folder, and `simulate` answers its calls for runs."""
    words, texts = command_line(command, flags)
    words += ["--", *(os.fspath(path) for path in operands), *(["fit"] if fit else [])]
    listener = Listener(bool(flags.get("quiet")), warns, simulate)
    with closing(listener), using(custom) as part:
        text, made = _native.run(words, texts, fit, part, listener)
    return Outcome(text, made, listener.warnings)

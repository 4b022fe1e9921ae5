"""Notes, warnings and progress."""

import sys
import warnings
from collections.abc import Callable
from types import FrameType
from typing import NoReturn

from tqdm import tqdm


class FbcWarning(UserWarning):
    """A doubt about the data or a result. `code` names its kind, and `message` says what to try."""

    def __init__(self, code: str, message: str) -> None:
        super().__init__(code, message)
        self.code = code
        self.message = message

    def __str__(self) -> str:
        return f"{self.message} [{self.code}]"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, FbcWarning) and self.args == other.args

    def __hash__(self) -> int:
        return hash(self.args)


class _Bar(tqdm):  # type: ignore[type-arg]
    # tqdm's own thread would outlive the fit, and make a later fork unsafe.
    monitor_interval = 0


class Listener:
    """Shows what one command says, and keeps its warnings."""

    def __init__(
        self, quiet: bool = False, warns: bool = True, simulate: Callable[[str], str] | None = None
    ) -> None:
        self._simulate = simulate
        self.warnings: list[FbcWarning] = []
        self._quiet, self._warns = quiet, warns
        self._bar: tqdm[NoReturn] | None = None

    def simulate(self, run: str) -> str:
        assert self._simulate is not None
        return self._simulate(run)

    def note(self, line: str) -> None:
        if not self._quiet:
            self.alert(line)

    def alert(self, line: str) -> None:
        # A notebook paints standard error red.
        stream = sys.stdout if _in_notebook() else sys.stderr
        if stream is not None:
            print(line, file=stream)

    def warning(self, code: str, message: str) -> None:
        warning = FbcWarning(code, message)
        if warning not in self.warnings:
            self.warnings.append(warning)
            if self._warns:
                warnings.warn(warning, stacklevel=_callers_level())

    def progress(self, stage: str, done: int, total: int) -> None:
        stream = sys.stdout if _in_notebook() else sys.stderr
        if (
            self._bar is None
            and not self._quiet
            and (_in_notebook() or (stream and stream.isatty()))
        ):
            self._bar = _Bar(
                desc=stage, total=total, initial=done, leave=False, file=stream, miniters=0
            )
        if self._bar is not None:
            self._bar.total = total
            self._bar.set_description(stage, refresh=False)
            self._bar.update(done - self._bar.n)

    def close(self) -> None:
        """End any bar. A later stage gets a new one."""
        if self._bar is not None:
            self._bar.close()
        self._bar = None


def _in_notebook() -> bool:
    shell = getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()
    return hasattr(shell, "kernel")


def _callers_level() -> int:
    """The level of the first frame outside this package, as the caller's `warn` counts it."""
    frame: FrameType | None = sys._getframe(1)
    level = 1
    while frame is not None and frame.f_globals.get("__package__") == __package__:
        frame, level = frame.f_back, level + 1
    return level

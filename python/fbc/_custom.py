"""A simulator or a surrogate of the user's, as the compiled part calls it."""

import copy
import hashlib
import inspect
import threading
import weakref
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from . import _native
from ._answers import to_answer
from ._types import Array

Range: TypeAlias = tuple[str, tuple[float, float], bool]
# The means, any variances or covariance, and whether it is a covariance.
Answer: TypeAlias = tuple[bytes, bytes, bool]
_USAGE = 'ranges must be a dict like {"g": (6, 14), "k": (1e-6, 0.1, "log")}'


def listed(ranges: object) -> list[Range]:
    """Each input's name, its ends, and whether it is on a log scale."""
    if not isinstance(ranges, Mapping) or not ranges:
        raise ValueError(_USAGE)
    found = []
    for name, given in ranges.items():
        try:
            lower, upper, *scale = given
            found.append((str(name), (float(lower), float(upper)), scale == ["log"]))
        except (TypeError, ValueError) as error:
            raise ValueError(f"{_USAGE}, and {name!r} has {given!r}") from error
        if scale not in ([], ["log"]):
            raise ValueError(f"{_USAGE}, and {name!r} has {given!r}")
    return found


def spelled(ranges: object) -> list[str]:
    """The same as the flag takes them, where an input may have the labels of its levels instead."""
    if not isinstance(ranges, Mapping) or not ranges:
        raise ValueError(_USAGE)
    return [_spelled(name, given) for name, given in ranges.items()]


def labelled(ranges: Mapping[str, Any]) -> list[str]:
    """The inputs that are given by the labels of their levels."""
    return [str(name) for name, given in ranges.items() if _are_labels(given)]


def _are_labels(given: Any) -> bool:
    if isinstance(given, str) or not isinstance(given, Collection):
        return False
    if not all(isinstance(item, str) for item in given):
        return False
    try:
        # The ends of a range may be written as text.
        listed({"": given})
    except ValueError:
        return True
    return False


def _spelled(name: str, given: Any) -> str:
    if not _are_labels(given):
        [(_, (lower, upper), is_log)] = listed({name: given})
        return f"{name}={lower!r}:{upper!r}{':log' * is_log}"
    if len(given) < 2 or any(set(label) & set("|,=") for label in given):
        raise ValueError(f"{name!r} needs two labels or more, with no | , or = in them: {given!r}")
    return f"{name}={'|'.join(given)}"


def _points(data: bytes, count: int) -> Array:
    # A copy, which the user's function may change.
    return np.frombuffer(data).reshape(count, -1).copy()


def _numbers(values: Any, size: int, what: str) -> bytes:
    """`None` and a masked value count as NaN."""
    try:
        array = np.asanyarray(values)
        if array.dtype.kind not in "fiubO":
            raise TypeError(f"it gave {array.dtype}")
        numbers: Array = np.ma.filled(array.astype(float, copy=False), np.nan)
        return numbers.reshape(size).tobytes()
    except (TypeError, ValueError) as error:
        raise ValueError(f"{what} must give one real number for each point: {error}") from error


def _kept(answer: Any) -> Any:
    """A wrapper of compiled code may write each answer into the same array."""
    if isinstance(answer, float) or answer is None:
        return answer
    return None if np.ma.is_masked(answer) else copy.deepcopy(answer)


class _Function:
    """`f(x, u)`, which gives the response, or as a surrogate its mean and variance."""

    def __init__(self, function: Callable[..., Any], is_exact: bool, vectorized: bool) -> None:
        self._function, self._is_exact, self._vectorized = function, is_exact, vectorized

    def respond(self, x: list[float], u: list[float]) -> str:
        """One run of a simulator with several outputs."""
        if self._vectorized:
            raise ValueError("a simulator of several responses takes one point at a time")
        return to_answer(self._function(np.array(x), np.array(u)))

    def __call__(self, data: bytes, count: int, experimental: list[str], _: list[str]) -> Answer:
        points, function, p = _points(data, count), self._function, len(experimental)
        if self._vectorized:
            answers = function(points.T[:p], points.T[p:])
            if answers is None:
                return b"", b"", False
        else:
            answers = [_kept(function(point[:p], point[p:])) for point in points]
            if any(answer is None for answer in answers):
                return b"", b"", False
        if self._is_exact:
            return _numbers(answers, count, "the simulator"), b"", False
        try:
            means, variances = answers if self._vectorized else zip(*answers, strict=True)
        except (TypeError, ValueError) as error:
            raise ValueError(
                "a surrogate that is a function must return a mean and a variance"
            ) from error
        variances = np.full(count, variances) if np.ndim(variances) == 0 else variances
        return (
            _numbers(means, count, "the surrogate"),
            _numbers(variances, count, "the surrogate"),
            False,
        )


class _Estimator:
    """A fitted model in scikit-learn's manner."""

    def __init__(self, model: Any) -> None:
        # A search's own `predict` takes no keywords.
        self._model = getattr(model, "best_estimator_", model)
        self._asks = _spread_keyword(self._model)

    def __call__(
        self, data: bytes, count: int, experimental: list[str], calibration: list[str]
    ) -> Answer:
        points: Array | pd.DataFrame = _points(data, count)
        what, names = "the surrogate's predict", experimental + calibration
        if features := list(getattr(self._model, "feature_names_in_", [])):
            if set(features) != set(names):
                raise ValueError(
                    f"the surrogate was fitted to {features}, and the inputs are {names}"
                )
            points = pd.DataFrame(points, columns=names)[features]
        if self._asks is None:
            return _numbers(self._model.predict(points), count, what), b"", False
        means, spread = self._model.predict(points, **{self._asks: True})
        is_joint = self._asks == "return_cov"
        spread = _numbers(
            spread if is_joint else np.square(spread), count * count if is_joint else count, what
        )
        return _numbers(means, count, what), spread, is_joint


def _spread_keyword(model: Any) -> str | None:
    """How `predict` is asked for its uncertainty. A pipeline passes that on to its last step."""
    while hasattr(model, "steps"):
        model = model.steps[-1][1]
    try:
        known = inspect.signature(model.predict).parameters
    except (TypeError, ValueError):
        return None
    return next((keyword for keyword in ("return_cov", "return_std") if keyword in known), None)


class _Learner:
    """Fits copies of a model. It keeps them, since a second fit need not give the same."""

    def __init__(self, model: Any) -> None:
        self._model = copy.deepcopy(model)
        self._fitted: dict[bytes, _Estimator] = {}

    def __call__(self, x: bytes, y: bytes) -> Callable[..., Answer]:
        key = hashlib.sha256(x + y).digest()
        if key not in self._fitted:
            model, responses = copy.deepcopy(self._model), np.frombuffer(y).copy()
            model.fit(_points(x, len(responses)), responses)
            self._fitted[key] = _Estimator(model)
        fitted: Callable[..., Answer] = weakref.proxy(self._fitted[key])
        return fitted


class CustomPart:
    """The user's part of a model. One command at a time may call it."""

    def __init__(
        self,
        function: Callable[..., object],
        is_exact: bool,
        ranges: list[Range],
        returns: Sequence[str] = (),
    ) -> None:
        self._arguments = function, is_exact, ranges, returns
        # The collector cannot see a reference that the compiled part holds, and would never free a
        # cycle through one. So that part gets weak ones, and whatever uses it keeps this object.
        learns = isinstance(function, _Learner)
        proxy = weakref.proxy(function)
        self._native = _native.CustomPart(proxy, learns, is_exact, ranges, list(returns))
        self._turn = threading.RLock()

    def __reduce__(self) -> tuple[Any, ...]:
        return CustomPart, self._arguments

    @staticmethod
    def take(flags: dict[str, Any], has_runs: bool) -> "CustomPart | None":
        """Remove the keywords that describe one from `flags`."""
        simulator, surrogate, ranges = (
            flags.pop(key, None) for key in ("simulator", "surrogate", "ranges")
        )
        vectorized, ranges = (
            flags.pop("vectorized", False),
            [] if ranges is None else listed(ranges),
        )
        returns = flags.pop("returns", None) or []
        returns = returns.split(",") if isinstance(returns, str) else returns
        if returns and simulator is None:
            raise ValueError("returns names the outputs of a simulator")
        if simulator is None and surrogate is None:
            if ranges or vectorized:
                raise ValueError("ranges and vectorized go with a simulator or a surrogate")
            return None
        if simulator is not None and surrogate is not None:
            raise ValueError("give a simulator or a surrogate, not both")
        if has_runs and hasattr(surrogate, "fit") and hasattr(surrogate, "predict"):
            return CustomPart(_Learner(surrogate), False, ranges)
        if hasattr(surrogate, "predict"):
            return CustomPart(_Estimator(surrogate), False, ranges)
        function = surrogate if simulator is None else simulator
        if not callable(function):
            raise TypeError(
                "a simulator is a function f(x, u); a surrogate is one too, or has fit and predict"
            )
        return CustomPart(
            _Function(function, surrogate is None, vectorized), surrogate is None, ranges, returns
        )


@contextmanager
def using(custom: CustomPart | None) -> Iterator[_native.CustomPart | None]:
    if custom is None:
        yield None
    else:
        with custom._turn:
            yield custom._native

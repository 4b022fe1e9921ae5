"""From keywords to a command line, and to the texts that stand for its files."""

import os
from collections.abc import Iterable, Iterator, Mapping
from difflib import get_close_matches
from numbers import Real
from typing import Any

import numpy as np
import tomli_w

from ._frames import as_frame, to_json

_TABLES = {"sim", "field", "at", "against", "candidates", "outputs", "noise_covariance", "noise_sd"}
_TABLES |= {"design"}
_REPEATED = {"template", "copy", "extract"}
_DEFINITIONS = {"quantity", "for_"}
_SWITCHES = {
    "force",
    "quiet",
    "modular",
    "full",
    "clip",
    "by_position",
    "surrogate",
    "no_refit",
    "scores",
    "choices",
    "groups",
    "csv",
    "all",
    "evidence",
    "json",
}


def check_keywords(given: Mapping[str, object], known: Any) -> None:
    """Refuse a keyword that the TypedDict `known` lacks."""
    for key in given.keys() - known.__optional_keys__:
        near = get_close_matches(key, known.__optional_keys__, n=1)
        raise TypeError(
            f"unexpected keyword {key!r}" + (f"; did you mean {near[0]!r}?" if near else "")
        )


def command_line(command: str, flags: Mapping[str, Any]) -> tuple[list[str], dict[str, str]]:
    """The words, and the text of each table that is no file."""
    words, texts = [command], {}
    for key, value in flags.items():
        flag, name = "--" + key.rstrip("_").replace("_", "-"), f"<{key}>"
        if value is None:
            continue
        if key in _SWITCHES:
            if value not in (True, False):
                raise TypeError(f"{key} must be True or False, not {value!r}")
            words += [flag] if value else []
        elif isinstance(value, str | os.PathLike):
            words.append(f"{flag}={os.fspath(value)}")
        elif key == "config":
            texts[name] = _toml(value)
            words.append(f"{flag}={name}")
        elif key in _REPEATED:
            words += [f"{flag}={os.fspath(item)}" for item in value]
        elif key in _DEFINITIONS:
            pairs = (
                map("{}={}".format, value, value.values()) if isinstance(value, Mapping) else value
            )
            words += [f"{flag}={definition}" for definition in pairs]
        elif key == "vary":
            words += [f"{flag}={condition}" for condition in _conditions(value, texts)]
        elif key == "label":
            words += [f"{flag}={column}={text}" for column, text in dict(value).items()]
        elif key == "noise_sd" and _is_sd(value):
            words.append(f"{flag}={_word(value)}")
        elif key in _TABLES or (key, command) == ("sites", "design"):
            has_response = key in ("sim", "field", "against") and flags.get("response") is None
            texts[name] = to_json(value, key, response_first=has_response)
            words.append(f"{flag}={name}")
        else:
            words.append(f"{flag}={_word(value)}")
    return words, texts


def _conditions(given: Any, texts: dict[str, str]) -> Iterator[str]:
    """The values of `--vary`. Those that draw rows get a table among the `texts`."""
    if isinstance(given, list | tuple) and all(isinstance(item, str) for item in given):
        yield from given
        return
    if not isinstance(given, Mapping):
        frame = as_frame(given, "vary")
        given = {",".join(map(str, frame.columns)): frame}
    for name, source in given.items():
        if isinstance(source, os.PathLike):
            yield f"{name}={os.fspath(source)}"
        elif isinstance(source, str | Real):
            yield f"{name}={source}"
        else:
            file = f"<vary {name}>"
            texts[file] = to_json({name: source} if np.ndim(source) == 1 else source, "vary")
            yield f"{name}={file}"


def _is_sd(value: object) -> bool:
    each = value.values() if isinstance(value, Mapping) else [value]
    return all(isinstance(item, Real | str) for item in each)


def _word(value: Any) -> str:
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        return str(int(value))
    if isinstance(value, Mapping):
        return ",".join(f"{key}={_word(item)}" for key, item in value.items())
    if isinstance(value, Iterable) and not isinstance(value, str):
        return ",".join(map(_word, value))
    return str(value)


def _toml(config: object) -> str:
    if not isinstance(config, Mapping):
        raise TypeError(f"config must be a path or a dict, not {type(config).__name__}")
    try:
        return tomli_w.dumps(_plain(config))
    except TypeError as error:
        raise ValueError(f"the configuration: {error}") from error


def _plain(value: Any) -> Any:
    """The value in the types that TOML has. `None` leaves a key out."""
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items() if item is not None}
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    value = value.tolist() if hasattr(value, "tolist") else value
    return [_plain(item) for item in value] if isinstance(value, list | tuple) else value

"""The keywords of each command. They are its flags, with underscores for hyphens."""

import os
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal, Protocol, TypeAlias, TypedDict

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray


class Polars(Protocol):
    def write_csv(self) -> str: ...


Array: TypeAlias = NDArray[np.float64]
Path: TypeAlias = str | os.PathLike[str]
Table: TypeAlias = Path | pd.DataFrame | Polars | Mapping[str, ArrayLike] | ArrayLike
Names: TypeAlias = str | Sequence[str]
Config: TypeAlias = Path | Mapping[str, Any]
Ranges: TypeAlias = Mapping[str, tuple[float, float] | tuple[float, float, Literal["log"]]]
# A design or a campaign also takes the labels of an input's levels.
Space: TypeAlias = Mapping[
    str, tuple[float, float] | tuple[float, float, Literal["log"]] | Sequence[str]
]
Noise: TypeAlias = Literal[
    "gaussian",
    "student-t",
    "proportional",
    "correlated",
    "poisson",
    "negative-binomial",
    "binomial",
]
Simulator: TypeAlias = Path | Sequence[Path] | Callable[..., Any]
Order: TypeAlias = Literal["dmy", "mdy"]
Target: TypeAlias = Literal["field", "reality", "simulator", "discrepancy"]
Quantities: TypeAlias = Mapping[str, str] | Names
Conditions: TypeAlias = Mapping[str, float | Table] | Table
Tolerance: TypeAlias = float | Mapping[str, float]


class Common(TypedDict, total=False):
    seed: int | None
    threads: int | None
    quiet: bool


class Example(Common, total=False):
    sites: int | None
    runs: int | None


class Design(Common, total=False):
    constraints: Names | None
    config: Config | None
    sites: Table | None
    integer: Names | None
    categorical: Names | None
    ignore: Names | None
    dates: Order | None
    time_zone: str | None


class CustomFlags(TypedDict, total=False):
    """What only Python has: a simulator or a surrogate of your own."""

    simulator: Any
    surrogate: Any
    vectorized: bool
    returns: Names | None


class Reopen(Common, CustomFlags, total=False):
    pass


class Modelling(Common, total=False):
    config: Config | None
    preset: Literal["weak", "classic"] | None
    discrepancy: Literal["gp", "scaled-gp", "none"] | None
    bias_sd: float | Mapping[str, float] | None
    noise: Noise | Mapping[str, Noise] | None
    trials: str | None
    window: Names | None
    total: Names | None
    constraints: Names | None
    neighbours: int | Literal["all"] | None
    components: int | None
    noise_sd: float | Mapping[str, float | str] | Table | None
    noise_covariance: Table | None
    response: Names | None
    index: str | None
    clip: bool
    experimental: Names | None
    categorical: Names | None
    integer: Names | None
    ignore: Names | None
    by_position: bool
    transposed: Names | None
    names_from: str | None
    outputs: Table | None
    missing: float | str | Sequence[float | str] | None
    log: Names | None
    dates: Order | None
    time_zone: str | None


class Study(Modelling, CustomFlags, total=False):
    ranges: Ranges | None
    model: Literal["koh", "oss"] | None
    modular: bool
    full: bool
    surrogate_fit: Literal["auto", "mle"] | None
    surrogates: Path | None
    calibration: Names | None
    group: str | None
    varying: Names | None


class Match(Study, total=False):
    tolerance: Tolerance | None
    cutoff: float | None
    runs: int | None
    at: Table | None
    plot: Path | None


class Optimize(Study, total=False):
    out: Path | None
    force: bool
    starts: int | None


class Sampling(TypedDict, total=False):
    sampler: (
        Literal[
            "blocked", "nuts", "mwg", "adaptive", "tempered", "screened", "guided", "reflective"
        ]
        | None
    )
    chains: int | None
    warmup: int | None
    iterations: int | None
    thin: int | None


class Calibrate(Optimize, Sampling, total=False):
    sample_discrepancy: bool | None


class Driving(TypedDict, total=False):
    out: Path | None
    command: str | Sequence[Path] | None
    protocol: Literal["plain", "dakota", "dakota-aprepro"] | None
    url: str | None
    name: str | None
    template: Path | Sequence[Path] | None
    copy: Path | Sequence[Path] | None
    read: Path | None
    extract: Names | Mapping[str, str] | None
    instructions: Path | None
    returns: Names | None
    jobs: int | None
    timeout: float | str | None
    retries: int | None
    keep: Literal["all", "failed", "none"] | None
    slurm: str | None


class Run(Common, Driving, total=False):
    config: Config | None
    index: str | None
    ignore: Names | None
    experimental: Names | None


class Settings(TypedDict, total=False):
    at: Table | None
    vary: Conditions | None


class Aim(Settings, total=False):
    """`for_` is the flag `--for`, whose name Python keeps for itself."""

    for_: Quantities | None


class Campaign(Modelling, Sampling, Driving, Aim, total=False):
    sim: Table | None
    batch: int | None
    starts: int | None


class Mixing(Common, total=False):
    method: Literal["bayesian", "map"] | None
    level: float | None
    draws: int | None


class Predict(Mixing, total=False):
    target: Target | Literal["surrogate"] | None
    samples: int | None
    response: Names | None
    group: str | int | None
    sim: Table | None
    dates: Order | None
    time_zone: str | None


class Validate(Mixing, total=False):
    surrogate: bool
    no_refit: bool
    against: Table | None
    sim: Table | None
    dates: Order | None
    time_zone: str | None
    choices: bool
    groups: bool
    scores: bool


class Propagate(Common, Settings, total=False):
    target: Target | None
    samples: int | None
    level: float | None
    sim: Table | None
    dates: Order | None
    time_zone: str | None


class Compare(Common, total=False):
    evidence: bool


class Suggest(Common, Aim, total=False):
    runs: int | None
    experiments: int | None
    candidates: Table | None
    dates: Order | None
    time_zone: str | None


class Plot(Common, Settings, total=False):
    parameter: str | None
    site: int | None
    label: Mapping[str, str] | None
    quantity: Quantities | None
    target: Target | None
    tolerance: Tolerance | None
    cutoff: float | None

"""Write the reference values, from scikit-learn and ArviZ, that the Rust tests compare with.

Usage: python scripts/make_fixtures.py

Each line of a fixture is a record, `key v1 v2 ...`. A line `case NAME` starts a case, and
lines that start with `#` are comments. Matrices are row-major. Every case has its own seed,
taken from its name, so adding a case leaves the others alone.
"""

import logging
import math
import warnings
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import TypeAlias

import numpy as np
import scipy
import sklearn
from numpy.typing import ArrayLike, NDArray
from sklearn.exceptions import ConvergenceWarning
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, ConstantKernel, Kernel, Matern, WhiteKernel

with warnings.catch_warnings(action="ignore", category=FutureWarning):
    import arviz

Array: TypeAlias = NDArray[np.float64]

ROOT = Path(__file__).resolve().parent.parent
MATERN_ORDER = {"matern32": 1.5, "matern52": 2.5}
# Label, points, theta, variance, noise variance and mean.
GP_CASES = [
    ("noisy-1d", 25, [12.0], 1.7, 0.04, 0.0),
    ("noisy-2d", 25, [6.0, 1.5], 0.8, 0.01, 2.5),
    ("noisy-3d", 30, [4.0, 2.0, 0.7], 2.3, 0.02, -1.0),
    ("noise-free-1d", 12, [60.0], 1.3, 0.0, 0.5),
    ("noise-free-2d", 25, [18.0, 9.0], 0.6, 0.0, 0.0),
    ("noise-free-3d", 25, [5.0, 3.0, 8.0], 2.0, 0.0, -3.0),
]
MAX_CONDITION = 1e6


def generator(name: str) -> np.random.Generator:
    return np.random.default_rng(zlib.crc32(name.encode()))


def rounded(values: Array) -> Array:
    """Round to five significant digits, which keeps the files small."""
    return np.array([float(f"{v:.4e}") for v in values.ravel()]).reshape(values.shape)


def record(key: str, values: ArrayLike) -> str:
    return " ".join([key, *(repr(float(v)) for v in np.ravel(values))])


def sklearn_kernel(family: str, theta: Array, variance: float) -> Kernel:
    bounds = (1e-3, 1e3)
    if family == "squared-exponential":
        correlation = RBF(1.0 / np.sqrt(2.0 * theta), bounds)
    else:
        correlation = Matern(1.0 / np.sqrt(theta), bounds, nu=MATERN_ORDER[family])
    return ConstantKernel(variance, (1e-5, 1e5)) * correlation


def best_log_likelihood(kernel: Kernel, noise: float, x: Array, residual: Array) -> float:
    fit = GaussianProcessRegressor(
        kernel + WhiteKernel(noise, (1e-8, 1e2)), alpha=0.0, n_restarts_optimizer=20, random_state=0
    )
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        fit.fit(x, residual)
    # An optimum on a bound would test the choice of bounds, and not the optimiser.
    if np.abs(fit.kernel_.bounds - fit.kernel_.theta[:, None]).min() < 2.0:
        raise RuntimeError(f"the optimum is close to a bound: {fit.kernel_}")
    return float(fit.log_marginal_likelihood_value_)


def sklearn_lines() -> Iterator[str]:
    yield f"# From scikit-learn {sklearn.__version__} (GaussianProcessRegressor)."
    yield "# Cov(y) = variance * R + noise * I. `covariance` is that of the latent function."
    for family in ("squared-exponential", *MATERN_ORDER):
        for label, n, theta, variance, noise, mean in GP_CASES:
            name, dim = f"{family}/{label}", len(theta)
            rng = generator(name)
            strata = np.column_stack([rng.permutation(n) for _ in range(dim)])
            x = rounded((strata + rng.uniform(0.2, 0.8, (n, dim))) / n)
            if noise > 0.0:
                # Replicates identify the noise, and show that it enters on the diagonal only.
                x[-4:] = x[:4]
            # Four points inside the design, one outside it, and one of its own.
            at = rounded(np.vstack([rng.random((4, dim)), np.full(dim, 1.25), x[0]]))
            kernel = sklearn_kernel(family, np.array(theta), variance)
            prior = kernel(x) + noise * np.eye(n)
            if np.linalg.cond(prior) > MAX_CONDITION:
                raise RuntimeError(f"{name} is ill-conditioned")
            y = rounded(mean + np.linalg.cholesky(prior) @ rng.standard_normal(n))
            gp = GaussianProcessRegressor(kernel, alpha=noise, optimizer=None).fit(x, y - mean)
            pred, covariance = gp.predict(at, return_cov=True)
            yield f"case {name}"
            yield f"dim {dim}"
            yield record("theta", theta)
            yield record("variance", variance)
            yield record("noise", noise)
            yield record("mean", mean)
            yield record("x", x)
            yield record("y", y)
            yield record("at", at)
            yield record("log_likelihood", gp.log_marginal_likelihood_value_)
            yield record("pred", mean + pred)
            yield record("covariance", covariance)
            if noise > 0.0:
                yield record("best_log_likelihood", best_log_likelihood(kernel, noise, x, y - mean))


def ar1(name: str, chains: int, draws: int, rho: float = 0.0) -> Array:
    """Stationary AR(1) chains of unit variance."""
    values = generator(name).standard_normal((chains, draws))
    for t in range(1, draws):
        values[:, t] = rho * values[:, t - 1] + math.sqrt(1.0 - rho**2) * values[:, t]
    return values


def chain_cases() -> Iterator[tuple[str, Array]]:
    for name, chains, draws, rho in [
        ("independent", 4, 100, 0.0),
        ("autocorrelated", 4, 200, 0.9),
        ("antithetic", 4, 200, -0.6),
        ("odd-length", 3, 101, 0.5),
        ("single-chain", 1, 200, 0.5),
        ("too-short", 2, 3, 0.0),
        *((f"short-{draws}", 2, draws, 0.3) for draws in range(4, 10)),
        ("short-12", 4, 12, 0.8),
    ]:
        yield name, ar1(name, chains, draws, rho)
    yield "heavy-tails", generator("heavy-tails").standard_cauchy((4, 100))
    yield "shifted-chain", ar1("shifted-chain", 4, 100, 0.3) + np.array([[0], [0], [0], [2]])
    yield "different-variances", ar1("different-variances", 4, 100) * np.array([[1], [1], [1], [5]])
    yield "odd-length-different-variances", ar1("odd-variances", 2, 51) * np.array([[1], [4]])
    stuck = ar1("one-stuck-chain", 4, 100, 0.3)
    stuck[2] = 0.25
    yield "one-stuck-chain", stuck
    yield "all-stuck", np.repeat([[-1.0], [0.5], [2.0], [3.0]], 50, axis=1)
    yield "constant", np.full((4, 50), 1.5)
    yield "many-ties", np.floor(1.5 * ar1("many-ties", 4, 100, 0.5))


def arviz_lines() -> Iterator[str]:
    yield f"# From ArviZ {arviz.__version__}. `draws` lists chain after chain."
    for name, values in chain_cases():
        draws = rounded(values)
        yield f"case {name}"
        yield f"chains {len(draws)}"
        yield record("draws", draws)
        with np.errstate(divide="ignore", invalid="ignore"):
            yield record("rhat", arviz.rhat(draws, method="rank"))
            yield record("ess_bulk", arviz.ess(draws, method="bulk"))
            yield record("ess_tail", arviz.ess(draws, method="tail"))


def write(path: Path, lines: Iterator[str]) -> None:
    header = (
        "# Written by scripts/make_fixtures.py, "
        f"with NumPy {np.__version__} and SciPy {scipy.__version__}."
    )
    text = "\n".join([header, *lines, ""])
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, newline="\n")


def main() -> None:
    # ArviZ logs a warning for each of the deliberately degenerate cases.
    logging.disable(logging.WARNING)
    write(ROOT / "fbc-gp/tests/fixtures/sklearn.txt", sklearn_lines())
    write(ROOT / "fbc-mcmc/tests/fixtures/arviz.txt", arviz_lines())


if __name__ == "__main__":
    main()

"""Time maximum-likelihood fits of a squared exponential GP by three libraries, on one core.

Usage: python scripts/bench_gp.py FILE [--peers NAME ...]

FILE is CSV without a header: the response, then the inputs, in [0, 1]. The model has the sample
mean as its mean, and covariance variance * (R + nugget * I) with R = exp(-sum theta_k d_k^2).
Each peer prints a line

    name seconds log_likelihood

where the last is the Gaussian log density of the responses at that peer's hyperparameters, from
one common function, or `nan` if the fit fails or its covariance cannot be factorised. Every peer
makes one start, at theta = 1 and, where it fits one, a nugget of 1e-3.

egobox fits the nearest model that it offers: its nugget is fixed at 2.2e-14, its constant mean is
estimated by generalised least squares, and its optimiser takes no gradients.
"""

import one_core

one_core.pin()

import argparse
import json
import math
import sys
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

import egobox
import numpy as np
from numpy.typing import NDArray
from scipy.linalg import blas, lapack
from scipy.optimize import minimize
from scipy.spatial.distance import cdist
from sklearn.exceptions import ConvergenceWarning
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, ConstantKernel, WhiteKernel

Array: TypeAlias = NDArray[np.float64]

THETA_START, THETA_BOUNDS = 1.0, (1e-6, 1e4)
NUGGET_START, NUGGET_BOUNDS = 1e-3, (1e-8, 1e2)


@dataclass(frozen=True)
class Fit:
    seconds: float
    mean: float
    variance: float
    theta: Array
    nugget: float


def correlation(x: Array, theta: Array) -> Array:
    scaled = x * np.sqrt(theta)
    r: Array = cdist(scaled, scaled, "sqeuclidean")
    np.exp(np.negative(r, out=r), out=r)
    return r


def cholesky(r: Array, nugget: float) -> Array:
    """The lower factor of r + nugget * I, in Fortran order."""
    matrix = r.T.copy(order="F")
    matrix[np.diag_indices(len(r))] += nugget
    factor: Array
    factor, info = lapack.dpotrf(matrix, lower=True, overwrite_a=True)
    if info != 0:
        raise ArithmeticError("the covariance is not positive definite")
    return factor


def log_likelihood(x: Array, y: Array, fit: Fit) -> float:
    factor = cholesky(correlation(x, fit.theta), fit.nugget)
    white = blas.dtrsv(factor, y - fit.mean, lower=True)
    constant = len(y) * math.log(2.0 * math.pi * fit.variance)
    return float(-0.5 * (constant + white @ white / fit.variance) - np.log(factor.diagonal()).sum())


def fit_sklearn(x: Array, y: Array) -> Fit:
    began = time.perf_counter()
    variance = y.var()
    # A length scale is 1 / sqrt(2 theta).
    scales = np.full(x.shape[1], (2.0 * THETA_START) ** -0.5)
    scale_bounds = sorted((2.0 * theta) ** -0.5 for theta in THETA_BOUNDS)
    signal = ConstantKernel(variance, (1e-6 * variance, 1e8 * variance)) * RBF(scales, scale_bounds)
    noise = WhiteKernel(NUGGET_START * variance, (1e-10 * variance, 1e2 * variance))
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        kernel = GaussianProcessRegressor(signal + noise, alpha=0.0).fit(x, y - y.mean()).kernel_
    seconds = time.perf_counter() - began
    variance = kernel.k1.k1.constant_value
    theta = 0.5 / np.square(kernel.k1.k2.length_scale)
    return Fit(seconds, y.mean(), variance, theta, kernel.k2.noise_level / variance)


def fit_scipy(x: Array, y: Array) -> Fit:
    began = time.perf_counter()
    n, dim = x.shape
    residual = y - y.mean()
    squares = np.array([np.subtract.outer(column, column).ravel() ** 2 for column in x.T])

    def objective(logs: Array) -> tuple[float, Array]:
        """Minus the profile log likelihood per point, less a constant, and its gradient."""
        theta, nugget = np.exp(logs[:-1]), math.exp(logs[-1])
        r = correlation(x, theta)
        factor = cholesky(r, nugget)
        weights, _ = lapack.dpotrs(factor, residual, lower=True)
        variance = residual @ weights / n
        value = 0.5 * math.log(variance) + np.log(factor.diagonal()).mean()
        # The derivative along dK is tr(W dK) / 2n, for W = K^-1 - weights weights' / variance.
        # Only the lower triangle of W is formed; the upper stays zero.
        w, _ = lapack.dpotri(factor, lower=True, overwrite_c=True)
        w = blas.dsyr(-1.0 / variance, weights, a=w, lower=True, overwrite_a=True)
        r *= w.T
        gradient = np.append(-theta * (squares @ r.ravel()), 0.5 * nugget * w.trace())
        return float(value), gradient / n

    start = np.log([THETA_START] * dim + [NUGGET_START])
    bounds = np.log([THETA_BOUNDS] * dim + [NUGGET_BOUNDS])
    best = np.exp(minimize(objective, start, jac=True, method="L-BFGS-B", bounds=bounds).x)
    theta, nugget = best[:-1], best[-1]
    white = blas.dtrsv(cholesky(correlation(x, theta), nugget), residual, lower=True)
    return Fit(time.perf_counter() - began, y.mean(), white @ white / n, theta, nugget)


def fit_egobox(x: Array, y: Array) -> Fit:
    began = time.perf_counter()
    # egobox's correlation is exp(-sum (t_k d_k / sd_k)^2 / 2), so t = unit * sqrt(theta).
    unit = math.sqrt(2.0) * x.std(axis=0, ddof=1)
    gp = egobox.Gpx.builder(
        theta_init=(unit * math.sqrt(THETA_START)).tolist(),
        theta_bounds=np.outer(unit, np.sqrt(THETA_BOUNDS)).tolist(),
        theta_n_start=1,
        seed=0,
    ).fit(x, y)
    seconds = time.perf_counter() - began
    # The mean and the nugget are exposed only in the serialised model.
    expert = json.loads(repr(gp))["moe"]["experts"][0]
    mean = y.mean() + y.std(ddof=1) * expert["inner_params"]["beta"]["data"][0]
    theta = (gp.thetas[0] / unit) ** 2
    return Fit(seconds, mean, gp.variances[0], theta, expert["params"]["nugget"])


PEERS: dict[str, Callable[[Array, Array], Fit]] = {
    "scikit-learn": fit_sklearn,
    "scipy": fit_scipy,
    "egobox": fit_egobox,
}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("file", type=Path, metavar="FILE")
    parser.add_argument("--peers", nargs="+", choices=list(PEERS), default=list(PEERS))
    args = parser.parse_args()
    try:
        table = np.loadtxt(args.file, delimiter=",", ndmin=2)
    except (OSError, ValueError) as error:
        parser.error(str(error))
    if min(table.shape) < 2 or not np.isfinite(table).all() or not np.ptp(table, axis=0).all():
        parser.error("need a response and at least one input, all finite and none constant")
    x, y = table[:, 1:].copy(), table[:, 0].copy()
    for name in args.peers:
        seconds = value = math.nan
        try:
            fit = PEERS[name](x, y)
            seconds = fit.seconds
            value = log_likelihood(x, y, fit)
        except (ArithmeticError, RuntimeError, ValueError) as error:
            print(f"{name}: {error}", file=sys.stderr)
        print(f"{name} {seconds:.3f} {value:.4f}", flush=True)


if __name__ == "__main__":
    main()

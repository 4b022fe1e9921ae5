"""Time NumPyro's NUTS on the Kennedy-O'Hagan model under the `weak` priors, on one core.

Usage:
    python scripts/bench_numpyro.py --sim FILE --field FILE
        [--seed N] [--warmup N] [--draws N] [--chains N] [--check LOG_DENSITY_CSV]

Both files are CSV with a header: the response, the experimental inputs and, for the simulator,
the calibration inputs. The model takes the dense covariance of all responses in float64, and
NUTS a dense mass matrix. The one line on standard output is

    warmup_seconds seconds min_bulk_ess worst_parameter divergences gradient_evaluations

over all chains, which run one after another. Compilation counts in no figure.

With --check nothing is sampled: the log likelihood and log prior are compared with a table
that has a column for each parameter, `log_likelihood` and `log_prior`.
"""

import one_core

one_core.pin()

import argparse
import csv
import math
import sys
import time
import warnings
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from numpy.typing import NDArray
from numpyro.infer import NUTS, init_to_median
from numpyro.infer.hmc import HMCState
from numpyro.infer.util import compute_log_probs

with warnings.catch_warnings(action="ignore", category=FutureWarning):
    import arviz

numpyro.enable_x64()

Array: TypeAlias = NDArray[np.float64]
# The unconstrained position, whether the trajectory diverged, and its number of leapfrog steps.
Draw: TypeAlias = tuple[dict[str, jax.Array], jax.Array, jax.Array]

JITTER = 1e-10
CHECK_TOLERANCE = 1e-7


@dataclass(frozen=True)
class Distances:
    """The distances |a_k - b_k| between two sets of points, indexed by input, a and b."""

    log: jax.Array
    positive: jax.Array

    @staticmethod
    def between(a: jax.Array, b: jax.Array) -> "Distances":
        distance = jnp.abs(a.T[:, :, None] - b.T[:, None, :])
        positive = distance > 0
        # Masking before the logarithm keeps the gradient finite at distance zero.
        return Distances(jnp.log(jnp.where(positive, distance, 1.0)), positive)

    def correlation(self, theta: jax.Array, alpha: jax.Array) -> jax.Array:
        """The power exponential correlation."""
        exponent = jnp.zeros(self.log.shape[1:])
        for k in range(len(theta)):
            exponent += theta[k] * jnp.where(self.positive[k], jnp.exp(alpha[k] * self.log[k]), 0.0)
        return jnp.exp(-exponent)


@dataclass(frozen=True)
class Problem:
    """Scaled data, with every distance that does not depend on kappa."""

    m: int
    n: int
    p: int
    q: int
    y: jax.Array
    u: jax.Array
    u_lower: Array
    u_range: Array
    sim_sim: Distances
    sim_field: Distances
    field_field: Distances


def read_table(path: Path) -> Array:
    with path.open(newline="") as file:
        rows = [row for row in csv.reader(file) if row][1:]
    if not rows:
        raise ValueError(f"{path} has no rows")
    return np.array([[math.nan if v.strip() in ("", "NA") else float(v) for v in r] for r in rows])


def load(sim_path: Path, field_path: Path) -> Problem:
    sim, field = read_table(sim_path), read_table(field_path)
    sim = sim[~np.isnan(sim[:, 0])]
    p, q = field.shape[1] - 1, sim.shape[1] - field.shape[1]
    if p < 1 or q < 1:
        raise ValueError("need at least one experimental input and one calibration input")
    if not (np.isfinite(sim).all() and np.isfinite(field).all()):
        raise ValueError("only the simulator's response may be missing")
    if len(sim) < 2 or not np.ptp(sim, axis=0).all():
        raise ValueError("every simulator column must vary")
    lower, span = sim[:, 1:].min(axis=0), np.ptp(sim[:, 1:], axis=0)
    inputs = jnp.asarray((sim[:, 1:] - lower) / span)
    x = jnp.asarray((field[:, 1:] - lower[:p]) / span[:p])
    y = (np.concatenate([sim[:, 0], field[:, 0]]) - sim[:, 0].mean()) / sim[:, 0].std(ddof=1)
    return Problem(
        m=len(sim),
        n=len(field),
        p=p,
        q=q,
        y=jnp.asarray(y),
        u=inputs[:, p:],
        u_lower=lower[p:],
        u_range=span[p:],
        sim_sim=Distances.between(inputs, inputs),
        sim_field=Distances.between(inputs[:, :p], x),
        field_field=Distances.between(x, x),
    )


def model(data: Problem) -> None:
    """The sites `alphaS` and `alphaB` hold the exponents less one, and `kappa` is scaled."""
    m, n, p, q = data.m, data.n, data.p, data.q
    kappa = numpyro.sample("kappa", dist.Beta(1.1, 1.1).expand([q]))
    theta_s = numpyro.sample("thetaS", dist.LogNormal(0.0, 2.0).expand([p + q]))
    alpha_s = 1.0 + numpyro.sample("alphaS", dist.Beta(5.0, 2.0).expand([p + q]))
    theta_b = numpyro.sample("thetaB", dist.LogNormal(0.0, 2.0).expand([p]))
    alpha_b = 1.0 + numpyro.sample("alphaB", dist.Beta(5.0, 2.0).expand([p]))
    sigma2_s = numpyro.sample("sigma2S", dist.LogNormal(0.0, 2.0))
    sigma2_b = numpyro.sample("sigma2B", dist.LogNormal(-2.0, 3.0))
    sigma2_e = numpyro.sample("sigma2E", dist.LogNormal(-4.0, 3.0))
    mu_b = numpyro.sample("muB", dist.Normal(0.0, 0.5))
    nugget = numpyro.sample("nugget", dist.LogNormal(-14.0, 4.0))

    sim = sigma2_s * (data.sim_sim.correlation(theta_s, alpha_s) + (nugget + JITTER) * jnp.eye(m))
    cross = (
        sigma2_s
        * data.sim_field.correlation(theta_s[:p], alpha_s[:p])
        * Distances.between(data.u, kappa[None, :]).correlation(theta_s[p:], alpha_s[p:])
    )
    field = (
        sigma2_s * data.field_field.correlation(theta_s[:p], alpha_s[:p])
        + sigma2_b * data.field_field.correlation(theta_b, alpha_b)
        + sigma2_e * jnp.eye(n)
    )
    mean = jnp.concatenate([jnp.zeros(m), jnp.full(n, mu_b)])
    covariance = jnp.block([[sim, cross], [cross.T, field]])
    numpyro.sample("y", dist.MultivariateNormal(mean, covariance), obs=data.y)


def check(data: Problem, path: Path) -> None:
    """Compare the model's log likelihood and log prior with each row of a table."""
    p, q = data.p, data.q
    sizes = {"kappa": q, "thetaS": p + q, "alphaS": p + q, "thetaB": p, "alphaB": p}
    with path.open(newline="") as file:
        rows = [{key: float(v) for key, v in row.items()} for row in csv.DictReader(file)]
    if not rows:
        raise ValueError(f"{path} has no rows")
    errors = []
    for row in rows:
        point = {
            name: np.array([row[f"{name}{k + 1}"] for k in range(size)])
            for name, size in sizes.items()
        }
        point["kappa"] = (point["kappa"] - data.u_lower) / data.u_range
        point["alphaS"] -= 1.0
        point["alphaB"] -= 1.0
        for name in ("sigma2S", "sigma2B", "sigma2E", "muB", "nugget"):
            point[name] = np.array(row[name])
        terms, _ = compute_log_probs(model, (data,), {}, point)
        errors.append(abs(float(terms.pop("y")) / row["log_likelihood"] - 1.0))
        errors.append(abs(float(sum(terms.values())) / row["log_prior"] - 1.0))
    worst = float(np.max(errors))
    if not worst <= CHECK_TOLERANCE:
        sys.exit(f"check failed: largest relative error {worst:.1e}")
    print(f"check passed: {len(rows)} points, largest relative error {worst:.1e}")


def benchmark(data: Problem, seed: int, warmup: int, draws: int, chains: int) -> None:
    # The kernel is driven directly because `MCMC.run` cannot separate compiling from sampling.
    kernel = NUTS(partial(model, data), dense_mass=True, init_strategy=init_to_median)
    keys = jax.random.split(jax.random.PRNGKey(seed), chains)
    starts = [kernel.init(key, warmup, model_args=(), model_kwargs={}) for key in keys]

    def transition(state: HMCState) -> tuple[HMCState, Draw]:
        state = kernel.sample(state, (), {})
        return state, (state.z, state.diverging, state.num_steps)

    # The kernel stops adapting by itself after `warmup` transitions.
    step = jax.jit(transition).lower(starts[0]).compile()
    warmup_seconds = seconds = 0.0
    kept = []
    for state in starts:
        began = time.perf_counter()
        for _ in range(warmup):
            state, _draw = step(state)
        jax.block_until_ready(state)
        warmup_seconds += time.perf_counter() - began
        began = time.perf_counter()
        for _ in range(draws):
            state, draw = step(state)
            kept.append(draw)
        jax.block_until_ready(state)
        seconds += time.perf_counter() - began

    positions, diverged, steps = zip(*jax.device_get(kept), strict=True)
    # Bulk ESS depends on ranks alone, so the unconstrained scale gives the same answer.
    ess = {}
    for name in positions[0]:
        values = np.array([position[name] for position in positions]).reshape(chains, draws, -1)
        for k in range(values.shape[2]):
            label = f"{name}{k + 1}" if positions[0][name].ndim else name
            ess[label] = float(arviz.ess(values[:, :, k], method="bulk"))
    worst = min(ess, key=ess.__getitem__)
    times = f"{warmup_seconds:.3f} {seconds:.3f}"
    print(f"{times} {ess[worst]:.1f} {worst} {np.sum(diverged)} {np.sum(steps)}")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--sim", type=Path, required=True, metavar="FILE")
    parser.add_argument("--field", type=Path, required=True, metavar="FILE")
    parser.add_argument("--seed", type=int, default=1, help="default %(default)s")
    parser.add_argument("--warmup", type=int, default=500, help="per chain; default %(default)s")
    parser.add_argument("--draws", type=int, default=1000, help="per chain; default %(default)s")
    parser.add_argument("--chains", type=int, default=1, help="default %(default)s")
    parser.add_argument("--check", type=Path, metavar="LOG_DENSITY_CSV")
    args = parser.parse_args()
    if args.warmup < 0 or args.draws < 4 or args.chains < 1:
        parser.error("need --warmup >= 0, --draws >= 4 and --chains >= 1")
    try:
        data = load(args.sim, args.field)
        if args.check:
            check(data, args.check)
            return
    except KeyError as error:
        parser.error(f"{args.check} has no column {error}")
    except (OSError, ValueError) as error:
        parser.error(str(error))
    benchmark(data, args.seed, args.warmup, args.draws, args.chains)


if __name__ == "__main__":
    main()

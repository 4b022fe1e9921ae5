"""Restrict a benchmark to one core.

Usage: call `one_core.pin()` before importing NumPy, SciPy or JAX, which read their
settings when they load.
"""

import os
import sys


def pin() -> None:
    """Pin the process to the last core it may use, and make the libraries single-threaded."""
    if sys.platform == "linux":
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    else:
        print("warning: cannot pin to a core here; only limiting threads", file=sys.stderr)
    for library in ("OMP", "OPENBLAS", "MKL", "RAYON"):
        os.environ[f"{library}_NUM_THREADS"] = "1"
    os.environ["VECLIB_MAXIMUM_THREADS"] = "1"
    # An inherited override would keep OpenBLAS from choosing its best kernels for this processor.
    for name in ("OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE"):
        os.environ.pop(name, None)
    os.environ["JAX_PLATFORMS"] = "cpu"
    os.environ["XLA_FLAGS"] = "--xla_cpu_multi_thread_eigen=false intra_op_parallelism_threads=1"

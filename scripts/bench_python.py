"""Time the Python package against the command, and how soon Ctrl-C stops it.

Usage: python scripts/bench_python.py PATH_OF_THE_COMMAND

Both must be release builds. The package's fits take DataFrames and write their folders too.
"""

import os
import signal
import statistics
import subprocess
import sys
import tempfile
import threading
import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import fbc

# An example, its flags, and the rounds to time it for.
COSTS: list[tuple[str, dict[str, Any], dict[str, Any], int]] = [
    ("ball", {}, {}, 9),
    ("smooth", {"runs": 200}, {}, 3),
    ("large", {"sites": 29}, {"model": "oss", "sample_discrepancy": False}, 1),
]
# An example, its flags, and the seconds after which to interrupt.
STOPS: list[tuple[str, dict[str, Any], dict[str, Any], list[float]]] = [
    ("smooth", {"runs": 1000}, {}, [0.5, 2, 5, 20]),
    ("waves", {"runs": 5000}, {"modular": True}, [1, 5]),
    ("waves", {"runs": 100_000}, {"modular": True}, [0.5, 3, 8]),
    ("large", {"sites": 29}, {"model": "oss"}, [1, 7]),
]


def seconds(work: Callable[[], object]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def compare(
    program: str, name: str, size: dict[str, Any], flags: dict[str, Any], rounds: int
) -> None:
    sim, field = fbc.example(name, **size)
    sim.to_csv("sim.csv", index=False)
    field.to_csv("field.csv", index=False)
    words = [f"--{key.replace('_', '-')}={str(own).lower()}" for key, own in flags.items()]
    line = [
        program,
        "calibrate",
        "--sim=sim.csv",
        "--field=field.csv",
        "--out=fit",
        "--force",
        *words,
    ]
    theirs = partial(subprocess.run, line, check=True, capture_output=True)
    ours = partial(fbc.calibrate, sim, field, out="fit", force=True, quiet=True, **flags)
    pairs = [(seconds(ours), seconds(theirs)) for _ in range(rounds)]
    ratio = statistics.median(a / b for a, b in pairs)
    print(f"{name} {size}: {ratio:.2f} times the command's {pairs[0][1]:.1f} s (target: 1.1)")


def latency(name: str, size: dict[str, Any], flags: dict[str, Any], delays: list[float]) -> None:
    tables = fbc.example(name, **size)
    for delay in delays:
        threading.Timer(delay, os.kill, [os.getpid(), signal.SIGINT]).start()
        began = time.perf_counter()
        try:
            fbc.calibrate(*tables, quiet=True, iterations=10**6, **flags)
        except KeyboardInterrupt:
            back = time.perf_counter() - began - delay
        while seconds_of_processor(0.1) > 0.02:
            pass
        idle = time.perf_counter() - began - delay - 0.1
        print(f"{name} {size}, after {delay} s: back in {back:.2f} (target: 2), idle in {idle:.1f}")


def seconds_of_processor(wait: float) -> float:
    before = time.process_time()
    time.sleep(wait)
    return time.process_time() - before


def main() -> None:
    program = os.path.abspath(sys.argv[1])
    warnings.simplefilter("ignore", fbc.FbcWarning)
    signal.signal(signal.SIGINT, signal.default_int_handler)
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        for cost in COSTS:
            compare(program, *cost)
        for stop in STOPS:
            latency(*stop)


if __name__ == "__main__":
    main()

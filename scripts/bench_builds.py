"""Time the default fits of one build of the command against another's.

Usage: python scripts/bench_builds.py BASE NEW [--data FOLDER] [CASE ...]

Both must be release builds. They get the same files and seeds, and BASE goes first at odd seeds.
The published studies are timed if FOLDER holds them.
"""

import argparse
import csv
import os
import shutil
import statistics
import subprocess
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Case:
    """Data, as the arguments of `fbc example` or a published study's name, and how to fit them."""

    data: str
    flags: str = ""
    seeds: int = 1
    model: str = ""


@dataclass(frozen=True)
class Cost:
    """What a fit took, and the worst diagnostics of its calibration inputs."""

    seconds: float
    mib: float
    rhat: float
    ess: float

    def __str__(self) -> str:
        return (
            f"{self.seconds:.1f} s, {self.mib:.0f} MiB, R-hat {self.rhat:.3f}, ESS {self.ess:.0f}"
        )


ON_SITE = "--model oss --starts 500 --sample-discrepancy=false"
EXAMPLES = {
    "ball": Case("ball", seeds=5),
    "smooth-300": Case("smooth --runs 300", seeds=3),
    "smooth-1000": Case("smooth --runs 1000"),
    "modular-20": Case("smooth --runs 20", "--modular", 5),
    "modular-60": Case("smooth --runs 60", "--modular", 5),
    "modular-2000": Case("smooth --runs 2000", "--modular", 3),
    "ball-2000": Case("ball --runs 2000 --sites 30", "--modular", 3),
    "waves-10000": Case("waves --runs 10000 --sites 20", "--modular"),
    "waves-30000": Case("waves --runs 30000 --sites 20", "--modular"),
    "waves-100000": Case("waves --runs 100000 --sites 20", "--modular"),
    "waves-100-sites": Case("waves --runs 100000 --sites 100", "--modular"),
    "spring": Case("spring", "--index time", 5),
    "toy": Case("toy", "--model oss", 3),
} | {f"large-{sites}": Case(f"large --sites {sites}", ON_SITE) for sites in (29, 73, 146, 292)}

PUBLISHED = "kernel = 'squared-exponential'\ndiscrepancy = 'none'"
ORDERED = "constraints = ['yinf <= y0', 'y0 <= s0', 's0 <= y1', 'yinf <= sinf', 'sinf <= s0']"
STUDIES = {
    "jetscape": Case("jetscape", "--noise-covariance noise_covariance.csv", 3, PUBLISHED),
    "aluminium": Case("aluminium", "--noise-sd noise_sd.csv", 4, PUBLISHED),
    "copper": Case("copper", "--index time", 1, ORDERED),
}


def calibrate(program: Path, folder: Path, flags: str) -> Cost:
    with tempfile.TemporaryDirectory() as scratch:
        fit, log = Path(scratch, "fit"), Path(scratch, "log")
        line = [str(program), "calibrate", "--threads=2", f"--out={fit}", *flags.split()]
        began = time.perf_counter()
        with (
            log.open("w") as notes,
            subprocess.Popen(line, cwd=folder, stdout=notes, stderr=notes) as child,
        ):
            _, status, usage = os.wait4(child.pid, 0)
        seconds = time.perf_counter() - began
        if status != 0:
            raise SystemExit(log.read_text())
        with (fit / "summary.csv").open() as table:
            kappa = [row for row in csv.DictReader(table) if row["parameter"].startswith("kappa")]
    rhat = max(float(row["rhat"]) for row in kappa)
    return Cost(seconds, usage.ru_maxrss / 1024, rhat, min(float(row["ess_bulk"]) for row in kappa))


def write_data(name: str, program: Path, studies: Path, folder: Path) -> str:
    """Puts the case's files in `folder`, and returns the flags that name them."""
    if name in EXAMPLES:
        line = [str(program), "example", *EXAMPLES[name].data.split(), "."]
        subprocess.run(line, cwd=folder, check=True, capture_output=True)
        return "--sim sim.csv --field field.csv"
    for table in (studies / STUDIES[name].data).glob("*.csv"):
        shutil.copyfile(table, folder / table.name)
    (folder / "fbc.toml").write_text(f"[model]\n{STUDIES[name].model}")
    return "--sim design.csv --outputs outputs.csv --field field.csv --config fbc.toml"


def compare(name: str, base: Path, new: Path, studies: Path) -> None:
    case, ratios = (EXAMPLES | STUDIES)[name], []
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        files = write_data(name, base, studies, folder)
        for seed in range(1, case.seeds + 1):
            flags = f"{files} {case.flags} --seed {seed}"
            if seed % 2:
                before, after = calibrate(base, folder, flags), calibrate(new, folder, flags)
            else:
                after, before = calibrate(new, folder, flags), calibrate(base, folder, flags)
            ratios.append(after.seconds / before.seconds)
            print(f"  seed {seed}: {before} | {after}", flush=True)
    spread = f"{min(ratios):.2f} to {max(ratios):.2f}"
    print(f"{name}: {statistics.median(ratios):.2f} times the base's time ({spread})", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("base", type=Path)
    parser.add_argument("new", type=Path)
    parser.add_argument("--data", type=Path, default=Path())
    parser.add_argument("cases", nargs="*", metavar="CASE")
    args = parser.parse_intermixed_args()
    known = [*EXAMPLES, *(name for name in STUDIES if (args.data / name).is_dir())]
    if unknown := [name for name in args.cases if name not in known]:
        parser.error(f"no case is named {', '.join(unknown)}; choose from {', '.join(known)}")
    for name in args.cases or known:
        compare(name, args.base.resolve(), args.new.resolve(), args.data)


if __name__ == "__main__":
    main()

"""Judge the surrogate on runs that its fit never saw, beside what its own check claims.

Usage: python scripts/unseen_runs.py FBC DATA [FLAGS]

FBC is the command. DATA holds the folders `jetscape`, `aluminium`, `copper` and `building`. FLAGS
go to each fit, such as `--surrogate-fit mle`. Errors are in each output's sd over the runs.
"""

import csv
import io
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Table: TypeAlias = NDArray[np.float64]
Rows: TypeAlias = NDArray[np.intp]


@dataclass
class Study:
    """The runs' inputs and outputs, and how the command reads its observations."""

    inputs: list[str]
    design: Table
    names: list[str]
    outputs: Table
    flags: list[str]


def read(path: Path) -> tuple[list[str], Table]:
    header, *rows = csv.reader(path.read_text().splitlines())
    return header, np.array(rows, dtype=float)


def write(path: Path, header: list[str], table: Table) -> None:
    np.savetxt(path, table, delimiter=",", header=",".join(header), comments="")


def command(*words: str | Path) -> subprocess.CompletedProcess[str]:
    return subprocess.run([sys.argv[1], *words], capture_output=True, text=True, check=True)


def scores(text: str, truth: Table, sds: Table) -> Table:
    """Each run's mean squared error and coverage, from predictions of all its outputs in order."""
    rows = list(csv.DictReader(io.StringIO(text)))

    def column(name: str) -> Table:
        return np.array([float(row[name]) for row in rows]).reshape(-1, len(sds))

    truth = truth if truth.size else column("observed")
    squares = ((column("pred") - truth) / sds) ** 2
    inside = (column("lwr") <= truth) & (truth <= column("upr"))
    return np.column_stack([squares.mean(axis=1), inside.mean(axis=1)])


def judge(study: Study, seen: Rows, unseen: Rows) -> tuple[Table, Table, bool]:
    """The scores of the unseen runs, those of the check, and whether the fit warns."""
    sds = study.outputs.std(axis=0)
    # Outputs that hardly vary would count their rounding.
    sds = np.maximum(sds, 0.01 * sds.max()) if len(sds) > 100 else sds
    with tempfile.TemporaryDirectory() as scratch:
        sim, outputs, at, fit = (Path(scratch, name) for name in ("sim", "outputs", "at", "fit"))
        runs: list[str | Path] = ["--sim", sim]
        if len(study.names) == 1:
            write(sim, study.names + study.inputs, np.hstack([study.outputs, study.design])[seen])
        else:
            write(sim, study.inputs, study.design[seen])
            write(outputs, study.names, study.outputs[seen])
            runs += ["--outputs", outputs]
        write(at, study.inputs, study.design[unseen])
        log = command("optimize", *runs, "--out", fit, *study.flags, *sys.argv[3:]).stderr
        found = command("predict", fit, "--at", at, "--target", "simulator").stdout
        claimed = command("validate", fit, "--surrogate").stdout
    return (
        scores(found, study.outputs[unseen], sds),
        scores(claimed, np.empty(0), sds),
        "[surrogate]" in log,
    )


def report(name: str, study: Study, splits: list[tuple[Rows, Rows]]) -> Table:
    """Print and return the RMSE, the coverage, those two as claimed, and the share of warnings."""
    found, claimed, warned = zip(*(judge(study, *split) for split in splits), strict=True)
    figures = np.array([*np.vstack(found).mean(0), *np.vstack(claimed).mean(0), np.mean(warned)])
    figures[[0, 2]] **= 0.5
    line = "{}: RMSE {:.3f}, coverage {:.1%}; claimed {:.3f}, {:.1%}; {:.0%} of the fits warn"
    print(line.format(name, *figures), flush=True)
    return figures


def published(folder: Path, *flags: str) -> Study:
    field = ["--field", str(folder / "field.csv"), "--discrepancy", "none", *flags]
    return Study(*read(folder / "design.csv"), *read(folder / "outputs.csv"), field)


def is_honest(figures: Table, target: float) -> bool:
    rmse, coverage, claimed_rmse, claimed_coverage, _ = figures
    is_claimed = abs(claimed_rmse / rmse - 1) <= 0.2 and abs(claimed_coverage - coverage) <= 0.04
    return bool(rmse <= target and 0.91 <= coverage <= 0.98 and is_claimed)


def main() -> None:
    data, met = Path(sys.argv[2]), []
    noise = str(data / "jetscape/noise_covariance.csv")
    study = published(data / "jetscape", "--noise-covariance", noise)
    order = np.random.default_rng(1).permutation(len(study.design))
    splits = [(np.setdiff1d(order, fold), fold) for fold in np.array_split(order, 5)]
    met.append(is_honest(report("jetscape", study, splits), 0.13))

    order = np.random.default_rng(1).permutation(1000)
    splits = [(order[:150], order[150:350])]
    study = published(data / "aluminium", "--noise-sd", str(data / "aluminium/noise_sd.csv"))
    met.append(is_honest(report("aluminium", study, splits), 0.24))
    report("copper", published(data / "copper", "--index", "time"), splits)

    names, table = read(data / "building/DATACOMP.csv")
    flags = ["--field", str(data / "building/DATAFIELD.csv"), "--by-position"]
    study = Study(names[1:], table[:, 1:], names[:1], table[:, :1], flags)
    groups = np.unique(table[:, 4:], axis=0, return_inverse=True)[1].ravel()
    splits = [(np.flatnonzero(groups != k), np.flatnonzero(groups == k)) for k in np.unique(groups)]
    rmse, coverage, claimed_rmse, _, warned = report("building", study, splits)
    met.append(claimed_rmse >= rmse / 2 and (coverage >= 0.8 or warned == 1))
    sys.exit(0 if all(met) else "missed a target")


if __name__ == "__main__":
    main()

import io
import os
import subprocess
import sys

import pandas as pd
import pytest

import fbc
from fbc._tables import _EXACT

QUICK = {"chains": 2, "warmup": 60, "iterations": 40, "starts": 4, "quiet": True}
QUICK_WORDS = ["--chains=2", "--warmup=60", "--iterations=40", "--starts=4", "--quiet"]
# The program that Cargo builds, where there is one, and otherwise the wheel's.
PROGRAM = [os.environ["FBC"]] if "FBC" in os.environ else [sys.executable, "-m", "fbc"]


def command(*words):
    return subprocess.run(
        [*PROGRAM, *words], capture_output=True, encoding="utf-8", check=True
    ).stdout


def read(source):
    return pd.read_csv(source, **_EXACT)


def from_command(*words):
    return read(io.StringIO(command(*words)))


def calibrate_files(*words):
    command(
        "calibrate",
        "--sim=sim.csv",
        "--field=field.csv",
        "--out=fit",
        "--force",
        *QUICK_WORDS,
        *words,
    )
    return read("fit/draws.csv")


def same(ours, theirs):
    pd.testing.assert_frame_equal(ours, theirs, check_exact=True)


@pytest.fixture(autouse=True)
def desk(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def ball():
    """A small problem, as tables and as the files sim.csv and field.csv."""
    command("example", "ball", ".", "--runs=25", "--sites=6")
    return read("sim.csv"), read("field.csv")


@pytest.fixture(scope="session")
def fit():
    return fbc.calibrate(*fbc.example("ball", runs=25, sites=6), **QUICK)

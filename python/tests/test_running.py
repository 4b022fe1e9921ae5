import pickle
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from conftest import QUICK, command, read, same

import fbc

TIMES = np.linspace(0, 2, 9)
RANGES = {"rate": (0.2, 3), "size": (1, 4)}
KNOWN = {"noise_sd": 0.02, "discrepancy": "none"}
DESIGN = pd.DataFrame({"rate": [0.5, 1.0, 2.0], "size": [1.0, 2.0, 3.0]})


def decay(rate, size):
    return {"t": TIMES, "mass": size * np.exp(-rate * TIMES), "half": np.log(2) / rate}


def field():
    noise = np.random.default_rng(1).normal(0, 0.02, len(TIMES))
    return pd.DataFrame({"t": TIMES, "mass": decay(1.2, 2.5)["mass"] + noise})


def exact():
    """The posterior's means and sds, on a grid."""
    rate, size = np.meshgrid(np.linspace(1.1, 1.3, 201), np.linspace(2.4, 2.6, 201))
    misses = size[..., None] * np.exp(-rate[..., None] * TIMES) - field().mass.to_numpy()
    weights = np.exp(-0.5 * (misses**2).sum(-1) / 0.02**2)
    means = np.array([np.average(x, weights=weights) for x in (rate, size)])
    squares = np.array([np.average(x**2, weights=weights) for x in (rate, size)])
    return means, np.sqrt(squares - means**2)


def assert_exact(fit):
    (means, sds), draws = exact(), fit.draws[["kappa1", "kappa2"]]
    assert np.all(abs(draws.mean() - means) < 0.3 * sds)
    assert np.all(abs(draws.std() / sds - 1) < 0.2)


@pytest.mark.parametrize(
    ("simulator", "flags"),
    [
        (decay, {"index": "t"}),
        (lambda inputs: decay(**inputs), {"index": "t"}),
        (lambda x, u: decay(x[0], u[0]), {"index": "t", "experimental": "rate"}),
        (lambda **inputs: {"mass": pd.Series(decay(**inputs)["mass"], TIMES)}, {}),
        (lambda rate, size: pd.DataFrame(decay(rate, size)).set_index("t"), {"index": "t"}),
        (lambda rate, size: decay(rate, size)["mass"], {"returns": [f"mass@{t}" for t in TIMES]}),
    ],
)
def test_a_function_may_take_and_give_any_of_these(simulator, flags):
    runs = fbc.run(DESIGN, simulator, quiet=True, **flags)
    assert list(runs["mass@0.25"]) == list(DESIGN["size"] * np.exp(-0.25 * DESIGN.rate))
    same(runs[["rate", "size"]].astype(float), DESIGN)


def test_a_command_gives_the_table_of_the_command():
    Path("model.py").write_text("import sys; print('y =', 2 * float(sys.argv[1]), sys.argv[2])")
    DESIGN.to_csv("design.csv", index=False)
    words = [sys.executable, "model.py", "{{rate}}", "{{size}}"]
    command("run", "--design=design.csv", "--out=theirs", "--command", " ".join(words))
    ours = fbc.run(DESIGN, words, jobs=2, quiet=True)
    same(ours.iloc[:, :-1], read("theirs/runs.csv").iloc[:, :-1])
    assert list(ours.y) == [1, 2, 4]


def test_an_exception_is_a_failed_run_and_an_interruption_loses_none():
    calls = []

    def simulator(rate, size):
        calls.append(rate)
        if len(calls) == 3:
            raise KeyboardInterrupt
        return size / (rate - 1)

    with pytest.raises(KeyboardInterrupt):
        fbc.run(DESIGN, simulator, out="runs", quiet=True)
    with pytest.warns(fbc.FbcWarning, match="ZeroDivisionError"):
        runs = fbc.run(DESIGN, simulator, out="runs", quiet=True)
    assert calls == [0.5, 1, 2, 2] and list(runs.y.fillna(0)) == [-2, 0, 3]
    with pytest.raises(OSError, match="every run has failed"):
        fbc.run(DESIGN, lambda rate, size: None, quiet=True)


def test_a_campaign_confirms_the_exact_posterior():
    fit = fbc.campaign(field(), RANGES, 100, decay, index="t", quiet=True, **KNOWN)
    assert fit.confirmation["confirmed"] and fit.confirmation["runs"] == len(fit.runs) < 100
    assert_exact(fit)
    assert pickle.loads(pickle.dumps(fit)).confirmation == fit.confirmation


def test_a_direct_fit_takes_curves_and_opens_again():
    def simulator(_, u):
        return decay(*u)

    flags = {"simulator": simulator, "ranges": RANGES, "index": "t", **KNOWN}
    fit = fbc.calibrate(field=field(), out="fit", **{**QUICK, "iterations": 400}, **flags)
    assert_exact(fit)
    again = fbc.load("fit", simulator=simulator)
    same(again.predict(), fit.predict())
    assert len(fit.predict()) == len(TIMES)


def test_a_direct_fit_of_curves_takes_labels_as_categories():
    def simulator(x, u):
        return {"t": TIMES, "y": u[0] * TIMES + x[0]}

    curves = [
        pd.DataFrame({"kind": kind, "t": TIMES, "y": 2 * TIMES + level})
        for level, kind in enumerate(["steel", "wood"])
    ]
    flags = {"ranges": {"slope": (0, 4)}, "index": "t", "response": "y", **KNOWN, **QUICK}
    fit = fbc.calibrate(field=pd.concat(curves), simulator=simulator, **flags)
    assert abs(fit.draws.kappa1.mean() - 2) < 0.005

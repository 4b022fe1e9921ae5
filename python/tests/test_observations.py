"""Counts, successes, limits, windows, levels and groups."""

import pickle

import numpy as np
import pandas as pd
import pytest
from conftest import QUICK, calibrate_files, same

import fbc

X = np.linspace(0.0, 1.0, 12)
WOBBLE = np.sin(2.4 * np.arange(12) ** 2)
PLAIN = {"discrepancy": "none", "modular": True, **QUICK}


def decay(x, size):
    return size * np.exp(-2 * x)


def runs(low, high):
    design = fbc.design({"x": (0, 1), "size": (low, high)}, runs=20)
    return design.assign(y=decay(design.x, design["size"]))[["y", "x", "size"]]


def test_successes_are_predicted_in_their_trials():
    field = pd.DataFrame({"y": np.round(50 * decay(X, 0.6) + WOBBLE), "x": X, "n": 50})
    fit = fbc.calibrate(runs(0.2, 0.9), field, noise="binomial", trials="n", **PLAIN)
    found = fit.predict({"x": [0.0, 0.0], "n": [10, 1000]})
    assert list(found.n) == [10, 1000]
    assert list(found.pred / found.n) == pytest.approx([0.6, 0.6], abs=0.08)
    assert (found[["lwr", "upr"]] % 1 == 0).all(axis=None)


def test_each_response_has_its_own_noise():
    sim = runs(20, 80).assign(load=lambda sim: sim["size"] * (1 + sim.x))
    field = pd.DataFrame(
        {"y": np.round(decay(X, 50) + 3 * WOBBLE), "load": 50 * (1 + X) + WOBBLE, "x": X}
    )
    noise = {"y": "poisson", "load": "gaussian"}
    fit = fbc.calibrate(sim, field, response=["y", "load"], noise=noise, **QUICK)
    is_whole = fit.predict({"x": [0.5]}).set_index("response").lwr % 1 == 0
    assert is_whole.to_dict() == {"y": True, "load": False}


def test_limits_are_read_from_a_frame_as_from_a_file():
    values = np.round(decay(X, 1.0) + 0.02 * WOBBLE, 3)
    field = pd.DataFrame({"y": [y if y > 0.25 else "<0.25" for y in values], "x": X})
    sim = runs(0.5, 2)
    sim.to_csv("sim.csv", index=False)
    field.to_csv("field.csv", index=False)
    expected = calibrate_files("--discrepancy=none", "--modular")
    for table in (field, field.astype({"y": str})):
        fit = fbc.calibrate(sim, table, **PLAIN)
        same(fit.draws, expected)
    assert list(fit.validate().censored == "below") == list(values <= 0.25)


def test_totals_are_predicted_over_windows():
    def total(start, end):
        return 0.5 * (np.exp(-2 * start) - np.exp(-2 * end))

    sizes = np.linspace(0.5, 2, 10)
    sim = pd.DataFrame(
        {f"y@{t:g}": decay(t, sizes) for t in np.linspace(0, 1, 41)} | {"size": sizes}
    )
    field = pd.DataFrame({"start": X[:-1], "end": X[1:]})
    field["y"] = total(field.start, field.end) + 1e-3 * WOBBLE[1:]
    fit = fbc.calibrate(sim, field, response="y", window=["start", "end"], total="y", **PLAIN)
    found = fit.predict({"start": [0.0, 0.5], "end": [1.0, 0.6]})
    assert list(found.pred) == pytest.approx(list(total(found.start, found.end)), rel=0.05)


def test_levels_are_designed_run_and_weighed():
    def simulator(x, flow, layers):
        return {"y": (1 + x) * {"laminar": 1, "mixed": 2, "07": 3}[flow] + layers * x**2}

    ranges = {"x": (0, 1), "flow": ["laminar", "mixed", "07"], "layers": (1, 4)}
    design = fbc.design(ranges, runs=48, integer="layers")
    assert set(design.flow) == set(ranges["flow"]) and set(design.layers) == {1, 2, 3, 4}
    sim = fbc.run(design, simulator, quiet=True)
    field = pd.DataFrame({"y": simulator(X, "mixed", 3)["y"] + 0.05 * WOBBLE, "x": X})
    found = fbc.calibrate(
        sim, field, categorical="flow", integer="layers", **PLAIN
    ).level_probabilities()
    assert list(found.groupby("input").probability.sum()) == pytest.approx([1, 1])
    assert list(found[found.probability > 0.5].label) == ["mixed", "3"]
    with pytest.raises(ValueError, match="two labels or more"):
        fbc.design({"flow": ["a|b", "c"]}, runs=4)


def test_groups_keep_their_names_and_have_a_population():
    sizes = {"01": 0.8, "02": 1.5, "10": 1.1}
    field = pd.DataFrame({"x": X, "batch": list(sizes) * 4})
    field.insert(0, "y", decay(X, field.batch.map(sizes)) + 0.01 * WOBBLE)
    fit = fbc.calibrate(runs(0.5, 2), field, group="batch", varying="size", **PLAIN)
    found = fit.populations()
    assert list(found.kind) == ["centre", "spread", "new_member", *["group"] * 3]
    assert found.dropna().set_index("group")["median"].to_dict() == pytest.approx(sizes, abs=0.06)
    assert (fit.populations(0.5).upr < found.upr).all()
    same(pickle.loads(pickle.dumps(fit)).populations(), found)

    each = fit.predict({"x": [0.0] * 3, "batch": ["01", "02", "new"]})
    assert list(each.batch) == ["01", "02", "new"] and each.se[2] > 3 * each.se[0]
    assert fit.predict({"x": [0.0]}, group="02").pred[0] == pytest.approx(each.pred[1])
    assert fit.validate(groups=True).se.mean() > 3 * fit.validate().se.mean()
    assert "95% of new members" in fit.plot("groups").svg
    assert "kappa1[01]" in fit.to_arviz(predictive=2).posterior


def test_a_simulator_of_your_own_takes_counts_and_whole_numbers():
    field = pd.DataFrame({"y": np.round(decay(X, 300) + 5 * WOBBLE), "x": X})
    fit = fbc.calibrate(
        field=field,
        simulator=lambda x, u: decay(x[0], 100 * u[0]),
        ranges={"size": (1, 5)},
        integer="size",
        noise="poisson",
        discrepancy="none",
        **QUICK,
    )
    assert fit.level_probabilities().set_index("value").probability[3] > 0.99


def test_a_plain_fit_has_no_levels_and_no_population(fit):
    assert fit.level_probabilities().empty and fit.populations().empty
    with pytest.raises(TypeError, match="True or False"):
        fit.validate(groups="batch")

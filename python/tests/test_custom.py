"""Simulators and surrogates in Python, against posteriors that are known."""

import gc
import pickle
import threading
import weakref

import numpy as np
import pandas as pd
import pytest
from conftest import QUICK, same
from scipy.stats import multivariate_normal
from sklearn.ensemble import RandomForestRegressor
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import PolynomialFeatures

import fbc

X = np.array([0.2, 0.5, 0.8, 1.1, 1.7])
FIELD = pd.DataFrame({"y": 2 * X + [0.05, -0.1, 0.02, 0.08, -0.04], "x": X})
RANGES = {"slope": (0, 4)}
FLAT = {"calibration": {"slope": {"dist": "uniform", "lower": 0, "upper": 4}}}
KNOWN = {"noise_sd": 0.1, "discrepancy": "none", "config": FLAT, "quiet": True}


def line(x, u):
    return u[0] * x[0]


def runs():
    table = fbc.design({"x": (0, 2), **RANGES}, 40)
    return pd.concat([(table.x * table.slope).rename("y"), table], axis=1)


def assert_line(fit, variance):
    """The posterior of a slope is Gaussian."""
    row, sd = fit.summary().iloc[0], np.sqrt(variance / (X @ X))
    assert abs(row["mean"] - X @ FIELD.y / (X @ X)) < 4 * sd / np.sqrt(row.ess_bulk)
    assert row.sd == pytest.approx(sd, rel=0.1) and row.ess_bulk > 400


@pytest.mark.parametrize("vectorized", [False, True])
def test_the_direct_form(vectorized):
    fit = fbc.calibrate(field=FIELD, simulator=line, ranges=RANGES, vectorized=vectorized, **KNOWN)
    assert_line(fit, 0.01)
    assert fit.predict([3.0], target="reality").pred[0] == pytest.approx(
        3 * fit.draws.kappa1.mean()
    )
    assert fit.predict({"x": 3, "slope": 5}, target="simulator").pred[0] == pytest.approx(15)


def test_a_function_with_a_variance_adds_it_to_the_noise():
    def surrogate(x, u):
        return line(x, u), 0.03

    assert_line(fbc.calibrate(field=FIELD, surrogate=surrogate, ranges=RANGES, **KNOWN), 0.04)
    assert_line(fbc.calibrate(runs(), FIELD, surrogate=surrogate, vectorized=True, **KNOWN), 0.04)


def test_a_model_learns_from_the_runs_or_is_taken_as_it_is():
    model, sim = make_pipeline(PolynomialFeatures(2), LinearRegression()), runs()
    fit = fbc.calibrate(sim, FIELD, surrogate=model, **KNOWN)
    assert_line(fit, 0.01)
    assert (
        not hasattr(model[-1], "coef_") and fit.validate(surrogate=True, scores=True).rmse[0] < 1e-9
    )
    model.fit(sim[["x", "slope"]].to_numpy(), sim.y)
    assert_line(fbc.calibrate(field=FIELD, surrogate=model, ranges=RANGES, **KNOWN), 0.01)


def test_a_model_that_needs_every_run_is_fitted_though_it_cannot_be_checked():
    process = GaussianProcessRegressor(RBF(1.0), alpha=np.full(40, 1e-8), optimizer=None)
    fit = fbc.calibrate(runs(), FIELD, surrogate=process, **(KNOWN | QUICK))
    with pytest.raises(ValueError, match=r"cannot be fitted again.*alpha must be"):
        fit.validate(surrogate=True)


def test_a_gaussian_process_brings_its_covariance():
    sim = runs()[:12]
    process = GaussianProcessRegressor(RBF(0.4), optimizer=None)
    found = fbc.log_density(sim, FIELD, at={"kappa1": [1.9]}, surrogate=process, **KNOWN)
    inputs, (centre, width) = sim[["x", "slope"]].to_numpy(), (sim.y.mean(), sim.y.std())
    lower, span = inputs.min(axis=0), np.ptp(inputs, axis=0)
    process.fit((inputs - lower) / span, (sim.y - centre) / width)
    mean, covariance = process.predict((np.c_[X, np.full(5, 1.9)] - lower) / span, return_cov=True)
    dense = multivariate_normal(mean, covariance + (0.1 / width) ** 2 * np.eye(5))
    assert found.log_likelihood[0] == pytest.approx(
        dense.logpdf((FIELD.y - centre) / width), rel=1e-9
    )


def test_a_model_learns_each_component_of_a_curve():
    sim, field = fbc.example("spring", runs=30, sites=2)
    flags = {
        "index": "time",
        "components": 2,
        "chains": 1,
        "warmup": 5,
        "iterations": 5,
        "starts": 1,
        "sampler": "adaptive",
    }
    fit = fbc.calibrate(sim, field, surrogate=LinearRegression(), **flags)
    assert np.isfinite(fit.validate().pred).all() and "thetaS1" not in " ".join(fit.draws.columns)
    with pytest.raises(ValueError, match="stands for one response"):
        fbc.calibrate(sim, field, surrogate=lambda x, u: (0, 1), **flags)


@pytest.mark.parametrize("failure", [None, np.nan, np.inf])
def test_a_failed_run_rules_its_inputs_out(failure):
    fit = fbc.calibrate(
        field=FIELD,
        simulator=lambda x, u: failure if u[0] > 2 else line(x, u),
        ranges=RANGES,
        **KNOWN,
    )
    assert 1.99 < fit.draws.kappa1.max() <= 2


@pytest.mark.parametrize("calls", [0, 300, 30_000])
def test_an_exception_reaches_the_caller_and_spoils_no_saved_draw(calls):
    left = iter(range(calls))

    def fragile(x, u):
        if next(left, None) is None:
            raise KeyError("boom")
        return line(x, u)

    with pytest.raises(KeyError, match="boom") as caught:
        fbc.calibrate(
            field=FIELD, simulator=fragile, ranges=RANGES, iterations=10**6, out="fit", **KNOWN
        )
    assert caught.traceback[-1].name == "fragile"
    whole = fbc.calibrate(
        field=FIELD, simulator=line, ranges=RANGES, iterations=4000, out="whole", **KNOWN
    )
    try:
        saved = fbc.load("fit", simulator=line).draws
    except ValueError as error:
        assert "holds no fit" in str(error)
    else:
        assert set(saved.kappa1) <= set(whole.draws.kappa1)


def test_the_simulator_runs_on_the_callers_thread_with_the_columns_in_order():
    seen = set()

    def spy(x, u):
        seen.add((threading.get_ident(), *x, u.shape, x.dtype))
        u[:] = np.nan
        return 1.0

    field = FIELD.assign(run=range(1, 6), kind=list("abbab"), note=list("vwxyz"), e=0.1)[
        ["run", "note", "y", "kind", "x", "e"]
    ]
    fbc.calibrate(
        field=field,
        simulator=spy,
        ranges={"a": (0, 1), "b": (1e-3, 1, "log")},
        noise_sd="e",
        **QUICK,
    )
    assert {call[1:3] for call in seen} == set(zip([0, 1, 1, 0, 1], X, strict=True))
    assert {(call[0], *call[3:]) for call in seen} == {
        (threading.get_ident(), (2,), np.dtype(float))
    }


def test_a_folder_needs_the_same_simulator_again():
    fit = fbc.calibrate(field=FIELD, simulator=line, ranges=RANGES, out="fit", **QUICK)
    same(fbc.load("fit", simulator=line).predict([1.0]), fit.predict([1.0]))
    same(
        pickle.loads(pickle.dumps(fit)).resume(50).draws,
        fbc.resume("fit", 50, simulator=line).draws,
    )
    with pytest.raises(ValueError, match="`simulator` or `surrogate`"):
        fbc.load("fit")
    fbc.optimize(field=FIELD, simulator=line, ranges=RANGES, out="best", starts=2)
    assert len(fbc.load("best", simulator=line).optima) == 2
    for folder in ("fit", "best"):
        with pytest.raises(ValueError, match="another simulator"):
            fbc.load(folder, simulator=lambda x, u: u[0] * x[0] ** 2)


def test_a_pickle_keeps_a_model_that_fits_differently_each_time():
    flags = QUICK | {"sampler": "adaptive", "starts": 1, "chains": 1}
    fit = fbc.calibrate(runs(), FIELD, surrogate=RandomForestRegressor(2), **flags)
    same(pickle.loads(pickle.dumps(fit)).predict([1.0], draws=5), fit.predict([1.0], draws=5))


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ({"simulator": line}, "`ranges`"),
        ({"ranges": RANGES}, "go with a simulator"),
        ({"simulator": line, "ranges": {"slope": (4, 0)}}, "lower first"),
        ({"simulator": line, "ranges": {"slope": 4}}, "'slope' has 4"),
        ({"simulator": line, "ranges": {"x": (0, 1)}}, "two columns are named `x`"),
        ({"simulator": line, "ranges": RANGES, "model": "oss"}, "on-site"),
        ({"surrogate": line, "ranges": RANGES, "index": "x"}, "one response"),
        ({"simulator": line, "ranges": RANGES, "response": "z"}, "no column `z`"),
        ({"simulator": lambda x, u: [1, 2], "ranges": RANGES}, "one real number"),
        ({"simulator": lambda x, u: "a", "ranges": RANGES}, "one real number"),
        ({"surrogate": line, "ranges": RANGES}, "a mean and a variance"),
    ],
)
def test_refusals(flags, words):
    with pytest.raises(ValueError, match=words):
        fbc.calibrate(field=FIELD, **flags, **QUICK)


def test_a_reused_array_a_mask_and_a_models_own_names_are_heeded():
    def value(point=1.9, **part):
        return fbc.Model(field=FIELD, ranges=RANGES, **part, **KNOWN).log_density([point])

    def reusing(x, u):
        scratch[0] = line(x, u)
        return scratch

    scratch, sim = np.empty(1), runs()
    model = make_pipeline(PolynomialFeatures(2), LinearRegression())
    assert value(simulator=reusing) == value(simulator=line)
    model.fit(sim[["slope", "x"]], sim.y + sim.x)
    assert value(surrogate=model) == pytest.approx(value(2.9, simulator=line))
    assert (
        value(simulator=lambda x, u: np.ma.masked_greater(line(x, u), 3), vectorized=True)
        == -np.inf
    )
    with pytest.raises(ValueError, match="fitted to"):
        value(surrogate=model.fit(sim[["slope", "y"]], sim.y))
    with pytest.raises(StopIteration):
        value(simulator=lambda x, u: next(iter([])))


def test_without_runs_a_response_that_is_not_first_gets_a_warning(ball):
    def codes(field, **flags):
        model = fbc.Model(field=field, simulator=line, ranges=RANGES, **flags)
        return [warning.code for warning in model.warnings]

    even = pd.DataFrame({"t": [0.02, 0.36, 0.51, 0.66, 0.71], "h": np.linspace(0, 3, 5)})
    for field in (ball[1], even):
        assert codes(field[["h", "t"]]) == ["roles"]
        assert codes(field) == codes(field[["h", "t"]], response="t") == []


def test_an_object_that_holds_a_fit_of_its_own_method_is_freed(ball):
    class Study:
        def simulate(self, x, u):
            return (2 * x[0] / u[0]) ** 0.5

    study = Study()
    given = {"field": ball[1], "simulator": study.simulate, "ranges": {"g": (6, 14)}}
    study.fit, study.model = fbc.calibrate(**given, **QUICK), fbc.Model(**given, quiet=True)
    del given
    gc.collect()
    assert np.isfinite(study.fit.predict({"h": [1]}).pred).all()
    alive = weakref.ref(study)
    del study
    gc.collect()
    assert alive() is None

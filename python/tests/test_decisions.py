"""From a fit to a decision."""

import warnings

import arviz
import numpy as np
import pandas as pd
import pytest

import fbc

X = np.linspace(0, 2, 14)
FIELD = {"y": 1 + 2 * X + 0.3 * np.sin(17 * X), "x": X}
RANGES = {"a": (-3, 5), "b": (-2, 6)}


def direct(power):
    def simulator(x, u):
        return u[0] + u[1] * x[0] ** power

    flags = {"vectorized": True, "discrepancy": "none", "noise_sd": 0.25}
    return fbc.calibrate(field=FIELD, simulator=simulator, ranges=RANGES, **flags)


@pytest.fixture(scope="module")
def line():
    return direct(1)


def test_draws_have_the_inputs_names_and_samples_are_joint(line):
    draws = line.calibration_draws()
    assert list(draws) == ["a", "b"] and draws["b"].equals(line.draws["kappa2"].rename("b"))
    samples = line.predict({"x": [0.0, 1.0, 2.0]}, samples=50, target="reality")
    values = samples.pivot(index=".draw", columns="x", values="value").to_numpy()
    np.testing.assert_allclose(values[:, 0] + values[:, 2], 2 * values[:, 1])


def test_a_condition_is_a_distribution_an_array_or_a_table(line):
    draws, xs = line.calibration_draws(), np.random.default_rng(1).normal(1, 0.2, 4000)
    exact = np.mean(draws["a"].to_numpy()[:, None] + np.outer(draws["b"], xs) > 3.3)
    for vary in ({"x": "gaussian(1, 0.2)"}, {"x": xs}, pd.DataFrame({"x": xs})):
        found = line.propagate({"high": "y > 3.3", "1": "y"}, vary=vary)
        assert list(found["quantity"]) == ["high", "1"]
        assert found["mean"][0] == pytest.approx(exact, abs=0.03)
    with pytest.raises(ValueError, match="at character 3"):
        line.propagate("y+*2")


def test_compare_agrees_with_arviz(line, ball):
    found = fbc.compare({"cubic": direct(3), "line": line}, evidence=True, quiet=True)
    assert list(found["fit"]) == ["line", "cubic"] and found["log_evidence"].diff()[1] < -10
    biased, plain = (fbc.calibrate(*ball, modular=True, discrepancy=d) for d in ("gp", "none"))
    rivals = fbc.compare([plain, biased], quiet=True)
    assert list(rivals["fit"]) == ["fit 2", "fit 1"]
    for fit, ours in zip((line, biased, plain), [found["elpd"][0], *rivals["elpd"]], strict=True):
        with warnings.catch_warnings(action="ignore"):
            loo = arviz.loo(fit.to_arviz())
        assert ours == pytest.approx(loo.elpd if hasattr(loo, "elpd") else loo.elpd_loo, abs=0.02)
    assert fbc.plot_comparison([plain, biased]).pdf().startswith(b"%PDF")


def test_match_and_suggestions_take_their_flags(ball):
    runs = fbc.match(*ball, tolerance={"t": 0.03}, runs=4, quiet=True)
    assert list(runs) == ["h", "g", "implausibility__"] and runs["g"].between(6, 10).all()
    fit = fbc.calibrate(*ball, modular=True)
    aimed = fit.suggest(experiments=1, for_={"time": "t"}, at={"h": [2.2]}, quiet=True)
    assert aimed["h"][0] == pytest.approx(2.2, abs=0.3)
    assert "slow" in fit.plot("quantity", quantity={"slow": "t > 0.7"}, vary={"h": 2.1}).svg


def test_a_function_may_return_an_output_that_was_never_measured():
    def simulator(x, u):
        return {"y": u[0] + u[1] * x[0], "area": u[0] * x[0] + u[1] * x[0] ** 2 / 2}

    flags = {"response": ["y", "area"], "discrepancy": "none", "noise_sd": 0.25, "chains": 2}
    for fit in (
        fbc.calibrate(field=FIELD, simulator=simulator, ranges=RANGES, iterations=300, **flags),
        fbc.campaign(FIELD, RANGES, 150, simulator, for_="area", vary={"x": 2}, **flags),
    ):
        with pytest.warns(fbc.FbcWarning, match="no observation of `area`"):
            found = fit.propagate("area", at={"x": [2]})
        exact = 2 * fit.calibration_draws().sum(axis="columns")
        assert found["mean"][0] == pytest.approx(exact.mean(), abs=0.3 * exact.std())

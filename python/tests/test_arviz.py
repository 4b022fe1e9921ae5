"""These run with ArviZ 0.x, and again with 1.x."""

import arviz
import numpy as np
import pytest
from conftest import QUICK

import fbc


def test_it_finds_our_rhat_and_ess(fit):
    data, ours = fit.to_arviz(), fit.summary().set_index("parameter")
    assert list(data.posterior.data_vars) == list(ours.index)
    rhat, ess = arviz.rhat(data), arviz.ess(data, method="bulk")
    assert [float(rhat[name]) for name in ours.index] == pytest.approx(list(ours.rhat), rel=1e-8)
    assert [float(ess[name]) for name in ours.index] == pytest.approx(list(ours.ess_bulk), rel=1e-8)
    assert len(arviz.summary(data)) == len(ours)
    assert np.array_equal(data.sample_stats["lp"].values.ravel(), fit.draws.lp__)
    assert data.sample_stats["diverging"].dtype == bool


def test_the_replicates_scatter_as_predictions_do():
    sim, field = fbc.example("ball", runs=25, sites=6)
    field.loc[2, "t"] = np.nan
    fit = fbc.calibrate(sim, field, **QUICK | {"iterations": 500})
    data, field = fit.to_arviz(), field.dropna()
    assert np.array_equal(data.observed_data["t"], field.t)
    assert list(data.observed_data["t_row"]) == list(field.index)
    again, wanted = (
        data.posterior_predictive["t"].values.reshape(1000, -1),
        fit.predict(field[["h"]]),
    )
    assert (abs(again.mean(axis=0) - wanted.pred) < 4 * wanted.se / np.sqrt(1000)).all()
    assert again.std(axis=0) == pytest.approx(wanted.se.to_numpy(), rel=0.15)


def test_fewer_replicates_keep_their_draws_numbers(fit):
    assert list(fit.to_arviz(predictive=3).posterior_predictive["draw"]) == [0, 13, 26]
    assert not hasattr(fit.to_arviz(predictive=0), "posterior_predictive")


def test_each_response_has_its_own_observations():
    sim, field = fbc.example("spring", runs=20, sites=2)
    data = fbc.calibrate(sim, field, index="time", components=2, **QUICK).to_arviz()
    for name in data.observed_data.data_vars:
        assert np.array_equal(data.observed_data[name], field[name].dropna())
        assert data.posterior_predictive[name].shape == (2, 40, field[name].count())
    assert len(data.observed_data.data_vars) == 2


@pytest.mark.parametrize("name", ["speed (m/s)", "draw"])
def test_any_name_of_a_response_will_do(name):
    sim, field = (table.rename(columns={"t": name}) for table in fbc.example("ball", runs=15))
    data = fbc.calibrate(sim, field, **QUICK).to_arviz()
    (found,) = data.observed_data.data_vars
    assert found in ("speed (m/s)", "speed (m_s)", "draw_")
    assert np.array_equal(data.observed_data[found], field[name])

"""A study with an input of every type gives the same draws from every kind of table."""

import datetime as dt
import os
import subprocess

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from conftest import QUICK, calibrate_files, read, same

import fbc


class Frame(pl.DataFrame):
    pass


@pytest.fixture
def typed(ball):
    def dress(table):
        rows = np.arange(len(table))
        return table.round(6).assign(
            alloy=pd.Categorical(np.where(rows % 2, "steel", "brass")),
            wet=rows % 3 == 0,
            day=pd.Timestamp("2024-02-25") + pd.to_timedelta(rows % 5, "D"),
            held=pd.to_timedelta(50 + 470 * (rows % 4), "min"),
        )

    sim, field = map(dress, ball)
    sim.to_csv("sim.csv", index=False)
    field.to_csv("field.csv", index=False)
    return sim, field


def workbook(table, name):
    with pd.ExcelWriter(name) as writer:
        table.to_excel(writer, index=False)
        for (cell,) in writer.book.active.iter_rows(min_row=2, min_col=table.shape[1]):
            cell.number_format = "[h]:mm:ss"
    return name


def test_every_kind_of_table_gives_the_same_draws(typed):
    expected = calibrate_files()
    for make in (
        lambda table, _: table,
        lambda table, _: pl.from_pandas(table),
        lambda table, _: Frame(table.astype({"alloy": str}).to_dict("list")),
        lambda table, _: pa.Table.from_pandas(table),
        lambda table, _: table.convert_dtypes(dtype_backend="pyarrow"),
        workbook,
    ):
        sim, field = map(make, typed, ["sim.xlsx", "field.xlsx"])
        same(fbc.calibrate(sim, field, **QUICK).draws, expected)


@pytest.mark.skipif("FBC_WITH_R" not in os.environ, reason="needs R with fbcr")
def test_so_does_a_data_frame_of_r(typed):
    script = """
        typed <- function(file, unit) {
            table <- read.csv(file, stringsAsFactors = TRUE)
            table$held <- as.difftime(50 + 470 * ((seq_len(nrow(table)) - 1) %% 4), units = "mins")
            units(table$held) <- unit
            transform(table, wet = wet == "True", day = as.Date(day))
        }
        fit <- fbcr::calibrate(typed("sim.csv", "mins"), typed("field.csv", "hours"), chains = 2,
                               warmup = 60, iterations = 40, starts = 4, out = "r")
    """
    subprocess.run(["Rscript", "-e", script], check=True)
    same(read("r/draws.csv"), calibrate_files())


def test_inputs_go_by_name_and_come_back_in_their_types(typed):
    fit, at = fbc.calibrate(*typed, **QUICK), typed[1].drop(columns="t")[:5]
    expected = fit.predict(at)
    for name in at:
        assert list(expected[name]) == list(at[name])
    assert expected.wet.dtype == bool
    backwards = at[at.columns[::-1]]
    for table in (
        pa.Table.from_pandas(backwards),
        pa.RecordBatch.from_pandas(backwards),
        Frame(backwards.astype({"alloy": str}).to_dict("list")),
        list(backwards.itertuples(index=False)),
    ):
        same(fit.predict(table), expected)
    with pytest.raises(ValueError, match="unit of time"):
        fit.predict(at.assign(held=2))
    assert fbc.design({"g": (6, 14)}, 2, sites=at[["held"]]).held[0] == dt.timedelta(minutes=50)


def test_a_categorical_of_numbers_is_no_continuous_input(ball):
    sim, field = (table.assign(kind=np.resize([304, 316, 2205], len(table))) for table in ball)
    expected = fbc.calibrate(sim, field, categorical="kind", **QUICK).draws
    same(fbc.calibrate(sim.astype({"kind": "category"}), field, **QUICK).draws, expected)
    assert not fbc.calibrate(sim, field, **QUICK).draws.equals(expected)


def test_a_table_that_would_lose_its_names_is_refused(fit):
    class Table(list):
        columns = ("g", "h")

    with pytest.raises(TypeError, match="make it a pandas"):
        fit.predict(Table([[9, 1]]), target="simulator")

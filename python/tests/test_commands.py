"""Each function against the command that it stands for."""

import json
import os
import pickle
import re
import shutil
import subprocess
import sys
import sysconfig
import warnings
from importlib import metadata
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from conftest import QUICK, calibrate_files, command, from_command, read, same

import fbc
from fbc import _types


@pytest.mark.parametrize(
    ("name", "keywords", "others"),
    [
        ("calibrate", _types.Calibrate, {"sim", "field"}),
        ("optimize", _types.Optimize, {"sim", "field"}),
        ("log-density", _types.Study, {"sim", "field", "at"}),
        ("design", _types.Design, {"ranges", "runs"}),
        ("example", _types.Example, {"force"}),
        ("predict", _types.Predict, {"at"}),
        ("validate", _types.Validate, set()),
        ("sensitivity", _types.Common, set()),
        ("suggest", _types.Suggest, set()),
        ("propagate", _types.Propagate, {"quantity"}),
        ("compare", _types.Compare, set()),
        ("match", _types.Match, {"sim", "field"}),
        ("resume", _types.Common, {"iterations"}),
        ("plot", _types.Plot, {"kind", "out"}),
        ("campaign", _types.Campaign, {"field", "ranges", "budget"}),
    ],
)
def test_each_flag_is_a_keyword(name, keywords, others):
    flags = {
        flag.replace("-", "_") + "_" * (flag == "for")
        for flag in re.findall(r"^ +(?:-\w, )?--([\w-]+)", command(name, "-h"), re.M)
    }
    ours = (
        {"simulator", "vectorized", "ranges", "surrogate", "returns"}
        if "simulator" in keywords.__optional_keys__
        else set()
    )
    if name == "match":
        # It settles these itself.
        ours |= {"modular", "full", "discrepancy", "bias_sd", "preset", "group", "varying"}
    assert flags - {"help", "messages"} == keywords.__optional_keys__ - ours | others


def test_one_seed_gives_the_commands_draws_and_folder(ball):
    theirs = calibrate_files("--seed=7")
    for threads in (None, 1, 3):
        same(fbc.calibrate(*ball, seed=7, threads=threads, **QUICK).draws, theirs)
    fbc.calibrate("sim.csv", Path("field.csv"), seed=7, **QUICK).save("saved")
    fbc.calibrate(*ball, seed=7, out="grown", **QUICK)
    for name in os.listdir("fit"):
        assert (
            len({Path(folder, name).read_bytes() for folder in ("fit", "saved", "grown")}) == 1
        ), name


def test_results_are_the_commands_tables(ball):
    calibrate_files()
    fit = fbc.load("fit")
    Path("at.csv").write_text("h\n1.5\n2\n")
    wanted = from_command("predict", "fit", "--at=at.csv", "--target=reality", "--level=0.9")
    for at in ("at.csv", {"h": [1.5, 2]}, [1.5, 2], np.array([[1.5], [2]]), [{"h": 1.5}, {"h": 2}]):
        same(fit.predict(at, target="reality", level=0.9), wanted)
    same(fit.predict({"h": 1.5}, target="reality", level=0.9), wanted[:1])
    same(fit.summary(), read("fit/summary.csv"))
    same(fit.validate(), from_command("validate", "fit"))
    same(
        fit.validate(surrogate=True, scores=True),
        from_command("validate", "fit", "--surrogate", "--scores"),
    )
    same(
        fit.validate(surrogate=True, no_refit=True),
        from_command("validate", "fit", "--surrogate", "--no-refit"),
    )
    same(fit.sensitivity(seed=2), from_command("sensitivity", "fit", "--seed=2"))
    same(
        fbc.log_density(*ball, at=fit.draws),
        from_command("log-density", "--sim=sim.csv", "--field=field.csv", "--at=fit/draws.csv"),
    )
    assert repr(fit) == command("summary", "fit").rstrip()
    fit.report("ours.html")
    assert Path("ours.html").read_bytes() == Path("fit/report.html").read_bytes()
    command("plot", "fit", "--kind=fits", "--label=h=height", "--out=theirs.svg")
    figure = fit.plot("fits", label={"h": "height"})
    assert figure.svg == Path("theirs.svg").read_text("utf-8") and figure.png().startswith(
        b"\x89PNG"
    )


def test_the_verdict_and_other_checks_are_the_commands(ball):
    calibrate_files("--modular", "--bias-sd=t=0.02")
    fit = fbc.calibrate(*ball, modular=True, bias_sd={"t": 0.02}, **QUICK)
    assert fit.verdict == json.loads(command("summary", "fit", "--json"))["verdict"]
    assert fit.verdict["model"]["figures"]["responses"][0]["response"] == "t"
    theirs = from_command("summary", "fit", "--csv", "--level=0.95")
    assert fit.summary(level=0.95)["upr95"].equals(theirs["upr95"])
    same(fit.validate(against=ball[1]), from_command("validate", "fit", "--against=field.csv"))
    same(fit.validate(choices=True), from_command("validate", "fit", "--choices"))
    with pytest.warns(fbc.FbcWarning) as caught:
        fit.predict({"h": [40.0]}, response="t")
    assert "unobserved" in [warning.message.code for warning in caught]


def test_design():
    Path("sites.csv").write_text("x\n0.5\n1.5\n")
    ours = fbc.design({"a": (0, 4), "k": (1e-3, 1, "log")}, 6, seed=3, sites={"x": [0.5, 1.5]})
    same(
        ours,
        from_command(
            "design", "--ranges=a=0:4,k=0.001:1:log", "--runs=6", "--seed=3", "--sites=sites.csv"
        ),
    )
    ours = fbc.design({"a": (0, 1), "b": (0, 1)}, 20, config={"model": {"constraints": ["a <= b"]}})
    assert len(ours) == 20 and (ours.a <= ours.b).all()


def test_a_dict_is_the_configuration_and_known_noise_takes_each_form(ball):
    Path("ours.toml").write_text("[calibration]\ng = { dist = 'gaussian', mean = 9.8, sd = 0.1 }\n")
    theirs = calibrate_files("--config=ours.toml", "--noise-sd=0.02")
    config = {
        "calibration": {"g": {"dist": "gaussian", "mean": np.float64(9.8), "sd": 0.1, "init": None}}
    }
    sim, field = ball
    for noise in (0.02, np.full(len(field), 0.02), {"t": 0.02}, {"t": [0.02] * len(field)}):
        same(fbc.calibrate(sim, field, config=config, noise_sd=noise, **QUICK).draws, theirs)
    same(
        fbc.calibrate(sim, field.assign(e=0.02), config="ours.toml", noise_sd="e", **QUICK).draws,
        theirs,
    )
    covariance = 1e-4 * (np.eye(len(field)) + 0.5)
    np.savetxt("covariance.csv", covariance, delimiter=",")
    ours = fbc.calibrate(
        sim[["h", "g"]], field, outputs=sim[["t"]], noise_covariance=covariance, **QUICK
    )
    same(ours.draws, calibrate_files("--noise-covariance=covariance.csv"))


@pytest.mark.parametrize(
    ("example", "flags"),
    [
        ("toy", {"model": "oss", "sample_discrepancy": False}),
        ("spring", {"index": "time", "components": 2}),
    ],
)
def test_on_site_models_and_curves(example, flags):
    command("example", example, ".", "--runs=20", "--sites=4")
    theirs = calibrate_files(
        *(f"--{key.replace('_', '-')}={str(value).lower()}" for key, value in flags.items())
    )
    fit = fbc.calibrate(*fbc.example(example, runs=20, sites=4), **flags, **QUICK)
    same(fit.draws, theirs)
    same(fit.validate(), from_command("validate", "fit"))
    if example == "toy":
        same(fit.sites, read("fit/sites.csv"))
        same(fit.optima, read("fit/optima.csv"))


def test_suggested_runs_are_the_commands_and_go_back_in(ball, capsys):
    calibrate_files()
    fit = fbc.calibrate(*ball, **QUICK)
    runs = fit.suggest(runs=3)
    assert "would help" in capsys.readouterr().err
    same(runs, from_command("suggest", "fit", "--runs=3"))
    assert list(fit.suggest(experiments=2, candidates={"h": [2.5]}).h) == [2.5, 2.5]
    more = pd.concat([ball[0], runs.assign(t=np.sqrt(2 * runs.h / runs.g))])
    assert "kappa2" not in fbc.Model(more, ball[1]).names
    with pytest.raises(ValueError, match="--experiments"):
        fit.suggest()


def test_an_optimum(ball):
    command("optimize", "--sim=sim.csv", "--field=field.csv", "--out=fit", "--starts=3")
    fit = fbc.optimize(*ball, starts=3)
    same(fit.summary(), from_command("summary", "fit", "--csv"))
    assert not hasattr(fit, "draws") and "<pre>" in fit._repr_html_()


def test_a_fit_pickles_and_resumes_to_the_draws_of_a_longer_run(ball):
    fit = fbc.calibrate(*ball, out="ours", **QUICK)
    calibrate_files()
    command("resume", "fit", "--iterations=55")
    again = pickle.loads(pickle.dumps(fit))
    assert (
        again.warnings == fit.warnings and pickle.loads(pickle.dumps(fit.warnings)) == fit.warnings
    )
    for longer in (fit.resume(55), again.resume(55), fbc.resume("ours", 55)):
        same(longer.draws, read("fit/draws.csv"))
    assert len(fit.draws) == 80
    with pytest.raises(ValueError, match="already holds a fit"):
        fit.save("ours")
    fit.save("ours", force=True)
    same(read("ours/draws.csv"), fit.draws)


def test_released_folders_open():
    for folder in (Path(__file__).parents[2] / "tests").glob("format-*/*/draws.csv"):
        same(fbc.load(folder.parent).draws, read(folder))
    assert folder


def test_warnings_have_codes_and_point_at_the_caller(ball):
    with pytest.warns(fbc.FbcWarning) as caught:
        fit = fbc.calibrate(*ball, **QUICK)
    assert [warning.message for warning in caught] == fit.warnings
    assert {warning.filename for warning in caught} == {__file__}
    assert any(warning.code == "ess" and "too few" in warning.message for warning in fit.warnings)
    with warnings.catch_warnings(action="error"), pytest.raises(fbc.FbcWarning):
        fbc.calibrate(*ball, **QUICK)


def test_notes_unless_quiet(ball, capsys):
    fbc.calibrate(*ball, **QUICK)
    assert capsys.readouterr() == ("", "")
    fbc.calibrate(*ball, **QUICK | {"quiet": False})
    assert "<sim>: 25 simulator runs" in capsys.readouterr().err


def test_a_notebook_shows_names_as_text(ball):
    sim, field = (table.rename(columns={"h": "<b>h"}) for table in ball)
    page = fbc.calibrate(sim, field, **QUICK)._repr_html_()
    assert "&lt;b&gt;h" in page and "<b>h" not in page and page.count("<img") == 2


def test_the_wheels_command_has_the_exit_statuses_and_needs_no_pandas():
    script = shutil.which("fbc", path=sysconfig.get_path("scripts"))
    assert subprocess.check_output([script, "--version"], text=True) == f"fbc {fbc.__version__}\n"
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "fbc", "summary", "nowhere"],
        capture_output=True,
        text=True,
    )
    assert done.returncode == 2 and "holds no fit" in done.stderr and "pandas" not in done.stderr


def test_the_wheel_has_the_licences():
    packed = {file.name: file for file in metadata.files("fbc-calibration")}
    for name in ("LICENSE-APACHE", "LICENSE-MIT"):
        assert packed[name].read_text() == (Path(__file__).parents[2] / name).read_text("utf-8")


@pytest.mark.skipif("FBC_WITH_R" not in os.environ, reason="needs R with fbcr")
def test_r_gives_the_same_draws_and_each_opens_the_others_folder(ball):
    fit = fbc.calibrate(*ball, seed=5, out="python", **QUICK)
    script = """
        fit <- fbcr::calibrate("sim.csv", "field.csv", seed = 5, chains = 2, warmup = 60,
                               iterations = 40, starts = 4, out = "r")
        stopifnot(identical(fbcr::load_fit("python")$draws, fit$draws))
    """
    subprocess.run(["Rscript", "-e", script], check=True)
    same(fbc.load("r").draws, fit.draws)


def test_the_manual_runs():
    page = (Path(__file__).parents[2] / "docs/python.md").read_text("utf-8")
    names = {}
    exec("\n".join(re.findall(r"```python\n(.*?)```", page, re.S)), names)
    for fit in (names["fit"], names["direct"]):
        assert fit.predict([2.0]).pred[0] == pytest.approx(0.68, abs=0.02)

"""Files and servers of other projects, which FBC must take as they are."""

import socket
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pyemu import pst_utils

import fbc

DESIGN = pd.DataFrame({"rate": [0.123456789, 2.0, 3e-7], "size": [1234.5678, -1.0, 3.0]})
TEMPLATE = "ptf ~\n~  RATE    ~,~ size ~\nagain ~rate   ~\n"
INSTRUCTIONS = """pif @
@RESULTS@
l1 w w !first! @,@ !second!
@TIME@ @2@ [fixed]9:20 (semi)23:26
l1 !dum! !last!
"""
MODEL = """
rate, size = map(float, open("deck.in").readline().split(","))
with open("model.out", "w") as out:
    print(f"title\\nRESULTS\\n values {rate!r}, {size!r}\\nTIME 1 0", file=out)
    print(f"TIME 2  {rate * size:12.5e}  {rate + size:.6e}\\n0 {rate - size!r}", file=out)
"""
SERVER = """
import functools, sys
import aiohttp.web, umbridge

class Model(umbridge.Model):
    def get_input_sizes(self, config): return [1, 1]
    def get_output_sizes(self, config): return [1, 2]
    def supports_evaluate(self): return True
    def __call__(self, inputs, config):
        (rate,), (size,) = inputs
        return [[1 / (rate - 2)], [rate * size, float("nan") if size == 3 else size]]

aiohttp.web.run_app = functools.partial(aiohttp.web.run_app, host="127.0.0.1")
umbridge.serve_models([Model("forward")], int(sys.argv[1]))
"""


def test_pest_files_mean_what_they_mean_to_pyemu():
    for name, text in {"deck.in.tpl": TEMPLATE, "out.ins": INSTRUCTIONS, "model.py": MODEL}.items():
        Path(name).write_text(text)
    assert set(pst_utils.parse_tpl_file("deck.in.tpl")) == set(DESIGN)
    files = {"template": "deck.in.tpl", "instructions": "out.ins", "read": "model.out"}
    runs = fbc.run(DESIGN, [sys.executable, "model.py"], out="out", keep="all", quiet=True, **files)
    for _, run in runs.iterrows():
        folder = Path("out", "runs", str(run["run__"]))
        theirs = pst_utils.InstructionFile("out.ins").read_output_file(str(folder / "model.out"))
        assert len(theirs) == 5 and list(run[theirs.index]) == list(theirs.obsval)
        assert (run["first"], run["second"]) == (run["rate"], run["size"])
        widths = [len(line) for line in (folder / "deck.in").read_text().splitlines()]
        assert widths == [len(line) for line in TEMPLATE.splitlines()[1:]]
    assert np.allclose(runs[["rate", "size"]], DESIGN, rtol=1e-6, atol=0)


def test_a_server_of_the_umbridge_package():
    with socket.socket() as free:
        free.bind(("127.0.0.1", 0))
        port = free.getsockname()[1]
    flags = {"url": f"http://127.0.0.1:{port}", "returns": "a,v@0,v@1", "jobs": 2, "quiet": True}
    with pytest.raises(OSError, match="no UM-Bridge server answers"):
        fbc.run(DESIGN, **flags)
    with subprocess.Popen([sys.executable, "-c", SERVER, str(port)]) as server:
        try:
            while server.poll() is None:
                with socket.socket() as probe:
                    if probe.connect_ex(("127.0.0.1", port)) == 0:
                        break
                time.sleep(0.05)
            with pytest.warns(fbc.FbcWarning, match="2 of 3 runs failed"):
                runs = fbc.run(DESIGN, **flags)
        finally:
            server.terminate()
    rate, size = DESIGN.iloc[0]
    assert list(runs.iloc[0, :3]) == [1 / (rate - 2), rate * size, size]
    assert "status 500" in runs.failure__[1] and "NaN" in runs.failure__[2]

import os
import subprocess
import sys

SCRIPT = """
import pysal_coarse as pc
data, _ = pc.study.scenario("A").simulate(0, hide=False)
pc.fit("y ~ x1", data, bandwidth=0.5, engine="sparse", method="ncm")
"""


def test_only_a_first_fit_says_that_it_compiles(tmp_path):
    settings = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    command = [sys.executable, "-c", SCRIPT]
    first, second = (
        subprocess.run(command, env=settings, capture_output=True, text=True, check=True)
        for _ in range(2)
    )
    assert first.stderr.count("compiling") == 1
    assert first.stdout == second.stdout == second.stderr == ""
    assert not list(tmp_path.rglob("_sweep*"))

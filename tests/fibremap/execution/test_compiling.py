import subprocess

import numba
import pytest

from fibremap.execution import compiling, precompile
from fibremap.execution.progress import TextProgress


def compile_in(module):
    def loop(x):
        return x + 1

    loop.__module__ = module
    numba.njit(loop)(1)


@pytest.mark.parametrize(("workers", "helpers"), [(2, 1), (1, 0)])
def test_a_job_that_compiles_says_so_once_and_leaves_no_helper_behind(capsys, monkeypatch, workers, helpers):
    started, start = [], subprocess.Popen
    monkeypatch.setattr(subprocess, "Popen", lambda *a, **k: started.append(start(*a, **k)) or started[-1])
    with compiling.watched(TextProgress(), workers):
        compile_in(__name__)
        assert capsys.readouterr().err == ""
        compile_in("ingestion.fibres.cells")
        compile_in("ingestion.fibres.cells")
    assert capsys.readouterr().err == compiling.NOTE + "\n"
    assert [helper.poll() is not None for helper in started] == [True] * helpers


def test_the_helper_compiles_what_a_job_calls(reference):
    for loop, types in precompile.LOOPS.items():
        assert types in loop.signatures, loop

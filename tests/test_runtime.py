"""Compiled kernels are kept, renewed and shared as a user would expect."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import sae_lit as sl

ONE_KERNEL = "from sae_lit.foundations.compiling import random_word; print(random_word(0, 1))"
ITS_ANSWER = 0xE220A8397B1DCDAF

# Permissions do not bind root, so the folders are locked where Python opens files.
LOCKED = """
import os, sys
def refuse(event, details):
    writes = event == "os.mkdir" or (event == "open" and details[2] & (os.O_WRONLY | os.O_RDWR))
    if writes and str(details[0]).startswith({folders!r}):
        raise PermissionError(details[0])
sys.addaudithook(refuse)
"""


def run(script, folder):
    places = {"NUMBA_CACHE_DIR": str(folder / "shared"), "XDG_CACHE_HOME": str(folder / "own")}
    command = [sys.executable, "-c", script]
    return subprocess.run(command, env=os.environ | places, capture_output=True, text=True, check=True)


def test_a_later_process_compiles_nothing(tmp_path):
    script = "import numpy as np; from sae_lit.biclique import pack; print(pack(np.eye(2, dtype=bool))[0])"
    first, later = (run(script, tmp_path) for _ in range(2))
    assert "later runs reuse" in first.stderr
    assert not later.stderr and later.stdout.strip() == "[[1 2]]"


def test_an_upgrade_of_one_file_renews_the_kernels_of_another(tmp_path):
    package, caches = tmp_path / "sae_lit", shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(sl.__file__).parent, package, ignore=caches)
    head = "from sae_lit.foundations.compiling import kernel\n"
    (package / "outer.py").write_text(head + "from sae_lit.inner import g\n@kernel\ndef f(): return g()")
    for value in 1, 22:
        (package / "inner.py").write_text(head + f"@kernel\ndef g(): return {value}")
        command = [sys.executable, "-c", "from sae_lit.outer import f; print(f())"]
        assert int(subprocess.run(command, cwd=tmp_path, capture_output=True, check=True).stdout) == value
    assert len(list(package.glob("__pycache__/sae_lit-*/*"))) == 1  # the old kernels are gone


@pytest.mark.parametrize("damaged", ["*.nbi", "*.nbc"])
def test_a_broken_cache_only_costs_a_compilation(damaged, tmp_path):
    run(ONE_KERNEL, tmp_path)
    for path in tmp_path.rglob(damaged):
        path.write_bytes(b"")
    again = run(ONE_KERNEL, tmp_path)
    assert int(again.stdout) == ITS_ANSWER and "compiling" in again.stderr


def test_a_full_disk_promises_no_reuse(tmp_path):
    done = run("import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0));" + ONE_KERNEL, tmp_path)
    assert int(done.stdout) == ITS_ANSWER and "NUMBA_CACHE_DIR" in done.stderr and "reuse" not in done.stderr


@pytest.mark.parametrize("locked", [["shared"], ["shared", "own"]])
def test_a_warm_cache_that_cannot_be_written_is_read(locked, tmp_path):
    run(ONE_KERNEL, tmp_path)
    done = run(LOCKED.format(folders=tuple(str(tmp_path / name) for name in locked)) + ONE_KERNEL, tmp_path)
    assert int(done.stdout) == ITS_ANSWER and not done.stderr
    assert any((tmp_path / "own").rglob("*.nbc")) == ("own" not in locked)


def test_a_first_search_starts_no_process(tmp_path):
    watch = "import sys; sys.addaudithook(lambda event, _: event == 'subprocess.Popen' and print(event)); "
    assert run(watch + "import sae_lit.search.find; " + ONE_KERNEL, tmp_path).stdout == f"{ITS_ANSWER}\n"

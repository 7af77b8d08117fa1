"""What the compiler costs, and what it produces."""

import os
import re
import subprocess
import sys
import tempfile
from typing import Any

import numba

import sae_lit as sl
from sae_lit import biclique, rank_one
from sae_lit.experiments.synthetic import plant
from sae_lit.foundations import matrices
from sae_lit.search.fitting import fits
from sae_lit.search.seeds import voting

_FIRST_RESULT = """
import numpy as np, sae_lit as sl
rng = np.random.default_rng(0)
X = rng.normal(size=(250, 250))
X[:50, :50] = np.outer(*rng.uniform(0.5, 1.5, (2, 50)))
assert sl.{}(X, random_state=0).shape == (50, 50)
"""


def _cpu_seconds(command: list[str], options: dict[str, Any]) -> float:
    "Of a process and its children."
    before = os.times()
    subprocess.run(command, **options)
    after = os.times()
    return after.children_user + after.children_system - before.children_user - before.children_system


def startup() -> None:
    for search in "find", "sample_and_expand":
        with tempfile.TemporaryDirectory() as cache:
            command = [sys.executable, "-c", _FIRST_RESULT.format(search)]
            options = {"env": os.environ | {"NUMBA_CACHE_DIR": cache}, "check": True, "capture_output": True}
            cold, *later = (_cpu_seconds(command, options) for _ in range(4))
        print(f"{search}: the first process takes {cold:.1f} s, {cold / min(later):.1f} times a later one")


def vectors() -> None:
    "Count instructions on 256- and 512-bit registers. x86 only."
    X = plant(rank=2, blocks=(99, 99), random_state=0).X
    sl.find(X, 2, 1e-4), sl.find(X), sl.sample_and_expand(X)
    hot = (
        *(matrices._count, biclique.pack, rank_one._mark_rows),
        *(voting._cast, voting._tally, fits._fit_rows, fits._fit_rank_one, fits._measure),
    )
    for kernel in hot:
        # Cached code cannot be inspected, so compile it afresh.
        options = {
            name: kernel.targetoptions[name]
            for name in ("fastmath", "error_model")
            if name in kernel.targetoptions
        }
        fresh, signature = numba.njit(**options)(kernel.py_func), kernel.signatures[0]
        fresh.compile(signature)
        wide = re.findall(
            r"\bv(?:p?add|p?sub|p?mul|div|fn?madd|p?cmp|por|pand)\w*\s.*%[yz]mm", fresh.inspect_asm(signature)
        )
        print(f"{kernel.__module__}.{kernel.__name__}: {len(wide)} wide arithmetic instructions")

"""Every public call and command on a tiny, a usual and a tenfold input, and how a few costs grow."""

import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import csr_array
from sklearn.decomposition import TruncatedSVD

import sae_lit as sl
from sae_lit.experiments.example import taxi_rides
from sae_lit.experiments.synthetic import plant

from .measuring import timed, with_memory

QUIET = {"random_state": 0, "progress": False}


def _study(n_genes: int, n_samples: int = 60) -> np.ndarray:
    "Counts, of which about half are zero, in which a third of the samples raise a tenth of the genes."
    rng = np.random.default_rng(n_genes)
    means = np.tile(rng.lognormal(-0.5, 1.5, (n_genes, 1)), n_samples)
    means[: n_genes // 10, : n_samples // 3] *= 8
    return rng.poisson(means).astype(float)


def _calls_on(X: Any, dense: np.ndarray) -> dict[str, Callable[[], Any]]:
    blocks = sl.find_many(X, 3, **QUIET)
    gappy = np.where(np.random.default_rng(0).random(dense.shape) < 0.1, np.nan, np.log1p(dense))
    searches = {"find": sl.find, "decompose": sl.decompose, "find with tol": partial(sl.find, tol=0.5)}
    searches |= {"partition": partial(sl.partition, n_groups=3), "find_laws": sl.find_laws}
    return {
        "one SVD": partial(TruncatedSVD(50).fit, X),
        **{name: partial(search, X, **QUIET) for name, search in searches.items()},
        "stability, 2 subsets": partial(sl.stability, X, blocks, 2, **QUIET),
        "markers": partial(sl.markers, X, blocks),
        "assign": partial(sl.assign, blocks, X),
        "enrich": partial(sl.enrich, X, blocks, list("abc") * 20),
        **({"impute": partial(sl.impute, gappy, **QUIET)} if X is dense else {}),
    }


def calls() -> None:
    seconds = {}
    for n_genes, is_sparse in (200, 0), (200, 1), (200, 0), (2000, 0), (20_000, 0), (20_000, 1):  # two compile
        dense = _study(n_genes)
        to_time = _calls_on(csr_array(dense) if is_sparse else dense, dense)
        seconds[f"{n_genes}{', sparse' * is_sparse}"] = {name: timed(call)[1] for name, call in to_time.items()}
    print(pd.DataFrame(seconds).drop(columns="200, sparse").round(3))


def commands() -> None:
    run = partial(subprocess.run, check=True, capture_output=True)
    program = Path(sys.executable).with_name("sae-lit")
    with tempfile.TemporaryDirectory() as folder:
        for n_rows in 200, 20_000:
            np.savetxt(study := f"{folder}/study.csv", _study(n_rows), "%d", ",")
            taxi_rides(n_rows).to_csv(rides := f"{folder}/rides.csv", index=False)
            reading = timed(run, [sys.executable, "-c", f"import pandas; pandas.read_csv({study!r})"])[1]
            for words in ["find", study], ["laws", rides], ["laws", rides, f"--out={folder}/out"]:
                seconds = timed(run, [program, *words, "--seed=0"])[1]
                name = words[0] + " --out" * (len(words) > 2)
                print(f"{n_rows} rows, {name}: {seconds:.1f} s, where pandas reads in {reading:.1f}")


def long_laws() -> None:
    tables = (taxi_rides(n_rows) for n_rows in (10**3, 10**5, 10**6))  # the first loads the code
    _, short, long = (with_memory(partial(sl.find_laws, table, **QUIET)) for table in tables)
    print(f"{short[1]:.2f} s, then {long[1]:.2f} s and {long[2] / 1e6:.0f} MB for ten times the rows")


def duplicates() -> None:
    X = np.random.default_rng(0).normal(size=(2000, 100))
    _, few, many = (
        timed(sl.find_many, np.hstack([X, X[:, :count]]), "auto", **QUIET)[1] for count in (3, 3, 30)
    )
    print(f"thirty duplicated columns take {many / few:.1f} times as long as three ({few:.1f} s)")


def cluster() -> None:
    from distributed import Client

    search = partial(sl.find, plant((4000, 4000), (20, 20), random_state=0).X, **QUIET)
    with Client(n_workers=2, threads_per_worker=1, dashboard_address=None) as client:
        sl.find(plant(random_state=0).X, client=client, **QUIET)  # loads the kernels
        sl.find(plant(random_state=0).X, **QUIET)
        (alone, one), (shared, two) = timed(search), timed(search, client=client)
    print(
        f"{one / two:.2f} times as fast on two workers ({one:.1f} s alone); the same result: {alone == shared}"
    )
